"""The best effect of one series at each of many lags, and a test that allows for having tried them all."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.estimation.core.linearised import RIDGE, Linearised
from etascli.estimation.uncertainty.drift import DriftTest
from etascli.estimation.uncertainty.ratio import VarianceRatio

_NUMBERS_AT_ONCE = 200_000
_MAX_STEPS, _DECREMENT, _LONGEST_STEP = 60, 1e-4, 2.0
# Under the linear link, two events of this weight at the series' extremes keep the rate above zero.
_BARRIER = 0.005
DRAWS, _SAMPLE = 1999, 2000


@dataclass(frozen=True, eq=False)
class Effect:
    """How a series Z enters a linearised fit, through u = level + nu · (Z − its mean).

    With the exp link, the background is `unit` · exp(u) at the targets, and the recorded rate `unit_rate` · exp(u).
    With the linear link they are `base` + `unit` · u, and a rate whose total is `base_total` plus that of
    `unit_rate` · u; u must stay above `lowest`. With `held_level`, the level is 0 and Z is not centred.
    """

    local: Linearised
    unit: Floats
    unit_rate: Steps
    base: Floats | None = None
    base_total: float = 0.0
    lowest: float = 0.0
    held_level: bool = False

    def best(self, series: Series, lags: Floats) -> Floats:
        """A row for each lag: the gain in log L over the fit as it stands, the level, nu and δ."""
        series = series.between(self.unit_rate.edges[0] - lags.max(), self.unit_rate.edges[-1] - lags.min())
        size = len(self.local.time) * (len(self.local.totals) + 2) + len(series.values)
        blocks = np.array_split(lags, min(len(lags), len(lags) * size // _NUMBERS_AT_ONCE + 1))
        with np.errstate(all="ignore"):
            return np.vstack([_Trials(self, series, block).climb() for block in blocks])

    def variance_ratio(self, acting: Series) -> VarianceRatio:
        """Of this series' score."""
        local, driver = self.local, Steps(acting.edges, acting.values)
        test = DriftTest(local.time, local.background / local.intensity, local.rate, driver)
        return test.ratio(test.score)

    def p_value(
        self,
        statistic: float,
        tried: Iterable[tuple[Series, Floats]],
        rng: np.random.Generator,
        ratio: VarianceRatio,
    ) -> float:
        """The chance that the best of the `tried` series and lags has such a likelihood ratio, if none has an effect.

        The fit must be one without the effect. The scores of nu are then jointly normal, and are drawn by
        giving each event's score a normal multiplier (Hansen 1996). Their variance is `ratio` times the model's.
        """
        tried, statistic = list(tried), max(statistic, 0.0)
        single = ratio.p_value(np.sqrt(statistic))
        scale = 1 / rng.choice(ratio.values, DRAWS, p=ratio.weights)
        bonferroni = float(sum(len(lags) for _, lags in tried) * single)
        if bonferroni < 1 / (DRAWS + 1):
            return bonferroni
        local = self.local
        weight = self.unit / local.intensity
        rows, stretch = _sampled(weight)
        weight = weight[rows] * stretch
        others = local.slopes[:, rows] / local.intensity[rows] * stretch
        others = others if self.held_level else np.vstack([weight, others])
        axes, sizes, _ = np.linalg.svd(others.T, full_matrices=False)
        axes = axes[:, sizes > 1e-9 * sizes.max(initial=0.0)]
        noise, highest = rng.standard_normal((DRAWS, len(rows)), np.float32), np.zeros(DRAWS)
        for series, lags in tried:
            whole = weight * np.nan_to_num(series.at(local.time[rows] - lags[:, None]))
            scores = whole - whole @ axes @ axes.T
            length = np.linalg.norm(scores, axis=1)
            varies = length > 1e-7 * np.linalg.norm(whole, axis=1)
            drawn = noise @ (scores[varies] / length[varies, None]).T.astype(np.float32)
            highest = np.maximum(highest, np.abs(drawn).max(axis=1, initial=0.0))
        return min((int((highest**2 >= statistic * scale).sum()) + 1) / (DRAWS + 1), bonferroni)


def _sampled(weight: Floats) -> tuple[Ints, Floats]:
    """Events that stand for all in the scores' correlations, each with the factor on its scores."""
    if len(weight) <= _SAMPLE:
        return np.arange(len(weight)), np.ones(len(weight))
    cumulative = np.cumsum(weight**2)
    picks = np.searchsorted(cumulative, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * cumulative[-1])
    rows, repeats = np.unique(picks, return_counts=True)
    return rows, np.sqrt(repeats) / weight[rows]


class _Trials:
    """Newton's method for several lags side by side. A point is the level, nu and δ, all of about unit scale."""

    def __init__(self, effect: Effect, series: Series, lags: Floats) -> None:
        self._effect, self._local = effect, effect.local
        self._mass = np.diff(effect.unit_rate.cumulative(series.edges + lags[:, None]), axis=1)
        self._mass[:, np.isnan(series.values)] = 0.0
        self._total, values = self._mass.sum(axis=1), np.nan_to_num(series.values)
        mean = self._mass @ values / self._total
        centre = np.zeros(len(lags)) if effect.held_level else mean
        steps = np.where(self._mass > 0, values - centre[:, None], 0.0)
        spread = np.sqrt((self._mass * steps**2).sum(axis=1) / self._total)
        self._spread = np.where(spread > 1e-9 * np.abs(mean), spread, np.inf)
        self._steps = steps / self._spread[:, None]
        self._z = (
            np.nan_to_num(series.at(self._local.time - lags[:, None]) - centre[:, None])
            / self._spread[:, None]
        )
        self._ends = np.column_stack([self._steps.min(axis=1), self._steps.max(axis=1)])
        # Under the linear link u is in events per day.
        self._size = 1.0 if effect.base is None else self._local.rate.total / effect.unit_rate.total

    def climb(self) -> Floats:
        effect, count = self._effect, len(self._z)
        point, active = np.zeros((count, 2 + len(self._local.totals))), np.arange(count)
        if effect.base is not None and not effect.held_level:
            point[:, 0] = max(effect.lowest / self._size + 0.1, 0.0)
        elif effect.base is not None and effect.lowest >= 0:
            point[:, 1] = np.sign(self._ends.sum(axis=1))
        value, step, decrement = self._newton(point, active)
        for _ in range(_MAX_STEPS):
            active = np.flatnonzero(decrement > _DECREMENT)
            if not len(active):
                break
            trial = point[active] + step[active]
            found = self._newton(trial, active)
            better = found[0] > value[active]
            rows, failed = active[better], active[~better]
            point[rows] = trial[better]
            value[rows], step[rows], decrement[rows] = (part[better] for part in found)
            step[failed], decrement[failed] = step[failed] / 3, decrement[failed] / 3
        if effect.base is not None:
            value -= _BARRIER * np.log(self._margins(point, np.arange(count))).sum(axis=1)
        point[:, 1] /= self._spread
        point[:, :2] *= self._size
        return np.column_stack([np.nan_to_num(value, nan=-1e9, neginf=-1e9), np.nan_to_num(point)])

    def _margins(self, point: Floats, rows: Ints) -> Floats:
        return point[:, :1] + point[:, 1:2] * self._ends[rows] - self._effect.lowest / self._size + 1e-12

    def _newton(self, point: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The gain at each point, Newton's step from it, and the decrement."""
        effect, local, z, steps = self._effect, self._local, self._z[rows], self._steps[rows]
        level, nu, delta = point[:, :1], point[:, 1:2], point[:, 2:]
        if effect.base is None:
            slope = background = effect.unit * np.exp(level + nu * z)
            mass = self._mass[rows] * np.exp(level + nu * steps)
            moments = _moments(mass, steps)
            total = moments[:, 0, 0]
        else:
            slope = effect.unit * self._size
            background = effect.base + slope * (level + nu * z)
            moments = _moments(self._mass[rows] * self._size, steps)
            total = effect.base_total + (point[:, :2] * moments[:, 0]).sum(axis=1)
        intensity = background + local.triggered + delta @ local.slopes
        value = np.log(intensity / local.intensity).sum(axis=1) - (total - local.rate.total)
        value -= delta @ local.totals + RIDGE / 2 * (delta**2).sum(axis=1)
        scores = np.empty((len(rows), point.shape[1], z.shape[1]))
        scores[:, 0] = slope / intensity
        scores[:, 1] = scores[:, 0] * z
        np.multiply(local.slopes, 1 / intensity[:, None], out=scores[:, 2:])
        gradient = scores.sum(axis=2) - np.hstack([moments[:, 0], local.totals + RIDGE * delta])
        curvature = scores @ scores.transpose(0, 2, 1) + np.diag(np.r_[1e-6, 1e-6, [RIDGE] * delta.shape[1]])
        if effect.base is None:
            # Only the part of the second derivatives that adds curvature, so that every step climbs.
            sizes, axes = np.linalg.eigh(
                np.nan_to_num(moments - _moments(scores[:, 0], z), posinf=0, neginf=0)
            )
            curvature[:, :2, :2] += (axes * np.maximum(sizes, 0.0)[:, None]) @ axes.transpose(0, 2, 1)
        else:
            margins, ends = self._margins(point, rows), self._ends[rows]
            value += _BARRIER * np.log(margins).sum(axis=1)
            gradient[:, :2] += _moments(_BARRIER / margins, ends)[:, 0]
            curvature[:, :2, :2] += _moments(_BARRIER / margins**2, ends)
        if effect.held_level:
            gradient[:, 0], curvature[:, 0], curvature[:, :, 0], curvature[:, 0, 0] = 0.0, 0.0, 0.0, 1.0
        broken = ~np.isfinite(value + curvature.sum(axis=(1, 2)))
        value[broken], gradient[broken], curvature[broken] = -np.inf, 0.0, np.eye(point.shape[1])
        curvature *= 1 + 1e-12 * np.eye(point.shape[1])
        step = np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
        decrement = (step * gradient).sum(axis=1)
        return (
            value,
            step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0),
            decrement,
        )


def _moments(weights: Floats, z: Floats) -> Floats:
    """Σ weights · (1, z) (1, z)ᵀ for each row."""
    weighted = weights * z
    first = weighted.sum(axis=1)
    return np.array([[weights.sum(axis=1), first], [first, np.einsum("ij,ij->i", weighted, z)]]).transpose(
        2, 0, 1
    )
