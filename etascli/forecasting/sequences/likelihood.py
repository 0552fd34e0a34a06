"""The likelihood in time of a zone's events above Mc(t), for many sets of parameters at once.

The rate is linear in the productivities, and Omori's law is a sum of exponentials with fixed rates. So the
events are summed once for each rate, and each set of parameters then costs a product of small matrices.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.local_steps import local
from etascli.catalog.magnitudes import LN10, TOLERANCE
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import Rise, exposure, short_term_mc
from etascli.forecasting import constants as const
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.swarms import Swarms
from etascli.forecasting.sequences.zones import Zone, artefact
from etascli.model.offspring import Offspring
from etascli.numerics.decay import rate_and_count_by_rate

_STEP = 0.7
_RATES = np.exp(np.arange(math.log(1e-7), math.log(1e6), _STEP))
_LOSS_Z = 2.33
_POINTS = 1000  # which measure the share of offspring that falls in a zone


class Laws(NamedTuple):
    """Sets of a zone's parameters, a row each.

    A large event has 10^(level + M − Mc) direct aftershocks in its first days, and `large` has a column of levels
    for each. The others have 10^`small` times what the fit gives them. All decay with `p` and `c`. The
    background is `lasting` times the usual one, and a swarm adds to it.
    """

    large: Floats
    small: Floats
    p: Floats
    c: Floats
    lasting: Floats

    def take(self, rows: Ints) -> Laws:
        return Laws(*(column[rows] for column in self))

    def coefficients(self) -> Floats:
        """Of the rows of `Record.factors`."""
        return 10 ** np.column_stack([self.large, self.small])


def omori_count(p: Floats, c: Floats, days: float) -> Floats:
    """The integral of (t + c)^−p over the first `days`."""
    from scipy.special import exprel

    span = np.log1p(days / c)
    return c ** (1 - p) * span * exprel((1 - p) * span)


def _amplitudes(p: Floats, c: Floats) -> Floats:
    """At `_RATES`, of Omori laws that each total 1 over the first ten days."""
    from scipy.special import gamma

    amplitudes = _STEP * np.exp(p[:, None] * np.log(_RATES) - c[:, None] * _RATES)
    amplitudes[:, 0] /= -np.expm1(-p * _STEP)  # the slower terms are all constant, and sum as a series
    return amplitudes / (gamma(p) * omori_count(p, c, const.FIRST_DAYS))[:, None]


class Record:
    """A zone's recent events. `complete` holds the times of those above Mc(t).

    The members' factors on the fit's productivity are a combination of the rows of `factors`: one for each large
    event, and one for the rest. Beyond the latest events the past counts ever less: the likelihood is weighted
    by the share of events that is kept. `offspring` is that of the sources `rows`, which hold the members.
    The `background` is the `usual` one at the region's recent `level`.
    """

    def __init__(self, history: History, zone: Zone, offspring: Offspring, rows: Ints, level: float) -> None:
        self.history, self.zone, self.rows = history, zone, np.searchsorted(rows, zone.members)
        self.events = events = history.sources.take(zone.members)
        self.window = start, end = zone.start, history.at
        self.is_seen = (events.time > start) & history.in_region[zone.members]
        self.rise, mc_steps = self._completeness()
        self.recorded = exposure(mc_steps, history.law.mc, history.law.b_value).between(start, end)
        is_complete = self.is_seen & (events.magnitude >= mc_steps.at(events.time) - TOLERANCE)
        self.complete = events.time[is_complete]
        is_large = zone.members == zone.large[:, None]
        classes = np.vstack([is_large, ~is_large.any(axis=0)])
        self._strength = self._in_zone(offspring, rows, classes)
        # A large event's productivity is set anew, as the usual one unless it is learnt, whatever the fit's alpha.
        self.factors, rows = classes.astype(float), np.flatnonzero(history.is_large(events.magnitude))
        fitted = history.count(events.magnitude[rows]) * history.covariates[zone.members[rows]]
        fitted *= 10 ** history.fitted_by_depth[zone.members[rows]]
        fitted = np.maximum(fitted, self._strength[rows] * history.in_first_days)
        self.factors[:, rows] *= 10 ** (events.magnitude[rows] - history.law.mc) / fitted
        self.factors[-1, rows] *= 10 ** history.generic_levels(zone.members[rows])
        self.has_burst = len(self.complete) >= const.BURST and not artefact(events.take(is_complete))
        # Without any background a first event would be impossible. A long record can tell one event from none.
        least = 1 / const.RECENT_DAYS if self.has_burst and end - start > const.FIRST_DAYS else 1e-4
        self.usual = self._usual()
        self.background = max(level * self.usual, least)
        self._kept, weight = _forgetting(self.complete, start, end)
        self._weight = weight.times(self.recorded)
        cuts = np.union1d(self._weight.edges, self._kept)
        rates, counts = self._sums(cuts)
        self._rates = rates[..., np.searchsorted(cuts, self._kept)]
        self._counts = np.diff(counts) @ self._weight.at(cuts[:-1])
        self.swarms = Swarms(self._kept, self._weight, possible=self.has_burst)

    def _in_zone(self, offspring: Offspring, rows: Ints, classes: Bools) -> Floats:
        """Each member's productivity under the fit, times the mass that falls in both the zone and the region."""
        model, rng, of = self.history.model, np.random.default_rng(0), np.full(len(rows), -1)
        of[self.rows] = np.arange(len(self.rows))
        of = of[offspring.event]
        strength: Floats = np.bincount(of + 1, offspring.strength, len(self.rows) + 1)[1:].astype(float)
        if self.history.has_zones and model.region is not None:
            for is_in in classes[classes.any(axis=1)]:
                cumulative = np.cumsum(offspring.strength * is_in[of] * (of >= 0))
                j = np.searchsorted(cumulative, (np.arange(_POINTS) + 0.5) / _POINTS * cumulative[-1])
                x, y = offspring.places(rng, j)
                strength[is_in] *= np.mean(self.zone.holds(x, y) & model.region.covers(x, y))
        return strength

    def _completeness(self) -> tuple[Rise, Steps]:
        """Mc(t), raised by as much as the magnitudes above it show that small events are still missing."""
        history, events, law = self.history, self.events, self.history.law
        f, g, h = history.rise
        since = history.sources.time[self.zone.large].min(initial=np.inf)
        for lift in np.arange(0, 1.6, 0.25):
            rise = f, g - float(lift), h
            steps = short_term_mc(events.time, events.magnitude, law.mc, rise, law.bin_width, self.window)
            if own := history.local_mc and history.local_mc.joined(local(steps), np.maximum):
                steps = Steps(own.edges, own.values[own.zone(self.zone.x, self.zone.y)[0]]).merged()
            excess = (events.magnitude - steps.at(events.time))[self.is_seen & (events.time > since)]
            excess = (
                (excess[excess >= -TOLERANCE][: const.MEMORY] + law.bin_width / 2)
                * min(law.b_value, 1.0)
                * LN10
            )
            if (excess - 1).sum() <= _LOSS_Z * math.sqrt(len(excess)):
                break
        return rise, steps

    def _usual(self) -> float:
        """The fit's rate in the zone, from its background and older events."""
        history, zone, places = self.history, self.zone, self.history.background_sample[:2]
        share = min((zone.holds(*places).sum() + 0.5) / len(places[0]), 1.0)
        older = np.arange(zone.members[0])
        older = older[zone.holds(*(axis[older] for axis in history.xy)) & history.in_region[older]]
        decay = (
            history.model.time_kernel.value(history.at - history.sources.time[older]) / history.in_first_days
        )
        decay *= 10 ** history.fitted_by_depth[older]
        return float(history.background * share + history.count(history.sources.magnitude[older]) @ decay)

    def _sums(self, times: Floats) -> Floats:
        """The rate at the times, and its integral from the first: each by row of factors, rate and time."""
        time, weights = self.events.time, self.factors * self._strength * self.history.in_first_days
        rates = _RATES + 1 / self.history.model.parameters.get("tau", np.inf)
        return np.stack(
            [rate_and_count_by_rate(time[w > 0], w[w > 0], rates, times) for w in weights], axis=1
        )

    def log_likelihood(self, laws: Laws) -> tuple[Floats, Floats]:
        """Of each set of parameters, but for a term that they all share, and the chances of a swarm's states now."""
        terms = laws.coefficients()[:, :, None] * _amplitudes(laws.p, laws.c)[:, None, :]
        terms, background = terms.reshape(len(terms), -1), self.background * laws.lasting
        rates = terms @ self._rates.reshape(terms.shape[1], len(self._kept)) + background[:, None]
        logs, states = self.swarms.filter(rates)
        return logs - terms @ self._counts.ravel() - background * self._weight.total, states

    def expected(self, laws: Laws, times: Floats) -> Floats:
        """For each set, the number of events above Mc(t) that is due from the first of the times to each."""
        cuts = np.union1d(self.recorded.between(times[0], times[-1]).edges, times)
        terms = laws.coefficients(), _amplitudes(laws.p, laws.c), self._sums(cuts)[1]
        counts = np.einsum("nb,nr,brt->nt", *terms, optimize=True)
        steps = np.diff(counts) + np.outer(self.background * laws.lasting, np.diff(cuts))
        steps *= self.recorded.at(cuts[:-1])
        return np.c_[np.zeros(len(steps)), steps.cumsum(axis=1)][:, np.searchsorted(cuts, times)]

    def ahead(self, laws: Laws, days: float) -> Floats:
        """For each set, the members' direct aftershocks and the lasting background in the next `days`."""
        counts = self._sums(self.window[1] + np.array([0.0, days]))[1, :, :, 1]
        direct = ((laws.coefficients() @ counts) * _amplitudes(laws.p, laws.c)).sum(axis=1)
        return direct + self.background * laws.lasting * days


def _forgetting(times: Floats, start: float, end: float) -> tuple[Floats, Steps]:
    """The events that are kept, and the share that they are at each time: about MEMORY / rank, counted back."""
    memory = const.MEMORY
    ranks = np.arange(1, min(len(times), memory) + 1)
    if len(times) > memory:
        more = memory * np.exp(np.arange(1, memory * math.log(len(times) / memory)) / memory)
        ranks = np.unique(np.r_[ranks, np.rint(more).astype(np.int64)])
    kept = times[len(times) - ranks[::-1]]
    # A kept event stands for those since the one kept before it.
    stands_for = np.diff(np.r_[ranks, len(times) + 1])[::-1]
    return kept, Steps(np.r_[start, kept, end], np.r_[1 / stands_for, 1.0])
