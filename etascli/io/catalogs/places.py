"""A catalog's places: the choice among several pairs of coordinates, degrees, and depths in km."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from etascli.arrays import Floats
from etascli.io.tables import numbers
from etascli.io.tables.headings import CATALOG, FILLERS, UNITS, Heading
from etascli.io.tables.numbers import has_digits, is_code, read_numbers
from etascli.io.tables.table import Table

PREFERRED = {"def", "pref", "preferred", "final", "best"}
# The words that tell pairs apart, from the likelier. Others rank before centroids.
_ORDER = (PREFERRED, {""}, {"r", "reloc", "relocated", "new"}, {"orig", "original", "ins", "cat"})
_GLUED = r"(lat|latitude|lon|long|longitude|dep|depth)(def|pref|orig|reloc|ins|cat|[rcm]|\d)"
_SILENT = (FILLERS - PREFERRED) | (UNITS.keys() - {"c", "m"})
_NO_EPICENTRE = re.compile("min|minutes|max|sec|station|sta|site|receiver|city|diff|delta|d")
_HEMISPHERES = {"latitude": ("N|LU", "S|LS"), "longitude": ("E|BT", "W|BB")}
_IN_KM = {"km": 1.0, "m": 1000.0, "mi": 1 / 1.609344, "ft": 1 / 0.0003048}
_DEEPEST, _HIGHEST = 800.0, -10.0  # km


def is_export(table: Table) -> bool:
    """Whether the table begins as our exports do, whose choices have been made."""
    return bool(re.match("time,latitude,longitude,(depth,)?magnitude(,|$)", ",".join(table.names)))


def _tag(heading: Heading, role: str) -> str | None:
    """What a name says besides the role, as "def" in LatDef, or None if it is not of that role."""
    words = " ".join(re.sub(f"^{_GLUED}$", r"\1 \2", word) for word in heading.words).split()
    own = [word for word in words if len(word) > 2 and word in CATALOG[role]]
    if heading.about or not own or any(map(_NO_EPICENTRE.fullmatch, words)):
        return None
    return " ".join(word for word in words if word != own[0] and word not in _SILENT)


def choose_place(table: Table, taken: Collection[int]) -> dict[str, int]:
    """Among several pairs of coordinates the preferred or else the complete one, with its depth if it has one."""
    found: dict[str, dict[str, int]] = {}
    for role in ("latitude", "longitude", "depth"):
        for k, heading in enumerate(table.headings):
            if k not in taken and (tag := _tag(heading, role)) is not None and has_digits(table, k):
                found.setdefault(tag, {}).setdefault(role, k)
    pairs = {tag: roles for tag, roles in found.items() if {"latitude", "longitude"} <= set(roles)}
    if not pairs or (len(pairs) == 1 and table.named(CATALOG["latitude"])):
        return {}

    def rank(tag: str) -> int:
        words = set(tag.split(" "))
        return next((k for k, some in enumerate(_ORDER) if words & some), len(_ORDER) + ("centroid" in words))

    def n_filled(tag: str) -> int:
        return int(table.where(pairs[tag]["latitude"], re.compile(r"(?!-?999)\D*\d").match).sum())

    best, *others = sorted(pairs, key=lambda tag: (tag != "" and is_export(table), rank(tag)))
    if rank(best) and others and not is_export(table):
        least = 0.98 * max(map(n_filled, pairs))
        best, *others = sorted([best, *others], key=lambda tag: n_filled(tag) < least)
    titles = [
        f"{table.title(pairs[t]['latitude'])} and {table.title(pairs[t]['longitude'])}"
        for t in (best, *others)
    ]
    table.note(
        f"the place was taken from {', not '.join(titles[:5])}. To choose, give --column latitude=NAME and "
        "--column longitude=NAME."
    )
    return pairs[best]


def read_coordinate(table: Table, k: int, role: str) -> Floats:
    """Latitudes, or longitudes from −180 to 180, in degrees north and east."""
    positive, negative = _HEMISPHERES[role]
    values = read_numbers(table, k, numbers.coordinate(positive, negative), small=True)
    limit, beside = 90 if role == "latitude" else 360, k + 1
    values[is_code(values, -max(limit, 100), max(limit, 100))] = np.nan
    if (minutes := table.named(CATALOG[f"{role}_minutes"])) and not (values % 1 > 0).any():
        values = np.copysign(np.abs(values) + read_numbers(table, minutes[0], small=True) / 60, values)
        beside = minutes[0] + 1
    sides = table.sample(beside) if beside < len(table.names) else []
    if sides and all(re.fullmatch(f"{positive}|{negative}", cell.upper()) for cell in sides):
        values = np.where(
            table.where(beside, re.compile(f"(?i){negative}").fullmatch), -np.abs(values), values
        )
    elif table.headings[k].units & {"N", "S", "E", "W"} == {negative[0]} and not (values < 0).any():
        table.note(
            f"{table.title(k)} counts degrees {'south' if limit == 90 else 'west'}, so it was negated."
        )
        values = -values
    wrong = np.abs(values) > limit
    # In a worldwide catalog with its columns swapped, the other rows are wrong too.
    is_typo = bool(wrong.sum() <= max(1, 0.02 * len(values)))
    remedy = f"Correct it, {'' if is_typo else 'or '}check that latitude and longitude are not swapped"
    table.reject(wrong, [k], f"is not a {role}", remedy, skippable=is_typo)
    beyond = (np.abs(values) > 180) & ~table.skipped
    values[beyond] = np.round(values[beyond] - np.copysign(360, values[beyond]), 12)
    return values


def blank_zeros(longitude: Floats, latitude: Floats) -> None:
    """Many programs write 0, 0 for no place. It is a real one only among others within a few degrees."""
    away = np.abs(longitude) + np.abs(latitude)
    if (away > 0).any() and not ((away > 0) & (away < 3)).any():
        longitude[away == 0] = np.nan


def _lengths(table: Table, k: int) -> tuple[Floats, str | None]:
    """A column of lengths, and the unit that its cells or its name state."""
    values, unit = numbers.read_quantities(table, k)
    if unit and unit not in _IN_KM:
        raise table.error(f"{table.title(k)} is in {unit}. Write it in km, m, miles or feet.")
    unit = unit or next((unit for unit in _IN_KM if unit in table.headings[k].units), "")
    return values / numbers.counts_in_a_unit(values, table.label(k), table.legend(k)), unit or None


def read_planar(table: Table, k: int) -> Floats:
    """Planar coordinates, in km where the file says that they are in something else."""
    values, unit = _lengths(table, k)
    table.reject(np.abs(values) > 1e12, [k], "is too large to be a place")
    if unit is None and (np.abs(values) > 1e5).any():
        table.note(f"{table.title(k)} was read as km. If it is in metres, name it '{table.title(k)} (m)'.")
    return values / _IN_KM[unit or "km"]


def read_depths(table: Table, k: int, geographic: bool) -> Floats:
    """Depths in km, NaN where unknown."""
    (values, stated), title, asked = _lengths(table, k), table.title(k), table.options.depth_unit
    unit = asked or stated or "km"
    if unit == "km" and (np.abs(values) > _DEEPEST).any() and _are_metres(table, k, values):
        claim, unit = ", though the file says km" if stated else "", "m"
        table.note(
            f"{title} was read as metres, being too large for km{claim}. If that is wrong, give --column depth=none."
        )
    if (codes := is_code(values, -90 if _IN_KM[unit] < 10 else -9000, _DEEPEST * _IN_KM[unit])).any():
        table.note_rows(codes, f"{title} is {values[codes][0]:g} in {{}}, taken as unknown.")
        values[codes] = np.nan
    sizes = np.abs(values[np.abs(values) > 0]) if stated == "m" and geographic and not asked else values[:0]
    if len(sizes) and sizes.max() <= _DEEPEST and np.median(sizes) < 100:
        table.note(
            f"{title} was read as metres, as the file says, which puts every event within {sizes.max():g} m of sea "
            "level. If the numbers are km, give --depth-unit km."
        )
    values /= _IN_KM[unit]
    is_mostly_negative = np.sum(values < 0) > np.sum(values > 0)
    if is_mostly_negative and (values < _HIGHEST).any() and not (values > -_HIGHEST).any():
        table.note(f"{title} is negative downwards, so it was negated.")
        values = -values
    elif (values < -3).any() and np.mean(values < 0) > 0.9:
        table.note(f"{title} puts nearly all events above sea level. If it is negative downwards, negate it.")
    impossible = (values > _DEEPEST) | (values < _HIGHEST)
    wrong = np.abs(values) > (6371 if asked or stated or unit != "km" else _DEEPEST)
    table.reject(
        wrong, [k], f"is not a depth in {unit}", "Correct it, name it with --missing if it means no value"
    )
    table.note_rows(
        impossible & ~wrong, f"{title} is impossible in {{}} (first at {{}}), and was taken as unknown."
    )
    values[impossible] = np.nan
    return values


def _are_metres(table: Table, k: int, values: Floats) -> bool:
    """Whether the depths as a whole, and not just a few, are impossible in km."""
    sizes = np.abs(values[~np.isnan(values) & ~is_code(values, -90, _DEEPEST)])
    asked = table.options.depth_unit
    n_deep = int(np.sum(sizes > _DEEPEST))
    many = n_deep >= max(0.2 * len(sizes), 1)
    if (many and n_deep > 1) if asked else (n_deep and not many and np.median(sizes[sizes > 0]) > 100):
        # Leaving out the deepest rows would keep the others a thousand times too deep.
        raise table.error(
            f"{table.title(k)} reaches {sizes.max():g}, and no earthquake is that many km deep. If it is "
            "in metres, give --depth-unit m; to do without it, give --column depth=none."
        )
    return many and not asked
