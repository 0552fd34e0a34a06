"""A sequence's likelihood and posterior, against plain sums and a known truth."""

import numpy as np
import pytest
import sequence_cases as cases
from sequence_cases import SHOCK

from etascli.catalog.domain import stamp
from etascli.catalog.steps import Steps
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.forecasting.sequences.likelihood import _forgetting, omori_count
from etascli.forecasting.sequences.posterior import posterior
from etascli.forecasting.sequences.prior import normal_points
from etascli.forecasting.sequences.swarms import Swarms
from etascli.model.kernels import Shape
from etascli.numerics.decay import rate_and_count_by_rate


def learnt(days=1.0, **sequence):
    catalog = cases.after_quiet(cases.sequence(days=days, **sequence))
    return Plan(cases.regional(), catalog, Job(at=stamp(SHOCK + days, True))).update.zones[0]


def plain_log_likelihood(record, kernel, factors, lasting):
    time, (edges, weights), background = record.events.time, record._weight, lasting * record.background
    strength = factors * record._strength * record.history.in_first_days
    rates = [background + strength[time < t] @ kernel.value(t - time[time < t]) for t in record._kept]
    lags = np.maximum(edges[:, None] - time, 0.0)
    counts = kernel.integral(lags[:-1], lags[1:]) @ strength + background * np.diff(edges)
    return record.swarms.filter(np.array([rates]))[0][0] - counts @ weights


def test_the_sums_of_exponentials_give_the_plain_likelihood():
    found = learnt(level=-0.8)
    record, laws = found.record, found.prior.laws(1.5 * normal_points(5, 3))
    assert len(record._kept) < len(record.complete) and record.recorded.values.min() < 0.1
    members = laws.coefficients() @ record.factors / omori_count(laws.p, laws.c, 10.0)[:, None]
    plain = [
        plain_log_likelihood(record, Shape(c, p), *rest)
        for c, p, *rest in zip(laws.c, laws.p, members, laws.lasting, strict=True)
    ]
    assert record.log_likelihood(laws)[0] == pytest.approx(plain, rel=1e-4)


def test_the_swarms_filter_is_the_mean_over_its_own_paths():
    times, rate, rng = np.array([1.0, 4.1, 4.2, 4.5, 4.55, 4.6, 5.2, 5.3, 5.7]), 0.7, np.random.default_rng(0)
    swarms, runs = Swarms(times, Steps(np.array([0.0, 6.0]), np.full(1, 0.5)), possible=True), 200_000
    swarms._lasts = -1  # as in the past
    start, end, level, run = swarms.paths(swarms._first / swarms._first.sum(), (0.0, 6.0), runs, rng)
    during = (start[:, None] <= times) & (times < end[:, None])
    weight = np.exp(np.bincount(run, during.sum(axis=1) * np.log(rate + level) - 0.5 * level * (end - start)))
    logs, states = swarms.filter(np.full((1, len(times)), rate))
    assert logs[0] == pytest.approx(np.log(weight.mean()), abs=0.05)
    now = np.bincount(run, level * (end == 6.0))
    assert states[0] @ swarms.levels == pytest.approx(np.average(now, weights=weight), rel=0.1)


def test_each_rate_is_summed_as_a_plain_sum_would():
    rng, rates = np.random.default_rng(0), np.array([1e-7, 0.5, 1e3])
    time, weight = np.sort(rng.uniform(0, 9, 40)), rng.random(40)
    t = np.sort(np.r_[time[20], rng.uniform(3, 12, 9)])
    lags = t[:, None] - time
    left = np.exp(-rates[:, None, None] * np.maximum(lags, 0))
    counts = -np.expm1(-rates[:, None, None] * np.maximum(lags, 0)) @ weight / rates[:, None]
    plain = np.array([(left * (lags > 0)) @ weight, counts - counts[:, :1]])
    assert rate_and_count_by_rate(time, weight, rates, t) == pytest.approx(plain, abs=1e-9)


@pytest.mark.parametrize("n", [0, 1, 100, 101, 5000])
def test_forgetting_keeps_the_latest_events_and_weighs_time_as_it_weighs_events(n):
    times = np.sort(np.random.default_rng(n).random(n))
    kept, weight = _forgetting(times, 0.0, 1.0)
    assert kept[-100:].tolist() == times[-100:].tolist() and len(kept) < 500
    assert weight.at(np.nextafter(times, 0)).sum() == pytest.approx(len(kept))


def test_the_posterior_is_that_of_weighing_many_points_of_the_prior():
    found = learnt(days=0.3)
    laws = found.prior.laws(np.random.default_rng(0).standard_normal((40_000, 5)))
    laws = laws.take(np.flatnonzero(found.prior.allows(laws)))
    logs = found.record.log_likelihood(laws)[0]
    weight, ours = np.exp(logs - logs.max()), posterior(found.prior, found.record)
    for name in ("large", "small", "p"):
        values = np.ravel(getattr(laws, name))
        assert ours.weight @ np.ravel(getattr(ours.laws, name)) == pytest.approx(
            np.average(values, weights=weight), abs=0.02
        )


@pytest.mark.parametrize("level", [-2.2, -1.5, -0.8])
def test_the_productivity_is_recovered(level):
    found = learnt(days=5.0, level=level, magnitude=7.0).posterior
    # The truth has no later generations, which the prior expects to make up some of the count.
    assert -0.3 < found.weight @ found.laws.large[:, 0] - level < 0.1


def test_an_explosive_sequence_has_no_weight():
    found = learnt(level=-0.5)
    laws = found.posterior.laws
    assert not found.prior.allows(laws).all() and found.posterior.weight[~found.prior.allows(laws)].sum() == 0
