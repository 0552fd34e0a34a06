"""Integrals of a time kernel against a step function, for many sources in linear time.

Any kernel that is smooth in the logarithm of the lag is close to a sum of exponentials with fixed rates. Each
source's integrals of those exponentials come from one backward recursion, and serve for all parameters.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled

# Up to this many steps, each is integrated by itself.
_FEW_STEPS = 6
# The rates are this far apart in their logarithm, which gives about eight digits.
_SPACING = 0.3
_SHORTEST_LAG = 1e-10


class Exponentials:
    """Fixed rates, and the amplitudes for which their sum has a kernel's integrals up to a lag of `span`."""

    def __init__(self, span: float) -> None:
        shortest, longest = math.log(_SHORTEST_LAG * min(span, 1.0)), math.log(span)
        self.rates = np.exp(np.arange(-longest - 5, -shortest + 3, _SPACING))
        self._lags = np.exp(np.arange(longest + 0.5, shortest - 2, -_SPACING / 3))
        self._basis = -np.expm1(-np.outer(self._lags, self.rates))
        left, sizes, right = np.linalg.svd(self._basis, full_matrices=False)
        kept = sizes > 1e-13 * sizes[0]
        # Multiplied out, the factors of the inverse would lose every digit.
        self._factors = right[kept].T / sizes[kept], left[:, kept].T

    def masses(self, integral: Callable[[Floats, Floats], Floats]) -> Floats:
        """For each rate and each column of `integral`, the amplitude over the rate."""
        wanted = integral(np.zeros(1), self._lags)
        masses = self._factors[0] @ (self._factors[1] @ wanted)
        if np.abs(self._basis @ masses[:, 0] - wanted[:, 0]).max() > 1e-4 * wanted[0, 0]:
            return np.full_like(masses, np.nan)  # the kernel is too rough for this
        return masses


@functools.lru_cache(maxsize=32)
def _exponentials(doublings: int) -> Exponentials:
    """Making them costs more than using them, so spans of a like length share theirs."""
    return Exponentials(2.0**doublings)


class Exposure:
    """∫ step(t) · g(t − time_j) dt, over the lags from low_j to high_j, which lie within the edges or are equal."""

    def __init__(self, edges: Floats, values: Floats, time: Floats, low: Floats, high: Floats) -> None:
        self._edges, self._values, self._time, self._low, self._high = edges, values, time, low, high
        self._lost: Floats | None = None
        if len(values) > _FEW_STEPS and high.max(initial=0.0) > 0:
            self._sum = _exponentials(math.ceil(math.log2(high.max())))
            self._lost = np.zeros((len(time), len(self._sum.rates)))
            for lag, sign in ((low, 1.0), (high, -1.0)):
                rows = np.flatnonzero((high > low) & (time + lag < edges[-1]))
                rows = rows[np.argsort((time + lag)[rows], kind="stable")]
                _add_tails(edges, sign * (1 - values), self._sum.rates, time, lag, rows, self._lost)

    def integrate(self, integral: Callable[[Floats, Floats], Floats]) -> Floats:
        """`integral` maps two arrays of lags to a table with a row for each interval."""
        low, high = self._low, self._high
        if self._lost is not None:
            return integral(low, high) - self._lost @ self._sum.masses(integral)
        lags = [np.clip(edge - self._time, low, high) for edge in self._edges]
        parts = [value * integral(a, b) for value, a, b in zip(self._values, lags, lags[1:], strict=False)]
        return sum(parts[1:], parts[0])


@compiled
def _add_tails(
    edges: Floats, values: Floats, rates: Floats, time: Floats, lag: Floats, rows: Ints, out: Floats
) -> None:
    """Add ∫ step(t) · rate · exp(−rate · (t − time)) dt from time + lag on. `state` is that integral from `now`."""
    step, now, state = len(values) - 1, edges[-1], np.zeros(len(rates))
    for place in range(len(rows) - 1, -1, -1):
        j = rows[place]
        goal = max(time[j] + lag[j], edges[0])
        while now > goal:
            earlier = max(edges[step], goal)
            for k in range(len(rates)):
                fade = rates[k] * (now - earlier)
                state[k] = (
                    values[step] if fade > 40 else state[k] - (values[step] - state[k]) * math.expm1(-fade)
                )
            now = earlier
            if now <= edges[step] and step > 0:
                step -= 1
        for k in range(len(rates)):
            if rates[k] * lag[j] > 40:  # and so for every faster rate
                break
            out[j, k] += state[k] * (math.exp(-rates[k] * lag[j]) if lag[j] > 0 else 1.0)
