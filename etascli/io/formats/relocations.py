"""The event lists of GrowClust and hypoDD: numbers in a known order, without a header."""

from __future__ import annotations

import re
from dataclasses import dataclass

from etascli.io.formats.rows import PLACE, TIME_PARTS, Rows, numbered_lines
from etascli.io.options import ReadOptions
from etascli.io.tables.table import Table

_DECIMAL = r"-?\d*\.\d+"
# What each field looks like where it does not have to be a decimal number.
_SHAPES = {
    "#": "#",
    "year": r"(?:1[89]|20)\d\d",
    "month": r"0?[1-9]|1[0-2]",
    "day": r"[0-3]?\d",
    "hour": r"[0-2]?\d",
    "minute": r"[0-6]?\d",
    "date": r"(?:1[89]|20)\d\d[01]\d[0-3]\d",
    "time": r"\d{1,8}",
    "latitude": r"-?\d?\d\.\d+",
    "event_id": r"\d+",
    "cluster": r"\d+",
    "cluster_size": r"\d+",
    "": r"\S+",
}


@dataclass(frozen=True)
class Listing:
    """A format's leading fields, blank where they are of no use, and the numbers of fields that it can have."""

    format: str
    fields: tuple[str, ...]
    widths: tuple[int, ...]


_EVENT = (*PLACE, "magnitude", "", "", "rms", "event_id")
_HYPODD = ("event_id", *PLACE, *[""] * 6, *TIME_PARTS, "magnitude")
_GROWCLUST = (*TIME_PARTS, "event_id", *PLACE, "magnitude", "", "cluster", "cluster_size")
_LISTINGS = (
    Listing("GrowClust", _GROWCLUST, tuple(range(20, 32))),
    Listing("GrowClust event list", (*TIME_PARTS, *_EVENT), (14,)),
    Listing("hypoDD", (*_HYPODD, *[""] * 6, "cluster"), (24,)),
    Listing("hypoDD", (*_HYPODD, "cluster"), (18,)),
    Listing("hypoDD event list", ("date", "time", *_EVENT), (10, 11)),
    Listing("hypoDD phase file", ("#", *TIME_PARTS, *_EVENT), (15,)),
)


def _fields(line: str) -> list[str]:
    """Fortran leaves no space before a number that fills its field, or before the stars of one too long."""
    return re.sub(r"(?<=[\d*#])-|(?<=\d)\*|(?<=[*#])\d", r" \g<0>", line).split()


def find_listing(head: str) -> Listing | None:
    """The format that the first line of a file has, if any. Comments too short for a header are passed over."""
    lines = (line for line in head.split("\n") if line.strip())
    cells = next((cells for cells in map(_fields, lines) if len(cells) >= 10 or cells[0][0] != "#"), [])
    for listing in _LISTINGS:
        shapes = (_SHAPES.get(name, _DECIMAL) for name in listing.fields)
        if len(cells) in listing.widths and all(map(re.fullmatch, shapes, cells)):
            return listing
    return None


def read_listing(path: str, data: bytes, options: ReadOptions, listing: Listing) -> Table:
    """A row for each event."""
    used = [k for k, name in enumerate(listing.fields) if name not in ("", "#")]
    rows = Rows(path, listing.format, [listing.fields[k] for k in used], options)
    has_phases, width = listing.fields[0] == "#", 0
    for number, line in numbered_lines(data):
        if not line.strip() or line.lstrip().startswith("#") != has_phases:
            continue
        cells = _fields(line)
        if len(cells) != (width := width or len(cells)):
            rows.unreadable(number, line)
            continue
        if listing.fields[0] == "date":  # hhmmss and hundredths, without leading zeros
            cells[1] = re.sub(r"(..)(..)(..)(..)", r"\1:\2:\3.\4", cells[1].zfill(8))
        rows.add(number, [cells[k] if cells[k].strip("*") else "" for k in used])
    table = rows.table()
    table.zero_may_be_blank = True
    order = ", ".join(
        name or "-" for name in listing.fields[has_phases : listing.fields.index("magnitude") + 1]
    )
    if listing.format.endswith("event list"):  # other programs write much the same
        table.note(f"there is no header, so the columns were taken as a {listing.format}'s: {order}.")
    return table
