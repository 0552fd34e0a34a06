"""Estimating the rise of Mc after large shocks, from the magnitudes alone.

An event is recorded with probability Φ((M − μ(t)) / σ), as in Ogata and Katsura (1993), where μ(t) has the form
of the rise. Real losses set in gradually, and σ lets the events under the threshold count.
"""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import LARGE_SHOCK
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import Rise, level_step

# Mc(t) is where nine events in ten are recorded.
_NINE_IN_TEN = 1.2816
# Less blur than this is that of the steps of Mc(t) itself.
_SHARP = 0.05
# One mainshock cannot tell F from G, so F and H are drawn weakly towards California's values.
_PRIOR_MEAN, _PRIOR_SD = np.array([1.0, 0.75]), 0.25
# The gain in log-likelihood that a complete catalog seldom reaches.
_SIGNIFICANT = 5.0
_LONGEST = 100.0  # days for which a shock can matter


def estimate_rise(sources: Catalog, rows: Ints, lowest: Floats, mc: float, bin_width: float) -> Rise | None:
    """The rise that the sources at `rows` show, each of them cut at its `lowest`; None where they show no loss."""
    from scipy.optimize import minimize
    from scipy.special import log_ndtr

    shock, log_lag = _shocks_before(sources, rows, mc)
    excess = sources.magnitude[rows] - lowest + bin_width / 2
    # Events that no plausible rise reaches tell only of the b-value.
    near = (np.maximum(shock - 3.0 - 0.75 * log_lag, shock / 2 - log_lag) > lowest).any(axis=0)
    if near.sum() < 5 or not excess.mean() > TOLERANCE:
        return None
    others, others_excess = int((~near).sum()), float(excess[~near].sum())
    shock, log_lag, edge, above = shock[:, near], log_lag[:, near], lowest[near] - bin_width / 2, excess[near]
    pivot = float(shock.max(axis=0).mean())

    def cost(point: Floats) -> float:
        f, level, h, sigma, beta = *point[:3], *np.exp(point[3:])
        half = np.minimum(shock, f * (shock - pivot) + level - h * (log_lag + 2)).max(axis=0) - edge
        tail = log_ndtr(half / sigma - beta * sigma) - beta * half + (beta * sigma) ** 2 / 2
        recorded = np.logaddexp(log_ndtr(-half / sigma), tail)
        log_likelihood = (np.log(beta) - beta * above + log_ndtr((above - half) / sigma) - recorded).sum()
        log_likelihood += others * np.log(beta) - beta * others_excess
        return float((((np.array([f, h]) - _PRIOR_MEAN) / _PRIOR_SD) ** 2).sum() / 2 - log_likelihood)

    log_beta = -float(np.log(excess.mean()))
    bounds = [
        (0.2, 2.0),
        (mc - 4, pivot + 2),
        (0.2, 2.5),
        (np.log(_SHARP), np.log(0.6)),
        (log_beta - 1, log_beta + 2),
    ]
    starts = [
        np.array([1.0, pivot - g + 1.5, 0.75, np.log(0.25), log_beta]) for g in (5.5, 5.0, 4.5, 4.0, 3.5)
    ]
    best = minimize(cost, min(starts, key=cost), method="SLSQP", bounds=bounds, options={"ftol": 1e-4})
    if len(excess) * (log_beta - 1) + _SIGNIFICANT > -best.fun:
        return None
    (f, level, h), sigma = best.x[:3], np.exp(best.x[3])
    # Rounding Mc(t) up raises it by half a step on average, and a bin reaches half its width down.
    level += _NINE_IN_TEN * np.sqrt(max(sigma**2 - _SHARP**2, 0.0)) - (level_step(bin_width) - bin_width) / 2
    f, h = round(float(f), 2), round(float(h), 2)
    return f, round(float(f * pivot - level + 2 * h), 2), h


def _shocks_before(sources: Catalog, rows: Ints, mc: float) -> tuple[Floats, Floats]:
    """A column for each event: the magnitudes and log10 lags of the earlier shocks that no later one outdoes."""
    large = sources.magnitude >= mc + LARGE_SHOCK - TOLERANCE
    # The last element stands for no shock.
    time, magnitude = np.r_[sources.time[large], -np.inf], np.r_[sources.magnitude[large], mc - 10]
    larger_before, stack = np.full(len(time), -1), [-1]
    for j in range(len(time) - 1):
        while stack[-1] >= 0 and magnitude[stack[-1]] <= magnitude[j]:
            stack.pop()
        larger_before[j] = stack[-1]
        stack.append(j)
    t = sources.time[rows]
    found = [np.searchsorted(time[:-1], t) - 1]
    while (t - time[larger_before[found[-1]]] < _LONGEST).any():
        found.append(larger_before[found[-1]])
    return magnitude[np.array(found)], np.log10(np.minimum(t - time[np.array(found)], 1e9))
