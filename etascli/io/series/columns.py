"""Which columns of a series' file hold what, whether its layout is long or wide."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from etascli.arrays import Bools
from etascli.errors import InputError
from etascli.io.formats.listings import GHCN
from etascli.io.tables.dates import kind_of, month_number
from etascli.io.tables.headings import SERIES, Heading, candidates, parse_heading
from etascli.io.tables.numbers import known_unit, looks_numeric
from etascli.io.tables.table import Table
from etascli.io.tables.time_columns import TIME_ROLES, find_time
from etascli.io.words import listed, quoted, suggestion

ROLES = ("value", "station", "element", "quality", *TIME_ROLES)
_THERMAL = ("high", "temperature", "mean")
_PASSED = frozenset(["", "0", "0.0", "ok", "good", "valid", "pass", "passed", "v", "y", "g"])
_FAILED = re.compile(r"suspect|bad|fail|invalid|missing|erro|reject|doubt|wrong|^[mx]$")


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


def _time_across(name: str, heading: Heading) -> tuple[str, str, str]:
    """The part of a time that a column's name gives, as in "Jan Vol", its value, and the rest of the name."""
    if kind_of(name) and not name.isalpha():
        return "date", name, ""
    if number := re.fullmatch(r"(?:d|day|dia|value|v|m|month|mes)?0?(\d\d?)", heading.key):
        return "number", number[1], ""
    for word in heading.words:
        if month := month_number(word):
            return "month", str(month), " ".join(other for other in heading.words if other != word)
    return "", "", ""


def times_as_rows(table: Table) -> Table:
    """Turn a table with a column for each day, month or date into one with a row for each."""
    groups: dict[tuple[str, str], dict[str, int]] = {}
    # A spreadsheet writes a month as Jan-20. Were those days, neighbours would share their month.
    short = [name for name in table.names if re.fullmatch(r"\D+-\d\d", name) and month_number(name[:-3])]
    are_months = all(a[:-3] != b[:-3] for a, b in pairwise(short))
    for k, (name, heading) in enumerate(zip(table.names, table.headings, strict=True)):
        part, value, rest = _time_across(f"1-{name}" if are_months and name in short else name, heading)
        part = part.replace("number", "day" if table.named(SERIES["month"]) else "month")
        groups.setdefault((part, rest or "value"), {})[value] = k
    least = {"day": 28, "month": 3 if table.named(SERIES["year"]) else 99, "date": 3, "": 99}
    groups = {key: group for key, group in groups.items() if len(group) >= least[key[0]]}
    if not groups:
        return table
    (part, _), times = next(iter(groups.items()))
    groups = {key: group for key, group in groups.items() if key[0] == part and group.keys() == times.keys()}
    kept = [k for k in range(len(table.names)) if all(k not in group.values() for group in groups.values())]
    rows, step = np.divmod(np.arange(len(times) * len(table)), len(times))
    columns = [*(table.columns[k].take(rows) for k in kept), pa.array(list(times)).take(step)]
    stacked = (pa.concat_arrays([table.columns[group[time]] for time in times]) for group in groups.values())
    columns += [column.take(step * len(table) + rows) for column in stacked]
    names = [*(table.names[k] for k in kept), part, *(rest for _, rest in groups)]
    long = replace(table, names=names, columns=columns, lines=table.lines[rows], units={})
    if part == "day":  # short months are filled up with blanks or codes
        long.keep(long.where(len(names) - 1, re.compile(r"(?!-99+(\.9*)?$).*[\dT]").match))
    return long


def find_columns(table: Table, name: str) -> tuple[dict[str, int], list[int]]:
    """The column of each role but the value, and the columns of values. Other elements' rows are dropped."""
    given = given_roles(table, name)
    roles = {role: k for role, k in given.items() if role not in TIME_ROLES}
    roles = find_time(table, given, roles.values()) | roles
    for role in ("station", "element", "unit"):
        found = table.named(SERIES[role], roles.values())
        # An id that differs on every row numbers the rows.
        found = [k for k in found if table.headings[k].key != "id" or len(table.distinct(k)[0]) < len(table)]
        if role == "element" and not found:
            found = [k for k in range(len(table.names)) if "TMAX" in map(str.upper, table.sample(k))]
        if found and role not in roles:
            roles[role] = found[0]
    if "element" in roles:
        _keep_element(table, roles["element"], name)
    values = [roles.pop("value")] if "value" in roles else _find_values(table, name, roles)
    return roles, values


def _keep_element(table: Table, k: int, name: str) -> None:
    cells, index = table.distinct(k)
    headings = [parse_heading(cell) for cell in cells]
    found = [i for i, heading in enumerate(headings) if heading.key == parse_heading(name).key]
    if is_temperature(name):
        found = [i for role in _THERMAL[:2] for i in candidates(headings, SERIES[role])]
    if not found and (len(cells) > 1 or (cells and is_temperature(name) and _mentions(headings[0], "other"))):
        raise InputError(
            f"{table.path} has no rows of {'TMAX' if is_temperature(name) else name} in {table.title(k)}, "
            f"only {listed(cells)}. Name the series after one of them, as in --series {cells[0]}=FILE."
        )
    if found:
        table.keep(np.array([each.key == headings[found[0]].key for each in headings])[index])


def _mentions(heading: Heading, *roles: str) -> bool:
    return any(word in SERIES[role] for role in roles for word in (*heading.keys, *heading.words))


def _holds_values(table: Table, k: int) -> bool:
    """Whether most cells are numbers, perhaps with thousands apart or a unit, and the name is no ID's."""
    cells = [re.sub(r"[\s',]|(?<=\d)\D{1,6}$", "", cell) for cell in table.sample(k)]
    is_id = table.headings[k].words[-1:] in (("id",), ("number",), ("no",), ("code",))
    return sum(map(looks_numeric, cells)) > len(cells) / 2 and not (is_id and len(table.names) > 2)


def _find_values(table: Table, name: str, roles: dict[str, int]) -> list[int]:
    headings = table.headings
    taken = {*roles.values(), *(k for k, heading in enumerate(headings) if heading.about)}
    aside = {k for role in ("place", "quality", "station", *TIME_ROLES) for k in table.named(SERIES[role])}
    numeric = [k for k in range(len(headings)) if k not in taken | aside and _holds_values(table, k)]
    numeric = [k for k in numeric if table.names[k] or not any(table.names)]

    def named(role: str) -> list[int]:
        return table.named(SERIES[role], taken)[:1]

    def containing(role: str) -> list[int]:
        """Columns like tmax_ontario and tmax_anaheim."""
        words = {word for word in SERIES[role] if word.startswith("t") and len(word) > 2}
        return [k for k in numeric if words & set(headings[k].words) and not _mentions(headings[k], "other")]

    if is_temperature(name):
        found = named("high") or containing("high") or named("temperature") or named("value")
        if not found and (found := named("mean")):
            table.note(f"there is no daily high, so {table.title(found[0])} was used.")
        if not found and len(containing("temperature")) == 1:
            return containing("temperature")
        if not found and not any(_mentions(headings[k], "other") for k in numeric):
            found = numeric if any(table.names) or len(numeric) == 1 else []
        if len(found) > 1 and not table.options.station:
            titles = listed(map(table.title, found), 6)
            table.note(
                f"the columns {titles} were averaged as stations. To use one, give --series-column value=NAME."
            )
    elif not (found := table.named({parse_heading(name).key: 0})[:1] or named("value")):
        found = _amounts(table, name, numeric) if numeric[1:] else numeric
        # Columns are wells only where rows are not, and where they do not name different quantities or units.
        kinds = {frozenset(w for w in headings[k].words if _is_quantity(w)) for k in found}
        if found[1:] and (name not in table.options.series_sum or "station" in roles or len(kinds) > 1):
            found = []
        elif found[1:]:
            table.note(f"the columns {listed(map(table.title, found), 6)} were summed.")
    if not found:
        raise table.missing(f"one clear column for the series {name}", f"--series-column {name}.value=NAME")
    return found


def _is_quantity(word: str) -> bool:
    return word in SERIES["amount"] or word in SERIES["other"] or (len(word) > 1 and bool(known_unit(word)))


def _amounts(table: Table, name: str, numeric: list[int]) -> list[int]:
    """The likeliest of several columns of numbers. Wells' numbers, places and running totals are no series."""
    headings, own = table.headings, parse_heading(name)
    found = [k for k in numeric if not _mentions(headings[k], "place", "label")]
    alike = [k for k in found if own.key in headings[k].words]
    if name not in table.options.series_sum and not _mentions(own, "amount"):
        return alike or found
    amounts = [k for k in found if _mentions(headings[k], "amount") and not _mentions(headings[k], "other")]
    return [k for k in alike if k in amounts] or amounts or alike or found


def is_thermal(table: Table, k: int, roles: dict[str, int]) -> bool:
    """Whether the file calls a column a temperature."""
    texts = [table.names[k], *(table.sample(roles["element"])[:1] if "element" in roles else [])]
    is_named = any(parse_heading(text).rank(SERIES[role]) is not None for text in texts for role in _THERMAL)
    return is_named and table.headings[k].key not in ("max", "maximum", "high")


def is_ghcn(table: Table, roles: dict[str, int], k: int) -> bool:
    """Whether a table has the layout of GHCN-Daily's own CSV files, under whatever header."""
    if table.format == GHCN:
        return True
    if roles.get("element") != k - 1 or roles.get("date") != k - 2:
        return False
    patterns = {k - 2: r"\d{8}", k - 1: r"[A-Z]{2}[A-Z\d]{2}", k: r"-?\d+"}
    return all(re.fullmatch(pattern, cell) for j, pattern in patterns.items() for cell in table.sample(j))


def failed_checks(table: Table, roles: dict[str, int], k: int) -> Bools:
    """Which values failed a quality check, by the conventions of GHCN, ECA&D or plain words."""
    keys, key = [heading.key for heading in table.headings], table.headings[k].key
    strict = [f"{key}attributes", f"{key}qflag", "qflag"]
    if "attributes" in keys and all(cell.count(",") >= 2 for cell in table.sample(keys.index("attributes"))):
        strict.append("attributes")  # as NOAA's web service calls it
    strict += [heading.key for heading in table.headings if heading.words == ("q", key)]
    own = [key + ending for ending in ("flag", "quality", "qc", "qualityflag")]
    loose = [*own, f"q{key}", *SERIES["quality"]]
    found = [keys.index(each) for each in strict + loose if each in keys]
    if "quality" not in roles and not found and is_ghcn(table, roles, k) and len(keys) > k + 3:
        roles["quality"] = k + 2
    j = roles.get("quality", found[0] if found else None)
    if j is None:
        return np.zeros(len(table), bool)
    cells, index = table.distinct(j)
    if keys[j].endswith("attributes"):  # measurement, quality, source and time
        cells = [f"{cell},".split(",")[1] for cell in cells]
    codes = ["" if table.is_blank(c) and c.lower() != "missing" else c.strip().lower() for c in cells]
    if keys[j] in strict or "quality" in roles:
        # G is one of GHCN's failures.
        failed = [code not in _PASSED or (code == "g" and keys[j] not in own) for code in codes]
    else:
        failed = [bool(_FAILED.search(code)) for code in codes]
        if unknown := [cells[i] for i, code in enumerate(codes) if code not in _PASSED and not failed[i]]:
            table.note(
                f"the codes {listed(unknown, 6)} in {table.title(j)} are not known, so their values were "
                f"kept. --series-column quality={j + 1} leaves them out."
            )
    if "quality" not in roles:
        roles[f"quality of {table.title(k)}"] = j
    return np.array(failed, bool)[index]
