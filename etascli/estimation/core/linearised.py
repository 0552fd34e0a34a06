"""A fit in which one part of the background is free, and every other parameter enters λ linearly.

It has the fit's own gradient, and nearly its curvature, yet trying another background costs no pass over the pairs.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.steps import Steps
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.estimation.core.search import Search
from etascli.numerics.newton import TOLERANCE, Optimum

# A move δ of the linear parameters, in the optimiser's units, costs RIDGE · δ² / 2. Far away they are not linear.
RIDGE = 4.0


@dataclass(frozen=True, eq=False)
class Linearised:
    """λ = background + triggered + δ @ slopes at the targets, whose integral changes by δ @ totals.

    `rate` is the recorded background events per day. δ changes the working vector by δ @ `moves`.
    """

    time: Floats
    background: Floats
    triggered: Floats
    rate: Steps
    slopes: Floats
    totals: Floats
    moves: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def intensity(self) -> Floats:
        return self.background + self.triggered


def linearised(likelihood: Likelihood, optimum: Optimum, apart: Collection[str]) -> Linearised:
    """About a maximum. The parameters named in `apart`, and those on a bound, are left out of δ."""
    problem, coordinates = likelihood.problem, likelihood.coordinates
    w, left_out = coordinates.working(optimum.point), {*apart, *coordinates.bounded(optimum.binding)}
    kept = np.array([name not in left_out for name in coordinates.free_names], bool)
    moved, scale = coordinates.free[kept], coordinates.scale[kept]
    intensity, scores = likelihood.scores(
        w, problem.sums(likelihood.shape(w)) if problem.spec.triggers else None
    )
    background = likelihood.background_at_targets(w)
    return Linearised(
        time=_times(problem),
        background=background,
        triggered=intensity - background,
        rate=recorded_rate(likelihood, w),
        slopes=np.ascontiguousarray(scores.T[moved]) * intensity * scale[:, None],
        totals=likelihood.integral(w).gradient[moved] * scale,
        moves=np.eye(len(w))[moved] * scale[:, None],
    )


def poisson(problem: Problem) -> Linearised:
    """The fit in which every event is background, at a constant rate."""
    unit = Steps(np.array(problem.observed.window), np.ones(1)).times(problem.observed.exposure)
    level, n = problem.n / unit.total, problem.n
    rate = Steps(unit.edges, unit.values * level)
    return Linearised(_times(problem), np.full(n, level), np.zeros(n), rate, np.empty((0, n)), np.empty(0))


def _times(problem: Problem) -> Floats:
    """A series need not reach past the window, whose last instant may hold an event."""
    return np.minimum(problem.observed.targets.time, np.nextafter(problem.observed.window[1], -np.inf))


def recorded_rate(likelihood: Likelihood, w: Floats) -> Steps:
    """The background events per day that are recorded in the whole region."""
    term = likelihood.background
    return Steps(term.edges, term.rates(w[: likelihood.amplitude])).times(
        likelihood.problem.observed.exposure
    )


def with_level(likelihood: Likelihood, w: Floats, log_growth: float) -> Floats:
    """The working vector whose background is exp(`log_growth`) times that of `w`."""
    w, is_linear = w.copy(), likelihood.background.is_linear
    if is_linear[0]:
        w[np.flatnonzero(is_linear)] *= np.exp(log_growth)
    else:
        w[0] += log_growth
    return w


def level_direction(likelihood: Likelihood, w: Floats) -> Floats:
    """The derivative of `with_level` by the growth."""
    return (with_level(likelihood, w, 1e-6) - w) / 1e-6


def climb_anew(search: Search, w: Floats | None, tolerance: float = TOLERANCE) -> Optimum:
    """The maximum near `w`, or from a fresh start, after the problem's delays or drift have changed."""
    likelihood = search.likelihood
    likelihood.renew()
    if w is None:
        return search.first({}, tolerance)
    point = likelihood.coordinates.point(w)
    feasible = (likelihood.coordinates.constraints.slack(point) >= -1e-10).all()
    optimum = search.climb(point, tolerance=tolerance) if feasible else None
    return optimum if optimum is not None and optimum.converged else search.first({}, tolerance)
