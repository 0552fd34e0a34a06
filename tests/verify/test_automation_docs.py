"""The crontab of the docs, with the service replaced by one on loopback."""

import json
import subprocess
import time
import tomllib
from dataclasses import replace

import forecast_cases
import loopback
import nights
from fdsn_service import Service, moment, rows, rows_in
from folders import ROOT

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


def test_the_nightly_loop_works(tmp_path):
    """A first night, one without news, an outage and a night with a large shock, on the real clock."""
    work, catalog = tmp_path / "quakes", forecast_cases.events()
    today = time.time() / 86_400
    events = nights.as_events(replace(catalog, time=catalog.time - catalog.time[-1] + today - 1))
    work.mkdir()
    command = ["sh", "-c", block("crontab", 1).split(None, 5)[5]]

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
        assert [a != b for a, b in zip(first, second, strict=True)] == [False, True, True]

        service.faults = [(503, {"Retry-After": 3600}, "")]
        assert "status 503" in shell(command, tmp_path, fails=True) and stamps() == second

        shock = replace(events[-1], id="large", time=moment(today - 0.01), magnitude=6.8, longitude=-116.5)
        service.events.append(shock)
        shell(command, tmp_path)
        counts = [found["horizons"][0]["magnitudes"][0]["expected_events"] for found in (calm, forecast())]
        assert forecast()["sources"]["n_events"] == len(events) + 1 and counts[1] > 3 * counts[0]
        assert len(list(work.glob("archive/*.html"))) == 3
        assert "after the magnitude 6.8" in (work / "bulletin.html").read_text("utf-8")
