"""The one estimate of what was recorded: the detection curve changes by period, and rises after large shocks."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import LARGE_SHOCK, hiding_reach
from etascli.catalog.magnitudes import TOLERANCE, bin_width
from etascli.catalog.varying_mc import Rise, level_step, short_term_mc
from etascli.completeness.detection import SIGNIFICANT, WIDEST, Curves, log_recorded
from etascli.completeness.periods import Periods
from etascli.geometry.sphere import km_between
from etascli.records import replace

# A network changes slowly. Whatever is shorter than this many days is a sequence, or a temporary array.
_SEASON = 90.0
FEWEST = 50  # events in a period or a zone
# A change must gain this much log-likelihood, and this much for each event, however large the catalog.
_CHANGE, _CHANGE_PER_EVENT = 2 * SIGNIFICANT, 0.003
_SAMPLE = 30_000  # events that settle the rise well enough, and quickly
# After a shock, Mc(t) is where nine events in ten are recorded.
_NINE_IN_TEN = 1.2816
# Less blur than this is that of the steps of Mc(t) itself.
_SHARP = 0.05
# One mainshock cannot tell F from G, so F and H are drawn weakly towards California's values.
_PRIOR_MEAN, _PRIOR_SD = np.array([1.0, 0.75]), 0.25


@dataclass(frozen=True, eq=False)
class Recording:
    """What the magnitudes of a catalog's events at `rows` show. Any of its events can be a large shock."""

    catalog: Catalog
    rows: Ints

    @cached_property
    def _used(self) -> Ints:
        """Without a lone heap at the bottom, such as 0 for an unknown magnitude."""
        magnitude = self.catalog.magnitude[self.rows]
        heap = magnitude == magnitude.min()
        near = int((magnitude[~heap] < magnitude.min() + 0.5 + bin_width(magnitude)).sum())
        return self.rows[~heap] if heap.sum() > 10 * max(near, 1) and (~heap).sum() >= FEWEST else self.rows

    @cached_property
    def _events(self) -> Catalog:
        return replace(self.catalog, columns={}).take(self._used)

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self._events.magnitude, self._events.magnitude_bin())

    @cached_property
    def periods(self) -> Periods:
        """From the events that do not closely follow a large shock. The first starts with the first event."""
        curves, time = self._curves, self._events.time
        first, bins = time[:1], curves.bins(self._events.magnitude)
        usual = curves.mc(bins)
        kept = calm(self.catalog, self._used, usual)
        if kept.sum() < 2 * FEWEST:
            return Periods("the estimate", first, np.array([usual]))
        time, bins = time[kept], bins[kept]
        cuts = [0, *_changes(curves, time, bins), len(time)]
        mc = np.array([curves.mc(bins[a:b]) for a, b in itertools.pairwise(cuts)])
        # To whole days, each the way that lengthens the higher Mc.
        starts = np.array([(time[k - 1] + time[k]) / 2 for k in cuts[1:-1]])
        starts = np.r_[first, np.where(np.diff(mc) > 0, np.floor(starts), np.ceil(starts))]
        new = np.diff(mc, prepend=np.inf) != 0
        return Periods("the estimate", starts[new], mc[new])

    @cached_property
    def _lowest(self) -> Floats:
        return self.periods.at(self._events.time)

    @cached_property
    def rise(self) -> Rise | None:
        """That which the events above their period's Mc show."""
        kept, width = self._events.magnitude >= self._lowest - TOLERANCE, self._events.magnitude_bin()
        return estimate_rise(self.catalog, self._used[kept], self._lowest[kept], self._lowest.min(), width)

    def periods_above(self, mc: float, start: float) -> Periods | None:
        """Those from `start` on that a fit from `mc` must allow for. The best period is taken as complete there."""
        own = self.periods
        levels = (mc + np.maximum(own.mc - max(mc, own.mc.min()), 0.0)).round(9)
        new = np.diff(levels, prepend=np.inf) != 0
        return Periods(own.name, np.r_[start, own.starts[1:]][new], levels[new]) if new.sum() > 1 else None

    def mc(self) -> tuple[float, str]:
        """The Mc that holds for nine events in ten, and how it was chosen."""
        cuts, events, own = self._curves.cuts, self._events, self._lowest
        mc = float(np.quantile(own, 0.9, method="lower"))
        if self.rise is not None:
            shocks = (self.catalog.time, self.catalog.magnitude)
            window = (events.time[0], events.time[-1] + 1)
            risen = short_term_mc(*shocks, own.min(), self.rise, events.magnitude_bin(), window)
            mc = max(mc, float(np.quantile(risen.at(events.time), 0.9, method="lower")))
        mc = float(cuts[np.abs(cuts - mc).argmin()])
        if len(cuts) < 2:
            how = "the smallest magnitude, as there are too few events to test completeness"
        elif mc == cuts[0]:
            how = "the smallest magnitude, as the catalog shows no lasting loss of small events"
        else:
            how = "below which the count of events falls off"
        if len(self._used) < len(self.rows):
            how += f", apart from the events at {self.catalog.magnitude[self.rows].min():g}"
        return mc, how


def _changes(curves: Curves, time: Floats, bins: Ints) -> list[int]:
    """The places at which the curve changes, by binary segmentation."""
    places = np.arange(FEWEST, len(time) - FEWEST + 1)
    places = places[np.minimum(time[places] - time[0], time[-1] - time[places - 1]) >= _SEASON]
    gain, k = best_cut(curves, bins, places)
    if gain < 0:
        return []
    later = _changes(curves, time[k:], bins[k:])
    return [*_changes(curves, time[:k], bins[:k]), k, *(k + place for place in later)]


def best_cut(curves: Curves, bins: Ints, places: Ints) -> tuple[float, int]:
    """By how much the best change of curve beats the gain that it needs, and at which of `places` it lies."""
    if not len(places):
        return -np.inf, 0
    tried = places[:: len(places) // 40 + 1]
    counts = np.cumsum(
        [np.bincount(part, minlength=len(curves.cuts)) for part in np.split(bins, tried)], axis=0
    )
    before, after = curves.scores(counts[:-1]), curves.scores(counts[-1] - counts[:-1])
    best = (before.max(axis=1) + after.max(axis=1)).argmax()
    gain = before[best].max() + after[best].max() - curves.scores(counts[-1]).max()
    odds = curves.log_chance[:, before[best].argmax()] - curves.log_chance[:, after[best].argmax()]
    k = int(places[np.cumsum(odds[bins])[places - 1].argmax()])
    return float(gain - _CHANGE - _CHANGE_PER_EVENT * len(bins)), k


def calm(sources: Catalog, rows: Ints, mc: float) -> Bools:
    """Those of the events at `rows` that do not closely follow a large shock."""
    return ~_soon_after(*_shocks_before(sources, rows, mc), mc + 1.0)


def _soon_after(shock: Floats, log_lag: Floats, lowest: float | Floats) -> Bools:
    """The events that a rise may reach: one a whole magnitude above California's and the global one."""
    highest = np.maximum(shock - 3.0 - 0.75 * log_lag, shock / 2 + 0.75 - log_lag)
    return ((highest > lowest) & (log_lag < np.log10(_SEASON))).any(axis=0)


def estimate_rise(sources: Catalog, rows: Ints, lowest: Floats, mc: float, bin_width: float) -> Rise | None:
    """The rise that the sources at `rows` show, each of them cut at its `lowest`; None where they show no loss."""
    every = len(rows) // _SAMPLE + 1
    rows, lowest = rows[::every], lowest[::every]
    shock, log_lag = _shocks_before(sources, rows, mc)
    excess, near = sources.magnitude[rows] - lowest + bin_width / 2, _soon_after(shock, log_lag, lowest)
    if near.sum() < 5 or not excess.mean() > TOLERANCE:
        return None
    from scipy.optimize import minimize
    from scipy.special import log_ndtr

    shock, log_lag, edge, above = shock[:, near], log_lag[:, near], lowest[near] - bin_width / 2, excess[near]
    pivot = float(shock.max(axis=0).mean())

    def cost(point: Floats) -> float:
        f, level, h, sigma, beta = *point[:3], *np.exp(point[3:])
        half = np.minimum(shock, f * (shock - pivot) + level - h * (log_lag + 2)).max(axis=0) - edge
        seen = log_ndtr((above - half) / sigma) - log_recorded(half, sigma, beta)
        log_likelihood = seen.sum() + len(excess) * np.log(beta) - beta * excess.sum()
        return float((((np.array([f, h]) - _PRIOR_MEAN) / _PRIOR_SD) ** 2).sum() / 2 - log_likelihood)

    log_beta = -float(np.log(excess.mean()))
    bounds = [
        (0.2, 2.0),
        (mc - 4, pivot + 2),
        (0.5, 2.5),
        np.log([_SHARP, WIDEST]),
        (log_beta - 1, log_beta + 2),
    ]
    starts = [
        np.array([1.0, pivot - g + 1.5, 0.75, np.log(0.2), log_beta]) for g in (5.5, 5.0, 4.5, 4.0, 3.5)
    ]
    best = minimize(cost, min(starts, key=cost), method="SLSQP", bounds=bounds, options={"ftol": 1e-4})
    if len(excess) * (log_beta - 1) + SIGNIFICANT > -best.fun:
        return None
    (f, level, h), sigma = best.x[:3], np.exp(best.x[3])
    # Rounding Mc(t) up raises it by half a step on average, and a bin reaches half its width down.
    level += _NINE_IN_TEN * np.sqrt(max(sigma**2 - _SHARP**2, 0.0)) - (level_step(bin_width) - bin_width) / 2
    f, h = round(float(f), 2), round(float(h), 2)
    return f, round(float(f * pivot - level + 2 * h), 2), h


def _shocks_before(sources: Catalog, rows: Ints, mc: float) -> tuple[Floats, Floats]:
    """A column for each event: the magnitudes and log10 lags of the earlier shocks that no later one outdoes.

    One that is too far away counts as none.
    """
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
    while (t - time[larger_before[found[-1]]] < _SEASON).any():
        found.append(larger_before[found[-1]])
    shock = np.array(found)
    if sources.x is not None and sources.y is not None and large.any():
        x, y, (k, i) = sources.x, sources.y, np.nonzero(shock >= 0)
        own = np.flatnonzero(large)[shock[k, i]]
        apart = km_between(x[own], y[own], x[rows[i]], y[rows[i]], geographic=sources.geographic)
        shock[k, i] = np.where(apart > hiding_reach(magnitude)[shock[k, i]], -1, shock[k, i])
    return magnitude[shock], np.log10(np.minimum(t - time[shock], 1e9))
