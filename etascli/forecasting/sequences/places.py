"""Where a sequence's aftershocks fall: round their parents, and for a large parent along its rupture.

The rupture is drawn by the aftershocks so far, so it needs no strike and uses only the past.
"""

import math
from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.zones import Zone
from etascli.geometry import plane

TAIL = 2.0  # the kernel is (r² + width²)^−TAIL, so half of it lies within its width
_EPICENTRE = 2.0  # the round kernel weighs as much as this many aftershocks
_MOST_ON_RUPTURE = 0.95
# With 20 aftershocks each one's kernel is this share of the rupture's length wide, and narrower with more.
_PATCH, _NARROWING = 0.05, 0.3
_MOST_PATCHES = 300
_POINTS = 24


class Kernels(NamedTuple):
    """Round kernels, each of which holds a `share` of the offspring of one `event`."""

    event: Ints
    x: Floats
    y: Floats
    width: Floats
    share: Floats


def round_kernels(history: History, magnitude: Floats, x: Floats, y: Floats) -> Kernels:
    """One for each event."""
    return Kernels(np.arange(len(x)), x, y, history.width(magnitude), np.ones(len(x)))


def kernels_of(history: History, zone: Zone) -> Kernels:
    """The kernels of a zone's members, which are numbered from 0."""
    rows = zone.members
    time, magnitude = history.sources.time[rows], history.sources.magnitude[rows]
    x, y = (axis[rows] for axis in history.xy)
    parts = [own := round_kernels(history, magnitude, x, y)]
    for j, radius in zip(np.searchsorted(rows, zone.large), zone.radius, strict=True):
        later = np.flatnonzero((time > time[j]) & (plane.distance(x, y, x[j], y[j]) <= radius))
        if not history.has_zones or not len(later):
            continue
        on_rupture = min(len(later) / (len(later) + _EPICENTRE), _MOST_ON_RUPTURE)
        later = later[:: math.ceil(len(later) / _MOST_PATCHES)]
        smallest = history.width(np.full(1, history.law.mc))
        width = np.hypot(
            _PATCH * (20 / len(later)) ** _NARROWING * history.length(magnitude[j : j + 1]), smallest
        )
        ones = np.ones(len(later))
        parts.append(
            Kernels(np.full(len(later), j), x[later], y[later], width * ones, on_rupture * ones / len(later))
        )
        own.share[j] = 1 - on_rupture
    event, *others = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(event, kind="stable")
    return Kernels(event[order], *(column[order] for column in others))


def seen_shares(history: History, zone: Zone, kernels: Kernels) -> Floats:
    """The share of each member's offspring that falls in both the zone and the region."""
    region = history.model.region
    if not history.has_zones or region is None:
        return np.ones(len(zone.members))
    # A sunflower of points with equal shares of the kernel's mass, turned anew for each kernel.
    k, turn = np.arange(_POINTS) + 0.5, math.pi * (3 - math.sqrt(5))
    distance = np.sqrt((k / _POINTS) ** (1 / (1 - TAIL)) - 1)
    angle = turn * (k + _POINTS * np.arange(len(kernels.x))[:, None])
    x = (kernels.x[:, None] + kernels.width[:, None] * distance * np.cos(angle)).ravel()
    y = (kernels.y[:, None] + kernels.width[:, None] * distance * np.sin(angle)).ravel()
    seen = zone.holds(x, y)
    seen[seen] = region.covers(x[seen], y[seen])
    return np.bincount(kernels.event, kernels.share * seen.reshape(-1, _POINTS).mean(axis=1)).astype(float)
