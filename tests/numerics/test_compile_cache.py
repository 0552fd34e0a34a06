"""The stored machine code, and processors that numba does not use in full."""

import os
import subprocess
import sys

import numpy as np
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
        "from etascli.numerics.jit import compiled\n"
        "from etascli.numerics.processor import LANES, cpu_features\n"
        "from etascli.numerics.simd import exp, load, log2_and_inverse, total\n"
        "@compiled\n"
        "def loop(x):\n"
        "    return total(exp(log2_and_inverse(load(x, 0))[0]))\n"
        "x = np.linspace(1, 9, LANES)\n"
        "print('+avx' in cpu_features(), abs(loop(x) / np.exp(np.log2(x) - 0.5).sum() - 1) < 1e-9)\n"
    )
    env = os.environ | {"NUMBA_ENABLE_AVX": "0", "ETASCLI_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, tmp_path / "loop.py"], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "False True\n"), done.stderr


def test_stored_code_runs_without_numba_unless_it_calls_a_function_of_numba(tmp_path):
    (tmp_path / "loop.py").write_text(
        "import math, sys\n"
        "from etascli.numerics.jit import compiled\n"
        "print(compiled(lambda x: math.log(x))(1.0), 'numba' in sys.modules)\n"
        "print(compiled(lambda x: math.gamma(x))(5.0))\n"
    )
    env = os.environ | {"ETASCLI_CACHE_DIR": str(tmp_path)}
    for wanted in ("0.0 True\n24.0\n", "0.0 False\n24.0\n"):
        done = subprocess.run([sys.executable, tmp_path / "loop.py"], env=env, capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (0, wanted), done.stderr


def pick(table, where, flip):
    return -table[where[0], where[1][0], 2] if flip else table[where[0], where[1][0], 2] * where[1][1]


def test_arrays_of_any_layout_and_nested_tuples_reach_the_loop():
    loop, table = jit.compiled(pick), np.arange(60.0).reshape(3, 4, 5)
    for array in (table, table.T, table[:, ::2], table.astype(np.float32)):
        for flip in (False, np.True_):
            assert loop(array, (np.int32(2), (1, 0.5)), flip) == pick(array, (2, (1, 0.5)), flip)


def test_an_exception_in_a_loop_is_raised():
    loop = jit.compiled(lambda pair, k: pair[k])
    assert loop((3, 4), 1) == 4
    with pytest.raises(RuntimeError, match="raised an exception"):
        loop((3, 4), 2)
