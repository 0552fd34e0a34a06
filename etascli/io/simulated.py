"""Writing simulated catalogs and series: every file, or none."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from etascli import progress
from etascli.catalog.clock import format_times
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.io.output import atomic_path, catalog_columns, check_writable, write_table
from etascli.simulation.api import Simulation
from etascli.simulation.branching import MAX_BATCH_EVENTS, EventLimitError
from etascli.simulation.process import stream
from etascli.simulation.weather import Weather

NUMBER = "{n}"


def simulated_columns(catalog: Catalog) -> dict[str, Any]:
    """A catalog as it is written. Where events have parents, `event` numbers the rows from 0."""
    columns = catalog_columns(catalog)
    if "parent" not in columns:
        return columns
    family = {"event": np.arange(len(catalog))} | {n: columns.pop(n) for n in ("parent", "generation")}
    return {name: values for name, values in columns.items() if name != "event"} | family


def write_weather(weather: Weather, seed: int, path: str) -> int:
    """Draw and write a series, and return its number of days."""
    series = weather.draw(stream(seed, 0))
    days = series.edges[:-1]
    time = {"date": format_times(days, True).astype("U10")} if series.dated else {"time": days}
    write_table(path, time | {"tmax_c": series.values})
    return len(days)


def write_catalogs(simulation: Simulation, path: str, workers: int) -> list[tuple[int, int | None]]:
    """Draw and write the catalogs: a file each where `path` has {n}, or else one table.

    Returns each one's count of events, and of background events where that is known.
    """
    total = simulation.replicates or 1
    counts: list[tuple[int, int | None]] = []
    tables: dict[int, dict[str, Any]] = {}
    held = 0
    with ExitStack() as files, closing(simulation.catalogs(workers)) as catalogs:
        for replicate, catalog in catalogs:
            generation = catalog.columns.get("generation")
            n = len(catalog) if generation is None else int((generation >= 0).sum())
            counts.append((n, None if generation is None else int((generation == 0).sum())))
            if NUMBER in path:
                name = path.replace(NUMBER, f"{replicate:0{len(str(total - 1))}}")
                check_writable(name, simulation.inputs)
                write_table(files.enter_context(atomic_path(name)), simulated_columns(catalog))
            else:
                tables[replicate], held = simulated_columns(catalog), held + len(catalog)
                if total > 1 and held > MAX_BATCH_EVENTS:
                    raise EventLimitError(
                        f"One table would hold over {MAX_BATCH_EVENTS:,} events. Write a file for each catalog, "
                        f"as in -o 'catalog-{NUMBER}.parquet'."
                    )
            progress.update("Simulating", len(counts), total)
        if tables:
            write_table(
                path, tables[0] if simulation.replicates is None else _stacked(sorted(tables.items()))
            )
    return counts


def _stacked(tables: Iterable[tuple[int, dict[str, Any]]]) -> dict[str, Any]:
    numbered = [{"replicate": np.full(len(table["time"]), n)} | table for n, table in tables]
    return {name: np.concatenate([table[name] for table in numbered]) for name in numbered[0]}


def check_table_path(path: str) -> None:
    """Refuse a name that promises another format than the table that would be written."""
    if path.lower().endswith((".json", ".toml", ".xlsx", ".xls")):
        raise InputError(f"Cannot write {path}: a table is CSV or Parquet. End the name in .csv or .parquet.")
