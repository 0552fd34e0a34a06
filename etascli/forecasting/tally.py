"""From runs to counts, quantiles and probabilities, each with its Monte Carlo error.

A run stopped at the event limit is censored: it would have had at least the events that it has. Runs of
one group share their parameters, so errors are taken between groups.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.magnitudes import TOLERANCE
from etascli.estimation.results.fit import Z95
from etascli.forecasting.result import Outlook, Quantile
from etascli.model.magnitudes import GutenbergRichter
from etascli.numerics.branching import count_runs
from etascli.simulation.generations import Batch

# Below this expected count, few runs have such an event, and the magnitude law says more than they do.
_RARE = 0.05


def clustered_error(values: Floats | Ints | Bools, group: Ints) -> float | None:
    """The standard error of a mean, where values of one group depend on one another."""
    residuals = np.bincount(group, values - values.mean())
    groups = len(residuals)
    return math.sqrt(residuals @ residuals * groups / (groups - 1)) / len(values) if groups > 1 else None


@dataclass(frozen=True, eq=False)
class Tally:
    """A row per run. `counts` is by horizon and threshold, the first threshold being Mc.

    `chance` is the probability that one event reaches a threshold, and `waited` the number of events up to
    and including the first that does, in the order in which they were drawn.
    """

    counts: Ints
    waited: Floats
    chance: Floats
    stopped: Bools
    group: Ints

    @staticmethod
    def of(
        batch: Batch,
        law: GutenbergRichter,
        ends: Floats,
        thresholds: Floats,
        group: int,
        whole: float | None = None,
    ) -> Tally:
        """Below the magnitude `whole` the events are a sample."""
        runs, events = len(batch.exploded), batch.events
        counts, waited = (np.full((runs, len(ends), len(thresholds)), start) for start in (0.0, np.inf))
        weight = np.empty(0) if whole is None else law.weights(whole, events.magnitude)
        least = np.r_[-np.inf, thresholds[1:] - TOLERANCE]
        count_runs(events.time, events.magnitude, weight, batch.replicate, ends, least, counts, waited)
        chance = np.tile(law.survival(thresholds), (runs, 1))
        return Tally(counts.astype(np.int64), waited, chance, batch.exploded, np.full(runs, group))

    @staticmethod
    def joined(parts: Sequence[Tally]) -> Tally:
        names = ("counts", "waited", "chance", "stopped", "group")
        return Tally(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def outlook(self, horizon: int, k: int, magnitude: float, levels: Sequence[float], limit: int) -> Outlook:
        """The summary at threshold `k`. If any run was stopped, only the last horizon has one."""
        counts, every, chance = self.counts[:, horizon, k], self.counts[:, horizon, 0], self.chance[:, k]
        # A stopped run passed the limit, even where its events were never drawn.
        counts = np.where(self.stopped & (chance == 1), np.maximum(counts, limit + 1), counts)
        censored = self.stopped & (chance > 0)
        expected: Floats = counts.astype(float)
        hit: Floats = (counts > 0).astype(float)
        if k and not censored.any() and 0 < (chance * every).mean() < _RARE:
            # Wald's identity: each event, up to the first that is large enough, had the same chance of it.
            expected, hit = chance * every, chance * np.minimum(every, self.waited[:, horizon, k])
        probability, probability_se = float(hit.mean()), clustered_error(hit, self.group)
        if probability in (0, 1) and probability_se is not None and chance.any():
            probability_se = 1 / len(hit)  # runs that all agree still leave about this much open
        return Outlook(
            magnitude=magnitude,
            expected_events=float(expected.mean()),
            expected_events_se=clustered_error(expected, self.group),
            expected_events_is_lower_bound=bool(censored.any()),
            quantiles=self._quantiles(counts, censored, levels),
            probability=probability,
            probability_se=probability_se,
            probability_upper=float(np.where(censored, 1.0, hit).mean()),
        )

    def _quantiles(self, counts: Ints, censored: Bools, levels: Sequence[float]) -> list[Quantile]:
        least, most = np.sort(counts), np.sort(np.where(censored, np.inf, counts))

        def rank(level: float) -> int:
            return min(max(math.ceil(level * len(counts) - 1e-9), 1), len(counts)) - 1

        found = []
        for level in levels:
            count, se = int(least[rank(level)]), None
            is_bound = bool(most[rank(level)] > count)
            error = clustered_error(counts <= count, self.group)
            if error is not None and not is_bound:
                # Woodruff's interval: the error of the share of runs, carried through the quantile function.
                reach = Z95 * max(error, math.sqrt(level * (1 - level) / len(counts)))
                width = float(most[rank(level + reach)] - least[rank(level - reach)])
                se = width / (2 * Z95) if math.isfinite(width) else None
            found.append(Quantile(level=level, count=count, se=se, is_lower_bound=is_bound))
        return found
