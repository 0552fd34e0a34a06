"""A range tree over the sources, whose every node can be halved in time or in space.

Each level of a k-d tree lists the sources by cell and then by time. A node is a run of such a list: one
cell over one dyadic interval of the catalog. Its halves in time lie in the same list, and its halves in
space in the next level's. A search can so refine whichever direction is the coarser for its target, and
never opens a whole slice of space merely because it straddles the target's time.
"""

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled
from etascli.numerics.lists import RANGE_BITS, unpack_range
from etascli.numerics.pairs import INVERSE_SCALE, LOG_PEAK, TIME, X, Y
from etascli.numerics.simd import prefetch
from etascli.numerics.threads import over_ranges

# A node's bounds: the least and greatest of each of four fields, then its sources' summed and largest peak.
T0, T1, X0, X1, Y0, Y1, INVERSE_SCALE0, INVERSE_SCALE1, LOG_SUM, LOG_MAX = range(10)
_FIELDS = (TIME, X, Y, INVERSE_SCALE)

_Runs = tuple[Ints, Ints, Ints]


class Tree:
    """The structure, which depends on the places and their order in time alone.

    `entries` holds the levels' lists one after another. `children` has a row per node: its two halves in
    time, then in space. A child is a node's number or, for a run of at most `leaf` entries, the bitwise
    complement of its packed range. Nodes from `level_starts[a]` belong to level a, parents first.
    """

    def __init__(self, places: tuple[Floats, Floats] | None, size: int, leaf: int) -> None:
        self.leaf, self.size = leaf, size
        levels = 0 if places is None else count_levels(size, leaf)
        cell = np.zeros(size, np.int64)
        if places is not None:
            cell[halve(*places, levels)] = np.repeat(np.arange(2**levels), np.diff(cell_starts(size, levels)))
        bits = size.bit_length()

        def list_level(a: int, _: int) -> tuple[Ints, _Runs]:
            key = np.sort((cell >> (levels - a) << bits) + np.arange(size))
            return key, self._runs(key, cell_starts(size, a))

        keys, runs = zip(*over_ranges(list_level, levels + 1, 1), strict=True)
        self.entries = np.concatenate([(key & (2**bits - 1)).astype(np.int32) for key in keys])
        self.level_starts = np.cumsum([0] + [len(low) for low, _, _ in runs])
        self.children = np.full((self.level_starts[-1], 4), ~0, np.int64)

        def link(a: int, _: int) -> None:
            (low, middle, high), rows = (
                runs[a],
                self.children[self.level_starts[a] : self.level_starts[a + 1]],
            )
            rows[:, :2] = self._find(
                a, runs[a], np.column_stack([low, middle]), np.column_stack([middle, high])
            )
            if a < levels:
                prefix = (2 * (keys[a][low, None] >> bits) + np.arange(2)) << bits
                first, last = (prefix + (keys[a][end, None] & (2**bits - 1)) for end in (low, high - 1))
                first, last = (np.searchsorted(keys[a + 1], key.T).T for key in (first, last + 1))
                rows[:, 2:] = self._find(a + 1, runs[a + 1], first, last)

        over_ranges(link, levels + 1, 1)
        self.root = 0 if size > leaf else ~size

    def _runs(self, keys: Ints, starts: Ints) -> _Runs:
        """The start, cut and end of each node of one level."""
        low, high, found = starts[:-1], starts[1:], []
        while True:
            low, high = low[high - low > self.leaf], high[high - low > self.leaf]
            # Cutting at the highest bit that differs gives the same intervals at every level.
            bit = np.frexp(keys[low] ^ keys[high - 1])[1] - 1
            middle = np.searchsorted(keys, keys[high - 1] >> bit << bit)
            found.append((low, middle, high))
            if not len(low):
                low, middle, high = (np.concatenate(part) for part in zip(*found, strict=True))
                return low, middle, high
            low, high = np.column_stack([low, middle]).ravel(), np.column_stack([middle, high]).ravel()

    def _find(self, level: int, runs: _Runs, low: Ints, high: Ints) -> Ints:
        child = ~(((low + level * self.size) << RANGE_BITS) + (high - low))
        large = high - low > self.leaf
        known = runs[0] * (self.size + 1) + runs[2]
        order = np.argsort(known)
        place = np.searchsorted(known[order], low[large] * (self.size + 1) + high[large])
        child[large] = self.level_starts[level] + order[place]
        return child

    def bounds(self, records: Floats) -> Floats:
        """Each node's bounds, given a row of fields for each source."""
        out, starts = np.empty((len(self.children), 10)), self.level_starts.tolist()
        over_ranges(
            lambda a, b: _bounds(records, self.entries, self.children, starts[a], starts[b], out),
            len(starts) - 1,
            1,
        )
        return out


@compiled
def _bounds(records: Floats, entries: Ints, children: Ints, first: int, last: int, out: Floats) -> None:
    for node in range(last - 1, first - 1, -1):
        for k in range(4):
            out[node, 2 * k], out[node, 2 * k + 1] = np.inf, -np.inf
        for side in range(2 * (node > first)):  # the next node's sources lie scattered
            child = children[node - 1, side]
            start, stop = unpack_range(~child) if child < 0 else (0, 0)
            for entry in range(start, stop):
                prefetch(records, entries[entry] * records.shape[1])
                prefetch(records, entries[entry] * records.shape[1] + INVERSE_SCALE)
        top, mass = -1e300, 0.0  # the sum of exp(log_peak) is mass · exp(top)
        for side in range(2):
            child = children[node, side]
            start, stop = unpack_range(~child) if child < 0 else (0, 1)
            for entry in range(start, stop):
                j = entries[entry]
                for k in range(4):
                    low = records[j, _FIELDS[k]] if child < 0 else out[child, 2 * k]
                    high = low if child < 0 else out[child, 2 * k + 1]
                    out[node, 2 * k], out[node, 2 * k + 1] = (
                        min(out[node, 2 * k], low),
                        max(out[node, 2 * k + 1], high),
                    )
                peak = records[j, LOG_PEAK] if child < 0 else out[child, LOG_MAX]
                if peak > top:
                    top, mass = peak, mass * np.exp(top - peak)
                mass += np.exp((peak if child < 0 else out[child, LOG_SUM]) - top)
        out[node, LOG_SUM], out[node, LOG_MAX] = top + np.log(mass), top


def count_levels(points: int, leaf: int) -> int:
    """How often `points` must be halved for no part to exceed `leaf`."""
    return max(-(-points // leaf) - 1, 0).bit_length()


def cell_starts(points: int, level: int) -> Ints:
    """Where each cell of a level starts in the tree's order, and where the last ends."""
    return np.arange(2**level + 1) * points >> level


def halve(x: Floats, y: Floats, levels: int) -> Ints:
    """An order of the points in which every cell is a run. Each cell is cut across its longer side."""
    places = np.array([x, y], float)
    return _halve(places, levels, np.argsort(places, axis=1, kind="stable"), np.arange(len(x)))


@compiled
def _halve(places: Floats, levels: int, by_axis: Ints, order: Ints) -> Ints:
    """Each row of `by_axis` lists every cell's points along one axis, and keeps that order as cells are cut."""
    n = len(order)
    upper, spare = np.zeros(n, np.uint8), np.zeros(n, np.int64)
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
    return order
