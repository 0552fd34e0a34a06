"""The likelihood against the model written out naively, and its derivatives against finite differences."""

import numpy as np
import pytest
from core_cases import (
    INHIBITED,
    KERNELS,
    REGION,
    WEATHER,
    assert_derivatives,
    draw,
    label,
    naive_background,
    naive_productivity,
    naive_space_kernel,
    naive_terms,
    naive_time_kernel,
    panels,
    region_grid,
    true_model,
)

from etascli.estimation.background.bandwidths import ForwardLikelihood
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.estimation.fitting import estimate
from etascli.model.intensity import Intensity
from etascli.model.parameters import kernel_mass
from etascli.model.spec import make_spec
from etascli.numerics.polygons import gaussian_mass

DAYS, START = 60, 10.5
MODELS = [
    *KERNELS,
    {"time_kernel": "none"} | WEATHER,
    {"link": "linear", "productivity": ["a", "b"]} | WEATHER,
    {"background": "linear"} | WEATHER,
    {"background": "loglinear"} | WEATHER,
    {"background": "kernel"} | WEATHER,
]
FLOORED = [INHIBITED, INHIBITED | {"background": "linear"} | WEATHER, INHIBITED | {"background": "kernel"}]


def prepared(options, method="exact", rate=1.0):
    model = true_model(DAYS, rate, **options)
    observed = draw(model, DAYS, 1, START)
    problem = Problem(observed, model.spec, model.terms, model.series, method)
    if model.density is not None:
        problem.density, problem.rho = model.density, model.density_at(observed.targets.x, observed.targets.y)
    likelihood = Likelihood(problem, model.spec.fix)
    return model, observed, likelihood, likelihood.coordinates.point(likelihood.working(model.parameters))


def brute_force_integral(model, observed):
    x, y, weights = region_grid() if model.spec.spatial else np.array([[0.0], [0.0], [1.0]])
    edges = np.r_[START, np.arange(11.0, DAYS + 1)]
    in_time = naive_background(
        model, edges[:-1], np.full(len(edges) - 1, 60.0), np.full(len(edges) - 1, 25.0)
    )
    total = (
        (in_time / in_time[0])
        @ np.diff(edges)
        * (weights @ naive_background(model, np.full(len(x), START), x, y))
    )
    sources = observed.sources
    for j, productivity in enumerate(naive_productivity(model, sources) if model.spec.triggers else ()):
        first = max(START - sources.time[j], 0.0)
        u, du = panels(first + np.r_[0, np.geomspace(1e-6, DAYS - sources.time[j] - first, 60)])
        r2 = (x - sources.x[j]) ** 2 + (y - sources.y[j]) ** 2 if model.spec.spatial else x
        total += (
            productivity
            * (du @ naive_time_kernel(model, u))
            * (weights @ naive_space_kernel(model, r2, sources.magnitude[j]))
        )
    return total


@pytest.mark.parametrize("options", MODELS, ids=label)
def test_the_likelihood_matches_brute_force_on_a_concave_region(options):
    model, observed, likelihood, point = prepared(options)
    t, x, y = (v[observed.is_target] for v in (observed.sources.time, *observed.xy))
    intensity = naive_background(model, t, x, y) + naive_terms(model, observed.sources, t, x, y).sum(axis=1)
    integral = brute_force_integral(model, observed)
    assert likelihood.integral(likelihood.coordinates.working(point)).value == pytest.approx(
        integral, rel=1e-6
    )
    assert likelihood(point).value == pytest.approx(np.log(intensity).sum() - integral, abs=1e-4)
    evaluator = Intensity(model, observed.sources)
    np.testing.assert_allclose(evaluator.at(t, x, y), intensity, rtol=1e-8)
    assert evaluator.in_time(np.array([START, 30.0, DAYS]))[1][-1] == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize("options", FLOORED, ids=label)
def test_a_self_correcting_intensity_is_cut_at_zero_in_the_integral(options):
    model, observed, likelihood, point = prepared(options)
    (x, y, weights), sources = region_grid(10.0), observed.sources
    t, dt = panels(np.union1d(np.arange(START, DAYS + 0.01, 0.05), sources.time[sources.time > START]), 2)
    correction = naive_terms(model, sources, t, 0 * t, 0 * t).sum(axis=1)
    in_time = naive_background(model, t, 0 * t + 60, 0 * t + 25)
    in_space = naive_background(model, 0 * x + t[0], x, y)
    intensity = np.outer(in_time / in_time[0], in_space) + correction[:, None]
    integral = dt @ np.maximum(intensity, 0) @ weights
    assert integral - dt @ intensity @ weights > 1  # the cut at zero matters here
    assert likelihood.integral(likelihood.coordinates.working(point)).value == pytest.approx(
        integral, rel=5e-4
    )
    assert Intensity(model, sources).in_time(np.array([START, DAYS]))[1][-1] == pytest.approx(
        integral, rel=5e-4
    )


HELD = [
    {"fix": {"K": 0.25}},
    {"fix": {"K": 0.25}, "time_kernel": "tapered", "space_kernel": "gaussian"},
    {"fix": {"kappa0": 0.02, "gamma": 0.3, "mu": 0.9}} | WEATHER,
    {"integral": "approx", "productivity": ["a"]},
    {"changes": {"K": 0.01}, "fix": {"p": 1.0, "q": 1.0}},
]


@pytest.mark.parametrize("options", MODELS + HELD, ids=label)
def test_derivatives_match_finite_differences(options):
    *_, likelihood, point = prepared(options)
    assert_derivatives(likelihood, point + 0.05)


@pytest.mark.parametrize("options", FLOORED, ids=label)
def test_derivatives_of_the_self_correcting_likelihood_match_finite_differences(options):
    *_, likelihood, point = prepared(options)
    assert_derivatives(likelihood, point, rtol=1e-4)  # the cut's Hessian is itself a difference


def test_the_fast_likelihood_is_smooth_under_one_plan():
    model, _, likelihood, point = prepared({"productivity": ["a"]}, "fast", rate=12.0)
    problem, shape = likelihood.problem, likelihood.shape(likelihood.coordinates.working(point))
    problem.plan(shape, np.full(problem.n, 1e-4))
    exact = Likelihood(Problem(problem.observed, model.spec, model.terms, {}, "exact"), {})
    assert abs(likelihood(point).value - exact(point).value) > 1e-3  # far sources are summarised
    assert_derivatives(likelihood, point + 0.05)


def test_the_likelihood_is_smooth_through_p_and_q_of_one():
    model, _, likelihood, _ = prepared({})
    coordinates = likelihood.coordinates
    low, middle, high = (
        likelihood(
            coordinates.point(likelihood.working(model.parameters | {"p": 1 + step, "q": 1 + step}))
        ).value
        for step in (-1e-9, 0.0, 1e-9)
    )
    assert 0 < abs(high - low) < 1e-5 and abs(low + high - 2 * middle) < 1e-9


def test_the_approximate_integral_counts_each_targets_whole_mass():
    model = true_model(DAYS)
    observed = draw(model, DAYS, 1, START)
    fit = estimate(observed, make_spec(background="uniform", integral="approx", fix=model.parameters))
    whole = kernel_mass(model.spec, model.parameters) * naive_productivity(model, observed.targets).sum()
    assert kernel_mass(model.spec, model.parameters) * model.parameters["kappa0"] == pytest.approx(0.25)
    assert fit.n_sources == fit.n_events < len(observed.sources)
    assert fit.expected_events == pytest.approx(DAYS - START + whole, rel=1e-10)


def test_the_forward_likelihood_matches_its_definition():
    rng = np.random.default_rng(0)
    (x, y), weights, rows = REGION.sample(rng, 120), rng.random(120), np.arange(60, 120)
    terms = rng.uniform(1, 2, 60), rng.exponential(1e-4, 60), rng.exponential(1, 60)
    log_a, wanted = np.array([-0.4, -0.1]), 0.0
    for k, rate, triggered, exposure in zip(rows, *terms, strict=True):
        w = weights[:k] / weights[:k].sum()
        hx, hy = np.exp(log_a) * k**-0.2 * [np.sqrt(w @ (v[:k] - w @ v[:k]) ** 2) for v in (x, y)]
        rho = (
            w
            @ np.exp(-0.5 * (((x[:k] - x[k]) / hx) ** 2 + ((y[:k] - y[k]) / hy) ** 2))
            / (2 * np.pi * hx * hy)
        )
        wanted += np.log(rate * rho + triggered) - exposure * (
            w @ gaussian_mass(x[:k], y[:k], hx, hy, REGION.edges)
        )
    score = ForwardLikelihood(x, y, REGION.edges, weights, rows, terms)
    assert score(log_a).value == pytest.approx(wanted, abs=2e-3)
    assert_derivatives(score, log_a)


@pytest.mark.parametrize("options", [{}, WEATHER], ids=label)
def test_rounding_does_not_take_the_background_below_zero(options):
    _, _, likelihood, point = prepared(options)
    point[0] = -2e-16
    assert likelihood.values(likelihood.coordinates.working(point))["mu"] == 0
