"""Summing the triggering terms at a set of points, by the method that suits the model and the size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal
from weakref import WeakKeyDictionary

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.model.kernels import Parameters
from etascli.model.plain_sums import Targets, pair_terms, plain_sums
from etascli.model.triggering import GroupTerms, Triggering
from etascli.numerics.jet import Jet
from etascli.numerics.moments import unpack
from etascli.numerics.pairs import exact_sums

if TYPE_CHECKING:
    from etascli.numerics.fast import FastSums, SourceTree

Method = Literal["auto", "exact", "fast"]
# The error allowed for one node, relative to λ: far from the maximum, near it, and for the reported value.
ROUGH, WORKING, FINAL = 1.0, 0.05, 0.002
# The fast method's costs, in exact terms: a pass at one point; planning for one event; loading its code.
_PASS, _PLANNING, _LOADING = 1900, 13_000, 2e8
# A pass over a small group of sources costs less, and is worth it once a large group has loaded the code.
_SMALL_PASS = 300
# The cost of a pair in the plain summation.
_PLAIN = 150
# The sources that a quick underestimate counts.
_LATEST = 256
# Each group of sources has one tree, whatever the points.
_TREES: WeakKeyDictionary[GroupTerms, SourceTree] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Sums:
    """The triggered intensity at some points, with its derivatives by the shape parameters.

    Each part has a table with a row for each point (see `numerics.pairs`), or for the listed points alone.
    """

    theta: Parameters
    size: int
    tables: list[tuple[GroupTerms, Floats, Ints | slice]]

    @cached_property
    def value(self) -> Floats:
        value = np.zeros(self.size)
        for _, table, rows in self.tables:
            value[rows] += table[:, 0]
        return value

    def take(self, points: Ints) -> Sums:
        """At some of the points, given in order."""
        tables: list[tuple[GroupTerms, Floats, Ints | slice]] = []
        for part, table, rows in self.tables:
            if isinstance(rows, slice):
                tables.append((part, table[points], rows))
            else:
                _, kept, places = np.intersect1d(rows, points, assume_unique=True, return_indices=True)
                tables.append((part, table[kept], places))
        return Sums(self.theta, len(points), tables)

    def scaled(self, theta: Parameters, factors: Floats) -> Sums:
        """Each point's sums times a factor, to stand for those at other parameters."""
        return Sums(
            theta, self.size, [(p, table * factors[rows, None], rows) for p, table, rows in self.tables]
        )

    def add_gradient(self, out: Floats, factor: Jet, first: int) -> None:
        """Add the gradient of `factor` times the sums. The shape parameters are its last, from `first` on."""
        for part, table, rows in self.tables:
            slopes = part.slopes(self.theta) @ part.undelayed(self.theta)
            chain = np.pad(factor.value * slopes.T, ((0, 0), (first, 0)))
            chain[0] += factor.gradient
            out[rows] += table[:, : len(chain)] @ chain

    def total(self, weights: Floats) -> Jet:
        """The weighted sum over the points."""
        jets = []
        for part, table, rows in self.tables:
            change = part.undelayed(self.theta)
            jets.append(part.jet(self.theta, change @ unpack(weights[rows] @ table, len(change)) @ change.T))
        return sum(jets[1:], jets[0])


class _GroupSummation:
    """One group of sources. The plain summation serves any, and the other methods are quicker where they apply."""

    def __init__(self, part: GroupTerms, points: Targets, most: int) -> None:
        self.part, sources, t = part, part.sources, points[0]
        self.rows: Ints | slice = slice(None)
        point, first, count = sources.acting(t)
        self.pairs, self._ranges = int(count.sum()), None
        if sources.spans is not None:
            self.rows, per_point = np.unique(point, return_counts=True)
            self._ranges = first, count, np.cumsum(per_point)
        self._points = points[0][self.rows], points[1][self.rows], points[2][self.rows]
        self.mapped = self._points[0], *part.space.conformal(*self._points[1:])
        # The recursion and the tree take a source to act for ever.
        self._lasting = part.vectorised and sources.spans is None
        exponential = part.in_time.features == ("time.taper",)
        self.recursive = self._lasting and exponential and not sources.kernel.radial
        self.may_be_fast, self.fast = self._lasting and not self.recursive and self.pairs > 0, False
        self._engine: FastSums | None = None
        # A small group has parameters of its own, which few events inform, so it is allowed less error.
        self.leeway = float(np.sqrt(len(sources) / most))

    def engine(self, theta: Parameters) -> FastSums:
        if self._engine is None:
            from etascli.numerics.fast import FastSums, SourceTree

            sources, form = self.part.for_loops(theta, 0.0)
            if self.part not in _TREES:
                _TREES[self.part] = SourceTree(sources, form)
            self._engine = FastSums(sources, form, *self.mapped, _TREES[self.part])
        return self._engine

    def table(self, theta: Parameters, log_kappa: float, order: int) -> Floats:
        if not self.part.vectorised:
            return plain_sums(self.part, theta, log_kappa, self._points, order)
        sources, form = self.part.for_loops(theta, log_kappa)
        if self._ranges is not None:
            from etascli.numerics.lists import ranged_sums

            return ranged_sums(sources, form, *self._ranges, np.column_stack(self.mapped), order)
        if self.recursive:
            from etascli.numerics.decay import recursive_sums

            return recursive_sums(sources, form, self._points[0], order)
        if self.fast:
            return self.engine(theta).sums(sources, form, order)
        return exact_sums(sources, form, *self.mapped, order)

    def strongest(self, theta: Parameters, log_kappa: float) -> tuple[Ints, Floats]:
        if self._lasting:
            return self.engine(theta).strongest(*self.part.for_loops(theta, log_kappa))
        source, largest = np.full(len(self._points[0]), -1), np.zeros(len(self._points[0]))
        for i, j, terms in pair_terms(self.part, theta, log_kappa, self._points):
            np.maximum.at(largest, i, terms)
            best = terms == largest[i]
            source[i[best]] = j[best]
        return source, largest


class Summation:
    """Under the fast method, `plan` must come before `sums`; otherwise it does nothing."""

    def __init__(
        self, triggering: Triggering, t: Floats, x: Floats, y: Floats, method: Method, passes: int
    ) -> None:
        """`passes` is about how many sums will be asked for, which decides whether a tree pays."""
        self._triggering, self._points = triggering, (t, x, y)
        most = max(len(part.sources) for part in triggering.parts if part.sources.spans is None)
        self._parts = [_GroupSummation(part, self._points, most) for part in triggering.parts]
        set_up = _PLANNING * (len(t) + len(triggering.time)) + _LOADING
        pays = any(p.may_be_fast and p.pairs > _PASS * len(t) + set_up / passes for p in self._parts)
        for p in self._parts:
            p.fast = p.may_be_fast and (
                method == "fast" or (method == "auto" and pays and p.pairs > _SMALL_PASS * len(t))
            )
        # The work of one exact pass, in pairs of the vector loop.
        self.cost = sum(p.pairs * (1 if p.part.vectorised else _PLAIN) for p in self._parts)
        self.plain = not all(part.vectorised for part in triggering.parts)
        self.recursive = all(part.recursive for part in self._parts)
        self.fast = any(part.fast for part in self._parts)

    def sums(self, theta: Parameters, log_kappa: float, order: int) -> Sums:
        """The triggered intensity, with its derivatives up to an order."""
        tables = [(p.part, p.table(theta, log_kappa, order), p.rows) for p in self._parts]
        return Sums(theta, len(self._points[0]), tables)

    def plan(self, theta: Parameters, log_kappa: float, allowed: Floats) -> None:
        """Choose the samples that stand for far sources, with `allowed` the error of one node at each point."""
        for p in self._parts:
            if p.fast:
                p.engine(theta).plan(*p.part.for_loops(theta, log_kappa), p.leeway * allowed)

    def planned_for(self, theta: Parameters) -> Bools:
        """Which of the shape parameters the samples of far sources depend on. A small group's have room to spare."""
        most = max(p.leeway for p in self._parts if p.fast)
        slopes = [p.part.slopes(theta).any(axis=1) for p in self._parts if p.fast and p.leeway == most]
        return np.any(slopes, axis=0)

    def values(
        self, theta: Parameters, log_kappa: float, allowed: Floats | None, rows: Ints | None = None
    ) -> Floats:
        """The triggered intensity alone, under a plan of its own. With no `allowed`, a quick underestimate."""
        total = np.zeros(len(self._points[0]))
        for p in self._parts:
            if not p.fast:
                total[p.rows] += p.table(theta, log_kappa, 0)[:, 0]
            elif allowed is None:
                total += exact_sums(*p.part.for_loops(theta, log_kappa), *p.mapped, 0, _LATEST)[:, 0]
            else:
                total += p.engine(theta).values(*p.part.for_loops(theta, log_kappa), p.leeway * allowed, rows)
        return total if rows is None else total[rows]

    def lower_bound(self, theta: Parameters, log_kappa: float) -> Floats:
        """A quick underestimate of the triggered intensity, by which to set the first allowed errors."""
        return self.values(theta, log_kappa, None)

    def exact_at(self, theta: Parameters, log_kappa: float, rows: Ints, order: int) -> Sums:
        """The exact sums at some of the points, to measure the fast method against."""
        t, x, y = (v[rows] for v in self._points)
        return Summation(self._triggering, t, x, y, "exact", 1).sums(theta, log_kappa, order)

    def strongest(self, theta: Parameters, log_kappa: float) -> tuple[Ints, Floats]:
        """The event that adds most at each point, or −1 where none adds anything, and what it adds."""
        size, parts = len(self._points[0]), self._triggering.parts
        candidates = []
        for p in self._parts:
            source, term = p.strongest(theta, log_kappa)
            candidates.append(np.full(size, -1))
            candidates[-1][p.rows] = np.where(source >= 0, p.part.sources.event[source], -1)
        if len(parts) == 1 and (np.diff(parts[0].sources.event) > 0).all() and len(term) == size:
            return candidates[0], term
        # An event may be several sources. The candidates are the events of each group's strongest source.
        totals = np.array([self._added_by(event, theta, log_kappa) for event in candidates])
        best = totals.argmax(axis=0), np.arange(size)
        return np.array(candidates)[best], totals[best]

    def _added_by(self, event: Ints, theta: Parameters, log_kappa: float) -> Floats:
        """What one given event adds at each point."""
        total = np.zeros(len(event))
        for part in self._triggering.parts:
            for i, _, terms in pair_terms(part, theta, log_kappa, self._points, event):
                total += np.bincount(i, terms, len(total))
        return total
