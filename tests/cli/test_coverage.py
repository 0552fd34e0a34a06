"""A window, an Mc or a region that the catalog does not cover is refused, and unknown time is simulated."""

import json
from dataclasses import replace
from datetime import timedelta

import forecast_cases as cases
import nights
import numpy as np
import pytest
from fdsn_service import serving, set_clock
from folders import SAMPLES

import etascli
from etascli import Catalog, InputError
from etascli.forecasting.sequences.regimes import REGIMES

POISSON = {"time_kernel": "none", "space_kernel": "none"}


def steady(n=500, days=2000.0, seed=0):
    rng = np.random.default_rng(seed)
    return Catalog(np.sort(rng.uniform(0, days, n)), 3 + np.floor(rng.exponential(3.34, n)) / 10)


@pytest.mark.parametrize(
    ("window", "statement"),
    [
        ({"start": 0, "end": 5650}, {"complete_until": 5650}),
        ({"start": -3650, "end": 2000}, {"complete_from": -3650}),
    ],
)
def test_a_window_far_past_the_events_is_refused_unless_it_was_observed(window, statement):
    flag = "--" + next(iter(statement)).replace("_", "-")
    with pytest.raises(InputError, match=f"would count as quiet.*{flag}"):
        etascli.fit(steady(), mc=3, **window, **POISSON)
    with pytest.raises(InputError, match=flag):
        etascli.pmle(steady(), part="magnitude", mc=3, **window)
    assert etascli.fit(steady(), mc=3, **window, **statement, **POISSON).values["mu"] == pytest.approx(
        500 / 5650
    )


def test_a_download_knows_up_to_when_it_checked(cli, monkeypatch, tmp_path):
    truth, path = nights.as_events(cases.events()), tmp_path / "c.csv"
    now = truth[-1].time.replace(microsecond=0) + timedelta(days=400)
    with serving(monkeypatch) as service:
        service.events = truth
        set_clock(monkeypatch, now)
        cli("download", "--service", service.url, "--start", "2020-01-01", "-o", path)
    fit = etascli.fit(path, mc=3, end=now.isoformat(), space_kernel="none")
    result = etascli.forecast(etascli.fit(path, mc=3, space_kernel="none"), simulations=10)
    assert result.at == result.complete_until == fit.selection.end
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="would count as quiet"):
        etascli.fit(path, mc=3, end=now.isoformat(), space_kernel="none")


def test_a_missing_year_is_refused():
    events = steady()
    events = events.take((events.time < 800) | (events.time > 1165))
    with pytest.raises(InputError, match="has nothing from day 79"):
        etascli.fit(events, mc=3, **POISSON)
    assert etascli.fit(events, mc=3, end=790, **POISSON).values["mu"] == pytest.approx(0.25, rel=0.15)
    assert etascli.fit(events, mc=3, complete_from=0, **POISSON).n_events == len(events)


@pytest.mark.parametrize("strays", [0, 3])
def test_an_mc_below_the_files_cut_is_refused(strays):
    events = steady()
    events.magnitude[:strays] = 2.0
    with pytest.raises(InputError, match=r"which start at 3, .* Give --mc 3 or more"):
        etascli.fit(events, mc=2, **POISSON)
    assert etascli.fit(events, mc=2.95, **POISSON).derived["b_value"].value == pytest.approx(1.3, abs=0.12)


def test_a_region_round_a_pole_lies_on_the_sphere():
    rng, events = np.random.default_rng(0), steady()
    events = replace(events, x=rng.uniform(-180, 180, 500), y=rng.uniform(82, 90, 500), geographic=True)
    ring = {"type": "Polygon", "coordinates": [[[x, 81 + x % 7 / 10] for x in [*range(-180, 180, 30), -180]]]}
    for region, south in (((-180, 180, 80, 90), 80), (ring, 81.3)):
        fit = etascli.fit(events, mc=3, region=region, time_kernel="none", background="uniform")
        area = 2 * np.pi * 6371**2 * (1 - np.sin(np.radians(south)))
        assert fit.n_events == 500 and fit.to_model().area == pytest.approx(area, rel=0.02)
    events.magnitude[-1], events.y[-1] = 7.0, 89.9
    found = etascli.forecast(catalog=events, mc=3, simulations=50, seed=1)
    assert found.selection.projection == "sphere" and found.sequences[0].magnitude == 7


@pytest.fixture(scope="module")
def after_a_shock():
    """A temporal fit, and its catalog with an M 6.5 at the end."""
    events = etascli.read_catalog(SAMPLES / "fault_quakes.csv")
    fit = etascli.fit(events, space_kernel="none")
    more = events.take(np.r_[np.arange(len(events)), -1])
    more.time[-1], more.magnitude[-1] = np.ceil(more.time[-1]) + 1, 6.5
    return fit, more


def expected(fit, events, days, **options):
    result = etascli.forecast(fit, days, catalog=events, seed=1, simulations=2000, **options)
    return [horizon.magnitudes[0] for horizon in result.horizons], result


def stamp(days):
    return str(np.datetime64(round(days * 86400), "s"))


@pytest.mark.parametrize("no_update", [True, False])
def test_time_after_the_data_is_simulated(after_a_shock, no_update):
    fit, events = after_a_shock
    at, options = stamp(events.time[-1] + 0.25), {"no_update": no_update, "max_magnitude": 6.6}
    (early, whole), _ = expected(fit, events, (0.25, 1.25), **options)
    (late,), result = expected(fit, events, 1, at=at, **options)
    (quiet,), _ = expected(fit, events, 1, at=at, complete_until=at, **options)
    assert late.expected_events == pytest.approx(whole.expected_events - early.expected_events, rel=0.1)
    assert quiet.expected_events < 0.9 * late.expected_events
    assert result.complete_until < result.at and "each run simulates it" in " ".join(
        result.notes + result.warnings
    )


def test_a_forecast_from_the_instant_of_a_shock_has_its_aftershocks(after_a_shock):
    fit, events = after_a_shock
    assert expected(fit, events, 1, at=stamp(events.time[-1]))[0] == expected(fit, events, 1)[0]


def test_a_statement_that_the_catalog_contradicts_is_refused(after_a_shock):
    fit, events = after_a_shock
    with pytest.raises(InputError, match="has 1 event between then and the forecast's start"):
        expected(fit, events, 1, complete_until=stamp(events.time[-1] - 0.5))


def test_six_hours_after_ridgecrest_from_a_catalog_that_ends_with_it(shared, tmp_path):
    events = etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz")
    events = events.take(
        (events.magnitude >= 3.5) & (events.time <= events.time[events.magnitude == 7.1][-1])
    )
    fit = etascli.fit(events, mc=3.5, end="2019-01-01")
    grid = tmp_path / "grid.csv"
    (day,), _ = expected(fit, events, 1, at=stamp(events.time[-1] + 0.25), grid=grid)
    assert 15 <= day.quantiles[2].count <= 60  # 43 came
    assert np.genfromtxt(grid, delimiter=",", names=True)["expected_events"].sum() == pytest.approx(
        day.expected_events
    )


def test_every_command_passes_on_what_reading_said(cli, tmp_path):
    lines = (SAMPLES / "fault_quakes.csv").read_text().splitlines()
    path, fit = tmp_path / "twice.csv", tmp_path / "fit.json"
    path.write_text("\n".join([*lines, lines[-1]]) + "\n")
    cli("fit", SAMPLES / "fault_quakes.csv", "--space-kernel", "none", "-o", fit)
    runs = ("--simulations", 20)
    for command in (
        ("forecast", fit, "--catalog", path, *runs),
        ("forecast", "--catalog", path, "--sequence-magnitude", 4, *runs),
        ("backtest", path, "--every", 1500, "--days", 7, "--space-kernel", "none", "--workers", 1, *runs),
        ("diagnose", fit, "--catalog", path),
    ):
        assert "1 exact duplicate" in " ".join(json.loads(cli(*command, "-o", "-").stdout)["warnings"]), (
            command
        )


def test_the_generic_productivity_refers_to_its_own_magnitude():
    for name, mc, ratio in (
        ("global", 4.5, 1),
        ("global", 3, 5 / 6.5),
        ("california", 2.5, 1),
        ("hotspot", 2, 4.5 / 7),
    ):
        assert 10 ** (REGIMES[name].above(mc).a - REGIMES[name].etas.a) == pytest.approx(ratio)
