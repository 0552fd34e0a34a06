"""Ruptures and the mixture kernel: models in which one event is several sources."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from core_cases import (
    CONCAVE,
    assert_derivatives,
    draw,
    label,
    naive_productivity,
    naive_space_kernel,
    naive_time_kernel,
    panels,
    region_grid,
    true_model,
)
from incomplete_cases import BOX, truth

import etascli
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.model.intensity import Intensity
from etascli.model.rupture_kernel import Trace
from etascli.model.sampling import draw_points
from etascli.selection.select import Selection, select

DAYS = 30
FORMS = [
    {"ruptures": True},
    {"ruptures": True, "time_kernel": "tapered", "space_kernel": "mixture", "productivity": ["a"]},
    {"ruptures": True, "time_kernel": "exponential", "space_kernel": "gaussian"},
    {"space_kernel": "mixture"},
]


def case(options, rate=4.0, **flags):
    """Three events are made large, one of them so large that it has all its patches."""
    model = true_model(DAYS, rate, **options)
    sources = draw(model.without_ruptures(), DAYS, 1).sources
    sources.magnitude[np.searchsorted(sources.time, [4.6, 12, 12.3])] = 7.4, 6.9, 7.0
    return model, select(sources, Selection(mc=2.0, start=5.0, end=DAYS, region=CONCAVE, **flags))


def naive_density(model, sources, j, t, x, y):
    """Source j's kernel in space at time t."""
    theta, magnitude = model.parameters, sources.magnitude[j]
    own = naive_space_kernel(model, (x - sources.x[j]) ** 2 + (y - sources.y[j]) ** 2, magnitude)
    if not model.spec.ruptures or magnitude < 5.5:
        return own
    lag, apart = sources.time - sources.time[j], np.hypot(sources.x - sources.x[j], sources.y - sources.y[j])
    patches = np.flatnonzero((lag > 0) & (lag <= 1) & (apart <= 10 ** (-2.44 + 0.59 * magnitude) + 2))[:60]
    patches = patches[sources.time[patches] < t]
    n0, d, q = (theta[f"rupture.{name}"] for name in ("n0", "d", "q"))
    mass = np.pi * theta["d"] ** (1 - theta["q"]) / (theta["q"] - 1) if "q" in theta else 1.0
    r2 = (x[:, None] - sources.x[patches]) ** 2 + (y[:, None] - sources.y[patches]) ** 2
    drawn = mass * (q - 1) * d ** (q - 1) / np.pi * ((r2 + d) ** -q).sum(axis=1)
    return (n0 * own + drawn) / (n0 + len(patches))


def naive_terms(model, sources, t, x, y):
    terms, productivity = np.zeros((len(t), len(sources))), naive_productivity(model, sources)
    for j in range(len(sources)):
        later = np.flatnonzero(t > sources.time[j])
        groups = [[i] for i in later] if sources.magnitude[j] >= 5.5 else [later] * bool(len(later))
        for rows in groups:
            in_space = naive_density(model, sources, j, t[rows][0], x[rows], y[rows])
            terms[rows, j] = productivity[j] * naive_time_kernel(model, t[rows] - sources.time[j]) * in_space
    return terms


@pytest.mark.parametrize("options", FORMS, ids=label)
def test_the_intensity_and_its_derivatives_match_the_naive_model(options):
    model, observed = case(options, short_term_mc="california")
    t, x, y = observed.targets.time, observed.targets.x, observed.targets.y
    terms, intensity = naive_terms(model, observed.sources, t, x, y), Intensity(model, observed.sources)
    np.testing.assert_allclose(intensity.triggered(t, x, y), terms.sum(axis=1), rtol=1e-8, atol=1e-200)
    parent, term = intensity.strongest(t, x, y)
    known = term > 1e-200
    np.testing.assert_allclose(term[known], terms[np.arange(len(t)), parent][known], rtol=1e-8)
    assert np.mean(parent[known] == terms.argmax(axis=1)[known]) > 0.97

    likelihood = Likelihood(Problem(observed, model.spec, model.terms, {}, "exact"), {})
    point = likelihood.coordinates.point(likelihood.working(model.parameters))
    recorded = Intensity(model, observed.sources, exposure=observed.exposure)
    integral = recorded.in_time(np.array(observed.window))[1][-1]
    wanted = np.log(terms.sum(axis=1) + model.parameters["mu"] / model.area).sum() - integral
    assert likelihood(point).value == pytest.approx(wanted, abs=1e-3)
    assert_derivatives(likelihood, point + 0.05)


@pytest.mark.parametrize("options", FORMS[:2], ids=label)
def test_a_ruptures_offspring_match_brute_force_and_the_sampler(options):
    model, observed = case(options)
    sources, (x, y, weights) = observed.sources, region_grid(2.0)
    j = int(sources.magnitude.argmax())
    cuts = np.unique(
        np.r_[5.0, sources.time[(sources.time > 5) & (sources.time < sources.time[j] + 1)], DAYS]
    )
    wanted = 0.0
    for first, last in pairwise(cuts):
        u, du = panels(np.geomspace(first - sources.time[j], last - sources.time[j], 8))
        wanted += du @ naive_time_kernel(model, u) * (weights @ naive_density(model, sources, j, last, x, y))
    wanted *= naive_productivity(model, sources)[j]
    intensity = Intensity(model, sources)
    assert intensity.offspring(5, DAYS)[j] == pytest.approx(wanted, rel=1e-4)
    drawn = (draw_points(intensity, (5, DAYS), 500, np.random.default_rng(0)).parent == j).sum()
    assert abs(drawn - 500 * wanted) < 4 * np.sqrt(500 * wanted)


def test_the_fast_method_serves_ruptures():
    model, observed = case(FORMS[1], rate=60.0)
    t, x, y = observed.targets.time, observed.targets.x, observed.targets.y
    fast, exact = (Intensity(model, observed.sources, method).at(t, x, y) for method in ("fast", "exact"))
    assert 0 < np.abs(fast / exact - 1).max() < 2e-3


def test_changing_an_event_changes_no_intensity_before_it():
    model, observed = case(FORMS[0], rate=60.0)
    sources, rng = observed.sources, np.random.default_rng(0)
    t, (x, y) = np.sort(rng.uniform(11.9, 13.5, 3000)), model.region.sample(rng, 3000)
    before = Intensity(model, sources).at(t, x, y)
    for k in np.searchsorted(sources.time, [12, 12.01, 12.2, 12.31]):
        moved = replace(sources, x=sources.x.copy(), magnitude=sources.magnitude.copy())
        moved.x[k], moved.magnitude[k] = moved.x[k] + 9, 6.0
        for changed in (moved, sources.take(np.delete(np.arange(len(sources)), k))):
            after, earlier = Intensity(model, changed).at(t, x, y), t <= sources.time[k]
            np.testing.assert_allclose(after[earlier], before[earlier], rtol=1e-13)
            assert not np.allclose(after[~earlier], before[~earlier], rtol=1e-3)


def test_a_trace_gives_the_patches_at_once():
    observed = case(FORMS[0])[1]
    one = observed.sources.take(observed.sources.magnitude == 7.4)
    trace = Trace(lines=(((0.0, 40.0), (90.0, 40.0)),), time=float(one.time[0]))
    traced = true_model(DAYS, ruptures=True, rupture_traces=[trace])
    points = one.time + np.full(3, 1e-4), np.array([15.0, 75, 45]), np.array([40.0, 40, 5])
    on, also_on, off = Intensity(traced, one).triggered(*points)
    assert on == pytest.approx(also_on, rel=0.02) and on > 100 * off


@pytest.mark.parametrize(
    ("form", "values"),
    [
        ({"ruptures": True}, {"rupture.n0": 3.0, "rupture.d": 2.0, "rupture.q": 2.0}),
        ({"space_kernel": "mixture"}, {"d": 0.5, "d2": 20.0, "share": 0.6}),
    ],
)
def test_the_fit_recovers_what_was_simulated(form, values):
    config = truth(mc=3.5, days=5000, region=BOX, parameters=values) | form
    if "share" in values:
        del config["parameters"]["q"]
    fit = etascli.fit(etascli.simulate(config, seed=1), mc=3.5, region=BOX, background="uniform", **form)
    for name, value in config["parameters"].items():
        found = fit.derived["K"] if name == "K" else fit.parameters[name]
        assert abs(found.value - value) < 3.5 * found.se_model, name


def test_a_mixture_fits_one_gaussian_with_its_scales_in_order():
    model = true_model(600, space_kernel="gaussian")
    flags = {"mc": 2, "region": CONCAVE, "background": "uniform", "space_kernel": "mixture"}
    fit = etascli.fit(draw(model, 600, 1).sources, **flags)
    assert fit.values["d"] < fit.values["d2"]
    assert (
        fit.log_likelihood
        >= etascli.fit(draw(model, 600, 1).sources, **flags | {"space_kernel": "gaussian"}).log_likelihood
        - 0.05
    )
    with pytest.raises(etascli.InputError, match="d must be below d2"):
        etascli.fit(draw(model, 600, 1).sources, fix={"d": 3, "d2": 1}, **flags)
