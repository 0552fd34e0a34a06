"""Reading catalogs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from etascli.catalog.clock import to_days
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.io.options import ReadOptions


def _table(path: str) -> dict[str, Any]:
    import pyarrow as pa
    from pyarrow import csv, parquet

    texts = csv.ConvertOptions(column_types=dict.fromkeys(["time", "date", "DATE"], pa.string()))
    try:
        table = (
            parquet.read_table(path)
            if path.endswith(".parquet")
            else csv.read_csv(path, convert_options=texts)
        )
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    return {name.lower(): table[name].to_numpy() for name in table.column_names}


def _times(texts: Any) -> tuple[Any, bool]:
    try:
        return texts.astype(float), False
    except ValueError:
        minutes = np.array([text[:16].rstrip("Z") for text in texts], "datetime64[us]").astype(np.int64)
        seconds = np.array([float(text[17:].rstrip("Z") or 0) for text in texts])
        return to_days(minutes + np.rint(seconds * 1e6).astype(np.int64)), True


def _names(paths: str | Path | Sequence[str | Path]) -> tuple[str, ...]:
    return (str(paths),) if isinstance(paths, str | Path) else tuple(map(str, paths))


def read_catalog(paths: str | Path | Sequence[str | Path], options: ReadOptions | None = None) -> Catalog:
    """Read one or more files as one catalog, in time order."""
    tables = [_table(path) for path in _names(paths)]
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}

    def take(*names: str) -> Any:
        return next((table.pop(name).astype(float) for name in names if name in table), None)

    magnitude, depth = take("magnitude", "mag"), take("depth")
    if magnitude is None or "time" not in table:
        raise InputError(f"{_names(paths)[0]} needs the columns time and magnitude.")
    time, dated = _times(
        table.pop("date") + "T" + table.pop("time") if "date" in table else table.pop("time")
    )
    geographic = "latitude" in table or "lat" in table
    x, y = take("longitude", "long", "lon", "x"), take("latitude", "lat", "y")
    others = {name: v if v.dtype == object else v.astype(float) for name, v in table.items()}
    catalog = Catalog(time, magnitude, x, y, depth, dated, geographic, others, _names(paths))
    return catalog.take(np.argsort(time, kind="stable"))
