"""The one sampler of offspring, for simulation, forecasts and diagnostics alike."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.geometry.plane import displaced, sectors_of
from etascli.model.etas import EtasModel
from etascli.model.kernels import Shape
from etascli.model.sources import Sources
from etascli.model.triggering import Triggering


class Offspring:
    """The direct offspring, within a window, of the sources of a model with kappa0 > 0.

    Sources are numbered through all groups, and `event` gives each one's row in the catalog. A source's
    candidates lie in the part of a ring that holds the region, and number `mean` on average. The caller drops
    those outside the region.
    """

    def __init__(self, model: EtasModel, triggering: Triggering, window: tuple[float, float]) -> None:
        theta, parts = model.parameters, triggering.parts
        self._region, self._g, self._window = model.region, model.time_kernel, window
        self._groups = [part.sources for part in parts]
        self._starts = np.cumsum([0, *map(len, self._groups)])
        self.event: Ints = np.concatenate([group.event for group in self._groups])
        self._time = np.concatenate([group.time for group in self._groups])
        self._low, self._high = self._lags(window[1])
        self._sectors = [
            _Sectors(part.sources, model, part.log_scale(theta)) if part.sources.kernel.radial else None
            for part in parts
        ]
        with np.errstate(over="ignore", invalid="ignore"):
            log_productivity = np.concatenate([part.log_productivity(theta) for part in parts])
            in_space = [
                np.ones(len(g)) if s is None else s.mass
                for g, s in zip(self._groups, self._sectors, strict=True)
            ]
            self._strength = np.exp(log_productivity + np.log(theta["kappa0"])) * np.concatenate(in_space)
            self.mean: Floats = self._strength * self._g.integral(self._low, self._high)

    def _lags(self, end: float) -> tuple[Floats, Floats]:
        low, high = zip(*(group.lags(self._window[0], end) for group in self._groups), strict=True)
        return np.concatenate(low), np.concatenate(high)

    def mean_until(self, end: float) -> Floats:
        """`mean` for a window that ends at another time."""
        return self._strength * self._g.integral(*self._lags(end))

    def times(self, rng: np.random.Generator, j: Ints) -> Floats:
        """The time of one candidate of each of the sources j."""
        return self._time[j] + self._g.sample(rng, self._low[j], self._high[j])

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

    def __init__(self, sources: Sources, model: EtasModel, log_scale: Floats) -> None:
        assert model.region is not None
        self._f, self._x, self._y = sources.kernel.shape(model.parameters), sources.x, sources.y
        with np.errstate(over="ignore", invalid="ignore"):
            self._scale = np.exp(log_scale)
            near, far, self._first_angle, self._angle = sectors_of(model.region, sources.x, sources.y)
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
        return displaced(self._x[j], self._y[j], r, angle)
