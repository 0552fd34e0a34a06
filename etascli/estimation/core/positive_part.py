"""What taking the positive part of a self-correcting intensity adds to its integral."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.core.background_term import BackgroundTerm
from etascli.estimation.core.coordinates import Coordinates
from etascli.estimation.core.problem import Problem
from etascli.numerics.decay import below_zero, recursive_sums
from etascli.numerics.jet import Jet

_NUDGE = 1e-6


def negative_mass(
    problem: Problem,
    background: BackgroundTerm,
    coordinates: Coordinates,
    shape_of: Callable[[Floats], dict[str, float]],
    kappa: Jet,
    w: Floats,
) -> Jet:
    """∫ max(0, −λ). The gradient is analytic, and the Hessian its finite difference."""
    k = len(background.names)
    triggering, (part,) = problem.triggering, problem.triggering.parts
    # Between these times no event arrives and no series changes.
    edges = np.union1d(background.edges, triggering.time[triggering.time > background.edges[0]])
    exposure = problem.observed.exposure
    if exposure is not None:
        edges = np.union1d(edges, exposure.between(edges[0], edges[-1]).edges)
    recorded = np.ones(len(edges) - 1) if exposure is None else exposure.at(edges[:-1])
    in_time, after = background.time_factor((edges[:-1] + edges[1:]) / 2), np.nextafter(edges[:-1], np.inf)
    # A trend is part of the background term; any other density is fixed.
    trend_nodes = (np.ones(1), background.areas)
    fixed_density, areas = trend_nodes if problem.spec.has_trend else problem.model({}).density_nodes()

    def at(local: Floats) -> tuple[float, Floats]:
        """As a function of the working vector with kappa0 itself in the amplitude's place."""
        shape = shape_of(local)
        sums = recursive_sums(*part.for_loops(shape, 0.0), after, 1) * recorded[:, None]
        level, level_slopes = in_time.at(local[:k])
        level, level_slopes = level * recorded, level_slopes * recorded[:, None]
        trend, trend_slopes = background.in_space.at(local[:k])
        density = np.broadcast_to(trend * fixed_density, areas.shape)
        by_interval, by_node = below_zero(
            -local[k] * sums[:, 0], np.diff(edges), level, shape["decay"], density, areas
        )
        mass, by_depth, by_level, by_decay = by_interval.T
        gradient = np.r_[
            by_level @ level_slopes,
            -by_depth @ sums[:, 0],
            -local[k] * part.slopes(shape) @ (by_depth @ sums),
        ]
        if problem.spec.has_trend:
            gradient[:k] += by_node @ trend_slopes
        gradient[k + 1] += by_decay.sum()
        return float(mass.sum()), gradient

    inner = [kappa if i == k else Jet.variable(w, i) for i in range(len(w))]
    local = np.array([jet.value for jet in inner])
    value, gradient = at(local)
    hessian = np.zeros((len(w), len(w)))
    scales = dict(zip(coordinates.free.tolist(), coordinates.scale, strict=True))
    for i, scale in (scales | {k: abs(local[k])}).items() if value > 0 else ():
        hessian[i] = (at(local + _NUDGE * scale * np.eye(len(w))[i])[1] - gradient) / (_NUDGE * scale)
    return Jet(value, gradient, (hessian + hessian.T) / 2).of(inner)
