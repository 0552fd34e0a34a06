"""Branching against the fitting side's intensity, which is computed by other means."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from simulation_cases import SPACE, TIME, etas, z_score

from etascli.catalog.clock import format_times, parse_time
from etascli.catalog.events import Catalog
from etascli.errors import NoAnswerError
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.model.density import KernelDensity
from etascli.model.intensity import Intensity
from etascli.simulation import generations
from etascli.simulation.branching import branching_ratio, simulate_batch
from etascli.simulation.config import build
from etascli.simulation.events import with_sources

# One source inside the region and before the window, and one outside it and within the window.
HISTORY = Catalog(np.array([-0.5, 3.0]), np.array([3.0, 2.5]), np.array([15.0, 63.0]), np.array([18.0, 5.0]))


def batch(process, replicates, seed=0, **options):
    rng = np.random.default_rng(seed)
    return simulate_batch(
        process.model, process.magnitudes, *process.domain.window, rng, replicates, **options
    )


def rescaled_gaps(model, catalog, history=None):
    sources = catalog if history is None else with_sources(history, catalog)
    return np.diff(Intensity(model, sources).in_time(np.r_[0.0, catalog.time])[1])


@pytest.mark.parametrize("space", SPACE)
@pytest.mark.parametrize("time", TIME)
def test_rescaled_times_are_a_unit_poisson_process(time, space):
    process = build(etas(time, space, end=1500))
    gaps = rescaled_gaps(process.model, batch(process, 1, history=HISTORY).events, HISTORY)
    assert stats.kstest(gaps, "expon").pvalue > 1e-4


def test_self_correction_follows_its_intensity_cut_at_zero_in_every_replicate():
    values = {"kappa0": -0.9, "alpha": 0.5, "intercept": 2e-4, "slope_x": 3e-5, "slope_y": 0}
    process = build(etas("exponential", "uniform", values, background="linear", end=2000))
    drawn = batch(process, 2, history=HISTORY)
    for replicate in range(2):
        gaps = rescaled_gaps(process.model, drawn.catalog(replicate), HISTORY)
        assert stats.kstest(gaps, "expon").pvalue > 1e-4


def test_history_inhibits_a_self_correcting_process():
    process = build(etas("exponential", "uniform", {"kappa0": -2.0, "mu": 5.0}, end=0.5))
    assert batch(process, 200).counts.mean() > 0.8
    assert batch(process, 200, history=HISTORY).counts.sum() == 0


@pytest.mark.parametrize(
    "space, values",
    [("power", {"p": 0.7, "q": 0.6}), ("power", {"p": 1, "q": 1}), ("power", {}), ("gaussian", {"d": 30})],
)
def test_direct_offspring_match_the_integral_over_any_part(space, values):
    process = build(etas("omori", space, {"mu": 0, "kappa0": 0.001} | values, end=10))
    scale = 1 / Intensity(process.model, HISTORY).offspring(0, 10).sum()
    model = replace(process.model, parameters=process.model.parameters | {"kappa0": 0.001 * scale})
    events = batch(replace(process, model=model), 20_000, history=HISTORY).events
    direct = events.take(events.columns["generation"] == 1)
    assert (direct.columns["parent"] == -2).all() and model.region.contains(events.x, events.y).all()
    for region, start in (
        (model.region, 0),
        (Region(box(30, 60, 0, 20, geographic=False), geographic=False), 4),
    ):
        expected = 20_000 * Intensity(replace(model, region=region), HISTORY).offspring(start, 10).sum()
        seen = (region.contains(direct.x, direct.y) & (direct.time >= start)).sum()
        assert abs(seen - expected) < 4 * np.sqrt(expected)


def test_replicates_have_the_cluster_mean_and_variance():
    process = build(etas("exponential", "none", {"kappa0": 0.5, "alpha": 0, "decay": 1e4}, end=20))
    counts = batch(process, 20_000).counts
    assert abs(z_score(counts, 20 / 0.5)) < 4
    assert abs(z_score((counts - 40) ** 2, 20 / 0.5**3)) < 4


def test_parents_are_earlier_rows_of_the_same_replicate():
    drawn = batch(build(etas()), 3, history=HISTORY, burn_in=20)
    for catalog in (drawn.catalog(0), drawn.catalog(2), with_sources(HISTORY, drawn.catalog(1))):
        parent, generation = catalog.columns["parent"], catalog.columns["generation"]
        child = parent >= 0
        assert child.any() and (np.diff(catalog.time) >= 0).all()
        assert (catalog.time[parent[child]] < catalog.time[child]).all()
        assert (generation[parent[child]] + 1 == generation[child]).all()
        assert ((parent == -1) == (generation <= 0)).all()


def test_burn_in_brings_the_rate_to_its_stationary_level():
    process = build(etas("exponential", "none", {"kappa0": 0.5, "alpha": 0}, end=1))
    assert abs(z_score(batch(process, 4000, burn_in=40).counts, 2.0)) < 4
    assert z_score(batch(process, 4000).counts, 2.0) < -10


def test_small_pieces_give_the_same_law(monkeypatch):
    monkeypatch.setattr(generations, "_CHUNK", 50)
    process = build(etas("exponential", "none", {"kappa0": 0.5, "alpha": 0, "decay": 1e4}, end=10))
    assert abs(z_score(batch(process, 500).counts, 20)) < 4


def test_a_kernel_background_places_the_background():
    process = build(etas(parameters={"K": 0.0}, end=2000))
    one = np.ones(1)
    model = replace(process.model, density=KernelDensity(10 * one, 10 * one, one, one, one))
    events = batch(replace(process, model=model), 1).events
    assert stats.kstest(events.x - 10, "norm").pvalue > 1e-4


def test_dated_times_survive_text_and_children_are_strictly_later():
    keys = {"start": "2020-01-01", "end": "2020-06-01", "region": [179, -179, -20, -19], "planar": False}
    catalog = build(etas(parameters={"c": 1e-13}, **keys)).draw(np.random.default_rng(0))
    assert [parse_time(text, True, "") for text in format_times(catalog.time, True)] == catalog.time.tolist()
    child = catalog.columns["parent"] >= 0
    assert (catalog.time[catalog.columns["parent"][child]] < catalog.time[child]).all()
    assert (np.abs(catalog.x) >= 179).all() and (catalog.x < 0).any() and (catalog.x > 0).any()


def test_covariates_set_productivity():
    covariates = {
        "z": {"draw": "squared-normal"},
        "fault": {"draw": "fault-distance", "line": [[0, 0], [0, 50]], "unit": 10},
    }
    values = {"kappa0": 0.6, "alpha": 0, "decay": 1e3, "beta.z": -0.4, "beta.fault": -0.2}
    config = etas("exponential", "uniform", values, end=20_000, covariates=covariates, productivity="z,fault")
    catalog = build(config).draw(np.random.default_rng(0))
    z, fault, parent = (catalog.columns[name] for name in ("z", "fault", "parent"))
    assert np.allclose(fault, catalog.x / 10) and stats.kstest(z, "chi2", [1]).pvalue > 1e-4
    surplus = np.bincount(parent[parent >= 0], minlength=len(z)) - 0.6 * np.exp(-0.4 * z - 0.2 * fault)
    assert all(abs(z_score(surplus * weight, 0)) < 4 for weight in (1, z, fault))


def test_only_the_exploding_replicates_are_flagged():
    process = build(
        etas("exponential", "none", {"kappa0": 2.0, "alpha": 0, "mu": 0.01, "decay": 1e3}, end=100)
    )
    drawn = batch(process, 1000, max_events=200)
    # A line with two offspring on average dies out with the probability s = exp(2 (s − 1)).
    assert abs(z_score(drawn.exploded, 1 - np.exp(-(1 - 0.203188)))) < 4
    assert drawn.counts[~drawn.exploded].max() <= 200


@pytest.mark.parametrize("values", [{"K": 3.0}, {"K": 1e9}, {"K": 1e200}, {"alpha": 900.0}, {"mu": 1e30}])
def test_an_explosion_stops(values):
    with pytest.raises(NoAnswerError, match=r"limit of 20,000 events.*branching ratio"):
        build(etas(parameters=values, max_events=20_000)).draw(np.random.default_rng(0))


def test_the_branching_ratio_of_a_narrow_kernel_is_the_long_run_one():
    process = build(etas("exponential", "gaussian", {"d": 1e-6}))
    expected = 0.3 * process.magnitudes.mean_exp(1.0)
    assert branching_ratio(process.model, process.magnitudes, 200) == pytest.approx(expected, rel=1e-3)


def test_resampled_covariates_go_with_magnitude():
    from etascli.simulation.marks import draw_marks

    rng = np.random.default_rng(0)
    known, wanted = (2 + rng.exponential(0.43, (2, 5000))).round(1)
    marks = Catalog(np.zeros(5000), known, columns={"stations": 10 * known + rng.normal(0, 2, 5000)})
    drawn = draw_marks(marks, rng, np.zeros(5000), np.zeros(5000), wanted)["stations"]
    assert np.polyfit(wanted, drawn, 1)[0] == pytest.approx(10, rel=0.05)
    assert np.std(drawn - 10 * wanted) == pytest.approx(2, rel=0.1)
