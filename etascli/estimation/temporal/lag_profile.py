"""The profile likelihood of a series' lag and memory, on a grid that is refined round its peak."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.catalog.delays import Delay, remembered
from etascli.catalog.series import Series
from etascli.estimation.results.fit import Z95
from etascli.estimation.temporal.lag_effect import Effect

DROP = Z95**2 / 2
_MOST_LAGS = 400
# The grid is refined where log L is within _DEPTH of its peak, until the 95% interval holds _ENOUGH points.
_DEPTH, _ENOUGH, _REFINEMENTS, _MOST_AT_ONCE = 6.0, 8, 6, 300
_OUTSIDE = -1e9


def default_max_lag(duration: float) -> float:
    """A year, or about a quarter of the window if that is less."""
    return min(365.0, float(f"{duration / 4:.2g}"))


@dataclass(frozen=True)
class Range:
    """The delays that are searched. None reaches further back than `reach`."""

    low: Delay
    high: Delay
    reach: float = np.inf

    @property
    def step(self) -> float:
        """The first grid's step: a power of 2, so that it holds whole days."""
        return float(2 ** np.ceil(np.log2(max(np.subtract(self.high, self.low)) / _MOST_LAGS)))

    @property
    def lags(self) -> Floats:
        return np.unique(np.r_[np.arange(self.low.lag, self.high.lag, self.step), self.high.lag])

    @property
    def memories(self) -> Floats:
        ladder = self.step * 2.0 ** np.arange(1, 10)
        inner = ladder[(ladder > self.low.memory) & (ladder < self.high.memory / 1.2)]
        return np.unique(np.r_[self.low.memory, inner, self.high.memory])

    def allows(self, lags: Floats, memory: float) -> Bools:
        return lags + Delay(0.0, memory).reach <= self.reach + 1e-10

    def first_lags(self, memory: float) -> Floats:
        """A long memory smooths the series, so fewer lags will do."""
        lags = self.lags[self.allows(self.lags, memory)]
        return np.unique(np.r_[lags[:: max(int(memory / self.step / 2), 1)], lags[-1:]])

    def tried(self, series: Series) -> list[tuple[Series, Floats]]:
        """The first grid: the series under each memory, with its lags."""
        return [(remembered(series, memory), self.first_lags(memory)) for memory in self.memories]


class Profile:
    """`table[i, j]` is the row of `Effect.best` for `memories[i]` and `lags[j]`, or far from the peak a guess at it.

    Where the background drifts, a gain in log L counts for `variance_ratio` times less.
    """

    variance_ratio = 1.0

    def __init__(self, effect: Effect, series: Series, within: Range, current: Delay) -> None:
        self._effect, self._series, self.within = effect, series, within
        self.lags, self.memories = within.lags, within.memories
        rows, known = [], []
        for smoothed, lags in within.tried(series):
            rows.append(_between(self.lags, lags, effect.best(smoothed, lags)))
            known.append(np.isin(self.lags, lags))
        self.table, self._known = np.array(rows), np.array(known)
        self.first_peak = float(self.table[self._known][:, 0].max())
        self._add(np.array([current.lag]), np.array([current.memory]))
        self._fill((self.memories == current.memory)[:, None] & (self.lags == current.lag))
        for _ in range(_REFINEMENTS):
            finer = [_finer(axis, self.curve(name)) for name, axis in self.axes.items()]
            if not any(map(len, finer)):
                break
            self._add(*finer)
            self._fill(np.zeros_like(self._known))

    @property
    def axes(self) -> dict[str, Floats]:
        return {"lag": self.lags, "memory": self.memories}

    @property
    def gains(self) -> Floats:
        allowed = np.array([self.within.allows(self.lags, memory) for memory in self.memories])
        return np.where(allowed, self.table[:, :, 0], _OUTSIDE)

    def _add(self, lags: Floats, memories: Floats) -> None:
        lags, memories = np.union1d(self.lags, lags), np.union1d(self.memories, memories)
        known = np.zeros((len(memories), len(lags)), bool)
        known[np.ix_(np.isin(memories, self.memories), np.isin(lags, self.lags))] = self._known
        by_lag = _between(lags, self.lags, self.table.swapaxes(0, 1))
        self.table = _between(memories, self.memories, by_lag.swapaxes(0, 1))
        self.lags, self.memories, self._known = lags, memories, known

    def _fill(self, also: Bools) -> None:
        """Replace the guesses near the peak by values."""
        gains = self.gains
        guesses = np.sort(gains[~self._known])[-_MOST_AT_ONCE:]
        wanted = ~self._known & (also | (gains >= max(gains.max() - _DEPTH, guesses.min(initial=np.inf))))
        for i in np.flatnonzero(wanted.any(axis=1)):
            smoothed = remembered(self._series, float(self.memories[i]))
            self.table[i, wanted[i]] = self._effect.best(smoothed, self.lags[wanted[i]])
        self._known |= wanted

    def peak(self) -> tuple[Delay, Floats]:
        """The best delay, with its row."""
        i, j = np.unravel_index(np.where(self._known, self.gains, _OUTSIDE).argmax(), self._known.shape)
        return Delay(float(self.lags[j]), float(self.memories[i])), self.table[i, j]

    def curve(self, name: str) -> Floats:
        """The profile along the axis "lag" or "memory", less its peak."""
        gains = self.gains
        return gains.max(axis=int(name == "memory")) - gains.max()

    def weights(self) -> Floats:
        """The likelihood of each cell as a share of the whole, over lags and the logarithm of memories."""
        gains = self.gains
        areas = np.outer(_widths(np.log(self.memories + 2 * self.within.step)), _widths(self.lags))
        mass = np.exp((gains - gains.max()) / self.variance_ratio) * areas
        return mass / mass.sum()

    def drop(self, name: str) -> float:
        """The fall of log L that bounds the 95% interval.

        The steps of a series make the profile of a lag jagged, and the usual fall then covers too seldom. So it
        is deepened until the lags above it hold 95% of the likelihood, which changes nothing for a parabola.
        """
        if name == "memory":
            return DROP * self.variance_ratio
        curve = self.curve(name) / self.variance_ratio
        order = np.argsort(-curve)
        held = np.cumsum((np.exp(curve) * _widths(self.lags))[order])
        return self.variance_ratio * max(DROP, -float(curve[order][np.searchsorted(held, 0.95 * held[-1])]))

    def interval(self, name: str) -> tuple[float, float]:
        """From the first to the last value whose profile is within `drop` of the peak."""
        axis, curve, drop = self.axes[name], self.curve(name), self.drop(name)
        inside = np.flatnonzero(curve >= -drop)

        def crossing(inner: int, outer: int) -> float:
            if not 0 <= outer < len(axis):
                return float(axis[inner])
            return float(np.interp(np.sqrt(drop), np.sqrt(-curve[[inner, outer]]), axis[[inner, outer]]))

        return crossing(inside[0], inside[0] - 1), crossing(inside[-1], inside[-1] + 1)


def _between(wanted: Floats, known: Floats, rows: Floats) -> Floats:
    """Rows interpolated in a straight line along their first axis."""
    place = np.interp(wanted, known, np.arange(len(known)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = (place - below).reshape(-1, *[1] * (rows.ndim - 1))
    return rows[below] * (1 - share) + rows[above] * share


def _widths(axis: Floats) -> Floats:
    return np.gradient(axis) if len(axis) > 1 else np.ones(1)


def _finer(axis: Floats, curve: Floats) -> Floats:
    """The middles of the spans next to the peak, unless it has enough points."""
    if (curve > -DROP).sum() >= _ENOUGH:
        return np.empty(0)
    near = np.maximum(curve[:-1], curve[1:]) > -_DEPTH / 2
    return ((axis[:-1] + axis[1:]) / 2)[near]
