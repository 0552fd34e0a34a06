"""The study region and its map projection."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping, shape

from etascli.arrays import Bools, Floats
from etascli.errors import InputError
from etascli.geometry.projection import Projection

Geometry = dict[str, Any]

# How far a projected edge may stray from the true curve, as a share of the region's diameter.
_EDGE_TOLERANCE = 4e-6


def box(west: float, east: float, south: float, north: float, *, geographic: bool) -> Geometry:
    """A box as GeoJSON geometry. In longitude, a west beyond the east crosses 180°."""
    if geographic and west > east:
        east += 360.0
    if not (np.isfinite([west, east, south, north]).all() and west < east and south < north):
        raise InputError(
            f"--region {west:g},{east:g},{south:g},{north:g} has no area. Give it as WEST,EAST,SOUTH,NORTH."
        )
    outline = shapely.box(west, south, east, north)
    # An edge longer than 180° would be read as going round the other way.
    return mapping(shapely.segmentize(outline, 120.0) if geographic and east - west > 180 else outline)


def pole_error(cause: str) -> InputError:
    return InputError(
        f"{cause}. A region round a pole does not fit on one map, and would lose aftershocks. Take one side of the "
        "pole, or give planar x and y in km from a polar projection."
    )


def bounding_box(x: Floats, y: Floats, *, geographic: bool) -> tuple[float, float, float, float]:
    """West, east, south and north of some points, going round the globe the shorter way."""
    west, east = float(x.min()), float(x.max())
    if geographic and east - west > 180.0:
        ordered = np.sort(x)
        widest = int(np.argmax(np.diff(ordered)))
        if ordered[widest + 1] - ordered[widest] > 360.0 - (east - west):
            west, east = float(ordered[widest + 1]), float(ordered[widest]) + 360.0
    return west, east, float(y.min()), float(y.max())


def settle_long_edges(geometry: Geometry) -> tuple[Geometry, list[str]]:
    """Geographic polygons in which each edge longer than 180° has one meaning, and a warning that says which.

    In RFC 7946 an edge never crosses 180°, yet many regions are written as if it did. An edge follows the
    standard where the other way round would still be long, and its ring runs anticlockwise as the standard asks.
    """
    parts, notes = [], {}
    for part in shapely.get_parts(shape(geometry)):
        longitudes = np.array(part.exterior.coords)[:, 0]
        steps = np.abs(np.diff(longitudes))
        if len(long := np.flatnonzero((steps > 180.0) & (steps < 360.0))):
            edge = f"The region's edge from longitude {longitudes[long[0]]:g} to {longitudes[long[0] + 1]:g}"
            if steps[long].max() < 270.0 and part.is_valid and part.exterior.is_ccw:
                part = shapely.segmentize(part, 120.0)
                notes[True] = (
                    f"{edge} runs the long way round, as in RFC 7946. For the short way, split it at 180°."
                )
            else:
                notes[False] = (
                    f"{edge} was taken to run the short way round, unlike in RFC 7946. For the long way, add a "
                    "point midway. To end this warning, write the longitudes without a jump, as in 170 to 190."
                )
        parts.append(part)
    return mapping(shapely.MultiPolygon(parts)) if True in notes else geometry, list(notes.values())


def _unwrapped(ring: Any, near: float | None = None) -> Floats:
    """A ring whose longitudes do not jump where it crosses 180°."""
    points = np.array(ring.coords)[:, :2]
    steps = np.diff(points[:, 0])
    # An edge longer than 180° is a crossing, unless the ring circles the globe. See `settle_long_edges`.
    crossing = (np.abs(steps) > 180.0) & (np.abs(steps) < 360.0)
    turns = np.concatenate([[0.0], np.cumsum(-np.sign(steps) * crossing)])
    if turns[-1] == 0:
        points[:, 0] += 360.0 * turns
    if near is not None:
        points[:, 0] += 360.0 * np.round((near - points[:, 0].mean()) / 360.0)
    return points


def _joined(geometry: Geometry, geographic: bool) -> Any:
    """One valid shape from the geometry's polygons."""
    parts, near = [], None
    for part in shapely.get_parts(shape(geometry)):
        if geographic:
            shell = _unwrapped(part.exterior, near)
            near = float(shell[:, 0].mean())
            part = shapely.Polygon(shell, [_unwrapped(hole, near) for hole in part.interiors])
        if not part.is_valid or part.area == 0:
            if geographic and np.abs(np.diff(shell[:, 0])).max() > 180.0:
                raise pole_error("The region's outline goes once round the globe")
            reason = shapely.is_valid_reason(part) if not part.is_valid else "it has no area"
            raise InputError(f"The region is not a valid polygon ({reason}). Mend it, or give a box.")
        parts.append(shapely.force_2d(part))
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def edges_of(polygon: Any) -> Floats:
    """The rows (x0, y0, x1, y1) of a shapely polygon's edges, with the inside on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygon)))
    points = [shapely.get_coordinates(ring) for ring in rings]
    edges = np.vstack([np.hstack([p[:-1], p[1:]]) for p in points])
    return np.ascontiguousarray(edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)])


class Region:
    """A polygon in the catalog's coordinates, and its image in the plane.

    Membership is decided in the catalog's coordinates. Distances, areas and densities belong to the
    plane: km where the catalog is geographic, else the catalog's own x and y.
    """

    def __init__(self, geometry: Geometry, *, geographic: bool, projection: str | None = None) -> None:
        self.geometry = geometry
        self.geographic = geographic
        self.shape = _joined(geometry, geographic)
        west, south, east, north = self.shape.bounds
        self._middle = (west + east) / 2
        if geographic and (south < -90 or north > 90 or east - west > 360):
            raise InputError(
                "The region reaches beyond latitudes ±90° or round the globe. "
                "Give a box as WEST,EAST,SOUTH,NORTH, and GeoJSON points as longitude, latitude."
            )
        if projection is not None and not geographic:
            raise InputError(
                "--projection needs longitudes and latitudes, but the catalog is planar. Omit it."
            )
        self.projection = Projection(projection, self._middle, (south + north) / 2) if geographic else None

    def refuse_pole(self) -> None:
        """A map has a seam, which aftershocks cannot cross."""
        west, _, east, _ = self.shape.bounds
        if self.geographic and east - west >= 270:
            raise pole_error(f"The region spans {east - west:.0f}° of longitude")

    def unwrap(self, x: Floats) -> Floats:
        """Longitudes moved by whole turns to the region's side of the globe, as in `shape`."""
        return x + 360.0 * np.round((self._middle - x) / 360.0) if self.geographic else x

    def contains(self, x: Floats, y: Floats) -> Bools:
        """Which points, in the catalog's coordinates, lie inside or on the edge."""
        return shapely.intersects_xy(self.shape, self.unwrap(x), y)

    def project(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From the catalog's coordinates to the plane."""
        return (x, y) if self.projection is None else self.projection.forward(self.unwrap(x), y)

    def unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From the plane to the catalog's coordinates, with longitudes from −180 to 180."""
        return (x, y) if self.projection is None else self.projection.inverse(x, y)

    def covers(self, x: Floats, y: Floats) -> Bools:
        """Which points of the plane lie inside `outline`."""
        return shapely.intersects_xy(self.outline, x, y)

    @cached_property
    def outline(self) -> Any:
        """The region in the plane, as a shapely polygon whose edges follow the projected curves."""
        if self.projection is None:
            return self.shape
        west, south, east, north = self.shape.bounds
        dense = shapely.segmentize(self.shape, max(east - west, north - south) / 256)
        image = self._mended(
            shapely.transform(dense, lambda p: np.column_stack(self.project(p[:, 0], p[:, 1])))
        )
        if not np.isfinite(shapely.get_coordinates(image)).all() or not image.is_valid:
            raise InputError(
                f"The region does not fit on one map in the projection '{self.projection.definition}'. "
                "Give a smaller --region (a box is WEST,EAST,SOUTH,NORTH) or another --projection."
            )
        west, south, east, north = image.bounds
        return shapely.simplify(image, _EDGE_TOLERANCE * np.hypot(east - west, north - south))

    def _mended(self, image: Any) -> Any:
        return image

    @cached_property
    def edges(self) -> Floats:
        """The outline's edges; see `edges_of`."""
        return edges_of(self.outline)

    @property
    def area(self) -> float:
        return float(self.outline.area)

    @cached_property
    def corners(self) -> Floats:
        """The vertices of the outline's convex hull, where a linear function has its extremes."""
        return shapely.get_coordinates(self.outline.convex_hull)[:-1]

    @cached_property
    def _triangles(self) -> tuple[Floats, Floats]:
        parts = shapely.get_parts(shapely.constrained_delaunay_triangles(self.outline))
        return shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3], shapely.area(parts)

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Points x, y of the plane and weights that integrate a smooth function over the region."""
        corners, areas = self._triangles
        nodes, weights = np.polynomial.legendre.leggauss(20 if len(areas) <= 8 else 12)
        u, v = (a.ravel() for a in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
        points = np.column_stack([1 - u, u * (1 - v), u * v]) @ corners
        share = np.outer(weights, weights).ravel() * u / 2
        return points[..., 0].ravel(), points[..., 1].ravel(), np.outer(areas, share).ravel()

    def sample(self, rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
        """`n` points of the plane, uniform over the region."""
        corners, areas = self._triangles
        a, b, c = corners[rng.choice(len(areas), size=n, p=areas / areas.sum())].transpose(1, 2, 0)
        u, v = np.sqrt(rng.random(n)), rng.random(n)
        x, y = (1 - u) * a + u * (1 - v) * b + u * v * c
        return x, y

    def distance(self, x: Floats, y: Floats) -> Floats:
        """How far each point of the plane lies from the region; 0 inside."""
        return shapely.distance(self.outline, shapely.points(x, y))

    def distance_error(self) -> float:
        """The largest relative error of a short distance anywhere in the region."""
        if self.projection is None:
            return 0.0
        west, south, east, north = self.shape.bounds
        rim = shapely.get_coordinates(shapely.segmentize(self.shape, max(east - west, north - south) / 8))
        return self.projection.distance_error(rim[:, 0], rim[:, 1])
