"""Reading the table of `--completeness`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from etascli.completeness.periods import PeriodTable
from etascli.errors import InputError
from etascli.io.options import ReadOptions

PeriodsLike = str | Path | Mapping[Any, float] | Sequence[Sequence[Any]]
_NAMES = {
    "start": ("start", "starttime", "startdate", "from", "since", "time", "date", "year"),
    "mc": ("mc", "completeness", "magnitude", "mag"),
    "end": ("end", "endtime", "enddate", "to", "until"),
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
    from etascli.io.tables.numbers import read_numbers

    table = read_table(
        path,
        ReadOptions(encoding=reading.encoding),
        {role: dict.fromkeys(names, 0) for role, names in _NAMES.items()},
    )
    keys = [heading.key for heading in table.headings]
    found = {role: [keys.index(name) for name in names if name in keys] for role, names in _NAMES.items()}
    if not found["start"] or not found["mc"]:
        raise InputError(
            f"--completeness: {table.path} needs the columns start and mc. {table.overview()} "
            "`etascli inspect --completeness-table FILE` writes such a table."
        )
    ends = table.columns[found["end"][0]].to_pylist() if found["end"] else []
    return PeriodTable(
        table.path,
        tuple(table.columns[found["start"][0]].to_pylist()),
        tuple(read_numbers(table, found["mc"][0], small=True).tolist()),
        tuple(None if table.is_blank(end) else end for end in ends),
    )
