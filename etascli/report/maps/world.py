"""Equal-area maps of a region that longitude and latitude would distort."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyproj
import shapely
from matplotlib.path import Path
from matplotlib.transforms import Transform

from etascli.arrays import Floats
from etascli.report.maps.geography import View, broken

_STEP = 2.0  # degrees between the points of a curve


class WorldMap(Transform):
    """From longitude and latitude to the page: round the pole within one hemisphere, and else Equal Earth."""

    input_dims = output_dims = 2

    def __init__(self, view: View) -> None:
        super().__init__()
        pole = 90 if view.south >= 0 else -90 if view.north <= 0 else 0
        form = f"laea +lat_0={pole}" if pole else "eqearth"
        self._map, self._middle = pyproj.Proj(f"+proj={form} +R=1 +over"), (view.west + view.east) / 2
        self.view, self.box = view, shapely.box(view.west, view.south, view.east, view.north)
        corners = self.transform(outline_of(self.box).vertices)
        self.low, self.high = corners.min(axis=0), corners.max(axis=0)

    def transform_non_affine(self, values: Any) -> Floats:
        longitude, latitude = np.asarray(values, float).T
        found = np.column_stack(self._map(list(longitude - self._middle), list(np.clip(latitude, -90, 90))))
        return np.where(np.isfinite(found), found, np.nan)

    def take_over(self, axes: Any) -> None:
        """Let empty axes take longitudes and latitudes."""
        (west, south), (east, north) = self.low - 0.01, self.high + 0.01
        axes.set(xlim=(west, east), ylim=(south, north), aspect=1, autoscale_on=False)
        axes.set_axis_off()
        axes.transData = self + axes.transData

    def graticule(self) -> Floats:
        """Meridians and parallels at every 30°, as one broken line."""
        (west, east, south, north), steps = self.view, np.arange(-720, 720, 30)
        lines = [[(x, south), (x, north)] for x in steps[(steps >= west) & (steps <= east)]]
        lines += [[(west, y), (east, y)] for y in steps[(steps > south) & (steps < north)]]
        return broken([in_steps(np.array(line)) for line in lines])


def in_steps(line: Floats) -> Floats:
    """With enough points to bend on the map."""
    return shapely.get_coordinates(shapely.segmentize(shapely.linestrings(line), _STEP))


def outline_of(shape: Any) -> Path:
    rings = shapely.get_rings(
        shapely.get_parts(shapely.orient_polygons(shapely.segmentize(shape, shape.length / 500)))
    )
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
