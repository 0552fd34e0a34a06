"""Where a table starts and ends among titles, comments and footers, and which rows fit it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from etascli.errors import InputError
from etascli.io.tables.dates import kind_of
from etascli.io.tables.headings import Roles, count_roles
from etascli.io.tables.numbers import decimals, looks_numeric
from etascli.io.tables.table import BLANKS, Table
from etascli.io.words import counted, quoted
from etascli.io.writing.output import inert

HEAD_LINES = 500  # searched for the header
FOOT_LINES = 50
CUT_SHORT = "is on the last line, which has no line end and looks cut short"
COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|```)""")
_RULE = re.compile(r"[\s=_+|:,;*~\"-]*")
_SUMMARY = re.compile(
    r"(grand |sub)?totals?\b|sum(me|a)?\b|mean\b|average\b|count\b|gesamt|итого|合[計计]", re.I
)


@dataclass(frozen=True)
class Header:
    """A header's names and units, its index among the lines, and that of the first row of data."""

    names: list[str]
    units: dict[int, str]
    line: int
    first_row: int
    score: tuple[int, ...]


def is_rule(line: str) -> bool:
    """Whether a line is empty or only draws a line."""
    return bool(_RULE.fullmatch(line))


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or (len(cell) < 60 and any(map(str.isdigit, cell)) and bool(kind_of(cell)))


def _n_values(cells: Sequence[str]) -> int:
    return sum(map(_is_value, cells[:60]))


def find_header(rows: Sequence[list[str]], comments: Sequence[bool], roles: Roles) -> Header | None:
    """The header among the first `rows`: the one that names the most roles and has data below it.

    A table without a header has blank names. Empty rows and rules must be given as empty lists.
    """
    live = [k for k, row in enumerate(rows) if row and not comments[k]]
    values = {k: _n_values(rows[k]) for k in live}
    data = [k for k in live if values[k] and len(rows[k]) > 1]
    best = None
    for k, row in enumerate(rows):
        if len(row) < 2 or (best and best.score[0] >= 3 and k > best.first_row + 20):
            continue
        known = count_roles(row, roles)
        n_values = values[k] if k in values else _n_values(row)
        # Only a wide layout has numbers in its header, or else three or more dates.
        n_dates = sum(bool(kind_of(c)) and not c.isdigit() for c in row[:60]) if n_values else 0
        is_wide = n_dates == n_values >= 3 or (known and not n_dates and (known > 1 or row[0].isalpha()))
        if n_values and (_is_value(row[0]) or not is_wide):
            continue
        below = [j for j in data if j > k][:5]
        between = [j for j in live if k < j < (below[0] if below else len(rows))]
        if len(between) > (2 if known < 3 else 10):
            continue
        fitting = sum(len(rows[j]) == len(row) for j in below)
        above = [j for j in data if j < k and len(rows[j]) == len(row) and values[j] > 1]
        if (known < 2 and (not fitting or above or (comments[k] and not known))) or (n_values and above):
            continue
        units = {i: c for j in between[:1] if len(rows[j]) == len(row) for i, c in enumerate(rows[j]) if c}
        score = (known, fitting, -len(between), -comments[k])
        if best is None or (score > best.score and not (above and known == best.score[0])):
            best = Header(row, units, k, below[0] if below else len(rows), score)
    if best is None and data:
        first = next((k for k in data if values[k] >= max(values[j] for j in data[:20]) / 2), data[0])
        fitting = sum(len(rows[j]) == len(rows[first]) for j in data if j >= first)
        return Header([""] * len(rows[first]), {}, first, first, (-1, values[first], min(fitting, 5)))
    return best


def is_footer(cells: Sequence[str], first: Sequence[str]) -> bool:
    """Whether a line at the end is a remark or a total. A row of data cut short is neither."""
    filled = [cell for cell in cells if cell]
    if not filled or _SUMMARY.match(filled[0]):
        return not any(kind_of(cell) for cell in filled)
    if not _n_values(filled):
        return len(filled) < len(first) and not (filled[0][0].isdigit() and " " not in filled[0])
    if _is_value(first[0]) and _is_value(cells[0]):  # as in "500 events found"
        words = len(filled) > (2 if len(cells) == len(first) else 1) and all(map(str.isalpha, filled[1:]))
        return words and cells[0].isdigit()
    return (
        _n_values(filled) < _n_values(first) / 2
        and not _is_value(cells[0])
        and len(filled) < len(first) / 2 + 1
    )


def fit_rows(
    path: str, header: Header, rows: list[list[str]], lines: list[int], joiner: str, skip: bool
) -> tuple[list[bool], str]:
    """Make every row as long as the header where that is safe. Returns which rows to keep, and a note.

    A cell too many or too few in mid-row would shift numbers into the wrong columns, so a ragged row is
    accepted only where the difference evidently lies at its end.
    """
    width = len(header.names)
    ragged = [k for k, row in enumerate(rows) if len(row) != width and (len(row) < width or any(row[width:]))]
    keep = [True] * len(rows)
    if not ragged:
        return keep, ""
    regular = [row for row in rows[:5000] if len(row) == width]
    long = [rows[k] for k in ragged if len(rows[k]) > width]
    # Bare digits beyond the header may come from decimal commas, and with spaces any cell may have split.
    habit = len(long) > len(rows) / 2 and joiner != " "
    habit = habit and not all(cell.strip().isdigit() for row in long for cell in row[width:])
    models = (regular + long if habit else regular)[:200] or rows[:200]
    kinds = [{_kind(row[k]) for row in models if k < len(row)} - {""} for k in range(width)]
    # Some programs leave out the empty cells at a row's end.
    trims = joiner != " " and len(ragged) - len(long) > 1 and all(row[-1] for row in regular)

    def fits(row: list[str]) -> bool:
        if any(seen and _kind(cell) not in {*seen, ""} for cell, seen in zip(row, kinds, strict=False)):
            return False
        if len(row) > width:
            return habit or "number" not in kinds[-1] or _kind(row[width]) == "text"
        return (
            (trims and row is not rows[-1])
            or all("number" not in seen for seen in kinds[len(row) :])
            or (trims and sum(len(other) == len(row) for other in rows[-200:]) > 1)
        )

    bad, remarks = [], []
    for k in ragged:
        row = rows[k]
        if not _n_values(row) and sum(map(bool, row)) == 1 and not row[0].strip()[:1].isdigit():
            keep[k] = False
            remarks.append(lines[k])
        elif not fits(row):
            keep[k] = False
            bad.append(k)
        elif len(row) > width and kinds[-1] == {"text"}:
            row[width - 1 :] = [joiner.join(row[width - 1 :])]
    notes = []
    if remarks:
        notes.append(
            f"left out {counted(len(remarks), 'line')} of text among the rows (first at line {remarks[0]})."
        )
    if bad:
        problem = f"has {counted(len(rows[bad[0]]), 'cell')}, where the table has {width} columns"
        if not skip or not any(keep):
            remedy = "Correct it, quote any text that holds the separator, or leave such rows out with --skip-bad-rows"
            if len(bad) > len(rows) / 2:  # the rows that fit would be no catalog
                cure = (
                    "Put commas between the cells" if joiner == " " else "Quote cells that hold the separator"
                )
                remedy = f"Most rows are like it. {cure}, under a header that names each"
            raise InputError(
                f"{path}, line {lines[bad[0]]}: {quoted(joiner.join(rows[bad[0]]))} {problem}. {remedy}."
            )
        notes.append(f"left out {counted(len(bad), 'unreadable row')}; line {lines[bad[0]]} {problem}.")
    if short := [lines[k] for k in ragged if keep[k] and len(rows[k]) < width]:
        notes.append(
            f"took the last cells as blank in {counted(len(short), 'short row')} (first at line {short[0]})."
        )
    if any(keep[k] and len(rows[k]) > width for k in ragged):
        notes.append(f"rows run on past the header's {width} columns; the cells beyond were ignored.")
    return keep, " ".join(notes)


def _kind(cell: str) -> str:
    cell = cell.strip().rstrip("*#")  # marks of estimated values
    return "" if cell.lower() in BLANKS else "number" if looks_numeric(cell) else "text"


def tidy(table: Table, header: Header) -> Table:
    """Drop empty rows, and the header where joined files repeat it."""
    table.units = header.units
    for names in ([""] * len(table.names), header.names):
        drop = np.ones(len(table), bool)
        for column, name in zip(table.columns, names, strict=True):
            if drop.any():
                drop &= np.array(pc.equal(column, name.strip()))
        table.keep(~drop)
    return table


def is_cut_short(table: Table) -> bool:
    """Whether the last row stops short of where all those above it do."""
    filled = [k for k in range(len(table.names)) if table.sample(k)] or [0]
    k = next((k for k in reversed(filled) if table.columns[k][-1].as_py()), 0)
    if any(all(table.columns[j][-1000:-1].to_pylist() or [""]) for j in filled if j > k):
        return len(table) > 3
    *above, last = table.columns[k][-1000:].to_pylist()
    if k < filled[-1] or len(above) < 3 or not all(above) or last in above:
        return False
    if kind_of(above[0]):
        cut, *whole = (re.sub(r"\d", "0", cell) for cell in (last, *above))
        if all(shape.startswith(cut) and shape != cut for shape in whole):
            return True
    if not all(map(looks_numeric, above)):
        return any(cell.startswith(last) for cell in above)
    places = [decimals([cell]) for cell in (last, *above)]
    is_shortest = len(last) < min(map(len, above)) and (len(above) >= 20 or len(set(map(len, above))) == 1)
    return places[0] < min(places[1:]) or (is_shortest and not places[0])


def unguard(table: Table) -> None:
    """Take off the apostrophe that our exports put before text that a spreadsheet would run."""

    def plain(cell: str) -> str:
        return cell[1:] if cell[:1] == "'" and inert(cell[1:]) == cell else cell

    table.names = [plain(name) for name in table.names]
    for k, column in enumerate(table.columns):
        if pc.starts_with(column, "'").true_count:
            cells, index = table.distinct(k)
            table.columns[k] = pa.array(map(plain, cells)).take(index)
