"""When the forecasts of a back-test are made, and where the fit of each ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.clock import format_time, parse_time
from etascli.catalog.domain import Observed
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError
from etascli.options import option

AFTER, DAYS = (1 / 24, 1.0, 7.0), (1.0, 7.0, 30.0)
_LARGEST_OF_DAYS, _WITHIN = 30.0, 200.0
_YEARLY_FROM = 5 * 365.0  # a shorter window is refitted ten times instead
_MOST = 100_000


@dataclass(frozen=True)
class Mainshock:
    """`x` and `y` are in the region's plane."""

    time: float
    magnitude: float
    x: float
    y: float


@dataclass(frozen=True)
class ForecastWindow:
    """A forecast of `days` from `at`, with a fit that ends at `fit_end`."""

    at: float
    days: float
    fit_end: float
    mainshock: Mainshock | None = None


@dataclass(frozen=True, kw_only=True)
class When:
    """The options that say when a back-test forecasts."""

    mainshocks: float | None = option(None, "Forecast after each mainshock of at least this magnitude.", "M")
    every: float | None = option(None, "Or forecast at this interval, like 7 or 1w.", "DAYS")
    after: Sequence[float] = option(
        (), "Time from a mainshock to each forecast. Default: 1h,1,7.", "DAYS,..."
    )
    days: Sequence[float] = option((), "The horizon of each. Default: 1,7,30, or --every.", "DAYS,...")
    first: str | float | None = option(
        None, "Start of the replay. Default: after a fifth of the window.", "TIME"
    )
    refit: float | None = option(None, "Time between fits. Default: each 1 January.", "DAYS")


@dataclass(frozen=True, kw_only=True)
class Schedule(When):
    def __post_init__(self) -> None:
        if (self.mainshocks is None) == (self.every is None):
            raise InputError("Say when to forecast: either --mainshocks M, or --every DAYS.")
        if self.every is not None and self.after:
            raise InputError("--after counts from a mainshock, and --every has none. Omit it.")
        lengths = {
            "--every": [self.every],
            "--refit": [self.refit],
            "--after": self.after,
            "--days": self.days,
        }
        for flag, values in lengths.items():
            if not all(value is None or 1e-6 < value < 1e6 for value in values):
                raise InputError(f"{flag} takes a length of time above 0, like 1h or 7.")
        if len({len(self.after), len(self.days)} - {0, 1}) > 1:
            raise InputError("--after and --days go in pairs. Give as many of each, or one of either.")

    def _pairs(self) -> list[tuple[float, float]]:
        after = self.after or (AFTER if len(self.days) in (0, len(AFTER)) else AFTER[:1])
        days = self.days or (DAYS if len(after) == len(DAYS) else DAYS[1:2])
        return sorted({(float(a), float(d)) for a, d in np.broadcast(after, days)})

    def _is_yearly(self, window: tuple[float, float], dated: bool) -> bool:
        return self.refit is None and dated and window[1] - window[0] >= _YEARLY_FROM

    def start(self, window: tuple[float, float], dated: bool) -> float:
        """Of the replay. By default a fifth of the window, up to the next refit, serves for the first fit."""
        if self.first is None:
            first = window[0] + (window[1] - window[0]) / 5
            return _new_year(first, 1) if self._is_yearly(window, dated) else first
        first = parse_time(self.first, dated, "--first")
        if not window[0] < first < window[1]:
            raise InputError(
                f"--first {self.first} is not within the window, {format_time(window[0], dated)} to "
                f"{format_time(window[1], dated)}. Give a time that leaves events before it to fit."
            )
        return first

    def forecast_windows(self, observed: Observed, first: float) -> list[ForecastWindow]:
        """Every forecast from `first` whose horizon ends within the window."""
        window, dated = observed.window, observed.domain.dated
        step = self.refit or (window[1] - window[0]) / 10

        def fit_end(time: float) -> float:
            if self._is_yearly(window, dated):
                return max(_new_year(time, 0), first)
            return first + step * math.floor((time - first) / step + 1e-9)

        if self.every is None:
            assert self.mainshocks is not None
            found = [
                ForecastWindow(shock.time + after, days, fit_end(shock.time), shock)
                for shock in find_mainshocks(observed, self.mainshocks, first)
                for after, days in self._pairs()
            ]
        else:
            if (window[1] - first) / self.every > _MOST:
                raise InputError(
                    f"--every {self.every:g} would make over {_MOST:,} forecasts. Give a longer time."
                )
            times = np.arange(first, window[1], self.every).tolist()
            found = [
                ForecastWindow(at, days, fit_end(at))
                for at in times
                for days in sorted({*self.days} or {self.every})
            ]
        found = [each for each in found if each.at + each.days <= window[1] + 1e-9]
        if not found:
            what = "No forecast" if self.mainshocks is None else f"No mainshock of M ≥ {self.mainshocks:g}"
            raise InputError(
                f"{what} fits between {format_time(first, dated)} and the end of the window, with its --days. "
                "Give an earlier --first, shorter --days or smaller --mainshocks."
            )
        return found


def _new_year(time: float, years_on: int) -> float:
    year = np.datetime64(math.floor(time), "D").astype("datetime64[Y]") + years_on
    return float(year.astype("datetime64[D]").astype(np.int64))


def find_mainshocks(observed: Observed, magnitude: float, first: float) -> list[Mainshock]:
    """The targets that are the largest event of the 30 days before them within 200 km. That needs no later event."""
    events, (x, y) = observed.sources, observed.xy
    large: Ints = np.flatnonzero(events.magnitude >= magnitude - TOLERANCE)
    found = []
    for row in large[observed.is_target[large] & (events.time[large] >= first)]:
        earlier = large[(large < row) & (events.time[large] >= events.time[row] - _LARGEST_OF_DAYS)]
        distance: Floats = observed.space.distance(x[earlier], y[earlier], x[row], y[row])
        if not (events.magnitude[earlier][distance <= _WITHIN] >= events.magnitude[row]).any():
            found.append(Mainshock(*(float(v[row]) for v in (events.time, events.magnitude, x, y))))
    return found
