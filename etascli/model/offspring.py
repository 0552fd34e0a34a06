"""The sampler of direct offspring, for simulation and diagnostics. A forecast's runs take theirs from tables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.model.etas import EtasModel
from etascli.model.triggering import GroupTerms, Triggering


class Offspring:
    """The direct offspring, within a window, of the sources of a model with kappa0 > 0.

    Sources are numbered through all groups, and `event` gives each one's row in the catalog. A source's
    candidates lie in the part of a ring that holds the region, and number `mean` on average. The caller drops
    those outside the region.
    """

    def __init__(self, model: EtasModel, triggering: Triggering, window: tuple[float, float]) -> None:
        theta, self._region, self._decay = model.parameters, model.region, model.time_kernel
        self._sectors: list[_Sectors | None] = []
        columns = []
        with np.errstate(over="ignore", invalid="ignore"):
            for part in triggering.parts:
                group = part.sources
                self._sectors.append(sectors := _Sectors(part, model) if group.kernel.radial else None)
                strength = np.exp(part.log_productivity(theta) + np.log(theta["kappa0"]))
                strength *= 1.0 if sectors is None else sectors.mass
                columns.append((group.event, group.time, *group.lags(*window), strength))
            self._starts = np.cumsum([0, *(len(each[0]) for each in columns)])
            self.event, self.time, self._low, self._high, self.strength = map(
                np.concatenate, zip(*columns, strict=True)
            )
            self.strength *= self._high > self._low
            self.mean: Floats = self.strength * self._decay.integral(self._low, self._high)

    def times(self, rng: np.random.Generator, j: Ints) -> Floats:
        """The time of one candidate of each of the sources j."""
        return self.time[j] + self._decay.sample(rng, self._low[j], self._high[j])

    def _by_group(self, j: Ints) -> Iterator[tuple[_Sectors | None, Bools | slice, Ints]]:
        for sectors, first, last in zip(self._sectors, self._starts, self._starts[1:], strict=False):
            rows: Bools | slice = slice(None) if len(self._sectors) == 1 else (j >= first) & (j < last)
            yield sectors, rows, j[rows] - first

    def places(self, rng: np.random.Generator, j: Ints) -> tuple[Floats, Floats]:
        """The place in the plane of one candidate of each of the sources j."""
        x, y = np.zeros(len(j)), np.zeros(len(j))
        for sectors, rows, own in self._by_group(j):
            if sectors is not None:
                x[rows], y[rows] = sectors.places(rng, own)
            elif self._region is not None:
                x[rows], y[rows] = self._region.sample(rng, len(own))
        return x, y


class _Sectors:
    """The part of a ring that holds the region, as each source sees it. Distances are r² / s."""

    def __init__(self, part: GroupTerms, model: EtasModel) -> None:
        assert model.region is not None
        sources, self._space = part.sources, model.space
        self._f, self._x, self._y = sources.kernel.shape(model.parameters), sources.x, sources.y
        with np.errstate(over="ignore", invalid="ignore"):
            self._scale = np.exp(part.log_scale(model.parameters))
            near, far, self._first_angle, self._angle = model.space.sectors(
                model.region.outline.bounds, self._x, self._y
            )
            self._near, self._far = near / self._scale, far / self._scale
            self.mass: Floats = self._angle / 2 * self._f.integral(self._near, self._far)

    def places(self, rng: np.random.Generator, j: Ints) -> tuple[Floats, Floats]:
        v = self._f.sample(rng, self._near[j], self._far[j])
        r, angle = np.sqrt(self._scale[j] * v), self._first_angle[j] + self._angle[j] * rng.random(len(j))
        return self._space.displaced(self._x[j], self._y[j], r, angle)
