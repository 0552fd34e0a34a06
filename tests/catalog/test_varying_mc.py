"""Mc(t): the rise after shocks, the periods, their estimates, and the cautions."""

import numpy as np
import pytest
from incomplete_cases import CALIFORNIA, auto_mc, naive_mc, recording, truth

import etascli
from etascli.catalog.events import Catalog
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import RISES, Completeness, short_term_mc
from etascli.completeness.cautions import one_sequence, unusual_b
from etascli.completeness.periods import PeriodTable
from etascli.selection.select import Selection, select

MAINSHOCK = [{"time": -1e-5, "magnitude": 7.5}]


def selected(catalog, **flags):
    return select(catalog, Selection(**{"mc": 2.5} | flags), spatial=False)


@pytest.mark.parametrize("rise", [*RISES.values(), (1.0, 1.0, 0.3)])
@pytest.mark.parametrize(("width", "step"), [(0.0, 0.1), (0.01, 0.1), (0.1, 0.1), (0.25, 0.25)])
def test_the_rise_matches_its_definition(rise, width, step):
    catalog = etascli.simulate(
        truth(days=300, magnitude_bin=width), seed=1, history=MAINSHOCK, with_history=True
    )
    t = np.r_[catalog.time[1:], catalog.time[::7] + 3e-4, np.random.default_rng(0).uniform(0, 300, 200)]
    found = short_term_mc(catalog.time, catalog.magnitude, 2.5, rise, width, (-1.0, 301.0))
    np.testing.assert_allclose(found.at(t), naive_mc(catalog, t, 2.5, rise, step), atol=1e-9)
    assert found.values.max() >= 7.5


def test_steps_integrate_multiply_and_sample():
    steps = Steps(np.array([0.0, 1, 3]), np.array([2.0, 0.5]))
    assert steps.cumulative(np.array([0.5, 2, 9])).tolist() == [1, 2.5, 3]
    assert steps.times(Steps(np.array([-5.0, 2, 2.5]), np.array([1.0, 0.0]))).total == 2.5
    assert np.mean(steps.sample(np.random.default_rng(0), 9000) < 1) == pytest.approx(2 / 3, abs=0.02)


def test_an_event_below_mc_is_a_source_and_no_target():
    catalog = Catalog(np.array([0.0, 1, 1.001, 1.002, 5, 11]), np.array([2.5, 6.5, 2.6, 4.5, 2.9, 2.5]))
    table = PeriodTable("table", (0, 4, 10), (2.5, 3.0, 2.5))
    observed = selected(catalog, completeness=table, short_term_mc="california")
    assert len(observed.sources) == 6 and observed.targets.time.tolist() == [0, 1, 1.002, 11]
    assert observed.is_below.sum() == 2 and not observed.is_history.any()


def test_a_period_between_two_bins_counts_from_the_upper():
    catalog = etascli.simulate(truth(days=300), seed=1)
    observed = selected(catalog, mc=2.45, completeness=PeriodTable("table", (0, 100), (3.22, 2.45)))
    assert observed.exposure.values == pytest.approx([10**-0.8, 1])
    assert observed.targets.magnitude[observed.targets.time < 100].min() == pytest.approx(3.3)


def test_a_column_gives_each_event_its_own_mc():
    catalog = etascli.simulate(truth(days=300), seed=1)
    own = np.where((catalog.time > 50) & (catalog.time < 120), 3.2, 2.5)
    catalog.columns["mc_current"] = own
    observed = select(catalog, Selection(completeness="mc_current"), spatial=False)
    assert observed.domain.mc == 2.5 and len(observed.domain.completeness.mc) == 3
    np.testing.assert_allclose(observed.local_mc.mean([1]).at(catalog.time), own)


def test_auto_recovers_the_rise_and_finds_none_in_a_complete_catalog():
    config = truth(days=4000, history=MAINSHOCK, with_history=True)
    found = selected(
        etascli.simulate(config, seed=1, short_term_mc="california"), short_term_mc="auto", start=0
    )
    lags, rise = np.array([1e-2, 1e-1, 1.0]), found.domain.completeness.short_term
    curves = [f * 7.5 - g - h * np.log10(lags) for f, g, h in (rise, CALIFORNIA)]
    np.testing.assert_allclose(*curves, atol=0.2)
    complete = selected(etascli.simulate(config, seed=1), short_term_mc="auto", start=0)
    assert complete.domain.completeness is None and "no loss" in complete.choices[0]


def test_the_periods_are_estimated():
    periods = [[0, 3.3], [3000, 2.9], [5000, 2.5]]
    found = recording(etascli.simulate(truth(days=7000, completeness=periods), seed=1)).periods
    # Where a catalog thins out, the choice of Mc errs upwards by design.
    assert set((found.mc - [3.3, 2.9, 2.5]).round(6)) <= {0, 0.1}
    np.testing.assert_allclose(found.starts, [0, 3000, 5000], atol=150)
    assert recording(etascli.simulate(truth(days=7000), seed=1)).periods.mc.tolist() == [2.5]


@pytest.mark.parametrize(
    "loss", [{}, {"short_term_mc": "california"}, {"completeness": [[0, 3.0], [900, 2.5]]}]
)
def test_auto_allows_for_the_loss_that_there_is_and_no_other(loss):
    catalog = etascli.simulate(truth(history=MAINSHOCK, with_history=True) | loss, seed=1)
    rule = (
        selected(catalog, start=0, completeness="auto", short_term_mc="auto").domain.completeness
        or Completeness()
    )
    assert (bool(rule.short_term), bool(rule.starts)) == ("short_term_mc" in loss, "completeness" in loss)


@pytest.mark.parametrize(("b", "words"), [(2.2, "saturate"), (0.4, "missing")])
def test_an_unusual_b_value_is_named(b, words):
    catalog = etascli.simulate(truth(alpha=0.5, branching=0.1, top=12), seed=1, b_value=b)
    assert any("far outside" in warning and words in warning for warning in unusual_b(selected(catalog)))


def test_one_sequence_without_quiet_time_is_named():
    config = truth(history=[{"time": -1e-5, "magnitude": 6.8}], with_history=True)
    catalog = etascli.simulate(config, seed=1)
    assert "no quiet time" in one_sequence(selected(catalog, start=0, end=2))[0]
    assert one_sequence(selected(catalog, start=0, end=2000)) == []


def test_a_bend_among_the_large_events_is_no_loss():
    rng = np.random.default_rng(0)
    small = 2 + rng.exponential(1 / np.log(10), 20_000)
    assert auto_mc(np.where(small > 3, 3 + (small - 3) / 1.8, small).round(2)) == 2


def test_b_positive_withstands_the_loss_after_a_shock():
    config = truth(days=30, history=MAINSHOCK, short_term_mc="california")
    found = [etascli.inspect(catalog, mc=2.5) for catalog in etascli.simulate_many(config, 10, seed=1)]
    assert np.mean([each.b_positive.value for each in found]) == pytest.approx(1.0, abs=0.05)
    assert np.mean([each.b_value.value for each in found]) < 0.85


def test_oklahoma_keeps_its_small_events_in_long_periods(shared):
    found = etascli.inspect(
        shared / "data/induced/oklahoma_events.csv.gz", start="2016-01-01", end="2017-01-01"
    )
    assert found.b_value.n_events > 1000 and found.b_value.value < 1.4
    assert len(found.completeness) <= 2


def test_the_swarms_of_campi_flegrei_are_no_loss(shared):
    catalog = etascli.read_catalog(shared / "data/catalogs/campi_flegrei_2014_2025.csv.gz")
    observed = selected(catalog, mc=0.5, short_term_mc="auto")
    assert len(observed.targets) > 0.7 * len(observed.sources)
    assert np.diff(observed.local_mc.mean([1]).edges)[observed.local_mc.mean([1]).values > 0.5].max() < 1
