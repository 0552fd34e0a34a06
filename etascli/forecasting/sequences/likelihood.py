"""The likelihood in time of a zone's events above Mc(t), for many sets of parameters at once.

The rate is linear in the productivities, and Omori's law is a sum of exponentials with fixed rates. So the
events are summed once for each rate, and each set of parameters then costs a product of small matrices.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import LN10, TOLERANCE
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import Rise, exposure, short_term_mc
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.places import kernels_of, seen_shares
from etascli.forecasting.sequences.zones import FIRST_DAYS, Zone
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.model.spec import ModelSpec
from etascli.numerics.decay import rate_and_count_by_rate

_STEP = 0.7
_RATES = np.exp(np.arange(math.log(1e-7), math.log(1e6), _STEP))
_MEMORY = 100  # the latest events, which count in full
_PIVOT = 1.7  # magnitudes above Mc, where the two laws of productivity agree
_SHALLOW = 0.5
_LOSS_Z = 2.33


class Laws(NamedTuple):
    """Sets of a sequence's parameters, a row each.

    An event has 10^(level + M − Mc) direct aftershocks in its first ten days. `large` has a column of levels
    for each large event, and the others share the level `small`. For them, a share `swarm` follows a law
    that grows half as fast with magnitude, under which small events matter more.
    """

    large: Floats
    small: Floats
    swarm: Floats
    p: Floats
    c: Floats

    def take(self, rows: Ints) -> Laws:
        return Laws(*(column[rows] for column in self))

    def coefficients(self) -> Floats:
        """Of the rows of `Record.productivities`."""
        small = 10**self.small
        return np.column_stack([10**self.large, small * (1 - self.swarm), small * self.swarm])


def by_magnitude(excess: Floats) -> Floats:
    """The productivity at level 0 of events so far above Mc, under the steep law and under a swarm's."""
    return 10 ** np.array([excess, _PIVOT + _SHALLOW * (excess - _PIVOT)])


def _productivities(history: History, zone: Zone) -> Floats:
    """The members' productivities are a combination of these rows: one for each large event, and two for the rest."""
    both = by_magnitude(history.sources.magnitude[zone.members] - history.law.mc)
    is_large = zone.members == zone.large[:, None]
    return np.vstack([is_large * both[0], both * ~is_large.any(axis=0)])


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
    return amplitudes / (gamma(p) * omori_count(p, c, FIRST_DAYS))[:, None]


class Record:
    """A zone's events since its first large one. `complete` holds the times of those above Mc(t).

    Sequences drift, so beyond the latest events the past counts ever less: the likelihood is weighted by the
    share of events that is kept.
    """

    def __init__(self, history: History, zone: Zone) -> None:
        self.history, self.zone, self.kernels = history, zone, kernels_of(history, zone)
        self._events = events = history.sources.take(zone.members)
        self.window = start, end = float(history.sources.time[zone.large].min()), zone.end
        self.aftershocks = (events.time > start) & history.in_region[zone.members]
        self.rise, mc_steps = self._completeness()
        self.recorded = exposure(mc_steps, history.law.mc, history.law.b_value).between(start, end)
        self.complete = events.time[
            self.aftershocks & (events.magnitude >= mc_steps.at(events.time) - TOLERANCE)
        ]
        self._seen = seen_shares(history, zone, self.kernels)
        self.productivities = _productivities(history, zone)
        self._weights = self.productivities * self._seen
        self.background = self._background()
        self._kept, weight = _forgetting(self.complete, start, end)
        self._weight = weight.times(self.recorded)
        self._cuts = np.union1d(self._weight.edges, self._kept)
        rates, counts = self._sums(self._cuts)
        self._rates, self._counts = self._at_events(rates), self._weighted(counts)

    def _completeness(self) -> tuple[Rise, Steps]:
        """Mc(t), raised by as much as the magnitudes above it show that small events are still missing."""
        history, events, law = self.history, self._events, self.history.law
        f, g, h = history.rise
        for lift in np.arange(0, 1.6, 0.25):
            rise = f, g - float(lift), h
            steps = short_term_mc(events.time, events.magnitude, law.mc, rise, law.bin_width, self.window)
            if history.mc_steps is not None:
                edges = steps.times(history.mc_steps).edges
                steps = Steps(edges, np.maximum(steps.at(edges[:-1]), history.mc_steps.at(edges[:-1])))
            excess = (events.magnitude - steps.at(events.time))[self.aftershocks]
            excess = (
                (excess[excess >= -TOLERANCE][:_MEMORY] + law.bin_width / 2) * min(law.b_value, 1.0) * LN10
            )
            if (excess - 1).sum() <= _LOSS_Z * math.sqrt(len(excess)):
                break
        return rise, steps

    def _background(self) -> float:
        """The regional model's rate in the zone, from its background and from events older than the members."""
        history, zone, model = self.history, self.zone, self.history.model
        share = (zone.holds(*history.background_places).sum() + 0.5) / len(history.background_places[0])
        older = np.arange(zone.members[0])
        older = older[zone.holds(*(axis[older] for axis in history.xy)) & history.in_region[older]]
        events = history.sources.take(older)
        decay = model.time_kernel.value(self.window[0] - events.time)
        return float(history.background * min(share, 1.0) + self._regional_productivity(events) @ decay)

    def _regional_productivity(self, events: Catalog) -> Floats:
        mass = self.history.regional_mass(events.magnitude, float(self.zone.radius[0]))
        return np.maximum(self.history.model.productivity(events), 0.0) * mass

    def _sums(self, times: Floats) -> Floats:
        """The rate at the times, and its integral from the first: each by row of productivity, rate and time."""
        time = self._events.time
        return np.stack(
            [rate_and_count_by_rate(time[w > 0], w[w > 0], _RATES, times) for w in self._weights], axis=1
        )

    def _at_events(self, rates: Floats) -> Floats:
        return rates[..., np.searchsorted(self._cuts, self._kept)]

    def _weighted(self, counts: Floats) -> Floats:
        return np.diff(counts) @ self._weight.at(self._cuts[:-1])

    def _log_likelihood(self, rates: Floats, count: Floats) -> Floats:
        logs = np.log(np.maximum(rates + self.background, 1e-300))
        return logs.sum(axis=-1) - count - self.background * self._weight.total

    def log_likelihood(self, laws: Laws) -> Floats:
        """Of each set of parameters, but for a term that they all share."""
        terms = laws.coefficients()[:, :, None] * _amplitudes(laws.p, laws.c)[:, None, :]
        terms = terms.reshape(len(terms), -1)
        rates = self._rates.reshape(terms.shape[1], len(self._kept))
        return self._log_likelihood(terms @ rates, terms @ self._counts.ravel())

    def regional_log_likelihood(self) -> float:
        """The same for the regional model as it was fitted."""
        model, events = self.history.model, self._events
        productivity = self._regional_productivity(events) * self._seen
        # The model in time alone, with each event's productivity in place of its magnitude.
        spec = ModelSpec(background="uniform", time_kernel=model.spec.time_kernel, space_kernel="none")
        in_time = EtasModel(spec, {**model.parameters, "mu": 0.0, "kappa0": 1.0, "alpha": 1.0}, 0.0)
        sources = Catalog(events.time, np.log(np.maximum(productivity, 1e-300)))
        rates, counts = Intensity(in_time, sources).in_time(self._cuts)
        return float(self._log_likelihood(self._at_events(rates), self._weighted(counts)))

    def expected(self, laws: Laws, times: Floats) -> Floats:
        """For each set, the number of events above Mc(t) that is due from the first of the times to each."""
        cuts = np.union1d(self.recorded.between(times[0], times[-1]).edges, times)
        counts = np.einsum(
            "nb,nr,brt->nt",
            laws.coefficients(),
            _amplitudes(laws.p, laws.c),
            self._sums(cuts)[1],
            optimize=True,
        )
        steps = (np.diff(counts) + self.background * np.diff(cuts)) * self.recorded.at(cuts[:-1])
        return np.c_[np.zeros(len(steps)), steps.cumsum(axis=1)][:, np.searchsorted(cuts, times)]

    def ahead(self, laws: Laws, days: float) -> Floats:
        """For each set, the number of the members' direct aftershocks that is due in the next `days`."""
        counts = self._sums(self.window[1] + np.array([0.0, days]))[1, :, :, 1]
        return ((laws.coefficients() @ counts) * _amplitudes(laws.p, laws.c)).sum(axis=1)


def _forgetting(times: Floats, start: float, end: float) -> tuple[Floats, Steps]:
    """The events that are kept, and the share that they are at each time: about _MEMORY / rank, counted back."""
    ranks = np.arange(1, min(len(times), _MEMORY) + 1)
    if len(times) > _MEMORY:
        more = _MEMORY * np.exp(np.arange(1, _MEMORY * math.log(len(times) / _MEMORY)) / _MEMORY)
        ranks = np.unique(np.r_[ranks, np.rint(more).astype(np.int64)])
    kept = times[len(times) - ranks[::-1]]
    # A kept event stands for those since the one kept before it.
    stands_for = np.diff(np.r_[ranks, len(times) + 1])[::-1]
    return kept, Steps(np.r_[start, kept, end], np.r_[1 / stands_for, 1.0])
