"""An Mc that varies in space, and the aftershocks that a rise hides."""

import numpy as np
import pytest
from core_cases import assert_derivatives, draw, label, naive_background, naive_terms, true_model
from incomplete_cases import BOX, CALIFORNIA, land_and_sea, truth

import etascli
from etascli.catalog.domain import observe
from etascli.catalog.events import Catalog
from etascli.catalog.varying_mc import Completeness, Zone
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.geometry.zones import as_geometry, halves
from etascli.model.hidden import LAGS, log_weights
from etascli.model.intensity import Intensity
from etascli.model.sampling import draw_points
from etascli.records import replace

WINDOW = {"mc": 2, "region": BOX, "start": 0, "time_kernel": "omori", "ruptures": False}


@pytest.mark.parametrize("options", [{"background": "adaptive"}, {"space_kernel": "uniform"}], ids=label)
def test_the_integral_is_a_sum_over_recorded_draws(options):
    model = true_model(60, 3.0, **options)
    whole = draw(model, 60, 1, 10.5)
    parts = halves(whole.region.shape, np.array([0.8, 0.6]), 55.0)
    zones = tuple(
        Zone(geometry=as_geometry(p), mc=mc, share=0.5) for p, mc in zip(parts, (2.0, 2.6), strict=True)
    )
    rule = Completeness(starts=(0.0, 30.0), mc=(2.3, 2.0), short_term=(1.0, 2.2, 0.75), zones=zones)
    observed = observe(whole.sources, replace(whole.domain, completeness=rule))

    def naive_mc(t, x, y):
        return np.maximum(
            rule.steps(whole.sources, 2.0, (0, 60)).at(t), np.where(0.8 * x + 0.6 * y > 55, 2.6, 2.0)
        )

    np.testing.assert_array_equal(observed.own_mc, naive_mc(observed.sources.time, *observed.xy))
    points = draw_points(Intensity(model, observed.sources), whole.window, 3000, np.random.default_rng(0))
    chances = 10 ** (2.0 - naive_mc(points.t, points.x, points.y)) / 3000
    recorded = Intensity(model, observed.sources, exposure=observed.recorded)
    integral = recorded.in_time(np.array(whole.window))[1][-1]
    assert abs(integral - chances.sum()) < 4 * np.linalg.norm(chances) < 0.01 * integral
    drawn = draw_points(recorded, whole.window, 300, np.random.default_rng(0))
    assert abs(len(drawn.t) - 300 * integral) < 4 * np.sqrt(300 * integral)

    likelihood = Likelihood(Problem(observed, model.spec, model.terms, model.series, "exact"), {})
    t, x, y = (v[observed.is_target] for v in (observed.sources.time, *observed.xy))
    likelihood.use_density(model.density, model.density_at(x, y))
    point = likelihood.coordinates.point(likelihood.working(model.parameters))
    at_targets = naive_background(model, t, x, y) + naive_terms(model, observed.sources, t, x, y).sum(axis=1)
    assert likelihood(point).value == pytest.approx(np.log(at_targets).sum() - integral, abs=1e-4)
    assert_derivatives(likelihood, point)


@pytest.fixture(scope="module")
def coast():
    return land_and_sea(etascli.simulate(truth(2.0, 2500, 2.0, region=BOX), seed=1))


@pytest.fixture(scope="module")
def fits(coast):
    ways = {"data": {}, "column": {"completeness": "mc"}, "none": {"completeness": "none"}}
    return {name: etascli.fit(coast, end=2000, **WINDOW, **way) for name, way in ways.items()}


@pytest.mark.parametrize("name", ["data", "column"])
def test_a_fit_counts_the_events_missed_at_sea(fits, name):
    found = fits[name]
    assert [zone.mc for zone in found.selection.completeness.zones] == [2.0, 2.7]
    for estimate, wanted in ((found.parameters["mu"], 0.4), (found.derived["b_value"], 1.0)):
        assert abs(estimate.value - wanted) < 2.5 * estimate.se
    assert fits["none"].values["mu"] < 0.3 and fits["none"].derived["b_value"].value < 0.9


def test_inspect_shows_the_zones_and_a_model_without_space_takes_the_highest_mc(coast):
    assert [zone.mc for zone in etascli.inspect(coast).zones] == [2.0, 2.7]
    found = etascli.fit(coast, mc=2, start=0, completeness="mc", space_kernel="none", plain=True)
    for estimate, wanted in ((found.derived["background_rate"], 0.4), (found.derived["b_value"], 1.0)):
        assert abs(estimate.value - wanted) < 2.5 * estimate.se


def test_fits_with_other_zones_are_ranked_on_the_same_events(fits, coast, tmp_path):
    etascli.write_fit(fits["data"], tmp_path / "fit.json")
    stored = fits | {"data": etascli.read_fit(tmp_path / "fit.json")}
    models = {m.name: m for m in etascli.compare(stored, catalog=coast, test_end=2490).models}
    assert len({(m.n_events, m.holdout.n_events) for m in models.values()}) == 1
    assert max(models["data"].aic, models["column"].aic) < models["none"].aic - 20
    assert models["data"].holdout.expected_events == pytest.approx(models["data"].holdout.n_events, rel=0.15)


def test_a_shock_hides_no_event_far_away():
    wide = [0, 1500, 0, 300]
    shock = [{"time": -1e-5, "magnitude": 7.0, "x": 150, "y": 150}]
    config = truth(2.0, 100, 2.0, region=wide, history=shock, with_history=True, parameters={"mu": 8.0})
    catalog = etascli.simulate(config, seed=1)
    flags = WINDOW | {"region": wide, "background": "uniform", "short_term_mc": "global"}
    observed = etascli.fit(catalog, **flags).observe(catalog)
    x, soon = observed.sources.x, (observed.sources.time > 0) & (observed.sources.time < 3)
    assert (soon & (x > 800)).sum() > 10 and (observed.sources.magnitude < 2.5)[soon & (x < 250)].any()
    assert observed.is_target[soon & (x > 800)].all()
    assert not observed.is_target[soon & (x < 250) & (observed.sources.magnitude < 2.5)].any()


def test_hidden_aftershocks_against_a_sum_over_shocks():
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 2, 200))
    magnitude = (2 + rng.exponential(0.9, 200)).round(1)
    hidden, decay = rng.uniform(0, 0.01, 60), np.log1p(LAGS / 0.01)
    rule = Completeness(short_term=CALIFORNIA, bin_width=0.1, hidden=tuple(hidden), decay=tuple(decay))
    offspring = np.zeros(200)
    for j, (k, level) in ((j, each) for j in range(200) for each in enumerate(2 + 0.1 * np.arange(60))):
        shocks = np.flatnonzero((magnitude[: j + 1] >= 3.5) & (magnitude[: j + 1] > level + 1e-9))
        ends = time[shocks] + 10 ** ((magnitude[shocks] - 4.5 - level) / 0.75)
        offspring[j] += hidden[k] * np.log1p(max(ends.max(initial=0.0) - time[j], 0.0) / 0.01)
    found = log_weights(rule, 2.0, Catalog(time, magnitude), time, time, None)
    assert offspring.max() > 0.1
    np.testing.assert_allclose(1 - np.exp(-found), np.minimum(offspring, 0.9), atol=0.01)


def test_only_aftershocks_that_are_missing_add_to_a_shock():
    shock = [{"time": -1e-5, "magnitude": 7.0}]
    config = truth(2.0, 300, 2.0, history=shock, with_history=True)
    flags = {
        "mc": 2,
        "start": 0,
        "space_kernel": "none",
        "time_kernel": "omori",
        "short_term_mc": "california",
    }
    for loss, wanted in (({}, 0.0), ({"short_term_mc": "california"}, 0.05)):
        catalog = etascli.simulate(config | loss, seed=1)
        allowed, ignored = (etascli.fit(catalog, **flags, hidden_aftershocks=on) for on in (True, False))
        assert ignored.values["alpha"] - allowed.values["alpha"] == pytest.approx(wanted, abs=0.025)


def test_zones_hold_across_the_date_line():
    rng, region = np.random.default_rng(0), Region(box(178, -178, -20, -16, geographic=True), geographic=True)
    x, y = region.unproject(*region.sample(rng, 3000))
    magnitude = (2 + rng.exponential(1 / np.log(10), 3000) - 0.05).round(1)
    catalog = Catalog(np.sort(rng.uniform(0, 900, 3000)), magnitude, x, y, geographic=True)
    catalog = catalog.take(magnitude >= np.where((x < 0) & (x > -179.5), 2.6, 2.0))
    found = etascli.fit(catalog, mc=2, region=[178, -178, -20, -16], time_kernel="none", background="uniform")
    assert found.values["mu"] == pytest.approx(3000 / 900, rel=0.06)
