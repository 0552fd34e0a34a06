"""A region divided into zones, and the ways to divide one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from etascli.arrays import Bools, Floats, Ints
from etascli.geometry.region import Region
from etascli.geometry.shapes import Geometry, as_geometry, polygons


class _Part(Region):
    def _mended(self, image: Any) -> Any:
        """Cutting and joining leaves hairline cracks, whose sides may cross once they are projected."""
        return polygons(shapely.make_valid(image, method="structure"))


class Zones:
    """Parts of a region that together cover it once. A place outside belongs to the nearest."""

    def __init__(self, geometries: Sequence[Geometry], region: Region) -> None:
        self.geometries, self.whole = list(geometries), region
        self.regions: list[Region] = [
            _Part(g, geographic=region.geographic, projection=region.definition) for g in geometries
        ]

    def __len__(self) -> int:
        return len(self.regions)

    def of(self, x: Floats, y: Floats) -> Ints:
        """The zone of each point of the plane."""
        found = np.full(len(x), -1)
        for k, region in enumerate(self.regions):
            rows = np.flatnonzero((found < 0) & within(region, x, y, 0.0))
            found[rows[region.covers(x[rows], y[rows])]] = k
        rows = np.flatnonzero(found < 0)
        found[rows] = np.argmin([region.distance(x[rows], y[rows]) for region in self.regions], axis=0)
        return found

    def overlaid(self, other: Zones) -> tuple[Zones, Ints, Ints]:
        """The zones that lie within one of each, and the number of those two."""
        if self.geometries == other.geometries:
            return self, np.arange(len(self)), np.arange(len(self))
        shapes = [[self.whole.aligned(zone) for zone in each.regions] for each in (self, other)]
        both = [
            (i, j, part)
            for i, one in enumerate(shapes[0])
            for j, two in enumerate(shapes[1])
            if (part := polygons(one.intersection(two))).area > 1e-9 * self.whole.shape.area
        ]
        first, second, parts = zip(*both, strict=True)
        return Zones([as_geometry(part) for part in parts], self.whole), np.array(first), np.array(second)


def within(region: Region, x: Floats, y: Floats, reach: Floats | float) -> Bools:
    """The points of the plane that lie within `reach` of the box round a region."""
    return region.space.to_box(region.outline.bounds, x, y) <= reach


def halves(shape: Any, direction: Floats, level: float) -> tuple[Any, Any]:
    """The parts of a shape where the unit `direction` · (x, y) is below a level, and above it."""
    middle = np.array(shape.centroid.coords[0])
    foot, size = middle + (level - middle @ direction) * direction, 4 * shapely.minimum_bounding_radius(shape)
    across, along = 2 * size * direction, 2 * size * direction[::-1] * (1, -1)
    below, above = (
        polygons(shape.intersection(shapely.Polygon([foot - along, foot + along, far + along, far - along])))
        for far in (foot - across, foot + across)
    )
    return below, above


def nearest_to(shape: Any, x: Floats, y: Floats, group: Ints) -> list[Any]:
    """For each group of distinct points, the part of a shape that is nearest to one of them."""
    points = shapely.multipoints(np.column_stack([x, y]))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=shape, ordered=True))
    return [
        polygons(shapely.union_all(shapely.make_valid(cells[group == k])).intersection(shape))
        for k in range(group.max() + 1)
    ]
