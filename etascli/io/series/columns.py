"""The readings in one file of a series, whether its layout is long or wide."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats
from etascli.errors import InputError
from etascli.io.formats.listings import GHCN
from etascli.io.series import ghcn
from etascli.io.series.temperature import stated_unit, to_celsius
from etascli.io.tables.headings import SERIES, Heading, candidates, parse_heading
from etascli.io.tables.numbers import decorated, is_code, is_numeric, read_numbers
from etascli.io.tables.table import Table
from etascli.io.tables.time_columns import TIME_ROLES, find_time
from etascli.io.words import counted, listed, quoted, suggestion

ROLES = ("value", "station", "element", "quality", *TIME_ROLES)
_THERMAL = ("high", "temperature", "mean")
_WITH_UNIT = decorated("", r"°? ?[CFK]?|\*")
_PASSED = frozenset(["", "0", "0.0", "ok", "good", "valid", "pass", "passed", "v", "y", "g"])
_FAILED = re.compile(r"suspect|bad|fail|invalid|missing|erro|reject|doubt|wrong|^[mx]$")


@dataclass(frozen=True)
class Column:
    """One column's values with each row's station. `failed` marks those that a quality check rejected."""

    values: Floats
    station: NDArray[Any]
    failed: Bools


def is_temperature(name: str) -> bool:
    """Whether a series' name says that it is a temperature of the air."""
    return name.lower() in ("temperature", "temp", "tmax")


def given_roles(table: Table, name: str) -> dict[str, int]:
    """The columns that `--series-column` names for this series."""
    given = {}
    for key, title in sorted(table.options.series_column.items(), key=lambda item: "." in item[0]):
        series, _, role = key.rpartition(".")
        series, role = (name, "value") if key == name else (series, role.lower())
        if role not in ROLES:
            hint = suggestion(role, ROLES) or f" The roles are {listed(ROLES)}."
            raise InputError(f"--series-column: {quoted(role)} is not a role.{hint}")
        if series in ("", name):
            given[role] = table.find(title, f"--series-column {key}")
    return given


def days_as_rows(table: Table) -> Table:
    """Turn a table with a column for each day of the month into one with a row for each day."""
    pattern = re.compile(r"(?:d|day|dia|value|v)?0?(\d\d?)")
    days = {int(m[1]): k for k, heading in enumerate(table.headings) if (m := pattern.fullmatch(heading.key))}
    if sorted(days) != list(range(1, 32)) or not candidates(table.headings, SERIES["month"]):
        return table
    rest = [k for k in range(len(table.names)) if k not in days.values()]
    rows, day = np.divmod(np.arange(31 * len(table)), 31)
    values = pa.concat_arrays([table.columns[days[d + 1]] for d in range(31)])
    columns = [table.columns[k].take(rows) for k in rest]
    columns += [
        pa.array(day + 1).cast(pa.string()),
        values.take(day * len(table) + rows),
    ]
    names = [*(table.names[k] for k in rest), "day", "value"]
    long = replace(table, names=names, columns=columns, lines=table.lines[rows], units={})
    cells, index = long.distinct(len(names) - 1)
    long.keep(
        np.array([not long.is_blank(c) and not re.fullmatch(r"-99+(\.9*)?", c) for c in cells], bool)[index]
    )
    return long


def find_columns(table: Table, name: str) -> tuple[dict[str, int], list[int]]:
    """The column of each role but the value, and the columns of values. Other elements' rows are dropped."""
    given = given_roles(table, name)
    roles = {role: k for role, k in given.items() if role not in TIME_ROLES}
    roles = find_time(table, given, "--series-column", frozenset(roles.values())) | roles
    for role in ("station", "element", "unit"):
        found = [k for k in candidates(table.headings, SERIES[role]) if k not in roles.values()]
        # An id that differs on every row numbers the rows.
        found = [k for k in found if table.headings[k].key != "id" or len(table.distinct(k)[0]) < len(table)]
        if role == "element" and not found:
            found = [k for k in range(len(table.names)) if "TMAX" in map(str.upper, table.sample(k))]
        if found and role not in roles:
            roles[role] = found[0]
    if "element" in roles:
        _keep_element(table, roles["element"], name)
    values = [roles.pop("value")] if "value" in roles else _find_values(table, name, set(roles.values()))
    return roles, values


def _keep_element(table: Table, k: int, name: str) -> None:
    cells, index = table.distinct(k)
    headings = [parse_heading(cell) for cell in cells]
    found = [i for i, heading in enumerate(headings) if heading.key == parse_heading(name).key]
    if is_temperature(name):
        found = [i for role in _THERMAL[:2] for i in candidates(headings, SERIES[role])]
    if not found and (len(cells) > 1 or (cells and is_temperature(name) and _is_other(headings[0]))):
        raise InputError(
            f"{table.path} has no rows of {'TMAX' if is_temperature(name) else name} in {table.title(k)}, "
            f"only {listed(cells)}. Name the series after one of them, as in --series {cells[0]}=FILE."
        )
    if found:
        table.keep(
            np.isin(index, [i for i, each in enumerate(headings) if each.key == headings[found[0]].key])
        )


def _is_other(heading: Heading) -> bool:
    return heading.rank(SERIES["other"]) is not None or any(word in SERIES["other"] for word in heading.words)


def _find_values(table: Table, name: str, taken: set[int]) -> list[int]:
    headings = table.headings
    free = [k for k, heading in enumerate(headings) if k not in taken and not heading.about]

    def named(role: str) -> list[int]:
        return [k for k in candidates(headings, SERIES[role]) if k in free]

    def containing(role: str) -> list[int]:
        """Columns like tmax_ontario and tmax_anaheim."""
        words = {word for word in SERIES[role] if word.startswith("t") and len(word) > 2}
        found = [k for k in free if words & set(headings[k].words) and not _is_other(headings[k])]
        return [k for k in found if is_numeric(table, k)]

    if is_temperature(name):
        for found in (named("high")[:1], containing("high"), named("temperature")[:1], named("value")[:1]):
            if found:
                return _as_stations(table, found)
        if found := named("mean"):
            table.note(f"there is no daily high, so {table.title(found[0])} was used.")
            return found[:1]
    elif found := candidates(headings, {parse_heading(name).key: 0})[:1] or named("value")[:1]:
        return found
    numeric = [k for k in free if is_numeric(table, k) and k not in named("place") + named("quality")]
    numeric = [k for k in numeric if not any(k in named(role) for role in TIME_ROLES)]
    numeric = [k for k in numeric if table.names[k] or not any(table.names)]
    if is_temperature(name):
        if len(containing("temperature")) == 1:
            return containing("temperature")
        if (
            numeric
            and not any(_is_other(headings[k]) for k in numeric)
            and (any(table.names) or len(numeric) == 1)
        ):
            return _as_stations(table, numeric)
    elif len(numeric) == 1:
        return numeric
    elif numeric and name in table.options.series_sum:
        table.note(f"the columns {listed(map(table.title, numeric), 6)} were summed.")
        return numeric
    raise table.missing(f"one clear column for the series {name}", f"--series-column {name}.value=NAME")


def _as_stations(table: Table, found: list[int]) -> list[int]:
    if len(found) > 1 and not table.options.station:
        table.note(
            f"the columns {listed(map(table.title, found), 6)} were averaged as stations. "
            "To use one, give --series-column value=NAME."
        )
    return found


def is_thermal(table: Table, k: int, roles: dict[str, int]) -> bool:
    """Whether the file calls a column a temperature."""
    texts = [table.names[k], *(table.sample(roles["element"])[:1] if "element" in roles else [])]
    return any(
        parse_heading(text).rank(SERIES[role]) is not None for text in texts for role in _THERMAL
    ) and (table.headings[k].key not in ("max", "maximum", "high"))


def _notation(text: str, thermal: bool) -> float | None:
    if text in ("M", "MM"):  # the weather services' mark for a missing value
        return np.nan
    return _WITH_UNIT(text) if thermal else None


def read_column(table: Table, name: str, roles: dict[str, int], k: int, wide: bool) -> tuple[Column, str]:
    """One column of values, in °C if it is a temperature whose unit is known, and its unit."""
    thermal = is_temperature(name) or is_thermal(table, k, roles)
    values, unit = read_numbers(table, k, lambda text: _notation(text, thermal)), ""
    table.reject(np.abs(values) > 1e100, [k], "is too large")
    values[table.skipped & (np.abs(values) > 1e100)] = np.nan
    n_known = np.count_nonzero(~np.isnan(values))
    stated = _unit(table, name, roles, k, values) if thermal else None
    element = table.sample(roles["element"])[:1] if "element" in roles and _is_ghcn(table, roles, k) else []
    if element and not is_temperature(name):
        unit, counts = ghcn.element_unit(element[0])
        values = np.where(values == ghcn.MISSING, np.nan, values / counts)
        if counts > 1:
            table.note(f"GHCN-Daily gives {element[0]} in tenths, which were converted to {unit}.")
    elif stated or is_temperature(name):
        values, unit = _in_celsius(table, k, values, stated, is_temperature(name)), "°C"
    else:
        _note_tenths(table, roles, k)
        # A run of nines is a code only where it lies well apart from the other values.
        rest = values[~np.isnan(values) & ~is_code(values, -90, 900)]
        if len(rest):
            values[
                is_code(values, min(rest.min() - np.ptp(rest), -90), max(rest.max() + np.ptp(rest), 900))
            ] = np.nan
        unit = "".join(re.findall(r"[(\[]([^)\]]*)[)\]]", table.names[k])[:1]) or table.units.get(k, "")
    if n_codes := n_known - np.count_nonzero(~np.isnan(values)):
        table.note(f"took {counted(int(n_codes), 'code')} like -9999 in {table.title(k)} to mean no value.")
    station = np.full(len(table), table.title(k) if wide else "", dtype=object)
    if "station" in roles and not wide:
        cells, index = table.distinct(roles["station"])
        station = np.array(cells, dtype=object)[index]
    return Column(values, station, _failed(table, roles, k)), unit


def _in_celsius(table: Table, k: int, values: Floats, unit: str | None, check: bool) -> Floats:
    """The file's own unit comes before the user's, unless the values are implausible in it."""
    flag = table.options.temperature_unit
    try:
        return to_celsius(table, k, values, unit, check)
    except InputError:
        if flag in (None, unit):
            raise
    celsius = to_celsius(table, k, values, flag, check)
    table.notes[:] = [note for note in table.notes if "--temperature-unit" not in note]
    table.note(f"the file gives its unit as {unit}, which is implausible, so it was read as {flag}.")
    return celsius


def _is_noaa_count(table: Table, roles: dict[str, int], k: int) -> bool:
    """Whether a column holds whole numbers from GHCN's stations."""
    stations = table.sample(roles["station"]) if "station" in roles else [""]
    is_noaa = all(re.search(r"(^|:)[A-Z]{2}[A-Z01]\w{8}$", cell) for cell in stations)
    return is_noaa and not any("." in cell for cell in table.sample(k))


def _note_tenths(table: Table, roles: dict[str, int], k: int) -> None:
    """NOAA's services give tenths or converted values under the same names."""
    element = next(iter(table.sample(roles["element"])), "") if "element" in roles else table.names[k]
    unit, counts = ghcn.element_unit(element)
    if counts > 1 and _is_noaa_count(table, roles, k):
        table.note(f"{element} was read as it stands, but NOAA's whole numbers are often tenths of {unit}.")


def _is_ghcn(table: Table, roles: dict[str, int], k: int) -> bool:
    """Whether a table has the layout of GHCN-Daily's own CSV files, under whatever header."""
    if table.format == GHCN:
        return True
    if roles.get("element") != k - 1 or roles.get("date") != k - 2:
        return False
    patterns = {k - 2: r"\d{8}", k - 1: r"[A-Z]{2}[A-Z\d]{2}", k: r"-?\d+"}
    return all(re.fullmatch(pattern, cell) for j, pattern in patterns.items() for cell in table.sample(j))


def _unit(table: Table, name: str, roles: dict[str, int], k: int, values: Floats) -> str | None:
    flag = table.options.temperature_unit if is_temperature(name) else None
    stated = stated_unit(table, k, table.distinct(roles["unit"])[0] if "unit" in roles else [])
    stated = "tenths-C" if table.format == GHCN else stated
    if stated and flag and flag != f"tenths-{stated}":
        if stated != flag:
            table.note(
                f"the file gives its unit as {stated}, so --temperature-unit {flag} was not applied to it."
            )
        return stated
    if not stated and not flag and _is_ghcn(table, roles, k):
        table.note("the layout is GHCN-Daily's, so values were read as tenths of °C. See --temperature-unit.")
        return "tenths-C"
    if not stated and not flag and not (values % 1 > 0).any() and _is_noaa_count(table, roles, k):
        table.note(
            f"{table.title(k)} was read as °C, but NOAA's whole numbers are usually °F or tenths. "
            "Say which with --temperature-unit."
        )
    return flag or stated


def _failed(table: Table, roles: dict[str, int], k: int) -> Bools:
    """Which values failed a quality check, by the conventions of GHCN, ECA&D or plain words."""
    keys, key = [heading.key for heading in table.headings], table.headings[k].key
    strict = [f"{key}attributes", f"{key}qflag", "qflag"]
    if "attributes" in keys and all(cell.count(",") >= 2 for cell in table.sample(keys.index("attributes"))):
        strict.append("attributes")  # as NOAA's web service calls it
    strict += [heading.key for heading in table.headings if heading.words == ("q", key)]
    loose = [key + ending for ending in ("flag", "quality", "qc", "qualityflag")] + [
        f"q{key}",
        *SERIES["quality"],
    ]
    found = [keys.index(each) for each in strict + loose if each in keys]
    if "quality" not in roles and not found and _is_ghcn(table, roles, k) and len(keys) > k + 3:
        roles["quality"] = k + 2
    j = roles.get("quality", found[0] if found else None)
    if j is None:
        return np.zeros(len(table), bool)
    cells, index = table.distinct(j)
    if keys[j].endswith("attributes"):  # measurement, quality, source and time
        cells = [f"{cell},".split(",")[1] for cell in cells]
    codes = [
        "" if table.is_blank(cell) and cell.lower() != "missing" else cell.strip().lower() for cell in cells
    ]
    if keys[j] in strict or "quality" in roles:
        # G is one of GHCN's failures.
        failed = [code not in _PASSED or (code == "g" and keys[j] not in loose[:4]) for code in codes]
    else:
        failed = [bool(_FAILED.search(code)) for code in codes]
        unknown = [
            cell
            for cell, code, bad in zip(cells, codes, failed, strict=True)
            if not bad and code not in _PASSED
        ]
        if unknown:
            table.note(
                f"the codes {listed(unknown, 6)} in {table.title(j)} are not known, so their values were "
                f"kept. --series-column quality={j + 1} leaves them out."
            )
    if "quality" not in roles:
        roles[f"quality of {table.title(k)}"] = j
    return np.array(failed, bool)[index]
