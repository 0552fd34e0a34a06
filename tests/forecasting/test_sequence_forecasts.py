"""Forecasts while sequences are under way, with a fit and without."""

import json
from dataclasses import replace

import forecast_cases
import msgspec
import numpy as np
import pytest
import sequence_cases as cases
from folders import FIXTURES
from forecast_cases import START
from sequence_cases import SHOCK, after_quiet, regional, sequence
from stored import assert_holds

import etascli
from etascli import InputError
from etascli.catalog.domain import stamp
from etascli.forecasting.carried import Carried
from etascli.forecasting.job import run_plan
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.forecasting.result import Forecast
from etascli.forecasting.runs import Sink
from etascli.forecasting.sequences.regimes import REGIMES
from etascli.geometry.grid import Grid
from etascli.io.durations import parse_days, span

AT = stamp(SHOCK + 1, True)


def forecast(fit, catalog, days=7, **options):
    options = {"at": AT, "simulations": 30, "seed": 1, "threads": 1} | options
    return etascli.forecast(fit, days, catalog=catalog, **{"complete_until": options["at"]} | options)


def median(result):
    return result.horizons[-1].magnitudes[0].quantiles[2].count


@pytest.mark.parametrize("level", [-2.0, -0.9])
def test_the_forecast_follows_the_sequence_where_the_regional_model_cannot(level):
    whole = sequence(level, days=8, magnitude=7.0)
    catalog, came = after_quiet(whole), (whole.time > SHOCK + 1).sum()
    result = forecast(regional(), catalog)
    assert came / 1.5 < median(result) < 2 * came
    (found,) = result.sequences
    assert (found.mainshock, found.magnitude, found.zone[0].x) == (stamp(SHOCK, True), 7.0, cases.PLACE[0])
    assert found.productivity_ci90[0] < found.productivity < found.productivity_ci90[1]
    assert (found.productivity > 1) == (level > -1.5)
    assert found.so_far.observed[-1] == found.n_complete <= found.n_events
    assert found.so_far.learnt[-1] == pytest.approx(found.n_complete, rel=0.2)
    if level > -1.5:
        assert (
            forecast(regional(), catalog, no_update=True).horizons[0].magnitudes[0].quantiles[-1].count < came
        )


def test_a_replay_carries_the_recent_level_that_each_day_would_find_alone():
    catalog, carried, levels = after_quiet(sequence(days=20)), Carried(1, replayed=True), set()
    for day in range(1, 20, 2):
        job, known = Job(days=(1,), at=stamp(SHOCK + day, True)), catalog.before(SHOCK + day)
        level = Plan(regional(), known, job, carried=carried).update.level
        assert level == Plan(regional(), known, job).update.level != (0.0, 0.0)
        levels.add(level)
    assert 1 < len(levels) < 5


def test_later_events_change_nothing_and_neither_do_threads():
    catalog = after_quiet(sequence(days=3))
    later = catalog.time >= SHOCK + 1
    variants = [catalog, catalog.take(~later), replace(catalog, magnitude=catalog.magnitude + 4 * later)]
    for fit, options in ((regional(), {}), (None, {"mc": "auto"})):
        first, *others = (
            forecast(fit, each, simulations=6, threads=1 + k, **options) for k, each in enumerate(variants)
        )
        assert first.sequences and others == [first, first]


def test_without_a_sequence_the_forecast_is_the_regional_one():
    updated, plain = (forecast(regional(), after_quiet(), no_update=flag) for flag in (False, True))
    assert not updated.sequences and updated.horizons == plain.horizons
    assert (updated.regime, plain.regime) == ("global", None)


def test_two_sequences_are_learnt_apart_and_a_foreshock_joins_its_mainshock():
    weak, strong = (-117.9, 34.1), (-117.15, 34.85)
    catalog = after_quiet(
        sequence(-2.3, magnitude=6.2, place=weak),
        sequence(-1.0, days=1.5, magnitude=5.8, place=strong, time=SHOCK - 0.5, seed=1),
        sequence(-1.0, days=0.9, magnitude=6.2, place=strong, time=SHOCK + 0.1, seed=2),
    )
    first, second = forecast(regional(), catalog, simulations=2).sequences
    assert (first.zone[0].x, second.zone[0].x) == (strong[0], weak[0])
    assert first.magnitude == 6.2 and [event.magnitude for event in first.other_large_events] == [5.8]
    assert first.productivity > 5 * second.productivity


def test_past_mainshocks_move_the_prior():
    def usual(level):
        past = [sequence(level, days=10, time=SHOCK - 100 * k, seed=k) for k in range(1, 6)]
        catalog = after_quiet(*past, sequence(days=1e-3))
        found = forecast(None, catalog, 0.01, at=stamp(SHOCK + 1e-3, True), mc=3, simulations=1)
        return found.sequences[0].a_main

    assert usual(-1.1) > usual(-2.3) + 0.4


@pytest.fixture(scope="module")
def rupture():
    """The runs and the map of a sequence that lines 35 km to the east of its epicentre."""
    catalog, batches = after_quiet(sequence(-1.3, magnitude=7.0, km=(35, 1))), []
    plan = Plan(regional(), catalog.before(SHOCK + 1), Job(at=AT, simulations=1000, seed=1))
    return run_plan(plan, Grid(plan.model.region, 0.05), [Sink(batches.append)]), batches, plan


def test_the_map_follows_the_rupture_and_agrees_with_the_runs(rupture):
    outcome, batches, _ = rupture
    (west, _, south, _), rates = outcome.rates.grid.bounds(), outcome.rates.expected[0]
    east = rates[(west > -117.41) & (np.abs(south + 0.025 - 34.5) < 0.1)].sum()
    assert east > 0.5 * rates.sum() and east > 10 * rates[west < -117.61].sum()
    x, y = (np.concatenate([getattr(batch.events, axis) for batch in batches]) for axis in "xy")
    assert np.mean((x > -117.4) & (np.abs(y - 34.5) < 0.1)) == pytest.approx(east / rates.sum(), abs=0.04)


def test_large_events_within_runs_are_as_productive_as_real_ones_and_vary(rupture):
    group = rupture[2].groups()[0][0]
    laws = rupture[2].tables(group).of(group, np.random.default_rng(0))[0]
    magnitudes = laws.magnitudes.nodes[:-1]
    direct = (laws.rates[1] * laws.lags.level(1, 7.0) / 10 ** (magnitudes - 3))[magnitudes >= 5.5]
    levels = np.log10(np.outer(direct, laws.levels[1]))
    assert len(levels) > 15 and -2.0 < np.median(levels) < -1.2 and 0.2 < np.std(levels) < 0.6


def test_the_parts_of_a_region_add_up(tmp_path):
    catalog, halves = after_quiet(sequence(km=(20, 2))), [(-118, -117.4, 34, 35), (-117.4, -116, 34, 35)]
    whole = forecast(regional(), catalog, grid=tmp_path / "whole.csv", cell_size=0.2)
    west, east = (
        forecast(regional(), catalog, region=r, grid=tmp_path / "part.csv", cell_size=0.2) for r in halves
    )
    for name in ("expected_events", "normal_expected_events"):
        every, *parts = (getattr(r.horizons[0].magnitudes[0], name) for r in (whole, west, east))
        assert sum(parts) == pytest.approx(every) and min(parts) > 0
    cells, part = (
        np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("whole.csv", "part.csv")
    )
    assert part["expected_events"] == pytest.approx(
        cells["expected_events"][cells["longitude_min"] > -117.41], rel=0.15
    )
    assert any("Only 28.6% of --region" in warning for warning in east.warnings)


def test_without_a_fit_the_regime_sets_the_prior():
    alone = sequence(days=1e-5)
    at = stamp(SHOCK + 1e-4, True)
    active, calm = (
        forecast(None, alone, at=at, mc=3, regime=name) for name in ("SZ-GENERIC", "stable-oceanic")
    )
    assert active.generic and active.regime == "subduction" and median(active) > 2 * median(calm)
    assert active.horizons[0].magnitudes[0].normal_probability is None


def test_the_regimes_are_the_usgss(shared):
    rows = (shared / "data/usgs_oaf/vdEGenericETASParams_080919.csv").read_text().splitlines()[1:]
    theirs = {
        name.lower(): list(map(float, values[:4])) for name, *values in (row.split(",") for row in rows)
    }
    for regime in REGIMES.values():
        (a, spread, log_c, p), ours = theirs[regime.usgs_name], regime.etas
        assert (ours.a, ours.spread, ours.p) == pytest.approx((a, spread, p), abs=0.006)
        assert np.log10(ours.c) == pytest.approx(log_c, abs=0.05)


@pytest.mark.parametrize("kind", ["planar", "no places"])
def test_a_sequence_needs_neither_dates_nor_degrees(kind):
    whole = replace(sequence(-1.0, days=8), dated=False, geographic=False)
    whole = whole if kind == "planar" else replace(whole, x=None, y=None)
    result, came = forecast(None, whole, at=SHOCK + 1, mc=3), (whole.time > SHOCK + 1).sum()
    assert result.sequences[0].zone == [] and came / 1.5 < median(result) < 2 * came


@pytest.mark.parametrize(
    "options", [{}, {"max_magnitude": 400}, {"b_value": 0.5}, {"fixed_parameters": True}]
)
def test_a_mainshock_alone_is_enough(options):
    alone = etascli.Catalog(np.zeros(1), np.full(1, 6.0))
    result = forecast(None, alone, at=None, mc=3, simulations=9, max_events=1000, **options)
    assert result.sequences[0].n_events == 0 and result.horizons[0].magnitudes[0].expected_events > 0


@pytest.mark.parametrize("options", [{"ruptures": True}, {"short_term_mc": "california"}])
def test_fits_of_incomplete_catalogs_and_ruptures_forecast_as_the_plain_one(options):
    catalog, fitted = (
        after_quiet(sequence(km=(20, 2))),
        forecast_cases.fit(forecast_cases.events(), **options),
    )
    for no_update in (False, True):
        plain, result = (forecast(fit, catalog, no_update=no_update) for fit in (regional(), fitted))
        assert median(result) == pytest.approx(median(plain), rel=0.3)
        assert any("of all events" in note for note in result.notes) == ("short_term_mc" in options)


def test_a_fit_of_one_fresh_sequence_gives_way_to_the_generic_prior():
    whole = sequence(-1.0, days=8)
    fitted = etascli.fit(whole, mc=3, end=AT, space_kernel="none", threads=1)
    result, came = forecast(fitted, whole), (whole.time > SHOCK + 1).sum()
    assert (
        result.generic
        and "one fresh sequence" in result.warnings[0]
        and came / 1.5 < median(result) < 2 * came
    )


def test_an_explosive_fit_is_named_and_gets_fewer_runs(monkeypatch):
    monkeypatch.setattr("etascli.forecasting.cautions._BUDGET", 1e5)
    monkeypatch.setattr("etascli.forecasting.cautions._TRIAL_LIMIT", 200)
    fitted = forecast_cases.fit(forecast_cases.events(), space_kernel="none")
    wild = forecast_cases.with_values(fitted, kappa0=30 * fitted.values["kappa0"])
    result = forecast(wild, after_quiet(), simulations=9, no_update=True)
    assert result.simulations == 6 and "explosive over 7 days" in " ".join(result.warnings)


def test_a_fit_that_shows_no_triggering_says_so():
    rng, n = np.random.default_rng(0), 150
    poisson = etascli.Catalog(START + np.sort(rng.uniform(0, 800, n)), 3 + rng.exponential(0.4, n))
    result = forecast(forecast_cases.fit(poisson, space_kernel="none"), poisson, at=None, simulations=4)
    assert any("triggering is undetermined" in warning for warning in result.warnings)


def test_the_largest_magnitude_does_not_decide_silently():
    catalog = after_quiet()
    assert regional().magnitudes.max_magnitude < 7 and forecast(regional(), catalog).corner_magnitude == 8.0
    near = forecast(regional(), catalog, magnitudes=7.3, max_magnitude=7.5, simulations=2)
    assert any("leaves M ≥ 7.3 only" in warning for warning in near.warnings)
    given = forecast_cases.fit(forecast_cases.events(), max_magnitude=6.8, space_kernel="none")
    cut = forecast(given, catalog, simulations=2)
    assert (cut.max_magnitude, cut.corner_magnitude) == (6.8, None)


def test_lengths_of_time_have_units():
    assert parse_days(["30min, 6H", 7, "1e1", "2 w", "1mo,1y"], "--days") == (
        1 / 48,
        0.25,
        7,
        10,
        14,
        30,
        365,
    )
    assert [span(days) for days in (1 / 48, 1 / 24, 1, 2.5)] == ["30 minutes", "1 hour", "1 day", "2.5 days"]
    with pytest.raises(InputError, match="30min"):
        parse_days("1m", "--days")


def test_the_text_names_the_region_and_what_was_learnt(cli, tmp_path):
    path = forecast_cases.save(sequence(), tmp_path / "first.csv")
    text = cli("forecast", "--catalog", path, "--mc", 3, "--days", "1h", "--simulations", 4).stdout
    for words in (
        "Region: the box longitude -118",
        "M 6.5 of 2022-04-30",
        "34.50°N 117.50°W",
        "as usual",
        "1 hour",
    ):
        assert words in " ".join(text.split())


@pytest.mark.parametrize(
    ("fitted", "options", "words"),
    [
        (False, {"catalog": None}, "Give a fit"),
        (False, {"catalog": sequence(magnitude=4.5, level=-1)}, "mainshock of M ≥ 5"),
        (False, {"at": "2020-01-01"}, "no event before --at"),
        (False, {"no_update": True}, "there is none"),
        (False, {"regime": "subdution"}, "Did you mean 'subduction'"),
        (False, {"region": (10, 11, 40, 41)}, "near --region"),
        (True, {"mc": 4}, "--mc is for a forecast without a fit"),
        (True, {"region": (10, 11, 40, 41)}, "outside the fit's region"),
        (True, {"no_update": True, "regime": "global"}, "belong to the update"),
        (True, {"sequence_magnitude": 3}, "too near Mc"),
        (True, {"usgs": "forecast.json"}, "none is under way"),
    ],
)
def test_bad_input_is_refused(fitted, options, words):
    given = {"catalog": after_quiet()} if fitted else {"catalog": sequence(), "mc": 3}
    with pytest.raises(InputError, match=words):
        forecast(regional() if fitted else None, **given | options)


@pytest.mark.parametrize(
    ("age", "frame"), [(25, "1 Week"), (27, "1 Month"), (342, "1 Month"), (344, "1 Year")]
)
def test_the_usgs_file_advises_on_the_period_that_the_usgs_does(tmp_path, age, frame):
    forecast(None, sequence(-1.8), mc=3, at=stamp(SHOCK + age, True), simulations=4, usgs=tmp_path / "f.json")
    assert json.loads((tmp_path / "f.json").read_text())["advisoryTimeFrame"] == frame


def test_the_usgs_file_keeps_to_its_specification(tmp_path, request):
    catalog = sequence(-1.8, magnitude=6.0)
    result = forecast(None, catalog, mc=3, usgs=tmp_path / "forecast.json")
    assert result.horizons == forecast(None, catalog, mc=3).horizons
    ours = json.loads((tmp_path / "forecast.json").read_text())
    assert ours["observations"][0] == {"magnitude": 3.0, "count": len(catalog) - 1}
    assert [(p["label"], (p["timeEnd"] - p["timeStart"]) / 864e5) for p in ours["forecast"]] == [
        ("1 Day", 1), ("1 Week", 7), ("1 Month", 30), ("1 Year", 365)
    ]  # fmt: skip
    assert (
        ours["forecast"][0]["timeStart"] == (SHOCK + 1) * 864e5
        and ours["expireTime"] == ours["forecast"][-1]["timeEnd"]
    )
    for period in ours["forecast"]:
        assert period["aboveMainshockMag"]["probability"] == period["bins"][3]["probability"] > 0
        for each in period["bins"]:
            counts = dict(zip(ours["fractileProbabilities"], each["fractileValues"], strict=True))
            assert each["fractileValues"] == sorted(each["fractileValues"])
            assert (each["p95minimum"], each["median"], each["p95maximum"]) == (
                counts[0.025],
                counts[0.5],
                counts[0.975],
            )
            assert abs(each["barPercentages"][0] - 100 * (1 - each["probability"])) <= 1
            assert abs(sum(each["barPercentages"]) - 100) <= 5
    theirs = json.loads(
        (request.getfixturevalue("shared") / "data/usgs_oaf/forecast_example.json").read_text()
    )
    del (
        theirs["nextForecastTime"],
        theirs["model"]["parameters"]["aSigma"],
        theirs["model"]["parameters"]["pSigma"],
    )
    assert_same_layout(ours, theirs)
    assert all(ours[key] == theirs[key] for key in ("fractileProbabilities", "barLabels", "template"))


def assert_same_layout(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(theirs, dict):
        for key, value in theirs.items():
            assert_same_layout(ours[key], value)
    elif isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same_layout(*pair)


def test_format_version_2_still_opens():
    text = (FIXTURES / "forecast_v2.json").read_bytes()
    stored = msgspec.json.decode(text, type=Forecast)
    assert stored.format_version == 2 and stored.generic and stored.region and stored.sequences
    assert_holds(json.loads(msgspec.json.encode(stored)), json.loads(text))
