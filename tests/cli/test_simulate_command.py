"""`etascli simulate`, as users run it."""

import io
import json

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
from folders import ROOT
from simulation_cases import SMALL, z_score

import etascli
from etascli import simulate, simulate_many
from etascli.catalog.domain import observe
from etascli.evaluation.bootstrap import simulate_fit
from etascli.simulation.job import prepare

SAMPLES = ROOT / "sample_catalogs"


def table(text):
    return {k: np.array(v) for k, v in pyarrow.csv.read_csv(io.BytesIO(text.encode())).to_pydict().items()}


@pytest.fixture
def config(tmp_path):
    (tmp_path / "model.toml").write_text(SMALL)
    return tmp_path / "model.toml"


@pytest.fixture(scope="module")
def weather_fit(cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.json"
    window = ["--start", "2012-01-01", "--end", "2016-01-01", "--region", "-119,-117,33,35.5"]
    cli("fit", "--config", ROOT / "configs/demo.toml", *window, "--productivity", "depth", "-o", path)
    return path


@pytest.mark.parametrize(
    "path", sorted({*SAMPLES.glob("*.csv")} - {SAMPLES / "wells.csv"}), ids=lambda path: path.stem
)
def test_each_sample_comes_from_its_config(cli, path):
    config = ROOT / "configs/simulations" / f"{path.stem.replace('_', '-')}.toml"
    drawn, stored = table(cli("simulate", config).stdout), table(path.read_text())
    assert list(drawn) == list(stored)
    for name, values in stored.items():
        if values.dtype == object:
            assert max(abs((a - b).total_seconds()) for a, b in zip(drawn[name], values, strict=True)) < 1e-3
        else:
            assert drawn[name] == pytest.approx(values, abs=2e-4)


@pytest.mark.parametrize("path", sorted((ROOT / "configs/simulations").glob("*.toml")), ids=lambda p: p.stem)
def test_every_shipped_config_runs(cli, path):
    assert cli("simulate", path, "--seed", 5).stdout.count("\n") > 5


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.csv.gz"])
def test_output_reads_back_exactly(cli, config, tmp_path, name):
    cli("simulate", config, "--seed", 3, "-o", tmp_path / name)
    read, drawn = etascli.read_catalog(tmp_path / name), simulate(config, seed=3)
    for field in ("time", "magnitude", "x", "y"):
        assert np.array_equal(getattr(read, field), getattr(drawn, field))


def test_a_drawn_seed_is_reported_and_repeats_the_run(cli, config):
    first = cli("simulate", config)
    seed = first.stderr.split("--seed ")[1].strip(".\n")
    assert cli("simulate", config, "--seed", seed).stdout == first.stdout != cli("simulate", config).stdout


def test_many_catalogs_do_not_depend_on_the_workers(cli, config, tmp_path):
    many = ("simulate", config, "--seed", 1, "--replicates", 11)
    cli(*many, "--workers", 2, "-o", tmp_path / "c{n}.csv")
    stacked = table(cli(*many).stdout)
    assert (tmp_path / "c00.csv").read_text() == cli("simulate", config, "--seed", 1).stdout
    for n in range(11):
        one = table((tmp_path / f"c{n:02}.csv").read_text())
        assert np.array_equal(one["time"], stacked["time"][stacked["replicate"] == n])
    assert len(set(stacked["time"])) == len(stacked["time"])


def test_an_explosion_has_status_3_and_touches_nothing(cli, config, tmp_path):
    (tmp_path / "c0.csv").write_text("old")
    # A run whose first catalog is within the limit, so that a file is ready before another passes it.
    runs = ((seed, [len(catalog) for catalog in simulate_many(config, 5, seed=seed)]) for seed in range(20))
    seed, sizes = next(run for run in runs if run[1][0] < max(run[1]))
    limit = ("--max-events", max(sizes) - 1, "--replicates", 5, "--seed", seed, "--force")
    assert "below 1" in cli("simulate", config, *limit, "-o", tmp_path / "c{n}.csv", status=3).stderr
    result = cli(
        "simulate",
        config,
        "--set",
        "K=2",
        "--max-events",
        9000,
        "-o",
        tmp_path / "c0.csv",
        "--force",
        status=3,
    )
    assert "branching ratio" in result.stderr and "explodes" in result.stderr
    assert sorted(p.name for p in tmp_path.iterdir()) == ["c0.csv", "model.toml"]
    assert (tmp_path / "c0.csv").read_text() == "old"


def test_a_refit_gets_the_stored_sources(cli, weather_fit, tmp_path):
    fit, out = etascli.read_fit(weather_fit), tmp_path / "again.csv"
    assert "--with-history" in cli("simulate", weather_fit, "-o", out).stderr
    cli("simulate", weather_fit, "--with-history", "--seed", 1, "-o", out)
    for catalog in (
        etascli.read_catalog(out),
        simulate_fit(fit, np.random.default_rng(0)),
    ):
        observed = observe(catalog, fit.selection)
        assert (~observed.is_target).sum() == fit.history.count > 500
        assert (observed.is_target == (observed.sources.columns["generation"] >= 0)).all()
        assert np.isin(observed.targets.depth, fit.marks.to_catalog(fit.selection).depth).all()
    assert (table(cli("simulate", weather_fit, "--no-history").stdout)["parent"] != -2).all()


def test_a_fit_over_another_window(cli, weather_fit):
    later = cli("simulate", weather_fit, "--start", "2019-01-01", "--end", "2020-06-01", "--max-magnitude", 3)
    events = table(later.stdout)
    assert {t.year for t in events["time"]} == {2019, 2020} and events["magnitude"].max() <= 3
    assert "forecast" in later.stderr
    assert "are left out" in cli("simulate", weather_fit, "--start", "2011-01-01").stderr
    assert "does not cover" in cli("simulate", weather_fit, "--end", "2030-01-01", status=2).stderr


def test_a_new_coefficient_keeps_the_mean_rate_and_moves_events_to_hot_days(weather_fit):
    rate = json.loads(weather_fit.read_text())["derived"]["background_rate"]["value"]
    simulation = prepare(weather_fit, {"parameters": {"nu.temperature": 0.2, "kappa0": 0}, "seed": 1})
    catalogs = [simulation.catalog(n) for n in range(40)]
    assert abs(z_score([len(c) for c in catalogs], rate * 1461)) < 4
    series = simulation.process.model.series["temperature"]
    daily = series.at(np.arange(*simulation.process.domain.window))
    expected = np.average(daily, weights=np.exp(0.2 * daily))
    assert abs(z_score(np.concatenate([series.at(c.time) for c in catalogs]), expected)) < 4


def test_a_sequence_is_little_without_its_mainshock():
    fit = etascli.fit(SAMPLES / "aftershock_sequence.csv", mc=2.5, space_kernel="none", start=1e-4, end=100)
    assert len(simulate(fit, seed=1)) > 3 * len(simulate(fit, seed=1, history=False))


def test_resampled_columns_keep_their_rows_and_text_is_a_category(tmp_path):
    rows = [f"{k},3,{k % 7},{'ab'[k % 7 > 4]}" for k in range(70)]
    (tmp_path / "real.csv").write_text("\n".join(["time,magnitude,depth,kind", *rows]))
    drawn = '{ draw = "resample", catalog = "real.csv" }'
    text = SMALL.replace("alpha = 1.0", 'alpha = 1.0, "beta.kind=b" = -40')
    (tmp_path / "m.toml").write_text(
        f'{text}productivity = "kind"\ncovariates = {{ depth = {drawn}, kind = {drawn} }}'
    )
    catalog = simulate(tmp_path / "m.toml", seed=1)
    kind, parent = catalog.columns["kind"], catalog.columns["parent"]
    assert ((catalog.depth > 4) == (kind == "b")).all() and set(kind[parent[parent >= 0]]) == {"a"}


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("end =", "ned =", "unknown key 'ned'"),
        ("end = 300", "", "'end' is missing"),
        ("end = 300", "end = -1", "not before"),
        ("end = 300", "end = 2020-01-01", "'start' is missing"),
        ("end = 300", "end = inf", "finite"),
        ("planar = true", "", "planar = true"),
        ("region = [0, 100, 0, 100]", "", "'region' is missing"),
        ("c = 0.01, ", "", "also needs c"),
        ("c = 0.01", "c = -1", "impossible"),
        ("c = 0.01", 'c = "small"', "expected a number"),
        ("p = 1.3", "p = 0.9", "Give kappa0"),
        ("end = 300", 'end = 300\ntime_kernel = "omri"', "Use exponential, none, omori, tapered"),
        ("end = 300", 'end = 300\nnoise = "uniform"', "Noise and thinning need"),
        ("end = 300", 'end = 300\nprocess = "straus"', "Did you mean 'strauss'"),
        ("end = 300", 'end = 300\nproductivity = ["z"]', "no column 'z'"),
        ("end = 300", 'end = 300\ncovariates.z.draw = "normal"', "takes mean and sd"),
        ("end = 300", 'end = 300\ncovariates.x.draw = "squared-normal"', "another name"),
        ("end = 300", 'end = 300\ntemperature = "none.csv"', "none.csv"),
        ("end = 300", "end = 300\nhistory = [{ time = 0, magnitude = 5 }]", "of place"),
    ],
)
def test_a_bad_config_is_named(cli, config, old, new, message):
    config.write_text(SMALL.replace(old, new))
    error = cli("simulate", config, status=2).stderr
    assert message in error and "model.toml" in error


def test_an_input_is_never_overwritten(cli, tmp_path):
    series = tmp_path / "t.csv"
    series.write_text("time,value\n" + "".join(f"{day},{day % 3}\n" for day in range(301)))
    (tmp_path / "m.toml").write_text(SMALL.replace("mu =", "nu.rain = 0.1, mu =") + 'series.rain = "t.csv"')
    assert "also an input" in cli("simulate", tmp_path / "m.toml", "-o", series, status=2).stderr
    assert (
        "CSV or Parquet" in cli("simulate", tmp_path / "m.toml", "-o", tmp_path / "a.json", status=2).stderr
    )


def test_a_long_table_in_blocks_is_the_same_table(cli, weather_fit, tmp_path, monkeypatch):
    def written():
        command = ("simulate", weather_fit, "--seed", 1, "--with-history")
        cli(*command, "-o", tmp_path / "out.parquet")
        return cli(*command).stdout, pyarrow.parquet.read_table(tmp_path / "out.parquet")

    whole = written()
    monkeypatch.setattr("etascli.io.writing.output._BLOCK", 300)
    assert written() == whole and len(whole[1]) > 900
