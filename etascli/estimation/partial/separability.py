"""Permutation tests of whether marks, or places, are independent of the rest of the process.

Events are shuffled over their order, not over the clock. A large event is followed by many others even
when magnitudes are independent, and a test against clock time would mistake that for dependence.
"""

from collections.abc import Callable

import numpy as np

from etascli import progress
from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.estimation.partial.result import Condition, Measure, Request
from etascli.records import replace

LEVEL = 0.05
_MIN_EVENTS = 10
_LARGE_CATALOG = 50_000
_MARK_MEASURES = {
    "drift": "change over the window",
    "rate": "rank correlation with the wait since the last event",
    "previous": "rank correlation with the last event's mark",
    "place": "share of the variance that lies between places",
}


def _standard_ranks(values: Floats) -> Floats:
    """Mid-ranks with mean 0 and variance 1, so that no tail dominates."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[index]
    return (ranks - ranks.mean()) / (ranks.std() or 1.0)


def quantile_classes(values: Floats, count: int, weights: Floats | None = None) -> Ints:
    """Each value's class among `count` of about equal weight. Equal values share a class."""
    _, index = np.unique(values, return_inverse=True)
    mass = np.bincount(index, weights)
    return ((np.cumsum(mass) - mass / 2) / mass.sum() * count).astype(np.int64).clip(max=count - 1)[index]


def _shuffled(statistic: Callable[[Floats], Floats], values: Floats, request: Request) -> Floats:
    count = request.permutations or (999 if len(values) <= _LARGE_CATALOG else 199)
    rng, found = np.random.default_rng(request.seed), []
    for done in range(count):
        found.append(statistic(values.take(rng.permutation(len(values)), axis=0)))
        progress.update("Permutations", done + 1, count)
    return np.array(found)


def _p_values(observed: Floats, shuffled: Floats) -> Floats:
    return (1 + (shuffled >= observed - 1e-12).sum(axis=0)) / (1 + len(shuffled))


def _tested(untested: Condition, p_value: float, shuffled: Floats, measures: list[Measure]) -> Condition:
    return replace(
        untested, met=p_value > LEVEL, p_value=p_value, permutations=len(shuffled), measures=measures
    )


def marks_condition(events: Catalog, marks: Floats, request: Request) -> Condition:
    """Whether the marks keep one law whatever the time, the recent past and the place."""
    requirement = "the marks follow one law at all times and places, whatever came before"
    n, untested = len(marks), Condition(theorem="Lemma 1", requirement=requirement, met=None)
    if n < _MIN_EVENTS:
        return untested
    waits, cells = _standard_ranks(np.diff(events.time)), None
    if events.x is not None and events.y is not None:
        side = int(np.clip(np.sqrt(n / 20), 2, 5))
        cells = side * quantile_classes(events.x, side) + quantile_classes(events.y, side)
    sizes = np.ones(1) if cells is None else np.maximum(np.bincount(cells), 1)

    def statistic(ranks: Floats) -> Floats:
        path = np.cumsum(ranks)
        found = [path @ path / n**2, ranks[1:] @ waits / (n - 1), ranks[1:] @ ranks[:-1] / (n - 1)]
        return np.array(
            found if cells is None else [*found, np.sum(np.bincount(cells, ranks) ** 2 / sizes) / n]
        )

    ranks = _standard_ranks(marks)
    observed, shuffled = statistic(ranks), _shuffled(statistic, ranks, request)
    p_values = _p_values(np.abs(observed), np.abs(shuffled))
    measures = [
        Measure(name=name, description=text, value=float(value), p_value=float(p))
        for (name, text), value, p in zip(_MARK_MEASURES.items(), observed, p_values, strict=False)
    ]
    return _tested(untested, min(float(p_values.min()) * len(p_values), 1.0), shuffled, measures)


def space_time_condition(events: Catalog, request: Request) -> Condition:
    """Whether successive events lie as far apart as they would if place were independent of time."""
    requirement = "where an event falls does not depend on when it comes"
    untested = Condition(theorem="Lemma 1", requirement=requirement, met=None)
    if events.x is None or events.y is None or len(events) < _MIN_EVENTS:
        return untested
    points = np.column_stack([events.x, events.y])
    if events.geographic:  # chords of the globe need no projection
        lon, lat = np.radians(points).T
        points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    offset = 1e-8 * points.var(axis=0).sum() + 1e-300  # epicentres may repeat

    def closeness(places: Floats) -> Floats:
        steps = np.diff(places, axis=0)
        return np.array([-np.log(np.einsum("ij,ij->i", steps, steps) + offset).mean() / 2])

    observed, shuffled = closeness(points), _shuffled(closeness, points, request)
    p_value = min(2 * float(min(_p_values(observed, shuffled)[0], _p_values(-observed, -shuffled)[0])), 1.0)
    ratio = Measure(
        name="distance_ratio",
        description="distance between successive events, over that of shuffled ones",
        value=float(np.exp(shuffled.mean() - observed[0])),
        p_value=p_value,
    )
    return _tested(untested, p_value, shuffled, [ratio])


def space_time_verdict(condition: Condition, ignored: str, otherwise: str) -> str:
    """What ignoring space or time does. `otherwise` says what the estimates mean if the two interact."""
    if condition.met is None:
        return f"Whether {ignored} may be ignored cannot be tested without {_MIN_EVENTS} events that have places."
    if condition.met:
        return (
            f"Places show no significant dependence on time (p = {condition.p_value:.2g}), so by Lemma 1 "
            f"{ignored} may be ignored: these are the estimates of the separable space-time model."
        )
    how = "closer together" if condition.measures[0].value < 1 else "farther apart"
    return (
        f"Successive events lie {how} than chance allows (p = {condition.p_value:.2g}), so the catalog "
        f"is not separable in space and time, and Lemma 1 does not apply. {otherwise}"
    )
