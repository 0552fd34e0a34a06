"""Which events of a run follow a sequence's law, and their offspring under it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.forecasting.sequences.likelihood import Laws, Record, by_magnitude, omori_count
from etascli.forecasting.sequences.places import TAIL, Kernels, round_kernels
from etascli.forecasting.sequences.prior import Prior
from etascli.forecasting.sequences.zones import FIRST_DAYS
from etascli.geometry.region import Region
from etascli.model.etas import EtasModel
from etascli.model.offspring import Offspring
from etascli.model.sources import Sources, Weight
from etascli.model.spec import ModelSpec
from etascli.model.triggering import Triggering
from etascli.simulation.generations import NEW_SEQUENCE, OwnOffspring


@dataclass(frozen=True, eq=False)
class Drawn:
    """One set of a sequence's parameters. Without a `record` it stands for sequences that are yet to start.

    Without `laws` the sequence follows the regional model.
    """

    prior: Prior
    record: Record | None
    laws: Laws | None


@dataclass(frozen=True, eq=False)
class SequenceLaws:
    """The sequences of one group of runs. Every event in a zone follows the law of the first zone that holds it."""

    drawn: Sequence[Drawn]
    region: Region | None
    window: tuple[float, float]

    def known(self) -> list[OwnOffspring]:
        by_own_laws = []
        for each in self.drawn:
            if each.record is not None and each.laws is not None:
                record, rows = each.record, each.record.zone.members
                productivity = each.laws.coefficients()[0] @ record.productivities
                time = record.history.sources.time[rows]
                by_own_laws.append(self._offspring(each, rows, time, productivity, record.kernels))
        return by_own_laws

    def simulated(
        self, events: Catalog, x: Floats, y: Floats, rng: np.random.Generator | None
    ) -> list[OwnOffspring]:
        by_own_laws, free = [], np.ones(len(x), bool)
        for each in self.drawn:
            history = each.prior.history
            large = events.magnitude >= history.threshold - TOLERANCE
            own: Bools = (
                each.record.zone.holds(x, y)
                if each.record
                else large | (events.columns.get(NEW_SEQUENCE, 0) == 1)
            )
            rows = np.flatnonzero(own & free)
            free[rows] = False
            if each.laws is None or not len(rows):
                continue
            magnitude, large = events.magnitude[rows], large[rows]
            both = by_magnitude(magnitude - history.law.mc)
            productivity = each.laws.coefficients()[0, -2:] @ both
            if rng is None:
                productivity[large] = both[0, large] * each.prior.mean_of_new(each.laws.small)
            else:
                productivity[large] = both[0, large] * each.prior.of_new(
                    each.laws.small, rng.standard_normal(large.sum())
                )
            kernels = round_kernels(history, magnitude, x[rows], y[rows])
            by_own_laws.append(self._offspring(each, rows, events.time[rows], productivity, kernels))
        return by_own_laws

    def _offspring(
        self, drawn: Drawn, rows: Ints, time: Floats, productivity: Floats, kernels: Kernels
    ) -> OwnOffspring:
        laws, regional = drawn.laws, drawn.prior.history.model
        assert laws is not None
        radial = regional.space_kernel.radial
        spec = ModelSpec(background="uniform", space_kernel="power" if radial else regional.spec.space_kernel)
        mass = float(omori_count(laws.p, laws.c, FIRST_DAYS)[0]) * (math.pi / (TAIL - 1) if radial else 1.0)
        theta = {
            "kappa0": 1 / mass,
            "c": laws.c[0],
            "p": laws.p[0],
            "d": 1.0,
            "q": TAIL,
            "alpha": 0.0,
            "gamma": 2.0,
        }
        model, time = EtasModel(spec, theta, 0.0, self.region), time[kernels.event]
        weight = Weight(np.log(productivity[kernels.event] * kernels.share))
        sources = Sources(model.space_kernel, np.arange(len(time)), time, kernels.x, kernels.y, weight=weight)
        # With these parameters a source's magnitude sets nothing but its width, so it is the log of that.
        triggering = Triggering(spec, (), 0.0, Catalog(time, np.log(kernels.width)), [sources], model.area)
        return OwnOffspring(Offspring(model, triggering, self.window), rows[kernels.event], not drawn.record)
