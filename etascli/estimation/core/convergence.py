"""From near the maximum to the one that is reported, with its log L and the fast method's error.

On a large catalog one tight pass serves for all three, and the Newton step after it is taken on trust.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from etascli.arrays import Floats
from etascli.errors import attempts
from etascli.estimation.core.accuracy import allowed_error
from etascli.estimation.core.search import FORESEEN, NEAR_ENOUGH, Search, step_error
from etascli.estimation.results.fit import Approximation
from etascli.numerics.jet import Jet
from etascli.numerics.newton import Optimum

# The longest last step. Standard errors change along it by up to twice as much, as that of a distant taper does.
_LAST_STEP = 0.008


def finish(search: Search, optimum: Optimum) -> tuple[Optimum, float, Approximation | None]:
    """`optimum` must be polished, unless the search's passes are `spared`."""
    if search.spared:
        ended = _end(search, optimum.point) if optimum.converged else None
        if ended is not None:
            return ended[0], ended[0].jet.value, ended[1]
        optimum = search.polish(optimum)
    return optimum, *search.accuracy.final(optimum)


def _end(search: Search, point: Floats) -> tuple[Optimum, Approximation] | None:
    """None where the search does not converge."""
    accuracy, likelihood, replanned = search.accuracy, search.likelihood, False

    def is_last(step: Floats, decrement: float) -> bool:
        return _is_last(search.length(point, step), decrement)

    def lands_near(step: Floats, decrement: float) -> bool:
        """Whether the step after this one should be the last."""
        length = search.length(point, step)
        return _is_last(length**2, decrement * length**2)

    if not accuracy.is_last:
        near = search.climb(point, tolerance=NEAR_ENOUGH, short=lands_near)
        if near is None or not near.converged:
            return None
        step = search.step(near)
        point = near.point + step * lands_near(step, near.decrement)
        accuracy.plan_last(point, near.point)
    for _ in attempts("Tightening the fast method", 50):
        optimum = search.climb(point, tolerance=NEAR_ENOUGH, short=is_last)
        if optimum is None or not optimum.converged:
            return None
        point, step, left = optimum.point, search.step(optimum), float(np.sqrt(optimum.decrement))
        if is_last(step, optimum.decrement):
            left = step_error(search.length(point, step), optimum.decrement)
        else:  # along a flat direction
            step = 0 * step
        if accuracy.tighten(optimum, left):
            continue
        error = accuracy.of_last_pass(optimum)
        if replanned or error.log_likelihood_error <= allowed_error(likelihood.problem.n):
            break
        replanned = True  # the plan was for another point
        accuracy.plan_last(point, point)
    assert optimum is not None
    # The errors need λ at the maximum.
    likelihood.carry_sums(*map(likelihood.coordinates.working, (point, point + step)))
    jet = optimum.jet
    value = jet.value + float(jet.gradient @ step + step @ jet.hessian @ step / 2)
    there = Jet(value, jet.gradient + jet.hessian @ step, jet.hessian)
    return replace(optimum, point=point + step, jet=there, decrement=left**2), error


def _is_last(length: float, decrement: float) -> bool:
    return step_error(length, decrement) <= FORESEEN and length <= _LAST_STEP
