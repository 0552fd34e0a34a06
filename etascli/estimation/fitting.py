"""Maximum-likelihood estimation from selected events to a result: the core that every command uses."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from etascli.catalog.domain import Observed
from etascli.catalog.magnitudes import LN10
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation import warm_start
from etascli.estimation.background.density import FixedDensity, KernelBackground
from etascli.estimation.background.maps import MapFit, map_names
from etascli.estimation.core import checks
from etascli.estimation.core.convergence import finish
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.parts import alternate
from etascli.estimation.core.problem import Problem
from etascli.estimation.core.search import Search
from etascli.estimation.results.density import StoredDensity
from etascli.estimation.results.fit import Fit
from etascli.estimation.summary import summarise
from etascli.estimation.temporal.delays import Delays
from etascli.estimation.temporal.reach_search import ReachFit
from etascli.estimation.temporal.smooth_background import SmoothFit
from etascli.estimation.temporal.unrecorded import Unrecorded, rise_term
from etascli.estimation.uncertainty.effects import effects_of, list_wells
from etascli.estimation.uncertainty.profile import add_profiles
from etascli.estimation.uncertainty.standard_errors import Uncertainty
from etascli.io.options import ReadOptions
from etascli.model.density import KernelDensity
from etascli.model.parameters import check_values, delay_names
from etascli.model.productivity import DEEP, DEEP_KM, Term, deep_term, resolve_terms
from etascli.model.spec import ModelSpec
from etascli.model.summation import Method
from etascli.numerics.newton import TOLERANCE, Optimum
from etascli.records import replace


@dataclass(frozen=True)
class Start:
    """Starting values by name, K among them, and the density to take the first weights from.

    `earlier` is the fit that they came from, where it may be updated in place of a whole new fit.
    """

    values: Mapping[str, float] = field(default_factory=dict)
    density: KernelDensity | None = None
    earlier: Fit | None = None

    @staticmethod
    def of(fit: Fit, observed: Observed) -> Start:
        """The end of an earlier fit, for events that may differ from its own."""
        same_map = (fit.selection.region, fit.selection.projection) == (
            observed.domain.region,
            observed.domain.projection,
        )
        return Start(fit.values, fit.background.to_density() if fit.background and same_map else None)


def estimate(
    observed: Observed,
    spec: ModelSpec,
    series: Mapping[str, Series] | None = None,
    *,
    start: Start | None = None,
    held: StoredDensity | None = None,
    method: Method = "auto",
    profile: Sequence[str] = (),
    max_magnitude: float | None = None,
    reading: ReadOptions | None = None,
    posterior: Callable[[Fit, Likelihood, Optimum], None] | None = None,
) -> Fit:
    """Fit a model. `series` must hold those that `spec` names; `held` is a kernel background to keep fixed.

    A fit that did not converge is returned, with `converged` false. Starting values that the model has no
    use for are ignored. `profile` names the parameters that get profile intervals, or is ["all"].
    `posterior` is called at the end, to sample from the likelihood as the fit left it.
    """
    start, reading = start or Start(), reading or ReadOptions()
    likelihood, delays, notes = _likelihood(observed, spec.check(), series or {}, method, reading.gaps)
    problem = likelihood.problem
    known = {*likelihood.names, *["K"] * spec.triggers}
    values = {name: value for name, value in start.values.items() if name in known}
    check_values(values, problem.spec, problem.terms, "--init")

    # What Newton's method does not move. Each of these puts its first state into the problem.
    reaches = [ReachFit(name, likelihood) for name in spec.searched if name in spec.located]
    maps = (
        [MapFit(likelihood)] if spec.has_kernel_background and held is None and map_names(likelihood) else []
    )
    smooth = SmoothFit(likelihood) if spec.time_background == "smooth" else None
    profiled = _profiled([name for name in profile if name not in delay_names(spec)], likelihood)
    search = Search(likelihood)
    earlier = start.earlier if start.earlier and warm_start.continues(start.earlier, search) else None
    if earlier is not None:
        warm_start.carry_allowances(earlier, likelihood)
    unrecorded = Unrecorded()
    density = _density(search, start.density, held, earlier, unrecorded)
    parts = [*reaches, density, *maps, unrecorded, *([smooth] if smooth else []), *delays.parts(smooth)]

    # The first maximum, then the parts in turn, then the last steps.
    optimum = warm_start.maximum(search, earlier) if earlier and isinstance(density, FixedDensity) else None
    if optimum is None:
        is_rough = problem.fast or (isinstance(density, KernelBackground) and density.weighted)
        optimum = search.first(values, search.rough_tolerance if is_rough else TOLERANCE)
        # The density's weights depend on these, and its rounds then carry the maximum along.
        if is_rough and optimum.converged and unrecorded.renew(likelihood, optimum.point):
            optimum = search.climb(optimum.point, tolerance=search.rough_tolerance) or search.first(
                values, TOLERANCE
            )
    optimum, log_likelihood, error = finish(search, alternate(parts, search, optimum))

    uncertainty = Uncertainty(likelihood, optimum, parts)
    fit = summarise(search, optimum, log_likelihood, error, parts, uncertainty, notes, max_magnitude, reading)
    for part in parts:
        part.record(fit, likelihood, optimum)
    if deep := fit.parameters.get(DEEP.parameters[0]):
        span = " (95%: {:.2g} to {:.2g})".format(*np.exp(deep.ci95)) if deep.ci95 else ""
        fit.notes.append(
            f"Events below {DEEP_KM[1]} km have {np.exp(deep.value):.2g} times the aftershocks of those above "
            f"{DEEP_KM[0]} km{span}. --no-deep-events treats them alike."
        )
    if fit.converged:
        uncertainty.tests |= maps[0].tests if maps and spec.errors == "robust" else {}
        fit.effects = effects_of(fit, problem.observed, uncertainty)
        if problem.field is not None:
            background, triggered = likelihood.parts(likelihood.coordinates.working(optimum.point))
            list_wells(fit, problem.observed, background / (background + triggered))
        add_profiles(fit, likelihood, optimum, profiled, log_likelihood)
        if posterior is not None:
            posterior(fit, likelihood, optimum)
    return fit


def terms_of(observed: Observed, spec: ModelSpec) -> tuple[Term, ...]:
    """The covariates of productivity: the user's, and those that the events call for."""
    terms = resolve_terms(spec.productivity, observed.sources) + rise_term(observed, spec)
    return terms + deep_term(observed.targets, spec.productivity) * (spec.deep_events and spec.triggers)


def _likelihood(
    observed: Observed, spec: ModelSpec, series: Mapping[str, Series], method: Method, gaps: str
) -> tuple[Likelihood, Delays, list[str]]:
    """The likelihood of data that can support the model, the series' delays, and warnings."""
    if spec.integral == "approx" and observed.domain.completeness is not None:
        raise InputError("--integral approx counts every offspring, which a varying Mc does not. Omit it.")
    if spec.integral == "approx":
        observed = observed.only_targets()
    observed, spec = observed.with_b_value(spec.b_value), _tied(spec, observed)
    terms = terms_of(observed, spec)
    check_values(spec.fix, spec, terms, "--fix")
    delays = Delays(spec, observed, series, gaps)
    problem = Problem(observed, spec, terms, delays.series, method)
    problem.delays = delays.first
    notes = [*observed.sources.notes, *observed.notes, *(n for s in delays.series.values() for n in s.notes)]
    notes += checks.check_problem(problem) + checks.far_wells(problem)
    checks.check_resources(problem)
    usual, why = checks.rupture_values(problem)
    likelihood = Likelihood(problem, usual | spec.fix)
    checks.check_covariates(likelihood)
    return likelihood, delays, notes + why


def _density(
    search: Search,
    first: KernelDensity | None,
    held: StoredDensity | None,
    earlier: Fit | None,
    unrecorded: Unrecorded,
) -> FixedDensity | KernelBackground:
    problem = search.likelihood.problem
    if held is not None:
        return FixedDensity(search, replace(held, held=True))
    if not problem.spec.has_kernel_background:
        return FixedDensity(search, None)
    if earlier is not None and (kept := warm_start.kept_density(earlier, problem)):
        return FixedDensity(search, kept, (warm_start.kept_note(kept),))
    return KernelBackground(search, first, unrecorded.renew)


def _tied(spec: ModelSpec, observed: Observed) -> ModelSpec:
    """With alpha held at b · ln 10 where that is asked for."""
    if not spec.tie_alpha:
        return spec
    b_value = observed.b_value()[0] if spec.b_value is None else spec.b_value
    if not np.isfinite(b_value):
        raise InputError("--tie-alpha needs a b-value, and the magnitudes are all alike. Give --b-value.")
    return replace(spec, fix=spec.fix | {"alpha": b_value * LN10})


def _profiled(names: Sequence[str], likelihood: Likelihood) -> list[str]:
    free = likelihood.coordinates.free_names
    for name in names:
        if name not in (*free, "all"):
            raise InputError(
                f"--profile: '{name}' is not a free parameter. Choose from {', '.join(free)}, or all."
            )
    return free if "all" in names else list(names)
