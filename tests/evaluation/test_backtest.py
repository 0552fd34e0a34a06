"""`etascli backtest`: its schedule, its scores, and that it sees nothing of the future."""

import json
import subprocess
from dataclasses import replace

import forecast_cases as cases
import loopback
import msgspec
import numpy as np
import pytest
from folders import FIXTURES
from forecast_cases import START
from sequence_cases import SHOCK, after_quiet, sequence
from stored import assert_holds

import etascli
from etascli.catalog.domain import stamp
from etascli.evaluation.backtest import replay
from etascli.evaluation.backtest.baseline import reasenberg_jones
from etascli.evaluation.backtest.result import Backtest, Chance, grid_score, loss, reliability, summed
from etascli.evaluation.backtest.schedule import Schedule
from etascli.forecasting.sequences.regimes import REGIMES
from etascli.io.geojson import read_region
from etascli.selection.select import Selection, select

QUICK = {"mc": 3, "space_kernel": "none", "simulations": 9, "seed": 1}
REGULAR = {"every": 100, "first": stamp(START + 550, True), "refit": 200, **QUICK}


def test_the_reference_schedule_counts_and_baseline_are_reproduced(shared):
    reference = json.loads((shared / "reference/backtest.json").read_text())
    catalog, theirs = etascli.read_catalog(shared / reference["catalog"]), reference["forecasts"]
    asked = Selection(mc=3.0, start=reference["start"], region=read_region(shared / reference["region"]))
    observed, schedule = select(catalog, asked), Schedule(mainshocks=5.7)
    ours = schedule.forecast_windows(observed, schedule.start(observed.window, True))
    assert [stamp(each.at, True)[:19] for each in ours] == [each["at"][:19] for each in theirs]
    assert [stamp(each.fit_end, True)[:10] for each in ours] == [
        f"{each['mainshock'][:4]}-01-01" for each in theirs
    ]
    assert np.mean([loss(each["baseline"], each["observed"]) for each in theirs]) == pytest.approx(
        reference["baseline_loss"], abs=5e-4
    )


def test_the_baseline_learns_the_productivity():
    whole = sequence(-1.0, days=8)
    catalog = after_quiet(whole)
    observed = select(catalog, Selection(mc=3.0, region=cases.BOX))
    (window,) = Schedule(mainshocks=6.5, after=[1], days=[6]).forecast_windows(observed, SHOCK - 1)
    known = select(catalog, Selection(mc=3.0, region=cases.BOX, end=stamp(window.at, True)))
    found = reasenberg_jones(known, window, 3.0, REGIMES["global"].reasenberg_jones, np.random.default_rng(0))
    assert found.aftershocks.mean() == pytest.approx(10**2.5 * np.log(7) / np.log1p(10 / 0.003), rel=0.3)
    assert found.others.mean() == pytest.approx(6 * (catalog.time < SHOCK).sum() / 850, rel=0.15)


def test_the_command_scores_each_forecast_and_writes_its_files(cli, tmp_path):
    whole = sequence(-1.0, days=3, km=(20, 1))
    path = cases.save(after_quiet(whole), tmp_path / "catalog.csv")
    text = cli(
        "backtest", path, "--mc", 3, "--background", "uniform", "--region", "-118,-117,34,35", "--mainshocks", 6.5,
        "--after", "6h,1", "--days", 1, "--magnitudes", "3,4", "--cell-size", 0.05, "--simulations", 20, "--seed", 1,
        "--workers", 1, "-o", tmp_path / "out.json", "--table", tmp_path / "t.csv", "--figure", tmp_path / "f.svg",
    ).stdout  # fmt: skip
    assert sorted(each.name for each in tmp_path.iterdir()) == ["catalog.csv", "f.svg", "out.json", "t.csv"]
    result = msgspec.json.decode((tmp_path / "out.json").read_bytes(), type=Backtest)
    lag = whole.time - SHOCK
    due = [((lag >= a) & (lag < a + 1) & (whole.magnitude >= m)).sum() for a in (0.25, 1) for m in (3, 4)]
    assert [f.observed for f in result.forecasts] == [f.observed for f in result.baseline.forecasts] == due
    assert (result.loss, result.coverage) == (
        summed(result.forecasts).loss,
        summed(result.forecasts).coverage,
    )
    assert result.spatial_score > result.baseline.spatial_score + 1
    assert result.gain > 3 and f"gain {result.gain:.2f} per event" in text
    assert sum(each.n for each in result.reliability) == sum(len(f.chances) for f in result.forecasts) > 10
    for each in result.forecasts[0].chances:
        assert each.came == ((lag >= 0.25) & (lag < 1.25) & (whole.magnitude >= each.magnitude)).any()
    assert f"{result.loss:.3f}" in text and "1 day from 6 hours" in text
    assert (
        "Reasenberg" in (tmp_path / "f.svg").read_text()
        and len((tmp_path / "t.csv").read_text().splitlines()) == 5
    )


def test_the_grid_score_is_the_binary_log_likelihood():
    due, hit = np.array([0.01, 2.0, 0.3, 0.5]), np.array([True, True, False, False])
    plain = np.log(np.where(hit, 1 - np.exp(-due), np.exp(-due))).sum()
    assert grid_score(due.sum(), due[hit]) == pytest.approx(plain)


def test_chances_are_binned_beside_how_often_they_came_true():
    given = [(0.1, True), (0.12, False), (0.08, False), (0.1, False), (0.9, True)]
    found = reliability([Chance(magnitude=5, probability=p, came=came) for p, came in given])
    assert [(round(r.probability, 9), r.frequency, r.n) for r in found] == [(0.1, 0.25, 4), (0.9, 1.0, 1)]


def test_later_events_change_no_forecast_and_no_automatic_choice():
    catalog, options = cases.events(), REGULAR | {"mc": "auto"}
    later = catalog.time >= START + 750
    plain = etascli.backtest(catalog, **options)
    changed = etascli.backtest(replace(catalog, magnitude=catalog.magnitude + 1.5 * later), **options)
    assert [f.fit_end for f in plain.forecasts] == [stamp(START + day, True) for day in (550, 550, 750)]
    for ours, other in ((plain, changed), (plain.baseline, changed.baseline)):
        assert [f.quantiles for f in ours.forecasts] == [f.quantiles for f in other.forecasts]


def test_an_interrupted_back_test_resumes_to_the_same_result(tmp_path, monkeypatch):
    catalog, path, fitted, ends = cases.events(), tmp_path / "saved", replay._fitted, []
    whole = etascli.backtest(catalog, **REGULAR)

    def interrupted(shared, end):
        ends.append(end - START)
        if len(ends) == 2:
            raise KeyboardInterrupt
        return fitted(shared, end)

    monkeypatch.setattr(replay, "_fitted", interrupted)
    with pytest.raises(KeyboardInterrupt):
        etascli.backtest(catalog, checkpoint=path, **REGULAR)
    assert etascli.backtest(catalog, checkpoint=path, **REGULAR | {"seed": None}) == whole
    assert ends == [550, 750, 750]
    for events, change in ((catalog, {"simulations": 10}), (catalog.take(np.arange(1, len(catalog))), {})):
        with pytest.raises(etascli.InputError, match="different config"):
            etascli.backtest(events, checkpoint=path, **REGULAR | change)


def test_a_stored_checkpoint_resumes_for_its_own_times_and_counts(tmp_path):
    lines = (FIXTURES / "backtest_v1.checkpoint").read_text().splitlines(keepends=True)
    catalog, saved = FIXTURES / "fit_v1_catalog.csv", tmp_path / "saved"
    saved.write_text("".join(lines[:3]))
    asked = {
        "mc": 2.5,
        "space_kernel": "none",
        "every": 30,
        "first": "2010-07-01",
        "refit": 30,
        "simulations": 20,
    }
    for change in ({"days": 20}, {"magnitudes": 3}):
        with pytest.raises(etascli.InputError, match="different config"):
            etascli.backtest(catalog, checkpoint=saved, **asked | change)
    result = etascli.backtest(catalog, checkpoint=saved, **asked)
    assert len(result.forecasts) == 3 and result.seed == 1
    assert_holds(msgspec.to_builtins(result.forecasts[1]), json.loads(lines[2])["forecasts"][0])
    assert any("another release" in warning for warning in result.warnings)


def test_workers_change_nothing():
    assert etascli.backtest(cases.events(), workers=2, **REGULAR) == etascli.backtest(
        cases.events(), **REGULAR
    )


def test_a_dask_cluster_changes_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback.program(
        tmp_path / "dask", "dask", arguments=[*loopback.DASK_FLAGS, "--no-nanny", "--no-dashboard"]
    )
    place = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, **place) as cluster:
        command = [tmp_path / "dask", "worker", cluster.scheduler_address, "--nthreads", "1"]
        worker = subprocess.Popen([*command, "--local-directory", tmp_path], stderr=subprocess.DEVNULL)
        try:
            found = etascli.backtest(cases.events(), scheduler=cluster.scheduler_address, **REGULAR)
        finally:
            worker.kill()
            worker.wait()
    assert found == etascli.backtest(cases.events(), **REGULAR)


def test_a_failed_fit_is_counted_and_said(monkeypatch):
    fitted = replay._fitted

    def failing(shared, end):
        if end > START + 700:
            raise etascli.NoAnswerError("It did not converge.")
        return fitted(shared, end)

    monkeypatch.setattr(replay, "_fitted", failing)
    result = etascli.backtest(cases.events(), **REGULAR)
    assert (len(result.forecasts), len(result.failures)) == (
        2,
        1,
    ) and "1 of 3 forecasts failed" in result.warnings[0]
    with pytest.raises(etascli.NoAnswerError, match="All 1 forecasts failed"):
        etascli.backtest(cases.events(), **REGULAR | {"first": stamp(START + 750, True)})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Say when"),
        ({"every": 7, "mainshocks": 5}, "Say when"),
        ({"every": 0}, "above 0"),
        ({"every": "1,2"}, "one length"),
        ({"every": "1min"}, "over 100,000"),
        ({"every": 7, "after": 1}, "--after counts"),
        ({"mainshocks": 9}, "No mainshock"),
        ({"mainshocks": 5, "after": "1,2", "days": "1,2,3"}, "in pairs"),
        ({"every": 7, "first": "1999-01-01"}, "not within the window"),
        ({"every": 7, "magnitudes": 2}, "know only events"),
        ({"every": 7, "cell_size": 0.1}, "needs places"),
        ({"every": 7, "series": {"heat": cases.weather(900)}}, "--future"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(etascli.InputError, match=words):
        etascli.backtest(cases.events(), **QUICK, **options)


def test_the_stored_format_still_opens():
    text = (FIXTURES / "backtest_v1.json").read_bytes()
    stored = msgspec.json.decode(text, type=Backtest)
    assert_holds(json.loads(msgspec.json.encode(stored)), json.loads(text))
    assert len(stored.to_frame()) == len(stored.forecasts) > 0
