"""Reading catalogs: any number of files in any format, as one clean list of earthquakes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Floats, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY, to_days
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.catalog.magnitudes import TOLERANCE, without_noise
from etascli.errors import InputError
from etascli.io import limits
from etascli.io.catalogs import columns, places
from etascli.io.catalogs.compiled import with_span
from etascli.io.catalogs.copies import without_copies
from etascli.io.catalogs.event_types import leave_out_others, leave_out_withdrawn
from etascli.io.catalogs.magnitudes import read_magnitudes
from etascli.io.catalogs.revisions import Versions, without_repeats
from etascli.io.formats import read_table
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, on_disk
from etascli.io.reports import Reading
from etascli.io.tables.dates import Stamps
from etascli.io.tables.headings import ASIDES, CATALOG, parse_heading
from etascli.io.tables.source import as_paths, label
from etascli.io.tables.table import NoRowsError, Table
from etascli.io.tables.time_columns import TIME_ROLES
from etascli.io.tables.times import finest_times, read_times
from etascli.io.tables.zones import in_utc, parse_zone


def read_catalog(paths: Files, options: ReadOptions | None = None) -> Catalog:
    """Read one or more files as one catalog, in time order. Its notes say what was left out or assumed.

    Args:
        paths: One file or several; - is standard input. A pandas DataFrame, an Arrow table, or a SeismoStats or
            ObsPy catalog may stand for a file, and is read by the same rules.
        options: The reading flags. Default: the files decide.

    Example:
        >>> len(etascli.read_catalog("sample_catalogs/fault_quakes.csv"))
        1118
    """
    return read_catalog_report(paths, options)[0]


def read_catalog_report(
    paths: Files, options: ReadOptions | None = None, match: bool = True
) -> tuple[Catalog, Reading]:
    """As `read_catalog`, with an account of the columns used and the rows left out.

    Without `match`, two agencies' copies of an event both stay.
    """
    options, names = options or ReadOptions(), as_paths(paths)
    given = [parse_heading(title).key for title in columns.given_roles(options.column).values()]
    roles = {**CATALOG, **{f"given {key}": {key: 0} for key in given}}
    parts, reading = [], Reading(", ".join(map(label, names)))
    for path in names:
        table = read_table(path, options, roles)
        if len(table) + table.n_ragged:
            parts.append(_read_file(table, reading, len(names) > 1))
        else:
            table.note("there are no rows of data.")
            reading.add(table, 0, {})
        del table  # its text takes more memory than the events
        limits.check_shape("The catalog", sum(len(part) for part, _ in parts))
    if not parts:
        raise NoRowsError(reading.name)
    catalog, files = _joined([part for part, _ in parts]), [versions for _, versions in parts]
    rows: Ints = np.flatnonzero(np.concatenate([file.counts for file in files]))  # each event's row
    if (np.diff(catalog.time) < 0).any():
        order = np.argsort(catalog.time, kind="stable")
        catalog, rows = catalog.take(order), rows[order]
    if not options.keep_duplicates:
        catalog, rows = without_repeats(catalog, rows, files, reading)
    if options.merge_copies or (match and not options.keep_duplicates):
        file = np.searchsorted(np.cumsum([len(file.time) for file in files]), rows, "right")
        catalog = without_copies(catalog, rows, file, options.merge_copies, reading)
    catalog = replace(catalog, paths=on_disk(names), notes=tuple(reading.notes))
    return with_span(with_bin(catalog, options), options), reading


def _joined(parts: list[Catalog]) -> Catalog:
    def kind(part: Catalog) -> str:
        place = "no places" if part.x is None else "longitude and latitude" if part.geographic else "x and y"
        return f"{'dates' if part.dated else 'plain days'} with {place}"

    first, *rest = [part for part in parts if len(part)] or parts[:1]
    for part in rest:
        if kind(part) != kind(first):
            raise InputError(
                f"{first.name} has {kind(first)}, but {part.name} has {kind(part)}. Files of one catalog "
                "must agree; check their columns with `etascli inspect`."
            )
    return joined([first, *rest]) if rest else first


def with_bin(catalog: Catalog, options: ReadOptions) -> Catalog:
    """A catalog with the user's bin width, and without the noise that single precision leaves in magnitudes."""
    if options.bin_width is not None:
        catalog = replace(catalog, bin_width=options.bin_width)
    written = catalog.magnitude
    if not isinstance(written, np.ndarray) or written.dtype != np.float64:
        return catalog  # Catalog.check refuses it
    clean = without_noise(written)
    if clean is written:
        return catalog
    k = int(np.nanargmax(np.abs(clean - written)))
    note = f"magnitudes in single precision were rounded, as {written[k]:.10g} to {clean[k]:g}."
    notes = [f"{catalog.name}: {note}"] if abs(clean[k] - written[k]) > TOLERANCE else []
    return replace(catalog, magnitude=clean, notes=(*catalog.notes, *notes))


def _read_file(table: Table, reading: Reading, several_files: bool) -> tuple[Catalog, Versions]:
    n_rows, given = len(table) + table.n_ragged, columns.given_roles(table.options.column)
    roles, magnitudes = columns.find_columns(table, several_files)
    if table.cut_short:
        remedy = "Wait until it is written, end the line if it is whole"
        table.reject(np.arange(len(table)) == len(table) - 1, [roles["magnitude"]], table.cut_short, remedy)
    geographic, place = "latitude" in roles, []
    if geographic:
        place = [places.read_coordinate(table, roles[role], role) for role in ("longitude", "latitude")]
        places.blank_zeros(*place)
    magnitude = read_magnitudes(table, roles["magnitude"], *magnitudes)
    if "x" in roles and not geographic:
        place = [places.read_planar(table, roles[role]) for role in ("x", "y")]
    is_free = given.keys().isdisjoint(TIME_ROLES)
    time, dated = _read_time(table, roles, is_free, place[0] if geographic else None)
    depth = places.read_depths(table, roles["depth"], geographic) if "depth" in roles else None

    def columns_of(role: str) -> list[int]:
        if role in given:
            return [roles[role]] if role in roles else []
        return table.named((CATALOG | ASIDES)[role])

    leave_out_withdrawn(table, columns_of("status"), [] if "status" in given else columns_of("deleted"))
    if not table.options.keep_non_earthquakes and ("event_type" in roles or "event_type" not in given):
        leave_out_others(table, columns_of("event_type"))
    for what, needed in (("time", [time]), ("place", place or [time]), ("magnitude", [magnitude])):
        table.leave_out(f"no_{what}", np.any(np.isnan(needed), axis=0), f"without a {what} (first at {{}}).")
    reading.add(table, n_rows, {role: table.title(k) for role, k in roles.items()})

    used = {k for role, k in roles.items() if role not in ("event_type", "event_id", "status")}
    if "depth" in roles and (heading := table.headings[roles["depth"]]).key:
        # A name like z may be a covariate's, so it stays available.
        used -= {roles["depth"]} if len(heading.key) == 1 or heading.rank(CATALOG["depth"]) is None else set()
    others: dict[str, NDArray[Any]] = {}
    by_number: dict[int, NDArray[Any]] = {}
    for k, name in enumerate(table.names):
        if k not in used and (name or table.sample(k)):
            name = name if name and name not in others else f"{name or 'column'}_{k + 1}"
            others[name] = by_number[k] = columns.read_other(table, k)
    (x, y), keep = place or (None, None), ~table.skipped & ~table.gone
    catalog = Catalog(time, magnitude, x, y, depth, dated, geographic, others, (table.path,))
    revision = next((by_number[k] for k in table.named(ASIDES["revision"], used) if k in by_number), None)
    versions = Versions(time, keep, ~table.skipped, by_number.get(roles.get("event_id", -1)), revision)
    return catalog if keep.all() else catalog.take(keep), versions


def _read_time(
    table: Table, roles: dict[str, int], is_free: bool, longitudes: Floats | None
) -> tuple[Floats, bool]:
    """The times in days, and whether they are dates. If the choice `is_free`, finer columns join the `roles`."""
    own = {role: k for role, k in roles.items() if role in TIME_ROLES}
    times = read_times(table, own, table.options.time_format)
    if not isinstance(times, Stamps):
        return times, False
    if is_free:
        finer, times = finest_times(table, own, times, set(roles.values()))
        roles |= finer
    if not times.has_clock and not times.blank.all():
        table.note("the dates have no time of day, so events were put at midnight. See --column time=NAME.")
    years = 1970 + times.wall[~times.blank & ~table.skipped] / (365.2425 * MICROSECONDS_A_DAY)
    for calendar, first, last in (("Persian", 1340, 1450), ("Buddhist", 2500, 2620)):
        # No real catalog has many events in these years and none outside them.
        if len(years) >= 3 and first < years.min() and years.max() < last:
            raise table.error(f"the dates look {calendar}. Convert them to the Gregorian calendar.")
    used = [*own.values(), *(k for role, k in roles.items() if role in TIME_ROLES)]
    utc = in_utc(table, times, used, parse_zone(table.options.timezone, "--timezone"), longitudes)
    return np.where(times.blank, np.nan, to_days(utc)), True
