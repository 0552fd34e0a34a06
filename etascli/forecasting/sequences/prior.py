"""What to expect of a zone before its events are seen: the fit for small events, and for large ones the regime's
values, moved by the region's past mainshocks.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.errors import NoAnswerError
from etascli.forecasting import constants as const
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.likelihood import Laws, omori_count
from etascli.forecasting.sequences.regimes import DEFAULT, REGIMES
from etascli.forecasting.sequences.zones import Zone, at_depth_of

ENOUGH = 0.15  # of a set of points, as an effective number
_HOUR = 1 / 24  # after a past mainshock, from which its aftershocks are counted
_Z = np.linspace(-4, 4, 81)
_NORMAL = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Prior:
    """A law of `Laws`, as a function of standard normal numbers.

    `usual` is the level of each known large event, and `new` that of one that is yet to come.
    """

    history: History
    usual: Floats
    new: float
    spread: float
    small: float
    p: float
    c: float
    lasting_spread: float

    def laws(self, z: Floats) -> Laws:
        return Laws(
            large=self.usual + self.spread * z[:, 4:],
            small=self.small + const.CLUSTER_SPREAD * z[:, 0],
            p=np.clip(self.p + const.P_SPREAD * z[:, 1], 0.3, 2.5),
            c=np.clip(self.c * 10 ** (const.C_SPREAD * z[:, 2]), 2e-5, 1.0),
            lasting=10 ** (self.lasting_spread * np.maximum(z[:, 3], 0.0)),
        )

    @cached_property
    def of_new(self) -> Floats:
        """Equally likely values of 10^level for a large event that is yet to come."""
        from scipy.special import ndtri

        return 10 ** (self.new + np.minimum(self.spread * ndtri((np.arange(128) + 0.5) / 128), const.HIGHEST))

    def allows(self, laws: Laws) -> Bools:
        """Whether a sequence would die out."""
        mean = 10**laws.small * self.history.means[0] + self.of_new.mean() * self.history.means[1]
        in_a_year = omori_count(laws.p, laws.c, const.YEAR) / omori_count(laws.p, laws.c, const.FIRST_DAYS)
        return mean * in_a_year <= const.MAX_BRANCHING

    def centre(self, points: Floats) -> Floats:
        """A shift of standard normal points that leaves enough of them allowed, also under a low b-value."""
        for step in range(200):
            centre = np.r_[-0.5 * step, np.zeros(points.shape[1] - 1)]
            if self.allows(self.laws(centre + points)).mean() >= ENOUGH:
                return centre
        raise NoAnswerError(
            "No sequence dies out under this b-value and largest magnitude. Lower --max-magnitude, or give --b-value."
        )


class Experience:
    """What the region's past mainshocks showed: the mean `deviation` from the generic level, and the `spread` left."""

    def __init__(self, history: History, zones: list[Zone]) -> None:
        self._history = history
        self._spread = math.hypot(REGIMES[history.regime or DEFAULT].etas.spread, const.BEYOND_REGIME)
        rows, ends = _past_mainshocks(history, np.concatenate([zone.large for zone in zones]))
        measured = list(map(self._measured, rows, ends, history.generic_levels(rows)))
        z, variance = np.reshape(measured, (-1, 2)).T
        weight = 1 / (variance + 1 - const.SHARED)
        unknown = 1 / (1 / const.SHARED + weight.sum())
        self.count, self.deviation = len(rows), self._spread * unknown * float(weight @ z)
        self.spread = self._spread * math.sqrt(1 - const.SHARED + unknown)

    def _measured(self, row: int, end: float, generic: float) -> tuple[float, float]:
        """A past mainshock's count, as a normal measurement of its level, in spreads from the `generic` one."""
        history, (x, y), mc = self._history, self._history.xy, self._history.law.mc
        time, magnitude, (f, g, h) = history.sources.time, history.sources.magnitude, history.rise
        rows, start = np.arange(*np.searchsorted(time, [time[row] - const.YEAR, end])), time[row] + _HOUR
        rows = rows[
            history.model.space.distance(x[rows], y[rows], x[row], y[row]) <= history.radius(magnitude[[row]])
        ]
        rows = rows[at_depth_of(history, rows, row)]
        least = max(mc, f * magnitude[row] - g - h * math.log10(_HOUR))
        if history.local_mc is not None:
            least = max(least, *history.local_mc.at(np.full(1, start), x[[row]], y[[row]]))
        is_counted, share = magnitude[rows] >= least - 1e-9, max(history.law.survival(least), 1e-9)
        n = (is_counted & (time[rows] >= start)).sum()
        before = (is_counted & (time[rows] < time[row] - const.FIRST_DAYS)).sum() / const.YEAR
        rows = rows[time[rows] >= time[row] - const.FIRST_DAYS]
        in_time = history.model.time_kernel.integral(np.maximum(start - time[rows], 0), end - time[rows])
        in_time *= share / history.in_first_days
        fitted = (
            history.count(magnitude[rows])
            * history.covariates[rows]
            * 10 ** (history.small_by_depth[rows] + history.fitted_by_depth[rows])
        )
        due = 10 ** (generic + self._spread * _Z + magnitude[row] - mc) * in_time[rows == row]
        due += (fitted * in_time)[rows != row].sum() + before * (end - start)
        logs = n * np.log(due) - (n + const.DISPERSION) * np.log(due + const.DISPERSION)
        weight = np.exp(logs - logs.max()) * _NORMAL
        mean = np.average(_Z, weights=weight)
        variance = 1 / max(1 / max(np.average((_Z - mean) ** 2, weights=weight), 1e-3) - 1, 0.05)
        return float(mean * (1 + variance)), variance

    def prior(self, zone: Zone, *, has_burst: bool, trusted: bool) -> Prior:
        """A burst decays as a `trusted` fit does. A zone's depth moves all its events."""
        history, theta = self._history, self._history.model.parameters
        leading = np.r_[zone.large, zone.members[-1]][:1]
        p, c = const.P, const.C[REGIMES[history.regimes(leading)[0]].usgs_name.startswith("sz")]
        if trusted and "p" in theta and not len(zone.large):
            p, c = float(np.clip(theta["p"], 0.8, 1.3)), min(theta["c"], 0.1)
        usual = history.generic_levels(np.r_[zone.large, leading]) + self.deviation
        new = float(
            usual[-1] - np.log10(history.covariates[leading[0]]) - history.fitted_by_depth[leading[0]]
        )
        # Under a low b-value, large events as productive as usual would alone never die out.
        new = min(new, math.log10(const.MAX_BRANCHING / 4 / max(history.means[1], 1e-9)))
        small, lasting = float(history.small_by_depth[leading[0]]), const.LASTING_SPREAD * has_burst
        return Prior(history, usual[:-1], new, self.spread, small, p, c, lasting)


def _past_mainshocks(history: History, current: Ints) -> tuple[Ints, list[float]]:
    """The latest that had no larger neighbour lately, and the end of their first days, or the next larger event."""
    sources, (x, y), rows, ends = history.sources, history.xy, [], []
    large = np.flatnonzero(history.is_large(sources.magnitude))
    time, magnitude = sources.time[large], sources.magnitude[large]
    radius, is_past = history.radius(magnitude), (time >= history.start) & ~np.isin(large, current)
    for k in np.flatnonzero(history.in_region[large] & is_past)[::-1]:
        near = history.model.space.distance(x[large], y[large], x[large[k]], y[large[k]]) <= radius
        lags = time[near & (magnitude >= magnitude[k]) & (large != large[k])] - time[k]
        days = min(lags[lags > 0].min(initial=const.FIRST_DAYS), history.at - time[k])
        if days > 2 * _HOUR and not ((lags <= 0) & (lags > -const.RECENT_DAYS)).any():
            rows.append(large[k])
            ends.append(time[k] + days)
        if len(rows) == const.MOST[2]:
            break
    return np.array(rows, np.int64), ends


def normal_points(dimensions: int, log2_count: int) -> Floats:
    """Standard normal points that are spread more evenly than random ones (Roberts's additive recurrence)."""
    from scipy.special import ndtri

    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimensions + 1))
    return ndtri((0.5 + np.arange(1, 2**log2_count + 1)[:, None] / root ** np.arange(1, dimensions + 1)) % 1)
