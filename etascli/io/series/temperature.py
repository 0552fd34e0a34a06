"""Temperatures in degrees Celsius, from whatever unit the file or the user states."""

from __future__ import annotations

import html
import re

import numpy as np

from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.io.tables.numbers import is_code
from etascli.io.tables.table import Table

# Each unit's value at 0 °C, and the size of one °C in it.
_SCALES = {"C": (0, 1), "F": (32, 1.8), "K": (273.15, 1), "tenths-C": (0, 10), "tenths-F": (320, 18)}
COLDEST, HOTTEST = -90.0, 60.0  # just beyond the records of air temperature
_HOT_QUANTILES = (45.0, 52.0)  # a median or upper decile above these is likelier to be °F
_SIGNS = {
    "C": r"° ?C\b|℃|celsius|\bdeg(rees?)?[ _.]*C\b|\(C\)",
    "F": r"° ?F\b|℉|fahrenheit|\bdeg(rees?)?[ _.]*F\b|\(F\)",
    "K": r"kelvin|\(K\)",
}


def unit_in(text: str) -> str | None:
    """The one unit of temperature that a piece of text names, if it does."""
    text = html.unescape(text).replace("º", "°")
    found = [
        unit for unit, sign in _SIGNS.items() if re.search(sign, text, re.IGNORECASE) or text.upper() == unit
    ]
    if len(found) != 1:
        return None
    tenths = re.search(r"tenth|(?<![\d.])0[.,]1 ?(°|℃|deg|grad)|1/10", text, re.IGNORECASE)
    return f"tenths-{found[0]}" if tenths and found[0] != "K" else found[0]


def stated_unit(table: Table, k: int, unit_cells: list[str]) -> str | None:
    """The unit that a column's name, its cells, a column of units or the text above the header states."""
    heading = table.headings[k]
    named = [unit for unit in "CFK" if unit in heading.units]
    if "tenths" in heading.units:
        return "tenths-F" if named == ["F"] else "tenths-C"
    in_cells = {match[1] for cell in table.sample(k) if (match := re.search(r"\d ?°? ?([CFK℃℉])$", cell))}
    units = set(named) or {unit for text in (*in_cells, *unit_cells) if (unit := unit_in(text))}
    if len(units) > 1:
        raise InputError(
            f"{table.path}: {table.title(k)} mixes {' and '.join(sorted(units))}. Use one unit a file."
        )
    if units:
        return units.pop()
    lines = table.preamble.splitlines()
    about = [line for line in lines if re.search(rf"\b{re.escape(table.title(k))}\b", line, re.IGNORECASE)]
    return unit_in(table.title(k)) or unit_in("\n".join(about)) or unit_in("\n".join(lines))


def to_celsius(table: Table, k: int, values: Floats, unit: str | None, check: bool) -> Floats:
    """Values in `unit` as °C, with NaN for codes like −999. `check` refuses what no weather gives."""
    zero, degree = _SCALES[unit or "C"]
    celsius = np.round((values - zero) / degree, 10) if (zero, degree) != (0, 1) else values.copy()
    celsius[is_code(values, zero + degree * (COLDEST if unit != "F" else -70), zero + degree * HOTTEST)] = (
        np.nan
    )
    known = celsius[~np.isnan(celsius)]
    if not check or not len(known):
        return celsius
    wrong = (celsius < COLDEST) | (celsius > HOTTEST)
    many = wrong.sum() > max(0.02 * len(known), 1) or wrong.sum() == len(known)
    if many or (unit is None and (np.quantile(known, [0.5, 0.9], method="lower") > _HOT_QUANTILES).any()):
        raw = values[~np.isnan(celsius)]
        low, high = np.quantile(raw, [0.01, 0.99])
        fitting = [
            name
            for name in ("F", "K", "tenths-C", "C", "tenths-F")
            if name != unit and _SCALES[name][0] - 60 * _SCALES[name][1] <= low
            if high <= _SCALES[name][0] + 55 * _SCALES[name][1]
        ]
        remedy = " or ".join(f"--temperature-unit {name}" for name in fitting[:2])
        raise InputError(
            f"{table.path}: {table.title(k)} runs from {raw.min():g} to {raw.max():g}, which is implausible "
            f"as {'°C' if unit in (None, 'C') else unit}. Give {remedy or '--temperature-unit'} to say what "
            f"it is in{'' if fitting else ', or --missing for a code that means no value'}."
        )
    remedy = "Correct it, give --temperature-unit, name it with --missing if it means no value"
    table.reject(wrong, [k], f"is implausible as {'°C' if unit in (None, 'C') else unit}", remedy)
    return celsius
