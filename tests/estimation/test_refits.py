"""Refits with --init that keep the density and need one pass."""

import dataclasses
import functools

import numpy as np
import pytest
from core_cases import CONCAVE, draw, true_model

import etascli
from etascli.catalog.domain import observe
from etascli.estimation import warm_start as update
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem

CATALOG = draw(true_model(4000, background="kernel"), 4000, 0).sources
LAST = len(CATALOG) - 40


def fit(events=0, catalog=CATALOG, **options):
    """Up to so many events after the earlier fit's end."""
    end = CATALOG.time[LAST + events - 1 : LAST + events + 1].mean()
    return etascli.fit(
        catalog, **{"mc": 2, "region": CONCAVE, "start": 0, "end": end, "method": "fast"} | options
    )


earlier = functools.cache(fit)


def is_kept(result):
    return any("kept from --init" in note for note in result.notes)


def distance(a, b):
    return max(abs(a.values[name] - e.value) / e.se_model for name, e in b.parameters.items() if e.se_model)


@pytest.mark.parametrize("options", [{}, {"background": "uniform"}], ids=["default", "uniform"])
def test_a_refit_takes_one_pass_and_agrees_with_a_cold_fit(options):
    warm, cold = fit(15, init=earlier(**options), **options), fit(15, **options)
    assert (warm.estimation.passes, is_kept(warm)) == (1, not options)
    assert distance(warm, cold) < 0.05 < distance(earlier(**options), cold)


def test_patches_that_only_take_offspring_from_large_events_are_no_ruptures():
    """This catalog has round kernels, yet a patch wider than the region lowers its AIC."""
    assert not earlier(background="uniform").model.ruptures


@pytest.mark.slow
def test_a_tied_alpha_follows_the_b_value_and_keeps_the_density():
    before = earlier(tie_alpha=True)
    warm, cold = fit(15, init=before, tie_alpha=True), fit(15, tie_alpha=True)
    assert is_kept(warm) and warm.values["alpha"] == cold.values["alpha"] != before.values["alpha"]
    assert distance(warm, cold) < 0.05


def test_a_kept_density_is_stored_whole_and_is_made_again_once_enough_has_been_added(tmp_path):
    etascli.write_fit(fit(15, init=earlier()), tmp_path / "fit.json")
    warm = etascli.read_fit(tmp_path / "fit.json")
    assert (warm.background.held, warm.background.cross_fitted.added) == (False, 15)
    exact = fit(15, background_from=warm, init=warm.values, method="exact")
    assert exact.log_likelihood == pytest.approx(
        warm.log_likelihood, abs=warm.estimation.error.log_likelihood_error
    )
    assert distance(warm, exact) < 0.02
    later = fit(30, init=warm)
    assert not is_kept(later) and later.background.cross_fitted.added == 0


@pytest.mark.parametrize(("before", "kept"), [(4, True), (15, False)])
def test_the_density_is_made_again_the_night_after_a_busy_day(before, kept):
    assert is_kept(fit(before + 1, init=fit(before, init=earlier()))) == kept


@pytest.mark.parametrize(("moved", "kept"), [(2, True), (9, False)])
def test_few_revised_events_keep_the_density(moved, kept):
    x = CATALOG.x.copy()
    x[earlier().n_events // 2 + np.arange(moved)] += 1e-3
    warm = fit(1, dataclasses.replace(CATALOG, x=x), init=earlier())
    assert is_kept(warm) == kept and warm.background.cross_fitted.revised == moved * kept


@pytest.mark.parametrize("change", [{"fix": {"gamma": 0.5}}, {"start": 2}, {"method": "exact"}], ids=str)
def test_another_model_window_or_method_makes_the_density_again(change):
    assert not is_kept(fit(1, init=earlier(), **change))


def test_the_new_events_foretell_the_maximum():
    before, after = earlier(background="uniform"), fit(39, background="uniform")
    observed = observe(CATALOG, after.selection)
    likelihood = Likelihood(Problem(observed, after.model, (), {}, "exact"), {})
    values = likelihood.values(likelihood.coordinates.working(update.expected_point(before, likelihood)))
    errors = [abs(values[name] - e.value) / e.se_model for name, e in after.parameters.items()]
    assert max(errors) < distance(before, after) / 10
