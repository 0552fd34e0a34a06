"""The checks on every kind of model, against known integrals and planted faults."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
import shapely
from folders import SAMPLES

import etascli
from etascli import diagnose
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.magnitudes import magnitudes
from etascli.evaluation.checks.series import series_check
from etascli.evaluation.checks.time_rescaling import time_rescaling
from etascli.evaluation.diagnose import analyse
from etascli.evaluation.diagnostic_views import intensity_maps, kernel_profiles
from etascli.geometry.region import edges_of
from etascli.model.sampling import draw_points
from etascli.numerics.polygons import Rings

WINDOW = {"mc": 2.5, "start": "2010-03-01", "end": "2011-09-01"}
BOX = (-118.8, -116.3, 33.2, 35.2)
RING = [
    [[-119, 33], [-116, 33.2], [-117.5, 35.5], [-119, 33]],
    [[-118, 33.5], [-117, 33.5], [-117.5, 34], [-118, 33.5]],
]
SPATIAL = ("pearson", "k_function", "voronoi")


@pytest.fixture(scope="module")
def quakes():
    return etascli.read_catalog(SAMPLES / "weather_quakes.csv")


def fitted(catalog, **options):
    return etascli.fit(catalog, **WINDOW | {"region": BOX, "background": "uniform"} | options)


def data_of(catalog, **options):
    fit = fitted(catalog, **options)
    return FittedData(fit, fit.observe(catalog), seed=0, simulations=999)


def regular(catalog):
    """The same events at almost even intervals."""
    ticks = np.arange(len(catalog)) + np.random.default_rng(0).uniform(0, 0.95, len(catalog))
    return replace(catalog, time=catalog.time[0] + 1.7 * ticks)


MODELS = {
    "adaptive": (None, {"background": "adaptive"}),
    "temporal": (None, {"space_kernel": "none"}),
    "poisson trend": (None, {"time_kernel": "none", "background": "linear"}),
    "tapered gaussian": (None, {"time_kernel": "tapered", "space_kernel": "gaussian"}),
    "self-correcting": (
        regular,
        {"time_kernel": "exponential", "space_kernel": "uniform", "fix": {"alpha": 0, "decay": 1}},
    ),
    "approximate": (None, {"integral": "approx"}),
    "covariates": (
        None,
        {"productivity": "depth", "temperature": SAMPLES / "temperature.csv", "link": "linear"},
    ),
    "polygon": (None, {"region": {"type": "Polygon", "coordinates": RING}}),
    "across 180": (
        lambda c: replace(c, x=(c.x + 477.5) % 360 - 180),
        {"region": (178.7, -178.8, 33.2, 35.2)},
    ),
    "planar undated": (
        lambda c: replace(
            c, time=c.time - 14600, x=90 * (c.x + 119), y=110 * (c.y - 33), dated=False, geographic=False
        ),
        {"start": 50, "end": 600, "region": (10, 250, 10, 250)},
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MODELS)
def test_every_model_is_diagnosed(quakes, name):
    change, options = MODELS[name]
    catalog = change(quakes) if change else quakes
    fit = fitted(catalog, **options)
    analysis = analyse(fit, catalog, simulations=999)
    diagnosis, data = analysis.diagnosis, analysis.data
    assert (data.kappa < 0) == (name == "self-correcting")
    assert set(diagnosis.skipped) == set(SPATIAL if name == "temporal" else ())
    assert all(
        0 <= c.p_value <= c.adjusted_p_value <= 1 and np.isfinite(c.statistic)
        for c in diagnosis.checks.values()
    )
    if name != "approximate":
        assert diagnosis.count.expected == pytest.approx(fit.expected_events, rel=1e-4)
    # The points are drawn without the integral, so each checks the other, over time too.
    simulated, blocks = data.simulated, analysis.tables["count"]["expected"]
    drawn = np.histogram(simulated.t, len(blocks), data.window)[0]
    assert np.abs(drawn / simulated.copies - blocks).max() < 4.5 * np.sqrt(blocks.max() / simulated.copies)
    if name != "temporal":
        assert analysis.tables["pearson"]["observed"].sum() == fit.n_events
        maps = intensity_maps(data)
        total = np.nansum(maps.total.ravel() * maps.grid.areas) * data.duration
        assert total == pytest.approx(data.expected, rel=0.05)


def test_the_simulated_points_match_the_exact_mass_of_each_source_in_part_of_the_region(quakes):
    data = data_of(quakes, region=(-118, -117, 33.8, 34.8), fix={"q": 1.1, "d": 30, "gamma": 0.3})
    model, intensity, theta = data.model, data.intensity, data.model.parameters
    part = shapely.box(-45, -20, 10, 50)
    assert data.region.outline.contains(part)
    mass = Rings(intensity.x, intensity.y, edges_of(part)).integrate(
        lambda v: np.pi * model.space_kernel.shape(theta).integral(np.zeros(1), v)[:, None],
        np.log(model.scale(intensity.sources.magnitude)),
    )[:, 0]
    lags = (np.maximum(edge - intensity.sources.time, 0) for edge in data.window)
    exact = 10_000 * model.productivity(intensity.sources) * model.time_kernel.integral(*lags) * mass
    simulated = draw_points(intensity, data.window, 10_000, np.random.default_rng(1))
    parents = simulated.parent[(simulated.parent >= 0) & shapely.contains_xy(part, simulated.x, simulated.y)]
    for kind in (data.observed.is_target, ~data.observed.is_target):
        assert kind[parents].sum() == pytest.approx(exact[kind].sum(), abs=4 * np.sqrt(exact[kind].sum()))


def test_k_of_scattered_events_is_the_cylinders_volume_up_to_the_edges():
    rng = np.random.default_rng(2)
    t, x, y = np.sort(rng.uniform(0, 100, 12_000)), rng.uniform(0, 40, 12_000), rng.uniform(0, 5, 12_000)
    catalog = etascli.Catalog(t, 2.5 + rng.exponential(0.43, 12_000), x, y)
    result = diagnose(fitted(catalog, start=0, end=100, region=(0, 40, 0, 5), time_kernel="none"), catalog)
    k = result.k_function
    assert k.observed[-1][-1] == pytest.approx(np.pi * k.distances[-1] ** 2 * k.lags[-1], rel=0.03)
    assert k.lower[-1][-1] < k.expected[-1][-1] < k.upper[-1][-1]
    assert "random sample" in k.notes[0] and "random sample" in result.voronoi.notes[0]
    assert result.super_thinning.kept + result.super_thinning.added == pytest.approx(8000, abs=4 * 90)


def test_the_kernels_of_a_true_model_follow_the_data(quakes):
    for profile in kernel_profiles(data_of(quakes, end="2016-01-01")):
        assert profile.observed.sum() == pytest.approx(profile.expected.sum(), rel=0.02)
        assert np.abs((profile.observed - profile.expected) / np.sqrt(profile.expected + 1)).max() < 4


def test_an_outage_is_dated(quakes):
    start, end = 14822, 14942  # 2010-08-01 and 2010-11-29
    catalog = quakes.take((quakes.time < start) | (quakes.time > end))
    data = data_of(catalog, space_kernel="none", fix={"p": 1.2})
    check = time_rescaling(data).check
    first, last = (data.observed.domain.days(t) for t in (check.departures[0].start, check.departures[0].end))
    assert check.p_value < 0.05
    assert start - 30 < first < start and end < last < end + 30


def test_times_rounded_to_days_are_not_held_against_the_model(quakes):
    background = quakes.take(quakes.columns["generation"] == 0)
    catalog = replace(background, time=np.floor(background.time))
    result = diagnose(fitted(catalog, time_kernel="none", end="2018-03-01"), catalog)
    assert result.time_rescaling.gaps is None and "share their time" in result.time_rescaling.notes[0]
    assert min(result.k_function.lags) >= 10
    assert result.time_rescaling.verdict != "rejected"


def test_events_missing_after_a_mainshock_are_noticed():
    catalog = etascli.read_catalog(SAMPLES / "aftershock_sequence.csv")
    options = {"space_kernel": "none", "start": 0.001, "end": 100, "region": None, "plain": True}
    masked = catalog.take(catalog.magnitude >= 2.5 - 0.75 * np.log10(catalog.time + 1e-3))
    whole, short = (magnitudes(data_of(c, **options)).check for c in (catalog, masked))
    assert short.after_large_shocks.p_value < 0.001 < whole.after_large_shocks.p_value
    assert "missing" in short.finding


def test_a_series_counts_against_the_model_only_while_it_is_left_out(quakes):
    series = etascli.read_series(SAMPLES / "temperature.csv")
    without, with_it = (
        series_check(data_of(quakes, end="2020-01-01", temperature=given), series).check
        for given in (None, series)
    )
    assert without.p_value < 0.005 and with_it.p_value > 0.2
    assert (without.in_model, with_it.in_model) == (False, True)
    assert without.correlation == with_it.correlation > 0


def test_an_hourly_series_is_averaged_over_days(quakes):
    data = data_of(quakes, space_kernel="none")
    hours = np.random.default_rng(3).normal(size=24 * int(data.duration))
    series = etascli.Series("tide", data.window[0] + np.arange(len(hours) + 1) / 24, hours)
    assert series_check(data, series).table["value"] == pytest.approx(
        hours.reshape(-1, 24).mean(axis=1), abs=1e-8
    )


def test_a_model_that_would_explode_is_diagnosed_and_rejected(quakes):
    fit = fitted(quakes)
    fit.parameters["kappa0"].value *= 300
    result = diagnose(fit, quakes, simulations=999)
    assert result.count.expected > 30 * fit.n_events and result.rejected and not result.skipped


def test_results_depend_on_the_seed_alone(quakes):
    fit = fitted(quakes)
    runs = [
        diagnose(fit, quakes, simulations=999, **o)
        for o in ({"threads": 1}, {"threads": 2, "seed": 0}, {"seed": 1})
    ]
    assert msgspec.json.encode(runs[0]) == msgspec.json.encode(runs[1])
    assert runs[0].pearson.statistic != runs[2].pearson.statistic


def test_los_angeles_temperature(shared):
    window = {"mc": 3, "start": "1998-05-23", "end": "2014-03-12", "region": (-118, -117, 33, 35)}
    fit = etascli.fit(shared / "data/catalogs/los_angeles_1998_2014.csv", **window, space_kernel="none")
    check = diagnose(fit, temperature=shared / "data/temperature/los_angeles_tmax_celsius.csv").series[
        "temperature"
    ]
    assert (check.days, round(check.correlation, 4), round(check.permutation.se, 3)) == (5772, -0.0080, 0.013)
    assert (round(check.mean, 2), round(check.mean_on_event_days, 2)) == (24.25, 24.04)
