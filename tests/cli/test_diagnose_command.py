"""`etascli diagnose` as users meet it: its files, its statuses and its refusals."""

import json
import re
import shutil
from pathlib import Path

import msgspec
import pytest
from folders import FIXTURES, SAMPLES

from etascli.evaluation.diagnosis import Diagnosis

SELECTION = ("--mc", 2.5, "--start", "2010-01-01", "--end", "2011-07-01", "--region", "-119,-116,33,35.5")
CHECKS = ("count", "time_rescaling", "pearson", "k_function", "voronoi", "super_thinning", "magnitudes")


@pytest.fixture
def fit(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "weather_quakes.csv", "quakes.csv")

    def run(*flags, catalog="quakes.csv"):
        cli("fit", catalog, *SELECTION, "--background", "uniform", *flags, "-o", "fit.json")

    return run


def test_the_result_the_report_and_the_tables(cli, fit):
    name = "<img src=x onerror=alert(1)>.csv"
    fit(catalog=shutil.copy("quakes.csv", name))
    run = cli(
        "diagnose", "fit.json", "-o", "out.json", "--report", "report.html", "--tables", "a/tables",
        "--temperature", SAMPLES / "temperature.csv",
    )  # fmt: skip
    result, page = json.loads(Path("out.json").read_text()), Path("report.html").read_text()
    assert (result["format_version"], result["kind"], result["seed"]) == (1, "diagnose", 0)
    for check in (*CHECKS, "series.temperature"):
        found = result.get(check) or result["series"]["temperature"]
        assert re.search(rf"^{check} +\S+ +{found['verdict']}", run.stdout, re.MULTILINE)
        assert f'id="{check}"' in page
        assert Path(f"a/tables/{check.replace('.', '_')}.csv").read_text().count("\n") > 10
    assert name not in page and "&lt;img src=x" in page
    assert {link[0] for link in re.findall(r'(?:src|href)="(#|data:|)', page)} == {"#", "d"}
    assert "<script" not in page and page.count("<img") > 20


def test_figures_of_a_temporal_poisson_model(cli, fit):
    fit("--space-kernel", "none", "--time-kernel", "none", "--end", "2010-01-25")
    result = json.loads(cli("diagnose", "fit.json", "--figures", "f", "--report", "r.html", "-o", "-").stdout)
    assert "pearson" not in result and "temporal" in result["skipped"]["pearson"]
    assert "Left out. The model is temporal" in Path("r.html").read_text()
    assert Path("f/count.png").read_bytes().startswith(b"\x89PNG")
    for ending, start in (("svg", b"<?xml"), ("pdf", b"%PDF")):
        cli("diagnose", "fit.json", "--figures", "f", "--figure-format", ending)
        assert Path(f"f/count.{ending}").read_bytes().startswith(start)


def test_strict_gives_status_4_and_still_writes(cli, fit):
    fit("--space-kernel", "none", "--time-kernel", "none")
    cli("diagnose", "fit.json")
    run = cli("diagnose", "fit.json", "--strict", "-q", "-o", "out.json", status=4)
    assert json.loads(Path("out.json").read_text())["rejected"] and "time_rescaling" in run.stderr
    fit("--space-kernel", "none")
    assert not cli("diagnose", "fit.json", "--strict", "-q").output


def test_a_revised_catalog_is_told_another_is_refused_and_a_moved_one_can_be_named(cli, fit):
    fit("--space-kernel", "none")
    Path("out.json").write_text("old")
    lines = Path(shutil.copy("quakes.csv", "moved.csv")).read_text().splitlines(keepends=True)
    Path("quakes.csv").write_text("".join(lines[:5] + lines[6:]))
    assert "1 event withdrawn" in cli("diagnose", "fit.json").stderr
    Path("quakes.csv").write_text("".join(lines[:1] + lines[1::3]))
    assert "no longer matches" in cli("diagnose", "fit.json", "-o", "out.json", "--force", status=2).stderr
    Path("quakes.csv").unlink()
    assert "--catalog" in cli("diagnose", "fit.json", "-o", "out.json", "--force", status=2).stderr
    assert Path("out.json").read_text() == "old"
    cli("diagnose", "fit.json", "--catalog", "moved.csv")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--cells", 1), "--cells 1 is out of range"),
        (("--grid", 1), "--cells 1 is out of range"),
        (("--simulations", 10), "--simulations"),
        (("--figures", "quakes.csv"), "--figures"),
        (("--report", "fit.json"), "also an input"),
        (("--report", "quakes.csv", "--force"), "also an input"),
        (("--series", "short=short.csv"), "does not cover the window"),
    ],
)
def test_bad_input(cli, fit, flags, message):
    fit("--space-kernel", "none")
    Path("short.csv").write_text("date,value\n2010-01-01,1\n2010-01-02,2\n")
    assert message in cli("diagnose", "fit.json", *flags, status=2).stderr


def test_a_table_does_not_replace_the_catalog(cli, fit):
    fit("--space-kernel", "none", catalog=shutil.copy("quakes.csv", "magnitudes.csv"))
    assert "also an input" in cli("diagnose", "fit.json", "--tables", ".", status=2).stderr
    assert Path("magnitudes.csv").read_text() == Path("quakes.csv").read_text()


def test_the_stored_sample_still_opens():
    result = msgspec.json.decode((FIXTURES / "diagnose_v1.json").read_bytes(), type=Diagnosis)
    assert list(result.checks) == [*CHECKS, "series.temperature"]
