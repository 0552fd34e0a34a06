"""Longitude and latitude to km and back."""

import numpy as np

from etascli.arrays import Floats
from etascli.errors import InputError

KM_A_DEGREE = 111.2


class Projection:
    """A PROJ string or EPSG code; by default Lambert's equal-area projection about the given centre."""

    def __init__(self, definition: str | None, longitude: float, latitude: float) -> None:
        import pyproj

        if definition is None:
            centre = (longitude + 180.0) % 360.0 - 180.0
            definition = f"+proj=laea +lat_0={latitude:.10g} +lon_0={centre:.10g} +ellps=WGS84"
        self.definition = f"EPSG:{definition}" if definition.isdigit() else definition
        try:
            crs = pyproj.CRS.from_user_input(self.definition)
            self._map = pyproj.Proj(crs)
        except pyproj.exceptions.ProjError as error:
            raise InputError(
                f"--projection '{definition}' is not understood ({error}). Give a PROJ string or an EPSG code."
            ) from None
        if not crs.is_projected:
            raise InputError(
                f"--projection '{definition}' gives degrees, not distances. Give a projected system, "
                "such as a UTM zone, or omit it."
            )
        self._km = crs.axis_info[0].unit_conversion_factor / 1000.0

    def forward(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        x, y = self._apply(longitude, latitude, inverse=False)
        return x * self._km, y * self._km

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._apply(x / self._km, y / self._km, inverse=True)

    def _apply(self, a: Floats, b: Floats, *, inverse: bool) -> tuple[Floats, Floats]:
        # pyproj takes an array of one element for a scalar; a list keeps its shape.
        given = (a.ravel().tolist(), b.ravel().tolist()) if a.size == 1 else (a, b)
        u, v = self._map(given[0], given[1], inverse=inverse)
        return np.reshape(u, a.shape), np.reshape(v, a.shape)

    def distance_error(self, longitude: Floats, latitude: Floats) -> float:
        """The largest relative error of a short distance at these places, in any direction."""
        import pyproj

        latitude = np.clip(latitude, -89.9, 89.9)
        x, y = self.forward(longitude, latitude)
        globe, ones, columns = pyproj.Geod(ellps="WGS84"), np.ones_like(x), []
        for azimuth in (90.0, 0.0):
            ahead = globe.fwd(
                longitude.tolist(), latitude.tolist(), list(azimuth * ones), list(1000.0 * ones)
            )
            x1, y1 = self.forward(np.array(ahead[0]), np.array(ahead[1]))
            columns.append(np.column_stack([x1 - x, y1 - y]))
        jacobian = np.stack(columns, axis=2)
        if not np.isfinite(jacobian).all():
            return np.inf
        return float(np.abs(np.linalg.svd(jacobian, compute_uv=False) - 1).max())
