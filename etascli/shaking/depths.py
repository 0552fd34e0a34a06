"""Depths for simulated events, which have none."""

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.geometry.region import Region
from etascli.geometry.sphere import km_between

_USUAL, _SHALLOWEST = 10.0, 1.0  # km
_CELLS, _LEVELS, _MOST_EVENTS = 48, 16, 3000


class Depths:
    """An event takes the depth of a known one, drawn by how much that adds to the rate there in the next week.

    So a deep mainshock has deep aftershocks, while shallow zones round it stay shallow. The weights are those of a
    typical ETAS model: an equal share of the background, plus 0.01 · 10^(M − Mc) / t, falling as distance^−4.
    """

    def __init__(self, known: Catalog, at: float, mc: float, region: Region) -> None:
        west, south, east, north = region.shape.bounds
        self._edges = np.linspace(west, east, _CELLS + 1), np.linspace(south, north, _CELLS + 1)
        self._table = np.full((_CELLS, _CELLS, _LEVELS), _USUAL)
        if known.depth is None or known.x is None or known.y is None or np.isnan(known.depth).all():
            return
        age = at - known.time + 0.01
        weight = 7 / age.max() + 0.01 * 10 ** (known.magnitude - mc) * np.log1p(7 / age)
        rows = np.flatnonzero(~np.isnan(known.depth))
        rows = rows[np.argsort(-weight[rows], kind="stable")[:_MOST_EVENTS]]
        rows = rows[np.argsort(known.depth[rows], kind="stable")]
        x, y, depth, weight = known.x[rows], known.y[rows], known.depth[rows], weight[rows]
        u, v = ((edges[:-1] + np.diff(edges) / 2).tolist() for edges in self._edges)
        cell, levels = km_between(u[1], v[1], u[0], v[0]), (np.arange(_LEVELS) + 0.5) / _LEVELS
        for i, j in np.ndindex(_CELLS, _CELLS):
            total = np.cumsum(weight / (km_between(x, y, u[i], v[j]) + cell) ** 4)
            self._table[i, j] = depth[np.searchsorted(total, levels * total[-1])].clip(_SHALLOWEST)

    def draw(self, x: Floats, y: Floats, rng: np.random.Generator) -> Floats:
        """At longitudes on the region's side of the globe, and latitudes."""
        i, j = (np.searchsorted(edges[1:-1], at) for edges, at in zip(self._edges, (x, y), strict=True))
        return self._table[i, j, rng.integers(_LEVELS, size=len(x))]
