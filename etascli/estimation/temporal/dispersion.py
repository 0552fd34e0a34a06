"""How much more the background fluctuates than the model allows, at the time scales on which a series varies.

Real catalogs have swarms and changes of network, so a slow series that has nothing to do with them often seems to
have an effect. The variance of its score is the residuals' spectrum, weighted by its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.linearised import recorded_rate
from etascli.numerics.newton import Optimum

_BINS = 4096
# Each frequency is pooled with those within this factor, and this many more on either side.
_FACTOR, _MORE = 1.5, 4


class Dispersion(NamedTuple):
    """The `ratio` of the score's variance to the model's, and its standard error if the model is true."""

    ratio: float = 1.0
    se: float = 0.0

    def exceeds(self, errors: float) -> bool:
        return self.ratio > 1 + errors * self.se


def dispersion(time: Floats, probability: Floats, rate: Steps, series: Series) -> Dispersion:
    """From the targets' background `probability`, and the `rate` of recorded background events, in a fit that has
    the effect of `series`."""
    edges = np.linspace(rate.edges[0], rate.edges[-1], _BINS + 1)
    expected, steps = (
        np.diff(rate.cumulative(edges)),
        Steps(series.edges, series.values).between(edges[0], edges[-1]),
    )
    if not min(expected.sum(), probability.sum()) >= 1 or not np.ptp(steps.values) > 0:
        return Dispersion()
    values = np.diff(Steps(steps.edges, steps.values - steps.mean).cumulative(edges))
    spread = np.sqrt(expected + expected.mean() / 10)
    residuals = (np.histogram(time, edges, weights=probability)[0] - expected) / spread
    variance = (expected / spread**2).sum() * (probability @ probability) / probability.sum()
    power = np.abs(np.fft.rfft(residuals)[1:]) ** 2 / variance
    own = np.abs(np.fft.rfft((values - np.average(values, weights=expected)) * spread)[1:]) ** 2
    frequency = np.arange(len(own))
    first = np.maximum(frequency / _FACTOR - _MORE, 0).astype(int)
    last = np.minimum(frequency * _FACTOR + _MORE + 1, len(own)).astype(int)
    each = own / (last - first)
    weights = np.cumsum(np.bincount(first, each, len(own) + 1) - np.bincount(last, each, len(own) + 1))[:-1]
    if not weights.sum() > 0:
        return Dispersion()
    weights /= weights.sum()
    return Dispersion(float(weights @ power), float(np.linalg.norm(weights)))


def dispersions(likelihood: Likelihood, optimum: Optimum) -> dict[str, Dispersion]:
    """For each series whose effect is estimated, unless events inhibit."""
    problem, w = likelihood.problem, likelihood.coordinates.working(optimum.point)
    free = {name: s for name, s in problem.acting.items() if f"nu.{name}" not in likelihood.fixed}
    if not free or likelihood.triggered_count(w).value < 0:
        return {}
    (background, triggered), rate = likelihood.parts(w), recorded_rate(likelihood, w)
    time, probability = problem.observed.targets.time, background / (background + triggered)
    return {name: dispersion(time, probability, rate, series) for name, series in free.items()}
