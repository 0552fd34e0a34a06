"""`etascli compare` as a function."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass
from pathlib import Path

from etascli.api.command import command, result_file, written
from etascli.api.inputs import WithDrivers
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.partial.result import DEFAULT_SEED
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of, read_fit, series_of
from etascli.evaluation.comparison import Comparison, compare_fits
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, Output, files_in, paths
from etascli.io.writing import kinds
from etascli.options import option, output
from etascli.records import replace


@dataclass(frozen=True)
class CompareCall(WithDrivers):
    fits: Sequence[Fit | str | Path] | Mapping[str, Fit | str | Path] = option(
        MISSING, "Fits or their files. A mapping gives them their names.", "FIT.json..."
    )
    _: KW_ONLY
    test_end: str | float | None = option(
        None, "Score the fits from the end of their window to this time.", "TIME"
    )
    catalog: Catalog | Files | None = option(
        None, "The catalog, with any test period. Default: the one that was fitted.", "FILE..."
    )
    bootstrap: int | None = option(
        None,
        "Also test nested pairs against this many catalogs simulated from the reduced model.",
        "N",
        limits=(1, 1_000_000),
    )
    table: Files | None = output(
        "Write the table as .csv, .parquet, .md or .tex.", kinds.COMPARISON, "FILE..."
    )
    figure: Output = output("Draw the estimates against the first fit's, as PNG, SVG or PDF.", kinds.FIGURE)
    seed: int = option(DEFAULT_SEED, "Seed of the random numbers.", "N", limits=(0, None))
    output: Output = result_file("compare")


@command(CompareCall)
def compare(call: CompareCall) -> Comparison:
    """Set fits of the same events side by side, as `etascli compare` does.

    They are ranked by the AIC (Akaike 1974), and each nested pair gets a likelihood-ratio test. Shifts of
    the estimates are measured from the first fit, as in Schoenberg (2016). Raises `InputError` for bad input.

    Example:
        >>> fits = {k: etascli.fit("sample_catalogs/fault_quakes.csv", space_kernel="none", time_kernel=k)
        ...         for k in ("omori", "exponential")}
        >>> etascli.compare(fits).best
        'omori'
    """
    from etascli.report import compare_figure, figures
    from etascli.report.compare import check_table_path, write_comparison

    for path in paths(call.table):
        check_table_path(path)
    reading, given, catalog, test_end = call.read_options(), call.all_series(), call.catalog, call.test_end
    sources = dict(call.fits) if isinstance(call.fits, Mapping) else _by_name(call.fits)
    labels = {name: str(source) for name, source in sources.items() if not isinstance(source, Fit)}
    loaded = {
        name: source if isinstance(source, Fit) else read_fit(source) for name, source in sources.items()
    }
    fitted = [
        os.path.join(fit.inputs.directory, file)
        for fit in loaded.values()
        for file in files_in(fit.inputs.catalog, fit.inputs.series)
    ]
    call.check_outputs(fitted)
    if test_end is None and given:
        raise InputError("--temperature and --series are the data of a test period. Give --test-end.")
    for name in given:
        if not any(name in fit.series for fit in loaded.values()):
            raise InputError(f"--series: no fit has a series '{name}'. Leave it out.")
    catalogs: dict[str, Catalog] = {}
    given_catalog = isinstance(catalog, Catalog) or bool(paths(catalog))

    def events(name: str) -> Catalog:
        fit, path = loaded[name], labels.get(name)
        key = repr(
            (fit.inputs.reading, None if given_catalog else (fit.inputs.directory, fit.inputs.catalog))
        )
        if key not in catalogs:
            catalogs[key] = catalog_of(fit, path, catalog, reading)
        return catalogs[key]

    def data(name: str) -> tuple[Catalog, Mapping[str, Series]]:
        return events(name), _series_for(loaded[name], labels.get(name), given, reading)

    result = compare_fits(
        loaded,
        test_end=test_end,
        data=data,
        events=events,
        bootstrap=call.bootstrap,
        seed=call.seed,
        labels=labels,
    )
    result.warnings[:0] = dict.fromkeys(note for each in catalogs.values() for note in each.notes)
    if call.figure:
        figures.save_figure(compare_figure.draw(result), call.figure)
    for path in paths(call.table):
        write_comparison(path, result)
    return written(result, call.output)


def _series_for(
    fit: Fit, path: str | None, given: Mapping[str, Series | Files], reading: ReadOptions | None
) -> dict[str, Series]:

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
