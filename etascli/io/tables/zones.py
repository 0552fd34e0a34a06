"""Time zones: their names, and conversion between local clocks and UTC in microseconds."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from etascli.arrays import Bools, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY
from etascli.errors import InputError
from etascli.io.tables.vocabulary import ZONES
from etascli.io.words import quoted, suggestion

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_FIRST_DAY, _LAST_DAY = -719_000, 2_932_000  # inside what datetime can hold


def fixed_zone(hours: float) -> tzinfo:
    """A zone without daylight saving."""
    return timezone(timedelta(hours=max(min(hours, 23.99), -23.99)))


def parse_zone(name: str, flag: str) -> tzinfo:
    """The zone that a name like Asia/Tokyo, JST or +09:00 stands for."""
    text = name.strip()
    offset = re.fullmatch(r"(?:UTC|GMT)? ?([+-]?)(\d\d?)(?::?([0-5]\d))?", text, re.IGNORECASE)
    if offset and int(offset[2]) <= 14:
        return fixed_zone(float(offset[1] + "1") * (int(offset[2]) + int(offset[3] or 0) / 60))
    if text.lower() in ZONES and text.upper() not in ("CET", "EET", "WET"):  # those have summer time
        return fixed_zone(ZONES[text.lower()])
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
    for zone in known:
        if text.lower().replace(" ", "_") == zone.lower():
            return zoneinfo.ZoneInfo(zone)
    hint = suggestion(text, known) or " Give a name like America/Los_Angeles, or an offset like +09:00."
    raise InputError(f"{flag}: {quoted(name)} is not a time zone.{hint}")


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
