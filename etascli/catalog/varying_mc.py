"""A magnitude of completeness that varies in time: by period, and rising after large shocks.

The rise is that of Helmstetter, Kagan and Jackson (2006), with the global values of Page et al. (2016).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import LARGE_SHOCK
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.steps import Steps
from etascli.errors import InputError

# F, G and H of Mc(t) = F · M − G − H · log10(days since a shock of magnitude M).
Rise = tuple[float, float, float]
RISES: dict[str, Rise] = {"california": (1.0, 4.5, 0.75), "global": (0.5, 0.25, 1.0)}


class Completeness(msgspec.Struct, frozen=True, kw_only=True):
    """Mc(t): the larger of `mc[k]`, which holds from `starts[k]`, and the `short_term` rise.

    A share 10^(−b_value · (Mc(t) − Mc)) of the events lies above it. `until` is the end of the last period.
    `factors`, if any, multiply each period's intensity for the triggering by its unrecorded events.
    """

    starts: tuple[str | float, ...] = ()
    mc: tuple[float, ...] = ()
    until: str | float | None = None
    short_term: Rise | None = None
    bin_width: float = 0.0
    b_value: float = 1.0
    factors: tuple[float, ...] = ()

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
        """Mc(t) over a window, given every source before its end."""
        periods = self.periods(mc, window)
        if self.short_term is None:
            return periods
        rise = short_term_mc(sources.time, sources.magnitude, mc, self.short_term, self.bin_width, window)
        edges = np.union1d(periods.edges, rise.edges)
        if len(edges) < 2:
            return periods
        return _merged(edges, np.maximum(periods.at(edges[:-1]), rise.at(edges[:-1])))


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
    (f, g, h), step = rise, level_step(bin_width)
    large = magnitude >= mc + LARGE_SHOCK - TOLERANCE
    time, magnitude = time[large], magnitude[large]
    changes: list[tuple[Floats, int]] = [(np.empty(0), 0)]
    # Each level is exceeded during a union of intervals, and Mc(t) counts the levels that are exceeded.
    for level in np.arange(mc, magnitude.max(initial=mc) - TOLERANCE, step):
        above = magnitude > level + TOLERANCE
        starts = np.nextafter(time[above], np.inf)
        lasting = 10 ** np.minimum((f * magnitude[above] - g - level) / h, 12.0)
        ends = np.maximum.accumulate(np.maximum(time[above] + lasting, starts))
        apart = starts[1:] > ends[:-1]
        if len(starts):
            changes += [(starts[np.r_[True, apart]], 1), (ends[np.r_[apart, True]], -1)]
    edges, place = np.unique(np.concatenate([times for times, _ in changes]), return_inverse=True)
    signs = np.concatenate([np.full(len(times), float(sign)) for times, sign in changes])
    levels = np.r_[0.0, np.cumsum(np.bincount(place, signs, len(edges)))]
    return _merged(*Steps(np.r_[-np.inf, edges, np.inf], np.round(mc + step * levels, 9)).between(*window))


def _merged(edges: Floats, values: Floats) -> Steps:
    """Without the edges at which nothing changes."""
    changes = np.r_[True, np.diff(values) != 0]
    return Steps(edges[np.r_[changes, True]], values[changes])


def exposure(mc_steps: Steps, mc: float, b_value: float) -> Steps:
    """The share of the events above `mc` that lie above Mc(t)."""
    return Steps(mc_steps.edges, 10 ** (-b_value * (mc_steps.values - mc)))
