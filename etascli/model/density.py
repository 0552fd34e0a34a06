"""A background density made of Gaussian kernels."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats
from etascli.errors import attempts
from etascli.geometry.grid import Grid
from etascli.geometry.region import Region

_NODES = 400_000  # at which a density is evaluated for a grid
_NARROW_POINTS = 256  # drawn from each kernel that could slip between those nodes


@dataclass(frozen=True, eq=False)
class KernelDensity:
    """ρ = uniform_share / area + Σ weight_j · N((x_j, y_j), diag(hx_j², hy_j²)), in the plane.

    This is the background of Zhuang, Ogata and Vere-Jones (2002). Places and bandwidths are in km, and ρ is per km²,
    or all are in planar units. The weights are scaled so that ρ integrates to 1 over the region. The ratio of hx to hy
    is the same for every kernel, and an event may have several kernels.
    """

    x: Floats
    y: Floats
    weight: Floats
    hx: Floats
    hy: Floats
    uniform_share: float = 0.0

    def at(self, x: Floats, y: Floats, region: Region) -> Floats:
        """ρ at points of the plane."""
        smoother = region.space.smoother(np.ravel(x), np.ravel(y))
        kernels = smoother.density(self.x, self.y, self.weight, self.hx, self.hy)
        return (kernels + self.uniform_share / region.area).reshape(np.shape(x))

    def in_regions(self, regions: Sequence[Region]) -> Floats:
        """The mass of the kernels in each."""
        return np.array([self.weight @ r.gaussian_mass(self.x, self.y, self.hx, self.hy) for r in regions])

    @functools.lru_cache(maxsize=1)  # noqa: B019
    def levels(self, region: Region) -> tuple[Floats, Floats]:
        """ρ's distribution over the region: 512 levels and the area of each, from a fine grid."""
        west, south, east, north = region.outline.bounds
        share = (np.arange(384) + 0.5) / 384
        x, y = (v.ravel() for v in np.meshgrid(west + share * (east - west), south + share * (north - south)))
        inside = region.covers(x, y)
        groups = np.array_split(np.sort(self.at(x[inside], y[inside], region)), min(512, inside.sum()))
        values, sizes = np.array([(group.mean(), len(group)) for group in groups]).T
        areas = sizes * region.area / sizes.sum()
        return values / (values @ areas), areas

    @functools.cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.weight)

    def sample(self, rng: np.random.Generator, n: int, region: Region) -> tuple[Floats, Floats]:
        """`n` points of the plane, drawn from ρ within the region."""
        flat = int(rng.binomial(n, self.uniform_share))
        xs, ys = ([v] for v in (region.sample(rng, flat) if flat else np.empty((2, 0))))
        cumulative, missing = self._cumulative, n - flat
        for _ in attempts("Drawing background events in the region", 100):
            if not missing:
                break
            inside_share = (1 - self.uniform_share) / cumulative[-1]
            size = min(int(1.1 * missing / inside_share) + 16, 4_000_000)
            j = np.searchsorted(cumulative, rng.random(size) * cumulative[-1])
            x, y = region.space.shifted(
                self.x[j], self.y[j], rng.normal(0, self.hx[j]), rng.normal(0, self.hy[j])
            )
            keep = np.flatnonzero(region.covers(x, y))[:missing]
            xs.append(x[keep])
            ys.append(y[keep])
            missing -= len(keep)
        order = rng.permutation(n)
        return np.concatenate(xs)[order], np.concatenate(ys)[order]

    def in_cells(self, grid: Grid) -> Floats:
        """Its share of the mass in each cell."""
        region, side = grid.region, min(max(math.isqrt(_NODES // len(grid)), 2), 16)
        u, v = (np.indices((side, side)).reshape(2, -1) + 0.5) / side
        x = grid.x_edges[grid.column, None] + u * np.diff(grid.x_edges)[grid.column, None]
        y = grid.y_edges[grid.row, None] + v * np.diff(grid.y_edges)[grid.row, None]
        inside = region.contains(x, y)
        cell = np.nonzero(inside)[0]
        slivers = np.flatnonzero(~inside.any(axis=1))
        x, y = region.project(x[inside], y[inside])
        x, y, cell = np.r_[x, grid.x[slivers]], np.r_[y, grid.y[slivers]], np.r_[cell, slivers]
        narrow = np.minimum(self.hx, self.hy) < math.sqrt(grid.area.max()) / side
        kernels = np.array([self.x, self.y, self.weight, self.hx, self.hy])
        mass = grid.area * self.uniform_share / region.area
        if not narrow.all():
            cx, cy, weight, hx, hy = np.ascontiguousarray(kernels[:, ~narrow])
            values = KernelDensity(cx, cy, weight, hx, hy).at(x, y, region)
            mass += grid.area * np.bincount(cell, values) / np.bincount(cell)
        # A sunflower of points with equal shares of a Gaussian's mass.
        k = np.arange(_NARROW_POINTS) + 0.5
        spiral = np.sqrt(-2 * np.log(k / _NARROW_POINTS)) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * k)
        for piece in np.array_split(kernels[:, narrow], narrow.sum() // 4096 + 1, axis=1):
            cx, cy, weight, hx, hy = piece[:, :, None]
            weights = np.repeat(weight / _NARROW_POINTS, _NARROW_POINTS)[None]
            x, y = region.space.shifted(cx, cy, hx * spiral.real, hy * spiral.imag)
            mass += grid.total(region, x.ravel(), y.ravel(), weights)[0]
        return mass / mass.sum()
