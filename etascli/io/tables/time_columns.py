"""Which columns hold the time: one, two or six of them, and in UTC where there is a choice."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import UTC
from itertools import product

from etascli.io.tables.dates import kind_of
from etascli.io.tables.headings import CATALOG
from etascli.io.tables.numbers import is_numeric, looks_numeric
from etascli.io.tables.table import Table
from etascli.io.tables.vocabulary import PARTS, SHORT_PARTS
from etascli.io.tables.zones import zone_in

TIME_ROLES = ("time", "date", *PARTS)
MIDNIGHT = r"[ T]0?0:00(:00(\.0*)?)?Z?$"
_DATE_PARTS = ("year", "month", "day", "day_of_year")
_CLOCK_PARTS = ("hour", "minute", "second", "millisecond", "microsecond")


def column_kind(table: Table, k: int) -> str:
    """What most of a column holds: datetime, date, clock, number, text, or blank."""

    def kind(cell: str) -> str:
        if looks_numeric(cell) and not _is_packed_date(cell):
            return "number"
        return kind_of(cell) or "text"

    kinds = Counter(map(kind, table.sample(k)[::4]))
    if kinds["number"] and all(map(looks_numeric, table.sample(k))):
        return "number"  # some epochs look like dates by chance
    if kinds["datetime"] and kinds["date"]:
        return "datetime"  # spreadsheets drop the time at midnight
    return kinds.most_common(1)[0][0] if kinds else "blank"


def _is_packed_date(cell: str) -> bool:
    date = r"(1[0-9]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    return bool(re.fullmatch(rf"{date}(([01]\d|2[0-4])([0-5]\d([0-6]\d([.,]\d+)?)?)?)?", cell))


def find_time(table: Table, given: Mapping[str, int], taken: Collection[int]) -> dict[str, int]:
    """The columns of the time by their roles. `given` are the user's choices and `taken` have other roles."""
    given, flag = {role: k for role, k in given.items() if role in TIME_ROLES}, f"{table.flags}column"
    named = [k for role in ("time", "date", "day") for k in table.named(CATALOG[role])]
    kinds = {k: column_kind(table, k) for k in (*given.values(), *named) if k not in taken}
    parts = _parts(table, {*taken, *given.values()}) | {r: k for r, k in given.items() if r in PARTS}
    fraction = {
        r: k for r, k in parts.items() if r == "millisecond" or (r == "second" and "minute" not in parts)
    }
    given = {role: k for role, k in given.items() if role not in fraction}
    if "time" in given and kinds[given["time"]] != "clock" and len(given) == 1:
        if kinds[given["time"]] != "date":
            return given | (fraction if kinds[given["time"]] == "datetime" else {})
        given = {"date": given["time"]}
    if {"date", "time"} <= set(given):
        return given | fraction

    def of_kind(*wanted: str) -> list[int]:
        return [k for k in kinds if kinds[k] in wanted and k not in parts.values()]

    dates = [given["date"]] if "date" in given else of_kind("date", "datetime")
    clocks = [given["time"]] if "time" in given else of_kind("clock")
    ways = _ways(table, kinds, dates, clocks, parts)
    free = [k for k, heading in enumerate(table.headings) if k not in taken and not heading.about]
    if ways and not {"time", "hour"} & set(ways[0]):
        # A time of day under an unusual name is still better than midnight.
        clocks = [k for k in free if not is_numeric(table, k) and column_kind(table, k) == "clock"]
        ways = _ways(table, kinds, dates, clocks[:1], parts)
    if not ways:
        # No usual name: go by what the columns hold.
        found = {k: column_kind(table, k) for k in free}
        dates = [k for k, kind in found.items() if kind in ("date", "datetime")]
        if len(dates) == 1 and (clocks or not of_kind("number", "text")):
            clocks = clocks or [k for k, kind in found.items() if kind == "clock"]
            ways = _ways(table, kinds | found, dates, clocks, {})
    ways = [way for way in ways if given.items() <= way.items()]
    if ways:
        best = _best(table, ways)
        is_count = len(best) == 1 and kinds.get(best.get("time", -1)) == "number"
        return best | (fraction if "time" in best and not is_count else {})
    if given and "time" not in given and ("date" in given or "year" in given):
        return given | fraction
    numbers = of_kind("number")
    if len(numbers) == 1 and clocks:
        return {"date": numbers[0], "time": clocks[0]}
    if clocks:
        raise table.missing(f"date to go with {table.title(clocks[0])}", f"{flag} date=NAME")
    days = [k for k in numbers if table.headings[k].rank(CATALOG["date"]) is not None]
    if days and len(numbers) > 1:
        return {"date": days[0], "time": next(k for k in numbers if k != days[0])}
    if "year" in parts and not numbers:
        return {role: k for role, k in parts.items() if role in ("year", "month")}
    for k in (*numbers, *of_kind("text", "blank"), *(k for role, k in parts.items() if len(parts) == 1)):
        return {"time": k}
    raise table.missing("column for the time", f"{flag} time=NAME")


def _ways(
    table: Table, kinds: Mapping[int, str], dates: list[int], clocks: list[int], parts: Mapping[str, int]
) -> list[dict[str, int]]:
    """Every way to put a time together, the fuller ones first."""
    calendar = {role: parts[role] for role in _DATE_PARTS if role in parts}
    if {"month", "day"} <= set(calendar):
        calendar.pop("day_of_year", None)
    elif "day_of_year" in calendar:
        calendar = {role: k for role, k in calendar.items() if role in ("year", "day_of_year")}
    whole = "year" in calendar and ("day_of_year" in calendar or len(calendar) == 3)
    # Beside a time of day, a column that is mostly at midnight is only the date.
    least = 0.5 if clocks or "hour" in parts else 1.0
    stamps = [k for k in dates if kinds[k] == "datetime" and _share_at_midnight(table, k) < least]
    days = [{"date": k} for k in dates if k not in stamps] + ([calendar] if whole else [])
    hours = [{"time": k} for k in clocks]
    if "hour" in parts:
        hours.append({role: parts[role] for role in _CLOCK_PARTS if role in parts})
    # A time column of numbers or odd text beside a date must be its clock, or else be refused.
    others = [k for k, kind in kinds.items() if kind in ("number", "text") and k not in parts.values()]
    others = [k for k in others if table.headings[k].rank(CATALOG["time"]) is not None]
    if not hours and not stamps and others and _counts_on(table, others[0]):
        return [{"time": others[0]}]
    hours = hours or [{"time": k} for k in others[:1]]
    pairs = [day | hour for day, hour in product(days, hours) if not set(day.values()) & set(hour.values())]
    return [{"time": k} for k in stamps] + pairs or days


def _share_at_midnight(table: Table, k: int) -> float:
    sample = table.sample(k)
    return sum(bool(re.search(MIDNIGHT, cell)) or kind_of(cell) == "date" for cell in sample) / len(sample)


def _counts_on(table: Table, k: int) -> bool:
    """Whether numbers are epochs or elapsed days, which unlike times of day never start again."""
    try:
        values = [float(cell) for cell in table.sample(k)]
    except ValueError:
        return False
    rising = len(values) >= 10 and values == sorted(values) and values[-1] > 1 and values[0] < 1000
    return (rising and any(value % 1 for value in values)) or min(values) > 1e8


def _best(table: Table, ways: list[dict[str, int]]) -> dict[str, int]:
    """The way whose columns are in UTC, or else say nothing of their zone."""

    def zone(k: int) -> str:
        said = zone_in(table.label(k))
        written = all(re.search(r"(Z|UTC|\d:\d\d.*[-+]\d\d:?\d\d)$", cell) for cell in table.sample(k)[:5])
        return "utc" if said == UTC or written else "local" if said else ""

    order = [{"utc"}, {""}, {"utc", ""}, {"local"}, {"local", ""}, {"local", "utc"}, {"local", "utc", ""}]
    zones = [set(map(zone, way.values())) for way in ways]
    best = min(range(len(ways)), key=lambda k: order.index(zones[k]))
    # Beside a local clock and one in UTC, a bare date could go with either.
    if {"utc", ""} in zones and {"local", ""} in zones and len(zones[best]) > 1:
        best = zones.index({"utc", ""})
    elif not {"local", "utc"} <= zones[best]:
        return ways[best]
    raise table.error(
        f"{' and '.join(map(table.title, ways[best].values()))} may be in different time zones. "
        f"Name a matching pair with {table.flags}column date=NAME and {table.flags}column time=NAME."
    )


def _parts(table: Table, taken: set[int]) -> dict[str, int]:
    """The columns of year, month and so on. Short names like MM are told apart by their order."""
    free = [k for k in range(len(table.names)) if k not in taken]
    keys = {k: table.headings[k].key for k in free}
    parts: dict[str, int] = {}
    for role in PARTS:
        found = sorted(table.named(CATALOG[role], taken), key=lambda k: zone_in(table.label(k)) != UTC)
        usable = (k for k in found if is_numeric(table, k) or (role == "month" and table.sample(k)))
        if (k := next(usable, None)) is not None and not (role == "day" and column_kind(table, k) == "date"):
            parts[role] = k

    def fits(k: int, role: str) -> bool:
        return k in keys and (keys[k] in CATALOG[role] or keys[k] in SHORT_PARTS[role].split())

    for run in (
        ("year", "month", "day"),
        ("day", "month", "year"),
        ("month", "day", "year"),
        ("year", "month"),
        _CLOCK_PARTS[:2],
    ):
        starts = [k for k in free if all(fits(k + step, role) for step, role in enumerate(run))]
        if starts and not all(role in parts for role in run):
            parts |= {role: starts[0] + step for step, role in enumerate(run)}
    if "minute" in parts and fits(parts["minute"] + 1, "second"):
        parts["second"] = parts["minute"] + 1
    elif "minute" not in parts and "second" in parts and keys[parts["second"]] in ("se", "sc"):
        del parts["second"]  # alone, these are likelier an error or a code
    return parts
