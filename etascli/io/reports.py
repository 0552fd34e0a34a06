"""An account of how files were read."""

from __future__ import annotations

import msgspec


class FileReport(msgspec.Struct):
    """One file's format, its number of rows, and the column that served each role."""

    path: str
    format: str
    n_rows: int
    columns: dict[str, str]


class Reading(msgspec.Struct):
    """The files read, the number of rows left out for each reason, and a series' stations."""

    files: list[FileReport] = []
    left_out: dict[str, int] = {}
    stations: list[str] = []

    def leave_out(self, reason: str, n: int) -> int:
        """Count `n` more rows as left out, and return `n`."""
        if n:
            self.left_out[reason] = self.left_out.get(reason, 0) + n
        return n
