"""Files, signals and terminals, as cron and make meet them."""

import contextlib
import csv
import errno
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from etascli.errors import InputError
from etascli.io.writing.output import atomic_path, write_bytes, write_json, write_table
from etascli.report import console

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and device files")
ETASCLI = [sys.executable, "-m", "etascli"]
CATALOG = "time,lat,lon,mag\n2020-01-01T00:00Z,1,2,3\n2020-01-02T00:00Z,1,3,3.5\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(CATALOG)
    Path("old.json").write_text("old")


def untouched():
    return Path("old.json").read_text() == "old" and sorted(os.listdir()) == ["a.csv", "old.json"]


def test_a_failure_leaves_the_old_output(cli):
    assert "does not exist" in cli("inspect", "b.csv", "-o", "old.json", "--force", status=2).stderr
    with pytest.raises(ZeroDivisionError), atomic_path("old.json") as path:
        path.write_text(f"half of {1 / 0}")
    assert untouched()


def test_a_full_disk_leaves_the_old_output(cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in cli("inspect", "a.csv", "-o", "old.json", "--force", status=2).stderr
    assert untouched()


def test_a_write_cut_short_leaves_the_old_output():
    limited = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (100, 100)); import etascli.cli.main as m; m.main()"
    done = subprocess.run(
        [sys.executable, "-Bc", limited, "inspect", "a.csv", "-o", "old.json", "--force"], capture_output=True
    )
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert untouched()


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_signal_in_mid_write_leaves_the_old_output(name, status):
    code = (
        "import os, signal, etascli.cli.main as m; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"os.fsync = lambda _: signal.raise_signal(signal.{name}); m.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "inspect", "a.csv", "-o", "old.json", "--force"], capture_output=True
    )
    assert done.returncode == status
    assert b"Traceback" not in done.stderr
    assert untouched() or (name == "SIGKILL" and Path("old.json").read_text() == "old")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "nowhere/x.json"], "does not exist"),
        (["-o", "."], "is a folder"),
        (["--export", "a.csv/x.csv"], "Not a directory"),
        (["--export", "./a.csv"], "also an input"),
        (["--export", "x.xlsx"], "CSV or Parquet"),
        (["--export", "-", "-o", "-"], "both write"),
    ],
)
def test_a_bad_output_is_refused_before_the_input_is_read(cli, flags, cause):
    assert cause in cli("inspect", "absent.csv", "a.csv", *flags, status=2).stderr
    assert untouched()


def test_links_and_permissions_survive():
    os.chmod("old.json", 0o640)
    os.symlink("old.json", "link.json")
    write_bytes("link.json", b"new")
    assert Path("link.json").is_symlink() and Path("old.json").read_text() == "new"
    assert os.stat("old.json").st_mode & 0o777 == 0o640


def test_a_named_pipe_is_written_into_not_replaced():
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    with atomic_path("pipe") as path:
        path.write_text("through")
    assert os.read(reader, 100) == b"through" and Path("pipe").is_fifo()
    os.close(reader)


def test_json_is_strict():
    write_json(
        "x.json", {"a": np.array([1.0, np.nan]), "b": np.float32("inf"), "c": np.int64(2), "d": np.True_}
    )
    assert json.loads(Path("x.json").read_text()) == {"a": [1, None], "b": None, "c": 2, "d": True}


def test_text_stays_text_in_a_spreadsheet():
    cells = ["=1+1", "@SUM(A1)", "+cmd", "-2+3", " =x", "-2.5", 'a,"b"', "plain"]
    write_table("x.csv", {"=name": np.array(cells, dtype=object), "n": -np.ones(8)})
    with open("x.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "n"]
    assert rows == [[cell, "-1"] for cell in ["'" + cell for cell in cells[:5]] + cells[5:]]
    with pytest.raises(InputError, match="CSV or Parquet"):
        write_table("x.xlsx", {})


def test_text_stays_text_in_the_terminal(cli):
    text = "time,mag,type,[red]\x1b[2J:smile:\n1,3,,\n2,3,\x1b]0;x\x07 blast,\n"
    result = cli("inspect", "-", stdin=text)
    assert r"[red]\x1b[2J:smile:" in result.stdout and r"\x07 blast" in result.stderr
    assert r"\x1b[31m" in cli("inspect", "-", stdin="time,mag\n1,3\n2,\x1b[31m\n", status=2).stderr


def test_runs_side_by_side_in_an_empty_environment_say_nothing():
    command = [*ETASCLI, "inspect", "a.csv", "--quiet", "-o", "old.json", "--force"]
    runs = [
        subprocess.Popen(command, env={}, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) for _ in range(3)
    ]
    assert [(run.communicate()[0], run.returncode) for run in runs] == [(b"", 0)] * 3
    assert json.loads(Path("old.json").read_text())["n_events"] == 2


def test_a_log_gets_no_colour_and_no_cut_numbers_in_any_locale():
    env = {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "20", "PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*ETASCLI, "inspect", "a.csv"], env=env, capture_output=True, check=True)
    assert b"\x1b" not in done.stdout + done.stderr
    assert b"2020-01-01 to 2020-01-02 UTC" in done.stdout and b"M >= 3" in done.stdout


@pytest.mark.parametrize("flags", [[], ["--export", "-"]])
def test_a_closed_pipe_gives_no_traceback(flags):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*ETASCLI, "inspect", "a.csv", *flags], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, b"")


def test_running_out_of_memory_is_one_message(cli, monkeypatch):
    def exhaust(*args):
        raise MemoryError

    monkeypatch.setattr("etascli.io.catalogs.reader.read_catalog_report", exhaust)
    assert "Out of memory" in cli("inspect", "a.csv", status=3).stderr


@pytest.mark.parametrize(
    ("terminal", "delay", "bar"), [(True, 0, True), (True, 60, False), (False, 0, False)]
)
def test_a_bar_needs_a_terminal_and_long_work(monkeypatch, terminal, delay, bar):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(console, "BAR_DELAY_SECONDS", delay)
    with contextlib.redirect_stderr(Stream()) as stream:
        display = console.ProgressDisplay()
        display.update("Fitting", 1, 2)
        display.close()
    assert ("Fitting" in stream.getvalue()) == bar
    assert bar or not stream.getvalue()


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["inspect", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "etascli", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    # A command's flags are declared beside the code that uses them, which needs arrays and tables.
    heavy = {"numba", "scipy", "pandas"} | (set() if "inspect" in arguments else {"numpy", "pyarrow"})
    assert "click" in loaded and not loaded & heavy


def test_shell_completion():
    env = {"_ETASCLI_COMPLETE": "bash_complete", "COMP_WORDS": "etascli inspect --exp", "COMP_CWORD": "2"}
    completions = subprocess.run(ETASCLI, env=env, capture_output=True, text=True).stdout
    assert completions == "plain,--export\nplain,--export-format\n"


def test_a_mistyped_command_gets_a_suggestion(cli):
    assert "Did you mean 'inspect'" in cli("inspct", status=2).stderr
