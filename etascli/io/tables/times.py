"""The time of each row, from whichever columns hold it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from etascli.arrays import Floats, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY, format_day
from etascli.errors import InputError
from etascli.io.tables.dates import (
    Stamps,
    calendar_days,
    clock_time,
    full_years,
    month_number,
    read_stamps,
    table_days,
)
from etascli.io.tables.headings import CATALOG, TIME_UNITS
from etascli.io.tables.numbers import decimals, is_numeric, read_numbers
from etascli.io.tables.table import Table, distinct
from etascli.io.tables.time_columns import MIDNIGHT, column_kind, find_time

# Each numeric format's value at 1970-01-01, and its unit in microseconds.
_COUNTS = {
    "epoch": (0, 1e6),
    "epoch-ms": (0, 1e3),
    "epoch-us": (0, 1.0),
    "epoch-ns": (0, 1e-3),
    "excel": (25_569, MICROSECONDS_A_DAY),
    "matlab": (719_529, MICROSECONDS_A_DAY),
    "mjd": (40_587, MICROSECONDS_A_DAY),
    "decimal-year": (1970, 365.25 * MICROSECONDS_A_DAY),
}
_IN_A_DAY = {"years": 1 / 365.25, "weeks": 1 / 7, "days": 1.0, "hours": 24.0, "minutes": 1440.0}
_IN_A_DAY |= {"seconds": 864e2, "milliseconds": 864e5, "microseconds": 864e8, "nanoseconds": 864e11}
_EPOCHS = {"milliseconds": "epoch-ms", "microseconds": "epoch-us", "nanoseconds": "epoch-ns"}


def read_times(table: Table, roles: Mapping[str, int], time_format: str | None) -> Stamps | Floats:
    """Dates and times, or else plain days with NaN where blank."""
    hours = table.sample(roles["hour"]) if "hour" in roles and "minute" not in roles else []
    if len(roles) > 1 and any(re.match(r"\d{3}", cell) for cell in hours):  # written as 1300 or 130005
        roles = {role.replace("hour", "time"): k for role, k in roles.items()}
    for role in ("millisecond", "second"):
        if "time" in roles and role in roles:
            return _with_part(table, roles, time_format, role)
    columns = list(roles.values())
    if len(roles) == 1:
        k = columns[0]
        if column_kind(table, k) == "number" or (time_format and is_numeric(table, k)):
            return _from_numbers(table, k, time_format)
        if "year" not in roles:
            return read_stamps(table, [k])
    if set(roles) == {"date", "time"} and column_kind(table, roles["date"]) != "number":
        dates = table.columns[roles["date"]]
        if column_kind(table, roles["date"]) == "datetime":
            dates = pc.replace_substring_regex(dates, MIDNIGHT, "")
        return _joined(table, columns, dates, roles["time"])
    day = _day(table, roles, time_format)
    if "time" in roles:
        text = np.datetime_as_string((day.wall // MICROSECONDS_A_DAY).astype("datetime64[D]"))
        dates = pa.array(np.where(day.blank, "", text), pa.string())
        return _joined(table, columns, dates, roles["time"])
    if "hour" not in roles:
        return day
    hour, minute, second = (_part(table, roles, r, 0, whole=False) for r in ("hour", "minute", "second"))
    # Relocation shifts the seconds without carrying into the minutes.
    carried = np.where((np.abs(second) < 90) & ((second < 0) | (second >= 61)), second // 60, 0)
    micro = (second - 60 * carried) * 1e6 + minute % 1 * 6e7
    micro += _part(table, roles, "millisecond", 0) * 1e3 + _part(table, roles, "microsecond", 0)
    late = hour == 24  # an hour that was rounded up, or moved to UTC, without carrying into the day
    carried += late * 1440
    clock, valid = clock_time(hour.astype(int) * ~late, minute.astype(int), np.rint(micro).astype(np.int64))
    clock += np.rint(hour % 1 * 3.6e9 + carried * 6e7).astype(np.int64)
    table.reject(~valid & ~day.blank, columns, "is a time that does not exist")
    return replace(day, wall=day.wall + clock, has_clock=True)


def _with_part(table: Table, roles: Mapping[str, int], time_format: str | None, role: str) -> Stamps | Floats:
    """Times to the minute or the second, with the seconds or milliseconds of another column."""
    times = read_times(table, {name: k for name, k in roles.items() if name != role}, time_format)
    unit, most = (1_000_000, 60) if role == "second" else (1000, 1000)
    if not isinstance(times, Stamps) or (times.wall[~times.blank & ~table.skipped] % (unit * most)).any():
        return times
    values = _part(table, roles, role, 0, whole=False)
    table.reject((values < 0) | (values >= most + 1), [roles[role]], f"is not a number of {role}s")
    table.note(f"{table.title(roles[role])} was added to the times.")
    return replace(times, wall=times.wall + _rounded(values * unit, 1))


def _joined(table: Table, columns: list[int], dates: pa.Array, k: int) -> Stamps:
    """Dates with the time of day in column `k`."""
    clocks = _numeric_clocks(table, k) if column_kind(table, k) == "number" else table.columns[k]
    cells, index = distinct(dates)
    no_date = np.array([table.is_blank(cell) for cell in cells], bool)[index]
    no_clock = np.array(pc.match_substring_regex(clocks, r"^([-?.* ]*|NA|NaN|nan)$"))
    text = pc.binary_join_element_wise(dates, clocks, " ")
    text = pc.if_else(pc.equal(dates, clocks), dates, text)  # the whole time in both cells
    if (no_date | no_clock).any():
        text = pc.if_else(no_date | no_clock, "", text)
    return read_stamps(table, columns, text)


def _numeric_clocks(table: Table, k: int) -> pa.Array:
    """Times of day written as 63000.5, 0630 or a spreadsheet's fraction of a day, as text."""
    values = read_numbers(table, k)
    known = values[~np.isnan(values)]
    widths = {len(re.split("[.,]", cell)[0]) for cell in table.sample(k)}
    if len(known) and known.min() >= 0 and 0 < known.max() < 1:
        seconds = np.round(values * 86_400, 3)
        values = seconds // 3600 * 10_000 + seconds % 3600 // 60 * 100 + seconds % 60
    elif max(widths) in (3, 4) and not (known % 1).any():
        values = values * 100
    elif max(widths) not in (5, 6) and known.any():
        raise table.error(
            f"the numbers in {table.title(k)} are not times of day. Name the one column that "
            f"holds the time with {table.flags}column time=NAME, or this one's role, as in "
            f"{table.flags}column hour=NAME."
        )
    return pa.array(["" if np.isnan(value) else f"{value:013.6f}" for value in values.tolist()], pa.string())


def _part(table: Table, roles: Mapping[str, int], role: str, default: float, whole: bool = True) -> Floats:
    """A column of months, hours or the like. Blanks, as in historical catalogs, become `default`."""
    if role not in roles:
        return np.full(len(table), float(default))
    k = roles[role]
    values = read_numbers(table, k, month_number if role == "month" else None, small=role == "second")
    wrong = (np.abs(values) > 1e7) | ((values % 1 > 0) & whole)
    table.reject(wrong, [k], f"is not a {role.replace('_', ' ')}")
    unknown = np.isnan(values) | ((values == 0) & (default == 1))
    if role != "year":
        table.note_rows(unknown, f"{table.title(k)} is unknown in {{}}, and was taken as {default}.")
    return np.where(unknown | wrong, default, values)


def _day(table: Table, roles: Mapping[str, int], time_format: str | None) -> Stamps:
    if "date" in roles:
        day = read_times(table, {"date": roles["date"]}, time_format)
        if not isinstance(day, Stamps):
            raise table.error(
                f"the numbers in {table.title(roles['date'])} are not dates. Write them like "
                f"2014-03-12, give {table.flags}time-format, or name the one column of times with "
                f"{table.flags}column time=NAME."
            )
        return day
    if "year" not in roles:
        raise table.missing("column for the year or date", f"{table.flags}column year=NAME")
    years = _part(table, roles, "year", np.nan, whole=False)
    month: Ints = _part(table, roles, "month", 1).astype(int)
    day_of_month: Ints = _part(table, roles, "day", 1).astype(int)
    blank = np.isnan(years)
    years = np.where(blank, 1970, years)
    year = np.floor(years).astype(int)
    if (years != year).any():  # decimal years, which rounding can carry over New Year
        year += ((month == 1) & (years - year > 0.9)).astype(int) - ((month == 12) & (years - year < 0.05))
    if ((year[~blank] >= 0) & (year[~blank] < 100)).all():
        year = full_years(table, year, ~blank)
    ordinal = _part(table, roles, "day_of_year", 1).astype(int)
    days, valid = table_days(table, year, month, day_of_month, ordinal, ordinal != 1)
    columns = [k for role, k in roles.items() if role in ("year", "month", "day", "day_of_year")]
    table.reject(~valid & ~blank, columns, "is a date that does not exist")
    return Stamps(days * MICROSECONDS_A_DAY, 0 * days, np.zeros(len(days), bool), blank, False)


def _from_numbers(table: Table, k: int, time_format: str | None) -> Stamps | Floats:
    values = read_numbers(table, k)
    blank = np.isnan(values)
    form, guessed = (time_format, False) if time_format else _numeric_format(table, k, values[~blank])
    if form in _IN_A_DAY:
        table.reject(
            np.abs(values) > 1e15 * max(_IN_A_DAY[form] / 86_400, 1), [k], "is too large to be a time"
        )
        if form != "days" and not time_format:
            table.note(f"the times in {table.title(k)} are {form}, and were converted to days.")
        return values / _IN_A_DAY[form]
    zero, unit = _COUNTS[form]
    wrong = np.abs(values - zero) > 2.5e17 / unit
    values = np.where(blank | wrong, zero, values)
    wall = _rounded((values - zero) * unit, 1000 if unit > 1e6 else 1)
    if form == "decimal-year":
        year, one = np.floor(values).astype(int), np.ones(len(values), int)
        start, end = calendar_days(year, one, one)[0], calendar_days(year + 1, one, one)[0]
        wall = (
            _rounded((values - year) * (end - start) * MICROSECONDS_A_DAY, 1000) + start * MICROSECONDS_A_DAY
        )
    table.reject(
        wrong, [k], f"is out of range for the format {form}", f"Correct it or {table.flags}time-format"
    )
    if guessed:
        span = [format_day(float(each(wall[~blank])) / MICROSECONDS_A_DAY, True) for each in (np.min, np.max)]
        table.note(
            f"the numbers in {table.title(k)} were read as {form} times, {span[0]} to {span[1]}. "
            f"If that is wrong, give {table.flags}time-format."
        )
    zoned, has_clock = np.full(len(wall), form.startswith("epoch")), bool((wall % MICROSECONDS_A_DAY).any())
    return Stamps(wall, 0 * wall, zoned, blank, has_clock, step=unit / 10 ** decimals(table.sample(k)))


def _rounded(microseconds: Floats, step: int) -> Ints:
    return np.rint(microseconds / step).astype(np.int64) * step


def _numeric_format(table: Table, k: int, values: Floats) -> tuple[str, bool]:
    """What a column of numbers counts, and whether that is a guess from their size."""
    heading = table.headings[k]
    if not len(values):
        return "days", False
    name, size = "".join(heading.words), float(np.median(np.abs(values)))
    low, high = float(values.min()), float(values.max())
    says_epoch = bool(re.search("epoch|unix|posix", name))
    counts = [TIME_UNITS[word] for word in heading.words if word in TIME_UNITS]
    # The last unit named counts, unless it is the origin, as in "minutes since day 1".
    unit = counts[0 if {"since", "after", "from"} & set(heading.words) else -1] if counts else ""
    is_year = heading.rank(CATALOG["year"]) is not None
    if unit in _EPOCHS and not says_epoch:  # no experiment is timed so finely for a year
        return (_EPOCHS[unit], True) if size > 347 * _IN_A_DAY[unit] else (unit, False)
    if unit in ("weeks", "hours", "minutes") and not says_epoch and not is_year:
        return unit, False
    says_days = unit == "days" and len(heading.words) > 2 and "year" not in name
    if says_days or "days" in heading.units or name.endswith("days"):
        return "days", False
    if form := {"mjd": "mjd", "datenum": "matlab"}.get(heading.key):
        return form, False
    if is_year or re.search("year|decyr", name) or "years" in heading.units:
        return "years" if "years" in heading.units and high < 1000 else "decimal-year", False
    seconds = unit == "seconds" or heading.key in CATALOG["second"]
    if says_epoch or size > (3e8 if seconds else 2e7):
        form = ("epoch", *_EPOCHS.values())[sum(size > least for least in (1e10, 1e13, 1e16))]
        return "epoch-ms" if "ms" in heading.units else form, not says_epoch
    if seconds or heading.key in CATALOG["hour"]:
        return "seconds" if seconds else "hours", False
    is_date = "date" in name or heading.rank(CATALOG["date"]) is not None
    like_years = low >= 1000 and 1900 <= high <= 2100 and heading.key not in CATALOG["day"]
    like_serials = low > 10_000 and high < 73_000 if is_date else low > 15_000 and high < 55_000
    if like_years and low >= 1800:
        return "decimal-year", True
    if like_serials and (is_date or table.format.startswith("xls")):
        return "excel", True
    if is_date and low > 600_000 and high < 770_000:
        return "matlab", True
    # From 1970 on, such numbers could be a spreadsheet's dates, modified Julian dates or plain days.
    if (like_serials and low > 25_569) or {"m", "month", "months", "samples", "sample"} & set(
        heading.words[1:]
    ):
        raise table.error(
            f"what {table.title(k)} counts is not clear. Give {table.flags}time-format, such as excel."
        )
    if is_date or like_years or like_serials:
        table.note(
            f"{table.title(k)} was read as plain days. If it holds dates, give {table.flags}time-format."
        )
    return "days", False


def finest_times(
    table: Table, roles: Mapping[str, int], times: Stamps, taken: Collection[int]
) -> tuple[Mapping[str, int], Stamps]:
    """These columns and times, unless other columns give the same times more finely."""

    def step(stamps: Stamps) -> float:
        some = stamps.wall[~stamps.blank][:: len(table) // 1000 + 1]
        return max(stamps.step, np.gcd.reduce(np.append(some, MICROSECONDS_A_DAY)))

    trial = copy(table)  # a rival that cannot be read must leave no trace
    trial.notes, trial.options = [], replace(table.options, skip_bad_rows=False)
    for is_year in (False, True) if step(times) >= 1e6 else ():
        with suppress(InputError, KeyError):
            rival = {"time": roles["year"]} if is_year else find_time(trial, {}, taken)
            finer = read_times(trial, rival, None)
            if isinstance(finer, Stamps) and step(finer) < step(times):
                agree = ~finer.blank & (np.abs(finer.wall - times.wall) <= step(times))
                if (agree | times.blank | table.skipped).all():
                    return rival, finer
    return roles, times
