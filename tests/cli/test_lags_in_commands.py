"""Every command follows a fit's lags and its smooth background."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from folders import ROOT
from stored import assert_holds
from timing_cases import DAYS, draw, fitted, injection, observed

import etascli
from etascli import InputError
from etascli.catalog.series import Series
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.series import series_check
from etascli.forecasting.future import future_series
from etascli.records import replace

END = 1200.0
WINDOW = {"mc": 2.0, "start": 0, "end": END, "space_kernel": "none"}
TRUTH = {"mu": 0.08, "nu.injection": 2.5, "lag.injection": 30.0}


@pytest.fixture(scope="module")
def late():
    rng = np.random.default_rng(0)
    series = injection(rng)
    return draw(rng, TRUTH, [series]), series


@pytest.fixture(scope="module")
def fits(late):
    catalog, series = late
    return {
        "plain": fitted(catalog, end=END),
        "prompt": fitted(catalog, [series], END),
        "given": fitted(catalog, [series], END, lag={"injection": 30}),
        "searched": fitted(catalog, [series], END, lag={"injection": "auto"}, max_lag=60.0),
        "memory": fitted(catalog, [series], END, lag={"injection": 25}, memory={"injection": 5}),
        "smooth": fitted(catalog, end=END, time_background="smooth"),
    }


@pytest.fixture
def log(tmp_path, late):
    rows = [f"{day:g},{value!r}" for day, value in zip(late[1].edges, late[1].values.tolist(), strict=False)]
    (tmp_path / "log.csv").write_text("\n".join(["day,rate", *rows, ""]))
    return tmp_path / "log.csv"


def test_diagnose_finds_the_lag_that_a_fit_lacks(late, fits):
    catalog, series = late
    checks = {
        name: series_check(FittedData(fit, observed(catalog, END), seed=0, simulations=999), series).check
        for name, fit in fits.items()
    }
    for name in ("plain", "prompt"):
        assert checks[name].lag_scan.lag == pytest.approx(30, abs=2)
        assert checks[name].lag_scan.statistic > 100 and checks[name].p_value < 1e-3
        assert "fits much better" in checks[name].finding
    for name in ("given", "searched"):
        assert checks[name].p_value > 0.05
        assert "already allows" in checks[name].finding
    assert "--lag injection=auto" in etascli.diagnose(fits["prompt"], catalog).series["injection"].remedy


def test_compare_nests_them_and_takes_their_own_tests(late, fits):
    result = etascli.compare(fits, catalog=late[0], series={"injection": late[1]}, test_end=DAYS)
    tests = {(test.reduced, test.full): test for test in result.tests}
    assert set(tests) == {("plain", name) for name in fits if name != "plain"} | {
        ("prompt", "searched"),
        ("given", "searched"),
    }
    assert tests["plain", "searched"].p_value == fits["searched"].lag_search["injection"].p_value
    assert tests["plain", "smooth"].p_value == fits["smooth"].time_background.p_value
    assert tests["plain", "given"].chi2_holds
    assert "χ² law does not hold" in tests["given", "searched"].caveats[0]
    assert "continues from its last level" in " ".join(result.warnings)


def test_a_hold_out_score_is_that_of_the_shifted_series(late, fits):
    catalog, series = late
    shifted = replace(series, edges=series.edges + 30)
    scores = [
        etascli.compare([fit], catalog=catalog, series={"injection": s}, test_end=DAYS).models[0].holdout
        for fit, s in ((fits["given"], series.between(END, DAYS)), (fitted(catalog, [shifted], END), shifted))
    ]
    assert scores[0].log_likelihood_per_event == pytest.approx(scores[1].log_likelihood_per_event, abs=1e-5)


def test_pmle_follows(late, fits):
    catalog, series = late
    given = {"series": {"injection": series}} | WINDOW
    omitted = etascli.pmle(catalog, omit="injection", lag={"injection": "auto"}, max_lag=60, **given)
    assert omitted.test.p_value == pytest.approx(fits["searched"].lag_search["injection"].p_value, rel=0.01)
    assert omitted.log_likelihood == pytest.approx(fits["plain"].log_likelihood, abs=1e-4)
    effects = [
        etascli.pmle(catalog, part="covariate", **given | options).parameters["rate_effect.injection"].value
        for options in (
            {"lag": {"injection": 30}},
            {"series": {"injection": replace(series, edges=series.edges + 30)}},
        )
    ]
    assert effects[0] == pytest.approx(effects[1])
    with pytest.raises(InputError, match="does not search"):
        etascli.pmle(catalog, part="covariate", lag={"injection": "auto"}, **given)


@pytest.mark.parametrize("name", ["given", "memory"])
def test_a_forecast_joins_the_fitted_past_to_a_plan(late, fits, name):
    fit, series, window = fits[name], late[1], (END, END + 90)
    plan = Series("injection", np.array([END, END + 90]), np.zeros(1), dated=False)
    before = series.between(-np.inf, END)
    whole = replace(
        before, edges=np.r_[np.minimum(before.edges, END), END + 90], values=np.r_[before.values, 0]
    )
    expected = replace(fit.to_model(), series={"injection": whole}).rate_steps(*window).total
    for given, choices in (({"injection": plan}, {}), ({}, {"injection": 0})):
        future = future_series(fit, window, given, choices)
        assert replace(fit.to_model(), series=future.series).rate_steps(*window).total == pytest.approx(
            expected, rel=1e-3
        )


def test_a_forecast_within_the_lag_needs_no_future_values(late, fits):
    forecast = etascli.forecast(fits["given"], catalog=late[0], at=END, days=[25], simulations=100, seed=1)
    assert forecast.series["injection"].days_from_values == 25


def test_a_forecast_continues_from_the_last_level():
    rng, edges = np.random.default_rng(0), np.array([0, 1000, DAYS])
    catalog = draw(
        rng, {"mu": 0.1, "nu.rise": 2.0}, [Series("rise", edges, np.arange(2.0), False)], time_kernel="none"
    )
    fit = fitted(catalog, time_background="smooth", time_kernel="none")
    forecast = etascli.forecast(fit, catalog=catalog, days=[100], simulations=2000, seed=1)
    outlook = forecast.horizons[0].magnitudes[0]
    assert fit.time_background.rate[-1] == pytest.approx(0.1 * np.exp(2), rel=0.25)
    assert outlook.expected_events == pytest.approx(100 * fit.time_background.rate[-1], rel=0.05)
    assert "continues from its last level" in " ".join(forecast.warnings)


def test_a_simulation_acts_late(late, log):
    config = {"end": DAYS, "space_kernel": "none", "time_kernel": "none", "series": {"injection": str(log)}}
    model = {
        "parameters": {"mu": 1e-9, "nu.injection": 5.0},
        "link": "linear",
        "series_hold": "injection",
        "seed": 1,
    }
    catalog = etascli.simulate(config, lag={"injection": 30}, **model)
    assert len(catalog) > 1000
    assert (late[1].at(catalog.time - 30) > 0).all()
    with pytest.raises(InputError, match="no series 'rain'"):
        etascli.simulate(config, lag={"rain": 30}, **model)
    with pytest.raises(InputError, match="is needed from"):
        etascli.simulate(config, lag={"injection": 2000}, **model)


def test_a_study_sets_lags_against_their_truth(fits):
    models = [
        {"name": "searched"},
        {"name": "prompt", "lag": {}},
        {"name": "none", "series": [], "time-background": "smooth"},
    ]
    study = etascli.study(
        {"truth": {"fit": fits["searched"]}, "models": models},
        replicates=2,
        seed=1,
        grid={"lag.injection": [45]},
    )
    searched, prompt, smooth = study.scenarios[0].models
    assert searched.parameters["lag.injection"].truth == 45
    assert searched.parameters["lag.injection"].median == pytest.approx(45, abs=2)
    assert searched.parameters["nu.injection"].rejection_rate.value == 1
    assert prompt.parameters["nu.injection"].truth is None
    assert smooth.n_converged == 2


def test_the_command_line_and_its_figures(late, log, tmp_path):
    from etascli.cli.main import etascli as command

    events = "\n".join(
        f"{t!r},{m!r}" for t, m in zip(late[0].time.tolist(), late[0].magnitude.tolist(), strict=True)
    )
    (tmp_path / "events.csv").write_text(f"day,magnitude\n{events}\n")
    (tmp_path / "fit.toml").write_text(
        'catalog = "events.csv"\nmc = 2\nspace-kernel = "none"\nseries.injection = "log.csv"\n'
        'series-hold = "injection"\nlag.injection = "auto"\nmax-lag = 50\nlag-figure = "lag.svg"\n'
    )
    for arguments, shown in (
        (["--config", tmp_path / "fit.toml"], "allowing for the search of lag 0 to 50 days"),
        (
            [
                tmp_path / "events.csv",
                "--plain",
                "--mc=2",
                "--space-kernel=none",
                "--time-background=smooth",
                "--time-background-figure",
                tmp_path / "rate.svg",
            ],
            "Against a constant rate",
        ),
    ):
        result = CliRunner().invoke(command, ["fit", *map(str, arguments)])
        assert shown in " ".join(result.output.split()), result.output
    assert "injection: lag" in (tmp_path / "lag.svg").read_text(encoding="utf-8")
    assert "95% band" in (tmp_path / "rate.svg").read_text(encoding="utf-8")


def test_the_stored_sample_opens_whole(tmp_path):
    path = ROOT / "tests/fixtures/fit_v2_timing.json"
    fit, stored = etascli.read_fit(path), json.loads(path.read_text(encoding="utf-8"))
    etascli.write_fit(fit, tmp_path / "again.json")
    assert_holds(json.loads((tmp_path / "again.json").read_text(encoding="utf-8")), stored)
    assert fit.to_model().rate_steps(*fit.selection.window).mean == pytest.approx(
        fit.derived["background_rate"].value
    )
    stored["time_background"]["days"].pop()
    (tmp_path / "damaged.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        etascli.read_fit(tmp_path / "damaged.json")


def test_the_lag_scan_gains_nothing_from_a_fit_that_is_off_its_maximum(late, fits):
    catalog, series = late
    fit, rng = fits["given"], np.random.default_rng(0)
    idle = etascli.Series("idle", series.edges, rng.normal(size=len(series.values)), series.dated)
    mu = replace(fit.parameters["mu"], value=1.5 * fit.values["mu"])
    gains = [
        series_check(
            FittedData(each, observed(catalog, END), seed=0, simulations=999), idle
        ).check.lag_scan.gain
        for each in (fit, replace(fit, parameters=fit.parameters | {"mu": mu}))
    ]
    assert gains[1] == pytest.approx(gains[0], abs=0.05)
