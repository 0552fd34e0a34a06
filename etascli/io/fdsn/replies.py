"""A service's reply as events. Unlike a user's file it follows a specification, so nothing is guessed."""

from __future__ import annotations

import csv
import io
import math
import re

import numpy as np

from etascli.catalog.clock import MICROSECONDS_A_DAY, parse_time
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.io.formats.quakeml import read_quakeml
from etascli.io.options import ReadOptions
from etascli.io.tables.table import Table
from etascli.io.words import quoted

_NAME = "the reply"
# The specification's name for each column, then those of providers. SCEDC does write Longtitude.
_SPELLINGS = {
    "time": ("time", "origintime"),
    "latitude": ("latitude",),
    "longitude": ("longitude", "longtitude"),
    "depth": ("depthkm", "depth"),
    "magnitude": ("magnitude", "mag"),
    "magnitude_type": ("magtype", "magnitudetype"),
    "event_type": ("eventtype", "type", "et"),
    "event_id": ("eventid", "id"),
}
_NEEDED = ("time", "latitude", "longitude", "magnitude", "event_id")
_RANGES = {"latitude": 90.0, "longitude": 360.0, "depth": math.inf, "magnitude": math.inf}
TEXT_COLUMNS = ("magnitude_type", "event_type", "event_id")


def no_events() -> Catalog:
    nothing, columns = np.empty(0), {name: np.empty(0, object) for name in TEXT_COLUMNS}
    return Catalog(nothing, nothing, nothing, nothing, nothing, True, True, columns)


def read_reply(body: bytes) -> Catalog:
    """The events of a reply in FDSN text, the USGS's CSV or QuakeML. Raises `InputError` if it is not whole."""
    try:
        text = body.decode("utf-8-sig")
    except UnicodeError:
        text = body.decode("latin-1")  # only names of places and people are at stake
    if not text.strip():
        return no_events()
    if text.lstrip().startswith("<"):
        return events_of(read_quakeml(_NAME, text.encode(), ReadOptions()))
    return events_of(_delimited(text))


def _role(name: str) -> str | None:
    key = re.sub(r"[^a-z]", "", name.lower())
    return next((role for role, spellings in _SPELLINGS.items() if key in spellings), None)


def _delimited(text: str) -> Table:
    lines = [line for line in re.split(r"\r\n?|\n", text) if line.strip()]
    top = next((k for k, line in enumerate(lines) if "time" in map(_role, re.split(r"[|,]", line))), None)
    if top is None:
        raise InputError(f"{_NAME} has no header of events, and starts with {quoted(lines[0])}.")
    header, data = lines[top].lstrip("# "), [line for line in lines[top + 1 :] if not line.startswith("#")]
    if "|" in header:
        names, rows = header.split("|"), [line.split("|") for line in data]
    else:
        try:
            names, *rows = csv.reader(io.StringIO("\n".join([header, *data])), strict=True)
        except csv.Error as error:
            raise InputError(f"{_NAME} is cut short or is not CSV ({error}).") from None
    # Some services name a last column that they never fill.
    width = min(len(names), max(map(len, rows), default=0))
    cut = not text.endswith(("\n", "\r")) and bool(rows) and len(rows[-1]) < len(names)
    if cut or any(len(row) < width for row in rows):
        raise InputError(f"{_NAME} is cut short: a row lacks some of its {len(names)} columns.")
    place = next((k for k, name in enumerate(names) if "location" in name.lower()), len(names) - 1)
    for row in rows:
        if (extra := len(row) - len(names)) > 0 and "|" in header:  # the format has no way to quote a |
            row[place : place + extra + 1] = ["|".join(row[place : place + extra + 1]).strip("|")]
    return Table.from_rows(_NAME, "text", names, rows, ReadOptions())


def events_of(table: Table) -> Catalog:
    """Every row of a reply or of a downloaded file, with blanks as NaN and the other columns as text."""
    cells: dict[str, list[str]] = {}
    scale = 1.0
    for k, name in enumerate(table.names):
        role = _role(name)
        scale = 1000.0 if role == "depth" and table.units.get(k) == "m" else scale
        if name:
            distinct, index = table.distinct(k)
            cells[role if role and role not in cells else name] = [distinct[i] for i in index.tolist()]
    if missing := [role for role in _NEEDED if role not in cells]:
        raise InputError(f"{table.path} has no column for the {missing[0].replace('_', ' ')}.")
    blank = [""] * len(table)
    time = np.array([_time(text, table) for text in cells.pop("time")], float)
    y, x, depth, magnitude = (
        np.array([_number(text, role, table) for text in cells.pop(role, blank)], float) for role in _RANGES
    )
    x = np.where(np.abs(x) > 180, np.round(x - np.copysign(360, x), 12), x)
    if "" in cells["event_id"]:
        raise InputError(f"{table.path} has an event without an ID.")
    texts = {name: np.array(cells.get(name, blank), object) for name in (*TEXT_COLUMNS, *cells)}
    return Catalog(time, magnitude, x, y, np.round(depth / scale, 9), True, True, texts)


def _time(text: str, table: Table) -> float:
    # Rounding leaves some times with 60 in the seconds.
    earlier, sixty = re.subn(r"(?<=\d\d:\d\d:)60", "59", text)
    try:
        days = parse_time(earlier, True, "time")
    except InputError:
        raise InputError(f"{table.path} has {quoted(text)} for a time.") from None
    return (round(days * MICROSECONDS_A_DAY) + 1e6) / MICROSECONDS_A_DAY if sixty else days


def _number(text: str, role: str, table: Table) -> float:
    if table.is_blank(text):
        return math.nan
    try:
        if math.isfinite(value := float(text)) and abs(value) <= _RANGES[role]:
            return value
    except ValueError:
        pass
    raise InputError(f"{table.path} has {quoted(text)} for a {role}.")
