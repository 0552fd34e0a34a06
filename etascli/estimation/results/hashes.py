"""Hashes by which a result knows its events again."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.model.productivity import Term, design


def digest(*arrays: Any) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(a, "<f8").tobytes() for a in arrays)).hexdigest()[:32]


def _fields(events: Catalog) -> dict[str, Floats]:
    """Rounded, and with tied events in one order, so that saving a catalog again does not change them."""
    places = np.column_stack(
        [np.empty((len(events), 0)), *(v for v in (events.x, events.y) if v is not None)]
    )
    fields = {
        "times": np.round(events.time * 864e5),
        "magnitudes": events.magnitude.round(9),
        "places": places.round(9),
    }
    return {name: values + 0.0 for name, values in fields.items()}


def event_numbers(events: Catalog) -> Floats:
    """A hash of each event's time and place, short enough to be exact as a double."""
    fields, number = _fields(events), np.zeros(len(events), np.uint64)
    for values in (fields["times"], *fields["places"].T):
        number ^= np.ascontiguousarray(values).view(np.uint64)
        number = (number ^ (number >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return (number >> np.uint64(11)).astype(float)


def source_hashes(events: Catalog, terms: tuple[Term, ...]) -> dict[str, str]:
    fields = _fields(events) | ({"covariates": design(terms, events).round(9) + 0.0} if terms else {})
    order = np.arange(len(events))
    steps = np.diff(fields["times"])
    if (steps == 0).any():
        # In time order, only the tied events need sorting.
        tied = np.r_[steps == 0, False] | np.r_[False, steps == 0] | (steps < 0).any()
        order[tied] = order[tied][np.lexsort(np.column_stack([v[tied] for v in fields.values()]).T[::-1])]
    return {name: digest(values[order]) for name, values in fields.items()}


def events_hash(events: Catalog) -> str:
    return hashlib.sha256("".join(source_hashes(events, ()).values()).encode()).hexdigest()[:32]
