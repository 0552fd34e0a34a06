"""Square cells over a region, in its plane."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import shapely

from etascli.arrays import Floats, Ints
from etascli.geometry.region import Region


class Cells:
    """About `count` cells over the box round the region, numbered by rows from the south-west."""

    def __init__(self, region: Region, count: int) -> None:
        west, south, east, north = region.outline.bounds
        self.region, self.side = region, math.sqrt((east - west) * (north - south) / count)
        self.x_edges, self.y_edges = (
            low + self.side * np.arange(math.ceil((high - low) / self.side) + 1)
            for low, high in ((west, east), (south, north))
        )
        self.shape = len(self.y_edges) - 1, len(self.x_edges) - 1
        self.x, self.y = (
            v.ravel() + self.side / 2 for v in np.meshgrid(self.x_edges[:-1], self.y_edges[:-1])
        )

    def of(self, x: Floats, y: Floats) -> Ints:
        """The cell of each point, or the nearest one."""
        column, row = (
            np.searchsorted(e[1:-1], v, side="right") for e, v in ((self.x_edges, x), (self.y_edges, y))
        )
        return row * self.shape[1] + column

    @cached_property
    def inside(self) -> Floats:
        """The share of each cell that lies in the region."""
        half, outline = self.side / 2, self.region.outline
        boxes = shapely.box(self.x - half, self.y - half, self.x + half, self.y + half)
        shapely.prepare(outline)
        share = self.region.covers(self.x, self.y).astype(float)
        cut = shapely.intersects(outline.boundary, boxes)
        share[cut] = shapely.area(shapely.intersection(boxes[cut], outline)) / self.side**2
        return share
