"""Searches of the range tree: what stands in for a target's past, and which source triggers it most."""

import math
from typing import Any

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled, helper
from etascli.numerics.lists import unpack_range
from etascli.numerics.pairs import FLAT, GAUSSIAN, INVERSE_SCALE, LOG_PEAK, TIME, Form, X, Y, stretch
from etascli.numerics.simd import (
    LANES,
    aligned,
    larger,
    load,
    log2_and_inverse,
    padded,
    prefetch,
    splat,
    store,
    where_positive,
)
from etascli.numerics.threads import over_ranges
from etascli.numerics.tree import (
    INVERSE_SCALE0,
    INVERSE_SCALE1,
    LOG_MAX,
    LOG_SUM,
    T0,
    T1,
    X0,
    X1,
    Y0,
    Y1,
    Tree,
)

_STACK = 256
# The error of `_rough_log`.
_ROUGHNESS = 0.006
# A node is halved in time unless the kernel falls this many times further across it in space.
_TIME_BIAS = 1.5
# From this fall of the log kernel across a node, its sampled sources may be wrong by their whole contribution.
_SMOOTH_SPAN = 2.0

# A tree's children, root, bounds and entries.
_Nodes = tuple[Ints, int, Floats, Ints]
_Lists = tuple[Ints, Ints, Ints]


def stand_ins(
    tree: Tree, bounds: Floats, summaries: Ints, time: Floats, form: Form, targets: Floats, allowed: Floats
) -> _Lists:
    """For the rows (t, x, y) of `targets`, ranges of entries such that none errs by much above `allowed`.

    Returns the ranges, ends and members of a `Lists`.
    """
    n = len(targets)
    wanted = np.column_stack([targets, np.log(np.maximum(allowed, 1e-300))])
    nodes, room = (tree.children, tree.root, bounds, tree.entries), 256 * n
    while True:
        (ranges, ends), members = np.empty((2, room), np.int64), np.empty(room + n, np.int32)
        count = _list(nodes, summaries, time, form, wanted, aligned(4, padded(n)), (ranges, ends, members))
        if count >= 0:
            return ranges[:count], ends[:count], members
        room *= 4


@helper
def _rough_log(value: float) -> float:
    """A logarithm from the bits of a double, enough for deciding what to open."""
    binary = np.float64(value).view(np.int64) / 2.0**52 - 1023.0
    fraction = binary - np.floor(binary)
    return (binary + 0.3466 * fraction * (1 - fraction)) * math.log(2.0)


@helper
def _log_range(
    bounds: Floats, node: int, form: Form, t: float, x: float, y: float
) -> tuple[float, float, float]:
    """The greatest log kernel over a node, and how far it falls across the node in time and in space."""
    _, offset, p, rate, space, d, q, _, curvature = form
    d *= stretch(curvature, x, y)
    soon, late = max(t - bounds[node, T1], 0.0), t - bounds[node, T0]
    peak = -p * _rough_log(1 + soon / offset) - rate * soon
    in_time = peak + p * _rough_log(1 + late / offset) + rate * late
    if space == FLAT:
        return peak, in_time, 0.0
    west, east, south, north = (
        bounds[node, X0] - x,
        x - bounds[node, X1],
        bounds[node, Y0] - y,
        y - bounds[node, Y1],
    )
    near = (max(west, east, 0.0) ** 2 + max(south, north, 0.0) ** 2) * bounds[node, INVERSE_SCALE0]
    far = min(west, east) ** 2 + min(south, north) ** 2
    if space == GAUSSIAN:
        return peak - near / (2 * d), in_time, (far * bounds[node, INVERSE_SCALE1] - near) / (2 * d)
    closest = _rough_log(1 + near / d)
    return peak - q * closest, in_time, q * (_rough_log(1 + far * bounds[node, INVERSE_SCALE0] / d) - closest)


@helper
def _log(value: Any) -> Any:
    return log2_and_inverse(value * math.sqrt(2.0))[0] * math.log(2.0)


@helper
def _judge(bounds: Floats, node: int, form: Form, count: int, columns: Floats) -> None:
    """Given rows of t, x, y and the log of the allowed error, replace the last two.

    Row 3 is then positive where the node must be halved, and row 2 where that is to be in space.
    """
    _, offset, p, rate, space, d, q, _, curvature = form
    stride = columns.shape[1]
    for k in range(0, count, LANES):
        t, x, y = load(columns, k), load(columns, stride + k), load(columns, 2 * stride + k)
        soon, late = larger(t - bounds[node, T1], 0.0), larger(t - bounds[node, T0], 0.0)
        peak = -p * _log(1.0 + soon * (1 / offset)) - rate * soon
        # The kernel jumps inside a node that reaches the target's time.
        jump = where_positive(soon, splat(0.0), _SMOOTH_SPAN)
        in_time, in_space = peak + p * _log(1.0 + late * (1 / offset)) + rate * late + jump, splat(0.0)
        if space != FLAT:
            west, east = bounds[node, X0] - x, x - bounds[node, X1]
            south, north = bounds[node, Y0] - y, y - bounds[node, Y1]
            dx, dy = larger(larger(west, east), 0.0), larger(larger(south, north), 0.0)
            near = (dx * dx + dy * dy) * (bounds[node, INVERSE_SCALE0] / d)
            dx, dy = larger(0.0 - west, 0.0 - east), larger(0.0 - south, 0.0 - north)
            far = dx * dx + dy * dy
            if curvature:
                near, far = near / stretch(curvature, x, y), far / stretch(curvature, x, y)
            if space == GAUSSIAN:
                least, most = 0.5 * near, far * (0.5 * bounds[node, INVERSE_SCALE1] / d)
            else:
                least, most = q * _log(1.0 + near), q * _log(1.0 + far * (bounds[node, INVERSE_SCALE0] / d))
            peak, in_space = peak - least, most - least
        # The kept moments leave an error of third order in the kernel's change across the node.
        smoothness = 3.0 * larger(0.0 - _log(larger((in_time + in_space) * (1 / _SMOOTH_SPAN), 1e-9)), 0.0)
        store(columns, 2 * stride + k, in_space - _TIME_BIAS * in_time)
        store(
            columns, 3 * stride + k, bounds[node, LOG_SUM] + peak - smoothness - load(columns, 3 * stride + k)
        )


@compiled
def _list(
    nodes: _Nodes, summaries: Ints, time: Floats, form: Form, wanted: Floats, columns: Floats, out: _Lists
) -> int:
    """All targets go down the tree together, and part where they disagree. Returns −1 if `ranges` is too short.

    A row of the stack is a node, where its targets start in `sets`, their number, and where `sets` is free.
    """
    (children, root, bounds, entries), (ranges, ends, members) = nodes, out
    stack, sets = np.empty((_STACK, 4), np.int64), np.empty(_STACK * len(wanted), np.int32)
    for i in range(len(wanted)):
        sets[i] = i
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = root, 0, len(wanted), len(wanted)
    depth, listed, used = 1, 0, np.uint64(0)
    while depth:
        depth -= 1
        node, first, count, free = (
            stack[depth, 0],
            np.uint64(stack[depth, 1]),
            stack[depth, 2],
            stack[depth, 3],
        )
        before = used
        if node < 0:
            start, stop = unpack_range(~node)
            earliest = time[entries[start]] if start < stop else np.inf
            for k in range(np.uint64(count)):
                members[used] = sets[first + k]
                used += np.uint64(wanted[np.uint64(sets[first + k]), 0] > earliest)
        else:
            prefetch(summaries, node)
            for side in range(4):
                child = max(children[node, side], 0)
                prefetch(children, 4 * child)
                prefetch(bounds, child * bounds.shape[1])
                prefetch(bounds, child * bounds.shape[1] + LOG_SUM)
            for k in range(np.uint64(count)):
                for field in range(4):
                    columns[field, k] = wanted[np.uint64(sets[first + k]), field]
            _judge(bounds, node, form, count, columns)
            in_time, in_space = np.uint64(free), np.uint64(free + count)
            for k in range(np.uint64(count)):
                # Each list gets the target and one keeps it, which spares branches that cannot be predicted.
                members[used] = sets[in_time] = sets[in_space] = sets[first + k]
                acts, opened, across = columns[0, k] > bounds[node, T0], columns[3, k] > 0, columns[2, k] > 0
                used += np.uint64(acts & (not opened))
                in_time += np.uint64(acts & opened & (not across))
                in_space += np.uint64(acts & opened & across)
            for side in range(4):
                low, high = (free, np.int64(in_time)) if side < 2 else (free + count, np.int64(in_space))
                stack[depth, 0], stack[depth, 1] = children[node, side], low
                stack[depth, 2], stack[depth, 3] = high - low, free + 2 * count
                depth += high > low
        if used > before:
            if used > len(ranges):
                return -1
            ranges[listed], ends[listed] = ~node if node < 0 else summaries[node], used
            listed += 1
    return listed


def strongest(tree: Tree, records: Floats, form: Form, targets: Floats) -> tuple[Ints, Floats]:
    """For each row (t, x, y) of `targets`, the source with the largest term (−1 for none), and that term."""
    nodes = tree.children, tree.root, tree.bounds(records), tree.entries
    source, log_term = np.empty(len(targets), np.int64), np.empty(len(targets))

    def work(a: int, b: int) -> None:
        _strongest(nodes, records, form, targets[a:b], source[a:b], log_term[a:b])

    over_ranges(work, len(targets), 4096)
    return source, np.exp(log_term)


@compiled
def _strongest(
    nodes: _Nodes, records: Floats, form: Form, targets: Floats, source: Ints, log_term: Floats
) -> None:
    """Branch and bound, so the answer is exact."""
    _, offset, p, rate, space, d, q, _, curvature = form
    children, root, bounds, entries = nodes
    slack, stack = _ROUGHNESS * (p + q), np.zeros(_STACK, np.int64)
    for i in range(len(targets)):
        t, x, y = targets[i, 0], targets[i, 1], targets[i, 2]
        source[i], log_term[i], stack[0], depth = -1, -np.inf, root, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if node < 0:
                start, stop = unpack_range(~node)
                for entry in range(start, stop):
                    j = entries[entry]
                    lag = t - records[j, TIME]
                    if lag > 0:
                        value = records[j, LOG_PEAK] - p * math.log1p(lag / offset) - rate * lag
                        v = ((x - records[j, X]) ** 2 + (y - records[j, Y]) ** 2) * records[j, INVERSE_SCALE]
                        if space != FLAT:
                            v /= stretch(curvature, x, y)
                            value -= v / (2 * d) if space == GAUSSIAN else q * math.log1p(v / d)
                        if value > log_term[i]:
                            source[i], log_term[i] = j, value
            elif bounds[node, T0] < t:
                peak, in_time, in_space = _log_range(bounds, node, form, t, x, y)
                if bounds[node, LOG_MAX] + peak + slack > log_term[i]:
                    side = 0 if in_time >= in_space else 2
                    later, sooner = children[node, side], children[node, side + 1]
                    # The more promising half is searched first, so that the other can be skipped.
                    if side and min(later, sooner) >= 0:
                        gap = (
                            _log_range(bounds, later, form, t, x, y)[0]
                            - _log_range(bounds, sooner, form, t, x, y)[0]
                        )
                        later, sooner = (sooner, later) if gap > 0 else (later, sooner)
                    stack[depth], stack[depth + 1] = later, sooner
                    depth += 2
