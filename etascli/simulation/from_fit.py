"""Simulating from a stored fit, and joining the result to its history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from etascli.arrays import Ints
from etascli.catalog.events import Catalog
from etascli.estimation.results.fit import Fit
from etascli.simulation.branching import MAX_EVENTS, simulate
from etascli.simulation.events import joined, renumbered
from etascli.simulation.recording import recorded


def simulate_fit(
    fit: Fit,
    rng: np.random.Generator,
    *,
    history: bool = True,
    max_magnitude: float | None = None,
    max_events: int = MAX_EVENTS,
) -> Catalog:
    """New targets for a fit's own window and region. `with_history` makes them ready to refit."""
    domain = fit.selection
    sources = fit.history.to_catalog(domain) if history else None
    catalog = simulate(
        fit.to_model(),
        fit.magnitude_law(max_magnitude),
        *domain.window,
        rng,
        dated=domain.dated,
        history=sources,
        marks=fit.marks.to_catalog(domain) if fit.marks else None,
        max_events=max_events,
    )
    return recorded(catalog, sources, domain)


def with_history(fit: Fit, catalog: Catalog) -> Catalog:
    """Simulated targets among the fit's stored sources, for `observe(catalog, fit.selection)`."""
    return with_sources(fit.history.to_catalog(fit.selection), catalog)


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
