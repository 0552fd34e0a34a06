"""The integral of the triggered intensity over the window and the region."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.large_events import hiding_reach
from etascli.catalog.local_steps import LocalSteps
from etascli.catalog.steps import Steps
from etascli.geometry.region import Region
from etascli.geometry.zones import Zones, within
from etascli.model.kernels import Parameters
from etascli.model.kernels.derivatives import derivatives_of
from etascli.model.sources import Sources
from etascli.model.triggering import GroupTerms, Triggering
from etascli.numerics.exposure import Exposure
from etascli.numerics.jet import Jet
from etascli.numerics.moments import combine, unpack
from etascli.numerics.polygons import chebyshev, interpolating
from etascli.numerics.threads import over_ranges

# So many nodes in a block give six digits from one block's length after it. They pay for more than a few sources.
_NODES, _FEW = 8, 1000
_NO_EDGES = np.empty(0)


class OverTime:
    """Each source's integral over a window, weighted by the exposure where there is one, for several groups."""

    def __init__(
        self, groups: Sequence[Sources], window: tuple[float, float], exposure: Steps | None
    ) -> None:
        # Sources with one event and one span share their integral.
        firsts = [slice(None) if group.spans is None else group.runs[:-1] for group in groups]
        self._repeats = [None if group.spans is None else np.diff(group.runs) for group in groups]
        own = [
            np.array([g.time, *g.lags(*window)])[:, first] for g, first in zip(groups, firsts, strict=True)
        ]
        self._cuts = np.cumsum([columns.shape[1] for columns in own[:-1]], dtype=int)
        time, *self._lags = np.hstack(own)
        self._exposure = None if exposure is None else Exposure(*exposure.between(*window), time, *self._lags)

    def integrate(self, integral: Callable[[Floats, Floats], Floats]) -> list[Floats]:
        """`integral` maps two arrays of lags to a table with a row for each interval."""
        table = integral(*self._lags) if self._exposure is None else self._exposure.integrate(integral)
        tables = zip(np.split(table, self._cuts), self._repeats, strict=True)
        return [own if repeats is None else np.repeat(own, repeats, axis=0) for own, repeats in tables]


class OverRegion:
    """Each source's integral over the region."""

    def __init__(self, sources: Sources, region: Region) -> None:
        self._first: Ints | slice = slice(None)
        self._place: Ints | slice = slice(None)
        if sources.spans is not None:  # the same places recur from span to span
            keys = np.column_stack([sources.x, sources.y, sources.event])
            _, self._first, self._place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self._rings = region.rings(sources.x[self._first], sources.y[self._first])

    def integrate(self, integral: Callable[[Floats, Floats], Floats], log_scale: Floats) -> Floats:
        """`integral` maps two arrays of r² / s to a table with a row for each interval."""
        table = self._rings.integrate(lambda v: np.pi * integral(np.zeros(1), v), log_scale[self._first])
        return table[self._place]


@dataclass(frozen=True, eq=False)
class Piece:
    """The sources at `rows` of a group, as they act on a `share` of the area, under one of `LocalSteps.layers`."""

    part: GroupTerms
    rows: Ints | slice
    sources: Sources
    region: Region | None
    layer: int = 0
    share: float = 1.0

    @cached_property
    def _over_region(self) -> OverRegion | None:
        return OverRegion(self.sources, self.region) if self.region and self.sources.kernel.radial else None

    def in_space(self, integral: Callable[[Floats, Floats], Floats], theta: Parameters) -> Floats:
        if self._over_region is None:
            return np.full((len(self.sources), 1), self.share)
        return self._over_region.integrate(integral, self.part.log_scale(theta, self.rows))


def pieces(triggering: Triggering, region: Region | None, zones: Zones | None) -> list[Piece]:
    """Every group over the whole region, and then the sources near each zone over that zone.

    A source's few offspring in far zones thus count as if they fell in the best recorded one. Of two zones each has
    every source, as only one of them then makes a layer.
    """
    found = [Piece(part, slice(None), part.sources, region) for part in triggering.parts]
    regions = zones.regions if zones else []
    for layer, zone in enumerate(regions, start=1):
        for part in triggering.parts:
            group = part.sources
            is_cut = group.kernel.radial and len(regions) > 2
            reach = hiding_reach(triggering.magnitude[group.event]) if is_cut else np.inf
            if len(rows := np.flatnonzero(within(zone, group.x, group.y, reach))):
                found.append(Piece(part, rows, group.places(rows), zone, layer, zone.area / triggering.area))
    return found


class TriggerIntegral:
    """With `whole`, every event counts its mass over all time and the plane (Schoenberg 2013)."""

    def __init__(
        self,
        triggering: Triggering,
        window: tuple[float, float],
        region: Region | None,
        whole: bool,
        exposure: LocalSteps | None = None,
    ) -> None:
        self._triggering, self._whole, self._window = triggering, whole, window
        self.all_pieces = pieces(triggering, region, exposure.zones if exposure else None)
        self.expose(exposure)

    def expose(self, exposure: LocalSteps | None) -> None:
        """Another exposure, with the same zones."""
        self._layers: Mapping[int, Steps | None] = {0: None} if exposure is None else exposure.layers()
        # The pieces of a layer share one walk through its steps, if their tables have the same columns.
        alike: dict[tuple[int, bool], list[Piece]] = {}
        for piece in self.all_pieces:
            if piece.layer in self._layers:
                alike.setdefault((piece.layer, piece.part.vectorised), []).append(piece)
        self._pieces = list(alike.values())
        self._over_time: list[OverTime] = []

    def log_mass(self, theta: Parameters) -> Jet:
        """log of the expected number of triggered events, for kappa0 = 1."""
        if self._whole:
            return self._log_productivity(theta) + self.log_kernel_mass(theta)

        def prepare(k: int, _: int) -> OverTime:
            own = self._pieces[k]
            return OverTime([piece.sources for piece in own], self._window, self._layers[own[0].layer])

        self._over_time, found = self._over_time or over_ranges(prepare, len(self._pieces), 1), []
        for own, over in zip(self._pieces, self._over_time, strict=True):
            tables = over.integrate(partial(own[0].part.in_time.moments, theta))
            masses = [_Mass(piece, theta) for piece in own]
            found += [(mass, mass.products(time)) for mass, time in zip(masses, tables, strict=True)]
        return _log_sum(found)

    def log_masses(self, theta: Parameters, edges: Floats) -> list[Jet]:
        """`log_mass` between each two edges."""
        layers = [[_Mass(piece, theta, edges) for piece in own] for own in self._pieces]

        def between(k: int, _: int) -> list[tuple[_Mass, Floats]]:
            window, found = (float(edges[k]), float(edges[k + 1])), []
            for masses in layers:
                if acting := [(mass, *group) for mass in masses for group in mass.acting(window)]:
                    first = masses[0].piece
                    over = OverTime([sources for _, sources, _ in acting], window, self._layers[first.layer])
                    tables = over.integrate(partial(first.part.in_time.moments, theta))
                    found += [
                        (mass, total(time)) for (mass, _, total), time in zip(acting, tables, strict=True)
                    ]
            return found

        nothing = Jet.constant(-np.inf, len(self._triggering.names))
        return [_log_sum(found) if found else nothing for found in over_ranges(between, len(edges) - 1, 1)]

    def log_kernel_mass(self, theta: Parameters) -> Jet:
        """log(K / kappa0), which must be finite."""
        whole = self._triggering
        time, space = (derivatives_of(kernel) for kernel in (whole.time_kernel, whole.space_kernel))
        return time.log_total(theta, whole.names) + space.log_total(theta, whole.names)

    def _log_productivity(self, theta: Parameters) -> Jet:
        """log Σ exp(alpha · m + beta · z)."""
        whole = self._triggering
        z, places = whole.covariates, [whole.names.index(name) for name in whole.coefficients]
        eta = z @ np.array([theta[name] for name in whole.coefficients])
        weight = np.exp(eta - eta.max())
        jet = Jet.constant(float(weight.sum()), len(whole.names))
        jet.gradient[places], jet.hessian[np.ix_(places, places)] = weight @ z, (weight * z.T) @ z
        return jet.log() + float(eta.max())


class _Mass:
    """One piece's integral at given parameters, in units of exp(`log_unit`), for any integrals over time.

    Long after a block of time, such an integral is smooth in its sources' times. So between each two `edges`, the
    sources are also shared out among a few nodes of interpolation.
    """

    def __init__(self, piece: Piece, theta: Parameters, edges: Floats = _NO_EDGES) -> None:
        self.piece, self.theta, part, sources = piece, theta, piece.part, piece.sources
        eta = part.log_productivity(theta, piece.rows)
        self.log_unit = float(eta.max()) + part.in_time.log_peak(theta)
        if piece.region is not None and sources.kernel.radial:
            self.log_unit += part.in_space.log_peak(theta)
        self._weight, self._picks = np.exp(eta - eta.max()), part.picks
        self._space = piece.in_space(partial(part.in_space.moments, theta), theta)
        self._own = np.column_stack([np.ones(len(eta)), part.own_features(theta)[piece.rows]])
        lasting = sources.spans is None and not sources.delay and len(sources) > _FEW
        cuts = np.searchsorted(sources.time, edges).tolist() if lasting else []
        blocks = zip(itertools.pairwise(cuts), itertools.pairwise(edges), strict=False)
        # Each block's rows, the time from which its nodes serve, and what `_at_nodes` gives.
        self._blocks = [
            (slice(*rows), 2 * b - a, *self._at_nodes(slice(*rows), a, b)) for rows, (a, b) in blocks
        ]

    def products(self, time: Floats, rows: Ints | slice = slice(None), share: Floats | float = 1.0) -> Floats:
        return combine(self._weight[rows] * share, time, self._space[rows], self._own[rows], self._picks)

    def _at_nodes(self, rows: slice, start: float, end: float) -> tuple[Floats, Floats]:
        """The nodes' times, and for each the products that its own integrals over time multiply."""
        shares = interpolating((self.piece.sources.time[rows] - start) / (end - start), _NODES)
        ones = np.ones((len(shares), self._picks[:, 0].max() + 1))
        products = np.array([self.products(ones, rows, share) for share in shares.T])
        return start + (end - start) * chebyshev(_NODES), products

    def acting(self, window: tuple[float, float]) -> Iterator[tuple[Sources, Callable[[Floats], Floats]]]:
        """The sources and the nodes that act in a window, each with what turns their integrals into products."""
        sources, old = self.piece.sources, [block for block in self._blocks if block[1] <= window[0] + 1e-9]
        acts = np.less(*sources.lags(*window))
        for rows, *_ in old:
            acts[rows] = False
        if len(near := np.flatnonzero(acts)):
            yield sources.places(near), partial(self.products, rows=near)
        if old:
            time, products = (np.concatenate([block[k] for block in old]) for k in (2, 3))
            nodes = Sources(sources.kernel, np.arange(len(time)), time, time, time)
            yield nodes, lambda table: (table[:, self._picks[:, 0]] * products).sum(axis=0)


def _log_sum(found: list[tuple[_Mass, Floats]]) -> Jet:
    top = max(mass.log_unit for mass, _ in found)
    jets = [
        mass.piece.part.jet(mass.theta, unpack(products, len(mass.piece.part.features)))
        * float(np.exp(mass.log_unit - top))
        for mass, products in found
    ]
    return sum(jets[1:], jets[0]).log() + top
