"""Times as the model counts them: days, since 1970-01-01 UTC where a catalog has dates.

Every conversion goes through whole microseconds, so one instant is always the same float.
"""

from __future__ import annotations

import math
import re
import time
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Floats, Ints
from etascli.errors import InputError

MICROSECONDS_A_DAY = 86_400_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_days(microseconds: Ints) -> Floats:
    """Days from whole microseconds since 1970."""
    return microseconds / float(MICROSECONDS_A_DAY)


def to_microseconds(days: Floats) -> Ints:
    """The nearest whole microsecond to each time, the inverse of `to_days`."""
    whole = np.floor(days)
    part = np.rint((days - whole) * MICROSECONDS_A_DAY)
    nearest = whole.astype(np.int64) * MICROSECONDS_A_DAY + part.astype(np.int64)
    # Centuries from 1970 a float is coarser than a microsecond. Take a time that gives the same float,
    # and a whole millisecond if one does.
    below, above = (np.nextafter(nearest.astype(float), way).astype(np.int64) for way in (-np.inf, np.inf))
    for other in (below, above, nearest, (nearest + 500) // 1000 * 1000):
        nearest = np.where(to_days(other) == days, other, nearest)
    return nearest


def parse_time(text_or_number: str | float | date, dated: bool, option: str) -> float:
    """The value of a time option such as `--start`, in days.

    A dated catalog takes an ISO 8601 date or time, UTC unless it has an offset. Others take plain days.
    """
    text = str(text_or_number).strip()
    moment = _moment(text)
    if dated:
        if moment is None:
            raise InputError(
                f"{option}: '{text}' is not a date, and the catalog's times are dates. "
                "Write it like 2014-03-12 or 2014-03-12T06:30:00Z."
            )
        return float((moment - _EPOCH) // timedelta(microseconds=1)) / MICROSECONDS_A_DAY
    try:
        days = float(text)
    except ValueError:
        days = math.nan
    if not math.isfinite(days):
        raise InputError(
            f"{option}: '{text}' is not a number, and the catalog's times are plain days. "
            "Give a number of days, like 18.5."
        )
    return days


def _moment(text: str) -> datetime | None:
    text = re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)", r"\1-\2-\3", text.upper())
    text = re.sub(r"\s*(UTC|GMT)$", "Z", text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def format_time(days: float, dated: bool) -> str:
    """One time as text that `parse_time` and the readers turn back into the same number."""
    return str(format_times(np.array([days], dtype=float), dated)[0])


def format_times(days: Floats, dated: bool) -> NDArray[Any]:
    """Times as text: ISO 8601 UTC to the microsecond where `dated`, else plain days."""
    days = np.asarray(days, dtype=float)
    if not dated:
        return days.astype(str)
    return np.datetime_as_string(to_microseconds(days).astype("datetime64[us]"), timezone="UTC")


def format_day(days: float, dated: bool) -> str:
    """A time for a message: to the second, and only the date at midnight."""
    if not dated:
        return f"day {days:g}"
    return format_time(days, True)[:-8].removesuffix("T00:00:00").replace("T", " ")


def as_datetimes(days: Floats, dated: bool) -> Any:
    """Times as tables hold them: datetime64 where they are dates, else plain days."""
    return to_microseconds(days).view("datetime64[us]") if dated else days


def parse_instant(value: str | float, dated: bool, flag: str) -> float:
    """As `parse_time`, but for dates it also takes "now", to the second."""
    if dated and str(value).strip().lower() == "now":
        return float(to_days(np.array([int(time.time()) * 10**6]))[0])
    return parse_time(value, dated, flag)
