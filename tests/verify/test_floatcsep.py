"""floatCSEP runs the docs' model through three weeks of the Ridgecrest sequence, and evaluates them.

Install floatCSEP in an environment of its own, and put its `floatcsep` on the PATH or in FLOATCSEP.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import loopback
import pandas as pd
import pytest
from folders import ROOT

import etascli

CONFIG = """
name: ridgecrest
time_config: {start_date: 2019-07-07T00:00:00, end_date: 2019-07-28T00:00:00, horizon: 7days, exp_class: td}
region_config: {region: california_relm_region, mag_min: 3.95, mag_max: 8.95, mag_bin: 1, depth_min: 0, depth_max: 70}
catalog: catalog.csv
model_config: models.yml
test_config: tests.yml
postprocess: {plot_forecasts: false, plot_catalog: false}
"""
TESTS = "- N-test:\n    func: catalog_evaluations.number_test\n    plot_func: plot_consistency_test\n"


def test_three_windows(tmp_path, shared):
    if not (program := shutil.which(os.environ.get("FLOATCSEP", "floatcsep"))):
        pytest.skip("floatCSEP is absent")
    page = (ROOT / "docs/other-tools.md").read_text("utf-8").partition("## floatCSEP")[2]
    project, models = (page.split(f"```{kind}\n")[1].split("```")[0] for kind in ("toml", "yaml"))
    (tmp_path / "etascli/input").mkdir(parents=True)
    (tmp_path / "etascli/fit.toml").write_text(page.split("```toml\n")[2].split("```")[0])
    for name, text in {
        "etascli/pyproject.toml": project, "models.yml": models, "config.yml": CONFIG, "tests.yml": TESTS
    }.items():  # fmt: skip
        (tmp_path / name).write_text(text)
    etascli.inspect(
        shared / "data/benchmark/ComCat_25.csv.gz", export=tmp_path / "catalog.csv", export_format="pycsep"
    )
    loopback.program(tmp_path / "bin/etascli", "etascli", ports=[])
    # floatCSEP's own process may reach no host. Its pip, a child, needs the package index.
    python, confined = Path(program).with_name("python"), "import loopback; loopback.confine_process([])"
    start = f"{confined}; from floatcsep.commands.main import floatcsep; floatcsep()"
    paths = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT / "tests/support")}
    done = subprocess.run(
        [python, "-c", start, "run", "config.yml"],
        cwd=tmp_path,
        env=os.environ | paths,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "past --at" not in done.stdout + done.stderr
    results = sorted(tmp_path.glob("results/*/evaluations/N-test_etascli.json"))
    assert len(results) == 3
    for path in results:
        window, result = path.parts[-3], json.loads(path.read_text())
        runs, counts = (
            pd.read_csv(tmp_path / f"etascli/forecasts/etascli_{window}.csv"),
            result["test_distribution"],
        )
        print(
            window,
            "observed",
            result["observed_statistic"],
            "mean",
            sum(counts) / len(counts),
            result["quantile"],
        )
        assert len(counts) == 1000 and runs.mag.min() >= 3.95
        assert 0.9 * runs.mag.count() < sum(counts) <= runs.mag.count()
