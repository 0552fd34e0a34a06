"""A background density made of Gaussian kernels."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.region import Region
from etascli.errors import attempts


@dataclass(frozen=True, eq=False)
class KernelDensity:
    """ρ = uniform_share / area + Σ weight_j · N((x_j, y_j), diag(hx_j², hy_j²)), in the plane.

    The weights are scaled so that ρ integrates to 1 over the region. The ratio of hx to hy is the same
    for every kernel, and an event may have several kernels.
    """

    x: Floats
    y: Floats
    weight: Floats
    hx: Floats
    hy: Floats
    uniform_share: float = 0.0

    def at(self, x: Floats, y: Floats, region: Region) -> Floats:
        """ρ at points of the plane."""
        from etascli.numerics.smoothing import Smoother

        smoother = Smoother(np.ravel(x), np.ravel(y))
        kernels = smoother.density(self.x, self.y, self.weight, self.hx, self.hy)
        return (kernels + self.uniform_share / region.area).reshape(np.shape(x))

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

    def sample(self, rng: np.random.Generator, n: int, region: Region) -> tuple[Floats, Floats]:
        """`n` points of the plane, drawn from ρ within the region."""
        flat = int(rng.binomial(n, self.uniform_share))
        xs, ys = ([v] for v in region.sample(rng, flat))
        cumulative = np.cumsum(self.weight)
        missing = n - flat
        for _ in attempts("Drawing background events in the region", 100):
            if not missing:
                break
            inside_share = (1 - self.uniform_share) / cumulative[-1]
            size = min(int(1.1 * missing / inside_share) + 16, 4_000_000)
            j = np.searchsorted(cumulative, rng.random(size) * cumulative[-1])
            x, y = rng.normal(self.x[j], self.hx[j]), rng.normal(self.y[j], self.hy[j])
            keep = np.flatnonzero(region.covers(x, y))[:missing]
            xs.append(x[keep])
            ys.append(y[keep])
            missing -= len(keep)
        order = rng.permutation(n)
        return np.concatenate(xs)[order], np.concatenate(ys)[order]
