"""The Gutenberg–Richter law of magnitudes (Gutenberg and Richter 1944), and its sampler."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etascli.arrays import Floats
from etascli.catalog.magnitudes import LN10, TOLERANCE
from etascli.errors import InputError

_MOMENT_SLOPE = 1.5 * LN10
_NEGLIGIBLE = 700.0  # a cumulative hazard beyond which the survival underflows


@dataclass(frozen=True)
class GutenbergRichter:
    """Magnitudes from `mc` to `max_magnitude`, on the multiples of `bin_width` where that is not 0.

    Before the cut, P(M ≥ m) = 10^(−b (m − mc)). A `corner_magnitude` multiplies that by
    exp((x(mc) − x(m)) / x(corner)), where x(m) ∝ 10^(1.5 m) is the seismic moment (Kagan and Schoenberg 2001).
    The bins are counted from `bin_origin`.
    """

    b_value: float
    mc: float
    max_magnitude: float = math.inf
    bin_width: float = 0.0
    corner_magnitude: float | None = None
    bin_origin: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.b_value < math.inf:
            raise InputError(f"b_value is {self.b_value:g}. It must be positive; 1 is typical.")
        if not (math.isfinite(self.mc) and 0 <= self.bin_width < math.inf):
            raise InputError("mc must be a finite number, and the magnitudes' bin width 0 or more.")
        if not (self.max_magnitude > self.mc and self._span > 0):
            raise InputError(
                f"The largest magnitude, {self.max_magnitude:g}, leaves no room above mc = {self.mc:g}. "
                "Raise --max-magnitude."
            )
        if self.corner_magnitude is not None and not -10 < self.corner_magnitude - self.mc < 50:
            raise InputError(
                f"The corner magnitude, {self.corner_magnitude:g}, is too far from mc. Change it."
            )

    @property
    def lowest(self) -> float:
        """The first bin at or above `mc`."""
        width, origin = self.bin_width, self.bin_origin
        if not width:
            return self.mc
        return round(origin + math.ceil((self.mc - origin - TOLERANCE) / width) * width, 10)

    @property
    def _span(self) -> float:
        """The range of x, the unrounded magnitude above the lower edge of the first bin."""
        span, width = self.max_magnitude - self.lowest, self.bin_width
        return (math.floor((span + TOLERANCE) / width) + 1) * width if width and span < math.inf else span

    @property
    def _taper(self) -> float:
        """The moment at x = 0 over the corner's."""
        if self.corner_magnitude is None:
            return 0.0
        return math.exp(_MOMENT_SLOPE * (self.lowest - self.bin_width / 2 - self.corner_magnitude))

    def _hazard(self, x: Any) -> Any:
        """−log of the survival before the cut at `max_magnitude`."""
        plain = self.b_value * LN10 * x
        return plain + self._taper * np.expm1(_MOMENT_SLOPE * np.minimum(x, 100)) if self._taper else plain

    def _survival(self, x: Any) -> Any:
        top = self._hazard(self._span)
        return (np.exp(-self._hazard(np.clip(x, 0, self._span))) - np.exp(-top)) / -np.expm1(-top)

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        """`n` independent magnitudes."""
        return self.quantile(rng.random(n))

    def quantile(self, share: Floats) -> Floats:
        beta = self.b_value * LN10
        hazard = -np.log1p(share * np.expm1(-self._hazard(self._span)))
        x = hazard / beta
        if self._taper:
            # The hazard is convex, so Newton's steps from above the root fall straight to it.
            x = np.minimum(x, np.log1p(hazard / self._taper) / _MOMENT_SLOPE)
            for _ in range(12):
                slope = beta + self._taper * _MOMENT_SLOPE * np.exp(_MOMENT_SLOPE * x)
                x = np.maximum(x - (self._hazard(x) - hazard) / slope, 0)
        if self.bin_width:
            return np.round(self.lowest + np.floor(x / self.bin_width) * self.bin_width, 10)
        return self.mc + x

    def survival(self, m: ArrayLike) -> Any:
        """The probability of a magnitude of `m` or more."""
        x = np.asarray(m, dtype=float) - self.lowest
        if self.bin_width:
            x = np.ceil((x - TOLERANCE) / self.bin_width) * self.bin_width
        return self._survival(x)

    def mean_exp(self, alpha: float) -> float:
        """The mean of exp(alpha · (M − mc)), which is infinite for a steep alpha on an uncut law."""
        beta, width, span = self.b_value * LN10, self.bin_width, self._span
        shift = alpha * (self.lowest - self.mc)
        with np.errstate(over="ignore"):
            if not self._taper:
                rate = beta - alpha
                if rate == 0:
                    total = span / (width or 1)
                else:
                    total = -np.expm1(-rate * span) / (-np.expm1(-rate * width) if width else rate)
                first = -math.expm1(-beta * width) if width else beta
                return float(np.exp(shift) * first * total / -math.expm1(-beta * span))
            top = min(span, math.log1p(_NEGLIGIBLE / self._taper) / _MOMENT_SLOPE)
            if width:
                x = np.arange(math.ceil(top / width) + 1) * width
                return float(np.exp(shift + alpha * x[:-1]) @ -np.diff(self._survival(x)))
            nodes, weights = np.polynomial.legendre.leggauss(200)
            x = (nodes + 1) * top / 2
            return float(1 + alpha * top / 2 * weights @ (np.exp(alpha * x) * self._survival(x)))

    def weights(self, whole: float, magnitude: Floats) -> Floats:
        """How many events each stands for in a sample: 1 from `whole` up, and below it enough to leave about as many
        of each half magnitude as of that."""
        edges = np.r_[np.arange(whole, self.mc + TOLERANCE, -0.5), self.mc][::-1]
        survival = self.survival(edges)
        return np.ceil(survival / survival[-1])[np.searchsorted(edges[1:], magnitude + TOLERANCE)]
