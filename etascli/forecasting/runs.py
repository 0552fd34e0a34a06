"""Simulating the continuations, in groups that each have their own parameters and random numbers."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from etascli import progress
from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.estimation.results.fit import Fit
from etascli.forecasting.origin import Origin
from etascli.forecasting.rates import Integrator, RateSum
from etascli.forecasting.tables import Group, Tables
from etascli.forecasting.tally import Tally
from etascli.geometry.region import Region
from etascli.io.words import duration
from etascli.model.etas import EtasModel
from etascli.model.productivity import DEEP, deepness
from etascli.numerics import threads
from etascli.numerics.branching import INHERITED, LABEL, MAGNITUDE, TIME, Laws, X, Y, grow_runs
from etascli.simulation.branching import simulate_batch
from etascli.simulation.events import on_clock
from etascli.simulation.generations import MAX_BATCH_EVENTS, Batch
from etascli.simulation.marks import nearest_depths
from etascli.simulation.process import stream

_RUNS_A_GROUP = 50
# The events for which there is room at first. More would not stay in the cache.
_ROOM = 1 << 17
# Processor time, measured on the Italian catalog.
_SECONDS_A_GROUP, _SECONDS_AN_EVENT = 0.002, 1e-7
_LONG = 60.0  # seconds


class Sink(NamedTuple):
    """What `takes` the runs in order, a batch at a time, with their events of at least the magnitude `least`."""

    takes: Callable[[Batch], None]
    least: float = -math.inf


def group_sizes(simulations: int) -> list[int]:
    """How many runs share each draw of the parameters: 200 groups of 50 for 10,000 runs."""
    groups = min(simulations, max(math.ceil(simulations / _RUNS_A_GROUP), round(2 * math.sqrt(simulations))))
    return [simulations // groups + (k < simulations % groups) for k in range(groups)]


@dataclass
class _Done:
    tallies: list[Tally] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    cells: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Runner:
    """Everything that the runs of a forecast share.

    They fill the whole region, and with a `part` only its events count.
    A simulated event has a round kernel, since its rupture would move no count.
    """

    fit: Fit
    origin: Origin
    groups: Sequence[Group]
    thresholds: Floats
    max_events: int
    seed: int
    tables: Tables
    marks: Catalog | None
    integrator: Integrator | None = None
    part: Domain | None = None

    def run(
        self, ends: Floats, stage: int, sinks: Sequence[Sink] = (), *, quiet: bool = False
    ) -> tuple[Tally, RateSum]:
        """All runs up to the last of `ends`. Each `stage` has random numbers of its own, which neither threads nor
        outputs change."""
        own, least = threading.local(), min((sink.least for sink in sinks), default=None)

        def work(index: int) -> _Done:
            if not hasattr(own, "region"):
                # shapely's indexes are not safe to share between threads.
                own.region = (
                    self.fit.selection.to_region() if threads.count() > 1 else self.tables.model.region
                )
                own.part = self.part and self.part.to_region()
            model = replace(
                self.tables.model, parameters=self.tables.theta(self.groups[index]), region=own.region
            )
            with np.errstate(all="ignore"):
                return self._group(index, model, own.part, ends, stage, least)

        tallies: list[Tally] = []
        cells, events, warned = RateSum(), 0, quiet
        for index, done in enumerate(_in_order(work, len(self.groups))):
            tallies += done.tallies
            if isinstance(done.cells, np.ndarray):
                cells.add(done.cells, self.groups[index].runs)
            for batch in done.batches:
                for sink in sinks:
                    sink.takes(batch)
            events += sum(int(tally.counts[:, -1, 0].sum()) for tally in done.tallies)
            warned = warned or _warn_of_events(events, (index + 1) / len(self.groups))
            if not quiet:
                progress.update("Simulating", index + 1, len(self.groups))
        return Tally.joined(tallies), cells

    def _group(
        self, index: int, model: EtasModel, part: Region | None, ends: Floats, stage: int, least: float | None
    ) -> _Done:
        group, done, whole, at = self.groups[index], _Done(), self.tables.whole, self.origin.at
        rng, grid_rng = (stream(self.seed, stage, index, use) for use in (0, 1))
        (laws, known), size = self.tables.of(group, rng), max(MAX_BATCH_EVENTS // 2 // self.max_events, 1)
        for first in range(0, group.runs, size):
            for events, run, stopped, swarms in self._runs(
                group, model, laws, known, float(ends[-1]), min(size, group.runs - first), rng
            ):
                if self.integrator is not None:
                    done.cells = done.cells + self.integrator.total(
                        model, laws, known, events, swarms, len(stopped), ends, grid_rng, part
                    )
                if self.origin.known < at or part is not None:
                    kept = (events[TIME] >= at) & (part is None or part.covers(events[X], events[Y]))
                    events, run = events[:, kept], run[kept]
                batch = Batch(Catalog(events[TIME], events[MAGNITUDE]), run, stopped)
                done.tallies.append(Tally.of(batch, group.law, ends, self.thresholds, index, whole))
                if least is not None:
                    rows = np.flatnonzero(
                        events[MAGNITUDE] >= max(least, -np.inf if whole is None else whole) - TOLERANCE
                    )
                    rows = rows[np.lexsort((events[TIME, rows], run[rows]))]
                    done.batches.append(Batch(self._catalog(model, events[:, rows]), run[rows], stopped))
        return done

    def _catalog(self, model: EtasModel, events: Floats) -> Catalog:
        """In the catalog's own coordinates, with depths where the model tells deep events from shallow ones."""
        domain, region = self.fit.selection, model.region if model.spec.spatial else None
        x, y = (None, None) if region is None else region.unproject(events[X], events[Y])
        found = Catalog(
            on_clock(events[TIME], domain.dated),
            events[MAGNITUDE],
            x,
            y,
            None,
            domain.dated,
            domain.geographic,
        )
        if DEEP in model.terms and self.marks is not None and region is not None:
            return replace(found, depth=nearest_depths(self.marks, found))
        return found

    def _roots(
        self, group: Group, model: EtasModel, kept: float, end: float, runs: int, rng: np.random.Generator
    ) -> tuple[Floats, Ints, Bools]:
        """The background events of some runs in order, where each run's end, and the runs that they alone stop."""
        window, update = (self.origin.known, end), self.tables.update
        rate = model.rate_steps(*window)
        counts = rng.poisson(min(rate.total * kept, 2.0 * self.max_events + 100), runs)
        run: Ints = np.repeat(np.arange(runs), np.where(stopped := counts > self.max_events, 0, counts))
        time = rng.permutation(rate.sample(rng, len(run)))
        found = [np.array([time, *model.places_at(rng, time), 0 * run, run])]
        for k, (zone, (laws, states)) in enumerate(
            zip(update.zones if update else (), group.zones, strict=True), 1
        ):
            extra = zone.record.background * (laws.lasting[0] - 1)
            first, last, level, run = zone.record.swarms.paths(states, window, runs, rng)
            due = np.minimum(kept * (level + extra) * (last - first), 2 * self.max_events)
            if len(j := np.repeat(np.arange(len(run)), rng.poisson(due))):
                places = replace(model, density=zone.density or model.density).sample_places(rng, len(j))
                found.append(np.array([rng.uniform(first[j], last[j]), *places, np.full(len(j), k), run[j]]))
        roots = np.hstack(found)
        roots = roots[:, np.argsort(roots[-1], kind="stable")]
        ends, roots[INHERITED] = np.searchsorted(roots[-1], np.arange(runs), side="right"), 1.0
        if DEEP in model.terms and self.marks is not None:
            events = self._catalog(model, np.vstack([roots] * 2)) if model.spec.spatial else None
            events = events or self.marks.take(rng.integers(len(self.marks), size=len(roots[0])))
            roots[INHERITED] = np.exp(model.parameters[DEEP.parameters[0]] * deepness(events))
        return roots, ends, stopped

    def _runs(
        self,
        group: Group,
        model: EtasModel,
        laws: Laws,
        known: Floats,
        end: float,
        runs: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Floats, Ints, Bools, Floats]]:
        """Some runs at a time: their table of events, each one's run, the runs that were stopped, and the background
        events of their zones."""
        if model.parameters.get("kappa0", 0.0) < 0:
            batch = simulate_batch(
                model, group.law, self.origin.known, end, rng, runs,
                dated=self.fit.selection.dated, history=self.origin.sources, marks=self.marks,
                max_events=self.max_events,
            )  # fmt: skip
            events = np.zeros((MAGNITUDE + 1, len(batch.events)))
            events[[TIME, X, Y, MAGNITUDE]] = (
                batch.events.time,
                *model.places(batch.events),
                batch.events.magnitude,
            )
            yield events, batch.replicate, batch.exploded, events[:, :0]
            return
        roots, root_ends, stopped = self._roots(group, model, laws.magnitudes.below[0, -1], end, runs, rng)
        in_window = laws.lags.level(np.arange(len(laws.lags.below)), end - self.origin.known)
        key, first, room, ends = int(rng.integers(2**62)), 0, _ROOM, np.zeros(runs, np.int64)
        while first < runs:
            events, bounds = np.empty((MAGNITUDE + 1, room)), (end, self.max_events, key, first)
            last = grow_runs(
                laws, self.tables.outline, known, roots, root_ends, in_window, bounds, events, ends, stopped
            )
            if last == first:
                room *= 4
                continue
            events, own = (
                events[:, : ends[last - 1]],
                roots[:, root_ends[first - 1] if first else 0 : root_ends[last - 1]],
            )
            if not self.tables.widest and model.region is not None and model.spec.spatial:
                loose = np.flatnonzero(np.isnan(events[X]))
                events[X : Y + 1, loose] = model.region.sample(rng, len(loose))
            run = np.repeat(np.arange(last - first), np.diff(ends[first:last], prepend=0))
            yield events, run, stopped[first:last], own[:, own[LABEL] > 0]
            first = last


def _in_order(work: Callable[[int], _Done], size: int) -> Iterator[_Done]:
    """`work` for each index, a few ahead on other threads, so that finished events do not pile up."""
    if threads.count() == 1:
        yield from map(work, range(size))
        return
    pool, ahead = ThreadPoolExecutor(threads.count()), deque[Future[_Done]]()
    try:
        for index in range(size):
            ahead.append(pool.submit(work, index))
            if len(ahead) > threads.count():
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def warn_of_runs(runs: int, groups: int) -> None:
    """Each group draws its parameters and sums the history, however few its events."""
    if (seconds := groups * _SECONDS_A_GROUP) > _LONG:
        progress.warn(
            f"{runs:,} runs will take roughly {duration(seconds)} of processor time. With 10,000 --simulations, "
            "the Monte Carlo error of a probability is already about 0.005."
        )


def _warn_of_events(events: int, share: float) -> bool:
    """Warn, and say so, once the `events` of the first `share` of the runs show that the rest will take long."""
    seconds = events * _SECONDS_AN_EVENT
    if seconds < 0.5 or seconds / share <= _LONG:
        return False
    progress.warn(
        f"These runs will hold about {events / share / 1e6:,.0f} million events, and take roughly "
        f"{duration(seconds / share)} of processor time. Fewer --simulations or --days, or a lower --max-events, "
        "is quicker."
    )
    return True
