"""The compiled runs of a forecast, against the simulator that works from the model itself."""

from dataclasses import replace

import forecast_cases as cases
import globe_cases
import numpy as np
import pytest
from scipy.stats import ks_2samp

import etascli
from etascli.catalog.domain import stamp
from etascli.forecasting.job import run_plan
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.forecasting.runs import Sink
from etascli.simulation.branching import simulate_batch

RUNS = 3000
MODELS = {
    "tapered": {"time_kernel": "tapered"},
    "exponential": {"time_kernel": "exponential", "space_kernel": "gaussian"},
    "mixture": {"space_kernel": "mixture"},
    "covariates": {"productivity": ["depth", "magnitude^2"]},
    "uniform": {"space_kernel": "uniform"},
}


def summaries(batches):
    """For each run: its events, and their mean time, place and magnitude."""
    found = []
    for batch in batches:
        events, counts = batch.events, np.maximum(batch.counts, 1)
        columns = events.time, events.x, events.y, events.magnitude
        found.append(
            [batch.counts, *(np.bincount(batch.replicate, v, len(counts)) / counts for v in columns)]
        )
    return np.hstack(found)


@pytest.mark.parametrize("name", [*MODELS, "sphere"])
def test_the_runs_have_the_law_of_the_model(name):
    if name == "sphere":
        catalog = etascli.simulate(globe_cases.config(days=900, region=[-180, 180, 85, 90]), seed=1)
        fit = etascli.fit(catalog, mc=5, region=[-180, 180, 85, 90], plain=True, background="uniform")
    else:
        fit = cases.fit(catalog := cases.events(), days=900, plain=True, **MODELS[name])
    catalog = replace(catalog, magnitude=np.r_[catalog.magnitude[:-1], fit.selection.mc + 3.5])
    job = Job(at=stamp(catalog.time[-1] + 0.01, True), days=(10,), simulations=RUNS, seed=1)
    plan, ours = (
        Plan(fit, catalog, replace(job, no_update=True, fixed_parameters=True, max_magnitude=8.0)),
        [],
    )
    run_plan(plan, sinks=[Sink(ours.append)])
    theirs = simulate_batch(
        plan.model, plan.law, *plan.window, np.random.default_rng(1), RUNS, dated=True, history=plan.origin.sources,
        marks=fit.marks and fit.marks.to_catalog(fit.selection),
    )  # fmt: skip
    theirs = theirs.take(theirs.events.time >= plan.origin.at)
    assert (
        min(ks_2samp(a, b).pvalue for a, b in zip(summaries(ours), summaries([theirs]), strict=True)) > 1e-3
    )


def test_a_sample_of_the_small_events_keeps_every_mean_count(monkeypatch):
    fit = cases.fit(cases.events(), plain=True)
    plan = Plan(fit, cases.events(), Job(days=(2000,), simulations=400, seed=1, fixed_parameters=True))
    whole = run_plan(plan).forecast.horizons[0].magnitudes
    monkeypatch.setattr(Plan, "whole", lambda _: 4.0)
    for one, other in zip(whole, run_plan(plan).forecast.horizons[0].magnitudes, strict=True):
        error = np.hypot(one.expected_events_se, other.expected_events_se)
        assert other.expected_events == pytest.approx(one.expected_events, abs=4 * error)
