"""Bulletins, which give each event several lines: Global CMT's NDK, SEISAN's Nordic, and ISF.

Only origins and magnitudes are parsed. ObsPy builds every pick and tensor too, which for a whole
catalog takes minutes; the tests compare the two.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from etascli.io.formats.rows import PLACE, TIME_PARTS, Rows, numbered_lines
from etascli.io.formats.scales import best_magnitude
from etascli.io.options import ReadOptions
from etascli.io.tables.table import Table
from etascli.io.words import counted

NDK = re.compile(r"^.{4} ?\d{4}/\d\d/\d\d .*\n.*\nCENTROID:", re.MULTILINE)
NORDIC = re.compile(
    r"^ [ \d]{3}\d [ \d]{4}[ F][ \d]{4} [ \d.]{4}.(?=[LRD]| .{34}\d\.\d[A-Za-z])..[ \d.-]{20}.{36}1 *$|"
    r"\A\s*? \d{4} [ \d]\d[ \d]\d[ F][ \d]{4} [ \d]\d\.\d.[LRD]",
    re.MULTILINE,
)
ISF = re.compile(
    r"^Event +\S*\d(?s:.{,999}?)^ *Date +Time +Err +RMS +Latitude +Longitude", re.MULTILINE | re.IGNORECASE
)

_NDK_ORIGIN = re.compile(r".{4} ?(\d{4}/\d\d/\d\d) +(\S+) +(-?[\d.]+) *(-?[\d.]+) +(-?[\d.]+)")
_NORDIC_TIME = re.compile(r" ([ \d]{3}\d) ([ \d]{2})([ \d]{2}).([ \d]{2})([ \d]{2})([ \d.]{5})")
_NORDIC_TYPES = {"E": "explosion", "P": "probable explosion", "I": "induced or triggered event"}
_NORDIC_TYPES |= {"V": "volcanic event", "L": "landslide", "X": "landslide", "S": "acoustic signal"}
_NORDIC_TYPES |= {"C": "ice quake", "G": "ice quake", "O": "other event"}
_NORDIC_SCALES = {"L": "ML", "l": "ML", "W": "Mw", "w": "Mw", "C": "Mc", "G": "Lg", "N": "MN", "n": "MN"}
_NORDIC_SCALES |= {"b": "mb", "B": "mB", "s": "Ms", "S": "MS"}
# Each of these gets a column, so that the user can choose one scale for all events.
_SCALES = ("Mw", "ML", "mb", "Ms", "Mc", "Md")
Lines = list[tuple[int, str]]


def _by_scale(magnitudes: Sequence[tuple[str, str]]) -> list[str]:
    """The first of the (value, type) pairs on each scale."""
    found = {kind[:2].lower(): value for value, kind in reversed(magnitudes)}
    return [found.get(scale.lower(), "") for scale in _SCALES]


def _groups(data: bytes, start: re.Pattern[str]) -> Iterator[Lines]:
    """The lines that are not blank, cut before each one that `start` matches."""
    group: Lines = []
    for number, line in numbered_lines(data):
        if group and start.match(line):
            yield group
            group = []
        if line.strip():
            group.append((number, line))
    if group:
        yield group


def read_ndk(path: str, data: bytes, options: ReadOptions) -> Table:
    """Each event at the hypocentre of its first line, with Mw = ⅔ (log₁₀ M₀ − 16.1) from its moment in dyne cm."""
    names = ["time", *PLACE, "magnitude", "event_id", "region", "centroid_depth"]
    rows = Rows(path, "NDK", names, options)
    for group in _groups(data, re.compile(r".{4} ?\d{4}/")):
        (number, first), origin = group[0], _NDK_ORIGIN.match(group[0][1])
        if first[0] == "#":
            continue
        try:
            _, name, centroid, tensor, axes = (line for _, line in group)
            moment = math.log10(float(axes[48:56])) + int(tensor[:2])
        except ValueError:
            origin = None
        if origin is None or not centroid.startswith("CENTROID") or len(axes) < 56:
            rows.unreadable(number, first)
            continue
        date, clock, *place = origin.groups()
        size = f"{(moment - 16.1) / 1.5:.2f}"
        rows.add(number, [f"{date} {clock}Z", *place, size, name[:16], first[56:], centroid[47:53]])
    return rows.table()


def _nordic_events(data: bytes) -> Iterator[Lines]:
    """The lines of types 1 and H of each event."""
    # A compact file has one line for each event, and nothing between them.
    is_compact = not re.search(rb"(?m)^ *\n *\S|^.{79}[^1\s]|^ [A-Za-z]", data.strip(b"\n"))
    for is_blank, block in groupby(numbered_lines(data), lambda item: not item[1].strip()):
        event: Lines = []
        has_ended = False
        for number, text in () if is_blank else block:
            line = text.ljust(80)
            is_first = not event and bool(re.match(r" *\d", line))
            if line[79] == "1" or (line[79] == " " and (is_first or is_compact)):
                if event and (has_ended or (is_compact and line[:20] != event[0][1][:20])):
                    yield event
                    event, has_ended = [], False
                event.append((number, line))
            elif line[79] == "H" and event:
                event.append((number, line))
            has_ended |= line[79] == "7" and bool(event)  # the readings follow, and then another event
        if event:
            yield event


def read_nordic(path: str, data: bytes, options: ReadOptions) -> Table:
    """Each event's first hypocentre, to the precision of its H line if it has one."""
    names = [*TIME_PARTS, *PLACE, "magnitude", "magnitude_type", "event_type", "agency", *_SCALES]
    rows = Rows(path, "Nordic", names, options)
    for event in _nordic_events(data):
        (number, first), lines = event[0], [line for _, line in event]
        if not (match := _NORDIC_TIME.match(first)):
            rows.unreadable(number, first)
            continue
        year, *time = match.groups()
        cells = [*time, first[23:30], first[30:38], first[38:43]]
        # An H line belongs to the first hypocentre unless it names another agency.
        for line in [each for each in lines if each[79] == "H" and each[60:63] in ("   ", first[45:48])][:1]:
            finer = (line[16:22], line[23:32], line[33:43], line[44:52])
            cells[4:] = [new if new.strip() else old for new, old in zip(finer, cells[4:], strict=True)]
            cells[:4] = [line[6:8], line[8:10], line[11:13], line[13:15]]
        magnitudes = [
            (line[k : k + 4], _NORDIC_SCALES.get(line[k + 4], line[k + 4]))
            for line in lines
            for k in (55, 63, 71)
            if line[79] != "H" and line[k : k + 4].strip()
        ]
        year = str(int(year) + 1900) if int(year.replace(" ", "0")) < 100 and year[:2] == "  " else year
        about = [_NORDIC_TYPES.get(first[22], "earthquake"), first[45:48]]
        rows.add(number, [year, *cells, *best_magnitude(magnitudes), *about, *_by_scale(magnitudes)])
    table = rows.table(optional=_SCALES)
    table.units[0] = "UTC"
    return table


def _isf_solutions(group: Lines) -> tuple[Lines, Lines, list[str]]:
    """An event's origins, those of them that are marked as prime, and its magnitudes."""
    origins: Lines = []
    primes: Lines = []
    magnitudes, block = [], ""
    for number, text in group:
        line = text.ljust(140)
        if heading := re.match(
            r" *(Date) +Time|(Magnitude) +Err|(Sta) +Dist|(Year) +Volume|(Effects|STOP)", line
        ):
            block = heading[heading.lastindex or 0]
        elif block == "Date" and line[0].isdigit():
            origins.append((number, text))
        elif block == "Date" and "(#PRIME" in line.upper():
            primes += origins[-1:]
        elif block == "Magnitude" and re.match(r"[^(]{5}[ <>][ \d-]+\.\d", line):
            magnitudes.append(line)
    return origins, primes, magnitudes


def read_isf(path: str, data: bytes, options: ReadOptions) -> Table:
    """Each event's prime origin, or else its last. That origin's magnitudes come before others of their scale."""
    names = ["time", *PLACE, "magnitude", "magnitude_type", "event_type", "event_id", "agency", *_SCALES]
    rows, n_unclear, n_choices = Rows(path, "ISF", names, options), 0, 0
    if re.search(rb"(?i)<pre>", data):  # saved from the ISC's web page
        data = re.sub(rb"</?[A-Za-z][^<>\n]*>", b"", data)
    start = re.compile(r"event +(\S*\d\S*)", re.IGNORECASE)
    for group in _groups(data, start):
        origins, primes, found = _isf_solutions(group)
        name = start.match(group[0][1])
        if not origins and not name:
            continue
        number, origin = (primes[:1] or origins or group[:1])[-1]
        if not name or not re.match(r"\d{4}/\d\d/\d\d \d\d:\d\d", origin):
            rows.unreadable(number, origin)
            continue
        origin, own = origin.ljust(140), origin[118:].split()[:2]
        found.sort(key=lambda line: line[20:].split()[1:2] != own[1:])
        magnitudes = [(line[6:10], line[:5].strip()) for line in found]
        n_unclear += len(origins) > 1 and not primes
        n_choices += len(magnitudes) > 1
        cells = [f"{origin[:22].strip()}Z", origin[36:44], origin[45:54], origin[71:76]]
        about = [origin[115:117], name[1], "".join(own[:1])]
        rows.add(number, [*cells, *best_magnitude(magnitudes), *about, *_by_scale(magnitudes)])
    table = rows.table(optional=_SCALES)
    if n_unclear:
        table.note(f"no origin is marked as prime in {counted(n_unclear, 'event')}; the last was used.")
    if n_choices:
        table.note(f"there are several magnitudes in {counted(n_choices, 'event')}, of which Mw came first.")
    if b"DATA_TYPE" in data[:2000] and not re.search(rb"(?m)^STOP", data):
        table.cut_short = "ends a bulletin that has no STOP line, and may be cut short"
    return table
