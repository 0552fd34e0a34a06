"""Fits with lags, memories and a smooth background."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from timing_cases import DAYS, draw, fitted, injection, swarms, temporal, weather

import etascli
from etascli import InputError
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.estimation.core.linearised import Linearised
from etascli.estimation.results.fit import Fit
from etascli.estimation.temporal.spline import Spline, choose_knots, gram
from etascli.model.intensity import Intensity

AUTO = {"injection": "auto"}


@pytest.fixture(scope="module")
def late():
    rng = np.random.default_rng(0)
    series = [injection(rng)]
    return draw(rng, {"mu": 0.08, "nu.injection": 2.5, "lag.injection": 30.0}, series), series


@pytest.fixture(scope="module")
def swarming():
    rng = np.random.default_rng(0)
    shape = swarms(rng)
    catalog = draw(rng, {"mu": 0.15, "nu.swarms": 1.0}, [shape])
    return catalog, shape, fitted(catalog, time_background="smooth")


def stored_log_likelihood(fit, catalog):
    """log L from the stored model alone."""
    fit = msgspec.json.decode(msgspec.json.encode(fit), type=Fit)
    events = fit.observe(catalog)
    intensity = Intensity(fit.to_model(), events.sources, exposure=events.exposure)
    t, rule = events.targets.time, fit.selection.completeness
    logs = np.log(intensity.at(t, 0 * t, 0 * t) / intensity.recorded(t, 0 * t, 0 * t))
    if rule is not None:  # its factors for unrecorded events are part of λ
        logs += np.log(rule.factor_steps().at(t))
    return logs.sum() - intensity.in_time(np.array(events.window))[1][1]


def test_a_given_lag_is_a_shift_of_the_series(late):
    catalog, (series,) = late
    fit, shifted = fitted(catalog, [series], lag={"injection": 30}), replace(series, edges=series.edges + 30)
    assert fit.log_likelihood == pytest.approx(fitted(catalog, [shifted]).log_likelihood, abs=1e-6)
    assert (fit.parameters["lag.injection"].status, fit.n_parameters, fit.format_version) == ("fixed", 6, 3)
    assert fitted(catalog, [series], fix={"lag.injection": 30}).model == fit.model


@pytest.mark.parametrize("options", [{}, {"link": "linear"}, {"fix": {"mu": 0.08}}, {"time_kernel": "none"}])
def test_the_profile_is_that_of_whole_fits(late, options):
    fit = fitted(*late, lag=AUTO, max_lag=60.0, **options)
    lag, search = fit.parameters["lag.injection"], fit.lag_search["injection"]
    assert abs(lag.value - 30) < 2
    curve = search.profiles["lag"]
    for k in np.flatnonzero(np.array(curve.log_likelihood) > -4)[[0, -1]]:
        whole = fitted(*late, lag={"injection": curve.days[k]}, **options)
        assert whole.log_likelihood - fit.log_likelihood == pytest.approx(curve.log_likelihood[k], abs=0.15)
    assert search.statistic == pytest.approx(
        2 * (fit.log_likelihood - fitted(late[0], **options | {"link": "exp"}).log_likelihood), abs=1e-3
    )
    assert fit.aic == pytest.approx(2 * (whole.n_parameters + 1) - 2 * fit.log_likelihood)


def test_a_memory_is_found_and_widens_the_error_of_the_effect():
    rng = np.random.default_rng(1)
    series = [injection(rng)]
    catalog = draw(rng, {"mu": 0.08, "nu.injection": 3.0, "memory.injection": 25.0}, series)
    fit = fitted(catalog, series, memory=AUTO)
    memory = fit.parameters["memory.injection"]
    assert abs(memory.value - 25) < 3 * memory.se < 25
    given = fitted(catalog, series, memory={"injection": memory.value})
    assert fit.log_likelihood == pytest.approx(given.log_likelihood, abs=1e-5)
    assert fit.parameters["nu.injection"].se > 1.05 * given.parameters["nu.injection"].se
    assert stored_log_likelihood(fit, catalog) == pytest.approx(fit.log_likelihood, abs=1e-5)


def test_two_series_have_a_lag_each():
    rng = np.random.default_rng(2)
    series = [injection(rng, "a"), injection(rng, "b")]
    catalog = draw(rng, {"mu": 0.05, "nu.a": 2.0, "nu.b": 2.0, "lag.a": 10.0, "lag.b": 45.0}, series)
    values = fitted(catalog, series, lag={"a": "auto", "b": "auto"}, max_lag=60.0).values
    assert (values["lag.a"], values["lag.b"]) == pytest.approx((10, 45), abs=2)


def test_a_seasonal_series_leaves_the_sign_open():
    rng, edges = np.random.default_rng(3), np.arange(-400, DAYS + 1, 5)
    season = [Series("season", edges, np.sin(edges[:-1] * 2 * np.pi / 365), dated=False)]
    fit = fitted(draw(rng, {"mu": 0.2, "nu.season": 0.8}, season), season, lag={"season": "auto"})
    assert "opposite sign" in " ".join(fit.warnings)


def test_a_search_without_an_effect_says_so():
    rng = np.random.default_rng(4)
    fit = fitted(draw(rng, {"mu": 0.1}), [weather(rng)], lag={"temperature": "auto"}, max_lag=30.0)
    assert "shows no clear effect" in " ".join(fit.warnings)


def test_a_search_stops_where_the_series_starts(late):
    catalog, (series,) = late

    def since(day):
        part = series.between(day, DAYS)
        return [replace(part, edges=np.maximum(part.edges, day))]

    fit = fitted(catalog, since(-25.0), lag=AUTO)
    assert fit.parameters["lag.injection"].profile_ci95[1] is None
    assert "starts 25 days before the window" in fit.warnings[0]
    assert "may be longer" in fit.warnings[1]
    for day, options in ((0.0, {}), (-25.0, {"max_lag": 60.0})):
        with pytest.raises(InputError, match="reaches before the series injection starts"):
            fitted(catalog, since(day), lag=AUTO, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": {"rain": 3}}, "no series 'rain'"),
        ({"lag": {"injection": -3}}, "impossible"),
        ({"memory": {"injection": "long"}}, "impossible"),
        ({"memory": {"injection": np.nan}}, "impossible"),
        ({"lag": 30}, "by name"),
        ({"max_lag": 30.0}, "bounds a search"),
        ({"lag": AUTO, "max_lag": 0.0}, "above 0"),
        ({"lag": AUTO, "fix": {"nu.injection": 0}}, "estimates nu.injection"),
        ({"time_background": "smooth", "fix": {"mu": 1}}, "Do not --fix mu"),
    ],
)
def test_bad_options(late, options, message):
    with pytest.raises(InputError, match=message):
        temporal(late[1], **options).check()


def test_a_smooth_background_takes_swarms_from_the_triggering(swarming):
    catalog, shape, fit = swarming
    ratio, smooth = fit.derived["branching_ratio"], fit.time_background
    known = fitted(catalog, [shape], fix={"nu.swarms": 1}).derived["branching_ratio"]
    assert abs(ratio.value - known.value) < 2 * ratio.se < 0.2
    assert fitted(catalog).derived["branching_ratio"].value > 0.75
    assert smooth.p_value < 1e-6
    assert fit.aic == pytest.approx(2 * (5 + smooth.effective_parameters - fit.log_likelihood))
    assert fit.values["mu"] == pytest.approx(fit.derived["background_rate"].value)
    assert fit.expected_events == pytest.approx(fit.n_events)
    assert stored_log_likelihood(fit, catalog) == pytest.approx(fit.log_likelihood, abs=1e-5)


def test_a_smooth_background_without_any_drift_is_the_constant_one():
    times = np.arange(0.5, DAYS, 5)
    catalog = replace(draw(np.random.default_rng(0), {"mu": 0.3}).take(np.arange(300)), time=times)
    fit = fitted(catalog, time_background="smooth", time_kernel="none")
    assert (fit.time_background.p_value, fit.time_background.effective_parameters) == (1, 0)
    assert fit.aic == pytest.approx(fitted(catalog, time_kernel="none").aic)


def test_a_smooth_background_refuses_a_series_that_it_could_absorb(swarming):
    edges = np.arange(0, DAYS + 1)
    with pytest.raises(InputError, match="could absorb 100% of the variation of the series volume"):
        fitted(swarming[0], [Series("volume", edges, edges[1:] ** 2, dated=False)], time_background="smooth")


def test_a_lag_is_found_beside_swarms():
    rng = np.random.default_rng(5)
    tide = Series("tide", np.arange(-100, DAYS + 1), rng.normal(size=1600), dated=False)
    catalog = draw(rng, {"mu": 0.1, "nu.swarms": 1.0, "nu.tide": 0.6, "lag.tide": 7.0}, [swarms(rng), tide])
    fit = fitted(catalog, [tide], lag={"tide": "auto"}, max_lag=20.0, time_background="smooth")
    assert fit.converged
    assert fit.values["lag.tide"] == pytest.approx(7, abs=0.2)
    assert fit.values["nu.tide"] == pytest.approx(0.6, abs=3 * fit.parameters["nu.tide"].se_model)
    assert max(fit.lag_search["tide"].p_value, fit.time_background.p_value) < 1e-3


def test_both_allow_for_the_share_of_events_that_is_recorded(late, tmp_path):
    catalog, (series,) = late
    (tmp_path / "mc.csv").write_text("start,mc\n0,2.6\n700,2.0\n")
    options = {
        "mc": 2.0,
        "start": 0,
        "end": DAYS,
        "space_kernel": "none",
        "completeness": tmp_path / "mc.csv",
    }
    lagged = etascli.fit(catalog, series={"injection": series}, lag=AUTO, max_lag=60, **options)
    assert lagged.values["lag.injection"] == pytest.approx(30, abs=2)
    assert stored_log_likelihood(lagged, catalog) == pytest.approx(lagged.log_likelihood, abs=1e-4)
    steady = draw(np.random.default_rng(0), {"mu": 0.5})
    smooth = etascli.fit(steady, time_background="smooth", **options).time_background
    assert max(smooth.rate) < 1.5 * min(smooth.rate)


def test_the_derivatives_of_the_spline_are_its_differences():
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 100, 60))
    rate = Steps(np.array([0.0, 33, 100]), np.array([0.2, 0.5]))
    local = Linearised(
        time, rate.at(time), rng.uniform(1, 2, 60), rate, rng.normal(size=(2, 60)), rng.normal(size=2)
    )
    knots = choose_knots(time, (0.0, 100.0))
    spline = Spline(local, knots, rng.normal(size=len(knots)) / 5, np.ones(len(knots) - 1))
    point = rng.normal(size=len(knots) + 2) / 10
    gradient, information, shortfall = spline.derivatives(point)
    information[:-2, :-2] += gram(shortfall)
    for k, step in enumerate(1e-5 * np.eye(len(point))):
        assert (spline.gain(point + step) - spline.gain(point - step)) / 2e-5 == pytest.approx(
            gradient[k], abs=1e-6
        )
        bend = (spline.derivatives(point - step)[0] - spline.derivatives(point + step)[0]) / 2e-5
        assert bend == pytest.approx(information[k], abs=1e-5)


def test_the_error_of_an_effect_grows_with_what_the_model_lacks(late, swarming):
    rng = np.random.default_rng(0)
    wrong, right = (
        fitted(*late, **model).parameters["nu.injection"]
        for model in ({"time_kernel": "none"}, {"lag": {"injection": 30}})
    )
    assert wrong.se > 2 * wrong.se_model and right.se < 1.2 * right.se_model
    # Swarms that the model lacks make any slow series look like a driver.
    fit = fitted(swarming[0], [injection(rng)], lag=AUTO, time_kernel="none")
    search = fit.lag_search["injection"]
    assert search.statistic > 50
    assert search.p_value > 0.05
