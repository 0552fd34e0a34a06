"""The drivers that have a place, within the background's part of the likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.domain import Observed
from etascli.model.field import Field


class Placed:
    """The factor exp(columns · w) on each step and cell. `rows` are the places of its coefficients in w.

    `shares` are those of ρ in each cell, and `recorded` the same with each weighted by how well it is recorded.
    """

    def __init__(self, field: Field, columns: Mapping[str, Floats], names: Sequence[str]) -> None:
        self.field, self.edges = field, field.edges(*field.window)
        self.rows = np.array([names.index(f"nu.{name}") for name in columns])
        shape = len(self.edges) - 1, len(field.cells.x)
        self.columns = np.array([np.broadcast_to(column, shape) for column in columns.values()])
        inside = field.shares(None)
        self.mean = self.columns.mean(axis=1) @ inside
        self.variance = ((self.columns - self.mean[:, None, None]) ** 2).mean(axis=1) @ inside
        self.centre = np.zeros(len(self.rows))
        self.use(inside, inside)

    def use(self, shares: Floats, recorded: Floats) -> None:
        self.shares, self.recorded = shares, recorded
        self._known: dict[bool, tuple[bytes, tuple[Floats, Floats, Floats]]] = {}

    def nodes(self, observed: Observed) -> Ints:
        return self.field.nodes(observed.targets.time, *(v[observed.is_target] for v in observed.xy))

    def factor(self, w: Floats) -> Floats:
        return np.exp(np.tensordot(w[self.rows], self.columns, 1) - w[self.rows] @ self.centre)

    def over_region(self, w: Floats, *, recorded: bool) -> tuple[Floats, Floats, Floats]:
        """For each step, the factor's mean under ρ, with its gradient and Hessian."""
        key, size = w[self.rows].tobytes(), len(w)
        if self._known.get(recorded, (b"",))[0] != key:
            mass = self.factor(w) * (self.recorded if recorded else self.shares)
            columns = (self.columns - self.centre[:, None, None]).transpose(1, 0, 2)
            weighted = columns * mass[:, None]
            gradient, hessian = np.zeros((len(mass), size)), np.zeros((len(mass), size, size))
            gradient[:, self.rows] = weighted.sum(axis=2)
            hessian[:, self.rows[:, None], self.rows] = weighted @ columns.transpose(0, 2, 1)
            self._known[recorded] = key, (mass.sum(axis=1), gradient, hessian)
        return self._known[recorded][1]
