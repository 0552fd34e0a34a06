"""A downloaded catalog on disk, the record that lies beside it, and bringing both up to date."""

from __future__ import annotations

import hashlib
import math
import os
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from etascli.arrays import Bools
from etascli.catalog.clock import format_day, parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.errors import InputError, NoAnswerError
from etascli.io.fdsn.client import in_order
from etascli.io.fdsn.query import Query
from etascli.io.fdsn.replies import events_of, no_events
from etascli.io.formats import read_table
from etascli.io.options import ReadOptions
from etascli.io.tables.headings import CATALOG
from etascli.io.tables.table import NoRowsError
from etascli.io.writing.kinds import DOWNLOAD
from etascli.io.writing.kinds import record_path as record_path
from etascli.version import __version__

FORMAT_VERSION = 1
_START_AGAIN = "To replace the download, give --force without --update."
# So many events in a row, gone with none in their place, are a fault rather than withdrawals. It takes fewer
# at either end of the answers, which is where a cut reply or a lagging database loses them.
_HOLE, _HOLE_AT_AN_END = 20, 3


class Download(msgspec.Struct, kw_only=True):
    """What a catalog file holds, and what its last download changed. It is stored as FILE.download.json.

    The file is complete up to `checked_to`, and the last download looked again from `checked_from`. `revised`
    counts events with another time, place, depth, magnitude or type, and `withdrawn` those that were removed.
    `events_hash` covers the file's events, and `replaced_hash` those of the file before it.
    """

    format_version: int = FORMAT_VERSION
    kind: Literal["download"] = "download"
    version: str = __version__
    warnings: list[str]
    notes: list[str]
    query: Query
    checked_from: str
    checked_to: str
    n_events: int
    new: int
    revised: int
    withdrawn: int
    changed: bool
    requests: int
    events_hash: str
    replaced_hash: str | None = None


def removed_path(path: str | Path) -> str:
    """It is CSV under another ending, so that `*.csv` does not bring withdrawn events back."""
    return f"{path}.removed"


def read_record(path: str | Path) -> Download | None:
    """The record beside a catalog, or None if it has none."""
    name = record_path(path)
    if not os.path.exists(name):
        return None
    try:
        stored = msgspec.json.decode(Path(name).read_bytes())
        if isinstance(stored, dict) and stored.get("format_version", 1) > FORMAT_VERSION:
            raise InputError(f"{name} was written by a later release. Upgrade etascli.")
        return msgspec.convert(stored, Download)
    except (msgspec.DecodeError, TypeError, OSError) as error:
        raise InputError(f"{name} is unreadable ({error}). {_START_AGAIN}") from None


def events_hash(events: Catalog) -> str:
    """It covers what a fit would see, whatever the file's format."""
    digest = hashlib.sha256()
    for values in (np.round(events.time * 864e5), *events.numeric_roles().values()):
        digest.update(np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes())
    for name in ("event_id", "event_type"):
        digest.update("\n".join(events.columns[name]).encode())
    return digest.hexdigest()[:32]


def _read(path: str | Path) -> Catalog:
    try:
        return events_of(read_table(str(path), ReadOptions(), CATALOG))
    except NoRowsError:
        return no_events()


def stored_events(path: str | Path) -> Catalog:
    """The events of a download, edited or not. A file of another kind has none."""
    is_download = os.path.isfile(path) and os.path.getsize(path) and DOWNLOAD.may_replace(path)
    return _read(path) if is_download else no_events()


def read_events(path: str | Path, record: Download | None) -> Catalog:
    """The events of a file that is as `download` left it. Any other file is someone's work, and is refused."""
    if record is None:
        raise InputError(
            f"Cannot update {path}: {record_path(path)}, which says what it holds, is not there. {_START_AGAIN}"
        )
    try:
        events = _read(path)
    except InputError as error:
        raise InputError(f"Cannot update {path}: {error} {_START_AGAIN}") from None
    if events_hash(events) not in (record.events_hash, record.replaced_hash):
        raise InputError(
            f"Cannot update {path}: it was changed after its download, and an update would undo some of that. "
            f"{_START_AGAIN}"
        )
    return events


def recheck_from(events: Catalog, record: Download, days: float) -> float:
    """Where an update starts: `days` or a little more before the last one ended.

    It is in a lull, so that no revision of an event's time carries it across.
    """
    start, latest = record.query.window[0], parse_time(record.checked_to, True, "checked_to") - days
    if latest - 1 <= start or not len(events):
        return start
    marks = np.r_[latest - 1, events.time[(events.time > latest - 1) & (events.time < latest)], latest]
    lull = int(np.diff(marks).argmax())
    return float(marks[lull] + marks[lull + 1]) / 2


def absent(events: Catalog, others: Catalog) -> Bools:
    """Which of `events` have an ID that `others` lack."""
    ids = set(others.columns["event_id"].tolist())
    return np.array([name not in ids for name in events.columns["event_id"]], bool)


def renewed(
    known: Catalog,
    found: Catalog,
    query: Query,
    asked: tuple[float, float],
    path: str | Path,
    *,
    prune: bool,
    continues: bool,
) -> tuple[Catalog, list[str]]:
    """The events `found` and those `known` for whose time no sound answer came, with any warnings.

    `continues` says that `known` is complete for this query, up to its last event.
    """
    gone, warnings = absent(known, found), []
    missing = gone & (known.time >= asked[0]) & (known.time <= asked[1])
    hole = np.searchsorted(found.time, known.time)
    too_many = np.where((hole == 0) | (hole == len(found)), _HOLE_AT_AN_END, _HOLE)
    doubtful = missing & (np.bincount(hole, missing)[hole] >= too_many) & (not prune)
    fault = f"That looks like a fault, so {path} keeps them. If they really were withdrawn, give --prune."
    if doubtful.any():
        first, last = (format_day(t, True) for t in known.time[doubtful][[0, -1]])
        warnings.append(f"The service lacks {doubtful.sum():,} events from {first} to {last}. {fault}")
        if doubtful[-1] or not continues:  # the hole may also hide events that the file never had
            raise NoAnswerError(f"{warnings[0]} Nothing was written.")
    events, kept = found.take(query.holds(found)), (gone & ~missing) | doubtful
    if kept.any():
        events = in_order(joined([known.take(kept), events]))
    # These are counted by time, since a new ID is no loss.
    end = known.time[-1] + 1 / 1440 if len(known) else -math.inf
    had, has = (int(((e.time >= asked[0]) & (e.time <= end)).sum()) for e in (known, events))
    fewer = f"The service lacks {had - has:,} of the {had:,} events since {format_day(asked[0], True)}."
    if had - has >= 3 and has < had / 2 and not prune:
        raise NoAnswerError(f"{fewer} {fault} Nothing was written.")
    if had - has >= max(5, had / 10):
        warnings.append(f"{fewer} They were taken as withdrawn, and moved to {removed_path(path)}.")
    return events, warnings


def changes(old: Catalog, new: Catalog) -> tuple[int, int, int, bool]:
    """The numbers of new, revised and withdrawn events, and whether anything at all differs."""
    old_ids, new_ids = (events.columns["event_id"].astype(str) for events in (old, new))
    _, before, after = np.intersect1d(old_ids, new_ids, assume_unique=True, return_indices=True)
    revised, other = np.zeros(len(before), bool), False
    was, now = old.take(before).exported(), new.take(after).exported()
    for name, values in now.items():
        earlier = was.get(name, np.full(len(before), "", object))
        differs = (values != earlier) & ((values == values) | (earlier == earlier))
        if name == "event_type" or name not in new.columns:
            revised |= differs
        other |= bool(differs.any())
    added, withdrawn = len(new) - len(after), len(old) - len(before)
    return added, int(revised.sum()), withdrawn, other or added + withdrawn > 0
