"""Learning every zone that is under way, drawing from what was learnt, and describing it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import stamp
from etascli.forecasting import constants as const
from etascli.forecasting import result
from etascli.forecasting.carried import acting
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.likelihood import Laws, Record, omori_count
from etascli.forecasting.sequences.posterior import Posterior, posterior
from etascli.forecasting.sequences.prior import Experience, Prior
from etascli.forecasting.sequences.zones import Zone
from etascli.model.density import KernelDensity
from etascli.model.offspring import Offspring
from etascli.model.ruptures import DAYS

_CURVE_POINTS = 60
_MIDDLE = np.full(1, 0.5)


@dataclass(frozen=True, eq=False)
class Learnt:
    """One zone."""

    prior: Prior
    record: Record
    posterior: Posterior

    @cached_property
    def swarm_rate(self) -> Floats:
        """Under each set of parameters, the swarm's mean rate now."""
        return self.posterior.states @ self.record.swarms.levels

    def ahead(self, days: float) -> Floats:
        """Under each, roughly the zone's events in the next `days`, without their own aftershocks."""
        return self.record.ahead(self.posterior.laws, days) + self.swarm_rate * min(days, 1.0)

    @cached_property
    def density(self) -> KernelDensity | None:
        """Of the local background: the zone's latest events, smoothed as far as small events trigger."""
        history, rows = self.prior.history, self.record.zone.members[self.record.is_seen][-const.MEMORY :]
        (x, y), width = history.xy, np.full(len(rows), history.reach(np.full(1, history.law.mc))[0] / 2)
        weight = np.ones(len(rows)) / len(rows)
        return KernelDensity(x[rows], y[rows], weight, width, width) if history.has_zones else None

    def draw(self, count: int, rng: np.random.Generator | None) -> list[tuple[Laws, Floats]]:
        """One set, with its `states`, from each of `count` equal parts of the posterior. Without `rng`, the median."""
        found, laws = self.posterior, self.posterior.laws
        drift = np.zeros(len(laws.p)) if rng is None else rng.normal(0.0, const.DRIFT, len(laws.p))
        levels = (
            _MIDDLE.repeat(count) if rng is None else (rng.permutation(count) + rng.random(count)) / count
        )
        laws = laws._replace(large=laws.large + drift[:, None])
        rows = found.ranked(self.ahead(const.FIRST_DAYS) * 10**drift, levels)
        return [(laws.take(row[None]), found.states[row]) for row in rows]


class Update:
    """What was learnt of some zones. `triggering` is that of the sources `rows`, which are their members.

    `level` is the mean and deviation of the log of the region's recent level.
    """

    def __init__(
        self, history: History, zones: list[Zone], level: tuple[float, float], *, trusted: bool
    ) -> None:
        self.history, self.level, self.experience = history, level, Experience(history, zones)
        self.rows = rows = np.sort(np.concatenate([zone.members for zone in zones]))
        self.triggering = acting(
            history.model, history.sources.take(rows), history.at, (history.xy[0][rows], history.xy[1][rows])
        )
        self.zones: list[Learnt] = []
        offspring = Offspring(history.model, self.triggering, (history.at + DAYS, history.at + 2 * DAYS))
        for zone in zones:
            record = Record(history, zone, offspring, rows, math.exp(level[0]))
            prior = self.experience.prior(zone, has_burst=record.has_burst, trusted=trusted)
            self.zones.append(Learnt(prior, record, posterior(prior, record)))

    def at_recent_level(self, theta: dict[str, float], rng: np.random.Generator | None) -> dict[str, float]:
        """Regional parameters at their recent level. Triggering is never raised, lest it explode."""
        mean, deviation = self.level
        if self.level == (0.0, 0.0):
            return theta
        factor = math.exp(mean if rng is None else rng.normal(mean, deviation))
        return theta | {"mu": theta["mu"] * factor, "kappa0": theta["kappa0"] * min(factor, 1.0)}

    def sequences(self) -> list[result.Sequence]:
        return [self._sequence(each) for each in self.zones if len(each.prior.usual)]

    def swarms(self) -> list[result.Swarm]:
        """The zones whose background is more likely than not in a swarm, or ten times the usual."""
        found, sources = [], self.history.sources
        for each in self.zones:
            record, weight, lasting = each.record, each.posterior.weight, each.posterior.laws.lasting
            is_on = each.posterior.states @ (record.swarms.levels > 0)
            chance = float(weight @ np.where(lasting >= 10, 1, is_on))
            if chance < 0.5:
                continue
            # It starts after the last quiet day before its latest events.
            rows = record.zone.members[record.is_seen]
            lulls = np.diff(sources.time[rows])[: 1 - const.BURST] > 1
            rows = rows[np.flatnonzero(np.r_[True, lulls])[-1] :]
            largest = rows[sources.magnitude[rows].argmax()]
            found.append(
                result.Swarm(
                    start=stamp(float(sources.time[rows[0]]), sources.dated),
                    zone=self._circles(record.zone),
                    n_events=len(rows),
                    magnitude=float(sources.magnitude[largest]),
                    largest=stamp(float(sources.time[largest]), sources.dated),
                    rate=_rounded(float(weight @ (each.swarm_rate + record.background * lasting))),
                    usual_rate=_rounded(record.usual) if self.history.background else 0.0,
                    probability=round(chance, 3),
                )
            )
        return sorted(found, key=lambda swarm: -swarm.rate)

    def _circles(self, zone: Zone) -> list[result.Circle]:
        if not self.history.has_zones or (region := self.history.model.region) is None:
            return []
        circles = np.round([*region.unproject(zone.x, zone.y), zone.radius], 6).T.tolist()
        return [result.Circle(x=x, y=y, radius=_rounded(radius)) for x, y, radius in circles]

    def _sequence(self, learnt: Learnt) -> result.Sequence:
        record, found, history, sources = learnt.record, learnt.posterior, self.history, self.history.sources
        zone, laws, main = record.zone, found.laws, record.zone.large[0]

        def median(values: Floats) -> float:
            return _rounded(values[found.ranked(values, _MIDDLE)[0]])

        large = []
        for k, row in enumerate(zone.large):
            ratio = 10 ** (laws.large[:, k] - learnt.prior.usual[k])
            low, high = map(_rounded, ratio[found.ranked(ratio, np.array([0.05, 0.95]))])
            large.append(
                result.LargeEvent(
                    time=stamp(float(sources.time[row]), sources.dated),
                    magnitude=float(sources.magnitude[row]),
                    productivity=median(ratio),
                    productivity_ci90=(low, high),
                )
            )
        depth = math.nan if sources.depth is None else float(sources.depth[main])
        since, to_a = sources.time[main], np.log10(omori_count(laws.p, laws.c, const.FIRST_DAYS))
        return result.Sequence(
            mainshock=large[0].time,
            magnitude=large[0].magnitude,
            depth=None if math.isnan(depth) else depth,
            regime=history.regimes(zone.large)[0],
            zone=self._circles(zone),
            n_events=int((record.events.time[record.is_seen] > since).sum()),
            n_complete=int((record.complete > since).sum()),
            productivity=large[0].productivity,
            productivity_ci90=large[0].productivity_ci90,
            n_past_mainshocks=self.experience.count,
            a_main=median(laws.large[:, 0] - to_a),
            a=median(laws.small + np.log10(history.count(np.full(1, history.law.mc + 1)) / 10) - to_a),
            p=median(laws.p),
            c=median(laws.c),
            short_term_mc=record.rise,
            other_large_events=large[1:],
            so_far=_progress(learnt, record, since),
        )


def _progress(learnt: Learnt, record: Record, since: float) -> result.Progress:
    age, found = max(record.window[1] - since, 1e-9), learnt.posterior
    days = np.geomspace(min(age / 100, 0.01), age, _CURVE_POINTS)
    times = np.r_[since, since + days]
    rows = found.ranked(learnt.ahead(const.FIRST_DAYS), (np.arange(50) + 0.5) / 50)
    updated = record.expected(found.laws.take(rows), times)
    usual = record.expected(learnt.prior.laws(np.zeros((1, 4 + len(learnt.prior.usual)))), times)
    counts = np.asarray(np.searchsorted(record.complete, times, side="right"))
    return result.Progress(
        days=[_rounded(day) for day in days],
        observed=(counts[1:] - counts[0]).tolist(),
        learnt=[_rounded(count) for count in updated.mean(axis=0)[1:]],
        usual=[_rounded(count) for count in usual[0, 1:]],
    )


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
