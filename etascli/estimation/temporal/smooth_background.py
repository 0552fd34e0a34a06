"""Estimating a smooth background: alternating between the spline and the other parameters.

1. One smoothness for the whole window. Its marginal likelihood gives the test against a constant rate.
2. Where that test rejects, the spline is made freer where it changes and stiffer elsewhere, as swarms need.
3. A spline bends towards the very events that it is fitted to, and so takes over aftershocks. The other parameters
   therefore see it at each event without that event's own pull. To first order they then maximise the marginal
   likelihood too. Without this the branching ratio comes out about 0.1 too low.
"""

from __future__ import annotations

import math

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.steps import Steps
from etascli.errors import InputError
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.linearised import (
    Linearised,
    climb_anew,
    level_direction,
    linearised,
    poisson,
    with_level,
)
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.problem import Problem
from etascli.estimation.core.search import Search
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.temporal import TimeBackground
from etascli.estimation.temporal.spline import (
    MAX_VARIANCE,
    Spline,
    choose_knots,
    gram,
    local_freedom,
    to_knots,
)
from etascli.model.drift import drift_steps, step_edges_of
from etascli.numerics.newton import Optimum

_MAX_ROUNDS = 60
# From this round on the smoothness is held and steps are halved, which ends any see-saw.
_PATIENCE = 30
# The gain in log L at which the alternation stops: on the way, and at the end.
_ROUGHLY, _STEADY = 0.05, 1e-3
# A constant rate with much triggering is a maximum of its own, so the search starts from a spline of all events.
_FIRST_VARIANCE = 20.0
_ADAPTATIONS, _LEVEL = 3, 0.05
# The spline can mimic this share of a series' variance: too much to fit both, and enough to warn.
_ABSORBED, _OVERLAPS = 0.8, 0.5


class SmoothFit(ModelPart):
    """The spline of one problem, whose `drift` it changes. It is scaled so that the drift's mean is 1."""

    def __init__(self, likelihood: Likelihood) -> None:
        problem = likelihood.problem
        self._knots = choose_knots(problem.observed.targets.time, problem.observed.window)
        self._log_factor: Floats = np.zeros(len(self._knots))
        self._freedom: Floats = np.ones(len(self._knots) - 1)
        self._variance, self._discounts = _FIRST_VARIANCE, False
        self._statistic: float | None = None
        # What the log marginal likelihood lacks of log L.
        self.cost = 0.0
        self._overlaps(problem)
        pilot = Spline(poisson(problem), self._knots, self._log_factor, self._freedom)
        self._use(problem, pilot.at(self._variance).point)
        likelihood.renew()

    @property
    def _p_value(self) -> float:
        """A variance of 0 is on its bound, so the statistic is 0 in half of all catalogs or more."""
        return math.erfc(math.sqrt(self._statistic / 2)) / 2 if self._statistic else 1.0

    def _overlaps(self, problem: Problem) -> list[str]:
        """Refuse a series that the spline could absorb. Returns warnings of those that it could in part."""
        edges, found = step_edges_of(self._knots), []
        for name, series in problem.acting.items():
            if f"nu.{name}" in problem.spec.fix:
                continue
            steps = Steps(series.edges, series.values).between(*problem.observed.window)
            centred = Steps(steps.edges, steps.values - steps.mean)
            products = to_knots(np.diff(centred.cumulative(edges)))
            share = products @ np.linalg.solve(gram(np.diff(edges)), products) / centred.times(centred).total
            cause = f"--time-background smooth could absorb {share:.0%} of the variation of the series {name}"
            if share > _ABSORBED:
                raise InputError(
                    f"{cause}, which changes slowly, so their effects cannot be told apart. Fit each alone, and rank "
                    "them with `etascli compare`."
                )
            found += [
                f"{cause}, so nu.{name} depends on the smoothness that was chosen. Fit each alone too."
            ] * bool(share > _OVERLAPS)
        return found

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        """The maximum over the spline too, and whether the spline moved."""
        before = self._log_factor
        if self._statistic is None:
            optimum = self._test(search, optimum)
            for stage in range(_ADAPTATIONS * (self._p_value <= _LEVEL)):
                optimum = self._alternate(search, optimum, _ROUGHLY) if stage else optimum
                self._freedom = local_freedom(self._knots, self._log_factor)
            self._discounts = True
        optimum = search.polish(self._alternate(search, optimum, _STEADY))
        local, spline = self._linearised(search.likelihood, optimum)
        self._log_se, added, self._effective = spline.uncertainty(self._variance)
        level = level_direction(search.likelihood, search.likelihood.coordinates.working(optimum.point))
        axes = np.vstack([level, local.moves])
        self._added = axes.T @ added @ axes
        return optimum, bool(np.abs(self._log_factor - before).max() > 0.05)

    def _test(self, search: Search, optimum: Optimum) -> Optimum:
        """The fit with one smoothness, or with a constant rate if that has the higher marginal likelihood."""
        optimum, self._statistic = search.polish(self._alternate(search, optimum, 10 * _STEADY)), 0.0
        if not self._variance:
            return optimum
        likelihood, problem = search.likelihood, search.likelihood.problem
        smooth = search.accuracy.final(optimum)[0] - self.cost
        w = likelihood.coordinates.working(optimum.point)
        drift, problem.drift = problem.drift, None
        constant = search.polish(climb_anew(search, None, _STEADY))
        self._statistic = max(2 * (smooth - search.accuracy.final(constant)[0]), 0.0)
        if not self._statistic:
            self._make_constant(problem)
            return constant
        problem.drift = drift
        return climb_anew(search, w, _STEADY)

    def _use(self, problem: Problem, s: Floats) -> float:
        """Make this spline the drift. Returns the log of the factor that goes into the level instead."""
        level = float(np.log(drift_steps(self._knots, s).mean))
        self._log_factor = s - level
        problem.drift = drift_steps(self._knots, self._log_factor)
        return level

    def _make_constant(self, problem: Problem) -> None:
        self._variance, self.cost, self._log_factor = 0.0, 0.0, np.zeros(len(self._knots))
        problem.drift, problem.discount, self.settled = None, 0.0, True

    def _linearised(self, likelihood: Likelihood, optimum: Optimum) -> tuple[Linearised, Spline]:
        local = linearised(likelihood, optimum, likelihood.names[:1])
        return local, Spline(local, self._knots, self._log_factor, self._freedom)

    def _alternate(self, search: Search, optimum: Optimum, tolerance: float) -> Optimum:
        """Until a round gains less than `tolerance`."""
        likelihood, problem = search.likelihood, search.likelihood.problem
        # The fast method's own error grows with the catalog.
        enough = tolerance * max(1.0, problem.n / 2000)
        for done in range(_MAX_ROUNDS if self._variance else 0):
            progress.update("Smoothing the background, pass", problem.passes)
            (local, spline) = self._linearised(likelihood, optimum)
            w = likelihood.coordinates.working(optimum.point)
            best = None
            if local.rate.total >= 1:  # else there is no background to shape
                best = spline.best(self._variance) if done < _PATIENCE else spline.at(self._variance)
            if best is None or best.variance <= spline.least_variance * 1.001:
                self._make_constant(problem)
                return climb_anew(search, w if best else None)
            self._variance, self.cost = best.variance, best.penalty + best.occam
            discount = spline.discount(best) if self._discounts else 0.0
            self.settled = (
                spline.distance(best) < enough and np.abs(discount - problem.discount).mean() < tolerance
            )
            if self.settled:
                break
            share, (s, delta) = 1.0 if done < _PATIENCE else 0.5, np.split(best.point, [spline.size])
            level = self._use(problem, self._log_factor + share * (s - self._log_factor))
            problem.discount = problem.discount + share * (discount - problem.discount)
            optimum = climb_anew(
                search, with_level(likelihood, w + share * delta @ local.moves, level), 10 * tolerance
            )
        return optimum

    def added_covariance(self, likelihood: Likelihood, w: Floats) -> Floats:
        """Of the working vector, from the spline's own uncertainty."""
        return self._added

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        gained, w = own_gain(likelihood, optimum), likelihood.coordinates.working(optimum.point)
        fit.log_likelihood += gained
        fit.aic += 2 * self._effective - 2 * gained
        fit.bic += self._effective * math.log(fit.n_events) - 2 * gained
        fit.warnings += self._overlaps(likelihood.problem)
        term, own = likelihood.background, w[: likelihood.amplitude]
        level = term.at_means.at(own)[0][0] * float(
            np.average(term.rates(own) / term.in_time.at(own)[0], weights=term.durations)
        )
        fit.time_background = TimeBackground(
            variance=self._variance,
            effective_parameters=self._effective,
            statistic=self._statistic or 0.0,
            p_value=self._p_value,
            days=self._knots.tolist(),
            log_factor=self._log_factor.tolist(),
            rate=(level * np.exp(self._log_factor)).tolist(),
            log_se=self._log_se.tolist(),
        )
        if level * likelihood.problem.duration < 1:
            fit.warnings.append(
                "Triggering explains every event, so there is no background to smooth. A swarm at a new place does "
                "not follow a density made from earlier events: try --history-start at the window's start, or "
                "--space-kernel none."
            )
        if fit.is_cross_fitted:
            fit.notes.append(
                "The smooth background keeps one map, so a swarm that moves still looks like triggering. "
                "--space-kernel none ignores places."
            )
        if self._variance >= MAX_VARIANCE / 1.001 or self._effective > len(self._knots) / 2:
            fit.warnings.append(
                f"The smooth background uses {self._effective:.0f} of its {len(self._knots)} parameters, so the rate "
                "changes faster than it can follow, and it may be taking over aftershocks. Fit a shorter window."
            )


def own_gain(likelihood: Likelihood, optimum: Optimum) -> float:
    """What the discount takes off log L, which is reported without it."""
    if likelihood.problem.drift is None:
        return 0.0
    background, triggered = likelihood.parts(likelihood.coordinates.working(optimum.point))
    return float(
        np.log1p(np.expm1(likelihood.problem.discount) * background / (background + triggered)).sum()
    )
