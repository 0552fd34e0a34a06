"""Errors that hold where the model does not, the verdict on a driver, and the posterior."""

import json

import msgspec
import numpy as np
import pytest
from core_cases import draw, true_model
from drivers import unrelated
from folders import ROOT
from partial_cases import clustered, daily, los_angeles_weather, poisson, weather, whole
from scipy.signal import lfilter
from stored import assert_holds

import etascli
from etascli.catalog.steps import Steps
from etascli.estimation.fitting import estimate
from etascli.estimation.uncertainty import posterior
from etascli.estimation.uncertainty.blocks import BLOCKS, between_blocks
from etascli.estimation.uncertainty.drift import DriftTest
from etascli.estimation.uncertainty.mixing import effective_draws, r_hat
from etascli.forecasting.result import Forecast
from etascli.model.intensity import Intensity

DAYS = 2000
HEAT = weather(np.random.default_rng(0), DAYS)
POISSON = {"time_kernel": "none", "background": "uniform", **whole(DAYS)}


def verdict_on(series, rate, **options):
    fit = etascli.fit(poisson(np.random.default_rng(1), rate), series={"z": series}, **POISSON | options)
    return fit.effects["z"], fit.parameters["nu.z"]


@pytest.mark.parametrize("link", ["exp", "linear"])
def test_an_effect_has_its_size_and_its_share(link):
    """The series is 1 on half of the days and doubles the rate, so a third of the events are its own."""
    z = np.random.default_rng(2).integers(2, size=DAYS).astype(float)
    effect, nu = verdict_on(daily("z", z), 2.0 * (1 + z), link=link)
    assert (effect.verdict, effect.step, effect.baseline) == ("effect", 0.5, 0.0)
    assert effect.change == pytest.approx(2**0.5 - 1 if link == "exp" else 1 / 3, abs=0.04)
    assert effect.share == pytest.approx(1 / 3, abs=0.03) and effect.p_value < 1e-6
    assert nu.se < 1.15 * nu.se_model


def test_no_effect_needs_enough_events():
    many, few = (verdict_on(HEAT, np.full(DAYS, rate))[0] for rate in (2.0, 0.05))
    assert many.verdict == "no effect" and f"over {np.abs(many.change_ci95).max():.0%}" in many.sentence
    assert (few.verdict, few.reason) == ("cannot tell", "there are too few events")


def test_one_trend_cannot_be_told_from_drift():
    ramp = np.linspace(0, 1, DAYS)
    effect, nu = verdict_on(daily("z", ramp), np.exp(ramp / 2))
    assert nu.value > 5 * nu.se_model and nu.ci95[0] < 0
    assert effect.verdict == "cannot tell" and "one slow trend" in effect.sentence


def test_doubt_about_a_trend_leaves_the_mean_rate_alone():
    ramp = np.linspace(0, 1, DAYS)
    fit = etascli.fit(
        poisson(np.random.default_rng(1), np.exp(ramp)), series={"z": daily("z", ramp)}, **POISSON
    )
    rate = fit.derived["background_rate"]
    assert rate.se < 1.2 * rate.se_model


def test_a_productivity_covariate_gets_a_verdict():
    catalog = clustered(np.random.default_rng(1), DAYS, None, -0.2, kappa0=0.025)
    effect = etascli.fit(catalog, productivity="depth", background="uniform", **whole(DAYS)).effects["depth"]
    assert effect.verdict == "effect" and 0 < effect.share < 1
    assert effect.change_ci95[0] < np.expm1(-0.2 * effect.step) < effect.change_ci95[1]


def test_drift_does_not_make_noise_a_driver():
    rng, found = np.random.default_rng(3), []
    for _ in range(200):
        drift = lfilter([0.03], [1, -0.995], rng.normal(size=DAYS))
        events = poisson(rng, np.exp(drift))
        series, level = unrelated("a year", events, rng), len(events) / np.ptp(events.time)
        rate = Steps(events.time[[0, -1]], np.array([level]))
        test = DriftTest(events.time, np.ones(len(events)), rate, Steps(series.edges, series.values))
        found.append((abs(test.score) > 1.96, test.p_value(test.score) <= 0.05))
    naive, robust = np.mean(found, axis=0)
    assert naive > 0.5 and robust <= 0.1


@pytest.mark.parametrize(("excess", "widest"), [(0, 1.15), (8, 4.0)])
def test_blocks_that_differ_widen_an_error_as_far_as_it_needs(excess, widest):
    rng, covered, widths = np.random.default_rng(4), [], []
    for _ in range(300):
        scores = rng.normal(0, np.sqrt((1 + excess) / BLOCKS), BLOCKS)
        widths.append(between_blocks(scores - scores.mean(), np.ones(BLOCKS)).widening)
        covered.append(abs(scores.sum()) < 1.96 * widths[-1])
    assert np.mean(covered) >= 0.93 and np.median(widths) < widest


def test_the_integral_of_each_block_and_its_gradient():
    model, held = true_model(200, series=["temperature"], productivity=["a"]), []
    observed, edges = draw(model, 200, 0, start=20.0), np.array([20.0, 50.0, 51.0, 200.0])
    fit = estimate(observed, model.spec, model.series, posterior=lambda *found: held.extend(found))
    likelihood, w = held[1], held[1].coordinates.working(held[2].point)
    jets, intensity = likelihood.integrals(w, edges), Intensity(fit.to_model(), observed.sources)
    for jet, start, end in zip(jets, edges, edges[1:], strict=False):
        expected = fit.to_model().rate_steps(start, end).total + intensity.offspring(start, end).sum()
        assert jet.value == pytest.approx(expected, rel=1e-5)
    for k, step in enumerate(1e-5 * np.eye(len(w))):
        up, down = (np.array([j.value for j in likelihood.integrals(w + s, edges)]) for s in (step, -step))
        assert (up - down) / 2e-5 == pytest.approx([jet.gradient[k] for jet in jets], rel=1e-4, abs=1e-6)


def test_a_short_window_has_the_hessians_errors_and_says_so():
    fit = etascli.fit(poisson(np.random.default_rng(0), np.full(10, 30.0)), **POISSON | whole(10))
    assert fit.parameters["mu"].se == fit.parameters["mu"].se_model
    assert "too short" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("values", "cause"), [(np.ones(DAYS), "constant"), (2 * HEAT.values + 1, "told apart")]
)
def test_series_that_can_show_nothing_are_refused(values, cause):
    with pytest.raises(etascli.InputError, match=cause):
        verdict_on(daily("z", values), np.ones(DAYS), temperature=HEAT)


def test_temperature_has_no_effect_at_los_angeles(cli, shared, tmp_path):
    catalog, figure = shared / "data/catalogs/los_angeles_1998_2014.csv", tmp_path / "effect.png"
    run = cli("fit", catalog, "--mc", 2, *los_angeles_weather(shared), "--effect-figure", figure)
    assert "temperature has no effect that would matter" in run.stdout and "Hessian's" in run.stdout
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_triggering_takes_up_the_pressure_at_groningen(shared):
    folder = shared / "data/induced"
    pressure = {"pressure": folder / "groningen_pressure.csv"}
    fit = etascli.fit(folder / "groningen_events.csv", mc=1.5, space_kernel="none", series=pressure)
    assert fit.effects["pressure"].verdict == "cannot tell"
    assert "triggering may have taken up" in fit.effects["pressure"].sentence


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_posterior_of_a_poisson_rate_is_a_gamma_law_that_arviz_reads_and_forecasts_use(tmp_path):
    import arviz
    from scipy.stats import gamma

    catalog, path = poisson(np.random.default_rng(0), np.full(DAYS, 0.01)), tmp_path / "draws.nc"
    fit = etascli.fit(catalog, **POISSON, posterior=path, seed=0)
    law, draws = gamma(len(catalog) + 1, scale=1 / DAYS), arviz.from_netcdf(path).posterior["mu"].values
    assert fit.posterior.median["mu"] == pytest.approx(law.median(), rel=0.04)
    assert fit.posterior.ci95["mu"] == pytest.approx(law.ppf([0.025, 0.975]), rel=0.1)
    assert r_hat(draws) == pytest.approx(arviz.rhat(draws), abs=1e-3)
    assert effective_draws(draws) == pytest.approx(arviz.ess(draws), rel=0.1)
    forecast = etascli.forecast(fit, days=[20_000], catalog=catalog, seed=0, simulations=5000, no_update=True)
    assert forecast.horizons[0].magnitudes[0].expected_events == pytest.approx(20_000 * law.mean(), rel=0.07)
    assert "posterior" in " ".join(forecast.notes)


def test_chains_that_have_not_mixed_give_no_answer(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(posterior, "MOST_BATCHES", 1)
    rows = (f"{t},3" for t in np.sort(np.random.default_rng(0).uniform(0, 100, 60)))
    (tmp_path / "c.csv").write_text("\n".join(["days,magnitude", *rows, ""]))
    outputs = ["--posterior", tmp_path / "draws.nc", "-o", tmp_path / "fit.json"]
    run = cli("fit", tmp_path / "c.csv", "--mc", 3, "--space-kernel", "none", *outputs, "--seed", 0, status=3)
    assert "have not mixed" in run.stderr and [p.name for p in tmp_path.iterdir()] == ["c.csv"]


def test_format_version_3_opens_whole():
    folder = ROOT / "tests/fixtures"
    fit = etascli.read_fit(folder / "fit_v3.json")
    forecast = msgspec.json.decode((folder / "forecast_v3.json").read_bytes(), type=Forecast)
    for name, result in (("fit", fit), ("forecast", forecast)):
        stored = json.loads((folder / f"{name}_v3.json").read_bytes())
        assert_holds(json.loads(msgspec.json.encode(result)), stored)
    assert fit.format_version == forecast.format_version == 3 and fit.effects and fit.posterior
