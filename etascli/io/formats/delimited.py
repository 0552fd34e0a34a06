"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.csv

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.formats import layout
from etascli.io.formats.layout import COMMENT, Header
from etascli.io.formats.scales import SCALE
from etascli.io.options import ReadOptions
from etascli.io.tables.dates import kind_of
from etascli.io.tables.headings import CATALOG, Roles, count_roles
from etascli.io.tables.numbers import looks_numeric
from etascli.io.tables.table import Table
from etascli.io.words import quoted
from etascli.numerics import threads

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_HEAD_BYTES = 1 << 20
_LONGEST_CELL_LINES = 50


def read_delimited(path: str, data: bytes, options: ReadOptions, roles: Roles) -> Table:
    """The table in UTF-8 text, whatever stands above and below it."""
    raw = data[:_HEAD_BYTES].split(b"\n", layout.HEAD_LINES)
    if len(data) > _HEAD_BYTES or len(raw) > layout.HEAD_LINES:
        raw.pop()  # not a whole line
    if not raw:
        raise InputError(
            f"{path} begins with a line of over 1 MB, so it is not a table. Is it the right file?"
        )
    head = [line.decode() for line in raw]
    separator, header = _sniff(path, head, roles)
    start = min(sum(len(line) + 1 for line in raw[: header.first_row]), len(data))
    first = _split(head[header.first_row], separator) if header.first_row < len(head) else []
    end, footer = _end(data, start, separator, first)
    n_lines = data.count(b"\n", start, end) + (end > start)
    limits.check_shape(path, n_lines, len(header.names))
    if len(first) == len(header.names) + 1 and first[0] == "1" and first[-1]:
        header = replace(header, names=["", *header.names])  # R writes no name over its row numbers
    titles = head[header.line : header.first_row] or [""]
    if separator == " " and not header.units:
        header.units.update(_units_by_place(titles, len(header.names)))
    format = f"{SEPARATORS[separator]}-separated text"
    lines = np.arange(n_lines) + header.first_row + 1
    columns = _read_regular(data, start, end, separator, len(header.names), len(first))
    if columns is not None and len(columns[0]) == n_lines:
        table = Table(path, format, header.names, columns, lines, options)
    else:
        rows, numbers = _read_irregular(data[start:end].decode().split("\n"), titles, separator, header)
        keep, note = layout.fit_rows(path, header, rows, numbers, separator, options.skip_bad_rows)
        rows, numbers = list(compress(rows, keep)), list(compress(numbers, keep))
        table = Table.from_rows(path, format, header.names, rows, options, lines=numbers)
        table.n_ragged, table.notes = keep.count(False), [f"{path}: {note}"] * bool(note)
    table.preamble = "\n".join(head[: header.line])
    if separator == "," and b'"' not in data[start : start + _HEAD_BYTES]:
        table.decimal = table.decimal or "point"
    if footer:
        table.note(f"ignored the text below the table, from {quoted(footer)}.")
    table = layout.tidy(table, header)
    if end == len(data) and len(table) and table.lines[-1] == lines[-1] and layout.is_cut_short(table):
        table.cut_short = layout.CUT_SHORT
    if separator == "," and b"'" in data:
        layout.unguard(table)
    return table


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    if '"' in line:
        try:
            return [c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def _names(line: str, separator: str) -> list[str]:
    """The cells of a line that may be a header, even one inside a comment."""
    if layout.is_rule(line) or len(line) > 100_000:
        return []
    if COMMENT.match(line) and not re.match(rf'\s*"?#"?\s*{re.escape(separator.strip() or ",")}', line):
        line = re.sub(r'^\s*("?)[#%/]+ *', r"\1", line)
    if separator != " ":
        return _split(line, separator)
    # A unit in brackets belongs to the name before it, and "Event ID" is one name.
    line = re.sub(r"(?i)(?<=\w) (?=[(\[])|(?<=\bevent) (?=id\b)", "\0", line)
    return [cell.replace("\0", " ") for cell in _split(line, " ")]


def _sniff(path: str, head: list[str], roles: Roles) -> tuple[str, Header]:
    found: dict[str, Header] = {}
    # Most files show their layout in the first lines.
    for lines in (head[:12], head):
        comments = [bool(COMMENT.match(line)) for line in lines]
        for separator in SEPARATORS:
            if separator == " " and any(min(header.score[:2]) > 0 for header in found.values()):
                continue
            if any(separator in line for line in lines):
                header = layout.find_header([_names(line, separator) for line in lines], comments, roles)
                if header is not None:
                    found[separator] = header
        best = max(found, key=lambda each: found[each].score, default=None)
        if best is not None and (lines is head or (found[best].score[0] >= 2 and found[best].score[1] >= 5)):
            return best, found[best]
        found.clear()
    shown = next((line.strip() for line in head if line.strip()), "")
    raise InputError(
        f"{path} holds no table that can be read; it begins {quoted(shown)}. It needs a header line, and "
        "rows with commas, semicolons, tabs, bars or spaces between the cells."
    )


def _end(data: bytes, start: int, separator: str, first: list[str]) -> tuple[int, str]:
    """Where the rows end, and the first line of any footer that is not marked as a comment."""
    end, footer, n_remarks = len(data), "", 0
    if b"DATA_TYPE" in data[:start] and b"\nSTOP\n" in data:  # an ISC bulletin, with credits below
        end = data.index(b"\nSTOP\n")
    for _ in range(100_000):
        if end <= start or n_remarks >= layout.FOOT_LINES:
            break
        cut = max(data.rfind(b"\n", start, end), start - 1)
        line = data[cut + 1 : end].decode()
        if not layout.is_rule(line) and not COMMENT.match(line):
            if cut < start or line.count('"') % 2 or not layout.is_footer(_split(line, separator), first):
                break
            footer, n_remarks = line.strip(), n_remarks + 1
        end = cut
    return max(end, start), footer


def _read_regular(
    data: bytes, start: int, end: int, separator: str, width: int, first_width: int
) -> list[pa.ChunkedArray] | None:
    """The columns by Arrow's fast reader, or None if the rows need more care than it takes."""
    if separator == " " or end <= start or first_width != width:
        return None
    marks = [mark for mark in (b"#", b"%", b"//") if data.find(mark[:1], start, end) >= 0]
    if any(data.find(b"\n" + mark, start, end) >= 0 for mark in marks):
        return None
    if data.find(separator.encode() + b' "', start, start + _HEAD_BYTES) >= 0:
        return None
    names = [str(k) for k in range(width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:end]),
            read_options=pyarrow.csv.ReadOptions(
                column_names=names, use_threads=end - start > 4 * _HEAD_BYTES and threads.count() > 1
            ),
            parse_options=pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        ).columns
    except pa.ArrowInvalid:
        return None


def _read_irregular(
    text: list[str], titles: list[str], separator: str, header: Header
) -> tuple[list[list[str]], list[int]]:
    """Each row's cells, however many they are, and the number of its line."""
    width = len(header.names)
    records = [(k, row) for k, row in _records(text, separator, width) if row != header.names]
    rows = [row for _, row in records]
    if separator == " " and any(len(row) != width for row in rows):
        rows = _aligned(titles, [text[k] for k, _ in records], width) or _with_whole_times(rows, header)
    elif count_roles(header.names, {"magnitude": CATALOG["magnitude"]}):
        _widen(header.names, rows)
    return rows, [k + header.first_row + 1 for k, _ in records]


def _records(text: list[str], separator: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the index of its first line."""
    resume = 0
    for k, line in enumerate(text):
        if k < resume or (not line[:1].isalnum() and (layout.is_rule(line) or COMMENT.match(line))):
            continue
        if separator != " " and line.count('"') % 2:
            # A quoted cell may hold line breaks, but a stray quote must not swallow the rows below.
            later = range(k + 1, min(k + _LONGEST_CELL_LINES, len(text)))
            last = next((j for j in later if text[j].count('"') % 2), k)
            row = _split("\n".join(text[k : last + 1]), separator)
            whole_rows = sum(each.count(separator) >= width - 1 for each in text[k : last + 1])
            if last > k and len(row) == width and whole_rows < 2:
                resume = last + 1
                yield k, row
            else:
                plain = [cell.strip().strip('"') for cell in line.split(separator)]
                yield k, plain if len(plain) == width else _split(line, separator)
        else:
            yield k, _split(line, separator)


def _aligned(titles: list[str], lines: list[str], width: int) -> list[list[str]] | None:
    """The rows cut where all have a space, at the breaks of a rule under the header or between its names."""
    title = re.sub(r"^\s*[#%]", lambda mark: " " * len(mark[0]), titles[0].expandtabs())
    lines = [line.expandtabs() for line in lines]
    longest = max(map(len, [title, titles[-1], *lines]))
    if longest * len(lines) > limits.MAX_CELLS:
        return None
    used = np.zeros(longest + 1, bool)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("ascii", "replace"), np.uint8) != ord(" ")
    cuts = [match.start() - 1 for match in re.finditer(r"\S+", titles[-1])][1:]
    if not layout.is_rule(titles[-1]) or len(cuts) != width - 1 or used[cuts].any():
        used[: len(title)] |= np.array([letter != " " for letter in title], bool)
        cuts = np.flatnonzero(np.diff(used, prepend=False))[2::2].tolist()
        if [len(_names(title[a:b], " ")) for a, b in pairwise([0, *cuts, longest])] != [1] * width:
            return None
    return [[line[a:b].strip() for a, b in pairwise([0, *cuts, longest])] for line in lines]


def _with_whole_times(rows: list[list[str]], header: Header) -> list[list[str]]:
    """Rejoin a date and a time of day that spaces have split, under one name or two."""
    row, width = max(rows[:20], key=len), len(header.names)
    for k in range(min(len(row), width) - 1):
        is_two = count_roles([header.names[k + 1]], {"time": CATALOG["time"]})
        for a, b in ((k + 1, k + 2), (k + 3, k + 4), (k + 3, k + 6), (k + 1, k + 4)):
            fits = b == k + 2 or len(row) - (b - k) >= width - k - 1 - is_two
            if fits and kind_of(" ".join(row[k:a])) == "date" and kind_of(" ".join(row[a:b])) == "clock":
                spans = ((k, a), (a, b)) if is_two else ((k, b),)
                return [[*each[:k], *(" ".join(each[i:j]) for i, j in spans), *each[b:]] for each in rows]
    return rows


def _units_by_place(lines: list[str], width: int) -> dict[int, str]:
    """The words of a second header line that has gaps, each under the name that is nearest."""
    names, *below = (list(re.finditer(r"[^#%\s]\S*", line.expandtabs())) for line in lines[:2])
    units = below[0] if below and len(names) == width and not layout.is_rule(lines[1]) else []
    middles = np.array([sum(name.span()) for name in names])
    return {int(np.abs(middles - sum(unit.span())).argmin()): unit[0] for unit in units}


def _widen(names: list[str], rows: list[list[str]]) -> None:
    """Add columns where rows run on past the header with further magnitudes, each after its scale."""
    width, further = len(names), {}
    for k, row in enumerate(rows):
        if len(row) > width + 1 and sum(bool(SCALE.fullmatch(cell)) for cell in row) > 1:
            pairs = (pair for pair in pairwise(row[width - 1 :]) if SCALE.fullmatch(pair[0]))
            further[k] = [cell for pair in pairs if looks_numeric(pair[1]) for cell in pair]
    if most := max(map(len, further.values()), default=0):
        limits.check_shape("The catalog", len(rows), width + most)
        names += [f"{name}{k + 2}" for k in range(most // 2) for name in ("magtype", "mag")]
        for k, row in enumerate(rows):
            if k in further or (len(row) >= width and not any(row[width:])):
                row[width:] = (further.get(k, []) + [""] * most)[:most]
