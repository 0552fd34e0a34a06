"""The parts of a model that Newton's method does not move, and alternating between them and its maximum."""

from __future__ import annotations

from collections.abc import Sequence

from etascli.arrays import Floats
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.search import Search
from etascli.estimation.results.fit import Fit
from etascli.numerics.newton import Optimum

_MAX_ROUNDS = 6


class ModelPart:
    """Something in the `Problem` that is refreshed between climbs, such as the background's density or a lag.

    `failure` is what to tell the user if the part has not `settled`.
    """

    settled = True
    failure = (
        "Not converged: the lags or the smooth background had not settled. Give lags as numbers, or use "
        "--time-background constant."
    )

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        """The maximum over this part too, and whether it changed the background, on which the others depend."""
        return optimum, False

    def added_covariance(self, likelihood: Likelihood, w: Floats) -> Floats | None:
        """What its own uncertainty adds to the working vector's covariance."""
        return None

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        """Add its estimates and warnings to the result."""


def alternate(parts: Sequence[ModelPart], search: Search, optimum: Optimum) -> Optimum:
    """Settle each part in turn, until none has moved since every other one was settled."""
    still = 0
    for part in [*parts] * _MAX_ROUNDS:
        optimum, moved = part.settle(search, optimum)
        still = 1 if moved else still + 1
        if still >= len(parts):
            return optimum
    parts[-1].settled = False
    return optimum
