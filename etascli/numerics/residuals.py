"""The loops of the residual checks."""

import math

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled, helper
from etascli.numerics.pairs import stretch
from etascli.numerics.threads import over_ranges


def cylinder_sums(
    centres: Floats, t: Floats, x: Floats, y: Floats, lags: Floats, distances: Floats, curvature: float = 0.0
) -> Floats:
    """For each point, lag and distance: the summed weight of the earlier centres within both.

    `centres` has rows (t, x, y, weight) in time order. Lags and distances rise.
    """
    out = np.zeros((len(t), len(lags), len(distances)))
    points = np.column_stack([t, x, y])
    spans = np.searchsorted(centres[:, 0], np.column_stack([t - lags[-1], t]))

    def work(a: int, b: int) -> None:
        _cylinder_sums(centres, spans[a:b], points[a:b], lags, distances**2, curvature, out[a:b])

    over_ranges(work, len(t), 16384)
    return np.cumsum(np.cumsum(out, axis=1, out=out), axis=2, out=out)


@helper
def _below(edges: Floats, value: float) -> int:
    """How many of the edges lie below the value."""
    count = 0
    for k in range(len(edges)):
        count += edges[k] < value
    return count


@helper
def _squared(one: Floats, i: int, other: Floats, j: int, curvature: float) -> float:
    """The squared distance between two rows (t, x, y)."""
    r2 = (one[i, 1] - other[j, 1]) ** 2 + (one[i, 2] - other[j, 2]) ** 2
    if curvature:
        r2 /= stretch(curvature, one[i, 1], one[i, 2]) * stretch(curvature, other[j, 1], other[j, 2])
    return r2


@compiled
def _cylinder_sums(
    centres: Floats, spans: Ints, points: Floats, lags: Floats, squares: Floats, curvature: float, out: Floats
) -> None:
    for j in range(len(points)):
        for i in range(spans[j, 0], spans[j, 1]):
            lag = points[j, 0] - centres[i, 0]
            r2 = _squared(points, j, centres, i, curvature)
            if r2 <= squares[-1] and lag <= lags[-1]:
                out[j, _below(lags, lag), _below(squares, r2)] += centres[i, 3]


@compiled
def group_sums(rows: Floats, group: Ints, groups: int) -> Floats:
    """The sum of the rows of each group."""
    out = np.zeros((groups, rows.shape[1]))
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            out[group[i], k] += rows[i, k]
    return out


def shuffled_sums(values: Floats, weights: Floats, size: int, rng: np.random.Generator) -> Floats:
    """`size` draws of Σ weight · value, where each weight meets another of the values, at random."""
    out, deck, step = np.zeros(size), values.copy(), max(2_000_000 // len(weights), 1)
    for first in range(0, size, step):
        part = out[first : first + step]
        _shuffled_sums(deck, weights, rng.random((len(part), len(weights))), part)
    return out


@compiled
def _shuffled_sums(deck: Floats, weights: Floats, chances: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for k in range(len(weights)):
            pick = k + int(chances[i, k] * (len(deck) - k))
            deck[k], deck[pick] = deck[pick], deck[k]
            out[i] += weights[k] * deck[k]


def parent_histograms(
    sources: Floats,
    targets: Floats,
    shapes: Floats,
    lag_edges: Floats,
    distance_edges: Floats,
    curvature: float = 0.0,
) -> tuple[Floats, Floats]:
    """Σ weight · peak · g(lag) · f(r² / scale) over pairs, by bins of lag and by bins of distance.

    `sources` has rows (t, x, y, peak, scale) in time order, and `targets` rows (t, x, y, weight).
    `shapes` has a row (offset, power, rate, log_scale) for g, and one for f.
    """

    def work(a: int, b: int) -> tuple[Floats, Floats]:
        return _parent_histograms(sources, targets[a:b], shapes, lag_edges, distance_edges**2, curvature)

    by_lag, by_distance = zip(*over_ranges(work, len(targets), 128), strict=True)
    return np.sum(by_lag, axis=0), np.sum(by_distance, axis=0)


@helper
def _log_shape(shapes: Floats, row: int, v: float) -> float:
    return shapes[row, 3] - shapes[row, 1] * math.log(v + shapes[row, 0]) - shapes[row, 2] * v


@compiled
def _parent_histograms(
    sources: Floats, targets: Floats, shapes: Floats, lag_edges: Floats, squares: Floats, curvature: float
) -> tuple[Floats, Floats]:
    by_lag, by_distance = np.zeros(len(lag_edges) + 1), np.zeros(len(squares) + 1)
    for i in range(len(targets)):
        for j in range(len(sources)):
            lag = targets[i, 0] - sources[j, 0]
            if lag <= 0:
                break
            r2 = _squared(targets, i, sources, j, curvature)
            log_kernel = _log_shape(shapes, 0, lag) + _log_shape(shapes, 1, r2 / sources[j, 4])
            term = targets[i, 3] * sources[j, 3] * math.exp(log_kernel)
            by_lag[_below(lag_edges, lag)] += term
            by_distance[_below(squares, r2)] += term
    return by_lag[1:-1], by_distance[1:-1]
