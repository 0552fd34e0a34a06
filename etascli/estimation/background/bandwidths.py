"""Bandwidths of the kernel backgrounds: Silverman's rule, nearest neighbours and forward likelihood."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics import threads
from etascli.numerics.jet import Jet
from etascli.numerics.newton import Constraints, maximise
from etascli.numerics.polygons import gaussian_mass
from etascli.numerics.smoothing import forward_sums

# Forward likelihood scores at most this many events, evenly spaced, so that its cost stays linear.
FORWARD_EVENTS = 4000
# The grid of bandwidths for the region integrals is kept while log h stays this close to its middle.
_GRID_REACH = 0.05
# Up to this many points, measuring every distance is quicker than importing a search tree.
_FEW_POINTS = 3000


def running_sd(values: Floats, weights: Floats) -> Floats:
    """Element k − 1 is the weighted standard deviation of the first k values."""
    centred, total = values - values.mean(), np.maximum(np.cumsum(weights), 1e-300)
    mean = np.cumsum(weights * centred) / total
    return np.sqrt(np.maximum(np.cumsum(weights * centred**2) / total - mean**2, 0.0))


def silverman(x: Floats, y: Floats, weights: Floats) -> Floats:
    return np.array([running_sd(v, weights)[-1] for v in (x, y)]) * len(x) ** (-1 / 6)


def neighbour_distances(points: Floats, rank: int) -> Floats:
    """Each point's distance to the other point of this rank in nearness."""
    found = np.empty(len(points))
    if len(points) <= _FEW_POINTS:
        for first in range(0, len(points), 64):
            squares = sum((axis[first : first + 64, None] - axis) ** 2 for axis in points.T)
            found[first : first + 64] = np.sqrt(np.partition(squares, rank, axis=1)[:, rank])
        return found
    from scipy.spatial import KDTree

    # In the tree's own order, one search finds the last one's points in the cache.
    order = KDTree(points, balanced_tree=False).indices
    found[order] = KDTree(points[order]).query(points[order], [rank + 1], workers=threads.count())[0][:, 0]
    return found


class ForwardLikelihood:
    """Adelfio and Chiodi's score of each later event under the kernel estimate from the events before it.

    It is a function of log a, where the bandwidths after k events are a · sd_k · k^(−1/5).
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        edges: Floats,
        weights: Floats,
        rows: Ints,
        terms: tuple[Floats, Floats, Floats],
    ) -> None:
        """`terms` holds, at each of `rows`: b, the triggered intensity, and ∫ b dt since the event before."""
        self._x, self._y, self._edges, self._weights, self._rows = x, y, edges, weights, rows
        self._rate, self._triggered, self._exposure = terms
        spreads = np.array([running_sd(v, weights) for v in (x, y)]) * np.arange(1, len(x) + 1) ** -0.2
        self.units, self.last_units = spreads[:, rows - 1], spreads[:, -2]
        self._grid: tuple[Floats, Floats] | None = None
        self._total = np.cumsum(weights)[rows - 1]

    def __call__(self, log_a: Floats) -> Jet | None:
        h = np.exp(log_a)[:, None] * self.units
        sums = (
            forward_sums(self._x, self._y, self._weights, self._rows, *h)
            * (self._rate / self._total)[:, None]
        )
        # An event that neither part explains in floating point has no say in the bandwidths.
        intensity = sums[:, 0] + self._triggered + 1e-300
        s, a, b, aa, ab, bb = (sums / intensity[:, None]).T
        slopes = np.array([a - s, b - s])
        cross = np.sum(ab - a - b + s)
        hessian = (
            np.array([[np.sum(aa - 4 * a + s), cross], [cross, np.sum(bb - 4 * b + s)]]) - slopes @ slopes.T
        )
        jet = Jet(float(np.log(intensity).sum()), slopes.sum(axis=1), hessian) - self._integral(np.log(h))
        return jet if jet.finite else None

    def _integral(self, log_h: Floats) -> Jet:
        """Σ_k exposure_k · ∫ ρ_k. The bandwidths vary little with k, so a 3 × 3 grid of them is enough."""
        middle = (log_h.max(axis=1) + log_h.min(axis=1)) / 2
        half = np.maximum(np.ptp(log_h, axis=1) / 2, _GRID_REACH)
        if self._grid is None or np.abs(middle - self._grid[0]).max() > _GRID_REACH:
            hx, hy = np.exp(middle[:, None] + half[:, None] * np.array([-1.0, 0.0, 1.0]))
            widest = gaussian_mass(self._x, self._y, hx[-1], hy[-1], self._edges)
            inside = np.array([[self._inside(a, b, widest) for b in hy] for a in hx])
            self._grid = middle, inside * (self._exposure / self._total)
        middle, masses = self._grid
        u, v = (_quadratic_basis((log_h[i] - middle[i]) / half[i], half[i]) for i in range(2))
        # Entry (i, j) is the i-th derivative in log hx and the j-th in log hy.
        d = np.einsum("iak,jbk,abk->ij", u, v, masses)
        return Jet(
            float(d[0, 0]), np.array([d[1, 0], d[0, 1]]), np.array([[d[2, 0], d[1, 1]], [d[1, 1], d[0, 2]]])
        )

    def _inside(self, hx: float, hy: float, widest: Floats) -> Floats:
        """A kernel that the edges do not cut at its `widest` stays whole."""
        mass, cut = widest.copy(), (widest > 1e-13) & (widest < 1 - 1e-13)
        mass[cut] = gaussian_mass(self._x[cut], self._y[cut], np.array(hx), np.array(hy), self._edges)
        return np.cumsum(self._weights * mass)[self._rows - 1]

    def best(self, start: Floats, smallest: float) -> tuple[Floats, bool]:
        """The maximising log a, and whether a bandwidth fell to `smallest` on the way."""
        low, high = np.log(smallest / self.last_units), np.full(2, 5.0)
        optimum = maximise(
            self, np.clip(start, low, high), Constraints.box(low, high), tolerance=1e-6, reduction=1e-2
        )
        return (start, True) if optimum is None else (optimum.point, bool(optimum.binding[:2].any()))


def _quadratic_basis(u: Floats, half: float) -> Floats:
    """Lagrange weights of the nodes −1, 0 and 1 at u, then their first and second derivatives."""
    one = np.ones_like(u)
    weights = [
        [u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2],
        [u - 0.5, -2 * u, u + 0.5],
        [one, -2 * one, one],
    ]
    return np.array(weights) / half ** np.arange(3)[:, None, None]
