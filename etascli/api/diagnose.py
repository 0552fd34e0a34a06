"""`etascli diagnose` as a function."""

from collections.abc import Callable
from dataclasses import KW_ONLY, MISSING, dataclass
from pathlib import Path
from typing import Literal

from etascli.api.command import command, result_file, written
from etascli.api.inputs import WithSeries, faults_option, seed_option
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.evaluation.checks.pearson import DEFAULT_GRID
from etascli.evaluation.diagnose import DEFAULT_SIMULATIONS, Analysis, analyse
from etascli.evaluation.diagnosis import Diagnosis
from etascli.io.geojson import Faults
from etascli.io.paths import Files, Output
from etascli.io.writing import kinds
from etascli.io.writing.output import check_folder
from etascli.options import option, output
from etascli.records import replace
from etascli.report.diagnosis.files import write_report


@dataclass(frozen=True)
class DiagnoseCall(WithSeries):
    fit: Fit | str | Path = option(MISSING, "A fit, or its file.", "FIT.json")
    catalog: Catalog | Files | None = option(None, "The catalog, if it has moved or was revised.", "FILE...")
    _: KW_ONLY
    report: Output = output("Write one self-contained HTML file.", kinds.DIAGNOSIS)
    figures: Output = option(None, "Write each figure as a file here.", "FOLDER")
    figure_format: Literal["png", "svg", "pdf"] = option("png", "Of those figures.")
    faults: Faults | None = faults_option()
    tables: Output = option(None, "Write each check's residuals as a table here.", "FOLDER")
    table_format: Literal["csv", "parquet"] = option("csv", "Of those tables.")
    tolerance: float | None = option(
        None, "Raise an alarm, with status 4, only for a fault larger than this, such as 0.4 for 40%.", "SIZE"
    )
    cells: int = option(DEFAULT_GRID, "Cells per side for Pearson residuals.", "N", former="grid")
    blocks: int | None = option(None, "Blocks of time for the counts. Default: up to 20.", "N")
    simulations: int = option(DEFAULT_SIMULATIONS, "Draws for each Monte Carlo test.", "N")
    seed: int | None = seed_option("0")
    on_analysis: Callable[[Analysis], None] | None = option(
        None,
        "Is called with the `Analysis`, which holds the residuals and the fitted data.",
        python_only=True,
    )
    output: Output = result_file("diagnose")


@command(DiagnoseCall)
def diagnose(call: DiagnoseCall) -> Diagnosis:
    """Check a fit by its residuals, as `etascli diagnose` does. The result's `rejected` is the verdict.

    The checks include time rescaling (Ogata 1988), super-thinning (Clements, Schoenberg and Veen 2012) and
    Voronoi residuals (Bray et al. 2014), and are joined by the rule of Holm (1979). Raises `InputError` for
    bad input, such as a catalog that is no revision of the fit's.

    Example:
        >>> poisson = etascli.fit("sample_catalogs/fault_quakes.csv", time_kernel="none", space_kernel="none")
        >>> etascli.diagnose(poisson).rejected
        True
    """
    if call.tolerance is not None and not 0 <= call.tolerance <= 2:
        raise InputError(
            f"--tolerance {call.tolerance:g} is out of range. Give a share from 0 to 2, such as 0.4 for 40%."
        )
    check_folder(call.figures, "--figures")
    check_folder(call.tables, "--tables")
    analysis = analyse(
        call.fit,
        call.catalog,
        series=call.all_series(),
        grid=call.cells,
        blocks=call.blocks,
        simulations=call.simulations,
        seed=call.seed,
        reading=call.read_options(),
        faults=call.faults,
    )
    if call.tolerance is not None:
        analysis = replace(analysis, diagnosis=analysis.diagnosis.with_tolerance(call.tolerance))
    call.check_outputs(analysis.inputs)
    write_report(
        analysis,
        call.report,
        figures=call.figures,
        figure_format=call.figure_format,
        tables=call.tables,
        table_format=call.table_format,
        force=call.force,
    )
    if call.on_analysis is not None:
        call.on_analysis(analysis)
    return written(analysis.diagnosis, call.output)
