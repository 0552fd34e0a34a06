"""`etascli study` as a function."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

from etascli.api.command import command, result_file, written
from etascli.api.inputs import (
    OnWorkers,
    WithSeries,
    seed_option,
)
from etascli.io.paths import Files, Output, paths
from etascli.io.writing import kinds
from etascli.io.writing.output import check_table_path, write_table
from etascli.options import option, output
from etascli.simulation.job import Source
from etascli.studies import tables
from etascli.studies.design import read_design
from etascli.studies.replicate import Outcome
from etascli.studies.result import Study
from etascli.studies.runner import run


@dataclass(frozen=True)
class StudyCall(WithSeries, OnWorkers):
    source: Source = option(
        MISSING, "A config's file, a config as a dict, or a fit or its file.", "CONFIG.toml|FIT.json"
    )
    _: KW_ONLY
    replicates: int | None = option(
        None, "Catalogs per scenario. Default: the config's, or 100.", "N", limits=(1, None)
    )
    seed: int | None = seed_option("the config's, or a fresh one")
    vary: Mapping[str, Sequence[Any]] | None = option(
        None, "True values to try, such as nu.temperature=0,0.02.", "NAME=A,B", former="grid"
    )
    truth: Mapping[str, Any] | None = option(
        None, "Keys of the true process, which override the config's one by one.", python_only=True
    )
    table: Output = output("Write every statistic as CSV or Parquet.", kinds.STATISTICS)
    estimates: Output = output("Write every fit's estimates as CSV or Parquet.", kinds.ESTIMATES)
    figure: Output = output("Draw the statistics as PNG, SVG or PDF.", kinds.FIGURE)
    output: Output = result_file("study")


@command(StudyCall)
def study(call: StudyCall) -> Study:
    """Simulate, fit, and report bias, RMSE and coverage, as `etascli study` does.

    The designs follow Schoenberg (2016) and Adelfio and Chiodi (2020). Given a fit, this is a parametric
    bootstrap. Raises `InputError` for bad input, and `NoAnswerError` where every fit fails.

    Example:
        >>> truth = {"time-kernel": "none", "space-kernel": "none", "end": 50, "parameters": {"mu": 2.0}}
        >>> etascli.study({"truth": truth}, replicates=3, seed=1).n_fits
        3
    """
    for path in filter(None, (call.table, call.estimates)):
        check_table_path(path)
    truth, files = dict(call.truth or {}), cast(dict[str, Files], call.all_series())
    if files:
        truth["series"] = truth.get("series", {}) | {name: paths(each) for name, each in files.items()}
    design = read_design(
        call.source,
        replicates=call.replicates,
        seed=call.seed,
        grid=call.vary,
        truth=truth,
        reading=call.read_options(),
    )
    call.check_outputs(design.inputs)

    def write(found: tuple[Study, list[Outcome]]) -> None:
        result, outcomes = found
        if call.table:
            write_table(call.table, tables.summary_columns(result))
        if call.estimates:
            write_table(call.estimates, tables.estimate_columns(result, outcomes))
        if call.figure:
            from etascli.report.study import draw

            draw(result, outcomes, str(call.figure))
        written(result, call.output)

    stem = Path(call.source).stem if isinstance(call.source, str | Path) else "study"
    return call.resumable("study", stem, call.output, partial(run, design), write)[0]
