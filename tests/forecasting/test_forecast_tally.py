"""Counts, quantiles and probabilities from runs, also from runs that were cut short."""

import numpy as np
import pytest
from forecast_cases import LAW

from etascli.catalog.events import Catalog
from etascli.forecasting.runs import group_sizes
from etascli.forecasting.tally import Tally
from etascli.simulation.generations import Batch

ENDS, THRESHOLDS, LEVELS = np.array([0.3, 1.0]), np.array([3.0, 4.0, 6.0]), (0.05, 0.5, 0.8, 0.95)


def batches(seed, mean, groups=20, runs=25):
    rng = np.random.default_rng(seed)
    for _ in range(groups):
        replicate = np.repeat(np.arange(runs), rng.poisson(mean, runs))
        time = rng.random(len(replicate))
        events = Catalog(time[np.lexsort([time, replicate])], LAW.sample(rng, len(time)))
        yield Batch(events, replicate, np.zeros(runs, bool))


def tally(parts):
    return Tally.joined([Tally.of(batch, LAW, ENDS, THRESHOLDS, k) for k, batch in enumerate(parts)])


def test_counts_match_a_plain_count_of_each_catalog():
    parts = list(batches(0, 12))
    catalogs = [batch.catalog(k) for batch in parts for k in range(25)]
    for h, end in enumerate(ENDS):
        for k, magnitude in enumerate(THRESHOLDS[:2]):
            counts = np.array([((c.time < end) & (c.magnitude >= magnitude)).sum() for c in catalogs])
            outlook = tally(parts).outlook(h, k, magnitude, LEVELS, 100)
            assert outlook.expected_events == pytest.approx(counts.mean())
            assert outlook.probability == outlook.probability_upper == pytest.approx((counts > 0).mean())
            assert [q.count for q in outlook.quantiles] == list(
                np.quantile(counts, LEVELS, method="inverted_cdf")
            )
            by_group = counts.reshape(20, 25).mean(axis=1)
            assert outlook.expected_events_se == pytest.approx(by_group.std(ddof=1) / 20**0.5)


def test_a_rare_magnitude_gets_a_precise_and_right_probability():
    outlook = tally(batches(1, 40, groups=200)).outlook(1, 2, 6.0, LEVELS, 100)
    due = 40 * LAW.survival(6.0)
    assert outlook.probability == pytest.approx(-np.expm1(-due), abs=4 * outlook.probability_se)
    assert outlook.probability_se < 0.1 * (due / 5000) ** 0.5
    assert outlook.probability < outlook.expected_events == pytest.approx(due, rel=0.01)


@pytest.mark.parametrize("k", range(3))
def test_stopped_runs_give_bounds_on_what_whole_runs_would_have_given(k):
    whole, rng, limit = list(batches(2, 12)), np.random.default_rng(3), 15
    cut = []
    for batch in whole:
        stopped = batch.counts > limit
        keep = ~stopped[batch.replicate] | (rng.random(len(batch.replicate)) < 0.5)
        cut.append(Batch(batch.events.take(keep), batch.replicate[keep], stopped))
    counts = tally(whole).counts[:, 1, k]
    bounds = tally(cut).outlook(1, k, THRESHOLDS[k], LEVELS, limit)
    assert bounds.expected_events_is_lower_bound and bounds.expected_events <= counts.mean()
    assert bounds.probability <= (counts > 0).mean() <= bounds.probability_upper
    for bound, exact in zip(
        bounds.quantiles, np.quantile(counts, LEVELS, method="inverted_cdf"), strict=True
    ):
        assert bound.count <= exact if bound.is_lower_bound else bound.count == exact
    assert not bounds.quantiles[0].is_lower_bound and bounds.quantiles[-1].is_lower_bound


def test_one_run_has_no_error():
    outlook = tally(batches(4, 12, groups=1, runs=1)).outlook(1, 0, 3.0, LEVELS, 100)
    assert outlook.expected_events_se is outlook.probability_se is outlook.quantiles[0].se is None


@pytest.mark.parametrize("simulations", [1, 2, 7, 999, 10_000, 123_457])
def test_groups_hold_every_run(simulations):
    sizes = group_sizes(simulations)
    assert sum(sizes) == simulations and 1 <= min(sizes) <= max(sizes) <= min(min(sizes) + 1, 50)
