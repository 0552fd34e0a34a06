"""The tables of `fit --events` and `fit --declustered`."""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np

from etascli.catalog.clock import format_times
from etascli.catalog.domain import Observed
from etascli.estimation.attribution import Attribution, attribute
from etascli.estimation.results.fit import Fit
from etascli.io.writing.output import catalog_columns, write_table


def write_event_tables(
    fit: Fit,
    observed: Observed,
    events: str | None,
    declustered: str | None,
    threshold: float | None,
    seed: int | None,
) -> list[str]:
    """Write the tables that are asked for, and return notes on how the declustered one was made."""
    attribution = attribute(fit, observed)
    if events:
        write_table(events, event_columns(observed, attribution))
    if not declustered:
        return []
    seed = secrets.randbelow(2**32) if seed is None else seed
    kept = attribution.declustered(threshold=threshold, seed=seed)
    write_table(declustered, catalog_columns(observed.targets.take(kept)))
    how = (
        f"drawn with --seed {seed}"
        if threshold is None
        else f"with a background probability of at least {threshold:g}"
    )
    return [f"The declustered catalog has {kept.sum():,} of the {len(kept):,} events, {how}."]


def event_columns(observed: Observed, attribution: Attribution) -> dict[str, Any]:
    """A row per target: its input columns, then what the fit says of it.

    `event` counts the rows from 0. Sources that are not targets have no row; as parents they have negative
    numbers, and `parent_time` tells which they are. `parent` is blank where no source is earlier.
    """
    number = np.where(
        observed.is_target, np.cumsum(observed.is_target) - 1, np.cumsum(observed.is_target - 1)
    )
    parent, known = attribution.parent, attribution.parent >= 0
    times = observed.sources.time[parent]
    if observed.domain.dated:
        parent_time = np.where(known, np.asarray(format_times(times, True), object), "")
    else:
        parent_time = np.where(known, times, np.nan)
    added = {
        "event": number[observed.target_rows],
        "intensity": attribution.intensity,
        "background_probability": attribution.background_probability,
        "parent": np.where(known, number[parent], np.nan),
        "parent_time": parent_time,
        "parent_probability": attribution.parent_probability,
        "expected_offspring": attribution.expected_offspring,
    }
    columns = catalog_columns(observed.targets)
    renamed = {}
    for name, values in columns.items():
        while name in added or name in renamed:  # a simulated catalog has a `parent` of its own
            name = f"input_{name}"
        renamed[name] = values
    return renamed | added
