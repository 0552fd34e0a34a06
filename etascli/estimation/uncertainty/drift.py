"""The one test of whether a series acts on a rate, which allows for a rate that drifts by itself.

The events of each short stretch, less their expected number, are white noise if the model is true. Their cosine
transform R_k then has the variance 1, and on a real catalog

    S_k = 1 + A · k^−g + B · (1 + (k / k0)²)^−1.5

for k half-cycles in the window. The second term is drift, and the third is swarms of some usual length. The variance
of a series' effect is the model's times Σ S_k Z_k² / Σ Z_k², where Z_k is the series' transform. A p-value is averaged
over Whittle's (1953) likelihood of the four constants, from the residuals. The series' effect is taken out of those,
or a strong one would pass for noise. But a trend would then hide its own noise, so the slowest waves keep whatever the
value under test does not explain.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.fft import dct

from etascli.arrays import Floats
from etascli.catalog.steps import Steps
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.linearised import recorded_rate
from etascli.estimation.uncertainty.field_test import FieldTest
from etascli.estimation.uncertainty.ratio import Test, VarianceRatio

_BINS = 4096
# The slowest waves stand alone, and faster ones share a band, over which the spectrum is all but level.
_BANDS = np.unique(np.geomspace(1, _BINS, 80).astype(int))
_WAVES = np.sqrt(_BANDS[:-1] * (_BANDS[1:] - 1))
# Waves of up to two cycles in the window. A series is slow if they hold most of its variance.
_SLOWEST = _WAVES <= 4


@cache
def _spectra() -> tuple[Floats, Floats, Floats]:
    """S, its inverse and Σ log S, from what changes nothing to far above the noise, at any speed."""
    drift = [size * _WAVES**-slope for size in np.exp(np.arange(-7, 10)) for slope in np.arange(1, 7) / 2]
    sizes, corners = np.r_[0.0, np.exp(np.arange(-2, 6, 0.5))], 2 ** np.arange(3, 9)
    swarms = [size * (1 + (_WAVES / corner) ** 2) ** -1.5 for size in sizes for corner in corners]
    spectra = (1 + np.array(drift)[:, None] + swarms).reshape(-1, len(_WAVES))
    return spectra, 1 / spectra, np.log(spectra) @ np.diff(_BANDS)


class DriftTest(Test):
    """For events at `time` that count by their `weight`, where the model expects `rate` of that weight.

    `driver` is the change in the log of the rate for a unit of the effect, and `others` the same for any other
    effects that are estimated with it. `score` is the effect that is left in the residuals, in the model's errors.
    Events that are `clustered`, with their aftershocks left in, raise the noise even of the fastest waves.
    """

    def __init__(
        self,
        time: Floats,
        weight: Floats,
        rate: Steps,
        driver: Steps,
        others: Sequence[Steps] = (),
        clustered: bool = False,
    ) -> None:
        # Bins of equal expected count have equal noise, also where the rate or the completeness changes.
        edges = np.unique(
            np.concatenate([s.between(*rate.edges[[0, -1]]).edges for s in (rate, driver, *others)])
        )
        clock = np.maximum.accumulate(
            rate.cumulative(edges) / rate.total
        )  # a rate of zero may round below it
        design = np.column_stack([np.ones(len(edges) - 1), *(s.at(edges[:-1]) for s in others)])
        root, z = np.sqrt(np.diff(clock)), driver.at(edges[:-1])
        z = z - design @ np.linalg.lstsq(design * root[:, None], z * root, rcond=None)[0]
        bins = np.linspace(0, 1, _BINS + 1)
        means = np.diff(Steps(clock, z / (float(np.linalg.norm(z * root)) or 1.0)).cumulative(bins))
        counts = np.histogram(np.interp(time, edges, clock), bins, weights=weight)[0]
        waves = dct(means * np.sqrt(_BINS), norm="ortho")
        residuals = dct(counts, norm="ortho") * np.sqrt(_BINS / max(float(weight @ weight), 1.0))
        self.score = float(residuals[1:] @ waves[1:])
        residuals -= self.score * waves
        noise = max(float(np.mean(residuals[_BINS // 4 :] ** 2)), 1.0) if clustered else 1.0
        rr, rz, self._zz = (
            np.add.reduceat(a * b, _BANDS[:-1])
            for a, b in ((residuals, residuals), (residuals, waves), (waves, waves))
        )
        spectra, inverse, log_size = _spectra()
        self._ratios = noise * (1 + spectra @ self._zz - self._zz.sum())
        # The log of each spectrum's likelihood, as a quadratic in z.
        self._terms = np.array([rr, 2 * rz * _SLOWEST, self._zz * _SLOWEST]) @ inverse.T / (-2 * noise)
        self._terms[0] -= log_size / 2

    @property
    def is_slow(self) -> bool:
        return bool(self._zz[_SLOWEST].sum() > 0.5)

    def ratio(self, z: float) -> VarianceRatio:
        return VarianceRatio.of(self._ratios, np.array([1, z, z * z]) @ self._terms)


def series_tests(likelihood: Likelihood, w: Floats) -> dict[str, Test]:
    """The test of each free `nu` of a fit, on the events' probabilities of being background."""
    problem, term, rate = likelihood.problem, likelihood.background, recorded_rate(likelihood, w)
    names = [name for name in term.names if name.startswith("nu.") and name not in likelihood.fixed]
    if (
        not names
        or problem.spec.errors == "model"
        or likelihood.triggered_count(w).value < 0
        or rate.total < 1
    ):
        return {}
    (background, triggered), (level, slopes) = likelihood.parts(w), term.in_time.at(w[: likelihood.amplitude])
    level = np.maximum(level, 1e-3 * level.mean())  # the linear link may reach zero
    placed, time, weight = term.placed, problem.observed.targets.time, background / (background + triggered)
    located = [term.names[k] for k in placed.rows] if placed else []
    drivers = {
        n: Steps(term.edges, slopes[:, term.names.index(n)] / level) for n in names if n not in located
    }
    found: dict[str, Test] = {
        name: DriftTest(time, weight, rate, driver, [d for other, d in drivers.items() if other != name])
        for name, driver in drivers.items()
    }
    if placed is not None:
        shape, nodes = (-1, *placed.field.cells.shape), placed.nodes(problem.observed)
        expected = term.expected(w[: likelihood.amplitude]).reshape(shape)
        for name, column in zip(located, placed.log_factor(w)[1], strict=True):
            if name in names:
                found[name] = FieldTest(nodes, weight, expected, column.reshape(shape))
    return found
