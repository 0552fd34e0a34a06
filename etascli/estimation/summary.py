"""From a maximum to its result: estimates, derived values, warnings and the record of the inputs."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.located import Located
from etascli.catalog.resolution import time_resolution
from etascli.catalog.steps import Steps
from etascli.errors import InputError
from etascli.estimation.core import accuracy
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.problem import Problem
from etascli.estimation.core.search import Search
from etascli.estimation.results import fit as result
from etascli.estimation.results.fit import Estimate, Estimation, Fit
from etascli.estimation.results.hashes import events_hash, source_hashes
from etascli.estimation.results.packing import pack
from etascli.estimation.results.places import StoredPlaces
from etascli.estimation.uncertainty.derived import derived_values
from etascli.estimation.uncertainty.standard_errors import Uncertainty
from etascli.io.options import ReadOptions
from etascli.model.parameters import declared, heavy_tails, is_positive, unit
from etascli.numerics.newton import Optimum


def summarise(
    search: Search,
    optimum: Optimum,
    log_likelihood: float,
    error: result.Approximation | None,
    parts: Sequence[ModelPart],
    uncertainty: Uncertainty,
    notes: list[str],
    max_magnitude: float | None,
    reading: ReadOptions,
) -> Fit:
    """The result, but for what the `parts` add to it."""
    likelihood, problem = search.likelihood, search.likelihood.problem
    observed, spec = problem.observed, problem.spec
    w, free = likelihood.coordinates.working(optimum.point), len(optimum.point)
    failures = [part.failure for part in parts if not part.settled]
    estimation = Estimation(
        method="fast" if problem.fast else "exact",
        steps=search.steps,
        passes=problem.passes,
        rounds=0,
        newton_decrement=optimum.decrement,
        error=error,
    )
    units = {name: series.unit for name, series in problem.series.items()}
    with np.errstate(all="ignore"):
        jets = likelihood.natural(w)
        parameters = {}
        for name, jet in jets.items():
            in_unit = unit(name, spec, geographic=observed.domain.geographic, series_units=units)
            parameters[name] = (
                Estimate(value=jet.value, unit=in_unit, fixed=True, status="fixed")
                if name in likelihood.fixed
                else uncertainty.estimate(
                    jet,
                    positive=is_positive(name, spec),
                    unit=in_unit,
                    own=name,
                    in_odd_units=name == "kappa0",
                )
            )
        _check_representable(likelihood, w, parameters)
        law = _magnitudes(problem, max_magnitude)
        derived = derived_values(likelihood, w, uncertainty, law)
        covariance = uncertainty.covariance(
            {n: jet for n, jet in jets.items() if parameters[n].se is not None}
        )
    warnings = [
        *notes,
        *failures,
        *_warnings(likelihood, optimum, uncertainty, parameters, derived),
        *_error_warnings(problem, estimation),
        *_coarse_times(problem, parameters),
    ]
    return Fit(
        converged=optimum.converged and not failures,
        warnings=list(dict.fromkeys(warnings)),
        notes=[*observed.choices, *uncertainty.notes],
        n_events=problem.n,
        n_sources=len(observed.sources),
        n_parameters=free,
        expected_events=likelihood.integral(w).value,
        log_likelihood=log_likelihood,
        aic=2 * free - 2 * log_likelihood,
        bic=free * float(np.log(problem.n)) - 2 * log_likelihood,
        parameters=parameters,
        derived=derived,
        covariance=covariance,
        model=spec,
        terms=problem.terms,
        selection=observed.domain,
        magnitudes=law,
        estimation=estimation,
        inputs=_inputs(problem, reading),
        series=_series(likelihood),
        responses=problem.responses,
        history=result.StoredEvents.of(observed.sources.take(observed.is_history), problem.terms),
        marks=result.StoredEvents.of(observed.targets, problem.terms) if problem.terms else None,
    )


def _check_representable(likelihood: Likelihood, w: Floats, parameters: dict[str, Estimate]) -> None:
    """At a covariate of 0, far from the data, the level can leave the range of floating point."""
    level = likelihood.names[0]
    for name, working in ((level, w[0]), ("kappa0", likelihood.triggered_count(w).value)):
        value = abs(parameters[name].value) if name in parameters and name not in likelihood.fixed else 1.0
        if not value < 1e300 or (
            value < 1e-300 and abs(working) > 1e-100 and is_positive(name, likelihood.problem.spec)
        ):
            raise InputError(
                f"{name} is the value where every covariate is 0, and that is too far from the data to be written as "
                "a number. Subtract a typical value from each covariate, or give planar coordinates in km."
            )


def _coarse_times(problem: Problem, parameters: dict[str, Estimate]) -> list[str]:
    """Rounding ties a shock with its first aftershocks, which it then cannot have triggered."""
    step, name = time_resolution(problem.observed.targets)
    c = parameters.get("c")
    tied = np.mean(np.diff(problem.observed.targets.time) == 0) if step else 0.0
    # In simulations, rounding adds five steps or more to c.
    if c is None or (c.value > 50 * step and tied < 0.05):
        return []
    return [
        f"The times are rounded to {name}, which is too coarse for c = {c.value:.2g} days: the first aftershocks "
        "tie with their mainshock, which biases c upwards, and p with it. Use finer times if there are any."
    ]


def _magnitudes(problem: Problem, max_magnitude: float | None) -> result.Magnitudes:
    mc = problem.observed.domain.mc
    if max_magnitude is None:
        max_magnitude = round(float(problem.observed.sources.magnitude.max()) + 0.5, 9)
    elif not mc < max_magnitude < np.inf:
        raise InputError(f"--max-magnitude {max_magnitude:g} is not above Mc = {mc:g}. Raise it.")
    return result.Magnitudes.of(problem.observed, problem.observed.bin_width, max_magnitude)


def _warnings(
    likelihood: Likelihood,
    optimum: Optimum,
    uncertainty: Uncertainty,
    parameters: dict[str, Estimate],
    derived: dict[str, Estimate | None],
) -> list[str]:
    found = []
    if not optimum.converged:
        found.append(
            f"Not converged: the search stopped short of a maximum (Newton decrement {optimum.decrement:.2g}). "
            "The data may not support this model. Hold a parameter with --fix, or choose a simpler model."
        )
    touching = [name for name, side in uncertainty.bounded.items() if side == "positivity"]
    if touching:
        found.append(
            f"The fit ends on the bound where the background rate reaches zero, so there is no standard error "
            f"for {', '.join(touching)}."
        )
    merged = [name for name, side in uncertainty.bounded.items() if side == "order"]
    if merged:
        found.append(
            f"{' and '.join(merged)} end side by side, and have no standard error: one scale describes the data. "
            "Try a kernel with one scale."
        )
    needless = _triggering_is_needless(likelihood, optimum)
    if needless:
        found.append(
            "The catalog shows no triggering: a Poisson process has a lower AIC. Try --time-kernel none."
        )
    for name, side in uncertainty.bounded.items():
        if side in ("lower", "upper"):
            value = parameters[name].value
            why = "" if needless else _why_bounded(likelihood, name, side)
            found.append(f"{name} ends on its {side} bound, {value:.4g}, and has no standard error.{why}")
    vague = [name for name, estimate in parameters.items() if estimate.status == "undetermined"]
    if vague:
        found.append(
            f"The data cannot determine {', '.join(vague)}: very different values fit as well, so no standard error "
            "is given. Use --fix or a simpler model."
        )
    long_run = derived["long_run_branching_ratio"]
    # Near p = 1 the ratio is huge and means nothing, so only one that is surely above 1 is worth a warning.
    if long_run is not None and (long_run.value if long_run.fixed else (long_run.ci95 or (0,))[0]) >= 1:
        found.append(
            f"The long-run branching ratio is {long_run.value:.3g}. Over unlimited time and space this model would "
            "explode, so simulate it over limited windows only."
        )
    return found


def _triggering_is_needless(likelihood: Likelihood, optimum: Optimum) -> bool:
    """Whether the background alone, scaled to the events, has the lower AIC."""
    coordinates, k, n = likelihood.coordinates, likelihood.amplitude, likelihood.problem.n
    if k not in coordinates.free:
        return False
    w = coordinates.working(optimum.point)
    with np.errstate(all="ignore"):
        scaled = likelihood.background_at_targets(w) * n / likelihood.background.integral(w[:k]).value
        return bool(
            optimum.jet.value - (np.log(scaled).sum() + likelihood.problem.log_factors - n)
            < (coordinates.free >= k).sum()
        )


def _why_bounded(likelihood: Likelihood, name: str, side: str) -> str:
    if side == "lower" and name in likelihood.coordinates.rounded:
        return " Epicentres repeat, and the bound is set by the rounding of their coordinates."
    if side == "lower" and name in heavy_tails(likelihood.problem.spec):
        needs_mass = likelihood.problem.spec.integral == "approx" or "K" in likelihood.fixed
        least = heavy_tails(likelihood.problem.spec)[name]
        return f" K and --integral approx need it above {least:g}." * needs_mass
    parameter = declared(likelihood.problem.spec).get(name)
    return f" {parameter.remedy}" if parameter and parameter.remedy and side == "upper" else ""


def _error_warnings(problem: Problem, estimation: Estimation) -> list[str]:
    error = estimation.error
    if error is None or (
        error.estimate_error_in_se <= accuracy.MAX_SHIFT
        and error.log_likelihood_error <= accuracy.allowed_error(problem.n)
    ):
        return []
    return [
        f"At its tightest the fast method still errs by about {error.estimate_error_in_se:.2g} standard errors in the "
        f"estimates and {error.log_likelihood_error:.2g} in the log-likelihood. --method exact has no such error."
    ]


def _inputs(problem: Problem, reading: ReadOptions) -> result.Inputs:
    observed = problem.observed
    return result.Inputs(
        catalog=list(observed.sources.paths),
        series={name: list(series.paths) for name, series in problem.series.items()},
        directory=os.getcwd() if observed.sources.paths else "",
        reading=reading,
        events_hash=events_hash(observed.targets),
        source_hashes=source_hashes(observed.sources, problem.terms),
    )


def _series(likelihood: Likelihood) -> dict[str, result.StoredSeries]:
    problem, background, stored = likelihood.problem, likelihood.background, {}
    for name, whole in problem.series.items():
        start, end = problem.observed.window
        part = whole.between(-np.inf if name in problem.spec.lag | problem.spec.memory else start, end)
        part = whole if isinstance(whole, Located) else part
        means = [
            float(background.mean[background.names.index(f"nu.{own}")]) for own in problem.spec.columns(name)
        ]
        mean = means[0]
        if not (problem.spec.acts_linearly(name) or isinstance(whole, Located)):
            acting = problem.model({}).delayed[name]
            mean = Steps(acting.edges, acting.values).between(start, end).mean
        stored[name] = result.StoredSeries(
            unit=part.unit,
            mean=mean,
            edges=pack(part.edges),
            values=pack(part.values),
            means=means,
            places=StoredPlaces.of(whole) if isinstance(whole, Located) else None,
        )
    return stored
