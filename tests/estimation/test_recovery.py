"""Every kernel and background, fitted to what it simulated."""

from dataclasses import replace

import numpy as np
import pytest
from core_cases import INHIBITED, KERNELS, REGION, WEATHER, draw, label, true_model

from etascli.estimation.attribution import attribute
from etascli.estimation.fitting import estimate
from etascli.model.density import KernelDensity
from etascli.model.spec import make_spec
from etascli.numerics.polygons import gaussian_mass

DAYS = 900
BOTH = WEATHER | {"productivity": ["a"]}


def assert_recovers(fit, truth):
    assert fit.converged and fit.expected_events == pytest.approx(fit.n_events, abs=0.01)
    for name, value in truth.items():
        found = fit.parameters[name]
        # On the scale on which the interval is symmetric; 3.9 standard errors is one chance in 10,000.
        logarithmic = not np.isclose(sum(found.ci95) / 2, found.value, rtol=1e-12)
        error = np.log(value / found.value) * found.value if logarithmic else value - found.value
        assert abs(error) < 3.9 * found.se_model, name


@pytest.mark.parametrize(
    "options",
    [
        *KERNELS,
        {"time_kernel": "none"} | WEATHER,
        {"link": "linear"} | BOTH,
        {"background": "linear"} | BOTH,
        {"background": "loglinear"} | BOTH,
        INHIBITED,
        INHIBITED | {"background": "linear"},
    ],
    ids=label,
)
def test_parametric_models_are_recovered(options):
    model = true_model(DAYS, **options)
    assert_recovers(estimate(draw(model, DAYS, 1, 50.0), model.spec, model.series), model.parameters)


SILVERMAN = [{"background": "kernel"}, {"background": "large", "large_magnitude": 2.5}]
BLURRED = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Silverman's rule blurs patches, which biases p downwards",
)


def assert_recovers_with_density(model, options):
    fit = estimate(draw(model, DAYS, 1, 50.0), make_spec(**options, **BOTH), model.series)
    assert_recovers(fit, model.parameters)
    x, y, weights = REGION.quadrature
    found, truth = fit.to_model().density_at(x, y), model.density_at(x, y)
    assert weights @ np.abs(found - truth) < 0.5 * weights @ np.abs(1 / REGION.area - truth)


@pytest.mark.parametrize(
    "options",
    [
        {"background": "adaptive"},
        {"background": "adaptive", "neighbours": 15},
        {"background": "flp"},
        {"background": "kernel", "bandwidth": [4, 5]},
        *(pytest.param(options, marks=BLURRED) for options in SILVERMAN),
    ],
    ids=label,
)
def test_kernel_backgrounds_recover_a_patchy_density_and_the_triggering(options):
    assert_recovers_with_density(true_model(DAYS, 0.7, background="kernel", **BOTH), options)


@pytest.mark.parametrize("options", SILVERMAN, ids=label)
def test_silvermans_rule_recovers_one_broad_hill_and_the_triggering(options):
    x, y, h = np.array([25.0]), np.array([35.0]), np.array([20.0])
    hill = KernelDensity(x, y, 1 / gaussian_mass(x, y, h, h, REGION.edges), h, h)
    model = true_model(DAYS, 0.7, background="kernel", **BOTH)
    assert_recovers_with_density(replace(model, density=hill), options)


@pytest.mark.parametrize(
    "options",
    [{}, {"neighbours": 8}, {"background": "flp"}, {"background": "large", "large_magnitude": 3}],
    ids=label,
)
def test_a_kernel_background_integrates_to_one(options):
    from core_cases import region_grid

    fit = estimate(draw(true_model(300, background="kernel"), 300, 2), make_spec(**options))
    x, y, weights = region_grid()
    assert weights @ fit.to_model().density_at(x, y) == pytest.approx(1, abs=1e-4)


def test_the_weights_of_an_adaptive_background_are_its_own_probabilities():
    observed = draw(true_model(400, background="kernel"), 400, 3)
    fit = estimate(observed, make_spec(neighbours=10))
    weight, probability = fit.background.to_density().weight, attribute(fit, observed).background_probability
    np.testing.assert_allclose(weight / weight.max(), probability, atol=1e-3)


def test_the_default_background_is_nearly_uniform_where_the_truth_is():
    fit = estimate(draw(true_model(DAYS), DAYS, 4), make_spec())
    assert fit.background.uniform_share > 0.5
    assert fit.derived["background_rate"].value == pytest.approx(1, abs=0.13)
