"""Profile-likelihood intervals, for parameters whose estimates are far from normal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from etascli import progress
from etascli.errors import InputError
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.search import Search
from etascli.estimation.core.start import from_values
from etascli.estimation.results.fit import Z95, Estimate, Fit
from etascli.model.parameters import is_positive

_PRECISION = 2e-3
_MAX_TRIALS = 40


def profile_interval(
    likelihood: Likelihood, theta: dict[str, float], peak: float, name: str, estimate: Estimate
) -> tuple[float | None, float | None]:
    """The values at which the best log L with `name` held falls 1.92 below `peak`.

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
    for side, limit in zip((-1, 1), limits, strict=True):
        end = _Side(likelihood, theta, peak, name, logarithmic).crossing(centre, side * Z95 * step, limit)
        ends.append(None if end is None else float(np.exp(end)) if logarithmic else float(end))
    return ends[0], ends[1]


class _Side:
    def __init__(
        self, likelihood: Likelihood, theta: dict[str, float], peak: float, name: str, log: bool
    ) -> None:
        self._likelihood, self._theta, self._peak, self._name, self._log = likelihood, theta, peak, name, log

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
        if root < Z95:
            self._theta = held.values(held.coordinates.working(optimum.point))
        return root

    def crossing(self, centre: float, step: float, limit: float) -> float | None:
        inner, outer = (centre, 0.0), None
        position = centre + step
        for _ in range(_MAX_TRIALS):
            if (position - limit) * step >= 0:
                position = limit
            root = self._root_deviance(position)
            if abs(root - Z95) < _PRECISION:
                return position
            if root > Z95:
                outer = (position, root)
            elif position == limit:
                return None
            else:
                inner = (position, root)
            if outer is None:
                position = centre + (position - centre) * float(np.clip(Z95 / max(root, 1e-9), 1.02, 2.0))
            elif abs(outer[0] - inner[0]) < 1e-6 * abs(step):
                return inner[0]
            else:
                share = (Z95 - inner[1]) / (outer[1] - inner[1]) if np.isfinite(outer[1]) else 0.5
                position = inner[0] + float(np.clip(share, 0.05, 0.95)) * (outer[0] - inner[0])
        return None


def add_profiles(
    fit: Fit, likelihood: Likelihood, names: Sequence[str], peak: float, parts: Sequence[ModelPart]
) -> None:
    """Give the named estimates their profile intervals."""
    if any(part.added_covariance() is not None for part in parts):
        fit.warnings.append(
            "--profile holds the estimated lags and the smooth background where they are, so its intervals may be too "
            "narrow. The standard errors allow for them."
        )
    for done, name in enumerate(names):
        progress.update("Profiling", done, len(names))
        with progress.listening(progress.Listener()):
            interval = profile_interval(likelihood, fit.values, peak, name, fit.parameters[name])
        fit.parameters[name].profile_ci95 = interval
