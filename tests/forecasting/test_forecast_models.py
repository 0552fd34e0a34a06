"""Forecasts from every kind of fit: their grids, series and draws of the parameters."""

import forecast_cases as cases
import msgspec
import numpy as np
import pytest
from forecast_cases import START
from pyarrow import csv

import etascli
from etascli import InputError, forecast
from etascli.catalog.clock import format_time
from etascli.estimation.results.fit import Covariance
from etascli.forecasting.future import future_series
from etascli.forecasting.job import run_plan
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.forecasting.runs import Sink
from etascli.geometry.grid import Grid
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.io.writing.output import write_table
from etascli.model.density import KernelDensity
from etascli.model.intensity import Intensity
from etascli.model.parameters import kernel_mass
from etascli.records import replace

PACIFIC, PLANE = (179.5, -179.5, -20.0, -19.0), (0.0, 100.0, 0.0, 80.0)
HOLED = {
    "type": "Polygon",
    "coordinates": [
        [[-118, 34], [-117, 34.1], [-117.3, 35], [-118, 34.8], [-118, 34]],
        [[-117.7, 34.3], [-117.4, 34.3], [-117.6, 34.6], [-117.7, 34.3]],
    ],
}
MODELS = {
    "adaptive": ({}, {"background": "adaptive"}),
    "poisson": ({}, {"time_kernel": "none", "background": "kernel"}),
    "tapered gaussian": ({}, {"time_kernel": "tapered", "space_kernel": "gaussian"}),
    "exponential uniform": ({}, {"time_kernel": "exponential", "space_kernel": "uniform"}),
    "polygon": ({}, {"region": HOLED, "background": "loglinear"}),
    "covariate": ({}, {"productivity": "depth", "background": "linear"}),
    "approximate": ({}, {"integral": "approx"}),
    "across 180": ({"region": PACIFIC}, {"region": PACIFIC}),
    "planar undated": ({"region": PLANE, "geographic": False, "dated": False}, {"region": PLANE}),
}


def table(path):
    columns = csv.read_csv(path).to_pydict()
    return {name: np.array(values) for name, values in columns.items()}


def groups(fitted, catalog, simulations=2500, **asked):
    return Plan(fitted, catalog, Job(simulations=simulations, seed=2, **asked)).groups()


@pytest.mark.parametrize("name", MODELS)
def test_the_grid_of_each_model_adds_up_and_agrees_with_its_runs(name):
    where, options = MODELS[name]
    catalog = cases.events(**where)
    plan = Plan(cases.fit(catalog, **options), catalog, Job(days=(2, 40), simulations=150, seed=3))
    region, batches = plan.model.region, []
    grid = Grid(region, 0.25 if region.geographic else 25)
    outcome = run_plan(plan, grid, [Sink(batches.append)])
    counts = [horizon.magnitudes[0].expected_events for horizon in outcome.forecast.horizons]
    assert outcome.rates.expected.sum(axis=1) == pytest.approx(counts)
    assert (outcome.rates.expected > 0).all() and grid.area.sum() == pytest.approx(region.area, rel=1e-4)
    x, y = (np.concatenate([getattr(batch.events, axis) for batch in batches]) for axis in "xy")
    assert len(x) == round(150 * counts[1]) and region.contains(x, y).all()
    seen = np.histogram2d(region.unwrap(x), y, [grid.x_edges, grid.y_edges])[0][grid.column, grid.row]
    # Given the runs' intensities, counts scatter as Poisson counts do.
    due = 150 * outcome.rates.expected[1]
    assert (np.abs(seen - due) < 5 * np.sqrt(due) + 2).all()


def test_a_self_correcting_model_expects_fewer_events_than_its_background(tmp_path):
    catalog = cases.events()
    fitted = cases.fit(catalog, time_kernel="exponential", space_kernel="uniform")
    calm = cases.with_values(fitted, mu=5.0, kappa0=-0.5, decay=0.5, alpha=0.0)
    result = forecast(
        calm, 60, catalog=catalog, simulations=100, seed=1, fixed_parameters=True, grid=tmp_path / "g"
    )
    every = result.horizons[0].magnitudes[0]
    assert every.expected_events == pytest.approx(60 * 5 / 1.5, rel=0.04)
    cells = table(tmp_path / "g")
    assert cells["expected_events"] == pytest.approx(
        every.expected_events * cells["area"] / cells["area"].sum()
    )


def test_outputs_that_need_places_or_dates_are_refused(tmp_path):
    temporal = cases.fit(cases.events(), space_kernel="none")
    assert (
        forecast(temporal, catalog=cases.events(), simulations=20).horizons[0].magnitudes[0].expected_events
    )
    for output in ("catalogs", "grid", "csep_grid", "map"):
        with pytest.raises(InputError, match="temporal fit"):
            forecast(temporal, catalog=cases.events(), **{output: tmp_path / "out.png"})
    planar = cases.events(PLANE, False, False)
    for output in ("catalogs", "csep_grid"):
        with pytest.raises(InputError, match="longitude and latitude"):
            forecast(
                cases.fit(planar, region=PLANE, time_kernel="none"),
                catalog=planar,
                **{output: tmp_path / "o"},
            )
    undated = cases.events(dated=False)
    with pytest.raises(InputError, match="needs dates"):
        forecast(cases.fit(undated, time_kernel="none"), catalog=undated, catalogs=tmp_path / "runs.csv")
    assert not list(tmp_path.iterdir())


def test_cells_across_180_keep_their_longitudes_in_range_and_the_map_is_drawn(tmp_path):
    catalog = cases.events(PACIFIC)
    fitted = cases.fit(catalog, region=PACIFIC)
    forecast(
        fitted, catalog=catalog, simulations=9, cell_size=0.5, grid=tmp_path / "g", map=tmp_path / "m.svg"
    )
    cells = table(tmp_path / "g")
    assert set(zip(cells["longitude_min"], cells["longitude_max"], strict=True)) == {
        (179.5, 180),
        (-180, -179.5),
    }
    assert all(words in (tmp_path / "m.svg").read_text() for words in ("179.6°W", "events expected"))
    with pytest.raises(InputError, match="does not divide 180"):
        forecast(fitted, catalog=catalog, cell_size=0.07, csep_grid=tmp_path / "g.dat")


def test_cell_masses_of_wide_and_narrow_kernels_match_the_normal_law():
    from scipy.special import ndtr

    grid = Grid(Region(box(*PLANE, geographic=False), geographic=False), 10)
    x, y, h = np.array([[31.0, 70.01], [42.0, 20.0], [12.0, 0.02]])
    shares = KernelDensity(x, y, np.array([0.6, 0.4]), h, h).in_cells(grid)
    west, east, south, north = (edge[:, None] for edge in grid.bounds())
    exact = (ndtr((east - x) / h) - ndtr((west - x) / h)) * (ndtr((north - y) / h) - ndtr((south - y) / h))
    assert shares == pytest.approx(exact @ [0.6, 0.4] / (exact @ [0.6, 0.4]).sum(), abs=4e-3)


def test_without_a_b_value_one_can_be_given():
    catalog = replace(cases.events(), magnitude=np.full(len(cases.events()), 3.0))
    fitted = cases.fit(catalog, time_kernel="none")
    with pytest.raises(InputError, match="--b-value"):
        forecast(fitted, catalog=catalog)
    result = forecast(fitted, catalog=catalog, b_value=1.1, max_magnitude=6, simulations=9)
    assert (result.b_value, result.parameter_draws.held) == (1.1, {"b_value": "fixed"})


@pytest.fixture(scope="module")
def heated():
    return cases.fit(cases.events(), series={"heat": cases.weather()}, time_kernel="none")


def test_a_series_needs_values_or_a_choice(heated):
    window = (START + 900, START + 907)
    with pytest.raises(InputError, match="--future seasonal"):
        forecast(heated, catalog=cases.events())
    with pytest.raises(InputError, match="its values run from 2020-01-01"):
        future_series(heated, window, {"heat": cases.weather(903)}, {})
    with pytest.raises(InputError, match="It has heat"):
        future_series(heated, window, {}, {"rain": "mean"})
    with pytest.raises(InputError, match="not a choice"):
        future_series(heated, window, {}, {"heat": "warm"})
    inside = future_series(heated, (START + 10, START + 12), {}, {})
    assert inside.series["heat"].values.tolist() == cases.weather().values[10:12].tolist()


def test_each_choice_gives_its_values(heated):
    window, times = (START + 900.3, START + 1000.3), START + np.arange(900.5, 1000)
    actual = cases.weather(1100).at(times)

    def values(choice, **given):
        return future_series(heated, window, given, {"heat": choice}).series["heat"].at(times)

    assert values("seasonal") == pytest.approx(actual, abs=0.2)
    assert values("mean") == pytest.approx(cases.weather().values.mean())
    assert (values(25) == 25).all()
    assert values(25, heat=cases.weather(903)).tolist() == [*actual[:3], *[25] * 97]
    assert "extrapolated" in future_series(heated, window, {}, {"heat": 77}).warnings[0]


def test_a_season_that_was_never_seen_is_refused():
    spring = cases.fit(cases.events(), 120, series={"heat": cases.weather(120)}, time_kernel="none")
    with pytest.raises(InputError, match="time of year"):
        future_series(spring, (START + 200, START + 207), {}, {"heat": "seasonal"})


def test_the_series_drives_the_count_from_the_command_line(heated, cli, tmp_path):
    etascli.write_fit(cases.with_values(heated, **{"mu": 1.0, "nu.heat": 0.1}), tmp_path / "fit.json")
    dates = [format_time(START + day, True)[:10] for day in range(895, 902)]
    write_table(tmp_path / "heat.csv", {"date": dates, "heat": np.full(7, 30.0)})
    cli(
        "forecast", tmp_path / "fit.json", "--catalog", cases.save(cases.events(), tmp_path / "catalog.csv"),
        "--at", format_time(START + 900, True), "--series", f"heat={tmp_path / 'heat.csv'}", "--future", "heat=10",
        "--fixed-parameters", "--simulations", 400, "--seed", 1, "-o", tmp_path / "out.json",
    )  # fmt: skip
    result = msgspec.json.decode((tmp_path / "out.json").read_bytes())
    due = 2 * np.exp(3) + 5 * np.exp(1)
    assert result["horizons"][0]["magnitudes"][0]["expected_events"] == pytest.approx(
        due, abs=4 * (due / 400) ** 0.5
    )
    assert (result["series"]["heat"]["days_from_values"], result["series"]["heat"]["choice"]) == (2, 10)


def test_draws_keep_the_fits_errors_and_its_branching_ratio():
    catalog = cases.events()
    fitted = cases.fit(catalog)
    drawn, record = groups(fitted, catalog, 10_000)
    assert record.drawn == [*fitted.parameters, "b_value"] and not record.held
    for name in ("mu", "c", "p", "d", "q", "alpha", "gamma"):
        values, estimate = np.array([g.parameters[name] for g in drawn]), fitted.parameters[name]
        spread = values.std() if name in ("alpha", "gamma") else np.log(values).std() * estimate.value
        assert spread == pytest.approx(estimate.se, rel=0.2)
    assert np.std([g.law.b_value for g in drawn]) == pytest.approx(fitted.derived["b_value"].se, rel=0.2)
    model, sources, ratio = (
        fitted.to_model(),
        fitted.observe(catalog).sources,
        fitted.derived["branching_ratio"],
    )
    triggered = np.array(
        [
            Intensity(replace(model, parameters=g.parameters), sources).offspring(START, START + 800).sum()
            for g in drawn
        ]
    )
    ratios = triggered / (triggered + 800 * np.array([g.parameters["mu"] for g in drawn]))
    assert np.median(ratios) == pytest.approx(ratio.value, abs=0.3 * ratio.se)
    assert np.std(ratios) == pytest.approx(ratio.se, rel=0.2)


def test_a_fixed_k_stays_fixed_in_every_draw():
    fitted = cases.fit(cases.events(), fix={"K": 0.3, "gamma": 0.5})
    drawn, record = groups(fitted, cases.events())
    assert record.held == {"K": "fixed", "gamma": "fixed"}
    assert [g.parameters["kappa0"] * kernel_mass(fitted.model, g.parameters) for g in drawn] == pytest.approx(
        [0.3] * len(drawn)
    )
    assert len({g.parameters["p"] for g in drawn}) == len(drawn)


def without_error(fitted, name, status):
    kept = [k for k, other in enumerate(fitted.covariance.names) if other != name]
    covariance = Covariance(
        names=[fitted.covariance.names[k] for k in kept],
        matrix=np.array(fitted.covariance.matrix)[np.ix_(kept, kept)].tolist(),
    )
    estimate = replace(fitted.parameters[name], se=None, ci95=None, status=status)
    return replace(fitted, covariance=covariance, parameters=fitted.parameters | {name: estimate})


def test_an_undetermined_parameter_is_held_and_named_without_loosening_the_ridge():
    catalog = cases.events()
    fitted = without_error(cases.fit(catalog), "d", "undetermined")
    drawn, record = groups(fitted, catalog)
    assert record.held == {"d": "undetermined"} and {g.parameters["d"] for g in drawn} == {fitted.values["d"]}
    model, sources = fitted.to_model(), fitted.observe(catalog).sources
    held, free = (
        np.array(
            [
                Intensity(replace(model, parameters=g.parameters), sources)
                .offspring(START, START + 800)
                .sum()
                for g in draws
            ]
        )
        for draws in (drawn, groups(cases.fit(catalog), catalog)[0])
    )
    assert held.std() == pytest.approx(free.std(), rel=0.25)
    # The branching ratio's error is that of a share of the events. A count has the total's Poisson error too.
    ratio, n = fitted.derived["branching_ratio"], fitted.n_events
    assert held.std() / n == pytest.approx(np.hypot(ratio.se, ratio.value / np.sqrt(n)), rel=0.25)
    assert "d (undetermined)" in forecast(fitted, catalog=catalog, simulations=4).warnings[0]


def test_a_series_far_from_zero_leaves_the_mean_rate_well_determined():
    heat = cases.weather()
    fitted = cases.fit(
        cases.events(), series={"heat": replace(heat, values=heat.values + 20_000)}, time_kernel="none"
    )
    assert fitted.parameters["mu"].status == "undetermined"
    drawn, _ = groups(fitted, cases.events(), future={"heat": "mean"})
    rates = [
        g.parameters["mu"] * np.exp(g.parameters["nu.heat"] * (heat.values + 20_000)).mean() for g in drawn
    ]
    assert np.std(rates) == pytest.approx(fitted.derived["background_rate"].se, rel=0.25)


def test_draws_with_a_negative_rate_are_drawn_again():
    fitted = cases.fit(cases.events(), series={"heat": cases.weather()}, link="linear", time_kernel="none")
    mu, nu = fitted.values["mu"], fitted.values["nu.heat"]
    edge = -0.9 * mu / nu
    drawn, record = groups(fitted, cases.events(), future={"heat": edge})
    assert record.rejected and all(g.parameters["mu"] + g.parameters["nu.heat"] * edge >= 0 for g in drawn)
    with pytest.raises(InputError, match="negative"):
        groups(fitted, cases.events(), future={"heat": -1.1 * mu / nu})


def test_a_barely_known_background_is_never_drawn_beyond_what_the_catalog_allows(shared):
    catalog = etascli.read_catalog(shared / "data/catalogs/miyagi_2003.csv")
    fitted = etascli.fit(catalog, plain=True, mc=2.5, start=0.01, space_kernel="none")
    assert fitted.parameters["mu"].se > fitted.values["mu"]
    model, sources, (start, end) = fitted.to_model(), fitted.observe(catalog).sources, fitted.selection.window
    totals = [
        g.parameters["mu"] * (end - start)
        + Intensity(replace(model, parameters=g.parameters), sources).offspring(start, end).sum()
        for g in groups(fitted, catalog, 10_000, no_update=True)[0]
    ]
    assert np.abs(np.array(totals) - fitted.n_events).max() < 4.5 * fitted.n_events**0.5
