"""Nights of download, fit and forecast, against a service that revises, withdraws and fails."""

import json
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import forecast_cases as cases
import msgspec
import numpy as np
from fdsn_service import EPOCH, Event, moment, rows, rows_in, serving, set_clock

import etascli
from etascli.catalog.joining import joined

# What the service does to each request of a night, and whether the download outlasts it.
OUTAGES = {
    4: ([(503, {}, "Down for repairs")] * 9, False),
    5: (["hang_up"] * 9, False),
    9: ([(429, {"Retry-After": 30}, ""), "cut_at_a_row"], True),
    19: (["cut_without_a_length"] * 99, False),
    23: ([(204, {}, "")] * 99, False),
    26: ([(204, {}, "")], True),
}


@dataclass
class Night:
    """`forecast` is None after a failure. `said` is what cron would mail."""

    number: int
    now: object
    said: str
    download: dict | None = None
    forecast: dict | None = None


def as_events(catalog):
    columns = zip(catalog.time, catalog.y, catalog.x, catalog.depth, catalog.magnitude, strict=True)
    return [
        Event(f"e{k}", moment(t), *(round(float(v), 4) for v in rest)) for k, (t, *rest) in enumerate(columns)
    ]


def as_catalog(events):
    events = sorted((e for e in events if e.type == "earthquake"), key=lambda e: (e.time, e.id))
    table = [
        ((e.time - EPOCH) // timedelta(microseconds=1) / 864e8, e.magnitude, e.longitude, e.latitude, e.depth)
        for e in events
    ]
    return etascli.Catalog(*np.array(table).T.copy(), dated=True, geographic=True)


def published(truth, now):
    """The service's catalog. Young events may be missing, rough, doubled, or not yet known to be blasts."""
    found = []
    for k, event in enumerate(e for e in truth if e.time < now):
        age = (now - event.time) / timedelta(days=1)
        if k % 7 == 0 and age < 4 and event.magnitude < 5:
            continue
        if k % 5 == 0 and age < 3:
            found.append(
                replace(event, id=f"false{k}", time=event.time - timedelta(seconds=40), magnitude=3.2)
            )
        if k % 3 == 0 and age < 2:
            moved = {"time": event.time - timedelta(seconds=0.8), "latitude": round(event.latitude + 0.01, 4)}
            event = replace(event, magnitude=round(event.magnitude + 0.2, 4), **moved)
        found.append(
            replace(event, type="quarry blast") if k % 41 == 0 and age > 6 and event.magnitude < 4 else event
        )
    return found


def _files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def run_nights(cli, monkeypatch, truth, first_night, *, count=30, model, limit, simulations, tolerance):
    """Run the loop in this folder, and check each night against the service's own events.

    `tolerance` is how far, in standard errors, the night's estimates may lie from those of a fit that starts afresh.
    """
    flags, nights = [text for name, value in model.items() for text in (f"--{name}", value)], []
    with serving(monkeypatch, limit=limit, too_large="usgs") as service:
        for number in range(count):
            now = first_night + timedelta(days=number)
            set_clock(monkeypatch, now)
            faults, survives = OUTAGES.get(number, ([], True))
            service.events, service.faults, before = published(truth, now), list(faults), _files()
            query = ["--service", service.url, "--start", truth[0].time.date()]
            done = cli("download", *query, "--update", "-q", "-o", "c.csv", status=0 if survives else 3)
            nights.append(night := Night(number, now, done.stderr))
            if not survives:
                assert night.said.startswith("Error: ") and night.said.count("\n") == 1, night.said
                assert _files() == before
                continue
            assert rows_in("c.csv") == rows(service.events)
            night.said += cli("fit", "c.csv", *flags, "--init", "fit.json", "-q", "-o", "fit.json").stderr
            draws = ["--simulations", simulations, "--seed", number, "--days", 1]
            night.said += cli(
                "forecast", "fit.json", "--at", "now", *draws, "-q", "-o", "forecast.json"
            ).stderr
            night.download, night.forecast = (
                json.loads(Path(name).read_text()) for name in ("c.csv.download.json", "forecast.json")
            )
            _check(night, as_catalog(service.events), model, tolerance)
    return nights


def _check(night, catalog, model, tolerance):
    """The same fit and forecast follow from the service's events, with no file and no earlier fit."""
    fit = etascli.read_fit("fit.json")
    fresh = etascli.fit(catalog, region=fit.selection.region, **model)
    assert fresh.inputs.events_hash == fit.inputs.events_hash
    for name, estimate in fresh.parameters.items():
        assert (
            estimate.se_model is None
            or abs(fit.values[name] - estimate.value) < tolerance * estimate.se_model
        ), name
    options = {
        "at": night.now.isoformat(),
        "complete_until": night.now.isoformat(),
        "simulations": night.forecast["simulations"],
        "seed": night.number,
    }
    expected = json.loads(msgspec.json.encode(etascli.forecast(fit, 1, catalog=catalog, **options)))
    assert all(night.forecast[field] == expected[field] for field in ("at", "horizons", "sources"))


def expected_events(night):
    return night.forecast["horizons"][0]["magnitudes"][0]["expected_events"]


def run_simulated(cli, monkeypatch, *, count, mainshock):
    """Nights on a simulated catalog. Before night `mainshock`, an M 6.4 strikes just outside its events' box."""
    rng, usual, first = np.random.default_rng(0), cases.events(), cases.START + 500.1
    lags = np.r_[0, np.sort(0.01 * rng.pareto(0.25, 80))]
    sequence = replace(
        usual.take(np.arange(81)),
        time=first + mainshock - 0.4 + lags,
        magnitude=np.r_[6.4, np.minimum(2.95 + rng.exponential(0.43, 80), 5.5).round(1)],
        x=rng.normal(-116.85, 0.03, 81),
        y=rng.normal(34.5, 0.03, 81),
    )
    events = joined([usual, sequence.take(lags < 30)])
    truth, model = as_events(events.take(np.argsort(events.time))), {"mc": 3, "background": "uniform"}
    found = run_nights(
        cli,
        monkeypatch,
        truth,
        moment(first),
        count=count,
        model=model,
        limit=90,
        simulations=100,
        tolerance=0.02,
    )
    # The region grows on the night of the mainshock, and nobody need read the mail.
    before, struck, after = found[mainshock - 1 : mainshock + 2]
    assert not any("region" in night.said for night in found)
    assert min(expected_events(struck), expected_events(after)) > 3 * expected_events(before)
    return found
