"""Errors that allow for a parameter to differ from one sequence, or one decade, to the next.

Each block of time pulls an estimate by its score d_k, whose variance under the model is v_k, with Σ v_k = 1. Let the
parameter itself vary between the blocks, with the covariance A · C. Then

    Cov(d) = diag(v) + A · diag(v) C diag(v)

and the estimate's variance is the sum of that matrix. This is a random-effects meta-analysis of the blocks. C runs
from independent blocks to a random walk, and A and C have the restricted likelihood of d. Unlike a sandwich estimate,
it stays near the Hessian's error where the model is true, and a block that decides the estimate cannot hide its pull.
"""

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.domain import Observed
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.uncertainty.ratio import VarianceRatio

BLOCKS = 24
# What the differences add to the variance, as a multiple of the model's.
_EXCESSES = np.exp(np.arange(-3, 7.1, 0.5))
# Before the data, the chance that it adds nothing. With less, errors widen on catalogs that follow the model.
NO_EXCESS = 0.85
_SLOPES = (0.0, 1.0, 2.0)


def _correlation(slope: float) -> Floats:
    """Of a spectrum k^−slope. The window's mean, which cannot be seen, varies as much as the slowest wave."""
    k = np.arange(BLOCKS)
    waves = np.cos(np.pi * np.outer(k + 0.5, k) / BLOCKS) * np.where(k, np.sqrt(2), 1.0)
    return waves * np.maximum(k, 1.0) ** -slope @ waves.T


_CORRELATIONS = [_correlation(slope) for slope in _SLOPES]


def between_blocks(pull: Floats, information: Floats, no_excess: float = NO_EXCESS) -> VarianceRatio:
    """`pull` is each block's score in the model's errors, and `information` is in proportion to its variance."""
    share = information / information.sum()
    root = np.sqrt(share)
    free = np.eye(BLOCKS) - np.outer(root, root)  # the estimate has taken up one direction
    logs = []
    for correlation in _CORRELATIONS:
        sizes, axes = np.linalg.eigh(free @ (np.outer(root, root) * correlation) @ free)
        variance = 1 + np.outer(_EXCESSES, np.maximum(sizes, 0.0)) / (share @ correlation @ share)
        logs.append(-(np.log(variance) + (axes.T @ free @ (pull / root)) ** 2 / variance).sum(axis=1) / 2)
    some = np.concatenate(logs) + np.log((1 - no_excess) / (len(logs) * len(_EXCESSES)))
    none = np.log(max(no_excess, 1e-9)) - ((free @ (pull / root)) ** 2).sum() / 2
    return VarianceRatio.of(np.r_[1.0, np.tile(1 + _EXCESSES, len(logs))], np.r_[none, some])


@dataclass(frozen=True)
class Blocks:
    """The gradient of log L in each block of time, from each target's `scores` and the gradient of the integral."""

    block: Ints
    scores: Floats
    gradient: Floats
    expected: Floats

    @staticmethod
    def of(likelihood: Likelihood, w: Floats) -> "Blocks":
        problem = likelihood.problem
        edges, block = block_of(problem.observed)
        scores = likelihood.scores(w, problem.sums(likelihood.shape(w)) if problem.spec.triggers else None)[1]
        integrals = likelihood.integrals(w, edges)
        sums = np.array([np.bincount(block, column, BLOCKS) for column in scores.T]).T
        gradient = sums - np.array([jet.gradient for jet in integrals])
        return Blocks(block, scores, gradient, np.array([jet.value for jet in integrals]))

    def ratio(self, direction: Floats, no_excess: float = NO_EXCESS) -> VarianceRatio:
        """For the estimate that the gradient moves by `direction` @ gradient of its own errors."""
        information = _information(self.block, self.scores @ direction, self.expected)
        return between_blocks(self.gradient @ direction, information, no_excess)


def _information(block: Ints, scores: Floats, expected: Floats | None = None) -> Floats:
    """In each block, as the events' own scores show it."""
    counts = np.bincount(block, minlength=BLOCKS)
    # A block also has the information of the events that were due in it and did not come.
    lacking = 1 + (0 if expected is None else np.maximum(expected - counts, 0.0))
    return np.bincount(block, scores**2, BLOCKS) + lacking * np.mean(scores**2)


def block_of(observed: Observed) -> tuple[Floats, Ints]:
    """The blocks' edges, and each target's block."""
    edges = np.linspace(observed.window[0], observed.window[1], BLOCKS + 1)
    return edges, np.searchsorted(edges[1:-1], observed.targets.time, side="right")


def too_short(observed: Observed) -> bool:
    """Whether a block would be under a day long, or hold under two events."""
    return observed.window[1] - observed.window[0] < BLOCKS or len(observed.target_rows) < 2 * BLOCKS


def b_value_widening(observed: Observed) -> float:
    """The same factor for the b-value, which is a mean of the magnitudes."""
    scores, block = observed.reduced_magnitudes - observed.reduced_magnitudes.mean(), block_of(observed)[1]
    if too_short(observed) or not scores.any():
        return 1.0
    scores = scores / np.linalg.norm(scores)
    return between_blocks(
        np.bincount(block, scores, BLOCKS).astype(float), _information(block, scores)
    ).widening
