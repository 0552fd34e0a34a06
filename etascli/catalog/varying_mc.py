"""A magnitude of completeness that varies: by period, by zone, and rising near large shocks.

The rise is that of Helmstetter, Kagan and Jackson (2006), with the global values of Page et al. (2016).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from etascli.arrays import Bools, Floats
from etascli.catalog.clock import parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import LARGE_SHOCK, hiding_reach
from etascli.catalog.local_steps import LocalSteps, local
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.steps import Steps
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.geometry.zones import Zones, within
from etascli.records import replace

# F, G and H of Mc(t) = F · M − G − H · log10(days since a shock of magnitude M).
Rise = tuple[float, float, float]
RISES: dict[str, Rise] = {"california": (1.0, 4.5, 0.75), "global": (0.5, 0.25, 1.0)}


class Zone(msgspec.Struct, frozen=True, kw_only=True):
    """A part of the region whose Mc is at least `mc`. It holds a `share` of the background, recorded or not.

    `factor` multiplies its intensity, for the triggering by its unrecorded events.
    """

    geometry: dict[str, Any]
    mc: float
    share: float
    factor: float = 1.0


class Completeness(msgspec.Struct, frozen=True, kw_only=True):
    """Mc(t): the largest of `mc[k]`, which holds from `starts[k]`, the `short_term` rise, and that of the zone.

    A share 10^(−b_value · (Mc(t) − Mc)) of the events lies above it. `until` is the end of the last period.
    `factors`, if any, multiply each period's intensity for the triggering by its unrecorded events. `hidden` is
    the productivity of the aftershocks that each step of the rise hides, and `decay` their kernel; see `model.hidden`.
    """

    starts: tuple[str | float, ...] = ()
    mc: tuple[float, ...] = ()
    until: str | float | None = None
    short_term: Rise | None = None
    bin_width: float = 0.0
    b_value: float = 1.0
    factors: tuple[float, ...] = ()
    zones: tuple[Zone, ...] = ()
    hidden: tuple[float, ...] = ()
    decay: tuple[float, ...] = ()

    @property
    def start_days(self) -> Floats:
        return np.array(
            [parse_time(start, isinstance(start, str), "--completeness") for start in self.starts]
        )

    def factor_steps(self) -> Steps | None:
        return Steps(np.r_[self.start_days, np.inf], np.array(self.factors)) if self.factors else None

    def periods(self, mc: float, window: tuple[float, float]) -> Steps:
        """The table's Mc from the start of the window to its end. The first period also holds before it."""
        if not self.starts:
            return Steps(np.array(window), np.full(1, mc))
        return Steps(np.r_[self.start_days, np.inf], np.array(self.mc)).between(*window)

    def steps(self, sources: Catalog, mc: float, window: tuple[float, float]) -> Steps:
        """Mc(t) over a window, given every source before its end, as if the region were one zone."""
        periods = self.periods(mc, window)
        if self.short_term is None:
            return periods
        rise = short_term_mc(sources.time, sources.magnitude, mc, self.short_term, self.bin_width, window)
        edges = np.union1d(periods.edges, rise.edges)
        if len(edges) < 2:
            return periods
        return Steps(edges, np.maximum(periods.at(edges[:-1]), rise.at(edges[:-1]))).merged()

    def to_zones(self, region: Region | None) -> Zones | None:
        return Zones([zone.geometry for zone in self.zones], region) if self.zones and region else None

    def lasting(self, mc: float, window: tuple[float, float], zones: Zones | None) -> LocalSteps:
        """Mc by period and zone, without the rise."""
        return self._in_zones([self.periods(mc, window)], zones, "mc")

    def local(
        self, sources: Catalog, mc: float, window: tuple[float, float], zones: Zones | None
    ) -> LocalSteps:
        """Mc in each zone over a window. A shock raises it in the zones that it reaches."""
        shocks = sources.take(sources.magnitude >= mc + LARGE_SHOCK - TOLERANCE)
        steps = [self.steps(shocks.take(near), mc, window) for near in reaching(shocks, zones)]
        return self._in_zones(steps, zones, "mc")

    def local_factors(self, zones: Zones | None) -> LocalSteps | None:
        """The factors by period and zone."""
        steps = self.factor_steps()
        if zones is None:
            return local(steps)
        return self._in_zones([steps or Steps(np.array([0.0, np.inf]), np.ones(1))], zones, "factor")

    def _in_zones(self, steps: list[Steps], zones: Zones | None, name: str) -> LocalSteps:
        """The larger of the steps and each zone's own value."""
        least = np.array([[getattr(zone, name)] for zone in self.zones]) if zones else -np.inf
        return LocalSteps.of(steps, zones).map(lambda values: np.maximum(values, least))

    def without_factors(self) -> Completeness:
        """Without what the fit's parameters decide."""
        zones = tuple(replace(zone, share=1 / len(self.zones), factor=1.0) for zone in self.zones)
        return replace(self, factors=(), zones=zones, hidden=(), decay=())


def lasts(rise: Rise, magnitude: Floats, level: Floats | float) -> Floats:
    """The days for which a shock keeps Mc above a level that is below its own magnitude."""
    f, g, h = rise
    return 10 ** np.minimum((f * magnitude - g - level) / h, 12.0)


def reaching(shocks: Catalog, zones: Zones | None) -> list[Bools]:
    """For each zone, the shocks that raise its Mc."""
    if zones is None or shocks.x is None or shocks.y is None:
        return [np.ones(len(shocks), bool)]
    x, y = zones.whole.project(shocks.x, shocks.y)
    return [within(zone, x, y, hiding_reach(shocks.magnitude)) for zone in zones.regions]


def parse_rise(given: str | Sequence[float]) -> Rise:
    """The rise that `--short-term-mc` names."""
    if isinstance(given, str) and given.lower() in RISES:
        return RISES[given.lower()]
    try:
        f, g, h = (float(part) for part in (given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError):
        raise InputError(
            f"--short-term-mc '{given}' is unknown. Give auto, california, global, or three numbers F,G,H."
        ) from None
    if not (0 <= f <= 3 and -10 < g < 20 and 0.05 <= h <= 10):
        raise InputError(
            f"--short-term-mc {f:g},{g:g},{h:g} is no rise that dies away. In F · M − G − H · log10(days), "
            "give F from 0 to 3 and H from 0.05 to 10, like California's 1,4.5,0.75."
        )
    return f, g, h


def formula(rise: Rise) -> str:
    return "{:g} M − {:g} − {:g} log10(days)".format(*rise).replace("− -", "+ ")


def level_step(bin_width: float) -> float:
    """The step by which the short-term Mc falls: 0.1, or the nearest whole number of bins above that."""
    return bin_width * math.ceil(0.1 / bin_width - 1e-6) if bin_width else 0.1


def short_term_mc(
    time: Floats, magnitude: Floats, mc: float, rise: Rise, bin_width: float, window: tuple[float, float]
) -> Steps:
    """Mc(t) over a window, from the events in time order. A shock raises it for later events alone."""
    step = level_step(bin_width)
    large = magnitude >= mc + LARGE_SHOCK - TOLERANCE
    time, magnitude = time[large], magnitude[large]
    changes: list[tuple[Floats, int]] = [(np.empty(0), 0)]
    # Each level is exceeded during a union of intervals, and Mc(t) counts the levels that are exceeded.
    for level in np.arange(mc, magnitude.max(initial=mc) - TOLERANCE, step):
        above = magnitude > level + TOLERANCE
        starts = np.nextafter(time[above], np.inf)
        ends = np.maximum.accumulate(np.maximum(time[above] + lasts(rise, magnitude[above], level), starts))
        apart = starts[1:] > ends[:-1]
        if len(starts):
            changes += [(starts[np.r_[True, apart]], 1), (ends[np.r_[apart, True]], -1)]
    edges, place = np.unique(np.concatenate([times for times, _ in changes]), return_inverse=True)
    signs = np.concatenate([np.full(len(times), float(sign)) for times, sign in changes])
    levels = np.r_[0.0, np.cumsum(np.bincount(place, signs, len(edges)))]
    return Steps(np.r_[-np.inf, edges, np.inf], np.round(mc + step * levels, 9)).between(*window).merged()


def exposure(mc_steps: Steps, mc: float, b_value: float) -> Steps:
    """The share of the events above `mc` that lie above Mc(t)."""
    return Steps(mc_steps.edges, 10 ** (-b_value * (mc_steps.values - mc)))
