"""Estimating the periods of a catalog's completeness.

The catalog is cut wherever the share of small events changes, by binary segmentation, and each piece gets the
Mc of its own magnitudes. Events just after large shocks are left out, as their loss is short.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.completeness.losses import rises_at
from etascli.completeness.periods import Periods
from etascli.completeness.threshold import completeness

# A period has at least this many events, and this share of the catalog.
_FEWEST, _LEAST_SHARE = 60, 0.02
# A change must be this many standard errors, and alter the share of events below some magnitude by this much.
_Z, _LEAST_CHANGE = 4.5, 0.08


def mc_through_time(catalog: Catalog) -> Periods:
    """Periods that cover a catalog with at least one event."""
    values, counts = np.unique(catalog.magnitude.round(1), return_counts=True)
    window = float(catalog.time[0]), float(catalog.time[-1])
    calm = ~rises_at(catalog, catalog.time, float(values[counts.argmax()]), window).any(axis=0)
    calm |= calm.sum() < 2 * _FEWEST
    time, magnitude, width = catalog.time[calm], catalog.magnitude[calm], catalog.magnitude_bin()
    cuts = [0, *_changes(magnitude, max(_FEWEST, int(_LEAST_SHARE * len(time)))), len(time)]
    starts, mc = [window[0]], list[float]()
    smallest = float(catalog.magnitude.min())
    lowest = smallest if width else math.floor(100 * smallest + 1e-6) / 100
    for first, last in itertools.pairwise(cuts):
        value = _on_steps(completeness(magnitude[first:last], width)[0], lowest, width)
        if mc and value == mc[-1]:
            continue
        if mc:
            starts.append(float(time[first - 1] + time[first]) / 2)
        mc.append(value)
    return Periods("the estimate", _rounded(np.array(starts), np.array(mc), window), np.array(mc))


def _on_steps(mc: float, lowest: float, width: float) -> float:
    """A piece that is complete has its own smallest magnitude for Mc, which is close to a round one."""
    if mc - lowest < 0.05 - TOLERANCE:
        return lowest
    return mc if width >= 0.1 - TOLERANCE else math.ceil(10 * mc - 0.3) / 10


def _changes(magnitude: Floats, fewest: int) -> list[int]:
    """The places at which the share of small events changes."""
    n = len(magnitude)
    if n < 2 * fewest:
        return []
    before, best = np.arange(fewest, n - fewest + 1), (_Z, 0)
    for level in np.unique(np.quantile(magnitude, [0.1, 0.25, 0.5], method="lower")):
        count = np.cumsum(magnitude <= level)
        share = count[-1] / n
        change = np.abs(count[before - 1] / before - (count[-1] - count[before - 1]) / (n - before))
        z = change / np.sqrt(max(share * (1 - share), 1e-9) * (1 / before + 1 / (n - before)))
        z[change < _LEAST_CHANGE] = 0.0
        best = max(best, (float(z.max()), int(before[z.argmax()])))
    k = best[1]
    if not k:
        return []
    return [*_changes(magnitude[:k], fewest), k, *(k + place for place in _changes(magnitude[k:], fewest))]


def _rounded(starts: Floats, mc: Floats, window: tuple[float, float]) -> Floats:
    """To whole days where the periods are long, each the way that lengthens the higher Mc."""
    if np.diff(np.r_[starts, window[1]]).min() < 10:
        return starts
    return np.where(np.diff(mc, prepend=-np.inf) > 0, np.floor(starts), np.ceil(starts))
