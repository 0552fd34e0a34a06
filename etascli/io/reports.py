"""An account of how files were read."""

from __future__ import annotations

from typing import TYPE_CHECKING

import msgspec

from etascli.errors import InputError
from etascli.io.words import counted

if TYPE_CHECKING:
    from etascli.io.tables.table import Table


class FileReport(msgspec.Struct):
    """One file's format, its number of rows, and the column that served each role."""

    path: str
    format: str
    n_rows: int
    columns: dict[str, str]


class Reading(msgspec.Struct):
    """The files read, the number of rows left out for each reason, a series' stations, and notes for the user."""

    name: str = ""
    files: list[FileReport] = []
    left_out: dict[str, int] = {}
    stations: list[str] = []
    notes: list[str] = []

    def note(self, text: str) -> None:
        """Tell the user of something that concerns all the files."""
        self.notes.append(f"{self.name}: {text}")

    def error(self, text: str) -> InputError:
        """The error for something that concerns all the files."""
        return InputError(f"{self.name}: {text}")

    def leave_out(self, reason: str, n: int, why: str = "", noun: str = "row") -> None:
        """Count `n` more rows as left out, and say `why` if that is given."""
        if n:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(n)
        if n and why:
            self.note(f"left out {counted(n, noun)} {why}")

    def add(self, table: Table, n_rows: int, columns: dict[str, str]) -> None:
        """Take over what a table has to tell, once it has been read."""
        self.files.append(FileReport(table.path, table.format, n_rows, columns))
        self.notes += table.notes
        for reason, n in {"unreadable": int(table.skipped.sum()) + table.n_ragged, **table.left_out}.items():
            self.leave_out(reason, n)
