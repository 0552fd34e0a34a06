"""A step function of time that differs from zone to zone, such as Mc, or the share of events that is recorded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.steps import Steps
from etascli.geometry.zones import Zones


@dataclass(frozen=True, eq=False)
class LocalSteps:
    """Row k of `values` holds in zone k, as those of `Steps` do. Without `zones` there is one row."""

    edges: Floats
    values: Floats
    zones: Zones | None = None

    @staticmethod
    def of(steps: Sequence[Steps], zones: Zones | None = None) -> LocalSteps:
        """From each zone's own steps."""
        edges = np.unique(np.concatenate([each.edges for each in steps]))
        edges = edges if len(edges) > 1 else edges.repeat(2)
        return LocalSteps(edges, np.array([each.at(edges[:-1]) for each in steps]), zones)

    def zone(self, x: Floats, y: Floats) -> Ints:
        return np.zeros(np.shape(x), np.int64) if self.zones is None else self.zones.of(x, y)

    def at(self, time: Floats, x: Floats, y: Floats) -> Floats:
        """At places in the plane."""
        return self.in_zone(time, self.zone(x, y))

    def in_zone(self, time: Floats, zone: Ints) -> Floats:
        return self.values[zone, np.searchsorted(self.edges[1:-1], time, side="right")]

    def mean(self, shares: Floats | Sequence[float]) -> Steps:
        """Over the zones, with these weights."""
        return Steps(self.edges, np.asarray(shares) @ self.values if self.zones else self.values[0])

    def means(self, window: tuple[float, float]) -> Floats:
        """Each zone's, over a window."""
        return np.array([Steps(self.edges, row).between(*window).mean for row in self.values])

    def map(self, function: Callable[[Floats], Floats]) -> LocalSteps:
        return LocalSteps(self.edges, function(self.values), self.zones)

    def joined(self, other: LocalSteps | None, function: Callable[[Floats, Floats], Floats]) -> LocalSteps:
        """A function of both, over this one's span. With None for the other, it is unchanged."""
        if other is None:
            return self
        zones, own, others = self.zones or other.zones, self.values, other.values
        if self.zones and other.zones:
            zones, first, second = self.zones.overlaid(other.zones)
            own, others = own[first], others[second]
        inner = np.union1d(self.edges, other.edges)
        edges = np.r_[
            self.edges[0], inner[(inner > self.edges[0]) & (inner < self.edges[-1])], self.edges[-1]
        ]
        a, b = (np.searchsorted(each.edges[1:-1], edges[:-1], side="right") for each in (self, other))
        return LocalSteps(edges, function(own[:, a], others[:, b]), zones)

    def layers(self) -> dict[int, Steps]:
        """At 0 the highest of all zones, and at k + 1 what zone k adds to that, if anything.

        Of two zones the first is the base, which spares a layer.
        """
        top = self.values[0] if len(self.values) == 2 else self.values.max(axis=0)
        rows = enumerate([top, *(self.values - top)])
        return {k: Steps(self.edges, row).merged() for k, row in rows if k == 0 or row.any()}


def local(steps: Steps | LocalSteps | None) -> LocalSteps | None:
    return LocalSteps(steps.edges, steps.values[None]) if isinstance(steps, Steps) else steps
