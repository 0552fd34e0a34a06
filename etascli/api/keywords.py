"""Keywords that several commands share, each declared and documented once.

`named_keywords` puts a group into a function's signature and docstring. A keyword reaches the field of its
name in `Selection`, `ModelSpec`, `Job` or `ReadOptions` by itself. None always means the default.
"""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypedDict, TypeVar, get_args, get_type_hints

from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.io import options
from etascli.io.periods import PeriodsLike
from etascli.io.words import suggestion
from etascli.io.writing.output import all_or_none

P = ParamSpec("P")
R = TypeVar("R")
Time = str | float | None
Words = str | Sequence[str] | None
Values = Mapping[str, float] | None
Days = Mapping[str, float | str] | None
RegionLike = str | Path | Sequence[float] | dict[str, Any] | None


class ReadingKeywords(TypedDict, total=False):
    reading: Annotated[
        options.ReadOptions | None, "The reading keywords below as one object. They override it."
    ]
    column: Annotated[
        Mapping[str, str] | None, 'The catalog\'s column for each role, as in {"magnitude": "ML"}.'
    ]
    timezone: Annotated[str | None, "Zone of catalog times that name none, like Asia/Tokyo."]
    date_order: Annotated[
        options.DateOrder | None, "Order of day, month and year, where the dates leave it open."
    ]
    time_format: Annotated[options.TimeFormat | None, "What a catalog's numeric times are."]
    depth_unit: Annotated[options.DepthUnit | None, "Unit of the file's depths."]
    encoding: Annotated[str | None, "Encoding of text files that are not Unicode."]
    decimal: Annotated[options.DecimalMark | None, "The decimal mark, where the numbers leave it open."]
    sheet: Annotated[str | None, "The workbook's sheet that holds the catalog."]
    missing: Annotated[Words, "Other codes for a missing value."]
    keep_non_earthquakes: Annotated[bool | None, "Keep blasts, landslides and the like."]
    keep_duplicates: Annotated[bool | None, "Keep rows that repeat or revise another."]
    merge_copies: Annotated[bool | None, "Keep one row of an event that two agencies list."]
    bin_width: Annotated[float | None, "The step to which magnitudes were rounded. Default: detected."]
    skip_bad_rows: Annotated[bool | None, "Leave out and count unreadable rows instead of stopping."]
    complete_from: Annotated[
        Time, "The catalog misses no stretch of time from here on. Default: its first event."
    ]
    complete_until: Annotated[
        Time, 'The catalog is up to date until this time, or "now". Default: its last event.'
    ]
    series_column: Annotated[
        Mapping[str, str] | None, "A series' column for each role, such as time or value."
    ]
    series_time_format: Annotated[options.TimeFormat | None, "What a series' numeric times are."]
    series_timezone: Annotated[str | None, "Zone of the series' days. Default: UTC."]
    temperature_unit: Annotated[
        options.TemperatureUnit | None, "Unit of temperatures, where the file names none."
    ]
    station: Annotated[Words, "Use only these stations."]
    daily: Annotated[options.Daily | None, "How a day's readings become one value."]
    keep_flagged: Annotated[bool | None, "Keep series values that failed a quality check."]
    gaps: Annotated[
        options.GapPolicy | None, "What to do with a series' gaps of over 7 days. Default: refuse."
    ]
    series_hold: Annotated[Words, "Series whose values hold until the next entry, as in an operator's log."]
    series_sum: Annotated[Words, "Series whose stations, such as wells, are summed rather than averaged."]
    series_before: Annotated[Values, 'The value of a series before it starts, as in {"injection": 0}.']
    series_after: Annotated[
        Mapping[str, float | str] | None, 'The value of a series after it ends: a number, or "last".'
    ]


class SelectionKeywords(TypedDict, total=False):
    mc: Annotated[float | str | None, 'Lowest magnitude used, or "auto", which is the default of fits.']
    start: Annotated[Time, "Start of the window, as a date or in days. Default: the first event."]
    end: Annotated[Time, "End of the window, exclusive. Default: the last event."]
    history_start: Annotated[Time, "Earliest time of a source. Default: no cut."]
    source_buffer: Annotated[float | None, "Farthest that a source may lie outside the region, in km."]
    region: Annotated[
        RegionLike, "(west, east, south, north), GeoJSON or its file. Default: the events' box."
    ]
    max_depth: Annotated[float | None, "Greatest depth used, in km."]
    projection: Annotated[str | None, "PROJ string or EPSG code. Default: equal-area."]
    completeness: Annotated[
        PeriodsLike | None, "Mc by period: a file with `start` and `mc`, such pairs, or the catalog's column."
    ]
    short_term_mc: Annotated[
        str | Sequence[float] | None,
        'Rise of Mc after large shocks: "auto", "california", "global" or (F, G, H).',
    ]


class ModelKeywords(TypedDict, total=False):
    background: Annotated[str | None, 'Density of the background in space. Default: "adaptive".']
    background_from: Annotated[Fit | str | Path | None, "A fit whose background density is held fixed."]
    neighbours: Annotated[int | None, "Adaptive background: a kernel reaches this many events."]
    min_bandwidth: Annotated[float | None, "Adaptive background: the narrowest kernel, in km."]
    bandwidth: Annotated[
        float | Sequence[float] | None, "Kernel and large backgrounds: km, or km in x and y."
    ]
    large_magnitude: Annotated[float | None, "Large background: smooth the events from this magnitude."]
    cross_fit: Annotated[
        bool | None, "Adaptive and flp backgrounds: fit each event under the density of other times."
    ]
    time_kernel: Annotated[str | None, 'Decay in time; "none" is a Poisson process. Default: "omori".']
    space_kernel: Annotated[str | None, 'Decay with distance; "none" is temporal ETAS. Default: "power".']
    link: Annotated[str | None, 'How series enter the background rate: "exp", the default, or "linear".']
    lag: Annotated[Days, 'Days by which a series acts later, or "auto", as in {"injection": 30}.']
    memory: Annotated[Days, 'Days over which a series\' past is averaged, with decaying weights, or "auto".']
    max_lag: Annotated[
        float | None, 'Longest lag or memory of "auto". Default: 365, or a quarter of the window.'
    ]
    time_background: Annotated[str | None, '"constant", the default, or "smooth" for a rate that drifts.']
    productivity: Annotated[
        Words, "Covariates of productivity: COLUMN, COLUMN^2, log(COLUMN), category(COLUMN)."
    ]
    ruptures: Annotated[bool | None, "Let early aftershocks draw the ruptures of events of M ≥ 5.5."]
    rupture_traces: Annotated[
        str | Path | Mapping[str, Any] | None,
        "Known ruptures, as GeoJSON lines or their file. Implies `ruptures`.",
    ]
    b_value: Annotated[float | None, "Hold the b-value at this. Default: it is estimated."]
    ignore_unrecorded: Annotated[
        bool | None, "Let the events that a period of `completeness` missed trigger nothing."
    ]
    tie_alpha: Annotated[bool | None, "Hold alpha at b · ln 10."]
    fix: Annotated[Values, 'Parameters to hold, as in {"gamma": 0}.']
    init: Annotated[
        Fit | str | Path | Values, "Starting values, or an earlier fit, whose Mc and region are kept."
    ]
    integral: Annotated[str | None, '"exact", the default, or "approx", the shortcut of Schoenberg (2013).']
    method: Annotated[
        str | None, '"exact" sums every pair, "fast" summarises far sources. Default: the quicker.'
    ]
    max_magnitude: Annotated[float | None, "Cut of the magnitude law. Default: the largest event + 0.5."]
    profile: Annotated[
        Words, 'Parameters to give profile-likelihood intervals, or "all". Only `fit` uses it.'
    ]
    backward: Annotated[
        bool | None, "Drop productivity covariates while that lowers the AIC. Only `fit` uses it."
    ]
    progressive: Annotated[int | None, "Also fit this many growing windows. Only `fit` uses it."]


class InspectKeywords(SelectionKeywords, ReadingKeywords, total=False):
    """Which events to take, and how to read them."""


class FitKeywords(SelectionKeywords, ModelKeywords, ReadingKeywords, total=False):
    """Everything that describes a fit, but for its data."""


def named_keywords(group: type) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Name the keywords of `group` in the signature and docstring of a function, and refuse any others.

    The function takes them as `**keywords: Unpack[group]`, and its docstring ends with its `Args:`.
    Every command passes through here, so this is also where its outputs become `all_or_none`.
    """
    hints = {name: get_args(hint) for name, hint in get_type_hints(group, include_extras=True).items()}

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        own = [p for p in inspect.signature(function).parameters.values() if p.kind is not p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, (kind, _) in hints.items()
        ]
        signature = inspect.signature(function).replace(parameters=[*own, *shared])

        @functools.wraps(function)
        def checked(*args: Any, **given: Any) -> R:
            # A config's table, whose keys have hyphens, may be passed as it is.
            given = {name.replace("-", "_"): value for name, value in given.items()}
            for name in given:
                if name not in signature.parameters:
                    raise InputError(f"Unknown option '{name}'.{suggestion(name, signature.parameters)}")
            with all_or_none():
                return function(*args, **given)

        lines = (
            textwrap.fill(f"{name}: {text}", 104, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for name, (_, text) in hints.items()
        )
        checked.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *lines])
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate
