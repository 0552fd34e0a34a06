"""Ruptures of large events, drawn by their early aftershocks, which are called patches.

With N patches so far, a large event's density in space is (n0 · its round kernel + Σ the patches' kernels) over
(n0 + N). That changes with each patch, so during its first day the event is a set of sources for each span
between patches. After that day it is one set, which acts for ever.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.clock import parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import RUPTURE_MAGNITUDE, patch_reach
from etascli.catalog.magnitudes import TOLERANCE
from etascli.geometry.region import Region
from etascli.geometry.sphere import km_between
from etascli.model.kernels import Parameters, SpaceKernel
from etascli.model.kernels.base import Curvatures, Slopes
from etascli.model.kernels.derivatives import derivatives_of
from etascli.model.rupture_kernel import N0, PATCH, Trace
from etascli.model.sources import Sources, Weight, spread
from etascli.numerics.jet import Jet

PATCHES, DAYS = 60, 1.0
# A revised origin time may differ from a trace's by this many days.
_SAME_TIME = 10 / 86400


def is_large(magnitude: Floats) -> Ints:
    return np.flatnonzero(magnitude >= RUPTURE_MAGNITUDE - TOLERANCE)


@dataclass(frozen=True, eq=False)
class Rupture:
    """The patches of the event in one row, in time order."""

    event: int
    time: Floats
    x: Floats
    y: Floats


def find_ruptures(
    events: Catalog, x: Floats, y: Floats, traces: Sequence[Trace], region: Region
) -> list[Rupture]:
    """Of the events that have any patch. A trace gives all its patches at the moment of its event."""
    time, magnitude, found = events.time, events.magnitude, {}
    for j in is_large(magnitude).tolist():
        first, last = np.searchsorted(time, [time[j], time[j] + DAYS], side="right")
        near = region.space.distance(x[first:last], y[first:last], x[j], y[j]) <= patch_reach(magnitude[j])
        rows = first + np.flatnonzero(near)[:PATCHES]
        if len(rows):
            found[j] = Rupture(j, time[rows], x[rows], y[rows])
    for trace in traces:
        origin = parse_time(trace.time or 0.0, events.dated, "--rupture-traces")
        rows = np.flatnonzero(np.abs(time - origin) <= _SAME_TIME)
        if len(rows):
            j = int(rows[magnitude[rows].argmax()])
            found[j] = Rupture(j, np.full(PATCHES, time[j]), *along(trace, region))
    return [found[j] for j in sorted(found)]


def along(trace: Trace, region: Region) -> tuple[Floats, Floats]:
    """Evenly spaced points along a trace, in the plane."""
    lines = [np.array(line) for line in trace.lines]
    first, last = (np.vstack([line[rows] for line in lines]) for rows in (slice(-1), slice(1, None)))
    lengths, steps = km_between(*first.T, *last.T, geographic=region.geographic), last - first
    steps[:, 0] -= 360 * np.round(steps[:, 0] / 360) * region.geographic
    ends, wanted = np.cumsum(lengths), (np.arange(PATCHES) + 0.5) / PATCHES * lengths.sum()
    k = np.searchsorted(ends, wanted)
    return region.project(*(last[k] - steps[k] * ((ends[k] - wanted) / lengths[k])[:, None]).T)


class _Share(Weight):
    """1 / (n0 + patches) for a patch, and n0 times that for the round kernel."""

    features = ("round share",)

    def __init__(self, patches: Ints, *, is_round: bool) -> None:
        self._patches, self._power = patches, float(is_round)

    def log(self, theta: Parameters) -> Floats:
        return self._power * np.log(theta[N0.name]) - np.log(theta[N0.name] + self._patches)

    def columns(self, theta: Parameters) -> Floats:
        return (theta[N0.name] / (theta[N0.name] + self._patches))[:, None]

    def slopes(self, theta: Parameters) -> Slopes:
        return {N0.name: {"1": self._power, self.features[0]: -1.0}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        share = self.features[0]
        return {(N0.name, N0.name): {("1", share): -1.0, (share, share): 1.0}}


def _same_mass(kernel: SpaceKernel, theta: Parameters, names: Sequence[str]) -> Jet:
    """The log of the factor that gives a patch's kernel the mass of the round one."""
    if not names:
        return Jet.constant(float(np.log(kernel.total(theta) / PATCH.total(theta))), 0)
    return derivatives_of(kernel).log_total(theta, names) - derivatives_of(PATCH).log_total(theta, names)


def split(everything: Sources, ruptures: Sequence[Rupture]) -> list[Sources]:
    """The groups that replace a source for each event."""
    if not ruptures:
        return [everything]
    kernel, time, x, y = everything.kernel, everything.time, everything.x, everything.y
    large, counts = np.array([r.event for r in ruptures]), np.array([len(r.time) for r in ruptures])
    patch_x, patch_y = np.concatenate([r.x for r in ruptures]), np.concatenate([r.y for r in ruptures])
    first_patch = np.cumsum(counts) - counts

    def sources(which: Ints, patches: Ints, spans: tuple[Floats, Floats] | None) -> list[Sources]:
        """The round kernels and the patches of the ruptures `which`, each with so many patches."""
        event, delay = large[which], DAYS if spans is None else 0.0
        share = _Share(patches, is_round=True)
        rounds = Sources(kernel, event, time[event], x[event], y[event], (), share, delay, spans)
        of, k = spread(first_patch[which], patches)
        factors, share = (partial(_same_mass, kernel),), _Share(patches[of], is_round=False)
        spans = spans and (spans[0][of], spans[1][of])
        return [
            rounds,
            Sources(PATCH, event[of], time[event[of]], patch_x[k], patch_y[k], factors, share, delay, spans),
        ]

    which, patches = spread(np.zeros(len(large), np.int64), counts + 1)
    since = np.concatenate([np.r_[time[r.event], r.time] for r in ruptures])
    until = np.concatenate([np.r_[r.time, time[r.event] + DAYS] for r in ruptures])
    lasts, rest = until > since, np.delete(everything.event, large)
    groups = [
        Sources(kernel, rest, time[rest], x[rest], y[rest]),
        *sources(which[lasts], patches[lasts], (since[lasts], until[lasts])),
        *sources(np.arange(len(large)), counts, None),
    ]
    return [group for group in groups if len(group)]
