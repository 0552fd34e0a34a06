"""A fit's series over the time of a forecast: known values, or what the user chose in their place."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.catalog.delays import Delay, continued, cover_delayed, earliest_use
from etascli.catalog.gaps import check_alike, fill_values
from etascli.catalog.located import Located
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.forecasting.result import FutureSeries
from etascli.model.etas import step_edges

Choice = str | float
EVERY = "*"  # the name under which a choice holds for every series


@dataclass
class Future:
    """Each series from the start of the forecast to its end, with the record of what was used."""

    series: dict[str, Series] = field(default_factory=dict)
    records: dict[str, FutureSeries] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def future_series(
    fit: Fit,
    window: tuple[float, float],
    given: Mapping[str, Series],
    choices: Mapping[str, Choice],
    reread: Callable[[str], Series] | None = None,
) -> Future:
    """The series over `window`. A choice stands in wherever a series in `given` has no value.

    With neither, the values come from the fit itself, or from `reread`, which opens its files again.
    """
    for flag, names in (("--series", given), ("--future", choices)):
        for name in names:
            if name not in fit.model.series and (name != EVERY or not fit.model.series):
                has = f"It has {', '.join(fit.model.series)}." if fit.model.series else f"Omit {flag}."
                raise InputError(f"{flag}: the fit has no series{'' if name == EVERY else ' ' + name}. {has}")
    future = Future()
    for name, fitted in fit.stored_series().items():
        choice, known = _checked(choices.get(name, choices.get(EVERY))), given.get(name)
        delay = Delay.of(fit.values, name)
        if isinstance(fitted, Located):
            last = window[1] - delay.lag
            future.series[name] = known = known or (
                fitted if last <= fitted.edges[-1] else _again(fitted, reread)
            )
            if known.edges[-1] < last and known.after is None:
                end = format_day(float(known.edges[-1]), known.dated)
                future.warnings.append(
                    f"The record of {name} ends on {end}, and each well then keeps its last rate."
                )
            continue
        # The values of these times act within the window, and those before them through a memory.
        first, last = window[0] - delay.lag, window[1] - delay.lag
        if known is None and choice is None:
            known = fitted if _spans(fitted, first, last) else _reread(name, reread)
        if known is not None:
            known = replace(known, name=name).extended(*window)
            check_alike(known, dated=fitted.dated, unit=fitted.unit)
        if any(delay):
            past = fitted.between(-math.inf, window[0])
            past = replace(past, edges=np.minimum(past.edges, window[0]))
            known = past if known is None else continued(known, past)
        if choice is None:
            remedy = (
                f"Give its values with --series {name}=FILE, or choose --future seasonal, --future mean or "
                "--future NUMBER."
            )
            if known is None:
                raise InputError(f"The forecast needs the series {name} over its whole time. {remedy}")
            known = cover_delayed(known, window, delay, fit.inputs.reading.gaps, remedy=remedy)
        since = earliest_use(fitted, window[0], delay)
        days = np.arange(math.floor(since) - 1, last + 1) + fitted.edges[-1] % 1
        steps = {"days": replace(fitted, edges=days)} if choice == "seasonal" else {}
        edges = np.union1d(step_edges(steps | ({} if known is None else {name: known}), since, last), [first])
        middle, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges) * (edges[:-1] >= first)
        values = np.full(len(middle), np.nan) if known is None else known.at(middle)
        lacking = np.isnan(values)
        if choice is not None and lacking.any():
            values[lacking] = _chosen(choice, fitted, fit.series[name].mean, days, middle[lacking])
        future.series[name] = replace(fitted, edges=edges, values=values, paths=known.paths if known else ())
        future.records[name] = FutureSeries(
            choice=choice if lacking.any() else None,
            days_from_values=round(float(widths[~lacking].sum()), 6),
            mean=float(np.average(values, weights=widths)),
            unit=fitted.unit,
        )
        future.warnings += [note for note in (known.notes if known else ()) if note not in fit.warnings]
        future.warnings += _beyond_fit(fitted, values[widths > 0])
    if window[1] > fit.selection.window[1] and fit.time_background is not None:
        future.warnings.append(fit.time_background.continuation())
    if window[0] < fit.selection.window[1] and fit.time_background is not None:
        future.warnings.append(
            "Within the fit's window the smooth background has seen the events that are forecast. For a fair test, "
            "fit with --end at the forecast's start."
        )
    if fit.lag_search:
        held = [f"{kind}.{name}" for name, search in fit.lag_search.items() for kind in search.profiles]
        future.warnings.append(f"The forecast leaves out the uncertainty of {', '.join(held)}.")
    return future


def _checked(choice: Choice | None) -> Choice | None:
    if choice is None or choice in ("seasonal", "mean"):
        return choice
    try:
        value = float(choice)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"--future: '{choice}' is not a choice. Give seasonal, mean or a number.")
    return value


def _spans(series: Series, start: float, end: float) -> bool:
    known = np.flatnonzero(~np.isnan(series.values))
    return bool(len(known) and series.edges[known[0]] <= start and end <= series.edges[known[-1] + 1])


def _reread(name: str, reread: Callable[[str], Series] | None) -> Series | None:
    try:
        return reread(name) if reread else None
    except InputError as error:
        raise InputError(f"{error} Or choose --future seasonal, --future mean or --future NUMBER.") from None


def _again(wells: Series, reread: Callable[[str], Series] | None) -> Series:
    """The wells as their files now have them, or else as they were fitted."""
    with suppress(InputError):
        return reread(wells.name) if reread else wells
    return wells


def _chosen(choice: Choice, fitted: Series, mean: float, days: Floats, times: Floats) -> Floats | float:
    if choice != "seasonal":
        return mean if choice == "mean" else float(choice)
    # The forecast's days are appended as a gap, and estimated as any gap would be.
    both = replace(fitted, edges=np.r_[fitted.edges, days], values=np.r_[fitted.values, days * np.nan])
    known = ~np.isnan(both.values)
    seasonal = fill_values(both, known, known, "seasonal")[len(fitted.edges) :]
    values = replace(fitted, edges=days, values=seasonal).at(times)
    if np.isnan(values).any():
        raise InputError(
            f"--future seasonal: the fit's window holds no values of {fitted.name} for the time of year of "
            f"{format_day(times[np.isnan(values)][0], fitted.dated)}. Use --future mean, or a number."
        )
    return values


def _beyond_fit(fitted: Series, values: Floats) -> list[str]:
    low, high = np.nanmin(fitted.values), np.nanmax(fitted.values)
    farthest = values[np.argmax(np.abs(values - (low + high) / 2))]
    if low <= farthest <= high:
        return []
    unit = f" {fitted.unit}".rstrip()
    return [
        f"The series {fitted.name} reaches {farthest:.4g}{unit} in the forecast, outside the {low:.4g} to "
        f"{high:.4g}{unit} that was fitted. Its effect is extrapolated."
    ]
