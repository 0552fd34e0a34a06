"""Integrals of a kernel's shape times each product of two of its features.

The shape is exp(log_scale) · (v + offset)^−power · exp(−rate · v), and the features are 1, near, log and
taper (see `model.kernels.shape`). In y = log(1 + v / offset) every integrand is smooth on a scale of 1, so
short Gauss–Legendre panels give about 12 digits for any power, 1 included.
"""

import math

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jet import triangle
from etascli.numerics.jit import compiled, helper
from etascli.numerics.threads import over_ranges

_PANEL = 0.125
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def shape_moments(
    low: Floats, high: Floats, offset: float, power: float, rate: float, log_scale: float, derivatives: bool
) -> Floats:
    """The integrals from `low` to `high`, with a row per interval: ten columns, or the first alone."""
    cap = 750 / rate if rate > 0 else np.inf  # nothing is left beyond this
    low, high = (np.log1p(np.minimum(v, cap) / offset) for v in np.broadcast_arrays(low, high))
    shape = (float(offset), float(power), float(rate), float(log_scale + (1 - power) * np.log(offset)))
    panels = int(high.max(initial=0.0) / _PANEL) + 2
    table = _tabulate(shape, panels, 10 if derivatives else 1)
    out = np.zeros((len(high), table.shape[1]))
    over_ranges(lambda a, b: _between(shape, table, low[a:b], high[a:b], out[a:b]), len(high), 32768)
    return out


@helper
def _add_panel(
    shape: tuple[float, ...], start: float, end: float, sign: float, out: Floats, row: int
) -> None:
    offset, power, rate, log_scale = shape
    for k in range(len(_NODES)):
        y = start + (end - start) * (_NODES[k] + 1) / 2
        stretch = math.exp(y)
        near, log, taper = 1 / stretch, y, rate * offset * (stretch - 1)
        value = sign * _WEIGHTS[k] * (end - start) / 2 * math.exp(log_scale + (1 - power) * y - taper)
        out[row, 0] += value
        if out.shape[1] > 1:
            products = (near, log, taper, near**2, near * log, near * taper, log**2, log * taper, taper**2)
            for column in range(9):
                out[row, column + 1] += value * products[column]


@compiled
def _tabulate(shape: tuple[float, ...], panels: int, columns: int) -> Floats:
    table = np.zeros((panels, columns))
    for row in range(1, len(table)):
        for column in range(table.shape[1]):
            table[row, column] = table[row - 1, column]
        _add_panel(shape, (row - 1) * _PANEL, row * _PANEL, 1.0, table, row)
    return table


@compiled
def _between(shape: tuple[float, ...], table: Floats, low: Floats, high: Floats, out: Floats) -> None:
    for row in range(len(high)):
        if low[row] == high[row]:
            continue
        first, last = int(low[row] / _PANEL), int(high[row] / _PANEL)
        for column in range(table.shape[1]):
            out[row, column] = table[last, column] - table[first, column]
        _add_panel(shape, last * _PANEL, high[row], 1.0, out, row)
        if low[row] > 0:
            _add_panel(shape, first * _PANEL, low[row], -1.0, out, row)


def combine(weight: Floats, time: Floats, space: Floats, own: Floats, picks: Ints) -> Floats:
    """Σ_sources weight · ∫ kernel · feature_a · feature_b, as the upper triangle of a symmetric matrix.

    `time` and `space` hold each source's moments, and `own` its covariates. For each element of the upper
    triangle, `picks` has a column of `time`, one of `space`, and two of `own`.
    """

    def work(first: int, last: int) -> Floats:
        return _combine(weight[first:last], time[first:last], space[first:last], own[first:last], picks)

    return sum(over_ranges(work, len(weight), 16384), np.zeros(len(picks)))


def unpack(upper: Floats, side: int) -> Floats:
    """The symmetric matrix whose upper triangle, row by row, is given."""
    return upper[triangle(side)]


@compiled
def _combine(weight: Floats, time: Floats, space: Floats, own: Floats, picks: Ints) -> Floats:
    out = np.zeros(len(picks))
    for first in range(0, len(weight), 256):  # so many stay in the cache
        for k in range(len(picks)):
            t, s, a, b = (
                np.uint64(picks[k, 0]),
                np.uint64(picks[k, 1]),
                np.uint64(picks[k, 2]),
                np.uint64(picks[k, 3]),
            )
            total = 0.0
            for j in range(np.uint64(first), np.uint64(min(first + 256, len(weight)))):
                total += weight[j] * time[j, t] * space[j, s] * own[j, a] * own[j, b]
            out[k] += total
    return out
