"""The expected number of events in each cell of a grid.

Counting simulated events would leave most cells empty, and one real event there would then score as
impossible. So each run's intensity is integrated over the cells instead: the background, and the kernel of
every known and simulated source. That has the same mean and far less noise.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.forecasting.tables import Tables
from etascli.geometry.grid import Grid
from etascli.geometry.region import Region
from etascli.model.etas import EtasModel
from etascli.numerics.branching import (
    ANGLE,
    EARLY,
    FAR,
    FIRST,
    KERNEL,
    LABEL,
    LATE,
    NEAR,
    RATE,
    SCALE,
    TIME,
    Laws,
    Masses,
    X,
    Y,
)

# The triggering kernels are sampled at this many points a run, or more where runs are few for the cells.
_POINTS_A_RUN, _POINTS_A_CELL = 100, 10
_BACKGROUND_POINTS = 400_000  # which measure the background's share in a part of the region


@dataclass(frozen=True, eq=False)
class Rates:
    """Expected events of M ≥ Mc by horizon and cell, and their Monte Carlo errors.

    `magnitude_shares` splits the last horizon's among the bins between `magnitude_edges`.
    """

    grid: Grid
    days: tuple[float, ...]
    expected: Floats
    se: Floats
    magnitude_edges: Floats
    magnitude_shares: Floats

    def columns(self) -> dict[str, Any]:
        """A table with a row for each horizon and cell."""
        x, y = ("longitude", "latitude") if self.grid.region.geographic else ("x", "y")
        names = (f"{x}_min", f"{x}_max", f"{y}_min", f"{y}_max", "area")
        cells = zip(names, (*self.grid.bounds(), self.grid.area), strict=True)
        return {
            "days": np.repeat(self.days, len(self.grid)),
            **{name: np.tile(values, len(self.days)) for name, values in cells},
            "expected_events": self.expected.ravel(),
            "expected_events_se": self.se.ravel(),
        }


class Integrator:
    """Integrates the intensity of runs from `at` over a grid. It may be shared between threads.

    `shares` are the background's in each cell, where they are known already.
    """

    def __init__(
        self,
        grid: Grid,
        tables: Tables,
        at: float,
        simulations: int,
        shares: Floats | None = None,
    ) -> None:
        self._points = max(_POINTS_A_RUN, _POINTS_A_CELL * min(len(grid), 10_000) // simulations)
        self.grid, self._at, model = grid, at, tables.model
        self._start, self._widest = tables.window[0], tables.widest
        self._even = grid.area / grid.area.sum()
        assert model.region is not None
        self._of_area = self._of_background = 1.0
        if not grid.region.shape.equals(model.region.shape):
            places = model.sample_places(np.random.default_rng(0), _BACKGROUND_POINTS)
            self._of_area = grid.region.area / model.region.area
            inside = grid.region.covers(*places).sum()
            self._of_background = (inside + self._of_area) / (_BACKGROUND_POINTS + 1)
        self._shares = self._even if shares is None else shares
        if shares is None and (density := model.density) is not None:
            density = replace(density, uniform_share=density.uniform_share * self._of_area)
            self._shares = density.in_cells(grid)

    def total(
        self,
        model: EtasModel,
        laws: Laws,
        known: Floats,
        events: Floats,
        swarms: Floats,
        runs: int,
        ends: Floats,
        rng: np.random.Generator,
        part: Region | None = None,
    ) -> Floats:
        """By horizon and cell, the sum over some runs. `part` is the caller's copy of the grid's region.

        The sources that are `known`, the runs' `events` and their zones' background are tables of `numerics.branching`.
        """
        region, grid, kept = part or model.region, self.grid, laws.magnitudes.below[0, -1]
        assert region is not None
        if model.parameters.get("kappa0", 0.0) < 0:
            # The floor at zero has no simple integral, so here the events are counted.
            before = self._within(events[TIME], ends)
            if model.spec.background == "uniform":
                return np.outer(self._of_area * before.sum(axis=1), self._even)
            return grid.total(region, events[X], events[Y], before)
        shares = self._shares
        if model.spec.has_trend:
            shares = np.maximum(model.density_at(grid.x, grid.y), 0.0) * grid.area
        background = model.rate_steps(self._at, float(ends[-1])).cumulative(ends) * self._of_background
        tilt = model.mean_tilt(self._at, float(ends[-1]), grid.x, grid.y)
        total = np.outer(runs * background, shares * tilt / shares.sum())
        if swarms.shape[1]:
            total += grid.total(region, swarms[X], swarms[Y], self._within(swarms[TIME], ends) / kept)
        # Sources are sampled by their offspring. Known ones have them in every run.
        in_window = laws.lags.level(np.arange(len(laws.lags.below)), ends[-1] - self._start)
        chance = np.r_[
            runs * known[RATE] * (known[LATE] - known[EARLY]),
            events[RATE] * in_window[events[LABEL].astype(int)],
        ]
        cumulative, n = np.cumsum(chance), runs * self._points
        if not len(chance) or cumulative[-1] == 0:
            return total
        j = np.minimum(
            np.searchsorted(cumulative, (np.arange(n) + rng.random(n)) / n * cumulative[-1]), len(chance) - 1
        )
        drawn = np.hstack(
            [
                known[:, j[j < known.shape[1]]],
                self._as_known(laws, events[:, j[j >= known.shape[1]] - known.shape[1]], in_window),
            ]
        )
        lags = np.maximum(np.r_[self._at, ends][:, None] - drawn[TIME], 0.0)
        masses = np.clip(laws.lags.level(drawn[LABEL].astype(int), lags), drawn[EARLY], drawn[LATE])
        due = (masses[1:] - masses[0]) / (drawn[LATE] - drawn[EARLY]) * (cumulative[-1] / n / kept)
        if not model.space_kernel.radial:
            return total + np.outer(self._of_area * due.sum(axis=1), self._even)
        x, y, weight = _places(model, laws.squares, drawn, rng)
        return total + grid.total(region, x, y, due * weight)

    def _within(self, time: Floats, ends: Floats) -> Floats:
        return ((time >= self._at) & (time < ends[:, None])).astype(float)

    def _as_known(self, laws: Laws, events: Floats, in_window: Floats) -> Floats:
        table = np.zeros((ANGLE + 1, events.shape[1]))
        table[:KERNEL], table[KERNEL], table[ANGLE] = events[:KERNEL], np.minimum(events[LABEL], 1), 2 * np.pi
        table[LATE] = in_window[events[LABEL].astype(int)]
        if self._widest:
            table[FAR] = laws.squares.level(table[KERNEL].astype(int), self._widest / events[SCALE])
        return table


def _places(
    model: EtasModel, squares: Masses, sources: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """One offspring of each source, with its weight. Half come from a law with a far longer tail."""
    kernel, (share, turn, side) = sources[KERNEL].astype(int), rng.random((3, sources.shape[1]))
    mass, offset = sources[FAR] - sources[NEAR], model.space_kernel.shape(model.parameters).offset
    near, own, far = (
        squares.value(kernel, sources[NEAR] + part * mass) + offset for part in (1e-12, share, 1 - 1e-12)
    )
    v = np.where(side < 0.5, own, near * (far / near) ** share)
    wanted = squares.density(kernel, np.maximum(v - offset, 0.0)) / mass
    length, angle = (
        np.sqrt(sources[SCALE] * np.maximum(v - offset, 0.0)),
        sources[FIRST] + sources[ANGLE] * turn,
    )
    x, y = model.space.displaced(sources[X], sources[Y], length, angle)
    return x, y, np.nan_to_num(2 * wanted / (wanted + 1 / (v * np.log(far / near))))


class RateSum:
    """Adds up the groups' totals, for their mean a run and its error."""

    def __init__(self) -> None:
        self._groups = self._runs = 0
        self._sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, total: Floats, runs: int) -> None:
        self._groups, self._runs = self._groups + 1, self._runs + runs
        self._sum, self._squares = self._sum + total, self._squares + total**2 / runs

    def mean(self) -> tuple[Floats, Floats]:
        """The mean and its standard error, which is NaN for a single group."""
        mean = self._sum / self._runs
        scatter = np.maximum(self._squares / self._runs - mean**2, 0.0)
        return mean, np.sqrt(scatter / (self._groups - 1 or np.nan))
