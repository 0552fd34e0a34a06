"""A series that acts late: shifted by a lag, and averaged over its past by a memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.catalog.gaps import check_alike, cover, known_since
from etascli.catalog.located import Located
from etascli.catalog.series import Series
from etascli.errors import InputError

# In memories: the past that must be known, which has 95% of the weight, and the past that is worth keeping.
_NEEDED, _KEPT = 3.0, 25.0
# In memories since a step began: where it is cut, so that no piece spans over a twelfth of the way to its value.
_CUTS = -np.log(np.r_[np.arange(12, 0, -1) / 12, 1 / 12 / 3.0 ** np.arange(1, 7)])
_ROUNDING = 1e-9


class Delay(NamedTuple):
    """A lag and a memory, in days."""

    lag: float = 0.0
    memory: float = 0.0

    @staticmethod
    def of(parameters: Mapping[str, float], name: str) -> Delay:
        """That of the series `name`."""
        return Delay(*(parameters.get(f"{kind}.{name}", 0.0) for kind in Delay._fields))

    @property
    def reach(self) -> float:
        """How far back a series must be known."""
        return self.lag + _NEEDED * self.memory

    @property
    def kept(self) -> float:
        """How far back a series still counts."""
        return self.lag + _KEPT * self.memory

    def __str__(self) -> str:
        return " and ".join(f"a {name} of {v:.4g} days" for name, v in self._asdict().items() if v)


def delayed(series: Series, delay: Delay) -> Series:
    """The series as it acts. It has no value where too little of its past is known."""
    if not any(delay):
        return series
    series = remembered(series, delay.memory)
    edges = series.edges + delay.lag
    edges[[0, -1]] += (-_ROUNDING, _ROUNDING)
    return replace(series, edges=edges)


def remembered(series: Series, memory: float) -> Series:
    """The series' past, averaged with weights exp(−u / memory), as the exact mean over each of finer steps."""
    if memory == 0:
        return series
    starts, widths, values = series.edges[:-1], np.diff(series.edges), series.values
    missing = np.isnan(values)
    fresh = missing | np.r_[True, missing[:-1]]
    at_start = _states(np.nan_to_num(values), np.exp(-widths / memory), fresh)
    pieces = np.searchsorted(_CUTS, (widths - _ROUNDING) / memory).clip(1)
    step = np.repeat(np.arange(len(values)), pieces)
    since = _CUTS[np.arange(len(step)) - np.repeat(np.cumsum(pieces) - pieces, pieces)]
    edges = np.r_[starts[step] + since * memory, series.edges[-1]]
    spans = np.maximum(np.diff(edges) / memory, 1e-300)
    means = values[step] + (at_start - values)[step] * np.exp(-since) * -np.expm1(-spans) / spans
    began = np.maximum.accumulate(np.where(fresh, starts, -np.inf))[step]
    means[edges[1:] < began + _NEEDED * memory - _ROUNDING] = np.nan
    real = np.diff(edges) > 0
    return replace(series, edges=edges[np.r_[real, True]], values=means[real])


def _states(values: Floats, decay: Floats, fresh: Any) -> Floats:
    """The average as each step starts. A `fresh` step, the first of a run, stands for the unknown past."""
    from scipy.linalg import solve_banded

    carried = np.where(fresh, 0.0, np.roll(decay, 1))
    added = np.where(fresh, values, np.roll(values, 1) * (1 - carried))
    return solve_banded((1, 0), np.array([np.ones(len(values)), -np.roll(carried, -1)]), added)


def cover_delayed(
    series: Series, window: tuple[float, float], delay: Delay, policy: str = "refuse", **demands: Any
) -> Series:
    """As `gaps.cover`, over the times whose values act within `window`."""
    start, end = window
    if isinstance(series, Located):
        check_alike(series, dated=demands.get("dated") if series.kind == "wells" else None)
        return series.covering(start, end)
    if not any(delay):
        return cover(series, start, end, policy, **demands)
    check_alike(series, dated=demands.get("dated"))
    series = series.extended(start - delay.kept, end)
    known = series.edges[:-1][~np.isnan(series.values)]
    if len(known) and known[0] > start - delay.reach:
        needed, first = (format_day(float(t), series.dated) for t in (start - delay.reach, known[0]))
        raise InputError(
            f"With {delay}, the series {series.name} is needed from {needed}, but it starts at {first}"
            + f" (a memory needs {_NEEDED:g} times its length)" * bool(delay.memory)
            + f". {earlier_values(series.name)}"
        )
    # Short gaps in the more distant past are filled too, since the average would start afresh after each.
    return cover(series, earliest_use(series, start, delay), end - delay.lag, policy, **demands)


def earliest_use(series: Series, start: float, delay: Delay) -> float:
    """From when to take a series that acts from `start` on: as needed, and further back as far as it is known."""
    return min(start - delay.reach, max(start - delay.kept, known_since(series, start - delay.reach)))


def earlier_values(name: str) -> str:
    """The remedy for a series that starts too late."""
    return f"Give a series that starts sooner, a later --start, or its earlier value with --series-before {name}=VALUE."


def continued(series: Series, earlier: Series) -> Series:
    """`series`, with the values of `earlier` wherever it has none."""
    edges = np.union1d(series.edges, earlier.edges)
    middles = (edges[:-1] + edges[1:]) / 2
    values = series.at(middles)
    return replace(series, edges=edges, values=np.where(np.isnan(values), earlier.at(middles), values))
