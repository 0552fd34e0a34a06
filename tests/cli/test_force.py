"""An output replaces a file of its own kind, and any other only by --force."""

import gzip
import shutil
from contextlib import chdir
from datetime import datetime
from pathlib import Path

import pytest
from fdsn_service import Event, serving
from folders import FIXTURES, ROOT, SAMPLES
from sequence_cases import sequence

import etascli
from etascli.io.writing import kinds
from etascli.io.writing.output import write_table

CATALOG, FIT, HEAT = FIXTURES / "fit_v1_catalog.csv", FIXTURES / "fit_v1.json", SAMPLES / "temperature.csv"
CONFIGS = ROOT / "configs/simulations"
TEMPORAL = [CATALOG, "--mc", 2.5, "--space-kernel", "none"]
POISSON = '[truth]\ntime-kernel = "none"\nspace-kernel = "none"\nend = 50\nparameters.mu = 2.0\n'
# Each command, and for each of its outputs the flag, the file and its kind.
COMMANDS = {
    "inspect": (
        ["inspect", CATALOG],
        [
            ("-o", "inspect.json", kinds.result("inspect")),
            ("--export", "clean.csv.gz", kinds.CATALOG),
            ("--completeness-table", "mc.csv", kinds.COMPLETENESS),
            ("--figure", "mc.pdf", kinds.FIGURE),
        ],
    ),
    "series": (["inspect", "--temperature", HEAT], [("--export", "heat.parquet", kinds.SERIES)]),
    "pycsep": (["inspect", CATALOG, "--export-format", "pycsep"], [("--export", "csep.csv", kinds.CATALOG)]),
    "fit": (
        ["fit", *TEMPORAL, "--progressive", 2],
        [
            ("-o", "fit.json", kinds.result("fit")),
            ("--events", "events.csv", kinds.EVENTS),
            ("--declustered", "main.parquet", kinds.CATALOG),
            ("--progressive-table", "grown.csv", kinds.WINDOWS),
        ],
    ),
    "pmle": (
        ["pmle", CATALOG, "--mc", 2.5, "--part", "magnitude", "--permutations", 99],
        [("-o", "pmle.json", kinds.result("pmle"))],
    ),
    "compare": (
        ["compare", FIT, FIT],
        [
            ("-o", "compare.json", kinds.result("compare")),
            *(("--table", f"compare.{ending}", kinds.COMPARISON) for ending in ("csv", "md", "tex")),
            ("--figure", "compare.svg", kinds.FIGURE),
        ],
    ),
    "diagnose": (
        ["diagnose", FIT, "--simulations", 999, "--temperature", HEAT, "--tables", "residuals"],
        [("-o", "diagnose.json", kinds.result("diagnose")), ("--report", "diagnose.html", kinds.DIAGNOSIS)],
    ),
    "forecast": (
        ["forecast", "--catalog", "sequence.csv", "--mc", 3, "--simulations", 20, "--cell-size", 0.5],
        [
            ("-o", "forecast.json", kinds.result("forecast")),
            ("--grid", "grid.csv", kinds.GRID),
            ("--csep-grid", "grid.dat", kinds.CSEP_GRID),
            ("--catalogs", "runs.csv", kinds.RUNS),
            ("--usgs", "usgs.json", kinds.USGS),
            ("--map", "map.png", kinds.FIGURE),
            ("--report", "forecast.html", kinds.BULLETIN),
        ],
    ),
    "simulate": (["simulate", FIT, "--replicates", 2], [("-o", "drawn.csv", kinds.CATALOG)]),
    "weather": (["simulate", CONFIGS / "temperature.toml"], [("-o", "weather.csv", kinds.WEATHER)]),
    "study": (
        ["study", "study.toml", "--replicates", 2, "--workers", 1],
        [
            ("-o", "study.json", kinds.result("study")),
            ("--table", "study.csv", kinds.STATISTICS),
            ("--estimates", "estimates.csv", kinds.ESTIMATES),
            ("--checkpoint", "study.saved", kinds.checkpoint("study")),
        ],
    ),
    "backtest": (
        ["backtest", *TEMPORAL, "--every", 100, "--simulations", 9, "--workers", 1],
        [
            ("-o", "backtest.json", kinds.result("backtest")),
            ("--table", "scores.csv", kinds.SCORES),
            ("--checkpoint", "backtest.saved", kinds.checkpoint("backtest")),
        ],
    ),
    "schema": (["schema"], [("-o", "schema.json", kinds.SCHEMA)]),
}
OUTPUTS = [(command, *output) for command, outputs in COMMANDS.values() for output in outputs]
KINDS = {kind for *_, kind in OUTPUTS} | {kinds.DOWNLOAD, kinds.RESIDUALS}
THEIRS = b"time,latitude,longitude,depth,magnitude\n2012-01-05 09:12:50,42.8,14.0,9.6,3.3\n"


def write_inputs():
    write_table("sequence.csv", sequence(-2.0, magnitude=6.0).exported())
    Path("study.toml").write_text(POISSON)


def whole(name):
    command, outputs = COMMANDS[name]
    return [*command, *(word for flag, path, _ in outputs for word in (flag, path))]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs()


@pytest.fixture(scope="module")
def written(cli, tmp_path_factory):
    """Every output, each written over an empty file."""
    with chdir(folder := tmp_path_factory.mktemp("written")):
        write_inputs()
        for *_, path, _ in OUTPUTS:
            Path(path).touch()
        for name in COMMANDS:
            cli(*whole(name))
    return folder


def test_each_file_is_of_its_own_kind_alone(written):
    files = {written / path: {kind} for *_, path, kind in OUTPUTS}
    files |= {path: {kinds.RESIDUALS} for path in (written / "residuals").iterdir()}
    files[written / "events.csv"].add(kinds.CATALOG)  # as is an export of it
    assert len(files) == len(OUTPUTS) + 8
    for path, expected in files.items():
        assert {kind for kind in KINDS if kind.may_replace(path)} == expected, path.name


@pytest.mark.parametrize(("command", "flag", "path", "kind"), OUTPUTS, ids=[o[2] for o in OUTPUTS])
def test_no_output_replaces_a_catalog_of_the_user(cli, command, flag, path, kind):
    Path(path).write_bytes(THEIRS)
    message = cli(*command, flag, path, status=2).stderr
    assert f"{path}, which is not {kind.name}" in message and "--force" in message
    assert Path(path).read_bytes() == THEIRS


@pytest.mark.parametrize("name", ["inspect", "simulate", "study"])
def test_force_replaces_anything_and_a_second_run_needs_none(cli, name):
    for _, path, _ in COMMANDS[name][1]:
        Path(path).write_bytes(THEIRS * 3)
    cli(*whole(name), "--force")
    assert all(kind.may_replace(path) and Path(path).stat().st_size for _, path, kind in COMMANDS[name][1])
    cli(*whole(name))


@pytest.mark.parametrize(
    "contents",
    [
        b"%PDF-1.5\n%\xd0\xd4\xc5\xd8\n",
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
        b"<!DOCTYPE html>\n<title>My page</title>",
        b'{"type": "Feature", "properties": {"kind": "fit"}}',
        b"|  | a |\n| --- | ---: |\n| p | 1 |\n\nWhat I make of it.\n",
        b"start,mc\n1981-01-01,3\n",
        b"time,temperature\n2020-01-01,3\n",
        b"lon,lat,mag,time_string,depth,catalog_id,event_id\n-117.4,35.6,4.7,2019-07-06T03:22:35.63,9,-1,\n",
        gzip.compress(THEIRS),
        gzip.compress(THEIRS)[:20],
        b"PAR1 and no more",
    ],
)
def test_files_of_users_are_of_no_kind(contents):
    Path("theirs").write_bytes(contents)
    assert not any(kind.may_replace("theirs") for kind in KINDS)


def test_stored_results_are_of_their_kind():
    for path in [*FIXTURES.glob("*_v[12]*.json")]:
        assert kinds.result(path.name.partition("_")[0]).may_replace(path), path.name
    assert kinds.checkpoint("study").may_replace(FIXTURES / "study_v1.checkpoint")


def test_a_glob_after_o_loses_no_year(cli):
    for year in (2012, 2013):
        shutil.copy(CATALOG, f"y{year}.csv")
    assert "not a result of `fit`" in cli("fit", "-o", "y2012.csv", "y2013.csv", status=2).stderr
    assert Path("y2012.csv").read_bytes() == CATALOG.read_bytes()


def test_a_catalog_replaces_no_series_and_an_export_no_download(cli, monkeypatch):
    shutil.copy(HEAT, "heat.csv")
    with serving(monkeypatch, [Event("a", datetime(2024, 1, 2), 34, -117, 5, 3)]) as service:
        download = ["download", "--service", service.url, "--start", "2024-01-01", "-o"]
        for command in (download, ["inspect", CATALOG, "--export"]):
            assert "--force" in cli(*command, "heat.csv", status=2).stderr
        assert Path("heat.csv").read_bytes() == HEAT.read_bytes() and not service.requests
        Path("c.csv").touch()
        for flags in (["--update"], ["--update"], []):
            cli(*download, "c.csv", *flags)
        cli(*download, "heat.csv", "--force")
    assert Path("heat.csv").read_bytes() == Path("c.csv").read_bytes()
    assert "--force" in cli("inspect", CATALOG, "--export", "c.csv", status=2).stderr


def test_files_in_folders_and_numbered_files_are_kept_too(cli):
    for path in ("count.csv", "drawn1.csv"):
        Path(path).write_bytes(THEIRS)
    assert "count.csv" in cli("diagnose", FIT, "--simulations", 999, "--tables", ".", status=2).stderr
    assert "drawn1.csv" in cli("simulate", FIT, "--replicates", 2, "-o", "drawn{n}.csv", status=2).stderr
    assert {path.name for path in Path().iterdir() if path.read_bytes() == THEIRS} == {
        "count.csv",
        "drawn1.csv",
    }


def test_force_is_a_key_and_a_keyword_but_spares_an_input(cli):
    Path("a.json").write_bytes(THEIRS)
    with pytest.raises(etascli.InputError, match="--force"):
        etascli.write_fit(fit := etascli.read_fit(FIT), "a.json")
    etascli.write_fit(fit, "a.json", force=True)
    Path("force.toml").write_text("force = true")
    assert "also an input" in cli("forecast", "a.json", "-o", "a.json", "--force", status=2).stderr
    cli("schema", "-o", "a.json", "--config", "force.toml")
    assert kinds.SCHEMA.may_replace("a.json")
