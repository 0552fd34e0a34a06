"""The background's density as a part of a fit: held, kept from the last night, or found by declustering."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.background.declustering import MAX_ROUNDS, Declustering, Renew
from etascli.estimation.background.smoothing import SMOOTHINGS
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.linearised import level_direction
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.search import Search
from etascli.estimation.results.density import CrossFitted, StoredDensity
from etascli.estimation.results.fit import Fit
from etascli.model.density import KernelDensity
from etascli.numerics.newton import Optimum

# The density is made once, and once more if the background's course in time has changed its weights.
_TURNS = 2


class FixedDensity(ModelPart):
    """A density that the fit does not change. `stored` is None for a uniform one or a trend."""

    def __init__(self, search: Search, stored: StoredDensity | None, notes: tuple[str, ...] = ()) -> None:
        problem, self._stored, self._notes = search.likelihood.problem, stored, notes
        if stored is not None and problem.region is not None:
            search.likelihood.use_density(stored.to_density(), stored.at_targets(problem.observed))
        else:
            search.likelihood.use_density(problem.density, problem.rho)

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        is_rough = search.likelihood.problem.fast and not search.spared
        return (search.polish(optimum) if is_rough else optimum), False

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        fit.background = self._stored
        fit.notes += self._notes


class KernelBackground(ModelPart):
    """ρ = Σ w_j k_j / Σ w_j ∫ k_j, where w_j is the probability that source j is background.

    The weights are those of stochastic declustering (Zhuang, Ogata and Vere-Jones 2002).
    """

    failure = (
        f"Not converged: the background weights had not settled after {MAX_ROUNDS} rounds. "
        "Try a wider --min-bandwidth or --bandwidth, or --background uniform."
    )

    def __init__(self, search: Search, first: KernelDensity | None, renew: Renew) -> None:
        self._turns, self._renew = 0, renew
        self._begin(search, first)

    def _begin(self, search: Search, first: KernelDensity | None) -> None:
        problem = search.likelihood.problem
        smoothing = SMOOTHINGS[problem.spec.background](problem)
        self._declustering, self.weighted = Declustering(search, smoothing, self._renew), smoothing.weighted
        warm = first if smoothing.weighted and problem.spec.triggers else None
        self._declustering.use(warm or smoothing.density(smoothing.counts, None))

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        likelihood, self._turns = search.likelihood, self._turns + 1
        if not self.weighted:
            return FixedDensity(search, None).settle(search, optimum)
        if self._turns > _TURNS:
            return optimum, False
        if self._turns > 1:
            values = likelihood.values(likelihood.coordinates.working(optimum.point))
            self._begin(search, likelihood.problem.density)
            optimum = search.first(values, search.rough_tolerance)
        optimum = self._decluster(search, optimum)
        self.settled = self._declustering.settled
        return optimum, True

    def _decluster(self, search: Search, optimum: Optimum) -> Optimum:
        declustering, spec = self._declustering, search.likelihood.problem.spec
        optimum = declustering.settle(optimum)
        if (spec.chooses_smoothing or spec.cross_fits) and declustering.settled:
            optimum = declustering.cross_validate(optimum)
            return optimum if search.spared and spec.cross_fits else search.polish(optimum)
        tolerance = search.accuracy.tolerance
        optimum = search.polish(optimum)
        if (
            search.accuracy.tolerance < tolerance and declustering.settled
        ):  # the sums changed under the weights
            optimum = search.polish(declustering.settle(optimum))
        return optimum

    def added_covariance(self, likelihood: Likelihood, w: Floats) -> Floats | None:
        """A poorly recorded zone's few events stand for many, so the level is less sure than their number says."""
        observed = likelihood.problem.observed
        if observed.zones is None:
            return None
        background, triggered = likelihood.parts(w)
        recorded = background / (background + np.maximum(triggered, 0.0))
        every = recorded * self._declustering.smoothing.counts[observed.is_target]
        extra = (every @ every) / every.sum() ** 2 - (recorded @ recorded) / recorded.sum() ** 2
        direction = level_direction(likelihood, w)
        return np.outer(direction, direction) * extra if extra > 0 else None

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        problem, declustering = likelihood.problem, self._declustering
        assert problem.density is not None
        own = CrossFitted.of(problem.observed.targets, problem.rho) if declustering.cross_fitted else None
        fit.background = StoredDensity.of(
            problem.density, declustering.smoothing.settings, held=False, cross_fitted=own
        )
        fit.warnings += declustering.smoothing.notes
        fit.estimation.rounds = declustering.rounds
