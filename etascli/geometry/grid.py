"""Square cells over a region, in the catalog's own coordinates."""

from __future__ import annotations

import math

import numpy as np
import shapely

from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.geometry.region import Region

Box = tuple[float, float, float, float]
# These take about 1.5 GB, and hold the globe at a quarter of a degree.
MAX_CELLS = 1_100_000
_CELLS_A_SIDE = 100


def _round_size(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is not below `least`."""
    power = math.floor(math.log10(least))
    return next(size for step in (1, 2, 5, 10) if (size := float(f"{step}e{power}")) >= least)


def default_size(region: Region) -> float:
    """It needs at most 100 cells per side, or twice as many round the globe."""
    west, south, east, north = region.shape.bounds
    return _round_size(max(east - west, north - south) / _CELLS_A_SIDE / (1 + region.goes_round) * (1 - 1e-9))


def _refined(edges: Floats, low: float, high: float) -> Floats:
    margin = (high - low) / _CELLS_A_SIDE / 2
    fine = np.linspace(low, high, _CELLS_A_SIDE + 1)
    return np.r_[edges[edges < low - margin], fine, edges[edges > high + margin]]


class Grid:
    """The cells that overlap a region, by column and then row. Their edges are multiples of `size`.

    `area` is that of a cell's part inside the region, in the plane, and `x`, `y` a point of it there.
    Longitudes run on past 180° where the region does. Within a `focus`, given as west, east, south and north,
    the columns and rows are as narrow as a map of it needs, so that such a grid serves for maps alone.
    """

    def __init__(self, region: Region, size: float | None = None, focus: Box | None = None) -> None:
        self.region, self.size = region, default_size(region) if size is None else size
        west, south, east, north = region.shape.bounds
        if not 0 < self.size < math.inf:
            raise InputError(f"--cell-size {self.size:g} is not a length. Give a number above 0.")
        if (cells := ((east - west) / self.size + 1) * ((north - south) / self.size + 1)) > MAX_CELLS:
            finest = self.size
            while ((east - west) / finest + 1) * ((north - south) / finest + 1) > MAX_CELLS:
                finest = _round_size(1.01 * finest)
            raise InputError(
                f"--cell-size {self.size:g} would cut the region into {cells:,.0f} cells, and memory holds "
                f"{MAX_CELLS:,}. Give a larger one; {finest:g} would fit."
            )
        self.x_edges, self.y_edges = self._edges(west, east), self._edges(south, north)
        if focus is not None:
            self.x_edges = _refined(self.x_edges, *focus[:2])
            self.y_edges = _refined(self.y_edges, *focus[2:])
        column, row = np.indices((len(self.x_edges) - 1, len(self.y_edges) - 1)).reshape(2, -1)
        parts = shapely.box(
            self.x_edges[column], self.y_edges[row], self.x_edges[column + 1], self.y_edges[row + 1]
        )
        shapely.prepare(region.shape)
        cut = ~shapely.covers(region.shape, parts)
        parts[cut] = shapely.intersection(parts[cut], region.shape)
        coverage = shapely.area(parts) / (np.diff(self.x_edges)[column] * np.diff(self.y_edges)[row])
        keep = coverage > 1e-9
        self.column, self.row, self.coverage, parts = column[keep], row[keep], coverage[keep], parts[keep]
        self._number = np.full((len(self.x_edges) - 1, len(self.y_edges) - 1), -1)
        self._number[self.column, self.row] = np.arange(len(parts))
        dense = shapely.segmentize(parts, max(east - west, north - south) / 64)
        self.area: Floats = shapely.area(region.image(dense))
        self.x, self.y = region.project(*shapely.get_coordinates(shapely.point_on_surface(parts)).T)

    def _edges(self, low: float, high: float) -> Floats:
        first = math.floor(low / self.size + 1e-9)
        steps = np.arange(first, max(math.ceil(high / self.size - 1e-9), first + 1) + 1)
        return np.array([float(f"{edge:.13g}") for edge in steps * self.size])

    def __len__(self) -> int:
        return len(self.column)

    def bounds(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each cell's west, east, south and north edge, with the west from −180 up to 180."""
        west, east = self.x_edges[self.column], self.x_edges[self.column + 1]
        if self.region.geographic:
            turns = 360.0 * np.floor((west + 180.0) / 360.0)
            west, east = (west - turns).round(10), (east - turns).round(10)
        return west, east, self.y_edges[self.row], self.y_edges[self.row + 1]

    def total(self, region: Region, x: Floats, y: Floats, weights: Floats) -> Floats:
        """Each row of `weights` summed by cell, over those points of the plane that lie in the region.

        `region` is the caller's own copy, since shapely's geometries must not be shared between threads.
        """
        x, y = region.unproject(x, y)
        with np.errstate(invalid="ignore"):
            inside = np.flatnonzero(region.contains(x, y))
        column = np.searchsorted(self.x_edges[1:-1], self.region.unwrap(x[inside]), side="right")
        cell = self._number[column, np.searchsorted(self.y_edges[1:-1], y[inside], side="right")]
        return np.array([np.bincount(cell + 1, row[inside], len(self) + 1)[1:] for row in weights], float)
