"""One earthquake listed more than once: by two agencies, whose solutions differ a little."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.clock import format_day
from etascli.catalog.events import Catalog
from etascli.catalog.resolution import time_resolution
from etascli.geometry.projection import KM_A_DEGREE
from etascli.io.reports import Reading
from etascli.io.tables.headings import ASIDES, candidates, parse_heading
from etascli.io.words import counted

# Seconds, km and magnitude units by which two solutions for one event may differ. They double from M 5.
_BETWEEN_SOURCES = (10.0, 50.0, 1.0)
_WITHIN_A_SOURCE = (3.0, 30.0, 0.5)
_SHARE = 0.02  # of the events must be copies, since real catalogs hold a few close pairs too
_NEIGHBOURS = 12  # on each side, which bounds the work where times are tied
# Pairs as close as copies, once moved by twice the bound in time or magnitude, show what chance gives.
_SHIFTS = ((2, 0), (-2, 0), (0, 2), (0, -2))


def without_copies(catalog: Catalog, listed: Ints, file: Ints, asked: bool, reading: Reading) -> Catalog:
    """Keep the first file's row of each event. Within a file, only the user can say that the first is better."""
    for is_between in (True, False):
        source = file if is_between else _agencies(catalog)
        # A laboratory's events follow each other within seconds.
        if not len(catalog) or not (asked or source is not None or (catalog.dated and catalog.geographic)):
            break
        sure, doubtful = find_copies(catalog, listed, source, asked)
        if not is_between and not asked:
            if sure.sum() >= max(3, _SHARE * len(catalog)):
                raise reading.error(
                    f"{counted(int(sure.sum()), 'event')} seem to be listed twice, as by two agencies. Give "
                    "--merge-copies to keep the first listed of each, or --keep-duplicates if they are distinct."
                )
            sure, doubtful = sure & False, sure | doubtful
        first, doubt = (format_day(catalog.time[rows.argmax()], catalog.dated) for rows in (sure, doubtful))
        if n := int(doubtful.sum()):
            reading.note(
                f"kept {counted(n, 'event')} that may be a copy (first at {doubt}). See --merge-copies."
            )
        if n := int(sure.sum()):
            why = f"as a second listing of an event (first at {first}). --keep-duplicates keeps them."
            reading.leave_out("copy", n, why)
            catalog, listed = catalog.take(~sure), listed[~sure]
    return catalog


def _agencies(catalog: Catalog) -> Ints | None:
    """A number for each event's agency, from the first column that names a few."""
    names = [name for name, values in catalog.columns.items() if values.dtype == object]
    for k in candidates([parse_heading(name) for name in names], ASIDES["agency"]):
        numbers = {name: n for n, name in enumerate(dict.fromkeys(catalog.columns[names[k]]))}
        if 1 < len(numbers) <= 200:
            return np.fromiter(map(numbers.get, catalog.columns[names[k]]), np.int16)
    return None


def find_copies(catalog: Catalog, listed: Ints, source: Ints | None, asked: bool) -> tuple[Bools, Bools]:
    """The events that plainly repeat one `listed` earlier, and those that could as well be real doublets.

    `source` numbers each event's file or agency, where there are several. If `asked`, no doubt is left.
    """
    sure, doubtful = np.zeros((2, len(catalog)), bool)
    for each in [0] if source is None else np.unique(source)[1:]:
        first = second = np.arange(len(catalog))
        if source is not None:
            first, second = first[(source < each) & ~sure], first[source == each]
        a, b, is_plain = _matches(catalog, first, second, asked)
        (sure if is_plain else doubtful)[np.where(listed[a] > listed[b], a, b)] = True
    return sure, doubtful


def _matches(catalog: Catalog, first: Ints, second: Ints, asked: bool) -> tuple[Ints, Ints, bool]:
    """Pairs of one event from each list, and whether they are too many and too close for chance."""
    is_one, times = first is second, (catalog.time[first], catalog.time[second])
    start, end = max(t[0] for t in times), min(t[-1] for t in times)
    fewest = 3 if is_one or catalog.x is None else min(3, len(first) / 2, len(second) / 2)
    least = max(fewest, _SHARE * min(np.sum((start <= t) & (t <= end)) for t in times))
    if is_one and not asked and np.sum(np.diff(catalog.time) * 86_400 <= 2 * _WITHIN_A_SOURCE[0]) < least:
        return first[:0], second[:0], False
    a, b, gaps = _pairs(catalog, first, second, (0, 0))
    if not len(a):
        return a, b, False
    chance = [_pairs(catalog, first, second, shift) for shift in _SHIFTS]
    size, by_chance = _size(gaps), np.sort(np.concatenate([_size(each[2]) for each in chance]))
    bounds = np.ones(1) if is_one else np.sort(size)
    expected = np.searchsorted(by_chance, bounds, "right") / 2
    excess = np.searchsorted(np.sort(size), bounds, "right") - (10 if is_one else 4) * expected
    if excess.max() < least:
        stand_out = not is_one and len(a) > 2 * len(by_chance)
        kept = _one_to_one(a, b, size, np.full(len(a), asked or stand_out))
        return a[kept], b[kept], asked or not size.any()
    # The clearest copies show how these two lists differ. Only among other events is a pair held to that.
    n_rivals = np.bincount(np.concatenate([a, b, *(rows for each in chance[:2] for rows in each[:2])]))
    alone = (n_rivals[a] == 1) & (n_rivals[b] == 1)
    kept = _one_to_one(a, b, size, size <= bounds[excess.argmax()])
    reach = _reach(catalog, b)[:, None]
    for _ in range(2):
        # An offset between the lists is the same at any magnitude, while the scatter grows.
        scatter = gaps - (gaps * reach)[kept].mean(axis=0) / reach
        cost = np.linalg.norm(scatter / np.maximum(scatter[kept].std(axis=0), 0.02), axis=1)
        kept = _one_to_one(a, b, cost, alone | (cost <= 5))
    return a[kept], b[kept], True


def _pairs(catalog: Catalog, first: Ints, second: Ints, shift: tuple[int, int]) -> tuple[Ints, Ints, Floats]:
    """The pairs within the bounds, and their gaps in time, east, north and magnitude as shares of those."""
    seconds, km, units = _WITHIN_A_SOURCE if first is second else _BETWEEN_SOURCES
    # Some agencies give only the minute. Coarser times are compared with those one step away.
    step = max(time_resolution(catalog.take(rows[:1000]))[0] for rows in (first, second))
    reach = _reach(catalog, second)
    window = np.maximum(seconds * reach / 86_400, min(step, 1 / 1440) * 0.999)
    times, wanted = catalog.time[first], catalog.time[second] + shift[0] * np.maximum(window, step / 2)
    low, high, middle = (np.searchsorted(times, wanted + side * window) for side in (-1, 1, 0))
    low, high = np.maximum(low, middle - _NEIGHBOURS), np.minimum(high, middle + _NEIGHBOURS)
    if first is second:
        high = np.minimum(high, second)
    counts = np.maximum(high - low, 0)
    k = np.repeat(np.arange(len(second)), counts)
    a, b = first[low[k] + np.arange(len(k)) - (np.cumsum(counts) - counts)[k]], second[k]
    east, north = (np.zeros(len(k)) if v is None else v[b] - v[a] for v in (catalog.x, catalog.y))
    if catalog.geographic and catalog.y is not None:
        east, km = ((east + 180) % 360 - 180) * np.cos(np.radians(catalog.y[a])), km / KM_A_DEGREE
    rise = (catalog.magnitude[b] - catalog.magnitude[a]) / units + shift[1] * reach[k]
    gaps = np.c_[
        (wanted[k] - catalog.time[a]) / window[k], np.c_[east / km, north / km, rise] / reach[k, None]
    ]
    near = _size(gaps) <= 1
    return a[near], b[near], gaps[near]


def _reach(catalog: Catalog, rows: Ints) -> Ints:
    return np.where(catalog.magnitude[rows] >= 5, 2, 1)


def _size(gaps: Floats) -> Floats:
    return np.abs([gaps[:, 0], np.hypot(gaps[:, 1], gaps[:, 2]), gaps[:, 3]]).max(axis=0).round(9)


def _one_to_one(a: Ints, b: Ints, cost: Floats, allowed: Bools) -> Bools:
    """Which of the `allowed` pairs stand when each event goes to its best partner that is still free."""
    kept, paired = np.zeros(len(a), bool), set[int]()
    order = np.flatnonzero(allowed)[np.argsort(cost[allowed], kind="stable")]
    for k, i, j in zip(order.tolist(), a[order].tolist(), b[order].tolist(), strict=True):
        if i not in paired and j not in paired:
            kept[k] = True
            paired |= {i, j}
    return kept
