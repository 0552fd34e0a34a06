"""The chances of shaking in a forecast's towns, and on its map."""

from itertools import compress
from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.forecasting.job import Outcome
from etascli.forecasting.plan import Plan
from etascli.forecasting.surfaces import Surface
from etascli.io.places import Town
from etascli.io.words import listed
from etascli.report.forecast_map import ForecastMap
from etascli.report.maps import geography
from etascli.report.maps.frame import Frame
from etascli.shaking.chances import Shaking, Sites
from etascli.shaking.depths import Depths
from etascli.shaking.equation import DAMAGE, INTENSITIES, LEAST_MAGNITUDE

SHOWN, _CANDIDATES, _CELLS = 10, 150, 50


class TownChances:
    """For the `given` towns, or else the largest at risk in the `frame` in the horizon `week`.

    The map is of one `intensity`, if any.
    """

    def __init__(self, plan: Plan, frame: Frame, given: list[Town] | None, intensity: int | None, week: int):
        region, view, self._frame, self._intensity = frame.region, frame.view, frame, intensity
        self._days, self._week, self._most = plan.days, week, len(given) if given else SHOWN
        towns = given or geography.towns(view, _CANDIDATES)
        x, y = _places(towns)
        towns = [town._replace(longitude=at) for town, at in zip(towns, region.unwrap(x), strict=True)]
        inside = region.contains(x, y)
        self.outside = [town.name for town in compress(given or (), ~inside)]
        text = f"--places: no chance is given for {listed(self.outside)}, outside the forecast's region."
        self.warnings, towns = [text] * bool(self.outside), list(compress(towns, inside))
        self.least_magnitude = max(LEAST_MAGNITUDE, plan.whole() or plan.law.mc)
        if self.least_magnitude > max(LEAST_MAGNITUDE, plan.law.mc):
            text = f"Shaking leaves out the events below M {self.least_magnitude:g}, which are only sampled."
            self.warnings.append(f"{text} Raise --max-events to count them.")
        self._towns = towns if given else geography.without_districts(towns, _CANDIDATES)
        self._sites = [Sites(*_places(self._towns), list(INTENSITIES), plan.ends)]
        self._axes = np.linspace(*view[:2], _CELLS), np.linspace(*view[2:], _CELLS)
        if intensity is not None:
            x, y = np.reshape(np.meshgrid(*self._axes), (2, -1))
            self._sites.append(Sites(x, y, [intensity], plan.ends))
        depths = Depths(plan.origin.observed.sources, plan.origin.at, plan.law.mc, region)
        self.sink = Shaking(self._sites, depths, region, plan.seed)

    def at_risk(self) -> list[tuple[Town, Floats]]:
        """Towns with their chances by horizon and intensity, first those where most people may see damage."""
        rows = zip(self._towns, self._sites[0].chances().swapaxes(0, 1), strict=True)
        k = list(INTENSITIES).index(DAMAGE)
        return sorted(rows, key=lambda row: -row[0].population * row[1][self._week, k])[: self._most]

    def columns(self) -> dict[str, Any]:
        """The table of `--shaking`, in which a place outside the region has blanks."""
        rows, shape = self.at_risk(), (len(self._days), len(INTENSITIES))
        names = [town.name for town, _ in rows] + self.outside
        row, days, intensity = np.indices((len(names), *shape)).reshape(3, -1)
        return {
            "name": np.array(names, str)[row],
            "days": np.array(self._days)[days],
            "intensity": np.array(list(INTENSITIES))[intensity],
            "probability": np.ravel([p for _, p in rows] + [np.full(shape, np.nan)] * len(self.outside)),
        }

    def map(self, outcome: Outcome) -> ForecastMap:
        chances, first = self._sites[1].chances().reshape(-1, _CELLS, _CELLS), [t for t, _ in self.at_risk()]
        fields = [Surface(*self._axes, np.ones(values.shape), values) for values in chances]
        return ForecastMap(outcome.forecast, outcome.origin, self._frame, fields, first, self._intensity)


def _places(towns: list[Town]) -> tuple[Floats, Floats]:
    return np.array([town.longitude for town in towns]), np.array([town.latitude for town in towns])
