"""The likelihood of the events above Mc(t), against the model written out naively."""

import numpy as np
import pytest
from core_cases import (
    INHIBITED,
    WEATHER,
    assert_derivatives,
    draw,
    label,
    naive_background,
    naive_terms,
    true_model,
)
from incomplete_cases import truth

import etascli
from etascli.catalog.domain import observe
from etascli.catalog.varying_mc import Completeness
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.estimation.fitting import estimate
from etascli.estimation.temporal.unrecorded import with_factors
from etascli.model.intensity import Intensity
from etascli.model.sampling import draw_points
from etascli.records import replace
from etascli.simulation.job import prepare

DAYS, START = 60, 10.5
RULE = Completeness(starts=(0.0, 30.0), mc=(2.4, 2.0), short_term=(1.0, 2.2, 0.75), b_value=1.1)
MODELS = [
    {},
    {"time_kernel": "tapered", "space_kernel": "gaussian", "productivity": ["a"]},
    {"time_kernel": "exponential", "space_kernel": "none"},
    {"background": "loglinear"} | WEATHER,
    {"time_kernel": "none", "link": "linear"} | WEATHER,
    INHIBITED,
]


def incomplete(model, days=DAYS, rule=RULE):
    whole = draw(model, days, 1, START)
    return observe(whole.sources, replace(whole.domain, completeness=rule))


@pytest.mark.parametrize("options", MODELS, ids=label)
def test_the_integral_is_the_complete_one_weighted_step_by_step(options):
    model = true_model(DAYS, 3.0, **options)
    observed = incomplete(model)
    steps = observed.exposure.between(START, DAYS)
    assert len(steps.values) > 20 and observed.is_below.sum() > 5
    integral = steps.values @ np.diff(Intensity(model, observed.sources).in_time(steps.edges)[1])
    t, x, y = (v[observed.is_target] for v in (observed.sources.time, *observed.xy))
    at_targets = naive_background(model, t, x, y) + naive_terms(model, observed.sources, t, x, y).sum(axis=1)

    likelihood = Likelihood(Problem(observed, model.spec, model.terms, model.series, "exact"), {})
    point = likelihood.coordinates.point(likelihood.working(model.parameters))
    assert likelihood(point).value == pytest.approx(np.log(at_targets).sum() - integral, abs=1e-4)
    assert_derivatives(likelihood, point, rtol=1e-4 if options is INHIBITED else 2e-6)

    recorded = Intensity(model, observed.sources, exposure=observed.exposure)
    assert recorded.in_time(np.array([START, DAYS]))[1][-1] == pytest.approx(integral, rel=1e-8)
    np.testing.assert_allclose(recorded.at(t, x, y), at_targets * observed.exposure.at(t), rtol=1e-8)
    points = draw_points(recorded, (START, DAYS), 300, np.random.default_rng(0))
    assert abs(len(points.t) - 300 * integral) < 4 * np.sqrt(300 * integral)


def test_the_errors_include_that_of_the_b_value():
    model = true_model(400, 3.0, space_kernel="none", ignore_unrecorded=True)
    observed = incomplete(model, 400, Completeness(starts=(0.0, 380.0), mc=(2.7, 2.0)))
    free = estimate(observed, model.spec)
    b = free.derived["b_value"]
    low, held, high = (
        estimate(observed, replace(model.spec, b_value=b.value + step)) for step in (-0.01, 0, 0.01)
    )
    for name, found in free.parameters.items():
        slope = (high.values[name] - low.values[name]) / 0.02
        assert found.se == pytest.approx(np.hypot(held.parameters[name].se, slope * b.se), rel=1e-3), name
    assert free.parameters["mu"].se > 1.05 * held.parameters["mu"].se


def test_the_fast_method_agrees_with_the_exact_one():
    model = true_model(300, 8.0)
    observed = incomplete(model, 300)
    exact, fast = (estimate(observed, model.spec, method=method) for method in ("exact", "fast"))
    assert fast.estimation.method == "fast"
    for name, found in exact.parameters.items():
        assert abs(fast.values[name] - found.value) < 0.05 * found.se_model, name


def test_the_factors_are_the_share_of_events_that_recorded_sources_do_not_explain():
    config = truth(1.2, 2000, 2.0, completeness=[[0, 2.8], [1000, 2.0]], all_events=True)
    process = prepare(config, {"seed": 1}).process
    counts, explained, factors = np.zeros((3, 2))
    for seed in range(20):
        events = process.draw(np.random.default_rng(seed))
        observed = observe(events.take(events.columns["recorded"] == 1), process.domain)
        counts += np.histogram(events.time, [0, 1000, 2000])[0]
        explained += np.diff(
            Intensity(process.model, observed.sources).in_time(np.array([0.0, 1000, 2000]))[1]
        )
        factors += (
            np.array(with_factors(Intensity(process.model, observed.sources), observed)[0].factors) / 20
        )
    assert factors[0] > 1.3
    np.testing.assert_allclose(factors, counts / explained, rtol=0.03)


@pytest.mark.parametrize("options", MODELS[:3], ids=label)
def test_old_sources_enter_a_block_through_nodes_as_they_do_one_by_one(options, monkeypatch):
    model, edges = true_model(DAYS, 3.0, **options), np.linspace(START, DAYS, 9)
    likelihood = Likelihood(Problem(incomplete(model), model.spec, model.terms, model.series, "exact"), {})
    w = likelihood.working(model.parameters)
    wanted = likelihood.integrals(w, edges)
    monkeypatch.setattr("etascli.model.trigger_integral._FEW", 0)
    found = likelihood.integrals(w, edges)
    assert found[-1].value != wanted[-1].value or options is MODELS[2]
    for one, other in zip(found, wanted, strict=True):
        assert one.value == pytest.approx(other.value, rel=1e-6)
        np.testing.assert_allclose(one.gradient, other.gradient, atol=1e-6 * other.value)
    assert sum(jet.value for jet in found) == pytest.approx(likelihood.integral(w).value, rel=1e-6)


def test_new_factors_rescale_the_sums_without_a_pass():
    model = true_model(DAYS, 3.0)

    def made(rule):
        return Likelihood(Problem(incomplete(model, rule=rule), model.spec, model.terms, {}, "exact"), {})

    kept, rule = made(RULE), replace(RULE, factors=(1.4, 1.1))
    point = kept.coordinates.point(kept.working(model.parameters))
    before = kept(point)
    kept.use_rule(replace(RULE, factors=(2.0, 1.0)))
    kept.use_rule(rule)
    found, wanted = kept(point), made(rule)(point)
    assert kept.problem.passes == 1 and abs(wanted.value - before.value) > 1
    assert found.value == pytest.approx(wanted.value, rel=1e-12)
    np.testing.assert_allclose(found.hessian, wanted.hessian, rtol=1e-9, atol=1e-9)


def test_a_fit_with_periods_can_start_from_its_own_values(shared):
    catalog = etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz")
    periods = [("1981-01-01", 4.3), ("2000-01-01", 3.7)]
    flags = {"mc": 3.7, "region": (-122, -114, 32, 37), "completeness": periods, "plain": True}
    cold = etascli.fit(catalog, **flags)
    assert "beta.mc_rise" in cold.values
    again = etascli.fit(catalog, init=cold.values, **flags)
    assert again.log_likelihood == pytest.approx(cold.log_likelihood, abs=0.03)
