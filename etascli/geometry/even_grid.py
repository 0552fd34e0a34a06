"""A grid over the region, regular in the catalog's coordinates."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely

from etascli.arrays import Floats, Ints
from etascli.geometry.projection import KM_A_DEGREE
from etascli.geometry.region import Region


class EvenGrid:
    """`side` × `side` cells over the region's bounding box, numbered by rows from the south-west."""

    def __init__(self, region: Region, side: int) -> None:
        self.region, self.side, self.size = region, side, side * side
        west, south, east, north = region.shape.bounds
        self.x_edges, self.y_edges = np.linspace(west, east, side + 1), np.linspace(south, north, side + 1)

    @property
    def bounds(self) -> tuple[Floats, Floats, Floats, Floats]:
        """West, south, east and north of each cell."""
        row, column = np.divmod(np.arange(self.size), self.side)
        return self.x_edges[column], self.y_edges[row], self.x_edges[column + 1], self.y_edges[row + 1]

    @cached_property
    def areas(self) -> Floats:
        """The area in the plane of each cell's part of the region."""
        parts = shapely.intersection(shapely.box(*self.bounds), self.region.shape)
        parts = shapely.segmentize(parts, max(np.ptp(self.x_edges), np.ptp(self.y_edges)) / 128)
        areas = shapely.area(self.region.image(parts))
        return areas * self.region.area / areas.sum()

    def cells(self, x: Floats, y: Floats, rounding: float = 0.0) -> Ints:
        """The cell of each point of the plane, once it is rounded as the catalog's places were."""
        x, y = self.region.unproject(x, y)
        step = rounding / (KM_A_DEGREE if self.region.geographic else 1.0)
        index = []
        for values, edges in ((self.region.unwrap(x), self.x_edges), (y, self.y_edges)):
            values = np.round(values / step) * step if step else values
            # The nudge keeps a place on a cell's edge from falling to either side by chance.
            position = (values - edges[0]) / (edges[1] - edges[0]) + 1e-5
            index.append(np.clip(position, 0, self.side - 1).astype(int))
        return index[1] * self.side + index[0]

    def count(self, cells: Ints, weights: Floats | None = None) -> Floats:
        return np.bincount(cells, weights, self.size).astype(float)

    def pooled(self, mass: Floats, least: float) -> Ints:
        """A group for each cell: the grid is halved for as long as both halves keep `least` of the mass."""
        table, groups = mass.reshape(self.side, self.side), np.empty((self.side, self.side), int)
        blocks, done = [(table, groups)], 0
        while blocks:
            block, labels = blocks.pop()
            for axis in np.argsort(block.shape)[::-1]:
                before = np.cumsum(block.sum(axis=1 - axis))
                cuts = 1 + np.flatnonzero(np.minimum(before, before[-1] - before)[:-1] >= least)
                if len(cuts):
                    cut = [cuts[np.abs(cuts - len(before) / 2).argmin()]]
                    blocks += zip(np.split(block, cut, axis), np.split(labels, cut, axis), strict=True)
                    break
            else:
                labels[:], done = done, done + 1
        return groups.ravel()
