"""The part of a region on which a forecast's map closes in."""

import numpy as np

from etascli.forecasting.rates import Rates
from etascli.geometry.grid import Box
from etascli.geometry.projection import KM_A_DEGREE
from etascli.geometry.region import Region

# Radii within which a chance is given, as multiples of a power of ten.
_RADII = np.array([1, 1.5, 2, 3, 5, 7.5, 10])
_FARTHEST = 500.0  # km, beyond which an earthquake is not nearby even on a map of the world


def holds_most(rates: Rates, box: Box) -> bool:
    """Whether half of the shortest horizon's events are expected in the box."""
    grid = rates.grid
    x, y = (edges[:-1] + np.diff(edges) / 2 for edges in (grid.x_edges, grid.y_edges))
    x, y = x[grid.column], y[grid.row]
    inside = (x >= box[0]) & (x <= box[1]) & (y >= box[2]) & (y <= box[3])
    return bool(rates.expected[0, inside].sum() >= rates.expected[0].sum() / 2)


def with_margin(box: Box, region: Region, share: float = 1 / 6) -> Box:
    """The box with room round it for the discs of `nearby`, as far as the region goes."""
    west, south, east, north = region.shape.bounds
    dx, dy = (box[1] - box[0]) * share, (box[3] - box[2]) * share
    return max(box[0] - dx, west), min(box[1] + dx, east), max(box[2] - dy, south), min(box[3] + dy, north)


def nearby(box: Box, region: Region) -> float:
    """A round distance of up to a tenth of the box's size, within which a map gives the chance of an event."""
    width, height = box[1] - box[0], box[3] - box[2]
    if region.geographic:
        width, height = KM_A_DEGREE * width * np.cos(np.radians((box[2] + box[3]) / 2)), KM_A_DEGREE * height
    return round_distance(min(width / 10, height / 10, _FARTHEST if region.geographic else np.inf), up=False)


def round_distance(distance: float, *, up: bool) -> float:
    radii = _RADII * 10 ** np.floor(np.log10(distance))
    return float(radii[radii >= distance][0] if up else radii[radii <= distance * (1 + 1e-9)][-1])
