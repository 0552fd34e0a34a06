"""The shape that the built-in kernels share, with its integral and its sampler.

It is (v + offset)^−power · exp(−rate · v), where v is the time lag or r² / s. The vector loop knows only
this shape. It returns sums of products of the shape's features, from which a kernel makes its derivatives:

    near   offset / (v + offset)        log   log(1 + v / offset)        taper   rate · v
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats
from etascli.errors import attempts


class Shape(NamedTuple):
    """exp(log_scale) · (v + offset)^−power · exp(−rate · v)."""

    offset: float
    power: float = 0.0
    rate: float = 0.0
    log_scale: float = 0.0

    def value(self, v: Floats) -> Floats:
        return np.exp(self.log_scale - self.power * np.log(v + self.offset) - self.rate * v)

    def log_peak(self) -> float:
        """log of the value at v = 0."""
        return float(self.log_scale - self.power * np.log(self.offset))

    def unit_peak(self) -> Shape:
        """The same shape scaled to 1 at v = 0, whose integrals cannot overflow."""
        return self._replace(log_scale=float(self.power * np.log(self.offset)))

    def integral(self, low: Floats, high: Floats) -> Floats:
        """The integral from `low` to `high`, both finite; smooth through a power of 1."""
        low, high = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
        if self.rate == 0:
            span, rise = np.log1p((high - low) / (low + self.offset)), 1 - self.power
            return self.value(low) * (low + self.offset) * (np.expm1(rise * span) / rise if rise else span)
        if self.power == 0:
            return -self.value(low) * np.expm1(-self.rate * (high - low)) / self.rate
        mass = self.moments(low.ravel(), high.ravel(), derivatives=False)[:, 0]
        return np.maximum(mass, 0.0).reshape(low.shape)

    def moments(self, low: Floats, high: Floats, *, derivatives: bool = True) -> Floats:
        """Integrals of the shape times each product of two features; see `numerics.moments`."""
        from etascli.numerics.moments import shape_moments

        return shape_moments(low, high, self.offset, self.power, self.rate, self.log_scale, derivatives)

    def total_moments(self) -> Floats:
        """`moments` over all v, as one row. The total must be finite."""
        if self.rate > 0:
            return self.moments(np.zeros(1), np.full(1, 700 / self.rate))
        # The feature log is exponentially distributed with rate b, and near is exp(−log).
        b = self.power - 1
        means = [1, b / (b + 1), 1 / b, 0, b / (b + 2), b / (b + 1) ** 2, 0, 2 / b**2, 0, 0]
        return self.total() * np.array([means])

    def total(self) -> float:
        """The integral over all v, which may be infinite."""
        if self.rate > 0:
            return float(self.integral(np.zeros(1), np.full(1, 700 / self.rate))[0])
        if self.power <= 1:
            return np.inf
        return float(np.exp(self.log_scale + (1 - self.power) * np.log(self.offset)) / (self.power - 1))

    def sample(self, rng: np.random.Generator, low: Floats, high: Floats) -> Floats:
        """One draw from each interval, with density proportional to the shape."""
        low, high = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
        if self.rate > 0 and self.power != 0:
            return self._sample_tapered(rng, low, high)
        share = rng.random(low.shape)
        if self.rate > 0:
            return low - np.log1p(share * np.expm1(-self.rate * (high - low))) / self.rate
        span, rise = np.log1p((high - low) / (low + self.offset)), 1 - self.power
        step = np.log1p(share * np.expm1(rise * span)) / rise if rise else share * span
        return low + (low + self.offset) * np.expm1(step)

    def _sample_tapered(self, rng: np.random.Generator, low: Floats, high: Floats) -> Floats:
        """Rejection from an envelope: the power law for one taper length, the exponential after it."""
        head, tail = Shape(self.offset, self.power), Shape(self.offset, 0.0, self.rate)
        knee = np.minimum(low + 1 / self.rate, high)
        early = head.integral(low, knee)
        late = head.value(knee) * tail.integral(knee - low, high - low)
        draws, todo = low.copy(), np.flatnonzero(high > low)
        for _ in attempts("Drawing from the tapered kernel", 100_000):
            if not todo.size:
                break
            a, k, b = low[todo], knee[todo], high[todo]
            first = rng.random(todo.size) * (early[todo] + late[todo]) < early[todo]
            v = np.where(first, head.sample(rng, a, k), tail.sample(rng, k, b))
            chance = np.where(
                first, tail.value(v - a), ((v + self.offset) / (k + self.offset)) ** -self.power
            )
            draws[todo] = v
            todo = todo[rng.random(todo.size) >= chance]
        return draws
