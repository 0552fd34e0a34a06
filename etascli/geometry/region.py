"""The study region, and the plane or the sphere that it lies on."""

from __future__ import annotations

import hashlib
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from etascli.arrays import Bools, Floats
from etascli.errors import InputError
from etascli.geometry.plane import PLANE, Plane
from etascli.geometry.projection import Projection
from etascli.geometry.shapes import ROUND, Geometry, as_geometry, folded, joined, polygons
from etascli.geometry.sphere import RADIUS, SPHERE, Sphere, km_between

if TYPE_CHECKING:
    from etascli.numerics.polygons import Rings

# How far a projected edge may stray from the true curve, as a share of the region's diameter.
_EDGE_TOLERANCE = 4e-6
# So many km from its centre, the default map distorts distances by 2%.
ONE_MAP = 2500.0
# The points along an edge on the sphere from which distances to it are measured.
_ALONG = 16


def edges_of(polygon: Any) -> Floats:
    """The rows (x0, y0, x1, y1) of a shapely polygon's edges, with the inside on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygon)))
    points = [shapely.get_coordinates(ring) for ring in rings]
    edges = np.vstack([np.hstack([p[:-1], p[1:]]) for p in points])
    return np.ascontiguousarray(edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)])


class Region:
    """A polygon in the catalog's coordinates, and its image in the plane.

    Membership is decided in the catalog's coordinates. Areas and densities belong to the plane: km where the catalog
    is geographic, else the catalog's own x and y. Distances are those of `space`. Without a `projection`, that is the
    sphere where one map would distort the region.
    """

    def __init__(self, geometry: Geometry, *, geographic: bool, projection: str | None = None) -> None:
        self.geometry, self.geographic, self._definition = geometry, geographic, projection
        self.shape = joined(geometry, geographic)
        self._last_masses: tuple[list[bytes], Floats] = [], np.empty(0)
        west, south, east, north = self.shape.bounds
        self._middle = (west + east) / 2, (south + north) / 2
        self.goes_round = geographic and east - west >= ROUND
        if geographic and (south < -90 or north > 90):
            raise InputError(
                "The region reaches beyond latitudes ±90°. "
                "Give a box as WEST,EAST,SOUTH,NORTH, and GeoJSON points as longitude, latitude."
            )
        if projection is not None and not geographic:
            raise InputError(
                "--projection needs longitudes and latitudes, but the catalog is planar. Omit it."
            )

    @cached_property
    def projection(self) -> Projection | Sphere | None:
        if not self.geographic:
            return None
        is_wide = self._definition is None and (self.goes_round or not self.shares_map(*self._rim))
        if is_wide or (self._definition or "").lower() == SPHERE.definition:
            return SPHERE
        return Projection(self._definition, *self._middle)

    @property
    def definition(self) -> str | None:
        return self.projection.definition if self.projection else None

    @property
    def curved(self) -> bool:
        return self.projection is SPHERE

    @property
    def space(self) -> Plane:
        return SPHERE if self.curved else PLANE

    @property
    def _rim(self) -> Floats:
        west, south, east, north = self.shape.bounds
        return shapely.get_coordinates(shapely.segmentize(self.shape, max(east - west, north - south) / 8)).T

    def shares_map(self, longitude: Floats, latitude: Floats) -> bool:
        """Whether these places lie where the default map keeps distances."""
        return bool((km_between(longitude, latitude, *self._middle) <= ONE_MAP).all())

    def flat(self, needs: str) -> Region:
        """The region on one map, for the option that `needs` it."""
        if not self.curved:
            return self
        if self._definition is None and not self.goes_round:
            found = self.of(self.geometry, Projection(None, *self._middle).definition)
            if found.distance_error() <= 0.5:
                return found
        raise InputError(
            f"{needs} has no meaning on a sphere, and this region is taken as one. Omit it, or give a --region "
            "that fits on one map."
        )

    def of(self, geometry: Geometry, projection: str | None = None) -> Region:
        """Another region, by default with the same projection."""
        return Region(geometry, geographic=self.geographic, projection=projection or self.definition)

    def aligned(self, other: Region) -> Any:
        """Another's shape, on this one's turn of the globe."""
        return folded(other.shape, self._middle[0]) if self.geographic else other.shape

    def overlap(self, other: Region) -> Any:
        """The part of another's shape that lies in this one. It stays whole across 180°."""
        middle = float(self.unwrap(np.array(other._middle[0])))
        shapes = (folded(each.shape, middle) if self.geographic else each.shape for each in (other, self))
        return polygons(shapely.intersection(*shapes))

    def centred(self, longitude: float) -> Region:
        """The same region, with its seam, if it has one, far from this longitude."""
        return self.of(as_geometry(folded(self.shape, round(longitude)))) if self.goes_round else self

    def disc(self, x: Floats, y: Floats, radius: float) -> Region:
        """The circle round one point of the plane."""
        ring = np.column_stack(
            self.unproject(*self.space.displaced(x, y, radius, np.arange(128) * np.pi / 64))
        )
        return self.of(shapely.Polygon(ring).__geo_interface__)

    def unwrap(self, x: Floats) -> Floats:
        """Longitudes moved by whole turns to the region's side of the globe, as in `shape`."""
        return x + 360.0 * np.round((self._middle[0] - x) / (360.0 + 1e-9)) if self.geographic else x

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
        return (
            self.contains(*self.unproject(x, y)) if self.curved else shapely.intersects_xy(self.outline, x, y)
        )

    @cached_property
    def outline(self) -> Any:
        """The region in the plane, as a shapely polygon whose edges follow the projected curves."""
        if self.projection is None:
            return self.shape
        west, south, east, north = self.shape.bounds
        dense = shapely.segmentize(self.shape, max(east - west, north - south) / 256)
        image = self.image(dense)
        if self.curved:
            return image if image.is_valid else polygons(shapely.make_valid(image, method="structure"))
        image = self._mended(image)
        if not np.isfinite(shapely.get_coordinates(image)).all() or not image.is_valid:
            raise InputError(
                f"The region does not fit on one map in the projection '{self.projection.definition}'. "
                "Give a smaller --region (a box is WEST,EAST,SOUTH,NORTH) or another --projection."
            )
        west, south, east, north = image.bounds
        return shapely.simplify(image, _EDGE_TOLERANCE * np.hypot(east - west, north - south))

    def image(self, shapes: Any) -> Any:
        """Shapes with their vertices moved to the plane."""
        return shapely.transform(shapes, lambda p: np.column_stack(self.project(*p.T)))

    def _mended(self, image: Any) -> Any:
        return image

    @cached_property
    def edges(self) -> Floats:
        """The outline's edges; see `edges_of` and `Sphere.edges`."""
        if not self.curved:
            return edges_of(self.outline)
        ends = edges_of(SPHERE.in_steps(self.shape)).reshape(-1, 2)
        return SPHERE.edges(np.column_stack(SPHERE.forward(*ends.T)).reshape(-1, 4))

    def rings(self, x: Floats, y: Floats) -> Rings:
        """What integrates round kernels at these points over the region."""
        from etascli.numerics.polygons import Rings

        return Rings(x, y, self.edges, self.space.radius, self.area / (4 * np.pi * RADIUS**2))

    def gaussian_mass(self, x: Floats, y: Floats, hx: Floats, hy: Floats) -> Floats:
        """The share inside of each Gaussian with these standard deviations, which on the sphere are equal."""
        kernels = [np.ascontiguousarray(v, float) for v in np.broadcast_arrays(x, y, hx, hy)]
        key, last = [hashlib.sha256(v.data).digest() for v in kernels], self._last_masses
        if key != last[0]:  # declustering asks for the same ones round after round
            last = self._last_masses = key, self._gaussian_mass(*kernels)
        return last[1].copy()

    def _gaussian_mass(self, x: Floats, y: Floats, hx: Floats, hy: Floats) -> Floats:
        from etascli.numerics.polygons import gaussian_mass

        if not self.curved:
            return gaussian_mass(x, y, hx, hy, self.edges)
        mass = self.covers(x, y) * -np.expm1(-2 * (RADIUS / hx) ** 2)
        if len(cut := np.flatnonzero(self.clearance(x, y) < 6 * hx + self._boundary[1])):
            rings = self.rings(x[cut], y[cut])
            mass[cut] = rings.integrate(lambda v: -np.expm1(-v / 2)[:, None], 2 * np.log(hx[cut]))[:, 0]
        return np.clip(mass, 0.0, 1.0)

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

    @cached_property
    def _boundary(self) -> tuple[Any, float]:
        """On the sphere, a search tree of points along the edges, and their spacing."""
        from scipy.spatial import KDTree

        first, step = self.edges[:, :3], (self.edges[:, 3:] - self.edges[:, :3]) / _ALONG
        points = (first + np.arange(_ALONG)[:, None, None] * step).reshape(-1, 3)
        return KDTree(points, compact_nodes=False), float(np.linalg.norm(step, axis=1).max(initial=0.0))

    def clearance(self, x: Floats, y: Floats) -> Floats:
        """How far each point of the plane lies from the region's edge."""
        if self.curved:
            return self._boundary[0].query(SPHERE.points(x, y))[0]
        return shapely.distance(self.outline.boundary, shapely.points(x, y))

    def distance(self, x: Floats, y: Floats) -> Floats:
        """How far each point of the plane lies from the region; 0 inside."""
        if self.curved:
            return np.where(self.covers(x, y), 0.0, self.clearance(x, y))
        return shapely.distance(self.outline, shapely.points(x, y))

    def distance_error(self) -> float:
        """The largest relative error of a short distance anywhere in the region."""
        return 0.0 if self.projection is None else self.projection.distance_error(*self._rim)


def space_of(region: Region | None) -> Plane:
    return PLANE if region is None else region.space
