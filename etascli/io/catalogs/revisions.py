"""Rows that repeat another exactly, or that share an event's ID, of which the latest revision counts."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.joining import stacked
from etascli.errors import InputError
from etascli.io.options import ReadOptions
from etascli.io.reports import Reading
from etascli.io.tables.dates import read_stamps
from etascli.io.tables.numbers import parse_numbers
from etascli.io.tables.table import BLANKS, Table
from etascli.io.words import counted

_NEAR = 120 / 86_400  # days by which a revision may move an origin time


@dataclass(frozen=True)
class Versions:
    """Each row of one file, also those that do not count, as a later row may delete an event or retype it."""

    time: Floats
    counts: Bools
    readable: Bools
    ids: NDArray[Any] | None
    revision: NDArray[Any] | None


def without_repeats(
    catalog: Catalog, rows: Ints, files: list[Versions], reading: Reading
) -> tuple[Catalog, Ints]:
    """The events and their `rows` in the files, without exact duplicates and superseded revisions."""
    runs = catalog.columns.get("catalog_id")
    if runs is not None and runs.dtype != object and len(np.unique(runs[runs >= 0])) > 1:
        raise reading.error(
            "catalog_id marks several catalogs. Keep the rows of one, or give --keep-duplicates."
        )
    stale, latest, n = _superseded(files)
    if n:
        reading.note(f"the ID of {counted(n, 'event')} is also that of one at another time. All were kept.")
    keep, remedy = ~_equal_rows(catalog), "--keep-duplicates keeps them."
    n_distinct = int(keep.sum())
    reading.leave_out("duplicate", len(catalog) - n_distinct, f"of earlier rows. {remedy}", "exact duplicate")
    if not (current := ~stale[rows]).all():
        current[current] = ~_equal_rows(catalog.take(current))
        keep = current if current.sum() < n_distinct else keep
    why = f"whose event ID recurs; {latest} counts. {remedy}"
    reading.leave_out("superseded", n_distinct - int(keep.sum()), why)
    return (catalog, rows) if keep.all() else (catalog.take(keep), rows[keep])


def _equal_rows(catalog: Catalog) -> Bools:
    """The events that equal an earlier one in everything but the row number that a data frame writes in front."""
    others = (values for name, values in catalog.columns.items() if name not in ("column_1", "Unnamed: 0"))
    tied = np.diff(catalog.time) == 0
    rows = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
    fields = (catalog.time, *catalog.numeric_roles().values(), *others)
    cells = ([None if v != v else v for v in values[rows].tolist()] for values in fields)
    copies, seen = np.zeros(len(catalog), bool), set()
    for row, key in zip(rows, zip(*cells, strict=True), strict=True):
        copies[row] = key in seen
        seen.add(key)
    return copies


def _superseded(files: list[Versions]) -> tuple[Bools, str, int]:
    """Which rows a later one revises, how the latest was told, and how many share an ID but lie far apart."""
    time, readable = (np.concatenate([getattr(f, name) for f in files]) for name in ("time", "readable"))
    stale = np.zeros(len(time), bool)
    sizes = [len(file.time) for file in files]
    if (ids := stacked([file.ids for file in files], sizes)) is None:
        return stale, "", 0
    is_text = ids.dtype == object
    rows = _repeated(ids)
    rows = rows[readable[rows]]
    if not len(rows):
        return stale, "", 0
    group = np.unique(ids[rows].astype(str) if is_text else ids[rows], return_inverse=True)[1]
    order = np.lexsort((time[rows], group))
    rows, same = rows[order], np.diff(group[order]) == 0
    far = same & (np.diff(time[rows]) > _NEAR)
    file = np.searchsorted(np.cumsum(sizes), rows, "right")
    revision = _revisions(stacked([each.revision for each in files], sizes), rows)
    is_dated = ~np.isnan(revision[:-1] + revision[1:])
    if is_text:
        far &= ~is_dated
    # Numbers that start again in each file, and the names of sequences, are not the IDs of events.
    crowded = np.sum(same & ~is_dated & (np.diff(file) == 0)) > max(2 * len(time) / 3, 4)
    if crowded or far.sum() > np.sum(same & ~far):
        return stale, "", int(far.sum()) if is_text and far.sum() <= max(0.05 * len(time), 1) else 0
    event = np.cumsum(np.append(True, ~same | far))
    # Where one of an event's rows has no date of revision, the order of the rows decides.
    undated = np.bincount(event, np.isnan(revision))[event] > 0
    order = np.lexsort((rows, np.where(undated, 0, revision), event))
    earlier = order[:-1][np.diff(event[order]) == 0]
    stale[rows[earlier]] = True
    return stale, "the last listed" if undated[earlier].any() else "the latest revision", int(far.sum())


def _repeated(ids: NDArray[Any]) -> Ints:
    """The rows whose ID is not blank and may recur."""
    codes = np.fromiter(map(hash, ids), np.int64, len(ids)) if ids.dtype == object else ids
    ordered = codes if (codes[1:] > codes[:-1]).all() else np.sort(codes)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    rows = np.flatnonzero(np.isin(codes, twice)) if len(twice) else np.empty(0, int)
    if ids.dtype != object:
        return rows[ids[rows] > 0]  # 0 and -1 stand for no ID
    return rows[np.array([name.lower() not in BLANKS for name in ids[rows]], bool)]


def _revisions(values: NDArray[Any] | None, rows: Ints) -> Floats:
    """Numbers that rise with each row's revision, NaN where it has none. Dates become milliseconds since 1970."""
    if values is None or values.dtype != object:
        return np.full(len(rows), np.nan) if values is None else values[rows]
    table = Table.from_rows("", "", [""], [[cell] for cell in values[rows]], ReadOptions(skip_bad_rows=True))
    found = parse_numbers(table, 0, small=True)[0]
    with suppress(InputError):
        stamps = read_stamps(table, [0])
        found = np.where(stamps.blank | table.skipped, found, (stamps.wall - stamps.offset) / 1000)
    return found
