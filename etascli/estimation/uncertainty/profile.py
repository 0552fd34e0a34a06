"""Profile-likelihood intervals, for parameters whose estimates are far from normal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etascli import progress
from etascli.errors import InputError
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.search import Search
from etascli.estimation.core.start import from_values
from etascli.estimation.results.fit import Z95, Estimate, Fit
from etascli.estimation.uncertainty.standard_errors import Uncertainty
from etascli.model.parameters import is_positive
from etascli.numerics.newton import Optimum

_PRECISION = 2e-3
_MAX_TRIALS = 40


def profile_interval(
    likelihood: Likelihood,
    theta: dict[str, float],
    peak: float,
    name: str,
    estimate: Estimate,
    limit: float = Z95,
) -> tuple[float | None, float | None]:
    """The values at which the best log L with `name` held falls `limit`² / 2 below `peak`.

    A side is None where the likelihood does not fall that far within the parameter's range. The background
    density is held as it is.
    """
    logarithmic = is_positive(name, likelihood.problem.spec) and estimate.value > 0
    centre = float(np.log(estimate.value)) if logarithmic else estimate.value
    coordinates = likelihood.coordinates
    index = coordinates.free_names.index(name)
    if estimate.se:
        step = min(estimate.se / estimate.value, 0.5) if logarithmic else estimate.se
    else:
        step = 0.5 if logarithmic else 0.2 * float(coordinates.scale[index])
    limits = (centre - 60, centre + 60) if logarithmic else (-np.inf, np.inf)
    if is_positive(name, likelihood.problem.spec) and not logarithmic:
        limits = (0.0, np.inf)
    if name not in ("mu", "kappa0", "intercept"):
        scale = coordinates.scale[index]
        limits = (coordinates.low[index] * scale, coordinates.high[index] * scale)
    ends = []
    for side, bound in zip((-1, 1), limits, strict=True):
        end = _Side(likelihood, theta, peak, name, logarithmic, limit).crossing(
            centre, side * Z95 * step, bound
        )
        ends.append(None if end is None else float(np.exp(end)) if logarithmic else float(end))
    return ends[0], ends[1]


@dataclass
class _Side:
    _likelihood: Likelihood
    _theta: dict[str, float]
    _peak: float
    _name: str
    _log: bool
    _limit: float

    def _root_deviance(self, position: float) -> float:
        """√(2 · fall in log L), which is nearly linear in the parameter; infinite where there is no model."""
        value = float(np.exp(position)) if self._log else position
        try:
            held = Likelihood(self._likelihood.problem, self._likelihood.fixed | {self._name: value})
            # Left out, kappa0 follows the shape, at the same branching ratio as a fresh start.
            start = from_values(held, {n: v for n, v in self._theta.items() if n != "kappa0"})
        except InputError:
            return np.inf
        search = Search(held)
        search.accuracy.sharpen()
        optimum = search.climb(start, tolerance=1e-5)
        if optimum is None:
            return np.inf
        root = float(np.sqrt(max(2 * (self._peak - search.accuracy.final(optimum)[0]), 0.0)))
        if root < self._limit:
            self._theta = held.values(held.coordinates.working(optimum.point))
        return root

    def crossing(self, centre: float, step: float, limit: float) -> float | None:
        inner, outer = (centre, 0.0), None
        position = centre + step
        for _ in range(_MAX_TRIALS):
            if (position - limit) * step >= 0:
                position = limit
            root = self._root_deviance(position)
            if abs(root - self._limit) < _PRECISION:
                return position
            if root > self._limit:
                outer = (position, root)
            elif position == limit:
                return None
            else:
                inner = (position, root)
            if outer is None:
                position = centre + (position - centre) * float(
                    np.clip(self._limit / max(root, 1e-9), 1.02, 2.0)
                )
            elif abs(outer[0] - inner[0]) < 1e-6 * abs(step):
                return inner[0]
            else:
                share = (self._limit - inner[1]) / (outer[1] - inner[1]) if np.isfinite(outer[1]) else 0.5
                position = inner[0] + float(np.clip(share, 0.05, 0.95)) * (outer[0] - inner[0])
        return None


def add_profiles(
    fit: Fit, likelihood: Likelihood, optimum: Optimum, names: Sequence[str], peak: float
) -> None:
    """Give the named estimates their profile intervals, as much wider as `se` is than the curvature's error."""
    if not names:
        return
    jets = likelihood.natural(likelihood.coordinates.working(optimum.point))
    plain = Uncertainty(likelihood, optimum)
    for done, name in enumerate(names):
        progress.update("Profiling", done, len(names))
        estimate, held = fit.parameters[name], plain.estimate(jets[name], positive=False).se_model
        limit = Z95 * (estimate.se / held if estimate.se and held else 1.0)
        with progress.listening(progress.Listener()):
            estimate.profile_ci95 = profile_interval(likelihood, fit.values, peak, name, estimate, limit)
