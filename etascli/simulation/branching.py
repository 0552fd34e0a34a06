"""Simulating the ETAS family: background events, then their offspring, a generation at a time.

A catalog has the columns `generation`, which is 0 for a background event, and `parent`: the parent's row
counted from 0, or −1 for a background event, or −2 where the parent is in the history or the burn-in.
Generations are counted from the background event or from the source in the history.
"""

import math
from dataclasses import replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.catalog.steps import Steps
from etascli.errors import InputError
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.productivity import given_terms
from etascli.simulation.generations import Batch, EventLimitError, Generation, Run
from etascli.simulation.marks import Marks

MAX_EVENTS = 5_000_000


def _sources(model: EtasModel, history: Catalog | None, end: float) -> Generation | None:
    if history is None:
        return None
    events = history.take(history.time < end)
    x: Floats = np.zeros(len(events))
    y = x
    if model.space_kernel.radial and model.region is not None:
        if events.x is None or events.y is None:
            raise InputError(f"{history.name} has no places, which this model's history needs. Add them.")
        x, y = model.region.project(events.x, events.y)
    return Generation(events, x, y, None) if len(events) else None


def _rate_steps(model: EtasModel, first: float, start: float, end: float) -> Steps:
    """b(t) from `first`. In a burn-in that the series do not cover it is the window's mean."""
    try:
        return model.rate_steps(first, end)
    except InputError:
        rate = model.rate_steps(start, end)
        if first == start:
            raise
        return Steps(np.r_[first, rate.edges], np.r_[rate.mean, rate.values])


def simulate_batch(
    model: EtasModel,
    magnitudes: GutenbergRichter,
    start: float,
    end: float,
    rng: np.random.Generator,
    replicates: int,
    *,
    dated: bool = False,
    history: Catalog | None = None,
    marks: Marks = None,
    burn_in: float = 0.0,
    max_events: int = MAX_EVENTS,
) -> Batch:
    """Independent catalogs that share one history, whose cost is paid once. See `simulate`.

    A replicate that passes `max_events` is stopped and flagged. Only a batch that would hold over
    `MAX_BATCH_EVENTS` in all raises `EventLimitError`; smaller batches then do the same job.
    """
    if not (math.isfinite(start) and start < end < math.inf and 0 <= burn_in < math.inf):
        raise InputError("A simulation needs a start before its end, and a burn-in of 0 days or more.")
    if model.spec.spatial and model.region is None:
        raise InputError("A model in space needs a region. Give one, or use the space kernel none.")
    model = model.all_recorded()
    run = Run(model, magnitudes, start - burn_in, end, rng, dated, marks, replicates, max_events)
    with np.errstate(over="ignore"):
        rate = _rate_steps(model, start - burn_in, start, end)
    background = run.background(rate)
    sources = _sources(model, history, end)
    kappa0 = model.parameters["kappa0"] if model.spec.triggers else 0.0
    if kappa0 < 0:
        background = run.inhibited(background, rate.at(background.events.time), sources)
    run.add(background)
    if kappa0 > 0:
        run.branch(sources)
    return run.batch(start)


def simulate(
    model: EtasModel,
    magnitudes: GutenbergRichter,
    start: float,
    end: float,
    rng: np.random.Generator,
    *,
    dated: bool = False,
    history: Catalog | None = None,
    marks: Marks = None,
    burn_in: float = 0.0,
    max_events: int = MAX_EVENTS,
) -> Catalog:
    """One catalog from `start` up to `end`, in the catalog's own coordinates.

    Every event of `history` before `end` triggers, and none is returned. `marks` gives the covariates: a
    catalog to resample, or generators. `burn_in` days are simulated first and then left out. Raises
    `EventLimitError` beyond `max_events`, those of the burn-in included.
    """
    batch = simulate_batch(
        model, magnitudes, start, end, rng, 1,
        dated=dated, history=history, marks=marks, burn_in=burn_in, max_events=max_events,
    )  # fmt: skip
    if batch.exploded[0]:
        raise limit_error(model, magnitudes, end - start + burn_in, marks, max_events)
    return batch.events


def branching_ratio(
    model: EtasModel, magnitudes: GutenbergRichter, days: float, marks: Marks = None
) -> float:
    """The mean number of direct offspring that a background event has in the region within `days`.

    The mean over places and covariates is taken from a fixed sample, so it is good to a few per cent.
    """
    if not model.spec.triggers:
        return 0.0
    run, n = (
        Run(model, magnitudes, 0.0, 1.0, np.random.default_rng(0), False, marks, 1, 1),
        4000 if given_terms(model.terms) else 1000,
    )
    places = model.sample_places(run.rng, n) if model.spec.spatial else run.anywhere(n)
    events = run.new_events(np.zeros(n), *places, np.zeros(n, np.int64)).events
    flat = replace(model.all_recorded().without_ruptures(), parameters={**model.parameters, "alpha": 0.0})
    with np.errstate(over="ignore"):
        mean = Intensity(flat, events).offspring(0.0, days).mean()
        return float(mean * magnitudes.mean_exp(model.parameters["alpha"]))


def limit_error(
    model: EtasModel, magnitudes: GutenbergRichter, days: float, marks: Marks, max_events: int
) -> EventLimitError:
    """Why a simulation reached its limit."""
    ratio = branching_ratio(model, magnitudes, days, marks)
    size = f"about {ratio:.3g}" if math.isfinite(ratio) else "infinite"
    remedy = (
        "At 1 or more the model explodes. Lower kappa0, alpha or --max-magnitude, or shorten the window."
        if not ratio < 1
        else "That is below 1, so the catalog is only large. Raise --max-events, or shorten the window."
    )
    return EventLimitError(
        f"The simulation passed its limit of {max_events:,} events. The model's branching ratio over this "
        f"window and region is {size}. {remedy}"
    )
