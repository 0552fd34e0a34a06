"""Time zones: how flags and files name them, and conversion between local clocks and UTC in microseconds."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from importlib import resources
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY
from etascli.errors import InputError
from etascli.io.tables.dates import Stamps
from etascli.io.tables.headings import ASIDES, CATALOG, FILLERS, TIME_UNITS, fold, words_of
from etascli.io.tables.table import Table
from etascli.io.tables.vocabulary import LOCAL, LOCAL_LAYOUTS, PARTS, UNCLEAR_ZONES, ZONES
from etascli.io.words import quoted, suggestion

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_FIRST_DAY, _LAST_DAY = -719_000, 2_932_000  # inside what datetime can hold
_WIDE_COUNTRIES = ("US", "CA", "MX", "BR", "RU", "AU", "ID", "CD", "GL", "AQ")
_AMERICAN = ("pacific", "mountain", "central", "eastern", "alaska", "hawaii")
# Other names have the initials of another zone: Western Indonesia Time is not WIT.
_INITIALLED = {*_AMERICAN, "western", "european", "australian"}
_SEASONS = ("standard", "daylight", "summer")
_LOCAL = set(fold(f"{LOCAL} {UNCLEAR_ZONES}").split())
_TIME_WORDS = {*FILLERS, *TIME_UNITS, *(name for role in ("time", "date", *PARTS) for name in CATALOG[role])}
_TIME_WORDS |= {"zone", "and", "y", "mm", "continental", "peninsular"}
_OFFSET = re.compile(r"(?i)(?:utc?|gmt|zone|^|\() ?([+-]) ?(1[0-4]|0?\d(?:\.\d+)?)(?:[:h]?([0-5]\d))?(?!\d)")
_STAMP = re.compile(r"(?<![-+\d])\d\d?:\d\d[\d:.]*( ?[AP]M)? ?\(?[A-Z]*[-+\d:]*")
_ZONE_LINE = re.compile(
    r"(?i)(?:time ?zone|\btz\b|utc.offset|zona horaria|zeitzone|fuseau horaire|fuso)(?: is|\w*)[\s:=,;\"]+(.*\w)"
)
_SPEAKS_OF_TIME = re.compile(
    r"(?i)\b(times?|dates?|horas?|ora|orari|heures?|saat\w*|waktu)\b|zeit|врем|[時时시]"
)
# Most zones are abbreviated like SGT, and so are centroid moment tensors and two types of data.
_ABBREVIATION = re.compile(r"(?:[(\[]|\b[Tt]imes? (?:are |in )+)(?!\w?CMT|TEXT|INT)([A-Z]{2,3}T)\b")
_IN_BRACKETS = re.compile(r"[(\[]((?:UTC?|GMT) ?[-+−] ?\d[\d:.]*|[A-ZМСК]{3,4})[)\]]")
# A country counts only next to the word for time, since titles also say where the events are.
_PHRASES = re.compile(
    r"[A-Z][a-z]+/[A-Z][\w/+-]+|(?:UTC?|GMT) ?[-+−] ?\d[\d:.]*|\b[A-ZМСК]{3,4}\b|[^\W\d]{2,3}[時时시][間间간]|"
    r"(?:\b[A-Z][a-z]+ ){1,3}(?:(?:local|standard) )?[Tt]ime\b|(?i:local time|(?<=are )local|ortszeit|"
    r"\b(?:hora|ora|heure)(?: (?:local|oficial|locale|ufficiale|del?|du|di))* [^\W\d]+)"
)


def fixed_zone(hours: float) -> tzinfo:
    """A zone without daylight saving."""
    return timezone(timedelta(hours=max(min(hours, 23.99), -23.99)))


def parse_zone(name: str | None, flag: str) -> tzinfo | None:
    """The zone that a name like Asia/Tokyo, JST or +09:00 stands for."""
    if not (text := (name or "").strip()):
        return None
    offset = re.fullmatch(r"(?:UTC|GMT)? ?([+-]?)(\d\d?)(?::?([0-5]\d))?", text, re.IGNORECASE)
    if offset and int(offset[2]) <= 14:
        return fixed_zone(float(offset[1] + "1") * (int(offset[2]) + int(offset[3] or 0) / 60))
    if text.lower() in ZONES and text.upper() not in ("CET", "EET", "WET"):  # those have summer time
        return fixed_zone(ZONES[text.lower()])
    known = {zone.lower(): zone for zone in _tzdata("zones").split()}
    if zone := known.get(text.lower().replace(" ", "_")):
        return ZoneInfo(zone)
    hint = suggestion(text, known.values()) or " Give a name like Asia/Tokyo, or an offset like +09:00."
    raise InputError(f"{flag}: {quoted(text)} is not a time zone.{hint}")


def _tzdata(name: str) -> str:
    return resources.files("tzdata").joinpath(name).read_text(encoding="utf-8")


@cache
def _places() -> tuple[dict[str, str], dict[str, str]]:
    """The zone of each city and country code, and of each country's name. It is blank where there are several."""
    cities, countries = {}, {}
    # A country's main zone is listed first.
    for code, zone in reversed(re.findall(r"(?m)^(\w\w)\t\S+\t(\S+)", _tzdata("zoneinfo/zone.tab"))):
        cities[code.lower()] = "" if code in _WIDE_COUNTRIES else zone
        if code not in ("AQ", "US") or zone.count("/") == (code == "US"):  # others have names like Center
            cities["".join(words_of(zone.rpartition("/")[2]))] = zone
    for code, name in re.findall(r"(?m)^(\w\w)\t([^(\n]+)", _tzdata("zoneinfo/iso3166.tab")):
        countries["".join(words_of(name))] = cities.get(code.lower(), "")
    return cities, countries | {"korea": "Asia/Seoul"}


def zone_in(text: str, longitudes: Floats | None = None) -> tzinfo | str | None:
    """The zone that a heading or a phrase declares. It is the text itself for local time of no clear zone.

    The events' `longitudes` show whether two letters are a country's code, and whether PST is the Pacific's.
    """
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][\w/+-]+", text):
        if name in _tzdata("zones").split():
            return ZoneInfo(name)
    if offset := _OFFSET.search(text.replace("−", "-").replace("–", "-")):
        return fixed_zone(float(f"{offset[1]}1") * (float(offset[2]) + int(offset[3] or 0) / 60))
    words = words_of(re.sub(r"(?i)utc|(?<=time)(?=[a-z]{3}$)", r" \g<0> ", text))
    rest = [w for w in words if w not in _TIME_WORDS and w not in _LOCAL and w.isalpha()]
    place, initials = "".join(rest), "".join(w[0] for w in [*rest, *filter(_SEASONS.count, words), "time"])
    if known := [z for z in ZONES if z != "z" and (z in words or (not z.isascii() and z in text))]:
        if known[0] == "pst" and _is_near("Asia/Manila", longitudes):
            return ZoneInfo("Asia/Manila")
        # Malaysia, Pakistan and Australia use American abbreviations for zones of their own.
        is_east = longitudes is not None and np.mean((longitudes > 0) & (longitudes < 170)) > 0.5
        return text if is_east and ZONES[known[0]] < 0 else fixed_zone(ZONES[known[0]])
    cities, countries = _places() if place else ({}, {})
    # An adjective, as in Philippine or italiana, begins as its country does.
    alike = {zone for name, zone in countries.items() if place.startswith(name[: max(4, len(name) - 2)])}
    found = countries.get(place, cities.get(place, min(alike) if len(alike) == 1 else None))
    if found and (len(place) > 2 or _is_near(found, longitudes)):
        return ZoneInfo(found)
    if words[-1:] == ["time"] and len(initials) > 2 and initials in ZONES and _INITIALLED.issuperset(rest):
        return zone_in(initials, longitudes)
    if place in _AMERICAN and "time" in words:
        return ZoneInfo(f"US/{place.title()}")
    is_named = len(place) > 2 and (found == "" or re.search(r"(?i)\w +time[)\]]", text))
    return text if is_named or _ABBREVIATION.search(text) or not _LOCAL.isdisjoint(words) else None


def _is_near(zone: str, longitudes: Floats | None) -> bool:
    """Whether most events lie where the sun keeps to within two hours of the zone's clocks."""
    hours = (ZoneInfo(zone).utcoffset(datetime(2020, 1, 1)) or timedelta(0)) / timedelta(hours=1)
    return longitudes is not None and bool(np.mean(abs((longitudes / 15 - hours + 12) % 24 - 12) < 2) > 0.5)


def zone_above_header(table: Table, longitudes: Floats | None = None) -> tzinfo | str | None:
    """What the text above the header declares, as `zone_in` gives it. The time of the export itself is no sign."""
    rows = [re.split(r"\s*[,;\t]\s*", line.replace('"', "")) for line in table.preamble.splitlines()]
    for names, cells in pairwise(rows):
        offset = dict(zip(names, cells, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", offset):
            return fixed_zone(int(offset) / 3600)
    found: dict[tzinfo | str, None] = {}
    for line in table.preamble.splitlines():
        line = _STAMP.sub("", line[:500])
        if match := _ZONE_LINE.search(line):
            said = [zone_in(f"zone {match[1]} time", longitudes) or line]
        elif _SPEAKS_OF_TIME.search(line):
            said = [zone_in(phrase, longitudes) or "" for phrase in _PHRASES.findall(line)]
            said += [m[1] for m in _ABBREVIATION.finditer(line) if m[0][0] in "Tt" and not zone_in(m[1])]
        else:
            names = [n for n in _IN_BRACKETS.findall(line) if n.lower() in ZONES or not n.isalpha()]
            said = [zone_in(name, longitudes) or "" for name in names]
            if re.search(r"\d+([-/.])\d+\1\d+", line):  # it may be the zone of that date alone
                said = [line for zone in said if zone != UTC]
        # A line may name one zone in two ways, as in "local time (UTC+9)", but not UTC beside another.
        said = sorted(filter(None, said), key=lambda zone: isinstance(zone, str))
        found |= dict.fromkeys(said[:1] if UTC not in said else said)
    zones = [zone for zone in found if not isinstance(zone, str)]
    if UTC in found and len(found) > 1:
        return "UTC beside local time"
    return next(iter(zones or found), None)


def _offsets(times: Ints, offset_at: Callable[[datetime], timedelta | None]) -> Ints:
    """The offset at each time. It is looked up once a day, and time by time on days when it changes."""

    def look_up(moments: Ints) -> Ints:
        held = np.clip(moments, _FIRST_DAY * MICROSECONDS_A_DAY, _LAST_DAY * MICROSECONDS_A_DAY)
        found = (offset_at(_EPOCH + moment * _MICROSECOND) or timedelta(0) for moment in held.tolist())
        return np.array([offset // _MICROSECOND for offset in found], dtype=np.int64)

    days, index = np.unique(times // MICROSECONDS_A_DAY, return_inverse=True)
    at_start, at_end = look_up(days * MICROSECONDS_A_DAY), look_up((days + 1) * MICROSECONDS_A_DAY - 1)
    offsets, changing = at_start[index], (at_start != at_end)[index]
    offsets[changing] = look_up(times[changing])
    return offsets


def to_utc(wall: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """Clock readings in `zone` as UTC, and which of them a change of the clocks repeats or skips."""
    if (fixed := zone.utcoffset(None)) is not None:
        return wall - fixed // _MICROSECOND, np.zeros(len(wall), bool)
    first = _offsets(wall, zone.utcoffset)
    second = _offsets(wall, lambda moment: zone.utcoffset(moment.replace(fold=1)))
    return wall - first, first != second


def to_wall(utc: Ints, zone: tzinfo) -> Ints:
    """What the clocks in `zone` read at each time."""
    if (fixed := zone.utcoffset(None)) is not None:
        return utc + fixed // _MICROSECOND
    return utc + _offsets(utc, lambda moment: moment.replace(tzinfo=UTC).astimezone(zone).utcoffset())


def in_utc(
    table: Table,
    stamps: Stamps,
    columns: Iterable[int],
    zone: tzinfo | None,
    longitudes: Floats | None = None,
) -> Ints:
    """Microseconds since 1970 UTC. An offset in the cell comes first, then the user's `zone`, then the file's."""
    utc, naive = stamps.wall - stamps.offset, ~stamps.zoned & ~stamps.blank & ~table.skipped
    if not naive.any():
        return utc
    flag = f"{table.flags}timezone"
    said = {table.label(k): zone_in(table.label(k), longitudes) for k in columns}
    if title := next((title for title in said if said[title] == UTC), None):
        if zone not in (None, UTC):
            table.note(f"{title} is in UTC, so {flag} was not applied to it.")
        return utc
    if zone is None:
        for k in table.named(ASIDES["zone"]):
            names = " and ".join(sorted(set(table.sample(k))))
            if names and names not in ("0", "Z"):
                said[table.title(k)] = (
                    names if " and " in names else zone_in(f"zone {names}", longitudes) or names
                )
        said["the text above the header"] = zone_above_header(table, longitudes)
        unclear = [stamps.unclear_zone, *said.values(), "an offset in other rows" * bool(stamps.offset.any())]
        title, zone = next(((title, z) for title, z in said.items() if isinstance(z, tzinfo)), ("", None))
        if zone is None and stamps.has_clock and (sign := next(filter(None, unclear), None)):
            raise table.error(
                f"the times look local ({quoted(str(sign))}), but their zone is not clear. Give {flag}, "
                "with a name like Asia/Kolkata, an offset or UTC."
            )
        if zone not in (None, UTC):
            table.note(f"the times were read as {zone}, as {title} says. For another zone, give {flag}.")
    if zone is None:
        keys = {key for heading in table.headings for key in heading.keys}
        for name, layouts in LOCAL_LAYOUTS.items() if stamps.has_clock and flag == "--timezone" else ():
            if any(keys.issuperset(fold(layout).split()) for layout in layouts):
                table.note(
                    "this layout often holds local time, but was read as UTC. Check an event that you know, then "
                    f"give --timezone {name} or --timezone UTC."
                )
        return utc
    twice = np.zeros(len(utc), bool)
    utc[naive], twice[naive] = to_utc(stamps.wall[naive], zone)
    table.note_rows(
        twice,
        "a change of the clocks repeats or skips {} (first at {}). The earlier offset was used.",
        "time",
    )
    return utc
