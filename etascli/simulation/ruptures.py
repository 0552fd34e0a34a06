"""Placing the offspring of simulated large events, each on the rupture that the earlier ones have drawn.

Their times are known at once, but a place depends on the events before it, of any generation. So the earliest
is placed, its descendants are simulated, and then the next, until the rupture has all its patches.
"""

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.large_events import patch_reach
from etascli.geometry.plane import Plane
from etascli.model.etas import EtasModel
from etascli.model.rupture_kernel import N0, PATCH
from etascli.model.ruptures import DAYS, PATCHES

# No region reaches this squared distance.
_FAR = 1e14


@dataclass(eq=False)
class Growing:
    """A large event with offspring still to place at the times `due`. `patches` has rows of time, x and y."""

    replicate: int
    row: int
    generation: int
    time: float
    x: float
    y: float
    magnitude: float
    due: Floats
    patches: Floats
    space: Plane

    def notice(self, time: Floats, x: Floats, y: Floats, replicate: Ints | None) -> None:
        """Take in those of some new events that are patches."""
        rows = np.flatnonzero((time > self.time) & (time <= self.time + DAYS))
        rows = rows if replicate is None else rows[replicate[rows] == self.replicate]
        rows = rows[self.space.distance(x[rows], y[rows], self.x, self.y) <= self.reach]
        if len(rows):
            patches = np.hstack([self.patches, [time[rows], x[rows], y[rows]]])
            self.patches = patches[:, np.argsort(patches[0], kind="stable")[:PATCHES]]

    @property
    def reach(self) -> float:
        return float(patch_reach(np.array(self.magnitude)))

    def place(self, model: EtasModel, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """The time and place of the next offspring, or of all the rest if no patch can come after it."""
        theta, before = model.parameters, int((self.patches[0] < self.due[0]).sum())
        size = len(self.due) if before == PATCHES or self.due[0] > self.time + DAYS else 1
        time, self.due = self.due[:size], self.due[size:]
        pick = rng.random(size) * (before + theta[N0.name])
        centres = np.c_[self.patches[1:, :before], [self.x, self.y]][:, np.minimum(pick, before).astype(int)]
        squares, scale = np.empty(size), float(model.scale(np.array(self.magnitude)))
        for kernel, rows, s in ((PATCH, pick < before, 1.0), (model.space_kernel, pick >= before, scale)):
            if n := int(rows.sum()):
                shape = kernel.shape(theta)
                beyond = rng.random(n) * shape.total() > shape.integral(np.zeros(1), np.full(1, _FAR / s))
                squares[rows] = np.where(
                    beyond, np.nan, s * shape.sample(rng, np.zeros(n), np.full(n, _FAR / s))
                )
        r, angle = np.sqrt(squares), rng.uniform(0, 2 * np.pi, size)
        return time, *self.space.displaced(centres[0], centres[1], r, angle)


def ready(growing: list[Growing]) -> list[Growing]:
    """Those whose next offspring is due before that of any rupture which touches theirs."""
    found: list[Growing] = []
    earlier: dict[int, list[tuple[float, float, float]]] = {}
    for each in sorted(growing, key=lambda rupture: rupture.due[0]):
        others = earlier.setdefault(each.replicate, [])
        x, y, radius = np.reshape(others, (-1, 3)).T
        if not (each.space.distance(x, y, each.x, each.y) < radius + each.reach).any():
            found.append(each)
        others.append((each.x, each.y, each.reach))
    return found
