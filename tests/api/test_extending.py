"""The changes that docs/architecture.md shows, made to a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from folders import ROOT, SAMPLES

import etascli
from etascli.io.writing.output import write_table

PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
OPTION, TERM, DENSITY = re.findall(r"(?ms)^```diff\n(.*?)^```", PAGE)
POISSON = "--time-kernel", "none", "--mc", 3
# One process runs all of a test's commands, since starting it takes longer than they do.
RUN = """import json, sys
from etascli.cli.main import etascli
for words in json.loads(sys.argv[1]):
    assert not etascli(words, standalone_mode=False), words
"""


def run_changed(folder, diff, *commands):
    """Apply `diff` to a copy in `folder`, and run the commands there. Lines with + follow or replace the one above."""
    shutil.copytree(ROOT / "etascli", folder / "etascli")
    # numba caches by a file's path, so the copy uses the checkout's own loops.
    (folder / "etascli/numerics/__init__.py").write_text(f"__path__ = {[str(ROOT / 'etascli/numerics')]!a}")
    files = re.findall(r"(?m)^--- (.*)\n((?:(?!--- ).*\n)*)", diff)
    assert 1 <= len(files) <= 3
    for name, changes in files:
        text = (folder / name).read_text(encoding="utf-8")
        for sign, old, added in re.findall(r"(?m)^([ -])(.*)\n((?:\+.*\n)+)", changes):
            assert text.count(old) == 1, f"docs/architecture.md quotes what {name} no longer has: {old}"
            text = text.replace(old, f"{old}\n" * (sign == " ") + re.sub(r"(?m)^\+", "", added).rstrip())
        (folder / name).write_text(text, encoding="utf-8")
    words = json.dumps([[*map(str, command), "--quiet"] for command in commands])
    env = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run([sys.executable, "-c", RUN, words], cwd=folder, env=env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return {path.stem: json.loads(path.read_bytes()) for path in folder.glob("*.json")}


def test_a_new_option(tmp_path):
    catalog = SAMPLES / "fault_quakes.csv"
    (tmp_path / "c.toml").write_text("magnitude-shift = 0.5\n")
    fit = "fit", catalog, *POISSON, "--space-kernel", "none"
    found = run_changed(
        tmp_path,
        OPTION,
        (*fit, "--magnitude-shift", 0.5, "-o", "flag.json"),
        (*fit, "--config", "c.toml", "-o", "key.json"),
        ("diagnose", "flag.json", "-o", "read_again.json"),
    )
    sizes = etascli.read_catalog(catalog).magnitude
    assert found["flag"]["n_events"] == found["read_again"]["n_events"] == len(sizes) > np.sum(sizes >= 3)
    assert found["flag"]["inputs"]["reading"]["magnitude_shift"] == 0.5 and found["key"] == found["flag"]


def test_a_new_term_in_time(tmp_path):
    rng, year = np.random.default_rng(0), 365.2425
    time = np.sort(rng.uniform(30 * year, 36 * year, 6000))
    time = time[rng.random(len(time)) < np.exp(0.8 * np.cos(2 * np.pi * time / year) - 0.8)]
    events = etascli.Catalog(time, 3 + rng.exponential(0.43, len(time)), dated=True)
    write_table(tmp_path / "c.csv", events.exported())
    found = run_changed(
        tmp_path,
        TERM,
        ("fit", "c.csv", *POISSON, "--space-kernel", "none", "--season", "-o", "fit.json"),
        ("forecast", "fit.json", "--future", "seasonal", "--days", 30, "--seed", 0, "-o", "january.json"),
    )
    effect = found["fit"]["parameters"]["nu.season"]
    assert effect["value"] == pytest.approx(0.8, abs=3 * effect["se"]) and effect["se"] < 0.05
    expected = found["january"]["horizons"][0]["magnitudes"][0]["expected_events"]
    assert expected == pytest.approx(30 * 1000 / year, rel=0.15)  # the wave's crest, nearly twice its mean


def test_a_new_density(tmp_path):
    catalog = SAMPLES / "fault_quakes.csv"
    found = run_changed(
        tmp_path,
        DENSITY,
        ("fit", catalog, "--mc", 3, "--background", "unweighted", "-o", "fit.json"),
        ("forecast", "fit.json", "--simulations", 20, "-o", "forecast.json"),
    )
    # Smoothing the events of at least Mc as if they were large is the same density by another road.
    same = etascli.fit(catalog, mc=3, background="large", large_magnitude=3)
    assert found["fit"]["model"]["background"] == "unweighted"
    assert found["fit"]["log_likelihood"] == pytest.approx(same.log_likelihood, abs=1e-3)
    assert found["forecast"]["horizons"][0]["magnitudes"][0]["expected_events"] > 0
