"""Formats that have no header, and are known by their layout."""

from __future__ import annotations

import re

from etascli.io.formats.rows import Rows, numbered_lines
from etascli.io.options import ReadOptions
from etascli.io.tables.dates import kind_of
from etascli.io.tables.table import Table

# Each ZMAP column with the values it can take.
_ZMAP = {
    "longitude": (-180, 360),
    "latitude": (-90, 90),
    "year": (-9999, 2200),
    "month": (0, 12),
    "day": (0, 31),
    "magnitude": (-9999, 9999),
    "depth": (-1e5, 1e6),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 61),
}
_ZMAP_ERRORS = ["horizontal_error", "depth_error", "magnitude_error"]
_CSEP = ["longitude", "latitude", "magnitude", "time", "depth", "catalog_id", "event_id"]
_GHCN = ["station", "date", "element", "value", "mflag", "qflag", "sflag", "obs_time"]
GHCN_MONTH = re.compile(r"(\w{11})(\d{4})(\d\d)([A-Z]\w{3})((?:[ \d-]{4}\d.{3})+)", re.ASCII)
GHCN = "GHCN-Daily"


def name_columns(table: Table) -> Table:
    """Name the columns of a ZMAP, pyCSEP or GHCN table that has no header."""
    width = len(table.names)
    if any(table.names) or not len(table):
        return table
    first = [column[0].as_py() for column in table.columns]
    is_csep = width == 7 and _within(table, 1, -90, 90) and first[5].lstrip("-").isdigit()
    if width >= 9 and all(_within(table, k, *bounds) for k, bounds in enumerate([*_ZMAP.values()][:width])):
        table.format, names = "ZMAP", [*_ZMAP, *(_ZMAP_ERRORS if width == 13 else [])]
        if not table.sample(3):
            names[3:5] = names[7:9] = ["", ""]  # only the decimal year is filled in
    elif is_csep and kind_of(first[3]) == "datetime":
        table.format, names = "pyCSEP", _CSEP
        table.note("there is no header, so the columns were taken as pyCSEP's: " + ", ".join(_CSEP[:5]) + ".")
    elif width == 8 and re.fullmatch(r"\w{11},\d{8},[A-Z]\w{3}", ",".join(first[:3])):
        table.format, names = GHCN, _GHCN
    else:
        return table
    table.names = (names + [f"column_{k + 1}" for k in range(len(names), width)])[:width]
    return table


def _within(table: Table, k: int, low: float, high: float) -> bool:
    try:
        values = [float(cell.replace(",", ".")) for cell in table.sample(k)]
    except ValueError:
        return False
    return sum(low <= value <= high for value in values) >= 0.9 * len(values)


def read_ghcn_daily(path: str, data: bytes, options: ReadOptions) -> Table:
    """A .dly file, which has a line for each month and element, as a row for each day and element."""
    rows = Rows(path, GHCN, _GHCN[:-1], options)
    for number, line in numbered_lines(data):
        if match := GHCN_MONTH.fullmatch(line.rstrip().ljust(269)):
            station, year, month, element, days = match.groups()
            for day, cell in enumerate(re.findall(".{8}", days), 1):
                if cell[:5] != "-9999":
                    rows.add(number, (station, f"{year}-{month}-{day:02}", element, cell[:5], *cell[5:]))
        elif line.strip():
            rows.unreadable(number, line)
    return rows.table()
