"""Textbook processes of known clustering or inhibition, to try the diagnostics on, and a synthetic temperature.

Each is the keys of its config, with a method that draws it. The Matérn, hard-core and Strauss processes are
patterns in space alone: `intensity` is per unit area, and times are independent and uniform.
"""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta

from etascli.arrays import Floats, Ints
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.io.settings import Settings
from etascli.records import as_dict
from etascli.simulation.branching import MAX_EVENTS
from etascli.simulation.events import NO_PARENT
from etascli.simulation.generations import EventLimitError
from etascli.simulation.schema import NonNegative, Positive, Space, window

Points = dict[str, Any]
_MAX_PAIRS, _MAX_WEATHER_DAYS = 2e7, 1e6
_YEAR = 365.2425


class Textbook(Space, frozen=True, kw_only=True):
    def points(self, rng: np.random.Generator, days: float, region: Any) -> Points:
        """Columns, with `time` from 0 or with `x` and `y` in the region's plane."""
        raise NotImplementedError

    def _count(self, rng: np.random.Generator, mean: float) -> int:
        return self._within(int(rng.poisson(min(mean, 1e15))))

    def _within(self, n: int) -> int:
        if n > self.limit:
            raise EventLimitError(
                f"The simulation passed its limit of {self.limit:,} events. Lower the rate, or raise --max-events."
            )
        return n


def _close_pairs(x: Floats, y: Floats, radius: float, area: float) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree

    if len(x) ** 2 / 2 * min(np.pi * radius**2 / area, 1) > _MAX_PAIRS:
        raise EventLimitError(
            "The points are too crowded to be simulated exactly. Lower the intensity or the radius."
        )
    pairs = KDTree(np.column_stack([x, y])).query_pairs(radius, output_type="ndarray")
    return pairs[:, 0], pairs[:, 1]


class CompoundPoisson(Textbook, frozen=True, kw_only=True):
    """`rate` clusters per day, each of k simultaneous events with probability `sizes[k − 1]`."""

    rate: Positive
    sizes: Annotated[list[NonNegative], Meta(min_length=1)]

    def __post_init__(self) -> None:
        if not math.isclose(sum(self.sizes), 1, abs_tol=1e-6):
            raise InputError("sizes are the probabilities of 1, 2, 3, ... events. Make them add up to 1.")

    def points(self, rng: np.random.Generator, days: float, region: Any) -> Points:
        n, sizes = self._count(rng, self.rate * days), np.array(self.sizes)
        size = rng.choice(len(sizes), size=n, p=sizes / sizes.sum()) + 1
        self._within(int(size.sum()))
        cluster = np.repeat(np.arange(n), size)
        return {"time": np.sort(rng.uniform(0, days, n))[cluster], "cluster": cluster}


class Inhibited(Textbook, frozen=True, kw_only=True):
    intensity: Positive
    radius: Positive

    def __post_init__(self) -> None:
        if self.region is None:
            raise InputError(
                "the key 'region' is missing. Give [WEST, EAST, SOUTH, NORTH] or a GeoJSON file."
            )


class Matern2(Inhibited, frozen=True, kw_only=True):
    """Poisson points, less the later of each pair within `radius`.

    The points are drawn beyond the region too, so the pattern is stationary up to the edge.
    """

    drops_both: ClassVar[bool] = False

    def points(self, rng: np.random.Generator, days: float, region: Any) -> Points:
        west, south, east, north = np.array(region.outline.bounds) + self.radius * np.array([-1, -1, 1, 1])
        area = (east - west) * (north - south)
        n = self._count(rng, self.intensity * area)
        x, y = rng.uniform(west, east, n), rng.uniform(south, north, n)
        earlier, later = _close_pairs(x, y, self.radius, area)
        keep = region.covers(x, y)
        keep[later] = False
        if self.drops_both:
            keep[earlier] = False
        return {"x": x[keep], "y": y[keep]}


class Matern1(Matern2, frozen=True, kw_only=True):
    """Poisson points, less both of each such pair."""

    drops_both: ClassVar[bool] = True


class Strauss(Inhibited, frozen=True, kw_only=True):
    """The pattern in the region with density ∝ intensity^n · interaction^(pairs within `radius`).

    The draw is exact, by dominated coupling from the past (Kendall and Møller 2000): a birth-and-death process is
    followed from ever further back, until what is alive now no longer depends on what was alive then.
    """

    interaction: Annotated[float, Meta(ge=0, le=1)]

    def points(self, rng: np.random.Generator, days: float, region: Any) -> Points:
        mean = self.intensity * region.area
        now = self._count(rng, mean)
        points, back = np.empty((5, 0)), 0.0
        death = np.zeros(now)
        while True:
            span = max(back, 4.0)
            if mean * span > 4 * MAX_EVENTS:
                raise EventLimitError(
                    "The pattern is too large to be simulated exactly. Lower the intensity."
                )
            death = np.r_[death, -back - span * rng.random(rng.poisson(mean * span))]
            n, back = len(death), back + span
            fresh = [*region.sample(rng, n), death - rng.standard_exponential(n), death, rng.random(n)]
            points, death = np.hstack([points, fresh]), np.zeros(0)
            x, y, born, dies, chance = points
            i, j = _close_pairs(x, y, self.radius, region.area)
            old, new = np.where(born[i] < born[j], [i, j], [j, i])
            old, new = old[dies[old] > born[new]], new[dies[old] > born[new]]
            unknown = born < -back
            surely, perhaps = np.zeros(len(x), bool), np.ones(len(x), bool)
            while True:
                surely = ~unknown & (chance < self.interaction ** np.bincount(new, perhaps[old], len(x)))
                fewer = unknown | (chance < self.interaction ** np.bincount(new, surely[old], len(x)))
                if (fewer == perhaps).all():
                    break
                perhaps = fewer
            if (surely == perhaps)[:now].all():
                return {"x": x[:now][surely[:now]], "y": y[:now][surely[:now]]}


class HardCore(Inhibited, frozen=True, kw_only=True):
    """The Strauss pattern without any pair within `radius`."""

    def points(self, rng: np.random.Generator, days: float, region: Any) -> Points:
        return Strauss(interaction=0.0, **as_dict(self)).points(rng, days, region)


class Hawkes(Textbook, frozen=True, kw_only=True):
    """λ_i(t) = baseline_i + Σ excitation_ij · exp(−decay_i (t − s)) over the events s of each component j."""

    baseline: Annotated[list[NonNegative], Meta(min_length=1)]
    excitation: list[list[NonNegative]]
    decay: list[Positive]

    def __post_init__(self) -> None:
        n = len(self.baseline)
        if {len(self.decay), len(self.excitation), *map(len, self.excitation)} != {n}:
            raise InputError(f"for {n} baselines, give {n} decays and {n} rows of {n} excitations.")
        if not any(self.baseline):
            raise InputError("every baseline is 0, so nothing would happen. Raise one.")

    def points(self, rng: np.random.Generator, days: float, region: Any) -> Points:
        baseline, decay = np.array(self.baseline), np.array(self.decay)
        mean = np.array(self.excitation) / decay[:, None]
        n = self._count(rng, baseline.sum() * days)
        time, component = rng.uniform(0, days, n), rng.choice(len(baseline), n, p=baseline / baseline.sum())
        generations, first = [(time, component, np.full(n, NO_PARENT), np.zeros(n, int))], 0
        while len(time):
            within = -np.expm1(-np.outer(decay, days - time))
            counts = rng.poisson(np.minimum(mean[:, component] * within, self.limit * 2.0 + 100))
            if first + len(time) + counts.sum() > self.limit:
                ratio = np.abs(np.linalg.eigvals(mean)).max()
                raise EventLimitError(
                    f"The simulation passed its limit of {self.limit:,} events. The branching ratio is {ratio:.3g}, "
                    "and at 1 or more the process explodes. Lower the excitation, or raise --max-events."
                )
            component, j = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(time))
            lag = -np.log1p(-rng.random(len(j)) * within[component, j]) / decay[component]
            parent, first, time = first + j, first + len(time), time[j] + lag
            generations.append((time, component, parent, np.full(len(j), len(generations))))
        names = ("time", "component", "parent", "generation")
        return dict(zip(names, map(np.concatenate, zip(*generations, strict=True)), strict=True))


class Weather(Settings, frozen=True, kw_only=True):
    """Daily highs in °C: a yearly wave, and departures that are AR(1) with `persistence` their daily correlation."""

    start: str | float
    end: str | float
    mean: float = 20.0
    amplitude: NonNegative = 8.0
    peak_day: float = 205.0
    sd: NonNegative = 3.0
    persistence: Annotated[float, Meta(ge=0, lt=1)] = 0.7

    def __post_init__(self) -> None:
        start, end, _ = window(self.start, self.end)
        if end - start > _MAX_WEATHER_DAYS:
            raise InputError(f"a series has at most {_MAX_WEATHER_DAYS:,.0f} days. Shorten the window.")

    def draw(self, rng: np.random.Generator) -> Series:
        start, end, dated = window(self.start, self.end)
        edges = np.arange(math.floor(start), math.ceil(end) + 1, dtype=float)
        shocks, fresh = self.sd * rng.standard_normal(len(edges) - 1), math.sqrt(1 - self.persistence**2)
        for day in range(1, len(shocks)):
            shocks[day] = self.persistence * shocks[day - 1] + fresh * shocks[day]
        wave = self.mean + self.amplitude * np.cos(2 * np.pi * (edges[:-1] + 1 - self.peak_day) / _YEAR)
        return Series("temperature", edges, np.round(wave + shocks, 1), dated, "°C")
