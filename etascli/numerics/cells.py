"""Halving a set of points, as a balanced k-d tree does."""

import numpy as np

from etascli.arrays import Floats, Ints


def count_levels(points: int, leaf: int) -> int:
    """How often `points` must be halved for no part to exceed `leaf`."""
    return max(-(-points // leaf) - 1, 0).bit_length()


def cell_starts(points: int, level: int) -> Ints:
    """Where each cell of a level starts in the tree's order, and where the last ends."""
    return np.arange(2**level + 1) * points >> level


def halve(x: Floats, y: Floats, levels: int) -> Ints:
    """An order of the points in which every cell is a run. Each cell is cut across its longer side."""
    n = len(x)
    order, ranks = np.arange(n), np.empty((2, n), np.int64)
    by_rank = np.argsort([x, y], axis=1, kind="stable")
    np.put_along_axis(ranks, by_rank, order[None], axis=1)
    for level in range(levels):
        starts = cell_starts(n, level)
        x_side, y_side = (
            np.maximum.reduceat(v, starts[:-1]) - np.minimum.reduceat(v, starts[:-1])
            for v in (x[order], y[order])
        )
        sizes = np.diff(starts)
        axis, base = (
            np.repeat((y_side > x_side).astype(int), sizes),
            np.repeat(np.arange(2**level) * n, sizes),
        )
        order = by_rank[axis, np.sort(base + ranks[axis, order]) - base]
    return order
