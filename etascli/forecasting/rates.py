"""The expected number of events in each cell of a grid.

Counting simulated events would leave most cells empty, and one real event there would then score as
impossible. So each run's intensity is integrated over the cells instead: the background, and the kernel of
every known and simulated source. That has the same mean and far less noise.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.forecasting.sequences.offspring import Updated
from etascli.geometry.grid import Grid
from etascli.geometry.region import Region
from etascli.model.etas import EtasModel
from etascli.model.offspring import Offspring
from etascli.simulation.generations import Batch

# The triggering kernels are sampled at this many points a run, or more where runs are few for the cells.
_POINTS_A_RUN, _POINTS_A_CELL = 200, 100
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
        model: EtasModel,
        at: float,
        simulations: int,
        shares: Floats | None = None,
    ) -> None:
        self._points = max(_POINTS_A_RUN, _POINTS_A_CELL * min(len(grid), 10_000) // simulations)
        self.grid, self._at = grid, at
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
        batch: Batch,
        ends: Floats,
        rng: np.random.Generator,
        known: list[Offspring],
        updated: Updated | None = None,
        part: Region | None = None,
    ) -> Floats:
        """By horizon and cell, the sum over the batch's runs. `part` is the caller's copy of the grid's region."""
        region, runs, events, grid = part or model.region, len(batch.exploded), batch.events, self.grid
        assert region is not None
        if model.spec.triggers and model.parameters["kappa0"] < 0:
            # The floor at zero has no simple integral, so here the events are counted.
            before = ((events.time >= self._at) & (events.time < ends[:, None])).astype(float)
            if model.spec.background == "uniform":
                return np.outer(self._of_area * before.sum(axis=1), self._even)
            return grid.total(region, *model.places(events), before)
        shares = self._shares
        if model.spec.has_trend:
            shares = np.maximum(model.density_at(grid.x, grid.y), 0.0) * grid.area
        background = model.rate_steps(self._at, float(ends[-1])).cumulative(ends) * self._of_background
        tilt = model.mean_tilt(self._at, float(ends[-1]), grid.x, grid.y)
        total = np.outer(runs * background, shares * tilt / shares.sum())
        # Known events have offspring in every run.
        parents, places = [(each, runs) for each in known], model.places(events)
        if updated is not None:
            time, x, y, *_ = updated.background(rng, runs)
            kept = updated.thinned.kept if updated.thinned else 1.0
            total += grid.total(region, x, y, (time < ends[:, None]) / kept)
            parents += [(each, 1) for each in updated.offspring(events, *places, None)]
        elif model.spec.triggers and model.parameters["kappa0"] > 0:
            triggering = model.without_ruptures().triggering(events, *places)
            parents.append((Offspring(model, triggering, (self._at, float(ends[-1]))), 1))
        if not parents:
            return total
        due = np.array([np.concatenate([w * each.mean_until(end) for each, w in parents]) for end in ends])
        if not model.space_kernel.radial:
            return total + np.outer(self._of_area * due.sum(axis=1), self._even)
        # Sources are sampled by their share of each horizon's offspring.
        chance = (due / np.maximum(due.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        cumulative, n = np.cumsum(chance), runs * self._points
        if not len(chance) or cumulative[-1] == 0:
            return total
        levels = (np.arange(n) + rng.random(n)) / n * cumulative[-1]
        j = np.minimum(np.searchsorted(cumulative, levels), len(chance) - 1)
        firsts = np.cumsum([0, *(len(each.event) for each, _ in parents)])
        pieces = zip(parents, firsts, np.split(j, np.searchsorted(j, firsts[1:-1])), strict=False)
        x, y, weight = np.hstack([each.weighted_places(rng, own - first) for (each, _), first, own in pieces])
        return total + grid.total(region, x, y, due[:, j] * (weight / chance[j] * cumulative[-1] / n))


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
