"""Lengths of time as users give and read them."""

import re
from collections.abc import Iterable

from etascli.errors import InputError

# A bare m could be minutes or months, so it is neither.
_DAYS_IN = {
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 1440),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 1 / 24),
    **dict.fromkeys(("", "d", "day", "days"), 1.0),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 7.0),
    **dict.fromkeys(("mo", "month", "months"), 30.0),
    **dict.fromkeys(("y", "yr", "year", "years"), 365.0),
}


def parse_days(given: float | str | Iterable[float | str], flag: str) -> tuple[float, ...]:
    """Days from numbers, or from text like "30min,6h,7,2w"."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = [text.strip() for item in items for text in str(item).split(",") if text.strip()]
    if not texts:
        raise InputError(f"{flag} is empty. Give a number of days, or several with commas.")
    try:
        return tuple(_days(text.lower()) for text in texts)
    except (ValueError, KeyError):
        raise InputError(
            f"{flag}: '{','.join(texts)}' is not a list of numbers of days. Give one, or several with commas; "
            "each may have a unit, as in 30min, 6h, 2w, 1mo or 1y."
        ) from None


def _days(text: str) -> float:
    number, unit = re.sub(r"(?<=[\d.])\s*([a-z]*)$", r" \1", text).partition(" ")[::2]
    scale = _DAYS_IN[unit]
    return float(number) * scale if scale >= 1 else float(number) / round(1 / scale)


def span(days: float) -> str:
    """A length of time in words."""
    per_day, unit = (1, "day") if days >= 1 else (24, "hour") if 24 * days >= 1 else (1440, "minute")
    count = per_day * days
    return f"{count:g} {unit}{'s' * (f'{count:g}' != '1')}"
