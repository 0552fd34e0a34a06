"""The integral of the triggered intensity over the window and the region."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.steps import Steps
from etascli.geometry.region import Region
from etascli.model.kernels import Parameters
from etascli.model.kernels.derivatives import derivatives_of
from etascli.model.sources import Sources
from etascli.model.triggering import GroupTerms, Triggering
from etascli.numerics.exposure import Exposure
from etascli.numerics.jet import Jet
from etascli.numerics.moments import combine
from etascli.numerics.polygons import Rings


class OverTime:
    """Each source's integral over a window, weighted by the exposure where there is one."""

    def __init__(self, sources: Sources, window: tuple[float, float], exposure: Steps | None) -> None:
        # Sources with one event and one span share their integral.
        first: Ints | slice = slice(None) if sources.spans is None else sources.runs[:-1]
        self._repeats = None if sources.spans is None else np.diff(sources.runs)
        self._low, self._high = (lags[first] for lags in sources.lags(*window))
        self._exposure = None
        if exposure is not None:
            self._exposure = Exposure(*exposure.between(*window), sources.time[first], self._low, self._high)

    def integrate(self, integral: Callable[[Floats, Floats], Floats]) -> Floats:
        """`integral` maps two arrays of lags to a table with a row for each interval."""
        table = (
            integral(self._low, self._high) if self._exposure is None else self._exposure.integrate(integral)
        )
        return table if self._repeats is None else np.repeat(table, self._repeats, axis=0)


class OverRegion:
    """Each source's integral over the region."""

    def __init__(self, sources: Sources, region: Region) -> None:
        self._first: Ints | slice = slice(None)
        self._place: Ints | slice = slice(None)
        if sources.spans is not None:  # the same places recur from span to span
            keys = np.column_stack([sources.x, sources.y, sources.event])
            _, self._first, self._place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self._rings = Rings(sources.x[self._first], sources.y[self._first], region.edges)

    def integrate(self, integral: Callable[[Floats, Floats], Floats], log_scale: Floats) -> Floats:
        """`integral` maps two arrays of r² / s to a table with a row for each interval."""
        table = self._rings.integrate(lambda v: np.pi * integral(np.zeros(1), v), log_scale[self._first])
        return table[self._place]


class TriggerIntegral:
    """With `whole`, every event counts its mass over all time and the plane (Schoenberg 2013)."""

    def __init__(
        self,
        triggering: Triggering,
        window: tuple[float, float],
        region: Region | None,
        whole: bool,
        exposure: Steps | None = None,
    ) -> None:
        self._triggering, self._region, self._whole = triggering, region, whole
        self._window = window
        self.expose(exposure)

    def expose(self, exposure: Steps | None) -> None:
        self._exposure = exposure
        self._over_time = [OverTime(part.sources, self._window, exposure) for part in self._triggering.parts]

    @cached_property
    def _over_region(self) -> list[OverRegion | None]:
        region, groups = self._region, (part.sources for part in self._triggering.parts)
        return [OverRegion(g, region) if region is not None and g.kernel.radial else None for g in groups]

    def log_mass(self, theta: Parameters) -> Jet:
        """log of the expected number of triggered events, for kappa0 = 1."""
        if self._whole:
            return self._log_productivity(theta) + self.log_kernel_mass(theta)
        return self._log_mass(theta, self._over_time, self._in_space(theta))

    def log_masses(self, theta: Parameters, edges: Floats) -> list[Jet]:
        """`log_mass` between each two edges."""
        in_space, parts = self._in_space(theta), self._triggering.parts
        return [
            self._log_mass(
                theta, [OverTime(part.sources, window, self._exposure) for part in parts], in_space
            )
            for window in itertools.pairwise(edges.tolist())
        ]

    def _in_space(self, theta: Parameters) -> list[Floats | None]:
        return [
            None
            if over is None
            else over.integrate(partial(part.in_space.moments, theta), part.log_scale(theta))
            for part, over in zip(self._triggering.parts, self._over_region, strict=True)
        ]

    def _log_mass(self, theta: Parameters, over_time: list[OverTime], in_space: list[Floats | None]) -> Jet:
        found = [
            _mass(*each, theta) for each in zip(self._triggering.parts, over_time, in_space, strict=True)
        ]
        top = max(log_unit for _, log_unit in found)
        jets = [jet * float(np.exp(log_unit - top)) for jet, log_unit in found]
        return sum(jets[1:], jets[0]).log() + top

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


def _mass(
    part: GroupTerms, in_time: OverTime, in_space: Floats | None, theta: Parameters
) -> tuple[Jet, float]:
    """One group's mass, and the log of the unit that it is in."""
    eta = part.log_productivity(theta)
    time = in_time.integrate(lambda low, high: part.in_time.moments(theta, low, high))
    space = np.ones((len(time), 1)) if in_space is None else in_space
    log_unit = float(eta.max()) + part.in_time.log_peak(theta)
    if in_space is not None:
        log_unit += part.in_space.log_peak(theta)
    own = np.column_stack([np.ones(len(eta)), part.own_features(theta)])
    products = combine(np.exp(eta - eta.max()), time, space, own, part.picks(), len(part.features))
    return part.jet(theta, products), log_unit
