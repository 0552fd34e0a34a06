"""The result of `etascli inspect`: what was read from a catalog and its series."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_time
from etascli.catalog.events import Catalog
from etascli.catalog.gaps import find_gaps
from etascli.catalog.magnitudes import TOLERANCE, b_positive, b_value
from etascli.catalog.series import Series
from etascli.catalog.varying_mc import Zone
from etascli.completeness.through_time import Recording
from etascli.errors import InputError
from etascli.geometry.shapes import bounding_box
from etascli.io.reports import FileReport, Reading
from etascli.records import replace
from etascli.selection.cautions import precision_notes
from etascli.selection.select import Selection, select
from etascli.tabular import Tabular, row
from etascli.version import __version__


class Range(msgspec.Struct, omit_defaults=True):
    """The least and greatest value. Times are ISO 8601 UTC text, or days.

    Longitudes that cross 180° run from `west` to `east`.
    """

    min: float | str
    max: float | str
    west: float | None = None
    east: float | None = None


class BValue(msgspec.Struct):
    """The b-value of the `n_events` events from `mc` up."""

    value: float
    se: float
    mc: float
    n_events: int


class Period(msgspec.Struct):
    """`mc` holds from `start` until the next period. `n_events` lie at or above it."""

    start: str | float
    mc: float
    n_events: int


class SeriesSummary(msgspec.Struct, kw_only=True):
    """A series from `start` up to `end`. The mean is over time, without the gaps."""

    files: list[FileReport]
    left_out: dict[str, int]
    stations: list[str]
    unit: str
    start: str | float
    end: str | float
    n_steps: int
    n_gaps: int
    missing_days: float
    longest_gap_days: float
    min: float | None
    mean: float | None
    max: float | None


class Inspection(msgspec.Struct, Tabular, kw_only=True):
    """What `etascli inspect` found. `left_out` counts rows by reason, and `mc` is what `--mc auto` picks.

    `completeness` is Mc by period, and `short_term_mc` its rise after shocks.
    """

    format_version: int = 1
    kind: str = "inspect"
    n_events: int = 0
    warnings: list[str] = []
    files: list[FileReport] = []
    left_out: dict[str, int] = {}
    other_columns: list[str] = []
    ranges: dict[str, Range] = {}
    n_tied_times: int = 0
    n_repeated_epicentres: int = 0
    bin_width: float | None = None
    mc: float | None = None
    mc_method: str | None = None
    b_value: BValue | None = None
    b_positive: BValue | None = None
    zones: list[Zone] = []
    completeness: list[Period] = []
    short_term_mc: tuple[float, float, float] | None = None
    series: dict[str, SeriesSummary] = {}
    version: str = __version__

    _INDEX = ("column",)

    def _table(self) -> list[dict[str, Any]]:
        rows = [{"column": name} | row(found) for name, found in self.ranges.items()]
        return rows + [{"column": name, "min": s.min, "max": s.max} for name, s in self.series.items()]


def _stamp(days: float, dated: bool) -> str | float:
    return format_time(days, True) if dated else float(days)


def inspect_catalog(catalog: Catalog, reading: Reading, mc: float | None = None) -> Inspection:
    """Describe a catalog. The b-value is taken from `mc`, by default the magnitude of completeness."""
    result = Inspection(
        n_events=len(catalog),
        warnings=list(catalog.notes),
        files=reading.files,
        left_out=reading.left_out,
        other_columns=list(catalog.columns),
    )
    if not len(catalog):
        return result
    result.ranges["time"] = Range(
        _stamp(catalog.time[0], catalog.dated), _stamp(catalog.time[-1], catalog.dated)
    )
    for name, values in catalog.numeric_roles().items():
        if not np.isnan(values).all():
            result.ranges[name] = Range(float(np.nanmin(values)), float(np.nanmax(values)))
    result.n_tied_times = int(np.count_nonzero(np.diff(catalog.time) == 0))
    if catalog.x is not None and catalog.y is not None:
        west, east, _, _ = bounding_box(catalog.x, catalog.y, geographic=catalog.geographic)
        if catalog.geographic and east > 180 and east - west < 270:
            span = result.ranges["longitude"]
            span.west, span.east = west, round(east - 360, 9)
        result.n_repeated_epicentres = int(
            np.count_nonzero(np.diff(np.sort(catalog.x + 1j * catalog.y)) == 0)
        )
    result.bin_width = catalog.magnitude_bin()
    recording = Recording(catalog, np.arange(len(catalog)))
    (result.mc, result.mc_method), periods = recording.mc(), recording.periods
    result.short_term_mc = recording.rise
    least = -math.inf if mc is None else mc
    period = np.searchsorted(periods.starts, catalog.time, side="right") - 1
    counts = np.bincount(period, catalog.magnitude >= periods.mc[period] - TOLERANCE, len(periods.mc))
    result.completeness = [
        Period(_stamp(start, catalog.dated), max(float(value), least), int(count))
        for start, value, count in zip(periods.starts, periods.mc, counts, strict=True)
    ]
    cut = result.mc if mc is None else mc
    above = replace(catalog, columns={}).take(catalog.magnitude >= cut - TOLERANCE)
    with suppress(InputError):  # the events may have no places, or fit on no map
        rule = select(above, Selection(mc=cut, completeness="auto"), zoned=True).domain.completeness
        result.zones = list(rule.zones) if rule else []
    value, se = b_value(above.magnitude, cut, above.magnitude_bin())
    if not any("bin-width" in note or "mix precisions" in note for note in result.warnings):
        result.warnings += precision_notes(above)
    if math.isfinite(value):
        result.b_value = BValue(value, se, cut, len(above))
    value, se, pairs = b_positive(above.magnitude, above.magnitude_bin())
    if math.isfinite(value):
        result.b_positive = BValue(value, se, cut, pairs)
    return result


def inspect_series(series: Series, reading: Reading) -> SeriesSummary:
    """Describe a series."""
    known = ~np.isnan(series.values)
    values: Floats = series.values[known]
    gaps = [float(series.edges[b] - series.edges[a]) for a, b in find_gaps(series)]
    return SeriesSummary(
        files=reading.files,
        left_out=reading.left_out,
        stations=[name for name in reading.stations if name not in {file.path for file in reading.files}],
        unit=series.unit,
        start=_stamp(series.edges[0], series.dated),
        end=_stamp(series.edges[-1], series.dated),
        n_steps=len(series.values),
        n_gaps=len(gaps),
        missing_days=float(sum(gaps)),
        longest_gap_days=max(gaps, default=0.0),
        min=float(values.min()) if len(values) else None,
        mean=float(np.average(values, weights=np.diff(series.edges)[known])) if len(values) else None,
        max=float(values.max()) if len(values) else None,
    )
