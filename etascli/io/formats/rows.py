"""Collecting the rows of a format that is read record by record."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.options import ReadOptions
from etascli.io.tables.table import Table, characters
from etascli.io.words import counted, quoted

TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
PLACE = ("latitude", "longitude", "depth")
_BLOCK = 20_000


def numbered_lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Each line of UTF-8 text, without its end, and its number from 1."""
    for number, line in enumerate(io.BytesIO(data), 1):
        yield number, line.decode().rstrip("\n")


class Rows:
    """Rows of text, packed block by block so that a large file takes little memory."""

    def __init__(self, path: str, format: str, names: Sequence[str], options: ReadOptions) -> None:
        self.path, self.format, self.names, self.options = path, format, list(names), options
        self._columns: list[list[pa.Array]] = [[] for _ in names]
        self._block: list[Sequence[str]] = []
        self._lines: list[int] = []
        self._first_bad, self._n_bad = "", 0

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, line: int, cells: Sequence[str]) -> None:
        """Append a row that has a cell for each name."""
        self._block.append(cells)
        self._lines.append(line)
        if len(self._block) == _BLOCK:
            self._pack()

    def unreadable(self, line: int, text: str) -> None:
        """Record a line that should be a row, and is not."""
        if not self._n_bad:
            self._first_bad = f"line {line}: {quoted(text.strip())} is not a whole {self.format} record"
        self._n_bad += 1

    def _pack(self) -> None:
        limits.check_shape(self.path, len(self), len(self.names))
        for column, cells in zip(self._columns, zip(*self._block, strict=True), strict=False):
            column.append(pa.array(cells, pa.string()))
        self._block = []

    def table(self, row_word: str = "line", optional: Sequence[str] = ()) -> Table:
        """The table, without those of the `optional` columns that are blank throughout."""
        self._pack()
        if self._n_bad and not (self.options.skip_bad_rows and len(self)):
            skip = ", or leave such lines out with --skip-bad-rows" if self._n_bad <= len(self) else ""
            raise InputError(f"{self.path}, {self._first_bad}. Correct it or fetch the file again{skip}.")
        columns = {
            name: pa.chunked_array(parts, pa.string())
            for name, parts in zip(self.names, self._columns, strict=True)
            if name not in optional or any(characters(part).max(initial=0) > 32 for part in parts)
        }
        lines = np.array(self._lines, dtype=int)
        table = Table(
            self.path, self.format, list(columns), list(columns.values()), lines, self.options, row_word
        )
        table.n_ragged, table.decimal = self._n_bad, "point"
        if self._n_bad:
            table.note(f"left out {counted(self._n_bad, 'unreadable row')}; at {self._first_bad}.")
        return table
