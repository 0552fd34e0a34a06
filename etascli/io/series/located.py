"""Wells from the records of their table, and maps from points on a grid or from GeoJSON."""

from __future__ import annotations

import re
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
from etascli.io.series.columns import given_roles
from etascli.io.series.units import read_values
from etascli.io.tables.headings import CATALOG, SERIES, parse_heading, words_of
from etascli.io.tables.numbers import is_numeric
from etascli.io.tables.table import Table
from etascli.io.words import counted, listed
from etascli.records import as_dict

_RATE = re.compile(
    r"/|\b(rate|flow|per|caudal|debit|portata|bpd|bpm|bwpd|gp[dm]|lp[ms]|m3[dhs]|pressure|load|level)\b"
)
_VOLUME = re.compile(
    r"\b(vol\w*|barrels|bbls?|m3|gal\w*|lit(re|er)s|ton\w*|menge|amount|rain\w*|pre?ci?p\w*)\b"
)
_MOST_RATES = 5e7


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


def is_volume(label: str, name: str, options: ReadOptions) -> bool | None:
    """Whether a column with this heading and unit holds the total of each step. None where nothing says."""
    text = " ".join(words_of(label.replace("³", "3"))) + "/" * bool(re.search(r"/ ?(d|h|min|s)", label, re.I))
    if name in (*options.series_volume, *options.series_hold):
        return name in options.series_volume
    if re.search(r"\b(per month|monthly)\b", text):
        return True
    return False if _RATE.search(text) else True if _VOLUME.search(text) else None


def as_wells(
    steps: Series,
    step: Ints,
    well: Ints,
    values: Floats,
    volume: bool | None,
    options: ReadOptions,
    reading: Reading,
) -> Wells:
    """From each record's step, value and station, which is a well's label, x, y and kind of coordinates."""
    name, days, stations = (
        steps.name,
        np.diff(steps.edges),
        [station.split("\n") for station in reading.stations],
    )
    if values.min() < 0:
        raise reading.error(
            f"a value is {values.min():g}. Wells act by a rate of 0 or more; leave out production."
        )
    if len(stations) * len(days) > _MOST_RATES:
        raise reading.error("the wells have too many different times. Give them by day or by month.")
    if volume is None and np.ptp(days) > 0.05 * days.mean():
        raise reading.error(
            f"nothing says whether the values are rates or volumes. Give --series-hold {name} for rates, or "
            f"--series-volume {name}."
        )
    rates = np.full((len(stations), len(days)), np.nan)
    rates[well, step] = values / (days[step] if volume else 1.0)
    known = ~np.isnan(rates)
    gaps = (
        ~known & np.maximum.accumulate(known, axis=1) & np.maximum.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    )
    if volume and gaps.sum() > known.sum() and np.ptp(days) > 0.2 * days.mean():
        raise reading.error(
            "the volumes have uneven times, so nothing says how long each took. Give them as rates."
        )
    if not volume and (name in options.series_hold or gaps.sum() > known.sum()):
        last = np.maximum.accumulate(np.where(known, np.arange(len(days)), 0), axis=1)
        rates = np.take_along_axis(rates, last, axis=1)
        if name not in options.series_hold:
            reading.note("it was read as a log, in which each well's rate holds until its next entry.")
    elif gaps.any():
        reading.note(f"{counted(int(gaps.sum()), 'record')} missing between others of a well count as 0.")
    x, y = np.array([station[1:3] for station in stations], float).T
    labels = np.array([label or f"{east}, {north}" for label, east, north, _ in stations])
    if (lost := np.isnan(x + y)).any():
        reading.note(
            f"left out {counted(int(lost.sum()), 'well')} with no place: {listed(labels[lost].tolist(), 6)}."
        )
    if lost.all():
        raise reading.error("no well has a place. Give each its longitude and latitude.")
    unit = f"{steps.unit or 'volume'}/day" if volume else steps.unit
    own: dict[str, Any] = as_dict(steps) | {"unit": unit, "notes": tuple(reading.notes)}
    found = Wells(
        **own,
        x=x[~lost],
        y=y[~lost],
        geographic=stations[0][3] == "True",
        labels=tuple(labels[~lost].tolist()),
    )
    return found.with_rates(steps.edges, np.nan_to_num(rates[~lost]))


def well_stations(table: Table, column: int | None) -> tuple[list[str], Ints]:
    """The distinct wells as `as_wells` takes them, and each row's. A row with no place has its well's."""
    x, y, geographic = read_places(table)
    labels, label = ([""], table.lines * 0) if column is None else table.distinct(column)
    places, known = x + 1j * y, ~np.isnan(x + y)
    own = np.full(len(labels), np.nan + 0j)
    own[label[known]] = places[known] if column is not None else np.nan
    places, place = np.unique(np.where(known, places, own[label]), return_inverse=True)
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
