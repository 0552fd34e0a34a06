"""From the tallies of a forecast's runs to its result."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import stamp
from etascli.estimation.results.hashes import events_hash
from etascli.forecasting import cautions, result
from etascli.forecasting.generic import generic_warnings
from etascli.forecasting.plan import Plan
from etascli.forecasting.result import Draws, Forecast, Horizon, Sources
from etascli.forecasting.tables import Group
from etascli.forecasting.tally import Tally
from etascli.model.magnitudes import GutenbergRichter

_MAGNITUDE_BIN = 0.1


def described(
    plan: Plan,
    horizons: list[Horizon],
    draws: Draws,
    longest: Tally,
    whole: float | None,
    of_explosion: Sequence[str],
) -> Forecast:
    """`longest` is the tally of the last horizon, and `whole` is as `Plan.whole` gives it."""
    job, origin, dated, runs = plan.job, plan.origin, plan.fit.selection.dated, len(longest.stopped)
    sources, sequences = origin.sources, plan.update.sequences() if plan.update else []
    return Forecast(
        warnings=[
            *plan.warnings,
            *cautions.draw_warnings(draws),
            *cautions.triggering_warnings(plan.fit),
            *(generic_warnings(origin, sequences[0]) if plan.generic and sequences else ()),
            *of_explosion,
            *cautions.run_warnings(horizons, runs, job.max_events),
        ],
        notes=[*origin.notes, *plan.notes, *plan.learnt, *_update_notes(plan, sequences, whole)],
        at=stamp(origin.at, dated),
        complete_until=stamp(origin.known, dated),
        at_is_end_of_data=job.at is None,
        simulations=runs,
        seed=plan.seed,
        mc=plan.law.mc,
        b_value=plan.law.b_value,
        max_magnitude=plan.law.max_magnitude,
        corner_magnitude=plan.law.corner_magnitude,
        max_events=job.max_events,
        horizons=horizons,
        incomplete_catalogs=np.flatnonzero(longest.stopped).tolist(),
        sources=Sources(
            n_events=len(sources),
            n_new=len(sources) - origin.n_fitted,
            last=stamp(float(sources.time[-1]), dated) if len(sources) else None,
            events_hash=events_hash(sources),
        ),
        parameter_draws=draws,
        series=plan.future.records,
        parameters=plan.fit.values,
        model=plan.fit.model,
        selection=plan.fit.selection,
        fit_events_hash=plan.fit.inputs.events_hash,
        region=None if job.region is None else plan.counted.region,
        regime=None if job.no_update else sequences[0].regime if sequences else job.regime_name,
        generic=plan.generic,
        sequences=sequences,
        swarms=plan.update.swarms() if plan.update else [],
    )


def horizon(plan: Plan, tally: Tally, h: int, normal: float | None) -> Horizon:
    job, days = plan.job, plan.days[h]
    levels = sorted({float(level) for level in job.quantiles})
    # A stopped run is known to have passed the limit only where all its events count.
    limit = job.max_events if job.region is None and plan.origin.known == plan.origin.at else -1
    outlooks = [tally.outlook(h, k, float(m), levels, limit) for k, m in enumerate(plan.thresholds)]
    for outlook in outlooks if normal else ():
        due = (normal or 0.0) * days * float(plan.law.survival(outlook.magnitude))
        outlook.normal_expected_events, outlook.normal_probability = due, -math.expm1(-due)
    end = stamp(float(plan.ends[h]), plan.fit.selection.dated)
    return Horizon(days=days, end=end, runs_at_limit=int(tally.stopped.sum()), magnitudes=outlooks)


def normal_rate(plan: Plan) -> float | None:
    """Events a day in the counted region, over as much of the fit's window as precedes the origin."""
    observed, (start, end) = plan.origin.observed, plan.fit.selection.window
    end = min(end, plan.origin.at)
    if plan.generic or end <= start:
        return None
    events = observed.targets.take(observed.targets.time <= end)
    count, region = float(len(events)), plan.counted.to_region()
    if plan.job.region is not None:
        assert region is not None and events.x is not None and events.y is not None
        count = float(region.contains(events.x, events.y).sum())
    days = end - start if observed.exposure is None else observed.exposure.between(start, end).total
    return count / days if count else None


def _update_notes(plan: Plan, sequences: Sequence[result.Sequence], whole: float | None) -> list[str]:
    notes, update = [], plan.update
    if plan.origin.sources.geographic and any(sequence.depth is None for sequence in sequences):
        notes.append("A mainshock has no depth, so it is taken to be shallow.")
    if whole is not None:
        notes.append(
            f"The sequence is too large to simulate whole. Below M {whole:g} a sample of the events stands for "
            "all, and simulated catalogs leave them out."
        )
    if plan.fit.posterior and not plan.job.fixed_parameters:
        notes.append("The parameters are drawn from the fit's posterior, which takes the model as true.")
    if update is not None and abs(update.level[0]) >= 0.05:
        notes.append(
            f"Outside the zones the regional rate is multiplied by {math.exp(update.level[0]):.2f}, "
            "as the region's recent counts compare with the fit."
        )
    is_raised = update is not None and any(zone.record.recorded.values[-1] < 1 for zone in update.zones)
    if plan.fit.selection.completeness is not None or is_raised:
        notes.append(
            f"The forecast is of all events of M ≥ {plan.law.mc:g}, also those that a catalog will miss "
            "while Mc is raised."
        )
    return notes


def magnitude_bins(law: GutenbergRichter, groups: Sequence[Group], tally: Tally) -> tuple[Floats, Floats]:
    """Bins of 0.1, or of the catalog's own step where that is coarser, and the events' share in each."""
    width = law.bin_width
    step = width if width > _MAGNITUDE_BIN else _MAGNITUDE_BIN
    lowest = law.lowest
    edges = (lowest + step * np.arange((law.max_magnitude - lowest) / step + 3)).round(9)
    edges = edges[: np.count_nonzero(law.survival(edges) > 1e-100) + 1]
    events = np.bincount(tally.group, tally.counts[:, -1, 0])
    survival = np.average([g.law.survival(edges) for g in groups], 0, events if events.any() else None)
    return edges, -np.diff(survival)
