"""Random numbers for compiled loops. Each depends on its key alone, so neither order nor threads change it."""

import math

import numpy as np

from etascli.numerics.jit import helper


@helper
def uniform(key: int) -> float:
    """In [0, 1), by the SplitMix64 finaliser."""
    z = np.uint64(key + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) / 2.0**53


@helper
def poisson(mean: float, key: int) -> int:
    """By inversion, for a mean of up to a few dozen."""
    left, count = uniform(key), 0
    if left < 1 - mean:  # most events have no offspring, and this spares them the exponential
        return 0
    chance = math.exp(-mean)
    while left >= chance > 0:
        left, count = left - chance, count + 1
        chance *= mean / count
    return count
