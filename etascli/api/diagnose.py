"""`etascli diagnose` as a function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from etascli.api.inputs import files_in, reading_from
from etascli.api.keywords import ReadingKeywords, named_keywords
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.evaluation.checks.pearson import DEFAULT_GRID
from etascli.evaluation.diagnose import DEFAULT_SIMULATIONS, Analysis, analyse
from etascli.evaluation.diagnosis import Diagnosis
from etascli.io.geojson import Faults
from etascli.io.paths import Files, Output
from etascli.io.writing import kinds
from etascli.io.writing.output import check_folder, check_outputs, write_json
from etascli.numerics.threads import limit
from etascli.report.diagnosis.files import write_report


@named_keywords(ReadingKeywords)
def diagnose(
    fit: Fit | str | Path,
    catalog: Catalog | Files | None = None,
    *,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    cells: int | None = None,
    grid: int = DEFAULT_GRID,
    blocks: int | None = None,
    simulations: int = DEFAULT_SIMULATIONS,
    tolerance: float | None = None,
    output: Output = None,
    report: Output = None,
    figures: Output = None,
    figure_format: str = "png",
    faults: Faults | None = None,
    tables: Output = None,
    table_format: str = "csv",
    seed: int | None = None,
    force: bool = False,
    threads: int | None = None,
    on_analysis: Callable[[Analysis], None] | None = None,
    **keywords: Unpack[ReadingKeywords],
) -> Diagnosis:
    """Check a fit by its residuals, as `etascli diagnose` does. The result's `rejected` is the verdict.

    The checks include time rescaling (Ogata 1988), super-thinning (Clements, Schoenberg and Veen 2012) and
    Voronoi residuals (Bray et al. 2014), and are joined by the rule of Holm (1979). Raises `InputError` for
    bad input, such as a catalog that is no revision of the fit's.

    Args:
        fit: A fit, or its file.
        catalog: The fitted catalog, or a revision of it. Default: it is read again from the fit's files.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: Series to check beside the fit's own, by name.
        cells: Cells per side for Pearson residuals. Default: 20.
        grid: The former name of `cells`.
        blocks: Blocks of time for the counts. Default: up to 20.
        simulations: Draws for each Monte Carlo test.
        tolerance: The largest size of a fault that is borne, such as 0.4. `alarms` names any larger.
        output: Write the result here as JSON.
        report: Write one self-contained HTML file here.
        figures: Write each figure into this folder.
        figure_format: "png", "svg" or "pdf".
        faults: GeoJSON lines, or their file, to draw on the maps.
        tables: Write each check's residuals into this folder.
        table_format: "csv" or "parquet".
        seed: Seed of the random numbers. Default: 0.
        force: Let an output replace a file of another kind.
        threads: Threads to use. Default: all cores. Results do not depend on it.
        on_analysis: Is called with the `Analysis`, which holds the residuals and the fitted data.
    """
    if tolerance is not None and not 0 <= tolerance <= 2:
        raise InputError(
            f"--tolerance {tolerance:g} is out of range. Give a share from 0 to 2, such as 0.4 for 40%."
        )
    check_folder(figures, "--figures")
    check_folder(tables, "--tables")
    outputs = {"output": (output, kinds.result("diagnose")), "report": (report, kinds.DIAGNOSIS)}
    check_outputs(files_in(fit, catalog, temperature, series, faults), force, **outputs)
    with limit(threads):
        analysis = analyse(
            fit,
            catalog,
            temperature=temperature,
            series=series,
            grid=grid if cells is None else cells,
            blocks=blocks,
            simulations=simulations,
            seed=seed,
            reading=reading_from(keywords),
            faults=faults,
        )
        if tolerance is not None:
            analysis = replace(analysis, diagnosis=analysis.diagnosis.with_tolerance(tolerance))
        check_outputs(analysis.inputs, force, **outputs)
        write_report(
            analysis,
            report,
            figures=figures,
            figure_format=figure_format,
            tables=tables,
            table_format=table_format,
            force=force,
        )
    if output is not None:
        write_json(output, analysis.diagnosis)
    if on_analysis is not None:
        on_analysis(analysis)
    return analysis.diagnosis
