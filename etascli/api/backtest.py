"""`etascli backtest` as a function."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

import numpy as np

from etascli.api.inputs import files_in, files_of, job_from, load, named
from etascli.api.keywords import FitKeywords, named_keywords
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.evaluation.backtest import runner
from etascli.evaluation.backtest.result import Backtest
from etascli.evaluation.backtest.schedule import Schedule
from etascli.forecasting import job
from etascli.forecasting.days import parse_days
from etascli.forecasting.future import EVERY, Choice
from etascli.io.paths import Files, Output
from etascli.io.writing import kinds
from etascli.io.writing.checkpoint import default_path
from etascli.io.writing.output import check_outputs, check_table_path, replace_now, write_json, write_table
from etascli.numerics.threads import count, limit
from etascli.report.figures import check_figure_path

Days = float | str | Sequence[float | str] | None


@named_keywords(FitKeywords)
def backtest(
    catalog: Catalog | Files,
    *,
    mainshocks: float | None = None,
    every: float | str | None = None,
    after: Days = None,
    days: Days = None,
    first: str | float | None = None,
    refit: float | str | None = None,
    magnitudes: float | Sequence[float] = (),
    simulations: int = runner.SIMULATIONS,
    no_update: bool = False,
    regime: str | None = None,
    sequence_magnitude: float | None = None,
    max_events: int = job.MAX_EVENTS,
    fixed_parameters: bool = False,
    cell_size: float | None = None,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    future: Choice | Mapping[str, Choice] | None = None,
    output: Output = None,
    table: Output = None,
    figure: Output = None,
    seed: int | None = None,
    workers: int | None = 1,
    force: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | bool | None = None,
    restart: bool = False,
    **keywords: Unpack[FitKeywords],
) -> Backtest:
    """Replay a catalog, and score the forecasts that it would have had, as `etascli backtest` does.

    Each forecast and its fit see only earlier events. The baseline is the model of Reasenberg and Jones (1989).
    Raises `InputError` for bad input, and `NoAnswerError` where every forecast fails.

    Args:
        catalog: The events, or one or more files that are read as one catalog.
        mainshocks: Forecast after each mainshock of at least this magnitude.
        every: Or forecast at this interval, in days or as text like "1w".
        after: How long after a mainshock each forecast starts. Default: an hour, a day and a week.
        days: The horizon of each. Default: 1, 7 and 30 days, or with `every` its interval.
        first: Start of the replay. Default: after a fifth of the window, at the next refit.
        refit: Days between fits. Default: each 1 January, or for under five years a tenth of the window.
        magnitudes: Score the counts of events of at least these. Default: Mc.
        simulations: Runs to simulate for each forecast.
        no_update: Use the regional model alone.
        regime: The tectonic regime of the generic prior, and of the baseline. Default: "global".
        sequence_magnitude: The least magnitude that starts a sequence. Default: 5, but 1 to 2.5 above Mc.
        max_events: Stop a run beyond this many events.
        fixed_parameters: Use the estimates as they are, without their uncertainty.
        cell_size: Of the spatial score, in degrees or planar units. Default: up to 100 cells per side.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: Covariates of the background rate that vary in time, by name.
        future: What stands in for a series' future values: "seasonal", "mean" or a number, for all or by name.
        output: Write the result here as JSON.
        table: Write a row for each forecast here, as CSV or Parquet.
        figure: Draw forecast against observed here, as PNG, SVG or PDF.
        seed: Seed of the random numbers. Default: a fresh one, which the result records.
        workers: Local processes, or None for one per core. Results do not depend on it. With more than one,
            call this under `if __name__ == "__main__"`.
        force: Let an output replace a file of another kind.
        threads: The cores that `workers=None` uses. Each process has one thread.
        scheduler: Run on this Dask scheduler, or that of a scheduler file.
        checkpoint: Save finished forecasts in this file, and resume from it. True keeps one beside `output`,
            or in the current folder, until the end.
        restart: Discard the checkpoint's forecasts instead of resuming.
    """
    schedule = Schedule(
        mainshocks,
        _one(every, "--every"),
        _all(after, "--after"),
        _all(days, "--days"),
        first,
        _one(refit, "--refit"),
    )
    asked = job.Job(
        simulations=simulations,
        magnitudes=np.atleast_1d(np.asarray(magnitudes, float)).tolist(),
        max_events=max_events,
        fixed_parameters=fixed_parameters,
        future={} if future is None else future if isinstance(future, Mapping) else {EVERY: future},
        seed=seed,
        no_update=no_update,
        regime=regime,
        sequence_magnitude=sequence_magnitude,
    )
    fit, given = job_from(keywords), named(temperature, series)
    if figure:
        check_figure_path(figure)
    if table:
        check_table_path(table)
    temporary = default_path("backtest", output) if checkpoint is True else None
    saved = temporary if isinstance(checkpoint, bool) else checkpoint
    check_outputs(
        files_in(catalog, given) + files_of(keywords),
        force,
        output=(output, kinds.result("backtest")),
        table=(table, kinds.SCORES),
        figure=(figure, kinds.FIGURE),
        checkpoint=(saved, kinds.checkpoint("backtest")),
    )
    with limit(threads):
        replay, tasks = runner.prepare(*load(catalog, given, fit.reading), fit, asked, schedule, cell_size)
        cores = count()
    try:
        result = runner.run(
            replay,
            tasks,
            workers=cores if workers is None else workers,
            scheduler=scheduler,
            checkpoint=saved,
            restart=restart,
        )
    except runner.NothingScored:
        if temporary:
            os.unlink(temporary)
        raise
    if table:
        write_table(table, result.columns())
    if figure:
        from etascli.report.backtest import draw

        draw(result, figure)
    if output is not None:
        write_json(output, result)
    if temporary:
        replace_now()
        os.unlink(temporary)
    return result


def _all(given: Days, flag: str) -> tuple[float, ...]:
    return () if given is None else parse_days(given, flag)


def _one(given: Days, flag: str) -> float | None:
    if len(days := _all(given, flag)) > 1:
        raise InputError(f"{flag} takes one length of time. Give one, like 7.")
    return days[0] if days else None
