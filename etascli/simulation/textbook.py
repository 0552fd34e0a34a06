"""Textbook processes of known clustering or inhibition, to try the diagnostics on.

The Matérn, hard-core and Strauss processes are patterns in space alone: `intensity` is per unit area, and
times are independent and uniform. Each function returns columns, with `x` and `y` in the region's plane.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.geometry.region import Region
from etascli.simulation.branching import MAX_EVENTS, EventLimitError
from etascli.simulation.events import NO_PARENT

Points = dict[str, Any]
_MAX_PAIRS = 2e7


def _count(rng: np.random.Generator, mean: float, max_events: int) -> int:
    return _within(int(rng.poisson(min(mean, 1e15))), max_events)


def _within(n: int, max_events: int) -> int:
    if n > max_events:
        raise EventLimitError(
            f"The simulation passed its limit of {max_events:,} events. Lower the rate, or raise --max-events."
        )
    return n


def _close_pairs(x: Floats, y: Floats, radius: float, area: float) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree

    if len(x) ** 2 / 2 * min(np.pi * radius**2 / area, 1) > _MAX_PAIRS:
        raise EventLimitError(
            "The points are too crowded to be simulated exactly. Lower the intensity or the radius."
        )
    pairs = KDTree(np.column_stack([x, y])).query_pairs(radius, output_type="ndarray")
    return pairs[:, 0], pairs[:, 1]


def compound_poisson(
    rng: np.random.Generator, days: float, rate: float, sizes: Floats, max_events: int = MAX_EVENTS
) -> Points:
    """`rate` clusters per day, each of k simultaneous events with probability `sizes[k − 1]`."""
    n = _count(rng, rate * days, max_events)
    size = rng.choice(len(sizes), size=n, p=sizes / sizes.sum()) + 1
    _within(int(size.sum()), max_events)
    cluster = np.repeat(np.arange(n), size)
    return {"time": np.sort(rng.uniform(0, days, n))[cluster], "cluster": cluster}


def matern(
    rng: np.random.Generator,
    region: Region,
    intensity: float,
    radius: float,
    *,
    kind: int,
    max_events: int = MAX_EVENTS,
) -> Points:
    """Poisson points, less both of each pair within `radius` (kind 1) or the later of it (kind 2).

    The points are drawn beyond the region too, so the pattern is stationary up to the edge.
    """
    west, south, east, north = np.array(region.outline.bounds) + radius * np.array([-1, -1, 1, 1])
    area = (east - west) * (north - south)
    n = _count(rng, intensity * area, max_events)
    x, y = rng.uniform(west, east, n), rng.uniform(south, north, n)
    earlier, later = _close_pairs(x, y, radius, area)
    keep = region.covers(x, y)
    keep[later] = False
    if kind == 1:
        keep[earlier] = False
    return {"x": x[keep], "y": y[keep]}


def strauss(
    rng: np.random.Generator,
    region: Region,
    intensity: float,
    radius: float,
    interaction: float,
    max_events: int = MAX_EVENTS,
) -> Points:
    """The pattern in the region with density ∝ intensity^n · interaction^(pairs within `radius`).

    An `interaction` of 0 is the hard-core process. The draw is exact, by dominated coupling from the past
    (Kendall and Møller 2000): a birth-and-death process is followed from ever further back, until what is
    alive now no longer depends on what was alive then.
    """
    mean = intensity * region.area
    now = _count(rng, mean, max_events)
    points, back = np.empty((5, 0)), 0.0
    death = np.zeros(now)
    while True:
        span = max(back, 4.0)
        if mean * span > 4 * MAX_EVENTS:
            raise EventLimitError("The pattern is too large to be simulated exactly. Lower the intensity.")
        death = np.r_[death, -back - span * rng.random(rng.poisson(mean * span))]
        n, back = len(death), back + span
        fresh = [*region.sample(rng, n), death - rng.standard_exponential(n), death, rng.random(n)]
        points, death = np.hstack([points, fresh]), np.zeros(0)
        x, y, born, dies, chance = points
        i, j = _close_pairs(x, y, radius, region.area)
        old, new = np.where(born[i] < born[j], [i, j], [j, i])
        old, new = old[dies[old] > born[new]], new[dies[old] > born[new]]
        unknown = born < -back
        surely, perhaps = np.zeros(len(x), bool), np.ones(len(x), bool)
        while True:
            surely = ~unknown & (chance < interaction ** np.bincount(new, perhaps[old], len(x)))
            fewer = unknown | (chance < interaction ** np.bincount(new, surely[old], len(x)))
            if (fewer == perhaps).all():
                break
            perhaps = fewer
        if (surely == perhaps)[:now].all():
            return {"x": x[:now][surely[:now]], "y": y[:now][surely[:now]]}


def hawkes(
    rng: np.random.Generator,
    days: float,
    baseline: Floats,
    excitation: Floats,
    decay: Floats,
    max_events: int = MAX_EVENTS,
) -> Points:
    """λ_i(t) = baseline_i + Σ excitation_ij · exp(−decay_i (t − s)) over the events s of each component j."""
    mean = excitation / decay[:, None]
    n = _count(rng, baseline.sum() * days, max_events)
    time, component = rng.uniform(0, days, n), rng.choice(len(baseline), n, p=baseline / baseline.sum())
    generations, first = [(time, component, np.full(n, NO_PARENT), np.zeros(n, int))], 0
    while len(time):
        within = -np.expm1(-np.outer(decay, days - time))
        counts = rng.poisson(np.minimum(mean[:, component] * within, max_events * 2.0 + 100))
        if first + len(time) + counts.sum() > max_events:
            ratio = np.abs(np.linalg.eigvals(mean)).max()
            raise EventLimitError(
                f"The simulation passed its limit of {max_events:,} events. The branching ratio is {ratio:.3g}, "
                "and at 1 or more the process explodes. Lower the excitation, or raise --max-events."
            )
        component, j = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(time))
        lag = -np.log1p(-rng.random(len(j)) * within[component, j]) / decay[component]
        parent, first, time = first + j, first + len(time), time[j] + lag
        generations.append((time, component, parent, np.full(len(j), len(generations))))
    names = ("time", "component", "parent", "generation")
    return dict(zip(names, map(np.concatenate, zip(*generations, strict=True)), strict=True))
