"""Distances and directions between places in a plane. `sphere` gives the same on the globe."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from etascli.arrays import Floats

if TYPE_CHECKING:
    from etascli.numerics.smoothing import Smoother

Bounds = tuple[float, float, float, float]  # west, south, east and north


class Plane:
    """Places are x and y, as a region projects them, and may be arrays that broadcast."""

    radius = curvature = 0.0

    def distance(self, x: Any, y: Any, other_x: Any, other_y: Any) -> Floats:
        return np.hypot(x - other_x, y - other_y)

    def points(self, x: Floats, y: Floats) -> Floats:
        """A row of Cartesian coordinates for each place, as a search tree needs them."""
        return np.column_stack([x, y])

    def conformal(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The places as the compiled loops take them, together with `curvature`."""
        return x, y

    def middle(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x.mean(keepdims=True), y.mean(keepdims=True)

    def shifted(self, x: Any, y: Any, east: Any, north: Any) -> tuple[Floats, Floats]:
        """The places at the distance and in the direction of (east, north). They are NaN where there is none."""
        return x + east, y + north

    def displaced(self, x: Any, y: Any, length: Any, angle: Any) -> tuple[Floats, Floats]:
        """The same for a direction counted anticlockwise from the east."""
        return self.shifted(x, y, length * np.cos(angle), length * np.sin(angle))

    def to_box(self, box: Bounds, x: Floats, y: Floats) -> Floats:
        """The distance from each place to a box; 0 inside."""
        return np.hypot(x - np.clip(x, box[0], box[2]), y - np.clip(y, box[1], box[3]))

    def sectors(self, box: Bounds, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The part of a ring that holds a box: its least and greatest squared distance, first direction and angle."""
        west, south, east, north = box
        half_x, half_y = (east - west) * 0.50001, (north - south) * 0.50001
        dx, dy = (west + east) / 2 - x, (south + north) / 2 - y
        near = np.maximum(np.abs(dx) - half_x, 0) ** 2 + np.maximum(np.abs(dy) - half_y, 0) ** 2
        far = (np.abs(dx) + half_x) ** 2 + (np.abs(dy) + half_y) ** 2
        first, angle, radius = np.zeros(len(x)), np.full(len(x), 2 * np.pi), np.hypot(half_x, half_y)
        out = np.flatnonzero(dx**2 + dy**2 > radius**2)
        half = np.arcsin(np.minimum(radius / np.hypot(dx[out], dy[out]), 1.0))
        first[out], angle[out] = np.arctan2(dy[out], dx[out]) - half, 2 * half
        return near, far, first, angle

    def smoother(self, x: Floats, y: Floats) -> Smoother:
        """What sums Gaussian kernels at these places."""
        from etascli.numerics.smoothing import Smoother

        return Smoother(x, y, self.conformal, self.curvature)


PLANE = Plane()
