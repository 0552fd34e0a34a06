"""Covariates of simulated events: drawn from a law, resampled from a catalog, or set by the place."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import shapely
from numpy.typing import NDArray

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.geometry.plane import PLANE
from etascli.geometry.sphere import SPHERE

Columns = dict[str, NDArray[Any]]


class Mark(Protocol):
    def draw(self, rng: np.random.Generator, x: Floats, y: Floats) -> Columns:
        """Columns for events at these places of the plane. One named "depth" is the events' depth."""


Marks = Catalog | Sequence[Mark] | None

# Each law's settings, and its sampler, which takes them in that order.
LAWS: dict[str, tuple[tuple[str, ...], Callable[..., Floats]]] = {
    "squared-normal": ((), lambda rng, n: rng.standard_normal(n) ** 2),
    "normal": (("mean", "sd"), lambda rng, n, mean, sd: rng.normal(mean, sd, n)),
    "uniform": (("low", "high"), lambda rng, n, low, high: rng.uniform(low, high, n)),
    "gamma": (("mean", "sd"), lambda rng, n, mean, sd: rng.gamma((mean / sd) ** 2, sd**2 / mean, n)),
}


@dataclass(frozen=True)
class Drawn:
    """Independent draws from one of `LAWS`."""

    name: str
    law: str
    settings: tuple[float, ...] = ()

    def draw(self, rng: np.random.Generator, x: Floats, y: Floats) -> Columns:
        return {self.name: LAWS[self.law][1](rng, len(x), *self.settings)}


@dataclass(frozen=True, eq=False)
class Resampled:
    """Whole rows drawn with replacement, so that the columns keep their joint distribution."""

    columns: Columns

    @staticmethod
    def of(catalog: Catalog) -> Resampled:
        """A catalog's depth and other columns."""
        return Resampled(catalog.columns | ({} if catalog.depth is None else {"depth": catalog.depth}))

    def draw(self, rng: np.random.Generator, x: Floats, y: Floats) -> Columns:
        if not self.columns:
            return {}
        rows = rng.integers(len(next(iter(self.columns.values()))), size=len(x))
        return {name: values[rows] for name, values in self.columns.items()}


@dataclass(frozen=True, eq=False)
class FaultDistance:
    """The distance to a line through points of the plane, in multiples of `unit`."""

    name: str
    line: Floats
    unit: float = 1.0

    def draw(self, rng: np.random.Generator, x: Floats, y: Floats) -> Columns:
        return {self.name: shapely.distance(shapely.linestrings(self.line), shapely.points(x, y)) / self.unit}


@functools.lru_cache(maxsize=1)
def _by_magnitude(known: Catalog) -> tuple[Any, ...]:
    order = np.argsort(known.magnitude, kind="stable")
    return order, *np.unique(known.magnitude[order], return_index=True, return_counts=True)


@functools.lru_cache(maxsize=1)
def _by_place(known: Catalog) -> Any:
    from scipy.spatial import KDTree

    return KDTree(_points(known))


def _points(events: Catalog) -> Floats:
    assert events.x is not None and events.y is not None
    return (
        SPHERE.points(*SPHERE.forward(events.x, events.y))
        if events.geographic
        else PLANE.points(events.x, events.y)
    )


def nearest_depths(known: Catalog, events: Catalog) -> Floats:
    """Each event's depth as that of the nearest known one, since deep events keep to their own places."""
    assert known.depth is not None
    return known.depth[_by_place(known).query(_points(events), eps=0.5)[1]]


def ranks_alike(known: Catalog, wanted: Floats) -> tuple[Ints, Ints]:
    """The rows in order of magnitude, and for each wanted one the range of them from which `_alike` draws."""
    order, levels, firsts, counts = _by_magnitude(known)
    level, reach = np.searchsorted((levels[1:] + levels[:-1]) / 2, wanted), int(np.sqrt(len(known)) / 2)
    return order, np.clip([firsts[level] - reach, firsts[level] + counts[level] + reach], 0, len(known))


def _alike(known: Catalog, wanted: Floats, rng: np.random.Generator) -> Ints:
    """For each wanted magnitude, a row drawn from the √n or so of the nearest known magnitudes."""
    order, levels, firsts, counts = _by_magnitude(known)
    level = np.searchsorted((levels[1:] + levels[:-1]) / 2, wanted)
    n, reach = len(known), int(np.sqrt(len(known)) / 2)
    rank = firsts[level] + rng.integers(counts[level]) + rng.integers(-reach, reach + 1, size=len(wanted))
    # Reflecting at the ends gives every row the same chance overall.
    return order[np.where(rank < 0, -1 - rank, np.where(rank >= n, 2 * n - 1 - rank, rank))]


def draw_marks(
    marks: Marks, rng: np.random.Generator, x: Floats, y: Floats, magnitude: Floats | None = None
) -> Columns:
    """The columns of all the marks.

    A catalog gives each event a row of about its own magnitude, since covariates such as the number of
    stations go with it.
    """
    if isinstance(marks, Catalog) and magnitude is not None:
        rows = _alike(marks, magnitude, rng)
        return {name: values[rows] for name, values in Resampled.of(marks).columns.items()}
    each = [Resampled.of(marks)] if isinstance(marks, Catalog) else marks or ()
    return {name: values for mark in each for name, values in mark.draw(rng, x, y).items()}
