"""The drivers that have a place, as constants on cells of the region and steps of time.

Wells k with rates V_k(t) push a place by F(x, t) = Σ V_k(t) · exp(−r² / 2 reach²), and act through

    u = (F + ε) / (the window's mean of F there + ε)

so ρ says where faults are ready, and u how much harder than usual they are pushed. Far from every well u is 1.
The factor that u gives is divided by its own mean there. Only changes in time then show the wells' effect, which would
otherwise make up for a density that blurs the peak at a well.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.delays import Delay
from etascli.catalog.located import Located, MapCovariate, Wells
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.geometry.cells import Cells
from etascli.geometry.region import Region
from etascli.model.density import KernelDensity
from etascli.model.responses import LEAST, Response, response_of
from etascli.model.spec import ModelSpec
from etascli.records import replace

# A window has two steps for each of the wells' own, within these limits, and as many cells as then fit in _NODES.
_STEPS, _NODES, _MOST_CELLS = (48, 512), 200_000, 40_000


class Field:
    """`fitted` are the drivers over the `window`, which say what is usual for any later schedule."""

    def __init__(
        self, spec: ModelSpec, series: Mapping[str, Series], region: Region, window: tuple[float, float]
    ) -> None:
        self.spec, self.region, self.window = spec, region, window
        self.fitted: dict[str, Any] = {name: series[name] for name in spec.located}
        own = [len(s.between(*window).values) for s in self.fitted.values() if isinstance(s, Wells)]
        count = int(np.clip(2 * max(own), *_STEPS)) if own else 1
        self.step = (window[1] - window[0]) / count if own else math.inf
        self.cells = Cells(region, min(_NODES // count, _MOST_CELLS))
        # A shorter reach is lost within a cell, and a longer one no longer tells places apart.
        self.reaches = self.cells.side / 2, math.sqrt(region.area) / 2
        self._maps = {n: self._on_cells(s) for n, s in self.fitted.items() if isinstance(s, MapCovariate)}

    @property
    def well_columns(self) -> list[str]:
        return [own for name in self.fitted if name not in self._maps for own in self.spec.columns(name)]

    def log_usual(self, theta: Mapping[str, float], responses: Mapping[str, Response]) -> Floats:
        """The log of the window's mean of the wells' factor in each cell."""
        columns = self.columns(theta, responses, self.edges(*self.window))
        return log_mean(sum((theta[f"nu.{n}"] * columns[n] for n in self.well_columns), np.zeros((1, 1))))

    def edges(self, start: float, end: float) -> Floats:
        """Of the steps that cover these times."""
        if self.step == math.inf:
            return np.array([start, max(end, start + 1)])
        first, last = ((time - self.window[0]) / self.step for time in (start, end))
        first = math.floor(first + 1e-9)
        return self.window[0] + self.step * np.arange(first, max(math.ceil(last - 1e-9), first + 1) + 1)

    def nodes(self, time: Floats, x: Floats, y: Floats) -> Ints:
        """Each point's place among all the cells of all the window's steps."""
        return step_of(self.edges(*self.window), time) * len(self.cells.x) + self.cells.of(x, y)

    def places(self, driver: Located) -> tuple[Floats, Floats]:
        if driver.geographic != self.region.geographic:
            needed = "longitude and latitude" if self.region.geographic else "planar x and y"
            raise InputError(
                f"The catalog has {needed}, and {driver.name} has not. Give both the same coordinates."
            )
        with np.errstate(all="ignore"):
            return self.region.project(driver.x, driver.y)

    def is_near(self, wells: Wells) -> Bools:
        """The wells that could act on the region."""
        x, y = np.nan_to_num(self.places(wells), nan=1e9, posinf=1e9, neginf=-1e9)
        return self.region.distance(x, y) < self.reaches[1]

    def _on_cells(self, driver: MapCovariate) -> Floats:
        from scipy.spatial import KDTree

        cells = self.cells
        if driver.lines:
            lines = [np.column_stack(self.region.project(*line.T)) for line in driver.lines]
            shapes: list[Any] = []
            for line in (shapely.LineString(p) for p in lines if np.isfinite(p).all()):
                is_ring = line.is_closed and len(line.coords) > 3
                shape = shapely.make_valid(shapely.Polygon(line)) if is_ring else line
                is_hole = is_ring and not shapely.is_ccw(line) and shapes and shapes[-1].covers(shape)
                shapes.append(shapes.pop() - shape if is_hole else shape)
            if not (shapely.distance(shapes, self.region.outline) < self.reaches[1]).any():
                raise InputError(
                    f"No line of {driver.name} comes near the region. Give them as longitude, latitude."
                )
            found = shapely.STRtree(shapes).query_nearest(
                shapely.points(cells.x, cells.y), None, True, all_matches=False
            )
            return np.maximum(
                found[1], cells.side / 4
            )  # a cell's places are on average that far from a line through it
        points = np.column_stack(self.places(driver))
        known = np.isfinite(points).all(axis=1)
        tree, inside = KDTree(points[known]), self.region.covers(cells.x, cells.y)
        apart, nearest = tree.query(np.column_stack([cells.x, cells.y]))
        # A grid's fourth neighbour is as far as its longer side, or its diagonal.
        spacing = np.median(tree.query(tree.data[np.unique(nearest)], [min(5, tree.n)])[0])
        if (bare := np.mean(apart[inside] > spacing)) > 0.01:
            raise InputError(
                f"The map {driver.name} does not cover the region: {bare:.0%} of it has no value within the grid's "
                "spacing. Give a wider map, or a smaller --region."
            )
        return driver.levels[known][nearest]

    @functools.lru_cache(maxsize=8)  # noqa: B019
    def _lattice(self, wells: Wells) -> tuple[Any, Floats, Floats]:
        """A matrix that shares each well out among the four nearest nodes of a lattice, and that lattice's x and y."""
        from scipy.sparse import coo_array

        near, side = np.flatnonzero(self.is_near(wells)), self.cells.side
        if not len(near):
            raise InputError(
                f"None of the wells of {wells.name} is near the region. Check their coordinates."
            )
        axes, parts = [], []
        for values, first in zip(self.places(wells), (self.cells.x[0], self.cells.y[0]), strict=True):
            below, share = np.divmod((values[near] - first) / side, 1.0)
            axes.append(first + side * np.arange(below.min(), below.max() + 2))
            parts.append([((below - below.min()).astype(int) + k, np.abs(1 - k - share)) for k in (0, 1)])
        node, share = np.hstack(
            [(row * len(axes[0]) + column, a * b) for column, a in parts[0] for row, b in parts[1]]
        )
        shape = len(axes[0]) * len(axes[1]), len(wells.x)
        return coo_array((share, (node.astype(int), np.tile(near, 4))), shape).tocsr(), axes[0], axes[1]

    def _kernels(self, wells: Wells, reach: float) -> tuple[Any, Floats, Floats]:
        spread, x, y = self._lattice(wells)
        # Sharing out a well has widened it already.
        variance = max(reach**2 - self.cells.side**2 / 6, 0.05 * self.cells.side**2)
        columns = self.cells.shape[1]
        across, along = (
            np.exp(-np.minimum((centres[:, None] - nodes) ** 2 / (2 * variance), 100.0))
            for centres, nodes in ((self.cells.x[:columns], x), (self.cells.y[::columns], y))
        )
        return spread, across, along

    def _push(self, wells: Wells, rates: Floats, reach: float) -> Floats:
        """F, with a row for each column of the wells' rates."""
        spread, across, along = self._kernels(wells, reach)
        on_lattice = (spread @ rates).T.reshape(-1, along.shape[1], across.shape[1])
        return (along @ (on_lattice @ across.T)).reshape(len(on_lattice), -1)

    def usual(self, name: str, reach: float, delay: Delay) -> tuple[Floats, float]:
        """The window's mean of F in each cell, and ε."""
        mean = self._push(self.fitted[name], self.fitted[name].acting(np.array(self.window), *delay), reach)
        return mean, LEAST * float(np.average(mean[0], weights=self.cells.inside)) + 1e-200

    def level(
        self, name: str, theta: Mapping[str, float], edges: Floats, driver: Series | None = None
    ) -> Floats:
        """A driver's value, with a column for each cell and a row for each step, or one row for all.

        The schedule of `driver` replaces the fitted one from its first entry on.
        """
        if name in self._maps:
            return self._maps[name][None]
        shape = theta[f"reach.{name}"], Delay.of(theta, name)
        return self._level(name, self.schedule(self.fitted[name], driver), *shape, tuple(edges.tolist()))

    @functools.lru_cache(maxsize=4)  # noqa: B019
    def _level(self, name: str, wells: Wells, reach: float, delay: Delay, edges: tuple[float, ...]) -> Floats:
        mean, least = self.usual(name, reach, delay)
        return (self._push(wells, wells.acting(np.array(edges), *delay), reach) + least) / (mean + least)

    @staticmethod
    @functools.lru_cache(maxsize=4)
    def schedule(fitted: Wells, given: Wells | None) -> Wells:
        return (
            fitted
            if given is None or given is fitted
            else given.following(fitted, given.edges[0], given.edges[0])
        )

    def by_well(self, name: str, theta: Mapping[str, float], events: Floats) -> Floats:
        """The `events` of each step of the window and each cell, shared among the wells by their parts of F."""
        wells, reach = self.fitted[name], theta[f"reach.{name}"]
        rates = wells.acting(self.edges(*self.window), *Delay.of(theta, name))
        spread, across, along = self._kernels(wells, reach)
        per_push = (events / (self._push(wells, rates, reach) + 1e-200)).reshape(-1, *self.cells.shape)
        return (rates * (spread.T @ (along.T @ per_push @ across).reshape(len(events), -1).T)).sum(axis=1)

    def responses(
        self, theta: Mapping[str, float], density: KernelDensity | None = None
    ) -> dict[str, Response]:
        found, inside = {}, self.cells.inside > 0
        for name, kind in self.spec.located.items():
            values = self.level(name, theta, self.edges(*self.window))[:, inside]
            areas, shares = (np.tile(self.shares(each)[inside], len(values)) for each in (None, density))
            found[name] = response_of(self.spec, name, values.ravel(), areas)
            if kind == "wells":
                first = found[name].columns(values.ravel())[0]
                low, high = np.quantile(first, [0.005, 0.995], weights=shares, method="inverted_cdf").tolist()
                found[name] = replace(found[name], span=(low, high))
        return found

    def columns(
        self,
        theta: Mapping[str, float],
        responses: Mapping[str, Response],
        edges: Floats,
        drivers: Mapping[str, Series] | None = None,
    ) -> dict[str, Floats]:
        """Each column, by the name of its coefficient less the "nu."."""
        found: dict[str, Floats] = {}
        for name in self.spec.located:
            columns = responses[name].columns(
                self.level(name, theta, edges, drivers[name] if drivers else None)
            )
            found |= dict(zip(self.spec.columns(name), columns, strict=True))
        return found

    @functools.lru_cache(maxsize=8)  # noqa: B019
    def shares(self, density: KernelDensity | None) -> Floats:
        """Each cell's share of ρ."""
        from scipy.special import ndtr

        cells = self.cells
        mass = cells.inside / cells.inside.sum()
        if density is None:
            return mass
        mass = mass * density.uniform_share
        for rows in np.array_split(np.arange(len(density.x)), len(density.x) // 20_000 + 1):
            across, along = (
                np.diff(ndtr((edges - centre[rows, None]) / width[rows, None]))
                for edges, centre, width in (
                    (cells.x_edges, density.x, density.hx),
                    (cells.y_edges, density.y, density.hy),
                )
            )
            mass += ((along.T * density.weight[rows]) @ across).ravel() * cells.inside
        return mass / mass.sum()


def step_of(edges: Floats, time: Floats) -> Ints:
    return np.searchsorted(edges[1:-1], time, side="right")


def log_mean(logs: Floats) -> Floats:
    """Of the exponentials in each column."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).mean(axis=0))
