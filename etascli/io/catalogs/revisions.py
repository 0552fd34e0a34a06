"""Rows that share an event's ID, of which the latest revision counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.errors import InputError
from etascli.io.options import ReadOptions
from etascli.io.tables.dates import read_stamps
from etascli.io.tables.table import BLANKS, Table

_NEAR = 120 / 86_400  # days by which a revision may move an origin time


@dataclass(frozen=True)
class Versions:
    """Each row of one file, also those that do not count, as a later row may delete an event or retype it."""

    time: Floats
    counts: Bools
    readable: Bools
    ids: NDArray[Any] | None
    revision: NDArray[Any] | None


def as_text(values: NDArray[Any]) -> NDArray[Any]:
    """A column of numbers or of text, as text."""
    if values.dtype == object:
        return values
    return np.array(["" if v != v else repr(v).removesuffix(".0") for v in values.tolist()], dtype=object)


def superseded(files: list[Versions]) -> tuple[Bools, str, int]:
    """Which rows a later one revises, how the latest was told, and how many share an ID but lie far apart."""
    time, readable = (np.concatenate([getattr(f, name) for f in files]) for name in ("time", "readable"))
    stale = np.zeros(len(time), bool)
    if all(file.ids is None for file in files):
        return stale, "", 0
    columns = [np.full(len(file.time), np.nan) if file.ids is None else file.ids for file in files]
    is_text = any(column.dtype == object for column in columns)
    ids = np.concatenate([as_text(c) if is_text else c for c in columns]) if files[1:] else columns[0]
    rows = _repeated(ids)
    rows = rows[readable[rows]]
    if not len(rows):
        return stale, "", 0
    group = np.unique(ids[rows].astype(str) if is_text else ids[rows], return_inverse=True)[1]
    order = np.lexsort((time[rows], group))
    rows, same = rows[order], np.diff(group[order]) == 0
    far = same & (np.diff(time[rows]) > _NEAR)
    file = np.searchsorted(np.cumsum([len(each.time) for each in files]), rows, "right")
    revision = _revisions(files, file, rows)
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


def _revisions(files: list[Versions], file: Ints, rows: Ints) -> Floats:
    """Numbers that rise with each row's revision, NaN where it has none. Dates become milliseconds since 1970."""
    found, first = np.full(len(rows), np.nan), 0
    for k, each in enumerate(files):
        if each.revision is not None and (own := file == k).any():
            values = each.revision[rows[own] - first]
            found[own] = _milliseconds(values) if values.dtype == object else values
        first += len(each.time)
    return found


def _milliseconds(cells: NDArray[Any]) -> Floats:
    table = Table.from_rows("", "", [""], [[cell] for cell in cells], ReadOptions(skip_bad_rows=True))
    try:
        stamps = read_stamps(table, [0])
    except InputError:
        return np.full(len(cells), np.nan)
    return np.where(stamps.blank | table.skipped, np.nan, (stamps.wall - stamps.offset) / 1000)
