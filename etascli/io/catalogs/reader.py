"""Reading catalogs: any number of files in any format, as one clean list of earthquakes."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY, format_day, to_days
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE, without_noise
from etascli.errors import InputError
from etascli.io import limits
from etascli.io.catalogs import columns
from etascli.io.catalogs.compiled import with_span
from etascli.io.catalogs.copies import agency_copies, equal_rows
from etascli.io.catalogs.depths import check_metres, read_depths
from etascli.io.catalogs.event_types import is_withdrawn, other_events
from etascli.io.catalogs.revisions import Versions, as_text, superseded
from etascli.io.formats import read_table
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, on_disk
from etascli.io.reports import FileReport, Reading
from etascli.io.tables.dates import Stamps
from etascli.io.tables.headings import ASIDES, CATALOG, candidates, parse_heading
from etascli.io.tables.source import as_paths, label
from etascli.io.tables.table import NoRowsError, Table
from etascli.io.tables.time_columns import TIME_ROLES
from etascli.io.tables.times import in_utc, read_times
from etascli.io.tables.zones import parse_zone
from etascli.io.words import counted, listed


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


def read_catalog_report(paths: Files, options: ReadOptions | None = None) -> tuple[Catalog, Reading]:
    """As `read_catalog`, with an account of the columns used and the rows left out."""
    options, names = options or ReadOptions(), as_paths(paths)
    given = [parse_heading(title).key for title in columns.given_roles(options.column).values()]
    roles = {**CATALOG, **{f"given {key}": {key: 0} for key in given}}
    parts, empty, reading = [], [], Reading()
    for path in names:
        table = read_table(path, options, roles)
        if not len(table) + table.n_ragged:
            reading.files.append(FileReport(table.path, table.format, 0, {}))
            empty.append(table.path)
            continue
        parts.append(_read_file(table, reading, len(names) > 1))
        del table  # its text takes more memory than the events
        limits.check_shape("The catalog", sum(len(part) for part, _ in parts))
    if not parts:
        raise NoRowsError(", ".join(empty))
    catalog = replace(_joined([part for part, _ in parts]), paths=names)
    catalog = replace(
        catalog, notes=(*catalog.notes, *(f"{path}: there are no rows of data." for path in empty))
    )
    catalog = _without_repeats(catalog, [versions for _, versions in parts], options, reading)
    return with_span(with_bin(replace(catalog, paths=on_disk(names)), options), options), reading


def _without_repeats(
    catalog: Catalog, files: list[Versions], options: ReadOptions, reading: Reading
) -> Catalog:
    """The events in time order, each listed once."""
    rows, notes = np.flatnonzero(np.concatenate([file.counts for file in files])), []
    if (np.diff(catalog.time) < 0).any():
        order = np.argsort(catalog.time, kind="stable")
        catalog, rows = catalog.take(order), rows[order]
    stale, latest = np.zeros(sum(len(file.time) for file in files), bool), ""
    runs = catalog.columns.get("catalog_id")
    if runs is not None and runs.dtype != object and len(np.unique(runs[runs >= 0])) > 1:
        notes.append("catalog_id marks several catalogs, which were read as one. Keep the rows of one.")
    elif not options.keep_duplicates:
        stale, latest, n_apart = superseded(files)
        if n_apart:
            notes.append(
                f"the ID of {counted(n_apart, 'event')} is also that of one at another time. All were kept."
            )
    if not options.keep_duplicates:
        keep = ~equal_rows(catalog, _telling_columns(catalog))
        n_distinct = int(keep.sum())
        if n := reading.leave_out("duplicate", len(catalog) - n_distinct):
            notes.append(f"left out {counted(n, 'exact duplicate')}. --keep-duplicates keeps them.")
        if stale[rows].any():
            current = ~stale[rows]
            events = catalog.take(current)
            current[current] = ~equal_rows(events, _telling_columns(events))
            keep = current if current.sum() < n_distinct else keep
        if n := reading.leave_out("superseded", n_distinct - int(keep.sum())):
            notes.append(
                f"left out {counted(n, 'row')} whose event ID recurs; {latest} counts. --keep-duplicates keeps them."
            )
        if not keep.all():
            catalog, rows = catalog.take(keep), rows[keep]
    if options.merge_copies or not options.keep_duplicates:
        catalog = _without_copies(catalog, rows, files, options.merge_copies, reading, notes)
    name = ", ".join(map(label, catalog.paths))
    return replace(catalog, notes=(*catalog.notes, *(f"{name}: {note}" for note in notes)))


def _without_copies(
    catalog: Catalog, rows: Ints, files: list[Versions], merge: bool, reading: Reading, notes: list[str]
) -> Catalog:
    """Warn of earthquakes that seem listed twice, or keep the first row of each."""
    ends = np.cumsum([len(file.time) for file in files])
    file = np.searchsorted(ends, rows, "right") if len(files) > 1 else np.zeros(len(rows), np.int8)
    copies = agency_copies(catalog, rows, file, merge)
    if not copies.any() and catalog.x is not None:
        copies = equal_rows(catalog, list(catalog.numeric_roles().values()))
        if len(files) == 1 and (ids := files[0].ids) is not None:
            # One agency's events with different IDs are different, however alike they are.
            own = ids[rows[copies]]
            copies[copies] = (own != own) | (own == "")
    if not copies.any():
        return catalog
    first = format_day(float(catalog.time[copies.argmax()]), catalog.dated)
    if not merge:
        notes.append(
            f"{counted(int(copies.sum()), 'event')} may be listed twice, as by two agencies (first at {first}). All "
            "were kept, and copies make c and d far too small. --merge-copies keeps the first listed of each."
        )
        return catalog
    n = reading.leave_out("copy", int(copies.sum()))
    notes.append(f"left out {counted(n, 'row')} as a second listing of an event (first at {first}).")
    return catalog.take(~copies)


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
    note = (
        f"{catalog.name}: magnitudes in single precision were rounded, as {written[k]:.10g} to {clean[k]:g}."
    )
    notes = [note] if abs(clean[k] - written[k]) > TOLERANCE else []
    return replace(catalog, magnitude=clean, notes=(*catalog.notes, *notes))


def _read_file(table: Table, reading: Reading, several_files: bool) -> tuple[Catalog, Versions]:
    options, n_rows = table.options, len(table) + table.n_ragged
    roles = columns.find_columns(table, several_files)
    reading.files.append(
        FileReport(table.path, table.format, n_rows, {role: table.title(k) for role, k in roles.items()})
    )
    place: list[Floats] = []
    if "latitude" in roles:
        place = [columns.read_coordinate(table, roles[role], role) for role in ("longitude", "latitude")]
    magnitude = columns.read_magnitudes(table, roles["magnitude"])
    if "x" in roles and not place:
        place = [columns.read_planar(table, roles[role]) for role in ("x", "y")]
    time, dated = _read_time(table, {role: k for role, k in roles.items() if role in TIME_ROLES})
    depth = read_depths(table, roles["depth"]) if "depth" in roles else None

    keep = ~table.skipped
    reading.leave_out("unreadable", int(table.skipped.sum()) + table.n_ragged)
    keep &= ~_withdrawn(table, roles, keep, reading)
    if "event_type" in roles and not options.keep_non_earthquakes:
        keep &= ~_other_events(table, roles, keep, reading)
    for what, needed in (("time", [time]), ("place", place), ("magnitude", [magnitude])):
        lacking = keep & np.isnan(needed).any(axis=0) if needed else keep & False
        if n := reading.leave_out(f"no_{what}", int(lacking.sum())):
            table.note(
                f"left out {counted(n, 'row')} without a {what} (first at "
                f"{table.place(int(lacking.argmax()))})."
            )
            keep &= ~lacking

    if depth is not None and "latitude" in roles:
        check_metres(table, roles["depth"], depth[keep])

    used = {k for role, k in roles.items() if role not in ("event_type", "event_id", "status")}
    if "depth" in roles and not columns.is_plainly_depth(table, roles["depth"]):
        used.remove(roles["depth"])  # a name like z may be a covariate's, so it stays available
    others: dict[str, NDArray[Any]] = {}
    by_number: dict[int, NDArray[Any]] = {}
    for k, name in enumerate(table.names):
        if k not in used and (name or table.sample(k)):
            name = name if name and name not in others else f"{name or 'column'}_{k + 1}"
            others[name] = by_number[k] = columns.read_other(table, k)
    x, y = place or (None, None)
    geographic = "latitude" in roles
    catalog = Catalog(
        time, magnitude, x, y, depth, dated, geographic, others, (table.path,), tuple(table.notes)
    )
    revisions = [by_number[k] for k in candidates(table.headings, ASIDES["revision"]) if k in by_number]
    versions = Versions(
        time, keep, ~table.skipped, by_number.get(roles.get("event_id", -1)), next(iter(revisions), None)
    )
    return catalog if keep.all() else catalog.take(keep), versions


def _read_time(table: Table, roles: dict[str, int]) -> tuple[Floats, bool]:
    zone = parse_zone(table.options.timezone, "--timezone") if table.options.timezone else None
    times = read_times(table, roles, table.options.time_format)
    if not isinstance(times, Stamps):
        return times, False
    if not times.has_clock and not times.blank.all():
        table.note("the dates have no time of day, so events were put at midnight. See --column time=NAME.")
    years = 1970 + times.wall[~times.blank & ~table.skipped] / (365.2425 * MICROSECONDS_A_DAY)
    for calendar, first, last in (("Persian", 1340, 1450), ("Buddhist", 2500, 2620)):
        if len(years) and first < years.min() and years.max() < last:
            table.note(f"the dates were read as Gregorian. If they are {calendar}, convert them first.")
    return np.where(times.blank, np.nan, to_days(in_utc(table, times, roles, zone, "--timezone"))), True


def _withdrawn(table: Table, roles: dict[str, int], among: Bools, reading: Reading) -> Bools:
    """The rows of events that the agency has deleted or rejected."""
    found, flags = candidates(table.headings, ASIDES["status"]), candidates(table.headings, ASIDES["deleted"])
    if "status" in columns.given_roles(table.options.column):
        found, flags = [roles["status"]] if "status" in roles else [], []
    gone = np.zeros(len(table), bool)
    for k in found + flags:
        cells, index = table.distinct(k)
        marks = [
            is_withdrawn(cell) or (k in flags and cell.lower() in ("1", "true", "yes", "t", "y"))
            for cell in cells
        ]
        gone |= among & np.array(marks, bool)[index]
    if n := reading.leave_out("withdrawn", int(gone.sum())):
        table.note(
            f"left out {counted(n, 'deleted or rejected event')} (first at {table.place(int(gone.argmax()))}). "
            "--column status=none keeps them."
        )
    return gone


def _other_events(table: Table, roles: dict[str, int], among: Bools, reading: Reading) -> Bools:
    """The rows that are blasts and the like."""
    found = [roles["event_type"]]
    if "event_type" not in columns.given_roles(table.options.column):
        found += candidates(table.headings, CATALOG["event_type"])
    other, kinds = np.zeros(len(table), bool), Counter[str]()
    for k in dict.fromkeys(found):
        cells, index = table.distinct(k)
        others = other_events(cells)
        if "isiden" in (
            heading.key for heading in table.headings
        ):  # HORUS marks what is no earthquake with x
            others = [cell.lower() == "x" or is_other for cell, is_other in zip(cells, others, strict=True)]
        rows = among & ~other & np.array(others, bool)[index]
        kinds.update({cells[i]: int(n) for i, n in enumerate(np.bincount(index[rows])) if n})
        other |= rows
    if n := reading.leave_out("not_earthquake", int(other.sum())):
        which = listed((f"{count:,} {kind}" for kind, count in kinds.most_common()), 6)
        table.note(f"left out {counted(n, 'non-earthquake')} ({which}). --keep-non-earthquakes keeps them.")
    return other


def _joined(parts: list[Catalog]) -> Catalog:
    notes = tuple(note for part in parts for note in part.notes)
    parts = [part for part in parts if len(part)] or parts[:1]
    first = parts[0]
    if len(parts) == 1:
        return replace(first, notes=notes)

    def kind(part: Catalog) -> str:
        place = "no places" if part.x is None else "longitude and latitude" if part.geographic else "x and y"
        return f"{'dates' if part.dated else 'plain days'} with {place}"

    for part in parts:
        if kind(part) != kind(first):
            raise InputError(
                f"{first.name} has {kind(first)}, but {part.name} has {kind(part)}. Files of one catalog "
                "must agree; check their columns with `etascli inspect`."
            )

    def stacked(arrays: list[NDArray[Any] | None]) -> Any:
        if all(array is None for array in arrays):
            return None
        filled = [np.full(len(p), np.nan) if a is None else a for p, a in zip(parts, arrays, strict=True)]
        if any(array.dtype == object for array in filled):
            filled = [as_text(array) for array in filled]
        return np.concatenate(filled)

    names = dict.fromkeys(name for part in parts for name in part.columns)
    fields = {
        name: stacked([getattr(p, name) for p in parts]) for name in ("time", "magnitude", "x", "y", "depth")
    }
    others = {name: stacked([part.columns.get(name) for part in parts]) for name in names}
    return replace(first, **fields, columns=others, notes=notes)


def _telling_columns(catalog: Catalog) -> list[NDArray[Any]]:
    """All but the time, and the row numbers that a data frame writes in front."""
    others = (values for name, values in catalog.columns.items() if name not in ("column_1", "Unnamed: 0"))
    return [*catalog.numeric_roles().values(), *others]
