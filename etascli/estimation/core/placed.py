"""The drivers that have a place, within the background's part of the likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.domain import Observed
from etascli.model.field import Field, log_mean

_Table = tuple[Floats, Floats, Floats]


class Placed:
    """The factor exp(columns · w) on each step and cell. `rows` are the places of its coefficients in w.

    The wells' part is divided by its mean over the window in each cell; see `model.field`. `shares` are those of ρ in
    each cell, and `recorded` the same with each weighted by how well it is recorded.
    """

    def __init__(self, field: Field, columns: Mapping[str, Floats], names: Sequence[str]) -> None:
        self.field, self.edges = field, field.edges(*field.window)
        self.rows = np.array([names.index(f"nu.{name}") for name in columns])
        shape = len(self.edges) - 1, len(field.cells.x)
        self.columns = np.array([np.broadcast_to(column, shape) for column in columns.values()])
        self._of_wells, inside = np.isin(list(columns), field.well_columns), field.shares(None)
        mean = self.columns.mean(axis=1) @ inside
        self.variance = ((self.columns - mean[:, None, None]) ** 2).mean(axis=1) @ inside
        self.mean, self.centre = mean * ~self._of_wells, np.zeros(len(self.rows))
        self.use(inside, inside)

    def use(self, shares: Floats, recorded: Floats) -> None:
        self.shares, self.recorded = shares, recorded
        self._known: dict[bool, tuple[bytes, _Table]] = {}
        self._log: tuple[bytes, _Table] | None = None

    def nodes(self, observed: Observed) -> Ints:
        return self.field.nodes(observed.targets.time, *(v[observed.is_target] for v in observed.xy))

    def log_factor(self, w: Floats) -> _Table:
        """By step and cell, with its gradient by the coefficients, and by cell its Hessian."""
        nu = w[self.rows]
        if self._log is None or self._log[0] != nu.tobytes():
            pushed = np.tensordot(nu * self._of_wells, self.columns, 1)
            usual = log_mean(pushed)
            share = np.exp(pushed - usual) / len(pushed)
            centre = np.where(
                self._of_wells[:, None], (self.columns * share).sum(axis=1), self.centre[:, None]
            )
            slopes = self.columns - centre[:, None]
            varying = slopes * self._of_wells[:, None, None]
            value = np.tensordot(nu, self.columns, 1) - nu @ self.centre - usual
            self._log = nu.tobytes(), (value, slopes, -np.einsum("atc,btc->cab", varying * share, varying))
        return self._log[1]

    def factor(self, w: Floats) -> Floats:
        return np.exp(self.log_factor(w)[0])

    def over_region(self, w: Floats, *, recorded: bool) -> _Table:
        """For each step, the factor's mean under ρ, with its gradient and Hessian."""
        key, size = w[self.rows].tobytes(), len(w)
        if self._known.get(recorded, (b"",))[0] != key:
            mass, (_, slopes, bends) = (
                self.factor(w) * (self.recorded if recorded else self.shares),
                self.log_factor(w),
            )
            weighted = slopes.transpose(1, 0, 2) * mass[:, None]
            gradient, hessian = np.zeros((len(mass), size)), np.zeros((len(mass), size, size))
            gradient[:, self.rows] = weighted.sum(axis=2)
            hessian[:, self.rows[:, None], self.rows] = weighted @ slopes.transpose(1, 2, 0) + np.tensordot(
                mass, bends, 1
            )
            self._known[recorded] = key, (mass.sum(axis=1), gradient, hessian)
        return self._known[recorded][1]
