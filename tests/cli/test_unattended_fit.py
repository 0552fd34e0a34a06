"""First runs, as cron and make start them."""

import os
import shutil
import subprocess
import sys

import pytest
from folders import ROOT

FIT = [
    sys.executable,
    "-m",
    "etascli",
    "fit",
    ROOT / "sample_catalogs/aftershock_sequence.csv",
    "--mc",
    "2.5",
]
# The linear-time model needs the least compiling.
FIT += ["--space-kernel", "none", "--time-kernel", "exponential"]


@pytest.mark.slow
def test_several_first_runs_from_an_installation_without_a_home(tmp_path):
    site, work, temporary = (tmp_path / name for name in ("site", "work", "tmp"))
    shutil.copytree(ROOT / "etascli", site / "etascli", ignore=shutil.ignore_patterns("__pycache__"))
    work.mkdir(), temporary.mkdir()
    installed = sorted(site.rglob("*"))
    env = {"PYTHONPATH": site, "PYTHONDONTWRITEBYTECODE": "1", "HOME": os.devnull, "TMPDIR": temporary}

    def start(name):
        return subprocess.Popen(
            [*FIT, "-o", name], env=env, cwd=work, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )

    runs = [start(f"{k}.json") for k in range(3)]
    said = [run.communicate()[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0, 0] and any(b"Compiling" in text for text in said)
    assert b"Compiling" not in start("3.json").communicate()[1]
    # A damaged cache costs a compilation, not the run.
    for file in temporary.rglob("*.nb?"):
        file.write_bytes(b"cut")
    assert b"Traceback" not in start("4.json").communicate()[1]
    assert len({(work / f"{k}.json").read_bytes() for k in range(5)}) == 1 and len(list(work.iterdir())) == 5
    assert sorted(site.rglob("*")) == installed  # nothing is written there, so it may be read-only


@pytest.fixture
def cache_folder(monkeypatch, tmp_path):
    from etascli.numerics import jit

    for name in ("ETASCLI_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("HOME", os.devnull)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return jit.cache_folder.__wrapped__


def test_compiled_code_is_not_taken_from_a_folder_that_others_can_write(cache_folder):
    folder = cache_folder()
    folder.chmod(0o777)
    assert cache_folder() is None


def test_a_loop_runs_with_nowhere_to_keep_it(monkeypatch):
    from etascli.numerics import jit

    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    assert jit.compiled(lambda a: a + 1)(2) == 3
