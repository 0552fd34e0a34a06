"""Forecasts of swarms, of deep and of huge sequences, and along known ruptures."""

from dataclasses import replace

import numpy as np
import pytest
from sequence_cases import PLACE, SHOCK, after_quiet, regional, sequence

import etascli
from etascli import InputError
from etascli.catalog.domain import stamp
from etascli.catalog.events import Catalog
from etascli.forecasting.job import run_plan
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.forecasting.sequences.regimes import regimes_at
from etascli.geometry.grid import Grid

AT = stamp(SHOCK + 1, True)
SPOT = (-117.8, 34.8)


def forecast(fit, catalog, days=1, **options):
    options = {"at": AT, "simulations": 40, "seed": 1, "threads": 1, **({} if fit else {"mc": 3})} | options
    return etascli.forecast(fit, days, catalog=catalog, complete_until=options["at"], **options)


def burst(times):
    rng, n = np.random.default_rng(0), len(times)
    x, y = np.array(SPOT)[:, None] + 0.01 * rng.standard_normal((2, n))
    magnitude = np.minimum(3 + rng.exponential(1 / np.log(10), n), 4.4).round(1)
    return Catalog(np.sort(times), magnitude, x, y, dated=True, geographic=True)


def steady(rate, days, end=SHOCK + 1):
    return burst(end - days * np.random.default_rng(1).random(int(rate * days)))


def median(result):
    return result.horizons[-1].magnitudes[0].quantiles[2].count


@pytest.mark.parametrize("fitted", [True, False])
def test_a_steady_swarm_is_forecast_at_its_rate(fitted):
    swarm = steady(1000, 4)
    result = forecast(regional(), after_quiet(swarm)) if fitted else forecast(None, swarm)
    (found,) = result.swarms
    assert not result.sequences and 700 < median(result) < 1400
    assert found.probability > 0.95 and found.n_events == pytest.approx(4000, rel=0.01)
    assert found.start[:10] == stamp(SHOCK - 3, True)[:10] and found.rate > 100 * found.usual_rate
    assert (found.zone[0].x, found.zone[0].y) == pytest.approx(SPOT, abs=0.01)


def test_a_swarm_that_has_stopped_and_plain_aftershocks_are_no_swarms():
    over = forecast(regional(), after_quiet(steady(50, 2, SHOCK - 3)))
    assert not over.swarms and median(over) < 3
    assert not forecast(regional(), after_quiet(sequence(-1.0)), simulations=2).swarms


def test_a_swarm_is_mapped_where_it_is():
    plan = Plan(regional(), after_quiet(steady(40, 3)), Job(at=AT, days=(1,), simulations=20, seed=1))
    rates = run_plan(plan, Grid(plan.model.region, 0.1)).rates
    west, _, south, _ = rates.grid.bounds()
    near = (np.abs(west + 0.05 - SPOT[0]) < 0.1) & (np.abs(south + 0.05 - SPOT[1]) < 0.1)
    assert rates.expected[0, near].sum() > 0.85 * rates.expected.sum() > 15


@pytest.mark.parametrize("cause", ["copies", "quarry blasts"])
def test_copies_and_blasts_are_no_swarm(cause):
    if cause == "copies":
        events = replace(burst(SHOCK + 0.9 + np.arange(60) * 1e-6), magnitude=np.full(60, 3.0))
    else:
        events = burst(
            (SHOCK - np.arange(20)[:, None] + np.random.default_rng(0).uniform(0.7, 1, (20, 5))).ravel()
        )
    result = forecast(regional(), after_quiet(events), simulations=2)
    assert not result.swarms and any(f"looks like {cause}" in note for note in result.notes)
    with pytest.raises(InputError, match=cause):
        forecast(None, events)


def test_a_deep_mainshock_has_few_aftershocks_and_one_without_a_depth_is_shallow():
    alone = sequence(days=1e-9, magnitude=7.5)
    shallow, deep, unknown = (
        forecast(None, replace(alone, depth=np.full(1, depth)), at=stamp(SHOCK + 1e-4, True))
        for depth in (10.0, 550.0, np.nan)
    )
    assert median(shallow) > 8 * median(deep) and unknown.horizons == shallow.horizons
    assert [each.sequences[0].depth for each in (deep, unknown)] == [550, None]
    assert [any("no depth" in note for note in each.notes) for each in (deep, unknown)] == [False, True]


def test_the_epicentre_chooses_the_regime_and_the_corner():
    places = {
        "subduction-onshore": (142.4, 38.3),
        "stable-continental": (-77.9, 37.9),
        "oceanic-boundary": (-25.0, 0.5),
        "active-continental": (242.4, 35.8),
    }
    x, y = np.array(list(places.values())).T
    assert regimes_at(Catalog(np.zeros(4), np.zeros(4), x, y, geographic=True)) == list(places)
    japan = forecast(None, sequence(place=places["subduction-onshore"]), simulations=2)
    assert (japan.regime, japan.corner_magnitude) == ("subduction-onshore", 8.8)


@pytest.mark.parametrize("no_update", [False, True])
def test_a_trace_draws_the_aftershocks_along_it(tmp_path, no_update):
    trace, path = {"type": "LineString", "coordinates": [PLACE, (-117.1, 34.5)]}, tmp_path / "grid.csv"

    def far_east(**options):
        forecast(
            regional(), after_quiet(sequence(days=1e-9, magnitude=7.0)), at=stamp(SHOCK + 1e-4, True),
            no_update=no_update, simulations=10, max_magnitude=5, grid=path, cell_size=0.1, **options,
        )  # fmt: skip
        cells = np.genfromtxt(path, delimiter=",", names=True)
        along = (cells["longitude_min"] > -117.31) & (np.abs(cells["latitude_min"] - 34.45) < 0.1)
        return cells["expected_events"][along].sum() / cells["expected_events"].sum()

    assert far_east() < 0.1 and far_east(rupture_traces=trace) == pytest.approx(0.5, abs=0.1)


def test_a_sequence_too_large_to_simulate_whole_is_forecast_for_the_magnitudes_asked_for():
    alone, asked = (
        sequence(days=1e-9, magnitude=9.0, level=-9),
        {"magnitudes": 6, "at": stamp(SHOCK + 1e-5, True)},
    )
    result = forecast(None, alone, 7, mc=1, **asked)
    every, large = result.horizons[0].magnitudes
    assert not result.horizons[0].runs_at_limit and any("too large" in note for note in result.notes)
    assert every.expected_events == pytest.approx(1e5 * large.expected_events, rel=0.15)


def test_thinning_leaves_a_forecast_as_it_was(monkeypatch):
    def medians():
        result = forecast(None, sequence(-0.8, magnitude=7.0), 7, magnitudes=4, simulations=200)
        return [each.quantiles[2].count for each in result.horizons[0].magnitudes]

    whole = medians()
    monkeypatch.setattr(Plan, "whole", lambda plan: 4.0)
    assert medians() == pytest.approx(whole, rel=0.1)
