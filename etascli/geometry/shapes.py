"""Polygons in a catalog's coordinates, where longitudes jump at 180° and meet at the poles."""

from __future__ import annotations

import math
from typing import Any

import msgspec
import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping, shape

from etascli.arrays import Floats
from etascli.errors import InputError

Geometry = dict[str, Any]
GLOBE = -180.0, 180.0, -90.0, 90.0
# Degrees of longitude from which a shape is taken to go round the globe.
ROUND = 270.0
# Events that go round the globe, and reach past this latitude, were not cut off there.
_POLAR = 45.0


def box(west: float, east: float, south: float, north: float, *, geographic: bool) -> Geometry:
    """A box as GeoJSON geometry. In longitude, a west beyond the east crosses 180°."""
    if geographic and west > east:
        east += 360.0
    if not (np.isfinite([west, east, south, north]).all() and west < east and south < north):
        raise InputError(
            f"--region {west:g},{east:g},{south:g},{north:g} has no area. Give it as WEST,EAST,SOUTH,NORTH."
        )
    if geographic and east - west > 360:
        raise InputError(
            f"--region {west:g},{east:g} goes more than once round the globe. Give WEST,EAST,SOUTH,NORTH."
        )
    outline = shapely.box(west, south, east, north)
    # An edge longer than 180° would be read as going round the other way.
    return mapping(shapely.segmentize(outline, 120.0) if geographic and east - west > 180 else outline)


def bounding_box(x: Floats, y: Floats, *, geographic: bool) -> tuple[float, float, float, float]:
    """West, east, south and north of some points, going round the globe the shorter way, or else all the way."""
    west, east = float(x.min()), float(x.max())
    if geographic and east - west > 180.0:
        ordered = np.sort(x)
        widest = int(np.argmax(np.diff(ordered)))
        if ordered[widest + 1] - ordered[widest] > 360.0 - (east - west):
            west, east = float(ordered[widest + 1]), float(ordered[widest]) + 360.0
    south, north = float(y.min()), float(y.max())
    if geographic and east - west >= ROUND:
        return -180.0, 180.0, -90.0 if south < -_POLAR else south, 90.0 if north > _POLAR else north
    return west, east, south, north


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
            if steps[long].max() < ROUND and part.is_valid and part.exterior.is_ccw:
                part = shapely.segmentize(part, 120.0)
                notes[True] = (
                    f"{edge} runs the long way round, as in RFC 7946. For the short way, split it at 180°."
                )
            elif not _circles_pole(_unwrapped(part.exterior)):
                notes[False] = (
                    f"{edge} was taken to run the short way round, unlike in RFC 7946. For the long way, add a "
                    "point midway. To end this warning, write the longitudes without a jump, as in 170 to 190."
                )
        parts.append(part)
    return mapping(shapely.MultiPolygon(parts)) if True in notes else geometry, list(notes.values())


def _unwrapped(ring: Any, near: float | None = None) -> Floats:
    """A ring whose longitudes do not jump where it crosses 180°. One round a pole ends a turn from its start."""
    points = np.array(ring.coords)[:, :2]
    steps = np.diff(points[:, 0])
    # An edge longer than 180° is a crossing, unless the ring is sound as it stands. See `settle_long_edges`.
    crossing = (np.abs(steps) > 180.0) & (np.abs(steps) < 360.0)
    turns = np.concatenate([[0.0], np.cumsum(-np.sign(steps) * crossing)])
    if turns[-1] == 0 or np.abs(steps).max() >= ROUND or not ring.is_simple:
        points[:, 0] += 360.0 * turns
    if near is not None:
        points[:, 0] += 360.0 * np.round((near - points[:, 0].mean()) / 360.0)
    return points


def _circles_pole(ring: Floats) -> bool:
    return bool(abs(ring[-1, 0] - ring[0, 0]) > 180)


def _filled(ring: Floats) -> Any:
    """The inside of an unwrapped ring. Round the globe, that is the side of the nearer pole."""
    if _circles_pole(ring):
        pole = math.copysign(90.0, ring[:, 1].mean())
        first = int(np.abs(ring[:-1, 1] - pole).argmin())
        ring = np.vstack([ring[first:-1], ring[: first + 1] + ring[-1] - ring[0]])
        ring = np.vstack([ring, (ring[-1, 0], pole), (ring[0, 0], pole)])
    return shapely.Polygon(ring)


def _checked(part: Any) -> Any:
    if not part.is_valid or part.area == 0:
        reason = shapely.is_valid_reason(part) if not part.is_valid else "it has no area"
        raise InputError(f"The region is not a valid polygon ({reason}). Mend it, or give a box.")
    return shapely.force_2d(part)


def joined(geometry: Geometry, geographic: bool) -> Any:
    """One valid shape from the geometry's polygons, within one turn of the globe."""
    parts, near = [], None
    for part in shapely.get_parts(shape(geometry)):
        if geographic:
            shell = _unwrapped(part.exterior, near)
            near = float(shell[:, 0].mean())
            holes = [_unwrapped(hole, near) for hole in part.interiors]
            if _circles_pole(shell):
                cap, *cut = (folded(_checked(_filled(ring)), 0.0) for ring in (shell, *holes))
                part = cap - shapely.union_all(cut) if cut else cap
            else:
                part = shapely.Polygon(shell, holes)
        parts.append(_checked(part))
    whole = parts[0] if len(parts) == 1 else shapely.union_all(parts)
    return folded(whole, 0.0) if geographic and whole.bounds[2] - whole.bounds[0] > 360 + 1e-9 else whole


def folded(whole: Any, middle: float) -> Any:
    """A shape cut and moved by whole turns, so that it lies within 180° of a longitude."""
    first, last = ((whole.bounds[k] - middle + 180) / 360 for k in (0, 2))
    turns = range(math.floor(first + 1e-9), math.ceil(last - 1e-9))
    moved = [translate(whole, -360.0 * turn) for turn in turns]
    if len(moved) == 1:
        return moved[0]
    window = shapely.box(middle - 180, -90, middle + 180, 90)
    # The grid closes the cracks that rounding leaves where two parts meet.
    return polygons(shapely.union_all([polygons(each & window) for each in moved], grid_size=1e-9))


def polygons(found: Any) -> Any:
    """Without the lines and points that an intersection may leave."""
    return shapely.MultiPolygon(
        [part for part in shapely.get_parts(shapely.get_parts(found)) if part.area > 0]
    )


def as_geometry(found: Any, *, geographic: bool = True) -> Geometry:
    """As JSON holds it. An edge longer than 180° would be read as going round the other way."""
    return msgspec.json.decode(
        msgspec.json.encode(mapping(shapely.segmentize(found, 120.0) if geographic else found))
    )
