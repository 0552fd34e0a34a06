"""The sources and the background of one group of runs, under its draw of each zone's parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.forecasting import constants as const
from etascli.forecasting.sequences.likelihood import Laws, omori_count
from etascli.forecasting.sequences.update import Update
from etascli.model.etas import EtasModel
from etascli.model.kernels import Curve, Shape
from etascli.model.magnitudes import Thinned
from etascli.model.offspring import Offspring, Own
from etascli.simulation.generations import LABEL


@dataclass(frozen=True, eq=False)
class Updated:
    """An event has the label of the zone that it descends from, counted from 1, or else 0.

    Events of label 0 follow the group's `model`, and the others the estimates that their zone was learnt with.
    No run's background need pass `most` events.
    """

    update: Update
    drawn: Sequence[tuple[Laws, Floats]]
    model: EtasModel
    window: tuple[float, float]
    most: int
    thinned: Thinned | None = None

    @cached_property
    def _fitted(self) -> EtasModel:
        return replace(self.update.history.model, region=self.model.region)

    @cached_property
    def _decays(self) -> list[Shape | Curve]:
        """By label. Each has the mass of the fit's in the first days."""
        mass, taper = self.update.history.in_first_days, 1 / self._fitted.parameters.get("tau", np.inf)
        own = [(*laws.c, *laws.p, *omori_count(laws.p, laws.c, const.FIRST_DAYS)) for laws, _ in self.drawn]
        return [self.model.time_kernel, *(Shape(c, p, taper, math.log(mass / count)) for c, p, count in own)]

    def known(self) -> Offspring:
        """Of the zones' members."""
        factor, label = np.ones(len(self.update.rows)), np.zeros(len(self.update.rows), np.int64)
        for k, (zone, (laws, _)) in enumerate(zip(self.update.zones, self.drawn, strict=True), 1):
            factor[zone.record.rows] = laws.coefficients()[0] @ zone.record.factors
            label[zone.record.rows] = k
        return Offspring(self._fitted, self.update.triggering, self.window, Own(factor, label, self._decays))

    def offspring(
        self, events: Catalog, x: Floats, y: Floats, rng: np.random.Generator | None
    ) -> list[Offspring]:
        history, magnitude, label = self.update.history, events.magnitude, events.columns[LABEL]
        factor = 10 ** np.array([0.0, *(laws.small[0] for laws, _ in self.drawn)])[label]
        large = history.is_large(magnitude) & (label > 0)
        for k in np.unique(label[large]):
            rows, prior = np.flatnonzero(large & (label == k)), self.update.zones[k - 1].prior
            level = prior.of_new(None if rng is None else rng.standard_normal(len(rows)))
            factor[rows] = level * 10 ** (magnitude[rows] - history.law.mc) / history.count(magnitude[rows])
        factor *= 1.0 if self.thinned is None else self.thinned.weight(magnitude)
        # No aftershock has yet drawn the rupture of a simulated event.
        triggering = self.model.without_ruptures().triggering(events, x, y)
        laws = Own(factor * (label == 0)), Own(factor * (label > 0), label, self._decays)
        both = zip((self.model, self._fitted), laws, strict=True)
        return [Offspring(model, triggering, self.window, own) for model, own in both if own.factor.any()]

    def background(self, rng: np.random.Generator, runs: int) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        found: list[Floats] = [np.empty((5, 0))]
        kept = 1.0 if self.thinned is None else self.thinned.kept
        for k, (zone, (laws, states)) in enumerate(zip(self.update.zones, self.drawn, strict=True), 1):
            extra = zone.record.background * (laws.lasting[0] - 1)
            start, end, rate, run = zone.record.swarms.paths(states, self.window, runs, rng)
            due = np.minimum(kept * (rate + extra) * (end - start), 2 * self.most)
            if len(j := np.repeat(np.arange(len(run)), rng.poisson(due))):
                model = replace(self.model, density=zone.density or self.model.density)
                time, places = rng.uniform(start[j], end[j]), model.sample_places(rng, len(j))
                found.append(np.array([time, *places, run[j], np.full(len(j), k)]))
        time, x, y, run, label = np.hstack(found)
        return time, x, y, run.astype(np.int64), label.astype(np.int64)
