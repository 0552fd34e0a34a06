"""From the flags for completeness to the Mc(t) of a selection."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed, stamp
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import Completeness, Zone, parse_rise
from etascli.completeness.periods import Periods
from etascli.completeness.through_time import estimate_rise
from etascli.records import replace


def choose(
    observed: Observed,
    periods: Periods | None,
    short_term: str | Sequence[float] | None,
    zones: tuple[Zone, ...] = (),
) -> tuple[Completeness | None, list[str]]:
    """Mc(t) for events that were selected with one Mc, and what was chosen for the user."""
    domain, magnitudes = observed.domain, observed.targets.magnitude
    found, choices = Completeness(bin_width=observed.targets.magnitude_bin(), zones=zones), []
    distinct, counts = np.unique(magnitudes, return_counts=True)
    on_grid = float(distinct[counts.argmax()])
    if periods is not None:
        periods.check(domain.mc, observed.window, domain.dated)
        found = with_periods(found, periods, domain.mc, domain.dated, on_grid)
    if short_term == "auto":
        lasting = found.lasting(domain.mc, observed.window, found.to_zones(observed.region))
        lowest = lasting.at(observed.sources.time, *observed.xy)[observed.is_target]
        kept = magnitudes >= lowest - TOLERANCE
        lowest = _first_bin(lowest[kept], found.bin_width, on_grid)
        rise = estimate_rise(observed.sources, observed.target_rows[kept], lowest, domain.mc, found.bin_width)
        found = replace(found, short_term=rise)
        if rise is None:
            choices.append("The magnitudes show no loss after large shocks, so none is allowed for.")
    elif short_term is not None:
        found = replace(found, short_term=parse_rise(short_term))
    return (found if found.starts or found.zones or found.short_term else None), choices


def with_periods(
    rule: Completeness, periods: Periods, mc: float, dated: bool, on_grid: float = 0.0
) -> Completeness:
    """Each period lies a whole number of bins above `mc`, since that decides the share that is recorded."""
    rise = _first_bin(periods.mc, rule.bin_width, on_grid) - _first_bin(np.array(mc), rule.bin_width, on_grid)
    return replace(
        rule,
        starts=tuple(stamp(start, dated) for start in periods.starts),
        mc=tuple((mc + np.maximum(rise, 0.0)).round(9).tolist()),
        until=stamp(periods.until, dated) if np.isfinite(periods.until) else None,
    )


def _first_bin(cut: Floats, width: float, on_grid: float) -> Floats:
    """The smallest magnitude that can occur at or above each cut."""
    return on_grid + width * np.ceil((cut - on_grid - 2e-6) / width) if width else cut
