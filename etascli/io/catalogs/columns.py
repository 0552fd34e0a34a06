"""Which column of a catalog holds what."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.errors import InputError
from etascli.io.catalogs import headerless
from etascli.io.catalogs.magnitudes import find_magnitudes
from etascli.io.catalogs.places import choose_place
from etascli.io.tables.headings import ASIDES, CATALOG
from etascli.io.tables.numbers import has_digits, looks_numeric, parse_numbers
from etascli.io.tables.table import MissingColumnError, Table
from etascli.io.tables.time_columns import TIME_ROLES, find_time
from etascli.io.words import listed, quoted, suggestion

_NUMERIC = ("latitude", "longitude", "x", "y", "depth", "magnitude")
ROLES = (*_NUMERIC, "event_type", "event_id", "status", *TIME_ROLES)
# Stored fits may name a role by these.
_SHORT = {
    "lat": "latitude",
    "mag": "magnitude",
    "type": "event_type",
    "lon": "longitude",
    "long": "longitude",
}


def given_roles(column: Mapping[str, str]) -> dict[str, str]:
    """The user's `--column` choices by their roles."""
    roles = (name.lower().replace("-", "_") for name in column)
    chosen = {_SHORT.get(role, role): title for role, title in zip(roles, column.values(), strict=True)}
    for role in chosen.keys() - ROLES:
        hint = suggestion(role, ROLES) or f" The roles are {listed(ROLES)}."
        raise InputError(f"--column: {quoted(role)} is not a role.{hint}")
    return chosen


def find_columns(table: Table, several_files: bool) -> tuple[dict[str, int], list[int]]:
    """The column of each role, and any further magnitudes. `--column ROLE=none` leaves a role without one."""
    given: dict[str, int] = {}
    unused = set()
    for role, title in given_roles(table.options.column).items():
        try:
            given[role] = table.find(title, f"--column {role}")
        except InputError:
            if title.lower() == "none" and role not in ("magnitude", *TIME_ROLES):
                unused.add(role)
            elif not several_files or not table.named((CATALOG | ASIDES)[role]):
                raise
    try:
        return _find_columns(table, given, unused)
    except MissingColumnError:
        if any(table.names) or not len(table):
            raise
        raise headerless.refusal(table, given) from None


def _find_columns(table: Table, given: dict[str, int], unused: set[str]) -> tuple[dict[str, int], list[int]]:
    roles, sizes = {role: k for role, k in given.items() if role not in TIME_ROLES}, []
    try:
        roles = find_time(table, given, roles.values()) | roles
    finally:  # a table that lacks both is likelier to be a series
        if "magnitude" not in roles:
            taken = {*roles.values(), *given.values()}
            if not (sizes := find_magnitudes(table, taken) or _find(table, "magnitude", taken)):
                raise table.missing("column for the magnitude", "--column magnitude=NAME")
            roles["magnitude"] = sizes[0]
    places = ("x", "y") if {"x", "y"} & set(given) else ("latitude", "longitude", "x", "y")
    if "latitude" in places and not {"latitude", "longitude"} & {*given, *unused}:
        roles = {
            role: k for role, k in choose_place(table, roles.values()).items() if role not in unused
        } | roles
    for role in (*places, "depth", "event_id", "event_type"):
        if role not in {*roles, *unused} and not (
            role in ("x", "y") and {"latitude", "longitude"} & set(roles)
        ):
            roles.update(zip([role], _find(table, role, roles.values()), strict=False))
    for role, other in (("latitude", "longitude"), ("longitude", "latitude"), ("x", "y"), ("y", "x")):
        if other in roles and role not in roles:
            raise table.missing(f"{role} to go with {table.title(roles[other])}", f"--column {role}=NAME")
    return roles, sizes[1:]


def _find(table: Table, role: str, taken: Collection[int]) -> list[int]:
    """A role's likeliest column, if any: by its name, or else by one word of it, as in lat_relocated."""
    found = table.named(CATALOG[role], taken)
    if role == "depth":  # a letter or two are a depth only if they head numbers
        found = [
            k for k in found if len(table.headings[k].key) > 2 or has_digits(table, k) or not table.sample(k)
        ]
    if found:
        found.sort(key=lambda k: not table.sample(k))
        best = table.fullest(found) if role in _NUMERIC else found[0]
        twins = [k for k in found if table.headings[k].key == table.headings[best].key and table.sample(k)]
        is_guess = any(not table.columns[k].equals(table.columns[best]) for k in twins)
    else:
        words = {word for word in CATALOG[role] if len(word) > 2 and role in _NUMERIC and len(role) > 1}
        found = [
            k for k, h in enumerate(table.headings) if words & set(h.words) and not h.about and k not in taken
        ]
        if len(found := [k for k in found if has_digits(table, k)]) != 1:
            return []
        best, is_guess = found[0], True
    if is_guess and role in _NUMERIC:
        table.note(
            f"{table.title(best)} (column {best + 1}) was taken as the {role}. See --column {role}=NUMBER."
        )
    return [best]


def read_other(table: Table, k: int) -> NDArray[Any]:
    """Any other column: numbers if every value is one, else text. Long or padded codes stay text."""
    sample = table.sample(k)
    codes = len(set(map(len, sample))) == 1 and all(re.fullmatch(r"\d{11,}", cell) for cell in sample)
    codes = codes or any(re.fullmatch(r"0\d+|\d{16,}|\d+[dD]\d+", cell) for cell in sample)
    if not codes and all(map(looks_numeric, sample)):
        with suppress(InputError):  # 1,234 could be either of two numbers
            values, bad = parse_numbers(table, k)
            if not bad.any():
                return values
    if len(set(sample)) == len(sample):  # names of events, with nothing to share
        return np.array(table.columns[k])
    cells, index = table.distinct(k)
    return np.array(cells, dtype=object)[index]
