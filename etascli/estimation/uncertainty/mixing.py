"""Whether Markov chains have mixed, by the rank-normalised measures of Vehtari et al. (2021). A row is a chain."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from etascli.arrays import Floats


def _normal_scores(chains: Floats) -> Floats:
    """Of each half of each chain, since a chain that drifts has not mixed either."""
    halves = np.vstack(np.split(chains[:, chains.shape[1] % 2 :], 2, axis=1))
    return ndtri((rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))


def _variances(scores: Floats) -> tuple[float, float]:
    """Within the chains, and in all."""
    within = float(scores.var(axis=1, ddof=1).mean())
    return max(within, 1e-300), max(
        within * (1 - 1 / scores.shape[1]) + float(scores.mean(axis=1).var(ddof=1)), 1e-300
    )


def r_hat(chains: Floats) -> float:
    """Near 1 where the chains agree in their middle and in their spread."""
    pairs = (_variances(_normal_scores(values)) for values in (chains, np.abs(chains - np.median(chains))))
    return max((whole / within) ** 0.5 for within, whole in pairs)


def effective_draws(chains: Floats) -> float:
    """So many independent draws would tell as much of the median."""
    scores = _normal_scores(chains)
    (within, whole), length = _variances(scores), scores.shape[1]
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - np.fft.irfft(power).mean(axis=0)[:length] / length) / whole
    # Geyer's rule: add pairs of lags for as long as their sum is positive and falls.
    pairs = np.maximum(np.minimum.accumulate(correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)), 0.0)
    return float(scores.size / max(2 * pairs.sum() - 1, 1 / np.log10(scores.size)))
