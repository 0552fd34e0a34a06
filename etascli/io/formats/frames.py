"""Tables that are already in memory, turned into what a file's reader would have made of them."""

from __future__ import annotations

import io
from typing import Any

import pandas as pd
import pyarrow as pa

from etascli.errors import InputError
from etascli.io.formats.parquet import from_arrow
from etascli.io.formats.quakeml import read_quakeml
from etascli.io.options import ReadOptions
from etascli.io.paths import InMemory, is_obspy_catalog
from etascli.io.tables.table import Table

_TIMES = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")


def read_in_memory(given: InMemory, options: ReadOptions) -> Table:
    """A pandas DataFrame or Series, which a SeismoStats catalog is, an ObsPy catalog, or any Arrow table."""
    data, name = given.data, str(given)
    if is_obspy_catalog(data):
        written = io.BytesIO()
        data.write(written, format="QUAKEML")
        return read_quakeml(name, written.getvalue(), options)
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
        # A series' index is its time, unless it only numbers the rows.
        if data.index.name is None and data.index.nlevels == 1 and not isinstance(data.index, pd.RangeIndex):
            data = data.rename_axis("time")
    if isinstance(data, pd.DataFrame):
        return from_arrow(name, _as_arrow(data), options, "DataFrame")
    try:
        whole = pa.table(data)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as a table ({error}). Give a DataFrame.") from None
    return from_arrow(name, whole, options, "Arrow table")


def _as_arrow(frame: Any) -> pa.Array:
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = [frame.iloc[:, k] for k in range(len(names))]
    has_time = "time" in map(str.lower, names) or any(column.dtype.kind == "M" for column in columns)
    for k, name in reversed(list(enumerate(frame.index.names))):
        level = frame.index.get_level_values(k)
        if name is None and level.inferred_type in _TIMES and not has_time:
            name = "time"
        # An index without a name is a column without one, as in a CSV file, unless it numbers the rows.
        if (name is None and level.dtype.kind not in "iu") or (name is not None and str(name) not in names):
            names.insert(0, "" if name is None else str(name))
            columns.insert(0, level.to_series())
    return pa.Table.from_arrays([_column(column) for column in columns], names)


def _column(values: Any) -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype == object and pd.api.types.infer_dtype(values) == "timedelta":
        values = pd.to_timedelta(values)
    if values.dtype.name == "geometry":
        return pa.array((values if values.crs is None else values.to_crs(4326)).to_wkb(), pa.binary())
    if values.dtype.kind in "biufmM" and not isinstance(values.dtype, pd.SparseDtype):
        return pa.array(values, from_pandas=True)
    # Anything else is read as it prints. Arrow would give mixed times the zone of the first.
    blank = values.isna().to_numpy()
    return pa.array([None if b else str(v) for v, b in zip(values, blank, strict=True)], pa.string())
