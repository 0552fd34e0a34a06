"""`etascli inspect` as a function."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from etascli.api.command import command, result_file, written
from etascli.api.inputs import Selecting, catalog_argument
from etascli.catalog.clock import as_datetimes, parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.catalog.varying_mc import Completeness
from etascli.errors import InputError
from etascli.evaluation.inspection import Inspection, inspect_catalog, inspect_series
from etascli.io import csep
from etascli.io.catalogs import reader as catalogs
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, Output, paths
from etascli.io.reports import Reading
from etascli.io.series.reader import holds_temperatures, read_series_report
from etascli.io.tables.table import MissingColumnError
from etascli.io.writing import kinds
from etascli.io.writing.output import catalog_columns, write_table
from etascli.options import option, output
from etascli.records import replace
from etascli.selection.select import Selection, select


@dataclass(frozen=True)
class InspectCall(Selecting):
    catalog: Catalog | Files | None = catalog_argument(None)
    _: KW_ONLY
    export: Output = output("Write the clean catalog, or a lone series, as CSV or Parquet.")
    export_format: Literal["table", "pycsep"] | None = option(
        None, "pycsep writes the CSV that csep.load_catalog reads."
    )
    completeness_table: Output = output(
        "Write Mc by period, as `fit --completeness` reads it.", kinds.COMPLETENESS
    )
    figure: Output = output("Draw the magnitudes and Mc through time, as PNG, SVG or PDF.", kinds.FIGURE)
    output: Output = result_file("inspect")


@command(InspectCall)
def inspect(call: InspectCall) -> Inspection:
    """Describe a catalog and its series, as `etascli inspect` does. No events are cut unasked.

    Completeness follows from the detection curve of Ogata and Katsura (1993). The b-value is that of Aki (1965)
    and Utsu (1965), corrected for binning, and b-positive that of van der Elst (2021).
    Raises `InputError` for bad input.

    Example:
        >>> etascli.inspect("sample_catalogs/fault_quakes.csv").n_events
        1118
    """
    selection, reading, given = call.selection(), call.read_options(), call.all_series()
    catalog, export, export_format = call.catalog, call.export, call.export_format
    files = [] if isinstance(catalog, Catalog) else paths(catalog)
    if not (files or given or isinstance(catalog, Catalog)):
        raise InputError("Give a CATALOG, or a series with --temperature or --series.")
    if export_format not in (None, "table", "pycsep") or (export_format and not export):
        raise InputError("--export-format is table or pycsep, and needs --export FILE.")
    if export and export_format == "pycsep":
        csep.check_name(export, "--export", ".csv")
    result, events = Inspection(), None
    try:
        if files or isinstance(catalog, Catalog):
            result, events = _catalog(catalog if isinstance(catalog, Catalog) else files, selection, reading)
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
    call.check_outputs(export=kinds.SERIES if events is None else kinds.CATALOG)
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
        columns = columns or {"time": as_datetimes(part.edges[:-1], part.dated), name: part.values}
    if export and events is not None and export_format == "pycsep":
        result.warnings += csep.write_catalog(export, events)
    elif export and columns:
        write_table(export, columns)
    if call.completeness_table or call.figure:
        _completeness(result, events, call.completeness_table, call.figure)
    return written(result, call.output)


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
        observed = select(catalog, replace(selection, mc=lowest), spatial=False)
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
        write_table(table, {"start": as_datetimes(starts, events.dated), "mc": mc})
    if figure:
        from etascli.report.inspect import draw_completeness

        first, mcs = zip(*((period.start, period.mc) for period in result.completeness), strict=True)
        rule = Completeness(
            starts=first, mc=mcs, short_term=result.short_term_mc, bin_width=events.magnitude_bin()
        )
        draw_completeness(events, rule, figure)


def _within(series: Series, selection: Selection) -> Series:
    """The steps between --start and --end."""
    start = -np.inf if selection.start is None else parse_time(selection.start, series.dated, "--start")
    end = np.inf if selection.end is None else parse_time(selection.end, series.dated, "--end")
    if start >= min(end, series.edges[-1]) or end <= series.edges[0]:
        raise InputError(f"The series {series.name} has no step between --start and --end. Widen them.")
    return series.between(start, float(np.nextafter(end, -np.inf)))
