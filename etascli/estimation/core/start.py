"""Starting values, taken from the data or from the user."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.model.parameters import declared, kernel_mass

# Factors on the time and distance scales: the usual start, then those tried where it ends badly.
STRETCHES = ((1.0, 1.0), (30.0, 30.0), (0.03, 0.1))


def _shape_guess(problem: Problem, stretch: tuple[float, float]) -> dict[str, float]:
    """The kernels' own starting values, on the scales on which they are searched."""
    usual, (in_time, in_space) = problem.scales, stretch
    scales = usual._replace(
        short_lag=in_time * usual.short_lag, usual_lag=in_time * usual.usual_lag, near=in_space * usual.near
    )
    guess = {"alpha": 1.0, "gamma": 0.5}
    for name, parameter in declared(problem.spec).items():
        guess[name] = (
            float(np.log(parameter.start_for(scales))) if parameter.log else parameter.start_for(scales)
        )
    return guess


def from_data(likelihood: Likelihood, stretch: tuple[float, float] = STRETCHES[0]) -> Floats:
    """A feasible point with no covariate effects, at which half the events are triggered."""
    problem, background, k = likelihood.problem, likelihood.background, likelihood.amplitude
    guess = _shape_guess(problem, stretch) if problem.spec.triggers else {}
    w = np.array([guess.get(name, 0.0) for name in likelihood.names])
    share = 0.0 if not problem.spec.triggers else 0.1 if problem.spec.signed else 0.5
    if problem.spec.triggers:
        w[k] = share if problem.spec.signed else np.log(share)
    coordinates = likelihood.coordinates
    w = coordinates.working(coordinates.point(w))
    if likelihood.names[0] not in likelihood.fixed:
        wanted = (1 - share) * problem.n
        if background.is_linear[0]:
            unit = background.integral(np.where(background.is_linear, np.eye(k)[0], w[:k])).value
            w[0] = wanted / unit + max(0.0, -float((background.positivity @ w[:k]).min()))
        else:
            w[0] = np.log(wanted / background.integral(w[:k]).value)
    return _feasible(likelihood, coordinates.point(w))


def from_values(likelihood: Likelihood, values: Mapping[str, float]) -> Floats:
    """The point for the user's values, K among them; what they leave out comes from the data."""
    coordinates, k = likelihood.coordinates, likelihood.amplitude
    default = coordinates.working(from_data(likelihood))
    theta = likelihood.values(default) | dict(values) | likelihood.fixed
    if "K" in values:
        theta["kappa0"] = values["K"] / kernel_mass(likelihood.problem.spec, theta)
    w = likelihood.working(theta)
    # A coefficient means something else once the terms beside it change; then keep the usual level.
    if not set(likelihood.names[:k]) <= set(values) and likelihood.names[0] in values:
        w[:k] = (
            np.r_[values[likelihood.names[0]], default[1:k]]
            if not likelihood.problem.spec.has_trend
            else default[:k]
        )
    if k < len(w) and not {"kappa0", "K"} & set(values):
        w[k] = default[k]
    point = coordinates.point(np.where(np.isnan(w), default, w))
    usable = np.isfinite(point).all() and (coordinates.constraints.slack(point) >= -1e-10).all()
    return (
        point if usable else coordinates.point(np.r_[default[:k], np.where(np.isfinite(w), w, default)[k:]])
    )


def rebalanced(likelihood: Likelihood, point: Floats) -> Floats:
    """The point with mu and kappa0 at about their best for this shape, which costs no further pass."""
    problem, coordinates, k = likelihood.problem, likelihood.coordinates, likelihood.amplitude
    scalable = np.flatnonzero(likelihood.background.is_linear).tolist() or [0]
    if (
        not problem.spec.triggers
        or problem.spec.signed
        or not {*scalable, k} <= set(coordinates.free.tolist())
    ):
        return point
    w = coordinates.working(point)
    with np.errstate(all="ignore"):
        background, triggered = likelihood.parts(w)
        expected = likelihood.background.integral(w[:k]).value
        odds = (triggered / likelihood.triggered_count(w).value) / (background / expected)
        share = 0.5
        for _ in range(8):
            share = float(np.clip(np.mean(1 / (1 + (1 - share) / (share * odds))), 0.05, 0.95))
    if not np.isfinite(share) or not 0 < expected < np.inf:
        return point
    growth = (1 - share) * problem.n / expected
    w[scalable] = w[scalable] * growth if likelihood.background.is_linear[0] else w[0] + np.log(growth)
    w[k] = np.log(share)
    return coordinates.point(w)


def _feasible(likelihood: Likelihood, point: Floats) -> Floats:
    """The point, or one where the background is positive if fixed values make this one negative."""
    coordinates = likelihood.coordinates
    constraints, size = coordinates.constraints, len(point)
    if coordinates.possible and (constraints.slack(point)[2 * size :] > 0).all():
        return point
    if coordinates.possible:
        from scipy.optimize import linprog

        normals, offsets = constraints.normals[2 * size :], constraints.offsets[2 * size :]
        moves = [
            (None, None) if used else (v, v)
            for v, used in zip(point, np.abs(normals).sum(axis=0), strict=True)
        ]
        margin = linprog(
            -np.eye(size + 1)[-1], np.c_[-normals, np.ones(len(offsets))], -offsets, bounds=[*moves, (0, 1)]
        )
        if margin.success and margin.x[-1] > 1e-9:
            return margin.x[:-1]
    raise InputError(
        "--fix: these values make the background rate negative somewhere. Change them, or free one."
    )
