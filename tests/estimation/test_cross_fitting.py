"""The cross-fitted background, and everything that evaluates a fit at its own targets."""

import json
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from core_cases import CONCAVE, REGION, draw, label, naive_terms, true_model
from folders import FIXTURES
from stored import assert_holds

import etascli
from etascli.estimation.attribution import attribute
from etascli.estimation.background.cross_validation import own_kernels
from etascli.estimation.background.smoothing import Adaptive
from etascli.estimation.core.problem import Problem
from etascli.estimation.fitting import estimate
from etascli.estimation.results.density import CrossFitted
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.model.spec import make_spec
from etascli.numerics.polygons import gaussian_mass

DAYS = 400
OBSERVED = draw(true_model(DAYS, background="kernel"), DAYS, 3, 30.0)
CATALOG = OBSERVED.sources
SELECTION = {"mc": 2.0, "start": 30.0, "end": DAYS, "region": CONCAVE}


@pytest.fixture(scope="module")
def default():
    return etascli.fit(CATALOG, **SELECTION)


def test_each_target_gets_the_kernels_of_the_other_blocks():
    smoothing = Adaptive(Problem(OBSERVED, make_spec(neighbours=8), (), {}, "exact"))
    pilot = smoothing.density(np.random.default_rng(0).random(len(CATALOG)), None)
    mixture = own_kernels(smoothing, pilot, *np.ones((2, len(OBSERVED.targets))))
    mixture.shares = np.array([0.9])
    x, y, h, block = pilot.x, pilot.y, pilot.hx, np.arange(len(CATALOG)) * 4 // len(CATALOG)
    weights = pilot.weight * (block[:, None] != block)
    bumps = np.exp(-0.5 * ((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / h**2) / (2 * np.pi * h**2)
    others = (weights * bumps).sum(axis=1) / (weights @ gaussian_mass(x, y, h, h, REGION.edges))
    wanted = 0.9 * others[OBSERVED.is_target] + 0.1 / REGION.area
    np.testing.assert_allclose(mixture.cross_fitted(), wanted, rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cross_fit": False},
        {"neighbours": 8, "cross_fit": True},
        {"background": "flp", "cross_fit": True},
    ],
    ids=label,
)
def test_the_stored_fit_gives_back_its_likelihood_and_nests(options, tmp_path):
    etascli.fit(CATALOG, **SELECTION, **options, output=tmp_path / "fit.json")
    fit = etascli.read_fit(tmp_path / "fit.json")
    crossed = options.get("cross_fit", True)
    assert (fit.is_cross_fitted, fit.format_version) == (crossed, 3)
    table = etascli.event_table(fit, CATALOG)
    assert np.log(table["intensity"]).sum() - fit.expected_events == pytest.approx(
        fit.log_likelihood, abs=1e-6
    )
    # At the maximum in mu, the probabilities add up to the expected background.
    assert table["background_probability"].sum() == pytest.approx(fit.values["mu"] * (DAYS - 30), rel=1e-4)
    again = etascli.fit(CATALOG, start=30.0, end=DAYS, background_from=tmp_path / "fit.json")
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert again.values == pytest.approx(fit.values, rel=1e-3)
    assert (again.format_version, again.warnings) == (fit.format_version, fit.warnings)


def test_the_density_of_all_blocks_flatters_the_targets(default):
    model, targets = default.to_model(), OBSERVED.targets
    triggered = naive_terms(model, CATALOG, targets.time, targets.x, targets.y).sum(axis=1)
    crossed, whole = (
        np.log(model.parameters["mu"] * rho + triggered).sum() - default.expected_events
        for rho in (default.density_at_targets(OBSERVED), model.density_at(targets.x, targets.y))
    )
    assert crossed == pytest.approx(default.log_likelihood, abs=1e-6) and whole > crossed + 5
    assert default.values["mu"] < estimate(OBSERVED, make_spec(cross_fit=False)).values["mu"]


def test_wider_kernels_are_added_where_the_widest_are_too_narrow():
    hills = true_model(1500, 2.0, background="kernel", time_kernel="none")
    crossed, released = (
        estimate(draw(hills, 1500, 0), make_spec(time_kernel="none", cross_fit=flag)).background.settings
        for flag in (True, False)
    )
    assert released["share_wide"] > 0.5 and "share_wide_160" not in released
    assert crossed["share_wide_160"] > 0.2 and sum(crossed.values()) == pytest.approx(1)


def test_the_start_does_not_matter(default):
    again = etascli.fit(CATALOG, start=30.0, end=DAYS, init=default)
    assert again.log_likelihood == pytest.approx(default.log_likelihood, abs=0.01)
    for name, found in default.parameters.items():
        assert again.values[name] == pytest.approx(found.value, abs=0.01 * found.se_model)


def test_a_profile_interval_ends_where_a_held_fit_falls_by_the_right_amount():
    fit = etascli.fit(CATALOG, **SELECTION, profile="p")
    for end in fit.parameters["p"].profile_ci95:
        held = etascli.fit(CATALOG, start=30.0, end=DAYS, background_from=fit, fix={"p": end})
        widening = fit.parameters["p"].se / fit.parameters["p"].se_model
        assert (fit.log_likelihood - held.log_likelihood) / widening**2 == pytest.approx(1.92, abs=0.01)


def test_the_checks_use_the_fits_own_probabilities(default):
    data = FittedData(default, OBSERVED, seed=0, simulations=99)
    wanted = attribute(default, OBSERVED).background_probability
    np.testing.assert_allclose(np.divide(*data.at_events), wanted, rtol=1e-9)
    np.testing.assert_allclose(data.mapped_at_events, data.intensity.at(data.t, data.x, data.y), rtol=1e-9)


def test_a_donors_events_keep_their_density_and_others_take_that_of_all_blocks():
    donor = etascli.fit(CATALOG, **SELECTION | {"start": 100.0, "end": 300.0})
    inner, rho = donor.observe(CATALOG), donor.background.at_targets(OBSERVED)
    targets = OBSERVED.targets
    own = (targets.time >= 100) & (targets.time < 300)
    np.testing.assert_array_equal(rho[own], donor.density_at_targets(inner))
    np.testing.assert_allclose(rho[~own], donor.to_model().density_at(targets.x, targets.y)[~own], rtol=1e-12)

    def warnings(start):
        fit = etascli.fit(CATALOG, start=start, end=DAYS, background_from=donor)
        return [warning for warning in fit.warnings if "not its targets" in warning]

    assert not warnings(100.0) and f" {(targets.time < 100).sum()} events" in warnings(30.0)[0]


def test_events_are_known_in_any_order_and_by_place_as_well_as_time():
    events = replace(OBSERVED.targets, time=np.floor(OBSERVED.targets.time))
    stored = CrossFitted.of(events, events.x)
    order = np.lexsort([events.y, events.time])
    np.testing.assert_array_equal(stored.at(events.take(order)), events.x[order])
    assert np.isnan(stored.at(replace(events, x=events.y, y=events.x))).all()


def test_compare_says_which_fits_the_aic_favours(default):
    uniform, own = (
        etascli.fit(CATALOG, **SELECTION, **o) for o in ({"background": "uniform"}, {"neighbours": 8})
    )
    [warning] = etascli.compare({"a": default, "b": uniform}).warnings
    assert "a is cross-fitted" in warning and "favour" not in warning
    assert "favour b over" in etascli.compare({"a": default, "b": own}).warnings[0]


@pytest.mark.parametrize("background", ["kernel", "uniform"])
def test_other_backgrounds_refuse_it(background):
    with pytest.raises(etascli.InputError, match="--cross-fit belongs to --background adaptive or flp"):
        etascli.fit(CATALOG, **SELECTION, background=background, cross_fit=True)


def test_a_stored_cross_fitted_fit_opens_whole(tmp_path):
    path = FIXTURES / "fit_v2_cross_fitted.json"
    stored, written = etascli.read_fit(path), json.loads(path.read_text())
    assert_holds(json.loads(msgspec.json.encode(stored)), written)
    intensity = etascli.event_table(stored, etascli.read_catalog(FIXTURES / "fit_v1_catalog.csv"))[
        "intensity"
    ]
    assert np.log(intensity).sum() - stored.expected_events == pytest.approx(stored.log_likelihood, abs=1e-4)
    written["background"]["cross_fitted"]["density"] = ""
    (tmp_path / "cut.json").write_text(json.dumps(written))
    with pytest.raises(etascli.InputError, match="do not agree"):
        etascli.read_fit(tmp_path / "cut.json")
