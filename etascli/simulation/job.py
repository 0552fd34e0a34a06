"""A simulation with its config read and its seed chosen."""

from __future__ import annotations

import os
import secrets
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.io.options import ReadOptions
from etascli.simulation.config import build, located, naming, read_settings, split_run
from etascli.simulation.config_common import merged
from etascli.simulation.process import Process, stream
from etascli.simulation.weather import Weather
from etascli.simulation.workers import results

Source = Fit | Mapping[str, Any] | str | Path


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
            return (_numbered(self, replicate) for replicate in range(count))
        return results(_numbered, self, range(count), workers=min(workers, count))


def _numbered(simulation: Simulation, replicate: int) -> tuple[int, Catalog]:
    return replicate, simulation.catalog(replicate)


def prepare(source: Source, changes: Mapping[str, Any], reading: ReadOptions | None = None) -> Simulation:
    """Read and check everything. `changes` are config keys that override the source's; None is no change."""
    table = read_settings(source) if isinstance(source, str | Path) else source
    changes = {key: os.fspath(v) if isinstance(v, Path) else v for key, v in changes.items() if v is not None}
    with naming(source):
        run, keys = split_run(merged({"fit": table} if isinstance(table, Fit) else table, changes))
        process = build(keys, reading)
    seed = secrets.randbelow(2**32) if run.seed is None else run.seed
    files = tuple(located(keys, "")[1])
    return Simulation(process, seed, run.seed is not None, run.replicates, run.with_history, files)
