"""The choice among several pairs of coordinates, or several magnitudes."""

from __future__ import annotations

import re

import numpy as np

from etascli.arrays import Floats
from etascli.io.tables.headings import CATALOG, Heading, candidates, parse_heading
from etascli.io.tables.numbers import decorated, is_numeric, parse_numbers
from etascli.io.tables.table import Table
from etascli.io.tables.vocabulary import FILLERS
from etascli.io.words import listed

_SCALE = r"\(?m[a-z_]{0,5}\)?"
MAGNITUDE = decorated(rf"{_SCALE} ?[=:]?", rf"{_SCALE}|SR")
_PREFERRED = {"def", "pref", "preferred", "final", "best"}
# The words that tell pairs apart, from the likelier. Others rank before centroids.
_ORDER = (_PREFERRED, {""}, {"r", "reloc", "relocated", "new"}, {"orig", "original", "ins", "cat"})
_GLUED = r"(lat|latitude|lon|long|longitude|dep|depth)(def|pref|orig|reloc|ins|cat|[rcm]|\d)"
_SILENT = (set(FILLERS.split()) - _PREFERRED) | {
    "deg",
    "degrees",
    "dd",
    "km",
    "n",
    "e",
    "s",
    "w",
    "north",
    "east",
    "south",
    "west",
}
_NO_EPICENTRE = {
    "min",
    "minutes",
    "max",
    "sec",
    "station",
    "sta",
    "site",
    "receiver",
    "city",
    "diff",
    "delta",
    "d",
}


def has_digits(table: Table, k: int) -> bool:
    """Whether at least half of a column's cells hold a digit."""
    sample = table.sample(k)
    return sum(bool(re.search(r"\d", cell)) for cell in sample) >= len(sample) / 2


def _is_export(table: Table) -> bool:
    """Whether the table begins as our exports do, whose choices have been made."""
    names = [name for name in table.names[:5] if name != "depth"]
    return names[:4] == ["time", "latitude", "longitude", "magnitude"]


def _n_filled(table: Table, k: int) -> int:
    return int(np.count_nonzero(np.abs(parse_numbers(table, k, small=True)[0]) <= 360))


def _tag(heading: Heading, role: str) -> str | None:
    """What a name says besides the role, as "def" in LatDef, or None if it is not of that role."""
    words = " ".join(re.sub(f"^{_GLUED}$", r"\1 \2", word) for word in heading.words).split()
    own = [word for word in words if len(word) > 2 and word in CATALOG[role]]
    if heading.about or not own or not _NO_EPICENTRE.isdisjoint(words):
        return None
    return " ".join(word for word in words if word != own[0] and word not in _SILENT)


def choose_place(table: Table, taken: set[int]) -> dict[str, int]:
    """Among several pairs of coordinates the preferred or else the complete one, with its depth if it has one."""
    found: dict[str, dict[str, int]] = {}
    for role in ("latitude", "longitude", "depth"):
        for k, heading in enumerate(table.headings):
            if (
                k not in taken
                and (tag := _tag(heading, role)) is not None
                and table.sample(k)
                and has_digits(table, k)
            ):
                found.setdefault(tag, {}).setdefault(role, k)
    pairs = {tag: roles for tag, roles in found.items() if {"latitude", "longitude"} <= set(roles)}
    is_named = bool(candidates(table.headings, CATALOG["latitude"]))
    if not pairs or (len(pairs) == 1 and is_named):
        return {}

    def rank(tag: str) -> int:
        words = set(tag.split(" "))
        return next((k for k, some in enumerate(_ORDER) if words & some), len(_ORDER) + ("centroid" in words))

    tags = sorted(pairs, key=lambda tag: (tag != "" and _is_export(table), rank(tag)))
    best = tags[0]
    if rank(best) and not _is_export(table) and len(tags) > 1:
        filled = {tag: _n_filled(table, pairs[tag]["latitude"]) for tag in tags}
        if all(is_numeric(table, pairs[tag]["latitude"]) for tag in tags):
            best = next(tag for tag in tags if filled[tag] >= 0.98 * max(filled.values()))
    titles = {
        tag: f"{table.title(pairs[tag]['latitude'])} and {table.title(pairs[tag]['longitude'])}"
        for tag in tags
    }
    others = f", not {' or '.join(titles[tag] for tag in tags[:5] if tag != best)}" if tags[1:] else ""
    table.note(
        f"the place was taken from {titles[best]}{others}. To choose, give --column latitude=NAME and "
        "--column longitude=NAME."
    )
    return pairs[best]


def choose_magnitude(table: Table, plain: int | None, taken: set[int]) -> int | None:
    """The column of the magnitude. `plain` is the one that is simply called so, if any.

    One that is marked as preferred wins, then the plain one unless it lacks a fifth of another's events, then
    the scale that most events have.
    """
    ranks: dict[int, int] = {} if plain is None else {plain: -1}
    for k, heading in enumerate(table.headings):
        if k in taken or k == plain or (rank := _magnitude_rank(heading, plain is not None)) is None:
            continue
        if (
            table.sample(k)
            and has_digits(table, k)
            and (plain is None or heading.key != table.headings[plain].key)
        ):
            ranks[k] = rank
    if len(ranks) < 2:
        return next(iter(ranks), None)
    values = {k: _measured(table, k) for k in ranks}
    counts = {k: int(np.count_nonzero(~np.isnan(values[k]))) for k in ranks}
    marked = [k for k in ranks if counts[k] and _is_preferred(table.headings[k])]
    if plain is not None and _is_export(table):
        best = plain
    elif marked:
        best = max(marked, key=counts.__getitem__)
    elif plain is not None and np.sum(parse_numbers(table, plain, MAGNITUDE, True)[0] > -9) >= 0.8 * max(
        counts.values()
    ):
        best = plain
    else:
        best = min(ranks, key=lambda k: (-counts[k], ranks[k]))
    rivals = [
        k
        for k in ranks
        if plain is None or k == best or np.any(~np.isnan(values[k]) & (values[k] != values[best]))
    ]
    if len(rivals) > 1 or plain not in (None, best):
        table.note(
            f"there are several magnitudes ({listed(map(table.title, sorted(ranks)))}), and {table.title(best)} was "
            "used. Choose another with --column magnitude=NAME."
        )
    return best


def _is_preferred(heading: Heading) -> bool:
    return not _PREFERRED.isdisjoint(heading.words) or bool(re.search("^pref|(pref|def)$", heading.key))


def _magnitude_rank(heading: Heading, beside_plain: bool) -> int | None:
    if beside_plain and heading.rank(CATALOG["magnitude"]) is not None:
        return 0
    bare = parse_heading(" ".join(word for word in heading.words if word not in CATALOG["magnitude"]))
    if beside_plain and (heading.about or bare.key == "mc"):  # the magnitude of completeness
        return None
    rank = bare.rank(CATALOG["scale"])
    return 999 if rank is None and re.fullmatch(r"mag(nitude)?\d", heading.key) else rank


def _measured(table: Table, k: int) -> Floats:
    """A column's magnitudes, NaN where it has none. Agencies write 0 for a scale that they did not measure."""
    values = parse_numbers(table, k, MAGNITUDE, small=True)[0]
    if np.sum((values > 11) & (values < 99)) > 0.1 * len(values):  # milliseconds or the like
        return np.full(len(values), np.nan)
    return np.where((values > -9) & (values < 9.8) & (values != 0), values, np.nan)
