"""Which column of a catalog holds what, and each one's values in the model's units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.io.headings import CATALOG, candidates, parse_heading
from etascli.io.numbers import coordinate, decorated, is_code, looks_numeric, parse_numbers, read_numbers
from etascli.io.table import Table
from etascli.io.time_columns import TIME_ROLES, find_time
from etascli.io.words import counted, listed, quoted, suggestion

ROLES = ("latitude", "longitude", "x", "y", "depth", "magnitude", "event_type", "event_id", *TIME_ROLES)
_ALIASES = {
    "lat": "latitude",
    "lon": "longitude",
    "long": "longitude",
    "mag": "magnitude",
    "type": "event_type",
}
_SCALE = r"\(?m[a-z_]{0,5}\)?"
_MAGNITUDE = decorated(rf"{_SCALE} ?[=:]?", rf"{_SCALE}|SR")
_DEPTH = decorated("", r"km|m|\*|[fgdn]")
_HEMISPHERES = {"latitude": ("N|LU", "S|LS"), "longitude": ("E|BT", "W|BB")}
_IN_KM = {"km": 1.0, "m": 1000.0, "mi": 1 / 1.609344, "ft": 1 / 0.0003048}
_DEEPEST, _HIGHEST = 800.0, -10.0  # km


def given_roles(column: Mapping[str, str]) -> dict[str, str]:
    """The user's `--column` choices under the roles' proper names."""
    chosen = {}
    for name, title in column.items():
        role = name.lower().replace("-", "_")
        role = _ALIASES.get(role, role)
        if role not in ROLES:
            hint = suggestion(role, ROLES) or f" The roles are {listed(ROLES)}."
            raise InputError(f"--column: {quoted(name)} is not a role.{hint}")
        chosen[role] = title
    return chosen


def find_columns(table: Table, several_files: bool) -> dict[str, int]:
    """The column of each role. `--column ROLE=none` leaves a role without one."""
    given: dict[str, int] = {}
    unused = set()
    for role, title in given_roles(table.options.column).items():
        try:
            given[role] = table.find(title, f"--column {role}")
        except InputError:
            if title.lower() == "none" and role not in ("magnitude", *TIME_ROLES):
                unused.add(role)
            elif not several_files or not candidates(table.headings, CATALOG[role]):
                raise
    roles = {role: k for role, k in given.items() if role not in TIME_ROLES}
    try:
        roles = find_time(table, given, "--column", frozenset(roles.values())) | roles
    finally:
        if "magnitude" not in roles:
            roles["magnitude"] = _find_magnitude(table, {*roles.values(), *given.values()})
    places = ("x", "y") if {"x", "y"} & set(given) else ("latitude", "longitude", "x", "y")
    for role in (*places, "depth", "event_id", "event_type"):
        found = [k for k in candidates(table.headings, CATALOG[role]) if k not in roles.values()]
        if role in ("x", "y") and {"latitude", "longitude"} & set(roles):
            continue
        if role == "depth":  # one letter is a depth only if it holds numbers
            found = [k for k in found if len(table.headings[k].key) > 1 or _has_digits(table, k)]
        if role in roles or role in unused:
            continue
        if not found and role in ("latitude", "longitude", "depth"):
            found = _by_one_word(table, role, set(roles.values()))
        if found:
            roles[role] = _first(table, role, found)
    for pair in (("latitude", "longitude"), ("x", "y")):
        for role, other in (pair, pair[::-1]):
            if other in roles and role not in roles:
                raise table.missing(f"{role} to go with {table.title(roles[other])}", f"--column {role}=NAME")
    return roles


def is_plainly_depth(table: Table, k: int) -> bool:
    """Whether a column's name can only mean the depth."""
    heading = table.headings[k]
    return len(heading.key) != 1 and (not heading.key or heading.rank(CATALOG["depth"]) is not None)


def _by_one_word(table: Table, role: str, taken: set[int]) -> list[int]:
    """The only column whose longer name holds one of a role's names, such as lat_relocated."""
    found = [
        k
        for k, heading in enumerate(table.headings)
        if any(len(word) > 2 and word in CATALOG[role] for word in heading.words)
        if k not in taken and not heading.about and table.sample(k) and _has_digits(table, k)
    ]
    if len(found) == 1:
        table.note(
            f"{table.title(found[0])} was taken as the {role}. If it is not, give --column {role}=NAME."
        )
    return found if len(found) == 1 else []


def _has_digits(table: Table, k: int) -> bool:
    sample = table.sample(k)
    return sum(bool(re.search(r"\d", cell)) for cell in sample) >= len(sample) / 2


def _first(table: Table, role: str, found: list[int]) -> int:
    """The likeliest column, with a note if another of the same name disagrees with it."""
    first = next((k for k in found if table.sample(k)), found[0])
    for k in found:
        twin = k != first and table.headings[k].key == table.headings[first].key and table.sample(k)
        if twin and role in ROLES[:6] and not table.columns[k].equals(table.columns[first]):
            table.note(
                f"columns {first + 1} ({table.title(first)}) and {k + 1} ({table.title(k)}) could both be "
                f"the {role}. The first was used; choose with --column {role}=NUMBER."
            )
            break
    return first


def _find_magnitude(table: Table, taken: set[int]) -> int:
    named = [k for k in candidates(table.headings, CATALOG["magnitude"]) if k not in taken]
    if plain := [k for k in named if table.sample(k) and _has_digits(table, k)]:
        return _first(table, "magnitude", plain)
    ranks = {}
    for k, heading in enumerate(table.headings):
        bare = parse_heading(" ".join(word for word in heading.words if word not in CATALOG["magnitude"]))
        rank = heading.rank(CATALOG["scale"]) if bare == heading else bare.rank(CATALOG["scale"])
        if rank is not None and k not in taken and table.sample(k) and _has_digits(table, k):
            # The scale that most events have wins. Agencies write 0 for a scale they did not measure.
            values = parse_numbers(table, k, _MAGNITUDE, small=True)[0]
            ranks[k] = (-np.count_nonzero((np.abs(values) < 9.8) & (values != 0)), rank)
    if not ranks:
        if named := named or _by_one_word(table, "magnitude", taken):
            return named[0]
        raise table.missing("column for the magnitude", "--column magnitude=NAME")
    best = min(ranks, key=ranks.__getitem__)
    if len(ranks) > 1:
        table.note(
            f"there are several magnitudes ({listed(map(table.title, ranks))}), and {table.title(best)} was "
            "used. Choose another with --column magnitude=NAME."
        )
    return best


def read_magnitudes(table: Table, k: int) -> Floats:
    """Magnitudes, NaN where blank or coded as missing."""
    values = read_numbers(table, k, _MAGNITUDE, small=True)
    # 9.9 is a code, unless magnitudes nearly as large show it to be a simulation's.
    values[is_code(values, -8, 11 if ((values > 9) & (values < 9.9)).any() else 9.8)] = np.nan
    table.reject(
        (values < -12) | (values > 15), [k], "is not a magnitude", "Correct it or --column magnitude"
    )
    return values


def read_coordinate(table: Table, k: int, role: str) -> Floats:
    """Latitudes, or longitudes from −180 to 180, in degrees north and east."""
    positive, negative = _HEMISPHERES[role]
    values = read_numbers(table, k, coordinate(positive, negative), small=True)
    low, high = (-90, 90) if role == "latitude" else (-360, 360)
    values[is_code(values, min(low, -100), max(high, 100))] = np.nan
    beside = k + 1
    for j in candidates(table.headings, CATALOG[f"{role}_minutes"])[:1]:
        if not (values % 1 > 0).any():
            values, beside = (
                np.copysign(np.abs(values) + read_numbers(table, j, small=True) / 60, values),
                j + 1,
            )
    sides = table.sample(beside) if beside < len(table.names) else []
    if sides and all(re.fullmatch(f"{positive}|{negative}", cell, re.IGNORECASE) for cell in sides):
        cells, index = table.distinct(beside)
        flipped = np.array([bool(re.fullmatch(negative, cell, re.IGNORECASE)) for cell in cells])[index]
        values = np.where(flipped, -np.abs(values), values)
    elif table.headings[k].units & {"N", "S", "E", "W"} == {negative[0]} and not (values < 0).any():
        table.note(
            f"{table.title(k)} counts degrees {'south' if role == 'latitude' else 'west'}, so it was negated."
        )
        values = -values
    remedy = "Correct it, check that latitude and longitude are not swapped"
    table.reject((values < low) | (values > high), [k], f"is not a {role}", remedy)
    beyond = (np.abs(values) > 180) & ~table.skipped
    values[beyond] = np.round(values[beyond] - np.copysign(360, values[beyond]), 12)
    return values


def _length_unit(table: Table, k: int) -> str | None:
    """The unit that a column's name or cells state."""
    in_cells = {match[1].lower() for cell in table.sample(k) if (match := re.search(r"(?i)\d ?(k?m)$", cell))}
    if len(in_cells) > 1:
        raise InputError(f"{table.path}: {table.title(k)} mixes metres and kilometres. Write it in one unit.")
    return next((unit for unit in _IN_KM if unit in (in_cells or table.headings[k].units)), None)


def read_planar(table: Table, k: int) -> Floats:
    """Planar coordinates, in km where the file says that they are in something else."""
    values, unit = read_numbers(table, k), _length_unit(table, k)
    table.reject(np.abs(values) > 1e12, [k], "is too large to be a place")
    if unit is None and (np.abs(values) > 1e5).any():
        table.note(f"{table.title(k)} was read as km. If it is in metres, name it '{table.title(k)} (m)'.")
    return values / _IN_KM[unit or "km"]


def read_depths(table: Table, k: int) -> Floats:
    """Depths in km, NaN where unknown."""
    values, unit = read_numbers(table, k, _DEPTH), table.options.depth_unit or _length_unit(table, k)
    sizes = np.abs(values[~np.isnan(values) & ~is_code(values, -90, _DEEPEST)])
    if unit is None and len(sizes) and np.mean(sizes > _DEEPEST) >= 0.2:
        unit = "m"
        table.note(
            f"{table.title(k)} was read as metres, being too large for km. If not, give --depth-unit km."
        )
    scale = _IN_KM[unit or "km"]
    codes = is_code(values, -90 if scale < 10 else -9000, _DEEPEST * scale)
    if codes.any():
        table.note(
            f"{table.title(k)} is {values[codes][0]:g} in {counted(int(codes.sum()), 'row')}, taken as "
            "unknown."
        )
    values = np.where(codes, np.nan, values / scale)
    wrong = np.abs(values) > (6371 if unit else _DEEPEST)
    table.reject(wrong, [k], f"is not a depth in {unit or 'km'}", "Correct it, give --depth-unit")
    if (values < _HIGHEST).any() and not (values > -_HIGHEST).any():
        table.note(f"{table.title(k)} is negative downwards, so it was negated.")
        return -values
    return values


def read_other(table: Table, k: int) -> NDArray[Any]:
    """Any other column: numbers if every value is one, else text. Long or padded codes stay text."""
    sample = table.sample(k)
    codes = len(set(map(len, sample))) == 1 and all(re.fullmatch(r"\d{11,}", cell) for cell in sample)
    codes = codes or any(re.fullmatch(r"0\d+|\d{16,}|\d+[dD]\d+", cell) for cell in sample)
    if not codes and all(map(looks_numeric, sample)):
        try:
            values, bad = parse_numbers(table, k)
            if not bad.any():
                return values
        except InputError:  # 1,234 could be either of two numbers
            pass
    if len(set(sample)) == len(sample):  # names of events, with nothing to share
        return np.fromiter(table.columns[k].to_pylist(), object, len(table))
    cells, index = table.distinct(k)
    return np.array(cells, dtype=object)[index]
