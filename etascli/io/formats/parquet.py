"""Parquet files, folders of them, and Arrow tables."""

from __future__ import annotations

import json
from datetime import UTC
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.options import ReadOptions
from etascli.io.tables import source
from etascli.io.tables.headings import CATALOG, candidates, parse_heading
from etascli.io.tables.table import Table
from etascli.io.tables.zones import parse_zone, to_wall
from etascli.io.words import listed

_IN_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def read_parquet(path: str, data: bytes, options: ReadOptions) -> Table:
    """A Parquet file's table."""
    return from_arrow(path, _load(path, data), options)


def read_parquet_folder(path: str, options: ReadOptions) -> Table:
    """The Parquet files under a folder as one table, with a column for each subfolder named like year=2020."""
    if (Path(path) / "_delta_log").exists():
        raise InputError(
            f"{path} is a Delta table, whose folder also holds deleted rows. Write it out as plain Parquet."
        )
    parts, units, others, size = [], dict[str, str](), [], 0
    for file in sorted(Path(path).rglob("*")):
        *folders, _ = steps = file.relative_to(path).parts
        if not file.is_file() or any(step[0] in "._" for step in steps):
            continue
        if not _is_parquet(file) and file.suffix not in (".parquet", ".pq"):
            others.append(file.name)
            continue
        # The files are joined as text, so that they may differ in their types and columns.
        part = read_parquet(str(file), source.load(str(file)), options)
        units |= {part.names[k]: unit for k, unit in part.units.items()}
        cells = {
            name: unquote(v) for name, _, v in (f.partition("=") for f in folders) if v and "__HIVE" not in v
        }
        cells = {name: pa.repeat(cell, len(part)) for name, cell in cells.items() if name not in part.names}
        parts.append(pa.table(dict(zip(part.names, part.columns, strict=True)) | cells))
        limits.check_shape(path, sum(map(len, parts)))
        limits.check_bytes(path, size := size + parts[-1].nbytes, unpacked=True)
    if not parts:
        raise InputError(
            f"{path} is a folder without Parquet files. Name the files, as in {Path(path, '*.csv')}."
        )
    table = from_arrow(
        path, pa.concat_tables(parts, promote_options="default"), options, "folder of Parquet files"
    )
    table.units = {table.names.index(name): unit for name, unit in units.items()}
    if others:
        table.note(f"only its Parquet files were read, not {listed(others, 5)}.")
    return table


def from_arrow(name: str, whole: pa.Table, options: ReadOptions, format: str = "Parquet") -> Table:
    """An Arrow table's flat columns as text, which holds every number and time exactly.

    Points in well-known binary, as in GeoParquet, give the place where no column does.
    """
    limits.check_shape(name, whole.num_rows, whole.num_columns)
    names: list[str] = []
    columns, units = [], {}
    for title, column in zip(whole.column_names, whole.columns, strict=True):
        if (text := _text(column)) is not None:
            if pa.types.is_duration(column.type):
                units[len(names)] = "days"
            names.append("" if title.startswith("__index_level") else title)
            columns.append(text)
    headings = [parse_heading(title) for title in names]
    if "geometry" in whole.column_names and not candidates(headings, {**CATALOG["latitude"], **CATALOG["x"]}):
        points = _places(name, whole)
        names, columns = [*names, *points], [*columns, *points.values()]
    table = Table(name, format, names, columns, np.arange(1, whole.num_rows + 1), options, "row")
    table.units = units
    return table


def _is_parquet(file: Path) -> bool:
    try:
        with open(file, "rb") as stream:
            return stream.read(4) == b"PAR1"
    except OSError:
        return False


def _load(path: str, data: bytes) -> pa.Table:
    try:
        # The old INT96 times would wrap round outside 1677 to 2262 as nanoseconds.
        file = pq.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit="us")
        metadata = file.metadata
        limits.check_shape(path, metadata.num_rows, metadata.num_columns)
        groups = (metadata.row_group(k) for k in range(metadata.num_row_groups))
        limits.check_bytes(path, sum(group.total_byte_size for group in groups), unpacked=True)
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=8192, use_threads=False):
            batch.validate(full=True)
            batches.append(batch)
            limits.check_bytes(path, size := size + batch.nbytes, unpacked=True)
        whole = pa.Table.from_batches(batches, file.schema_arrow)
        _ = whole.column_names  # damage to the names shows only now
        return whole
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            f"{path} is a damaged or incomplete Parquet file. Write or fetch it again."
        ) from None


def _text(column: pa.Array) -> pa.Array | None:
    """A column as text, or None if it has no such form. Bytes count as text where they are UTF-8."""
    kind = column.type
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        return None
    try:
        if pa.types.is_duration(kind):
            counts = column.cast(pa.int64()).cast(pa.float64(), safe=False)
            column = pc.divide(counts, float(_IN_A_DAY[kind.unit]))
        if pa.types.is_timestamp(kind) and kind.tz:
            column = _zoned(column)
        text = column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return None
    is_bytes = "binary" in str(kind)
    return None if is_bytes and pc.any(pc.match_substring_regex(text, r"[\x00-\x08]")).as_py() else text


def _zoned(column: pa.Array) -> pa.Array:
    """Times with their zone's offset, so that a local midnight keeps its date."""
    kind, counts, suffix = column.type, column.cast(pa.int64()), "Z"
    if kind.tz != "UTC":
        ticks, a_minute = counts.fill_null(0).to_numpy(), _IN_A_DAY[kind.unit] // 1440
        utc = np.clip(ticks // a_minute, -(10**10), 10**10) * 60_000_000
        try:
            minutes = (to_wall(utc, parse_zone(kind.tz, "") or UTC) - utc) // 60_000_000
        except InputError:  # the instants are right whatever their zone is called
            minutes = np.zeros(len(utc), int)
        offsets, index = np.unique(np.where(np.abs(minutes) <= 14 * 60, minutes, 0), return_inverse=True)
        names = (f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in offsets.tolist())
        suffix = pa.array(names, pa.string()).take(index)
        counts = pc.add(counts, offsets[index] * a_minute)
    return pc.binary_join_element_wise(counts.cast(pa.timestamp(kind.unit)).cast(pa.string()), suffix, "")


def _places(name: str, whole: pa.Table) -> dict[str, pa.Array]:
    """The longitudes and latitudes of GeoParquet's points."""
    import shapely

    column = whole.column(whole.column_names.index("geometry"))
    try:
        points = shapely.from_wkb(column.to_pylist())
        described = json.loads((whole.schema.metadata or {}).get(b"geo", b"{}"))
        system = described.get("columns", {}).get("geometry", {}).get("crs") or {}
    except (shapely.errors.ShapelyError, AttributeError, TypeError, ValueError):
        return {}
    if "Projected" in str(system):
        raise InputError(f"{name} has projected points. Save them as longitude and latitude (EPSG:4326).")
    axes = {"longitude": shapely.get_x(points), "latitude": shapely.get_y(points)}
    return {title: pa.array(values).cast(pa.string()) for title, values in axes.items()}
