"""The figures of a result, as objects to show or change."""

from dataclasses import KW_ONLY, MISSING, dataclass
from pathlib import Path
from typing import Any

from etascli.api.command import command
from etascli.api.inputs import Reading, faults_option
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.evaluation.comparison import Comparison
from etascli.evaluation.diagnose import Analysis, analyse
from etascli.io.geojson import Faults
from etascli.io.paths import Files
from etascli.options import option
from etascli.report.figures import drawing


@dataclass(frozen=True)
class FiguresCall(Reading):
    result: Fit | str | Path | Analysis | Comparison = option(
        MISSING, "A fit or its file, an `Analysis`, or the result of `compare`."
    )
    catalog: Catalog | Files | None = option(
        None, "The fitted catalog. Default: it is read again from the fit's files."
    )
    _: KW_ONLY
    faults: Faults | None = faults_option()


@command(FiguresCall)
def figures(call: FiguresCall) -> dict[str, Any]:
    """Matplotlib figures by name: for a fit those of `diagnose --figures`, and for a comparison its one.

    A forecast's figures need its runs, so `forecast` hands them to its `on_figures`.

    Example:
        >>> fit = etascli.fit("sample_catalogs/aftershock_sequence.csv", space_kernel="none")
        >>> sorted(etascli.figures(etascli.compare([fit, fit])))
        ['comparison']
    """
    result = call.result
    if isinstance(result, Fit | str | Path):
        result = analyse(result, call.catalog, reading=call.read_options(), faults=call.faults)
    with drawing():
        from etascli.report import compare_figure
        from etascli.report.diagnosis.sections import sections

        if isinstance(result, Comparison):
            return {"comparison": compare_figure.draw(result)}
        if not isinstance(result, Analysis):
            raise InputError(
                f"A {type(result).__name__} does not hold what its figures need. Give a fit or a comparison, "
                "or use `on_figures` of `forecast`, or `figure` of `study`."
            )
        return {name: figure for section in sections(result) for name, figure in section.figures.items()}
