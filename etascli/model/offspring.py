"""The one sampler of offspring, for simulation, forecasts and diagnostics alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.model.etas import EtasModel
from etascli.model.kernels import Curve, Shape
from etascli.model.triggering import GroupTerms, Triggering


class Own(NamedTuple):
    """Each event's own `factor` on its productivity, and its `label`, which picks its time kernel from `decays`."""

    factor: Floats
    label: Ints | None = None
    decays: Sequence[Shape | Curve] = ()


class Offspring:
    """The direct offspring, within a window, of the sources of a model with kappa0 > 0.

    Sources are numbered through all groups, and `event` gives each one's row in the catalog. A source's
    candidates lie in the part of a ring that holds the region, and number `mean` on average. The caller drops
    those outside the region. With `own`, sources that have no offspring are left out.
    """

    def __init__(
        self, model: EtasModel, triggering: Triggering, window: tuple[float, float], own: Own | None = None
    ) -> None:
        theta, own_decays = model.parameters, own.decays if own else ()
        self._region, self._decays, self._end = model.region, own_decays or [model.time_kernel], window[1]
        self._sectors: list[_Sectors | None] = []
        columns = []
        with np.errstate(over="ignore", invalid="ignore"):
            for part in triggering.parts:
                group, (low, high) = part.sources, part.sources.lags(*window)
                factor = np.ones(len(group)) if own is None else own.factor[group.event] * (high > low)
                rows = np.flatnonzero(factor)
                self._sectors.append(sectors := _Sectors(part, rows, model) if group.kernel.radial else None)
                strength = np.exp(part.log_productivity(theta)[rows] + np.log(theta["kappa0"]))
                strength *= factor[rows] * (1.0 if sectors is None else sectors.mass)
                columns.append((group.event[rows], group.time[rows], low[rows], high[rows], strength))
            self._starts = np.cumsum([0, *(len(each[0]) for each in columns)])
            self.event, self.time, self._low, self._high, self.strength = map(
                np.concatenate, zip(*columns, strict=True)
            )
            self.label: Ints = 0 * self.event if own is None or own.label is None else own.label[self.event]
            self.mean = self.mean_until(window[1])

    def _by_decay(self, label: Ints) -> Iterator[tuple[Shape | Curve, Bools | slice]]:
        if len(self._decays) == 1:
            yield self._decays[0], slice(None)
        else:
            yield from ((self._decays[k], label == k) for k in np.flatnonzero(np.bincount(label)).tolist())

    def mean_until(self, end: float) -> Floats:
        """`mean` for a window that ends sooner."""
        high = np.clip(end - self.time, self._low, self._high) if end < self._end else self._high
        mass = np.empty(len(high))
        for g, rows in self._by_decay(self.label):
            mass[rows] = g.integral(self._low[rows], high[rows])
        return self.strength * mass

    def times(self, rng: np.random.Generator, j: Ints) -> Floats:
        """The time of one candidate of each of the sources j."""
        lag = np.empty(len(j))
        for g, rows in self._by_decay(self.label[j]):
            lag[rows] = g.sample(rng, self._low[j[rows]], self._high[j[rows]])
        return self.time[j] + lag

    def _by_group(self, j: Ints) -> Iterator[tuple[_Sectors | None, Bools | slice, Ints]]:
        for sectors, first, last in zip(self._sectors, self._starts, self._starts[1:], strict=False):
            rows: Bools | slice = slice(None) if len(self._sectors) == 1 else (j >= first) & (j < last)
            yield sectors, rows, j[rows] - first

    def places(self, rng: np.random.Generator, j: Ints) -> tuple[Floats, Floats]:
        """The place in the plane of one candidate of each of the sources j."""
        x, y = np.zeros(len(j)), np.zeros(len(j))
        for sectors, rows, own in self._by_group(j):
            if sectors is not None:
                x[rows], y[rows] = sectors.places(rng, own, sectors.distances(rng, own))
            elif self._region is not None:
                x[rows], y[rows] = self._region.sample(rng, len(own))
        return x, y

    def weighted_places(self, rng: np.random.Generator, j: Ints) -> tuple[Floats, Floats, Floats]:
        """`places` for round kernels, by importance sampling that favours the far tail, with their weights."""
        x, y, weight = np.empty((3, len(j)))
        for sectors, rows, own in self._by_group(j):
            assert sectors is not None
            v, weight[rows] = sectors.weighted_distances(rng, own)
            x[rows], y[rows] = sectors.places(rng, own, v)
        return x, y, weight


class _Sectors:
    """The part of a ring that holds the region, as each source sees it. Distances are r² / s."""

    def __init__(self, part: GroupTerms, rows: Ints, model: EtasModel) -> None:
        assert model.region is not None
        sources, self._space = part.sources, model.space
        self._f, self._x, self._y = sources.kernel.shape(model.parameters), sources.x[rows], sources.y[rows]
        with np.errstate(over="ignore", invalid="ignore"):
            self._scale = np.exp(part.log_scale(model.parameters)[rows])
            near, far, self._first_angle, self._angle = model.space.sectors(
                model.region.outline.bounds, self._x, self._y
            )
            self._near, self._far = near / self._scale, far / self._scale
            self._integral = self._f.integral(self._near, self._far)
            self.mass: Floats = self._angle / 2 * self._integral

    def distances(self, rng: np.random.Generator, j: Ints) -> Floats:
        return self._f.sample(rng, self._near[j], self._far[j])

    def weighted_distances(self, rng: np.random.Generator, j: Ints) -> tuple[Floats, Floats]:
        near, far, tail = self._near[j], self._far[j], Shape(self._f.offset, 1.0)
        v = np.where(rng.random(len(j)) < 0.5, self.distances(rng, j), tail.sample(rng, near, far))
        wanted = self._f.value(v) / self._integral[j]
        return v, 2 * wanted / (wanted + tail.value(v) / tail.integral(near, far))

    def places(self, rng: np.random.Generator, j: Ints, v: Floats) -> tuple[Floats, Floats]:
        r, angle = np.sqrt(self._scale[j] * v), self._first_angle[j] + self._angle[j] * rng.random(len(j))
        return self._space.displaced(self._x[j], self._y[j], r, angle)
