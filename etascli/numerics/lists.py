"""The pair sums over lists of sources. Near targets share most of theirs, so each range is copied out once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled, helper
from etascli.numerics.pairs import COVARIATES, LOG_PEAK, NEVER, TIME, Form, Sources, add_sums, new_sums
from etascli.numerics.simd import BLOCK, LANES, aligned, prefetch
from etascli.numerics.threads import over_ranges

# A range of entries is packed into one integer: its start, shifted by this many bits, and its length.
RANGE_BITS = 8
_CHUNK = 2048


class Lists(NamedTuple):
    """What stands in for the past of some targets: packed ranges of (source, log multiplier) entries.

    Range r serves the targets members[ends[r - 1] : ends[r]], and may be listed again for others.
    """

    source: Ints
    log_multiplier: Floats
    ranges: Ints
    ends: Ints
    members: Ints


def listed_sums(records: Floats, lists: Lists, form: Form, targets: Floats, order: int, out: Floats) -> None:
    """Add the sums over the list of each row (t, x, y) of `targets`. `records` is from `Sources.records`."""
    distinct, which = np.unique(lists.ranges, return_inverse=True)
    sizes = -(-(distinct & (2**RANGE_BITS - 1)) // BLOCK)
    # Block 0 adds nothing, and fills up the last vector of a list.
    firsts = np.cumsum(sizes) - sizes + 1
    blocks = aligned(1 + int(sizes.sum()), records.shape[1], BLOCK, zeroed=False)
    blocks[0], blocks[0, TIME] = 0.0, NEVER
    _copy_out(records, lists.source, lists.log_multiplier, distinct, blocks)
    room = int(sizes[which] @ np.diff(lists.ends, prepend=0)) + LANES // BLOCK * len(targets)
    picks, (starts, ends) = np.empty(room, np.int32), np.zeros((2, len(targets)), np.int64)
    _by_target(firsts[which], sizes[which], lists.ends, lists.members, picks, starts, ends)
    t, x, y = targets.T
    add_sums(blocks, picks, starts, ends, form, t, x, y, order, out)


def ranged_sums(
    sources: Sources, form: Form, first: Ints, count: Ints, ends: Ints, targets: Floats, order: int
) -> Floats:
    """The sums over ranges of fewer than 256 sources. Each target's ranges end at its element of `ends`."""
    size, records, out = len(sources.time), sources.records(), new_sums(len(targets), sources, form, order)
    entries, edges = (np.arange(size, dtype=np.int32), np.zeros(size, np.float32)), np.r_[0, ends]

    def work(a: int, b: int) -> None:
        own = slice(edges[a], edges[b])
        members = np.repeat(np.arange(b - a, dtype=np.int32), np.diff(edges[a : b + 1]))
        lists = Lists(*entries, (first[own] << RANGE_BITS) + count[own], np.arange(len(members)) + 1, members)
        listed_sums(records, lists, form, targets[a:b], order, out[a:b])

    over_ranges(work, len(targets), _CHUNK)
    return out


@helper
def unpack_range(packed: int) -> tuple[int, int]:
    start = packed >> RANGE_BITS
    return start, start + (packed & (2**RANGE_BITS - 1))


@compiled
def _copy_out(records: Floats, source: Ints, log_multiplier: Floats, ranges: Ints, blocks: Floats) -> None:
    """Write the ranges' sources to the blocks from 1 on, each range starting a new one."""
    block = np.uint64(0)
    for r in range(len(ranges)):
        # The sources lie all over the memory, so those of later ranges are sent for now.
        start, stop = unpack_range(ranges[min(r + 6, len(ranges) - 1)])
        for entry in (start, stop - 1):
            prefetch(source, entry)
            prefetch(log_multiplier, entry)
        start, stop = unpack_range(ranges[min(r + 2, len(ranges) - 1)])
        for entry in range(start, stop):
            prefetch(records, source[entry] * records.shape[1])
            prefetch(records, (source[entry] + 1) * records.shape[1] - 1)
        start, stop = unpack_range(ranges[r])
        for first in range(start, stop, BLOCK):
            block += np.uint64(1)
            for k in range(BLOCK):
                at = np.uint64(min(first + k, stop - 1))
                j = np.uint64(source[at])
                for field in range(np.uint64(COVARIATES + 1), np.uint64(records.shape[1])):
                    blocks[block, field, k] = records[j, field]
                for field in range(COVARIATES + 1):
                    blocks[block, field, k] = records[j, field]
                blocks[block, LOG_PEAK, k] += log_multiplier[at]
                blocks[block, TIME, k] = records[j, TIME] if first + k < stop else NEVER


@compiled
def _by_target(
    firsts: Ints, sizes: Ints, range_ends: Ints, members: Ints, picks: Ints, starts: Ints, ends: Ints
) -> None:
    """Sort the ranges' blocks by target, by counting."""
    for r in range(len(sizes)):
        for m in range(np.uint64(range_ends[r - 1] if r else 0), np.uint64(range_ends[r])):
            ends[np.uint64(members[m])] += sizes[r]
    used, step = 0, LANES // BLOCK
    for i in range(len(starts)):
        starts[i], used = used, used + (ends[i] + step - 1) // step * step
        for k in range(starts[i] + ends[i], used):
            picks[k] = 0
        ends[i] = starts[i]
    for r in range(len(sizes)):
        first, size = firsts[r], sizes[r]
        for m in range(np.uint64(range_ends[r - 1] if r else 0), np.uint64(range_ends[r])):
            at = ends[np.uint64(members[m])]
            ends[np.uint64(members[m])] = at + size
            for block in range(size):
                picks[np.uint64(at + block)] = first + block
    for i in range(len(starts)):
        ends[i] = starts[i + 1] if i + 1 < len(starts) else used
