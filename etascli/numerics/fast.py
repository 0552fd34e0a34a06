"""The pair sums in close to n log n: near sources exactly, far ones through their sampled sources."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.lists import Lists, listed_sums
from etascli.numerics.pairs import FLAT, Form, Sources, new_sums
from etascli.numerics.search import stand_ins, strongest
from etascli.numerics.summaries import monomials, summarise
from etascli.numerics.threads import over_ranges
from etascli.numerics.tree import Tree, count_levels, halve

# Targets are summed in chunks of near ones, which share most of their lists. So many chunks divide a span of time.
_LEAST_CHUNK, _MOST_CHUNK, _CHUNKS = 512, 4096, 8
_LEAF = 32
# The samples are chosen again once the sources' log weights have moved this much against one another (as a
# standard deviation). Until then they are as unbiased as before, and nearly as precise.
_REWEIGHTED = 0.1


class SourceTree:
    """The tree over some sources and its sampled sources, which the sums at any targets can share."""

    def __init__(self, sources: Sources, form: Form) -> None:
        spatial = form.space != FLAT
        self._moments = monomials(spatial, sources.covariates.shape[1])
        self.tree = Tree(
            (sources.x, sources.y) if spatial else None, len(sources.time), max(len(self._moments), _LEAF)
        )
        self._bounds: tuple[Floats, Floats] | None = None
        self._chosen: tuple[Floats, tuple[Ints, Floats, Ints]] | None = None

    def described(self, sources: Sources) -> tuple[Floats, tuple[Ints, Floats, Ints]]:
        """The nodes' bounds, and what `summarise` gives for these weights or ones close to them."""
        weights = np.array([sources.log_peak, sources.inverse_scale])
        if self._bounds is None or not np.array_equal(weights, self._bounds[0]):
            self._bounds = None  # frees the memory first
            self._bounds = weights, self.tree.bounds(sources.records())
        bounds = self._bounds[1]
        if self._chosen is None or not np.std(sources.log_peak - self._chosen[0]) < _REWEIGHTED:
            self._chosen = None
            self._chosen = sources.log_peak, summarise(self.tree, sources.records(), bounds, self._moments)
        return bounds, self._chosen[1]


class _Plan(NamedTuple):
    """All that the targets' lists follow from. Each pass lists them again, as keeping them would fill the memory."""

    bounds: Floats
    summaries: tuple[Ints, Floats, Ints]
    form: Form
    allowed: Floats


class FastSums:
    """Sums at fixed targets from sources at fixed times and places.

    `plan` chooses the sampled sources for one set of parameters. Until the next plan they stay as they are,
    so the sums are smooth functions of the parameters.
    """

    def __init__(
        self, sources: Sources, form: Form, t: Floats, x: Floats, y: Floats, shared: SourceTree | None = None
    ) -> None:
        spatial, self._shared = form.space != FLAT, shared or SourceTree(sources, form)
        self._tree = self._shared.tree
        self._order = np.argsort(t, kind="stable")
        self._chunk = int(np.clip(len(t) // 32, _LEAST_CHUNK, _MOST_CHUNK))
        for first in range(0, len(t) if spatial else 0, _CHUNKS * self._chunk):
            span = self._order[first : first + _CHUNKS * self._chunk]
            span[:] = span[halve(x[span], y[span], count_levels(len(span), 16))]
        self._targets = np.column_stack([t, x, y])
        self._plan: _Plan | None = None

    def _sums(
        self, sources: Sources, form: Form, order: int, plan: _Plan, rows: Ints | None = None
    ) -> Floats:
        records, out = sources.records(), new_sums(len(self._order), sources, form, order)
        taken = self._order if rows is None else self._order[np.isin(self._order, rows, kind="table")]
        source, log_multiplier, summaries = plan.summaries

        def work(a: int, b: int) -> None:
            part, targets = np.zeros((b - a, out.shape[1])), self._targets[taken[a:b]]
            nodes = self._tree, plan.bounds, summaries, sources.time
            found = stand_ins(*nodes, plan.form, targets, plan.allowed[taken[a:b]])
            listed_sums(records, Lists(source, log_multiplier, *found), form, targets, order, part)
            out[taken[a:b]] = part

        over_ranges(
            work,
            len(taken),
            self._chunk if rows is None else _LEAST_CHUNK,
            "Summing pairs" if len(taken) > 400_000 else None,
        )
        return out

    def plan(self, sources: Sources, form: Form, allowed: Floats) -> None:
        """Fix the sampled sources, so that no one node errs by much above `allowed` at each target."""
        self._plan = None  # frees the memory first
        self._plan = _Plan(*self._shared.described(sources), form, allowed)

    def sums(self, sources: Sources, form: Form, order: int) -> Floats:
        """What `pairs.exact_sums` gives, under the current plan."""
        assert self._plan is not None
        return self._sums(sources, form, order, self._plan)

    def values(self, sources: Sources, form: Form, allowed: Floats, rows: Ints | None = None) -> Floats:
        """The plain sums under a plan of their own. With `rows`, the other targets get 0."""
        return self._sums(sources, form, 0, _Plan(*self._shared.described(sources), form, allowed), rows)[
            :, 0
        ]

    def strongest(self, sources: Sources, form: Form) -> tuple[Ints, Floats]:
        """Each target's largest term and the source that gives it, exactly."""
        source, term = strongest(self._tree, sources.records(), form, self._targets[self._order])
        back = np.argsort(self._order)
        return source[back], term[back]
