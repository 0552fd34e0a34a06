"""Finding the sequences and the bursts that are under way."""

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.forecasting import constants as const
from etascli.forecasting.sequences.history import History
from etascli.geometry.plane import Plane
from etascli.geometry.region import ONE_MAP
from etascli.model.productivity import DEEP_KM

_SPANS = const.RECENT_DAYS / 3.0 ** np.arange(1, 6)
_CENTRES = 300  # the latest events, round which bursts are sought
_SAME = 1 / 86400  # days between copies of one event


@dataclass(frozen=True, eq=False)
class Zone:
    """Circles round the `large` events of a sequence, the largest first, or one circle round a burst.

    `members` are the events within it from a year before `start`, where learning starts. All are rows of the sources.
    """

    large: Ints
    x: Floats
    y: Floats
    radius: Floats
    members: Ints
    start: float
    space: Plane

    def holds(self, x: Floats, y: Floats) -> Bools:
        return _within(self.space, x, y, self.x, self.y, self.radius)


def _within(space: Plane, x: Floats, y: Floats, east: Floats, north: Floats, radius: Floats) -> Bools:
    return np.asarray((space.distance(x, y, east[:, None], north[:, None]) <= radius[:, None]).any(axis=0))


def at_depth_of(history: History, rows: Ints, row: int) -> Bools:
    """Whether events are not far above or below another. One without a depth may be anywhere."""
    depth, apart = history.sources.depth, DEEP_KM[1]
    return np.ones(len(rows), bool) if depth is None else ~(np.abs(depth[rows] - depth[row]) > apart)


def under_way(history: History) -> tuple[list[Zone], list[str]]:
    """The zones of sequences and then of bursts, each the most active first, and notes of bursts that are none."""
    time, (x, y), free = history.sources.time, history.xy, np.ones(len(history.sources), bool)
    zones, notes, space = [], set(), history.model.space

    def claim(large: Ints, *circles: Floats) -> Zone:
        start = min(max(history.at - const.RECENT_DAYS, history.start), time[large].min(initial=np.inf))
        rows = np.arange(np.searchsorted(time, start - const.YEAR), len(time))
        rows = rows[free[rows] & _within(space, x[rows], y[rows], *circles)]
        rows = rows[at_depth_of(history, rows, large[0])] if len(large) else rows
        free[rows] = False
        return Zone(large, circles[0], circles[1], circles[2], rows, start, space)

    for large in _sequences(history)[: const.MOST[0]]:
        if free[large].all():
            zones.append(claim(large, x[large], y[large], history.radius(history.sources.magnitude[large])))
    radius = const.BURST_RADIUS * history.radius(np.full(1, history.threshold))
    for _ in range(const.MOST[0]):
        rows = _burst(history, np.flatnonzero(free & history.in_region), float(radius[0]))
        if not len(rows):
            break
        zone = claim(rows[:0], *space.middle(x[rows], y[rows]), radius)
        free[rows] = False
        if cause := artefact(history.sources.take(rows)):
            notes.add(f"A burst of {len(rows):,} events looks like {cause}, so it is not taken for a swarm.")
        elif len(zone.members):
            zones.append(zone)
    return zones, sorted(notes)


def _sequences(history: History) -> list[Ints]:
    """The large events of each sequence whose usual rate still matters beside the background."""
    sources, (x, y), region = history.sources, history.xy, history.model.region
    age, rate = history.at - sources.time, np.zeros(len(sources))
    rows = np.flatnonzero(history.is_large(sources.magnitude) & (age <= const.YEAR))
    usual = 10 ** (history.generic_levels(rows) + sources.magnitude[rows] - history.law.mc)
    rate[rows] = usual / (age[rows] + const.C[0]) / np.log(const.FIRST_DAYS / const.C[0])
    around = np.full(len(rows), history.background)
    if history.has_zones and region is not None and region.geographic and len(rows):
        places, usual = region.space.points(x[rows], y[rows]), history.background_sample[2]
        around *= (usual.query_ball_point(places, ONE_MAP, return_length=True) + 1) / (usual.n + 1)
    rows = rows[(age[rows] <= const.FIRST_DAYS) | (rate[rows] >= const.NOTICEABLE * around)]
    if history.has_zones and region is not None:
        rows = rows[region.distance(x[rows], y[rows]) < history.radius(sources.magnitude[rows])]
    else:
        rows = rows[history.in_region[rows]]
    rows = rows[np.argsort(-sources.magnitude[rows], kind="stable")]
    groups = []
    while len(rows):
        # An event belongs to a larger one whose circle its own circle's inner half touches.
        radius = history.radius(sources.magnitude[rows])
        joined = (
            history.model.space.distance(x[rows], y[rows], x[rows[0]], y[rows[0]]) <= radius[0] + radius / 2
        )
        joined &= at_depth_of(history, rows, rows[0])
        joined[0] = True  # even if its radius is NaN, so that the loop ends
        others = rows[joined][1:]
        others = others[np.argsort(-rate[others], kind="stable")][: const.MOST[1] - 1]
        groups.append(np.r_[rows[0], others[rate[others] >= const.MINOR * rate[rows[joined]].max()]])
        rows = rows[~joined]
    return sorted(groups, key=lambda large: -rate[large].sum())


def _burst(history: History, rows: Ints, radius: float) -> Ints:
    """Those of the events in the circle and the recent span that the background explains least, if it fails."""
    from scipy.spatial import KDTree

    rows = rows[history.at - history.sources.time[rows] <= _SPANS[0]]
    age, places = (
        history.at - history.sources.time[rows],
        history.model.space.points(*(v[rows] for v in history.xy)),
    )
    centres = places[age <= const.FIRST_DAYS][-_CENTRES:]
    if len(rows) < const.BURST or not len(centres):
        return rows[:0]
    usual = history.background_sample[2]
    share = (usual.query_ball_point(centres, radius, return_length=True) + 0.5) / usual.n
    due = np.maximum(np.outer(_SPANS, share * history.background), 1e-2)
    trees = (KDTree(places[age <= span]) for span in _SPANS)
    n = np.array([tree.query_ball_point(centres, radius, return_length=True) for tree in trees])
    surprise = np.where((n >= const.BURST) & (n > due), n * np.log(np.maximum(n, 1) / due) - n + due, 0.0)
    span, centre = np.unravel_index(surprise.argmax(), surprise.shape)
    near = (np.linalg.norm(places - centres[centre], axis=1) <= radius) & (age <= _SPANS[span])
    return rows[near & (surprise.max() >= const.SURPRISE)]


def artefact(events: Catalog) -> str | None:
    """What a burst is, if it is no earthquakes'."""
    if not (events.dated and events.geographic):  # a laboratory's events follow each other within seconds
        return None
    gaps = np.diff(events.time)
    if np.mean((gaps < _SAME) & (np.abs(np.diff(events.magnitude)) < 0.15)) > 0.4:
        return "copies"
    clock = np.sort(events.time % 1)
    by_day = np.diff(np.r_[clock, clock[0] + 1]).max() > 1 - const.BLASTS[1]
    return "quarry blasts" if by_day and (gaps > 0.5).sum() >= const.BLASTS[0] - 1 else None
