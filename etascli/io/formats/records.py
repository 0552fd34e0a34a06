"""JSON: GeoJSON points, a list of records, or one record per line."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import count
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.options import ReadOptions
from etascli.io.tables.headings import CATALOG
from etascli.io.tables.numbers import parse_numbers
from etascli.io.tables.table import Table

_BLOCK = 20_000
_LARGEST_RECORD = 1 << 24  # bytes
_LISTS = ("features", "events", "earthquakes", "catalog", "data", "results", "result", "records", "items")
_PYCSEP = ("id", "time", "latitude", "longitude", "depth", "magnitude")
_THIRD = "\0third coordinate"


class _TooManyError(Exception):
    """Not a ValueError, which the decoder would take for a fault in the file."""


def read_json(path: str, data: bytes, options: ReadOptions) -> Table:
    """A row for each feature or record, of its plain values."""
    try:
        try:
            records = _records(path, data)
        except msgspec.DecodeError:
            # Python writes NaN for a missing number, though JSON has no such word.
            if b"NaN" not in data:
                raise
            records = _records(path, re.sub(rb"(?<=[:,\[\s])NaN(?=\s*[,}\]])", b"null", data))
        columns = _columns(path, records)
    except msgspec.ValidationError:
        raise _not_records(path) from None
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or incomplete JSON: {error}. Fetch it again.") from None
    if records and not columns:
        raise _not_records(path)
    table = Table(
        path, "JSON", list(columns), list(columns.values()), np.arange(len(records)) + 1, options, "record"
    )
    table.decimal = "point"
    for k in [table.names.index("time")] if "time" in columns else []:
        if all(re.fullmatch(r"-?\d{12,}", cell) for cell in table.sample(k)):
            table.units[k] = "epoch"
    return _with_depth(table) if _THIRD in columns else table


def _not_records(path: str) -> InputError:
    return InputError(f"{path} is JSON, but neither GeoJSON points nor a list of records. Save it as CSV.")


def _records(path: str, data: bytes) -> list[msgspec.Raw]:
    """Each record's text."""
    listing: bytes | msgspec.Raw | None = data
    if data[:1000].lstrip()[:1] != b"[":
        try:
            frame = msgspec.json.decode(data, type=dict[str, msgspec.Raw])  # lists stay as text until counted
        except msgspec.DecodeError as error:
            if "trailing" not in str(error):
                raise
            frame = {}  # a record on each line
        if "format_version" in frame:
            raise InputError(
                f"{path} is a result of etascli, not a table of data. Give the catalog or series."
            )
        lists = (frame[name] for name in _LISTS if name in frame)
        listing = next((each for each in lists if bytes(memoryview(each)[:1]) == b"["), None)
    tally = count(1)
    is_pycsep = listing is not None and listing is not data and "compute_stats" in frame

    class Counted(msgspec.Struct, gc=False, array_like=is_pycsep):
        def __post_init__(self) -> None:
            if next(tally) > limits.MAX_ROWS:
                raise _TooManyError

    def decode(kind: Any) -> list[Any]:
        if listing is None:
            return msgspec.json.Decoder(kind).decode_lines(data)
        return msgspec.json.decode(listing, type=list[kind])

    try:
        decode(Counted)
    except _TooManyError:
        limits.check_shape(path, limits.MAX_ROWS + 1)
    return decode(msgspec.Raw)


def _columns(path: str, records: list[msgspec.Raw]) -> dict[str, pa.Array]:
    if max(map(len, records), default=0) > _LARGEST_RECORD:
        raise _not_records(path)
    columns: dict[str, list[pa.Array]] = {}
    for first in range(0, len(records), _BLOCK):
        block = [_flat(msgspec.json.decode(text)) for text in records[first : first + _BLOCK]]
        new = [
            name for name in dict.fromkeys(name for record in block for name in record) if name not in columns
        ]
        limits.check_shape(path, len(records), len(columns) + len(new))
        columns |= {name: [pa.repeat("", first)] for name in new}
        for name, parts in columns.items():
            parts.append(pa.array([record.get(name, "") for record in block]))
    return {name: pa.chunked_array(parts) for name, parts in columns.items()}


def _flat(item: Any, prefix: str = "") -> dict[str, str]:
    """A record's plain values. Those of an object inside it are named after both, and a point's by their axes."""
    if isinstance(item, list):
        item = dict(zip(_PYCSEP, item, strict=False))
    if isinstance(item.get("properties"), dict) and not prefix:
        item = {"id": item.get("id"), **item["properties"], "geometry": item.get("geometry")}
    flat = {prefix + name: str(value) for name, value in item.items() if isinstance(value, str | int | float)}
    for name, inner in item.items():
        if isinstance(inner, dict) and isinstance(inner.get("coordinates"), list):
            flat |= _flat(dict(zip(("longitude", "latitude", _THIRD), inner["coordinates"], strict=False)))
        elif isinstance(inner, dict) and prefix.count(".") < 2:
            flat |= _flat(inner, f"{prefix}{name}.")
    return flat


def _with_depth(table: Table) -> Table:
    """Make the points' third coordinate the depth, unless a property gives that.

    In RFC 7946 it is the height in metres. The USGS's feeds, and those that copy them, give the depth in km.
    """
    k, keys = table.names.index(_THIRD), {heading.key for heading in table.headings}
    has_own = any(len(table.headings[j].key) > 1 for j in table.named(CATALOG["depth"]))
    table.names[k] = "depth"
    values, bad = parse_numbers(table, k)
    is_usgs = "mag" in keys and ("epoch" in table.units.values() or {"net", "ids"} <= keys)
    names, columns, units, notes = table.names, table.columns, dict(table.units), []
    if has_own:
        del names[k], columns[k]
        units = {j - (j > k): unit for j, unit in units.items()}
    elif not is_usgs and not bad.any() and np.sum(values < 0) > np.sum(values > 0):
        columns[k], units[k] = pa.array(0.0 - values).cast(pa.string()), "m"
        notes = ["the third coordinate was read as a height in metres, as in RFC 7946. See --depth-unit."]
    elif not is_usgs and (values > 0).any():
        notes = [
            "the third coordinate is positive, so it was read as a depth, as in the USGS's feeds. If it is a "
            "height, as in RFC 7946, give --column depth=none."
        ]
    table = replace(table, names=names, columns=columns, units=units)
    for note in () if table.options.depth_unit else notes:
        table.note(note)
    return table
