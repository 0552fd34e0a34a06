"""The runs of a forecast, event by event, from tables that stand for the model.

An event's candidate offspring are spread over the whole length of the window and the whole width of the region.
Those that fall outside either are dropped, so no integral is needed for any one event.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.numerics.chance import poisson, uniform
from etascli.numerics.jit import compiled, helper

# The rows of a table of events. A label picks the laws of an event's offspring, which inherit it, and a factor on
# their productivity too. SCALE stretches squared distances. RATE is the candidates per unit of the time kernel's mass.
TIME, X, Y, LABEL, INHERITED, SCALE, RATE, MAGNITUDE = range(8)
# Known sources have these in place of a magnitude: their kernel in space, the masses in time and in space between
# which their candidates lie, and the first direction and the angle of those.
KERNEL, EARLY, LATE, NEAR, FAR, FIRST, ANGLE = range(7, 14)
_GUIDES, _SLABS = 1024, 512
# Directions come from a table, which moves a place by under a thousandth of its distance.
_TURN = 4096
_SINES = np.sin(2 * np.pi * (np.arange(_TURN) + 0.5) / _TURN)
# Offspring are drawn with at most this mean at a time. An event that expects so many times the limit ends its run.
_AT_ONCE, _HOPELESS = 30.0, 100.0


class Masses(NamedTuple):
    """Each row of `below` is a law's mass below each of the `nodes`, between which it is even."""

    nodes: Floats
    below: Floats

    def _above(self, value: Any) -> Ints:
        """The next node, where those after 0 are in even ratios."""
        first, second = self.nodes[1:3]
        steps = np.log(np.fmax(value / first, 1e-3)) / math.log(second / first)
        return np.clip(steps + 2, 1, len(self.nodes) - 1).astype(np.intp)

    def level(self, row: Ints | int, value: Any) -> Floats:
        k = self._above(value)
        share = np.minimum((value - self.nodes[k - 1]) / (self.nodes[k] - self.nodes[k - 1]), 1.0)
        low = self.below[row, k - 1]
        return low + share * (self.below[row, k] - low)

    def density(self, row: Ints, value: Floats) -> Floats:
        k = self._above(value)
        return (self.below[row, k] - self.below[row, k - 1]) / (self.nodes[k] - self.nodes[k - 1])

    def value(self, row: Ints, level: Floats) -> Floats:
        found = np.empty(len(level))
        for own, below in enumerate(self.below):
            found[row == own] = np.interp(level[row == own], below, self.nodes)
        return found


class Outline(NamedTuple):
    """A polygon's edges, listed for each of some slabs from south to north. x repeats with the `radius` of a sphere."""

    edges: Floats
    starts: Ints
    south: float
    slabs_a_unit: float
    middle: float
    radius: float

    @staticmethod
    def of(edges: Floats, radius: float) -> Outline:
        south, height = float(edges[:, 1].min()), float(np.ptp(edges[:, 1]))
        middle, edges = (edges[:, 0].min() + edges[:, 0].max()) / 2, edges[edges[:, 1] != edges[:, 3]]
        low, high = np.sort(((edges[:, 1::2] - south) * (_SLABS / height)).astype(int), axis=1).T
        slab, edge = np.nonzero((low <= np.arange(_SLABS)[:, None]) & (np.arange(_SLABS)[:, None] <= high))
        starts = np.searchsorted(slab, np.arange(_SLABS + 1))
        return Outline(edges[edge], starts, south, _SLABS / height, middle, radius)


class Laws(NamedTuple):
    """What an event's offspring follow. The rows of `lags` go by label, and those of `squares` by kernel.

    Label 0 has the first kernel, and the others the second. `magnitudes` are in bins, within which they are even if
    `continuous`. By label and bin, `rates` is an event's RATE, and by kernel and bin there are its `scales` and the
    `masses` of its candidates. Its RATE is then multiplied by one of the `donors` between the two `ranks` of its bin,
    and from the bin `large` up by one of its label's `levels`.
    """

    lags: Masses
    squares: Masses
    magnitudes: Masses
    continuous: bool
    rates: Floats
    scales: Floats
    masses: Floats
    donors: Floats
    ranks: Ints
    large: int
    levels: Floats


@helper
def on_sphere(x: Any, y: Any, east: Any, north: Any, radius: float) -> tuple[Any, Any]:
    """The place at the chord (east, north) from another, in the coordinates of `polygons.Rings`. NaN if too far."""
    share, sine = (east * east + north * north) / (2 * radius) ** 2, y / radius
    across, up, cosine = np.sqrt(1 - share), radius * (1 - 2 * share), np.sqrt((1 - sine) * (1 + sine))
    turn = np.arctan2(across * east, up * cosine - across * north * sine)
    return x + radius * turn, np.minimum(np.maximum(up * sine + across * north * cosine, -radius), radius)


@helper
def _guides(below: Floats) -> Ints:
    """For each of some equal steps of mass, the last node that is not above it."""
    guides = np.zeros((len(below), _GUIDES + 1), np.int32)
    for row in range(len(below)):
        k = 0
        for step in range(_GUIDES + 1):
            while k < below.shape[1] - 2 and below[row, k + 1] <= below[row, -1] * (step - 1e-6) / _GUIDES:
                k += 1
            guides[row, step] = k
    return guides


@helper
def _find(below: Floats, guides: Ints, row: int, level: float) -> tuple[Any, float]:
    """The node under which a level of mass lies, and how far it is towards the next."""
    own, last, one = np.uint64(row), np.uint64(below.shape[1] - 1), np.uint64(1)
    step = level * (_GUIDES / below[own, last])
    k = np.uint64(guides[own, np.uint64(step) if step < _GUIDES else np.uint64(_GUIDES)])
    while k + one < last and below[own, k + one] <= level:
        k += one
    return k, min((level - below[own, k]) / (below[own, k + one] - below[own, k] + 1e-300), 1.0)


@helper
def _value(nodes: Floats, below: Floats, guides: Ints, row: int, level: float) -> float:
    k, share = _find(below, guides, row, level)
    return nodes[k] + share * (nodes[k + np.uint64(1)] - nodes[k])


@compiled
def grow_runs(
    laws: Laws,
    outline: Outline,
    known: Floats,
    roots: Floats,
    root_ends: Ints,
    in_window: Floats,
    bounds: tuple[float, int, int, int],
    events: Floats,
    ends: Ints,
    stopped: Bools,
) -> int:
    """Fill `events` with runs for as long as there is room, and return the number of the next one.

    `roots` are the runs' background events, which end at `root_ends`, and `in_window` each label's mass in time.
    `bounds` are the window's end, the limit of events, the key of the random numbers and the first run to make.
    """
    (lags, in_time), (squares, in_space), (bins, by_bin), continuous, rates, scales, masses = laws[:7]
    (donors, ranks, large, levels), (end, limit, seed, first_run) = laws[7:], bounds
    edges, starts, south, slabs_a_unit, middle, radius = outline
    round_world = 2 * math.pi * radius
    cumulative = np.zeros((1, known.shape[1] + 1))
    cumulative[0, 1:] = np.cumsum(known[RATE] * (known[LATE] - known[EARLY]))
    to_lag, to_square, to_bin, to_source = (
        _guides(in_time),
        _guides(in_space),
        _guides(by_bin),
        _guides(cumulative),
    )
    used, is_placed, bin_of = np.uint64(0), len(squares) > 0, np.empty(events.shape[1], np.uint32)
    for run in range(first_run, len(ends)):
        key, root, start = seed + (run << 36), root_ends[run - 1] if run else 0, used
        # The offspring of the known sources come first, as if of one parent before the run's own events.
        parent, following, due, left, of_known = start, start, cumulative[0, -1], 0, True
        stopped[run] |= not due < _HOPELESS * limit
        while not stopped[run]:
            key += 8
            if root < root_ends[run]:
                time, x, y = roots[TIME, root], roots[X, root], roots[Y, root]
                label, inherited, root = int(roots[LABEL, root]), roots[INHERITED, root], root + 1
            elif left:
                left -= 1
                if of_known:
                    j = _find(cumulative, to_source, 0, uniform(key) * cumulative[0, -1])[0]
                    time, x, y, scale = known[TIME, j], known[X, j], known[Y, j], known[SCALE, j]
                    label, inherited, kernel = (
                        int(known[LABEL, j]),
                        known[INHERITED, j],
                        int(known[KERNEL, j]),
                    )
                    early, late, near, far = known[EARLY, j], known[LATE, j], known[NEAR, j], known[FAR, j]
                    angle = known[FIRST, j] + known[ANGLE, j] * uniform(key + 1)
                else:
                    time, x, y, scale = (
                        events[TIME, parent],
                        events[X, parent],
                        events[Y, parent],
                        events[SCALE, parent],
                    )
                    label, inherited = int(events[LABEL, parent]), events[INHERITED, parent]
                    kernel, angle = min(label, 1), 2 * math.pi * uniform(key + 1)
                    early, late, near, far = 0.0, in_window[label], 0.0, masses[kernel, bin_of[parent]]
                time += _value(lags, in_time, to_lag, label, early + (late - early) * uniform(key + 2))
                if not time < end:
                    continue
                if is_placed:
                    level = near + (far - near) * uniform(key + 3)
                    length = math.sqrt(scale * _value(squares, in_space, to_square, kernel, level))
                    k = np.uint64(int(angle * (_TURN / (2 * math.pi)) + 2 * _TURN))
                    east = length * _SINES[(k + np.uint64(_TURN // 4)) % np.uint64(_TURN)]
                    north = length * _SINES[k % np.uint64(_TURN)]
                    x, y = on_sphere(x, y, east, north, radius) if radius else (x + east, y + north)
                    near_x = x - round_world * np.rint((x - middle) / round_world) if radius else x
                    slab, is_inside = (y - south) * slabs_a_unit, False
                    if not 0 <= slab < _SLABS:
                        continue
                    for e in range(np.uint64(starts[int(slab)]), np.uint64(starts[int(slab) + 1])):
                        x0, y0 = edges[e, 0] - near_x, edges[e, 1] - y
                        x1, y1 = edges[e, 2] - near_x, edges[e, 3] - y
                        is_inside ^= ((y0 > 0) != (y1 > 0)) & ((x0 * y1 > y0 * x1) == (y1 > y0))
                    if not is_inside:
                        continue
                else:
                    x = np.nan
            else:
                if due == 0:
                    if following == used:
                        break
                    parent, following, of_known = following, following + np.uint64(1), False
                    due = events[RATE, parent] * in_window[int(events[LABEL, parent])]
                    stopped[run] = not due < _HOPELESS * limit
                left, due = poisson(min(due, _AT_ONCE), key), max(due - _AT_ONCE, 0.0)
                continue
            if used == events.shape[1]:
                return run
            k, share = _find(by_bin, to_bin, 0, uniform(key + 4) * by_bin[0, -1])
            rate = rates[label, k] * inherited
            if len(donors):
                rate *= donors[ranks[0, k] + int(uniform(key + 5) * (ranks[1, k] - ranks[0, k]))]
            if k >= large:
                rate *= levels[label, int(uniform(key + 6) * levels.shape[1])]
            events[TIME, used], events[X, used], events[Y, used], events[LABEL, used] = time, x, y, label
            events[INHERITED, used], events[SCALE, used], events[RATE, used] = (
                inherited,
                scales[min(label, 1), k],
                rate,
            )
            events[MAGNITUDE, used] = bins[k] + continuous * share * (bins[k + np.uint64(1)] - bins[k])
            bin_of[used], used = k, used + np.uint64(1)
            stopped[run] = used - start > limit
        ends[run] = used
    return len(ends)


@compiled
def count_runs(
    time: Floats,
    magnitude: Floats,
    weight: Floats,
    run: Ints,
    ends: Floats,
    least: Floats,
    counts: Floats,
    waited: Floats,
) -> None:
    """By run, horizon and least magnitude: the events, and how many came up to the first that reached it.

    The first of `least` counts every event. Without `weight`, each counts once.
    """
    for i in range(len(time)):
        own, size = np.uint64(run[i]), weight[i] if len(weight) else 1.0
        for h in range(len(ends) - 1, -1, -1):
            if time[i] >= ends[h] and h < len(ends) - 1:
                break
            for k in range(np.uint64(len(least))):
                if magnitude[i] < least[k]:
                    break
                is_first = counts[own, h, k] == 0
                counts[own, h, k] += size
                if is_first:
                    waited[own, h, k] = counts[own, h, 0]
