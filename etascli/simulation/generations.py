"""A batch of simulated catalogs as it grows, a generation at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.steps import Steps
from etascli.errors import NoAnswerError
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.offspring import Offspring
from etascli.model.ruptures import DAYS, PATCHES, find_ruptures, is_large
from etascli.simulation.events import NO_PARENT, UNLISTED_PARENT, joined, on_clock, renumbered
from etascli.simulation.families import LINEAGE, Family, OwnLaws, without_family
from etascli.simulation.marks import Marks, draw_marks
from etascli.simulation.ruptures import Growing, ready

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
class Brood:
    """Events with their places in the plane. Without a `replicate` they belong to every replicate."""

    events: Catalog
    x: Floats
    y: Floats
    replicate: Ints | None
    first_row: int = 0


class Run:
    """The state of one batch."""

    def __init__(
        self,
        model: EtasModel,
        magnitudes: GutenbergRichter,
        window: tuple[float, float],
        rng: np.random.Generator,
        dated: bool,
        marks: Marks,
        replicates: int,
        max_events: int,
        own_laws: OwnLaws | None = None,
    ) -> None:
        self.own_laws = own_laws
        self.model, self.magnitudes, self.rng, self.dated, self.marks = model, magnitudes, rng, dated, marks
        self.start, self.end = window
        self.max_events, self.rows = max_events, 0
        self.counts, self.exploded = np.zeros(replicates, np.int64), np.zeros(replicates, bool)
        self.broods: list[Brood] = []
        self.history: Brood | None = None
        self.growing: list[Growing] = []

    def born(self, time: Floats, x: Floats, y: Floats, replicate: Ints, **columns: Ints) -> Brood:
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
        return Brood(events, x, y, replicate[keep], self.rows)

    def add(self, brood: Brood) -> None:
        assert brood.replicate is not None
        self.broods.append(brood)
        for rupture in self.growing:
            rupture.notice(brood.events.time, brood.x, brood.y, brood.replicate)
        self.rows += len(brood.x)
        self.counts += np.bincount(brood.replicate, minlength=len(self.counts))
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

    def background(self, rate: Steps) -> Brood:
        counts = self.rng.poisson(np.fmin(rate.total, _HOPELESS), len(self.counts))
        self.exploded |= counts > self.max_events
        counts[self.exploded] = 0
        self.check_size(n := int(counts.sum()))
        time = on_clock(rate.sample(self.rng, n), self.dated)
        replicate = self.rng.permutation(np.repeat(np.arange(len(counts)), counts))
        x, y = self.model.sample_places(self.rng, n) if self.model.spec.spatial else self.anywhere(n)
        return self.born(
            time, x, y, replicate, parent=np.full(n, NO_PARENT), generation=np.zeros(n, np.int64)
        )

    def breed(self, brood: Brood, generation: Ints) -> None:
        """Add the direct offspring: of the own_laws's families, and by the model of all other events."""
        families, known = [], brood.replicate is None
        if self.own_laws is not None:
            families = (
                self.own_laws.known()
                if known
                else self.own_laws.simulated(brood.events, brood.x, brood.y, self.rng)
            )
        for family in families:
            self.bear(brood, generation, family, family.offspring.mean)
        left = without_family(families, len(brood.x))
        if self.model.parameters["kappa0"] == 0:
            return
        if self.model.spec.ruptures:
            large = self.forming(brood)
            self.start_ruptures(brood, large[left[large]], generation)
            left[large] = False
        if not left.any():
            return
        model = self.model if known else self.model.without_ruptures()
        rows = np.arange(len(left)) if known else np.flatnonzero(left)
        events = brood.events if len(rows) == len(left) else brood.events.take(rows)
        offspring = Offspring(
            model, model.triggering(events, brood.x[rows], brood.y[rows]), (self.start, self.end)
        )
        event = rows[offspring.event]
        self.bear(brood, generation, Family(offspring, event), np.where(left[event], offspring.mean, 0.0))

    def bear(self, brood: Brood, generation: Ints, family: Family, mean: Floats) -> None:
        """Add a family's offspring, in pieces, so that an explosion is stopped before it fills memory."""
        rng, (offspring, event, lineage) = self.rng, family
        mean = mean * (len(self.counts) if brood.replicate is None else 1)
        hopeless = ~(mean < _HOPELESS)
        if hopeless.any():
            self.exploded[slice(None) if brood.replicate is None else brood.replicate[event[hopeless]]] = True
        left = rng.poisson(np.where(hopeless, 0.0, mean))
        waiting = np.flatnonzero(left)
        while not self.exploded.all():
            if brood.replicate is not None:
                waiting = waiting[~self.exploded[brood.replicate[event[waiting]]]]
            if not len(waiting):
                return
            now = np.diff(np.minimum(np.cumsum(np.minimum(left[waiting], _CHUNK)), _CHUNK), prepend=0)
            j: Ints = np.repeat(waiting, now)
            left[waiting] -= now
            waiting = waiting[left[waiting] > 0]
            when = on_clock(offspring.times(rng, j), self.dated, after=brood.events.time[event[j]])
            (x, y), j = offspring.places(rng, j), event[j]
            replicate: Ints
            if brood.replicate is None:
                replicate, parent = (
                    rng.integers(len(self.counts), size=len(j)),
                    np.full(len(j), UNLISTED_PARENT),
                )
            else:
                replicate, parent = brood.replicate[j], brood.first_row + j
            label = {LINEAGE: np.full(len(j), lineage)} if lineage else {}
            self.add(self.born(when, x, y, replicate, parent=parent, generation=generation[j] + 1, **label))

    def forming(self, brood: Brood) -> Ints:
        """The events whose ruptures have yet to grow. A history that many replicates share keeps its patches."""
        large = is_large(brood.events.magnitude)
        if brood.replicate is not None:
            return large
        if len(self.counts) > 1 or self.model.region is None:
            return large[:0]
        known = find_ruptures(
            brood.events, brood.x, brood.y, self.model.spec.rupture_traces, self.model.region.project
        )
        whole = [
            r.event for r in known if len(r.time) == PATCHES and r.time[-1] <= max(self.start, r.time[0])
        ]
        return np.setdiff1d(large[brood.events.time[large] + DAYS > self.start], whole).astype(np.int64)

    def start_ruptures(self, brood: Brood, large: Ints, generation: Ints) -> None:
        model, events, g = self.model, brood.events.take(large), self.model.time_kernel
        low, high = np.maximum(self.start - events.time, 0.0), self.end - events.time
        with np.errstate(over="ignore", invalid="ignore"):
            means = (
                model.productivity(events)
                * g.integral(low, high)
                * model.space_kernel.total(model.parameters)
            )
        for k, j in enumerate(large.tolist()):
            replicate, row = (
                (0, UNLISTED_PARENT)
                if brood.replicate is None
                else (int(brood.replicate[j]), brood.first_row + j)
            )
            if not means[k] <= 2 * self.max_events:
                self.exploded[replicate] = True
            elif not self.exploded[replicate] and (n := int(self.rng.poisson(means[k]))):
                self.check_size(self.rows + n + sum(len(other.due) for other in self.growing))
                time, lag = (
                    np.full(n, events.time[k]),
                    np.sort(g.sample(self.rng, np.full(n, low[k]), np.full(n, high[k]))),
                )
                rupture = Growing(
                    replicate, row, int(generation[j]), events.time[k], brood.x[j], brood.y[j], events.magnitude[k],
                    on_clock(time + lag, self.dated, after=time), np.empty((3, 0)),
                )  # fmt: skip
                for known in filter(None, [self.history, *self.broods]):
                    rupture.notice(known.events.time, known.x, known.y, known.replicate)
                self.growing.append(rupture)

    def grow_ruptures(self) -> None:
        """Add the next offspring of each large event."""
        placed = ready([rupture for rupture in self.growing if not self.exploded[rupture.replicate]])
        found = [rupture.place(self.model, self.rng) for rupture in placed]
        self.growing = [r for r in self.growing if len(r.due) and not self.exploded[r.replicate]]
        if placed:
            time, x, y = np.hstack(found)
            labels = [(rupture.replicate, rupture.row, rupture.generation + 1) for rupture in placed]
            replicate, parent, generation = np.repeat(labels, [len(each[0]) for each in found], axis=0).T
            time = np.where(np.isnan(x), np.inf, time)  # beyond any region
            x, y = np.nan_to_num(x), np.nan_to_num(y)
            self.add(self.born(time, x, y, replicate, parent=parent, generation=generation))

    def branch(self, history: Brood | None) -> None:
        self.history = history
        if history is not None:
            self.breed(history, np.zeros(len(history.x), np.int64))
        done = 0
        while (done < len(self.broods) or self.growing) and not self.exploded.all():
            if done == len(self.broods):
                self.grow_ruptures()
                continue
            brood, done = _merged(self.broods[done:]), len(self.broods)
            if len(brood.x):
                self.breed(brood, brood.events.columns["generation"])

    def inhibited(self, candidates: Brood, rate: Floats, history: Brood | None) -> Brood:
        """Thin background events, drawn at `rate`, to a self-correcting process, which they bound."""
        from etascli.numerics.decay import inhibit, rate_and_count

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
        return Brood(events.take(rows), candidates.x[rows], candidates.y[rows], candidates.replicate[rows])

    def batch(self, start: float) -> Batch:
        """The events from `start` on."""
        every = _merged(self.broods)
        self.broods = []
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


def _merged(broods: list[Brood]) -> Brood:
    if len(broods) == 1:
        return broods[0]
    x, y, replicate = (np.concatenate([getattr(b, name) for b in broods]) for name in ("x", "y", "replicate"))
    return Brood(joined([b.events for b in broods]), x, y, replicate, broods[0].first_row)
