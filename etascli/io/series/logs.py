"""Series as operators keep them: logs of changes, several wells, and a known value outside the record."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.io.options import ReadOptions
from etascli.io.reports import Reading
from etascli.io.words import counted


def held_log(
    time: Floats, values: Floats, station: Ints, name: str, options: ReadOptions, reading: Reading
) -> tuple[Floats, Floats]:
    """Edges and values where each station's value holds until its next entry, and it is absent before its first."""
    times, index = np.unique(time, return_inverse=True)
    total, present, still_on = np.zeros(len(times)), np.zeros(len(times)), 0
    for each in np.unique(station):
        rows = np.flatnonzero(station == each)
        rows = rows[np.argsort(index[rows])]
        first = index[rows[0]]
        total[first:] += np.repeat(values[rows], np.diff(index[rows], append=len(times)))
        present[first:] += 1
        still_on += bool(index[rows[-1]] < len(times) - 1 and values[rows[-1]])
    if still_on:
        reading.note(
            f"the last entry of {counted(still_on, 'station')} is not 0, and holds until the whole log ends."
        )
    steps = total if name in options.series_sum else total / present
    apart = np.sort(np.diff(times))
    wait = float(apart[(len(apart) - 1) // 2]) if len(apart) else 1.0
    if options.series_after.get(name) not in ("last", steps[-1]):
        reading.note(f"its last entry is taken to hold for {wait:.4g} d, the usual wait between its entries.")
    return np.append(times, times[-1] + wait), steps


def outside_values(series: Series, options: ReadOptions) -> Series:
    """The series with its `--series-before` and `--series-after`."""
    before, given = options.series_before.get(series.name), options.series_after.get(series.name)
    after = float(series.values[-1]) if isinstance(given, str) else given
    for flag, value in (("--series-before", before), ("--series-after", after)):
        if value is not None and not math.isfinite(value):
            raise InputError(f"{flag} {series.name}={value} is impossible. Give a finite number.")
    return replace(series, before=before, after=after)
