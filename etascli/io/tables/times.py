"""The time of each row, from whichever columns hold it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo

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
    with_julian_leap_days,
)
from etascli.io.tables.headings import CATALOG, TIME_UNITS
from etascli.io.tables.local_time import local_time_note
from etascli.io.tables.numbers import is_numeric, read_numbers
from etascli.io.tables.table import Table, distinct
from etascli.io.tables.time_columns import MIDNIGHT, column_kind
from etascli.io.tables.zones import fixed_zone, to_utc
from etascli.io.words import counted

# Each numeric format's value at 1970-01-01, and its unit in microseconds.
_COUNTS = {
    "epoch": (0, 1e6),
    "epoch-ms": (0, 1e3),
    "epoch-us": (0, 1.0),
    "epoch-ns": (0, 1e-3),
    "excel": (25_569, MICROSECONDS_A_DAY),
    "matlab": (719_529, MICROSECONDS_A_DAY),
    "mjd": (40_587, MICROSECONDS_A_DAY),
}
_IN_A_DAY = {
    "days": 1.0,
    "hours": 24.0,
    "minutes": 1440.0,
    "seconds": 86_400.0,
    "milliseconds": 864e5,
    "microseconds": 864e8,
    "nanoseconds": 864e11,
    "weeks": 1 / 7,
    "years": 1 / 365.25,
}

# Above these, such counts are Unix time and not the time since an experiment began.
_EPOCH_ABOVE = {
    "milliseconds": ("epoch-ms", 3e10),
    "microseconds": ("epoch-us", 3e13),
    "nanoseconds": ("epoch-ns", 3e16),
}


def read_times(table: Table, roles: Mapping[str, int], time_format: str | None) -> Stamps | Floats:
    """Dates and times, or else plain days with NaN where blank."""
    if "time" in roles and "millisecond" in roles:
        return _with_milliseconds(table, roles, time_format)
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
    if (
        "hour" in roles
        and "minute" not in roles
        and any(re.match(r"\d{3}", c) for c in table.sample(roles["hour"]))
    ):
        roles = {"time": roles["hour"]}  # written as 1300 or 130005
    if "time" in roles:
        text = np.datetime_as_string((day.wall // MICROSECONDS_A_DAY).astype("datetime64[D]"))
        dates = pa.array(np.where(day.blank, "", text), pa.string())
        return _joined(table, columns, dates, roles["time"])
    if "hour" not in roles:
        return day
    hour, minute, second = (
        _part(table, roles, role, 0, whole=False) for role in ("hour", "minute", "second")
    )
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


def _with_milliseconds(table: Table, roles: Mapping[str, int], time_format: str | None) -> Stamps | Floats:
    """Times to the second, with the milliseconds of another column."""
    times = read_times(table, {role: k for role, k in roles.items() if role != "millisecond"}, time_format)
    if not isinstance(times, Stamps) or (times.wall[~times.blank & ~table.skipped] % 1_000_000).any():
        return times
    k, values = roles["millisecond"], _part(table, roles, "millisecond", 0, whole=False)
    table.reject((values < 0) | (values > 1000), [k], "is not a number of milliseconds")
    table.note(f"{table.title(k)} was added to the times.")
    return replace(times, wall=times.wall + np.rint(values * 1000).astype(np.int64))


def _joined(table: Table, columns: list[int], dates: pa.Array, k: int) -> Stamps:
    """Dates with the time of day in column `k`."""
    clocks, (cells, index) = table.columns[k], distinct(dates)
    if column_kind(table, k) == "number":
        clocks = _numeric_clocks(table, k)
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
        raise InputError(
            f"{table.path}: the numbers in {table.title(k)} are not times of day. Name the one column that "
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
    if unknown.any() and role != "year":
        table.note(
            f"{table.title(k)} is unknown in {counted(int(unknown.sum()), 'row')}, and was taken as "
            f"{default}."
        )
    return np.where(unknown | wrong, default, values)


def _day(table: Table, roles: Mapping[str, int], time_format: str | None) -> Stamps:
    if "date" in roles:
        day = read_times(table, {"date": roles["date"]}, time_format)
        if not isinstance(day, Stamps):
            raise InputError(
                f"{table.path}: the numbers in {table.title(roles['date'])} are not dates. Write them like "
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
    days, valid = calendar_days(year, month, day_of_month)
    valid = with_julian_leap_days(table, year, month, day_of_month, valid)
    if "day_of_year" in roles:
        first, days = days, days + _part(table, roles, "day_of_year", 1).astype(int) - 1
        valid &= (days >= first) & (days < calendar_days(year + 1, month, day_of_month)[0])
    columns = [k for role, k in roles.items() if role in ("year", "month", "day", "day_of_year")]
    table.reject(~valid & ~blank, columns, "is a date that does not exist")
    return Stamps(
        days * MICROSECONDS_A_DAY, np.zeros(len(days), int), np.zeros(len(days), bool), blank, False
    )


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
    if form == "decimal-year":
        wrong = np.abs(values) >= 9999
        values = np.where(blank | wrong, 1970, values)
        year, one = np.floor(values).astype(int), np.ones(len(values), int)
        start, end = calendar_days(year, one, one)[0], calendar_days(year + 1, one, one)[0]
        wall: Ints = start * MICROSECONDS_A_DAY + _rounded(
            (values - year) * (end - start) * MICROSECONDS_A_DAY, 1000
        )
    else:
        zero, unit = _COUNTS[form]
        wrong = np.abs(values - zero) > 2.5e17 / unit
        wall = _rounded(np.where(blank | wrong, 0, values - zero) * unit, 1000 if unit > 1e6 else 1)
    table.reject(
        wrong, [k], f"is out of range for the format {form}", f"Correct it or {table.flags}time-format"
    )
    if guessed:
        span = [format_day(float(each(wall[~blank])) / MICROSECONDS_A_DAY, True) for each in (np.min, np.max)]
        table.note(
            f"the numbers in {table.title(k)} were read as {form} times, {span[0]} to {span[1]}. "
            f"If that is wrong, give {table.flags}time-format."
        )
    zoned = np.full(len(wall), form.startswith("epoch"))
    return Stamps(wall, np.zeros(len(wall), int), zoned, blank, bool((wall % MICROSECONDS_A_DAY).any()))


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
    if unit in _EPOCH_ABOVE and not says_epoch:
        epoch, least = _EPOCH_ABOVE[unit]
        return (epoch, True) if size > least else (unit, False)
    if unit in ("weeks", "hours", "minutes") and not says_epoch and heading.rank(CATALOG["year"]) is None:
        return unit, False
    if (
        "days" in heading.units
        or name.endswith("days")
        or (unit == "days" and len(heading.words) > 2 and "year" not in name)
    ):
        return "days", False
    if form := {"mjd": "mjd", "datenum": "matlab"}.get(heading.key):
        return form, False
    if re.search("year|decyr", name) or heading.rank(CATALOG["year"]) is not None or "years" in heading.units:
        return "years" if "years" in heading.units and high < 1000 else "decimal-year", False
    seconds = unit == "seconds" or bool({"S", "seconds"} & heading.units) or heading.key in CATALOG["second"]
    if says_epoch or size > (3e8 if seconds else 2e7):
        form = (
            "epoch-ns"
            if size > 1e16
            else "epoch-us"
            if size > 1e13
            else "epoch-ms"
            if size > 1e10
            else "epoch"
        )
        return "epoch-ms" if "ms" in heading.units else form, not says_epoch
    if seconds or "hours" in heading.units or heading.key in CATALOG["hour"]:
        return "seconds" if seconds else "hours", False
    if {"m", "month", "months", "samples", "sample"} & set(heading.words[1:]):
        table.note(f"{table.title(k)} was read as plain days. If it is not, give {table.flags}time-format.")
    if 1900 <= high <= 2100 and heading.key not in CATALOG["day"]:
        if low >= 1800:
            return "decimal-year", True
        if low >= 1000:
            table.note(
                f"{table.title(k)} was read as plain days. For years, give {table.flags}time-format decimal-year."
            )
    if "date" in name or heading.rank(CATALOG["date"]) is not None:
        if low > 10_000 and high < 73_000:
            return "excel", True
        if low > 600_000 and high < 770_000:
            return "matlab", True
        table.note(
            f"the numbers in {table.title(k)} were read as plain days. If they are not, give {table.flags}time-format."
        )
    elif low > 15_000 and high < 55_000:  # 1941 to 2050 in a spreadsheet
        if table.format.startswith("xls"):
            return "excel", True
        table.note(
            f"{table.title(k)} was read as plain days. For a spreadsheet's dates, give {table.flags}time-format excel."
        )
    return "days", False


def in_utc(table: Table, stamps: Stamps, roles: Mapping[str, int], zone: tzinfo | None, flag: str) -> Ints:
    """Microseconds since 1970 UTC. An offset in the cell comes first, then one in the header, then `zone`."""
    utc, naive = stamps.wall - stamps.offset, ~stamps.zoned & ~stamps.blank & ~table.skipped
    if not naive.any():
        return utc
    headings = {table.title(k): table.headings[k] for k in roles.values()}
    for title, heading in headings.items():
        # An abbreviation such as PST is often written all year, so the user's zone outranks it.
        if heading.offset is not None and (zone is None or heading.offset == 0):
            if zone is not None and zone.utcoffset(None) != fixed_zone(0).utcoffset(None):
                table.note(f"{title} is in UTC, so {flag} was not applied to it.")
            elif heading.offset:
                table.note(
                    f"{title} was read as UTC{heading.offset:+g} all year. For another zone, give {flag}."
                )
            zone = fixed_zone(heading.offset)
            break
    if zone is None:
        if stamps.unclear_zone:
            raise InputError(
                f"{table.path}: the times are in {stamps.unclear_zone}, which names several zones. "
                f"Give {flag}, with a name like Asia/Kolkata or an offset."
            )
        zones = [k for k, h in enumerate(table.headings) if h.key in ("timezone", "tz", "utcoffset")]
        cells = {cell.lower() for k in zones for cell in table.sample(k)} - {"utc", "gmt", "z", "0"}
        if cells or any(heading.local for heading in headings.values()):
            table.note(f"the times are local, but were read as UTC. Name their zone with {flag}.")
        elif titles := [title for title, heading in headings.items() if heading.usually_local]:
            table.note(f"{titles[0]} is usually local time, but was read as UTC. Name its zone with {flag}.")
        elif flag == "--timezone" and stamps.has_clock and (note := local_time_note(table)):
            table.note(note)
        elif stamps.offset.any():
            table.note(f"{counted(int(naive.sum()), 'time')} without an offset were read as UTC. See {flag}.")
        return utc
    utc[naive], unclear = to_utc(stamps.wall[naive], zone)
    if unclear.any():
        first = table.place(int(np.flatnonzero(naive)[unclear.argmax()]))
        table.note(
            f"a change of the clocks repeats or skips {counted(int(unclear.sum()), 'time')} (first at "
            f"{first}). The offset before the change was used."
        )
    return utc
