"""The one model of what a network records, and the magnitude of completeness that follows from it.

Magnitudes follow the Gutenberg–Richter law, and an event is recorded with probability Φ((M − μ) / σ), as in Ogata
and Katsura (1993). The same curve gives one Mc, the periods, and the rise after shocks.
"""

from __future__ import annotations

import math

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.magnitudes import LN10, TOLERANCE

# The largest σ, and the largest b · σ. A wider curve is no fall at the small end: it would follow any bend in the law.
WIDEST = 0.25
# The gain in log-likelihood from a loss that a complete catalog reaches less than once in a hundred times.
SIGNIFICANT = 5.0
_MISSING = 0.05  # the share of the events above Mc that may be missing
_NOTABLE = 0.15  # a smaller loss at the lowest magnitude cannot be told from a bend in the law
_STRAY = 0.01  # the share of magnitudes that follow no curve, such as a local array's
_FEWEST = 25  # events above a cut for it to say anything


def log_recorded(half: Floats, sigma: float | Floats, beta: float | Floats) -> Floats:
    """The log of the recorded share of the events above a magnitude, where μ lies `half` above that."""
    from scipy.special import log_ndtr

    tail = log_ndtr(half / sigma - beta * sigma) - beta * half + (beta * sigma) ** 2 / 2
    return np.logaddexp(log_ndtr(-half / sigma), tail)


class Curves:
    """A grid of μ, σ and b. `log_chance[k, j]` is that of the bin from `cuts[k]` under curve j."""

    def __init__(self, magnitudes: Floats, width: float) -> None:
        self.cuts = _cuts(np.sort(magnitudes), width)
        if len(self.cuts) < 2:  # too few events to show a loss
            self.log_chance, self._doubt, self._mc = np.zeros((1, 1)), np.zeros(1), self.cuts
            return
        edges = self.cuts - self.cuts[0]
        # The first μ is so low that nothing is lost.
        mu = np.r_[-9.0, -np.arange(1, 7) / 20, edges, (edges[1:] + edges[:-1]) / 2]
        sigma, b = (a.ravel() for a in np.meshgrid(np.linspace(0.01, WIDEST, 5), np.geomspace(0.4, 3.0, 40)))
        halves, places = np.unique((mu - edges[:, None]).round(6), return_inverse=True)
        recorded = log_recorded(halves[:, None], sigma / np.maximum(b, 1.0), b * LN10)
        recorded = recorded[places.ravel()].reshape(len(edges), -1)
        above = np.exp(recorded - recorded[0] - np.tile(b * LN10, len(mu)) * edges[:, None])
        self.log_chance = np.log(-np.diff(above, axis=0, append=0) * (1 - _STRAY) + _STRAY / len(edges))
        self._doubt = np.repeat(np.where(mu > mu[0], SIGNIFICANT, 0.0), len(b))
        incomplete = (recorded[:-1] < math.log(1 - _MISSING)) & (recorded[0] < math.log(1 - _NOTABLE))
        self._mc = self.cuts[incomplete.sum(axis=0)]

    def bins(self, magnitudes: Floats) -> Ints:
        return np.searchsorted(self.cuts[1:] - TOLERANCE, magnitudes)

    def scores(self, counts: Floats | Ints) -> Floats:
        """The log-likelihood of each curve for these counts by bin, less the evidence that a loss needs."""
        return counts @ self.log_chance - self._doubt

    def _best(self, bins: Ints) -> int:
        return int(self.scores(np.bincount(bins, minlength=len(self.cuts))).argmax())

    def likeliest(self, bins: Ints) -> Floats:
        """The log of each bin's chance under the likeliest curve."""
        return self.log_chance[:, self._best(bins)]

    def mc(self, bins: Ints) -> float:
        """The magnitude of completeness of the likeliest curve."""
        return float(self._mc[self._best(bins)])


def _cuts(values: Floats, width: float) -> Floats:
    """The smallest magnitude, then round ones about 0.1 apart while enough events lie above."""
    lowest = float(values[0])
    if not width:
        # The threshold of continuous magnitudes is the roundest number just under the smallest.
        rounded = (math.floor((lowest + TOLERANCE) * 10**digits) / 10**digits for digits in range(1, 10))
        lowest = next((value for value in rounded if lowest - value < 3 / len(values)), lowest)
    step = max(width, 0.1)
    origin = float(values[len(values) // 2]) if width >= 0.1 else 0.0
    top = min(float(values[-_FEWEST]), lowest + 30) if len(values) > _FEWEST else lowest
    steps = np.arange(
        math.ceil((lowest - origin) / step + 0.49), math.floor((top - origin) / step + 1e-6) + 1
    )
    higher = np.round(origin + steps * step, 6)
    higher = higher[higher < values[-1]]
    if width > 0.02 and round(width * 20, 6) % 1:
        # The bins of converted magnitudes are not round, and a cut between two would distort the b-value.
        nearest = values[np.searchsorted(values, higher - 0.2 * width)]
        higher = np.unique(np.where(nearest - higher < width, nearest.round(9), higher))
        higher = higher[higher > lowest + TOLERANCE]
    return np.concatenate([[lowest], higher[higher < values[-1] - TOLERANCE]])
