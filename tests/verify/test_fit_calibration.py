"""Do the intervals cover the truth, and are background probabilities what they claim to be?"""

import functools

import numpy as np
import pytest
from core_cases import draw, true_model

from etascli.estimation.attribution import attribute
from etascli.estimation.fitting import estimate
from etascli.estimation.results.fit import StoredDensity
from etascli.model.spec import make_spec


def test_intervals_cover_the_truth():
    days, runs = 750, 500
    model = true_model(days, series=["temperature"], productivity=["a"], changes={"K": 0.3})
    truth = model.parameters | {"K": 0.3, "b_value": 1.0}
    covered, sizes, widths = dict.fromkeys(truth, 0), [], []
    for seed in range(runs):
        fit = estimate(draw(model, days, seed), model.spec, model.series)
        sizes.append(fit.n_events)
        for name, value in truth.items():
            # A fit without an interval counts as a miss.
            found = (fit.parameters | fit.derived)[name]
            covered[name] += (
                found is not None and found.ci95 is not None and found.ci95[0] <= value <= found.ci95[1]
            )
            widths += [found.se / found.se_model] if found is not None and found.se else []
    print(
        f"\n{runs} catalogs of {np.mean(sizes):.0f} events:",
        {n: f"{c / runs:.1%}" for n, c in covered.items()},
        f"and errors are {np.mean(widths):.3f} times the Hessian's",
    )
    assert all(0.90 <= count / runs <= 0.98 for count in covered.values())
    assert 0.94 <= np.mean(list(covered.values())) / runs <= 0.98 and np.mean(widths) <= 1.15


BACKGROUNDS = {
    "uniform": {"background": "uniform"},
    "true density": {},
    "default": {},
    "flp": {"background": "flp"},
    "15 neighbours": {"neighbours": 15},
    "flp, cross-fitted": {"background": "flp", "cross_fit": True},
    "15 neighbours, cross-fitted": {"neighbours": 15, "cross_fit": True},
}
PUBLISHED = ("flp", "15 neighbours")
BIASED = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="as published, these take late aftershocks for background"
)


@functools.cache
def miscalibration(name):
    """In each tenth of the range, the mean probability less the true share: of background, and of the parent."""
    model = true_model(1200, background="uniform" if name == "uniform" else "kernel", changes={"K": 0.3})
    held, rows = StoredDensity.of(model.density, {}, held=True) if name == "true density" else None, []
    for seed in range(25):
        observed = draw(model, 1200, seed)
        found = attribute(estimate(observed, make_spec(**BACKGROUNDS[name]), held=held), observed)
        parent = observed.targets.columns["parent"]
        is_parent = (parent == found.parent) & (parent >= 0)
        rows.append([found.background_probability, parent < 0, found.parent_probability, is_parent])
    errors = []
    for what, (claimed, true) in zip(("background", "parent"), np.split(np.hstack(rows), 2), strict=True):
        band = np.minimum(claimed * 10, 9).astype(int)
        said, seen = (np.bincount(band, v) / np.bincount(band) for v in (claimed, true))
        print(
            f"\n{name}, {what}, said/seen:",
            " ".join(f"{a:.2f}/{b:.2f}" for a, b in zip(said, seen, strict=True)),
        )
        errors.append(said - seen)
    return np.array(errors)


@pytest.mark.parametrize("name", BACKGROUNDS)
def test_about_three_in_ten_of_the_events_given_0_3_are_background(name):
    assert abs(miscalibration(name)[0, 2:4].mean()) < 0.05


@pytest.mark.parametrize("name", [pytest.param(n, marks=[BIASED] * (n in PUBLISHED)) for n in BACKGROUNDS])
def test_probabilities_are_calibrated_across_the_range(name):
    assert np.abs(miscalibration(name)).max() < 0.05


def test_the_bias_that_a_kernel_background_brings():
    model = true_model(900, 0.7, background="kernel")
    truth = StoredDensity.of(model.density, {}, held=True)
    choices = {
        "true density": {},
        "default": {},
        "default, not cross-fitted": {"cross_fit": False},
        "flp": {"background": "flp"},
        "flp, cross-fitted": {"background": "flp", "cross_fit": True},
        "5 neighbours": {"neighbours": 5},
        "5 neighbours, cross-fitted": {"neighbours": 5, "cross_fit": True},
        "Silverman": {"background": "kernel"},
    }
    catalogs, bias = [draw(model, 900, seed, 50.0) for seed in range(60)], {}
    for name, options in choices.items():
        fits = [
            estimate(o, make_spec(**options), held=truth if name == "true density" else None)
            for o in catalogs
        ]
        errors = {
            n: np.mean([(f.values[n] - model.parameters[n]) / f.parameters[n].se_model for f in fits])
            for n in ("mu", "p", "q", "alpha")
        }
        print(
            f"\n{name}, {np.mean([f.n_events for f in fits]):.0f} events:",
            {n: f"{e:+.1f}" for n, e in errors.items()},
        )
        bias[name] = max(map(abs, errors.values()))
    assert bias["true density"] < 0.5 and bias["default"] < bias["Silverman"]
    assert all(bias[f"{name}, cross-fitted"] < bias[name] for name in ("flp", "5 neighbours"))


def test_the_default_background_is_unbiased_on_patchy_catalogs():
    days, runs = 900, 300
    model = true_model(days, 0.7, background="kernel")
    fits = [estimate(draw(model, days, seed, 50.0), make_spec()) for seed in range(runs)]
    errors, covered = {}, {}
    for name, truth in model.parameters.items():
        found = [fit.parameters[name] for fit in fits]
        errors[name] = np.mean([(e.value - truth) / e.se_model for e in found])
        covered[name] = np.mean([e.ci95[0] <= truth <= e.ci95[1] for e in found])
    print(
        f"\n{runs} catalogs of {np.mean([fit.n_events for fit in fits]):.0f} events, mean error and coverage:",
        {name: f"{errors[name]:+.2f}, {covered[name]:.1%}" for name in errors},
    )
    assert abs(errors["mu"]) < 0.3 and abs(errors["p"]) < 0.3 and min(covered.values()) >= 0.9


def test_it_stays_unbiased_on_large_patchy_catalogs():
    """The fit under the true density shares the catalog's chance errors, so a few catalogs show the bias."""
    model, shifts = true_model(11_000, 0.7, background="kernel"), []
    truth = StoredDensity.of(model.density, {}, held=True)
    for seed in range(12):
        observed = draw(model, 11_000, seed, 50.0)
        fit, best = (estimate(observed, make_spec(), held=held, method="fast") for held in (None, truth))
        shifts.append([(fit.values[n] - best.values[n]) / best.parameters[n].se_model for n in ("mu", "p")])
    print(
        f"\nabout {fit.n_events:,} events, mu and p less the true density's:",
        np.mean(shifts, axis=0).round(2),
    )
    assert np.abs(np.mean(shifts, axis=0)).max() < 0.3
