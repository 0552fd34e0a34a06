"""Which events of a catalog a model explains (targets), and which may trigger them (sources)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import msgspec
import numpy as np

from etascli import progress
from etascli.catalog.clock import format_time, parse_time
from etascli.catalog.domain import Domain, Observed, is_inside, is_shallow, observe, stamp
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import Zone
from etascli.completeness import in_space
from etascli.completeness.choose import choose
from etascli.completeness.periods import Periods, PeriodTable, periods_of
from etascli.completeness.through_time import Recording
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.geometry.shapes import bounding_box, box, settle_long_edges
from etascli.geometry.sphere import SPHERE
from etascli.options import option
from etascli.records import replace
from etascli.selection.cautions import map_notes, precision_notes, refuse_strays

_option = partial(option, section="Selecting events")


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The selection as asked for. None leaves a choice to the data."""

    mc: float | Literal["auto"] | None = _option(
        None, "Lowest magnitude used. Fits default to auto.", "M|auto"
    )
    start: str | float | None = _option(None, "Start of the window. Default: the first event.", "TIME")
    end: str | float | None = _option(None, "End of the window, exclusive. Default: the last event.", "TIME")
    history_start: str | float | None = _option(None, "Earliest time of a source. Default: no cut.", "TIME")
    source_buffer: float | None = _option(None, "Farthest a source may lie outside the region.", "KM")
    region: tuple[float, float, float, float] | dict[str, Any] | None = _option(
        None, "A box, GeoJSON, globe, or auto, the default: the events' box.", "W,E,S,N|FILE"
    )
    max_depth: float | None = _option(None, "Greatest depth used.", "KM")
    projection: str | None = _option(
        None, "PROJ string, EPSG code or sphere. Default: equal-area, or the sphere if that distorts.", "PROJ"
    )
    completeness: PeriodTable | str | None = _option(
        None,
        "Mc by period: a table with the columns start and mc, the column with each event's Mc, none, or auto, the "
        "default of a fit.",
        "FILE|COLUMN",
    )
    short_term_mc: str | Sequence[float] | None = _option(
        None,
        "After a shock, Mc rises to F·M − G − H·log10(days): california, global, F,G,H, none, or auto, the "
        "default of a fit.",
        "RISE",
    )


def select(
    catalog: Catalog, selection: Selection, *, spatial: bool = True, zoned: bool = False, flat: str = ""
) -> Observed:
    """Apply a selection. Without `spatial`, no region is needed and none is made up.

    With `zoned`, Mc may vary in space. `flat` names any option that needs one map.
    """
    catalog.check()
    table = selection.completeness
    periods = None if table is None or table == "auto" else periods_of(table, catalog)
    by_place = catalog.columns[table] if zoned and periods is not None and isinstance(table, str) else None
    by_place = by_place if by_place is not None and in_space.varies_in_space(catalog, by_place) else None
    edge_notes: list[str] = []
    if isinstance(selection.region, dict) and catalog.geographic:
        geometry, edge_notes = settle_long_edges(selection.region)
        selection = replace(selection, region=geometry)
    domain, choices, recording = _resolve(catalog, selection, spatial, periods, flat)
    observed = observe(catalog, domain)
    region, sources = observed.region, observed.sources
    if region and region.geographic and spatial and not (flat or selection.projection or region.curved):
        assert sources.x is not None and sources.y is not None
        if not region.shares_map(sources.x, sources.y):
            observed = observe(catalog, domain := replace(domain, projection=SPHERE.definition))
    if not observed.is_target.any():
        raise _nothing("within the window and the region", catalog)
    if table == "auto":
        periods = recording.periods_above(domain.mc, observed.window[0])
    elif periods is not None and isinstance(
        table, str
    ):  # a column's first value holds before its first event
        periods = replace(
            periods, starts=np.r_[min(periods.starts[0], observed.window[0]), periods.starts[1:]]
        )
    if table is not None or selection.short_term_mc is not None:
        zones: tuple[Zone, ...] = ()
        if by_place is not None:
            periods, zones = None, in_space.from_column(observed, catalog, by_place)
        elif zoned and table == "auto":
            zones = in_space.estimated(observed, periods)
        rule, chosen = choose(observed, periods, selection.short_term_mc, zones)
        if rule is not None and zoned:
            rule = replace(rule, zones=in_space.for_rise(observed, rule))
        choices += chosen
        observed = observe(catalog, replace(domain, completeness=rule), observed.region)
        if not observed.is_target.any():
            raise InputError(
                f"No event of {catalog.name} in the window lies above Mc(t). Lower the Mc of --completeness, "
                "choose a shorter rise with --short-term-mc, or widen the window."
            )
    notes = map_notes(observed) if spatial else []
    notes += precision_notes(observed.targets)
    for choice in choices:
        progress.say(choice)
    return replace(observed, notes=(*edge_notes, *notes, *observed.notes), choices=tuple(choices))


def _nothing(where: str, catalog: Catalog) -> InputError:
    if not len(catalog):
        return InputError(f"{catalog.name} holds no earthquakes. `etascli inspect` shows what was left out.")
    ranges = [
        f"time {format_time(catalog.time[0], catalog.dated)} to {format_time(catalog.time[-1], catalog.dated)}"
    ]
    ranges += [
        f"{name} {np.nanmin(values):g} to {np.nanmax(values):g}"
        for name, values in catalog.numeric_roles().items()
        if not np.isnan(values).all()
    ]
    return InputError(
        f"No events of {catalog.name} are left {where}. It has {', '.join(ranges)}. Widen the selection."
    )


def _times(catalog: Catalog, selection: Selection) -> tuple[float | None, float | None, float | None]:
    given = {"--history-start": selection.history_start, "--start": selection.start, "--end": selection.end}
    first, start, end = (
        None if v is None else parse_time(v, catalog.dated, flag) for flag, v in given.items()
    )
    if start is not None and end is not None and start >= end:
        raise InputError(f"--start {selection.start} is not before --end {selection.end}. Swap or mend them.")
    if first is not None and start is not None and first > start:
        raise InputError(
            "--history-start is after --start. Give an earlier time, or the same for no history."
        )
    return first, start, end


def _resolve(
    catalog: Catalog, selection: Selection, spatial: bool, periods: Periods | None, flat: str
) -> tuple[Domain, list[str], Recording]:
    for flag, value in (("--mc", selection.mc), ("--max-depth", selection.max_depth)):
        if isinstance(value, float) and not np.isfinite(value):
            raise InputError(f"{flag} {value} is not a finite number. Give one.")
    if selection.source_buffer is not None and not 0 <= selection.source_buffer < np.inf:
        raise InputError("--source-buffer is a distance. Give 0 or more.")
    if not len(catalog):
        raise _nothing("", catalog)
    if catalog.x is None and (spatial or selection.region is not None):
        raise InputError(
            f"{catalog.name} has no longitude and latitude, nor x and y. Name the columns with --column, "
            "or fit time alone with --space-kernel none and no --region."
        )
    first, start, end = _times(catalog, selection)

    def region_of(given: Any) -> Region:
        geometry = given if isinstance(given, dict) else box(*given, geographic=catalog.geographic)
        region = Region(geometry, geographic=catalog.geographic, projection=selection.projection)
        return region.flat(flat) if flat else region

    region = None if selection.region is None else region_of(selection.region)
    lowest = max((t for t in (first, start) if t is not None), default=-np.inf)
    keep = np.ones(len(catalog), bool)
    for where, cut in (
        ("at or above --max-depth", is_shallow(catalog, selection.max_depth)),
        ("within the window", (catalog.time >= lowest) & (catalog.time < (np.inf if end is None else end))),
        ("within the window and the region", is_inside(catalog, region)),
    ):
        keep &= cut
        if not keep.any():
            raise _nothing(where, catalog)
    notes, recording = [], Recording(catalog, np.flatnonzero(keep))
    if selection.mc in (None, "auto") and periods is not None:
        mc = float(periods.mc.min())
        notes.append(f"Chose Mc = {mc:g}, the lowest of --completeness.")
    elif selection.mc is None or selection.mc == "auto":
        mc, how = recording.mc()
        notes.append(f"Chose Mc = {mc:g} ({how.rstrip('.')}). Set it with --mc.")
    else:
        mc = selection.mc
    keep &= catalog.magnitude >= mc - TOLERANCE
    if not keep.any():
        raise _nothing(f"at or above --mc {mc:g}", catalog)
    if region is None and spatial:
        assert catalog.x is not None and catalog.y is not None
        west, east, south, north = bounding_box(
            catalog.x[keep], catalog.y[keep], geographic=catalog.geographic
        )
        if west == east or south == north:
            raise InputError(
                f"The {keep.sum():,} selected events lie on one line or at one place, so their bounding box has "
                "no area. Widen the selection, give --region, or fit time alone with --space-kernel none."
            )
        region = region_of((west, east, south, north))
        if region.curved and selection.projection is None:
            refuse_strays(catalog.x[keep], catalog.y[keep], region)
    times = catalog.time[keep]
    domain = Domain(
        mc=float(mc),
        start=stamp(times[0] if start is None else start, catalog.dated),
        end=stamp(times[-1] if end is None else end, catalog.dated),
        end_included=end is None,
        history_start=None if first is None else stamp(first, catalog.dated),
        source_buffer=selection.source_buffer,
        max_depth=selection.max_depth,
        region=None if region is None else msgspec.json.decode(msgspec.json.encode(region.geometry)),
        geographic=catalog.geographic,
        projection=region.definition if region else None,
    )
    return domain, notes, recording
