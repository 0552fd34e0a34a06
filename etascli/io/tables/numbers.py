"""Numbers as people write them: decimal commas, hemispheres, units in the cell, codes for no value."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from etascli.arrays import Bools, Floats
from etascli.io.tables.headings import CATALOG, UNITS, fold
from etascli.io.tables.table import Table

# Reads a cell that is more than a number. It gets text with a decimal point, and gives None to refuse.
Notation = Callable[[str], float | None]

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_NUMBER = re.compile(NUMBER, re.ASCII)
_MINUS = str.maketrans("−–—‐‑’′″", "-----''\"")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")
}
_QUANTITY = re.compile(rf"([<>~≈]?) ?({NUMBER}) ?(|\D.*?)[*#]*")
_OTHER_UNITS = re.compile(r"|(mm|cm|in|[hkm]?pa|m?bar|psi|m3|bbl|l|t|%)(/\w+)?|k?m/[sh]")
_FRACTION = re.compile(
    r"(?<![\d.,<±])0[.,]0?1(?!\d)|1/100?\b|(?<![a-z])[x×] ?10\b(?![-^*])|(?<=[*_])x?10$(?<!_10)|"
    r"(?:[mc]m|°c|hpa)/100?\b(?! ?[a-z])|tenth|hundredth|decim[aio]s?\b|dixieme|zehntel"
)
_NINES = np.array(
    [9, 9.9, 9.99, 9.999, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32768]
)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a plain number, with either decimal mark."""
    return len(cell) < 60 and bool(_NUMBER.fullmatch(cell.translate(_MINUS).replace(",", ".")))


def is_numeric(table: Table, k: int) -> bool:
    """Whether most of a column's values are plain numbers."""
    sample = table.sample(k)
    return sum(map(looks_numeric, sample)) > len(sample) / 2


def decimals(cells: list[str]) -> int:
    """The most decimal places that any of these numbers has."""
    return max((len(re.sub(r"^[^.,]*[.,]?", "", cell[:60])) for cell in cells), default=0)


def has_digits(table: Table, k: int) -> bool:
    """Whether a column has values, and at least half of them hold a digit."""
    sample = table.sample(k)
    return sum(bool(re.search(r"\d", cell)) for cell in sample) >= max(len(sample) / 2, 1)


def read_numbers(table: Table, k: int, notation: Notation | None = None, small: bool = False) -> Floats:
    """A column as numbers, NaN where blank. A cell that is neither stops the reading.

    `small` says that values never reach a thousand, so a comma can only be a decimal mark.
    """
    values, bad = parse_numbers(table, k, notation, small)
    table.reject(bad, [k], "is not a number", "Correct it, name it with --missing if it means no value")
    return values


def parse_numbers(
    table: Table, k: int, notation: Notation | None = None, small: bool = False
) -> tuple[Floats, Bools]:
    """A column as numbers, and which cells are neither numbers nor blank."""
    column, sample = table.columns[k], table.sample(k)
    grouping = "" if small else _grouping(table, k)
    commas = any("," in cell for cell in sample)
    if small and commas and table.decimal is None:
        table.decimal = "comma"
    values = None
    if not grouping and all(map(looks_numeric, sample)):
        values = _cast(pc.replace_substring(column, ",", ".") if commas else column)
    if values is None:
        cells, index = table.distinct(k)
        if not small and not grouping and not commas:
            grouping = _grouping(table, k, cells)
        parsed = [math.nan if table.is_blank(cell) else _number(cell, grouping, notation) for cell in cells]
        values = np.array([math.inf if value is None else value for value in parsed], dtype=float)[index]
    codes = [float(code) for code in table.options.missing if re.fullmatch(NUMBER.replace("dD", ""), code)]
    bad = np.isinf(values)
    values[bad | np.isin(values, codes) if codes else bad] = np.nan
    return values, bad


def _cast(column: pa.Array) -> Floats | None:
    filled = pc.not_equal(column, "")
    column = pc.if_else(filled, column, None) if filled.false_count else column
    try:
        return np.array(column.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _grouping(table: Table, k: int, cells: list[str] | None = None) -> str:
    """The mark that separates thousands in a column, if any. 1,234 is settled by the rest of the file."""
    cells = table.sample(k) if cells is None else cells
    for mark, other, meaning in ((",", ".", "comma"), (".", ",", "point")):
        marked = [cell for cell in cells if mark in cell and looks_numeric(cell.replace(mark, ""))]
        if not marked or not all(_GROUPED[mark].fullmatch(cell) for cell in marked):
            continue
        if any(other in cell or cell.count(mark) > 1 for cell in marked):
            return mark
        decimal = table.decimal or _decimal_mark(table)
        if decimal is None and mark == ",":
            raise table.error(
                f"'{marked[0]}' in {table.title(k)} could have a decimal comma or a thousands "
                "separator. Give --decimal comma or --decimal point."
            )
        if decimal not in (None, meaning):
            if not table.options.decimal:
                table.note(
                    f"'{marked[0]}' in {table.title(k)} was read as {marked[0].replace(mark, '')}, because "
                    f"other numbers have a decimal {decimal}. If that is wrong, give --decimal {meaning}."
                )
            return mark
    return ""


def _decimal_mark(table: Table) -> str | None:
    cells = [cell for k in range(len(table.names)) for cell in table.sample(k)[:50] if looks_numeric(cell)]
    for mark, name in ((".", "point"), (",", "comma")):
        if any(mark in cell and not _GROUPED[mark].fullmatch(cell) for cell in cells):
            table.decimal = name
            return name
    return None


def _number(cell: str, grouping: str, notation: Notation | None) -> float | None:
    if len(cell) > 60:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell.replace("º", "°").translate(_MINUS))
    text = (text.replace(grouping, "") if grouping else text).replace(",", ".")
    if re.fullmatch(r"[-+]?\d{1,3}([ ']\d{3})+(\.\d*)?", text):
        text = re.sub("[ ']", "", text)
    if _NUMBER.fullmatch(text):
        return float(text.lower().replace("d", "e"))
    return notation(text) if notation else None


def coordinate(positive: str, negative: str) -> Notation:
    """The notation 33.5 N or 33°30'15"N, given the letters of each hemisphere."""
    letters = f"{positive}|{negative}"
    part = r"(\d+(?:\.\d*)?)"
    pattern = re.compile(
        rf"({letters})? ?([-+]?){part}(?:(?:[°d:] ?| ){part}(?:(?:['m:] ?| ){part})?)?"
        rf" ?(?:°|''|['\"])? ?({letters})?",
        re.IGNORECASE | re.ASCII,
    )

    def read(text: str) -> float | None:
        match = pattern.fullmatch(text)
        if not match or (match[1] and match[6]):
            return None
        minutes, seconds, side = float(match[4] or 0), float(match[5] or 0), match[1] or match[6] or ""
        if minutes >= 60 or seconds > 60 or (match[4] and "." in match[3]):
            return None
        flipped = match[2] == "-" or re.fullmatch(negative, side, re.IGNORECASE)
        return (float(match[3]) + minutes / 60 + seconds / 3600) * (-1 if flipped else 1)

    return read


def read_quantities(table: Table, k: int) -> tuple[Floats, str]:
    """A column of numbers that may carry a unit or a mark, as in "10 km", "38.9*" or "<1", and that unit."""
    # A letter may mark a depth as fixed, or a value as estimated.
    units, marks = set[str](), ("f", "g", "d", "n") if k in table.named(CATALOG["depth"]) else ("e",)

    def notation(text: str) -> float | None:
        if re.fullmatch(
            "MM?|[Tt](r|race)?", text
        ):  # the weather services' missing value, and a trace of rain
            return np.nan if text[0] == "M" else 0.0
        if not (match := _QUANTITY.fullmatch(text)):
            return None
        if (unit := "" if match[3].lower() in marks else known_unit(match[3])) is None:
            return None
        units.add(unit)
        return 0.0 if match[1] == "<" else _number(match[2], "", None)

    values = read_numbers(table, k, notation)
    if len(units := units - {""}) > 1:
        raise table.error(f"{table.title(k)} mixes {' and '.join(sorted(units))}. Write it in one unit.")
    return values, "".join(units)


def known_unit(text: str) -> str | None:
    """One spelling for a unit, or None if the text is none that we know."""
    word = fold(text).replace("°", "").replace("bbls", "bbl").strip(" .")
    unit = UNITS.get(word, word if _OTHER_UNITS.fullmatch(word) else None)
    return None if unit in ("N", "S", "E", "W") else unit


def counts_in_a_unit(values: Floats, label: str, legend: list[str]) -> int:
    """10 or 100 for whole numbers that a heading or a legend says are tenths or hundredths, and otherwise 1."""
    said = _FRACTION.search(fold(label))
    for line in legend:
        said = said or re.search(rf"(?:\b(?:in|en|units?(?: of)?)\W+|\()(?:{_FRACTION.pattern})", fold(line))
    return 1 if not said or (values % 1 > 0).any() else 100 if re.search("01|100|hundr", said[0]) else 10


def is_code(values: Floats, low: float, high: float) -> Bools:
    """Which values are codes like −999 or 99.9: all nines, and outside the possible range."""
    code = (values < low) | (values > high)
    code[code] = np.isin(np.abs(values[code]), _NINES)
    return code
