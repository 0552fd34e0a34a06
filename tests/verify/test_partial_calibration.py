"""How often the tests of pmle and compare reject a true hypothesis."""

import numpy as np
import pytest
from partial_cases import clustered, poisson, weather, whole
from scipy import stats

import etascli
from etascli import pmle
from etascli.evaluation.bootstrap import simulated_ratios

GROWS = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="a rate that grows through a short window counts as drift, so the test rejects too rarely",
)


def generators(seed, count):
    return np.random.default_rng(seed).spawn(count)


@pytest.mark.parametrize(
    ("label", "days", "link", "changes"),
    [
        ("ten years, branching ratio 0.6", 3650, "exp", {}),
        ("the same, additive", 3650, "linear", {}),
        ("three years, branching ratio 0.8", 1100, "exp", {"kappa0": 0.008}),
        ("sixteen years, a few large sequences", 5800, "exp", {"mu": 0.02, "alpha": 2.0, "kappa0": 0.0025}),
        ("ten years, supercritical", 3650, "exp", {"kappa0": 0.011}),
        ("the same, additive and supercritical", 3650, "linear", {"kappa0": 0.011}),
        pytest.param("three years, supercritical", 1100, "exp", {"kappa0": 0.011}, marks=GROWS),
        ("sixteen years, larger sequences", 5800, "exp", {"mu": 0.02, "alpha": 2.0, "kappa0": 0.004}),
    ],
)
def test_covariate_test_holds_its_level_on_clustered_catalogs(label, days, link, changes):
    effects, sizes = [], []
    for rng in generators(0, 500):
        catalog = clustered(rng, days, **changes)
        result = pmle(catalog, part="covariate", link=link, temperature=weather(rng, days), **whole(days))
        effects.append(result.parameters["rate_effect.temperature"])
        sizes.append(result.n_events)
    rate, naive = (
        np.mean([(getattr(e, p) or 1) < 0.05 for e in effects]) for p in ("p_value", "naive_p_value")
    )
    without = sum(e.se is None for e in effects)
    print(
        f"\n{label}: {np.median(sizes):.0f} events, rejected {rate:.1%}, naive {naive:.1%}, no error {without}"
    )
    assert 0.02 <= rate <= 0.09 and naive > 0.15


@pytest.mark.parametrize("kappa0", [0.0025, 0.004])
def test_separability_tests_hold_their_level(kappa0):
    marks, places = [], []
    for rng in generators(1, 400):
        options = {"permutations": 199, "seed": int(rng.integers(2**31)), **whole(1500)}
        options["complete_from"] = 0  # both rates rise from little, so the first months may be quiet
        catalog = clustered(rng, 1500, alpha=2.0, kappa0=kappa0)
        marks.append(not pmle(catalog, part="magnitude", **options).condition.met)
        separable = poisson(rng, np.linspace(0, 0.6, 1500), slope_x=0.03)
        places.append(not pmle(separable, part="spatial", background="loglinear", **options).condition.met)
    print(f"\nseparable catalogs rejected: magnitudes {np.mean(marks):.1%}, places {np.mean(places):.1%}")
    assert 0.015 <= np.mean(marks) <= 0.09 and 0.015 <= np.mean(places) <= 0.09


@pytest.mark.parametrize(("days", "kappa0"), [(1000, 0.006), (1500, 0.01)])
def test_bootstrap_agrees_with_chi2_where_that_holds(days, kappa0):
    rng = np.random.default_rng(2)
    catalog, options = clustered(rng, days, kappa0=kappa0), {"background": "uniform", **whole(days)}
    reduced = etascli.fit(catalog, plain=True, **options)
    full = etascli.fit(catalog, plain=True, temperature=weather(rng, days), productivity="depth", **options)
    ratios = simulated_ratios(reduced, full, 200, 0)
    agreement = stats.kstest(ratios, stats.chi2(2).cdf).pvalue
    print(f"\n{len(ratios)} bootstrap ratios: mean {np.mean(ratios):.2f} (χ² has 2), KS p = {agreement:.2f}")
    assert len(ratios) >= 195 and agreement > 0.01
