"""Zones of completeness: where Mc is higher for good, as at sea, and where a shock is too far away to raise it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import shapely

from etascli.arrays import Floats, Ints
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import LARGE_SHOCK, LEAST_REACH, hiding_reach
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import Completeness, Zone, lasts, level_step, short_term_mc
from etascli.completeness.detection import Curves
from etascli.completeness.periods import Periods
from etascli.completeness.through_time import FEWEST, best_cut, calm
from etascli.geometry.region import Region
from etascli.geometry.shapes import as_geometry
from etascli.geometry.zones import Zones, halves, nearest_to, within
from etascli.numerics.threads import over_ranges

# A border is first sought in every 18th of these directions, and then turned.
_ANGLES = np.radians(np.arange(0, 180, 2.5))
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).round(12)
# A zone costs time in proportion to the events, so one is halved for the rise only where the share of events that
# this may save is above their number over this: 0.1% of 10,000, and 1% of 100,000.
_EVENTS = 1e7


def estimated(observed: Observed, periods: Periods | None) -> tuple[Zone, ...]:
    """The zones that the magnitudes show, in the periods that are complete. Each zone costs time, so there are two.

    The best parts are taken as complete. The others get the Mc that holds for nine in ten of their events.
    """
    region, mc, rows = observed.region, observed.domain.mc, observed.target_rows
    if periods is not None:
        rows = rows[periods.at(observed.targets.time) <= periods.mc.min()]
    events = observed.sources.take(rows[calm(observed.sources, rows, mc)])
    if region is None or len(events) < 2 * FEWEST:
        return ()
    assert events.x is not None and events.y is not None
    curves = Curves(events.magnitude, events.magnitude_bin())
    points = np.column_stack([region.unwrap(events.x), events.y])
    parts = list(_divided(curves, region.shape, points, curves.bins(events.magnitude)))
    shapes, own, counts = (np.array(each) for each in zip(*parts, strict=True))
    poor = own > own.min()
    if not poor.any():
        return ()
    level = np.quantile(own[poor].repeat(counts[poor]), 0.9, method="lower")
    return _zones(region, shapes, mc + poor * (level - own.min()))


def _divided(curves: Curves, shape: Any, points: Floats, bins: Ints) -> Iterator[tuple[Any, float, int]]:
    """A shape cut wherever the detection curve changes, by binary segmentation, with each part's Mc and events."""

    def order_along(direction: Floats) -> tuple[Ints, Ints]:
        order, places = np.argsort(along := points @ direction), np.arange(FEWEST, len(bins) - FEWEST + 1)
        return order, places[np.diff(along[order])[places - 1] > TOLERANCE]

    def cut_along(direction: Floats) -> tuple[float, Floats, float]:
        order, places = order_along(direction)
        gain, k = best_cut(curves, bins[order], places)
        return gain, direction, float((points[order[k - 1 : k + 1]] @ direction).sum() / 2)

    def contrast(odds: Floats, first: int, last: int) -> list[float]:
        """Either side of a turned border may have the first curve."""
        orders = map(order_along, _DIRECTIONS[first:last])
        return [
            np.abs(np.cumsum(odds[order])[places - 1] - odds.sum() / 2).max(initial=0.0)
            for order, places in orders
        ]

    gain, direction, level = max(map(cut_along, _DIRECTIONS[::18]), key=lambda cut: cut[0])
    if gain < 0:
        yield shape, curves.mc(bins), len(bins)
        return
    for _ in range(2):
        below = points @ direction < level
        odds = (curves.likeliest(bins[below]) - curves.likeliest(bins[~below]))[bins]
        seen = over_ranges(partial(contrast, odds), len(_DIRECTIONS), 12)
        _, direction, level = cut_along(_DIRECTIONS[np.argmax(np.concatenate(seen))])
    below = points @ direction < level
    for part, rows in zip(halves(shape, direction, level), (below, ~below), strict=True):
        yield from _divided(curves, part, points[rows], bins[rows])


def varies_in_space(catalog: Catalog, values: Floats) -> bool:
    """Whether a column differs less between neighbouring places than between successive events."""
    from scipy.spatial import KDTree

    places = np.column_stack([catalog.x, catalog.y])  # type: ignore[list-item]
    nearest = KDTree(places).query(places, min(len(places), 2))[1].reshape(len(places), -1)
    return bool(
        np.abs(values[:, None] - values[nearest]).max(axis=1).mean() < np.abs(np.diff(values)).mean() / 4
    )


def from_column(observed: Observed, catalog: Catalog, values: Floats) -> tuple[Zone, ...]:
    """Each place has the Mc of the nearest event, rounded up to a step."""
    region, mc, step = observed.region, observed.domain.mc, level_step(observed.bin_width)
    assert region is not None and catalog.x is not None and catalog.y is not None
    places, place = np.unique((region.unwrap(catalog.x) + 1j * catalog.y).round(6), return_inverse=True)
    steps = np.zeros(len(places))
    np.maximum.at(steps, place, np.ceil((values - mc) / step - 1e-4))
    levels, group = np.unique(steps, return_inverse=True)
    return _zones(
        region, np.array(nearest_to(region.shape, places.real, places.imag, group)), mc + step * levels
    )


def _zones(region: Region, shapes: Any, levels: Floats) -> tuple[Zone, ...]:
    """One for each Mc."""
    levels, has_area = levels.round(9), shapely.area(shapes) > 0
    distinct = np.unique(levels[has_area])
    parts = [shapely.union_all(shapes[levels == level]) for level in distinct]
    return _with_shares(region, parts, distinct.tolist())


def _with_shares(region: Region, shapes: list[Any], levels: list[float]) -> tuple[Zone, ...]:
    zones = Zones([as_geometry(shape) for shape in shapes], region)
    return tuple(
        Zone(geometry=zone.geometry, mc=level, share=zone.area / region.area)
        for zone, level in zip(zones.regions, levels, strict=True)
    )


def for_rise(observed: Observed, rule: Completeness) -> tuple[Zone, ...]:
    """The rule's zones, halved until the rise hides few events that lie beyond the reach of its shocks."""
    region, mc, sources, (x, y) = observed.region, observed.domain.mc, observed.sources, observed.xy
    if region is None or rule.short_term is None:
        return rule.zones
    shocks, rise = np.flatnonzero(sources.magnitude >= mc + LARGE_SHOCK - TOLERANCE), rule.short_term
    step = level_step(rule.bin_width)
    lasting = rule.lasting(mc, observed.window, rule.to_zones(region)).at(sources.time, x, y)

    def raised_by(by: Ints, rows: Ints) -> Ints:
        steps = short_term_mc(
            sources.time[by], sources.magnitude[by], mc, rise, rule.bin_width, observed.window
        )
        return rows[sources.magnitude[rows] < steps.at(sources.time[rows]) - TOLERANCE]

    reach, rows = hiding_reach(sources.magnitude[shocks]), observed.target_rows
    hidden = raised_by(shocks, rows[sources.magnitude[rows] >= lasting[rows] - TOLERANCE])
    worth = len(observed.target_rows) ** 2 / _EVENTS
    # Those events that no shock within reach would hide.
    far, time = np.ones(len(hidden), bool), sources.time[hidden]
    for j, own in zip(shocks, reach, strict=True) if len(hidden) > worth else ():
        span = slice(
            *np.searchsorted(time, sources.time[j] + np.array([0, lasts(rise, sources.magnitude[j], mc)]))
        )
        # Mc falls by whole steps.
        levels = mc + step * np.floor((sources.magnitude[hidden[span]] - mc) / step + 1e-6)
        is_near = region.space.distance(x[hidden[span]], y[hidden[span]], x[j], y[j]) <= own
        far[span] &= ~is_near | (time[span] - sources.time[j] > lasts(rise, sources.magnitude[j], levels))

    def halved(zone: Region, rows: Ints) -> Iterator[Any]:
        rows = rows[zone.covers(x[rows], y[rows])]
        rows = raised_by(shocks[within(zone, x[shocks], y[shocks], reach)], rows)
        shape = region.aligned(zone)
        (width, height) = np.ptp(np.reshape(zone.outline.bounds, (2, 2)), axis=0)
        if len(rows) <= worth or math.hypot(width, height) < 2 * LEAST_REACH:
            yield shape
            return
        direction = np.eye(2)[int(height > width)]
        parts = halves(shape, direction, float(np.reshape(shape.bounds, (2, 2)).mean(axis=0) @ direction))
        for part in Zones([as_geometry(part) for part in parts], region).regions:
            yield from halved(part, rows)

    if len(hidden) <= worth:
        return rule.zones
    given = rule.zones or _with_shares(region, [region.shape], [mc])
    regions = Zones([zone.geometry for zone in given], region).regions
    found = [
        (part, zone.mc) for zone, own in zip(given, regions, strict=True) for part in halved(own, hidden[far])
    ]
    return (
        rule.zones if len(found) == len(given) else _with_shares(region, *map(list, zip(*found, strict=True)))
    )
