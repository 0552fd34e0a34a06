"""The time for which a catalog was compiled, as the user or the record of a download states it."""

from __future__ import annotations

import os
from dataclasses import replace

from etascli.catalog.clock import parse_instant, parse_time
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.io.options import ReadOptions


def with_span(catalog: Catalog, options: ReadOptions) -> Catalog:
    """The catalog with its `complete_from` and `complete_until`, where they are known."""
    first, last = catalog.complete_from, catalog.complete_until
    spans = [span for path in catalog.paths if (span := _downloaded(path))]
    if spans and len(catalog):
        first = min(start for start, _ in spans) if len(catalog.paths) == 1 else None
        last = max(float(catalog.time[-1]), *(end for _, end in spans))
    if options.complete_from is not None:
        first = parse_time(options.complete_from, catalog.dated, "--complete-from")
    if options.complete_until is not None:
        last = parse_instant(options.complete_until, catalog.dated, "--complete-until")
    return replace(catalog, complete_from=first, complete_until=last)


def _downloaded(path: str) -> tuple[float, float] | None:
    """From when and up to when `download` checked a file, unless it was edited since."""
    if not os.path.exists(f"{path}.download.json"):
        return None
    from etascli.io.fdsn import archive

    try:
        record = archive.read_record(path)
        events = archive.read_events(path, record)
    except InputError:
        return None
    if record is None or archive.events_hash(events) != record.events_hash:
        return None
    return record.query.window[0], parse_time(record.checked_to, True, "checked_to")
