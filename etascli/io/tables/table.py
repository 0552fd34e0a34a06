"""A table of text, which is what every file format is first read into."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from etascli.arrays import Bools, Ints
from etascli.errors import InputError
from etascli.io import limits
from etascli.io.options import ReadOptions
from etascli.io.tables.headings import Heading, candidates, parse_heading
from etascli.io.words import counted, listed, quoted, suggestion

BLANKS = frozenset(
    ["", "na", "n/a", "nan", "nat", "null", "none", "nil", "#n/a", "<na>", "\\n", "?", ".", "-.-", "missing"]
    + ["unknown", "undefined", "nd", "n.d.", "n.a.", "s/d", "no calculable", "en revision", "不明", "不詳"]
    + [mark * n for mark in "-*–—" for n in range(1, 7)]
)
_SAMPLE = 200


class MissingColumnError(InputError):
    """A column that is needed was not recognised."""


class NoRowsError(InputError):
    """A file has a header or a frame, but nothing in it."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} has no rows of data. If it is still being written, wait for that to end; "
            "otherwise check the search or export that made it."
        )


@dataclass(eq=False)
class Table:
    """Named columns of trimmed text. `lines` says where each row stands in the file.

    `units` has what a second header line or the format says of each column. `preamble` is the text above
    the header. `skipped` marks the unreadable rows that `--skip-bad-rows` leaves out, and `gone` the others
    that do not count, whose numbers `left_out` has by reason.
    `zero_may_be_blank` says that the format has no other way to write "no magnitude". `flags` is how the
    flags that name its columns and its time format begin. `cut_short` says why the last row looks unfinished.
    """

    path: str
    format: str
    names: list[str]
    columns: list[pa.Array]
    lines: Ints
    options: ReadOptions
    row_word: str = "line"
    preamble: str = ""
    units: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None
    n_ragged: int = 0
    zero_may_be_blank: bool = False
    flags: str = "--"
    cut_short: str = ""

    def __post_init__(self) -> None:
        limits.check_shape(self.path, len(self), len(self.names))
        self.names = [" ".join(name.split()) for name in self.names]
        for k, column in enumerate(self.columns):  # in place, so that each old column is freed at once
            self.columns[k] = _trimmed(column)
        self.skipped: Bools = np.zeros(len(self), bool)
        self.gone: Bools = np.zeros(len(self), bool)
        self.left_out: dict[str, int] = {}
        self.decimal = self.decimal or self.options.decimal
        self._samples: dict[int, list[str]] = {}

    @classmethod
    def from_rows(
        cls,
        path: str,
        format: str,
        names: Sequence[str],
        rows: Sequence[Sequence[str]],
        options: ReadOptions,
        row_word: str = "line",
        lines: Sequence[int] | None = None,
    ) -> Table:
        """A table from rows of text, padded or cut to the number of names."""
        limits.check_shape(path, len(rows), len(names))
        cells = zip_longest(*rows, fillvalue="")
        columns = [pa.array(next(cells, [""] * len(rows)), pa.string()) for _ in names]
        numbers = np.arange(1, len(rows) + 1) if lines is None else np.array(lines, dtype=int)
        return cls(path, format, list(names), columns, numbers, options, row_word)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def headings(self) -> list[Heading]:
        """What each column's name says."""
        return [parse_heading(name, self.units.get(k, "")) for k, name in enumerate(self.names)]

    def title(self, k: int) -> str:
        """A column's name, or its number where it has none."""
        return self.names[k] or f"column {k + 1}"

    def named(self, names: Mapping[str, int], taken: Collection[int] = ()) -> list[int]:
        """The columns that have one of a role's `names` and are not `taken`, the likeliest first."""
        return [k for k in candidates(self.headings, names) if k not in taken]

    def label(self, k: int) -> str:
        """A column's name, with what a second header line adds."""
        return f"{self.names[k]} ({self.units[k]})" if k in self.units else self.names[k]

    def legend(self, k: int) -> list[str]:
        """The lines above the header that mention a column."""
        name = re.compile(rf"\b{re.escape(self.title(k))}\b", re.IGNORECASE if len(self.title(k)) > 2 else 0)
        return list(filter(name.search, self.preamble.splitlines()))

    def is_blank(self, text: str) -> bool:
        """Whether a cell stands for no value."""
        return text.lower() in BLANKS or text in self.options.missing

    def sample(self, k: int) -> list[str]:
        """Some cells that are not blank, from all along a column."""
        if k not in self._samples:
            column = self.columns[k]
            for _ in range(2):
                rows = np.linspace(0, len(column) - 1, min(len(column), _SAMPLE)).round().astype(int)
                cells = column.take(rows).to_pylist()
                self._samples[k] = [cell for cell in cells if not self.is_blank(cell)]
                if self._samples[k] or len(column) <= _SAMPLE:
                    break
                column = pc.unique(column)  # a sparse column
        return self._samples[k]

    def distinct(self, k: int) -> tuple[list[str], Ints]:
        """A column's distinct cells, and each row's index into them."""
        return distinct(self.columns[k])

    def where(self, k: int, test: Callable[[str], object]) -> Bools:
        """The rows whose cell in a column passes a test."""
        cells, index = self.distinct(k)
        return np.array([bool(test(cell)) for cell in cells], bool)[index]

    def keep(self, rows: Bools) -> None:
        """Drop every row but these."""
        if not rows.all():
            self.columns = [column.filter(rows) for column in self.columns]
            self.lines, self.skipped, self.gone = self.lines[rows], self.skipped[rows], self.gone[rows]
            self._samples = {}

    def find(self, name: str, flag: str) -> int:
        """The column that a user means by a name, or by a number from 1. Of namesakes, it is the fullest."""
        wanted = " ".join(name.split())
        keys = [heading.key for heading in self.headings]
        for form in (str, str.casefold):
            if found := [k for k, each in enumerate(self.names) if form(each) == form(wanted)]:
                return self.fullest(found)
        if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        if (key := parse_heading(wanted).key) and keys.count(key) == 1:
            return keys.index(key)
        hint = suggestion(name, self.names)
        raise InputError(f"{flag}: {self.path} has no column {quoted(name)}.{hint} {self.overview()}")

    def fullest(self, columns: Sequence[int]) -> int:
        """The first of `columns`, unless a later one of the same name has fewer blanks."""
        twins = [k for k in columns if self.headings[k].key == self.headings[columns[0]].key]
        return min(twins, key=lambda k: self.where(k, self.is_blank).sum()) if twins[1:] else twins[0]

    def overview(self) -> str:
        """A sentence that lists the columns."""
        first = (f"{k + 1}: {column[0].as_py()}" for k, column in enumerate(self.columns) if len(column))
        if not any(self.names):
            return f"It has no header, so its columns go by number. Its first row is {listed(first, 60)}."
        return f"Its columns are: {listed(map(self.title, range(len(self.names))))}."

    def missing(self, what: str, remedy: str) -> MissingColumnError:
        """The error for a column that was not found."""
        if not "".join(self.names).isascii():
            remedy += ", or give --encoding if the names look wrong"
        return MissingColumnError(f"{self.path} has no {what}. {self.overview()} Name it with {remedy}.")

    def note(self, text: str) -> None:
        """Tell the user of something assumed or left out."""
        if (message := f"{self.path}: {text}") not in self.notes:
            self.notes.append(message)

    def note_rows(self, rows: Bools, text: str, noun: str = "row") -> None:
        """Tell of some rows, if there are any. `text` has {} for their number, and may for the first's place."""
        if n := int(rows.sum()):
            self.note(text.replace("{}", counted(n, noun), 1).replace("{}", self.place(int(rows.argmax()))))

    def leave_out(self, reason: str, rows: Bools, why: str, noun: str = "row") -> None:
        """Mark as `gone` those of `rows` that still count, and say `why`."""
        rows = rows & ~self.gone & ~self.skipped
        self.note_rows(rows, f"left out {{}} {why}", noun)
        self.gone, self.left_out[reason] = self.gone | rows, int(rows.sum())

    def error(self, text: str) -> InputError:
        """The error for something that is wrong with the table as a whole."""
        return InputError(f"{self.path}: {text}")

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.row_word} {self.lines[row]}"

    def reject(
        self, bad: Bools, columns: Sequence[int], why: str, remedy: str = "Correct it", skippable: bool = True
    ) -> None:
        """Stop at the first of the `bad` rows, or mark them all if the user asked to skip such rows.

        Skipping is not advised where the other rows are likely to be wrong too, and are not `skippable`.
        """
        bad = bad & ~self.skipped
        if not bad.any():
            return
        row, n = int(bad.argmax()), int(bad.sum())
        cell = quoted(" ".join(self.columns[k][row].as_py() for k in columns))
        problem = f"{cell} in {' + '.join(map(self.title, columns))} {why}"
        if self.options.skip_bad_rows and n < len(self):
            self.skipped |= bad
            self.note(f"left out {counted(n, 'unreadable row')}; at {self.place(row)}, {problem}.")
            return
        more = f" ({counted(n, 'row')} in all)" if n > 1 else ""
        skip = ", or leave such rows out with --skip-bad-rows" if n <= len(self) / 2 and skippable else ""
        raise InputError(f"{self.path}, {self.place(row)}: {problem}{more}. {remedy}{skip}.")


def distinct(texts: pa.Array) -> tuple[list[str], Ints]:
    """The distinct texts, and each item's index into them."""
    coded = texts.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def characters(texts: pa.Array) -> NDArray[np.uint8]:
    """The bytes that hold an array's texts."""
    return np.frombuffer(texts.buffers()[2] or b"", np.uint8)


def _trimmed(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    data = characters(column := column.cast(pa.string()))
    if len(data) and (data.min() <= 0x20 or data.max() >= 0x80):
        return pc.utf8_trim(column, " \t\n\r\x0b\x0c\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff")
    return column
