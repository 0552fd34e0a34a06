"""The magnitude of completeness, by the stability of the b-value (Cao and Gao 2002).

Missing small events lower the b-value, so it rises with the cut until the catalog is complete.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from etascli.arrays import Floats
from etascli.catalog.magnitudes import TOLERANCE, beta_from_excess, bin_width
from etascli.errors import InputError

_FEWEST = 25  # events above a cut for its b-value to say anything
_AHEAD = 5  # cuts that each candidate is compared with
_TRIVIAL = 0.03  # a relative rise in b that is ignored however significant
# A catalog is presumed complete, and only strong evidence cuts it. Once it is known to thin out,
# a rise that is only suggestive is reason to go higher.
_PRESUMED_Z, _THINNING_Z = 3.7, 1.5


def completeness(magnitudes: ArrayLike, width: float | None = None) -> tuple[float, str]:
    """The lowest magnitude above which the catalog is complete, and how it was chosen.

    `width` is the magnitudes' bin, by default the one that they show.
    """
    values = np.asarray(magnitudes, dtype=float)
    values = np.sort(values[np.isfinite(values)])
    if not len(values):
        raise InputError("No events are left to choose --mc from. Widen the selection.")
    stated, width = width, bin_width(values) if width is None else width
    cuts = _cuts(values, width)
    first = np.searchsorted(values, cuts - TOLERANCE)
    count = len(values) - first
    if len(cuts) < 2:
        return float(cuts[0]), "the smallest magnitude, as there are too few events to test completeness"
    excess = np.cumsum(values[::-1])[count - 1] / count - cuts
    excess = np.maximum(excess, TOLERANCE)
    beta = beta_from_excess(excess, width)

    def rise(k: int) -> float:
        """The largest rise in b over the next cuts, in standard errors, trivial ones aside."""
        ahead = slice(k + 1, k + 1 + _AHEAD)
        change = np.log(beta[ahead] / beta[k])
        error = np.sqrt(np.maximum(1 / count[ahead] - 1 / count[k], 1 / count[k] ** 2))
        return float(np.max(np.where(change > _TRIVIAL, change / error, 0), initial=0))

    # No cut is complete below a bin that clearly holds more events than its own.
    in_bin = -np.diff(count, append=count[-1]) / np.diff(cuts, append=cuts[-1] + 1) * np.diff(cuts).max()
    if in_bin[0] >= 10 and len(cuts) > 3 and in_bin[1:3].sum() < in_bin[0] / 10 and count[1] >= _FEWEST:
        # A lone spike at the bottom is a placeholder, such as 0 for an unknown magnitude.
        mc, how = completeness(values[first[1] :], stated)
        return mc, f"{how}, apart from the events at {cuts[0]:g}"
    peak = np.maximum.accumulate(in_bin[::-1])[::-1]
    thin = peak - in_bin > 3 * np.sqrt(peak + in_bin)
    if rise(0) < _PRESUMED_Z and not thin[0]:
        return float(cuts[0]), "the smallest magnitude, as the catalog shows no loss of small events"
    mode = int(in_bin.argmax())
    for k in range(max(mode, 1), len(cuts) - 2):
        if rise(k) < _THINNING_Z:
            return float(cuts[k]), "the lowest magnitude above which the b-value stops rising"
    fallback = cuts[min(mode + 2, len(cuts) - 1)]
    return float(fallback), "just above the commonest magnitude, as the b-value never settles"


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
