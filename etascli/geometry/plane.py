"""Distances and directions between projected places."""

from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.geometry.region import Region

EARTH_RADIUS = 6371.0


def distance(x: Any, y: Any, other_x: Any, other_y: Any) -> Floats:
    """Between places, or arrays of them that broadcast."""
    return np.hypot(x - other_x, y - other_y)


def km_between(x: Any, y: Any, other_x: Any, other_y: Any, *, geographic: bool) -> Floats:
    """Between places in a catalog's own coordinates, along the great circle where those are geographic."""
    if not geographic:
        return distance(x, y, other_x, other_y)
    x, y, other_x, other_y = (np.radians(v) for v in (x, y, other_x, other_y))
    half = np.sin((y - other_y) / 2) ** 2 + np.cos(y) * np.cos(other_y) * np.sin((x - other_x) / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(half, 1.0)))


def displaced(x: Any, y: Any, length: Any, angle: Any) -> tuple[Floats, Floats]:
    """The places at a distance from (x, y), in a direction counted anticlockwise from the east."""
    return x + length * np.cos(angle), y + length * np.sin(angle)


def sectors_of(region: Region, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The least and greatest squared distance of the box round the region, its first direction and its angle."""
    west, south, east, north = region.outline.bounds
    half_x, half_y = (east - west) * 0.50001, (north - south) * 0.50001
    dx, dy = (west + east) / 2 - x, (south + north) / 2 - y
    near = np.maximum(np.abs(dx) - half_x, 0) ** 2 + np.maximum(np.abs(dy) - half_y, 0) ** 2
    far = (np.abs(dx) + half_x) ** 2 + (np.abs(dy) + half_y) ** 2
    first, angle, radius = np.zeros(len(x)), np.full(len(x), 2 * np.pi), np.hypot(half_x, half_y)
    out = np.flatnonzero(dx**2 + dy**2 > radius**2)
    half = np.arcsin(np.minimum(radius / np.hypot(dx[out], dy[out]), 1.0))
    first[out], angle[out] = np.arctan2(dy[out], dx[out]) - half, 2 * half
    return near, far, first, angle
