"""The options of what a forecast writes besides its result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.io import csep
from etascli.io.geojson import Faults
from etascli.io.paths import Frame, Output
from etascli.io.writing import kinds
from etascli.options import flag, option

REPORT_DAYS = (1.0, 7.0, 30.0)
_page, _map, _other = (
    partial(option, None, section=s) for s in ("The bulletin", "Maps", "For other programs")
)


@dataclass(frozen=True, kw_only=True)
class Outputs:
    report: Output = _page("Write one HTML page for the public.", "FILE", writes=kinds.BULLETIN)
    template: str | Path | None = _page("The agency's name, logo, local time, text and wording.", "FOLDER")
    language: str | None = _page("Of the page: en, es, it, or one of the template's. Default: en.", "CODE")
    archive: str | Path | None = _page("Keep each issue here, and score the earlier ones.", "FOLDER")
    shaking: Output = _page("Write each town's chances of intensity V to IX.", "FILE", writes=kinds.SHAKING)
    places: str | Path | Frame | None = _page("The towns. Default: the largest at risk.", "FILE")
    map: Output = _map("Draw the expected events as PNG, SVG or PDF.", "FILE", writes=kinds.FIGURE)
    map_magnitude: float | None = _map("Map the chance of an event of at least this instead.", "M")
    map_intensity: int | None = _map("Map the chance of this intensity instead.", "I", limits=(5, 9))
    faults: Faults | None = _map("GeoJSON lines to draw on the maps.", "FILE")
    cell_size: float | None = _map("In degrees, or planar units. Default: up to 100 cells per side.", "SIZE")
    grid: Output = _other("Write each cell's expected events, as CSV or Parquet.", "FILE", writes=kinds.GRID)
    usgs: Output = _other(
        "Write the leading sequence as the USGS's forecast.json.", "FILE", writes=kinds.USGS
    )
    csep_grid: Output = _other("Write a gridded forecast for pyCSEP (.dat).", "FILE", writes=kinds.CSEP_GRID)
    catalogs: Output = _other("Write the runs as a catalog forecast for pyCSEP (.csv).", "FILE", writes=True)
    catalogs_magnitude: float | None = _other("The least magnitude in --catalogs. Default: Mc.", "M")
    floatcsep: str | Path | None = _other("Answer the request in this model folder of floatCSEP.", "FOLDER")
    on_figures: Callable[[dict[str, Any]], None] | None = _map(
        "Is called with the map and the report's charts, as Matplotlib figures by name.", python_only=True
    )

    @property
    def has_page(self) -> bool:
        return self.report is not None or self.archive is not None

    @property
    def is_drawn(self) -> bool:
        return self.has_page or self.map is not None or self.on_figures is not None

    @property
    def has_grid_file(self) -> bool:
        return self.grid is not None or self.csep_grid is not None

    def check_against(self, fit: Fit) -> None:
        """Refuse files that this model cannot fill, and flags that would do nothing."""
        domain, spatial = fit.selection, fit.model.spatial

        def need(is_met: object, names: str, words: str) -> None:
            for name in (name for name in names.split() if getattr(self, name) is not None and not is_met):
                raise InputError(words.format(flag(name)))

        temporal = "{0} needs places, and a temporal fit (--space-kernel none) forecasts none. Omit {0}"
        need(spatial, "catalogs grid csep_grid map shaking places", temporal + ", or fit a model in space.")
        csep.check_name(self.catalogs or "", "--catalogs", ".csv")
        csep.check_name(self.csep_grid or "", "--csep-grid", ".dat")
        planar = (
            " needs longitude and latitude, and this fit has planar x and y. Omit {0}; --grid and --map work"
        )
        need(domain.geographic, "catalogs csep_grid", "{0}: pyCSEP" + planar + " in the plane.")
        need(domain.geographic, "shaking places map_intensity", "{0}" + planar + " in the plane.")
        undated = "{0}: pyCSEP needs dates, and this fit's times are plain days. Omit {0}"
        need(domain.dated, "catalogs", undated + ", or fit a catalog with dates.")
        unmapped = "{0} is for a map. Give --map or --report, and a model in space."
        need(self.is_drawn and spatial, "map_magnitude map_intensity faults", unmapped)
        need(self.has_page, "template language", "{0} is for the page. Give --report or --archive.")
        need(self.has_page or self.shaking, "places", "{0} is for --shaking or --report. Give one.")
        need(self.catalogs, "catalogs_magnitude", "{0} is for --catalogs. Give that too.")
        need(self.map_intensity in range(5, 10), "map_intensity", "{0} takes a whole number from 5 to 9.")
        if self.map_magnitude is not None:
            need(not self.map, "map_intensity", "--map shows either {0} or --map-magnitude. Omit one.")
        if (least := self.catalogs_magnitude) is not None and not domain.mc - 1e-9 <= least < float("inf"):
            raise InputError(
                f"--catalogs cannot start at M {least:g}, as Mc is {domain.mc:g}. Fit with a lower --mc."
            )

    def check_sampled(self, whole: float | None) -> None:
        """Refuse a magnitude below the one from which the runs hold every event."""
        for name in ("catalogs_magnitude", "map_magnitude"):
            if whole is not None and (least := getattr(self, name)) is not None and least < whole - 1e-9:
                raise InputError(
                    f"{flag(name)} {least:g}: these runs are so large that they hold only a sample of the events "
                    f"below M {whole:g}. Give that magnitude or more, or raise --max-events."
                )
