"""The log-likelihood with its gradient and Hessian, in coordinates that suit Newton's method.

The working vector holds the background's centred coefficients, the amplitude of triggering, and the
kernels' shape with its scales as logarithms. The amplitude is the log of the branching ratio (the ratio
itself where it may be negative), not kappa0: that is nearly independent of the shape, whereas kappa0
lies along a long curved ridge with c, p, d and q. The optimiser sees the free coordinates, scaled.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.varying_mc import Completeness
from etascli.estimation.core.background_term import BackgroundTerm
from etascli.estimation.core.coordinates import Coordinates
from etascli.estimation.core.placed import Placed
from etascli.estimation.core.problem import Problem
from etascli.model.density import KernelDensity
from etascli.model.parameters import log_scaled, parameter_names
from etascli.model.summation import Sums
from etascli.numerics.jet import Jet
from etascli.records import replace


class Likelihood:
    """log L of a problem with some parameters `fixed`. Calling it gives a Jet, or None where λ ≤ 0."""

    def __init__(self, problem: Problem, fixed: Mapping[str, float]) -> None:
        self.problem = problem
        self.names = parameter_names(problem.spec, problem.terms)
        self._logged = log_scaled(problem.spec)
        self.fixed = {name: value for name, value in fixed.items() if name in (*self.names, "K")}
        self.renew()
        # The amplitude's place in the working vector. The background is before it and the shape after.
        self.amplitude = len(self.background.names)

    def renew(self) -> None:
        """Take up the problem's delays, reaches and drift."""
        problem, placed = self.problem, None
        problem.renew_responses()
        if (field := problem.field) is not None:
            columns = field.columns(problem.shapes, problem.responses, field.edges(*field.window))
            placed = Placed(field, columns, self.names)
        self.background = BackgroundTerm(
            problem.spec,
            problem.observed,
            problem.acting,
            self.fixed,
            problem.drift,
            problem.discount,
            placed,
        )
        self._place_density()
        self.coordinates = Coordinates(problem, self.background, self.names, self.fixed)

    def use_density(self, density: KernelDensity | None, rho: Floats) -> None:
        """Take up ρ, and its values at the targets. Where Mc varies in space, ρ decides how much is recorded."""
        problem, rule = self.problem, self.problem.observed.domain.completeness
        problem.density, problem.rho = density, rho
        if rule is not None and (zones := problem.observed.zones):
            shares = zip(
                rule.zones, replace(problem.model({}), field=None).shares_of(zones).tolist(), strict=True
            )
            problem.observed = problem.observed.with_rule(
                zones=tuple(replace(zone, share=s) for zone, s in shares)
            )
            self.background.exposed = problem.observed.exposed_days(self.background.edges)
        self._place_density()

    def use_rule(self, rule: Completeness) -> None:
        """Take up new allowances for unrecorded events."""
        self.problem.use_rule(rule)
        self.background.exposed = self.problem.observed.exposed_days(self.background.edges)

    def _place_density(self) -> None:
        if (placed := self.background.placed) is not None:
            shares = placed.field.shares(self.problem.density)
            recorded = shares * self.problem.recorded_by_cell
            placed.use(shares, recorded / recorded.sum())

    def __call__(self, point: Floats) -> Jet | None:
        with np.errstate(all="ignore"):
            jet = self.evaluate(self.coordinates.working(point))
            jet = None if jet is None else self.coordinates.restrict(jet)
        return jet if jet is not None and jet.finite else None

    def shape(self, w: Floats) -> dict[str, float]:
        """The kernels' parameters other than kappa0."""
        pairs = zip(self.names[self.amplitude + 1 :], w[self.amplitude + 1 :].tolist(), strict=True)
        return {
            name: self.fixed.get(name, float(np.exp(v)) if name in self._logged else v) for name, v in pairs
        }

    def _log_mass(self, w: Floats) -> Jet:
        return self.problem.log_mass(self.shape(w)).placed(self.amplitude + 1, len(w))

    def log_kernel_mass(self, w: Floats) -> Jet:
        """log(K / kappa0)."""
        return self.problem.integral.log_kernel_mass(self.shape(w)).placed(self.amplitude + 1, len(w))

    def triggered_count(self, w: Floats) -> Jet:
        """The integral of the triggered intensity."""
        if not self.problem.spec.triggers:
            return Jet.constant(0.0, len(w))
        if "kappa0" in self.fixed:
            return self._log_mass(w).exp() * self.fixed["kappa0"]
        if "K" in self.fixed:
            return (self._log_mass(w) - self.log_kernel_mass(w)).exp() * self.fixed["K"]
        amplitude = Jet.variable(w, self.amplitude)
        return (amplitude if self.problem.spec.signed else amplitude.exp()) * self.problem.n

    def kappa(self, w: Floats) -> Jet:
        return self.triggered_count(w) * (self._log_mass(w) * -1.0).exp()

    def integral(self, w: Floats) -> Jet:
        """∫ λ over the window and the region."""
        triggered = self.triggered_count(w)
        total = self.background.integral(w[: self.amplitude]).placed(0, len(w)) + triggered
        if triggered.value < 0:
            from etascli.estimation.core.positive_part import negative_mass

            total += negative_mass(
                self.problem, self.background, self.coordinates, self.shape, self.kappa(w), w
            )
        return total

    def integrals(self, w: Floats, edges: Floats) -> list[Jet]:
        """∫ λ between each two edges, for a model whose events do not inhibit."""
        problem, term, own = self.problem, self.background, w[: self.amplitude]
        found = [
            term.total(own, problem.observed.exposed_days(np.clip(term.edges, *window))).placed(0, len(w))
            for window in itertools.pairwise(edges)
        ]
        with np.errstate(all="ignore"):
            for k, log_mass in enumerate(
                problem.integral.log_masses(self.shape(w), edges) if problem.spec.triggers else ()
            ):
                if log_mass.finite:  # there may be no source yet
                    found[k] += self.kappa(w) * log_mass.placed(self.amplitude + 1, len(w)).exp()
        return found

    def background_at_targets(self, w: Floats) -> Floats:
        return self.background.at_targets.at(w[: self.amplitude])[0] * self.problem.rho

    def parts(self, w: Floats) -> tuple[Floats, Floats]:
        """The background and the triggered intensity at the targets."""
        count = self.triggered_count(w).value
        triggered = count * self.problem.sums(self.shape(w)).value if count else np.zeros(self.problem.n)
        return self.background_at_targets(w), triggered

    def triggered_near(self, w: Floats, near: Floats) -> Floats:
        """The targets' triggered intensity at `near`, with its log continued straight from w to spare a pass."""
        triggered = self.parts(w)[1]
        if np.array_equal(w, near) or not triggered.any():
            return triggered
        slopes = np.zeros((len(triggered), len(w)))
        self.problem.sums(self.shape(w)).add_gradient(slopes, self._factor(w), self.amplitude + 1)
        return triggered * np.exp(slopes @ (near - w) / np.where(triggered > 1e-300, triggered, np.inf))

    def carry_sums(self, w: Floats, near: Floats) -> None:
        """Let the sums at w, continued as in `triggered_near`, stand for a pass at `near`."""
        count, sums = self.triggered_count(near).value, self.problem.sums(self.shape(w))
        if count > 0:
            growth = self.triggered_near(w, near) / count / np.where(sums.value > 0, sums.value, 1.0)
            self.problem.assume(sums.scaled(self.shape(near), growth))

    def _factor(self, w: Floats) -> Jet:
        """kappa0, on the scale of the problem's sums."""
        log_mass = self._log_mass(w)
        return self.triggered_count(w) * (log_mass * -1.0 + log_mass.value).exp()

    def scores(self, w: Floats, sums: Sums | None, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """λ and the gradient of log λ at some targets, given their sums."""
        problem, k = self.problem, self.amplitude
        value, gradient = (v[rows] for v in self.background.at_targets.at(w[:k]))
        intensity, slopes = value * problem.rho[rows], np.zeros((len(value), len(w)))
        slopes[:, :k] = gradient * problem.rho[rows, None]
        if sums is not None:
            factor = self._factor(w)
            intensity += factor.value * sums.value
            sums.add_gradient(slopes, factor, k + 1)
        slopes /= intensity[:, None]
        return intensity, slopes

    def evaluate(self, w: Floats) -> Jet | None:
        problem, k = self.problem, self.amplitude
        if problem.spec.triggers and not self._log_mass(w).finite:
            return None
        sums = problem.sums(self.shape(w)) if problem.spec.triggers else None
        intensity, scores = self.scores(w, sums)
        if not (intensity > 0).all():
            return None
        # Σ λ_i / λ_i with the divisors held still has the gradient of Σ log λ_i, and part of its Hessian.
        ratio = self.background.at_targets.total(w[:k], problem.rho / intensity).placed(0, len(w))
        if sums is not None:
            ratio += self._factor(w) * sums.total(1 / intensity).placed(k + 1, len(w))
        return Jet(
            float(np.log(intensity).sum()) + problem.log_factors,
            ratio.gradient,
            ratio.hessian - scores.T @ scores,
        ) - self.integral(w)

    def natural(self, w: Floats) -> dict[str, Jet]:
        """The parameters as reported, as functions of the working vector."""
        jets = [jet.placed(0, len(w)) for jet in self.background.natural(w[: self.amplitude])]
        if self.problem.spec.triggers:
            jets += [self.kappa(w), *(Jet.variable(w, i) for i in range(self.amplitude + 1, len(w)))]
        found = {
            name: jet.exp() if name in self._logged else jet
            for name, jet in zip(self.names, jets, strict=True)
        }
        return found | {name: Jet.constant(v, len(w)) for name, v in self.fixed.items() if name != "K"}

    def values(self, w: Floats) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return {name: jet.value for name, jet in self.natural(w).items()}

    def working(self, theta: Mapping[str, float]) -> Floats:
        """The inverse of `values`."""
        w = np.array(
            [np.log(theta[name]) if name in self._logged else theta[name] for name in self.names], float
        )
        w[: self.amplitude] = self.background.working(w[: self.amplitude])
        if self.problem.spec.triggers:
            with np.errstate(all="ignore"):
                log_share = np.log(abs(theta["kappa0"])) + self._log_mass(w).value - np.log(self.problem.n)
                w[self.amplitude] = (
                    np.sign(theta["kappa0"]) * np.exp(log_share) if self.problem.spec.signed else log_share
                )
        return w
