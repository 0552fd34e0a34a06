"""`etascli forecast` as users run it."""

import json
from pathlib import Path

import forecast_cases as cases
import msgspec
import numpy as np
import pytest
from folders import FIXTURES
from forecast_cases import START

import etascli
from etascli import forecast
from etascli.catalog.clock import format_time, parse_time
from etascli.forecasting.result import Forecast
from etascli.records import replace

QUICK = ("--simulations", 40, "--seed", 5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, cli):
    """A catalog of 900 days, and a fit to its first 800."""
    folder = tmp_path_factory.mktemp("forecast")
    cases.save(cases.events(), folder / "catalog.csv")
    window = ("--start", "2020-01-01", "--end", format_time(START + 800, True))
    place = ("--region", "-118,-117,34,35", "--background", "uniform")
    cli("fit", folder / "catalog.csv", "--mc", 3, *window, *place, "-o", folder / "fit.json")
    return folder


@pytest.fixture
def run(folder, cli):
    return lambda *args: json.loads(cli("forecast", folder / "fit.json", *QUICK, *args, "-o", "-").stdout)


def test_the_default_instant_follows_the_last_event_and_can_be_given_again(run):
    catalog, result = cases.events(), run()
    assert (result["format_version"], result["kind"], result["at_is_end_of_data"]) == (3, "forecast", True)
    assert 0 < parse_time(result["at"], True, "") - catalog.time[-1] < 1e-10
    assert result["sources"]["n_events"] == len(catalog)
    assert result["sources"]["n_new"] == (catalog.time >= START + 800).sum() > 0
    assert run("--at", result["at"]) == result | {"at_is_end_of_data": False}


def test_an_event_exactly_at_the_instant_is_a_source_and_the_user_is_told(run):
    result = run("--at", format_time(cases.events().time[-1], True))
    assert result["sources"]["n_events"] == len(cases.events())
    assert "exactly at --at" in result["notes"][0]


def test_the_data_end_no_earlier_than_the_fits_window(run, tmp_path):
    short = cases.save(cases.events().take(cases.events().time < START + 800), tmp_path / "short.csv")
    assert run("--catalog", short)["at"] == format_time(START + 800, True)


@pytest.mark.parametrize("day", [400, 800, 850])
def test_events_after_the_instant_change_no_byte(folder, cli, tmp_path, day):
    catalog = cases.events()
    later = catalog.time >= START + day
    bigger = replace(
        catalog, magnitude=np.where(later, 7.9, catalog.magnitude), depth=catalog.depth + 50 * later
    )
    written = []
    for k, variant in enumerate([catalog, catalog.take(~later), bigger]):
        names = {flag: tmp_path / f"{k}{flag}.txt" for flag in ("-o", "--grid", "--catalogs", "--csep-grid")}
        shown = cli(
            "forecast", folder / "fit.json", *QUICK, "--at", format_time(START + day, True), "--cell-size", 0.25,
            "--complete-until", format_time(START + day, True),
            "--catalog", cases.save(variant, tmp_path / f"{k}.csv"), *(v for pair in names.items() for v in pair),
        )  # fmt: skip
        written.append([shown.stdout, *(path.read_bytes() for path in names.values())])
        assert ("differs from the catalog that was fitted" in shown.stderr) == (day < 800 and k > 0)
        assert ("have seen what is forecast" in shown.stderr) == (day < 800)
    assert written[0] == written[1] == written[2]


def test_a_new_mainshock_raises_the_forecast_and_the_largest_magnitude(run, tmp_path):
    catalog = cases.events()
    grown = replace(catalog, magnitude=np.r_[catalog.magnitude[:-1], 7.2])
    path = cases.save(grown, tmp_path / "grown.csv")
    calm, shaken = run(), run("--catalog", path)
    counts = [r["horizons"][0]["magnitudes"][0]["expected_events"] for r in (calm, shaken)]
    assert counts[1] > 5 * counts[0]
    assert calm["corner_magnitude"] == shaken["corner_magnitude"] == 8.0
    assert "M 7.2 is known" in run("--catalog", path, "--max-magnitude", 7)["warnings"][0]


def test_new_events_pass_through_the_fits_selection(run, tmp_path):
    catalog = cases.events()
    small = replace(catalog, magnitude=np.r_[catalog.magnitude[:-1], 2.0])
    result = run("--catalog", cases.save(small, tmp_path / "small.csv"))
    assert result["sources"]["n_events"] == len(catalog) - 1
    assert result["at"] == run()["at"]


def test_a_revised_past_gets_a_warning_and_another_past_is_refused(folder, cli, run, tmp_path):
    changed = cases.save(cases.events().take(np.arange(1, len(cases.events()))), tmp_path / "changed.csv")
    assert "1 event withdrawn" in run("--catalog", changed)["warnings"][0]
    other = cases.save(replace(cases.events(), time=cases.events().time + 0.5), tmp_path / "other.csv")
    assert "no longer matches" in cli("forecast", folder / "fit.json", "--catalog", other, status=2).stderr


def test_a_stale_catalog_is_pointed_out(run):
    assert not run()["warnings"]
    assert "Update the catalog" in run("--at", "now")["warnings"][0]


def test_neither_threads_nor_outputs_change_the_numbers(run, tmp_path):
    files = [{f: tmp_path / f"{n}{f}.csv" for f in ("--grid", "--catalogs")} for n in (1, 3)]
    one, three = (
        run("--threads", n, "--cell-size", 0.2, *(v for pair in names.items() for v in pair))
        for n, names in zip((1, 3), files, strict=True)
    )
    assert one == three and one["horizons"] == run()["horizons"]
    assert all(files[0][flag].read_bytes() == files[1][flag].read_bytes() for flag in files[0])


def test_a_drawn_seed_is_recorded_and_repeats_the_forecast(folder):
    first, other = (forecast(folder / "fit.json", simulations=30) for _ in range(2))
    assert first.seed != other.seed
    assert forecast(folder / "fit.json", simulations=30, seed=first.seed) == first


def test_several_horizons_and_a_config(folder, cli, run):
    result = run("--days", "30,1", "--days", 7, "--magnitudes", "4.5,3", "--quantiles", "0.9,0.1")
    assert [h["days"] for h in result["horizons"]] == [1, 7, 30]
    counts = [h["magnitudes"][0]["expected_events"] for h in result["horizons"]]
    assert counts[0] < counts[1] < counts[2]
    assert [m["magnitude"] for m in result["horizons"][0]["magnitudes"]] == [3, 4.5]
    config = folder / "week.toml"
    config.write_text('fit = "fit.json"\ndays = [1, 7, 30]\nmagnitudes = 4.5\nquantiles = [0.1, 0.9]\n')
    assert json.loads(cli("forecast", "--config", config, *QUICK, "-o", "-").stdout) == result


def test_the_table_states_what_was_assumed(folder, cli, run):
    text, result = cli("forecast", folder / "fit.json", *QUICK).stdout, run()
    for words in (f"{result['at']}, the end of the data", "a corner of 8", "--seed 5"):
        assert words in text
    assert "Parameters were drawn 13 times" in text
    assert (
        "uncertainty is left out" in cli("forecast", folder / "fit.json", *QUICK, "--fixed-parameters").stdout
    )
    assert cli("forecast", folder / "fit.json", *QUICK, "--quiet").output == ""


def test_runs_at_the_limit_are_reported_and_spare_the_shorter_horizon(folder, cli, run):
    args = ("--days", "1,100", "--max-events", 40)
    result = run(*args)
    day, long = result["horizons"]
    assert 0 < long["runs_at_limit"] == len(result["incomplete_catalogs"]) < 40 and day["runs_at_limit"] == 0
    assert long["magnitudes"][0]["expected_events_is_lower_bound"]
    assert not day["magnitudes"][0]["expected_events_is_lower_bound"]
    shown = cli("forecast", folder / "fit.json", *QUICK, *args)
    assert "lower bounds" in shown.stderr and "≥ marks a lower bound" in shown.stdout


def test_an_exploding_model_still_gives_bounds():
    fitted = cases.fit(cases.events())
    wild = cases.with_values(fitted, kappa0=100 * fitted.values["kappa0"])
    asked = {"catalog": cases.events(), "simulations": 9, "max_events": 500, "fixed_parameters": True}
    assert any("lowered to 0.9" in warning for warning in forecast(wild, 30, **asked).warnings)
    result = forecast(wild, 30, no_update=True, **asked)
    every = result.horizons[0].magnitudes[0]
    assert result.horizons[0].runs_at_limit == 9 and every.expected_events > 500 and every.probability == 1
    assert all(q.is_lower_bound and q.count > 500 for q in every.quantiles)


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--days", "0"], "--days takes"),
        (["--days", "nan"], "--days takes"),
        (["--days", "1e-15"], "must end after"),
        (["--days", "week"], "not a list of numbers"),
        (["--days", ""], "--days is empty"),
        (["--at", "12.5"], "not a date"),
        (["--at", "9999-12-30"], "year 10000"),
        (["--magnitudes", "2"], "knows only events of M ≥ 3"),
        (["--quantiles", "95"], "between 0 and 1"),
        (["--max-magnitude", "2"], "above Mc"),
        (["--max-magnitude", "inf"], "finite"),
        (["--b-value", "-1"], "must be positive"),
        (["--future", "mean"], "no series"),
        (["--cell-size", "0.1"], "--cell-size needs"),
        (["--grid", "g.csv", "--cell-size", "1e-5"], "larger one"),
        (["--grid", "g.csv", "--cell-size", "0"], "not a length"),
        (["--map", "map.jpg"], ".png"),
        (["--catalogs", "runs.parquet"], "plain text"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_output(folder, cli, tmp_path, monkeypatch, args, words):
    monkeypatch.chdir(tmp_path)
    Path("old.json").write_text("old")
    assert words in cli("forecast", folder / "fit.json", *args, "-o", "old.json", "--force", status=2).stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.json": "old"}


def test_no_catalog_is_written_over(folder, cli, run, tmp_path):
    newer = cases.save(cases.events(), tmp_path / "newer.csv")
    before = newer.read_bytes()
    assert (
        "not a forecast's runs" in cli("forecast", folder / "fit.json", "--catalogs", newer, status=2).stderr
    )
    assert (
        "also an input"
        in cli("forecast", folder / "fit.json", "-o", folder / "catalog.csv", "--force", status=2).stderr
    )
    assert newer.read_bytes() == (folder / "catalog.csv").read_bytes() == before
    assert run("--catalogs", tmp_path / "runs.csv") == run("--catalogs", tmp_path / "runs.csv")


def test_an_unconverged_fit_has_no_forecast(folder):
    doubtful = replace(etascli.read_fit(folder / "fit.json"), converged=False)
    with pytest.raises(etascli.NoAnswerError, match="did not converge"):
        forecast(doubtful)


def test_the_stored_format_still_opens(run):
    text = (FIXTURES / "forecast_v1.json").read_bytes()
    stored = msgspec.json.decode(text, type=Forecast)
    assert stored.format_version == 1 and stored.horizons[0].magnitudes[0].magnitude == stored.mc
    assert set(json.loads(text)) <= set(run())
