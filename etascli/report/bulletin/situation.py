"""What is happening when a forecast starts, and the area that it has struck."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import least_mainshock, rupture_length
from etascli.forecasting import zoom
from etascli.forecasting.job import run_plan
from etascli.forecasting.plan import Plan
from etascli.forecasting.result import Circle, Forecast, Sequence, Swarm
from etascli.geometry.grid import Box
from etascli.geometry.region import Region
from etascli.geometry.shapes import as_geometry, polygons

RECENT_DAYS, _NEWS = 30.0, 10.0  # days that a page looks back, and for which any large shock is news
# From about this magnitude, earthquakes do damage.
DAMAGING = 5.0
DEEP = 70.0  # km, from which seismologists no longer class an earthquake as shallow
# The rupture's length overstates the reach of the greatest earthquakes: it is 1,150 km for Tohoku's.
_LONGEST = 400.0
_FELT = 30.0  # km beyond the area, to which a moderate shock can do damage


class Shock(NamedTuple):
    """Its place and depth are NaN where unknown."""

    time: float
    magnitude: float
    x: float
    y: float
    depth: float

    @classmethod
    def of(cls, events: Catalog, row: Any) -> Shock:
        columns = events.time, events.magnitude, events.x, events.y, events.depth
        return cls(*(np.nan if values is None else float(values[row]) for values in columns))


class Episode(NamedTuple):
    """A sequence or a swarm, with the `events` of its zone. One that the forecast does not follow has no `record`."""

    record: Sequence | Swarm | None
    start: float
    largest: Shock
    zone: list[Circle]
    events: Catalog
    rate: float  # events a day: a swarm's background, or a mainshock's own aftershocks

    @property
    def is_swarm(self) -> bool:
        return isinstance(self.record, Swarm)


@dataclass(frozen=True, eq=False)
class Situation:
    """`episodes` are those under way, the leading one first. Its `circle` is None where that is most of the region.

    `area` is the region's part in the circle, or else the region; `is_cut` says that this is not all of the circle.
    `known` are the events of both.
    """

    episodes: list[Episode]
    circle: Circle | None
    area: Region | None
    known: Catalog
    is_cut: bool = False

    def box(self, region: Region) -> Box | None:
        """What a map should show, if not the whole region."""
        if self.circle is None or self.area is None:
            return None
        west, south, east, north = self.area.shape.bounds
        margin = max(0.08, _FELT / (2 * self.circle.radius) * region.geographic)
        return zoom.with_margin((west, east, south, north), region, margin)

    def since(self, start: float) -> list[Shock]:
        return [Shock.of(self.known, row) for row in np.flatnonzero(self.known.time >= start)]


def within(events: Catalog, area: Region | None, start: float, end: float = np.inf) -> Catalog:
    events = events.take((events.time >= start) & (events.time < end))
    if area is None or events.x is None or events.y is None:
        return events
    return events.take(area.contains(events.x, events.y))


def situation(plan: Plan) -> Situation:
    """One short run tells what the plan has learnt."""
    forecast = run_plan(plan.asking(replace(plan.job, simulations=1, days=(1e-3,)))).forecast
    return situation_of(forecast, plan.origin.observed.sources, plan.counted.to_region())


def situation_of(forecast: Forecast, known: Catalog, region: Region | None) -> Situation:
    at = forecast.selection.days(forecast.at)
    records: list[Sequence | Swarm] = [
        *forecast.sequences,
        *(s for s in forecast.swarms if s.probability >= 0.5),
    ]
    episodes = [each for record in records if (each := _episode(record, forecast, known, region))]
    recent = within(known, region, at - _NEWS)
    if recent.magnitude.max(initial=-np.inf) >= least_mainshock(forecast.mc):
        main = Shock.of(recent, recent.magnitude.argmax())
        if not any(main.time in episode.events.time for episode in episodes):
            zone = [Circle(x=main.x, y=main.y, radius=0)] * (region is not None and region.geographic)
            episodes.append(Episode(None, main.time, main, zone, recent.take(recent.time == main.time), 0.0))
    episodes.sort(key=lambda episode: -_weight(episode, at, forecast.mc))
    if episodes and episodes[0].is_swarm:
        # A fresh mainshock that can do damage goes before a swarm round it.
        fresh = episodes[0].events.take(episodes[0].events.time > at - _NEWS)
        damaging = fresh.time[fresh.magnitude >= DAMAGING]
        episodes.sort(key=lambda episode: episode.is_swarm or episode.largest.time not in damaging)
    if region is None or not (episodes and episodes[0].zone):
        return Situation(episodes, None, region, within(known, region, -np.inf))
    circle = circle_of(episodes[0], region)
    disc = region.disc(*_centre(circle, region), circle.radius)
    if not 0 < (part := region.overlap(disc)).area < 2 / 3 * region.shape.area:
        both = _region(region.aligned(disc) | region.shape, region)
        return Situation(episodes, None, region, within(known, both, -np.inf))
    near = within(known, disc, -np.inf)
    return Situation(episodes, circle, _region(part, region), near, part.area < 0.95 * disc.shape.area)


def _region(shape: Any, like: Region) -> Region:
    return like.of(as_geometry(polygons(shape), geographic=like.geographic))


def _episode(
    record: Sequence | Swarm, forecast: Forecast, known: Catalog, region: Region | None
) -> Episode | None:
    """None if it lies elsewhere, or is no news."""
    days, at = forecast.selection.days, forecast.selection.days(forecast.at)
    time = days(record.largest if isinstance(record, Swarm) else record.mainshock)
    largest = Shock.of(known, np.argmin(abs(known.time - time) + abs(known.magnitude - record.magnitude)))
    start = min(days(record.start), largest.time) if isinstance(record, Swarm) else largest.time
    events = within(known, None if record.zone else region, start)
    if record.zone and region is not None:
        if all(region.distance(*_centre(c, region))[0] > c.radius for c in record.zone):
            return None
        events = events.take(np.any([_distances(events, c, region) <= c.radius for c in record.zone], axis=0))
    if isinstance(record, Swarm):
        return Episode(record, start, largest, record.zone, events, record.rate) if len(events) else None
    rate = 10 ** (record.a_main + record.magnitude - forecast.mc) * (at - start + 0.5) ** -record.p
    if at - start > _NEWS:
        # An older mainshock must still bring an aftershock a month, and a tenth of its zone's latest events.
        lately = min(RECENT_DAYS, (at - start) / 2)
        if rate < max(sum(events.time > at - lately) / lately / 10, 1 / RECENT_DAYS):
            return None
    return Episode(record, start, largest, record.zone, events, rate) if len(events) else None


def _weight(episode: Episode, at: float, mc: float) -> float:
    """About how many events it brings in the next day: at its own rate, and as its events' typical aftershocks."""
    events = episode.events
    return episode.rate + float(np.sum(0.01 * 10 ** (events.magnitude - mc) / (at - events.time + 0.5)))


def _centre(circle: Circle, region: Region) -> tuple[Floats, Floats]:
    return region.project(np.array([circle.x]), np.array([circle.y]))


def _distances(events: Catalog, circle: Circle, region: Region) -> Floats:
    assert events.x is not None and events.y is not None
    return region.space.distance(*region.project(events.x, events.y), *_centre(circle, region))


def circle_of(episode: Episode, region: Region) -> Circle:
    """It holds the rupture and 95% of the events so far. Its radius is round, so it seldom changes between issues."""
    first = episode.zone[0]
    least = first.radius
    if region.geographic and not episode.is_swarm:
        least = min(float(rupture_length(np.array(episode.largest.magnitude))), _LONGEST) + 10
    radius = max(least, float(np.quantile(_distances(episode.events, first, region), 0.95)))
    return Circle(x=first.x, y=first.y, radius=zoom.round_distance(radius, up=True))
