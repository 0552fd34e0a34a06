"""Keeping the fast method's error small, and measuring it against exact sums."""

from __future__ import annotations

import numpy as np

from etascli import progress
from etascli.arrays import Floats, Ints
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.results.fit import Approximation
from etascli.model.kernels import Parameters
from etascli.model.summation import FINAL, WORKING, Sums
from etascli.numerics.newton import FLAT, Optimum

# A plan is renewed once the shape has moved this far, in the optimiser's units.
_DRIFT = 1.0
SAMPLE = 2000
# What the sampled errors may reach: in the estimates, in standard errors, and in log L.
MAX_SHIFT, MAX_LOG_LIKELIHOOD_ERROR = 0.05, 0.25
_TIGHTENINGS, _HALVINGS = 3, 9
# Below this tolerance a large catalog would take too long.
_FINEST = 2e-5


class Accuracy:
    """The fast method's state during one search. Under the exact method it does nothing."""

    def __init__(self, likelihood: Likelihood, tolerance: float) -> None:
        self._likelihood, self._problem = likelihood, likelihood.problem
        self._matters = np.zeros(len(likelihood.coordinates.free), bool)
        self._planned: Floats | None = None
        self.tolerance, self._wanted, self._tightened = tolerance, tolerance, 0
        self._shift = 0.0
        # Whether the plan is one from `plan_last`.
        self.is_last = False
        self._exact: tuple[Parameters, float, Sums] | None = None

    def stale(self, point: Floats) -> bool:
        if not self._problem.fast:
            return False
        if self._planned is None or self._wanted < self.tolerance:
            return True
        return bool(np.abs(point - self._planned)[self._matters].max(initial=0.0) > _DRIFT)

    def sharpen(self) -> None:
        """From the next plan on, use the tolerance for the neighbourhood of the maximum."""
        spec, n = self._problem.spec, self._problem.n
        # On its own kernel, an event carries the error of its weight into log L at first order.
        finer = max(min(4e3 / n, 1.0), 0.04) if spec.has_kernel_background and not spec.cross_fits else 1.0
        self._wanted = min(self._wanted, WORKING * finer)

    def refresh(self, point: Floats) -> None:
        if self.stale(point):
            self._plan(point, self._intensity(point))

    def _intensity(self, point: Floats) -> Floats:
        """λ at the targets on the scale of the problem's sums, or before the first pass an underestimate."""
        likelihood, problem = self._likelihood, self._problem
        w = likelihood.coordinates.working(point)
        shape = likelihood.shape(w)
        if self._planned is None:
            triggered = problem.summation.lower_bound(shape, -problem.log_mass(shape).value)
        else:
            triggered = problem.rough_sums(shape)
        # A nearly empty amplitude still needs its gradient, so it is taken as at least a twentieth.
        count = max(likelihood.triggered_count(w).value, 0.05 * problem.n)
        return likelihood.background_at_targets(w) / count + triggered

    def _plan(self, point: Floats, intensity: Floats) -> None:
        likelihood, problem = self._likelihood, self._problem
        shape = likelihood.shape(likelihood.coordinates.working(point))
        self.tolerance, self._planned, self.is_last = self._wanted, point, False
        matters = np.r_[np.zeros(likelihood.amplitude + 1, bool), problem.summation.planned_for(shape)]
        self._matters = matters[likelihood.coordinates.free]
        problem.plan(shape, self.tolerance * intensity)

    def plan_last(self, point: Floats, reached: Floats) -> None:
        """Plan passes near `point` that are tight enough to report. The last pass, if any, was at `reached`."""
        intensity = self._intensity(reached)
        self._wanted = min(self._wanted, self._last_tolerance(point, intensity))
        self._plan(point, intensity)
        self.is_last = True

    def _last_tolerance(self, point: Floats, intensity: Floats) -> float:
        """The tolerance that keeps the error in log L within what is allowed, found on the sample alone."""
        progress.update("Measuring the error of the fast method", 0)
        likelihood, problem, rows = self._likelihood, self._problem, self._sample()
        w, tolerance = likelihood.coordinates.working(point), min(2 * FINAL, self.tolerance / 10)
        shape = likelihood.shape(w)
        for _ in range(_HALVINGS):
            found = problem.summation.values(
                shape, -problem.log_mass(shape).value, tolerance * intensity, rows
            )
            if self._measured(w, found).log_likelihood_error <= allowed_error(problem.n):
                break
            tolerance /= 2
        return tolerance

    def _exact_sums(self, shape: Parameters) -> Sums:
        """At the sample, with the gradient."""
        if (
            self._exact is None
            or self._exact[0] != shape
            or self._exact[1] != self._problem.log_mass(shape).value
        ):
            log_mass = self._problem.log_mass(shape).value
            self._exact = (
                shape,
                log_mass,
                self._problem.summation.exact_at(shape, -log_mass, self._sample(), 1),
            )
        return self._exact[2]

    def _measured(self, w: Floats, found: Floats) -> Approximation:
        """The errors, given the fast method's sums at the sample."""
        likelihood, rows = self._likelihood, self._sample()
        background, count = likelihood.background_at_targets(w)[rows], likelihood.triggered_count(w).value
        exact = self._exact_sums(likelihood.shape(w)).value
        errors = np.log((background + count * found) / (background + count * exact))
        return Approximation(
            tolerance=self.tolerance,
            sample_size=len(rows),
            rms_log_intensity_error=float(np.sqrt(np.mean(errors**2))),
            log_likelihood_error=float(self._total(errors)),
            estimate_error_in_se=self._shift,
        )

    def _total(self, errors: Floats) -> Floats:
        """The size of the catalog's total of errors at the sample, plus its own uncertainty."""
        n, sampled = self._problem.n, len(errors)
        unsampled = np.sqrt((1 - sampled / n) / sampled)
        return np.asarray(n * (np.abs(errors.mean(axis=0)) + errors.std(axis=0) * unsampled))

    def _sample(self) -> Ints:
        n = self._problem.n
        return np.linspace(0, n - 1, min(n, SAMPLE)).round().astype(int)

    def shift(self, optimum: Optimum) -> float:
        """How far exact sums would move the estimates, in standard errors, as a sample of events shows it."""
        likelihood, problem = self._likelihood, self._problem
        w, rows = likelihood.coordinates.working(optimum.point), self._sample()
        shape = likelihood.shape(w)
        exact = self._exact_sums(shape)
        scores = [likelihood.scores(w, sums, rows) for sums in (exact, problem.sums(shape).take(rows))]
        errors = (scores[0][1] - scores[1][1])[:, likelihood.coordinates.free] * likelihood.coordinates.scale
        curvature, axes = np.linalg.eigh(-optimum.jet.hessian)
        covariance = axes / np.maximum(curvature, FLAT) @ axes.T
        return float(self._total(errors @ covariance / np.sqrt(np.diag(covariance))).max(initial=0.0))

    def tighten(self, optimum: Optimum, other: float) -> bool:
        """Lower the tolerance if the estimates are not yet accurate enough; True if it did.

        `other` is their error from other causes, in standard errors.
        """
        if not self._problem.fast:
            return False
        self._shift = self.shift(optimum) + other
        if self._shift <= MAX_SHIFT or self._tightened >= _TIGHTENINGS or self.tolerance <= _FINEST:
            return False
        # The shift falls no faster than the root of the tolerance. Aim at half of what is allowed.
        factor = float(np.clip((2 * self._shift / MAX_SHIFT) ** 2, 6, 200))
        self._wanted, self._tightened = max(self.tolerance / factor, _FINEST), self._tightened + 1
        return True

    def of_last_pass(self, optimum: Optimum) -> Approximation:
        """The measured errors of the sums as they are."""
        w = self._likelihood.coordinates.working(optimum.point)
        return self._measured(w, self._problem.sums(self._likelihood.shape(w)).value[self._sample()])

    def final(self, optimum: Optimum) -> tuple[float, Approximation | None]:
        """log L from a tighter pass for the value alone, with its measured error."""
        likelihood, problem = self._likelihood, self._problem
        if not problem.fast:
            return optimum.jet.value, None
        w, intensity = likelihood.coordinates.working(optimum.point), self._intensity(optimum.point)
        shape, (background, triggered) = likelihood.shape(w), likelihood.parts(w)
        allowed = self._last_tolerance(optimum.point, intensity) * intensity
        found = problem.summation.values(shape, -problem.log_mass(shape).value, allowed)
        tight = background + likelihood.triggered_count(w).value * found
        value = optimum.jet.value + float(np.log(tight / (background + triggered)).sum())
        return value, self._measured(w, found[self._sample()])


def allowed_error(events: int) -> float:
    """The error in log L to reach. A fixed sample cannot resolve a fixed total, so it grows with the catalog."""
    return max(MAX_LOG_LIKELIHOOD_ERROR, 2e-6 * events)
