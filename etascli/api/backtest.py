"""`etascli backtest` as a function."""

# mypy: disable-error-code="assignment"

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial

from etascli.api.command import command, result_file, written
from etascli.api.forecast_plan import Running
from etascli.api.inputs import Fitting, OnWorkers, catalog_argument, load
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.evaluation.backtest import runner
from etascli.evaluation.backtest.result import Backtest
from etascli.evaluation.backtest.schedule import Schedule, When
from etascli.forecasting.options import Job
from etascli.io.durations import parse_days
from etascli.io.paths import Files, Output
from etascli.io.writing import kinds
from etascli.io.writing.output import check_table_path, write_table
from etascli.options import option, output

Days = float | str | Sequence[float | str] | None


@dataclass(frozen=True)
class BacktestCall(Fitting, OnWorkers, Running, When):
    catalog: Catalog | Files = catalog_argument()
    _: KW_ONLY
    every: float | str | None = None
    after: Days = None
    days: Days = None
    refit: float | str | None = None
    magnitudes: float | Sequence[float] = option(
        (), "Score the counts of events of at least these. Default: Mc.", "M,..."
    )
    simulations: int = option(1000, "Runs for each forecast.", "N", limits=(1, None))
    cell_size: float | None = option(None, "Of the spatial score, in degrees or planar units.", "SIZE")
    table: Output = output("Write a row for each forecast, as CSV or Parquet.", kinds.SCORES)
    figure: Output = output("Draw forecast against observed, as PNG, SVG or PDF.", kinds.FIGURE)
    output: Output = result_file("backtest")


@command(BacktestCall)
def backtest(call: BacktestCall) -> Backtest:
    """Replay a catalog, and score the forecasts that it would have had, as `etascli backtest` does.

    Each forecast and its fit see only earlier events. The baseline is the model of Reasenberg and Jones (1989).
    Raises `InputError` for bad input, and `NoAnswerError` where every forecast fails.

    Example:
        >>> found = etascli.backtest("sample_catalogs/fault_quakes.csv", space_kernel="none", every=900, days=30,
        ...                          simulations=50, seed=1)
        >>> len(found.forecasts)
        2
    """
    schedule = Schedule(
        mainshocks=call.mainshocks,
        every=_one(call.every, "--every"),
        after=_all(call.after, "--after"),
        days=_all(call.days, "--days"),
        first=call.first,
        refit=_one(call.refit, "--refit"),
    )
    asked, fit = Job(**call.runs()), call.job()
    if call.table:
        check_table_path(call.table)
    replay, tasks = runner.prepare(
        *load(call.catalog, call.all_series(), fit.reading), fit, asked, schedule, call.cell_size
    )

    def write(result: Backtest) -> None:
        if call.table:
            write_table(call.table, result.columns())
        if call.figure:
            from etascli.report.backtest import draw

            draw(result, call.figure)
        written(result, call.output)

    return call.resumable("backtest", "backtest", call.output, partial(runner.run, replay, tasks), write)


def _all(given: Days, flag: str) -> tuple[float, ...]:
    return () if given is None else parse_days(given, flag)


def _one(given: Days, flag: str) -> float | None:
    if len(days := _all(given, flag)) > 1:
        raise InputError(f"{flag} takes one length of time. Give one, like 7.")
    return days[0] if days else None
