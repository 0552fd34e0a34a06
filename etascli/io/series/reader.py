"""Reading series: any number of files and stations, as one step function."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY, format_day, to_days, to_microseconds
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.io.formats import read_table
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, on_disk
from etascli.io.reports import FileReport, Reading
from etascli.io.series import columns
from etascli.io.series.logs import held_log, outside_values, summed
from etascli.io.tables.dates import Stamps
from etascli.io.tables.headings import SERIES, parse_heading
from etascli.io.tables.source import as_paths, label
from etascli.io.tables.table import Table
from etascli.io.tables.time_columns import TIME_ROLES
from etascli.io.tables.times import in_utc, read_times
from etascli.io.tables.zones import fixed_zone, parse_zone, to_utc, to_wall
from etascli.io.words import counted, listed, suggestion

_REDUCERS: dict[str, Any] = {"max": np.maximum, "min": np.minimum, "sum": np.add, "mean": np.add}
_LONGEST_DAYS = 200_000
# Places would let a block about the station pass for the header.
_HEADER_ROLES = {role: names for role, names in SERIES.items() if role != "place"}


@dataclass(frozen=True)
class _Records:
    """Readings in file order. `time` is calendar days, UTC days or plain days, as `clock` says."""

    clock: str
    time: Floats
    values: Floats
    station: NDArray[Any]
    failed: Bools
    unit: str
    thermal: bool


def read_series(paths: Files, name: str = "temperature", options: ReadOptions | None = None) -> Series:
    """Read one or more files as one series, averaging the stations present at each step.

    A series named temperature is the daily high in °C. Gaps are NaN; `etascli.catalog.gaps` fills them.

    Args:
        paths: One file or several; - is standard input. A pandas Series or DataFrame, or an Arrow table, may
            stand for a file.
        name: What the series is called in a model.
        options: The reading flags. Default: the files decide.

    Example:
        >>> etascli.read_series("sample_catalogs/temperature.csv").unit
        '°C'
    """
    return read_series_report(paths, name, options)[0]


def read_all_series(
    named: Mapping[str, Sequence[str]], options: ReadOptions | None = None
) -> dict[str, Series]:
    """Read each name's files."""
    return {name: read_series(paths, name, options) for name, paths in named.items()}


def holds_temperatures(path: str, options: ReadOptions) -> bool:
    """Whether a file has a column or element that it calls a temperature."""
    try:
        table = read_table(path, options, _HEADER_ROLES)
        roles, values = columns.find_columns(table, "temperature")
    except InputError:
        return False
    return columns.is_thermal(table, values[0], roles)


def read_series_report(
    paths: Files, name: str = "temperature", options: ReadOptions | None = None
) -> tuple[Series, Reading]:
    """As `read_series`, with an account of the columns and stations used and the rows left out."""
    options, names = options or ReadOptions(), as_paths(paths)
    zone = parse_zone(options.series_timezone, "--series-timezone") if options.series_timezone else None
    given = [parse_heading(title).key for title in (name, *options.series_column.values())]
    roles = _HEADER_ROLES | {f"given {key}": {key: 0} for key in given}
    reading, notes, parts = Reading(), [], []
    for path in names:
        table = columns.days_as_rows(read_table(path, options, roles))
        table.flags = "--series-"
        parts += _read_file(table, name, zone, reading)
        notes += table.notes
    title = ", ".join(map(label, names))
    remarks: list[str] = []
    parts = _chosen(parts, options, title, reading, remarks)
    edges, values = _steps(parts, name, options, zone or UTC, title, reading, remarks)
    notes += [f"{title}: {remark}" for remark in remarks]
    series = Series(
        name, edges, values, parts[0].clock != "plain", parts[0].unit, on_disk(names), tuple(notes)
    )
    return outside_values(series, options), reading


def _read_file(table: Table, name: str, zone: tzinfo | None, reading: Reading) -> list[_Records]:
    n_rows = len(table) + table.n_ragged
    roles, value_columns = columns.find_columns(table, name)
    clock, time = _read_time(table, {role: k for role, k in roles.items() if role in TIME_ROLES}, zone)
    read = [columns.read_column(table, name, roles, k, len(value_columns) > 1) for k in value_columns]
    used = {role: table.title(k) for role, k in roles.items()} | {
        "value": listed(map(table.title, value_columns))
    }
    reading.files.append(FileReport(table.path, table.format, n_rows, used))
    reading.leave_out("unreadable", int(table.skipped.sum()) + table.n_ragged)
    if n := reading.leave_out("no_time", int((np.isnan(time) & ~table.skipped).sum())):
        table.note(f"left out {counted(n, 'row')} without a time.")
    thermal = columns.is_temperature(name) or columns.is_thermal(table, value_columns[0], roles)
    # A file that names no station is a station of its own.
    unnamed = re.search(r"STAID: *(\d+)", table.preamble)
    parts = []
    for column, unit in read:
        timed = ~np.isnan(time) & ~table.skipped
        keep = timed & ~np.isnan(column.values)
        reading.leave_out("no_value", int((timed & ~keep).sum()))
        station = np.where(column.station == "", unnamed[1] if unnamed else table.path, column.station)[keep]
        parts.append(
            _Records(clock, time[keep], column.values[keep], station, column.failed[keep], unit, thermal)
        )
    return parts


def _read_time(table: Table, roles: dict[str, int], zone: tzinfo | None) -> tuple[str, Floats]:
    times = read_times(table, roles, table.options.series_time_format)
    if not isinstance(times, Stamps):
        return "plain", times
    stated = _zone_above_header(table)
    usable = ~times.blank & ~table.skipped
    hours = np.unique(times.wall[usable] % MICROSECONDS_A_DAY)
    instants = zone is not None and hours.any() and times.zoned.any() and not times.offset.any()
    if (
        zone is None
        and times.zoned.any()
        and not times.offset.any()
        and _are_midnights(times.wall[usable], hours)
    ):
        table.note(
            "its times look like midnights east of Greenwich, which in UTC fall on the day before. Name the "
            "zone with --series-timezone."
        )
    if len(hours) <= 1 and not instants:  # one reading a day belongs to the date that is written
        if zone is None and (times.offset.any() or (stated and stated.utcoffset(None))):
            table.note(
                "its days are local, but were taken as UTC days. Name their zone with --series-timezone."
            )
        return "calendar", np.where(times.blank, np.nan, times.wall // MICROSECONDS_A_DAY)
    utc = in_utc(table, times, roles, stated or zone, "--series-timezone")
    return "utc", np.where(times.blank, np.nan, to_days(utc))


def _are_midnights(utc: Ints, hours: Ints) -> bool:
    """Whether there is one reading a day, in the afternoon or evening, at most an hour apart between seasons."""
    late = len(hours) and hours[0] > MICROSECONDS_A_DAY / 2 and np.ptp(hours) <= MICROSECONDS_A_DAY / 24
    return bool(
        late
        and not (hours % 900_000_000).any()
        and len(np.unique(utc)) == len(np.unique(utc // MICROSECONDS_A_DAY))
    )


def _zone_above_header(table: Table) -> tzinfo | None:
    """The zone in a block like Open-Meteo's, or in a line such as "Time zone: Asia/Tokyo"."""
    rows = [re.split(r"\s*[,;\t]\s*", line.replace('"', "")) for line in table.preamble.splitlines()]
    for names, cells in pairwise(rows):
        offset = dict(zip(names, cells, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", offset):
            return fixed_zone(int(offset) / 3600)
    if match := re.search(r"time ?zone\W+([a-z]+/[\w/-]+|(?:UTC|GMT)(?:[-+][\d:]+)?)", table.preamble, re.I):
        return parse_zone(match[1], f"{table.path}, above the header")
    return None


def _chosen(
    parts: list[_Records], options: ReadOptions, title: str, reading: Reading, notes: list[str]
) -> list[_Records]:
    """The records of the stations that the user wants."""
    stations = list(dict.fromkeys(station for part in parts for station in part.station.tolist()))
    paths = {file.path for file in reading.files}
    if options.station and not paths.issuperset(stations):
        wanted = {station.casefold() for station in options.station}
        if not any(station.casefold() in wanted for station in stations):
            hint = suggestion(options.station[0], stations)
            raise InputError(f"--station: {title} has values only for {listed(stations)}.{hint}")
        stations = [station for station in stations if station.casefold() in wanted]
        if absent := sorted(wanted - {station.casefold() for station in stations}):
            notes.append(f"there are no values for --station {listed(absent)}.")
        masks = [np.isin(part.station, stations) for part in parts]
        reading.leave_out("other_station", sum(int((~mask).sum()) for mask in masks))
        parts = [
            _Records(p.clock, p.time[m], p.values[m], p.station[m], p.failed[m], p.unit, p.thermal)
            for p, m in zip(parts, masks, strict=True)
        ]
    reading.stations = stations
    parts = [part for part in parts if len(part.time)]
    if not parts:
        raise InputError(f"{title} has no values. Check the file, or name its column with --series-column.")
    if len({part.clock == "plain" for part in parts}) > 1:
        raise InputError(f"{title}: some files have dates and others plain days. Use one kind for a series.")
    return parts


def _groups(time: Floats, station: Ints) -> tuple[Ints, Ints]:
    """A stable order that brings each station's equal times together, and where each group starts."""
    order = np.lexsort((time, station))
    changes = (np.diff(time[order]) != 0) | (np.diff(station[order]) != 0)
    return order, np.flatnonzero(np.append(True, changes))


def _steps(
    parts: list[_Records],
    name: str,
    options: ReadOptions,
    zone: tzinfo,
    title: str,
    reading: Reading,
    notes: list[str],
) -> tuple[Floats, Floats]:
    number = {station: k for k, station in enumerate(reading.stations)}
    time, values, failed = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("time", "values", "failed")
    )
    station = np.array([number[each] for part in parts for each in part.station.tolist()])
    instant = np.concatenate([np.full(len(part.time), part.clock == "utc") for part in parts])

    order, starts = _groups(time, station)
    keep = order[np.append(starts[1:], len(order)) - 1]
    if n := reading.leave_out("superseded", len(order) - len(keep)):
        hint = " If they are other stations, give --series-column station=NAME." if len(number) == 1 else ""
        notes.append(
            f"left out {counted(n, 'record')} followed by a later one for the same station and time.{hint}"
        )
    if not options.keep_flagged and (n := reading.leave_out("flagged", int(failed[keep].sum()))):
        notes.append(
            f"left out {counted(n, 'value')} that failed a quality check. --keep-flagged keeps them."
        )
        keep = keep[~failed[keep]]
        if not len(keep):
            raise InputError(f"{title}: every value failed a quality check. --keep-flagged keeps them.")
    time, values, station, instant = time[keep], values[keep], station[keep], instant[keep]

    plain = parts[0].clock == "plain"
    daily = options.daily or ("max" if parts[0].thermal and not plain else "none")
    if daily != "none":
        time[instant] = to_wall(to_microseconds(time[instant]), zone) // MICROSECONDS_A_DAY
        time, values, station = _by_day(np.floor(time), values, station, daily, plain, notes)
    elif instant.any() and not instant.all():
        raise InputError(
            f"{title}: some files are daily and others are not. Choose --daily max, mean, min or sum."
        )
    times, index, counts = np.unique(time, return_inverse=True, return_counts=True)
    means: Floats = np.bincount(index, values) / counts
    hold, add = name in options.series_hold, name in options.series_sum
    if counts.max() > 1 and not add and sum(file.path in number for file in reading.files) > 1:
        notes.append("the files overlap and name no station, so they were averaged as separate stations.")
    if len(number) > 1 and not (add or parts[0].thermal):
        notes.append(f"its {len(number)} stations were averaged. To add them up, give --series-sum {name}.")
    if add and not hold:
        means = summed(index, values, len(number), notes)
    if hold:
        edges, means = held_log(times, index, values, station, name, options, notes)
    if daily == "none" and (plain or instant.any()):
        return (edges, means) if hold else _held(times, means)
    if times[-1] - times[0] > _LONGEST_DAYS:
        raise InputError(f"{title} spans over {_LONGEST_DAYS:,} days. Correct its first or last time.")
    if not hold:
        edges, means = _calendar_steps(times, means, notes)
    if not plain:
        edges = to_days(to_utc(edges.astype(np.int64) * MICROSECONDS_A_DAY, zone)[0])
    real = np.diff(edges) > 0  # a zone that crosses the date line skips a day
    return edges[np.append(real, True)], means[real]


def _by_day(
    day: Floats, values: Floats, station: Ints, daily: str, plain: bool, notes: list[str]
) -> tuple[Floats, Floats, Ints]:
    """Each station's value for each day."""
    order, starts = _groups(day, station)
    counts, first = np.diff(starts, append=len(order)), order[starts]
    reduced = _REDUCERS[daily].reduceat(values[order], starts) / (counts if daily == "mean" else 1)
    thin = np.zeros(len(first), bool)
    for each in np.unique(station[first][counts > 1]):
        own = station[first] == each
        thin[own] = counts[own] < 0.75 * np.median(counts[own])
    if thin.any():
        since = format_day(float(day[first][thin].min()), not plain)
        notes.append(
            f"the daily {daily} rests on only part of the day's readings for "
            f"{counted(int(thin.sum()), 'day')} (first {since})."
        )
    return day[first], reduced, station[first]


def _calendar_steps(days: Floats, values: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    """A step for every day, or for every month or week where the dates are that far apart."""
    apart = np.diff(days)
    if len(days) > 2 and apart.min() >= 28:
        months = days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
        if np.median(np.diff(months).astype(int)) == 1 and (np.diff(months).astype(int) > 0).all():
            notes.append("the dates are a month apart, so each value holds for its calendar month.")
            edges = np.arange(months[0], months[-1] + 2).astype("datetime64[D]").astype(float)
            steps = np.full(len(edges) - 1, np.nan)
            steps[(months - months[0]).astype(int)] = values
            return edges, steps
    if len(days) > 3 and apart.min() >= 5 and np.median(apart) <= 1.15 * apart.min():
        notes.append(f"the dates are {np.median(apart):g} days apart, so each value holds until the next.")
        return _held(days, values)
    steps = np.full(int(days[-1] - days[0]) + 1, np.nan)
    steps[(days - days[0]).astype(int)] = values
    return np.arange(days[0], days[-1] + 2), steps


def _held(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each value held until the next. In an evenly spaced series, a longer wait is a gap."""
    apart = np.diff(times)
    step = float(np.sort(apart)[(len(apart) - 1) // 2]) if len(apart) else 1.0
    even = len(apart) and np.mean(np.abs(apart - step) < 0.1 * step) >= 0.5
    gaps = np.flatnonzero(apart > 1.5 * step) if even else np.flatnonzero(apart > 20 * step)
    # Rounding keeps the last edge from falling a hair short of a round time.
    edges = np.append(times, max(round(times[-1] + step, 9), np.nextafter(times[-1], np.inf)))
    return np.insert(edges, gaps + 1, times[gaps] + step), np.insert(values, gaps + 1, np.nan)
