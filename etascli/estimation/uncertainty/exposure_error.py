"""How the error of the b-value moves the other estimates, where it sets the share of events that is recorded."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.magnitudes import LN10
from etascli.estimation.core.likelihood import Likelihood


def gradient_change(likelihood: Likelihood, w: Floats) -> Floats | None:
    """The change in the gradient of log L if b rises by its standard error; None where b does not matter."""
    problem, background, k = likelihood.problem, likelihood.background, likelihood.amplitude
    observed = problem.observed
    if observed.local_mc is None or observed.recorded is None or problem.spec.b_value is not None:
        return None
    # Minus the derivative of the exposure by b.
    slope = observed.local_mc.map(lambda mc: LN10 * (mc - observed.domain.mc)).joined(
        observed.recorded, np.multiply
    )
    if not slope.values.any():
        return None
    days = np.diff(observed.for_background(slope).cumulative(background.edges))
    total = background.total(w[:k], days).placed(0, len(w))
    if problem.spec.triggers:
        kappa, integral = likelihood.kappa(w), problem.integral
        integral.expose(slope)
        total += kappa * integral.log_mass(likelihood.shape(w)).exp().placed(k + 1, len(w))
        integral.expose(observed.recorded)
    return total.gradient * observed.b_value()[1] if total.finite else None
