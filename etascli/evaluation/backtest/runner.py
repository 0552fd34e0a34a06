"""A whole back-test: settle what it replays, run its tasks on workers, and sum up."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from etascli import progress
from etascli.catalog.domain import observe, stamp
from etascli.catalog.events import Catalog
from etascli.catalog.located import Located
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.series import Series
from etascli.errors import AllFailedError, InputError
from etascli.estimation import job as fitting
from etascli.estimation.options import Job as FitJob
from etascli.estimation.results.hashes import source_hashes
from etascli.evaluation.backtest.replay import Done, Replay, Task, run_task
from etascli.evaluation.backtest.result import Backtest, difference_error, gain, reliability, summed
from etascli.evaluation.backtest.schedule import Schedule
from etascli.forecasting.options import Job as ForecastJob
from etascli.geometry.grid import Grid
from etascli.io.writing.checkpoint import fingerprint
from etascli.model.productivity import resolve_terms
from etascli.records import replace
from etascli.simulation.tasks import Tasks

_A_TASK = 24  # forecasts at most


def prepare(
    catalog: Catalog,
    series: Mapping[str, Series],
    fit: FitJob,
    forecast: ForecastJob,
    schedule: Schedule,
    cell_size: float | None,
) -> tuple[Replay, list[Task]]:
    """Check all that can be checked before any fit. An automatic Mc or region comes from before the replay."""
    if not forecast.future and not all(isinstance(each, Located) for each in series.values()):
        raise InputError(
            "A forecast cannot know a series' future values. Choose --future seasonal, mean or a number."
        )
    # An automatic Mc of the whole catalog would let later events decide where the window starts.
    own_mc = fit.selection.mc == "auto" or (
        fit.selection.mc is None and not (fit.init or fit.background_from)
    )
    lowest = fit.selection
    if own_mc and len(catalog) and lowest.completeness is None:
        lowest = replace(lowest, mc=float(catalog.magnitude.min()))
    with progress.listening(progress.Listener()):
        whole = fitting.prepare(catalog, series, replace(fit, selection=lowest)).observed.domain
    start, end = whole.window
    first = schedule.start(whole.window, whole.dated)
    early = replace(fit.selection, start=whole.start, end=stamp(first, whole.dated))
    settled = fitting.prepare(catalog.before(first), series, replace(fit, selection=early))
    domain = settled.observed.domain
    selection = replace(early, mc=domain.mc, region=domain.region, projection=domain.projection)
    # Every recorded event counts, whatever Mc(t) is.
    domain = replace(domain.with_window(start, end, end_included=whole.end_included), completeness=None)
    counted = tuple(sorted({*forecast.magnitudes})) or (domain.mc,)
    if not domain.mc - TOLERANCE <= counted[0] <= counted[-1] < np.inf:
        raise InputError(
            f"--magnitudes: the fits know only events of M ≥ {domain.mc:g}. Give magnitudes from there up."
        )
    if settled.spec.spatial and settled.observed.region is not None:
        cell_size = Grid(settled.observed.region, cell_size).size
    elif cell_size is not None:
        raise InputError("--cell-size needs places, and a temporal model forecasts none. Omit it.")
    tasks: list[Task] = []
    every = schedule.forecast_windows(observe(catalog, domain), first)
    for _, group in itertools.groupby(every, lambda window: window.fit_end):
        windows = tuple(group)
        tasks += [windows[k : k + _A_TASK] for k in range(0, len(windows), _A_TASK)]
    fit = replace(fit, selection=selection)
    return Replay(catalog, series, domain, fit, forecast, counted, cell_size), tasks


def _fingerprint(replay: Replay, tasks: Sequence[Task]) -> str:
    """Of the data and the options, wherever their files lie."""
    events = observe(replay.catalog, replay.domain).sources
    hashes = source_hashes(events, resolve_terms(replay.fit.spec.productivity, events))
    series = {name: replace(each, paths=(), notes=()) for name, each in replay.series.items()}
    forecast = replace(replay.forecast, seed=None)
    return fingerprint(hashes, series, replay.fit, forecast, replay.counted, replay.cell_size, tasks)


def run(replay: Replay, tasks: Sequence[Task], **where: Any) -> Backtest:
    """The result. `where` is for `Tasks.complete`."""
    seed, done, warnings = Tasks(
        job="backtest",
        units="forecasts",
        sizes=dict(enumerate(map(len, tasks))),
        run=partial(run_task, replay, tasks),
        outcome=Done,
        shared=lambda number: tasks[number][0].fit_end,
        seed=replay.forecast.seed,
        fingerprint=partial(_fingerprint, replay, tasks),
    ).complete(**where)
    total = sum(map(len, tasks))
    ours, theirs = [f for each in done for f in each.forecasts], [f for each in done for f in each.baseline]
    failures = [failure for each in done for failure in each.failures]
    if not ours:
        raise AllFailedError(f"All {total:,} forecasts failed. The first: {failures[0].error}")
    if failures:
        warnings.append(
            f"{len(failures):,} of {total:,} forecasts failed, and are left out. The first: {failures[0].error}"
        )
    if warned := Counter(f.warnings[0] for f in ours if f.warnings):
        warnings.append(
            f"{warned.total():,} of {len(ours):,} forecasts came with warnings, which the result keeps. "
            f"For example: {warned.most_common(1)[0][0]}"
        )
    scores, job, spec = summed(ours), replay.forecast, replay.fit.spec
    if "time_kernel" in replay.fit.automatic:  # though a fit that shows no taper drops it
        spec = replace(spec, time_kernel="tapered")
    return Backtest(
        warnings=[*replay.catalog.notes, *(n for s in replay.series.values() for n in s.notes), *warnings],
        loss=scores.loss,
        coverage=scores.coverage,
        spatial_score=scores.spatial_score,
        loss_difference_se=difference_error(ours, theirs),
        simulations=job.simulations,
        seed=seed,
        regime=None if job.no_update else job.regime_name if job.regime else "by epicentre",
        cell_size=replay.cell_size,
        model=spec.driven_by(replay.series),
        selection=replay.domain,
        failures=failures,
        forecasts=ours,
        baseline=summed(theirs),
        gain=gain([f for f in ours if f.counted_magnitude == replay.counted[0]]),
        reliability=reliability([chance for f in ours for chance in f.chances]),
    )
