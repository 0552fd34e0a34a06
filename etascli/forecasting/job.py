"""A whole forecast: simulating a plan, and summing up its runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.errors import NoAnswerError
from etascli.forecasting import cautions, summary
from etascli.forecasting.options import MAX_EVENTS
from etascli.forecasting.origin import Origin
from etascli.forecasting.plan import Plan
from etascli.forecasting.rates import Integrator, Rates
from etascli.forecasting.result import Forecast, Horizon
from etascli.forecasting.runs import Runner, Sink, group_sizes, warn_of_runs
from etascli.forecasting.tally import Tally
from etascli.geometry.grid import Grid


@dataclass(frozen=True, eq=False)
class Outcome:
    """A forecast, with its rates on the grid if one was given. `counts` is by horizon, run and magnitude."""

    forecast: Forecast
    origin: Origin
    rates: Rates | None
    counts: Sequence[Ints] = ()


def run_plan(
    plan: Plan, grid: Grid | None = None, sinks: Sequence[Sink] = (), shares: Floats | None = None
) -> Outcome:
    """Simulate. The `sinks` receive the runs of the longest horizon.

    `shares` are the background's in each cell of the grid, where they are known already.
    """
    job, origin = plan.job, plan.origin
    warn_of_runs(job.simulations, len(group_sizes(job.simulations)))
    groups, draws = plan.groups()
    part = None if job.region is None else plan.counted
    whole = (tables := plan.tables(groups[0])).whole
    runner = Runner(
        plan.fit,
        origin,
        groups,
        plan.thresholds,
        job.max_events,
        plan.seed,
        tables,
        plan.marks,
        part=part,
    )
    fewer, of_explosion = cautions.affordable(
        runner, plan.ends, plan.ratio, doubtful=plan.doubtful, adjustable=job.max_events == MAX_EVENTS
    )
    runs, normal = sum(group.runs for group in fewer), summary.normal_rate(plan)
    integrator = None if grid is None else Integrator(grid, tables, origin.at, runs, shares)
    runner = replace(runner, groups=fewer, integrator=integrator)
    horizons: list[Horizon] = []
    tallies: list[Tally] = []
    counts: list[Ints] = []
    cells: list[tuple[Floats, Floats]] = []
    while left := len(plan.days) - len(horizons):
        tally, sums = runner.run(plan.ends[:left], len(horizons), () if horizons else sinks)
        tallies.append(tally)
        # A stopped run lacks early events too, so shorter horizons then get runs of their own.
        for h in [left - 1] if tally.stopped.any() else reversed(range(left)):
            horizons.insert(0, summary.horizon(plan, tally, h, normal))
            counts.insert(0, tally.counts[:, h])
            if grid is not None:
                mean, se = sums.mean()
                cells.insert(0, _scaled(mean[h], se[h], horizons[0].magnitudes[0].expected_events))
    forecast = summary.described(plan, horizons, draws, tallies[0], whole, of_explosion)
    if grid is None:
        return Outcome(forecast, origin, None, counts)
    expected, se = np.array(cells).transpose(1, 0, 2)
    rates = Rates(grid, plan.days, expected, se, *summary.magnitude_bins(plan.law, groups, tallies[0]))
    return Outcome(forecast, origin, rates, counts)


def _scaled(mean: Floats, se: Floats, count: float) -> tuple[Floats, Floats]:
    """Cells that add up to the forecast's count, from which they differ only by Monte Carlo error."""
    if not np.isfinite(mean).all():
        raise NoAnswerError(
            "The model explodes, so its rates have no finite mean. Lower --max-magnitude, try "
            "--fixed-parameters, or forecast without a grid or map."
        )
    factor = count / mean.sum() if count > 0 and mean.any() else 1.0
    return mean * factor, se * factor
