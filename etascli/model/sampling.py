"""Points drawn from the fitted intensity, given the events that really happened.

They are the background events and the direct offspring of the observed sources. They trigger nothing
themselves, so the draw cannot explode, and a sum over them is an integral against λ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.model.intensity import Intensity
from etascli.model.offspring import Offspring

BACKGROUND = -1
_BATCH = 500_000


@dataclass(frozen=True, eq=False)
class Points:
    """A Poisson process of intensity `copies` · λ. `parent` is a row of the sources, or BACKGROUND."""

    t: Floats
    x: Floats
    y: Floats
    parent: Ints
    copies: float

    def take(self, rows: Bools | Ints, copies: float | None = None) -> Points:
        return Points(self.t[rows], self.x[rows], self.y[rows], self.parent[rows], copies or self.copies)

    def thinned(self, rng: np.random.Generator, copies: float) -> Points:
        """At most so many copies."""
        if copies >= self.copies:
            return self
        return self.take(rng.random(len(self.t)) * self.copies < copies, copies)


def draw_points(
    intensity: Intensity, window: tuple[float, float], copies: float, rng: np.random.Generator
) -> Points:
    """`copies` superposed draws from λ over the window and the region."""
    model = intensity.model
    if intensity.zones:
        steps = model.rate_steps(*window)
        steps = steps._replace(values=steps.values * intensity.most_recorded)
    else:
        steps = intensity.background_steps(*window)
    size = int(rng.poisson(copies * steps.total))
    x, y = model.places_at(rng, t := rng.permutation(steps.sample(rng, size)))
    simulated = Points(t, x, y, np.full(size, BACKGROUND), copies)
    simulated = _recorded(simulated, intensity, rng) if intensity.zones else simulated
    kappa = model.parameters["kappa0"] if model.spec.triggers else 0.0
    if kappa < 0:
        # Events only lower the intensity, so the background bounds it.
        background, triggered = intensity.parts(simulated.t, simulated.x, simulated.y)
        return simulated.take(rng.random(len(background)) * background < background + triggered)
    parts = [simulated, *(_offspring(intensity, window, copies, rng) if kappa > 0 else ())]
    t, x, y, parent = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("t", "x", "y", "parent")
    )
    return Points(t, x, y, parent, copies)


def _offspring(
    intensity: Intensity, window: tuple[float, float], copies: float, rng: np.random.Generator
) -> list[Points]:
    model = intensity.model
    offspring = Offspring(model, intensity.triggering, window)
    top = intensity.most_recorded
    ends, parts = np.cumsum(rng.poisson(copies * top * offspring.mean)), []
    for done in range(0, int(ends[-1]), _BATCH):
        j = np.searchsorted(ends, np.arange(done, min(done + _BATCH, ends[-1])), side="right")
        t, (x, y) = np.clip(offspring.times(rng, j), *window), offspring.places(rng, j)
        points = Points(t, x, y, offspring.event[j], copies)
        if model.space_kernel.radial and model.region is not None:
            points = points.take(model.region.covers(x, y))
        parts.append(points if intensity.exposure is None else _recorded(points, intensity, rng))
    return parts


def _recorded(points: Points, intensity: Intensity, rng: np.random.Generator) -> Points:
    """Of points that were drawn under the highest exposure."""
    chance = intensity.recorded(points.t, points.x, points.y)
    return points.take(intensity.most_recorded * rng.random(len(points.t)) < chance)
