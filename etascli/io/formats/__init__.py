"""File formats, each read into a table of text. A file's contents decide its format, not its name."""

from __future__ import annotations

import os
import re

from etascli.errors import InputError
from etascli.io.formats import bulletins, listings, networks, relocations, through_obspy
from etascli.io.formats.delimited import read_delimited
from etascli.io.formats.layout import CUT_SHORT
from etascli.io.formats.quakeml import read_quakeml
from etascli.io.formats.records import read_json
from etascli.io.formats.workbook import read_workbook
from etascli.io.options import ReadOptions
from etascli.io.paths import InMemory
from etascli.io.tables import source
from etascli.io.tables.headings import Roles
from etascli.io.tables.table import Table

_HEAD = 8000  # bytes in which a format shows itself
_LAYOUTS = (
    (bulletins.ISF, bulletins.read_isf),
    (bulletins.NDK, bulletins.read_ndk),
    (bulletins.NORDIC, bulletins.read_nordic),
    (networks.JMA, networks.read_jma),
    (networks.SCSN, networks.read_scsn),
    (networks.CENTENNIAL, networks.read_centennial),
)


def read_table(path: str, options: ReadOptions, roles: Roles) -> Table:
    """The table in a file. Its header is the line that names the most of `roles`."""
    if isinstance(path, InMemory):
        from etascli.io.formats.frames import read_in_memory

        return read_in_memory(path, options)
    if path != "-" and os.path.isdir(path):
        from etascli.io.formats.parquet import read_parquet_folder

        return read_parquet_folder(path, options)
    data, name = source.load(path), source.label(path)
    if data.startswith(b"PAR1"):
        from etascli.io.formats.parquet import read_parquet

        return read_parquet(name, data, options)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(name, data, options, roles)
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Run `git lfs pull`.")

    return _read_text(name, source.as_utf8(name, data, options.encoding), options, roles)


def _read_text(name: str, data: bytes, options: ReadOptions, roles: Roles) -> Table:
    head = data[:_HEAD].decode(errors="ignore")
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{\]])', data):
        return read_json(name, data, options)
    # Columns that the user has numbered are those of plain text.
    is_numbered = any(title.isdecimal() for title in options.column.values())
    if "magnitude" in roles and (table := _read_layout(name, data, head, options, is_numbered)) is not None:
        return table
    if re.match(rb"\s*<(\?xml|!|(\w+:)?(quakeml|html|seiscomp))", data, re.IGNORECASE):
        return read_quakeml(name, data, options)
    if listings.GHCN_MONTH.match(head):
        return listings.read_ghcn_daily(name, data, options)
    return listings.name_columns(read_delimited(name, data, options, roles))


def _read_layout(name: str, data: bytes, head: str, options: ReadOptions, is_numbered: bool) -> Table | None:
    """A catalog in one of the field's own text formats, or None if it is in none."""
    if head.lstrip().startswith("<?xml"):
        return None
    if format := through_obspy.find_format(head):
        return through_obspy.read_events(name, data, options, format)
    for sign, read in _LAYOUTS:
        if sign.search(head):
            table = read(name, data, options)
            break
    else:
        if is_numbered or not (listing := relocations.find_listing(head)):
            return None
        table = relocations.read_listing(name, data, options, listing)
    *above, last = (line.rstrip() for line in data[-_HEAD:].split(b"\n"))
    shortest = min(map(len, filter(None, above[1:] or above)), default=0)
    if last.strip() not in (b"", b"STOP") and len(last) < shortest:
        table.cut_short = CUT_SHORT * (not table.n_ragged)
    return table
