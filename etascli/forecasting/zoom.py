"""The part of a region on which a forecast's map closes in."""

import numpy as np

from etascli.catalog.large_events import rupture_length
from etascli.forecasting.origin import Origin
from etascli.forecasting.rates import Rates
from etascli.geometry import plane
from etascli.geometry.grid import Box
from etascli.geometry.region import Region

# Radii within which a map gives the chance of an event, as multiples of a power of ten.
_RADII = np.array([1, 1.5, 2, 3, 5, 7.5])


def sequence_box(origin: Origin, region: Region, days: float) -> Box | None:
    """A square round the event whose aftershocks should lead the next `days`; None if that is most of the region.

    It holds the events nearby, and is wider than an aftershock zone, whose radius is the rupture's length and 10 km.
    """
    events = origin.observed.sources
    assert events.x is not None and events.y is not None
    rows = np.flatnonzero(events.time >= origin.at - 365)
    rows = rows[region.contains(events.x[rows], events.y[rows])]
    if not len(rows):
        return None
    age = origin.at - events.time[rows] + 0.005
    lead = rows[np.argmax(10 ** events.magnitude[rows] * np.log1p(days / age))]
    zone = max(float(rupture_length(events.magnitude[lead])) + 10, 20.0)
    x, y = region.project(events.x[rows], events.y[rows])
    places = np.array([x, y])
    epicentre = places[:, rows == lead]
    # A rupture often runs one way from its epicentre, and a sequence may have begun beside it.
    near = (np.hypot(*(places - epicentre)) <= 2 * zone) & (age <= age[rows == lead] + 30)
    low, high = np.quantile(places[:, near], [0.03, 0.97], axis=1, method="nearest")
    low, high = np.minimum(low, epicentre[:, 0]), np.maximum(high, epicentre[:, 0])
    half = max(1.2 * zone, (high - low).max() / 2 + 0.7 * zone)
    u, v = region.unproject(*((low + high)[:, None] / 2 + half * np.array([[-1, 1, 0, 0], [0, 0, -1, 1]])))
    west, south, east, north = region.shape.bounds
    u = region.unwrap(u)
    box = max(u[0], west), min(u[1], east), max(v[2], south), min(v[3], north)
    share = (box[1] - box[0]) * (box[3] - box[2]) / ((east - west) * (north - south))
    return box if box[0] < box[1] and box[2] < box[3] and share < 0.5 else None


def holds_most(rates: Rates, box: Box) -> bool:
    """Whether half of the shortest horizon's events are expected in the box."""
    grid = rates.grid
    x, y = (edges[:-1] + np.diff(edges) / 2 for edges in (grid.x_edges, grid.y_edges))
    x, y = x[grid.column], y[grid.row]
    inside = (x >= box[0]) & (x <= box[1]) & (y >= box[2]) & (y <= box[3])
    return bool(rates.expected[0, inside].sum() >= rates.expected[0].sum() / 2)


def with_margin(box: Box, region: Region) -> Box:
    """The box with room round it for the discs of `nearby`, as far as the region goes."""
    west, south, east, north = region.shape.bounds
    dx, dy = (box[1] - box[0]) / 6, (box[3] - box[2]) / 6
    return max(box[0] - dx, west), min(box[1] + dx, east), max(box[2] - dy, south), min(box[3] + dy, north)


def nearby(box: Box, region: Region) -> float:
    """A round distance of up to a tenth of the box's size, within which a map gives the chance of an event."""
    middle = (box[0] + box[1]) / 2, (box[2] + box[3]) / 2
    x, y = region.project(
        np.array([*box[:2], middle[0], middle[0]]), np.array([middle[1], middle[1], *box[2:]])
    )
    tenth = min(plane.distance(x[1], y[1], x[0], y[0]), plane.distance(x[3], y[3], x[2], y[2])) / 10
    radii = _RADII * 10 ** np.floor(np.log10(tenth))
    return float(radii[radii <= tenth * (1 + 1e-9)][-1])
