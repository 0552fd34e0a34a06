"""What spares passes on large catalogs, tried on a small one."""

from dataclasses import replace

import numpy as np
import pytest
from core_cases import WEATHER, draw, label, true_model

from etascli.catalog.series import Series
from etascli.estimation.background import bandwidths
from etascli.estimation.core import search, start
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.estimation.fitting import estimate
from etascli.model.spec import make_spec
from etascli.numerics import threads

MODEL = true_model(700, background="kernel", **WEATHER)
OBSERVED = draw(MODEL, 700, 0, 100.0)


@pytest.mark.parametrize("fix", [{}, {"K": 0.25}, {"kappa0": 0.01}], ids=label)
def test_the_foreseen_triggering_errs_at_second_order(fix):
    likelihood = Likelihood(Problem(OBSERVED, make_spec(fix=fix), (), {}, "exact"), fix)
    point = start.from_data(likelihood)
    direction, w, errors = (
        np.random.default_rng(0).normal(size=len(point)),
        likelihood.coordinates.working,
        [],
    )
    for length in (1e-2, 1e-3):
        near = w(point + length * direction)
        errors.append(
            np.abs(np.log(likelihood.triggered_near(w(point), near) / likelihood.parts(near)[1])).max()
        )
    assert errors[0] < 1e-2 and errors[0] / errors[1] == pytest.approx(100, rel=0.2)


def test_carried_sums_stand_for_a_pass():
    likelihood = Likelihood(Problem(OBSERVED, make_spec(), (), {}, "exact"), {})
    w = likelihood.coordinates.working(start.from_data(likelihood))
    wanted = likelihood.parts(w + 0.003)[1]
    likelihood.carry_sums(w, w + 0.003)
    np.testing.assert_allclose(likelihood.parts(w + 0.003)[1], wanted, rtol=1e-3)
    assert likelihood.problem.passes == 2


def test_a_step_is_as_long_as_its_share_of_a_low_background():
    likelihood = Likelihood(Problem(OBSERVED, make_spec(background="uniform"), (), {}, "exact"), {})
    point, length = start.from_data(likelihood), search.Search(likelihood).length
    point[0], axes = 0.1, np.eye(len(point))
    assert length(point, 0.01 * axes[0]) == pytest.approx(0.1)
    assert length(point, 0.01 * axes[3]) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("options", "spared"),
    [(WEATHER, 2), ({"neighbours": 10}, 2), ({"background": "uniform", "fix": {"K": 0.25}}, 0)],
)
def test_sparing_passes_changes_no_estimate(options, spared, monkeypatch):
    spec = make_spec(**options)
    exact = estimate(OBSERVED, spec, MODEL.series, method="exact")
    monkeypatch.setattr(search, "_MANY", 1000)
    monkeypatch.setattr(search, "_SAMPLE", 400)
    fits = []
    for count in (1, 3):
        with threads.limit(count):
            fits.append(estimate(OBSERVED, spec, MODEL.series, method="fast"))
    fit = fits[0]
    assert fit == fits[1] and fit.converged and fit.estimation.passes <= exact.estimation.passes - spared
    assert fit.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.05)
    for name, wanted in exact.parameters.items():
        assert fit.values[name] == pytest.approx(wanted.value, abs=0.03 * (wanted.se_model or 0))


@pytest.mark.parametrize("options", [WEATHER, {"productivity": ("late",)}, {"series": ("late",)}], ids=label)
def test_a_start_from_the_earliest_events_changes_no_estimate(options, monkeypatch):
    """The `late` covariates do not vary among those."""
    sources, spec = OBSERVED.sources, make_spec(**options)
    observed = replace(OBSERVED, sources=replace(sources, columns={"late": 1.0 * (sources.time > 400)}))
    series = MODEL.series | {
        "late": Series("late", np.array([-1000.0, 400, 1000]), np.array([0.0, 1.0]), dated=False)
    }
    exact, counts, earliest = estimate(observed, spec, series, method="exact"), [], Problem.earliest
    monkeypatch.setattr(
        Problem, "earliest", lambda self, count: counts.append(count) or earliest(self, count)
    )
    for name, value in {"_MANY": 1000, "_SAMPLE": 100, "_LARGEST_SAMPLE": 250, "_THINNING": 3}.items():
        monkeypatch.setattr(search, name, value)
    fit = estimate(observed, spec, series, method="fast")
    assert counts[0] == fit.n_events // 3 and fit.converged
    for name, wanted in exact.parameters.items():
        assert fit.values[name] == pytest.approx(wanted.value, abs=0.03 * (wanted.se_model or 0))


@pytest.mark.parametrize("few", [0, 10**6])
def test_neighbour_distances_match_a_sort(few, monkeypatch):
    monkeypatch.setattr(bandwidths, "_FEW_POINTS", few)
    x, y = np.random.default_rng(0).standard_t(2, (2, 300)).round(1)
    wanted = np.sort(np.hypot(x[:, None] - x, y[:, None] - y), axis=1)[:, 7]
    np.testing.assert_allclose(bandwidths.neighbour_distances(np.column_stack([x, y]), 7), wanted, atol=1e-12)
