"""Forecasts after real mainshocks and bursts, against what happened."""

import json

import numpy as np
import pytest

import etascli
from etascli.catalog.clock import format_time, parse_time
from etascli.evaluation.backtest.result import LEVELS, loss, reliability, summed

FIRST_HOURS = {
    "Loma Prieta": "1989-10-18T00:04:15",
    "Landers": "1992-06-28T11:57:34",
    "Northridge": "1994-01-17T12:30:55",
    "Hector Mine": "1999-10-16T09:46:44",
    "El Mayor": "2010-04-04T22:40:42",
}
BOXES = {
    "Japan": (128, 150, 30, 47),
    "Chile": (-78, -66, -45, -17),
    "Sumatra": (90, 110, -10, 12),
    "Vanuatu": (160, 173, -23, -9),
    "Mexico": (-108, -88, 12, 22),
    "Aleutians": (170, 210, 48, 60),
}
GLOBAL = "data/worldwide/global_m55_1965_2016.csv.gz"


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/backtest.json").read_text())


@pytest.fixture(scope="module")
def replay(shared, reference):
    def run(**options):
        return etascli.backtest(
            shared / reference["catalog"], region=shared / reference["region"], mc=reference["mc"],
            start=reference["start"], max_magnitude=reference["max_magnitude"],
            magnitudes=reference["counted_magnitude"], cell_size=0.05, seed=1, workers=None, **options,
        )  # fmt: skip

    return run


@pytest.fixture(scope="module")
def california(replay):
    return replay(mainshocks=5.7)


def test_californias_back_test_beats_the_baseline_and_holds_its_intervals(california, reference):
    baseline = california.baseline
    print(
        f"\nCalifornia: loss {california.loss:.3f}, coverage {california.coverage:.1%}; baseline {baseline.loss:.3f} "
        f"and {baseline.coverage:.1%}; error of the difference {california.loss_difference_se:.3f}"
    )
    assert [f.observed for f in california.forecasts] == [f["observed"] for f in reference["forecasts"]]
    assert california.loss <= 0.36 and 0.85 <= california.coverage <= 0.96
    assert baseline.loss == pytest.approx(reference["baseline_loss"], abs=0.03)


@pytest.mark.xfail(strict=True, reason="The fit draws ruptures too, and the update's map is no better.")
def test_the_map_an_hour_after_a_large_mainshock_beats_the_regional_one(california, replay):
    updated = summed([f for f in california.forecasts if f.magnitude >= 6.4 and f.days == 1])
    regional = replay(mainshocks=6.4, after="1h", days=1, no_update=True)
    gain, events = updated.spatial_score - regional.spatial_score, sum(f.observed for f in regional.forecasts)
    print(f"\nthe update gains {gain:.3f} per event in space, over {events} events")
    assert [f.at for f in updated.forecasts] == [f.at for f in regional.forecasts] and gain >= 0.25


@pytest.fixture(scope="module")
def boxes(shared):
    catalog, ours, theirs = (
        etascli.read_catalog(shared / GLOBAL),
        [],
        [],
    )
    for name, box in BOXES.items():
        result = etascli.backtest(
            catalog, region=box, mc=5.5, source_buffer=300, first="1990-01-01", refit="10y", mainshocks=7.5,
            simulations=200, seed=1, workers=None,
        )  # fmt: skip
        ours, theirs = ours + result.forecasts, theirs + result.baseline.forecasts
        print(
            f"\n{name}: {len(result.forecasts)} forecasts, loss {result.loss:.3f}, coverage {result.coverage:.0%}; "
            f"baseline {result.baseline.loss:.3f} and {result.baseline.coverage:.0%}"
        )
        assert not result.failures
    ours, theirs = summed(ours), summed(theirs)
    print(
        f"all: loss {ours.loss:.3f}, coverage {ours.coverage:.1%}; baseline {theirs.loss:.3f} and {theirs.coverage:.1%}"
    )
    return ours, theirs


def test_boxes_of_the_global_catalog_hold_their_intervals(boxes):
    assert boxes[0].coverage >= 0.85


def test_boxes_of_the_global_catalog_do_better_than_the_baseline(boxes):
    assert boxes[0].loss < 0.95 * boxes[1].loss


OVERCONFIDENT = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="Chances of 99% come true in 93%."
)


@pytest.mark.parametrize("span", [(0.05, 0.95), pytest.param((0.0, 1.0), marks=OVERCONFIDENT)])
def test_the_chances_of_large_events_come_true_about_that_often(california, boxes, span):
    found = reliability([each for f in california.forecasts + boxes[0].forecasts for each in f.chances])
    for each in (each for each in found if span[0] <= each.probability <= span[1]):
        print(f"\n{each.n} chances of {each.probability:.1%} came true in {each.frequency:.1%}", end="")
        # The chances of one forecast go together, which about doubles the variance.
        error = np.sqrt(2 * each.probability * (1 - each.probability) / each.n)
        assert abs(each.frequency - each.probability) < max(3 * error, 0.01)


def test_deep_mainshocks_get_about_as_many_aftershocks_as_came(shared):
    catalog, rows = etascli.read_catalog(shared / GLOBAL), []
    deep = catalog.take((catalog.magnitude >= 7.5) & (catalog.depth > 300))
    for k in np.flatnonzero(np.diff(deep.time, prepend=-np.inf) > 1):
        start, at = deep.time[k] + 1 / 24, format_time(deep.time[k] + 1 / 24, True)
        known = catalog.take((catalog.time >= deep.time[k]) & (catalog.time < start))
        result = etascli.forecast(
            None, 30, catalog=known, mc=5.5, at=at, complete_until=at, simulations=1000, seed=1
        )
        month = catalog.take((catalog.time >= start) & (catalog.time < start + 30))
        came = result.selection.to_region().contains(month.x, month.y).sum()
        rows.append((result.horizons[0].magnitudes[0].expected_events, came))
    expected, came = np.sum(rows, axis=0)
    print(f"\n{len(rows)} deep mainshocks: {expected:.1f} expected, and {came:.0f} came")
    assert came / 2 <= expected <= 2 * came


def test_real_bursts_are_forecast_within_their_intervals(shared):
    rows = []
    for each in json.loads((shared / "reference/swarms.json").read_text()):
        catalog, region = etascli.read_catalog(shared / each["catalog"]), each["region"]
        region = shared / region if region.endswith("json") else region
        fit = etascli.fit(
            catalog, region=region, **{k: each[k] for k in ("mc", "start", "end", "max_magnitude")}
        )
        for case in each["cases"]:
            result = etascli.forecast(
                fit, each["days"], catalog=catalog, at=case["at"], region=tuple(case["region"]), quantiles=LEVELS,
                simulations=400, seed=1,
            )  # fmt: skip
            for horizon, came in zip(result.horizons, case["observed"], strict=True):
                counts = [q.count for q in horizon.magnitudes[0].quantiles]
                rows.append((loss(counts, came), came > counts[-1], came < counts[0]))
        print(
            f"\n{each['name']}: loss, above and below",
            np.mean(rows[-2 * len(each["cases"]) :], axis=0).round(3),
        )
    mean, above, below = np.mean(rows, axis=0)
    print(f"all: loss {mean:.3f}, {above:.1%} above and {below:.1%} below")
    assert mean <= 0.5 and max(above, below) <= 0.09


@pytest.mark.parametrize("name", FIRST_HOURS)
def test_six_hours_alone_give_the_next_week_within_a_factor_of_3(shared, reference, name):
    catalog, start = (
        etascli.read_catalog(shared / reference["catalog"]),
        parse_time(FIRST_HOURS[name], True, ""),
    )
    first = catalog.take((catalog.time >= start) & (catalog.time < start + 0.25))
    at = format_time(start + 0.25, True)
    result = etascli.forecast(None, 7, catalog=first, mc=3, at=at, magnitudes=4, simulations=1000, seed=1)
    low, median, high = (q.count for q in result.horizons[0].magnitudes[1].quantiles[1:4])
    week = catalog.take(
        (catalog.time >= start + 0.25) & (catalog.time < start + 7.25) & (catalog.magnitude >= 4)
    )
    came = np.count_nonzero(result.selection.to_region().contains(week.x, week.y))
    print(f"\n{name}: median {median} ({low} to {high}), and {came} came")
    assert came / 3 <= median <= 3 * came
