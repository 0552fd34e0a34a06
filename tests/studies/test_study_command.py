"""`etascli study`: its numbers, its checkpoints, and its workers."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import msgspec
import numpy as np
import pytest
from folders import FIXTURES, ROOT
from scipy import stats
from simulation_cases import SMALL, etas

import etascli
from etascli import study
from etascli.studies import runner
from etascli.studies.design import read_design
from etascli.studies.replicate import area_under_curve
from etascli.studies.result import Study

POISSON = """
seed = 4
replicates = 60
[truth]
time-kernel = "none"
space-kernel = "none"
parameters.mu = 2.0
[grid]
end = [50, 200]
"""
TWO_MODELS = f"""
seed = 1
replicates = 4
[truth]
{SMALL.replace("alpha = 1.0", "alpha = 1.0, beta.z = -1.0")}
productivity = ["z"]
covariates.z.draw = "squared-normal"
[[models]]
name = "short"
productivity = []
fix.gamma = 0
[[models]]
name = "full"
fix.gamma = 0
"""
SLOW = """
seed = 9
replicates = 150
[truth]
end = 2000
region = [0, 1, 0, 1]
planar = true
background = "linear"
time-kernel = "none"
noise = "uniform"
parameters = { intercept = 1, slope_x = 1, slope_y = 1 }
"""


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags, status=0):
        Path("study.toml").write_text(text)
        result = cli("study", "study.toml", "--workers", 1, "-o", "out.json", *flags, status=status)
        result.json = json.loads(Path("out.json").read_text()) if status == 0 else None
        return result

    return run


def rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_a_poisson_rate_has_its_known_error(run):
    result = run(POISSON, "--figure", "f.png", "--table", "t.csv").json
    for scenario in result["scenarios"]:
        mu = scenario["models"][0]["parameters"]["mu"]
        assert mu["mean"]["value"] == pytest.approx(
            scenario["n_events"]["value"] / scenario["grid"]["end"], rel=1e-5
        )
        assert stats.binomtest(round(60 * mu["coverage"]["value"]), 60, 0.95).pvalue > 1e-4
        for name, expected in (("bias", 0), ("rmse", (2 / scenario["grid"]["end"]) ** 0.5)):
            assert abs(mu[name]["value"] - expected) < 4 * mu[name]["mc_error"]
    assert [float(r["value"]) for r in rows("t.csv") if r["statistic"] == "rmse"][-1] == mu["rmse"]["value"]
    assert sorted(p.name for p in Path().iterdir()) == ["f.png", "out.json", "study.toml", "t.csv"]


def test_relative_ratios_follow_their_definitions(run):
    result = run(TWO_MODELS, "--estimates", "e.csv", "--figure", "f.svg")
    pair = result.json["scenarios"][0]["comparisons"][0]

    def column(name):
        return [
            np.array([float(r[name]) for r in rows("e.csv") if r["model"] == m]) for m in ("short", "full")
        ]

    one, two = (v.sum() for v in column("auc"))
    assert pair["rr_auc"]["value"] == pytest.approx((two - one) / one) and one / 4 > 0.9
    one, two = (v.sum() for v in column("intensity_error"))
    assert pair["rr_intensity_error"]["value"] == pytest.approx((one - two) / two)
    one, two = (((v - 1.3) ** 2).sum() for v in column("estimate.p"))
    assert pair["rr_mse"]["p"]["value"] == pytest.approx((one - two) / two)
    assert "beta.z" not in pair["rr_mse"] and "Relative ratios of short to full" in result.stdout


def test_a_model_fixed_at_the_truth_has_no_intensity_error():
    truth = etas(parameters={"kappa0": 0.01})
    models = [{"fix": truth["parameters"]}, {"fix": truth["parameters"] | {"mu": 1.5}}]
    exact, off = study({"truth": truth, "models": models}, replicates=2, seed=0).scenarios[0].models
    assert exact.intensity_error.value < 1e-12
    assert off.intensity_error.value == pytest.approx(0.5 / 1800)


def test_auc_is_the_mann_whitney_statistic():
    rng = np.random.default_rng(0)
    score, positive = rng.integers(5, size=80).astype(float), rng.random(80) < 0.3
    wins = stats.mannwhitneyu(score[positive], score[~positive]).statistic
    assert area_under_curve(score, positive) == pytest.approx(wins / positive.sum() / (~positive).sum())
    assert area_under_curve(score, positive | True) is None


def test_monte_carlo_errors_match_the_scatter_of_repeated_studies():
    rng = np.random.default_rng(0)
    for statistic in (
        lambda a, b: runner.mean(a),
        lambda a, b: runner.root_mean_square(a.tolist()),
        lambda a, b: runner.share((a > 1).tolist()),
        lambda a, b: runner.relative_ratio(zip((a + b / 3) ** 2, a**2, strict=True)),
    ):
        found = [statistic(*rng.standard_normal((2, 150))) for _ in range(500)]
        assert np.mean([s.mc_error for s in found]) == pytest.approx(
            np.std([s.value for s in found]), rel=0.13
        )


def test_failures_are_counted_and_shown(run):
    result = run(POISSON, "--grid", "end=0.7", "--estimates", "e.csv")
    small = [int(r["replicate"]) for r in rows("e.csv") if int(r["n_events"]) < 2]
    model = result.json["scenarios"][0]["models"][0]
    assert model["failures"][0]["replicates"] == small and model["parameters"]["mu"]["n"] == 60 - len(small)
    assert f"{len(small)} of the 60 fits failed" in result.stderr and "Too few events" in result.stdout
    exploding = f"replicates = 2\n[truth]{SMALL}max-events = 2000\n[grid]\nK = [0.3, 3.0]"
    assert run(exploding).json["scenarios"][1]["models"][0]["failures"][0]["status"] == "exploded"
    assert "All 2 fits failed" in run(exploding, "--grid", "K=3", status=3).stderr


def test_a_power_analysis_from_a_fit_without_the_series(cli, tmp_path):
    samples, path = ROOT / "sample_catalogs", tmp_path / "fit.json"
    window = {"start": "2014-01-01", "end": "2018-01-01", "region": (-119, -117, 33, 35)}
    etascli.write_fit(etascli.fit(samples / "weather_quakes.csv", mc=2.5, max_depth=20, **window), path)
    flags = ("--temperature", samples / "temperature.csv", "--grid", "nu.temperature=0,0.1")
    cli("study", path, *flags, "--replicates", 3, "--seed", 1, "--workers", 1, "-o", tmp_path / "out.json")
    result = msgspec.json.decode((tmp_path / "out.json").read_bytes(), type=Study)
    none, strong = (scenario.models[0].parameters for scenario in result.scenarios)
    assert strong["nu.temperature"].rejection_rate.value == 1 > none["nu.temperature"].rejection_rate.value
    assert strong["background_rate"].truth == pytest.approx(none["mu"].truth)


def test_a_checkpoint_resumes_grows_and_refuses_another_study(run):
    whole, keep = run(POISSON, "--replicates", 8).json, ("--checkpoint", "saved")
    run(POISSON, "--replicates", 5, *keep)
    Path("saved").write_bytes(Path("saved").read_bytes()[:-20])
    resumed = run(POISSON.replace("seed = 4", "# the checkpoint's seed"), "--replicates", 8, *keep)
    assert "9 of 16" in resumed.stderr and resumed.json == whole
    before = Path("saved").read_bytes()
    assert "different config" in run(POISSON.replace("2.0", "2.1"), *keep, status=2).stderr
    assert "seed 4" in run(POISSON, "--seed", 5, *keep, status=2).stderr
    assert Path("saved").read_bytes() == before
    assert "Resuming" not in run(POISSON, "--seed", 5, "--replicates", 2, "--restart", *keep).stderr
    Path("saved").write_text("notes\n")
    assert "not a study's checkpoint" in run(POISSON, "--restart", *keep, status=2).stderr
    assert Path("saved").read_text() == "notes\n"


def test_the_fingerprint_follows_a_file_s_contents_and_not_its_place(tmp_path):
    prints = []
    for folder, value in (("a", 1), ("b", 1), ("c", 2)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "h.csv").write_text(f"time,magnitude\n-1,{value}\n")
        (tmp_path / folder / "s.toml").write_text(POISSON.replace("[grid]", 'history = "h.csv"\n[grid]'))
        prints.append(read_design(tmp_path / folder / "s.toml").fingerprint)
    assert prints[0] == prints[1] != prints[2]


def test_a_stored_study_opens_and_its_checkpoint_resumes(tmp_path):
    stored = msgspec.json.decode((FIXTURES / "study_v1.json").read_bytes(), type=Study)
    saved = Path(shutil.copy(FIXTURES / "study_v1.checkpoint", tmp_path))
    before = saved.read_bytes()
    result = study(stored.config, replicates=2, checkpoint=saved)
    assert result.seed == 1 and "another release" in result.warnings[-1] and saved.read_bytes() == before
    for now, then in zip(result.scenarios[0].models, stored.scenarios[0].models, strict=True):
        assert now.parameters["p"].mean.value == pytest.approx(then.parameters["p"].mean.value, rel=1e-12)
    assert study(stored.config, replicates=3, checkpoint=saved).n_fits == 6
    assert saved.read_bytes().startswith(before) and saved.read_bytes().count(b"\n") == 4


@pytest.mark.parametrize(
    ("old", "new"),
    [("mu = 0.5", "mu = 0.6"), ("productivity = []", "fix.p = 1.3"), ("gamma = 0", "gamma = 3"), ("", "")],
)
def test_another_release_s_checkpoint_is_resumed_only_by_its_own_study(run, old, new):
    """A release with more options has another fingerprint for the same study."""
    run(TWO_MODELS, "--replicates", 1, "--checkpoint", "saved")
    header, outcome = Path("saved").read_text().splitlines(keepends=True)
    stored = json.dumps(json.loads(header) | {"version": "0.0.1", "fingerprint": "other"}) + "\n" + outcome
    Path("saved").write_text(stored)
    done = run(TWO_MODELS.replace(old, new), "--replicates", 1, "--checkpoint", "saved", status=2 * bool(old))
    assert ("different config" if old else "1 of 1 replicates are done") in done.stderr
    assert Path("saved").read_text() == stored


@pytest.mark.parametrize("path", sorted((ROOT / "configs/studies").glob("*.toml")), ids=lambda p: p.stem)
def test_every_shipped_design_reads(path):
    design = read_design(path)
    sizes = {"adelfio-chiodi": 7200, "schoenberg-linear": 5000}
    fits = design.replicates * sum(len(scenario.estimators) for scenario in design.scenarios)
    assert fits == sizes.get(path.stem, fits) and len({s.name for s in design.scenarios}) == len(
        design.scenarios
    )


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("replicates", "replicate", "Did you mean 'replicates'"),
        ('name = "full"', 'name = "short"', "same name"),
        ("productivity = []", 'productivity = ["w"]', "model 'short'"),
        ("productivity = []", 'series = ["temperature"]', "no series 'temperature'"),
        ("productivity = []", "hold-background = true", "kernel background"),
        ("fix.gamma", "fix.gama", "Did you mean gamma"),
        ("replicates = 4", "grid.pp = [1.1]", "no parameter 'pp'"),
        ("replicates = 4", "grid.p = 1.1", "expected a list"),
        ("replicates = 4", "grid.p = { first = 1.1, count = 3 }", "'last' is missing"),
        ("replicates = 4", "replicates = 99999999", "Split the study"),
    ],
)
def test_a_bad_design_is_named_before_any_work(run, old, new, message):
    error = run(TWO_MODELS.replace(old, new), status=2).stderr
    assert message in error and "study.toml" in error
    assert [path.name for path in Path().iterdir()] == ["study.toml"]


@pytest.fixture(scope="module")
def slow(cli, tmp_path_factory):
    """A study of a few seconds, and its result in one process."""
    config = tmp_path_factory.mktemp("slow") / "slow.toml"
    config.write_text(SLOW)
    cli("study", config, "--workers", 1, "-o", config.with_suffix(".json"))
    return config, config.with_suffix(".json").read_text()


@pytest.fixture
def start():
    """Start Python modules, and end whichever are left."""
    started = []

    def start(*args):
        started.append(subprocess.Popen([sys.executable, "-m", *map(str, args)], stdout=subprocess.PIPE))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished(checkpoint):
    return checkpoint.read_bytes().count(b"\n") - 1 if checkpoint.exists() else 0


def test_a_killed_study_resumes_to_the_same_numbers(cli, slow, start, tmp_path):
    out, checkpoint = tmp_path / "out.json", tmp_path / "out.json.checkpoint"
    process = start("etascli", "study", slow[0], "--workers", 2, "-o", out)
    until(lambda: finished(checkpoint) >= 20)
    process.send_signal(signal.SIGSTOP)
    assert "Another study" in cli("study", slow[0], "-o", out, status=2).stderr
    process.kill()
    # The workers hold the same pipe, so it closes only once they have gone too.
    process.communicate(timeout=60)
    assert finished(checkpoint) < 150 and not out.exists()
    assert "Resuming" in cli("study", slow[0], "--workers", 1, "-o", out).stderr
    assert out.read_text() == slow[1] and not checkpoint.exists()


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(slow, start, tmp_path):
    distributed = pytest.importorskip("distributed")
    out, checkpoint = tmp_path / "out.json", tmp_path / "out.json.checkpoint"
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--no-nanny"]
        flags += ["--nthreads", 1, "--local-directory", tmp_path]
        workers = [start("distributed.cli.dask_worker", cluster.scheduler_address, *flags) for _ in range(2)]
        client.wait_for_workers(2, timeout=120)
        process = start("etascli", "study", slow[0], "--scheduler", cluster.scheduler_address, "-o", out)
        until(lambda: finished(checkpoint) >= 20)
        assert all(client.processing().values())
        workers[0].kill()
        assert finished(checkpoint) < 150
        assert process.wait(timeout=180) == 0 and len(client.nthreads()) == 1
    assert out.read_text() == slow[1]
