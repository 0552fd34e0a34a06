"""Sums of Gaussian kernels at many points."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled, helper
from etascli.numerics.pairs import stretch
from etascli.numerics.simd import LANES, aligned, exp, load, padded, splat, store, total, where_positive
from etascli.numerics.threads import over_ranges
from etascli.numerics.tree import cell_starts, count_levels, halve

_LEAF, _GRID = 32, 8
# On a sphere, a cell is interpolated only if the map's scale varies by less than this across it.
_EVEN = 1.25
_CHEBYSHEV = np.cos(np.pi * (np.arange(_GRID) + 0.5) / _GRID)
_BASIS = np.linalg.inv(np.vander(_CHEBYSHEV, increasing=True))
# The x of a cell's nodes, row by row, and then their y.
_NODES = np.r_[np.repeat(_CHEBYSHEV, _GRID), np.tile(_CHEBYSHEV, _GRID)]
# The points' x and y, the cells' boxes, and the cell to start from.
_Tree = tuple[Floats, Floats, Floats, int]
_Map = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Precision(NamedTuple):
    """In bandwidths: where a kernel ends, and the half-width of the largest cell that it is interpolated on."""

    reach: float
    cell: float


# A kernel errs by about 2e-6, 3e-5 and 2e-3 of its peak. It loses 2e-11, 3e-7 and 4e-5 of its mass.
FINE, MEDIUM, COARSE = Precision(7.0, 0.75), Precision(5.5, 1.1), Precision(4.5, 1.8)
# Up to this many pairs, precision costs little. Every pair can be summed, as far out as exp has a value.
_FEW_PAIRS, _EXACT = 3e7, Precision(32.0, 0.0)


class Smoother:
    """Evaluates sums of Gaussians at fixed points, in time close to linear for any bandwidths.

    With a `curvature`, `mapped` makes all places stereographic, and the distances are chords; see `pairs`.
    """

    def __init__(
        self, x: Floats, y: Floats, mapped: _Map = lambda x, y: (x, y), curvature: float = 0.0
    ) -> None:
        n, self._size, self._mapped, self._curvature, (x, y) = len(x), len(x), mapped, curvature, mapped(x, y)
        if not n:
            return
        levels = self._levels = count_levels(n, _LEAF)
        order = halve(x, y, levels)
        starts = cell_starts(n, levels)
        # Every leaf is filled up to _LEAF slots by repeating its last point.
        slots = np.minimum(starts[:-1, None] + np.arange(_LEAF), starts[1:, None] - 1)
        self._point = order[slots.ravel()]
        self._x, self._y = aligned(slots.size), aligned(slots.size)
        self._x[:], self._y[:] = x[self._point], y[self._point]
        # Centre and half-width in x and in y of each cell; the children of cell k are 2k and 2k + 1.
        self._boxes = np.zeros((2 ** (levels + 1), 4))
        for level in range(levels + 1):
            for axis, values in enumerate((self._x, self._y)):
                low, high = values.reshape(2**level, -1).min(axis=1), values.reshape(2**level, -1).max(axis=1)
                self._boxes[2**level : 2 ** (level + 1), [axis, axis + 2]] = np.c_[low + high, high - low] / 2

    def density(
        self,
        x: Floats,
        y: Floats,
        weight: Floats,
        hx: Floats,
        hy: Floats,
        *,
        exact: bool = True,
        precision: Precision = FINE,
    ) -> Floats:
        """Σ_j weight_j · N((x_j, y_j), diag(hx_j², hy_j²)) at each point.

        `precision` is for large jobs. A small one is `exact`, or else FINE.
        """
        if not self._size or not len(x):
            return np.zeros(self._size)
        x, y = self._mapped(x, y)
        scale, peak = stretch(self._curvature, x, y) ** -0.5, weight / (2 * np.pi * hx * hy)
        kernels = np.column_stack(np.broadcast_arrays(x, y, scale / hx, scale / hy, peak))
        if len(x) * self._size <= _FEW_PAIRS:
            precision = _EXACT if exact else FINE
        else:
            kernels = kernels[_by_place(x, y)]
        sums, grids = aligned(len(self._x)), aligned(len(self._boxes) // 4 if precision.cell else 0, _GRID**2)
        top = min(self._levels, 3) if len(x) * self._size > 2e6 else 0

        def work(first: int, _: int) -> None:
            tree = self._x, self._y, self._boxes, 2**top + first
            _spread(tree, kernels, precision, self._curvature, _NODES, grids, sums)
            _collect(tree, grids, sums)

        over_ranges(work, 2**top, 1)
        out = np.empty(self._size)
        out[self._point] = np.maximum(sums, 0.0)  # interpolation may dip below zero far out in a tail
        return out


def _by_place(x: Floats, y: Floats) -> Ints:
    """An order in which neighbours follow one another, and so find their cells in the cache."""
    column, row = ((v - v.min()) * (255 / (np.ptp(v) or 1.0)) for v in (x, y))
    return np.argsort(column.astype(np.uint16) << 8 | row.astype(np.uint16), kind="stable")


@helper
def _gaussian(dx: Any, dy: Any, curvature: float, x: Any, y: Any) -> Any:
    squared = dx * dx + dy * dy
    return exp(-0.5 * (squared / stretch(curvature, x, y) if curvature else squared))


@compiled
def _spread(
    tree: _Tree,
    kernels: Floats,
    precision: Precision,
    curvature: float,
    nodes: Floats,
    grids: Floats,
    sums: Floats,
) -> None:
    (px, py, boxes, root), (reach, widest) = tree, precision
    first_leaf, stack = len(boxes) // 2, np.zeros(64, np.int64)
    for j in range(len(kernels)):
        x, y, ax, ay, peak = kernels[j, 0], kernels[j, 1], kernels[j, 2], kernels[j, 3], kernels[j, 4]
        stack[0], depth = root, 1 if peak > 0 else 0
        while depth:
            depth -= 1
            cell = stack[depth]
            mx, my, hx, hy = boxes[cell, 0], boxes[cell, 1], boxes[cell, 2], boxes[cell, 3]
            cx, cy, wx, wy, least, most = (mx - x) * ax, (my - y) * ay, hx * ax, hy * ay, 1.0, 1.0
            if curvature:
                least = stretch(curvature, max(abs(mx) - hx, 0.0), max(abs(my) - hy, 0.0))
                most = stretch(curvature, abs(mx) + hx, abs(my) + hy)
            if max(abs(cx) - wx, 0.0) ** 2 + max(abs(cy) - wy, 0.0) ** 2 > reach * reach * most:
                continue
            if cell >= first_leaf:
                for k in range((cell - first_leaf) * _LEAF, (cell - first_leaf + 1) * _LEAF, LANES):
                    u, v = load(px, k), load(py, k)
                    store(
                        sums, k, load(sums, k) + peak * _gaussian((u - x) * ax, (v - y) * ay, curvature, u, v)
                    )
            elif cell < len(grids) and max(wx, wy) ** 2 < widest * widest * least and most < _EVEN * least:
                for k in range(0, _GRID**2, LANES):
                    u, v, at = load(nodes, k), load(nodes, _GRID**2 + k), cell * _GRID**2 + k
                    value = _gaussian(cx + wx * u, cy + wy * v, curvature, mx + hx * u, my + hy * v)
                    store(grids, at, load(grids, at) + peak * value)
            else:
                stack[depth], stack[depth + 1] = 2 * cell, 2 * cell + 1
                depth += 2


@helper
def _to_powers(grids: Floats, cell: int, powers: Floats) -> None:
    """Set powers[1] to the coefficients of the polynomial through a cell's grid."""
    powers[:] = 0.0
    for a in range(_GRID):
        for b in range(_GRID):
            for k in range(_GRID):
                powers[0, a, k] += _BASIS[k, b] * grids[cell, a * _GRID + b]
    for a in range(_GRID):
        for b in range(_GRID):
            for k in range(_GRID):
                powers[1, b, k] += _BASIS[b, a] * powers[0, a, k]


@compiled
def _collect(tree: _Tree, grids: Floats, sums: Floats) -> None:
    """Interpolate every grid under `root` at the points of its cell."""
    px, py, boxes, root = tree
    first_leaf, powers = len(boxes) // 2, np.zeros((2, _GRID, _GRID))
    first, cells = root, 1
    while first < len(grids):
        for cell in range(first, first + cells):
            if grids[cell, 0] == 0:
                continue
            _to_powers(grids, cell, powers)
            ax = 1 / boxes[cell, 2] if boxes[cell, 2] > 0 else 0.0
            ay = 1 / boxes[cell, 3] if boxes[cell, 3] > 0 else 0.0
            low, high = cell, cell + 1
            while low < first_leaf:
                low, high = 2 * low, 2 * high
            for k in range((low - first_leaf) * _LEAF, (high - first_leaf) * _LEAF, LANES):
                u, v = (load(px, k) - boxes[cell, 0]) * ax, (load(py, k) - boxes[cell, 1]) * ay
                value = splat(0.0)
                for a in range(_GRID - 1, -1, -1):
                    row = splat(0.0)
                    for b in range(_GRID - 1, -1, -1):
                        row = row * v + powers[1, a, b]
                    value = value * u + row
                store(sums, k, load(sums, k) + value)
        first, cells = 2 * first, 2 * cells


def forward_sums(x: Floats, y: Floats, weight: Floats, rows: Ints, hx: Floats, hy: Floats) -> Floats:
    """For each of `rows`, the Gaussians of the events before it, with that row's bandwidths.

    With a = Δx² / hx² and b = Δy² / hy², the columns are Σ weight · N times 1, a, b, a², ab and b².
    """
    table, out = aligned(4, padded(len(x))), np.empty((len(rows), 6))
    table[:, : len(x)] = x, y, weight, np.arange(len(x))
    step = max(16, 2_000_000 // len(x))
    over_ranges(lambda a, b: _forward(table, rows[a:b], hx[a:b], hy[a:b], out[a:b]), len(rows), step)
    return out


@compiled
def _forward(table: Floats, rows: Ints, hx: Floats, hy: Floats, out: Floats) -> None:
    stride = table.shape[1]
    for i in range(len(rows)):
        x, y, ax, ay = table[0, rows[i]], table[1, rows[i]], 1 / hx[i], 1 / hy[i]
        s = sa = sb = saa = sab = sbb = splat(0.0)
        for k in range(0, rows[i], LANES):
            dx, dy = (load(table, k) - x) * ax, (load(table, stride + k) - y) * ay
            a, b = dx * dx, dy * dy
            earlier = float(rows[i]) - load(table, 3 * stride + k)
            term = where_positive(earlier, load(table, 2 * stride + k) * exp(-0.5 * (a + b)), 0.0)
            s, sa, sb = s + term, sa + term * a, sb + term * b
            saa, sab, sbb = saa + term * a * a, sab + term * a * b, sbb + term * b * b
        totals = (total(s), total(sa), total(sb), total(saa), total(sab), total(sbb))
        for column in range(6):
            out[i, column] = totals[column] * ax * ay / (2 * math.pi)
