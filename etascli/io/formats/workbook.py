"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.formats import layout
from etascli.io.options import ReadOptions
from etascli.io.tables.headings import Roles
from etascli.io.tables.table import Table
from etascli.io.words import listed, quoted

Sheet = Callable[[], Iterable[Iterable[object]]]


def read_workbook(path: str, data: bytes, options: ReadOptions, roles: Roles) -> Table:
    """The table on the sheet that `options` names, or else on the sheet whose header fits best."""
    format = "xlsx" if data.startswith(b"PK") else "xls"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            sheets = _new_sheets(data) if format == "xlsx" else _old_sheets(path, data)
            heads = {name: list(islice(_rows(sheet), layout.HEAD_LINES)) for name, sheet in sheets.items()}
            name, header, rivals = _choose(path, heads, options, roles)
            rows = []
            for row in islice(_rows(sheets[name]), header.first_row, None):
                rows.append(row)
                limits.check_shape(path, len(rows), len(row))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # both libraries let through whatever their parsers raise
        raise InputError(
            f"{path} is not a workbook that can be read ({error!s:.80}). Save it as CSV, without a password."
        ) from None
    numbered = [(k, row) for k, row in enumerate(rows, header.first_row + 1) if row and not _is_comment(row)]
    footer = ""
    while len(numbered) > 1 and layout.is_footer(numbered[-1][1], numbered[0][1]):
        footer = " ".join(numbered.pop()[1]).strip()
    lines, cells = [k for k, _ in numbered], [row for _, row in numbered]
    header.names.extend([""] * (max(map(len, cells), default=0) - len(header.names)))
    table = Table.from_rows(path, f"{format}, sheet {name}", header.names, cells, options, "row", lines)
    table.preamble = "\n".join(",".join(row) for row in heads[name][: header.line])
    if rivals:
        table.note(f"only the sheet {quoted(name)} was read, not {listed(rivals)}. Choose with --sheet.")
    if footer:
        table.note(f"ignored the text below the table, from {quoted(footer)}.")
    return layout.tidy(table, header)


def _choose(
    path: str, heads: dict[str, list[list[str]]], options: ReadOptions, roles: Roles
) -> tuple[str, layout.Header, list[str]]:
    """A sheet's name and header, and the other sheets that would do as well."""
    names = list(heads)
    # One --sheet serves the catalog and the series, so a workbook of one sheet ignores it.
    if options.sheet and (len(names) > 1 or "magnitude" in roles):
        names = [name for name in names if name.casefold() == options.sheet.casefold()]
        if not names and "magnitude" in roles:
            raise InputError(f"--sheet: {path} has no sheet {quoted(options.sheet)}. It has {listed(heads)}.")
    headers = {}
    for name in names if "magnitude" in roles else sorted(heads, key=lambda each: each not in names):
        width = max(map(len, heads[name]), default=0)
        rows = [row + [""] * (width - len(row)) if row else [] for row in heads[name]]
        if header := layout.find_header(rows, [_is_comment(row) for row in rows], roles):
            headers[name] = header
    if not headers:
        raise InputError(f"{path} holds no table that can be read. It needs a header row with rows below it.")
    best = max(headers, key=lambda name: headers[name].score[0])
    return (
        best,
        headers[best],
        [n for n, h in headers.items() if n != best and h.score[0] == headers[best].score[0]],
    )


def _is_comment(row: list[str]) -> bool:
    return bool(row and row[0] != "#" and layout.COMMENT.match(row[0]))


def _new_sheets(data: bytes) -> dict[str, Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # many programs state them wrongly
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _old_sheets(path: str, data: bytes) -> dict[str, Sheet]:
    try:
        import xlrd
    except ImportError:
        raise InputError(
            f"{path} is an old Excel file. Install its reader with pip install 'etascli[xls]', or save it as "
            ".xlsx or CSV."
        ) from None
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2e6:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:  # stored as a small number
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        return repr(cell.value).removesuffix(".0") if isinstance(cell.value, float) else cell.value

    def rows(sheet: Any) -> Iterator[Iterable[object]]:
        return (map(value, row) for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _rows(sheet: Sheet) -> Iterator[list[str]]:
    for values in sheet():
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        yield row


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        value = (
            (datetime.datetime.min + value).time() if value.days == 0 else value / datetime.timedelta(days=1)
        )
    return "" if value is None else str(value).strip()
