"""Voronoi residuals: each epicentre's cell holds one event, and should expect about one."""

import itertools
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammaincc, ndtr, ndtri

from etascli.arrays import Floats, Ints
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import Check, NotApplicable, Outcome, size_of
from etascli.geometry.plane import Plane
from etascli.model.sampling import Points

# The expectation of a Poisson process's Voronoi cell is close to a gamma variable of this shape and mean 1.
_SHAPE = 3.569
_MAP_COPIES, _TEST_COPIES = 100, 30
_PERIODS = 4


class Voronoi(Check, kw_only=True):
    """`statistic` is a standard normal score of how well earlier residuals foretell later ones."""

    cells: int


def voronoi(data: FittedData) -> Outcome[Voronoi]:
    """Map the residuals of all epicentres' cells, and test whether their pattern persists in time.

    An event draws its own cell and raises λ in it, so the residuals' spread has no known law. But a map
    made from earlier events is fixed for the later ones, whose sum over it has a known mean and variance.
    """
    space = data.region.space
    data.require_events(20)
    rng, rows = data.rng("voronoi"), data.sample
    t, places = data.t[rows], np.column_stack([data.x[rows], data.y[rows]])
    if len(t) < 20 or t[0] == t[-1]:
        raise NotApplicable("Too few events fall at different times.")
    simulated = data.simulated.thinned(rng, _MAP_COPIES * data.share)
    _, observed, expected = _tessellate(space, places, simulated, data.share)
    residual = _normal_scores(observed, expected, data.share / simulated.copies)

    simulated = simulated.thinned(rng, _TEST_COPIES * data.share)
    weight, excess, variance = data.share / simulated.copies, 0.0, 0.0
    for start, end in itertools.pairwise([*t[len(t) * np.arange(1, _PERIODS) // _PERIODS], np.inf]):
        before = simulated.take(simulated.t <= start)
        earlier, counts, means = _tessellate(space, places[t <= start], before, data.share)
        scores = np.clip(_normal_scores(counts, means, weight), -3, 3)
        later = simulated.take((simulated.t > start) & (simulated.t <= end))
        seen = scores[earlier.query(space.points(*places[(t > start) & (t <= end)].T))[1]]
        drawn = scores[earlier.query(space.points(later.x, later.y))[1]]
        # Centring leaves a wrong total to the checks in time.
        centre = drawn.mean() if len(drawn) else 0.0
        excess += np.sum(seen - centre)
        variance += weight * (1 + weight) * np.sum((drawn - centre) ** 2)
    statistic = float(excess / np.sqrt(variance)) if variance > 0 else 0.0
    p_value = float(ndtr(-statistic))
    check = Voronoi(
        statistic=statistic,
        p_value=p_value,
        size=size_of(max(statistic, 0.0) ** 2, 1.0, len(t) * (1 - 1 / _PERIODS)),
        finding=f"Places with more events than expected {'go on' if p_value <= 0.05 else 'show no sign of going on'} "
        "having more.",
        notes=data.sample_notes,
        cells=len(observed),
    )
    columns = {"observed": observed, "expected": expected, "residual": residual}
    return Outcome(check, data.places(*np.unique(places, axis=0).T) | columns)


def _tessellate(space: Plane, places: Floats, simulated: Points, share: float) -> tuple[Any, Ints, Floats]:
    """The distinct places as a search tree, and their cells' observed and expected events."""
    distinct, observed = np.unique(places, axis=0, return_counts=True)
    tree = KDTree(space.points(*distinct.T))
    points = np.bincount(tree.query(space.points(simulated.x, simulated.y))[1], minlength=len(distinct))
    return tree, observed, points * share / simulated.copies


def _normal_scores(observed: Ints, expected: Floats, resolution: float) -> Floats:
    """Positive where a cell expects less than is usual for its events."""
    chance = gammaincc(_SHAPE * observed, _SHAPE * np.maximum(expected, resolution / 2))
    return ndtri(np.clip(chance, 1e-15, 1 - 1e-15))
