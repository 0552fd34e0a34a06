"""Rarer event formats, which ObsPy reads."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from typing import Any

from etascli.errors import InputError
from etascli.io.formats.rows import PLACE, Rows
from etascli.io.formats.scales import best_magnitude
from etascli.io.options import ReadOptions
from etascli.io.tables.table import Table
from etascli.io.words import counted

# ObsPy's name for each format, and what shows it.
_FORMATS = {
    "GSE2": r"(?m)^DATA_TYPE BULLETIN GSE2",
    "CMTSOLUTION": r"(?m)^event name:.*\n *time shift:",
    "NLLOC_HYP": r'(?m)^NLLOC ".*" "LOCATED"',
}


def find_format(head: str) -> str | None:
    """ObsPy's name for the format of a file that begins with `head`."""
    return next((name for name, sign in _FORMATS.items() if re.search(sign, head)), None)


def read_events(path: str, data: bytes, options: ReadOptions, format: str) -> Table:
    """A row for each event's preferred origin and magnitude."""
    rows = Rows(path, format, ["time", *PLACE, "magnitude", "magnitude_type", "event_type"], options)
    with warnings.catch_warnings(record=True) as caught, tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("always")
        try:
            import obspy
        except ImportError:
            raise InputError(
                f"{path} is in the {format} format. Install its reader: pip install 'etascli[obspy]'."
            ) from None
        # ObsPy takes a name for a pattern or an address, so it gets one that is neither.
        with open(name := os.path.join(folder, "events"), "wb") as file:
            file.write(data)
        caught.clear()
        try:
            events = obspy.read_events(name, format)
        except Exception as error:  # ObsPy lets through whatever its parsers raise
            raise InputError(
                f"{path} is damaged or incomplete {format} ({error!s:.80}). Fetch it again."
            ) from None
    for number, event in enumerate(events, 1):
        origin: Any = event.preferred_origin() or next(iter(event.origins), {})
        preferred = event.preferred_magnitude()
        sizes = [size for size in (preferred, *event.magnitudes) if size and size.mag is not None]
        size = best_magnitude([(str(each.mag), each.magnitude_type or "") for each in sizes], bool(preferred))
        cells = [*map(origin.get, ("time", *PLACE)), *size, event.event_type]
        rows.add(number, ["" if cell is None else str(cell) for cell in cells])
    table = rows.table("event")
    table.units[table.names.index("depth")] = "m"
    if doubts := [str(each.message) for each in caught if issubclass(each.category, UserWarning)]:
        table.note(
            f"ObsPy gave {counted(len(doubts), 'warning')}, the first: {' '.join(doubts[0].split())[:200]}"
        )
    return table
