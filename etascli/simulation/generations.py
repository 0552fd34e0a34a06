"""A batch of simulated catalogs as it grows, a generation at a time."""

from __future__ import annotations

from dataclasses import InitVar, dataclass, replace

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.catalog.steps import Steps
from etascli.errors import NoAnswerError
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.offspring import Offspring
from etascli.model.productivity import DEEP
from etascli.model.ruptures import DAYS, PATCHES, find_ruptures, is_large
from etascli.numerics.decay import inhibit, rate_and_count
from etascli.simulation.events import NO_PARENT, UNLISTED_PARENT, on_clock, renumbered
from etascli.simulation.marks import Marks, draw_marks, nearest_depths
from etascli.simulation.ruptures import Ruptures

MAX_BATCH_EVENTS = 10_000_000
_CHUNK = 500_000
_HOPELESS = 1e12  # an expected count that no limit allows


class EventLimitError(NoAnswerError):
    """A simulation reached its limit of events."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Many catalogs in one. `events` is sorted by `replicate`, and by time only within each.

    A replicate marked in `exploded` passed the event limit and was stopped, so its events are incomplete.
    """

    events: Catalog
    replicate: Ints
    exploded: Bools

    @property
    def counts(self) -> Ints:
        return np.bincount(self.replicate, minlength=len(self.exploded))

    def take(self, rows: Bools) -> Batch:
        """Some of the events. Their `parent` no longer counts rows."""
        return Batch(self.events.take(rows), self.replicate[rows], self.exploded)

    def catalog(self, index: int) -> Catalog:
        """One replicate."""
        return self.events.take(np.arange(*np.searchsorted(self.replicate, [index, index + 1])))


@dataclass(frozen=True, eq=False)
class Generation:
    """Events with their places in the plane. Without a `replicate` they belong to every replicate."""

    events: Catalog
    x: Floats
    y: Floats
    replicate: Ints | None
    first_row: int = 0

    def row_of(self, j: Ints) -> Ints:
        """What the offspring of some of these events have as their `parent`."""
        return np.full(len(j), UNLISTED_PARENT) if self.replicate is None else self.first_row + j


@dataclass(eq=False)
class Run:
    """The state of one batch."""

    model: EtasModel
    magnitudes: GutenbergRichter
    start: float
    end: float
    rng: np.random.Generator
    dated: bool
    marks: Marks
    replicates: InitVar[int]
    max_events: int

    def __post_init__(self, replicates: int) -> None:
        self.rows = 0
        self.counts, self.exploded = np.zeros(replicates, np.int64), np.zeros(replicates, bool)
        self.generations: list[Generation] = []
        self.growing = Ruptures(self.model)

    def new_events(self, time: Floats, x: Floats, y: Floats, replicate: Ints, **columns: Ints) -> Generation:
        """Those of the candidates that fall in the window and the region, with magnitudes and marks."""
        region, keep = self.model.region, (time >= self.start) & (time < self.end)
        place: tuple[Floats, Floats] | tuple[None, None] = (None, None)
        if region is not None:
            east, north = region.unproject(x, y)
            with np.errstate(invalid="ignore"):
                keep &= region.contains(east, north)
            place = east[keep], north[keep]
        x, y, geographic = x[keep], y[keep], region is not None and region.geographic
        if not self.model.spec.spatial and isinstance(self.marks, Catalog) and self.marks.x is not None:
            # A temporal model has no places of its own, but its productivity may depend on them.
            donors = self.marks.take(self.rng.integers(len(self.marks), size=len(x)))
            assert donors.x is not None and donors.y is not None
            place, geographic = (donors.x, donors.y), donors.geographic
        magnitude = self.magnitudes.sample(self.rng, len(x))
        marks = draw_marks(self.marks, self.rng, x, y, magnitude)
        depth = marks.pop("depth", None)
        marks |= {name: values[keep] for name, values in columns.items()}
        events = Catalog(time[keep], magnitude, place[0], place[1], depth, self.dated, geographic, marks)
        if DEEP in self.model.terms and self.model.space_kernel.radial and isinstance(self.marks, Catalog):
            events = replace(events, depth=nearest_depths(self.marks, events))
        return Generation(events, x, y, replicate[keep], self.rows)

    def add(self, new: Generation) -> None:
        assert new.replicate is not None
        self.generations.append(new)
        self.growing.notice(new.events.time, new.x, new.y, new.replicate)
        self.rows += len(new.x)
        self.counts += np.bincount(new.replicate, minlength=len(self.counts))
        self.exploded |= self.counts > self.max_events
        self.check_size(self.rows)

    def check_size(self, events: float) -> None:
        if len(self.counts) > 1 and events > MAX_BATCH_EVENTS:
            raise EventLimitError(
                f"{len(self.counts):,} simulations at once would hold over {MAX_BATCH_EVENTS:,} events. "
                "Simulate fewer at a time, or a shorter window."
            )

    def anywhere(self, n: int) -> tuple[Floats, Floats]:
        region = self.model.region
        return (np.zeros(n), np.zeros(n)) if region is None else region.sample(self.rng, n)

    def background(self, rate: Steps) -> Generation:
        counts = self.rng.poisson(np.fmin(rate.total, _HOPELESS), len(self.counts))
        self.exploded |= counts > self.max_events
        counts[self.exploded] = 0
        self.check_size(n := int(counts.sum()))
        time = on_clock(rate.sample(self.rng, n), self.dated)
        replicate = self.rng.permutation(np.repeat(np.arange(len(counts)), counts))
        x, y = self.model.places_at(self.rng, time) if self.model.spec.spatial else self.anywhere(n)
        return self.new_events(
            time, x, y, replicate, parent=np.full(n, NO_PARENT), generation=np.zeros(n, np.int64)
        )

    def trigger(self, parents: Generation, generation: Ints) -> None:
        """Add the direct offspring of some events."""
        left, known = np.ones(len(parents.x), bool), parents.replicate is None
        if self.model.spec.ruptures:
            large = self.forming(parents)
            if len(large):
                self.start_ruptures(parents, large, generation)
            left[large] = False
        if not left.any():
            return
        model = self.model if known else self.model.without_ruptures()
        rows = np.arange(len(left)) if known else np.flatnonzero(left)
        events = parents.events if len(rows) == len(left) else parents.events.take(rows)
        offspring = Offspring(
            model, model.triggering(events, parents.x[rows], parents.y[rows]), (self.start, self.end)
        )
        event = rows[offspring.event]
        self.add_offspring(parents, generation, offspring, event, np.where(left[event], offspring.mean, 0.0))

    def add_offspring(
        self, parents: Generation, generation: Ints, offspring: Offspring, event: Ints, mean: Floats
    ) -> None:
        """Draw offspring with these means, in pieces, so that an explosion is stopped before it fills memory.

        `event` is each source's row among the parents.
        """
        rng = self.rng
        mean = mean * (len(self.counts) if parents.replicate is None else 1)
        hopeless = ~(mean < _HOPELESS)
        if hopeless.any():
            self.exploded[
                slice(None) if parents.replicate is None else parents.replicate[event[hopeless]]
            ] = True
        left = rng.poisson(np.where(hopeless, 0.0, mean))
        waiting = np.flatnonzero(left)
        while not self.exploded.all():
            if parents.replicate is not None:
                waiting = waiting[~self.exploded[parents.replicate[event[waiting]]]]
            if not len(waiting):
                return
            now = np.diff(np.minimum(np.cumsum(np.minimum(left[waiting], _CHUNK)), _CHUNK), prepend=0)
            j: Ints = np.repeat(waiting, now)
            left[waiting] -= now
            waiting = waiting[left[waiting] > 0]
            when = on_clock(offspring.times(rng, j), self.dated, after=offspring.time[j])
            (x, y), j = offspring.places(rng, j), event[j]
            if parents.replicate is None:
                replicate: Ints = rng.integers(len(self.counts), size=len(j))
            else:
                replicate = parents.replicate[j]
            self.add(
                self.new_events(when, x, y, replicate, parent=parents.row_of(j), generation=generation[j] + 1)
            )

    def forming(self, parents: Generation) -> Ints:
        """The events whose ruptures have yet to grow. A history that many replicates share keeps its patches."""
        large = is_large(parents.events.magnitude)
        if parents.replicate is not None:
            return large
        if len(self.counts) > 1 or self.model.region is None:
            return large[:0]
        known = find_ruptures(
            parents.events, parents.x, parents.y, self.model.spec.rupture_traces, self.model.region
        )
        whole = [
            r.event for r in known if len(r.time) == PATCHES and r.time[-1] <= max(self.start, r.time[0])
        ]
        return np.setdiff1d(large[parents.events.time[large] + DAYS > self.start], whole).astype(np.int64)

    def start_ruptures(self, parents: Generation, large: Ints, generation: Ints) -> None:
        model, events, g = self.model, parents.events.take(large), self.model.time_kernel
        low, high = np.maximum(self.start - events.time, 0.0), self.end - events.time
        with np.errstate(over="ignore", invalid="ignore"):
            in_time = model.productivity(events) * g.integral(low, high)
            means = in_time * model.space_kernel.total(model.parameters)
        replicate = 0 * large if parents.replicate is None else parents.replicate[large]
        self.exploded[replicate[~(means <= 2 * self.max_events)]] = True
        counts = self.rng.poisson(np.where(self.exploded[replicate], 0.0, means))
        self.check_size(self.rows + counts.sum() + len(self.growing))
        time = events.time[j := np.repeat(np.arange(len(large)), counts)]
        self.growing.start(
            np.array([replicate, parents.row_of(large), generation[large] + 1]),
            np.array([events.time, parents.x[large], parents.y[large], events.magnitude]),
            j,
            on_clock(time + g.sample(self.rng, low[j], high[j]), self.dated, after=time),
        )

    def branch(self, history: Generation | None) -> None:
        """Simulate all generations."""
        if history is not None:
            self.growing.notice(history.events.time, history.x, history.y, None)
            self.trigger(history, np.zeros(len(history.x), np.int64))
        done = 0
        while (done < len(self.generations) or self.growing) and not self.exploded.all():
            if done == len(self.generations):
                time, x, y, (replicate, parent, generation) = self.growing.place(self.rng, self.exploded)
                self.add(self.new_events(time, x, y, replicate, parent=parent, generation=generation))
                continue
            parents, done = _merged(self.generations[done:]), len(self.generations)
            if len(parents.x):
                self.trigger(parents, parents.events.columns["generation"])

    def inhibited(self, candidates: Generation, rate: Floats, history: Generation | None) -> Generation:
        """Thin background events, drawn at `rate`, to a self-correcting process, which they bound."""
        assert candidates.replicate is not None
        model, events, decay = self.model, candidates.events, self.model.parameters["decay"]
        room = self.rng.random(len(events)) * rate * model.density_at(candidates.x, candidates.y) * model.area
        if history is not None and len(events):
            past = history.events
            room += rate_and_count(
                past.time, model.productivity(past), np.full(1, decay), np.full(1, decay), events.time
            )[0]
        order, keep = np.argsort(candidates.replicate, kind="stable"), np.zeros(len(events), bool)
        jump = model.productivity(events) * decay
        inhibit(events.time[order], candidates.replicate[order], room[order], jump[order], float(decay), keep)
        rows = order[keep]
        return Generation(
            events.take(rows), candidates.x[rows], candidates.y[rows], candidates.replicate[rows]
        )

    def batch(self, start: float) -> Batch:
        """The events from `start` on."""
        every = _merged(self.generations)
        self.generations = []
        assert every.replicate is not None
        time = every.events.time
        rows = np.flatnonzero(time >= start)
        rows = rows[np.argsort(time[rows], kind="stable")]
        if len(self.counts) > 1:
            rows = rows[np.argsort(every.replicate[rows], kind="stable")]
        events, replicate = every.events.take(rows), every.replicate[rows]
        first = np.searchsorted(replicate, np.arange(len(self.counts)))
        numbers = np.arange(len(rows)) - first[replicate]
        events.columns["parent"] = renumbered(every.events.columns["parent"], rows, numbers)
        return Batch(events, replicate, self.exploded)


def _merged(generations: list[Generation]) -> Generation:
    if len(generations) == 1:
        return generations[0]
    x, y, replicate = (
        np.concatenate([getattr(b, name) for b in generations]) for name in ("x", "y", "replicate")
    )
    return Generation(joined([b.events for b in generations]), x, y, replicate, generations[0].first_row)
