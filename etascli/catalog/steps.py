"""A rate that is constant between edges, such as the background's, or the share of events that is recorded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats


class Steps(NamedTuple):
    """`values[k]` holds from `edges[k]` up to `edges[k + 1]`. The first and last also hold beyond the edges."""

    edges: Floats
    values: Floats

    def at(self, time: Floats) -> Floats:
        return self.values[np.searchsorted(self.edges[1:-1], time, side="right")]

    def _levels(self) -> Floats:
        return np.r_[0.0, np.cumsum(self.values * np.diff(self.edges))]

    def cumulative(self, time: Floats) -> Floats:
        """The integral from the first edge to each time, or to the last edge if that is sooner."""
        return np.interp(time, self.edges, self._levels())

    @property
    def total(self) -> float:
        return float(self._levels()[-1])

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=np.diff(self.edges)))

    def between(self, start: float, end: float) -> Steps:
        edges = np.r_[start, self.edges[(self.edges > start) & (self.edges < end)], end]
        return Steps(edges, self.at(edges[:-1]))

    def merged(self) -> Steps:
        """Without the edges at which nothing changes."""
        changes = np.r_[True, np.diff(self.values) != 0]
        return Steps(self.edges[np.r_[changes, True]], self.values[changes])

    def times(self, other: Steps | None) -> Steps:
        """The product with another, over this one's span. None stands for 1."""
        if other is None:
            return self
        edges = np.union1d(self.edges, other.between(self.edges[0], self.edges[-1]).edges)
        return Steps(edges, self.at(edges[:-1]) * other.at(edges[:-1])) if len(edges) > 1 else self

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        """`n` times in order, with a density proportional to the values."""
        levels = self._levels()
        # Sorted draws find their steps much faster.
        level = np.sort(rng.random(n)) * levels[-1]
        step = np.searchsorted(levels, level, side="right") - 1
        return self.edges[step] + (level - levels[step]) / self.values[step]
