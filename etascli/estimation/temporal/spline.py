"""The penalised spline of a smooth background, with its smoothness chosen by marginal likelihood.

The penalty is ∫ s′² / freedom dt · duration / (2 · variance), so `variance` is that of a random walk over the window.
The marginal likelihood is Laplace's (Kumazawa and Ogata 2013). Events enter through sums over the spline's steps, so
memory does not grow with events times knots.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.core.linearised import RIDGE, Linearised
from etascli.model.drift import MIDDLES, STEPS_PER_SPAN, on_steps, step_edges_of
from etascli.numerics.newton import FLAT

_FEWEST_SPANS, _MOST_SPANS, _EVENTS_PER_SPAN = 20, 200, 8
MAX_VARIANCE = 1e4
# In each step, so that a background that has vanished leaves no singular matrix.
_LEAST_INFORMATION = 1e-7
# A span's freedom is averaged over about this share of all spans on either side.
_NEARBY, _LEAST_FREEDOM = 1 / 60, 1e-3
_LADDER = float(np.log(3.0))
_MAX_STEPS, _DECREMENT, _LONGEST_STEP = 60, 1e-6, 3.0


def choose_knots(time: Floats, window: tuple[float, float]) -> Floats:
    """Half of them evenly in time and half evenly among the events, so that a swarm gets many."""
    start, end = window
    spans = int(np.clip(len(time) // _EVENTS_PER_SPAN, _FEWEST_SPANS, _MOST_SPANS))
    share = np.r_[0.0, (time - start) / (end - start), 1.0]
    knots = np.interp(np.linspace(0, 2, spans + 1), share + np.linspace(0, 1, len(share)), share)
    inner = np.unique(knots.round(5))[1:-1]
    return np.r_[start, start + inner * (end - start), end]


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The best `point`, s at the knots and then δ, for one variance. `gain` is in log L, over the fit as it stands."""

    variance: float
    point: Floats
    gain: float
    penalty: float
    # Half the log of the ratio by which the data narrow the spline's prior.
    occam: float

    @property
    def log_marginal(self) -> float:
        """The log marginal likelihood, less the log L of the fit as it stands."""
        return self.gain - self.penalty - self.occam


class Spline:
    """The spline for a linearised fit, whose background already holds exp(`current`) at the `knots`."""

    def __init__(self, local: Linearised, knots: Floats, current: Floats, freedom: Floats) -> None:
        self._local, self.size = local, len(knots)
        edges = step_edges_of(knots)
        self._step = np.searchsorted(edges[1:-1], local.time, side="right")
        self._mass = np.diff(local.rate.cumulative(edges))
        self._current = np.r_[current, np.zeros(len(local.totals))]
        self._stiffness = (knots[-1] - knots[0]) / np.diff(knots) / freedom

    def _by_step(self, values: Floats) -> Floats:
        return np.bincount(self._step, values, len(self._mass)).astype(float)

    def _parts(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The background and λ at the targets, and the background events expected in each step."""
        local, growth = self._local, np.exp(on_steps((point - self._current)[: self.size]))
        background = local.background * growth[self._step]
        return (
            background,
            background + local.triggered + point[self.size :] @ local.slopes,
            self._mass * growth,
        )

    def gain(self, point: Floats) -> float:
        local, delta = self._local, point[self.size :]
        with np.errstate(all="ignore"):
            _, intensity, mass = self._parts(point)
            gain = np.log(intensity / local.intensity).sum() - (mass - self._mass).sum()
        return float(np.nan_to_num(gain - delta @ local.totals - RIDGE / 2 * delta @ delta, nan=-np.inf))

    def _penalty(self, point: Floats, variance: float) -> float:
        return float(self._stiffness @ np.diff(point[: self.size]) ** 2 / (2 * variance))

    def _prior(self, variance: float) -> Floats:
        """The penalty's Hessian."""
        precision = self._stiffness / variance
        return self._padded(_tridiagonal(precision, -precision, precision))

    def discount(self, found: Smoothed) -> Floats:
        """By how much each target has itself raised s at its own time."""
        k, (background, intensity, _) = self.size, self._parts(found.point)
        information = self.derivatives(found.point)[1][:k, :k]
        covariance = np.linalg.inv(information + self._prior(found.variance)[:k, :k]) - 1 / information.sum()
        own, beside = np.diag(covariance)[:, None], np.diag(covariance, 1)[:, None]
        variance = own[:-1] * (1 - MIDDLES) ** 2 + 2 * beside * MIDDLES * (1 - MIDDLES) + own[1:] * MIDDLES**2
        return np.maximum(variance.ravel()[self._step], 0.0) * background / intensity

    def _padded(self, block: Floats) -> Floats:
        matrix = np.zeros((len(self._current),) * 2)
        matrix[: self.size, : self.size] = block
        return matrix

    def derivatives(self, point: Floats, ridge: float = RIDGE) -> tuple[Floats, Floats, Floats]:
        """The gain's gradient, the information from the events' scores, and the rest of minus its Hessian."""
        local, k = self._local, self.size
        background, intensity, mass = self._parts(point)
        share, scores = background / intensity, local.slopes / intensity
        excess = self._by_step(share) - mass
        information = self._padded(gram(self._by_step(share**2) + _LEAST_INFORMATION))
        for row, score in enumerate(scores, start=k):
            information[row, :k] = information[:k, row] = to_knots(self._by_step(share * score))
        information[k:, k:] = scores @ scores.T + ridge * np.eye(len(scores))
        gradient = np.r_[to_knots(excess), scores.sum(axis=1) - local.totals - ridge * point[k:]]
        return gradient, information, -excess

    def at(self, variance: float, start: Floats | None = None) -> Smoothed:
        """The penalised maximum for one variance."""
        from scipy.linalg import cho_factor, cho_solve

        point, prior = self._current if start is None else start, self._prior(variance)
        value = self.gain(point) - self._penalty(point, variance)
        for _ in range(_MAX_STEPS):
            gradient, information, shortfall = self.derivatives(point)
            gradient -= prior @ point
            try:
                factor = cho_factor(information + prior + self._padded(gram(shortfall)), check_finite=False)
            except np.linalg.LinAlgError:
                factor = cho_factor(information + prior + self._padded(gram(np.maximum(shortfall, 0.0))))
            step = cho_solve(factor, gradient, check_finite=False)
            if step @ gradient < _DECREMENT:
                break
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
            for _ in range(30):
                trial = self.gain(point + step) - self._penalty(point + step, variance)
                if trial > value:
                    break
                step /= 2
            else:
                break
            point, value = point + step, trial
        narrowing = _log_determinant(information + prior) - _log_determinant(
            self._without_spline(information)
        )
        occam = (narrowing - np.log(self._stiffness / variance).sum()) / 2
        return Smoothed(variance, point, self.gain(point), self._penalty(point, variance), float(occam))

    def _without_spline(self, information: Floats) -> Floats:
        """The information of the level and δ alone."""
        flat = np.eye(len(information) - self.size + 1)[
            np.r_[[0] * self.size, 1 : len(information) - self.size + 1]
        ]
        return flat.T @ information @ flat

    @property
    def least_variance(self) -> float:
        """Below this the data cannot tell the spline from a constant."""
        return 0.05 / len(self._local.time)

    def best(self, near: float) -> Smoothed:
        """The peak of the marginal likelihood that is nearest to a variance."""
        low, high = np.log([self.least_variance, MAX_VARIANCE])
        found = {float(np.log(near)): self.at(near)}
        for side in (-1, 1):
            position = float(np.log(near))
            while low < position if side < 0 else position < high:
                last, position = found[position], float(np.clip(position + side * _LADDER, low, high))
                found[position] = self.at(float(np.exp(position)), last.point)
                if found[position].log_marginal < max(f.log_marginal for f in found.values()):
                    break
        positions = sorted(found)
        marginal = [found[position].log_marginal for position in positions]
        top = int(np.argmax(marginal))
        if top in (0, len(positions) - 1):
            return found[positions[top]]
        bend, slope, _ = np.polyfit(positions[top - 1 : top + 2], marginal[top - 1 : top + 2], 2)
        return self.at(float(np.exp(-slope / (2 * bend))), found[positions[top]].point)

    def distance(self, found: Smoothed) -> float:
        """How far the penalised log L of the fit as it stands is below that of `found`."""
        return found.gain - found.penalty + self._penalty(self._current, found.variance)

    def uncertainty(self, variance: float) -> tuple[Floats, Floats, float]:
        """At the fit: the standard errors of s, the covariance that s adds to the log level and δ, and its
        effective number of parameters."""
        k, information = self.size, self.derivatives(self._current, ridge=FLAT)[1]
        given = np.linalg.inv(self._without_spline(information))
        if variance == 0:
            return np.full(k, np.sqrt(given[0, 0])), np.zeros_like(given), 0.0
        prior = self._prior(variance)
        covariance = np.linalg.inv(information + prior)
        mean = np.eye(len(prior))[k - 1 :]
        mean[0, :k] = to_knots(self._mass) / self._mass.sum()
        added = mean @ covariance @ mean.T - given
        return np.sqrt(np.diag(covariance)[:k]), added, max(k - 1 - float((covariance * prior).sum()), 0.0)


def local_freedom(knots: Floats, log_factor: Floats) -> Floats:
    """Each span's share of the variance, with a mean of 1 over time: large near where this spline changes."""
    from scipy.ndimage import gaussian_filter1d

    spans = np.diff(knots)
    found = gaussian_filter1d(np.diff(log_factor) ** 2 / spans, max(_NEARBY * len(spans), 1.0))
    return found / max(float(np.average(found, weights=spans)), 1e-300) + _LEAST_FREEDOM


def to_knots(by_step: Floats) -> Floats:
    """Σ over steps of a value times each knot's basis function."""
    spans = by_step.reshape(-1, STEPS_PER_SPAN)
    return np.r_[spans @ (1 - MIDDLES), 0.0] + np.r_[0.0, spans @ MIDDLES]


def gram(by_step: Floats) -> Floats:
    """Σ over steps of a value times the products of two basis functions."""
    spans = by_step.reshape(-1, STEPS_PER_SPAN)
    return _tridiagonal(spans @ (1 - MIDDLES) ** 2, spans @ (MIDDLES * (1 - MIDDLES)), spans @ MIDDLES**2)


def _tridiagonal(left: Floats, both: Floats, right: Floats) -> Floats:
    """The sum of each span's 2 × 2 block."""
    matrix, span = np.diag(np.r_[left, 0.0] + np.r_[0.0, right]), np.arange(len(both))
    matrix[span, span + 1] = matrix[span + 1, span] = both
    return matrix


def _log_determinant(matrix: Floats) -> float:
    return float(np.linalg.slogdet(matrix)[1])
