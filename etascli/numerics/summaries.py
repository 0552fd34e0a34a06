"""A few of a node's sources, reweighted to stand in for them all.

The sampled sources keep the node's weighted moments in time, place, magnitude and covariates, so any kernel that
is smooth over the node gets nearly the same sum from them. They are chosen as in the cube method of
balanced sampling (Deville and Tillé 2004): a random walk that keeps the moments and has no drift. What the
moments miss therefore has a mean of zero, and does not add up over a large catalog. Being real events,
the sampled sources go through the same pair loop as everything else, with exactly consistent derivatives.
"""

import itertools
import math

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.chance import uniform
from etascli.numerics.jit import compiled, helper
from etascli.numerics.lists import RANGE_BITS, unpack_range
from etascli.numerics.pairs import COVARIATES, INVERSE_SCALE, LOG_PEAK, TIME, X, Y
from etascli.numerics.simd import LANES, aligned, exp, load, padded, prefetch, splat, store
from etascli.numerics.threads import over_ranges
from etascli.numerics.tree import LOG_MAX, Tree

_MAX_COVARIATES = 16


def monomials(spatial: bool, covariates: int) -> Ints:
    """The moments to keep. Each row lists the fields that are multiplied, padded with −1."""
    axes, degree = ((TIME, X, Y), 2) if spatial else ((TIME,), 5)
    m = COVARIATES
    rows = [row for k in range(degree + 1) for row in itertools.combinations_with_replacement(axes, k)]
    rows += [(m,), (m, m), *((m, axis) for axis in axes), (m, m, m)]
    rows += [(m + k,) for k in range(1, min(covariates, _MAX_COVARIATES))]
    return np.array([[*row, *[-1] * (5 - len(row))] for row in rows])


def summarise(tree: Tree, records: Floats, bounds: Floats, moments: Ints) -> tuple[Ints, Floats, Ints]:
    """The tree's entries followed by the sampled sources, the log multiplier of each, and each node's range."""
    keep, nodes, starts = len(moments), len(tree.children), tree.level_starts.tolist()
    source = np.concatenate([tree.entries, np.zeros(nodes * keep, np.int32)])
    log_multiplier, ranges = np.zeros(len(source), np.float32), np.zeros(nodes, np.int64)
    room = padded(2 * max(keep, tree.leaf))

    def work(a: int, b: int) -> None:
        level = tree.children, bounds, starts[a], starts[b], len(tree.entries)
        vectors = aligned(room), aligned(moments.max() + 1, room), aligned(keep, room)
        _summarise(records, moments, *level, *vectors, source, log_multiplier, ranges)

    over_ranges(work, len(starts) - 1, 1)
    return source, log_multiplier, ranges


@helper
def _pivot(table: Floats, count: int, row: int, column: int) -> None:
    scale, stride = 1 / table[row, column], table.shape[1]
    for k in range(row * stride, row * stride + count, LANES):
        store(table, k, load(table, k) * scale)
    for other in range(len(table)):
        factor = table[other, column] if other != row else 0.0
        for k in range(0, count, LANES):
            at = other * stride + k
            store(table, at, load(table, at) - factor * load(table, row * stride + k))


@helper
def _walk(
    table: Floats, count: int, weight: Floats, basis: Ints, held: Floats, free: Floats, key: int
) -> None:
    """Move the weights, keeping table @ weight, until at most one for each row is left above zero.

    Row r ends with source basis[r], or −1 for none, and weight held[r]. `free` is 0 for the first such sources.
    """
    for k in range(np.uint64(count)):
        free[k] = weight[k] + 1e-300
    for row in range(len(table)):
        column, best = -1, 0.0
        for k in range(np.uint64(count)):
            # Heavy sources go into the basis first, so that the walk starts with small steps.
            score = abs(table[row, k]) * free[k] * (abs(table[row, k]) > 1e-7)
            column, best = np.int64(k) if score > best else column, max(score, best)  # type: ignore[assignment]
        basis[row], held[row] = column, np.inf
        if column >= 0:
            held[row], free[column] = weight[column], 0.0
            _pivot(table, count, row, column)
    for k in range(count):
        if not free[k]:
            continue
        up, down, up_row, down_row = np.inf, weight[k], -1, -1
        for row in range(len(table)):
            slope = table[row, np.uint64(k)]
            room = held[row] / abs(slope)
            # Written without branches, which could not be predicted.
            up_room, down_room = room if slope > 1e-9 else np.inf, room if slope < -1e-9 else np.inf
            up_row, down_row = row if up_room < up else up_row, row if down_room < down else down_row
            up, down = min(up, up_room), min(down, down_room)
        rises = uniform(key * 256 + k) * (up + down) < down
        step, leaving = (up, up_row) if rises else (-down, down_row)
        for row in range(len(table)):
            held[row] = max(held[row] - step * table[row, np.uint64(k)], 0.0)
        if leaving >= 0:
            basis[leaving], held[leaving] = k, weight[k] + step
            _pivot(table, count, leaving, k)


@compiled
def _summarise(
    records: Floats,
    moments: Ints,
    children: Ints,
    bounds: Floats,
    first: int,
    last: int,
    offset: int,
    weight: Floats,
    fields: Floats,
    table: Floats,
    source: Ints,
    log_multiplier: Floats,
    ranges: Ints,
) -> None:
    members, free = np.zeros(len(weight), np.int64), np.zeros(len(weight))
    basis, held = np.zeros(len(moments), np.int64), np.zeros(len(moments))
    for node in range(last - 1, first - 1, -1):
        count, top, stride = 0, bounds[node, LOG_MAX], len(weight)
        for side in range(2):
            child = children[node, side]
            start, stop = unpack_range(~child if child < 0 else ranges[child])
            for entry in range(start, stop):
                members[count], weight[count] = source[entry], log_multiplier[entry] - top
                prefetch(records, source[entry] * records.shape[1])
                prefetch(records, source[entry] * records.shape[1] + COVARIATES)
                count += 1
        for k in range(np.uint64(count)):
            weight[k] += records[np.uint64(members[k]), LOG_PEAK]
        weight[count:] = 0.0
        for field in range(len(fields)):
            if field in (LOG_PEAK, INVERSE_SCALE):
                continue
            low, high = np.inf, -np.inf
            for k in range(np.uint64(count)):
                fields[field, k] = records[np.uint64(members[k]), field]
                low, high = min(low, fields[field, k]), max(high, fields[field, k])
            scale = 2 / (high - low) if high > low else 0.0
            for k in range(np.uint64(stride)):
                fields[field, k] = (fields[field, k] - (low + high) / 2) * scale if k < count else 0.0
        for k in range(0, count, LANES):
            store(weight, k, exp(load(weight, k)))
            for row in range(len(moments)):
                product = splat(1.0)
                for factor in range(moments.shape[1]):
                    if moments[row, factor] >= 0:
                        product *= load(fields, moments[row, factor] * stride + k)
                store(table, row * stride + k, product)
        _walk(table, count, weight, basis, held, free, node)
        start = stop = offset + node * len(moments)
        for row in range(len(basis)):
            if basis[row] >= 0 and held[row] > 0:
                source[stop] = members[basis[row]]
                log_multiplier[stop] = math.log(held[row]) + top - records[source[stop], LOG_PEAK]
                stop += 1
        ranges[node] = (start << RANGE_BITS) + (stop - start)
