"""The triggering kernels in time and space. Each carries its value, integral, sampler and derivatives.

Every kernel is a case of one shape, (v + offset)^−power · exp(−rate · v), where v is the time lag or
r² / s. The compiled loops know only that shape. They return sums of products of its
features, and a kernel's `slopes` and `curvatures` turn those into derivatives:

    near   offset / (v + offset)        log   log(1 + v / offset)        taper   rate · v

Derivatives are with respect to log c, log tau, log decay and log d, and to p, q and gamma themselves.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats

Parameters = Mapping[str, float]
# The derivative of the log kernel for each parameter, as a sum of features; "1" is the constant.
Slopes = dict[str, dict[str, float]]
# Its second derivative for each pair of parameters, as a sum of products of two features.
Curvatures = dict[tuple[str, str], dict[tuple[str, str], float]]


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
        while todo.size:
            a, k, b = low[todo], knee[todo], high[todo]
            first = rng.random(todo.size) * (early[todo] + late[todo]) < early[todo]
            v = np.where(first, head.sample(rng, a, k), tail.sample(rng, k, b))
            chance = np.where(
                first, tail.value(v - a), ((v + self.offset) / (k + self.offset)) ** -self.power
            )
            draws[todo] = v
            todo = todo[rng.random(todo.size) >= chance]
        return draws


class TimeKernel:
    """g(u). This base class is `none`: nothing is triggered."""

    parameters: tuple[str, ...] = ()
    features: tuple[str, ...] = ()

    def shape(self, theta: Parameters) -> Shape:
        return Shape(1.0, rate=1.0, log_scale=-np.inf)

    def slopes(self, theta: Parameters) -> Slopes:
        return {}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return {}


class Omori(TimeKernel):
    """(u + c)^−p."""

    parameters: tuple[str, ...] = ("c", "p")
    features: tuple[str, ...] = ("time.near", "time.log")

    def shape(self, theta: Parameters) -> Shape:
        return Shape(theta["c"], theta["p"])

    def slopes(self, theta: Parameters) -> Slopes:
        return {"c": {"time.near": -theta["p"]}, "p": {"time.log": -1.0, "1": -np.log(theta["c"])}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        near, p = "time.near", theta["p"]
        return {("c", "c"): {("1", near): -p, (near, near): p}, ("c", "p"): {("1", near): -1.0}}


class Tapered(Omori):
    """(u + c)^−p · exp(−u / tau)."""

    parameters = ("c", "p", "tau")
    features = ("time.near", "time.log", "time.taper")

    def shape(self, theta: Parameters) -> Shape:
        return Shape(theta["c"], theta["p"], 1 / theta["tau"])

    def slopes(self, theta: Parameters) -> Slopes:
        return super().slopes(theta) | {"tau": {"time.taper": 1.0}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return super().curvatures(theta) | {("tau", "tau"): {("1", "time.taper"): -1.0}}


class Exponential(TimeKernel):
    """decay · exp(−decay · u)."""

    parameters = ("decay",)
    features = ("time.taper",)

    def shape(self, theta: Parameters) -> Shape:
        return Shape(1 / theta["decay"], 0.0, theta["decay"], float(np.log(theta["decay"])))

    def slopes(self, theta: Parameters) -> Slopes:
        return {"decay": {"1": 1.0, "time.taper": -1.0}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return {("decay", "decay"): {("1", "time.taper"): -1.0}}


class SpaceKernel:
    """f(r² / s) / s. This base class is `uniform` and `none`, which do not depend on distance."""

    parameters: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    radial = False

    def shape(self, theta: Parameters) -> Shape:
        """f as a function of r² / s. Its integral times π is the mass of a disc."""
        raise TypeError("this kernel does not depend on distance")

    def slopes(self, theta: Parameters) -> Slopes:
        return {}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return {}

    def value(self, theta: Parameters, r2: Floats, s: Floats) -> Floats:
        return self.shape(theta).value(r2 / s) / s

    def disc_mass(self, theta: Parameters, r2: Floats, s: Floats) -> Floats:
        """The kernel's mass within a squared distance of r2."""
        return np.pi * self.shape(theta).integral(np.zeros(1), r2 / s)

    def total(self, theta: Parameters) -> float:
        """The mass over the whole plane, which may be infinite."""
        return np.pi * self.shape(theta).total() if self.radial else 1.0

    def sample(
        self, rng: np.random.Generator, theta: Parameters, r2: Floats, s: Floats
    ) -> tuple[Floats, Floats]:
        """One offset (dx, dy) for each element of s, given that it lies within a squared distance of r2."""
        r = np.sqrt(s * self.shape(theta).sample(rng, np.zeros(1), r2 / s))
        angle = rng.uniform(0, 2 * np.pi, r.shape)
        return r * np.cos(angle), r * np.sin(angle)


class Power(SpaceKernel):
    """(v + d)^−q. The feature "space.m" is m times "space.near"."""

    parameters = ("d", "q", "gamma")
    features = ("space.near", "space.log")
    radial = True

    def shape(self, theta: Parameters) -> Shape:
        return Shape(theta["d"], theta["q"])

    def slopes(self, theta: Parameters) -> Slopes:
        q = theta["q"]
        return {
            "d": {"space.near": -q},
            "q": {"space.log": -1.0, "1": -np.log(theta["d"])},
            "gamma": {"m": q - 1, "space.m": -q},
        }

    def curvatures(self, theta: Parameters) -> Curvatures:
        near, by_m, q = "space.near", "space.m", theta["q"]
        return {
            ("d", "d"): {("1", near): -q, (near, near): q},
            ("d", "q"): {("1", near): -1.0},
            ("d", "gamma"): {("1", by_m): -q, (near, by_m): q},
            ("q", "gamma"): {("1", "m"): 1.0, ("1", by_m): -1.0},
            ("gamma", "gamma"): {("m", by_m): -q, (by_m, by_m): q},
        }


class Gaussian(SpaceKernel):
    """exp(−v / 2d) / (2π d). The feature "space.m" is m times "space.taper"."""

    parameters = ("d", "gamma")
    features = ("space.taper",)
    radial = True

    def shape(self, theta: Parameters) -> Shape:
        return Shape(theta["d"], 0.0, 0.5 / theta["d"], float(-np.log(2 * np.pi * theta["d"])))

    def slopes(self, theta: Parameters) -> Slopes:
        return {"d": {"1": -1.0, "space.taper": 1.0}, "gamma": {"m": -1.0, "space.m": 1.0}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return {
            ("d", "d"): {("1", "space.taper"): -1.0},
            ("d", "gamma"): {("1", "space.m"): -1.0},
            ("gamma", "gamma"): {("m", "space.m"): -1.0},
        }


TIME_KERNELS = {"omori": Omori(), "tapered": Tapered(), "exponential": Exponential(), "none": TimeKernel()}
SPACE_KERNELS = {"power": Power(), "gaussian": Gaussian(), "uniform": SpaceKernel(), "none": SpaceKernel()}
