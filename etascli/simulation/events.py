"""What is done to simulated events: keeping times exact, numbering parents, recording them, and adding history."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.clock import MICROSECONDS_A_DAY, to_days
from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.catalog.magnitudes import TOLERANCE
from etascli.records import replace

# What `parent` holds where it is not a row of the catalog.
NO_PARENT, UNLISTED_PARENT = -1, -2


def on_clock(time: Floats, dated: bool, after: Floats | None = None) -> Floats:
    """Times as a file can hold them, each strictly later than `after`, since ties trigger nothing."""
    if not dated:
        return time if after is None else np.maximum(time, np.nextafter(after, np.inf))
    ticks = np.rint(time * MICROSECONDS_A_DAY)
    if after is not None:
        tick = np.maximum(2 * np.spacing(np.abs(after)) * MICROSECONDS_A_DAY, 1.0)
        ticks = np.maximum(ticks, np.rint(after * MICROSECONDS_A_DAY + tick))
    return to_days(ticks.astype(np.int64))


def renumbered(parent: NDArray[Any], rows: Ints, numbers: Ints | None = None) -> Ints:
    """The parents of the events at `rows`, as places in `rows`, or as their `numbers`."""
    place = np.full(len(parent) + 2, UNLISTED_PARENT)
    place[NO_PARENT] = NO_PARENT
    place[rows] = np.arange(len(rows)) if numbers is None else numbers
    return place[parent[rows]]


def is_recorded(catalog: Catalog, history: Catalog | None, domain: Domain) -> Bools:
    """The events at or above the Mc of their time. Shocks in the history raise it too."""
    if domain.completeness is None:
        return np.ones(len(catalog), bool)
    both = catalog if history is None else joined([catalog, history])
    rule, shocks = domain.completeness, both.take(np.argsort(both.time, kind="stable"))
    zones = rule.to_zones(domain.to_region() if rule.zones else None)
    places = (catalog.time, catalog.time) if zones is None else zones.whole.project(catalog.x, catalog.y)  # type: ignore[arg-type]
    return (
        catalog.magnitude
        >= rule.local(shocks, domain.mc, domain.window, zones).at(catalog.time, *places) - TOLERANCE
    )


def recorded(catalog: Catalog, history: Catalog | None, domain: Domain) -> Catalog:
    """Those events alone. A parent that is not among them is unlisted."""
    if domain.completeness is None:
        return catalog
    rows = np.flatnonzero(is_recorded(catalog, history, domain))
    kept = catalog.take(rows)
    if "parent" in kept.columns:
        kept.columns["parent"] = renumbered(catalog.columns["parent"], rows)
    return kept


def with_sources(sources: Catalog, catalog: Catalog) -> Catalog:
    """A simulated catalog merged with its history, whose rows have a `parent` and `generation` of −1."""
    unknown: dict[str, Ints] = {
        name: np.full(len(sources), -1) for name in ("parent", "generation") if name in catalog.columns
    }
    unknown |= {"recorded": np.ones(len(sources), np.int64)} if "recorded" in catalog.columns else {}
    sources = replace(sources, columns=sources.columns | unknown)
    if catalog.x is None:
        sources = replace(sources, x=None, y=None)
    both = joined([catalog, sources])
    rows = np.argsort(both.time, kind="stable")
    merged = both.take(rows)
    if "parent" in merged.columns:
        merged.columns["parent"] = renumbered(both.columns["parent"].astype(np.int64), rows)
    return merged
