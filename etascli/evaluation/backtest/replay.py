"""One task of a back-test: a fit, and the forecasts that rest on it. Only scoring sees what came next."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Domain, Observed, observe, stamp
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.series import Series
from etascli.errors import EtasError, NoAnswerError
from etascli.estimation import job as fitting
from etascli.estimation.options import Job as FitJob
from etascli.estimation.results.fit import Fit
from etascli.evaluation.backtest.baseline import reasenberg_jones
from etascli.evaluation.backtest.result import LEVELS, Chance, Failure, Scored, grid_score, loss
from etascli.evaluation.backtest.schedule import ForecastWindow
from etascli.forecasting.carried import Carried
from etascli.forecasting.cautions import UNSTEADY_MEAN
from etascli.forecasting.job import run_plan
from etascli.forecasting.magnitudes import thresholds
from etascli.forecasting.options import Job as ForecastJob
from etascli.forecasting.plan import Plan
from etascli.forecasting.sequences.regimes import REGIMES
from etascli.geometry.grid import Grid
from etascli.model.magnitudes import GutenbergRichter
from etascli.records import replace

Task = tuple[ForecastWindow, ...]  # forecasts whose fits end together
_EVEN = 1e-6  # of a map is spread evenly, so that a cell that the sampling missed is not impossible


@dataclass(frozen=True, eq=False)
class Replay:
    """What all tasks share. `domain` covers the whole window, and `counted` holds the magnitudes to score."""

    catalog: Catalog
    series: Mapping[str, Series]
    domain: Domain
    fit: FitJob
    forecast: ForecastJob
    counted: tuple[float, ...]
    cell_size: float | None


class Done(msgspec.Struct, kw_only=True):
    """A task's outcome, as a checkpoint holds it."""

    number: int
    forecasts: list[Scored] = []
    baseline: list[Scored] = []
    failures: list[Failure] = []

    @property
    def key(self) -> int:
        return self.number

    def agrees(self, other: Self, same_draws: bool) -> bool:
        """Whether both are of the same times and counts. The forecasts themselves change between releases."""
        times = [
            {(f.at, f.days) for f in d.forecasts} | {(f.at, f.days) for f in d.failures}
            for d in (self, other)
        ]
        counts = [[(f.fit_end, f.counted_magnitude, f.observed) for f in d.forecasts] for d in (self, other)]
        return times[0] == times[1] and (counts[0] == counts[1] or bool(self.failures or other.failures))


def run_task(replay: Replay, tasks: Sequence[Task], seed: int, number: int) -> Done:
    done, dated, scorer, error = Done(number=number), replay.domain.dated, None, ""
    end = tasks[number][0].fit_end
    try:
        scorer = _scorer(replay, end, seed)
    except EtasError as failure:
        error = f"The fit up to {stamp(end, dated)} failed: {failure}"
    for k, window in enumerate(tasks[number]):
        own = int(np.random.SeedSequence(seed, spawn_key=(number, k)).generate_state(1)[0])
        try:
            if scorer is None:
                raise NoAnswerError(error)
            ours, theirs = scorer.score(window, own)
        except NoAnswerError as failure:
            done.failures.append(Failure(at=stamp(window.at, dated), days=window.days, error=str(failure)))
        else:
            done.forecasts += ours
            done.baseline += theirs
    return done


@functools.lru_cache(maxsize=1)
def _scorer(replay: Replay, end: float, seed: int) -> _Scorer:
    """Tasks in a row mostly share their fit."""
    return _Scorer(replay, _fitted(replay, end), Carried(seed, replayed=True))


def _fitted(replay: Replay, end: float) -> Fit:
    catalog = replay.catalog
    selection = replace(replay.fit.selection, end=stamp(end, catalog.dated))
    fit = fitting.run(catalog.before(end), replay.series, replace(replay.fit, selection=selection))[0]
    if not fit.converged:
        raise NoAnswerError("It did not converge.")
    return fit


@dataclass(frozen=True, eq=False)
class _Scorer:
    replay: Replay
    fit: Fit
    carried: Carried

    @cached_property
    def everything(self) -> Observed:
        return observe(self.replay.catalog, self.replay.domain)

    @cached_property
    def grid(self) -> Grid | None:
        region = self.fit.selection.to_region()
        return Grid(region, self.replay.cell_size) if self.fit.model.spatial and region is not None else None

    @cached_property
    def background(self) -> Floats:
        """Its share in each cell."""
        model, grid = self.fit.to_model(), self.grid
        assert grid is not None
        if model.density is not None:
            return model.density.in_cells(grid)
        mass = np.maximum(model.density_at(grid.x, grid.y), 0.0) * grid.area
        return mass / mass.sum()

    def score(self, window: ForecastWindow, seed: int) -> tuple[list[Scored], list[Scored]]:
        """The model's forecast and the baseline's, for each counted magnitude."""
        replay, domain, at = self.replay, self.replay.domain, stamp(window.at, self.replay.domain.dated)
        start, end = domain.days(at), window.at + window.days
        job = replace(replay.forecast, at=at, days=(window.days,), magnitudes=replay.counted)
        plan = Plan(
            self.fit,
            replay.catalog.before(start),
            replace(job, quantiles=LEVELS, seed=seed),
            carried=self.carried,
        )
        # The chances of each half magnitude are checked too, as far as the cut leaves them alone.
        halves = np.arange(2 * replay.counted[0] // 1 + 1, 2 * min(plan.law.max_magnitude, 10.5) - 1) / 2
        plan.thresholds = thresholds(plan.law, [*replay.counted, *halves.tolist()])
        targets = self.everything.targets
        is_counted = targets.magnitude >= min(replay.counted) - TOLERANCE
        came = targets.take(is_counted & (targets.time >= start) & (targets.time < end))
        # A map changes no count, and without events there is nothing to score it on.
        grid = self.grid if len(came) else None
        outcome = run_plan(plan, grid, shares=None if grid is None else self.background)
        rng = np.random.default_rng([seed, 3])
        prior = REGIMES[job.regime_name].reasenberg_jones
        known = plan.origin.observed
        if "short_term_mc" in self.fit.automatic:  # the baseline takes nothing from the fit
            known = known.with_one_mc()
        ours, theirs = [], []
        for magnitude in replay.counted:
            events = came.take(came.magnitude >= magnitude - TOLERANCE)
            outlook = min(outcome.forecast.horizons[0].magnitudes, key=lambda o: abs(o.magnitude - magnitude))
            shares = None if outcome.rates is None else outcome.rates.expected[0]
            scored = self._scored(window, magnitude, events, [q.count for q in outlook.quantiles], shares)
            # Only quantiles are scored, so a doubt about the mean does not matter here.
            warnings = (text for text in outcome.forecast.warnings if text not in replay.catalog.notes)
            scored.warnings = [text for text in warnings if UNSTEADY_MEAN not in text]
            scored.fit_end, scored.expected = self.fit.selection.end, outlook.expected_events
            if self.grid is not None and outlook.normal_expected_events:
                scored.grid_score = self._on_grid(
                    events, magnitude, plan.law, outlook.expected_events, shares
                )
                steady = outlook.normal_expected_events, self.background
                scored.steady_grid_score = self._on_grid(events, magnitude, plan.law, *steady)
            ours.append(scored)
            baseline = reasenberg_jones(known, window, magnitude, prior, rng)
            quantiles = np.quantile(
                baseline.aftershocks + baseline.others, LEVELS, method="inverted_cdf"
            ).tolist()
            shares = None if grid is None else baseline.shares(grid, self.background)
            theirs.append(self._scored(window, magnitude, events, quantiles, shares))
        ours[0].chances = [
            Chance(magnitude=m, probability=o.probability, came=bool((came.magnitude >= m - TOLERANCE).any()))
            for o in outcome.forecast.horizons[0].magnitudes
            if (m := o.magnitude) in halves
        ]
        return ours, theirs

    def _shares(self, cells: Floats) -> Floats:
        assert self.grid is not None
        return (1 - _EVEN) * cells / (cells.sum() or 1.0) + _EVEN * self.grid.area / self.grid.area.sum()

    def _counts(self, events: Catalog, rows: Floats) -> Floats:
        """Each row, a weight for each event, summed by cell."""
        assert self.grid is not None and events.x is not None and events.y is not None
        return self.grid.total(self.grid.region, *self.grid.region.project(events.x, events.y), rows)

    def _on_grid(
        self, events: Catalog, magnitude: float, law: GutenbergRichter, expected: float, cells: Floats | None
    ) -> float:
        """The score of so many `expected` events, spread as `cells` and over bins of 0.1 from `magnitude` up."""
        if cells is None or not len(events):
            return -expected
        width = max(law.bin_width, 0.1)
        lows = magnitude + width * np.floor((events.magnitude - magnitude + TOLERANCE) / width)
        bins = np.unique(lows)
        in_bin = (law.survival(bins) - law.survival(bins + width)) / max(law.survival(magnitude), 1e-300)
        due = expected * np.outer(np.maximum(in_bin, _EVEN**2), self._shares(cells))
        return grid_score(expected, due[self._counts(events, 1.0 * (lows == bins[:, None])) > 0])

    def _scored(
        self,
        window: ForecastWindow,
        magnitude: float,
        events: Catalog,
        quantiles: list[int],
        cells: Floats | None,
    ) -> Scored:
        shock, dated, spatial = window.mainshock, self.replay.domain.dated, None
        if cells is not None and len(events) and (grid := self.grid) is not None:
            counts = self._counts(events, np.ones((1, len(events))))[0]
            density = self._shares(cells) / grid.area
            spatial = float(counts @ np.log(density) / counts.sum()) if counts.any() else None
        return Scored(
            mainshock=None if shock is None else stamp(shock.time, dated),
            magnitude=None if shock is None else shock.magnitude,
            at=stamp(window.at, dated),
            days=window.days,
            counted_magnitude=magnitude,
            observed=len(events),
            quantiles=quantiles,
            loss=loss(quantiles, len(events)),
            covered=quantiles[0] <= len(events) <= quantiles[-1],
            spatial_score=spatial,
        )
