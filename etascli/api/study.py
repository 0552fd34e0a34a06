"""`etascli study` as a function."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from etascli.api.inputs import files_in, reading_from
from etascli.api.keywords import ReadingKeywords, named_keywords
from etascli.io.paths import Files, Output, paths
from etascli.io.writing import kinds
from etascli.io.writing.checkpoint import default_path
from etascli.io.writing.output import check_outputs, check_table_path, replace_now, write_json, write_table
from etascli.numerics.threads import count, limit
from etascli.report import figures
from etascli.simulation.job import Source
from etascli.studies import tables
from etascli.studies.config import read_design
from etascli.studies.result import Study
from etascli.studies.runner import require_fits, run


@named_keywords(ReadingKeywords)
def study(
    source: Source,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    truth: Mapping[str, Any] | None = None,
    temperature: Files | None = None,
    series: Mapping[str, Files] | None = None,
    output: Output = None,
    table: Output = None,
    estimates: Output = None,
    figure: Output = None,
    workers: int | None = 1,
    force: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | bool | None = None,
    restart: bool = False,
    **keywords: Unpack[ReadingKeywords],
) -> Study:
    """Simulate, fit, and report bias, RMSE and coverage, as `etascli study` does.

    The designs follow Schoenberg (2016) and Adelfio and Chiodi (2020). Given a fit, this is a parametric
    bootstrap. Raises `InputError` for bad input, and `NoAnswerError` where every fit fails.

    Args:
        source: A config's file, a config as a dict, or a fit or its file.
        replicates: Catalogs per scenario. Default: the config's, or 100.
        seed: Seed of the random numbers. Default: the config's, or a fresh one.
        vary: True values to try, as in {"nu.temperature": [0, 0.02]}. They override the config's `grid` key
            by key.
        grid: The former name of `vary`.
        truth: Keys of the true process, which override the config's one by one.
        temperature: Files of daily high temperatures; short for `series={"temperature": ...}`.
        series: Files of the true process's series, by name.
        output: Write the result here as JSON.
        table: Write every statistic here, as CSV or Parquet.
        estimates: Write every fit's estimates here, as CSV or Parquet.
        figure: Draw the statistics here, as PNG, SVG or PDF.
        workers: Local processes, or None for one per core. Results do not depend on it. With more than one,
            call this under `if __name__ == "__main__"`.
        force: Let an output replace a file of another kind.
        threads: The cores that `workers=None` uses. Each process has one thread.
        scheduler: Run on this Dask scheduler, or that of a scheduler file.
        checkpoint: Save finished replicates in this file, and resume from it. True keeps one beside `output`,
            or in the current folder, until the study ends.
        restart: Discard the checkpoint's replicates instead of resuming.
    """
    if figure:
        figures.check_figure_path(figure)
    for path in filter(None, (table, estimates)):
        check_table_path(path)
    files = ({} if temperature is None else {"temperature": temperature}) | dict(series or {})
    changes = dict(truth or {})
    if files:
        changes["series"] = changes.get("series", {}) | {name: paths(each) for name, each in files.items()}
    design = read_design(
        source,
        replicates=replicates,
        seed=seed,
        grid=vary or grid,
        truth=changes,
        reading=reading_from(keywords),
    )
    stem = Path(source).stem if isinstance(source, str | Path) else "study"
    temporary = default_path(stem, output) if checkpoint is True else None
    saved = temporary if isinstance(checkpoint, bool) else checkpoint
    check_outputs(
        [*files_in(source), *design.inputs],
        force,
        output=(output, kinds.result("study")),
        table=(table, kinds.STATISTICS),
        estimates=(estimates, kinds.ESTIMATES),
        figure=(figure, kinds.FIGURE),
        checkpoint=(saved, kinds.checkpoint("study")),
    )
    with limit(threads):
        cores = count()
    result, outcomes = run(
        design,
        workers=cores if workers is None else workers,
        scheduler=scheduler,
        checkpoint=saved,
        restart=restart,
    )
    if temporary and result.n_failed == result.n_fits:
        os.unlink(temporary)
    require_fits(result)
    if table:
        write_table(table, tables.summary_columns(result))
    if estimates:
        write_table(estimates, tables.estimate_columns(result, outcomes))
    if figure:
        from etascli.report import study_figures

        study_figures.draw(result, outcomes, str(figure))
    if output is not None:
        write_json(output, result)
    if temporary:
        replace_now()
        os.unlink(temporary)
    return result
