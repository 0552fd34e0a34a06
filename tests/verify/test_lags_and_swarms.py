"""Lags, memories and smooth backgrounds, against simulated truth and on real data."""

import numpy as np
import pytest
from timing_cases import draw, fitted, injection, observed, swarms, weather

import etascli
from etascli.catalog.domain import stamp
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.lag_scan import lag_scan
from etascli.simulation.textbook import Weather


def streams(seed, runs):
    return (np.random.default_rng([seed, run]) for run in range(runs))


@pytest.mark.parametrize(
    ("delays", "runs"),
    [({"lag.injection": 30.0, "memory.injection": 15.0}, 120), ({"lag.injection": 30.3}, 300)],
)
def test_a_lag_and_a_memory_are_recovered(delays, runs):
    truth = {"mu": 0.08, "nu.injection": 2.5} | delays
    search = {name.partition(".")[0]: {"injection": "auto"} for name in delays}
    found = []
    for rng in streams(1, runs):
        series = [injection(rng)]
        fit = fitted(draw(rng, truth, series), series, max_lag=90.0, **search)
        assert fit.converged
        found.append(fit.parameters)
    covered = {}
    for name, value in truth.items():
        ends = np.array([estimates[name].ci95 for estimates in found])
        covered[name] = np.mean((ends[:, 0] <= value) & (value <= ends[:, 1]))
        median, width = np.median([e[name].value for e in found]), np.median(ends[:, 1] - ends[:, 0])
        print(
            f"\n{name}: truth {value:g}, median {median:.3g}, width {width:.3g}, covered {covered[name]:.1%} of {runs}"
        )
        assert abs(median - value) < width / 8
    assert all(0.90 <= share <= 0.98 for share in covered.values())


def test_the_search_for_a_lag_keeps_the_level_of_its_test():
    searches = []
    for rng in streams(2, 500):
        series = [weather(rng)]
        searches.append(
            fitted(draw(rng, {"mu": 0.15}), series, lag={"temperature": "auto"}).lag_search["temperature"]
        )
    rejected = np.mean([search.p_value <= 0.05 for search in searches])
    naive = np.mean([search.statistic > 3.84 for search in searches])
    print(f"\nno effect, 500 runs: {rejected:.1%} rejected; by χ² with one degree of freedom {naive:.1%}")
    assert 0.02 <= rejected <= 0.09


def test_the_scan_of_diagnose_finds_a_wrong_lag_and_spares_a_right_one():
    rejected = {"wrong lag": [], "right lag": [], "no effect": []}
    for rng in streams(3, 100):
        series = [injection(rng)]
        catalog = draw(rng, {"mu": 0.08, "nu.injection": 2.0, "lag.injection": 30.0}, series)
        plain = draw(rng, {"mu": 0.2})
        for case, events, fit in (
            ("wrong lag", catalog, fitted(catalog, series)),
            ("right lag", catalog, fitted(catalog, series, lag={"injection": 30})),
            ("no effect", plain, fitted(plain)),
        ):
            scan = lag_scan(FittedData(fit, observed(events), seed=0, simulations=999), series[0])
            rejected[case].append(scan is not None and scan.names_another_lag)
    shares = {case: float(np.mean(flags)) for case, flags in rejected.items()}
    print(f"\nrejected in 100 runs: {shares}")
    assert shares["wrong lag"] >= 0.9
    assert max(shares["right lag"], shares["no effect"]) <= 0.09


def test_a_smooth_background_tells_swarms_from_triggering():
    ratios, in_band, rejected = [], [], []
    for rng in streams(4, 100):
        shape = swarms(rng)
        catalog = draw(rng, {"mu": 0.15, "nu.swarms": 1.0}, [shape])
        fits = (
            fitted(catalog),
            fitted(catalog, [shape], fix={"nu.swarms": 1}),
            fitted(catalog, time_background="smooth"),
        )
        assert fits[2].converged
        ratios.append([fit.derived["branching_ratio"].value for fit in fits])
        smooth = fits[2].time_background
        error = np.log(np.array(smooth.rate) / 0.15) - shape.at(np.array(smooth.days))
        in_band.append(np.mean(np.abs(error) < 1.96 * np.array(smooth.log_se)))
        rejected.append(smooth.p_value <= 0.05)
    constant, known, smooth = np.array(ratios).T
    apart = np.abs(smooth - known)
    print(
        f"\nbranching ratio in 100 runs: constant {constant.mean():.3f}, true shape {known.mean():.3f}, smooth "
        f"{smooth.mean():.3f}. One catalog's are {apart.mean():.3f} apart on average, and within 0.05 in "
        f"{np.mean(apart < 0.05):.0%}. The band holds {np.mean(in_band):.1%}; {np.mean(rejected):.0%} rejected."
    )
    assert abs(smooth.mean() - known.mean()) < 0.05
    assert np.mean(in_band) >= 0.9
    assert np.mean(rejected) >= 0.95


def test_a_constant_background_is_seldom_rejected():
    tests = [
        fitted(draw(rng, {"mu": 0.2}), time_background="smooth").time_background for rng in streams(5, 300)
    ]
    rejected = np.mean([test.p_value <= 0.05 for test in tests])
    print(f"\nconstant background, 300 runs: {rejected:.1%} rejected")
    assert rejected <= 0.09


@pytest.mark.parametrize(
    "model",
    [
        {"space_kernel": "none"},
        {"cross_fit": False},
        pytest.param(
            {},
            marks=pytest.mark.xfail(
                strict=True,
                raises=AssertionError,
                reason="The swarm migrates, so the cross-fitted density of other times misses where it is.",
            ),
        ),
    ],
)
def test_the_cahuilla_swarm_drifts(shared, model):
    catalog = etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz")
    swarm = {"mc": 1.5, "region": (-116.85, -116.75, 33.45, 33.55), "source_buffer": 0}
    swarm |= {"history_start": "2016-01-01", "start": "2016-01-01", "end": "2019-08-23"}
    constant, smooth = (
        etascli.fit(catalog, plain=True, time_background=form, **swarm, **model)
        for form in ("constant", "smooth")
    )
    ratios = [fit.derived["branching_ratio"] for fit in (constant, smooth)]
    print(
        f"\nCahuilla, {model}, {smooth.n_events} events: branching ratio {ratios[0].value:.2f} and "
        f"{ratios[1].value:.2f} ± {ratios[1].se:.2f}, AIC {constant.aic:.1f} and {smooth.aic:.1f}, "
        f"p = {smooth.time_background.p_value:.2g}"
    )
    assert smooth.time_background.p_value < 0.001
    assert ratios[1].value < ratios[0].value - 0.1


def test_los_angeles_with_a_lag_search(shared):
    data = shared / "data"
    selection = {
        "mc": 3,
        "max_depth": 75,
        "start": "1998-05-23",
        "end": "2014-03-12",
        "region": (-118, -117, 33, 35),
    }
    for search in (("lag",), ("lag", "memory")):
        fit = etascli.fit(
            data / "catalogs/los_angeles_1998_2014.csv",
            plain=True,
            temperature=data / "temperature/los_angeles_tmax_celsius.csv",
            **{kind: {"temperature": "auto"} for kind in search},
            **selection,
        )
        found = {
            name: (e.value, e.se, e.ci95)
            for name, e in fit.parameters.items()
            if name.endswith(".temperature")
        }
        test = fit.lag_search["temperature"]
        print(f"\nLos Angeles: {found}, likelihood ratio {test.statistic:.2f}, p = {test.p_value:.2f}")
        assert fit.n_events == 177
        assert test.p_value > 0.05


def test_unrelated_slow_series_seldom_pass_for_drivers_of_a_real_catalog(shared):
    catalog = etascli.read_catalog(shared / "data/catalogs/los_angeles_1998_2014.csv")
    plain = etascli.fit(catalog, plain=True, mc=2)
    start, end = plain.selection.window
    searches = [
        etascli.fit(
            catalog,
            plain=True,
            series={
                "noise": Weather(
                    start=stamp(start - 400, True),
                    end=stamp(end, True),
                    mean=0,
                    amplitude=0,
                    persistence=0.97,
                ).draw(rng)
            },
            lag={"noise": "auto"},
            background_from=plain,
            init=plain,
        ).lag_search["noise"]
        for rng in streams(6, 30)
    ]
    rejected = np.mean([search.p_value <= 0.05 for search in searches])
    ratio = np.median([search.dispersion for search in searches])
    print(f"\nLos Angeles, M ≥ 2, 30 unrelated series: {rejected:.0%} rejected, dispersion {ratio:.1f}")
    assert rejected <= 0.15
