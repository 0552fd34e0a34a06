"""Finding the event that each of the user's rupture traces belongs to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from etascli.catalog.clock import format_day, parse_time
from etascli.catalog.domain import stamp
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import RUPTURE_MAGNITUDE, patch_reach
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.model.rupture_kernel import Trace
from etascli.model.ruptures import along, is_large
from etascli.records import replace


def matched(traces: Sequence[Trace], catalog: Catalog, region: Region) -> tuple[tuple[Trace, ...], list[str]]:
    """The traces with their events' exact times, one for each event, and a note of each match.

    A trace belongs to the largest event within reach of it: on its day or minute if it has a time.
    """
    events = catalog.take(is_large(catalog.magnitude))
    assert events.x is not None and events.y is not None
    x, y = region.project(events.x, events.y)
    found: dict[int, Trace] = {}
    for number, trace in enumerate(traces, 1):
        trace_x, trace_y = along(trace, region)
        near = region.space.distance(x[:, None], y[:, None], trace_x, trace_y).min(axis=1) <= patch_reach(
            events.magnitude
        )
        if trace.time is not None:
            time = parse_time(trace.time, catalog.dated, f"--rupture-traces, trace {number}")
            lag, whole_day = events.time - time, catalog.dated and time % 1 == 0
            near &= (lag >= 0) & (lag < 1) if whole_day else np.abs(lag) <= 1 / 1440
        if not near.any():
            when = "" if trace.time is None else f" at {trace.time}"
            raise InputError(
                f"--rupture-traces: {catalog.name} has no event of M ≥ {RUPTURE_MAGNITUDE:g} near trace "
                f"{number}{when}. "
                "Check its time, which is UTC, and that longitude comes before latitude, or remove it."
            )
        j = int(np.flatnonzero(near)[events.magnitude[near].argmax()])
        lines = (*found[j].lines, *trace.lines) if j in found else trace.lines
        found[j] = replace(trace, lines=lines, time=stamp(events.time[j], catalog.dated))
    names = [f"the M {events.magnitude[j]:g} of {format_day(events.time[j], catalog.dated)}" for j in found]
    return tuple(found.values()), [f"The given traces are the ruptures of {', '.join(names)}."]
