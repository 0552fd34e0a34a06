"""Dates and times written as text.

A column has few shapes, such as 0000-00-00T00:00:00.00Z. Each shape is matched once, and the digits of
all its rows are then picked out together, which is as quick for any layout as for ISO 8601.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from etascli.arrays import Bools, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY
from etascli.io.tables.headings import fold
from etascli.io.tables.table import Table, characters, distinct
from etascli.io.tables.vocabulary import MONTHS, UNCLEAR_ZONES, ZONES

_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_BLOCK = 1 << 16
_EAST_ASIAN = str.maketrans("年월月년−–時时分시분日일秒초", "------:::::    ")
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?P<a>0{1,4})(?P<s>[-/. _,:]) ?(?P<b>0{1,2})(?P=s) ?(?P<c>0{4}|0{1,2})\.?",
    r"(?P<a>0000)(?P<b>00)(?P<c>00)",
    rf"(?P<a>0000)[-/. ]*{_NAME}[-/. ]*(?P<c>00?)",
    rf"(?P<c>00?)(?:st|nd|rd|th)?[-/. ]*(?:de )?{_NAME}[-/., ]*(?:de )?(?P<a>0000|00)",
    rf"{_NAME}[-/ ]*(?P<c>00?)(?:st|nd|rd|th)?[-/, ]+(?P<a>0000|00)",
    r"(?P<a>0000)-(?P<ordinal>000)",
    r"(?P<bc>-)(?P<a>0{3,4})-(?P<b>00)-(?P<c>00)",
)
_CLOCK = (
    r"(?P<hour>00?)(?:(?:(?P<t>[:._ -])|h ?) ?(?P<minute>00?)(?:(?:(?P=t)|m ?) ?(?P<second>00?)"
    r"(?:[.,](?P<fraction>0*))?)?[:ms]?)?"
)
_PACKED = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0*))?)?"
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
_ZONE = r" *\(?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?)?\)?(?:\[[\w/+-]+\])?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_BETWEEN = r"(?:[T_:-]|,? +(?:- +|at +)?|,)"
_DATE_LIKE = re.compile(r"0([-/. _,:]) ?00?\1 ?0|^0{8}|[^\W\d_]{3}|^0000(?:[-/]00$|-000(?!0))|^00?[-/]0000$")
_FIELDS = ("a", "b", "c", "ordinal", "hour", "minute", "second", "fraction", "zh", "zm")


@dataclass(frozen=True)
class Stamps:
    """Times as their clocks read, in microseconds since 1970, with the offsets that were written.

    `step` is the last decimal place of times that were written as numbers.
    """

    wall: Ints
    offset: Ints
    zoned: Bools
    blank: Bools
    has_clock: bool = True
    unclear_zone: str = ""
    step: float = 0.0


@dataclass(frozen=True)
class _Shape:
    """Where each field's digits lie, and what the letters say. What is no date has no fields."""

    spans: dict[str, tuple[int, int]]
    month: int = 0
    half: int = 0  # 1 for AM and 2 for PM
    era: int = 1
    sign: int = 0
    offset_minutes: int | None = None
    unclear_zone: str = ""


@cache
def _forms() -> list[str]:
    forms = []
    for date in _DATES:
        forms += [rf"{date}{_BETWEEN}{clock}{_HALF}{_ZONE}" for clock in (_CLOCK, _PACKED)]
        forms += [rf"{date}(?: ?(?P<zone>z|utc|gmt))?"]
    return [
        *forms,
        _DATES[1] + _PACKED + _ZONE,
        _DATES[1] + "(?P<hour>00)",
        r"(?P<a>0000)[-/](?P<b>00)",
        r"(?P<b>00?)[-/](?P<a>0000)",
        rf"{_NAME}[-/ ]+(?P<a>0000)",
        rf"{_NAME} +(?P<c>00?) {_CLOCK}{_ZONE} (?P<a>0000)",
        *(rf"(?=00?:){_CLOCK}{_HALF},? +{date}{_ZONE}" for date in _DATES),
    ]


@cache
def _months() -> dict[str, int]:
    """Each month's names and their beginnings, where these fit one month only."""
    found: dict[str, set[int]] = {}
    for month, names in enumerate(MONTHS, 1):
        for name in fold(names).split():
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(month)
    return {name: min(months) for name, months in found.items() if len(months) == 1}


def month_number(name: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    return _months().get(fold(name).rstrip("."))


@lru_cache(maxsize=4096)
def _shape(template: str) -> _Shape:
    if len(template) > 80 or template.count("0") < 3 or not _DATE_LIKE.search(template):
        return _Shape({})
    worded = re.search(r"[^\W\d_]{3}", template)
    for form in _forms():
        if not worded and _NAME in form:
            continue  # saves compiling it
        if not (match := re.fullmatch((_WEEKDAY if worded else "") + form, template, re.IGNORECASE)):
            continue
        groups = match.groupdict()
        month, zone = 0, (groups.get("zone") or "").lower()
        if groups.get("name") and not (month := month_number(groups["name"]) or 0):
            continue
        unclear = zone.upper() if zone in UNCLEAR_ZONES.split() and not groups.get("sign") else ""
        zone = "" if unclear else zone
        if (zone and zone not in ZONES) or (groups.get("sign") and ZONES.get(zone)):
            continue
        # 12:29.2 is minutes and seconds that a spreadsheet has robbed of their hour, and 12.50 is unclear.
        if groups.get("t") == "." and not groups.get("second"):
            continue
        spans = {
            name: (len(template[: match.start(name)].encode()), len(groups[name]))
            for name in _FIELDS
            if groups.get(name)
        }
        offset = round(60 * ZONES.get(zone, 0)) if zone or groups.get("sign") else None
        half, era = " ap".index((groups.get("half") or " ").lower()), -1 if groups.get("bc") else 1
        return _Shape(spans, month, half, era, -1 if groups.get("sign") == "-" else 1, offset, unclear)
    return _Shape({})


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_EAST_ASIAN).strip()


def kind_of(cell: str) -> str:
    """What a cell looks like: datetime, date, clock, or nothing."""
    template = _plain(cell).encode().translate(_ZEROED).decode()
    if re.fullmatch(
        rf"T?(?=00?[:h]|00?\.00\.00(?!0)|00? 00? 0){_CLOCK}(?:\.0+)?{_HALF}{_ZONE}", template, re.IGNORECASE
    ):
        return "clock"
    spans = _shape(template).spans
    return "datetime" if "hour" in spans else "date" if spans else ""


def calendar_days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Bools]:
    """Days since 1970 in the Gregorian calendar, and which dates exist."""
    valid = (month >= 1) & (month <= 12) & (np.abs(year) <= 9999) & (day >= 1)
    index = np.where(valid, (year - 1970) * 12 + month - 1, 0)
    first = int(index.min(initial=0))
    starts = np.arange(first, index.max(initial=0) + 2).astype("datetime64[M]").astype("datetime64[D]")
    start = starts.astype(np.int64)
    return start[index - first] + day - 1, valid & (day <= np.diff(start)[index - first])


def table_days(
    table: Table, year: Ints, month: Ints, day: Ints, ordinal: Ints, by_ordinal: Bools
) -> tuple[Ints, Bools]:
    """As `calendar_days`, where some rows go by the day of the year, and 29 February of years like 1300 exists."""
    days, valid = calendar_days(year, month, day)
    if not valid.all():  # some countries kept the Julian calendar past 1900
        leap = ~valid & (month == 2) & (day == 29) & (year % 100 == 0) & (np.abs(year) <= 1900)
        text = "29 February in {} (first at {}) exists only in the Julian calendar, and was read as 1 March."
        table.note_rows(leap, f"{text} No date was converted from that calendar.")
        valid |= leap
    if by_ordinal.any():
        days = days + np.where(by_ordinal, ordinal - 1, 0)
        valid &= ~by_ordinal | ((ordinal >= 1) & (days < calendar_days(year + 1, month, day)[0]))
    return days, valid


def clock_time(hour: Ints, minute: Ints, microsecond: Ints) -> tuple[Ints, Bools]:
    """Microseconds since midnight, and which readings exist. Rounding gives 60 seconds or minutes."""
    total = (hour.astype(np.int64) * 60 + minute) * 60_000_000 + microsecond
    valid = (hour >= 0) & (minute >= 0) & (minute <= 60) & (microsecond >= 0) & (microsecond < 61_000_000)
    return total, valid & ((hour < 24) | (total == MICROSECONDS_A_DAY))


def full_years(table: Table, year: Ints, short: Bools) -> Ints:
    """Two-digit years as the latest such year that is not in the future."""
    if not short.any():
        return year
    now = datetime.now(UTC).year
    full = np.where(short, now - (now - year) % 100, year)
    first, last = full[short].min(), full[short].max()
    span = f"{first} to {last}" if first < last else first
    table.note(f"two-digit years were read as {span}. If that is wrong, write them in full.")
    return full


def read_stamps(table: Table, columns: list[int], text: pa.Array | None = None) -> Stamps:
    """Read the dates and times in `columns`, or in the `text` that was put together from them."""
    text = table.columns[columns[0]] if text is None else text
    if characters(text).max(initial=0) >= 0x80:
        text = pa.array(map(_plain, text.to_pylist()), pa.string())
    data, offsets = characters(text), np.frombuffer(text.buffers()[1], np.int32)[text.offset :]
    zeroed = [None, pa.py_buffer(offsets), pa.py_buffer(data.tobytes().translate(_ZEROED))]
    templates, index = distinct(pa.Array.from_buffers(pa.string(), len(text), zeroed))
    shapes = [_shape(template) for template in templates]
    fields = _digits(data, offsets, shapes, index)

    def by_row(values: list[int], dtype: type = bool) -> NDArray[Any]:
        is_even = len(set(values)) == 1
        return np.full(len(index), values[0], dtype) if is_even else np.array(values, dtype)[index]

    blank = by_row([table.is_blank(template) for template in templates])
    if table.options.missing:
        blank |= np.array(pc.is_in(text, value_set=pa.array(table.options.missing)))
    short_first, short_last = (by_row([s.spans.get(name, (0, 4))[1] <= 2 for s in shapes]) for name in "ac")
    year, month, day = fields["a"] * by_row([s.era for s in shapes], np.int8), fields["b"], fields["c"]
    if (open_rows := short_first & ~by_row([s.month for s in shapes]) & ~blank).any():
        order = _order(table, columns, parts := (year, month, day), open_rows, short_last)
        year, month, day = np.where(open_rows, _arranged(order, parts), parts)
    year = full_years(table, year, short_first & short_last & ~blank)
    by_ordinal = by_row(["ordinal" in s.spans for s in shapes])
    days, valid = table_days(table, year, month, day, fields["ordinal"], by_ordinal)
    hour = fields["hour"]
    if any(s.half for s in shapes):
        half = by_row([s.half for s in shapes], int)
        valid &= (half == 0) | (hour <= 12)
        hour = np.where(half > 0, hour % 12 + 12 * (half - 1), hour)
    clock, valid_clock = clock_time(hour, fields["minute"], fields["second"] * 1_000_000 + fields["fraction"])
    valid &= valid_clock & (fields["zh"] <= 14) & (fields["zm"] < 60)
    unknown = by_row([not s.spans for s in shapes])
    table.reject(unknown & ~blank, columns, "is not a date or time", "Write it like 2014-03-12T06:30:00Z")
    table.reject(~valid & ~blank, columns, "is a date or time that does not exist")

    minutes = by_row([s.sign for s in shapes], np.int64) * (fields["zh"] * 60 + fields["zm"])
    minutes += by_row([s.offset_minutes or 0 for s in shapes], np.int64)
    zoned = by_row([s.offset_minutes is not None for s in shapes])
    has_clock = any("hour" in s.spans for s in shapes)
    unclear = max((s.unclear_zone for s in shapes), default="")
    return Stamps(days * MICROSECONDS_A_DAY + clock, minutes * 60_000_000, zoned, blank, has_clock, unclear)


def _digits(data: Ints, offsets: Ints, shapes: list[_Shape], index: Ints) -> dict[str, Ints]:
    """Every row's fields as numbers. The fraction of a second is in microseconds."""
    fields: dict[str, Ints] = {name: np.zeros(len(index), np.int32) for name in _FIELDS}
    order, ends = None, np.array([len(index)])
    if len(shapes) > 1:
        order = np.argsort(index.astype(np.uint16) if len(shapes) < 1 << 16 else index, kind="stable")
        ends = np.cumsum(np.bincount(index, minlength=len(shapes)))
    for k, shape in enumerate(shapes):
        if not shape.spans:
            continue
        width = max(start + length for start, length in shape.spans.values())
        windows = np.lib.stride_tricks.sliding_window_view(data, width)
        for first in range(ends[k - 1] if k else 0, ends[k], _BLOCK // 4):
            part = slice(first, min(first + _BLOCK // 4, ends[k]))
            rows = part if order is None else order[part]
            block = windows[offsets[rows]]
            fields["b"][rows], fields["c"][rows] = shape.month or 1, 1
            for name, (start, length) in shape.spans.items():
                length = min(length, 7)
                value = block[:, start].astype(np.int32)
                for position in range(start + 1, start + length):
                    value *= 10
                    value += block[:, position]
                value -= ord("0") * int("1" * length)
                fields[name][rows] = (value * 10 ** (7 - length) + 5) // 10 if name == "fraction" else value
    return fields


def _arranged(order: str, parts: tuple[Ints, Ints, Ints]) -> tuple[Ints, Ints, Ints]:
    return parts[order.index("y")], parts[order.index("m")], parts[order.index("d")]


def _order(
    table: Table, columns: list[int], parts: tuple[Ints, Ints, Ints], rows: Bools, short: Bools
) -> str:
    """The order of day, month and year that fits the whole column."""
    orders = ["dmy", "mdy", "ymd"] if short[rows].all() else ["dmy", "mdy"]
    spelled = re.sub(r"(.)\1+", r"\1", "".join(table.headings[columns[0]].words))  # as in dd/mm/yyyy
    for stated in (table.options.date_order, *(order for order in orders if order in spelled)):
        if stated in orders:
            return stated
    chosen = (parts[0][rows], parts[1][rows], parts[2][rows])
    readings = {order: calendar_days(*_arranged(order, chosen)) for order in orders}
    fitting = [order for order, (_, valid) in readings.items() if valid.all()]
    if fitting and all(np.array_equal(readings[order][0], readings[fitting[0]][0]) for order in fitting):
        return fitting[0]

    def example(among: Bools) -> str:
        row = int(np.flatnonzero(rows)[among.argmax()])
        return f"'{table.columns[columns[0]][row].as_py()}' ({table.place(row)})"

    day_first, month_first = readings["dmy"][1], readings["mdy"][1]
    if not fitting and (day_first & ~month_first).any() and (month_first & ~day_first).any():
        raise table.error(
            f"{table.title(columns[0])} has the day first in "
            f"{example(day_first & ~month_first)} and the month first in "
            f"{example(month_first & ~day_first)}. Write all dates one way, like 2014-03-12."
        )
    counts = {order: int(valid.sum()) for order, (_, valid) in readings.items()}
    best = [order for order in orders if counts[order] == max(counts.values())]
    if len(best) == 1 or (not fitting and not table.options.skip_bad_rows):
        return best[0]  # the dates that do not fit are then refused by their line
    raise table.error(
        f"the dates in {table.title(columns[0])}, such as "
        f"{example(readings[best[0]][0] != readings[best[1]][0])}, could have the day or the month first. "
        f"Give {' or '.join(f'--date-order {order}' for order in best)}."
    )
