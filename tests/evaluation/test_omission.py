"""pmle --omit."""

import json
from dataclasses import replace

import numpy as np
import pytest
from partial_cases import clustered, daily, los_angeles, los_angeles_weather, weather, whole

import etascli
from etascli import InputError, pmle
from etascli.evaluation.omission_size import term_size
from etascli.model.intensity import Intensity

DAYS = 1500
PLAIN = {"background": "uniform", **whole(DAYS)}


@pytest.fixture(scope="module")
def heat():
    return weather(np.random.default_rng(0), DAYS)


@pytest.fixture(scope="module")
def catalog(heat):
    """Temperature and depth both have large effects."""
    changes = {"mu": 0.25 * np.exp(-0.25 * 24), "nu.temperature": 0.25, "kappa0": 0.025}
    return clustered(np.random.default_rng(1), DAYS, heat, -0.2, **changes)


@pytest.mark.parametrize(
    "term", ["temperature", "nu.temperature", "depth", "beta.depth", "temperature,depth"]
)
def test_a_large_term_matters(catalog, heat, term):
    result = pmle(catalog, omit=term, temperature=heat, productivity="depth", **PLAIN)
    assert result.matters and "matters" in result.verdict
    assert max(map(abs, result.shifts.values())) > 1 and result.test.p_value_model < 1e-6
    assert result.test.p_value < 1e-3
    assert result.theorem_2.integral_share > 0.1
    assert not set(result.omitted) & {*result.shifts, *result.parameters}
    assert result.test.df == len(result.omitted) == len(term.split(","))


def test_an_idle_term_is_harmless_on_a_shared_kernel_background(heat):
    idle = daily("idle", 50 + np.arange(DAYS) % 2)
    result = pmle(
        clustered(np.random.default_rng(2), DAYS), omit="idle", series={"idle": idle}, **whole(DAYS)
    )
    assert result.matters is False and "harmless" in result.verdict
    assert result.test.statistic >= 0 and not any("background" in caveat for caveat in result.test.caveats)
    assert result.compared["mu"].at_mean == ["idle"] and any("mean of idle" in note for note in result.notes)


@pytest.mark.parametrize("link", ["exp", "linear"])
def test_shifts_do_not_depend_on_where_a_covariate_is_zero(heat, link):
    catalog = clustered(np.random.default_rng(3), DAYS, heat, -0.05, **{"nu.temperature": 0.02, "mu": 0.15})
    options = {"omit": "temperature,depth", "productivity": "depth", "link": link, **PLAIN}
    first = pmle(catalog, temperature=heat, **options)
    moved = pmle(
        replace(catalog, depth=catalog.depth - 30),
        temperature=replace(heat, values=heat.values - 40),
        **options,
    )
    assert moved.shifts == pytest.approx(first.shifts, abs=2e-3)
    assert moved.theorem_2.mean_ratio == pytest.approx(first.theorem_2.mean_ratio, rel=1e-3)


def test_a_level_at_the_mean_is_that_of_a_centred_fit(catalog, heat):
    result = pmle(catalog, omit="temperature", temperature=heat, **PLAIN)
    centred = etascli.fit(
        catalog, temperature=replace(heat, values=heat.values - heat.values.mean()), **PLAIN
    )
    pair, mu = result.compared["mu"], centred.parameters["mu"]
    assert (pair.value, pair.se) == pytest.approx((mu.value, mu.se), rel=1e-3)
    assert result.shifts["mu"] == pytest.approx((mu.value - result.parameters["mu"].value) / mu.se, rel=1e-2)
    background = mu.value * np.exp(centred.values["nu.temperature"] * (heat.values - heat.values.mean()))
    share = np.abs(background - mu.value).sum() / len(catalog)
    assert result.theorem_2.integral_share == pytest.approx(share, rel=1e-3)


def test_gamma_at_the_mean_magnitude_changes_nothing_for_an_average_event():
    from etascli.evaluation.shifts import at_means

    catalog = clustered(np.random.default_rng(4), DAYS, gamma=1.0)
    fit = etascli.fit(catalog, **PLAIN)
    values = {name: jet.value for name, jet in at_means(fit, ["gamma", "alpha"]).jets.items()}
    held = replace(fit.to_model(), parameters=values | {"gamma": 0.0, "alpha": 0.0})
    source = replace(catalog.take(np.array([0])), magnitude=np.array([catalog.magnitude.mean()]))
    points = source.time + np.array([0.1, 2.0]), source.x + np.array([0.5, 7.0]), np.repeat(source.y, 2)
    expected = Intensity(fit.to_model(), source).triggered(*points)
    assert Intensity(held, source).triggered(*points) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("space_kernel", ["power", "gaussian", "uniform", "none"])
def test_the_sampled_integral_is_exact_where_f2_has_one_sign(catalog, space_kernel):
    fit = etascli.fit(catalog, space_kernel=space_kernel, **PLAIN)
    model = fit.to_model()
    weaker = replace(model, parameters=fit.values | {"kappa0": 0.4 * fit.values["kappa0"]})
    size = term_size(model, weaker, fit.observe(catalog), fit.expected_events, 0, only_series=False)
    truth = 0.6 * fit.derived["branching_ratio"].value
    assert abs(size.integral_share - truth) < 4 * size.integral_share_se < 0.1 * truth


@pytest.mark.parametrize(
    ("term", "options", "omitted"),
    [
        ("gamma", {}, ["gamma"]),
        ("magnitude", {}, ["alpha"]),
        ("tau", {"time_kernel": "tapered"}, ["tau"]),
        ("slope_x", {"background": "loglinear"}, ["slope_x"]),
        ("slope_y", {"background": "linear"}, ["slope_y"]),
        ("depth", {"productivity": "depth,depth^2"}, ["beta.depth", "beta.depth^2"]),
        ("depth^2", {"productivity": "depth,depth^2"}, ["beta.depth^2"]),
        ("depth", {"productivity": "depth", "integral": "approx"}, ["beta.depth"]),
    ],
)
def test_other_terms(catalog, term, options, omitted):
    result = pmle(catalog, omit=term, **PLAIN | options)
    assert result.omitted == result.test.added == omitted
    assert result.test.statistic >= 0 and "c" in result.shifts and 0 <= result.theorem_2.integral_share < 2
    assert term != "tau" or not result.test.chi2_holds


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"omit": "temperature"}, "no term 'temperature'"),
        ({"omit": "p"}, "It can leave out tau, alpha, gamma"),
        ({"omit": "gamma", "fix": {"gamma": 0}}, "--fix already holds it"),
        ({"omit": "gamma", "law": "tapered"}, "--law belongs to --part"),
        (
            {"omit": "depth", "productivity": "depth", "series": {"depth": daily("depth", range(DAYS))}},
            "could mean",
        ),
    ],
)
def test_bad_input(catalog, options, message):
    with pytest.raises(InputError, match=message):
        pmle(catalog, **PLAIN | options)


def test_los_angeles(cli, shared, tmp_path):
    model = ["--background", "uniform", "--fix", "gamma=0", *los_angeles_weather(shared)]
    run = cli(
        "pmle",
        *los_angeles(shared),
        *model,
        "--errors",
        "model",
        "--omit",
        "temperature",
        "-o",
        tmp_path / "omit.json",
    )
    result = json.loads((tmp_path / "omit.json").read_text())
    assert set(result["shifts"]) == {"mu", "kappa0", "c", "p", "d", "q", "alpha"}
    assert max(map(abs, result["shifts"].values())) < 0.1
    assert result["shifts"]["q"] == pytest.approx(0.06, abs=0.005)
    assert (result["test"]["statistic"], result["test"]["p_value_model"]) == pytest.approx(
        (1.09, 0.30), abs=0.005
    )
    assert result["verdict"] in run.stdout


def test_no_verdict_rests_on_a_parameter_that_one_fit_cannot_estimate(shared):
    result = pmle(shared / "data/catalogs/los_angeles_1998_2014.csv", mc=3.6, omit="gamma")
    assert result.matters is None and "cannot be judged" in result.verdict and result.test.statistic >= 0
