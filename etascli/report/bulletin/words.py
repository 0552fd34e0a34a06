"""Chances, times and places in everyday words."""

import math
import re
from datetime import datetime

import numpy as np

from etascli.forecasting.days import span
from etascli.forecasting.result import Horizon, Outlook, Sequence
from etascli.geometry.region import Region
from etascli.report.maps import geography
from etascli.report.maps.frame import degrees

_PERIODS = {1.0: "day", 7.0: "week", 30.0: "month", 365.0: "year"}
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
# The least chance that is given as a number, and the farthest town, in km, that names a place.
_LEAST, _FARTHEST = 1e-4, 300.0


def period(horizon: Horizon) -> str:
    """What follows "the next"."""
    return _PERIODS.get(horizon.days) or span(horizon.days).removeprefix("1 ")


def rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def percent(chance: float, least: float = _LEAST) -> str:
    """To the whole percent, or one digit under 1%. Nothing is certain or impossible."""
    if chance < least:
        step = 10 ** math.floor(math.log10(least) + 1e-9)
        return f"under {rounded(100 * step * math.ceil(least / step - 1e-9), 1)}%"
    if chance > 1 - max(least, 0.005):
        return f"over {math.floor(100 * (1 - max(least, 0.01)))}%"
    return f"{100 * chance:.0f}%" if chance >= 0.0095 else f"{rounded(100 * chance, 1)}%"


def resolution(runs: int) -> float:
    """The rule of three: what none of the runs showed has, with 95% confidence, a chance below 3 / runs."""
    return min(max(3 / runs, _LEAST), 0.5)


def chance(outlook: Outlook, runs: int) -> str:
    """A range, where runs that were stopped leave the chance open."""
    low, high = (percent(p, resolution(runs)) for p in (outlook.probability, outlook.probability_upper))
    return low if low == high else f"{low} to {high}"


def odds(outlook: Outlook, runs: int) -> str:
    """The chance as a frequency, which many readers find easier; nothing where `chance` is no single number."""
    p = outlook.probability
    if not chance(outlook, runs)[:-1].replace(".", "").isdigit():
        return ""
    if p >= 0.95:
        return f"about {100 * p:.0f} in 100"
    return (
        f"about {10 * p:.0f} in 10"
        if p >= 0.37
        else f"about 1 in {rounded(round(1 / p), 1 if p < 0.05 else 2)}"
    )


def against_normal(outlook: Outlook, runs: int) -> str:
    """How the chance compares with that of normal times, if it is known."""
    normal = outlook.normal_probability
    if not normal or outlook.probability < resolution(runs):
        return ""
    ratio = outlook.probability / normal
    if ratio >= 1.75:
        return f"about {rounded(round(ratio))} times as high as"
    return "somewhat higher than" if ratio > 1.25 else "lower than" if ratio < 0.8 else "about the same as"


def likely_count(outlook: Outlook) -> tuple[str, str] | None:
    """The count's range between the pair of quantiles nearest to 5% and 95%, and how often that holds."""
    by_level = {round(q.level, 9): q for q in outlook.quantiles}
    levels = [level for level in by_level if level < 0.5 and round(1 - level, 9) in by_level]
    if not levels:
        return None
    level = min(levels, key=lambda level: abs(level - 0.05))
    low, high = by_level[level], by_level[round(1 - level, 9)]
    text = f"{low.count:,}" if low.count == high.count else f"{low.count:,} to {high.count:,}"
    return text + " or more" * high.is_lower_bound, f"{100 * (1 - 2 * level):.4g}%"


def until(time: str | float) -> str:
    """A horizon's end, without the year."""
    return re.sub(r" \d{4}(?=,)", "", moment(time))


def vigour(sequence: Sequence) -> str:
    """The sequence against others after a mainshock of its size."""
    (low, high), usual = sequence.productivity_ci90, "is usual after an earthquake of this size."
    if low <= 1 <= high:
        return f"That is within what {usual}"
    return f"The sequence is {'more' if low > 1 else 'less'} active than {usual}"


def moment(time: str | float, clock: bool = True) -> str:
    if not isinstance(time, str):
        return f"day {time:.6g}"
    at = datetime.fromisoformat(time)
    return f"{at.day}\u00a0{at:%B %Y}" + f", {at:%H:%M}\u00a0UTC" * clock


def duration(days: float) -> str:
    unit, size = (
        ("minute", days * 1440) if days < 1 / 16 else ("hour", days * 24) if days < 2 else ("day", days)
    )
    return f"{round(size):,} {unit}{'s' * (round(size) != 1)}"


def area(region: Region | None) -> str:
    """What follows "anywhere in"."""
    if region is None:
        return "the area that the catalog covers"
    west, south, east, north = region.shape.bounds
    is_box = region.shape.area > (1 - 1e-9) * (east - west) * (north - south)
    what = "the area" if is_box else "the forecast's region, which lies"
    if not region.geographic:
        return f"{what} between x = {west:.4g} and {east:.4g}, and y = {south:.4g} and {north:.4g}"
    x, y = (
        [degrees(round(v, 2), sides) for v in ends]
        for ends, sides in (((west, east), "EW"), ((south, north), "NS"))
    )
    u, v = np.ptp(np.reshape(region.outline.bounds, (2, 2)), axis=0)
    return f"{what} between {y[0]} and {y[1]}, and {x[0]} and {x[1]}, about {rounded(u)} by {rounded(v)} km"


def place(longitude: float, latitude: float) -> str:
    """From the town that a reader is likeliest to know, for its size and nearness; empty far from any."""
    import pyproj

    towns = geography.towns(geography.View(longitude, longitude, latitude, latitude).widened(3.0), enough=1)
    if not towns:
        return ""
    x, y, people = np.array([(town.longitude, town.latitude, town.population) for town in towns]).T
    ends = [longitude] * len(x), [latitude] * len(x)
    bearing, _, metres = map(np.array, pyproj.Geod(ellps="WGS84").inv(x.tolist(), y.tolist(), *ends))
    k = int(np.argmin((metres + 5000) / np.maximum(people, 1) ** 0.2))
    km, name = metres[k] / 1000, towns[k].name
    if km > _FARTHEST:
        return ""
    return (
        f"near {name}"
        if km < 5
        else f"{rounded(round(km))}\u00a0km {_COMPASS[round(bearing[k] / 45) % 8]} of {name}"
    )
