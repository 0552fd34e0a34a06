"""Fits of catalogs that miss events, on simulated truth and on southern California."""

import numpy as np
import pytest
from incomplete_cases import BOX, CALIFORNIA, land_and_sea, truth

import etascli
from etascli.completeness.cautions import one_sequence, unusual_b
from etascli.selection.select import Selection, select

CATALOGS, NAMES = 200, ("mu", "c", "p", "alpha", "b_value")
MAINSHOCK = [{"time": -1e-5, "magnitude": 7.0, "x": 150, "y": 150}]
LOSSES = {
    "after shocks": {"short_term_mc": "california"},
    "by period": {"completeness": [[0, 2.8], [750, 2.0]]},
    "after an M 7": {"short_term_mc": "california", "history": MAINSHOCK},
}
SOCAL = {
    "mc": 3,
    "region": (-122, -114, 32, 37),
    "time_kernel": "tapered",
    "start": "1985-01-01",
    "end": "2010-01-01",
}


@pytest.fixture(scope="module")
def socal(shared):
    return etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz")


@pytest.mark.parametrize("alpha", [1.2, 2.0])
@pytest.mark.parametrize("loss", ["after shocks", "by period", "after an M 7"])
def test_intervals_cover_the_truth(loss, alpha):
    models = [
        {"name": "with", "hidden-aftershocks": True},
        {"name": "without", "completeness": False, "short-term-mc": "none"},
    ]
    config = {"truth": truth(alpha, 1500, 2.0, region=BOX, **LOSSES[loss]), "models": models}
    (scenario,) = etascli.study(config, replicates=CATALOGS, seed=1).scenarios
    coverage = {m.name: [m.parameters[name].coverage.value for name in NAMES] for m in scenario.models}
    for name, values in coverage.items():
        print(
            f"\n{loss}, alpha {alpha}, {name} the flags:",
            *(f"{n} {v:.1%}" for n, v in zip(NAMES, values, strict=True)),
            end="",
        )
    assert not scenario.models[0].failures
    assert min(coverage["with"]) >= 0.88


ESTIMATED_RISE = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="p is covered in 86%, being half an error too high"
)


@pytest.mark.parametrize("loss", ["none", pytest.param("after an M 7", marks=ESTIMATED_RISE), "at sea"])
def test_the_default_covers_the_truth(loss):
    config = truth(2.0, 1500, 2.0, region=BOX, with_history=True, **LOSSES.get(loss, {}))
    wanted, covered, kept = config["parameters"] | {"b_value": 1.0}, [], []
    for catalog in etascli.simulate_many(config, CATALOGS // 2, seed=1):
        catalog = land_and_sea(catalog) if loss == "at sea" else catalog
        fit = etascli.fit(catalog, mc=2, region=BOX, start=0, end=1500)
        ends = [(fit.parameters | fit.derived)[name].ci95 for name in NAMES]
        covered.append([low <= wanted[name] <= high for name, (low, high) in zip(NAMES, ends, strict=True)])
        kept.append(fit.n_events / (catalog.time >= 0).sum())
    coverage = np.mean(covered, axis=0)
    print(
        f"\n{loss}: keeps {np.mean(kept):.1%}; covers",
        *(f"{n} {v:.0%}" for n, v in zip(NAMES, coverage, strict=True)),
    )
    assert coverage.min() >= 0.9 and np.mean(kept) > (0.99 if loss == "none" else 0.8)


@pytest.mark.parametrize("rise", [CALIFORNIA, (0.8, 3.0, 1.0)])
def test_auto_recovers_the_rise(rise):
    config = truth(2.0, 3000, 2.0, history=MAINSHOCK, with_history=True, short_term_mc=list(rise))
    flags, lags = Selection(mc=2.0, start=0, short_term_mc="auto"), np.array([0.01, 0.1, 1.0])
    found = np.array(
        [
            select(c, flags, spatial=False).domain.completeness.short_term
            for c in etascli.simulate_many(config, 50, seed=1)
        ]
    )
    errors = (found - rise) @ np.array([np.full(3, 7.0), -np.ones(3), -np.log10(lags)])
    print(f"\n{rise}: mean {found.mean(axis=0).round(2)}, sd {found.std(axis=0).round(2)}")
    print(
        f"Mc {lags} days after an M 7: bias {errors.mean(axis=0).round(2)}, sd {errors.std(axis=0).round(2)}"
    )
    assert np.sqrt((errors**2).mean(axis=0)).max() < 0.2


@pytest.mark.parametrize("width", [0.0, 0.1])
@pytest.mark.parametrize(("alpha", "days"), [(1.2, 300), (2.0, 300), (2.0, 5000)])
def test_complete_catalogs_seldom_get_a_warning(alpha, days, width):
    catalogs = etascli.simulate_many(truth(alpha, days, 2.0, magnitude_bin=width), 400, seed=1)
    selected = [select(catalog, Selection(mc=2.0), spatial=False) for catalog in catalogs]
    share = np.mean([bool(unusual_b(observed) + one_sequence(observed)) for observed in selected])
    print(f"\nalpha {alpha}, {days} days, bin {width}: {share:.1%} warned")
    assert share <= 0.05


def test_ruptures_raise_the_score_of_unseen_years(socal):
    fits = {
        "round": etascli.fit(socal, plain=True, **SOCAL),
        "ruptures": etascli.fit(socal, plain=True, ruptures=True, **SOCAL),
    }
    models = {m.name: m for m in etascli.compare(fits, test_end="2019-08-22", catalog=socal).models}
    gain = (
        models["ruptures"].holdout.log_likelihood_per_event - models["round"].holdout.log_likelihood_per_event
    )
    print(f"\ngain {gain:.4f} per event; alpha", *(f"{fit.values['alpha']:.3f}" for fit in fits.values()))
    assert gain >= 0.025


@pytest.fixture(scope="module")
def thinned_fits(socal):
    """Southern California, whole and without its events below M 3.4 before 2000."""
    flags = SOCAL | {"mc": 2.7, "short_term_mc": "california"}
    thinned = socal.take((socal.time >= 10957) | (socal.magnitude >= 3.4 - 1e-9))
    periods = [("1981-01-01", 3.4), ("2000-01-01", 2.7)]
    fits = {
        "whole": etascli.fit(socal, plain=True, **flags),
        "no table": etascli.fit(thinned, plain=True, **flags),
        "unrecorded ignored": etascli.fit(
            thinned, plain=True, completeness=periods, ignore_unrecorded=True, **flags
        ),
        "table": etascli.fit(thinned, plain=True, completeness=periods, **flags),
    }
    for name, fit in fits.items():
        estimates = fit.parameters | fit.derived
        print(f"\n{name}:", *(f"{n} {estimates[n].value:.4g} ± {estimates[n].se:.2g}" for n in NAMES), end="")
    return fits


TOO_FAR = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="on real catalogs the factor lowers mu too far"
)


@pytest.mark.parametrize(
    ("name", "rival"),
    [
        ("mu", "no table"),
        ("alpha", "no table"),
        ("alpha", "unrecorded ignored"),
        pytest.param("mu", "unrecorded ignored", marks=TOO_FAR),
    ],
)
def test_a_table_brings_a_thinned_real_catalog_nearer_to_the_whole(thinned_fits, name, rival):
    errors = {
        key: abs(fit.values[name] - thinned_fits["whole"].values[name]) for key, fit in thinned_fits.items()
    }
    assert errors["table"] < errors[rival]
