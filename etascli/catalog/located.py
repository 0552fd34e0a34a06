"""Drivers that have a place: wells, and a covariate that varies in space alone."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.catalog.series import Series
from etascli.errors import InputError

# Days beyond any catalog.
FOREVER = 1e7


@dataclass(frozen=True, eq=False)
class Located(Series):
    """A series with places (x, y) in a catalog's coordinates, which are longitude and latitude if `geographic`."""

    x: Floats = field(default_factory=lambda: np.empty(0))
    y: Floats = field(default_factory=lambda: np.empty(0))
    geographic: bool = True

    @property
    def kind(self) -> str:
        return "wells"

    def covering(self, start: float, end: float) -> Located:
        """Itself, if it is known from `start` to `end`."""
        return self


@dataclass(frozen=True, eq=False)
class MapCovariate(Located):
    """The `levels` at the places, or else the distance to some `lines`, of which the closed ones are polygons."""

    levels: Floats = field(default_factory=lambda: np.empty(0))
    lines: tuple[Floats, ...] = ()

    @property
    def kind(self) -> str:
        return "distance" if self.lines else "map"


@dataclass(frozen=True, eq=False)
class Wells(Located):
    """Row k of `rates` is the well `labels[k]`, and `values` is their sum.

    Outside the record each well keeps its nearest rate, scaled so that the sum is `before` or `after` if that is given.
    `since` is the time of each one's first record.
    """

    labels: tuple[str, ...] = ()
    rates: Floats = field(default_factory=lambda: np.empty((0, 0)))
    since: Floats = field(default_factory=lambda: np.empty(0))

    def covering(self, start: float, end: float) -> Located:
        for side, edge, lacks in (("before", 0, self.edges[0] > start), ("after", -1, self.edges[-1] < end)):
            if lacks and getattr(self, side) is None:
                raise InputError(
                    f"{self.name} has no record {side} {format_day(float(self.edges[edge]), self.dated)}, "
                    "which is within the window. Give a longer record or a shorter window, or their total then with "
                    f"--series-{side} {self.name}=0{' or last' * (side == 'after')}."
                )
        return self

    def padded(self) -> tuple[Floats, Floats]:
        """The edges and the rates, with a step for all time before the record and one for all time after it."""
        first, last = (
            self.rates[:, [k]] * (1.0 if total is None else total / (self.values[k] or np.inf))
            for k, total in ((0, self.before), (-1, self.after))
        )
        return np.r_[-FOREVER, self.edges, FOREVER], np.hstack([first, self.rates, last])

    def acting(self, edges: Floats, lag: float = 0.0, memory: float = 0.0) -> Floats:
        """Each well's lagged and remembered rate, as its exact mean between each two edges."""
        steps, rates = self.padded()
        since = np.maximum(edges[:, None] - lag - steps, 0.0)
        if memory:
            since += memory * np.expm1(-since / memory)
        return np.maximum(rates @ (-np.diff(np.diff(since, axis=0), axis=1) / np.diff(edges)[:, None]).T, 0.0)

    def with_rates(self, edges: Floats, rates: Floats) -> Wells:
        return replace(self, edges=edges, rates=rates, values=rates.sum(axis=0))

    def following(self, earlier: Wells, starts: Floats | float, ends: Floats | float) -> Wells:
        """The `earlier` wells, each up to the time that it `ends`, and these, each from when it `starts`."""
        if (self.dated, self.geographic, self.unit) != (earlier.dated, earlier.geographic, earlier.unit):
            raise InputError(
                f"The wells of {self.name} were fitted in '{earlier.unit}', and are now in '{self.unit}', or have "
                "another kind of time or place. Write the table as the fitted one was."
            )
        edges = np.unique(np.r_[earlier.edges, self.edges, starts])
        edges = np.r_[edges[0] - 1, edges, edges[-1] + 1]
        old = earlier.acting(edges) * (edges[:-1] < np.reshape(ends, (-1, 1)))
        new = self.acting(edges) * (edges[:-1] >= np.reshape(starts, (-1, 1)))
        x, y, labels = np.r_[earlier.x, self.x], np.r_[earlier.y, self.y], earlier.labels + self.labels
        return replace(self, x=x, y=y, labels=labels, before=None, after=None).with_rates(
            edges, np.vstack([old, new])
        )
