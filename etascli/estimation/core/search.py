"""Finding the maximum for a given background density, with fresh starts where one ends badly."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.errors import InputError, attempts
from etascli.estimation.core import start
from etascli.estimation.core.accuracy import Accuracy
from etascli.estimation.core.likelihood import Likelihood
from etascli.model.summation import ROUGH, WORKING
from etascli.numerics.jet import Jet
from etascli.numerics.newton import FLAT, TOLERANCE, Optimum, Short, maximise, next_step

MAX_STEPS = 200
# Further starts are tried only up to this many pairs, where they cost seconds.
_CHEAP_PAIRS = 3e7
# From this many targets, passes are spared, and the fast method may end a hundredth of a standard error short.
_MANY, NEAR_ENOUGH = 6000, 1e-4
# The fast method starts from a sample of the targets, of a size between these: one in 4 to one in 16, if that fits.
_SAMPLE, _LARGEST_SAMPLE, _LEAST_THINNING, _THINNING = 3000, 25_000, 4, 16
# The error, in standard errors, that a maximum foreseen without a pass may always have.
FORESEEN = 0.02


class Search:
    """Climbs one likelihood, keeps the fast method's plan fresh, and counts the steps."""

    def __init__(self, likelihood: Likelihood, *, rough: bool = False) -> None:
        self.likelihood, self.steps = likelihood, 0
        problem = likelihood.problem
        self._large = problem.n >= _MANY and problem.spec.triggers and not problem.summation.recursive
        # Whether the climbs may stop short, as `last_pass` ends the search.
        self.spared = self._large and problem.fast
        self.accuracy = Accuracy(likelihood, ROUGH if rough else WORKING)

    @property
    def rough_tolerance(self) -> float:
        """For when the density or the samples of far sources are about to change, which moves the maximum more."""
        return max(1.0, self.likelihood.problem.n / 300)

    def climb(
        self,
        point: Floats,
        *,
        tolerance: float = TOLERANCE,
        reduction: float = 0.0,
        short: Short | None = None,
    ) -> Optimum | None:
        """The maximum near a point, for the background density as it stands."""
        constraints, first, budget = self.likelihood.coordinates.constraints, None, MAX_STEPS
        while True:
            self.accuracy.refresh(point)
            # Samples of far sources suit the parameters they were chosen for, so a long climb pauses to renew them.
            limit = min(6, budget) if self.likelihood.problem.fast else budget
            optimum = maximise(
                self._watched,
                point,
                constraints,
                tolerance=tolerance,
                reduction=reduction,
                max_steps=limit,
                short=short,
            )
            if optimum is None:
                return None
            first = optimum.first_decrement if first is None else first
            self.steps, budget, point = self.steps + optimum.steps, budget - optimum.steps, optimum.point
            stalled = not optimum.converged and optimum.steps < limit
            if stalled or budget <= 0 or (optimum.converged and not self.accuracy.stale(point)):
                return replace(optimum, first_decrement=first)

    def follow(self, optimum: Optimum, expected: Floats, allowed: float) -> tuple[Optimum, Floats]:
        """After a change of density: the point reached, and where the maximum is now expected.

        On a large catalog the point stays, and so costs no pass, while a Newton step foresees the maximum well
        enough: to `allowed` standard errors. `first_decrement` is the squared move of the maximum, in those.
        """
        constraints, here = self.likelihood.coordinates.constraints, None
        if self._large and not self.accuracy.stale(optimum.point):
            here = maximise(self._watched, optimum.point, constraints, max_steps=0)
        if here is not None and np.linalg.eigvalsh(-here.jet.hessian).min(initial=np.inf) > 0:
            step = next_step(here, constraints)
            move = here.point + step - expected
            moved = float(-move @ here.jet.hessian @ move)
            if step_error(self.length(here.point, step), here.decrement) <= max(allowed, np.sqrt(moved)):
                return replace(here, converged=True, first_decrement=moved), here.point + step

        def foreseen(step: Floats, decrement: float) -> bool:
            return self._large and step_error(self.length(optimum.point, step), decrement) <= allowed

        found = self.climb(optimum.point, reduction=0.01, short=foreseen) or self.first({}, 1e-3)
        return found, found.point + (
            next_step(found, constraints) if self._large and found.converged else 0.0
        )

    def polish(self, optimum: Optimum) -> Optimum:
        """The maximum to full precision, with the fast method tightened until its error is small."""
        self.accuracy.sharpen()
        for _ in attempts("Tightening the fast method", 50):
            tolerance = NEAR_ENOUGH if self.spared else TOLERANCE
            optimum = self.climb(optimum.point, tolerance=tolerance) or self.first({}, tolerance)
            if not self.accuracy.tighten(optimum, float(np.sqrt(optimum.decrement)) * optimum.converged):
                break
        return optimum

    def step(self, optimum: Optimum) -> Floats:
        """The Newton step from where a climb ended."""
        return next_step(optimum, self.likelihood.coordinates.constraints)

    def length(self, point: Floats, step: Floats) -> float:
        """How much of its curvature log L may change along a step.

        The background's coefficients are not logarithms, so a short step is a large share of a low background.
        """
        here, there = (
            self.likelihood.background_at_targets(self.likelihood.coordinates.working(p))
            for p in (point, point + step)
        )
        change = np.divide(there - here, here, out=np.zeros(len(here)), where=here > 0)
        return float(np.abs(step).max(initial=np.sqrt(np.mean(change**2))))

    def _watched(self, point: Floats) -> Jet | None:
        progress.update("Fitting, pass", self.likelihood.problem.passes)
        return self.likelihood(point)

    def first(self, init: Mapping[str, float], tolerance: float) -> Optimum:
        """The best maximum from the user's start or the data's, with more starts where one ends badly."""
        likelihood, problem = self.likelihood, self.likelihood.problem
        cheap = problem.spec.triggers and (
            problem.summation.recursive or problem.summation.cost < _CHEAP_PAIRS
        )
        stretches = start.STRETCHES if cheap else start.STRETCHES[:1]
        found: list[Optimum] = []
        for stretch in [*[None] * bool(init), *stretches]:
            point = (
                start.from_values(likelihood, init)
                if stretch is None
                else start.from_data(likelihood, stretch)
            )
            if problem.fast and problem.n >= _LEAST_THINNING * _SAMPLE and stretch is not None:
                point = self._with_shape_of_sample(point)
            self.accuracy.refresh(point)
            if stretch is not None or not self._balanced(point):
                point = start.rebalanced(likelihood, point)
            optimum = self.climb(point, tolerance=tolerance)
            if optimum is not None:
                found.append(optimum)
                if _sound(optimum):
                    break
        if not found:
            raise InputError(
                "The model gives some event an intensity of zero: the background does not reach it, and no earlier "
                "event triggers it. Free the values held by --fix, widen the background's kernels, or with "
                "mu = 0 put --start after the first event."
            )
        return self._best(found)

    def _with_shape_of_sample(self, point: Floats) -> Floats:
        """The point with the kernels that fit a sample of the targets, where those have a sound maximum."""
        likelihood, problem, k = self.likelihood, self.likelihood.problem, self.likelihood.amplitude
        if k not in likelihood.coordinates.free:  # the shape must then also set the number of offspring
            return point
        fixed = {name: v for name, v in likelihood.fixed.items() if name in likelihood.names[k + 1 :]}
        w = likelihood.coordinates.working(point)
        # A sample holds too few of the ruptures' early aftershocks to shape them.
        fixed |= {name: v for name, v in likelihood.shape(w).items() if name.startswith("rupture.")}
        every, shape = max(min(_THINNING, problem.n // _SAMPLE), problem.n // _LARGEST_SAMPLE), w[k + 1 :]
        if every > _THINNING:  # the sources now cost more than the sample, so the first steps use few of them
            early = Likelihood(problem.earliest(problem.n // _THINNING), fixed)
            rough = Search(early)._with_shape_of_sample(_shaped(early, shape))
            shape = early.coordinates.working(rough)[k + 1 :]
        sample = Likelihood(problem.thinned(every), fixed)
        search, first = Search(sample, rough=True), _shaped(sample, shape)
        search.accuracy.refresh(first)
        found = search.climb(start.rebalanced(sample, first), tolerance=len(first))  # the sample's own noise
        if found is None or not _sound(found):
            return point
        return likelihood.coordinates.point(
            np.r_[w[: k + 1], sample.coordinates.working(found.point + search.step(found))[k + 1 :]]
        )

    def _balanced(self, point: Floats) -> bool:
        """Whether a start expects about as many events as there are, as an earlier fit does."""
        likelihood = self.likelihood
        with np.errstate(all="ignore"):
            expected = likelihood.integral(likelihood.coordinates.working(point)).value
        return bool(abs(expected / likelihood.problem.n - 1) < 0.2)

    def _best(self, found: list[Optimum]) -> Optimum:
        """The highest maximum, and the earliest of equal ones.

        A sound maximum beats the spike that repeated epicentres make at d = 0, however high that is.
        """
        coordinates = self.likelihood.coordinates
        found = [o for o in found if o.converged] or found
        if any(map(_sound, found)):
            spikes = {(name, "lower") for name in coordinates.rounded}
            found = [o for o in found if not spikes & coordinates.bounded(o.binding).items()]
        highest = max(o.jet.value for o in found)
        return next(o for o in found if o.jet.value >= highest - 1e-6)


def step_error(length: float, decrement: float) -> float:
    """How far a Newton step ends from the maximum, in standard errors: about its length times itself."""
    return length * float(np.sqrt(decrement))


def _shaped(likelihood: Likelihood, shape: Floats) -> Floats:
    """The usual start, but with the kernels' working values from `shape`."""
    usual = likelihood.coordinates.working(start.from_data(likelihood))
    return likelihood.coordinates.point(np.r_[usual[: likelihood.amplitude + 1], shape])


def _sound(optimum: Optimum) -> bool:
    """Converged inside the ranges, with every parameter determined."""
    least = np.linalg.eigvalsh(-optimum.jet.hessian).min(initial=np.inf)
    return optimum.converged and not optimum.binding.any() and bool(least > FLAT)
