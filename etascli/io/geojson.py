"""Regions, fault lines and the traces of ruptures, from GeoJSON files or objects."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.geometry.shapes import GLOBE
from etascli.io.tables import source

Box = tuple[float, float, float, float]
Faults = str | Path | Mapping[str, Any]
# The lines of each part of a geometry. A polygon's lines are its rings.
_Parts = list[list[Floats]]
_LINES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
_TIME_KEYS = ("time", "origin_time", "origintime", "datetime", "date")


def read_region(given: Faults | Sequence[float]) -> Box | dict[str, Any]:
    """The box (west, east, south, north), or the polygons of a GeoJSON file or object as one geometry."""
    if isinstance(given, str) and given.lower() == "globe":
        return GLOBE
    if isinstance(given, Mapping) or (isinstance(given, str | Path) and Path(given).is_file()):
        name, features = _read(given, "--region", _LINES[2:])
        polygons = [polygon for _, parts in features for polygon in parts]
        if not polygons or not all(
            p and all(len(np.unique(ring, axis=0)) > 2 for ring in p) for p in polygons
        ):
            raise InputError(f"{name} holds no polygon with three corners. Give a Polygon or a MultiPolygon.")
        return {"type": "MultiPolygon", "coordinates": [[ring.tolist() for ring in p] for p in polygons]}
    try:
        west, east, south, north = map(
            float, str(given).split(",") if isinstance(given, str | Path) else given
        )
    except (TypeError, ValueError):
        raise InputError(
            f"--region '{given}' is neither four numbers nor an existing file. "
            "Give WEST,EAST,SOUTH,NORTH, a GeoJSON file, or globe."
        ) from None
    return west, east, south, north


def read_traces(given: Faults, flag: str = "--rupture-traces") -> list[dict[str, Any]]:
    """For each feature, its `lines` and the `time` among its properties. A polygon gives its outline."""
    name, features = _read(given, flag, _LINES)
    traces = []
    for properties, parts in features:
        if lines := [line.tolist() for part in parts for line in part if (line != line[:1]).any()]:
            time = next((properties[key] for key in _TIME_KEYS if properties.get(key) is not None), None)
            traces.append({"lines": lines, "time": time})
    if not traces:
        raise InputError(f"{name} holds no line. Give LineStrings or MultiLineStrings.")
    return traces


def read_faults(given: Faults | None, *, geographic: bool) -> list[Floats]:
    """Every line and every polygon's outline, as rows of x and y."""
    traces = [] if given is None else read_traces(given, "--faults")
    lines = [np.array(line) for trace in traces for line in trace["lines"]]
    if geographic and any((np.abs(line) > (360, 90)).any() for line in lines):
        raise InputError(
            "--faults has a point off the map. Give its points as longitude, latitude in degrees."
        )
    return lines


def _read(given: Faults, flag: str, kinds: Sequence[str]) -> tuple[str, list[tuple[dict[str, Any], _Parts]]]:
    """What to call the document, and each feature's properties with its geometries of these `kinds`."""
    name = flag if isinstance(given, Mapping) else str(given)
    if not isinstance(given, Mapping) and not Path(given).is_file():
        raise InputError(f"{flag} {given} is not a file. Check the path.")
    document: Any = given if isinstance(given, Mapping) else source.as_utf8(name, source.load(name))
    try:
        document = json.loads(document) if isinstance(document, bytes) else document
        features = document.get("features", [document])
        properties = ({k.lower(): v for k, v in (each.get("properties") or {}).items()} for each in features)
        return name, list(zip(properties, (list(_parts(each, kinds)) for each in features), strict=True))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, RecursionError) as error:
        cause = f" ({error})" if isinstance(error, ValueError) else ""
        raise InputError(f"{name} is not well-formed GeoJSON{cause}. Give a {kinds[0]} or several.") from None


def _parts(node: Mapping[str, Any], kinds: Sequence[str]) -> Iterator[list[Floats]]:
    for child in filter(None, node.get("geometries", [node.get("geometry")])):
        yield from _parts(child, kinds)
    if "geometry" not in node and (kind := node["type"]) in kinds:
        for part in node["coordinates"] if kind.startswith("Multi") else [node["coordinates"]]:
            rings = part if kind.endswith("Polygon") else [part]
            lines = [np.array([(float(p[0]), float(p[1])) for p in ring]).reshape(-1, 2) for ring in rings]
            if not all((np.abs(line) < 1e300).all() for line in lines):
                raise ValueError("a coordinate is not a finite number")
            if kind.endswith("Polygon") and kinds == _LINES and len(lines) > 1:
                # Among lines, a hole is told by running clockwise.
                lines = [v if _is_clockwise(v) == (k > 0) else v[::-1] for k, v in enumerate(lines)]
            yield lines


def _is_clockwise(ring: Floats) -> bool:
    return bool(ring[:-1, 0] @ ring[1:, 1] < ring[1:, 0] @ ring[:-1, 1])
