"""What a catalog's magnitudes show: their bin and their b-value."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etascli.arrays import Bools, Floats, Ints

LN10 = math.log(10)
TOLERANCE = 1e-9
_SINGLE = 2e-6  # allows for single precision
_TENTH = 0.1
_BY_CHANCE = 1e-4  # a pattern likelier than this to be chance is ignored


def without_noise(magnitudes: Floats) -> Floats:
    """Magnitudes that have passed through single precision, such as 2.799999952, as they were written."""
    rounded = np.round(magnitudes, 3)
    error = np.abs(magnitudes - rounded)
    noisy = (error > 0) & (error < 6e-7)
    # One continuous magnitude in a thousand is that near by chance.
    if not noisy.any() or np.count_nonzero(noisy) < 0.2 * np.count_nonzero(error > 0):
        return magnitudes
    return np.where(noisy, rounded, magnitudes)


def bin_width(magnitudes: ArrayLike) -> float:
    """The step to which most magnitudes were rounded, or 0 where they are continuous.

    Magnitudes that were rounded and then converted to another scale have a step of their own, such as 0.085.
    """
    values = np.asarray(magnitudes, dtype=float)
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(distinct):
        return 0.0
    usual = _usual_step(distinct, counts)
    if usual >= _TENTH:
        return usual
    if _share_of_tenths(distinct, counts, usual) >= 0.5:
        return _TENTH
    return _converted_step(distinct, counts, usual) or usual


def mixed_precision(magnitudes: Floats) -> tuple[float, float]:
    """The share of magnitudes that were rounded to 0.1 among finer ones, or else 0, and the others' step."""
    distinct, counts = np.unique(magnitudes, return_counts=True)
    usual = _usual_step(distinct, counts) if len(distinct) else _TENTH
    return (_share_of_tenths(distinct, counts, usual) if usual < _TENTH else 0.0), usual


def _on_grid(values: Floats, width: float) -> Bools:
    steps = values / width
    return np.abs(steps - np.rint(steps)) * width < _SINGLE


def _usual_step(distinct: Floats, counts: Ints) -> float:
    """The coarsest usual step that fits nineteen in twenty, so that a few finer values do not hide it."""
    # A handful of events can fall on a coarse grid by chance.
    many = counts.sum() >= 20 and len(distinct) >= 3
    origin = distinct[counts.argmax()] if many else 0.0
    for width in (*((1.0, 0.5, 0.25, 0.2) if many else ()), 0.1, 0.05, 0.02, 0.01, 0.001):
        if counts[_on_grid(distinct - origin, width)].sum() >= 0.95 * counts.sum():
            return width
    return 0.0


def _share_of_tenths(distinct: Floats, counts: Ints, fine: float) -> float:
    """The share on whole tenths beyond what the step `fine` puts there, where that is a tenth or more."""
    n, round_ = int(counts.sum()), _on_grid(distinct, _TENTH)
    seen = counts[round_].sum() / n
    # Above a round cut, with b = 1, tenths are a little commoner than the other values.
    chance = max(math.expm1(-LN10 * fine) / math.expm1(-LN10 * _TENTH), 1e-3)
    share = float((seen - chance) / (1 - chance))
    # A lone heap is a placeholder, and converted magnitudes fall on a tenth now and then.
    tenths = np.rint(distinct[round_] / _TENTH)
    if share < 0.1 or np.count_nonzero(np.diff(tenths) == 1) < max(2, len(tenths) / 3):
        return 0.0
    # Chernoff's bound on the chance of so many.
    rest = max(1 - seen, TOLERANCE)
    divergence = seen * math.log(seen / chance) + rest * math.log(rest / (1 - chance))
    return share if math.exp(-n * divergence) < _BY_CHANCE else 0.0


def _converted_step(distinct: Floats, counts: Ints, fine: float) -> float:
    """The even spacing of magnitudes that are written to the step `fine`, or 0 if they have none."""
    if counts.sum() >= 100:
        # Large events often keep a magnitude of their own, so the commonest values decide.
        common = np.argsort(-counts, kind="stable")
        rows = np.sort(common[: max(np.searchsorted(np.cumsum(counts[common]), 0.8 * counts.sum()) + 1, 4)])
        distinct, counts = distinct[rows], counts[rows]
    if len(distinct) < 4 or counts.sum() < len(distinct) + 2:
        return 0.0
    gaps, weights = np.diff(distinct), np.minimum(counts[:-1], counts[1:])
    guess = float(np.quantile(gaps, 0.4, weights=weights, method="inverted_cdf"))
    if guess < max(2.5 * fine, 0.004):
        return 0.0
    single = np.abs(gaps - guess) <= max(1.01 * fine, 0.2 * guess)
    step = float(np.average(gaps[single], weights=weights[single]))
    bins = np.maximum(np.rint(gaps / step), 1)
    step = float(gaps[bins <= 2].sum() / bins[bins <= 2].sum())
    misfit = float(np.abs(gaps / bins - step).max())
    if counts.sum() >= 5 * len(distinct) and np.median(counts) >= 3:
        even = misfit <= max(1.01 * fine, 0.2 * step)  # a curved conversion stretches the bins a little
    else:
        chance = ((2 * np.abs(gaps - bins * step).max() + fine) / step) ** (len(gaps) - 1)
        even = misfit <= fine + _SINGLE and chance < 10 * _BY_CHANCE
    return round(step, 6) if even and np.mean(bins == 1) >= 0.5 else 0.0


def beta_from_excess(excess: Any, bin_width: float) -> Any:
    """The maximum-likelihood b ln 10, given the mean excess of the magnitudes over their lowest bin.

    This is the estimator of Aki (1965) and Utsu (1965), and with bins that of Tinti and Mulargia (1987).
    """
    return np.log1p(bin_width / excess) / bin_width if bin_width > 0 else 1 / excess


def lowest_bin(magnitudes: Floats, mc: float, bin_width: float) -> float:
    """The first bin at or above `mc`, on the grid of the commonest magnitude."""
    if bin_width <= 0:
        return mc
    distinct, counts = np.unique(magnitudes, return_counts=True)
    on_grid = float(distinct[counts.argmax()])
    lowest = on_grid - bin_width * math.floor((on_grid - mc + _SINGLE) / bin_width)
    # Converted magnitudes that were rounded again stray from their grid, and may carry a bin over `mc`.
    stray = (np.abs(distinct - lowest + bin_width) < 0.2 * bin_width) & (distinct >= mc - TOLERANCE)
    stray &= counts > counts.max() / 2
    return float(distinct[stray][0]) if stray.any() else lowest


def bin_origin(magnitudes: Floats, mc: float, bin_width: float) -> float:
    """One of the bins, where they are not the multiples of their width; else 0."""
    lowest = lowest_bin(magnitudes, mc, bin_width)
    return 0.0 if not bin_width or _on_grid(np.array(lowest), bin_width) else max(round(lowest, 9), mc)


def mean_bin(magnitudes: Floats, mc: float, bin_width: float) -> tuple[float, float]:
    """The lowest bin and the width that a b-value rests on: their means, where precisions are mixed."""
    share, fine = mixed_precision(magnitudes)
    if not share or bin_width != (_TENTH if share >= 0.5 else fine):
        return lowest_bin(magnitudes, mc, bin_width), bin_width
    coarse = math.ceil((mc - _SINGLE) / _TENTH) * _TENTH
    return share * coarse + (1 - share) * lowest_bin(magnitudes, mc, fine), share * _TENTH + (
        1 - share
    ) * fine


def b_value(magnitudes: ArrayLike, mc: float, bin_width: float) -> tuple[float, float]:
    """The maximum-likelihood b-value of the magnitudes from `mc` up, and its standard error.

    Binned magnitudes are geometric, counted from the first bin at or above `mc`. Both numbers are NaN
    where fewer than two events, or only the lowest bin, are present.
    """
    values = np.asarray(magnitudes, dtype=float)
    values = values[values >= mc - TOLERANCE]
    if len(values) < 2:
        return math.nan, math.nan
    lowest, width = mean_bin(values, mc, bin_width)
    excess = float(values.mean()) - lowest
    if excess <= TOLERANCE:
        return math.nan, math.nan
    beta = float(beta_from_excess(excess, width))
    return beta / LN10, 1 / math.sqrt(len(values) * excess * (excess + width)) / LN10


def b_positive(magnitudes: Floats, bin_width: float) -> tuple[float, float, int]:
    """The b-value of van der Elst (2021), its standard error, and the number of differences that it rests on.

    It takes each step up of 0.1 or more between successive magnitudes. Whatever hid small events at the time, an
    event that is larger than the last recorded one was recorded too.
    """
    least, steps = max(bin_width, _TENTH), np.diff(magnitudes).round(6)
    return *b_value(steps, least, bin_width), int(np.count_nonzero(steps >= least - TOLERANCE))
