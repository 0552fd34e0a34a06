"""The refusal of a catalog without a header, with a command that would read it."""

from __future__ import annotations

import shlex

import numpy as np

from etascli.arrays import Floats
from etascli.errors import InputError
from etascli.io.formats.rows import TIME_PARTS
from etascli.io.tables.numbers import decimals, parse_numbers
from etascli.io.tables.table import MissingColumnError, Table
from etascli.io.tables.time_columns import TIME_ROLES, column_kind
from etascli.io.tables.times import read_times

_PARTS = ((1000, 2200), (0, 12), (0, 31), (0, 24), (0, 60), (-60, 120))


def refusal(table: Table, given: dict[str, int]) -> MissingColumnError:
    """The error for a table whose columns have no names. `given` are the roles that the user has numbered."""
    roles = _guess(table, given)
    flags = [f"--column {role}={k + 1}" for role, k in sorted(roles.items(), key=lambda item: item[1])]
    times = {role: k for role, k in roles.items() if role in TIME_ROLES}
    caveats = "Check each number, which is a guess from the values"
    try:
        read_times(table, times, table.options.time_format)
    except InputError as error:
        if "--date-order dmy" in str(error):
            flags.append("--date-order dmy")
            caveats += ", and that the day comes before the month"
    flags += ["--column time=NUMBER"] * (not times) + ["--column magnitude=NUMBER"] * (
        "magnitude" not in roles
    )
    path = "-" if table.path == "standard input" else shlex.quote(table.path)
    return MissingColumnError(
        f"{table.path}: {table.overview()} {caveats}:\netascli inspect {path} {' '.join(flags)}"
    )


def _guess(table: Table, given: dict[str, int]) -> dict[str, int]:
    kinds = {k: column_kind(table, k) for k in range(len(table.names)) if k not in given.values()}
    numbers = {k: parse_numbers(table, k, small=True)[0] for k, kind in kinds.items() if kind == "number"}
    numbers = {k: values[~np.isnan(values)] for k, values in numbers.items() if not np.isnan(values).all()}
    roles = dict(given) if set(given) & set(TIME_ROLES) else _time(kinds, numbers) | given
    places = {k: min(decimals(table.sample(k)), 3) for k in numbers}

    def within(low: float, high: float) -> list[int]:
        """The free columns that mostly lie in a range, and do not just number the rows."""
        free = [
            k for k in numbers if k not in roles.values() and (places[k] or (np.diff(numbers[k]) != 1).any())
        ]
        return [k for k in free if np.mean((low <= numbers[k]) & (numbers[k] <= high)) >= 0.9]

    angles, small = [k for k in within(-180, 360) if places[k]], within(-3, 10)
    pairs = [(k, k + 1) for k in angles if k + 1 in angles and {k, k + 1} & set(within(-90, 90))]
    has_room = len(within(-np.inf, np.inf)) > 2 - ("magnitude" in roles)
    if pairs and has_room and not {"latitude", "longitude", "x", "y"} & set(roles):
        # Places have more decimals than depths and magnitudes, and are seldom as small.
        a, b = max(pairs, key=lambda pair: (min(places[k] for k in pair), set(pair).isdisjoint(small)))
        roles["latitude"], roles["longitude"] = (a, b) if np.abs(numbers[a]).max() <= 90 else (b, a)
    if (sizes := within(-3, 10)) and "magnitude" not in roles:
        # Errors and residuals come later, and depths spread more widely.
        sizes = [k for k in sizes if numbers[k].max() > 1] or sizes
        roles["magnitude"] = min(
            sizes[:2], key=lambda k: (not places[k], numbers[k].std(), numbers[k].mean())
        )
    if (depths := within(-10, 800)) and "latitude" in roles and "depth" not in roles:
        roles["depth"] = min(
            depths, key=lambda k: abs(k - max(roles["latitude"], roles.get("longitude", 0)) - 0.9)
        )
    return roles


def _time(kinds: dict[int, str], numbers: dict[int, Floats]) -> dict[str, int]:
    for k, kind in kinds.items():
        if kind == "datetime":
            return {"time": k}
        if kind == "date":
            is_packed = k + 1 in numbers and 360 < numbers[k + 1].max() < 240_000
            clocks = [j for j in kinds if kinds[j] == "clock"] or [k + 1] * bool(is_packed)
            return {"date": k, "time": clocks[0]} if clocks else {"time": k}
    for k in numbers:
        for order in ((0, 1, 2, 3, 4, 5), (2, 1, 0, 3, 4, 5), (1, 2, 0, 3, 4, 5)):
            run = {}
            for j, part in enumerate(order, k):
                low, high = _PARTS[part]
                values = numbers.get(j, np.array([np.nan]))
                if not ((low <= values) & (values <= high) & ((values % 1 == 0) | (part == 5))).all():
                    break
                run[TIME_PARTS[part]] = j
            if len(run) >= 3:
                return run
    rising = [k for k, values in numbers.items() if (np.diff(values) >= 0).all() and np.ptp(values)]
    rising = [k for k in rising if (np.diff(numbers[k]) != 1).any()] or rising  # the others number the rows
    return {"time": rising[0]} if rising else {}
