"""ETAS in time and magnitude, ignoring space."""

from __future__ import annotations

from collections.abc import Mapping

from etascli.catalog.series import Series
from etascli.errors import NotConvergedError
from etascli.estimation.fitting import estimate
from etascli.estimation.job import Prepared
from etascli.estimation.options import Job
from etascli.estimation.partial.result import Component, PartialEstimate, Request
from etascli.estimation.partial.separability import space_time_condition, space_time_verdict


def fit_temporal(task: Prepared, series: Mapping[str, Series], job: Job, request: Request) -> Component:
    """The fit of `--space-kernel none`, with a test of whether space may be ignored."""
    fit = estimate(
        task.observed,
        task.spec,
        series,
        start=task.start,
        method=job.method,
        max_magnitude=job.max_magnitude,
        reading=job.reading,
    )
    if not fit.converged:
        raise NotConvergedError(" ".join(w for w in fit.warnings if w.startswith("Not converged")), fit)
    condition = space_time_condition(task.observed.targets, request)
    otherwise = "These estimates describe the rate in time, and may differ from those of `etascli fit`."
    return Component(
        form=fit.model.time_kernel,
        n_events=fit.n_events,
        n_parameters=fit.n_parameters,
        log_likelihood=fit.log_likelihood,
        parameters={name: PartialEstimate.of(e) for name, e in fit.parameters.items()},
        derived={name: PartialEstimate.of(e) for name, e in fit.derived.items() if e is not None},
        condition=condition,
        verdict=space_time_verdict(condition, "space", otherwise),
        warnings=fit.warnings,
    )
