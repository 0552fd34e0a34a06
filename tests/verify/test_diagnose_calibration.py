"""How often each test of `diagnose` rejects a true model, and a wrong one.

ETASCLI_VERIFY_CATALOGS sets the number of catalogs for each true model.
"""

import collections
import functools
import os

import msgspec
import numpy as np
import pytest
from folders import SAMPLES

import etascli
from etascli.catalog.domain import observe
from etascli.estimation.fitting import Start, estimate
from etascli.evaluation.bootstrap import simulate_fit
from etascli.evaluation.checks import outcome
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.diagnose import DEFAULT_SIMULATIONS, run_checks
from etascli.model.spec import make_spec
from etascli.simulation.branching import simulate

CATALOGS = int(os.environ.get("ETASCLI_VERIFY_CATALOGS", 500))
WEATHER = {"mc": 2.5, "start": "2010-01-01", "end": "2011-07-01", "region": (-119, -116, 33, 35.5)}


def weather(**options):
    return etascli.fit(SAMPLES / "weather_quakes.csv", plain=True, **WEATHER | options)


def drawn(template, seed, **values):
    """A catalog from a fit's model with other values for some parameters."""
    model = template.to_model()
    model.parameters.update(values)
    law, window = template.magnitude_law(), template.selection.window
    return simulate(model, law, *window, np.random.default_rng(seed), dated=template.selection.dated)


def patchy_catalog(template=None, seed=1):
    """Whole families are thinned by where they began, which leaves a background of three patches."""
    catalog = drawn(template or weather(background="uniform"), seed, mu=0.9)
    root = np.arange(len(catalog))
    while (catalog.columns["parent"][root] >= 0).any():
        root = np.where(catalog.columns["parent"][root] >= 0, catalog.columns["parent"][root], root)
    centres = np.array([[-118.3, 33.6], [-117.4, 34.8], [-116.7, 33.9]])
    near = np.hypot(catalog.x[root, None] - centres[:, 0], catalog.y[root, None] - centres[:, 1]).min(axis=1)
    chance = 0.15 + 0.85 * np.exp(-0.5 * (near / 0.3) ** 2)
    return catalog.take(np.random.default_rng(seed + 1).random(len(catalog))[root] < chance)


def self_correcting():
    form = {"time_kernel": "exponential", "space_kernel": "uniform", "background": "uniform"}
    catalog = drawn(weather(**form), 3, mu=1.0, kappa0=-0.7, decay=1.0, alpha=0.3)
    return etascli.fit(catalog, plain=True, **WEATHER | form)


def los_angeles(shared):
    selection = {"mc": 3, "start": "1998-05-23", "end": "2014-03-12", "region": (-118, -117, 33, 35)}
    catalog = shared / "data/catalogs/los_angeles_1998_2014.csv"
    return etascli.fit(catalog, plain=True, **selection, background="uniform", fix={"gamma": 0})


MODELS = {
    "uniform": lambda: weather(background="uniform", temperature=SAMPLES / "temperature.csv"),
    "adaptive": lambda: etascli.fit(patchy_catalog(), plain=True, **WEATHER),
    "temporal": lambda: etascli.fit(
        SAMPLES / "aftershock_sequence.csv", plain=True, mc=2.5, space_kernel="none", start=0.001, end=100
    ),
    "poisson-trend": lambda: etascli.fit(
        patchy_catalog(), plain=True, **WEATHER, time_kernel="none", background="loglinear"
    ),
    "self-correcting": self_correcting,
}


def unrelated_series(fit, rng):
    """A seasonal series with a week's memory, on which the events do not depend."""
    start, end = fit.selection.window
    edges = np.arange(np.floor(start), np.ceil(end) + 1)
    noise = np.convolve(rng.normal(size=len(edges) + 58), 0.85 ** np.arange(60), "valid")
    values = 3 * np.sin(2 * np.pi * (edges[:-1] / 365.25 + rng.random())) + noise
    return etascli.Series("unrelated", edges, values, fit.selection.dated)


def p_values(fit, observed, seed, series=None):
    """Every test's p-value by its path in the result."""
    data = FittedData(fit, observed, seed=seed, simulations=DEFAULT_SIMULATIONS)
    diagnosis = run_checks(data, series).diagnosis
    found = {"--strict": diagnosis.p_value}
    for name, check in diagnosis.checks.items():
        found[name] = check.p_value
        parts = msgspec.structs.asdict(check).items()
        found |= {f"{name}.{part}": test.p_value for part, test in parts if isinstance(test, outcome.Test)}
    return found


def rates(rows):
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: sum(row.get(name, 1) <= 0.05 for row in rows) / len(rows) for name in names}


def check_size(name, fit):
    found = collections.defaultdict(list)
    series = fit.to_model().series
    for seed in range(CATALOGS):
        rng = np.random.default_rng([5, seed])
        observed = observe(simulate_fit(fit, rng), fit.selection)
        extra = {"unrelated": unrelated_series(fit, rng)}
        found["true"].append(p_values(fit, observed, seed, extra))
        refit = estimate(observed, fit.model, series, start=Start.of(fit, observed))
        if refit.converged:
            found["refitted"].append(p_values(refit, observed, seed, extra))
    true, refitted = rates(found["true"]), rates(found["refitted"])
    print(f"\n{name}: {fit.n_events} events; {CATALOGS} catalogs, {len(found['refitted'])} refits converged")
    print(f"{'share rejected at 5%':44} true  refitted")
    for test in true:
        print(f"{test:42} {true[test]:6.1%} {refitted.get(test, 0):6.1%}")
    # The paper's permutation test is known to be too generous. The model's own series does move the counts,
    # so for it a correlation is no false alarm.
    exempt = {"series.unrelated.permutation"}
    exempt |= {f"series.{s}.{test}" for s in series for test in ("permutation", "cyclic_permutation")}
    over = {t: r for shares in (true, refitted) for t, r in shares.items() if r > 0.09 and t not in exempt}
    assert not over
    assert len(found["refitted"]) >= 0.9 * CATALOGS


@pytest.mark.parametrize("name", MODELS)
def test_a_true_model_is_seldom_rejected(name):
    check_size(name, MODELS[name]())


def test_the_los_angeles_model_is_seldom_rejected(shared):
    check_size("los-angeles", los_angeles(shared))


def test_the_sampling_of_a_large_catalog_keeps_the_size(monkeypatch):
    """A small catalog, sampled and integrated as roughly as the largest are."""
    for name, value in {"SAMPLE": 120, "SIMULATED_POINTS": 1, "SAMPLED_POINTS": 1}.items():
        monkeypatch.setattr(f"etascli.evaluation.checks.fitted_data.{name}", value)
    monkeypatch.setattr("etascli.evaluation.checks.super_thinning.SAMPLE", 120)
    monkeypatch.setattr("etascli.evaluation.checks.k_function._CENTRES", 60)
    check_size("sampled", MODELS["uniform"]())


def fixed_scale(factor):
    def spec(truth):
        kept = {name: truth.values[name] for name in ("q", "gamma")}
        return make_spec(background="uniform", fix=kept | {"d": truth.values["d"] * factor})

    return spec


def as_fitted(truth, seed):
    return simulate_fit(truth, np.random.default_rng([6, seed]))


def in_patches(truth, seed):
    return patchy_catalog(truth, 100 + 2 * seed)


def uniform(_):
    return make_spec(background="uniform")


def poisson(_):
    return make_spec(background="uniform", time_kernel="none")


# The true model, how to draw from it, the wrong model, and the test that should notice.
WRONG = {
    "no triggering": (MODELS["uniform"], as_fitted, poisson, "time_rescaling"),
    "distances 5 times too long": (MODELS["uniform"], as_fitted, fixed_scale(25), "k_function"),
    "distances 5 times too short": (MODELS["uniform"], as_fitted, fixed_scale(1 / 25), "k_function"),
    "uniform for a patchy background": (
        lambda: weather(background="uniform"),
        in_patches,
        uniform,
        "pearson",
    ),
    "uniform for blurred patches": (MODELS["adaptive"], as_fitted, uniform, "pearson"),
}
BLURRED = {"uniform for blurred patches": "300 events are too few to show patches that a fit has blurred"}
DILUTED = {"uniform for a patchy background": "allowing for seven checks leaves a power just under 80%"}


def cases(known_misses):
    def marks(name):
        if name not in known_misses:
            return []
        return [pytest.mark.xfail(strict=True, raises=AssertionError, reason=known_misses[name])]

    return [pytest.param(name, marks=marks(name)) for name in WRONG]


@functools.cache
def power(name):
    true_model, draw, spec_of, _ = WRONG[name]
    truth, rows = true_model(), []
    for seed in range(max(CATALOGS // 5, 20)):
        observed = observe(draw(truth, seed), truth.selection)
        rows.append(p_values(estimate(observed, spec_of(truth)), observed, seed))
    shares = rates(rows)
    print(
        f"\n{name}, {len(rows)} catalogs:",
        *(f"{t} {r:.0%}" for t, r in shares.items() if "." not in t),
        sep="  ",
    )
    return shares


@pytest.mark.parametrize("name", cases(BLURRED))
def test_a_wrong_model_is_rejected_by_the_relevant_test(name):
    assert power(name)[WRONG[name][-1]] >= 0.8


@pytest.mark.parametrize("name", cases(BLURRED | DILUTED))
def test_a_wrong_model_is_rejected_by_strict(name):
    assert power(name)["--strict"] >= 0.8
