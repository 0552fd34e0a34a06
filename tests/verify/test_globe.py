"""The whole globe: its fit, its forecasts, and agreement with the plane."""

import numpy as np
import pytest
from globe_cases import REGIONS, TRUTH, config, turned
from scipy.spatial.transform import Rotation

import etascli
from etascli.geometry.sphere import SPHERE

CATALOGS = 100


@pytest.fixture(scope="module")
def world(shared):
    return etascli.read_catalog(shared / "data/worldwide/global_m55_1965_2016.csv.gz")


def largest_shift(one, other):
    """In the Hessian's errors, which are the smaller."""
    shifts = {n: abs(other.values[n] - e.value) / e.se_model for n, e in one.parameters.items() if e.se_model}
    print(f"\nlargest shift {max(shifts.values()):.4f} errors, in {max(shifts, key=shifts.get)}")
    return max(shifts.values())


def test_a_forecast_of_2010_from_the_years_before(world):
    fit = etascli.fit(world.before(14610.0), end="2010-01-01")
    found = etascli.forecast(fit, 365, catalog=world.before(14610.0), quantiles=[0.05, 0.5, 0.95], seed=1)
    low, median, high = (q.count for q in found.horizons[0].magnitudes[0].quantiles)
    came = int(((world.time >= 14610) & (world.time < 14975)).sum())
    print(f"\nmedian {median} ({low} to {high}); {came} came")
    assert median == pytest.approx(came, rel=0.3)


def test_tohoku_on_the_pole_changes_nothing(world):
    row = world.take(world.time > 15000).magnitude.argmax() + int((world.time <= 15000).sum())
    rotation = Rotation.align_vectors(
        [[0, 0, 1]], SPHERE.points(*SPHERE.forward(world.x[row], world.y[row]))
    )[0]
    other = turned(world, rotation)
    assert other.y[row] == pytest.approx(90)
    assert largest_shift(etascli.fit(world), etascli.fit(other)) < 0.2


@pytest.mark.parametrize(
    ("file", "mc"), [("catalogs/italy_2012_2016.csv", 2.5), ("catalogs/socal_1981_2019.csv.gz", 3.0)]
)
def test_the_sphere_and_the_plane_agree(shared, file, mc):
    fits = (etascli.fit(shared / "data" / file, mc=mc, **own) for own in ({}, {"projection": "sphere"}))
    assert largest_shift(*fits) < 0.1


@pytest.mark.parametrize("region", ["globe", "cap"])
def test_intervals_cover(region):
    covered = []
    for seed in range(CATALOGS):
        given = config(days=3000, region=REGIONS[region])
        selection = {name: given[name] for name in ("start", "end", "region", "mc")}
        fit = etascli.fit(etascli.simulate(given, seed=seed), **selection, plain=True, background="uniform")
        intervals = [(fit.parameters.get(name) or fit.derived[name]).ci95 for name in TRUTH]
        covered.append(
            [low <= value <= high for (low, high), value in zip(intervals, TRUTH.values(), strict=True)]
        )
    shares = np.mean(covered, axis=0)
    print("\n", *(f"{name} {share:.0%}" for name, share in zip(TRUTH, shares, strict=True)))
    assert shares.min() >= 0.9


def test_later_years_score_better_than_under_a_smoothed_map(world):
    given = {"etas": {}, "alike": {"deep_events": False}, "map": {"time_kernel": "none"}}
    fits = {name: etascli.fit(world, end="2005-01-01", **own) for name, own in given.items()}
    scores = {m.name: m.holdout for m in etascli.compare(fits, test_end="2016-12-30").models}
    gains = {
        n: s.log_likelihood_per_event - scores["map"].log_likelihood_per_event for n, s in scores.items()
    }
    print(f"\n{scores['map'].n_events} came, {scores['etas'].expected_events:.0f} expected; gains", gains)
    assert gains["etas"] > gains["alike"] > 0


def test_the_forecasts_after_great_earthquakes_beat_the_baseline(world):
    found = etascli.backtest(world, mainshocks=7.5, refit=5 * 365.25, simulations=400, seed=1)
    print(
        f"\n{len(found.forecasts)} forecasts: loss {found.loss:.3f} against {found.baseline.loss:.3f} "
        f"± {found.loss_difference_se:.3f}, coverage {found.coverage:.0%} against {found.baseline.coverage:.0%}, "
        f"spatial gain {found.spatial_score - found.baseline.spatial_score:.2f}"
    )
    assert not found.failures and found.loss < found.baseline.loss and found.coverage >= 0.85
