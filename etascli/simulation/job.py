"""A simulation from its config to its files, of which all are written or none."""

import os
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from etascli import progress
from etascli.catalog.clock import format_times
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.io.options import ReadOptions
from etascli.io.writing.output import is_stdout, write_table
from etascli.simulation.config import build, located, naming, read_settings, split_run
from etascli.simulation.config_model import merged
from etascli.simulation.generations import MAX_BATCH_EVENTS, EventLimitError
from etascli.simulation.process import Process, seed_or_fresh, stream
from etascli.simulation.textbook import Weather
from etascli.simulation.workers import results

Source = Fit | Mapping[str, Any] | str | Path
NUMBER = "{n}"


@dataclass(frozen=True)
class Simulation:
    """A process with its seed. `replicates` is None where one catalog, not a set, was asked for."""

    process: Process | Weather
    seed: int
    seed_was_given: bool
    replicates: int | None
    with_history: bool
    inputs: tuple[str, ...]

    def catalog(self, replicate: int = 0) -> Catalog:
        if isinstance(self.process, Weather):
            raise InputError(
                "This config describes a series, not a catalog. Draw it with `etascli simulate`."
            )
        return self.process.draw(stream(self.seed, replicate), with_history=self.with_history)

    def catalogs(self, workers: int = 1) -> Generator[tuple[int, Catalog]]:
        """Each replicate with its number, as they finish."""
        count = self.replicates or 1
        if min(workers, count) == 1:
            return (self._numbered(replicate) for replicate in range(count))
        return results(self._numbered, range(count), min(workers, count))

    def _numbered(self, replicate: int) -> tuple[int, Catalog]:
        return replicate, self.catalog(replicate)


def prepare(source: Source, changes: Mapping[str, Any], reading: ReadOptions | None = None) -> Simulation:
    """Read and check everything. `changes` are config keys that override the source's; None is no change."""
    table = read_settings(source) if isinstance(source, str | Path) else source
    changes = {key: os.fspath(v) if isinstance(v, Path) else v for key, v in changes.items() if v is not None}
    with naming(source):
        run, keys = split_run(merged({"fit": table} if isinstance(table, Fit) else table, changes))
        process = build(keys, reading)
    seed, files = seed_or_fresh(run.seed), tuple(located(keys, "")[1])
    return Simulation(process, seed, run.seed is not None, run.replicates, run.with_history, files)


@dataclass(frozen=True)
class Written:
    """What a simulation wrote to `path`: catalogs of a process, or `days` of weather.

    `counts` has each catalog's events, and its background events where they are known.
    """

    path: str
    seed: int
    process: Process | Weather
    counts: list[tuple[int, int | None]] = field(default_factory=list)
    days: int = 0
    warnings: list[str] = field(default_factory=list)


def file_names(simulation: Simulation, path: str) -> list[str]:
    """The files that will be written: one for each catalog where `path` has {n}."""
    if NUMBER not in path or isinstance(simulation.process, Weather):
        return [path]
    total = simulation.replicates or 1
    return [path.replace(NUMBER, f"{n:0{len(str(total - 1))}}") for n in range(total)]


def write_simulation(simulation: Simulation, path: str, workers: int) -> Written:
    """Draw and write whatever the simulation describes."""
    process, seed = simulation.process, simulation.seed
    if not simulation.seed_was_given and is_stdout(path):
        progress.say(f"Drawn with --seed {seed}.")
    if isinstance(process, Weather):
        if simulation.replicates is not None:
            raise InputError("--replicates is for catalogs. Draw each series with its own --seed.")
        series = process.draw(stream(seed, 0))
        days = series.edges[:-1]
        time = {"date": format_times(days, True).astype("U10")} if series.dated else {"time": days}
        write_table(path, time | {"tmax_c": series.values})
        return Written(path, seed, process, days=len(days))
    counts, warnings = _write_catalogs(simulation, path, workers), list(process.warnings)
    for note in process.notes:
        progress.say(note)
    if empty := sum(n == 0 for n, _ in counts):
        warnings.append(
            "The catalog is empty." if len(counts) == 1 else f"{empty:,} of the catalogs are empty."
        )
    if len(counts) > 1 and NUMBER not in path:
        progress.say(
            "One table holds all the catalogs, told apart by `replicate`. To fit them, put {n} in -o."
        )
    if process.history is not None and len(process.history) and not simulation.with_history:
        progress.say("The history triggered events but is not written. For a refit, add --with-history.")
    return Written(path, seed, process, counts, warnings=warnings)


def _write_catalogs(simulation: Simulation, path: str, workers: int) -> list[tuple[int, int | None]]:
    """Draw and write the catalogs: a file each where `path` has {n}, or else one table.

    Returns each one's count of events, and of background events where that is known.
    """
    names, total, held = file_names(simulation, path), simulation.replicates or 1, 0
    counts: list[tuple[int, int | None]] = []
    tables: dict[int, dict[str, Any]] = {}
    with closing(simulation.catalogs(workers)) as catalogs:
        for replicate, catalog in catalogs:
            generation = catalog.columns.get("generation")
            n = len(catalog) if generation is None else int((generation >= 0).sum())
            counts.append((n, None if generation is None else int((generation == 0).sum())))
            if NUMBER in path:
                write_table(names[replicate], _columns(catalog))
            else:
                label = {"replicate": np.full(len(catalog), replicate)} if simulation.replicates else {}
                tables[replicate], held = label | _columns(catalog), held + len(catalog)
                if total > 1 and held > MAX_BATCH_EVENTS:
                    raise EventLimitError(
                        f"One table would hold over {MAX_BATCH_EVENTS:,} events. Write a file for each catalog, "
                        f"as in -o 'catalog-{NUMBER}.parquet'."
                    )
            progress.update("Simulating", len(counts), total)
        if tables:
            write_table(path, {n: np.concatenate([tables[k][n] for k in range(total)]) for n in tables[0]})
    return counts


def _columns(catalog: Catalog) -> dict[str, Any]:
    """A catalog's columns. Where events have parents, `event` numbers the rows."""
    columns = catalog.exported()
    if "parent" not in columns:
        return columns
    family = {"event": np.arange(len(catalog))} | {n: columns.pop(n) for n in ("parent", "generation")}
    return {name: values for name, values in columns.items() if name != "event"} | family
