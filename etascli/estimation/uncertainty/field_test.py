"""The test of a driver that has a place, which allows for seismicity that is patchy and drifts by itself.

The events of each step and cell, less their expected number, have the cosine transform R_k, and the driver has Z_k.
The score is Σ R_k Z_k. If the driver is unrelated, each term is as likely to have either sign, so its variance is
Σ R_k² Z_k², with the effect under test left in R. One gradient across the region is one term, and can show nothing.
"""

import numpy as np
from scipy.fft import dctn

from etascli.arrays import Floats, Ints
from etascli.estimation.uncertainty.ratio import Test, VarianceRatio

# An interval that is this many times the model's rests on a few broad waves.
_VAGUE = 10.0


class FieldTest(Test):
    """`expected` and `driver` have an axis for time, y and x. The events count by their `weight`, at those `nodes`."""

    def __init__(self, nodes: Ints, weight: Floats, expected: Floats, driver: Floats) -> None:
        residuals = np.bincount(nodes, weight, expected.size).reshape(expected.shape) - expected
        driver = np.where(expected > 0, driver - np.average(driver, weights=expected), 0.0)
        # What an effect of one of the model's errors would add to the residuals.
        effect = (
            expected
            * driver
            * np.sqrt(weight @ weight / expected.sum() / max((expected * driver**2).sum(), 1e-300))
        )
        waves, r, e = (dctn(each, norm="ortho").ravel()[1:] for each in (driver, residuals, effect))
        shares = waves**2 / max(waves @ waves, 1e-300) * expected.size / max(float(weight @ weight), 1.0)
        self._terms = np.array([r * r, 2 * r * e, e * e]) @ shares

    @property
    def is_slow(self) -> bool:
        return max(self.reach) > _VAGUE * 2

    def ratio(self, z: float) -> VarianceRatio:
        return VarianceRatio(np.array([max(self._terms @ (1, z, z * z), 1.0)]), np.ones(1))
