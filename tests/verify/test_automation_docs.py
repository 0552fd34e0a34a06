"""The crontab and the Makefiles of the docs, with the service replaced by one on loopback."""

import json
import shutil
import subprocess
import time
import tomllib
from dataclasses import replace

import forecast_cases
import loopback
import nights
import numpy as np
import pytest
from fdsn_service import Service, moment, rows, rows_in
from folders import ROOT

from etascli.catalog.clock import format_times
from etascli.io.writing.output import write_table
from etascli.numerics.jit import cache_folder


def block(kind, number):
    return (
        (ROOT / "docs/automation.md")
        .read_text(encoding="utf-8")
        .split(f"```{kind}\n")[number]
        .split("```")[0]
    )


def shell(command, home, *, fails=False):
    """Run a command in as bare an environment as cron's, and return what it would mail."""
    env = {"HOME": home, "PATH": f"{home}/.local/bin:/usr/bin:/bin", "ETASCLI_CACHE_DIR": cache_folder()}
    done = subprocess.run(command, cwd=home / "quakes", env=env, capture_output=True, text=True)
    assert bool(done.returncode) == fails, done.stderr
    return done.stderr


def test_the_makefile_of_several_fits_works(tmp_path):
    if not shutil.which("make"):
        pytest.skip("make is absent")
    work, programs = tmp_path / "quakes", tmp_path / ".local/bin"
    work.mkdir()
    loopback.program(programs / "etascli", "etascli", ports=[])
    (work / "Makefile").write_text(block("make", 2))

    # Scattered events, a third of which have one close aftershock.
    rng = np.random.default_rng(0)
    events = rng.uniform([18300, -118, 33], [19300, -117, 34], (300, 3))
    lags = np.column_stack([0.01 * rng.pareto(0.5, 100), 0.005 * rng.standard_t(2, (100, 2))])
    times, x, y = np.vstack([events, (events[:100] + lags).clip([18300, -118, 33], [19301, -117, 34])]).T
    magnitude = 3 + rng.exponential(0.43, 400)
    write_table(
        work / "catalog.csv", {"time": format_times(times, True), "lon": x, "lat": y, "mag": magnitude}
    )
    days = np.arange(18290.0, 19310)
    write_table(work / "weather.csv", {"date": format_times(days, True), "tmax": 20 + 5 * np.sin(days / 58)})

    shell([shutil.which("make"), "-j2"], tmp_path)
    assert len(json.loads((work / "comparison.json").read_text())["models"]) == 2


@pytest.mark.parametrize("runner", ["cron", "make"])
def test_the_nightly_loop_works(tmp_path, runner):
    """A first night, one without news, an outage and a night with a large shock, on the real clock."""
    if not shutil.which("make"):
        pytest.skip("make is absent")
    work, catalog = tmp_path / "quakes", forecast_cases.events()
    today = time.time() / 86_400
    events = nights.as_events(replace(catalog, time=catalog.time - catalog.time[-1] + today - 1))
    work.mkdir()
    (work / "Makefile").write_text(block("make", 1))
    command = (
        ["sh", "-c", block("crontab", 1).split(None, 5)[5]] if runner == "cron" else [shutil.which("make")]
    )

    def stamps():
        return [(work / name).stat().st_mtime_ns for name in ("catalog.csv", "fit.json", "forecast.json")]

    def forecast():
        return json.loads((work / "forecast.json").read_text())

    with Service(events) as service:
        config = block("toml", 2).replace('"usgs"', f'"{service.url}"')
        assert tomllib.loads(config)["service"] == service.url
        (work / "download.toml").write_text(config)
        loopback.program(tmp_path / ".local/bin/etascli", "etascli", ports=[service.port])
        shell(command, tmp_path)
        first, calm = stamps(), forecast()
        assert rows_in(work / "catalog.csv") == rows(events) and calm["sources"]["n_events"] == len(events)

        shell(command, tmp_path)
        second = stamps()
        assert [a != b for a, b in zip(first, second, strict=True)] == [False, runner == "cron", True]

        service.faults = [(503, {"Retry-After": 3600}, "")]
        assert "status 503" in shell(command, tmp_path, fails=True) and stamps() == second

        shock = replace(events[-1], id="large", time=moment(today - 0.01), magnitude=6.8, longitude=-116.5)
        service.events.append(shock)
        shell(command, tmp_path)
        counts = [found["horizons"][0]["magnitudes"][0]["expected_events"] for found in (calm, forecast())]
        assert forecast()["sources"]["n_events"] == len(events) + 1 and counts[1] > 3 * counts[0]
