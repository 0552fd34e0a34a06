"""`etascli compare` as a function."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from etascli.api.inputs import files_in, named, reading_from
from etascli.api.keywords import ReadingKeywords, named_keywords
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.partial.result import DEFAULT_SEED
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of, read_fit, series_of
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, Output, paths
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, write_json
from etascli.numerics.threads import limit

if TYPE_CHECKING:
    from etascli.evaluation.comparison import Comparison


@named_keywords(ReadingKeywords)
def compare(
    fits: Sequence[Fit | str | Path] | Mapping[str, Fit | str | Path],
    *,
    test_end: str | float | None = None,
    catalog: Catalog | Files | None = None,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    bootstrap: int | None = None,
    output: Output = None,
    table: Files | None = None,
    figure: Output = None,
    seed: int | None = None,
    force: bool = False,
    threads: int | None = None,
    **keywords: Unpack[ReadingKeywords],
) -> Comparison:
    """Set fits of the same events side by side, as `etascli compare` does.

    They are ranked by the AIC (Akaike 1974), and each nested pair gets a likelihood-ratio test. Shifts of
    the estimates are measured from the first fit, as in Schoenberg (2016). Raises `InputError` for bad input.

    Args:
        fits: Fits or their files. A mapping gives them their names.
        test_end: Also score the fits from the end of their window to this time.
        catalog: The catalog of that test period. Default: it is read from each fit's own files.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: The series of the test period, by name. Default: they are read from each fit's own files.
        bootstrap: Also test nested pairs against this many catalogs simulated from the reduced model.
        output: Write the result here as JSON.
        table: Write the table to each of these files, as .csv, .parquet, .md or .tex.
        figure: Draw the estimates against the first fit's here, as PNG, SVG or PDF.
        seed: Seed of the random numbers. Default: 0.
        force: Let an output replace a file of another kind.
        threads: Threads to use. Default: all cores. Results do not depend on it.
    """
    from etascli.evaluation.comparison import compare_fits
    from etascli.report import compare_figure, figures
    from etascli.report.compare import check_table_path, write_comparison

    for path in paths(table):
        check_table_path(path)
    if figure:
        figures.check_figure_path(figure)
    reading = reading_from(keywords)
    sources = dict(fits) if isinstance(fits, Mapping) else _by_name(fits)
    labels = {name: str(source) for name, source in sources.items() if not isinstance(source, Fit)}
    loaded = {
        name: source if isinstance(source, Fit) else read_fit(source) for name, source in sources.items()
    }
    given = named(temperature, series)
    fitted = [
        os.path.join(fit.inputs.directory, file)
        for fit in loaded.values()
        for file in files_in(fit.inputs.catalog, fit.inputs.series)
    ]
    check_outputs(
        files_in(labels, catalog, given, fitted),
        force,
        output=(output, kinds.result("compare")),
        table=(table, kinds.COMPARISON),
        figure=(figure, kinds.FIGURE),
    )
    if test_end is None and (catalog or given):
        raise InputError(
            "--catalog, --temperature and --series are the data of a test period. Give --test-end."
        )
    for name in given:
        if not any(name in fit.series for fit in loaded.values()):
            raise InputError(f"--series: no fit has a series '{name}'. Leave it out.")
    catalogs: dict[str, Catalog] = {}
    given_catalog = isinstance(catalog, Catalog) or bool(paths(catalog))

    def data(name: str) -> tuple[Catalog, Mapping[str, Series]]:
        fit, path = loaded[name], labels.get(name)
        key = repr(
            (fit.inputs.reading, None if given_catalog else (fit.inputs.directory, fit.inputs.catalog))
        )
        if key not in catalogs:
            catalogs[key] = catalog_of(fit, path, catalog, reading)
        return catalogs[key], _series_for(fit, path, given, reading)

    with limit(threads):
        seed = DEFAULT_SEED if seed is None else seed
        result = compare_fits(
            loaded, test_end=test_end, data=data, bootstrap=bootstrap, seed=seed, labels=labels
        )
    result.warnings[:0] = dict.fromkeys(note for each in catalogs.values() for note in each.notes)
    if figure:
        figures.save_figure(compare_figure.draw(result), figure)
    for path in paths(table):
        write_comparison(path, result)
    if output is not None:
        write_json(output, result)
    return result


def _series_for(
    fit: Fit, path: str | None, given: Mapping[str, Series | Files], reading: ReadOptions | None
) -> dict[str, Series]:
    from msgspec.structs import replace

    ready = {name: s for name, s in given.items() if isinstance(s, Series)}
    files = {name: paths(s) for name, s in given.items() if name in fit.series and not isinstance(s, Series)}
    unread = replace(fit.model, series=tuple(name for name in fit.model.series if name not in ready))
    return ready | series_of(replace(fit, model=unread), path, files, reading)


def _by_name(fits: Sequence[Fit | str | Path]) -> dict[str, Fit | str | Path]:
    """A file is known by its stem, or by its path where stems repeat."""
    items = [fits] if isinstance(fits, str | Path | Fit) else list(fits)
    stems = [f"model{k}" if isinstance(f, Fit) else Path(f).stem for k, f in enumerate(items, 1)]
    found: dict[str, Fit | str | Path] = {}
    for k, (stem, fit) in enumerate(zip(stems, items, strict=True), 1):
        name = stem if stems.count(stem) == 1 or isinstance(fit, Fit) else str(fit)
        found[f"{name} ({k})" if name in found else name] = fit
    return found
