"""Learning every sequence that is under way, drawing from what was learnt, and describing it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import stamp
from etascli.forecasting import result
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.likelihood import Record, omori_count
from etascli.forecasting.sequences.offspring import Drawn
from etascli.forecasting.sequences.posterior import Posterior, posterior
from etascli.forecasting.sequences.prior import Experience, Prior
from etascli.forecasting.sequences.regional_level import recent_level
from etascli.forecasting.sequences.zones import FIRST_DAYS, Zone, of_the_past

_DRIFT = 0.15  # of the large events' level, since sequences do not keep to their course
_CURVE_POINTS = 60
_MIDDLE = np.full(1, 0.5)


@dataclass(frozen=True, eq=False)
class Learnt:
    """One sequence. `regional` is the chance that it follows the regional model instead."""

    prior: Prior
    record: Record | None
    posterior: Posterior
    regional: float

    @cached_property
    def activity(self) -> Floats:
        """Of each set of parameters, to rank them by."""
        laws = self.posterior.laws
        if self.record is None:
            return laws.small
        return self.record.ahead(laws, self.record.window[1] - self.record.window[0])

    def draw(self, count: int, rng: np.random.Generator | None) -> list[Drawn]:
        """One set from each of `count` equal parts of the posterior, in random order. Without `rng`, the median."""
        laws = self.posterior.laws
        if rng is None:
            middle = laws.take(self.posterior.ranked(self.activity, _MIDDLE))
            return [Drawn(self.prior, self.record, middle if self.regional < 0.5 else None)] * count
        drift = rng.normal(0.0, _DRIFT, len(laws.small))
        laws = laws._replace(large=laws.large + drift[:, None])
        levels = (rng.permutation(count) + rng.random(count)) / count
        rows = self.posterior.ranked(self.activity * 10**drift, levels)
        regional = (rng.permutation(count) + rng.random()) / count < self.regional
        return [
            Drawn(self.prior, self.record, None if regional[k] else laws.take(rows[k : k + 1]))
            for k in range(count)
        ]


class Update:
    """The sequences in some zones. A regional model that is not `trusted` never stands in for one."""

    def __init__(self, history: History, zones: list[Zone], *, trusted: bool) -> None:
        from scipy.special import expit, logit

        self.history, self.experience = (
            history,
            Experience(history, of_the_past(history, zones), trusted=trusted),
        )
        self.sequences: list[Learnt] = []
        for zone in zones:
            record = Record(history, zone)
            prior = self.experience.prior(zone.x, zone.y, history.sources.magnitude[zone.large])
            found = posterior(prior, record)
            odds = logit(self.experience.regional) + record.regional_log_likelihood() - found.log_evidence
            self.sequences.append(Learnt(prior, record, found, float(expit(odds))))
        # A mainshock that comes within a run may lie anywhere, so it has no neighbours to take after.
        anywhere = self.experience.prior(
            np.full(1, 1e12), np.full(1, 1e12), np.full(1, history.threshold + 1)
        )
        self._new = Learnt(anywhere, None, posterior(anywhere, None), self.experience.regional)
        self.level = recent_level(history) if trusted else (0.0, 0.0)

    @property
    def misses_events(self) -> bool:
        """Whether Mc is still raised in some zone."""
        return any(each.record is not None and each.record.recorded.values[-1] < 1 for each in self.sequences)

    def draw(self, count: int, rng: np.random.Generator | None) -> list[tuple[Drawn, ...]]:
        """The sequences of each of `count` groups of runs."""
        return list(zip(*(each.draw(count, rng) for each in (*self.sequences, self._new)), strict=True))

    def at_recent_level(self, theta: dict[str, float], rng: np.random.Generator | None) -> dict[str, float]:
        """Regional parameters at their recent level. Triggering is never raised, lest it explode."""
        mean, deviation = self.level
        if self.level == (0.0, 0.0):
            return theta
        factor = math.exp(mean if rng is None else rng.normal(mean, deviation))
        return theta | {"mu": theta["mu"] * factor, "kappa0": theta["kappa0"] * min(factor, 1.0)}

    def describe(self) -> list[result.Sequence]:
        return [self._describe(each) for each in self.sequences]

    def _describe(self, learnt: Learnt) -> result.Sequence:
        record, found, sources = learnt.record, learnt.posterior, self.history.sources
        assert record is not None
        zone, laws = record.zone, found.laws

        def median(values: Floats) -> float:
            return _rounded(found.quantiles(values, _MIDDLE)[0])

        large = []
        for k, row in enumerate(zone.large):
            ratio = 10 ** (laws.large[:, k] - learnt.prior.usual[k])
            low, high = map(_rounded, found.quantiles(ratio, np.array([0.05, 0.95])))
            large.append(
                result.LargeEvent(
                    time=stamp(float(sources.time[row]), sources.dated),
                    magnitude=float(sources.magnitude[row]),
                    productivity=median(ratio),
                    productivity_ci90=(low, high),
                )
            )
        circles = []
        if self.history.has_zones and sources.x is not None and sources.y is not None:
            places = zip(sources.x[zone.large], sources.y[zone.large], zone.radius, strict=True)
            circles = [result.Circle(x=float(x), y=float(y), radius=_rounded(r)) for x, y, r in places]
        since, to_a = sources.time[zone.large[0]], np.log10(omori_count(laws.p, laws.c, FIRST_DAYS))
        return result.Sequence(
            mainshock=large[0].time,
            magnitude=large[0].magnitude,
            zone=circles,
            n_events=int((sources.time[zone.members[record.aftershocks]] > since).sum()),
            n_complete=int((record.complete > since).sum()),
            productivity=large[0].productivity,
            productivity_ci90=large[0].productivity_ci90,
            n_past_mainshocks=len(self.experience),
            a_main=median(laws.large[:, 0] - to_a),
            a=median(laws.small - to_a),
            p=median(laws.p),
            c=median(laws.c),
            short_term_mc=record.rise,
            regional_share=round(learnt.regional, 3),
            other_large_events=large[1:],
            so_far=_progress(learnt, record, since),
        )


def _progress(learnt: Learnt, record: Record, since: float) -> result.Progress:
    age, found = max(record.window[1] - since, 1e-9), learnt.posterior
    days = np.geomspace(min(age / 100, 0.01), age, _CURVE_POINTS)
    times = np.r_[since, since + days]
    updated = record.expected(
        found.laws.take(found.ranked(learnt.activity, (np.arange(50) + 0.5) / 50)), times
    )
    usual = record.expected(learnt.prior.laws(np.zeros((1, learnt.prior.dimensions))), times)
    counts = np.asarray(np.searchsorted(record.complete, times, side="right"))
    return result.Progress(
        days=[_rounded(day) for day in days],
        observed=(counts[1:] - counts[0]).tolist(),
        learnt=[_rounded(count) for count in updated.mean(axis=0)[1:]],
        usual=[_rounded(count) for count in usual[0, 1:]],
    )


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
