"""Parquet files."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from etascli.errors import InputError
from etascli.io import arrow, limits
from etascli.io.arrow import Arrow
from etascli.io.options import ReadOptions
from etascli.io.table import Table


def read_parquet(path: str, data: bytes, options: ReadOptions) -> Table:
    """A Parquet file's flat columns as text, which holds every number and time exactly."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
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
        texts = [
            (name, _text(column)) for name, column in zip(whole.column_names, whole.columns, strict=True)
        ]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            f"{path} is a damaged or incomplete Parquet file. Write or fetch it again."
        ) from None
    names = ["" if name.startswith("__index_level") else name for name, text in texts if text is not None]
    columns = [text for _, text in texts if text is not None]
    return Table(path, "Parquet", names, columns, np.arange(1, whole.num_rows + 1), options, "row")


def _text(column: Arrow) -> Arrow | None:
    kind = column.type
    if pa.types.is_nested(kind) or pa.types.is_binary(kind) or isinstance(kind, pa.BaseExtensionType):
        return None
    if pa.types.is_duration(kind):
        in_a_day = 86_400 * {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        counts = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        column = arrow.from_numpy(arrow.to_numpy(counts, np.float64, np.nan) / in_a_day)
    if pa.types.is_timestamp(kind) and kind.tz:
        # Stored in UTC already, so this needs no table of zones.
        text = column.cast(pa.int64()).cast(pa.timestamp(kind.unit)).cast(pa.string())
        column = pc.binary_join_element_wise(text, arrow.text("Z"), arrow.text(""))
    return pc.coalesce(column.cast(pa.string()), arrow.text(""))
