"""Thirty nights of the loop, simulated and round Ridgecrest, and how well a fit tells its own catalog from others."""

from datetime import datetime

import forecast_cases as cases
import nights
import numpy as np
import pytest

import etascli
from etascli.catalog.clock import parse_time
from etascli.estimation.results.revision import reconcile
from etascli.records import replace
from etascli.simulation.branching import simulate


def test_thirty_nights(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    good = [
        night for night in nights.run_simulated(cli, monkeypatch, count=30, mainshock=12) if night.forecast
    ]
    totals = {
        kind: sum(night.download[kind] for night in good[1:]) for kind in ("new", "revised", "withdrawn")
    }
    quiet = sum(not night.download["changed"] for night in good)
    print(f"\n{len(good)} forecasts, {30 - len(good)} clean failures, {quiet} nights without news; {totals}")
    assert len(good) == 26 and good[-1].number == 29 and min(totals.values()) > 5 and quiet


def test_thirty_nights_round_ridgecrest(cli, monkeypatch, tmp_path, shared):
    """SCEDC's events of M ≥ 3 from 2016. Before the sequence, those north of 35.5° are left out."""
    monkeypatch.chdir(tmp_path)
    catalog = etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz")
    start, onset, end = (parse_time(day, True, "") for day in ("2016-01-01", "2019-07-04", "2019-08-01"))
    keep = (catalog.magnitude >= 3) & (catalog.time >= start) & (catalog.time < end)
    catalog = catalog.take(keep & ((catalog.y < 35.5) | (catalog.time >= onset)))
    first = datetime(2019, 6, 24, 9, 30)
    found = nights.run_nights(
        cli,
        monkeypatch,
        nights.as_events(catalog),
        first,
        model={"mc": 3},
        limit=400,
        simulations=1000,
        tolerance=0.5,
    )
    good = [night for night in found if night.forecast]
    print("\nnight, new, revised, withdrawn; next day's events anywhere: came, median (95%)")
    for night in good:
        at, outlook = parse_time(night.now, True, ""), night.forecast["horizons"][0]["magnitudes"][0]
        came = int(((catalog.time >= at) & (catalog.time < at + 1)).sum())
        counts = [night.download[kind] for kind in ("new", "revised", "withdrawn")]
        low, _, median, _, high = (quantile["count"] for quantile in outlook["quantiles"])
        print(night.now.date(), *counts, came, f"{median} ({low} to {high})")
    struck = next(night for night in good if night.now > datetime(2019, 7, 4, 18))
    assert "just outside" not in struck.said and nights.expected_events(struck) > 10
    assert len(good) == 26 and nights.expected_events(found[struck.number + 1]) > 100


@pytest.mark.parametrize(
    ("kind", "options", "most_strangers"),
    [
        ("default", {"background": None, "start": None, "end": None, "region": None}, 0),
        ("uniform", {"start": None, "end": None}, 0),
        ("uniform, --start and --end", {}, 0.05),
    ],
)
def test_revisions_are_told_from_other_catalogs_of_the_same_process(kind, options, most_strangers):
    """A revision withdraws 3 events, and moves 10 magnitudes by 0.1 or 0.2 and 10 places by 0.02°."""
    rng, end = np.random.default_rng(0), cases.START + 800
    events = cases.events().take(cases.events().time < end)
    new, n = cases.fit(events, **options), len(events)

    def revision():
        magnitude, x = events.magnitude.copy(), events.x.copy()
        magnitude[rng.choice(n, 10)] += rng.choice([-0.2, -0.1, 0.1, 0.2], 10)
        x[rng.choice(n, 10)] += 0.02
        return replace(events, magnitude=magnitude, x=x).take(np.delete(np.arange(n), rng.choice(n, 3)))

    def accepted(fit, catalog):
        try:
            return bool(reconcile(fit, catalog).warnings)
        except etascli.InputError:
            return False

    revisions = [revision() for _ in range(200)]
    strangers = [simulate(cases.truth(), cases.LAW, cases.START, end, rng, dated=True) for _ in range(200)]
    for name, fit, most in (
        ("new", new, 0),
        ("older", replace(new, record=None), most_strangers),
    ):
        right, wrong = (np.mean([accepted(fit, c) for c in group]) for group in (revisions, strangers))
        print(
            f"\n{kind}, {name} fit of {n} events: accepts {right:.1%} of revisions and {wrong:.1%} of strangers"
        )
        assert right >= 0.95 and wrong <= most
