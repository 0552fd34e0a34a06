"""What to expect of a sequence before its events are seen: the regime's values, moved by past mainshocks.

Mainshocks resemble those of their region, their neighbours and their magnitude. So their levels of
productivity are taken as a Gaussian process, of which each past mainshock is a noisy measurement.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.errors import NoAnswerError
from etascli.forecasting.sequences.history import SPAN, History
from etascli.forecasting.sequences.likelihood import Laws, Record, by_magnitude, omori_count
from etascli.forecasting.sequences.zones import FIRST_DAYS, YEAR, Zone

# Shares of the variance of a mainshock's level; the rest is its own.
_REGION, _NEIGHBOURS, _MAGNITUDE = 0.2, 0.2, 0.1
_BEYOND_REGIME = 0.4  # a mainshock's level varies more than the USGS's level for a whole sequence
_SMALL_SPREAD, _CORRELATION = 0.2, 0.5
_P_SPREAD, _LOG_C_SPREAD = 0.15, 0.5
_MOST_SWARM = 1.0
_HIGHEST = 0.6  # above the regime's level; California's most productive mainshocks reach it
MAX_BRANCHING = 0.9
ENOUGH = 0.15  # of a set of points, as an effective number
_OMORI_LIKE = ("omori", "tapered")


@dataclass(frozen=True, eq=False)
class Prior:
    """A law of `Laws`, as a function of standard normal numbers. `usual` is the level of each large event."""

    history: History
    usual: Floats
    spread: float
    highest: float
    small: float
    p: float
    c: float

    @property
    def dimensions(self) -> int:
        return 4 + len(self.usual)

    @property
    def own_spread(self) -> float:
        """Of a large event's level, given that of the small events."""
        return self.spread * math.sqrt(1 - _CORRELATION**2)

    def laws(self, z: Floats) -> Laws:
        from scipy.special import ndtr

        small = self.small + _SMALL_SPREAD * z[:, 0]
        return Laws(
            large=self.usual + self.shift(small)[:, None] + self.own_spread * z[:, 4:],
            small=small,
            swarm=_MOST_SWARM * ndtr(z[:, 1]),
            p=np.clip(self.p + _P_SPREAD * z[:, 2], 0.3, 2.5),
            c=np.clip(self.c * 10 ** (_LOG_C_SPREAD * z[:, 3]), 2e-5, 1.0),
        )

    def shift(self, small: Floats) -> Floats:
        """How far the small events' level moves that of a large one."""
        return _CORRELATION * self.spread * (small - self.small) / _SMALL_SPREAD

    def of_new(self, small: Floats, z: Floats) -> Floats:
        """10^level of a large event that is yet to come, for standard normal numbers z.

        No level exceeds the highest that is seen, as a few runs would otherwise decide the mean.
        """
        return 10 ** np.minimum(self.usual[0] + self.shift(small) + self.own_spread * z, self.highest)

    def mean_of_new(self, small: Floats) -> Floats:
        from scipy.special import ndtri

        return self.of_new(small[:, None], ndtri((np.arange(16) + 0.5) / 16)).mean(axis=1)

    @cached_property
    def _mean_productivities(self) -> tuple[float, float, float]:
        """At level 0, the parts of the mean productivity: of small events under both laws, and of large ones."""
        law = self.history.law
        edges = np.linspace(law.mc, min(law.max_magnitude + law.bin_width, law.mc + SPAN), 500)
        magnitude = edges[:-1]
        steep, shallow = by_magnitude(magnitude - law.mc) * -np.diff(law.survival(edges))
        small = magnitude < self.history.threshold
        return steep[small].sum(), shallow[small].sum(), steep[~small].sum()

    def allows(self, laws: Laws) -> Bools:
        """Whether a sequence would die out. Real ones do, though their first hours may not show it."""
        steep, shallow, large = self._mean_productivities
        mean = 10**laws.small * ((1 - laws.swarm) * steep + laws.swarm * shallow)
        mean += self.mean_of_new(laws.small) * large
        in_a_year = omori_count(laws.p, laws.c, YEAR) / omori_count(laws.p, laws.c, FIRST_DAYS)
        return mean * in_a_year <= MAX_BRANCHING

    def centre(self, points: Floats) -> Floats:
        """A shift of standard normal points that leaves enough of them allowed.

        Under a low b-value only an unproductive sequence dies out.
        """
        for step in range(200):
            centre = np.r_[-0.5 * step, np.zeros(self.dimensions - 1)]
            if self.allows(self.laws(centre + points)).mean() >= ENOUGH:
                return centre
        raise NoAnswerError(
            "No sequence dies out under this b-value and largest magnitude. Lower --max-magnitude, or give --b-value."
        )


class Experience:
    """What past mainshocks showed. `regional` is the chance that a sequence follows the regional model."""

    def __init__(self, history: History, past: list[Zone], *, trusted: bool) -> None:
        generic, theta = history.generic, history.model.parameters
        self._history, self._p = history, generic.p
        if trusted and history.model.spec.time_kernel in _OMORI_LIKE:
            self._p = (generic.p + float(np.clip(theta["p"], 0.8, 1.3))) / 2
        self._level = generic.a + math.log10(
            omori_count(np.array(generic.p), np.array(generic.c), FIRST_DAYS)
        )
        self._spread = math.hypot(generic.spread, _BEYOND_REGIME)
        self._rows = np.array([zone.large[0] for zone in past], np.int64)
        self._deviation, self._precision, odds = np.reshape(
            [self._measured(zone) for zone in past], (-1, 3)
        ).T
        shares = (np.arange(50) + 0.5) / 50
        logs = np.logaddexp(np.log(shares) + odds[:, None], np.log1p(-shares)).sum(axis=0)
        self.regional = float(np.average(shares, weights=np.exp(logs - logs.max()))) if trusted else 0.0

    def __len__(self) -> int:
        return len(self._rows)

    def _prior(self, deviation: Floats, spread: float) -> Prior:
        small = self._level + _CORRELATION * _SMALL_SPREAD / self._spread * float(deviation[0])
        highest = self._level + max(_HIGHEST, float(deviation[0]) + _HIGHEST / 2)
        return Prior(
            self._history, self._level + deviation, spread, highest, small, self._p, self._history.generic.c
        )

    def _measured(self, zone: Zone) -> tuple[float, float, float]:
        """The normal measurement that would move the regime's prior as a past sequence does, and the log
        of the odds that the sequence gives to the regional model."""
        record, prior = Record(self._history, zone), self._prior(np.zeros(1), self._spread)
        points = normal_points(prior.dimensions, 9)
        laws = prior.laws(prior.centre(points) + points)
        laws = laws.take(np.flatnonzero(prior.allows(laws)))
        logs = record.log_likelihood(laws)
        weight, level = np.exp(logs - logs.max()), laws.large[:, 0]
        mean = np.average(level, weights=weight)
        variance = max(np.average((level - mean) ** 2, weights=weight), 0.01)
        precision = max(1 / variance - 1 / level.var(), 0.1)
        measured = mean + (mean - level.mean()) / level.var() / precision
        odds = record.regional_log_likelihood() - logs.max() - math.log(weight.mean())
        return float(np.clip(measured - self._level, -2.0, 2.0)), precision, odds

    def _covariance(self, a: Floats, b: Floats) -> Floats:
        """Between mainshocks, each a column of x, y and magnitude."""
        history = self._history
        neighbourhood = 5 * history.radius(np.full(1, history.threshold + 0.5))
        x, y, magnitude = a[:, :, None] - b[:, None, :]
        near, alike = np.exp(-np.hypot(x, y) / neighbourhood), np.exp(-(magnitude**2) / 2)
        return self._spread**2 * (_REGION + _NEIGHBOURS * near + _MAGNITUDE * alike)

    def prior(self, x: Floats, y: Floats, magnitude: Floats) -> Prior:
        """For a sequence with large events at these places, the mainshock first."""
        history, new = self._history, np.array([x, y, magnitude])
        old = np.array([*history.xy, history.sources.magnitude])[:, self._rows]
        own = self._spread**2 * (1 - _REGION - _NEIGHBOURS - _MAGNITUDE)
        between = self._covariance(old, new)
        gain = np.linalg.solve(self._covariance(old, old) + np.diag(own + 1 / self._precision), between)
        return self._prior(self._deviation @ gain, math.sqrt(self._spread**2 - between[:, 0] @ gain[:, 0]))


def normal_points(dimensions: int, log2_count: int) -> Floats:
    """Standard normal points that are spread more evenly than random ones (Roberts's additive recurrence)."""
    from scipy.special import ndtri

    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimensions + 1))
    return ndtri((0.5 + np.arange(1, 2**log2_count + 1)[:, None] / root ** np.arange(1, dimensions + 1)) % 1)
