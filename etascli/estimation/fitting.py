"""Maximum-likelihood estimation from selected events to a result: the core that every command uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np

from etascli import progress
from etascli.catalog.domain import Observed
from etascli.catalog.magnitudes import LN10
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation import checks, update
from etascli.estimation.declustering import MAX_ROUNDS, Declustering
from etascli.estimation.last_pass import finish
from etascli.estimation.likelihood import Likelihood
from etascli.estimation.problem import Problem
from etascli.estimation.result import Estimation, Fit
from etascli.estimation.search import Search
from etascli.estimation.smoothing import SMOOTHINGS
from etascli.estimation.stored_density import CrossFitted, StoredDensity
from etascli.estimation.summary import summarise
from etascli.estimation.timing import Timing
from etascli.estimation.unrecorded import rise_term, settle_factors
from etascli.io.options import ReadOptions
from etascli.model.density import KernelDensity
from etascli.model.parameters import check_values, delay_names, parameter_names
from etascli.model.productivity import resolve_terms
from etascli.model.spec import ModelSpec
from etascli.model.summation import Method
from etascli.numerics.newton import TOLERANCE, Optimum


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
) -> Fit:
    """Fit a model. `series` must hold those that `spec` names; `held` is a kernel background to keep fixed.

    A fit that did not converge is returned, with `converged` false. Starting values that the model has no
    use for are ignored. `profile` names the parameters that get profile intervals, or is ["all"].
    """
    spec, start, reading = spec.check(), start or Start(), reading or ReadOptions()
    if spec.integral == "approx" and observed.domain.completeness is not None:
        raise InputError("--integral approx counts every offspring, which a varying Mc does not. Omit it.")
    if spec.integral == "approx":
        observed = observed.only_targets()
    observed, spec = observed.with_b_value(spec.b_value), _tied(spec, observed)
    terms = resolve_terms(spec.productivity, observed.sources) + rise_term(observed, spec)
    check_values(spec.fix, spec, terms, "--fix")
    known = {*parameter_names(spec, terms), *["K"] * spec.triggers}
    values = {name: value for name, value in start.values.items() if name in known}
    check_values(values, spec, terms, "--init")
    timing = Timing(spec, observed, series or {}, reading.gaps)
    covered = timing.series
    problem = Problem(observed, spec, terms, covered, method)
    problem.delays = timing.delays
    notes = [*observed.sources.notes, *observed.notes, *(note for s in covered.values() for note in s.notes)]
    notes += checks.check_problem(problem)
    checks.check_resources(problem)
    usual, why = checks.rupture_values(problem)
    notes += why
    likelihood = Likelihood(problem, usual | spec.fix)
    checks.check_covariates(likelihood)
    timing.begin(likelihood)
    profiled = _profiled([name for name in profile if name not in delay_names(spec)], likelihood)

    if held is not None and problem.region is not None:
        problem.density, problem.rho = held.to_density(), held.at_targets(observed)
    search = Search(likelihood)
    earlier = (
        start.earlier
        if start.earlier and search.spared and update.continues(start.earlier, problem)
        else None
    )
    kept = update.keep_density(earlier, problem) if earlier and held is None else None
    ready = held or kept or not spec.has_kernel_background
    optimum, declustering = update.maximum(search, earlier) if earlier and ready else None, None
    if optimum is None:
        kept = None
        optimum, declustering = _maximum(search, values, start.density, held=held is not None)
    optimum, moved = timing.settle(search, optimum)
    optimum, doubts = settle_factors(search, optimum)
    notes += doubts
    if problem.log_factors:
        optimum = timing.settle(search, optimum)[0]
    if moved and declustering is not None and declustering.smoothing.weighted:  # the weights have moved too
        values = likelihood.values(likelihood.coordinates.working(optimum.point))
        optimum, declustering = _maximum(search, values, problem.density, held=held is not None)
        optimum = timing.settle(search, optimum)[0]
    optimum, log_likelihood, error = finish(search, optimum)
    stored, settled = msgspec.structs.replace(held, held=True) if held else kept, True
    if declustering is not None and problem.density is not None:
        own = CrossFitted.of(observed.targets, problem.rho) if declustering.cross_fitted else None
        stored = StoredDensity.of(
            problem.density, declustering.smoothing.settings, held=False, cross_fitted=own
        )
        notes, settled = notes + declustering.smoothing.notes, declustering.settled
    if not settled:
        notes.append(
            f"Not converged: the background weights had not settled after {MAX_ROUNDS} rounds. "
            "Try a wider --min-bandwidth or --bandwidth, or --background uniform."
        )
    estimation = Estimation(
        method="fast" if problem.fast else "exact",
        steps=search.steps,
        passes=problem.passes,
        rounds=declustering.rounds if declustering else 0,
        newton_decrement=optimum.decrement,
        error=error,
    )
    notes, settled, added = (
        notes + timing.failures,
        settled and not timing.failures,
        timing.added_covariance(),
    )
    fit = summarise(
        likelihood, optimum, log_likelihood, estimation, notes, max_magnitude, reading, settled, added
    )
    fit.background = stored
    fit.notes += [update.kept_note(kept)] if kept else []
    if fit.is_cross_fitted:
        # A reader of version 1 would give the targets the density of all blocks, and so other likelihoods.
        fit.format_version = max(fit.format_version, 2)
    timing.record(fit, likelihood, optimum)
    if profiled and added is not None:
        fit.warnings.append(
            "--profile holds the estimated lags and the smooth background where they are, so its intervals may be too "
            "narrow. The standard errors allow for them."
        )
    for done, name in enumerate(profiled if fit.converged else ()):
        from etascli.estimation.profile import profile_interval

        progress.update("Profiling", done, len(profiled))
        with progress.listening(progress.Listener()):
            interval = profile_interval(likelihood, fit.values, log_likelihood, name, fit.parameters[name])
        fit.parameters[name].profile_ci95 = interval
    return fit


def _tied(spec: ModelSpec, observed: Observed) -> ModelSpec:
    """With alpha held at b · ln 10 where that is asked for."""
    if not spec.tie_alpha:
        return spec
    b_value = observed.b_value()[0] if spec.b_value is None else spec.b_value
    if not np.isfinite(b_value):
        raise InputError("--tie-alpha needs a b-value, and the magnitudes are all alike. Give --b-value.")
    return msgspec.structs.replace(spec, fix=spec.fix | {"alpha": b_value * LN10})


def _profiled(names: Sequence[str], likelihood: Likelihood) -> list[str]:
    free = likelihood.coordinates.free_names
    for name in names:
        if name not in (*free, "all"):
            raise InputError(
                f"--profile: '{name}' is not a free parameter. Choose from {', '.join(free)}, or all."
            )
    return free if "all" in names else list(names)


def _maximum(
    search: Search,
    values: Mapping[str, float],
    first_density: KernelDensity | None,
    *,
    held: bool,
) -> tuple[Optimum, Declustering | None]:
    problem, declustering = search.likelihood.problem, None
    if problem.spec.has_kernel_background and not held:
        smoothing = SMOOTHINGS[problem.spec.background](problem)
        declustering = Declustering(search, smoothing)
        warm = first_density if smoothing.weighted and problem.spec.triggers else None
        declustering.use(warm or smoothing.density(np.ones(len(problem.observed.sources)), None))
    if declustering is None or not declustering.smoothing.weighted:
        optimum = search.first(values, _first_tolerance(problem) if problem.fast else TOLERANCE)
        return (search.polish(optimum) if problem.fast and not search.spared else optimum), declustering
    optimum = declustering.settle(search.first(values, _first_tolerance(problem)))
    if (problem.spec.chooses_smoothing or problem.spec.cross_fits) and declustering.settled:
        optimum = declustering.cross_validate(optimum)
        return (
            optimum if search.spared and problem.spec.cross_fits else search.polish(optimum)
        ), declustering
    tolerance = search.accuracy.tolerance
    optimum = search.polish(optimum)
    if search.accuracy.tolerance < tolerance and declustering.settled:  # the sums changed under the weights
        optimum = search.polish(declustering.settle(optimum))
    return optimum, declustering


def _first_tolerance(problem: Problem) -> float:
    """The density or the samples of far sources are about to change, which moves the maximum by more than this."""
    return max(1.0, problem.n / 300)
