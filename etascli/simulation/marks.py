"""Covariates of simulated events: drawn from a law, resampled from a catalog, or set by the place."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import shapely
from numpy.typing import NDArray

from etascli.arrays import Floats
from etascli.catalog.events import Catalog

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


def draw_marks(marks: Marks, rng: np.random.Generator, x: Floats, y: Floats) -> Columns:
    """The columns of all the marks."""
    each = [Resampled.of(marks)] if isinstance(marks, Catalog) else marks or ()
    return {name: values for mark in each for name, values in mark.draw(rng, x, y).items()}
