"""Reading series."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from etascli.catalog.series import Series
from etascli.io.catalogs import _names, _table, _times
from etascli.io.options import ReadOptions


def read_series(
    paths: str | Path | Sequence[str | Path], name: str = "temperature", options: ReadOptions | None = None
) -> Series:
    """Read one or more files as one daily series, averaging the stations present each day."""
    tables = [_table(path) for path in _names(paths)]
    times = [_times(table.pop("date") if "date" in table else table.pop("time")) for table in tables]
    day = np.floor(np.concatenate([time for time, _ in times])).astype(int)
    values = np.concatenate([table.get("tmax", list(table.values())[-1]) for table in tables]).astype(float)
    if options and options.temperature_unit == "F":
        values = (values - 32) / 1.8
    count = np.bincount(day - day.min())
    mean = np.bincount(day - day.min(), values) / np.where(count > 0, count, np.nan)
    edges = np.arange(day.min(), day.max() + 2, dtype=float)
    return Series(name, edges, mean, times[0][1], "°C" if name == "temperature" else "", _names(paths))


def read_all_series(
    named: Mapping[str, Sequence[str]], options: ReadOptions | None = None
) -> dict[str, Series]:
    """Read each name's files."""
    return {name: read_series(paths, name, options) for name, paths in named.items()}
