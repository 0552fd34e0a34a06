"""The pair sums for kernels of any shape, by evaluating the kernels at every pair."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.model.kernels import Parameters
from etascli.model.kernels.derivatives import Differences
from etascli.model.triggering import GroupTerms
from etascli.numerics.pairs import count_sums

Targets = tuple[Floats, Floats, Floats]


def _factors(
    part: GroupTerms,
    theta: Parameters,
    log_kappa: float,
    points: Targets,
    order: int,
    event: Ints | None = None,
) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
    """Blocks of pairs: the point, the source, and the tables of the term's factors in time and in space."""
    (t, x, y), sources, log_scale = points, part.sources, part.log_scale(theta)
    in_time, in_space = Differences(part.in_time.kernel), Differences(sources.kernel)
    amplitude = np.exp(log_kappa + part.log_productivity(theta) - log_scale - part.log_area)
    inverse_scale = np.exp(-log_scale)
    for i, j in sources.pairs(t, event):
        space: Floats = np.ones((len(i), 1))
        if sources.kernel.radial:
            v = part.space.distance(x[i], y[i], sources.x[j], sources.y[j]) ** 2 * inverse_scale[j]
            space = in_space.values(theta, v, order)
        yield i, j, in_time.values(theta, t[i] - sources.time[j], order) * amplitude[j, None], space


def plain_sums(part: GroupTerms, theta: Parameters, log_kappa: float, points: Targets, order: int) -> Floats:
    """What `pairs.exact_sums` gives, with derivatives for features."""
    picks = part.picks[: count_sums(len(part.features), order)]
    own = np.vstack([np.ones(len(part.sources)), part.own_features(theta).T])
    out = np.zeros((len(points[0]), len(picks)))
    for i, j, time, space in _factors(part, theta, log_kappa, points, order):
        starts, at_pairs = np.flatnonzero(np.diff(i, prepend=-1)), own[:, j]
        for column, (a, b, c, d) in enumerate(picks):
            terms = time[:, a] * space[:, b] * at_pairs[c] * at_pairs[d]
            out[i[starts], column] += np.add.reduceat(terms, starts)
    return out


def pair_terms(
    part: GroupTerms, theta: Parameters, log_kappa: float, points: Targets, event: Ints | None = None
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Blocks of pairs: the point, the source, and what the source adds to the intensity there."""
    for i, j, time, space in _factors(part, theta, log_kappa, points, 0, event):
        yield i, j, time[:, 0] * space[:, 0]
