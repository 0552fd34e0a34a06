"""Writing a diagnosis as one HTML file, as figures and as tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from etascli import progress
from etascli.errors import InputError
from etascli.evaluation.diagnose import Analysis
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, write_bytes, write_table
from etascli.io.writing.replacing import all_or_none
from etascli.report.diagnosis import terminal
from etascli.report.figures import check_figure_path, drawing, figure_bytes
from etascli.report.fit import describe
from etascli.report.pages import Image, image, render

if TYPE_CHECKING:
    from etascli.report.diagnosis.sections import Section


@all_or_none()
def write_report(
    analysis: Analysis,
    report: str | Path | None = None,
    *,
    figures: str | Path | None = None,
    figure_format: str = "png",
    tables: str | Path | None = None,
    table_format: str = "csv",
    force: bool = False,
) -> None:
    """Write any of: the HTML `report`, a folder of `figures`, and a folder of `tables` of residuals.

    Everything is drawn before anything is written. A folder is made if need be, and its other files stay.
    `force` lets an output replace a file of another kind.
    """
    check_figure_path(f"figure.{figure_format}")
    if table_format not in ("csv", "parquet"):
        raise InputError(f"--table-format '{table_format}' is unknown. Use csv or parquet.")
    files: dict[str | Path, bytes] = {}
    if report is not None or figures is not None:
        drawn: list[Section] = []
        images = {}
        with drawing():
            from etascli.report.diagnosis.sections import sections

            for section in sections(analysis):
                progress.update("Drawing", len(drawn))
                drawn.append(section)
                for name, figure in section.figures.items():
                    if report is not None:
                        images[name] = image(figure)
                    if figures is not None:
                        files[_file(figures, name, figure_format)] = figure_bytes(figure, figure_format)
        if report is not None:
            files[report] = _page(analysis, drawn, images)
    for folder in (figures, tables):
        if folder is not None:
            Path(folder).mkdir(parents=True, exist_ok=True)
    named = {} if tables is None else {_file(tables, n, table_format): t for n, t in analysis.tables.items()}
    check_outputs(
        analysis.inputs,
        force,
        report=(report, kinds.DIAGNOSIS),
        figures=([path for path in files if path != report], kinds.FIGURE),
        tables=(list(named), kinds.RESIDUALS),
    )
    for path, data in files.items():
        write_bytes(path, data)
    for path, columns in named.items():
        write_table(path, columns)


def _file(folder: str | Path, name: str, ending: str) -> Path:
    """A series' name comes from a file, and must not lead out of the folder."""
    return Path(folder, re.sub(r"[^\w-]", "_", name) + f".{ending}")


def _page(analysis: Analysis, sections: Sequence[Section], images: dict[str, Image]) -> bytes:
    fit = analysis.data.fit
    return render(
        "diagnosis/report.html",
        p=terminal.p_text,
        size=terminal.size_text,
        fit=fit,
        diagnosis=analysis.diagnosis,
        sections=sections,
        images=images,
        catalog=", ".join(Path(path).name for path in fit.inputs.catalog if path != "-"),
        model=describe(fit.model),
        selection=terminal.selection_text(fit),
        conclusion=terminal.conclusion(analysis.diagnosis),
        series_text=terminal.series_text,
    )
