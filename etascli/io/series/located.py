"""Wells from the records of their table, and maps from points on a grid or from GeoJSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.located import FOREVER, MapCovariate, Wells
from etascli.catalog.series import Series
from etascli.io.catalogs.places import read_coordinate, read_planar
from etascli.io.formats import read_table
from etascli.io.geojson import read_traces
from etascli.io.options import ReadOptions
from etascli.io.paths import on_disk
from etascli.io.reports import Reading
from etascli.io.series.amounts import Amount
from etascli.io.series.columns import given_roles
from etascli.io.series.units import read_values
from etascli.io.tables.headings import CATALOG, SERIES, parse_heading
from etascli.io.tables.numbers import is_numeric
from etascli.io.tables.table import Table
from etascli.io.words import counted, listed
from etascli.records import as_dict

_MOST_RATES = 5e7
# Degrees, or planar units, by which a well's place may have been revised.
_SAME_PLACE = 0.02


def find_places(table: Table) -> tuple[list[int], bool]:
    """The columns of x and y, if any, and whether they are longitude and latitude."""
    for roles in (("longitude", "latitude"), ("x", "y")):
        if len(found := [k for role in roles for k in table.named(CATALOG[role])[:1]]) == 2:
            return found, "x" not in roles
    return [], True


def read_places(table: Table) -> tuple[Floats, Floats, bool]:
    columns, geographic = find_places(table)
    if not columns:
        raise table.error(
            f"there are no columns for longitude and latitude, nor x and y. {table.overview()} Add them."
        )
    x, y = (
        read_coordinate(table, k, role) if geographic else read_planar(table, k)
        for k, role in zip(columns, ("longitude", "latitude"), strict=True)
    )
    return x, y, geographic


def as_wells(
    steps: Series,
    step: Ints,
    well: Ints,
    values: Floats,
    amount: Amount,
    options: ReadOptions,
    reading: Reading,
) -> Wells:
    """From each record's step, value and station, which is a well's label, x, y and kind of coordinates."""
    days, stations = np.diff(steps.edges), [station.split("\n") for station in reading.stations]
    if len(stations) * len(days) > _MOST_RATES:
        raise reading.error("the wells have too many different times. Give them by day or by month.")
    table = np.full((len(stations), len(days)), np.nan)
    table[well, step] = values
    if cause := _fault(table, days, amount, steps.name):
        raise reading.error(cause)
    is_log = steps.name in options.series_hold or options.series_kinds[steps.name] == "plan"
    rates = _filled(table * amount.factor / (days if amount.is_volume else 1.0), amount, is_log, reading)
    x, y = np.array([station[1:3] for station in stations], float).T
    labels = np.array([label or f"({east} {north})" for label, east, north, _ in stations])
    if (kept := ~np.isnan(x + y)).sum() < len(x):
        reading.note(
            f"left out {counted(int((~kept).sum()), 'well')} with no place: {listed(labels[~kept].tolist(), 6)}."
        )
    if not kept.any():
        raise reading.error("no well has a place. Give each its longitude and latitude.")
    own: dict[str, Any] = as_dict(steps) | {"unit": amount.unit, "notes": tuple(reading.notes)}
    own |= {
        "x": x[kept],
        "y": y[kept],
        "geographic": stations[0][3] == "True",
        "labels": tuple(labels[kept].tolist()),
    }
    return Wells(**own, since=steps.edges[np.isnan(table).argmin(axis=1)][kept]).with_rates(
        steps.edges, rates[kept]
    )


def _fault(table: Floats, days: Floats, amount: Amount, name: str) -> str:
    """Why these values, with a row for each well and a column for each step, are no rates. Empty if they are."""
    changes = np.nan_to_num(np.diff(table, axis=1))
    is_rising = amount.is_volume is not False and len(days) >= 12 and changes.min() >= 0
    if np.nanmin(table) < 0:
        return f"a value is {np.nanmin(table):g}. Wells act by a rate of 0 or more; leave out production."
    if amount.is_cumulative or (is_rising and (changes > 0).sum() > np.isfinite(table).sum() / 2):
        return "the values are running totals. Give each step's own volume, or a rate."
    if amount.is_volume is None and np.ptp(days) > 0.05 * days.mean():
        return f"nothing says whether these are rates or volumes. Give --series-hold {name} or --series-volume {name}."
    if amount.is_volume and (
        len(days) < 3 or (np.isnan(table).mean() > 0.5 and np.ptp(days) > 0.2 * days.mean())
    ):
        return (
            "the times are too few or too uneven to say how long each volume took. Give rates, as in bbl/day."
        )
    return ""


def _filled(rates: Floats, amount: Amount, is_log: bool, reading: Reading) -> Floats:
    """A well that has no record counts as shut, unless its last rate holds."""
    known = ~np.isnan(rates)
    last = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
    later = ~known & np.maximum.accumulate(known, axis=1)
    gaps, held = later & np.maximum.accumulate(known[:, ::-1], axis=1)[:, ::-1], later & is_log
    if not is_log:
        is_sparse = (gaps.sum(axis=1) >= known.sum(axis=1) / 2) & (not amount.is_volume)
        # The latest reports are often still to come.
        is_late = (last[:, -1] >= known.shape[1] - 3) & (known.shape[1] >= 12) & ~known[:, -1]
        held = later & np.where(gaps, is_sparse[:, None], (is_sparse | is_late)[:, None])
        if count := int(held.any(axis=1).sum()):
            reading.note(
                f"the rates of {counted(count, 'well')} with sparse or late reports hold until their next."
            )
        if count := int((gaps & ~held).sum()):
            reading.note(f"{counted(count, 'record')} missing between others of a well count as 0.")
    return np.nan_to_num(np.where(held, np.take_along_axis(rates, last, axis=1), rates))


def well_stations(table: Table, column: int | None) -> tuple[list[str], Ints]:
    """The distinct wells as `as_wells` takes them, and each row's. A well's last place serves its others nearby."""
    x, y, geographic = read_places(table)
    labels, label = ([""], table.lines * 0) if column is None else table.distinct(column)
    places, known = x + 1j * y, ~np.isnan(x + y)
    own = np.full(len(labels), np.nan + 0j)
    own[label[known]] = places[known] if column is not None else np.nan
    places, place = np.unique(
        np.where(known & ~(np.abs(places - own[label]) < _SAME_PLACE), places, own[label]),
        return_inverse=True,
    )
    keys, index = np.unique(label * len(places) + place, return_inverse=True)
    found = ((labels[key // len(places)], places[key % len(places)]) for key in keys.tolist())
    return [f"{name}\n{at.real}\n{at.imag}\n{geographic}" for name, at in found], index


def read_map(paths: Sequence[Any], name: str, options: ReadOptions, reading: Reading) -> MapCovariate:
    always: dict[str, Any] = {"name": name, "edges": np.array([-FOREVER, FOREVER]), "values": np.zeros(1)}
    if all(str(path).lower().endswith("json") for path in paths):
        traces = [trace for path in paths for trace in read_traces(path, "--map-covariate")]
        lines = tuple(np.array(line) for trace in traces for line in trace["lines"])
        return MapCovariate(**always, paths=on_disk(paths), lines=lines)
    parts = []
    for table in (
        read_table(path, options, {role: CATALOG[role] for role in ("longitude", "latitude", "x", "y")})
        for path in paths
    ):
        n_rows, (x, y, geographic), given = len(table), read_places(table), given_roles(table, name)
        others = [
            k for k in range(len(table.names)) if k not in find_places(table)[0] and is_numeric(table, k)
        ]
        found = (
            [given["value"]]
            if "value" in given
            else table.named({parse_heading(name).key: 0}) or table.named(SERIES["value"]) or others
        )
        if len(found) != 1:
            raise table.missing(f"one clear column for the map {name}", f"--series-column {name}.value=NAME")
        values, unit = read_values(table, name, {}, found[0], x)
        parts.append(np.array([x, y, values])[:, np.isfinite(x + y + values) & ~table.gone & ~table.skipped])
        reading.add(table, n_rows, {"value": table.title(found[0])})
    x, y, levels = np.hstack(parts)
    if len(np.unique(x + 1j * y)) < max(len(x), 2):
        raise reading.error(
            "a map has one value for each of several places. Give a table with times as --wells."
        )
    return MapCovariate(
        **always,
        unit=unit,
        paths=on_disk(paths),
        notes=tuple(reading.notes),
        x=x,
        y=y,
        geographic=geographic,
        levels=levels,
    )
