"""The bandwidth of a round Gaussian kernel under which each event is best predicted by the others."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from scipy.special import logsumexp

from etascli import progress
from etascli.arrays import Floats
from etascli.numerics.polygons import gaussian_mass
from etascli.numerics.smoothing import Smoother

# Where the others add less than this share of an event's own kernel, subtracting that loses the rest.
_ISOLATED = 1e-3
_NEIGHBOURS, _NEIGHBOUR_BUDGET = 32, 200_000
_GRID = 9


class LeaveOneOut:
    """Σ log ρ_−i(x_i, y_i), where ρ_−i smooths the other events and integrates to 1 over the region."""

    def __init__(self, x: Floats, y: Floats, edges: Floats) -> None:
        self._x, self._y, self._edges = x, y, edges
        self._smoother, self._tree = Smoother(x, y), KDTree(np.column_stack([x, y]))

    def __call__(self, bandwidth: float) -> float:
        progress.update("Choosing the bandwidth", 0)
        x, y, n = self._x, self._y, len(self._x)
        h, area = np.full(n, bandwidth), 2 * np.pi * bandwidth**2
        others = self._smoother.density(x, y, np.full(n, area), h, h) - 1
        logs, lonely = np.log(np.maximum(others, _ISOLATED)), np.flatnonzero(others < _ISOLATED)
        if len(lonely):
            count = min(n, max(_NEIGHBOURS, _NEIGHBOUR_BUDGET // len(lonely)))
            distances = self._tree.query(self._tree.data[lonely], count)[0][:, 1:]
            logs[lonely] = logsumexp(-0.5 * (distances / bandwidth) ** 2, axis=1)
        mass = gaussian_mass(x, y, h, h, self._edges)
        return float(np.sum(logs - np.log(area * (mass.sum() - mass))))

    def best(self, smallest: float, largest: float) -> tuple[float, float]:
        """The best bandwidth in a range, and its score. It is an end of the range exactly if that is best."""
        grid = np.geomspace(smallest, largest, _GRID)
        scores = [self(float(h)) for h in grid]
        k = int(np.argmax(scores))
        around = np.log(grid[[max(k - 1, 0), min(k + 1, _GRID - 1)]])
        found = minimize_scalar(lambda v: -self(float(np.exp(v))), bounds=around, options={"xatol": 1e-3})
        return (
            (float(np.exp(found.x)), -float(found.fun))
            if -found.fun > scores[k]
            else (float(grid[k]), scores[k])
        )
