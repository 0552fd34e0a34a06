"""Reading the table of `--places`."""

from typing import NamedTuple

import numpy as np

from etascli.errors import InputError
from etascli.io.catalogs.places import read_coordinate
from etascli.io.formats import read_table
from etascli.io.options import ReadOptions
from etascli.io.paths import Files, paths
from etascli.io.tables.headings import CATALOG, ranked


class Town(NamedTuple):
    name: str
    longitude: float
    latitude: float
    population: int = 1


def read_places(given: Files) -> list[Town]:
    """Its columns are `name`, `latitude` and `longitude`, in any format that a catalog may have."""
    roles = ranked({"name": "name town city place nome comune nombre municipio"})
    roles |= {role: CATALOG[role] for role in ("latitude", "longitude")}
    table = read_table(paths(given)[0], ReadOptions(), roles)
    found = [k for names in roles.values() for k in table.named(names)[:1]]
    if len(found) < 3 or not len(table):
        raise InputError(
            f"--places: {table.path} needs rows of name, latitude and longitude. {table.overview()}"
        )
    names = [name or "" for name in table.columns[found[0]].to_pylist()]
    y, x = read_coordinate(table, found[1], "latitude"), read_coordinate(table, found[2], "longitude")
    table.reject(np.isnan(x + y) | (np.array(names) == ""), found, "lacks a name or a place", skippable=False)
    return list(map(Town, names, x.tolist(), y.tolist()))
