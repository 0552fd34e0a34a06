"""The pair loop: for each target, the sum over earlier sources of the triggering term and its features.

    term = exp(log_peak_j) · (1 + u / offset)^−p · exp(−rate · u) · f,   u = t − t_j > 0
    f    = (1 + v / d)^−q,  or exp(−v / 2d),  or 1,                   v = r² · inverse_scale_j

Every derivative of log(term) is a combination of a few features: 1, those of the time kernel, those of
the space kernel, m times the first of these, and the source's covariates. So the sums of term times
each feature give the gradient, and the sums of term times each product of two give the Hessian.

On a sphere the places are stereographic, and a squared chord is r² over the `stretch` of both its ends. The source's
is part of its inverse scale, and the target's multiplies d, so the loop itself is the same.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled, helper
from etascli.numerics.simd import (
    BLOCK,
    LANES,
    aligned,
    exp,
    load,
    load_blocks,
    log2_and_inverse,
    operation,
    padded,
    splat,
    store,
    total,
    where_positive,
)
from etascli.numerics.threads import over_ranges

FLAT, POWER, GAUSSIAN = 0, 1, 2
# The rows of a source table; the covariates, m first, follow.
TIME, X, Y, LOG_PEAK, INVERSE_SCALE, COVARIATES = range(6)
# The time of a padding source: later than any target, so that it adds nothing.
NEVER = 1e100
# Sources a batch. Its features stay in the first-level cache between the stages.
_BATCH = 256
_ROOT2, _LOG2 = float(np.sqrt(2)), float(np.log(2))
_TERMS_A_TASK = 600_000
# Exact sums take this many blocks at a time, which stay in the second-level cache from target to target.
_SLAB = 1024


def _product_sums(pairs: list[tuple[int, int]], *, leading: bool) -> Any:
    return operation("product_sums", pairs=pairs, stride=_BATCH, leading=leading)


_FIRST_FOUR = _product_sums([(i, 0) for i in range(4)], leading=True)
_FIRST_SEVEN = _product_sums([(i, 0) for i in range(7)], leading=True)
_SQUARE_FOUR = _product_sums([(i, j) for i in range(4) for j in range(i + 1)], leading=True)
_SQUARE_SEVEN = _product_sums([(i, j) for i in range(7) for j in range(i + 1)], leading=True)
_FOUR_MORE = _product_sums([(i, 0) for i in range(4)], leading=False)
_FOUR_BY_FOUR = _product_sums([(i, j) for i in range(4) for j in range(4)], leading=False)


class Form(NamedTuple):
    """The kernels as the loops see them. `by_m` asks for the feature that gamma's derivatives need."""

    omori: bool
    offset: float
    p: float
    rate: float
    space: int
    d: float
    q: float
    by_m: bool
    curvature: float = 0.0

    def units(self, covariates: int) -> Floats:
        """For each feature, the constant factor that the loops leave out until the end."""
        power_law = [_ROOT2, _LOG2]
        space = ([], power_law, [1.0])[self.space]
        in_time = power_law * self.omori + [1.0] * (self.rate > 0)
        return np.array([1.0, *in_time, *space, *space[: self.by_m], *[1.0] * covariates])


class Sources(NamedTuple):
    """Events in time order. `covariates` has a row per event, and m in its first column."""

    time: Floats
    x: Floats
    y: Floats
    log_peak: Floats
    inverse_scale: Floats
    covariates: Floats

    def blocks(self) -> Floats:
        """At [b, field, k], source b · BLOCK + k. They are padded to whole vectors with sources that add nothing."""
        table = np.zeros((self.fields, padded(len(self.time))))
        table[TIME] = NEVER
        for row, values in enumerate([*self[:COVARIATES], *self.covariates.T]):
            table[row, : len(values)] = values
        blocks = aligned(table.shape[1] // BLOCK, self.fields, BLOCK)
        blocks[:] = table.reshape(self.fields, -1, BLOCK).transpose(1, 0, 2)
        return blocks

    @property
    def fields(self) -> int:
        return COVARIATES + self.covariates.shape[1]

    def records(self) -> Floats:
        """A row per source."""
        return np.column_stack([*self[:COVARIATES], self.covariates])


def count_sums(features: int, order: int) -> int:
    """Sums a target: the term alone, times each feature, or times each product, as `np.triu_indices` lists them."""
    return (1, features, features * (features + 1) // 2)[order]


def new_sums(targets: int, sources: Sources, form: Form, order: int) -> Floats:
    return np.zeros((targets, count_sums(len(form.units(sources.covariates.shape[1])), order)))


def exact_sums(
    sources: Sources, form: Form, t: Floats, x: Floats, y: Floats, order: int, latest: int | None = None
) -> Floats:
    """The sums over every earlier source, or over about so many of the `latest`, with a row per target."""
    blocks, out = sources.blocks(), new_sums(len(t), sources, form, order)
    past, picks = np.searchsorted(sources.time, t, side="left"), np.arange(len(blocks), dtype=np.int32)
    ends = (past + LANES - 1) // LANES * (LANES // BLOCK)
    starts = 0 * ends if latest is None else np.maximum(ends - padded(latest) // BLOCK, 0)

    def work(first: int, last: int) -> None:
        part = slice(first, last)
        for low in range(starts[part].min() // _SLAB * _SLAB, ends[part].max(), _SLAB):
            within = np.maximum(starts[part], low), np.minimum(ends[part], low + _SLAB)
            add_sums(blocks, picks, *within, form, t[part], x[part], y[part], order, out[part])

    terms = BLOCK * int((ends - starts).sum())
    step = max(64, _TERMS_A_TASK // (_BATCH + terms // max(len(t), 1)))
    over_ranges(work, len(t), step, "Summing pairs" if terms > 2e9 else None)
    return out


def add_sums(
    blocks: Floats,
    picks: Ints,
    starts: Ints,
    ends: Ints,
    form: Form,
    t: Floats,
    x: Floats,
    y: Floats,
    order: int,
    out: Floats,
) -> None:
    """Add to row i of `out` the sums over the blocks picks[starts[i] : ends[i]], which fill whole vectors."""
    units = form.units(blocks.shape[1] - COVARIATES)
    side = len(units) + 7
    rows = aligned(side, _BATCH)
    rows[0] = 1.0
    scratch = aligned(_BATCH), rows, np.zeros((side, side))
    _sum_pairs(blocks, picks, starts, ends, form, t, x, y, order, units, *scratch, out)


@helper
def stretch(curvature: float, x: Any, y: Any) -> Any:
    """How much a stereographic map lengthens distances at a place. `curvature` is 1 / diameter², or 0 in a plane."""
    return 1.0 + curvature * (x * x + y * y)


@helper
def _time_stage(
    blocks: Floats, picks: Ints, at: int, count: int, form: Form, t: float, log_term: Floats, rows: Floats
) -> int:
    omori, offset, p, rate = form[:4]
    taper_row = 3 if omori else 1
    for k in range(0, count, LANES):
        lag = t - load_blocks(blocks, picks, at + k // BLOCK, TIME)
        # Sources at or after the target's time get a term of 0 and harmless features.
        value = where_positive(lag, load_blocks(blocks, picks, at + k // BLOCK, LOG_PEAK), -1e6)
        lag = where_positive(lag, lag, 0.0)
        if omori:
            log, inverse = log2_and_inverse(lag * (_ROOT2 / offset) + _ROOT2)
            store(rows, _BATCH + k, inverse)
            store(rows, 2 * _BATCH + k, log)
            value -= (p * _LOG2) * log
        if rate > 0:
            store(rows, taper_row * _BATCH + k, rate * lag)
            value -= rate * lag
        store(log_term, k, value)
    return taper_row + (1 if rate > 0 else 0)


@helper
def _space_stage(
    blocks: Floats,
    picks: Ints,
    at: int,
    count: int,
    form: Form,
    x: float,
    y: float,
    log_term: Floats,
    rows: Floats,
    row: int,
) -> int:
    space, d, q, by_m, curvature = form[4:]
    d *= stretch(curvature, x, y)
    m_row = row + (2 if space == POWER else 1)
    for k in range(0, count, LANES):
        dx = x - load_blocks(blocks, picks, at + k // BLOCK, X)
        dy = y - load_blocks(blocks, picks, at + k // BLOCK, Y)
        v = (dx * dx + dy * dy) * load_blocks(blocks, picks, at + k // BLOCK, INVERSE_SCALE)
        if space == POWER:
            log, feature = log2_and_inverse(v * (_ROOT2 / d) + _ROOT2)
            store(rows, (row + 1) * _BATCH + k, log)
            store(log_term, k, load(log_term, k) - (q * _LOG2) * log)
        else:
            feature = (0.5 / d) * v
            store(log_term, k, load(log_term, k) - feature)
        store(rows, row * _BATCH + k, feature)
        if by_m:
            store(rows, m_row * _BATCH + k, feature * load_blocks(blocks, picks, at + k // BLOCK, COVARIATES))
    return m_row + (1 if by_m else 0)


@helper
def _add_batch(
    blocks: Floats,
    picks: Ints,
    at: int,
    count: int,
    form: Form,
    target: tuple[float, float, float],
    order: int,
    terms: Floats,
    rows: Floats,
    sums: Floats,
) -> None:
    """Add `count` sources, those of the blocks from picks[at] on, to the lower triangle of `sums`."""
    row = _time_stage(blocks, picks, at, count, form, target[0], terms, rows)
    if form[4] != FLAT:
        row = _space_stage(blocks, picks, at, count, form, target[1], target[2], terms, rows, row)
    if order == 0:
        value = splat(0.0)
        for k in range(0, count, LANES):
            value += exp(load(terms, k))
        sums[0, 0] += total(value)
        return
    for k in range(0, count, LANES):
        store(terms, k, exp(load(terms, k)))
    for field in range(COVARIATES, blocks.shape[1]):
        for k in range(0, count, LANES):
            store(rows, row * _BATCH + k, load_blocks(blocks, picks, at + k // BLOCK, field))
        row += 1
    if order == 1:
        if row <= 4:
            _FIRST_FOUR(terms, rows, 0, 0, count, sums)
        else:
            _FIRST_SEVEN(terms, rows, 0, 0, count, sums)
        for a in range(7, row, 4):
            _FOUR_MORE(terms, rows, a, 0, count, sums)
        return
    if row <= 4:
        _SQUARE_FOUR(terms, rows, 0, 0, count, sums)
    else:
        _SQUARE_SEVEN(terms, rows, 0, 0, count, sums)
    for a in range(7, row, 4):
        for b in range(0, min(a + 4, row), 4):
            _FOUR_BY_FOUR(terms, rows, a, b, count, sums)


@compiled
def _sum_pairs(
    blocks: Floats,
    picks: Ints,
    starts: Ints,
    ends: Ints,
    form: Form,
    t: Floats,
    x: Floats,
    y: Floats,
    order: int,
    units: Floats,
    terms: Floats,
    rows: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    features = len(units)
    for i in range(len(t)):
        for a in range(features):
            for b in range(a + 1):
                sums[a, b] = 0.0
        for at in range(starts[i], ends[i], _BATCH // BLOCK):
            count = min(_BATCH, (ends[i] - at) * BLOCK)
            _add_batch(blocks, picks, at, count, form, (t[i], x[i], y[i]), order, terms, rows, sums)
        column = 0
        for b in range(features if order == 2 else 1):
            for a in range(b, features if order > 0 else 1):
                out[i, column] += sums[a, b] * units[a] * units[b]
                column += 1
