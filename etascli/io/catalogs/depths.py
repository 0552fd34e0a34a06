"""A catalog's depths in km, whatever unit the file uses or claims."""

from __future__ import annotations

import re

import numpy as np

from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.io.tables.numbers import decorated, is_code, read_numbers
from etascli.io.tables.table import Table
from etascli.io.words import counted

IN_KM = {"km": 1.0, "m": 1000.0, "mi": 1 / 1.609344, "ft": 1 / 0.0003048}
_DEPTH = decorated("", r"km|m|\*|[fgdn]")
_DEEPEST, _HIGHEST = 800.0, -10.0  # km


def length_unit(table: Table, k: int) -> str | None:
    """The unit that a column's name or cells state."""
    in_cells = {match[1].lower() for cell in table.sample(k) if (match := re.search(r"(?i)\d ?(k?m)$", cell))}
    if len(in_cells) > 1:
        raise InputError(f"{table.path}: {table.title(k)} mixes metres and kilometres. Write it in one unit.")
    return next((unit for unit in IN_KM if unit in (in_cells or table.headings[k].units)), None)


def read_depths(table: Table, k: int) -> Floats:
    """Depths in km, NaN where unknown."""
    values, title = read_numbers(table, k, _DEPTH), table.title(k)
    stated = table.options.depth_unit or length_unit(table, k)
    unit = _unit(table, k, values, stated)
    codes = is_code(values, -90 if IN_KM[unit] < 10 else -9000, _DEEPEST * IN_KM[unit])
    if codes.any():
        table.note(
            f"{title} is {values[codes][0]:g} in {counted(int(codes.sum()), 'row')}, taken as unknown."
        )
        values[codes] = np.nan
    if unit != "km":
        values /= IN_KM[unit]
    if (
        (values < _HIGHEST).any()
        and np.sum(values < 0) > np.sum(values > 0)
        and not (values > -_HIGHEST).any()
    ):
        table.note(f"{title} is negative downwards, so it was negated.")
        values = -values
    elif (values < -3).any() and np.mean(values < 0) > 0.9:
        table.note(f"{title} puts nearly all events above sea level. If it is negative downwards, negate it.")
    impossible = (values > _DEEPEST) | (values < _HIGHEST)
    if impossible.any():
        wrong = np.abs(values) > (6371 if stated or unit != "km" else _DEEPEST)
        table.reject(
            wrong, [k], f"is not a depth in {unit}", "Correct it, name it with --missing if it means no value"
        )
        if (odd := impossible & ~wrong).any():
            table.note(
                f"{title} is impossible in {counted(int(odd.sum()), 'row')} ({values[odd][0]:g} km at "
                f"{table.place(int(odd.argmax()))}), and was taken as unknown."
            )
        values[impossible] = np.nan
    return values


def _unit(table: Table, k: int, values: Floats, stated: str | None) -> str:
    """The stated unit, or km, unless the depths as a whole are impossible in it."""
    title, asked = table.title(k), table.options.depth_unit
    if stated in (None, "km") and not (np.abs(values) > _DEEPEST).any():
        return "km"
    sizes = np.abs(values[~np.isnan(values) & ~is_code(values, -90, _DEEPEST)])
    if not sizes.any():
        return stated or "km"
    usual = float(np.median(sizes[sizes > 0]))
    too_deep = float(np.mean(sizes > _DEEPEST))
    if stated not in (None, "km") or not too_deep:
        return stated or "km"
    if too_deep >= 0.2 and not asked:
        claim = ", though the file says km" if stated else ""
        table.note(
            f"{title} was read as metres, being too large for km{claim}. If that is wrong, give --column depth=none."
        )
        return "m"
    if (too_deep >= 0.2 and too_deep * len(sizes) > 1) or (usual > 100 and not asked):
        # Leaving out the deepest rows would keep the others a thousand times too deep.
        raise InputError(
            f"{table.path}: {title} reaches {sizes.max():g}, and no earthquake is that many km deep. If it is in "
            "metres, give --depth-unit m; to do without it, give --column depth=none."
        )
    return "km"


def check_metres(table: Table, k: int, depths: Floats) -> None:
    """Warn where earthquakes with latitudes would all lie just under the surface, as the file says metres."""
    if table.options.depth_unit or length_unit(table, k) != "m":
        return
    metres = np.abs(depths[np.abs(depths) > 0]) * IN_KM["m"]
    if len(metres) and metres.max() <= _DEEPEST and np.median(metres) < 100:
        table.note(
            f"{table.title(k)} was read as metres, as the file says, which puts every event within "
            f"{metres.max():g} m of sea level. If the numbers are km, give --depth-unit km."
        )
