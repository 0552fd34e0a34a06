"""A command with several outputs replaces all of them or none."""

import errno
import os
from pathlib import Path

import pytest
from folders import ROOT

from etascli.errors import InputError
from etascli.io.writing.output import write_bytes
from etascli.io.writing.replacing import all_or_none

FIT, CATALOG = (ROOT / "tests/fixtures" / name for name in ("fit_v1.json", "fit_v1_catalog.csv"))
OLD = {"a.csv": "old", "b.json": "old"}


@pytest.fixture(autouse=True)
def old_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in OLD.items():
        Path(name).write_text(text)


def files():
    return {path.name: path.read_text() for path in Path().iterdir()}


def fail(monkeypatch, name, when, error=None):
    """Make os.NAME fail at each call for whose number `when` holds."""
    real, calls = getattr(os, name), []

    def failing(*args):
        calls.append(args)
        if when(len(calls)):
            raise error or OSError(errno.ENOSPC, "full")
        return real(*args)

    monkeypatch.setattr(os, name, failing)


def write_three():
    with all_or_none():
        for name in ("a.csv", "new.csv", "b.json"):
            write_bytes(name, b"new")


def test_all_are_replaced_and_nothing_else_is_left():
    write_three()
    assert files() == {"a.csv": "new", "new.csv": "new", "b.json": "new"}


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("call", [1, 2, 3])
@pytest.mark.parametrize("name", ["fsync", "replace"])
def test_a_failure_at_any_step_leaves_the_old_files(monkeypatch, name, call, links):
    before = os.stat("a.csv").st_mtime_ns
    fail(monkeypatch, "link", lambda n: not links)
    fail(monkeypatch, name, lambda n: n == call)
    with pytest.raises(InputError, match="Nothing was replaced"):
        write_three()
    assert files() == OLD and os.stat("a.csv").st_mtime_ns == before


def test_an_interrupt_between_the_renames_leaves_the_old_files(monkeypatch):
    fail(monkeypatch, "replace", lambda n: n == 3, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write_three()
    assert files() == OLD


def test_an_old_file_that_cannot_be_put_back_is_kept_and_named(monkeypatch):
    fail(monkeypatch, "replace", lambda n: n > 1)
    with pytest.raises(InputError, match=r"a\.csv is already the new file") as caught:
        write_three()
    (kept,) = Path().glob(".a.csv.*")
    assert kept.name in str(caught.value) and kept.read_text() == "old"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_stream_that_fails_last_brings_the_files_back(cli):
    result = cli("inspect", CATALOG, "--export", "a.csv", "-o", "/dev/full", "--force", status=2)
    assert "Nothing was replaced" in result.stderr and files() == OLD


@pytest.mark.parametrize(
    "command",
    [
        ["inspect", CATALOG, "--export"],
        ["fit", CATALOG, "--mc", 3, "--space-kernel", "none", "--events"],
        ["compare", FIT, FIT, "--table"],
        ["forecast", FIT, "--simulations", 100, "--days", 1, "--grid"],
    ],
    ids=lambda command: command[0],
)
def test_a_command_whose_last_output_fails_keeps_its_first(cli, monkeypatch, command):
    fail(monkeypatch, "fsync", lambda n: n == 2)
    assert "Nothing was replaced" in cli(*command, "a.csv", "-o", "b.json", "--force", status=2).stderr
    assert files() == OLD
