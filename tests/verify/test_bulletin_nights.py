"""Thirty nights of the docs' cron line, against a service on loopback whose catalog has a mainshock and a swarm."""

import shlex
from dataclasses import replace
from datetime import UTC, timedelta
from pathlib import Path

import forecast_cases as cases
import nights
import numpy as np
import pandas as pd
import shapely
from bulletin_cases import in_browser, text_of
from fdsn_service import moment, serving, set_clock
from folders import ROOT
from msgspec import json

from etascli.catalog.joining import joined

FIRST, MAINSHOCK, SWARM = cases.START + 700.1, 6, 22


def truth():
    rng, usual = np.random.default_rng(0), cases.events()

    def burst(start, lags, magnitude, x, y):
        x, y = rng.normal([[x], [y]], 0.015, (2, len(lags)))
        return replace(
            usual.take(np.arange(len(lags))), time=FIRST + start + lags, magnitude=magnitude, x=x, y=y
        )

    lags = np.r_[0, np.sort(0.01 * rng.pareto(0.25, 80))]
    small = (2.95 + rng.exponential(0.43, 170)).round(1).clip(3, 4.4)
    sequence = burst(MAINSHOCK - 0.4, lags, np.r_[6.2, small[:80]], -117.75, 34.25)
    swarm = burst(SWARM - 1, np.sort(rng.uniform(0, 5, 90)), small[80:], -117.2, 34.8)
    events = joined([usual, sequence.take(lags < 30), swarm])
    return nights.as_events(events.take(np.argsort(events.time)))


def test_thirty_nights_give_thirty_issues_and_one_scorecard(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    line = (ROOT / "docs/automation.md").read_text("utf-8").split("```crontab\n")[1].split("\n")[0]
    download, fit, forecast = (shlex.split(step)[1:] for step in line.split(" && ")[2:])
    events, kept, pages = truth(), {}, []
    with serving(monkeypatch) as service:
        Path("download.toml").write_text(f'service = "{service.url}"\nstart = 2020-01-01\n')
        for night in range(30):
            now = moment(FIRST) + timedelta(days=night)
            set_clock(monkeypatch, now)
            monkeypatch.setenv("SOURCE_DATE_EPOCH", str(int(now.replace(tzinfo=UTC).timestamp())))
            service.events = nights.published(events, now)
            for step in (download, fit, [*forecast, "--simulations", 1000, "--seed", night]):
                cli(*step)
            files = {path: path.read_bytes() for path in Path("archive").glob("0*")}
            assert kept.items() < files.items() and Path("bulletin.html").read_bytes() in files.values()
            kept = files
            pages.append(text_of(Path("bulletin.html")))
            print(night, pages[-1].partition(" Issue ")[0])
    assert (
        len(list(Path("archive").glob("*.html"))) == 30 and len(list(Path("archive").iterdir())) == 4 * 30 + 1
    )
    assert all(f"Since issue {night} of" in page for night, page in enumerate(pages) if night)
    assert "magnitude 6.2" not in pages[MAINSHOCK - 1]
    assert all(
        page.startswith("Forecast after the magnitude 6.2") for page in pages[MAINSHOCK + 2 : SWARM - 1]
    )
    assert all(page.startswith("Forecast for the earthquake swarm") for page in pages[SWARM + 1 : SWARM + 4])

    # The scores, counted again from the service's own events.
    scores, known = pd.read_csv("archive/scorecard.csv"), nights.as_catalog(service.events)
    assert scores.groupby("days").issue.nunique().to_dict() == {1: 29, 7: 23}
    for row in scores.itertuples():
        (record,) = Path("archive").glob(f"{row.issue:05}-*.issue.json")
        area = shapely.geometry.shape(json.decode(record.read_bytes())["area"]["domain"]["region"])
        age = known.time - (FIRST + row.issue - 1)
        came = (age >= 0) & (age < row.days) & shapely.intersects_xy(area, known.x, known.y)
        assert row.observed == np.sum(known.magnitude[came] >= row.magnitude - 1e-9)
    print(text_of(Path("bulletin.html"), "scorecard"))
    assert in_browser(tmp_path / "bulletin.html") == (2, [0, 0])
