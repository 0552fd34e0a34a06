"""Stochastic declustering: alternating between the background weights and the parametric fit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.steps import Steps
from etascli.estimation.background.cross_validation import own_kernels, several_scales
from etascli.estimation.background.smoothing import Rates, Smoothing
from etascli.estimation.core.accuracy import MAX_LOG_LIKELIHOOD_ERROR, allowed_error
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.search import FORESEEN, Search
from etascli.model.density import KernelDensity
from etascli.model.field import step_of
from etascli.numerics.newton import Optimum

MAX_ROUNDS = 150
# Settled: the weights' change over their sum, the squared move of the estimates in standard errors, and
# the change of log L.
_WEIGHT_CHANGE, _DECREMENT, _STEADY = 1e-4, 1e-4, 5e-3
_MEMORY = 6
# A source whose kernel counted for more than this would make the density all by itself.
_MOST_DRIVEN = 10.0
# A mixture's shares barely depend on the maximum, so it may be this many standard errors off.
_FOR_SHARES = 0.3
# The fast method's tolerance at sources that are not targets.
_OTHERS_TOLERANCE = 0.03
# The weights follow the allowances for unrecorded events to this share of the counts. Closer would cost passes.
_ALLOWANCE_CHANGE = 1e-3

Renew = Callable[[Likelihood, Floats, float], float]


class Declustering:
    """The fixed point of weights → density → parameters → weights.

    `renew` brings the allowances for unrecorded events to a point. They belong to the fixed point, or else it would
    depend on where the fit started.
    """

    def __init__(self, search: Search, smoothing: Smoothing, renew: Renew) -> None:
        self._renew = renew
        self._search, self._problem, self.smoothing = search, search.likelihood.problem, smoothing
        self.rounds, self.settled = 0, not smoothing.weighted
        # Whether the problem's ρ at each target is that of the other blocks of time.
        self.cross_fitted = False
        self._others: Floats | None = None
        self._least: float | None = None
        self._rho: Floats = np.empty(0)
        self._expected: Floats = np.empty(0)
        self.weights: Floats = np.ones(len(self._problem.observed.sources))

    def use(self, density: KernelDensity) -> None:
        self._rho = self.smoothing.at_sources(density)
        self._search.likelihood.use_density(density, self._rho[self._problem.observed.target_rows])

    def _follow(self, optimum: Optimum, allowed: float) -> Optimum:
        optimum, self._expected = self._search.follow(optimum, self._expected, allowed)
        self.rounds += 1
        return optimum

    def _triggered(self, optimum: Optimum) -> tuple[Floats, Floats]:
        """The working vector of the expected maximum, and the triggered intensity that it gives the targets."""
        likelihood = self._search.likelihood
        reached, w = map(likelihood.coordinates.working, (optimum.point, self._expected))
        if likelihood.background.placed is not None:
            events = likelihood.background.expected(w[: likelihood.amplitude]).sum(axis=0)
            self.smoothing.by_cell = events / np.maximum(likelihood.background.placed.shares, 1e-300)
        return w, likelihood.triggered_near(reached, w)

    def _rates(self, optimum: Optimum) -> Rates:
        likelihood, problem, observed = self._search.likelihood, self._problem, self._problem.observed
        (w, at_targets), term, time = self._triggered(optimum), likelihood.background, observed.sources.time
        steps = np.maximum(term.rates(w[: likelihood.amplitude]), 0.0)
        extra = self._lift(float(steps @ term.exposed)) / problem.duration
        rate = Steps(term.edges, steps + extra)
        background = term.time_factor(time).at(w[: likelihood.amplitude])[0] + extra
        # For an earlier source that a series does not cover, b is its mean over the window.
        background = np.where(np.isnan(background), rate.mean, np.maximum(background, 0.0))
        if (placed := term.placed) is not None:
            factor, cell = placed.factor(w[: likelihood.amplitude]), placed.field.cells.of(*problem.xy)
            usual = factor.mean(axis=0)[cell]
            background *= np.where(
                time < observed.window[0], usual, factor[step_of(placed.edges, time), cell]
            )
            self.smoothing.driven = np.clip(usual / np.median(usual), 1 / _MOST_DRIVEN, _MOST_DRIVEN)
        triggered, others = np.zeros(len(time)), problem.others
        triggered[observed.is_target] = at_targets
        kappa = likelihood.kappa(w).value if problem.spec.triggers and others.any() else 0.0
        if kappa != 0:
            shape, summation = likelihood.shape(w), problem.other_summation
            log_kappa = float(np.log(abs(kappa)))
            if self._others is None:
                self._others = (
                    summation.lower_bound(shape, log_kappa) if summation.fast else np.zeros(others.sum())
                )
            allowed = _OTHERS_TOLERANCE * (background[others] * self._rho[others] + self._others)
            self._others = summation.values(shape, log_kappa, allowed)
            triggered[others] = np.sign(kappa) * self._others
        return Rates(background, triggered, rate.times(observed.exposure).cumulative(time))

    def _lift(self, expected: float) -> float:
        """Background events to add when making the weights.

        A density that misses the background drives mu to 0, and weights of 0 could never mend it. So the
        weights then start again from half the events, a number that halves each round down to one event.
        """
        if self._least is None and expected < 1:
            self._least = float(self._problem.n)
        if self._least is None:
            return 0.0
        self._least = max(self._least / 2, 1.0)
        return max(self._least - expected, 0.0)

    def _probabilities(self, rates: Rates) -> Floats:
        background = rates.background * self._rho
        # Where events inhibit, none is triggered, and each belongs to the background in full.
        total = background + np.maximum(rates.triggered, 0.0)
        probability = np.divide(background, total, out=np.ones_like(total), where=total > 0)
        # Below Mc(t) events are recorded only where the network is densest, so they shape no density.
        return probability * self._problem.observed.is_complete

    def cross_validate(self, optimum: Optimum) -> Optimum:
        """Replace the pilot's density by a mixture, and alternate between its shares and the parameters."""
        problem, smoothing = self._problem, self.smoothing
        likelihood, rates, rows = self._search.likelihood, self._rates(optimum), problem.observed.target_rows
        pilot = rates.background[rows], rates.triggered[rows]
        if problem.spec.chooses_smoothing:
            mixture, smoothing.settings = several_scales(smoothing, self._probabilities(rates), *pilot), {}
        else:
            assert problem.density is not None
            mixture = own_kernels(smoothing, problem.density, *pilot)
        if not problem.spec.cross_fits:
            self.use(mixture.density())
        self.settled = not problem.spec.cross_fits
        while not self.settled and self.rounds < MAX_ROUNDS:
            progress.update("Cross-fitting, round", self.rounds)
            likelihood.use_density(mixture.density(), mixture.cross_fitted())
            optimum = self._follow(optimum, _FOR_SHARES if self._search.spared else FORESEEN)
            self.settled = self.cross_fitted and optimum.first_decrement < _DECREMENT
            self.cross_fitted = True
            if not self.settled:
                w, triggered = self._triggered(optimum)
                background = likelihood.background_at_targets(w)
                # With no background at all, any shares would do.
                mixture.choose(np.maximum(background / problem.rho, 1 / problem.duration), triggered)
        smoothing.settings |= mixture.settings()
        return optimum

    def settle(self, optimum: Optimum) -> Optimum:
        """Alternate from a fit under the density in use."""
        search, mixer, self.settled = self._search, _Anderson(), not self.smoothing.weighted
        fresh, before, steady = True, -np.inf, max(_STEADY, 1e-6 * self._problem.n)
        self._expected, allowed = optimum.point, FORESEEN
        if search.spared and self._problem.spec.cross_fits:
            # A pilot that is one standard error off moves the final log L by about 1, and the estimates far less.
            allowed *= allowed_error(self._problem.n) / MAX_LOG_LIKELIHOOD_ERROR
        while not self.settled and self.rounds < MAX_ROUNDS:
            progress.update("Declustering, round", self.rounds)
            rates = self._rates(optimum)
            target = self._probabilities(rates)
            change = float(np.abs(target - self.weights).sum() / target.sum())
            quiet = not fresh and change < _WEIGHT_CHANGE and optimum.first_decrement < _DECREMENT
            peak = optimum.jet.value + float(optimum.jet.gradient @ (self._expected - optimum.point)) / 2
            quiet, before = quiet and abs(peak - before) < steady, peak
            if quiet:
                self.settled = True
                break
            if change < 0.03:
                search.accuracy.sharpen()
            if search.accuracy.stale(optimum.point) or change > 0.1:
                mixer = _Anderson()
            self.weights = target if fresh else mixer.next(self.weights, target)
            smoothing = self.smoothing
            smoothing.use_probabilities(self.weights)
            self.use(smoothing.balanced(smoothing.density(self.weights * smoothing.counts, rates)))
            if not fresh:
                self._renew(search.likelihood, self._expected, _ALLOWANCE_CHANGE)
            optimum, fresh = self._follow(optimum, allowed), False
        return optimum


class _Anderson:
    """Anderson's acceleration of a fixed-point iteration on probabilities."""

    def __init__(self) -> None:
        self._targets: list[Floats] = []
        self._residuals: list[Floats] = []

    def next(self, current: Floats, target: Floats) -> Floats:
        residual = target - current
        if self._residuals and np.linalg.norm(residual) > 1.5 * np.linalg.norm(self._residuals[-1]):
            self._targets, self._residuals = [], []  # the extrapolation misled, so start afresh
        self._targets = [*self._targets[-_MEMORY:], target]
        self._residuals = [*self._residuals[-_MEMORY:], residual]
        if len(self._targets) < 2:
            return target
        changes = np.diff(self._residuals, axis=0)
        blend = np.linalg.lstsq(changes @ changes.T, changes @ residual, rcond=1e-12)[0]
        return np.clip(target - blend @ np.diff(self._targets, axis=0), target / 4, 1.0)
