"""Chances, times and places in everyday words."""

import math
from datetime import UTC, tzinfo

import numpy as np
from babel import dates, numbers, units

from etascli.catalog.clock import as_datetimes
from etascli.forecasting.result import Outlook, Quantile
from etascli.geometry.region import Region
from etascli.report.bulletin.language import Language
from etascli.report.maps import geography
from etascli.report.maps.frame import degrees

# The least chance that is given as a number, and the farthest town, in km, that names a place.
_LEAST, _FARTHEST = 1e-4, 500.0


def resolution(runs: int) -> float:
    """The rule of three: what none of the runs showed has, with 95% confidence, a chance below 3 / runs."""
    return min(max(3 / runs, _LEAST), 0.5)


def likely_range(outlook: Outlook) -> list[Quantile]:
    """The pair of quantiles nearest to 5% and 95%, if there is a pair."""
    by_level = {round(q.level, 9): q for q in outlook.quantiles}
    pairs = [
        [q, by_level[top]] for low, q in by_level.items() if low < (top := round(1 - low, 9)) in by_level
    ]
    return min(pairs, key=lambda pair: abs(pair[0].level - 0.05), default=[])


class Words:
    """In one language and time zone. A chance below `least`, which the runs cannot resolve, is no number."""

    def __init__(self, language: Language, zone: tzinfo, runs: int, dated: bool) -> None:
        self.language, self._, self._locale = language, language.gettext, language.locale
        self._zone, self.least, self._dated = zone, resolution(runs), dated

    def number(self, value: float, digits: int = 10) -> str:
        return numbers.format_decimal(float(f"{value:.{digits}g}"), "#,##0.##########", self._locale)

    def magnitude(self, value: float) -> str:
        return numbers.format_decimal(round(value, 1), "0.0", self._locale)

    def share(self, value: float) -> str:
        return numbers.format_percent(round(value, 8), locale=self._locale, decimal_quantization=False)

    def percent(self, chance: float, least: float = 0.0) -> str:
        """To the whole percent, or one digit under 1%. Nothing is certain or impossible."""
        least = least or self.least
        if chance < least:
            step = 10 ** math.floor(math.log10(least) + 1e-9)
            return self._("under %(chance)s", chance=self.share(step * math.ceil(least / step - 1e-9)))
        if chance > 1 - max(least, 0.005):
            return self._(
                "over %(chance)s", chance=self.share(math.floor(100 * (1 - max(least, 0.01))) / 100)
            )
        return self.share(round(100 * chance) / 100 if chance >= 0.0095 else float(f"{chance:.1g}"))

    def between(self, low: str, high: str) -> str:
        return low if low == high else self._("%(low)s to %(high)s", low=low, high=high)

    def chance(self, outlook: Outlook) -> str:
        """A range, where runs that were stopped leave the chance open."""
        return self.between(self.percent(outlook.probability), self.percent(outlook.probability_upper))

    def odds(self, outlook: Outlook) -> str:
        """The chance as a frequency, which many readers find easier; nothing where `chance` is no single number."""
        p = outlook.probability
        if not self.least <= p < 0.95 or self.chance(outlook) != self.percent(p):
            return ""
        some, every = (
            (round(10 * p), "10") if p >= 0.37 else (1, self.number(round(1 / p), 1 if p < 0.05 else 2))
        )
        return self._("about %(some)s in %(every)s", some=some, every=every)

    def likely_count(self, outlook: Outlook) -> str:
        if not (ends := likely_range(outlook)) or not ends[1].count:
            return ""
        text = self.between(*(self.number(end.count) for end in ends))
        return self._("%(number)s or more", number=text) if ends[1].is_lower_bound else text

    def moment(self, days: float, clock: bool = True, year: bool = True) -> str:
        if not self._dated:
            return self._("day %(number)s", number=self.number(days, 6))
        return self.date(days, clock, year)

    def date(self, days: float, clock: bool = True, year: bool = True) -> str:
        at = as_datetimes(np.array([days]), True)[0].item().replace(tzinfo=UTC).astimezone(self._zone)
        day = dates.format_date(at, "long", self._locale)
        day = day if year else dates.format_skeleton("MMMMd", at, locale=self._locale)
        hours, minutes = f"{at:%z}"[:3], f"{at:%z}"[3:5]
        offset = f"{hours[0]}{int(hours[1:])}:{minutes}".removesuffix(":00").removesuffix("+0")
        return day.replace(" ", "\u00a0", 1) + f", {at:%H:%M}\u00a0UTC{offset}" * clock

    def duration(self, days: float, exact: bool = False) -> str:
        unit, size = (
            ("minute", days * 1440) if days < 1 / 16 else ("hour", days * 24) if days < 2 else ("day", days)
        )
        return units.format_unit(round(size, 2 if exact else None), f"duration-{unit}", locale=self._locale)

    def _degrees(self, value: float, sides: str) -> str:
        return degrees(round(value, 2), sides).replace(".", numbers.get_decimal_symbol(self._locale))

    def extent(self, region: Region) -> str:
        """The box round a region."""
        west, south, east, north = region.shape.bounds
        if not region.geographic:
            x, y = (
                self.between(*(self.number(v, 4) for v in ends)) for ends in ((west, east), (south, north))
            )
            return f"x: {x}; y: {y}"
        y = self.between(self._degrees(south, "NS"), self._degrees(north, "NS"))
        if region.goes_round:
            return y
        return f"{y}, {self.between(self._degrees(west, 'EW'), self._degrees(east, 'EW'))}"

    def place(self, longitude: float, latitude: float) -> str:
        """From the town that a reader is likeliest to know, for its size and nearness."""
        import pyproj

        _, here = self._, geography.View(longitude, longitude, latitude, latitude)
        towns = geography.towns(here.widened(8.0), enough=1)
        x, y, people = np.reshape(
            [(town.longitude, town.latitude, town.population) for town in towns], (-1, 3)
        ).T
        ends = [longitude] * len(x), [latitude] * len(x)
        bearing, metres = map(np.array, pyproj.Geod(ellps="WGS84").inv(x.tolist(), y.tolist(), *ends)[::2])
        if metres.min(initial=np.inf) > 1000 * _FARTHEST:
            position = f"{self._degrees(latitude, 'NS')} {self._degrees(longitude, 'EW')}"
            return _("at %(position)s", position=position)
        k = int(np.argmin((metres + 5000) / np.maximum(people, 1) ** 0.2))
        km, town = metres[k] / 1000, towns[k].name
        if km < 5:
            return _("near %(town)s", town=town)
        compass = _("north"), _("north-east"), _("east"), _("south-east")
        way = (*compass, _("south"), _("south-west"), _("west"), _("north-west"))[round(bearing[k] / 45) % 8]
        return _(
            "%(km)s km %(direction)s of %(town)s", km=self.number(round(km), 2), direction=way, town=town
        )
