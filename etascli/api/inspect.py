"""`etascli inspect` as a function."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Unpack

import msgspec
import numpy as np

from etascli.api.inputs import files_in, files_of, named, reading_from, selection_from
from etascli.api.keywords import InspectKeywords, named_keywords
from etascli.catalog.clock import parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.evaluation.inspection import Inspection, completeness_of, inspect_catalog, inspect_series
from etascli.io import csep
from etascli.io.catalogs import reader as catalogs
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, Output, paths
from etascli.io.reports import Reading
from etascli.io.series.reader import holds_temperatures, read_series_report
from etascli.io.tables.table import MissingColumnError
from etascli.io.writing import kinds
from etascli.io.writing.output import catalog_columns, check_outputs, time_column, write_json, write_table
from etascli.numerics.threads import limit
from etascli.report.figures import check_figure_path
from etascli.selection.select import Selection, select


@named_keywords(InspectKeywords)
def inspect(
    catalog: Catalog | Files | None = None,
    *,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    export: Output = None,
    export_format: Literal["table", "pycsep"] | None = None,
    completeness_table: Output = None,
    figure: Output = None,
    output: Output = None,
    force: bool = False,
    threads: int | None = None,
    **keywords: Unpack[InspectKeywords],
) -> Inspection:
    """Describe a catalog and its series, as `etascli inspect` does. No events are cut unasked.

    The magnitude of completeness is where the b-value stops rising with the cut (Cao and Gao 2002). The
    b-value is that of Aki (1965) and Utsu (1965), corrected for binning. Raises `InputError` for bad input.

    Args:
        catalog: The events, or one or more files that are read as one catalog.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: Series to describe, by name, with or without a catalog.
        export: Write the clean catalog, or a lone series, here as CSV or Parquet.
        export_format: "table", the default, or "pycsep", the CSV that `csep.load_catalog` reads.
        completeness_table: Write Mc by period here, as `fit` reads it for `completeness`.
        figure: Draw the magnitudes and Mc through time here, as PNG, SVG or PDF.
        output: Write the result here as JSON.
        force: Let an output replace a file of another kind.
        threads: Threads to use at most. Results do not depend on it.
    """
    selection, reading, given = selection_from(keywords), reading_from(keywords), named(temperature, series)
    files = [] if isinstance(catalog, Catalog) else paths(catalog)
    if not (files or given or isinstance(catalog, Catalog)):
        raise InputError("Give a CATALOG, or a series with --temperature or --series.")
    inputs = files_in(catalog, given) + files_of(keywords)
    check_outputs(
        inputs,
        force,
        export=(export, None),
        completeness_table=(completeness_table, kinds.COMPLETENESS),
        figure=(figure, kinds.FIGURE),
        output=(output, kinds.result("inspect")),
    )
    if figure:
        check_figure_path(figure)
    if export_format not in (None, "table", "pycsep") or (export_format and not export):
        raise InputError("--export-format is table or pycsep, and needs --export FILE.")
    if export and export_format == "pycsep":
        csep.check_name(export, "--export", ".csv")
    result, events = Inspection(), None
    try:
        if files or isinstance(catalog, Catalog):
            with limit(threads):
                result, events = _catalog(
                    catalog if isinstance(catalog, Catalog) else files, selection, reading
                )
    except MissingColumnError:
        if given or not holds_temperatures(files[0], reading):
            raise
        given = {"temperature": files}
        result.warnings.append("There are no magnitudes, so the input was read as a series of temperatures.")
    if export_format == "pycsep" and events is None:
        raise InputError("pyCSEP reads catalogs, not series. Give a CATALOG, or omit --export-format.")
    if export and events is not None and not len(events):
        raise InputError(
            f"{events.name} holds no earthquakes, so {export} was not written. Run without --export to see why."
        )
    # Only reading tells whether a lone file is a catalog or a series.
    check_outputs(inputs, force, export=(export, kinds.SERIES if events is None else kinds.CATALOG))
    columns = None if events is None else catalog_columns(events)
    if export and columns is None and len(given) > 1:
        raise InputError("--export writes one table. Give one series at a time.")
    for name, source in given.items():
        whole, account = (
            (source, Reading()) if isinstance(source, Series) else read_series_report(source, name, reading)
        )
        part = _within(whole, selection)
        result.series[name] = inspect_series(part, account)
        result.warnings += part.notes
        columns = columns or {"time": time_column(part.edges[:-1], part.dated), name: part.values}
    if export and events is not None and export_format == "pycsep":
        result.warnings += csep.write_catalog(export, events)
    elif export and columns:
        write_table(export, columns)
    if completeness_table or figure:
        _completeness(result, events, completeness_table, figure)
    if output is not None:
        write_json(output, result)
    return result


def _catalog(
    source: Catalog | Files, selection: Selection, reading: ReadOptions
) -> tuple[Inspection, Catalog]:
    """The description of the selected events, and those events."""
    catalog, account = (
        (catalogs.with_bin(source, reading), Reading())
        if isinstance(source, Catalog)
        else catalogs.read_catalog_report(source, reading)
    )
    mc = None
    if selection != Selection() and len(catalog):
        lowest = (
            float(catalog.magnitude.min())
            if selection.mc is None and not selection.completeness
            else selection.mc
        )
        observed = select(catalog, msgspec.structs.replace(selection, mc=lowest), spatial=False)
        account.leave_out("not_selected", len(catalog) - len(observed.targets))
        catalog = replace(observed.targets, notes=(*catalog.notes, *observed.notes))
        mc = None if selection.mc is None else observed.domain.mc
    return inspect_catalog(catalog, account, mc), catalog


def _completeness(result: Inspection, events: Catalog | None, table: Output, figure: Output) -> None:
    if events is None or not len(events):
        raise InputError(
            "--completeness-table and --figure describe a catalog's earthquakes. Give a CATALOG with some."
        )
    if table:
        starts = np.array([parse_time(period.start, events.dated, "start") for period in result.completeness])
        mc = np.array([period.mc for period in result.completeness])
        write_table(table, {"start": time_column(starts, events.dated), "mc": mc})
    if figure:
        from etascli.report.completeness import draw_completeness

        rule = completeness_of(events, result)
        result.short_term_mc = rule.short_term
        draw_completeness(events, rule, figure)


def _within(series: Series, selection: Selection) -> Series:
    """The steps between --start and --end."""
    start = -np.inf if selection.start is None else parse_time(selection.start, series.dated, "--start")
    end = np.inf if selection.end is None else parse_time(selection.end, series.dated, "--end")
    if start >= min(end, series.edges[-1]) or end <= series.edges[0]:
        raise InputError(f"The series {series.name} has no step between --start and --end. Widen them.")
    return series.between(start, float(np.nextafter(end, -np.inf)))
