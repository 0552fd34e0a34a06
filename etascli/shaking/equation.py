"""The intensity equation of Allen, Wald and Worden (2012, J. Seismol. 16, 409–433), for hypocentral distance.

It was fitted to shallow earthquakes of Mw 5 to 7.9 within 300 km, in active crust, and has no term for the soil.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from etascli.arrays import Floats

INTENSITIES = {5: "V", 6: "VI", 7: "VII", 8: "VIII", 9: "IX"}
DAMAGE = 6  # the intensity at which it begins
# Both as is usual in hazard analysis. Without them, the far tails of thousands of small events add up to damage.
LEAST_MAGNITUDE, TRUNCATION = 4.0, 3.0


def mean_intensity(magnitude: ArrayLike, km: ArrayLike) -> Floats:
    """The Modified Mercalli intensity at a distance R from the hypocentre:

    2.085 + 1.428 M − 1.402 ln √(R² + (2.042 e^(M − 5) − 0.209)²), plus 0.078 ln(R / 50) beyond 50 km.
    """
    m, r = np.asarray(magnitude), np.asarray(km)
    spreading = 1.402 * np.log(np.hypot(r, 2.042 * np.exp(m - 5) - 0.209))
    return 2.085 + 1.428 * m - spreading + 0.078 * np.log(np.maximum(r / 50, 1))


def scatter(km: ArrayLike) -> Floats:
    """The total standard deviation, 0.82 + 0.37 / (1 + (R / 22.9)²)."""
    return 0.82 + 0.37 / (1 + (np.asarray(km) / 22.9) ** 2)


def chance_of(intensity: ArrayLike, magnitude: ArrayLike, km: ArrayLike) -> Floats:
    """That one earthquake reaches `intensity` or more. The scatter is normal, cut at `TRUNCATION` deviations."""
    tail = ndtr(-TRUNCATION)
    above = ndtr((mean_intensity(magnitude, km) - np.asarray(intensity)) / scatter(km))
    return np.clip((above - tail) / (1 - 2 * tail), 0, 1)
