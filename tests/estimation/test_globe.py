"""The sphere: its geometry, the sums and integrals on it, and what a user gives it."""

import json

import msgspec
import numpy as np
import pytest
from folders import ROOT
from globe_cases import REGIONS, TRUTH, anywhere, config, turned
from scipy.spatial.transform import Rotation
from stored import assert_holds

import etascli
from etascli.errors import InputError
from etascli.geometry.grid import Grid
from etascli.geometry.region import Region
from etascli.geometry.shapes import GLOBE, box
from etascli.geometry.sphere import RADIUS, SPHERE, km_between
from etascli.model.intensity import Intensity
from etascli.model.kernels import Shape
from etascli.numerics.smoothing import MEDIUM

HELD = {"mc": 5, "plain": True, "background": "uniform", "errors": "model"}


def sphere(name):
    return Region(REGIONS[name], geographic=True, projection="sphere")


@pytest.fixture(scope="module")
def world():
    return etascli.simulate(config(days=2500), seed=1)


def test_chords_agree_in_every_form():
    rng = np.random.default_rng(0)
    (x, y), length, angle = anywhere(rng, 500), 10 ** rng.uniform(-1, 4.1, 500), rng.uniform(0, 7, 500)
    x[:2], y[:2] = 0.0, (RADIUS, -RADIUS)
    there = SPHERE.displaced(x, y, length, angle)
    assert SPHERE.distance(x, y, *there) == pytest.approx(length, rel=1e-6)
    assert np.linalg.norm(SPHERE.points(x, y) - SPHERE.points(*there), axis=1) == pytest.approx(
        length, rel=1e-6
    )
    one, other = (np.array(SPHERE.conformal(*each)) for each in ((x, y), there))
    stretch = np.prod([1 + SPHERE.curvature * (each**2).sum(axis=0) for each in (one, other)], axis=0)
    assert np.sqrt(((one - other) ** 2).sum(axis=0) / stretch) == pytest.approx(length, rel=1e-6)
    assert km_between(179.5, 0, -179.5, 0) == pytest.approx(111.19, abs=0.01)
    assert np.isnan(SPHERE.displaced(0.0, 0.0, 2.01 * RADIUS, 1.0)).all()


@pytest.mark.parametrize("name", REGIONS)
def test_integrals_over_a_region_match_monte_carlo_sums(name):
    rng, region, n = np.random.default_rng(1), sphere(name), 40_000
    assert region.area / (4 * np.pi * RADIUS**2) == pytest.approx(
        region.covers(*anywhere(rng, n)).mean(), abs=0.008
    )
    # Points anywhere, at the poles, and on the outline and its antipodes.
    east, north = np.array(region.shape.boundary.interpolate(0.3, normalized=True).coords[0])
    special = SPHERE.forward(np.array([0, 0, east, east + 180]), np.array([90, -90, north, -north]))
    x, y = np.hstack([anywhere(rng, 8), special])
    for kernel, mass in (
        (
            f := Shape(1e5, 1.1),
            region.rings(x, y).integrate(lambda v: f.integral(0 * v, v)[:, None], 0 * x)[:, 0],
        ),
        (Shape(1.0, 0.0, 0.5 / 3000**2), 2 * 3000**2 * region.gaussian_mass(x, y, *[np.array(3000.0)] * 2)),
    ):
        low, high = np.zeros(n), np.full(n, 4 * RADIUS**2)
        length, angle = np.sqrt(kernel.sample(rng, low, high)), rng.uniform(0, 2 * np.pi, n)
        drawn = [region.covers(*SPHERE.displaced(*at, length, angle)).mean() for at in zip(x, y, strict=True)]
        assert mass / kernel.integral(low[:1], high[:1]) == pytest.approx(drawn, abs=0.01)


def test_no_place_of_a_box_is_nearer_or_further_than_its_sector():
    rng, region = np.random.default_rng(2), sphere("across")
    x, y = anywhere(rng, 300)
    near, far, *_ = SPHERE.sectors(region.outline.bounds, x, y)
    chords = SPHERE.distance(x[:, None], y[:, None], *region.sample(rng, 5000))
    assert (chords.min(axis=1) >= np.sqrt(near) - 1e-6).all() and (
        chords.max(axis=1) <= np.sqrt(far) + 1e-6
    ).all()
    assert region.distance(x, y) == pytest.approx(np.sqrt(near), abs=5)


def test_the_smoother_matches_a_sum_over_all_pairs():
    rng = np.random.default_rng(3)
    at, (x, y), h = anywhere(rng, 40_000), anywhere(rng, 1000), 10 ** rng.uniform(2, 4, 1000)
    found = SPHERE.smoother(*at).density(x, y, 2 * np.pi * h**2, h, h, precision=MEDIUM)[:1000]
    wanted = np.exp(-0.5 * (SPHERE.distance(at[0][:1000, None], at[1][:1000, None], x, y) / h) ** 2).sum(
        axis=1
    )
    assert found == pytest.approx(wanted, abs=1e-3)


def test_the_sums_match_a_plain_one_and_the_fit_finds_the_truth(world):
    fit = etascli.fit(world, **HELD)
    assert fit.selection.projection == "sphere" and fit.selection.to_region().shape.bounds == (
        -180,
        -90,
        180,
        90,
    )
    for name, value in TRUTH.items():
        assert (
            abs((fit.parameters.get(name) or fit.derived[name]).value - value)
            < 3 * (fit.parameters.get(name) or fit.derived[name]).se
        )
    model, v = fit.to_model(), fit.values
    t, m, (x, y) = world.time, world.magnitude - 5, model.places(world)
    lag, s = t[-200:, None] - t, np.exp(v["gamma"] * m)
    squares = km_between(world.x[-200:, None], world.y[-200:, None], world.x, world.y) ** 2
    terms = np.exp(v["alpha"] * m) * (np.abs(lag) + v["c"]) ** -v["p"] * (squares / s + v["d"]) ** -v["q"] / s
    wanted = v["kappa0"] * (terms * (lag > 0)).sum(axis=1)
    for method, error in (("exact", 1e-9), ("fast", 1e-2)):
        found = Intensity(model, world, method).triggered(t[-200:], x[-200:], y[-200:])
        assert found == pytest.approx(wanted, rel=error, abs=0)


def test_turning_the_globe_changes_nothing(world):
    one, other = (
        etascli.fit(c, **HELD, region="globe") for c in (world, turned(world, Rotation.random(None, 4)))
    )
    assert other.values == pytest.approx(one.values, rel=1e-4)
    assert other.log_likelihood == pytest.approx(one.log_likelihood, abs=1e-4)


def test_a_cap_keeps_the_aftershocks_that_cross_its_pole():
    catalog = etascli.simulate(config(days=2000, region=[-180, 180, 88, 90]), seed=2)
    fit = etascli.fit(
        catalog, **HELD, region=REGIONS["cap"] | {"coordinates": [[[k, 88] for k in (0, 90, 180, -90, 0)]]}
    )
    assert fit.n_events == len(catalog) and not fit.warnings
    assert fit.values["mu"] == pytest.approx(TRUTH["mu"], abs=3 * fit.parameters["mu"].se)
    assert fit.values["q"] == pytest.approx(TRUTH["q"], abs=3 * fit.parameters["q"].se)


@pytest.mark.parametrize("background", ["flp", "kernel", "linear"])
def test_an_option_that_needs_a_map_is_refused_by_name(world, background):
    with pytest.raises(InputError, match=f"--background {background}.* has no meaning on a sphere"):
        etascli.fit(world, background=background)


def test_a_few_places_cannot_make_a_region_global(tmp_path):
    events = etascli.read_catalog("sample_catalogs/fault_quakes.csv")
    table = events.to_frame()
    table.loc[5, ["longitude", "latitude"]] = 0.0
    found = etascli.read_catalog(table)
    assert len(found) == len(events) - 1 and "without a place" in " ".join(found.notes)
    table.loc[7, "longitude"] -= 150
    with pytest.raises(InputError, match="swap or a lost sign"):
        etascli.fit(table)


def test_a_grid_too_fine_names_one_that_fits():
    with pytest.raises(InputError, match=r"0\.5 would fit"):
        Grid(Region(box(*GLOBE, geographic=True), geographic=True), 0.01)


def test_deep_events_trigger_less_and_keep_to_their_places():
    halves = [
        etascli.simulate(config(days=1500, region=[west, west + 60, -20, 20], K=share * TRUTH["K"]), seed=3)
        .to_frame()
        .assign(depth=depth)
        for west, share, depth in ((120, 1.0, 10.0), (-180, 0.2, 500.0))
    ]
    fit = etascli.fit(halves, mc=5, region=[120, -120, -20, 20], background="uniform")
    assert fit.values["beta.deep"] == pytest.approx(np.log(0.2), abs=3 * fit.parameters["beta.deep"].se_model)
    assert any("below 120 km" in note for note in fit.notes)
    drawn = etascli.simulate(fit, seed=1)
    assert np.mean((drawn.depth > 100) == (drawn.x < 0)) > 0.97
    assert "beta.deep" not in etascli.fit(halves, **HELD, region=[120, -120, -20, 20]).values


def test_a_global_forecast_maps_a_sequence_across_the_seam_and_its_grid_loads(world, tmp_path):
    import csep

    fit, table = etascli.fit(world, mc=5, plain=True), world.to_frame()
    table.loc[len(table)] = table.iloc[-1]
    table.loc[len(table) - 1, ["longitude", "latitude", "magnitude"]] = 179.9, -18.0, 8.0
    table.loc[len(table) - 1, "time"] += np.timedelta64(1, "h")
    figures = {}
    flags = {"csep_grid": tmp_path / "g.dat", "cell_size": 10, "on_figures": figures.update}
    found = etascli.forecast(fit, 7, catalog=table, simulations=100, seed=1, **flags)
    assert found.sequences[0].magnitude == 8 and figures["map"].axes[1].get_title().startswith("1. M 8.0")
    west, east = figures["map"].axes[1].get_xlim()
    assert west < 178 and east > 182
    grid = csep.load_gridded_forecast(str(tmp_path / "g.dat"))
    assert grid.event_count == pytest.approx(found.horizons[0].magnitudes[0].expected_events, rel=1e-4)
    rates = grid.spatial_counts()[grid.region.get_index_of([175, -175], [-15, -15])]
    assert rates.min() > 0.15 * grid.event_count


def test_a_sequence_lasts_while_it_stands_out_in_its_own_part_of_the_world(world):
    fit, table = etascli.fit(world, mc=5, plain=True), world.to_frame()
    row = np.searchsorted(world.time, world.time[-1] - 60)
    table.loc[row, "magnitude"] = 7.0
    found = etascli.forecast(fit, 7, catalog=table, simulations=10, seed=1)
    assert 7 in [sequence.magnitude for sequence in found.sequences]


def test_a_stored_fit_on_the_sphere_opens_whole():
    path = ROOT / "tests/fixtures/fit_v3_globe.json"
    fit = etascli.read_fit(path)
    assert_holds(json.loads(msgspec.json.encode(fit)), json.loads(path.read_bytes()))
    assert fit.selection.to_region().curved and fit.values["beta.deep"] < -1


def test_doubt_whether_deep_events_trigger_at_all_does_not_make_them_explode():
    table = etascli.simulate(config(days=1500, region=[120, 180, -20, 20]), seed=3).to_frame()
    table["depth"] = np.where(table["longitude"] > 165, 500.0, 10.0)
    fit = etascli.fit(table, mc=5, region=[120, 180, -20, 20], background="uniform")
    deep, k = fit.parameters["beta.deep"], fit.covariance.names.index("beta.deep")
    deep.value, deep.se, fit.covariance.matrix[k][k] = -3.0, 5.0, 25.0
    found = etascli.forecast(fit, 365, catalog=table, simulations=400, seed=1)
    assert found.horizons[0].runs_at_limit == 0
