"""A group's model and known sources, as the tables from which `numerics.branching` makes its runs.

An event has the label of the zone that it descends from, counted from 1, or else 0. Events of label 0 follow the
group's parameters, and the others the estimates that their zone was learnt with.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.forecasting import constants as const
from etascli.forecasting.carried import acting
from etascli.forecasting.sequences import likelihood
from etascli.forecasting.sequences.update import Update
from etascli.geometry.region import edges_of
from etascli.model.etas import EtasModel
from etascli.model.kernels import Curve, Parameters, Shape
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.productivity import DEEP, column, deepness, design, given_terms
from etascli.model.triggering import GroupTerms
from etascli.numerics.branching import (
    ANGLE,
    EARLY,
    FAR,
    INHERITED,
    KERNEL,
    LABEL,
    LATE,
    NEAR,
    RATE,
    SCALE,
    Laws,
    Masses,
    Outline,
)
from etascli.simulation.marks import ranks_alike

# The steps of the tables in the log of the lag and of the squared distance, and in a continuous magnitude. Each group
# shifts the first two at random, so that their errors, of at most a few per cent for one source, average out.
_LAG_STEP, _SQUARE_STEP, _BIN = 0.05, 0.1, 0.01
# A group samples the sources that have under this share of all offspring, and at most `_FEW` each. That keeps the
# mean, and adds under 1% to the variance.
_SHARE, _FEW = 1 / 1000, 0.01
_DONORS = 20_000  # which stand for all fitted events' covariates


@dataclass(frozen=True)
class Group:
    """Some runs, and the draw of the parameters, the magnitude law and each zone's laws that they share."""

    parameters: dict[str, float]
    law: GutenbergRichter
    runs: int
    zones: Sequence[tuple[likelihood.Laws, Floats]] = ()


@dataclass(eq=False)
class _Known:
    """One group of sources. `rows` lacks what depends on a group, and has lags and km² in place of masses."""

    part: GroupTerms
    rows: Floats
    is_learnt: bool
    chance: Floats


class Tables:
    """Prepared once for all groups, with the `first` as an example. Below `whole` the events are a sample."""

    def __init__(
        self,
        model: EtasModel,
        sources: Catalog,
        xy: tuple[Floats, Floats],
        marks: Catalog | None,
        window: tuple[float, float],
        update: Update | None,
        whole: float | None,
        first: Group,
    ) -> None:
        self.model, self.update, self.whole, self.window = model, update, whole, window
        self._fitted, self._triggers = (
            update.history.model if update else model,
            model.parameters.get("kappa0", 0) > 0,
        )
        days, law, region = window[1] - window[0], first.law, model.region
        self._lags = _steps(1e-9 * min(days, 1.0), window[1] - sources.time.min(initial=window[0]), _LAG_STEP)
        self._squares, self.widest = _steps(1e-14 * model.area, 1e6 * model.area, _SQUARE_STEP), 0.0
        self.outline = Outline(np.empty((0, 4)), np.empty(0, np.int64), 0.0, 0.0, 0.0, 0.0)
        if model.space_kernel.radial and region is not None:
            self.outline = Outline.of(edges_of(region.outline), model.space.radius)
            west, south, east, north = region.outline.bounds
            self.widest = (2 * model.space.radius or math.hypot(east - west, north - south)) ** 2
        width, top = law.bin_width or _BIN, min(law.max_magnitude, law.mc + 18 / law.b_value)
        self._bins = (law.lowest + width * np.arange(int((top - law.lowest) / width + 1e-6) + 2)).round(10)
        self._bins = self._bins if law.bin_width else np.minimum(self._bins, top)
        self._magnitudes = self._bins[:-1] + (0 if law.bin_width else np.diff(self._bins) / 2)
        self._covariates(marks)
        self._known: list[_Known] = []
        if self._triggers and len(sources):
            self._add(acting(model, sources, window[0], xy).parts, sources, is_learnt=False)
        if update is not None:
            self._add(update.triggering.parts, sources.take(update.rows), is_learnt=True)
        self._choose(first)

    def _covariates(self, marks: Catalog | None) -> None:
        """Those that follow from the magnitude, by bin, and the others by the fitted event that lends them."""
        terms = given_terms(self.model.terms)
        self._donors: Floats = np.empty((0, 0))
        self._ranks: Ints = np.empty((2, 0), np.int64)
        own = [t for t in terms if marks is not None and column(marks, t.column) is marks.magnitude]
        self._names = [
            [n for t in terms if (t in own) == by_bin for n in t.parameters] for by_bin in (True, False)
        ]
        self._by_bin = design(own, Catalog(self._magnitudes, self._magnitudes))
        if marks is not None and len(own) < len(terms):
            marks = marks.take(np.arange(0, len(marks), len(marks) // _DONORS + 1))
            order, self._ranks = ranks_alike(marks, self._magnitudes)
            self._donors = design([term for term in terms if term not in own], marks.take(order))

    def _add(self, parts: Sequence[GroupTerms], events: Catalog, *, is_learnt: bool) -> None:
        label, region, deep = np.zeros(len(events)), self.model.region, deepness(events)
        for k, zone in enumerate(self.update.zones if self.update else (), 1):
            label[zone.record.rows if is_learnt else zone.record.zone.members] = k
        for part in parts:
            group, (low, high) = part.sources, part.sources.lags(*self.window)
            sector = np.ones((4, len(group)))
            if group.kernel.radial and region is not None:
                sector = np.array(self.model.space.sectors(region.outline.bounds, group.x, group.y))
            blank = [np.zeros(len(group))] * 3
            rows = np.array(
                [
                    group.time,
                    group.x,
                    group.y,
                    label[group.event],
                    deep[group.event],
                    *blank,
                    low,
                    high,
                    *sector,
                ]
            )
            if is_learnt:
                _complete(rows, part, self._fitted.parameters, slice(None))
            self._known.append(
                _Known(part, rows, is_learnt, 1.0 * ((high > low) & ((rows[LABEL] > 0) == is_learnt)))
            )

    def _choose(self, first: Group) -> None:
        """Give each source its chance of being in a group's sample."""
        rows = [np.flatnonzero(known.chance) for known in self._known]
        table = self._sources(first, rows, 1.0)[0]
        mean = np.nan_to_num(table[RATE] * (table[LATE] - table[EARLY]), nan=_FEW)
        chance = np.clip(mean / max(min(_SHARE * mean.sum(), _FEW), 1e-300), 1e-3, 1.0)
        for known, own, end in zip(self._known, rows, np.cumsum([len(own) for own in rows]), strict=True):
            known.chance[own] = chance[end - len(own) : end]
        self._cumulative = [np.cumsum(known.chance) for known in self._known]

    def theta(self, group: Group) -> dict[str, float]:
        return {**self.model.parameters, **group.parameters}

    def _decays(self, group: Group, theta: Parameters) -> list[Shape | Curve]:
        """By label. A zone's has the mass of the fit's in the first days."""
        found = [replace(self.model, parameters=theta).time_kernel if self._triggers else Shape(1.0)]
        for laws, _ in group.zones:
            assert self.update is not None
            mass = (
                self.update.history.in_first_days
                / likelihood.omori_count(laws.p, laws.c, const.FIRST_DAYS)[0]
            )
            found.append(
                Shape(laws.c[0], laws.p[0], 1 / self._fitted.parameters.get("tau", np.inf), math.log(mass))
            )
        return found

    def _sources(self, group: Group, rows: Sequence[Ints], shift: float) -> tuple[Floats, Masses, Masses]:
        """The table of some of the known sources, and the masses in time and in space that it refers to."""
        thetas, factor = (
            (self.theta(group), self._fitted.parameters),
            np.ones(len(self.update.rows) if self.update else 0),
        )
        for zone, (laws, _) in zip(self.update.zones if self.update else (), group.zones, strict=True):
            factor[zone.record.rows] = laws.coefficients()[0] @ zone.record.factors
        kernels = [(self.model.space_kernel, k) for k in (False, True)]
        tables: list[Floats] = [np.empty((ANGLE + 1, 0))]
        for known, own in zip(self._known, rows, strict=True):
            part, table = known.part, known.rows[:, own]
            kernels += [(part.sources.kernel, known.is_learnt)] * (
                (part.sources.kernel, known.is_learnt) not in kernels
            )
            table[KERNEL] = kernels.index((part.sources.kernel, known.is_learnt))
            if known.is_learnt:
                table[RATE] *= factor[part.sources.event[own]]
            else:
                _complete(table, part, thetas[0], own)
            table[RATE] /= known.chance[own]
            tables.append(table)
        table, lags = (
            np.hstack(tables),
            _masses(self._decays(group, thetas[0]), self._lags * shift**_LAG_STEP),
        )
        table[EARLY : LATE + 1] = lags.level(table[LABEL].astype(int), table[EARLY : LATE + 1])
        if not self.widest:
            return table, lags, Masses(np.empty(0), np.empty((0, 1)))
        squares = _masses(
            [kernel.shape(thetas[k]) for kernel, k in kernels], self._squares * shift**_SQUARE_STEP
        )
        table[NEAR : FAR + 1] = squares.level(table[KERNEL].astype(int), table[NEAR : FAR + 1] / table[SCALE])
        table[RATE] *= table[ANGLE] / 2 * (table[FAR] - table[NEAR])
        return table, lags, squares

    def of(self, group: Group, rng: np.random.Generator) -> tuple[Laws, Floats]:
        """The laws of a group's runs, and its sample of the known sources."""
        rows = [np.searchsorted(c, np.arange(rng.random(), c[-1]), side="right") for c in self._cumulative]
        known, lags, squares = self._sources(group, rows, math.exp(rng.random()))
        thetas, m = (self.theta(group), self._fitted.parameters), self._magnitudes
        weight = np.ones(len(m)) if self.whole is None else group.law.weights(self.whole, m)
        scales = np.exp(np.outer([theta.get("gamma", 0.0) for theta in thetas], m - self.model.mc))
        masses = (
            squares.level(np.arange(2)[:, None], self.widest / scales)
            if self.widest
            else 0 * scales + 1 / np.pi
        )
        rates = np.pi * masses * weight
        for rate, theta in zip(rates, thetas, strict=True):
            eta = theta.get("alpha", 0.0) * (m - self.model.mc) + self._by_bin @ [
                theta[n] for n in self._names[0]
            ]
            rate *= theta.get("kappa0", 0.0) * np.exp(eta)
        factors, levels, large = [np.ones(len(m))], np.ones((1, 1)), len(m)
        if (update := self.update) is not None:
            is_large, usual = update.history.is_large(m), 10 ** (m - self.model.mc) / update.history.count(m)
            factors += [np.where(is_large, usual, 10 ** laws.small[0]) for laws, _ in group.zones]
            levels = np.array(
                [0 * update.zones[0].prior.of_new + 1, *(zone.prior.of_new for zone in update.zones)]
            )
            large = int((~is_large).sum())
        chances = Masses(
            self._bins, np.r_[0.0, np.cumsum(-np.diff(group.law.survival(self._bins)) / weight)][None]
        )
        donors = np.exp(self._donors @ np.array([thetas[0][name] for name in self._names[1]]))
        rates = rates[np.minimum(np.arange(len(factors)), 1)] * factors
        laws = Laws(
            lags,
            squares,
            chances,
            not group.law.bin_width,
            rates,
            scales,
            masses,
            donors,
            self._ranks,
            large,
            levels,
        )
        known[RATE] *= chances.below[0, -1]
        return laws._replace(rates=rates * chances.below[0, -1]), known


def _complete(table: Floats, part: GroupTerms, theta: Parameters, rows: Ints | slice) -> None:
    table[SCALE] = np.exp(part.log_scale(theta, rows))
    table[INHERITED] = np.exp(table[INHERITED] * theta.get(DEEP.parameters[0], 0.0))
    table[RATE] = theta["kappa0"] * np.exp(part.log_productivity(theta, rows))


def _steps(first: float, last: float, step: float) -> Floats:
    return np.r_[0.0, np.exp(np.arange(math.log(first), math.log(last) + step, step))]


def _masses(kernels: Sequence[Shape | Curve], nodes: Floats) -> Masses:
    below = np.zeros((len(kernels), len(nodes)))
    np.cumsum([kernel.integral(nodes[:-1], nodes[1:]) for kernel in kernels], axis=1, out=below[:, 1:])
    return Masses(nodes, below)
