"""Reading series: any number of files and stations, as one step function."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY, format_day, to_days, to_microseconds
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.io.formats import read_table
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, on_disk
from etascli.io.reports import Reading
from etascli.io.series import columns, located
from etascli.io.series.amounts import amount_of
from etascli.io.series.logs import held_log, outside_values
from etascli.io.series.units import read_values
from etascli.io.tables.dates import Stamps
from etascli.io.tables.headings import SERIES, parse_heading
from etascli.io.tables.numbers import known_unit
from etascli.io.tables.source import as_paths, label
from etascli.io.tables.table import Table
from etascli.io.tables.time_columns import TIME_ROLES
from etascli.io.tables.times import read_times
from etascli.io.tables.zones import in_utc, parse_zone, to_utc, to_wall, zone_above_header
from etascli.io.words import counted, listed, suggestion
from etascli.records import replace

_REDUCERS: dict[str, Any] = {"max": np.maximum, "min": np.minimum, "sum": np.add, "mean": np.add}
_LONGEST_DAYS = 200_000
_PLAIN, _CALENDAR, _UTC = range(3)
# Places would let a block about the station pass for the header.
_HEADER_ROLES = {role: names for role, names in SERIES.items() if role not in ("place", "amount", "label")}


class _Records(NamedTuple):
    """Readings in file order. `time` is in UTC days, calendar days or plain days, as `clock` says."""

    time: Floats
    clock: Ints
    values: Floats
    station: NDArray[Any]
    failed: Bools

    def take(self, rows: Bools | Ints) -> _Records:
        return _Records(*(field[rows] for field in self))  # type: ignore[arg-type]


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
    with suppress(InputError):
        table = read_table(path, options, _HEADER_ROLES)
        roles, values = columns.find_columns(table, "temperature")
        return columns.is_thermal(table, values[0], roles)
    return False


def read_series_report(
    paths: Files, name: str = "temperature", options: ReadOptions | None = None
) -> tuple[Series, Reading]:
    """As `read_series`, with an account of the columns and stations used and the rows left out."""
    options, names = options or ReadOptions(), as_paths(paths)
    zone = parse_zone(options.series_timezone, "--series-timezone")
    reading = Reading(", ".join(map(label, names)))
    if (kind := options.series_kinds.get(name)) == "map":
        return located.read_map(names, name, options, reading), reading
    if kind is not None:
        options = replace(options, series_sum=(*options.series_sum, name))
    given = [parse_heading(title).key for title in (name, *options.series_column.values())]
    roles = _HEADER_ROLES | {f"given {key}": {key: 0} for key in given}
    files = (_read_file(read_table(path, options, roles), name, zone, reading) for path in names)
    if not (found := [part for parts in files for part in parts if len(part[0].time)]):
        raise reading.error("there are no values. Check the file, or name its column with --series-column.")
    parts, units, thermal = zip(*found, strict=True)
    if len(known := {known_unit(unit) for unit in units} - {None, ""}) > 1:
        raise reading.error(f"the values are in {' and '.join(sorted(map(str, known)))}. Use one unit.")
    records = _Records(*map(np.concatenate, zip(*parts, strict=True)))
    if (dated := bool(records.clock.any())) and not records.clock.all():
        raise reading.error("some files have dates and others plain days. Use one kind for a series.")
    records = _usable(_chosen(records, options, reading), options, reading)
    if kind is not None:
        return outside_values(
            _wells(records, name, units, names, options, zone or UTC, reading), options
        ), reading
    edges, values = _steps(records, thermal[0], name, options, zone or UTC, reading)
    series = Series(name, edges, values, dated, units[0], on_disk(names), tuple(reading.notes))
    return outside_values(series, options), reading


def _wells(
    records: _Records,
    name: str,
    units: Sequence[str],
    paths: Sequence[Any],
    options: ReadOptions,
    zone: tzinfo,
    reading: Reading,
) -> Series:
    """The steps are those that one station would have, if it had a record at each of the wells' times."""
    times, first, place = np.unique(records.time, return_index=True, return_inverse=True)
    one = _Records(times, records.clock[first], np.arange(len(times), dtype=float), 0 * first, first < 0)
    alone = Reading(reading.name)
    edges, order = _steps(one, False, name, replace(options, daily="none"), zone, alone)
    known = np.flatnonzero(~np.isnan(order))
    step = known[np.searchsorted(order[known], place)]
    steps = Series(name, edges, order, bool(records.clock.any()), "", on_disk(paths))
    said = name in options.series_volume if name in (*options.series_volume, *options.series_hold) else None
    amounts = {amount_of(file.columns["value"], unit, said) for file in reading.files for unit in units}
    if len(amounts) > 1:
        raise reading.error(
            "the files' values are of different kinds or units. Give all of them one heading."
        )
    return located.as_wells(steps, step, records.station, records.values, amounts.pop(), options, reading)


def _read_file(
    table: Table, name: str, zone: tzinfo | None, reading: Reading
) -> list[tuple[_Records, str, bool]]:
    """For each column of values, its records, its unit, and whether it is a temperature."""
    if table.cut_short:
        table.note(f"left out {table.place(-1)}, which has no line end and looks cut short.")
        table.keep(table.lines < table.lines[-1])
        table.n_ragged += 1
    table = columns.times_as_rows(table)
    n_rows, table.flags = len(table) + table.n_ragged, "--series-"
    roles, value_columns = columns.find_columns(table, name)
    time, clock = _read_time(table, {role: k for role, k in roles.items() if role in TIME_ROLES}, zone)
    read = {k: read_values(table, name, roles, k, time) for k in value_columns}
    table.leave_out("no_time", np.isnan(time), "without a time.")
    thermal = columns.is_temperature(name) or columns.is_thermal(table, value_columns[0], roles)
    # A file that names no station is a station of its own.
    unnamed = "".join(re.findall(r"STAID: *(\d+)", table.preamble)[:1]) or table.path
    cells, index = table.distinct(roles["station"]) if "station" in roles else ([""], table.lines * 0)
    if table.options.series_kinds.get(name):
        cells, index = located.well_stations(table, roles.get("station"))
    elif not thermal and any(len(table.distinct(k)[0]) > 1 for k in located.find_places(table)[0]):
        table.note(f"its places are not used. To let each act near its own, give --wells {name}=FILE.")
    parts, timed = [], ~table.gone & ~table.skipped
    for k, (values, unit) in read.items():
        stations = np.array([table.title(k) if len(read) > 1 else cell or unnamed for cell in cells], object)
        failed, keep = columns.failed_checks(table, roles, k), timed & ~np.isnan(values)
        reading.leave_out("no_value", int(np.sum(timed & ~keep)))
        records = _Records(time, np.full(len(time), clock), values, stations[index], failed).take(keep)
        order, starts = _groups(records.time, index[keep])
        n_differing = np.count_nonzero(np.delete(np.diff(records.values[order]), starts[1:] - 1))
        if n_differing >= max(2, len(starts) / 2):  # too many for corrections
            raise table.error(
                f"{table.title(k)} has several values for most times. {table.overview()} Name what tells them apart "
                "with --series-column station=NAME, or a finer time with --series-column time=NAME."
            )
        parts.append((records, unit, thermal))
    used = {role: table.title(k) for role, k in roles.items()}
    reading.add(table, n_rows, used | {"value": listed(map(table.title, read))})
    return parts


def _read_time(table: Table, roles: dict[str, int], zone: tzinfo | None) -> tuple[Floats, int]:
    """The times, and their kind of clock."""
    times = read_times(table, roles, table.options.series_time_format)
    if not isinstance(times, Stamps):
        return times, _PLAIN
    # --series-timezone also says where days begin, so the file's own zone comes before it.
    stated = said if isinstance(said := zone_above_header(table), tzinfo) else None
    wall = times.wall[~times.blank & ~table.skipped]
    hours, is_utc = np.unique(wall % MICROSECONDS_A_DAY), times.zoned.any() and not times.offset.any()
    if zone is None and is_utc and _are_midnights(wall, hours):
        raise table.error(
            "the times look like midnights east of Greenwich, which in UTC fall on the day before. Give "
            "--series-timezone, with their zone or UTC."
        )
    if len(hours) > 1 or (zone and hours.any() and is_utc):
        utc = in_utc(table, times, roles.values(), stated or zone)
        return np.where(times.blank, np.nan, to_days(utc)), _UTC
    # One reading a day belongs to the date that is written.
    if zone is None and (times.offset.any() or stated not in (None, UTC)):
        table.note("its days are local, but were taken as UTC days. Name their zone with --series-timezone.")
    return np.where(times.blank, np.nan, times.wall // MICROSECONDS_A_DAY), _CALENDAR


def _are_midnights(utc: Ints, hours: Ints) -> bool:
    """Whether there is one reading a day, in the afternoon or evening, at most an hour apart between seasons."""
    late = len(hours) and hours[0] > MICROSECONDS_A_DAY / 2 and np.ptp(hours) <= MICROSECONDS_A_DAY / 24
    once_a_day = len(np.unique(utc)) == len(np.unique(utc // MICROSECONDS_A_DAY))
    return bool(late and once_a_day and not (hours % 900_000_000).any())


def _chosen(records: _Records, options: ReadOptions, reading: Reading) -> _Records:
    """The records of the stations that the user wants, with a number for each station."""
    reading.stations = stations = list(dict.fromkeys(records.station.tolist()))
    if options.station and not {file.path for file in reading.files}.issuperset(stations):
        wanted = {station.casefold() for station in options.station}
        reading.stations = [station for station in stations if station.casefold() in wanted]
        if not reading.stations:
            hint = suggestion(options.station[0], stations)
            raise InputError(f"--station: {reading.name} has values only for {listed(stations)}.{hint}")
        if absent := sorted(wanted - {station.casefold() for station in stations}):
            reading.note(f"there are no values for --station {listed(absent)}.")
    number = {station: k for k, station in enumerate(reading.stations)}
    numbers = np.array([number.get(station, -1) for station in records.station.tolist()])
    reading.leave_out("other_station", int((numbers < 0).sum()))
    return records._replace(station=numbers).take(numbers >= 0)


def _usable(records: _Records, options: ReadOptions, reading: Reading) -> _Records:
    """The last record of each station and time, unless it failed a quality check."""
    order, starts = _groups(records.time, records.station)
    records = records.take(order[np.append(starts[1:], len(order)) - 1])
    why = "followed by a later one for the same station and time."
    why += " If they are other stations, give --series-column station=NAME." * (len(reading.stations) == 1)
    reading.leave_out("superseded", len(order) - len(starts), why, "record")
    failed, remedy = records.failed & (not options.keep_flagged), "--keep-flagged keeps them."
    if failed.all():
        raise reading.error(f"every value failed a quality check. {remedy}")
    reading.leave_out("flagged", int(failed.sum()), f"that failed a quality check. {remedy}", "value")
    return records.take(~failed)


def _groups(time: Floats, station: Ints) -> tuple[Ints, Ints]:
    """A stable order that brings each station's equal times together, and where each group starts."""
    order = np.lexsort((time, station))
    changes = (np.diff(time[order]) != 0) | (np.diff(station[order]) != 0)
    return order, np.flatnonzero(np.append(True, changes))


def _steps(
    records: _Records, thermal: bool, name: str, options: ReadOptions, zone: tzinfo, reading: Reading
) -> tuple[Floats, Floats]:
    (time, clock, values, station, _), stations = records, reading.stations
    plain, instant = not clock.any(), clock == _UTC
    daily = options.daily or ("max" if thermal and not plain else "none")
    if daily != "none":
        time[instant] = to_wall(to_microseconds(time[instant]), zone) // MICROSECONDS_A_DAY
        time, values, station = _by_day(np.floor(time), values, station, daily, plain, reading)
    elif instant.any() and not instant.all():
        raise reading.error("some files are daily and others are not. Choose --daily max, mean, min or sum.")
    times, index, counts = np.unique(time, return_inverse=True, return_counts=True)
    means: Floats = np.bincount(index, values) / counts
    hold, add = name in options.series_hold, name in options.series_sum
    if counts.max() > 1 and not add and sum(file.path in stations for file in reading.files) > 1:
        reading.note("the files overlap and name no station, so they were averaged as separate stations.")
    if len(stations) > 1 and not (add or thermal):
        reading.note(f"its {len(stations)} stations were averaged. To add them up, give --series-sum {name}.")
    if add and not hold:
        means = np.bincount(index, values).astype(float)
        if n := int((counts < len(stations)).sum()):
            reading.note(
                f"at {counted(n, 'time')} some wells or stations have no record, and count as 0 in the sum."
            )
    if hold:
        edges, means = held_log(time, values, station, name, options, reading)
    if daily == "none" and (plain or instant.any()):
        return (edges, means) if hold else _held(times, means)
    if times[-1] - times[0] > _LONGEST_DAYS:
        raise reading.error(f"the series spans over {_LONGEST_DAYS:,} days. Correct its first or last time.")
    if not hold:
        edges, means = _calendar_steps(times, means, reading)
    if not plain:
        edges = to_days(to_utc(edges.astype(np.int64) * MICROSECONDS_A_DAY, zone)[0])
    real = np.diff(edges) > 0  # a zone that crosses the date line skips a day
    return edges[np.append(real, True)], means[real]


def _by_day(
    day: Floats, values: Floats, station: Ints, daily: str, plain: bool, reading: Reading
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
        reading.note(
            f"the daily {daily} rests on only part of the day's readings for "
            f"{counted(int(thin.sum()), 'day')} (first {since})."
        )
    return day[first], reduced, station[first]


def _calendar_steps(days: Floats, values: Floats, reading: Reading) -> tuple[Floats, Floats]:
    """A step for every day, or for every month or week where the dates are that far apart."""
    apart = np.diff(days)
    if len(days) > 2 and apart.min() >= 28:
        months = days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
        if np.median(np.diff(months).astype(int)) == 1 and (np.diff(months).astype(int) > 0).all():
            reading.note("the dates are a month apart, so each value holds for its calendar month.")
            edges = np.arange(months[0], months[-1] + 2).astype("datetime64[D]").astype(float)
            steps = np.full(len(edges) - 1, np.nan)
            steps[(months - months[0]).astype(int)] = values
            return edges, steps
    if len(days) > 3 and apart.min() >= 5 and np.median(apart) <= 1.15 * apart.min():
        reading.note(f"the dates are {np.median(apart):g} days apart, so each value holds until the next.")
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
