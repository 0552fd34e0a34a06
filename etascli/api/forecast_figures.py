"""The map and the report of a forecast: what they need of its runs, and drawing them afterwards."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from etascli.errors import InputError
from etascli.forecasting import zoom
from etascli.forecasting.job import Outcome, Plan
from etascli.forecasting.rates import Rates
from etascli.forecasting.runs import Sink
from etascli.geometry.grid import Grid
from etascli.io.geojson import Faults, read_faults
from etascli.io.paths import Output
from etascli.io.writing.output import write_bytes
from etascli.report.figures import drawing, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from etascli.report.forecast_map import ForecastMap

REPORT_DAYS = (1.0, 7.0, 30.0)
# From about this magnitude, earthquakes do damage.
_DAMAGING = 5.0


@dataclass
class Pictures:
    """The keywords of `forecast` that ask for figures. Call `prepare`, run with `sinks`, and then `draw`."""

    map: Output
    magnitude: float | None
    faults: Faults | None
    report: Output
    on_figures: Callable[[dict[str, Figure]], None] | None

    @property
    def wanted(self) -> bool:
        return any(given is not None for given in (self.map, self.report, self.on_figures))

    def prepare(self, plan: Plan, cells: Grid | None, *, shared: bool, chosen: bool) -> Grid | None:
        """The grid to run with. It stays `cells` where files need those, or the user chose their size."""
        self._plan, self._maps = plan, None
        for flag, given in (("--map-magnitude", self.magnitude), ("--faults", self.faults)):
            if given is not None and not (self.wanted and plan.fit.model.spatial):
                raise InputError(f"{flag} is for a map. Give --map or --report, and a model in space.")
        thresholds = plan.thresholds[plan.law.survival(plan.thresholds) > 0].tolist()
        self._lead = min((m for m in thresholds if m >= _DAMAGING), default=thresholds[-1])
        if self.magnitude in thresholds:
            self._lead = self.magnitude
        self._in_report = self._lead if self.magnitude is None else self.magnitude
        if not self.wanted or cells is None or not plan.fit.model.spatial:
            return cells
        magnitudes = [self._in_report] * (self.report is not None or self.magnitude is not None)
        self._maps = _Maps(plan, cells, magnitudes, self.faults, shared=shared, chosen=chosen)
        return self._maps.grid

    @property
    def sinks(self) -> list[Sink]:
        return [large.add for large in self._maps.large.values()] if self._maps else []

    def draw(self, outcome: Outcome) -> None:
        if not self.wanted:
            return
        with drawing():
            from etascli.report.bulletin import charts, page

            forecast, maps, figures = outcome.forecast, self._maps, {}
            if self.report is not None or self.on_figures is not None:
                figures = charts.charts(forecast, outcome.origin, self._plan.counted.to_region())
            if self.report is not None:
                mapped = maps.of(outcome, self._in_report) if maps else None
                write_bytes(self.report, page.page(forecast, self._lead, figures, mapped))
            if maps and (self.map is not None or self.on_figures is not None):
                figures["map"] = maps.of(outcome, self.magnitude).draw()
            if self.map is not None:
                save_figure(figures["map"], self.map)
        if self.on_figures is not None:
            self.on_figures(figures)


class _Maps:
    """The grid and the simulated events that the maps need. `magnitudes` are those whose chance is mapped."""

    def __init__(
        self,
        plan: Plan,
        cells: Grid,
        magnitudes: Sequence[float],
        faults: Faults | None,
        *,
        shared: bool,
        chosen: bool,
    ) -> None:
        from etascli.forecasting.surfaces import LargeEvents

        law, region = plan.law, cells.region
        for magnitude in magnitudes:
            if not (law.mc <= magnitude and law.survival(magnitude) > 0):
                raise InputError(
                    f"--map-magnitude {magnitude:g}: the forecast has events from M {law.mc:g} to "
                    f"{law.max_magnitude:g}. Give a magnitude between them."
                )
        self._plan, self._region = plan, region
        self._faults = read_faults(faults, geographic=region.geographic)
        self.large = {magnitude: LargeEvents(magnitude, region) for magnitude in magnitudes}
        self._box = zoom.sequence_box(plan.origin, region, plan.days[-1])
        self._finer = (
            None if chosen or self._box is None else Grid(region, None, zoom.with_margin(self._box, region))
        )
        self.grid = cells if shared or self._finer is None else self._finer
        self._rates: Rates | None = None

    def of(self, outcome: Outcome, magnitude: float | None) -> ForecastMap:
        """The map of the chance of `magnitude`, or of the expected events."""
        from etascli.forecasting.surfaces import chance_surface, rate_surface
        from etascli.report.forecast_map import ForecastMap
        from etascli.report.maps.frame import Frame
        from etascli.report.maps.geography import View

        assert outcome.rates is not None
        box = self._box if self._box and zoom.holds_most(outcome.rates, self._box) else None
        if self._rates is None:
            # The seed gives the same runs again, this time summed on the finer cells.
            again = box is not None and self._finer not in (None, self.grid)
            self._rates = (self._plan.run(self._finer) if again else outcome).rates
        assert self._rates is not None
        region, plan = self._region, self._plan
        frame = Frame.of(region, self._faults, box and View(*box))
        west, south, east, north = region.shape.bounds
        covered = zoom.with_margin(box, region) if box else (west, east, south, north)
        surfaces = [rate_surface(self._rates, k, covered) for k in range(len(plan.days))]
        if magnitude is None:
            return ForecastMap(outcome.forecast, outcome.origin, frame, surfaces)
        share, radius = float(plan.law.survival(magnitude)), zoom.nearby(box or covered, region)
        chances = [
            chance_surface(surface, share, self.large[magnitude], radius, float(end))
            for surface, end in zip(surfaces, plan.ends, strict=True)
        ]
        return ForecastMap(outcome.forecast, outcome.origin, frame, chances, magnitude, radius)
