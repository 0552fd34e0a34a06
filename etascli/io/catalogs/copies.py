"""One earthquake listed more than once: in equal rows, or by two agencies."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.geometry.projection import KM_A_DEGREE
from etascli.io.tables.headings import ASIDES, candidates, parse_heading

# Seconds, km and magnitude units by which two agencies' solutions may differ. From M 5 the first two double.
_BETWEEN_AGENCIES = (10.0, 50.0, 1.0)
_WITHOUT_AGENCIES = (3.0, 30.0, 0.5)
_LONGEST = 40.0  # seconds: the widest of these, and as much again to compare with
_NEIGHBOURS = 12


def equal_rows(catalog: Catalog, fields: list[NDArray[Any]]) -> Bools:
    """The events that equal an earlier one in time and in all `fields`."""
    tied = np.diff(catalog.time) == 0
    rows = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
    cells = ([None if v != v else v for v in values[rows].tolist()] for values in (catalog.time, *fields))
    copies, seen = np.zeros(len(catalog), bool), set()
    for row, key in zip(rows, zip(*cells, strict=True), strict=True):
        copies[row] = key in seen
        seen.add(key)
    return copies


def agency_copies(catalog: Catalog, rows: Ints, file: Ints, asked: bool) -> Bools:
    """The events that repeat one listed earlier. `rows` and `file` say where each was listed.

    Real doublets look the same, so unless the user has `asked`, such pairs count only where they far outnumber
    those that lie a little further apart in time.
    """
    copies = np.zeros(len(catalog), bool)
    if catalog.x is None or catalog.y is None or len(catalog) < 2:
        return copies
    a, b = _close_pairs(catalog.time)
    if not len(a):
        return copies
    seconds, step = (
        (catalog.time[b] - catalog.time[a]) * 86_400,
        np.abs(catalog.magnitude[b] - catalog.magnitude[a]),
    )
    east, north = catalog.x[b] - catalog.x[a], catalog.y[b] - catalog.y[a]
    if catalog.geographic:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(catalog.y[a]))
    km = np.hypot(east, north) * (KM_A_DEGREE if catalog.geographic else 1)
    reach = np.where(catalog.magnitude[a] >= 5, 2, 1)

    def within(bounds: tuple[float, float, float], among: Bools) -> tuple[Bools, int]:
        alike = among & (km <= bounds[1] * reach) & (step <= bounds[2] + 1e-6)
        near = seconds <= bounds[0] * reach
        return alike & near, int(np.sum(alike & ~near & (seconds <= 2 * bounds[0] * reach)))

    agency = _agency(catalog, np.append(a[:1000], b[:1000]))
    differ = (file[a] != file[b]) | (agency[a] != agency[b])
    pairs, others = within(_BETWEEN_AGENCIES, differ)
    pairs &= asked or pairs.sum() > 4 * others
    if not pairs.any():
        pairs, others = within(_WITHOUT_AGENCIES, np.ones(len(a), bool))
        # Coarse times tie different events, and a laboratory's events follow each other within seconds.
        is_common = pairs.sum() >= max(3, 0.02 * len(catalog), 10 * others) and seconds[pairs].any()
        pairs &= (asked and not differ.any()) or bool(is_common and catalog.dated and catalog.geographic)
    nearest = np.flatnonzero(pairs)[np.argsort((seconds + km / 5)[pairs], kind="stable")]
    # An earthquake has one row from each agency, or two where the file names none.
    groups: dict[int, list[int]] = {}
    for i, j, named in zip(a[nearest].tolist(), b[nearest].tolist(), differ[nearest].tolist(), strict=True):
        group = groups.get(i, [i]) + groups.get(j, [j])
        if len(group) == 2 or (named and len({(file[k], agency[k]) for k in group}) == len(group)):
            groups.update(dict.fromkeys(group, group))
    for k, group in groups.items():
        copies[k] = any(rows[other] < rows[k] for other in group)
    return copies


def _close_pairs(time: Floats) -> tuple[Ints, Ints]:
    """The pairs that are near in time, except where events come so thick that no copy would stand out."""
    first = np.flatnonzero(np.diff(time) <= _LONGEST / 86_400)
    beyond = np.minimum(first + _NEIGHBOURS, len(time) - 1)
    first = first[(time[beyond] - time[first] > _LONGEST / 86_400) | (beyond < first + _NEIGHBOURS)]
    a, b = [first], [first + 1]
    for lag in range(2, _NEIGHBOURS):
        first = first[first + lag < len(time)]
        first = first[time[first + lag] - time[first] <= _LONGEST / 86_400]
        a.append(first)
        b.append(first + lag)
    return np.concatenate(a), np.concatenate(b)


def _agency(catalog: Catalog, among: Ints) -> NDArray[Any]:
    """The first column that names several agencies."""
    names = list(catalog.columns)
    for k in candidates([parse_heading(name) for name in names], ASIDES["agency"]):
        values = catalog.columns[names[k]]
        if values.dtype == object and len({*values[among], *values[:: len(values) // 200 + 1]}) > 1:
            return values
    return np.zeros(len(catalog), bool)
