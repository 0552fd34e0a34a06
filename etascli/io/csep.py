"""The two forecast formats of CSEP, the Collaboratory for the Study of Earthquake Predictability."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.clock import to_microseconds
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError
from etascli.io.words import counted
from etascli.io.writing.output import atomic_path

_HEADER = b"lon,lat,mag,time_string,depth,catalog_id,event_id\n"
_USUAL_DEPTHS = (0.0, 30.0)


def check_name(path: str | Path, flag: str, ending: str) -> None:
    """Refuse a name that promises another format than plain text, which is all that pyCSEP reads."""
    if str(path).lower().endswith((".gz", ".parquet", ".pq")):
        raise InputError(
            f"{flag} {path}: pyCSEP reads this format only as plain text. End the name in {ending}."
        )


def check_lattice(west: Floats, size: float) -> None:
    """Refuse cells that fall off one lattice where longitudes wrap."""
    steps = west / size
    if np.abs(steps - np.rint(steps)).max() > 1e-6:
        raise InputError(
            f"--cell-size {size:g} does not divide 180°, which this region crosses, so pyCSEP could not read the "
            "grid. Give one that does, such as 0.1."
        )


class CatalogWriter:
    """Appends catalogs, numbered from 0, to a catalog forecast.

    Events without a depth get one of `depths`, the known events'. Where there are none it is left blank.
    """

    def __init__(self, file: IO[bytes], depths: Floats, rng: np.random.Generator) -> None:
        self._file, self._depths, self._rng = file, depths, rng
        self._catalogs = self._events = 0
        file.write(_HEADER)

    def write(self, events: Catalog, catalog: Ints, count: int, least: float | None = None) -> None:
        """Add `count` catalogs, to which `catalog` assigns the events in order, from the magnitude `least` up."""
        import pyarrow as pa
        import pyarrow.compute as pc
        from pyarrow import csv

        if least is not None:
            kept = events.magnitude >= least - TOLERANCE
            events, catalog = events.take(kept), catalog[kept]
        assert events.x is not None and events.y is not None
        depth = events.depth
        if depth is None:
            n = len(events)
            depth = self._rng.choice(self._depths, n) if len(self._depths) else np.full(n, np.nan)
        # pyCSEP cannot count catalogs that it does not see, so each empty one has a row of blanks.
        ids = np.r_[catalog, np.flatnonzero(np.bincount(catalog, minlength=count) == 0)]
        order = np.argsort(ids, kind="stable")
        real = order < len(events)

        def cells(values: Floats | Ints) -> pa.Array:
            column = np.append(values, 0)[np.minimum(order, len(events))]
            return pa.array(column, mask=~real | np.isnan(column))

        time = cells(to_microseconds(events.time)).cast(pa.timestamp("us")).cast(pa.string())
        columns = [
            *map(cells, (events.x, events.y, events.magnitude)),
            pc.replace_substring(time, " ", "T"),
            cells(depth),
            pa.array(ids[order] + self._catalogs),
            cells(np.arange(len(events)) + self._events),
        ]
        text = pa.BufferOutputStream()
        table = pa.Table.from_arrays(columns, _HEADER.decode().strip().split(","))
        csv.write_csv(table, text, csv.WriteOptions(include_header=False, quoting_style="none"))
        self._file.write(text.getvalue())
        self._catalogs, self._events = self._catalogs + count, self._events + len(events)


@contextmanager
def catalog_forecast(path: str | Path, depths: Floats, rng: np.random.Generator) -> Iterator[CatalogWriter]:
    """A writer whose file takes the place of `path` only if the block succeeds."""
    with atomic_path(path) as temporary, open(temporary, "wb") as file:
        yield CatalogWriter(file, depths, rng)


def write_catalog(path: str | Path, events: Catalog) -> list[str]:
    """Write observed events as the CSV that `csep.load_catalog` reads. Returns warnings."""
    if not (events.dated and events.geographic):
        raise InputError(
            f"pyCSEP needs dates, longitudes and latitudes, which {events.name} lacks. Omit --export-format."
        )
    depth = np.full(len(events), np.nan) if events.depth is None else events.depth
    unknown = int(np.isnan(depth).sum())
    with catalog_forecast(path, np.empty(0), np.random.default_rng(0)) as writer:
        writer.write(replace(events, depth=np.nan_to_num(depth)), np.zeros(len(events), int), 1)
    return [f"pyCSEP needs a depth, so {counted(unknown, 'event')} without one got 0 km."] * bool(unknown)


def depth_range(depths: Floats, max_depth: float | None) -> tuple[float, float]:
    """The one layer of a gridded forecast: all the known depths, or else CSEP's usual 0 to 30 km."""
    top, bottom = (min(depths.min(), 0.0), max(depths.max(), 1.0)) if len(depths) else _USUAL_DEPTHS
    return math.floor(top), math.ceil(bottom) if max_depth is None else max_depth


def write_gridded_forecast(
    path: str | Path,
    bounds: tuple[Floats, Floats, Floats, Floats],
    depths: tuple[float, float],
    magnitude_edges: Floats,
    magnitude_shares: Floats,
    expected: Floats,
) -> None:
    """A row for each cell and magnitude bin, with the bins running fastest and no header."""
    layer = f"{depths[0]:g}\t{depths[1]:g}"
    bins = [f"{layer}\t{low:.10g}\t{high:.10g}" for low, high in pairwise(magnitude_edges)]
    with atomic_path(path) as temporary, open(temporary, "w", encoding="ascii", newline="\n") as file:
        for *edges, count in zip(*bounds, expected, strict=True):
            cell = "\t".join(f"{edge:.13g}" for edge in edges)
            rates = zip(bins, (count * magnitude_shares).tolist(), strict=True)
            file.write("".join(f"{cell}\t{name}\t{rate:.7e}\t1\n" for name, rate in rates))
