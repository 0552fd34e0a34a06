"""Excel workbooks."""

from __future__ import annotations

import io
from datetime import datetime, timedelta
from typing import Any

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.formats import layout
from etascli.io.options import ReadOptions
from etascli.io.tables.headings import Roles
from etascli.io.tables.table import Table
from etascli.io.words import listed, quoted


def read_workbook(path: str, data: bytes, options: ReadOptions, roles: Roles) -> Table:
    """The table on the sheet that `options` names, or else on the sheet whose header fits best."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        heads = {name: _rows(path, book, name, layout.HEAD_LINES) for name in book.sheet_names}
        name, header = _choose(path, heads, options, roles)
        rows = _rows(path, book, name, None)[header.first_row :]
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic of the compiled reader is no Exception
        raise InputError(
            f"{path} is not a workbook that can be read ({error!s:.80}). Save it as CSV, without a password."
        ) from None
    numbered = [(k, row) for k, row in enumerate(rows, header.first_row + 1) if row and not _is_comment(row)]
    footer = ""
    while len(numbered) > 1 and layout.is_footer(numbered[-1][1], numbered[0][1]):
        footer = " ".join(numbered.pop()[1]).strip()
    lines, cells = [k for k, _ in numbered], [row for _, row in numbered]
    header.names.extend([""] * (max(map(len, cells), default=0) - len(header.names)))
    format = f"{'xlsx' if data.startswith(b'PK') else 'xls'}, sheet {name}"
    table = Table.from_rows(path, format, header.names, cells, options, "row", lines)
    table.preamble = "\n".join(",".join(row) for row in heads[name][: header.line])
    if footer:
        table.note(f"ignored the text below the table, from {quoted(footer)}.")
    return layout.tidy(table, header)


def _choose(
    path: str, heads: dict[str, list[list[str]]], options: ReadOptions, roles: Roles
) -> tuple[str, layout.Header]:
    """A sheet's name and header. One --sheet serves the catalog and the series, which need not have it."""
    named = [name for name in heads if name.casefold() == (options.sheet or "").casefold()]
    if options.sheet and not named and "magnitude" in roles:
        raise InputError(f"--sheet: {path} has no sheet {quoted(options.sheet)}. It has {listed(heads)}.")
    headers = {}
    for name in named if named and "magnitude" in roles else heads:
        width = max(map(len, heads[name]), default=0)
        rows = [row + [""] * (width - len(row)) if row else [] for row in heads[name]]
        if header := layout.find_header(rows, [_is_comment(row) for row in rows], roles):
            headers[name] = header
    if not headers:
        raise InputError(f"{path} holds no table that can be read. It needs a header row with rows below it.")
    fits = {name: (header.score[0], name in named, header.score[1] > 0) for name, header in headers.items()}
    best = [name for name in headers if fits[name] == max(fits.values())]
    if best[1:]:
        raise InputError(f"{path} has a table on each of the sheets {listed(best)}. Choose one with --sheet.")
    return best[0], headers[best[0]]


def _is_comment(row: list[str]) -> bool:
    return bool(row and row[0] != "#" and layout.COMMENT.match(row[0]))


def _rows(path: str, book: Any, name: str, most: int | None) -> list[list[str]]:
    """A sheet's rows as text, without the empty cells at their ends."""
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    limits.check_shape(path, sheet.total_height, sheet.total_width)
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=most)]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return rows


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        value = (datetime.min + value).time() if value.days == 0 else value / timedelta(days=1)
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()
