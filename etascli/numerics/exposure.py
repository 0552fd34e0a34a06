"""Integrals of a time kernel against a step function, for many sources in linear time.

Any kernel that is smooth in the logarithm of the lag is close to a sum of exponentials with fixed rates. Each
source's integrals of those exponentials come from one backward recursion, and serve for all parameters.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled, helper
from etascli.numerics.threads import over_ranges

# Up to this many steps, each is integrated by itself.
_FEW_STEPS = 6
# So many rates span a factor of 8, which gives about eight digits.
_RATES = 7
_SPACING = math.log(8) / _RATES
_SHORTEST_LAG = 1e-10
# Nothing is left of an exponential after so many lifetimes, so old sources need only the slow ones.
_FADED = 40.0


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
        # For some of the sources, the integrals of the exponentials against 1 − step.
        self._lost: list[tuple[Ints, Floats]] = []
        if len(values) > _FEW_STEPS and high.max(initial=0.0) > 0:
            self._sum, span = _exponentials(math.ceil(math.log2(high.max()))), edges[-1] - edges[0]
            acts, is_old = high > low, low > span
            slow = self._sum.rates[: max(np.searchsorted(self._sum.rates, _FADED / span), _RATES)]
            for chosen, rates in ((acts & ~is_old, self._sum.rates), (acts & is_old, slow)):
                own = np.flatnonzero(chosen)
                lost, born = np.zeros((len(own), len(rates))), time[own]
                for lag, sign in ((low[own], 1.0), (high[own], -1.0)):
                    rows = np.flatnonzero(born + lag < edges[-1])
                    rows = rows[np.argsort((born + lag)[rows], kind="stable")]
                    _add_tails(edges, sign * (1 - values), rates, born, lag, rows, lost)
                self._lost.append((own, lost))

    def integrate(self, integral: Callable[[Floats, Floats], Floats]) -> Floats:
        """`integral` maps two arrays of lags to a table with a row for each interval."""
        low, high = self._low, self._high
        if self._lost:
            masses, table = self._sum.masses(integral), integral(low, high)

            def subtract(rows: Ints, lost: Floats, a: int, b: int) -> None:
                table[rows[a:b]] -= lost[a:b] @ masses[: lost.shape[1]]

            for rows, lost in self._lost:
                over_ranges(functools.partial(subtract, rows, lost), len(rows), 2048)
            return table
        lags = [np.clip(edge - self._time, low, high) for edge in self._edges]
        parts = [value * integral(a, b) for value, a, b in zip(self._values, lags, lags[1:], strict=False)]
        return sum(parts[1:], parts[0])


@helper
def _faded(rates: Floats, lag: float, out: Floats) -> None:
    """1 − exp(−rate · lag). All but the first few follow from a slower rate's, by doubling it three times."""
    for k in range(_RATES):
        out[k] = -math.expm1(-rates[k] * lag)
    for k in range(np.uint64(len(rates) - _RATES)):
        share = out[k] * (2 - out[k])
        share *= 2 - share
        out[k + np.uint64(_RATES)] = share * (2 - share)


@compiled
def _add_tails(
    edges: Floats, values: Floats, rates: Floats, time: Floats, lag: Floats, rows: Ints, out: Floats
) -> None:
    """Add ∫ step(t) · rate · exp(−rate · (t − time)) dt from time + lag on. `state` is that integral from `now`."""
    step, now, state, faded = len(values) - 1, edges[-1], np.zeros(len(rates)), np.empty(len(rates))
    for place in range(len(rows) - 1, -1, -1):
        j = rows[place]
        goal = max(time[j] + lag[j], edges[0])
        while now > goal:
            earlier = max(edges[step], goal)
            _faded(rates, now - earlier, faded)
            value, now = values[step], earlier
            for k in range(len(rates)):
                state[k] += (value - state[k]) * faded[k]
            if now <= edges[step] and step > 0:
                step -= 1
        faded[:] = 0.0
        if lag[j] > 0:
            _faded(rates, lag[j], faded)
        for k in range(len(rates)):
            out[np.uint64(j), k] += state[k] * (1 - faded[k])
