"""Periods of completeness as users give them: a table, or a column with each event's Mc."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_day, parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError

# Events among which the highest Mc of a time should show.
_RUN = 50


@dataclass(frozen=True)
class PeriodTable:
    """Rows as they were written: each period's start and Mc, and its end where the table has that column."""

    name: str
    starts: tuple[str | float, ...]
    mc: tuple[float, ...]
    ends: tuple[str | float | None, ...] = ()


@dataclass(frozen=True, eq=False)
class Periods:
    """`mc[k]` holds from `starts[k]` days on, and the last up to `until`."""

    name: str
    starts: Floats
    mc: Floats
    until: float = math.inf

    def at(self, time: Floats) -> Floats:
        return self.mc[np.searchsorted(self.starts[1:], time, side="right")]

    def check(self, mc: float, window: tuple[float, float], dated: bool) -> None:
        """Refuse periods that do not suit the selection."""
        if self.mc.min() < mc - TOLERANCE:
            lowest, when = self.mc.min(), format_day(float(self.starts[self.mc.argmin()]), dated)
            raise InputError(
                f"{self.name} has an Mc of {lowest:g} from {when}, which is below --mc {mc:g}. "
                f"Give --mc {lowest:g}, or raise that Mc to {mc:g}, as `etascli inspect --mc {mc:g}` does in its table."
            )
        if self.starts[0] > window[0]:
            first, start = (format_day(float(time), dated) for time in (self.starts[0], window[0]))
            raise InputError(
                f"{self.name} does not cover the window: it starts at {first}, and the window at {start}. "
                "Add a row for the time before, or give a later --start."
            )
        if self.until < window[1]:
            last, end = (format_day(time, dated) for time in (self.until, window[1]))
            raise InputError(
                f"{self.name} does not cover the window: it ends at {last}, and the window at {end}. "
                "Add a row for the time after, or give an earlier --end."
            )


def periods_of(given: PeriodTable | str, catalog: Catalog) -> Periods:
    """The periods of a table, or of the catalog's column of that name."""
    return _from_column(given, catalog) if isinstance(given, str) else from_table(given, catalog.dated)


def from_table(table: PeriodTable, dated: bool) -> Periods:
    def days(time: str | float) -> float:
        year = str(time).removesuffix(".0")
        return parse_time(
            f"{year}-01-01" if dated and len(year) == 4 and year.isdecimal() else time, dated, table.name
        )

    starts, mc = np.array([days(start) for start in table.starts]), np.array(table.mc, float)
    if not len(starts) or not np.isfinite(mc).all():
        raise InputError(f"{table.name} needs at least one period, and an Mc for each. Mend it.")
    for k in np.flatnonzero(np.diff(starts) <= 0)[:1]:
        raise InputError(
            f"{table.name}: the periods are out of order, as {table.starts[k + 1]} comes after {table.starts[k]}. "
            "Give each start once, from the earliest to the latest."
        )
    ends = [math.inf if end is None else days(end) for end in table.ends] or [math.inf]
    for k, (end, start) in enumerate(zip(ends[:-1], starts[1:], strict=False)):
        if end not in (start, math.inf):
            raise InputError(
                f"{table.name}: a period ends at {table.ends[k]}, but the next starts at {table.starts[k + 1]}. "
                "Make them equal, or remove the column end: each period then lasts until the next."
            )
    return Periods(table.name, starts, mc, ends[-1])


def _from_column(name: str, catalog: Catalog) -> Periods:
    """Between two events Mc is unknown. It is taken to rise at once after the first, and to fall halfway."""
    if name not in catalog.columns:
        columns = ", ".join(catalog.columns) or "no others"
        raise InputError(
            f"--completeness '{name}' is neither a file nor a column of {catalog.name}, which has {columns}. "
            "Give a table with the columns start and mc, or the column that holds each event's Mc."
        )
    label, values = f"The column {name} of {catalog.name}", catalog.columns[name]
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise InputError(f"{label} is not a number for every event. Give each event its Mc.")
    time, first = np.unique(catalog.time, return_index=True)
    mc = np.maximum.reduceat(values.astype(float), first).round(6)
    # Neither periods nor shocks raise Mc in most runs. Such a column varies in space too, so the highest must serve.
    if (np.diff(mc) > 0).sum() > max(len(mc) / _RUN, 10):
        mc = np.maximum.reduceat(mc, np.arange(0, len(mc), _RUN)).repeat(_RUN)[: len(mc)]
    changes = np.flatnonzero(np.diff(mc) != 0)
    halfway = (time[changes] + time[changes + 1]) / 2
    # A millisecond keeps the earlier event in its own period, also once the time is stored as text.
    soon = np.minimum(time[changes] + 1e-3 / 86400, halfway)
    starts = np.where(mc[changes + 1] > mc[changes], soon, halfway)
    return Periods(label, np.r_[time[0], starts], mc[np.r_[0, changes + 1]])
