"""Offspring that follow another law than their model's, such as that of one aftershock sequence."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.model.offspring import Offspring

LINEAGE = "lineage"


class Family(NamedTuple):
    """`event` is the row of each of the offspring's sources. The offspring get `lineage` as their column LINEAGE."""

    offspring: Offspring
    event: Ints
    lineage: int = 0


class OwnLaws(Protocol):
    """Chooses the events that have families. They then trigger nothing else."""

    def known(self) -> list[Family]:
        """Of the history."""

    def simulated(
        self, events: Catalog, x: Floats, y: Floats, rng: np.random.Generator | None
    ) -> list[Family]:
        """Of simulated events at (x, y) in the plane. Without `rng`, what is random takes its mean."""


def without_family(families: list[Family], events: int) -> Bools:
    """Which of so many events are left to the model."""
    left = np.ones(events, bool)
    for family in families:
        left[family.event] = False
    return left
