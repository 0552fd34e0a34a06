"""What a forecast's map shows: its rate without the noise of the simulation, and the chance of a large event."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import correlate, gaussian_filter
from scipy.spatial import KDTree

from etascli.arrays import Floats
from etascli.catalog.magnitudes import TOLERANCE
from etascli.forecasting.rates import Rates
from etascli.geometry.grid import Box
from etascli.geometry.region import Region
from etascli.simulation.generations import Batch

# Widths of smoothing in cells, and the relative error that is aimed at.
_WIDTHS, _ERROR = (0.6, 1.0, 1.6, 2.5, 4.0, 6.5, 10.0), 0.06
_MOST_EVENTS, _PLACES_A_CLASS, _CLASSES = 300_000, 16, 20
# Fewer runs with a large event than this say little against the Poisson chance.
_FEW_RUNS = 5


@dataclass(frozen=True, eq=False)
class Surface:
    """Values at the middles `x`, `y` of equal cells, by row and column. `area` is each cell's part in the region."""

    x: Floats
    y: Floats
    area: Floats
    values: Floats


def rate_surface(rates: Rates, horizon: int, view: Box) -> Surface:
    """Expected events per unit of area over a `view`, in cells about as large as the grid's are there.

    A run with a large event leaves a cluster where the next seed would not. It raises a cell's mean by about the
    cell's standard error, so the pattern is taken from the mean less that error. The pattern is then smoothed
    just enough for its own error, and scaled back to the mean's total in each neighbourhood.
    """
    grid = rates.grid
    fields = np.zeros((3, len(grid.y_edges) - 1, len(grid.x_edges) - 1))
    fields[:, grid.row, grid.column] = grid.area, rates.expected[horizon], np.nan_to_num(rates.se[horizon])
    x, y = _even(grid.x_edges, *view[:2]), _even(grid.y_edges, *view[2:])
    area, mean, se = _overlaps(y, grid.y_edges) @ fields @ _overlaps(x, grid.x_edges).T
    pattern = _smoothed(np.maximum(mean - se, 0.0), se, area)
    wide = partial(blurred, width=max(area.shape) / 6)
    values = pattern * wide(mean) / np.maximum(wide(pattern * area), 1e-300)
    values *= mean.sum() / max(np.sum(values * area), 1e-300)
    return Surface((x[:-1] + x[1:]) / 2, (y[:-1] + y[1:]) / 2, area, values)


def _even(edges: Floats, low: float, high: float) -> Floats:
    """Equal cells from `low` to `high`, as wide as the usual cell of `edges` is there."""
    widths = np.diff(np.clip(edges, low, high))
    usual = np.diff(edges)[np.searchsorted(np.cumsum(widths), widths.sum() / 2)]
    return np.linspace(low, high, int(np.clip(round((high - low) / usual), 2, 400)) + 1)


def _overlaps(new: Floats, old: Floats) -> Floats:
    """The share of each old cell, by column, that lies in each new one."""
    return np.diff(np.clip((new[:, None] - old[:-1]) / np.diff(old), 0, 1), axis=0)


def _smoothed(counts: Floats, se: Floats, area: Floats) -> Floats:
    # The errors of one run's cluster do not average out, and that cluster has been taken away.
    variance = np.minimum(se, counts) ** 2

    def sure(width: float) -> Floats:
        error = np.sqrt(blurred(variance, width) / (4 * np.pi * width**2))
        return np.clip(2 - error / np.maximum(blurred(counts, width), 1e-300) / _ERROR, 0, 1)

    return spread(counts, area, _WIDTHS, sure)


def blurred(cells: Floats, width: float) -> Floats:
    return gaussian_filter(cells, width, mode="constant")


def spread(counts: Floats, area: Floats, widths: Sequence[float], sure: Callable[[float], Any]) -> Floats:
    """Counts over area. At each width in turn, the share of a cell's count that is `sure` is spread that far."""
    density, left = np.zeros(area.shape), counts
    for width in widths:
        share = sure(width) if width < widths[-1] else 1.0
        density += blurred(left * share / np.maximum(blurred(area, width), 1e-300), width)
        left = left * (1 - share)
    return density


class LargeEvents:
    """Keeps the simulated events of `magnitude` or more in a region, from as many runs as memory allows."""

    def __init__(self, magnitude: float, region: Region) -> None:
        self.magnitude, self.region, self.runs = magnitude, region, 0
        self._kept: list[Floats] = []

    def add(self, batch: Batch) -> None:
        if sum(part.shape[1] for part in self._kept) > _MOST_EVENTS:
            return
        events = batch.events
        assert events.x is not None and events.y is not None
        rows = np.flatnonzero(events.magnitude >= self.magnitude - TOLERANCE)
        rows = rows[self.region.contains(events.x[rows], events.y[rows])]
        x, y = self.region.project(events.x[rows], events.y[rows])
        self._kept.append(np.array([self.runs + batch.replicate[rows], events.time[rows], x, y]))
        self.runs += len(batch.exploded)

    def runs_near(self, x: Floats, y: Floats, radius: float, end: float) -> Floats:
        """For each place in the catalog's coordinates, the runs with an event that near it before `end`."""
        run, time, *place = np.hstack(self._kept)
        early = time < end
        tree, run = KDTree(self.region.space.points(*place)[early]), run[early]
        centres = self.region.space.points(*self.region.project(x, y))
        return np.array([len(np.unique(run[tree.query_ball_point(at, radius)])) for at in centres], float)


def chance_surface(rate: Surface, share: float, large: LargeEvents, radius: float, end: float) -> Surface:
    """The chance of a large event within `radius` of each place. A `share` of all events are large.

    Only events on the surface count, so it should reach `radius` beyond what is shown of it.

    The Poisson chance of the smooth rate is too high, as large events come together. So it is brought to the
    share of runs that have one, in each of some classes of places with a like rate.
    """
    expected = share * _within(rate, large.region, radius)
    x, y = np.meshgrid(rate.x, rate.y)
    usable = (rate.area > 0) & (expected > 0)
    if not usable.any():
        return Surface(rate.x, rate.y, rate.area, -np.expm1(-expected))
    level = np.log(np.maximum(expected, 1e-300))
    # The classes are narrowest at the top, where the chance levels off.
    edges = level[usable].max() - min(np.ptp(level[usable]), 9) * np.linspace(1, 0, _CLASSES + 1) ** 2
    knots = []
    for k in np.unique(classes := np.digitize(level[usable], edges[1:-1])):
        rows = np.flatnonzero(usable)[classes == k]
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, _PLACES_A_CLASS).astype(int))]
        hits = large.runs_near(x.flat[rows], y.flat[rows], radius, end).mean()
        poisson = large.runs * expected.flat[rows].mean()
        found = -large.runs * np.log1p(-min(hits, large.runs - 0.5) / large.runs)
        knots.append((level.flat[rows].mean(), (found + _FEW_RUNS) / (poisson + _FEW_RUNS)))
    at, factor = np.array(knots).T
    # More expected events never mean a smaller chance.
    shift = np.maximum.accumulate(at + np.log(factor)) - at
    return Surface(rate.x, rate.y, rate.area, -np.expm1(-expected * np.exp(np.interp(level, at, shift))))


def _steps(surface: Surface, region: Region) -> tuple[Floats, float]:
    """A cell's width in the plane, row by row, and its height."""
    dx, dy, middle = surface.x[1] - surface.x[0], surface.y[1] - surface.y[0], surface.x.mean()
    places = [
        region.project(np.full(len(surface.y), middle + u), surface.y + v)
        for u, v in ((0, 0), (dx, 0), (0, dy / 4))
    ]
    across, up = (region.space.distance(*place, *places[0]) for place in places[1:])
    return across, 4 * float(np.median(up))


def _within(rate: Surface, region: Region, radius: float) -> Floats:
    """The expected events within `radius` of each cell's middle."""
    (across, up), counts = _steps(rate, region), rate.values * rate.area
    total, is_closed = np.zeros(counts.shape), region.geographic and np.ptp(rate.x) > 355
    # Cells narrow towards the poles, so each band of rows has its own disc.
    for rows in np.array_split(np.arange(len(across)), min(len(across), 12)):
        dx = across[rows].mean()
        i, j = (
            np.arange(-(n := min(int(radius / step) + 1, size)), n + 1)
            for step, size in zip((up, dx), counts.shape, strict=True)
        )
        disc = np.clip((radius - np.hypot(i[:, None] * up, j * dx)) / np.sqrt(up * dx) + 0.5, 0, 1)
        first = max(rows[0] + i[0], 0)
        band = np.pad(
            counts[first : rows[-1] + i[-1] + 1],
            ((0, 0), (j[-1], j[-1])),
            "wrap" if is_closed else "constant",
        )
        total[rows] = correlate(band, disc, mode="constant")[rows - first, j[-1] : -j[-1]]
    return total
