"""The sources of triggering, in groups that each share a space kernel.

Usually there is one group, with a source for each event. But a source may carry a weight, lie away from its
event's epicentre, and act for a limited time, so that one event can be several sources.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.model.kernels import Parameters, SpaceKernel
from etascli.model.kernels.base import Curvatures, Slopes
from etascli.numerics.jet import Jet

# The log of a factor on a whole group, with its derivatives by the named parameters, which may be none.
GroupFactor = Callable[[Parameters, Sequence[str]], Jet]
_PAIRS_PER_BLOCK = 50_000


class Weight:
    """A factor on each source's productivity. A subclass may depend on the parameters, through `features`."""

    features: tuple[str, ...] = ()

    def __init__(self, log_weight: Floats) -> None:
        self._log = log_weight

    def log(self, theta: Parameters) -> Floats:
        return self._log

    def columns(self, theta: Parameters) -> Floats:
        """Each source's value of each feature."""
        return np.empty((len(self._log), 0))

    def slopes(self, theta: Parameters) -> Slopes:
        return {}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return {}


@dataclass(frozen=True, eq=False)
class Sources:
    """One group, in time order. `event` is each source's row in the catalog, and `time` that event's time.

    A source acts from `delay` days after its event on. With `spans` it acts only after spans[0] and up to
    spans[1]; sources with the same event and span then stand next to one another.
    """

    kernel: SpaceKernel
    event: Ints
    time: Floats
    x: Floats
    y: Floats
    factors: tuple[GroupFactor, ...] = ()
    weight: Weight | None = None
    delay: float = 0.0
    spans: tuple[Floats, Floats] | None = None

    def __len__(self) -> int:
        return len(self.event)

    def places(self, rows: Ints) -> Sources:
        """Some of them, for their times and places alone."""
        spans = self.spans and (self.spans[0][rows], self.spans[1][rows])
        return Sources(
            self.kernel,
            self.event[rows],
            self.time[rows],
            self.x[rows],
            self.y[rows],
            (),
            None,
            self.delay,
            spans,
        )

    def log_factor(self, theta: Parameters, names: Sequence[str]) -> Jet:
        return sum((factor(theta, names) for factor in self.factors), Jet.constant(0.0, len(names)))

    def log_weight(self, theta: Parameters, rows: Ints | slice) -> Floats | float:
        """The log of the group's factor times each source's weight."""
        factor = self.log_factor(theta, ()).value if self.factors else 0.0
        return factor if self.weight is None else factor + self.weight.log(theta)[rows]

    def lags(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The lags between which each source acts within a window."""
        if self.spans is not None:
            low, high = (np.clip(edge, *self.spans) - self.time for edge in (start, end))
            return low, high
        return np.maximum(start - self.time, self.delay), np.maximum(end - self.time, self.delay)

    @cached_property
    def runs(self) -> Ints:
        """Where each run of sources with one event and one span starts, and where the last ends."""
        assert self.spans is not None
        changes = (np.diff(self.event) != 0) | (np.diff(self.spans[0]) != 0)
        return np.r_[0, np.flatnonzero(changes) + 1, len(self)]

    def acting(self, t: Floats) -> tuple[Ints, Ints, Ints]:
        """The ranges of sources that act at the times t: which time, the first source, and how many."""
        if self.spans is None:
            count = np.searchsorted(self.time + self.delay, t)
            return np.arange(len(t)), np.zeros(len(t), np.int64), count
        first, order = self.runs[:-1], np.argsort(t, kind="stable")
        low, high = (np.searchsorted(t[order], edge[first], side="right") for edge in self.spans)
        run, rank = spread(low, high - low)
        by_time = np.argsort(order[rank], kind="stable")
        return order[rank][by_time], first[run][by_time], np.diff(self.runs)[run][by_time]

    def pairs(self, t: Floats, event: Ints | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Every time with every source that acts at it, or those of one event each, as blocks of indices."""
        point, first, count = self.acting(t)
        if event is not None:
            low, high = (np.searchsorted(self.event, event[point] + k) for k in (0, 1))
            first, last = np.maximum(first, low), np.minimum(first + count, high)
            count = np.maximum(last - first, 0)
        ends = np.cumsum(count)
        cuts = np.unique(np.searchsorted(ends, np.arange(0, count.sum(), _PAIRS_PER_BLOCK), side="right"))
        for a, b in zip(cuts, np.r_[cuts[1:], len(ends)], strict=False):
            which, j = spread(first[a:b], count[a:b])
            yield point[a:b][which], j


def spread(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Ranges written out: for each element, the number of its range and the element itself."""
    which = np.repeat(np.arange(len(count)), count)
    return which, np.arange(len(which)) + (first - (np.cumsum(count) - count))[which]
