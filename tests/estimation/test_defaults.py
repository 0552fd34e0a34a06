"""What a fit with no flags allows for, and the switches that turn it off."""

import json

import numpy as np
import pytest
from incomplete_cases import BOX, truth

import etascli
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.remedies import Remedies

SHOCK = [{"time": -1e-5, "magnitude": 7.2, "x": 150, "y": 150}]
WINDOW = {"mc": 3, "region": BOX, "start": 0, "end": 1500, "background": "uniform"}
COMPLETE = truth(mc=3.0, days=1500, region=BOX, history=SHOCK, with_history=True)
TAPERED = {"time_kernel": "tapered", "parameters": COMPLETE["parameters"] | {"p": 0.9, "tau": 30}}
LOSSES = {"completeness": [[0, 3.6], [700, 3.0]], "short_term_mc": "california"}


def parts(fit):
    rule = fit.selection.completeness
    found = {"taper": "tau" in fit.parameters, "ruptures": fit.model.ruptures}
    found |= {"periods": rule and rule.starts, "rise": rule and rule.short_term}
    return {name for name, there in found.items() if there}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("defaults") / "events.csv"
    etascli.simulate(COMPLETE | TAPERED | LOSSES, seed=1, ruptures=True, output=path)
    return path


@pytest.fixture(scope="module")
def default(file):
    return etascli.fit(file, **WINDOW)


def test_the_default_finds_every_part(default):
    assert parts(default) == {"taper", "ruptures", "periods", "rise"} and not default.warnings
    for name, wanted in (("mu", 0.4), ("tau", 30)):
        assert abs(default.values[name] - wanted) < 3 * default.parameters[name].se


@pytest.mark.parametrize(
    ("flags", "left"),
    [
        ("--plain", set()),
        ("--plain --ruptures --completeness auto", {"ruptures", "periods"}),
        ("--no-ruptures --completeness none", {"taper", "rise"}),
        ("--time-kernel omori --short-term-mc none", {"ruptures", "periods"}),
    ],
)
def test_each_part_has_its_switch(cli, file, tmp_path, flags, left):
    window = "--mc 3 --region 0,300,0,300 --start 0 --end 1500 --background uniform"
    shown = cli("fit", file, *window.split(), *flags.split(), "-o", tmp_path / "fit.json").stdout
    fit = etascli.read_fit(tmp_path / "fit.json")
    assert parts(fit) == left and ("sets aside" in shown) == bool(left & {"periods", "rise"})
    assert parts(etascli.fit(file, init=fit, end=1500)) == left


@pytest.mark.slow
def test_the_textbook_model_mostly_comes_back_where_it_is_true():
    fits = [
        [etascli.fit(catalog, plain=plain, **WINDOW) for plain in (False, True)]
        for catalog in etascli.simulate_many(COMPLETE, 10, seed=1)
    ]
    # Each of the four parts is found by chance in up to one catalog in twelve.
    assert sum(default.values == plain.values for default, plain in fits) >= 7
    assert all(default.warnings == plain.warnings for default, plain in fits)


def test_a_covariate_leaves_fits_nested(file, default):
    rain = etascli.Series("rain", np.arange(1501.0), np.random.default_rng(0).random(1500), dated=False)
    (test,) = etascli.compare([default, etascli.fit(file, series={"rain": rain}, **WINDOW)]).tests
    assert test.added == ["nu.rain"]
    assert etascli.pmle(file, series={"rain": rain}, omit="rain", **WINDOW).test.statistic == pytest.approx(
        test.statistic, abs=0.05
    )


def test_a_refit_counts_the_events_that_a_new_fit_does(file, default):
    warm, cold = etascli.fit(file, init=default, end=1480), etascli.fit(file, **WINDOW | {"end": 1480})
    assert warm.inputs.events_hash == cold.inputs.events_hash and parts(warm) == parts(cold)


def test_diagnose_names_a_taper_only_where_it_helps():
    def remedy(catalog):
        fit = etascli.fit(catalog, plain=True, **WINDOW)
        return Remedies(FittedData(fit, fit.observe(catalog), seed=1, simulations=999))._tail

    assert remedy(etascli.simulate(COMPLETE | TAPERED, seed=1)) == ["--time-kernel tapered"]
    assert remedy(etascli.simulate(COMPLETE, seed=1)) == []


def test_southern_california_needs_no_flag(cli, shared):
    flags = "--mc 3 --start 1990-01-01 --end 2001-01-01 --space-kernel none -o -"
    fit = json.loads(cli("fit", shared / "data/catalogs/socal_1981_2019.csv.gz", *flags.split()).stdout)
    assert fit["parameters"]["alpha"]["value"] > 1.9
