"""Whether a column of a table of wells holds rates or volumes, and in what unit."""

from __future__ import annotations

import re
from typing import NamedTuple

from etascli.io.tables.headings import words_of

_CUBIC_METRES = {"bbls?|barrels?|b(?=w?p[dm])": 0.158987, "m3": 1.0, "gal[a-z]*|g(?=p[dm])": 3.78541e-3}
_CUBIC_METRES |= {"lit(?:re|er)s?|l(?=p[ms]| per)": 1e-3}
# How often each goes into a day, after "per" or a unit of volume, or in a short form such as bpd.
_TIMES = {"d|days?": 1.0, "h|hr|hours?": 24.0, "m|min|minutes?": 1440.0, "s|sec|seconds?": 86400.0}
_RATE = re.compile(r"\b(rate|caudal|debit|portata|pressure|level)\b")
_VOLUME = re.compile(r"\b(vol\w*|ton\w*|menge|amount|total|monthly|per month|rain\w*|pre?ci?p\w*)\b")
_CUMULATIVE = re.compile(r"\b(cum\w*|running|to date|ytd)\b")


class Amount(NamedTuple):
    """`is_volume` is None where nothing says. A value times `factor` is in `unit`, for a volume once it is per day."""

    is_volume: bool | None
    unit: str
    factor: float = 1.0
    is_cumulative: bool = False


def amount_of(heading: str, unit: str, is_volume: bool | None = None) -> Amount:
    """A unit of time decides, then a word for a rate, and then any sign of a volume. `is_volume` is the user's word."""
    text = " ".join(words_of(re.sub(r"/", " per ", f"{heading} {unit}".replace("³", "3"))))
    size = next((size for words, size in _CUBIC_METRES.items() if re.search(rf"\b({words})", text)), None)
    lead = r"(\bper |\b(bbls?|barrels|m3) ?|\b(bw?|g|l)p)"
    often = next((often for words, often in _TIMES.items() if re.search(rf"{lead}({words})\b", text)), None)
    often = 1.0 if often is None and "daily" in text.split() else often
    if is_volume is None and (often or _RATE.search(text)):
        is_volume = not often and "per month" in text
    elif is_volume is None and (size or _VOLUME.search(text)):
        is_volume = True
    elif is_volume is None and re.search(r"\b(flow|load)\b", text):
        is_volume = False
    is_cumulative = bool(_CUMULATIVE.search(text))
    if size and (often or is_volume):
        return Amount(is_volume, "m³/day", size * (1.0 if is_volume else often or 1.0), is_cumulative)
    return Amount(is_volume, f"{unit or 'volume'}/day" if is_volume else unit, 1.0, is_cumulative)
