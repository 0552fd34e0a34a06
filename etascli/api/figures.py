"""The figures of a result, as objects to show or change."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from etascli.api.inputs import reading_from
from etascli.api.keywords import ReadingKeywords, named_keywords
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.evaluation.comparison import Comparison
from etascli.evaluation.diagnose import Analysis, analyse
from etascli.io.geojson import Faults
from etascli.io.paths import Files
from etascli.report.figures import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@named_keywords(ReadingKeywords)
def figures(
    result: Fit | str | Path | Analysis | Comparison,
    catalog: Catalog | Files | None = None,
    *,
    faults: Faults | None = None,
    **keywords: Unpack[ReadingKeywords],
) -> dict[str, Figure]:
    """Matplotlib figures by name: for a fit those of `diagnose --figures`, and for a comparison its one.

    A forecast's figures need its runs, so `forecast` hands them to its `on_figures`.

    Args:
        result: A fit or its file, an `Analysis`, or the result of `compare`.
        catalog: The fitted catalog. Default: it is read again from the fit's files.
        faults: GeoJSON lines, or their file, to draw on the maps of a fit.
    """
    if isinstance(result, Fit | str | Path):
        result = analyse(result, catalog, reading=reading_from(keywords), faults=faults)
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
