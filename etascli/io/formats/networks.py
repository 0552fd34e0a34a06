"""Fixed-width listings with an event on each line.

They follow the SCEDC's "SCSN format specification", the JMA's "Hypocenter record format" and the columns of
Engdahl and Villaseñor's Centennial catalog.
"""

from __future__ import annotations

import re

from etascli.io.formats.rows import PLACE, TIME_PARTS, Rows, numbered_lines
from etascli.io.formats.scales import best_magnitude
from etascli.io.options import ReadOptions
from etascli.io.tables.table import Table
from etascli.io.words import counted

# Neighbouring fields may touch, as in "25.20-116" and "10.70192".
SCSN = re.compile(
    r"^ *(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?\.\d+) +(-?\d\d?) +(\d\d?\.\d\d) *(-?\d{1,3}) +"
    r"(\d\d?\.\d\d) +([A-Z]?) *(-?\d?\.\d\d?) +(-?\d*\.\d\d) *(\d*) +(\d*\.\d\d) *(\d+) *$",
    re.ASCII | re.MULTILINE,
)
JMA = re.compile(
    r"^[JUI]\d{4}[ \d]{16}[ \d-]{3}[ \d]{8}[ \d-]{4}[ \d]{8}[ \d-]{5}[ \d]{3}", re.ASCII | re.MULTILINE
)
CENTENNIAL = re.compile(
    r"^.{12}(\d{4})( [ \d]\d)( [ \d]\d) ( [ \d]\d)( [ \d]\d)([ \d]{3}\.\d\d) ([ \d-]{4}\.\d{3})([ \d-]{4}\.\d{3})"
    r"([ \d-]{4}\.\d)[ \d]{8}( \d\.\d) ?(.{,2})",
    re.ASCII | re.MULTILINE,
)
_JMA_TYPES = {"3": "anthropogenic event", "4": "eruption or other", "5": "low-frequency earthquake"}
_JMA_AGENCIES = {"J": "JMA", "U": "USGS", "I": "other"}


def _degrees(whole: str, minutes: float) -> str:
    """The sign of the degrees holds for the minutes too, even that of -0."""
    size = abs(int(whole.replace(" ", "").replace("-", "") or 0)) + minutes / 60
    return f"{-size if '-' in whole else size:.6f}"


def read_scsn(path: str, data: bytes, options: ReadOptions) -> Table:
    """A listing of the Southern California Seismic Network."""
    names = [*TIME_PARTS, *PLACE, "magnitude", "quality", "phases", "rms", "event_id"]
    rows = Rows(path, "SCSN", names, options)
    for number, line in numbered_lines(data):
        if match := SCSN.match(line):
            *time, lat, lat_minutes, lon, lon_minutes, quality, magnitude, depth = match.groups()[:-3]
            place = _degrees(lat, float(lat_minutes)), _degrees(lon, float(lon_minutes))
            rows.add(number, [*time, *place, depth, magnitude, quality, *match.groups()[-3:]])
        elif line.lstrip()[:1].isdigit():
            rows.unreadable(number, line)
    table = rows.table()
    table.units[0], table.zero_may_be_blank = "UTC", True
    return table


def read_centennial(path: str, data: bytes, options: ReadOptions) -> Table:
    """The Centennial catalog, with its first magnitude, which is the preferred one."""
    rows = Rows(path, "Centennial", [*TIME_PARTS, *PLACE, "magnitude", "magnitude_type"], options)
    for number, line in numbered_lines(data):
        if match := CENTENNIAL.match(line):
            rows.add(number, match.groups())
        elif line.strip():
            rows.unreadable(number, line)
    table = rows.table()
    table.zero_may_be_blank = True
    return table


def _hundredths(field: str) -> float:
    """A number whose last two places are decimals, which are blank where they were not determined."""
    return int(field.replace("-", "0").replace(" ", "0")) / (-100 if "-" in field else 100)


def _jma_magnitude(field: str) -> str:
    """Tenths, where -5 is -0.5, A5 is -1.5 and B5 is -2.5."""
    if re.fullmatch(r"[-ABC]\d", field):
        return f"-{'-ABC'.index(field[0])}.{field[1]}"
    return f"{field[0]}.{field[1].strip()}" if field.strip() else ""


def read_jma(path: str, data: bytes, options: ReadOptions) -> Table:
    """The Japan Meteorological Agency's hypocentre records, alone or among their arrival times."""
    names = ["time", *PLACE, "magnitude", "magnitude_type", "event_type", "agency", "region", "precision"]
    rows, zone = Rows(path, "JMA", names, options), "" if options.timezone else "+09:00"
    # Among arrival times, an event ends with E and its first hypocentre is the one adopted.
    has_arrivals, is_new, n_slow = bool(re.search(rb"(?m)^E *$", data)), True, 0
    for number, text in numbered_lines(data):
        line = text.ljust(96)
        if JMA.match(line) and len(text) >= 52:
            if is_new:
                date = "-".join(part.replace(" ", "0") for part in (line[1:5], line[5:7], line[7:9]))
                clock = f"{line[9:11]}:{line[11:13]}:{line[13:15]}.{line[15:17]}".replace(" ", "0")
                place = [
                    _degrees(line[a:b], _hundredths(line[b : b + 4])) if line[a:b].strip() else ""
                    for a, b in ((21, 24), (32, 36))
                ]
                depth = f"{_hundredths(line[44:49]):.2f}" if line[44:49].strip() else ""
                sizes = [(_jma_magnitude(line[k : k + 2]), line[k + 2].replace("W", "Mw")) for k in (52, 55)]
                cells = [f"{date}T{clock}{zone}", *place, depth, *best_magnitude(sizes, True)]
                kind = _JMA_TYPES.get(line[60], "earthquake")
                rows.add(number, [*cells, kind, _JMA_AGENCIES[line[0]], line[68:92], line[95]])
                n_slow += line[60] == "5"
            is_new = not has_arrivals
        elif has_arrivals and line[0] not in _JMA_AGENCIES:
            is_new |= line[0] == "E"
        elif text.strip() and line[0] not in "C#":
            rows.unreadable(number, text)
    table = rows.table()
    if zone:
        table.note("JMA's times are Japan Standard Time, and were converted to UTC.")
    if n_slow:
        table.note(f"kept {counted(n_slow, 'low-frequency earthquake')}, as event_type shows.")
    return table
