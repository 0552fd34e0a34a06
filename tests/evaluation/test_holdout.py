"""Hold-out scores, and compare --test-end."""

import json

import numpy as np
import pytest
from folders import ROOT
from partial_cases import clustered, weather, whole

import etascli
from etascli import InputError, compare
from etascli.evaluation.holdout import score_blocks
from etascli.records import replace

SPLIT, END = 1000.0, 1600.0


def score(*arguments):
    return score_blocks(*arguments).holdout


@pytest.fixture(scope="module")
def heat():
    return weather(np.random.default_rng(0), int(END))


@pytest.fixture(scope="module")
def catalog(heat):
    return clustered(np.random.default_rng(1), END, heat, -0.05, **{"nu.temperature": 0.02, "kappa0": 0.01})


@pytest.fixture(scope="module")
def fit(catalog):
    return etascli.fit(catalog, background="uniform", **whole(SPLIT))


@pytest.mark.parametrize(
    "options",
    [
        {"background": "uniform", "productivity": "depth", "region": (10.0, 90.0, 0.0, 100.0)},
        {"background": "loglinear", "time_kernel": "tapered", "space_kernel": "gaussian"},
        {"space_kernel": "none", "link": "linear"},
    ],
)
def test_the_score_is_the_frozen_likelihood_of_the_test_period(catalog, heat, options):
    trained = etascli.fit(catalog, temperature=heat, **whole(SPLIT) | options)
    frozen = etascli.fit(
        catalog, temperature=heat, fix=trained.values, **whole(END) | {"start": SPLIT} | options
    )
    found = score(trained, catalog, {"temperature": heat}, END)
    assert found.n_events == frozen.n_events
    assert found.log_likelihood_per_event == pytest.approx(frozen.log_likelihood / frozen.n_events, abs=1e-6)
    assert found.expected_events == pytest.approx(frozen.expected_events, rel=1e-6)
    assert found.temporal + (found.spatial or 0) == pytest.approx(found.log_likelihood_per_event)


def test_a_uniform_poisson_model_in_closed_form(catalog):
    trained = etascli.fit(catalog, background="uniform", time_kernel="none", **whole(SPLIT))
    found, rate = score(trained, catalog, None, END), trained.n_events / SPLIT
    assert found.temporal == pytest.approx(np.log(rate) - rate * (END - SPLIT) / found.n_events, abs=1e-5)
    assert found.spatial == pytest.approx(-np.log(100 * 100))
    assert found.gain_over_poisson.value == pytest.approx(0, abs=1e-5)


def test_later_events_change_nothing(catalog, fit):
    assert score(fit, catalog.take(catalog.time < 1300), None, 1300.0) == score(fit, catalog, None, 1300.0)


def test_the_last_fitted_event_is_not_scored_again(catalog):
    trained = etascli.fit(catalog.take(catalog.time < SPLIT), mc=3.0, space_kernel="none")
    assert score(trained, catalog, None, END).n_events == len(catalog) - trained.n_events


def test_gains_between_models(catalog, fit, heat):
    flat = etascli.fit(catalog, temperature=heat, background="uniform", time_kernel="none", **whole(SPLIT))
    result = compare({"flat": flat, "etas": fit}, test_end=END, catalog=catalog, temperature=heat)
    (gain,), scores = (
        result.holdout_gains,
        [model.holdout.log_likelihood_per_event for model in result.models],
    )
    assert (gain.model, gain.over) == ("etas", "flat") and gain.value == pytest.approx(scores[1] - scores[0])
    assert 0 < gain.ci95[0] < gain.value < gain.ci95[1]


def test_an_impossible_event_gives_no_score(catalog):
    trained = etascli.fit(catalog, background="kernel", bandwidth=0.01, time_kernel="none", **whole(SPLIT))
    found = score(trained, catalog, None, END)
    assert found.log_likelihood_per_event is None and found.temporal is not None
    assert "no chance at all" in found.warnings[0]


def test_a_catalog_that_stops_early_is_refused(catalog, fit):
    assert not score(fit, catalog, None, END).warnings
    with pytest.raises(InputError, match="--test-end is 1,600 days after its end"):
        score(fit, catalog, None, 2 * END)


def test_bad_input(catalog, fit, heat):
    warm = etascli.fit(catalog, temperature=heat, space_kernel="none", **whole(SPLIT))
    for arguments, message in [
        ((fit, catalog, None, SPLIT), "not after the end"),
        ((fit, catalog, None, "2020-01-01"), "plain days"),
        ((fit, catalog.take(catalog.time < SPLIT), None, END), "no selected events"),
        ((fit, replace(catalog, magnitude=catalog.magnitude + 0.1), None, END), "no longer matches"),
        ((warm, catalog, None, END), "needs the series temperature"),
        ((warm, catalog, {"temperature": heat.between(0, 1200)}, END), "does not cover"),
    ]:
        with pytest.raises(InputError, match=message):
            score(*arguments)
    with pytest.raises(InputError, match="Give --test-end"):
        compare([warm], temperature=heat)
    shallow = replace(fit, selection=replace(fit.selection, max_depth=25.0))
    deeper = replace(catalog, depth=np.where(catalog.time > 1500, 30.0, catalog.depth))
    with pytest.raises(InputError, match="different events in the test period"):
        compare([fit, shallow], test_end=END, catalog=deeper)


def test_the_command_finds_the_fits_own_files(cli, tmp_path):
    samples, out = ROOT / "sample_catalogs", tmp_path / "fit.json"
    flags = ["--temperature", samples / "temperature.csv", "--mc", 3.5, "--space-kernel", "none"]
    cli("fit", samples / "weather_quakes.csv", *flags, "--end", "2018-01-01", "-o", out)
    run = cli("compare", out, "--test-end", "2020-01-01", "-o", tmp_path / "score.json")
    holdout = json.loads((tmp_path / "score.json").read_text())["models"][0]["holdout"]
    events = etascli.read_catalog(samples / "weather_quakes.csv")
    assert holdout["n_events"] == (events.magnitude >= 3.5).sum() - etascli.read_fit(out).n_events
    assert f"{holdout['log_likelihood_per_event']:.4f}" in run.stdout
