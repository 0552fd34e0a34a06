"""The stored machine code, and processors that numba does not use in full."""

import os
import subprocess
import sys

import pytest

from etascli import progress
from etascli.numerics import code_cache, jit


def triple(a):
    return 3 * a


class Remarks(progress.Listener, list):
    say = list.append


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call the loop as a new process would, and return what is said."""
    monkeypatch.setattr(code_cache, "_module_folder", lambda *_: tmp_path)

    def call():
        monkeypatch.setattr(code_cache._Announcer, "said", False)
        with progress.listening(said := Remarks()):
            loop = jit.compiled(triple)
            assert (loop(2), loop(0.5)) == (6, 1.5)
        return " ".join(said)

    return call


def overwrite_machine_code(files):
    """The file keeps its size and can still be read, so that the damage would be run."""
    for file in files:
        data = file.read_bytes()
        file.write_bytes(data[:400] + bytes(400) + data[800:])


def cut(files):
    for file in files:
        file.write_bytes(file.read_bytes()[:20])


def swap(files):
    for file, data in zip(files, [file.read_bytes() for file in files[::-1]], strict=True):
        file.write_bytes(data)


@pytest.mark.parametrize("damage", [overwrite_machine_code, cut, swap])
def test_damaged_code_is_compiled_again_and_stored_again(run, tmp_path, damage):
    assert "for this machine" in run()
    files = list(tmp_path.glob("*.nbc"))
    assert len(files) == 2 and run() == ""
    damage(files)
    assert "damaged" in run()
    assert run() == ""


def test_a_full_disk_costs_only_the_cache(run, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("full")

    monkeypatch.setattr("pathlib.Path.replace", full)
    assert "Compiling" in run() and not list(tmp_path.glob("triple*"))


def test_the_vector_loops_work_where_numba_switches_avx_off(tmp_path):
    (tmp_path / "loop.py").write_text(
        "import numpy as np\n"
        "from etascli.numerics.jit import compiled, cpu_features\n"
        "from etascli.numerics.simd import LANES, exp, load, log2_and_inverse, total\n"
        "@compiled\n"
        "def loop(x):\n"
        "    return total(exp(log2_and_inverse(load(x, 0))[0]))\n"
        "x = np.linspace(1, 9, LANES)\n"
        "print('+avx' in cpu_features(), abs(loop(x) / np.exp(np.log2(x) - 0.5).sum() - 1) < 1e-9)\n"
    )
    env = os.environ | {"NUMBA_ENABLE_AVX": "0", "ETASCLI_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, tmp_path / "loop.py"], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "False True\n"), done.stderr
