"""Triggering by the aftershocks that a rise in Mc hid.

They lie where their recorded ancestors do, so their offspring would pass for those of a large shock, and raise alpha.
A source therefore counts for 1 / (1 − a) times its productivity, where `a` is the productivity of its hidden
offspring over its own. Only the shocks up to the source decide that, so hold-out scores stay fair.
"""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import LARGE_SHOCK
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import Completeness, lasts, level_step, reaching
from etascli.geometry.region import Region

# The days at which `Completeness.decay` holds the integral of the time kernel.
LAGS = np.geomspace(1e-7, 1e4, 34)
# Where unrecorded events have more offspring than this, their share is no longer reliable.
MOST_OFFSPRING = 0.9


def log_weights(
    rule: Completeness | None, mc: float, events: Catalog, x: Floats, y: Floats, region: Region | None
) -> Floats:
    """The log of the factor on each event's productivity. The events are in time order, at (x, y) in the plane."""
    offspring = np.zeros(len(events))
    if rule is None or rule.short_term is None or not rule.hidden or not len(events):
        return offspring
    time, zones = events.time, rule.to_zones(region)
    lasting = rule.lasting(mc, (time[0], time[-1] + 1), zones)
    lowest = lasting.in_zone(time, zone := lasting.zone(x, y))
    levels = mc + level_step(rule.bin_width) * np.arange(len(rule.hidden))[:, None]
    large = np.flatnonzero(events.magnitude >= mc + LARGE_SHOCK - TOLERANCE)
    for k, near in enumerate(reaching(events.take(large), zones)):
        shocks, size = np.r_[-1, large[near]], events.magnitude[large[near]]
        ends = np.where(
            size > levels + TOLERANCE, time[shocks[1:]] + lasts(rule.short_term, size, levels), -np.inf
        )
        ends = np.maximum.accumulate(np.hstack([np.full_like(levels, -np.inf), ends]), axis=1)
        last = np.searchsorted(shocks, np.arange(len(time)), side="right") - 1
        rows = np.flatnonzero((zone == k) & (ends[0, last] > time))
        left = np.log(np.maximum(ends[:, last[rows]] - time[rows], 1e-300))
        # The events below a period's or a zone's own Mc have a factor of their own.
        is_hidden = levels >= lowest[rows] - TOLERANCE
        offspring[rows] = rule.hidden @ (np.interp(left, np.log(LAGS), rule.decay, left=0.0) * is_hidden)
    return -np.log1p(-np.minimum(offspring, MOST_OFFSPRING))
