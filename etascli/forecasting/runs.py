"""Simulating the continuations, in groups that each have their own parameters and random numbers."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import NoAnswerError
from etascli.estimation.results.fit import Fit
from etascli.forecasting.origin import Origin
from etascli.forecasting.rates import Integrator, RateSum
from etascli.forecasting.sequences.likelihood import Laws
from etascli.forecasting.sequences.offspring import Updated
from etascli.forecasting.sequences.update import Update
from etascli.forecasting.tally import Tally
from etascli.geometry.region import Region
from etascli.io.words import duration
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter, Thinned
from etascli.model.offspring import Offspring
from etascli.numerics import threads
from etascli.simulation.branching import simulate_batch
from etascli.simulation.generations import MAX_BATCH_EVENTS, Batch, EventLimitError
from etascli.simulation.known import Known
from etascli.simulation.process import stream

Sink = Callable[[Batch], None]
_RUNS_A_GROUP = 50
# Processor time, measured on the Italian catalog. A longer history costs more for each group of runs.
_SECONDS_A_GROUP, _SECONDS_AN_EVENT = 0.02, 1.6e-6
_LONG = 60.0  # seconds


def group_sizes(simulations: int) -> list[int]:
    """How many runs share each draw of the parameters: 200 groups of 50 for 10,000 runs."""
    groups = min(simulations, max(math.ceil(simulations / _RUNS_A_GROUP), round(2 * math.sqrt(simulations))))
    return [simulations // groups + (k < simulations % groups) for k in range(groups)]


@dataclass(frozen=True)
class Group:
    parameters: dict[str, float]
    law: GutenbergRichter
    runs: int
    zones: Sequence[tuple[Laws, Floats]] = ()


@dataclass
class _Done:
    tallies: list[Tally] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    cells: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Runner:
    """Everything that the runs of a forecast share. `model` has the series of the forecast's time.

    Runs fill the whole region, and with a `part` only its events are kept. Below the magnitude `whole`, they hold
    only a sample of the events.
    """

    fit: Fit
    model: EtasModel
    origin: Origin
    groups: Sequence[Group]
    thresholds: Floats
    max_events: int
    seed: int
    known: Known
    update: Update | None = None
    whole: float | None = None
    integrator: Integrator | None = None
    part: Domain | None = None

    def run(
        self, ends: Floats, stage: int, sink: Sink | None = None, *, quiet: bool = False
    ) -> tuple[Tally, RateSum]:
        """All runs up to the last of `ends`. `sink` receives the batches in order.

        Each `stage` has random numbers of its own. Neither threads nor outputs change them.
        """
        marks = self.fit.marks.to_catalog(self.fit.selection) if self.fit.marks else None
        own = threading.local()

        def work(index: int) -> _Done:
            if not hasattr(own, "region"):
                own.region = self.fit.selection.to_region()  # shapely's indexes are not safe to share
                own.part = self.part and self.part.to_region()
            theta = {**self.model.parameters, **self.groups[index].parameters}
            model = replace(self.model, parameters=theta, region=own.region)
            return self._group(index, model, own.part, marks, ends, stage, keep=sink is not None)

        tallies: list[Tally] = []
        cells, events, warned = RateSum(), 0, quiet
        for index, done in enumerate(_in_order(work, len(self.groups))):
            tallies += done.tallies
            if isinstance(done.cells, np.ndarray):
                cells.add(done.cells, self.groups[index].runs)
            for batch in done.batches:
                assert sink is not None
                sink(batch)
            events += sum(int(tally.counts[:, -1, 0].sum()) for tally in done.tallies)
            warned = warned or _warn_of_events(events, (index + 1) / len(self.groups))
            if not quiet:
                progress.update("Simulating", index + 1, len(self.groups))
        return Tally.joined(tallies), cells

    def _group(
        self,
        index: int,
        model: EtasModel,
        part: Region | None,
        marks: Catalog | None,
        ends: Floats,
        stage: int,
        *,
        keep: bool,
    ) -> _Done:
        group, done = self.groups[index], _Done()
        rng, grid_rng = (stream(self.seed, stage, index, use) for use in (0, 1))
        # The size is settled beforehand: trying again after an overflow would select against large runs.
        size = max(MAX_BATCH_EVENTS // 2 // self.max_events, 1)
        at, window = self.origin.at, (self.origin.known, float(ends[-1]))
        thinned = None if self.whole is None else Thinned(group.law, self.whole)

        def since(start: float, rng: np.random.Generator) -> tuple[list[Offspring], Updated | None]:
            span, update = (start, window[1]), self.update
            if update is None:
                return self.known.offspring(model, span, rng), None
            updated = Updated(update, group.zones, model, span, self.max_events, thinned)
            return [*self.known.offspring(model, span, rng, update.rows), updated.known()], updated

        known, updated = since(window[0], rng)
        counted = since(at, grid_rng) if self.integrator and window[0] < at else (known, updated)
        for first in range(0, group.runs, size):
            try:  # a simulated event's rupture would move no count, and its offspring would be placed one by one
                batch = simulate_batch(
                    model.without_ruptures(), thinned or group.law, *window, rng, min(size, group.runs - first),
                    dated=self.fit.selection.dated, history=self.known.history, marks=marks,
                    max_events=self.max_events, known=known, updated=updated,
                )  # fmt: skip
            except EventLimitError:
                raise NoAnswerError(
                    "The model explodes: its runs outgrow memory before they can be stopped. "
                    "Lower --max-magnitude or --days, or try --fixed-parameters."
                ) from None
            if self.integrator is not None:
                with np.errstate(all="ignore"):
                    done.cells = done.cells + self.integrator.total(
                        model, batch, ends, grid_rng, *counted, part
                    )
            batch = batch.take(batch.events.time >= at) if window[0] < at else batch
            if part is not None and batch.events.x is not None and batch.events.y is not None:
                batch = batch.take(part.contains(batch.events.x, batch.events.y))
            done.tallies.append(Tally.of(batch, thinned or group.law, ends, self.thresholds, index))
            if keep:
                least = (self.whole or 0.0) - TOLERANCE
                done.batches.append(batch.take(batch.events.magnitude >= least) if thinned else batch)
        return done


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
