"""A series' values in whole units, with temperatures in °C, from whatever the file or the user states."""

from __future__ import annotations

import html
import re

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.io.formats.listings import GHCN
from etascli.io.series.columns import is_ghcn, is_temperature, is_thermal
from etascli.io.tables.numbers import counts_in_a_unit, is_code, read_quantities
from etascli.io.tables.table import Table

# Each unit's value at 0 °C, and the size of one °C in it.
_SCALES = {"F": (32, 1.8), "K": (273.15, 1), "tenths-C": (0, 10), "C": (0, 1), "tenths-F": (320, 18)}
_COLDEST, _HOTTEST = -90.0, 60.0  # just beyond the records of air temperature
_SIGNS = {
    "C": r"° ?C\b|℃|celsius|\bdeg(rees?)?[ _.]*C\b|\(C\)|^C$",
    "F": r"° ?F\b|℉|fahrenheit|\bdeg(rees?)?[ _.]*F\b|\(F\)|^F$",
    "K": r"kelvin|\(K\)|^K$",
}
# From NOAA's readme: each group of GHCN-Daily's elements, its unit, and how many counts make one.
_ELEMENTS = (
    (r"T(MAX|MIN|AVG|OBS|AXN)|MDT[NX]|M[NX]PN|ADPT|AWBT|S[NX]\d\d", "°C", 10),
    (r"PRCP|MDPR|EVAP|MDEV|THIC|WES[DF]", "mm", 10),
    (r"SNOW|SNWD|MDSF", "mm", 1),
    (r"AWND|WSF[125GIM]", "m/s", 10),
    (r"AS[LT]P", "hPa", 10),
)
# As in "-1 for <0.05 mm" or "-1 = trace".
_TRACE = re.compile(
    r"(?<![\w.])(-\d+) ?(?:\w+ |[=:] ?){1,2}(?:a )?(?:<|less|trace|spur|traza|inappreciable)", re.I
)
_AFTER_FRACTION = re.compile(r"(?:[.,]0?1|1/100?|ths of(?: an?)?|\((?=\w+/10)) ?([^\s\d)\],;]+)")


def element_unit(element: str) -> tuple[str, int]:
    """The unit of one of GHCN's elements, where it is known, and the number by which to divide its values."""
    found = ((unit, counts) for names, unit, counts in _ELEMENTS if re.fullmatch(names, element.upper()))
    return next(found, ("", 1))


def read_values(table: Table, name: str, roles: dict[str, int], k: int, time: Floats) -> tuple[Floats, str]:
    """One column's values, NaN where there is none, and their unit."""
    (values, unit), title = read_quantities(table, k), table.title(k)
    table.reject(np.abs(values) > 1e100, [k], "is too large")
    values[np.abs(values) > 1e100] = np.nan
    known, units = ~np.isnan(values), sorted(set(table.sample(roles["unit"]))) if "unit" in roles else []
    # A line that names no column speaks of them all.
    others = {line for j in range(len(table.names)) for line in table.legend(j) if j not in roles.values()}
    legend = table.legend(k) or [line for line in table.preamble.splitlines() if line not in others]
    for code in _TRACE.findall(text := " ".join([table.label(k), *units, *legend])):
        values[values == int(code)] = 0
    counts = counts_in_a_unit(values, " ".join([table.label(k), *units]), legend)
    is_weather, flag = is_temperature(name), table.options.temperature_unit if is_temperature(name) else None
    is_heat = is_weather or is_thermal(table, k, roles)
    stated = _stated_unit(table, k, [unit, *units], legend) if is_heat else None
    element = next(iter(table.sample(roles["element"])), "") if "element" in roles else title
    is_raw = table.format == GHCN or (is_ghcn(table, roles, k) and not (stated or flag))
    if is_raw:
        unit, counts = ("°C", 10) if is_weather else element_unit(element)
        values[values == -9999], stated = np.nan, "C" if is_weather else None
        if counts > 1 and not (is_weather and table.format == GHCN):
            table.note(f"GHCN-Daily gives {element} in tenths, which were converted to {unit}.")
    elif counts == 1 and not (stated or flag or (values % 1 > 0).any()) and _is_from_noaa(table, roles):
        if is_weather:
            raise table.error("NOAA's whole numbers may be F or tenths-C. Give --temperature-unit.")
        if (usual := element_unit(element))[1] > 1:
            table.note(
                f"{element} was read as it stands, but NOAA's whole numbers are often tenths of {usual[0]}."
            )
    values /= counts
    if stated or is_weather:
        flag_unit = flag.removeprefix("tenths-") if flag and counts > 1 else flag
        values, unit = _in_celsius(table, k, values, stated, flag_unit, time if is_weather else None), "°C"
    elif not is_raw:
        # A run of nines is a code only where it lies well apart from the other values.
        if len(rest := values[known & ~is_code(values, -90, 900)]):
            low, high = rest.min() - np.ptp(rest), rest.max() + np.ptp(rest)
            values[is_code(values, min(low, -90), max(high, 900))] = np.nan
        said = _AFTER_FRACTION.findall(text) if counts > 1 else re.findall(r"[(\[]([^)\]]*)", table.label(k))
        unit = unit or "".join(said[:1]).removesuffix("/")
    table.note_rows(known & np.isnan(values), f"took {{}} like -9999 in {title} to mean no value.", "code")
    return values, unit


def _is_from_noaa(table: Table, roles: dict[str, int]) -> bool:
    stations = table.sample(roles["station"]) if "station" in roles else []
    return bool(stations) and all(re.search(r"(^|:)[A-Z]{2}[A-Z01]\w{8}$", cell) for cell in stations)


def _stated_unit(table: Table, k: int, cells: list[str], legend: list[str]) -> str | None:
    """The unit of temperature in a column's name, its `cells` or those of a column of units, or the text above."""

    def units_in(*texts: str) -> list[str]:
        plain = [html.unescape(text).replace("º", "°") for text in texts]
        return [unit for unit, sign in _SIGNS.items() if any(re.search(sign, text, re.I) for text in plain)]

    units = [unit for unit in "CFK" if unit in table.headings[k].units] or units_in(*cells)
    if units[1:]:
        raise table.error(f"{table.title(k)} mixes {' and '.join(units)}. Use one unit a file.")
    found = (units, units_in(table.title(k)), units_in(*legend), units_in(table.preamble))
    return next((each[0] for each in found if len(each) == 1), None)


def _in_celsius(
    table: Table, k: int, values: Floats, stated: str | None, flag: str | None, time: Floats | None
) -> Floats:
    """The file's own unit comes before the user's, unless no weather gives the values in it.

    `time` is given for the temperature of the air, which alone is checked.
    """

    def converted(unit: str) -> tuple[Floats, Bools, bool]:
        zero, degree = _SCALES[unit]
        celsius = values.copy() if unit == "C" else np.round((values - zero) / degree, 10)
        coldest = -70 if unit == "F" else _COLDEST  # so that -99 °F is a code
        celsius[is_code(values, zero + degree * coldest, zero + degree * _HOTTEST)] = np.nan
        wrong, n = (celsius < _COLDEST) | (celsius > _HOTTEST), np.sum(~np.isnan(celsius))
        return celsius, wrong, bool(wrong.sum() > max(0.02 * n, 1) or 0 < wrong.sum() == n)

    unit = stated or "C"
    if flag and (not stated or flag == f"tenths-{stated}" or converted(stated)[2]):
        unit = flag
    if stated and flag not in (None, stated, f"tenths-{stated}"):
        outcome = "is implausible, so it was read as" if unit == flag else "outranks --temperature-unit"
        table.note(f"the file gives its unit as {stated}, which {outcome} {flag}.")
    celsius, wrong, is_unfit = converted(unit)
    if time is None or np.isnan(celsius).all():
        return celsius
    name = "°C" if unit == "C" else unit
    if is_unfit or (not stated and not flag and _could_be_fahrenheit(celsius[~wrong], time[~wrong])):
        raw = values[~np.isnan(celsius)]
        low, high = np.quantile(raw, [0.01, 0.99])
        fitting = [u for u, (zero, d) in _SCALES.items() if zero - 60 * d <= low and high <= zero + 55 * d]
        fitting = [u for u in fitting if u != unit][: 1 if not is_unfit else 2] + ["C"] * (not is_unfit)
        remedy = " or ".join(f"--temperature-unit {each}" for each in fitting) or "--temperature-unit"
        raise table.error(
            f"{table.title(k)} runs from {raw.min():g} to {raw.max():g}, which is "
            f"{'implausible' if is_unfit else 'doubtful'} as {name}. Give {remedy} to say what it is in"
            f"{'' if fitting else ', or --missing for a code that means no value'}."
        )
    remedy = "Correct it, give --temperature-unit, name it with --missing if it means no value"
    table.reject(wrong, [k], f"is implausible as {name}", remedy)
    return celsius


def _could_be_fahrenheit(values: Floats, time: Floats) -> bool:
    """Whether values are too hot for °C, hot and in whole degrees as °F usually are, or change too much in a day."""
    values, time = values[~np.isnan(values)], time[~np.isnan(values)]
    changes = np.abs(np.diff(values))[np.abs(np.diff(time)) == 1]
    median, decile = np.quantile(values, [0.5, 0.9], method="lower")
    is_hot = median > 45 or decile > 50 or (values.max() > 40 and decile > 35 and not (values % 1).any())
    return bool(is_hot or (len(changes) >= 9 and np.median(changes) > 5))
