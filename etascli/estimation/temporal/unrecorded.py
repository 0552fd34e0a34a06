"""Triggering by the events that a period or a zone of higher Mc did not record, or that a rise hid.

Their offspring would pass for background. They are a known share of all events, so the model says how many more
events each period has than the background and the recorded sources explain, and λ is multiplied by that ratio.

Real catalogs cluster more than that explains: a period's recorded events trigger nearly as if they were the
smallest. Unless their productivity may rise with the period's Mc, alpha comes out far too high.
"""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.catalog import magnitudes
from etascli.catalog.domain import Observed
from etascli.catalog.magnitudes import LN10
from etascli.catalog.varying_mc import Completeness, level_step
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.problem import Problem
from etascli.estimation.core.search import Search, step_error
from etascli.estimation.results.fit import Fit
from etascli.model.etas import EtasModel
from etascli.model.hidden import LAGS, MOST_OFFSPRING, log_weights
from etascli.model.intensity import Intensity
from etascli.model.productivity import MC_RISE, Term
from etascli.model.spec import ModelSpec
from etascli.numerics.newton import TOLERANCE, Optimum
from etascli.records import replace

# With more periods than this, only the offspring within each period are followed.
_MANY_PERIODS = 300
_SAMPLE, _FEWEST = 2000, 50
# The factors have settled when they move the periods' counts by this many standard deviations.
_SETTLED, _MAX_ROUNDS = 0.05, 20
# After a smaller move than this the next one is slight, so a large fit's next pass may be its last.
_NEARLY = 2.0
_NODES = (np.arange(16) + 0.5) / 16


def rise_term(observed: Observed, spec: ModelSpec) -> tuple[Term, ...]:
    """The covariate of productivity, where enough targets lie outside the commonest Mc to estimate it."""
    rule = observed.domain.completeness
    if rule is None or spec.ignore_unrecorded or not spec.triggers:
        return ()
    mc = observed.domain.mc
    levels = observed.at_sources(rule.lasting(mc, observed.window, observed.zones))[observed.is_target]
    if len(levels) - np.unique(levels, return_counts=True)[1].max(initial=0) < _FEWEST:
        return ()
    rise = tuple(round(own - mc, 9) for own in rule.mc) or (0.0,)
    zones = tuple(replace(z, mc=round(z.mc - mc, 9)) for z in rule.without_factors().zones if z.mc > mc)
    starts = tuple(rule.start_days.tolist())
    return (
        Term(name=MC_RISE, column="magnitude", transform="periods", starts=starts, values=rise, zones=zones),
    )


class Unrecorded(ModelPart):
    """The factors on λ and the sources' weights. They leave the background's share of λ alone, and so move no part."""

    _limited = False

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        def lands_near(step: Floats, decrement: float) -> bool:
            return search.spared and step_error(search.length(point, step), decrement) <= 1

        for _ in range(_MAX_ROUNDS):
            # A large fit spares a pass by taking its Newton step first.
            point = optimum.point + (search.step(optimum) if search.spared else 0.0)
            if not (optimum.converged and (change := self.renew(search.likelihood, point))):
                return optimum, False
            if search.spared and change < _NEARLY and not search.accuracy.is_last:
                search.accuracy.plan_last(point, optimum.point)
            tolerance = 1.0 if search.spared else TOLERANCE
            optimum = search.climb(point, tolerance=tolerance, short=lands_near) or search.first(
                {}, TOLERANCE
            )
        self._limited = True
        return optimum, False

    def renew(self, likelihood: Likelihood, point: Floats, share: float = 0.0) -> float:
        """Put those of a point into the problem, and return how far they move the counts.

        They stay, and 0 is returned, if that is too little to matter or under this `share` of the counts.
        """
        problem = likelihood.problem
        observed, spec, rule = problem.observed, problem.spec, problem.observed.domain.completeness
        if rule is None or spec.ignore_unrecorded or not spec.triggers:
            return 0.0
        model, new = problem.model(likelihood.values(likelihood.coordinates.working(point))), rule
        if max((*rule.mc, *(zone.mc for zone in rule.zones)), default=-np.inf) > model.mc:
            intensity = Intensity(model, observed.sources, xy=problem.xy)
            new, self._limited = with_factors(
                intensity.using(problem.triggering, problem.integral.all_pieces), observed
            )
        if rule.short_term and spec.hidden_aftershocks and model.parameters["kappa0"] > 0:
            new = with_hidden(new, model, observed)
        least = max(_SETTLED, share * problem.n**0.5)
        if new == rule or (change := _change(problem, model, new) ** 0.5) < least:
            return 0.0
        likelihood.use_rule(new)
        return change

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        if self._limited:
            fit.warnings.append(
                "In a period or zone of high Mc, unrecorded events trigger nearly all others, so mu and kappa0 rest "
                "on a rough correction. Raise --mc, or leave that part out."
            )


def _change(problem: Problem, model: EtasModel, new: Completeness) -> float:
    """The sum of squares of the standard deviations by which another rule moves the expected counts."""
    observed = problem.observed
    assert observed.domain.completeness is not None
    logs = [
        0.0
        if (factors := rule.local_factors(observed.zones)) is None
        else np.log(observed.at_sources(factors))
        for rule in (observed.domain.completeness, new)
    ]
    total = float(((logs[1] - logs[0]) ** 2 * observed.is_target).sum())
    if new.hidden:
        moved = (
            log_weights(new, model.mc, observed.sources, *problem.xy, problem.region)
            - problem.triggering.log_weights
        )
        # The sources share the targets by their productivity.
        strength = model.productivity(observed.sources)
        total += float(problem.n * np.average(moved**2, weights=strength))
    return total


def with_hidden(rule: Completeness, model: EtasModel, observed: Observed) -> Completeness:
    """With the productivity that each step of the rise hides, less the share of it that was recorded after all."""
    mc, magnitude, step = model.mc, observed.sources.magnitude, level_step(rule.bin_width)
    rises = np.arange(0.0, observed.own_mc.max() - mc + 2 * step, step)
    below = _below(model, np.r_[rises, rises[-1] + step], rule)
    lasting = observed.at_sources(rule.lasting(mc, observed.window, observed.zones))
    own, lowest = (np.interp(values - mc, rises, below[:-1]) for values in (observed.own_mc, lasting))
    expected = ((own - lowest) * 10 ** (rule.b_value * (observed.own_mc - mc)))[observed.is_target].sum()
    is_seen = ~observed.is_history & ~observed.is_target & (magnitude >= lasting - magnitudes.TOLERANCE)
    seen = np.exp(model.parameters["alpha"] * (magnitude[is_seen] - mc)).sum()
    if seen >= expected:
        return replace(rule, hidden=(), decay=())
    hidden = (1 - seen / expected) * _smallest(model, observed) * np.diff(below)
    decay = model.time_kernel.integral(np.zeros(len(LAGS)), LAGS)
    return replace(rule, hidden=tuple(hidden.tolist()), decay=tuple(decay.tolist()))


def with_factors(intensity: Intensity, observed: Observed) -> tuple[Completeness, bool]:
    """The rule with the ratio for each period and each zone, and whether one had to be limited."""
    model, rule, (start, end) = intensity.model, observed.domain.completeness, observed.window
    assert rule is not None
    smallest = _smallest(model, observed)
    factors, limited = _period_factors(intensity, observed, smallest) if rule.starts else (np.empty(0), False)
    within = smallest * _below(model, np.array([zone.mc - model.mc for zone in rule.zones]), rule)
    within *= model.time_kernel.integral(0 * _NODES, (end - start) * _NODES).mean()
    zones = (
        replace(z, factor=1 / (1 - min(n, MOST_OFFSPRING)))
        for z, n in zip(rule.zones, within.tolist(), strict=True)
    )
    return replace(rule, factors=tuple(factors.tolist()), zones=tuple(zones)), limited or bool(
        (within > MOST_OFFSPRING).any()
    )


def _period_factors(intensity: Intensity, observed: Observed, smallest: float) -> tuple[Floats, bool]:
    model, rule, (start, end) = intensity.model, observed.domain.completeness, observed.window
    g = model.time_kernel
    assert rule is not None
    edges = np.clip(np.r_[rule.start_days, np.inf], start, end)
    inside = np.diff(edges) > 0
    strength = smallest * _below(model, np.array(rule.mc) - model.mc, rule)
    first, last = edges[:-1][inside], edges[1:][inside]
    # A period outside the window is taken to be as long as the window.
    length = np.where(inside, np.diff(edges), end - start)[:, None] * _NODES
    within = strength * g.integral(0 * length, length).mean(axis=1)
    factors = 1 / (1 - np.minimum(within, MOST_OFFSPRING))
    if len(first) <= _MANY_PERIODS:
        explained = np.maximum(np.diff(intensity.in_time(np.r_[first, end])[1]), 1e-300)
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
    return factors, bool((within[inside] > MOST_OFFSPRING).any())


def _smallest(model: EtasModel, observed: Observed) -> float:
    """The factor on the time kernel for the offspring, within the region, of an event at Mc."""
    targets = observed.targets
    sample = targets.take(np.unique(np.linspace(0, len(targets) - 1, _SAMPLE).astype(int)))
    sample.magnitude[:], sample.time[:] = model.mc, 0.0
    one_day = Intensity(model.all_recorded().without_ruptures(), sample).offspring(0.0, 1.0).mean()
    return float(one_day / model.time_kernel.integral(np.zeros(1), np.ones(1))[0])


def _below(model: EtasModel, rise: Floats, rule: Completeness) -> Floats:
    """The productivity of the events below Mc + `rise`, per event of any magnitude and relative to one at Mc."""
    alpha, beta, step = model.parameters["alpha"], rule.b_value * LN10, rule.bin_width or 1e-3
    m = np.arange(round(rise.max(initial=0.0) / step)) * step
    below = np.r_[0.0, np.cumsum(np.exp((alpha - beta) * m))] * -np.expm1(-beta * step)
    return below[np.rint(rise / step).astype(int)]
