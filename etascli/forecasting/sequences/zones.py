"""Finding the sequences that are under way, and the mainshocks of the past."""

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.magnitudes import TOLERANCE
from etascli.forecasting.sequences.history import History
from etascli.geometry import plane

YEAR = 365.0
FIRST_DAYS = 10.0  # productivity is the number of direct aftershocks in this time
_NOTICEABLE = 0.1  # of the background rate
_MOST_SEQUENCES, _MOST_LARGE, _MOST_PAST = 12, 4, 80
_MINOR = 0.05  # of the leading event's rate
_QUIET_DAYS = 90.0  # without a larger neighbour, before a past mainshock


@dataclass(frozen=True, eq=False)
class Zone:
    """The circles round the `large` events of one sequence, which are rows of the sources, the largest first.

    `members` are the rows of the events within it, from a year before the first large event up to `end`.
    """

    large: Ints
    x: Floats
    y: Floats
    radius: Floats
    members: Ints
    end: float

    def holds(self, x: Floats, y: Floats) -> Bools:
        return _within(x, y, self.x, self.y, self.radius)


def _within(x: Floats, y: Floats, centre_x: Floats, centre_y: Floats, radius: Floats) -> Bools:
    return np.asarray(
        ((x - centre_x[:, None]) ** 2 + (y - centre_y[:, None]) ** 2 <= radius[:, None] ** 2).any(axis=0)
    )


def zone_of(history: History, large: Ints, end: float, free: Bools | None = None) -> Zone:
    """The zone of some large events. Only `free` sources may join it."""
    (x, y), time = history.xy, history.sources.time
    circles = x[large], y[large], history.radius(history.sources.magnitude[large])
    rows = np.arange(*np.searchsorted(time, [time[large].min() - YEAR, end]))
    rows = rows[_within(x[rows], y[rows], *circles)]
    return Zone(large, *circles, rows if free is None else rows[free[rows]], end)


def under_way(history: History) -> list[Zone]:
    """The sequences whose usual rate still matters beside the background, the most active first."""
    sources, (x, y), region = history.sources, history.xy, history.model.region
    age = history.at - sources.time
    rows = np.flatnonzero((sources.magnitude >= history.threshold - TOLERANCE) & (age <= YEAR))
    rate = np.zeros(len(sources))
    generic = history.generic
    rate[rows] = 10 ** (generic.a + sources.magnitude[rows] - history.law.mc) / (age[rows] + generic.c)
    rows = rows[(age[rows] <= FIRST_DAYS) | (rate[rows] >= _NOTICEABLE * history.background)]
    if history.has_zones and region is not None:
        rows = rows[region.distance(x[rows], y[rows]) < history.radius(sources.magnitude[rows])]
    else:
        rows = rows[history.in_region[rows]]
    rows = rows[np.argsort(-sources.magnitude[rows], kind="stable")]
    groups = []
    while len(rows):
        # An event belongs to a larger one whose circle its own circle's inner half touches.
        radius = history.radius(sources.magnitude[rows])
        joined = plane.distance(x[rows], y[rows], x[rows[0]], y[rows[0]]) <= radius[0] + radius / 2
        joined[0] = True  # even if its radius is NaN, so that the loop ends
        others = rows[joined][1:]
        others = others[np.argsort(-rate[others], kind="stable")][: _MOST_LARGE - 1]
        groups.append(np.r_[rows[0], others[rate[others] >= _MINOR * rate[rows[joined]].max()]])
        rows = rows[~joined]
    groups.sort(key=lambda large: -rate[large].sum())
    free, zones = np.ones(len(sources), bool), []
    for large in groups[:_MOST_SEQUENCES]:
        if free[large].all():
            zones.append(zone_of(history, large, history.at, free))
            free[zones[-1].members] = False
    return zones


def of_the_past(history: History, current: list[Zone]) -> list[Zone]:
    """The latest earlier mainshocks, each with its first ten days, or the time until a larger event."""
    sources, (x, y) = history.sources, history.xy
    large = np.flatnonzero(sources.magnitude >= history.threshold - TOLERANCE)
    time, magnitude = sources.time[large], sources.magnitude[large]
    radius = history.radius(magnitude)
    taken = np.isin(large, np.concatenate([[], *(zone.large for zone in current)]))
    zones: list[Zone] = []
    for k in np.flatnonzero(history.in_region[large] & (time >= history.start) & ~taken)[::-1]:
        near = plane.distance(x[large], y[large], x[large[k]], y[large[k]]) <= radius
        lags = time[near & (magnitude >= magnitude[k]) & (large != large[k])] - time[k]
        if not ((lags <= 0) & (lags > -_QUIET_DAYS)).any():
            end = min(time[k] + lags[lags > 0].min(initial=FIRST_DAYS), history.at)
            zones.append(zone_of(history, large[k : k + 1], end))
        if len(zones) == _MOST_PAST:
            break
    return zones
