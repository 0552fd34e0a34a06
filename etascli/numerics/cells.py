"""Halving a set of points, as a balanced k-d tree does."""

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled


def count_levels(points: int, leaf: int) -> int:
    """How often `points` must be halved for no part to exceed `leaf`."""
    return max(-(-points // leaf) - 1, 0).bit_length()


def cell_starts(points: int, level: int) -> Ints:
    """Where each cell of a level starts in the tree's order, and where the last ends."""
    return np.arange(2**level + 1) * points >> level


def halve(x: Floats, y: Floats, levels: int) -> Ints:
    """An order of the points in which every cell is a run. Each cell is cut across its longer side."""
    places = np.array([x, y], float)
    by_axis, order = np.argsort(places, axis=1, kind="stable"), np.arange(len(x))
    _halve(places, levels, by_axis, np.empty(len(x), np.uint8), np.empty(len(x), np.int64), order)
    return order


@compiled
def _halve(places: Floats, levels: int, by_axis: Ints, upper: Ints, spare: Ints, order: Ints) -> None:
    """Each row of `by_axis` lists every cell's points along one axis, and keeps that order as cells are cut."""
    n = len(order)
    for level in range(levels):
        for cell in range(1 << level):
            low, middle, high = cell * n >> level, (2 * cell + 1) * n >> level + 1, (cell + 1) * n >> level
            x_side = places[0, by_axis[0, high - 1]] - places[0, by_axis[0, low]]
            axis = 1 if places[1, by_axis[1, high - 1]] - places[1, by_axis[1, low]] > x_side else 0
            for k in range(low, high):
                order[k] = by_axis[axis, k]
                upper[order[k]] = k >= middle
                spare[k] = by_axis[1 - axis, k]
            below, above = low, middle
            for k in range(low, high):
                side = 1 if upper[spare[k]] else 0
                by_axis[1 - axis, below + side * (above - below)] = spare[k]
                below, above = below + 1 - side, above + side
