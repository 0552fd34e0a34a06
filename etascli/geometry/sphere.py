"""The globe, on which a distance is a chord. The area within r is then exactly π r², as in a plane.

A place is x = R · longitude and y = R · sin(latitude), in km. That map keeps areas, so outlines, grids and uniform
draws need nothing new. Only distances and directions do. x may differ by whole turns.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from etascli.arrays import Floats
from etascli.geometry.plane import PLANE, Bounds, Plane

RADIUS = 6371.0
# The longitude and latitude that the stereographic map sends to infinity. No epicentre is given so finely.
_BEYOND = 61.2345678912, -83.4567891234
# The share of a region's size by which an edge may stray from the great circles that stand for it.
_STRAY = 1e-5


class Sphere(Plane):
    """It is also its own projection."""

    definition = "sphere"
    radius, curvature = RADIUS, 1 / (2 * RADIUS) ** 2

    def forward(self, longitude: Any, latitude: Any) -> tuple[Floats, Floats]:
        return RADIUS * np.radians(longitude), RADIUS * np.sin(np.radians(latitude))

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        longitude = np.degrees(x / RADIUS)
        return longitude - 360 * np.round(longitude / 360), np.degrees(np.arcsin(np.clip(y / RADIUS, -1, 1)))

    def distance_error(self, longitude: Floats, latitude: Floats) -> float:
        return 0.0

    def distance(self, x: Any, y: Any, other_x: Any, other_y: Any) -> Floats:
        one, other = _from_axis(y), _from_axis(other_y)
        across = 4 * one * other * np.sin((x - other_x) / (2 * RADIUS)) ** 2
        return np.sqrt(across + (one - other) ** 2 + (y - other_y) ** 2)

    def points(self, x: Floats, y: Floats) -> Floats:
        out = _from_axis(y)
        return np.column_stack([out * np.cos(x / RADIUS), out * np.sin(x / RADIUS), y])

    def conformal(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        pole, (east, north) = self.forward(*_BEYOND), np.radians(_BEYOND)
        eastward = np.array([-np.sin(east), np.cos(east), 0.0])
        northward = np.array([-np.sin(north) * np.cos(east), -np.sin(north) * np.sin(east), np.cos(north)])
        offsets = self.points(x, y) - self.points(*pole)
        scale = 1 / (self.curvature * (offsets**2).sum(axis=1))
        return offsets @ eastward * scale, offsets @ northward * scale

    def middle(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        a, b, c = mean = self.points(x, y).mean(axis=0)[:, None]
        return RADIUS * np.arctan2(b, a), RADIUS * c / np.linalg.norm(mean)

    def shifted(self, x: Any, y: Any, east: Any, north: Any) -> tuple[Floats, Floats]:
        from etascli.numerics.branching import on_sphere

        with np.errstate(invalid="ignore"):
            return on_sphere(x, y, east, north, RADIUS)

    def to_box(self, box: Bounds, x: Floats, y: Floats) -> Floats:
        west, south, east, north = box
        x = x + 2 * np.pi * RADIUS * np.round(((west + east) / 2 - x) / (2 * np.pi * RADIUS))
        side = np.clip(x, west, east)
        # The nearest point of that meridian's whole circle, or else one of the side's ends.
        towards = _from_axis(y) * np.cos((x - side) / RADIUS)
        foot = np.clip(RADIUS * y / np.maximum(np.hypot(y, towards), 1e-9), south, north)
        found = np.min([self.distance(x, y, side, level) for level in (foot, south, north)], axis=0)
        return np.where((x == side) & (y >= south) & (y <= north), 0.0, found)

    def sectors(self, box: Bounds, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        near, opposite = self.to_box(box, x, y), self.to_box(box, x + np.pi * RADIUS, -y)
        return near**2, 4 * RADIUS**2 - opposite**2, np.zeros(len(x)), np.full(len(x), 2 * np.pi)

    def edges(self, outline: Floats) -> Floats:
        """From rows (x0, y0, x1, y1) to rows of two points in space, without the seam and the poles of the map."""
        ends = np.hstack([self.points(*outline[:, :2].T), self.points(*outline[:, 2:].T)])
        rounded = ends.round(5) + 0.0
        known = {row.tobytes() for row in rounded}
        return ends[[np.roll(row, 3).tobytes() not in known for row in rounded]]

    def in_steps(self, shape: Any) -> Any:
        """A shape in longitude and latitude, with edges so short that great circles can stand for them."""
        size = np.radians(np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max())
        return shapely.segmentize(shape, np.degrees(4 * np.sqrt(_STRAY * size)))


def _from_axis(y: Any) -> Floats:
    return np.sqrt((RADIUS - y) * (RADIUS + y))


SPHERE = Sphere()


def km_between(x: Any, y: Any, other_x: Any, other_y: Any, *, geographic: bool = True) -> Floats:
    """Between places in a catalog's own coordinates. A chord is within 0.1% of the arc up to 1,000 km."""
    if not geographic:
        return PLANE.distance(x, y, other_x, other_y)
    return SPHERE.distance(*SPHERE.forward(x, y), *SPHERE.forward(other_x, other_y))
