"""The stored machine code, and processors that numba does not use in full."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from folders import FIXTURES, ROOT

from etascli import InputError, progress
from etascli.numerics import jit


def triple(a):
    return 3 * a


class Remarks(progress.Listener, list):
    say = list.append


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call the loop as a new process would, and return what is said."""
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)

    def call():
        monkeypatch.setattr(jit, "_said", [])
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


def cut_the_index(files):
    cut(files[0].parent.glob("*.nbi"))


def swap(files):
    for file, data in zip(files, [file.read_bytes() for file in files[::-1]], strict=True):
        file.write_bytes(data)


@pytest.mark.parametrize("damage", [overwrite_machine_code, cut, cut_the_index, swap])
def test_damaged_code_is_compiled_again_and_stored_again(run, tmp_path, damage):
    assert "for this machine" in run()
    files = list(tmp_path.rglob("*.nbc"))
    assert len(files) == 2 and run() == ""
    damage(files)
    assert "damaged" in run()
    assert run() == ""


def test_a_full_disk_costs_only_the_cache(run, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("full")

    monkeypatch.setattr("os.replace", full)
    assert "Compiling" in run() and not list(tmp_path.rglob("*.nb*"))


def test_the_vector_loops_work_where_numba_switches_avx_off(tmp_path):
    (tmp_path / "loop.py").write_text(
        "import numpy as np\n"
        "from etascli.numerics.jit import compiled\n"
        "from etascli.numerics.simd import LANES, cpu_features\n"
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


def test_first_runs_side_by_side_share_a_cache_that_follows_every_source(tmp_path):
    """The installation is only read and there is no home. The loop calls a function from another file."""
    shutil.copytree(
        ROOT / "etascli", site := tmp_path / "etascli", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "loop.py").write_text(
        "import sys, numpy as np\n"
        "from etascli.numerics import jit, lists\n"
        "from etascli import progress\n"
        "progress.say = print\n"
        "loop = jit.compiled(lambda a: lists.unpack_range(1024)[0] * a[0])\n"
        "print(loop(np.ones(1, sys.argv[1])))\n"
    )
    env = {"PYTHONDONTWRITEBYTECODE": "1", "HOME": os.devnull, "TMPDIR": tmp_path}
    installed = sorted(site.rglob("*"))

    def printed(*types):
        command = [sys.executable, tmp_path / "loop.py"]
        runs = [subprocess.Popen([*command, t], env=env, stdout=subprocess.PIPE, text=True) for t in types]
        return [run.communicate()[0] for run in runs]

    assert [text.split()[-1] for text in printed("int64", "float64")] == ["4", "4.0"]
    assert printed("int64", "float64") == ["4\n", "4.0\n"] and sorted(site.rglob("*")) == installed
    lists = site / "numerics/lists.py"
    lists.write_text(lists.read_text("utf-8").replace("RANGE_BITS = 8", "RANGE_BITS = 9"), "utf-8")
    assert printed("int64")[0].endswith("at once.\n2\n")


@pytest.mark.parametrize("is_first_run", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_command_compiles_even_where_numba_is_told_not_to(tmp_path, is_first_run):
    fit = ["fit", FIXTURES / "fit_v1_catalog.csv", "--mc", "3", "--space-kernel", "none", "-o", "-"]
    cache = {"ETASCLI_CACHE_DIR": str(tmp_path)} if is_first_run else {}
    plain, told = (
        subprocess.run([sys.executable, "-m", "etascli", *fit], env=os.environ | env, capture_output=True)
        for env in ({}, {"NUMBA_DISABLE_JIT": "1"} | cache)
    )
    assert told.returncode == 0 and told.stdout == plain.stdout


def test_a_program_whose_numba_does_not_compile_is_told_so(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    with pytest.raises(InputError, match="Unset NUMBA_DISABLE_JIT"):
        jit.compiled(triple)(2)


def test_commands_without_loops_do_not_import_numba():
    code = (
        "import sys, etascli.api.download, etascli.report.download; from etascli.cli.main import etascli\n"
        "for words in (['schema'], ['inspect', sys.argv[1]]): etascli(words, standalone_mode=False)\n"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, FIXTURES / "fit_v1_catalog.csv"]).endswith(
        b"False\n"
    )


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
    with pytest.raises(IndexError):
        loop((3, 4), 2)
