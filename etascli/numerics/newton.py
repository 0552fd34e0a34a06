"""Newton's method in a trust region, under linear inequality constraints."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.numerics.jet import Jet

# The Newton decrement g' H^−1 g at convergence. Its root is the distance left, in standard errors.
TOLERANCE = 1e-8
# Coordinates are scaled so that 1 is a large change. Less curvature than this is a standard error above
# 10: the data say nothing about that direction.
FLAT = 1e-2
# The most upward curvature that rounding and a flat ridge can explain.
_SADDLE = 1e-4
_RADIUS, _MAX_RADIUS = 2.0, 8.0
# Where the objective levels off along one coordinate, as towards a taper that is not there, each Newton step repeats
# the last. That coordinate then moves so many times as far.
_STRIDE = 4.0
# A point this near to a constraint is on it.
ROUNDING = 1e-10

Short = Callable[[Floats, float], bool]


@dataclass(frozen=True)
class Constraints:
    """normals @ point ≥ offsets."""

    normals: Floats
    offsets: Floats

    @staticmethod
    def box(low: Floats, high: Floats) -> Constraints:
        """Row i is coordinate i's lower bound, and row size + i its upper."""
        return Constraints(np.vstack([np.eye(len(low)), -np.eye(len(low))]), np.r_[low, -high])

    def slack(self, point: Floats) -> Floats:
        return self.normals @ point - self.offsets


@dataclass(frozen=True)
class Optimum:
    """Where the search ended. `binding` marks the constraints that hold it there."""

    point: Floats
    jet: Jet
    binding: Bools
    converged: bool
    steps: int
    decrement: float
    first_decrement: float


def tangents(normals: Floats) -> Floats:
    """An orthonormal basis, in columns, of the directions that keep these constraints as they are."""
    if not normals.size:
        return np.eye(normals.shape[1])
    _, singular, rows = np.linalg.svd(normals)
    return rows[int((singular > 1e-10 * singular[0]).sum()) :].T


def maximise(
    objective: Callable[[Floats], Jet | None],
    start: Floats,
    constraints: Constraints,
    *,
    tolerance: float = TOLERANCE,
    reduction: float = 0.0,
    max_steps: int = 200,
    short: Short | None = None,
) -> Optimum | None:
    """Climb from a feasible start; None if the objective has no value there.

    `objective` returns None outside its domain. The search has converged once the decrement is below
    `tolerance`, or `reduction` times its first value, and the curvature is that of a maximum. It has too where
    `short(step, decrement)` says that the next step can be taken on trust.
    """
    point, jet = start, objective(start)
    if jet is None:
        return None
    radius, steps, first, before = _RADIUS, 0, None, 0 * start
    while True:
        step, binding, decrement, curvature = _direction(jet, constraints, point, radius)
        first = decrement if first is None else first
        enough = max(tolerance, reduction * first)
        converged = decrement <= enough and curvature > -max(_SADDLE, enough / _MAX_RADIUS**2)
        # A step that the radius, a flat direction or a constraint cuts short is no Newton step.
        if short is not None and curvature > FLAT and np.linalg.norm(step) < 0.9 * radius:
            free = (constraints.slack(point + step)[~binding] > 0).all()
            converged = converged or bool(free and short(step, decrement))
        if converged or steps >= max_steps or radius < 1e-10:
            return Optimum(point, jet, binding, converged, steps, decrement, first)
        k, repeats = np.abs(step).argmax(), np.linalg.norm(step - before) < 0.2 * np.linalg.norm(step)
        before = step.copy()
        if repeats and np.linalg.norm(step) < 0.9 * radius and not constraints.normals[binding, k].any():
            step[k] *= _STRIDE
        step = _stop_at_constraints(constraints, point, step, binding)
        promised = float(jet.gradient @ step + step @ jet.hessian @ step / 2)
        trial = objective(point + step)
        steps += 1
        noise = 1e-11 + 2e-14 * abs(jet.value)
        ratio = -1.0 if trial is None else (trial.value - jet.value + noise) / (max(promised, 0.0) + noise)
        length = float(np.linalg.norm(step))
        if ratio < 0.25:
            radius = length * (0.5 if ratio > 0 else 0.3)
        elif ratio > 0.7 and length > 0.9 * radius:
            radius = min(2 * radius, _MAX_RADIUS)
        if trial is not None and ratio > 1e-3:
            point, jet = point + step, trial
        else:
            before = 0 * before


def next_step(optimum: Optimum, constraints: Constraints) -> Floats:
    """The step that the search would try next."""
    step, binding, _, _ = _direction(optimum.jet, constraints, optimum.point, _RADIUS)
    return _stop_at_constraints(constraints, optimum.point, step, binding)


def _direction(
    jet: Jet, constraints: Constraints, point: Floats, radius: float
) -> tuple[Floats, Bools, float, float]:
    """The step, the constraints it stays on, and the decrement and least curvature along them."""
    touching = constraints.slack(point) <= ROUNDING
    binding = touching.copy()
    # Let go of the constraints that the gradient pulls away from, the strongest pull first.
    while binding.any():
        pull = np.linalg.lstsq(constraints.normals[binding].T, jet.gradient, rcond=None)[0]
        if pull.max() <= 1e-7:
            break
        binding[np.flatnonzero(binding)[np.argmax(pull)]] = False
    while True:
        basis = tangents(constraints.normals[binding])
        curvature, axes = np.linalg.eigh(-basis.T @ jet.hessian @ basis)
        slope = axes.T @ (basis.T @ jet.gradient)
        step = basis @ (axes @ _trust_step(slope, curvature, radius))
        blocked = touching & ~binding & (constraints.normals @ step < -1e-13)
        if not blocked.any():
            decrement = float(np.sum(slope**2 / np.maximum(curvature, FLAT)))
            return step, binding, decrement, float(curvature.min(initial=np.inf))
        binding[np.argmax(blocked)] = True


def _trust_step(slope: Floats, curvature: Floats, radius: float) -> Floats:
    """The quadratic model's maximum within the radius, along the Hessian's axes (least curvature first)."""
    if not len(slope):
        return slope
    shifted = curvature + max(0.0, 1e-9 - curvature[0])
    shifted[0] = max(shifted[0], 1e-9)
    damping = max(0.0, float(np.max(np.abs(slope) / radius - shifted)))
    for _ in range(50):
        step = slope / (shifted + damping)
        length = np.linalg.norm(step)
        if length <= 1.001 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / (shifted + damping))
    if curvature[0] < -_SADDLE and length < 0.9 * radius:  # on a saddle: leave it along its axis
        step[0] += np.copysign(np.sqrt(radius**2 - length**2), step[0])
    return step


def _stop_at_constraints(constraints: Constraints, point: Floats, step: Floats, binding: Bools) -> Floats:
    approach = -(constraints.normals @ step)
    ahead = ~binding & (approach > 1e-13)
    room = np.maximum(constraints.slack(point)[ahead], 0.0) / approach[ahead]
    return step * min(1.0, float(room.min(initial=1.0)))
