"""Drivers that have a place, a shape or a cycle."""

import json

import numpy as np
import pytest
from core_cases import assert_derivatives
from incomplete_cases import truth
from well_cases import DAYS, SHAPE, TEXTBOOK, field_config, write_map, write_wells

import etascli
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.model.intensity import Intensity
from etascli.simulation.job import prepare

HELD = {name: value for name, value in SHAPE.items() if name != "nu.w"}
EVEN = TEXTBOOK | {"background": "uniform", "time_kernel": "none", "space_kernel": "uniform"}
BARREL = 0.158987
MONTHLY = "well,longitude,latitude,month,barrels\n" + "".join(
    f"{well},{x},36,2020-0{month},{barrels}\n"
    for well, x in (("A", -97.5), ("B", -97.2))
    for month, barrels in ((1, 3100), (2, 2900), (3, 6200))
)


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    files = write_wells(folder / "wells.csv", np.random.default_rng(1)), write_map(folder / "ready.csv")
    config = field_config(*files)
    return (
        config,
        etascli.simulate(config, seed=1),
        {"wells": {"w": files[0]}},
        {"map_covariate": {"ready": files[1]}},
    )


@pytest.fixture(scope="module")
def fitted(field):
    _, catalog, wells, ready = field
    return etascli.fit(catalog, **TEXTBOOK, **wells, **ready, background="uniform", fix={"memory.w": 20})


def read_wells(tmp_path, text, **options):
    (tmp_path / "w.csv").write_text(text)
    return etascli.read_series(
        tmp_path / "w.csv", "w", etascli.ReadOptions(series_kinds={"w": "wells"}, **options)
    )


def test_the_push_is_a_sum_over_wells(field):
    model = prepare(field[0], {}).process.model
    wells, cells, edges = model.series["w"], model.field.cells, model.field.edges(0, DAYS)
    days, past = (
        (edges[:-1, None] + model.field.step * (np.arange(40) + 0.5) / 40).ravel(),
        np.arange(0.25, 200, 0.5),
    )
    step = np.searchsorted(wells.edges, days[:, None] - 40 - past, side="right") - 1
    acting = np.array([rates[step] @ np.exp(-past / 20) / 40 for rates in wells.rates])
    kernel = np.exp(-((cells.x[:, None] - wells.x) ** 2 + (cells.y[:, None] - wells.y) ** 2) / (2 * 8**2))
    push = (kernel @ acting.reshape(len(acting), -1, 40).mean(axis=2)).T
    least = 0.02 * np.average(push.mean(axis=0), weights=cells.inside)
    wanted = (push + least) / (push.mean(axis=0) + least)
    np.testing.assert_allclose(model.field.level("w", model.parameters, edges), wanted, rtol=0.05)


def test_the_likelihood_is_that_of_the_model_and_has_its_derivatives(field):
    changes = {"cycle": {"year": 365.0}, "parameters": {"nu.year.cos": 0.3, "nu.year.sin": -0.2}}
    process = prepare(field[0], changes).process
    model, observed = process.model, etascli.catalog.domain.observe(field[1], process.domain)
    problem = Problem(observed, model.spec, (), model.series, "exact")
    problem.shapes |= HELD
    likelihood, intensity = Likelihood(problem, {}), Intensity(model, observed.sources)
    wanted = np.log(intensity.at(observed.targets.time, *observed.xy)).sum()
    wanted -= intensity.in_time(np.array([0.0, DAYS]))[1][-1]
    point = likelihood.coordinates.point(likelihood.working(model.parameters))
    assert likelihood(point).value == pytest.approx(wanted, abs=1e-4)
    assert_derivatives(likelihood, point)


def test_a_fit_finds_the_reach_the_lag_and_the_guilty_well(fitted):
    for name, value in (SHAPE | {"nu.ready": 2.5}).items():
        assert abs(fitted.values[name] - value) <= 3 * (fitted.parameters[name].se or 0.0), name
    effect = fitted.effects["w"]
    assert effect.verdict == fitted.effects["ready"].verdict == "effect" and next(iter(effect.wells)) == "W0"
    assert sum(effect.wells.values()) == pytest.approx(effect.share * fitted.n_events)


def test_a_map_keeps_its_whole_effect_beside_the_default_density(field):
    _, catalog, wells, ready = field
    found = etascli.fit(catalog, **TEXTBOOK, **wells, **ready, fix=HELD)
    assert (
        found.values["nu.ready"] == pytest.approx(2.5, abs=0.3) and found.effects["ready"].verdict == "effect"
    )
    assert found.log_likelihood > etascli.fit(catalog, **TEXTBOOK, **wells, fix=HELD).log_likelihood
    assert "against an even background" in found.effects["ready"].sentence


def test_a_stored_fit_serves_the_other_commands(cli, field, fitted, tmp_path):
    etascli.write_fit(fitted, tmp_path / "fit.json")
    stored = etascli.read_fit(tmp_path / "fit.json")
    assert not etascli.diagnose(stored, catalog=field[1], seed=1).rejected
    bare = etascli.fit(field[1], **TEXTBOOK, **field[3], background="uniform")
    (test,) = etascli.compare({"bare": bare, "wells": stored}).tests
    assert test.p_value == fitted.effects["w"].p_value and test.df == 3
    run = cli(
        "simulate", tmp_path / "fit.json", "--cut", "40,30,60,5", "--seed", 1, "-o", tmp_path / "cut.csv"
    )
    then, now = (
        float(word.replace(",", "")) for word in run.stderr.split() if word[0].isdigit() and "." in word
    )
    assert "1 well of w cut by 40%" in run.stderr and 0.65 < then / now < 0.9


def test_a_forecast_follows_the_wells_and_sets_another_schedule_beside_them(field, tmp_path):
    _, catalog, wells, ready = field
    found = etascli.fit(catalog, **EVEN, **wells, **ready, fix=HELD | {"nu.w": 1.0})
    (shut := tmp_path / "shut.csv").write_text(
        f"well,x,y,time,rate\nW0,30,60,{DAYS},0\nW0,30,60,{DAYS + 30},0\n"
    )
    flags = {
        "simulations": 400,
        "seed": 1,
        "fixed_parameters": True,
        "no_update": True,
        "grid": tmp_path / "grid.csv",
    }
    result = etascli.forecast(found, [30, 300], catalog=catalog, what_if={"w": shut}, cell_size=10, **flags)
    now, then = (
        [h.magnitudes[0].expected_events for h in each] for each in (result.horizons, result.what_if_horizons)
    )
    model = found.to_model()
    assert now[1] == pytest.approx(model.rate_steps(DAYS, DAYS + 300).total, rel=0.03)
    assert then[0] == pytest.approx(now[0], rel=0.05) and 0.3 < then[1] / now[1] < 0.8  # the lag is 40 days
    cells = np.genfromtxt(tmp_path / "grid.csv", delimiter=",", names=True)
    busiest = cells[cells["expected_events"].argmax()]
    assert abs(busiest[cells.dtype.names[1]] - 30) <= 10 and "1 well of w" in result.what_if


def test_a_cut_of_every_well_scales_the_background(field):
    config = field[0] | {"parameters": field[0]["parameters"] | {"lag.w": 0.0, "memory.w": 0.0}}
    now, then = (prepare(config, keys).process.model for keys in ({}, {"cut": 40.0}))
    at = np.array([1200.0]), np.array([30.0]), np.array([60.0])
    rates = [model.rate(at[0]) * model.tilt(*at) for model in (now, then)]
    assert rates[1] / rates[0] == pytest.approx(0.6, abs=0.01)


def test_a_cycle_has_its_amplitude_and_peak_and_aftershocks_make_none():
    config = truth(
        2.0, 3000, 2.0, 0.8, parameters={"nu.tide.cos": 0.0, "nu.tide.sin": 0.4}, cycle={"tide": 14.77}
    )
    catalog, flags = etascli.simulate(config, seed=1), {"space_kernel": "none", "plain": True, "mc": 2}
    found = etascli.fit(catalog, cycle={"tide": 14.77, "other": 23.0, "day": 1}, **flags)
    for name, value in (("amplitude.tide", 0.4), ("peak.tide", 14.77 / 4)):
        assert abs(found.derived[name].value - value) < 3 * found.derived[name].se
    assert [effect.verdict == "effect" for effect in found.effects.values()] == [True, False, False]
    assert "blasts" in found.effects["day"].sentence
    schuster = abs(np.exp(2j * np.pi * catalog.time / 23).sum()) ** 2 / len(catalog)
    assert np.exp(-schuster) < 0.05
    assert etascli.pmle(catalog, cycle={"tide": 14.77}, omit=["tide"], **flags).omitted == [
        "nu.tide.cos",
        "nu.tide.sin",
    ]


def test_a_threshold_shows_in_a_smooth_response_and_a_power_is_recovered(tmp_path):
    rng = np.random.default_rng(0)
    load = Series("load", np.arange(4001.0), rng.uniform(1, 10, 4000), dated=False)

    def fit(rates, response, **flags):
        time = np.sort(np.repeat(load.edges[:-1], counts := rng.poisson(rates)) + rng.random(counts.sum()))
        catalog = etascli.Catalog(time, 2 + rng.exponential(0.43, len(time)))
        model = {"time_kernel": "none", "space_kernel": "none", "response": {"load": response}}
        return etascli.fit(catalog, series={"load": load}, mc=2, start=0, end=4000, **model, **flags)

    assert fit(0.1 * load.values**1.5, "power").values["nu.load"] == pytest.approx(1.5, abs=0.1)
    effect = fit(
        np.exp(0.5 * np.maximum(load.values - 7, 0)), "smooth", effect_figure=tmp_path / "e.png"
    ).effects["load"]
    low, middle, high = np.interp([2, 6.5, 9.5], effect.curve.values, effect.curve.factor)
    assert effect.verdict == "effect" and middle / low == pytest.approx(1, abs=0.2)
    assert high / middle == pytest.approx(np.exp(1.25), rel=0.2)


@pytest.mark.parametrize(
    ("rate", "headings"),
    [
        (100 * BARREL, "barrels|Flow Volume (bbl)|Water/Steam Injected (bbl)|Load (bbl)"),
        (3100 * BARREL, "bbl/day|Monthly average rate (bbl/d)|BBL_DAY|bpd"),
        (100, "Flow (m3)|Volume per well|Gas/Saltwater Volume"),
        (3100, "rate|volume (m3/d)|m3_day|avg_daily_volume"),
        (3100 * 86.4, "rate (l/s)"),
    ],
)
def test_volumes_become_rates_and_rates_stay(tmp_path, rate, headings):
    for heading in headings.split("|"):
        assert read_wells(tmp_path, MONTHLY.replace("barrels", heading)).rates[0, 0] == pytest.approx(rate), (
            heading
        )


def test_values_that_may_not_be_rates_are_refused(tmp_path):
    for text, cause in (
        (MONTHLY.replace("barrels", "value"), "rates or volumes"),
        (MONTHLY.replace("barrels", "cumulative_bbl"), "running totals"),
        ("\n".join(MONTHLY.splitlines()[:2]) + "\n", "how long each volume took"),
    ):
        with pytest.raises(InputError, match=cause):
            read_wells(tmp_path, text)
    assert read_wells(tmp_path, MONTHLY.replace("barrels", "value"), series_volume=("w",)).rates[0, 0] == 100


def test_late_and_sparse_reports_hold_and_a_revised_place_is_one_well(tmp_path):
    rows = [f"A,{10 + (day > 5) * 1e-4},5,{day},7" for day in range(20)] + [
        f"B,20,5,{day},8" for day in range(19)
    ]
    rows += [f"C,30,5,{day},9" for day in range(0, 20, 2)] + [f"D,40,5,{day},6" for day in range(10)]
    found = read_wells(tmp_path, "\n".join(["well,x,y,time,rate", *rows, ""]))
    assert found.rates.mean(axis=1).tolist() == [7, 8, 9, 3]


def test_a_plan_finds_its_wells_by_name_or_place_and_starts_each_with_its_record(field, tmp_path):
    def rate(*rows):
        (tmp_path / "plan.csv").write_text("\n".join(["well,x,y,time,rate", *rows, ""]))
        keys = {"what_if": {"w": str(tmp_path / "plan.csv")}} if rows else {}
        return np.diff(prepare(field[0], keys).process.model.rate_steps(0, DAYS).cumulative([0, 1000, DAYS]))

    shut = rate("W0,30,60,1000,0")
    assert shut[0] == pytest.approx(rate()[0], rel=0.01) and shut[1] < 0.8 * rate()[1]
    assert rate("w 0,30,60,1000,0") == pytest.approx(shut)
    assert rate("New,90,90,0,0", "W0,30,60,1000,0") == pytest.approx(shut)
    with pytest.raises(InputError, match="far from its fitted place"):
        rate("W0,-30,60,1000,0")


def test_a_well_with_no_place_is_named_and_a_grid_needs_no_names(tmp_path):
    found = read_wells(
        tmp_path, MONTHLY.replace("B,-97.2,36", "B,,").replace("A,-97.5,36,2020-02", "A,,,2020-02")
    )
    assert found.labels == ("A",) and found.rates.all() and "1 well with no place: B" in found.notes[0]
    grid = read_wells(tmp_path, "\n".join(line.partition(",")[2] for line in MONTHLY.splitlines()) + "\n")
    assert grid.labels == ("(-97.5 36.0)", "(-97.2 36.0)")
    assert (
        "--wells w=FILE"
        in etascli.read_series(
            tmp_path / "w.csv", "w", etascli.ReadOptions(series_column={"station": "longitude"})
        ).notes[0]
    )


def test_what_does_not_fit_the_region_is_named_or_refused(field, tmp_path):
    catalog, text = field[1], field[2]["wells"]["w"].read_text()
    (far := tmp_path / "far.csv").write_text(text + "Far,900,900,0,5\n")
    assert "1 well far outside the region: Far" in " ".join(
        etascli.fit(catalog, **EVEN, wells={"w": far}, fix=HELD).warnings
    )
    with pytest.raises(InputError, match="no record after"):
        etascli.fit(catalog, **EVEN | {"end": 2100, "complete_until": 2100}, **field[2])
    lines = field[3]["map_covariate"]["ready"].read_text().splitlines()
    (half := tmp_path / "half.csv").write_text("\n".join(lines[: len(lines) // 2]) + "\n")
    with pytest.raises(InputError, match=r"does not cover the region: 4[0-9]%"):
        etascli.fit(catalog, **EVEN, map_covariate={"m": half})
    (line := tmp_path / "fault.geojson").write_text(
        json.dumps({"type": "LineString", "coordinates": [[25, 55], [35, 65]]})
    )
    assert etascli.fit(catalog, **EVEN, map_covariate={"fault": line}).values["nu.fault"] < -0.4


def test_a_hole_in_a_polygon_lies_outside_it(field, tmp_path):
    rings = [[[a, a], [b, a], [b, b], [a, b], [a, a]] for a, b in ((10, 90), (30, 70))]
    (tmp_path / "zone.json").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
    flags = TEXTBOOK | {"background": "uniform", "time_kernel": "none"}
    found = etascli.fit(field[1], map_covariate={"zone": tmp_path / "zone.json"}, **flags).to_model().field
    distance = found.level("zone", {}, np.zeros(2))[0, found.cells.of(np.array([50, 20]), np.array([50, 50]))]
    assert distance == pytest.approx([20, 0], abs=0.5)
