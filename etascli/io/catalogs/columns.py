"""Which column of a catalog holds what, and each one's values in the model's units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats
from etascli.errors import InputError
from etascli.io.catalogs import headerless
from etascli.io.catalogs.column_choice import MAGNITUDE, choose_magnitude, choose_place, has_digits
from etascli.io.catalogs.depths import IN_KM, length_unit
from etascli.io.tables.headings import ASIDES, CATALOG, candidates
from etascli.io.tables.numbers import coordinate, is_code, looks_numeric, parse_numbers, read_numbers
from etascli.io.tables.table import MissingColumnError, Table
from etascli.io.tables.time_columns import TIME_ROLES, find_time
from etascli.io.words import counted, listed, quoted, suggestion

ROLES = (
    "latitude",
    "longitude",
    "x",
    "y",
    "depth",
    "magnitude",
    "event_type",
    "event_id",
    "status",
    *TIME_ROLES,
)
_ALIASES = {
    "lat": "latitude",
    "lon": "longitude",
    "long": "longitude",
    "mag": "magnitude",
    "type": "event_type",
}
_NO_SCALE = ("n", "un", "unk", "uk", "mun", "munk", "no", "nomag")
_HEMISPHERES = {"latitude": ("N|LU", "S|LS"), "longitude": ("E|BT", "W|BB")}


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
            elif not several_files or not candidates(table.headings, (CATALOG | ASIDES)[role]):
                raise
    try:
        return _find_columns(table, given, unused)
    except MissingColumnError:
        if any(table.names) or not len(table):
            raise
        raise headerless.refusal(table, given) from None


def _find_columns(table: Table, given: dict[str, int], unused: set[str]) -> dict[str, int]:
    roles = {role: k for role, k in given.items() if role not in TIME_ROLES}
    try:
        roles = find_time(table, given, "--column", frozenset(roles.values())) | roles
    finally:
        if "magnitude" not in roles:
            roles["magnitude"] = _find_magnitude(table, {*roles.values(), *given.values()})
    places = ("x", "y") if {"x", "y"} & set(given) else ("latitude", "longitude", "x", "y")
    if "latitude" in places and not {"latitude", "longitude"} & {*given, *unused}:
        chosen = choose_place(table, set(roles.values()))
        roles = {role: k for role, k in chosen.items() if role not in unused} | roles
    for role in (*places, "depth", "event_id", "event_type"):
        found = [k for k in candidates(table.headings, CATALOG[role]) if k not in roles.values()]
        if role in ("x", "y") and {"latitude", "longitude"} & set(roles):
            continue
        if role == "depth":  # one letter is a depth only if it holds numbers
            found = [k for k in found if len(table.headings[k].key) > 1 or has_digits(table, k)]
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
        if k not in taken and not heading.about and table.sample(k) and has_digits(table, k)
    ]
    if len(found) == 1:
        table.note(
            f"{table.title(found[0])} was taken as the {role}. If it is not, give --column {role}=NAME."
        )
    return found if len(found) == 1 else []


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
    plain = [k for k in named if table.sample(k) and has_digits(table, k)]
    best = choose_magnitude(table, _first(table, "magnitude", plain) if plain else None, taken)
    if best is not None:
        return best
    if named := named or _by_one_word(table, "magnitude", taken):
        return named[0]
    raise table.missing("column for the magnitude", "--column magnitude=NAME")


def read_magnitudes(table: Table, k: int) -> Floats:
    """Magnitudes, NaN where blank or coded as missing."""
    values = read_numbers(table, k, MAGNITUDE, small=True)
    # 9.9 is a code, unless magnitudes nearly as large show it to be a simulation's.
    values[is_code(values, -8, 11 if ((values > 9) & (values < 9.9)).any() else 9.8)] = np.nan
    values[_placeholders(table, k, values)] = np.nan
    wrong = (values < -12) | (values > 15)
    # Magnitudes in tenths, or energy classes, have small values too.
    is_typo = not wrong.any() or not np.any((values > 10) & ~wrong)
    table.reject(wrong, [k], "is not a magnitude", "Correct it or --column magnitude", skippable=is_typo)
    return values


def _placeholders(table: Table, k: int, values: Floats) -> Bools:
    """Numbers that stand for no magnitude: 0 beside a type that says so, or a heap far below the others."""
    found = np.zeros(len(values), bool)
    if not (values <= 0).any():
        return found
    zero, beside = values == 0, [j for j in (k + 1, k - 1) if 0 <= j < len(table.names)]
    types = candidates(table.headings, ASIDES["magnitude_type"]) or [
        j for j in beside if table.headings[j].key in ("m", "type")
    ]
    for j in types[:1] if zero.any() else []:
        cells, index = table.distinct(j)
        untyped = np.array([cell.lower() in _NO_SCALE or table.is_blank(cell) for cell in cells])[index]
        blank = np.array([not cell for cell in cells])[index]
        # Without any types, a blank one says nothing.
        found = zero & untyped & (~blank | (np.sum(blank & ~zero) <= 0.05 * np.sum(~zero)))
    if (
        table.zero_may_be_blank
        and zero.sum() > 3 * np.sum((np.abs(values) <= 0.3) & ~zero)
        and (values > 0).any()
    ):
        found |= zero
    lowest = float(np.nanmin(values))
    if lowest < 0 and lowest == round(lowest, 1) and len(rest := values[values > lowest]) >= 3:
        gap = float(rest.min()) - lowest
        if gap >= (4 if np.sum(values == lowest) == 1 or len(rest) < 20 else 1.5):
            found |= values == lowest
    if found.any():
        table.note(
            f"{values[found][0]:g} in {table.title(k)} was taken to mean no magnitude in "
            f"{counted(int(found.sum()), 'row')}."
        )
    return found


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
    wrong = (values < low) | (values > high)
    # In a worldwide catalog with its columns swapped, the other rows are wrong too.
    is_typo = wrong.sum() <= max(1, 0.02 * len(values))
    remedy = (
        "Correct it"
        + (", check" if is_typo else ", or check")
        + " that latitude and longitude are not swapped"
    )
    table.reject(wrong, [k], f"is not a {role}", remedy, skippable=bool(is_typo))
    beyond = (np.abs(values) > 180) & ~table.skipped
    values[beyond] = np.round(values[beyond] - np.copysign(360, values[beyond]), 12)
    return values


def read_planar(table: Table, k: int) -> Floats:
    """Planar coordinates, in km where the file says that they are in something else."""
    values, unit = read_numbers(table, k), length_unit(table, k)
    table.reject(np.abs(values) > 1e12, [k], "is too large to be a place")
    if unit is None and (np.abs(values) > 1e5).any():
        table.note(f"{table.title(k)} was read as km. If it is in metres, name it '{table.title(k)} (m)'.")
    return values / IN_KM[unit or "km"]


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
