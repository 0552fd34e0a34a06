"""How many times larger an estimate's variance is than its model says, which the data tell only roughly."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from etascli.arrays import Floats
from etascli.estimation.results.fit import Z95

LEVEL = 0.05
# Distances from an estimate, in the model's errors, among which the ends of its interval are sought.
DISTANCES = Z95 * np.geomspace(1, 200, 80)


class VarianceRatio(NamedTuple):
    """The possible ratios, and the probability of each."""

    values: Floats
    weights: Floats

    @staticmethod
    def of(values: Floats, log_likelihood: Floats) -> "VarianceRatio":
        likely = log_likelihood > log_likelihood.max() - 20
        weights = np.exp(log_likelihood[likely] - log_likelihood.max())
        return VarianceRatio(values[likely], weights / weights.sum())

    def p_value(self, z: float) -> float:
        """The chance of lying z of the model's errors or more from the truth."""
        return min(float(self.weights @ (2 * ndtr(-abs(z) / np.sqrt(self.values)))), 1.0)

    @property
    def widening(self) -> float:
        """The factor on the model's error that makes its 95% interval hold."""
        return last_accepted(2 * ndtr(-DISTANCES[:, None] / np.sqrt(self.values)) @ self.weights) / Z95


AS_MODELLED = VarianceRatio(np.ones(1), np.ones(1))


def last_accepted(p_values: Floats) -> float:
    """The greatest of `DISTANCES` that a test with these p-values does not reject."""
    k = int(np.flatnonzero(p_values >= LEVEL).max(initial=0))
    logs = np.log(np.maximum(p_values[k : k + 2], 1e-300))
    return float(np.interp(-np.log(LEVEL), -logs, DISTANCES[k : k + 2]))


class Test:
    """A test of a coefficient whose variance, over the model's, depends on the value under test."""

    @property
    def is_slow(self) -> bool:
        """Whether the driver is mostly one trend."""
        raise NotImplementedError

    def ratio(self, z: float) -> VarianceRatio:
        """If the true effect is z of the model's errors below its estimate."""
        raise NotImplementedError

    def _p_values(self, distances: Floats) -> Floats:
        return np.array([self.ratio(z).p_value(z) for z in distances])

    def p_value(self, z: float) -> float:
        """Of no effect, for an estimate of z of the model's errors. No value is rejected unless all beyond it are."""
        return float(self._p_values(np.copysign(np.r_[z, DISTANCES[abs(z) < DISTANCES]], z)).max())

    @cached_property
    def reach(self) -> tuple[float, float]:
        """How far the 95% interval reaches below and above the estimate, in the model's errors."""
        return last_accepted(self._p_values(DISTANCES)), last_accepted(self._p_values(-DISTANCES))
