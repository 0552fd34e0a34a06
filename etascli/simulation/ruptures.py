"""Placing the offspring of simulated large events, each on the rupture that the earlier ones have drawn.

Their times are known at once, but a place depends on the events before it, of any generation. So the earliest
is placed, its descendants are simulated, and then the next, until the rupture has all its patches.
"""

from __future__ import annotations

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.large_events import patch_reach
from etascli.model.etas import EtasModel
from etascli.model.rupture_kernel import N0, PATCH
from etascli.model.ruptures import DAYS, PATCHES
from etascli.model.sources import spread

# No region reaches this squared distance.
_FAR = 1e14
# The replicate of the events that all share.
_SHARED = -1


class Ruptures:
    """The large events of a batch, and their offspring that are yet to be placed.

    A key is replicate + i · time, which NumPy sorts by the one and then by the other.
    """

    def __init__(self, model: EtasModel) -> None:
        self._model = model
        # Rows of replicate, row and generation, and rows of time, x, y and magnitude.
        self._labels, self._events = np.empty((3, 0), np.int64), np.empty((4, 0))
        self._owner, self._due = np.empty(0, np.int64), np.empty(0)
        # Rows of key, x and y, for every event so far.
        self._seen, self._new = np.empty((3, 0), complex), list[Floats]()

    def __len__(self) -> int:
        return len(self._due)

    def notice(self, time: Floats, x: Floats, y: Floats, replicate: Ints | None) -> None:
        """Take in events that may be patches."""
        if self._model.spec.ruptures:
            self._new.append(np.array([(_SHARED if replicate is None else replicate) + 1j * time, x, y]))

    def start(self, labels: Ints, events: Floats, owner: Ints, due: Floats) -> None:
        """More large events, and the times of their offspring."""
        order = np.lexsort((due, owner))
        self._owner, self._due = (
            np.r_[self._owner, owner[order] + self._labels.shape[1]],
            np.r_[self._due, due[order]],
        )
        self._labels, self._events = np.hstack([self._labels, labels]), np.hstack([self._events, events])

    def _near(self, owners: Ints, which: Ints, x: Floats, y: Floats, margin: Floats | float = 0.0) -> Bools:
        _, east, north, magnitude = self._events[:, owners[which]]
        return self._model.space.distance(x, y, east, north) <= patch_reach(magnitude) + margin

    def _ready(self) -> Ints:
        """Each event's next offspring, unless a rupture that touches its own has one due shortly before."""
        first = np.flatnonzero(np.diff(self._owner, prepend=-1))
        owners, keys = self._owner[first], self._labels[0, self._owner] + 1j * self._due
        order, replicate, time = np.argsort(keys), self._labels[0, owners], self._events[0, owners]
        low, high = (
            np.searchsorted(keys[order], replicate + 1j * at)
            for at in (time - DAYS, np.minimum(self._due[first], time + DAYS))
        )
        which, k = spread(low, high - low)
        _, x, y, magnitude = self._events[:, self._owner[order[k]]]
        return np.delete(first, which[self._near(owners, which, x, y, patch_reach(magnitude))])

    def _patches(self, owners: Ints, until: Floats) -> tuple[Ints, Ints, Floats]:
        """Where each event's patches before a time start in the rows of x and y, and their number."""
        if self._new:
            new, self._new = np.hstack(self._new), []
            new = new[:, np.argsort(new[0])]
            self._seen = np.insert(self._seen, np.searchsorted(self._seen[0], new[0]), new, axis=1)
        time, keys = self._events[0, owners], self._seen[0]
        replicate = np.column_stack([self._labels[0, owners], np.full(len(owners), _SHARED)])
        low = np.searchsorted(keys, replicate + 1j * time[:, None], side="right").ravel()
        high = np.searchsorted(keys, replicate + 1j * np.minimum(until, time + DAYS)[:, None]).ravel()
        which, k = spread(low, np.maximum(high - low, 0))
        near = self._near(owners, which // 2, *self._seen[1:, k].real)
        which, k = which[near] // 2, k[near]
        counts = np.bincount(which, minlength=len(owners))
        places = self._seen[1:, k[np.lexsort((keys[k].imag, which))]].real
        return np.cumsum(counts) - counts, np.minimum(counts, PATCHES), places

    def place(self, rng: np.random.Generator, stopped: Bools) -> tuple[Floats, Floats, Floats, Ints]:
        """The time, x, y and labels of each event's next offspring, or of all the rest once its rupture is drawn."""
        model, theta, going = self._model, self._model.parameters, ~stopped[self._labels[0, self._owner]]
        self._owner, self._due = self._owner[going], self._due[going]
        owners = self._owner[first := self._ready()]
        starts, before, patches = self._patches(owners, self._due[first])
        is_drawn = (before == PATCHES) | (self._due[first] > self._events[0, owners] + DAYS)
        which, rows = spread(
            first, np.where(is_drawn, np.searchsorted(self._owner, owners, "right") - first, 1)
        )
        (_, x, y, magnitude), pick = self._events[:, owners[which]], rng.random(len(rows))
        pick *= before[which] + theta[N0.name]
        on_patch, squares = pick < before[which], np.empty(len(rows))
        x[on_patch], y[on_patch] = patches[:, (starts[which] + pick.astype(int))[on_patch]]
        scale = np.where(on_patch, 1.0, model.scale(magnitude))
        for kernel, own in ((PATCH, on_patch), (model.space_kernel, ~on_patch)):
            shape, s = kernel.shape(theta), scale[own]
            beyond = rng.random(len(s)) * shape.total() > shape.integral(0 * s, _FAR / s)
            squares[own] = np.where(beyond, np.nan, s * shape.sample(rng, 0 * s, _FAR / s))
        x, y = model.space.displaced(x, y, np.sqrt(squares), rng.uniform(0, 2 * np.pi, len(rows)))
        time = np.where(np.isnan(x), np.inf, self._due[rows])  # beyond any region
        self._owner, self._due = np.delete(self._owner, rows), np.delete(self._due, rows)
        return time, np.nan_to_num(x), np.nan_to_num(y), self._labels[:, owners[which]]
