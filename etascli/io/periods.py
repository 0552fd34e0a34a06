"""Reading the table of `--completeness`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from etascli.catalog.clock import format_time, to_days
from etascli.completeness.periods import PeriodTable
from etascli.errors import InputError
from etascli.io.options import ReadOptions

PeriodsLike = str | Path | Mapping[Any, float] | Sequence[Sequence[Any]]
_NAMES = {
    "start": "start starttime startdate startyear begin from since desde inicio debut inizio von ab time date year",
    "mc": "mc completeness completenessmagnitude magnitudecompleteness mmin mcomp magnitude mag magnitud magnitudo",
    "end": "end endtime enddate endyear to until hasta fin fine bis",
}


def read_periods(given: PeriodsLike, reading: ReadOptions) -> PeriodTable | str:
    """A file's table, or pairs of start and Mc. A name that is no file is left to be a column's."""
    if isinstance(given, str | Path):
        return _from_file(str(given), reading) if os.path.exists(given) else os.path.basename(given)
    try:
        pairs: Any = given.items() if isinstance(given, Mapping) else given
        rows = [(start, float(mc)) for start, mc in pairs]
    except (TypeError, ValueError):
        raise InputError(
            "completeness is no file, column or list of periods. Give pairs of start and Mc."
        ) from None
    return PeriodTable("completeness", tuple(start for start, _ in rows), tuple(mc for _, mc in rows))


def _from_file(path: str, reading: ReadOptions) -> PeriodTable:
    from etascli.io.formats import read_table
    from etascli.io.tables.dates import read_stamps
    from etascli.io.tables.headings import ranked
    from etascli.io.tables.numbers import looks_numeric, read_numbers
    from etascli.io.tables.table import Table
    from etascli.io.tables.zones import in_utc, parse_zone, zone_above_header, zone_in

    options, names = ReadOptions(encoding=reading.encoding, date_order=reading.date_order), ranked(_NAMES)
    table = read_table(path, options, names)
    start, mc, end = (table.named(each)[:1] for each in names.values())
    if not start or not mc:
        raise InputError(
            f"--completeness: {table.path} needs the columns start and mc. {table.overview()} "
            "`etascli inspect --completeness-table FILE` writes such a table."
        )
    # Starts and ends are read as one column, so that either can show whether the day comes first.
    cells = [cell for k in start + end for cell in table.columns[k].to_pylist()]
    times: list[Any] = [None if table.is_blank(c) or c.lower() in ("present", "now") else c for c in cells]
    if all(map(looks_numeric, filter(None, times))):  # years or plain days, as the catalog will show
        times = [time and time.replace(",", ".") for time in times]
    else:
        rows = [[re.sub(r"^(\d{4})$", r"\1-01-01", time or "")] for time in times]
        lines = [*table.lines] * len(start + end)
        dates = Table.from_rows(
            table.path, table.format, [table.label(start[0])], rows, options, table.row_word, lines
        )
        dates.preamble, stamps = table.preamble, read_stamps(dates, [0])
        # --timezone describes the catalog, so it counts here only if the table too says that it is local.
        is_local = isinstance(zone_in(dates.names[0]) or zone_above_header(table), str) or stamps.unclear_zone
        days = to_days(
            in_utc(dates, stamps, [0], parse_zone(reading.timezone if is_local else None, "--timezone"))
        )
        times = [time and format_time(day, True) for time, day in zip(times, days, strict=True)]
    values = tuple(read_numbers(table, mc[0], small=True).tolist())
    return PeriodTable(
        table.path, tuple(time or "" for time in times[: len(table)]), values, tuple(times[len(table) :])
    )
