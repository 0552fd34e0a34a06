"""Triggering by the events that a period of higher Mc did not record.

Their offspring would pass for background. They are a known share of all events, so the model says how many more
events each period has than the background and the recorded sources explain, and λ is multiplied by that ratio.

Real catalogs cluster more than that explains: a period's recorded events trigger nearly as if they were the
smallest. Unless their productivity may rise with the period's Mc, alpha comes out far too high.
"""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.magnitudes import LN10
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.search import Search
from etascli.estimation.results.fit import Fit
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.model.productivity import MC_RISE, Term
from etascli.model.spec import ModelSpec
from etascli.numerics.newton import TOLERANCE, Optimum

# Where unrecorded events have more offspring than this in their own period, the ratio is no longer reliable.
_MOST_OFFSPRING = 0.9
# With more periods than this, only the offspring within each period are followed.
_MANY_PERIODS = 300
_SAMPLE, _FEWEST = 2000, 50
# The factors have settled when they move the periods' counts by this many standard deviations.
_SETTLED, _MAX_ROUNDS = 0.05, 20
_NODES = (np.arange(16) + 0.5) / 16


def rise_term(observed: Observed, spec: ModelSpec) -> tuple[Term, ...]:
    """The covariate of productivity, where enough targets lie outside the commonest Mc to estimate it."""
    rule = observed.domain.completeness
    if rule is None or not rule.starts or spec.ignore_unrecorded or not spec.triggers:
        return ()
    levels = rule.periods(observed.domain.mc, observed.window).at(observed.targets.time)
    if len(levels) - np.unique(levels, return_counts=True)[1].max(initial=0) < _FEWEST:
        return ()
    rise = tuple(round(mc - observed.domain.mc, 9) for mc in rule.mc)
    starts = tuple(rule.start_days.tolist())
    return (Term(name=MC_RISE, column="magnitude", transform="periods", starts=starts, values=rise),)


class Unrecorded(ModelPart):
    """The periods' factors on λ. They leave the background's share of it alone, and so move no other part."""

    _limited = False

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        likelihood, problem = search.likelihood, search.likelihood.problem
        rule, spec = problem.observed.domain.completeness, problem.spec
        if rule is None or max(rule.mc, default=-np.inf) <= problem.observed.domain.mc:
            return optimum, False
        if spec.ignore_unrecorded or not spec.triggers or not optimum.converged:
            return optimum, False
        period = np.searchsorted(rule.start_days[1:], problem.observed.targets.time, side="right")
        counts = np.bincount(period, minlength=len(rule.mc))
        used: Floats = np.array(rule.factors or [1.0] * len(rule.mc))
        for _ in range(_MAX_ROUNDS):
            values = likelihood.values(likelihood.coordinates.working(optimum.point))
            factors, self._limited = period_factors(problem.model(values), problem.observed)
            if counts @ np.log(factors / used) ** 2 < _SETTLED**2:
                return optimum, False
            problem.use_factors(used := factors)
            likelihood.background.exposed = problem.observed.exposed_days(likelihood.background.edges)
            optimum = search.climb(optimum.point) or search.first({}, TOLERANCE)
        self._limited = True
        return optimum, False

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        if self._limited:
            fit.warnings.append(
                "In a period of high Mc, unrecorded events trigger nearly all others, so mu and kappa0 rest on a "
                "rough correction. Raise --mc, or start the window after that period."
            )


def period_factors(model: EtasModel, observed: Observed) -> tuple[Floats, bool]:
    """The ratio for each period of the completeness table, and whether it had to be limited."""
    rule, (start, end), g = observed.domain.completeness, observed.window, model.time_kernel
    assert rule is not None
    edges = np.clip(np.r_[rule.start_days, np.inf], start, end)
    inside = np.diff(edges) > 0
    strength = _strength(model, observed, np.array(rule.mc) - model.mc, rule.b_value, rule.bin_width)
    first, last = edges[:-1][inside], edges[1:][inside]
    # A period outside the window is taken to be as long as the window.
    length = np.where(inside, np.diff(edges), end - start)[:, None] * _NODES
    within = strength * g.integral(0 * length, length).mean(axis=1)
    factors = 1 / (1 - np.minimum(within, _MOST_OFFSPRING))
    if len(first) <= _MANY_PERIODS:
        explained = np.maximum(
            np.diff(Intensity(model, observed.sources).in_time(np.r_[first, end])[1]), 1e-300
        )
        counts = explained.copy()
        for k, row in enumerate(np.flatnonzero(inside)):
            counts[k] *= factors[row]
            born = first[k] + length[row, :, None]
            counts[k + 1 :] += (
                counts[k]
                * strength[row]
                * g.integral(first[k + 1 :] - born, last[k + 1 :] - born).mean(axis=0)
            )
        factors[inside] = counts / explained
    return factors, bool((within[inside] > _MOST_OFFSPRING).any())


def _strength(model: EtasModel, observed: Observed, rise: Floats, b_value: float, width: float) -> Floats:
    """The productivity within the region of the events below Mc + `rise`, per event of any magnitude."""
    targets, alpha, beta = observed.targets, model.parameters["alpha"], b_value * LN10
    sample = targets.take(np.unique(np.linspace(0, len(targets) - 1, _SAMPLE).astype(int)))
    sample.magnitude[:], sample.time[:] = model.mc, 0.0
    one_day = Intensity(model.all_recorded().without_ruptures(), sample).offspring(0.0, 1.0).mean()
    smallest = one_day / model.time_kernel.integral(np.zeros(1), np.ones(1))[0]
    step = width or 1e-3
    m = np.arange(round(rise.max() / step)) * step
    below = np.r_[0.0, np.cumsum(np.exp((alpha - beta) * m))] * -np.expm1(-beta * step)
    return smallest * below[np.rint(rise / step).astype(int)]
