"""pmle --part covariate, spatial and temporal, and the theorems behind them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from partial_cases import (
    BOX,
    assert_derivatives,
    clustered,
    daily,
    los_angeles,
    los_angeles_weather,
    poisson,
    weather,
    whole,
)
from scipy.special import logsumexp, ndtr

import etascli
from etascli import InputError, Series, pmle
from etascli.estimation.partial.poisson import (
    BLOCKS,
    Design,
    blocks_of,
    constant_rate,
    log_likelihood,
    regress,
)
from etascli.estimation.partial.spatial import LeaveOneOut
from etascli.geometry.region import Region
from etascli.geometry.shapes import box

DAYS = 1200
DAY = np.arange(DAYS)


def effects(catalog, series, **options):
    return pmle(catalog, part="covariate", series={s.name: s for s in series}, **whole(DAYS) | options)


@pytest.mark.parametrize("link", ["exp", "linear"])
def test_derivatives(link):
    rng = np.random.default_rng(0)
    events, nodes, exposure = rng.random((30, 3)), rng.random((50, 3)), rng.random(50)
    assert_derivatives(lambda v: log_likelihood(v, events, nodes, exposure, link), np.array([1.0, 0.3, 0.2]))


def test_lemma_1_time_and_space_of_a_separable_model_are_fitted_apart():
    rng = np.random.default_rng(0)
    heat = weather(rng, DAYS)
    catalog = poisson(rng, 0.3 * np.exp(0.05 * heat.values), slope_x=0.02)
    full = etascli.fit(catalog, temperature=heat, time_kernel="none", background="loglinear", **whole(DAYS))
    space = pmle(catalog, part="spatial", background="loglinear", **whole(DAYS))
    for name in ("slope_x", "slope_y"):
        assert space.parameters[name].value == pytest.approx(full.values[name], abs=1e-7)
    effect = effects(catalog, [heat]).parameters["rate_effect.temperature"]
    assert effect.value == pytest.approx(full.values["nu.temperature"], rel=1e-5)
    assert effect.naive_se == pytest.approx(full.parameters["nu.temperature"].se_model, rel=1e-4)
    assert abs(effect.value - 0.05) < 3 * effect.se and 0.6 < effect.se / effect.naive_se < 1.5
    assert space.condition.p_value > 0.01


def test_theorem_1_independent_covariates_give_equal_estimates():
    # Every pair of values holds for equally long, so the two are exactly independent over the window.
    a, b = daily("a", DAY % 3), daily("b", (DAY % 4) ** 2)
    result = effects(poisson(np.random.default_rng(0), np.exp(0.5 * a.values - 0.1 * b.values)), [a, b])
    for name, joint in result.parameters.items():
        assert name == "rate" or result.alone[name].value == pytest.approx(joint.value, abs=1e-7)
    assert (result.condition.theorem, result.condition.met) == ("Theorem 1", True)


def test_theorem_1_fails_for_dependent_covariates():
    a, b = daily("a", DAY % 3), daily("b", DAY % 3 + DAY % 2)
    result = effects(poisson(np.random.default_rng(0), np.exp(0.5 * b.values)), [a, b])
    joint, alone = result.parameters["rate_effect.a"], result.alone["rate_effect.a"]
    assert abs(joint.value) < 3 * joint.se and abs(alone.value - 0.5) < 3 * alone.se
    assert result.condition.met is False and "use the joint estimates" in result.verdict


def test_dependence_without_correlation_is_seen():
    a = daily("a", DAY % 5 - 2)
    result = effects(poisson(np.random.default_rng(0), np.ones(DAYS)), [a, daily("b", a.values**2)])
    linear, general = result.condition.measures
    assert abs(linear.value) < 1e-9 and general.value > 0.9 and result.condition.met is False


def test_the_additive_example_of_section_4_fails_despite_independence():
    """λ = αX + βt with X = 1. Left to itself, βt has to explain every event."""
    time = daily("t", DAY + 0.5)
    catalog = poisson(np.random.default_rng(0), 1 + 0.001 * time.values)
    result = effects(catalog, [time], link="linear", errors="model")
    alpha, beta = result.parameters.values()
    assert abs(alpha.value - 1) < 3 * alpha.se and abs(beta.value - 0.001) < 3 * beta.se
    options = {"series": {"t": time}, "link": "linear", "time_kernel": "none", **whole(DAYS)}
    assert beta.value == pytest.approx(
        pmle(catalog, part="temporal", **options).parameters["nu.t"].value, rel=1e-4
    )
    alone = pmle(catalog, part="temporal", fix={"mu": 0}, **options).parameters["nu.t"].value
    assert alone == pytest.approx(2 * len(catalog) / DAYS**2, rel=1e-4)
    assert alone - beta.value > 10 * beta.se
    assert result.condition.theorem == "Theorem 2"


def test_the_wildfire_model_with_a_quadratic_season():
    rng, days = np.random.default_rng(0), np.arange(10957, 10957 + 3653)
    dates = days.astype("datetime64[D]")
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(float) + 1
    wind = Series("wind", np.r_[days, days[-1] + 1.0], rng.gamma(4, 2, len(days)))
    fires = poisson(rng, np.exp(0.1 * wind.values - 1e-4 * (220 - day_of_year) ** 2))
    fires = replace(fires, time=fires.time + days[0], dated=True)
    result = pmle(fires, part="covariate", mc=3.0, series={"wind": wind}, quadratic="day_of_year")
    found = result.parameters | result.derived
    for name, truth in {
        "rate_effect.wind": 0.1,
        "rate_effect.day_of_year^2": -1e-4,
        "peak.day_of_year": 220,
    }.items():
        assert abs(found[name].value - truth) < 3.5 * found[name].se < 0.2 * abs(truth)


def test_seasonal_terms_find_a_yearly_wave():
    catalog = poisson(np.random.default_rng(0), 2 * np.exp(0.4 * np.sin(2 * np.pi * (DAY + 0.5) / 365.2425)))
    found = effects(catalog, [], seasonal=True).parameters
    assert found["rate_effect.season_sin"].value == pytest.approx(0.4, abs=0.1)
    assert found["rate_effect.season_cos"].value == pytest.approx(0.0, abs=0.1)


def test_clustering_widens_the_standard_error():
    rng = np.random.default_rng(0)
    catalog, heat = clustered(rng, DAYS, mu=1.0, kappa0=0.012), weather(rng, DAYS)
    effect = effects(catalog, [heat]).parameters["rate_effect.temperature"]
    assert effect.se > 1.3 * effect.naive_se and effect.p_value > effect.naive_p_value


def test_an_effect_that_rests_on_one_block_has_no_standard_error():
    result = effects(
        poisson(np.random.default_rng(0), np.ones(DAYS)), [daily("pump", (DAY > 45) & (DAY < 70))]
    )
    effect = result.parameters["rate_effect.pump"]
    assert effect.se is None and effect.naive_se > 0 and "one short stretch" in result.warnings[0]


def test_an_additive_rate_stays_positive():
    step = daily("z", DAY % 3)
    result = effects(poisson(np.random.default_rng(0), 1.0 * (step.values == 2)), [step], link="linear")
    assert result.parameters["rate"].value == pytest.approx(0, abs=1e-9)
    assert result.parameters["rate"].status == "bound" and "bound" in result.warnings[0]


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ([], {}, "needs a covariate"),
        ([daily("a", np.ones(DAYS))], {}, "a is constant"),
        ([daily("a", DAY % 3), daily("b", 1 - 2 * (DAY % 3))], {}, "a and b are collinear"),
        ([daily("a", DAY[:100])], {}, "does not cover"),
        ([daily("a", DAY)], {"quadratic": "b"}, "no series 'b'"),
        ([], {"quadratic": "day_of_year"}, "with dates"),
        ([daily("a", DAY)], {"end": 3.0}, "Too few events"),
    ],
)
def test_bad_covariates(series, options, message):
    with pytest.raises(InputError, match=message):
        effects(poisson(np.random.default_rng(0), np.ones(DAYS)), series, **options)


@pytest.mark.parametrize("background", ["linear", "loglinear"])
def test_a_trend_is_the_poisson_fit(background):
    catalog = poisson(np.random.default_rng(0), np.ones(DAYS), slope_x=0.01)
    part = pmle(catalog, part="spatial", background=background, permutations=99, **whole(DAYS))
    fit = etascli.fit(catalog, time_kernel="none", background=background, **whole(DAYS))
    assert part.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)
    for name, estimate in fit.parameters.items():
        assert part.parameters[name].value == pytest.approx(estimate.value, abs=1e-3 * estimate.se)
        assert part.parameters[name].naive_se == pytest.approx(estimate.se_model, rel=1e-3)


def naive_leave_one_out(x, y, h):
    exponent = -((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / (2 * h * h)
    np.fill_diagonal(exponent, -np.inf)
    mass = (ndtr((100 - x) / h) - ndtr(-x / h)) * (ndtr((100 - y) / h) - ndtr(-y / h))
    return np.sum(logsumexp(exponent, axis=1) - np.log(2 * np.pi * h * h * (mass.sum() - mass)))


def test_the_bandwidth_maximises_the_naive_score():
    catalog = clustered(np.random.default_rng(0), 800)
    score = LeaveOneOut(catalog.x, catalog.y, Region(box(*BOX, geographic=False), geographic=False))
    for h in (0.05, 1.0, 20.0):
        assert score(h) == pytest.approx(naive_leave_one_out(catalog.x, catalog.y, h), rel=1e-6)
    result = pmle(catalog, part="spatial", permutations=99, **whole(800))
    best = result.parameters["bandwidth"]
    scores = [naive_leave_one_out(catalog.x, catalog.y, best.value * k) for k in (1, 0.3, 0.97, 1.03, 3)]
    assert np.argmax(scores) == 0
    assert result.condition.met is False and "not separable" in result.verdict


def test_temporal_part_gives_the_reference_fit(cli, shared):
    reference = json.loads((shared / "reference/fits.json").read_text())[0]
    run = cli("pmle", shared / reference["catalog"], *reference["args"], "--part", "temporal", "-o", "-")
    result = json.loads(run.stdout)
    assert result["log_likelihood"] == pytest.approx(reference["log_likelihood"], abs=0.02)
    assert result["parameters"]["p"]["value"] == pytest.approx(
        reference["parameters"]["p"]["value"], abs=0.003
    )
    assert "no use" not in run.stderr


def test_los_angeles_rate_effect(cli, shared, tmp_path):
    out = tmp_path / "effect.json"
    run = cli("pmle", *los_angeles(shared), *los_angeles_weather(shared), "--part", "covariate", "-o", out)
    effect = json.loads(out.read_text())["parameters"]["rate_effect.temperature"]
    assert effect["value"] == pytest.approx(-0.011, abs=5e-4) and effect["se"] > effect["naive_se"]
    assert "naive error" in run.stdout


def test_places_that_alternate_are_not_separable_either():
    catalog = poisson(np.random.default_rng(0), np.ones(200))
    catalog = replace(catalog, x=catalog.x / 10 + 80 * (np.arange(len(catalog)) % 2))
    result = pmle(catalog, part="spatial", background="loglinear", permutations=99, **whole(200))
    assert result.condition.met is False and "farther apart" in result.verdict


def test_the_mean_rate_has_the_error_of_its_own_jackknife():
    time = clustered(np.random.default_rng(0), DAYS).time
    counts = np.bincount(blocks_of(time, 0, DAYS), minlength=BLOCKS)
    design = Design(
        np.ones((len(time), 1)),
        blocks_of(time, 0, DAYS),
        np.ones((BLOCKS, 1)),
        np.full(BLOCKS, DAYS / BLOCKS),
        np.arange(BLOCKS),
    )
    refitted, direct = regress(design, "linear"), constant_rate(design)
    naive_twin = counts.std(ddof=1) * np.sqrt(BLOCKS) / DAYS
    assert np.sqrt(refitted.clustered[0, 0]) == pytest.approx(naive_twin, rel=1e-2)
    assert np.exp(direct.coefficients[0]) * np.sqrt(direct.clustered[0, 0]) == pytest.approx(naive_twin)
