"""A value with its gradient and Hessian, and the arithmetic that carries them along, and central differences."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Jet:
    value: float
    gradient: Floats
    hessian: Floats

    @staticmethod
    def constant(value: float, size: int) -> Jet:
        return Jet(value, np.zeros(size), np.zeros((size, size)))

    @staticmethod
    def variable(point: Floats, index: int) -> Jet:
        """One coordinate of a point, as a function of the point."""
        jet = Jet.constant(float(point[index]), len(point))
        jet.gradient[index] = 1.0
        return jet

    @property
    def finite(self) -> bool:
        return bool(
            np.isfinite(self.value) and np.isfinite(self.gradient).all() and np.isfinite(self.hessian).all()
        )

    def __add__(self, other: Jet | float) -> Jet:
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)
        return Jet(self.value + other, self.gradient, self.hessian)

    def __sub__(self, other: Jet | float) -> Jet:
        return self + other * -1.0

    def __mul__(self, other: Jet | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.gradient * other, self.hessian * other)
        cross = np.outer(self.gradient, other.gradient)
        return Jet(
            self.value * other.value,
            self.gradient * other.value + other.gradient * self.value,
            self.hessian * other.value + other.hessian * self.value + cross + cross.T,
        )

    def exp(self) -> Jet:
        value = float(np.exp(self.value))
        return Jet(
            value, value * self.gradient, value * (self.hessian + np.outer(self.gradient, self.gradient))
        )

    def log(self) -> Jet:
        slope = self.gradient / self.value
        return Jet(float(np.log(self.value)), slope, self.hessian / self.value - np.outer(slope, slope))

    def placed(self, first: int, size: int) -> Jet:
        """As a function of `size` coordinates, of which its own start at `first`."""
        jet, own = Jet.constant(self.value, size), slice(first, first + len(self.gradient))
        jet.gradient[own], jet.hessian[own, own] = self.gradient, self.hessian
        return jet

    def restricted(self, kept: Ints, scale: Floats) -> Jet:
        """As a function of the `kept` coordinates alone, each measured in units of its `scale`."""
        return Jet(
            self.value, self.gradient[kept] * scale, self.hessian[np.ix_(kept, kept)] * np.outer(scale, scale)
        )

    def of(self, inner: Sequence[Jet]) -> Jet:
        """The chain rule: this function, where its coordinates are the `inner` functions."""
        jacobian = np.array([jet.gradient for jet in inner])
        bend = np.tensordot(self.gradient, np.array([jet.hessian for jet in inner]), 1)
        return Jet(self.value, self.gradient @ jacobian, jacobian.T @ self.hessian @ jacobian + bend)


@functools.cache
def triangle(side: int) -> Ints:
    """For each element of a symmetric matrix, its place in the upper triangle, counted row by row."""
    places = np.empty((side, side), np.int64)
    a, b = np.triu_indices(side)
    places[a, b] = places[b, a] = np.arange(len(a))
    return places


def differences(function: Callable[[Floats], Floats], steps: Floats, order: int) -> Floats:
    """Columns of a function's values at 0, its gradient, and its Hessian's upper triangle, up to an order."""
    centre, moves = function(0 * steps), np.diag(steps)
    ahead, behind = (
        [function(sign * move) for move in moves[: len(moves) * (order > 0)]] for sign in (1, -1)
    )
    columns = [centre, *((a - b) / (2 * h) for a, b, h in zip(ahead, behind, steps, strict=False))]
    if order == 2:
        bends = [a + b - 2 * centre for a, b in zip(ahead, behind, strict=True)]
        for i, j in zip(*np.triu_indices(len(steps)), strict=True):
            bend = bends[i]
            if i != j:
                both = function(moves[i] + moves[j]) + function(-moves[i] - moves[j]) - 2 * centre
                bend = (both - bends[i] - bends[j]) / 2
            columns.append(bend / (steps[i] * steps[j]))
    return np.array(columns).T
