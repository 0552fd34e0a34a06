"""Formats that have no header, and are known by their layout."""

from __future__ import annotations

import re

from etascli.errors import InputError
from etascli.io import limits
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
_GHCN_MONTH = re.compile(r"(\w{11})(\d{4})(\d\d)([A-Z]\w{3})((?:[ \d-]{4}\d.{3})+)", re.ASCII)
GHCN = "GHCN-Daily"


def name_columns(table: Table) -> Table:
    """Name the columns of a ZMAP, pyCSEP or GHCN table that has no header."""
    width = len(table.names)
    if any(table.names) or not len(table):
        return table
    first = [column[0].as_py() for column in table.columns]
    if width >= 9 and all(
        _within(table, k, *bounds) for k, bounds in zip(range(width), _ZMAP.values(), strict=False)
    ):
        table.format, names = "ZMAP", [*_ZMAP, *(_ZMAP_ERRORS if width == 13 else [])]
        if not table.sample(3):
            names[3:5] = names[7:9] = ["", ""]  # only the decimal year is filled in
    elif (
        width == 7
        and kind_of(first[3]) == "datetime"
        and _within(table, 1, -90, 90)
        and first[5].lstrip("-").isdigit()
    ):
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


def is_ghcn_daily(data: bytes) -> bool:
    """Whether text is a GHCN-Daily .dly file."""
    return bool(_GHCN_MONTH.match(data[:80].decode("ascii", "replace")))


def read_ghcn_daily(path: str, data: bytes, options: ReadOptions) -> Table:
    """A .dly file, which has a line for each month and element, as a row for each day and element."""
    limits.check_shape(path, 31 * data.count(b"\n"))
    rows, lines = [], []
    for number, line in enumerate(data.decode().split("\n"), 1):
        if not line.strip():
            continue
        match = _GHCN_MONTH.fullmatch(line.rstrip().ljust(269))
        if match is None:
            raise InputError(
                f"{path}, line {number}: this is not a whole GHCN-Daily record. Fetch the file again."
            )
        station, year, month, element, days = match.groups()
        for day in range(31):
            cell = days[8 * day : 8 * day + 8]
            if cell[:5] != "-9999":
                rows.append((station, f"{year}-{month}-{day + 1:02}", element, cell[:5], *cell[5:]))
                lines.append(number)
    return Table.from_rows(path, GHCN, _GHCN[:-1], rows, options, lines=lines)
