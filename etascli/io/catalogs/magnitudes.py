"""A catalog's magnitudes, where a table has one column of them or several."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.io.catalogs.places import PREFERRED, is_export
from etascli.io.formats.scales import SATURATION, SCALE, best_magnitude
from etascli.io.tables import numbers
from etascli.io.tables.headings import ASIDES, CATALOG, Heading, parse_heading
from etascli.io.tables.numbers import NUMBER, has_digits, is_code, parse_numbers, read_numbers
from etascli.io.tables.table import Table
from etascli.io.words import listed

_SCALE = r"\(?m[a-z_]{0,5}\)?"
_LABELLED = re.compile(rf"(?:{_SCALE} ?[=:]?)? ?({NUMBER}) ?(?:{_SCALE}|SR|级)?", re.IGNORECASE | re.ASCII)
_NO_SCALE = ("n", "un", "unk", "uk", "mun", "munk", "no", "nomag")


def _notation(text: str) -> float | None:
    return float(match[1].lower().replace("d", "e")) if (match := _LABELLED.fullmatch(text)) else None


def find_magnitudes(table: Table, taken: Collection[int]) -> list[int]:
    """The columns of magnitudes, the one to use first.

    One that is marked as preferred wins, then the plain one unless it lacks a fifth of another's events, then
    the scale that most events have.
    """
    named = [k for k in table.named(CATALOG["magnitude"], taken) if has_digits(table, k)]
    plain = table.fullest(named) if named else None
    ranks = {k: -1 if k == plain else _rank(h, bool(named)) for k, h in enumerate(table.headings)}
    found = [k for k, rank in ranks.items() if rank is not None and k not in taken and has_digits(table, k)]
    found.sort(key=lambda k: ranks[k] or 0)
    if len(found) < 2 or (plain is not None and is_export(table)):
        return found[:1]
    values = {k: _measured(table, k) for k in found}
    counts = {k: np.count_nonzero(~np.isnan(values[k])) for k in found}
    marked = [k for k in found if counts[k] and _is_preferred(table.headings[k])]
    best = max(marked or found, key=counts.__getitem__)
    if plain is not None and not _is_preferred(table.headings[best]):
        n_plain = np.sum(parse_numbers(table, plain, _notation, small=True)[0] > -9)
        best = plain if n_plain >= 0.8 * counts[best] else best
    if best != plain or any(np.any(~np.isnan(values[k]) & (values[k] != values[best])) for k in found):
        titles = listed(map(table.title, sorted(found)), 8)
        table.note(
            f"there are several magnitudes ({titles}), and {table.title(best)} was used. Choose another with "
            "--column magnitude=NAME."
        )
    return sorted(found, key=lambda k: k != best)


def _is_preferred(heading: Heading) -> bool:
    return not PREFERRED.isdisjoint(heading.words) or bool(re.search("^pref|(pref|def)$", heading.key))


def _bare(heading: Heading) -> Heading:
    """A name without the word for magnitude, which leaves the scale."""
    return parse_heading(" ".join(word for word in heading.words if word not in CATALOG["magnitude"]))


def _rank(heading: Heading, beside_plain: bool) -> int | None:
    if beside_plain and heading.rank(CATALOG["magnitude"]) is not None:
        return 0
    if beside_plain and (heading.about or _bare(heading).key == "mc"):  # the magnitude of completeness
        return None
    rank = _bare(heading).rank(CATALOG["scale"])
    return 999 if rank is None and re.fullmatch(r"mag(nitude)?\d+|prefm[wlsb]", heading.key) else rank


def _measured(table: Table, k: int) -> Floats:
    """A column's magnitudes, NaN where it has none. Agencies write 0 for a scale that they did not measure."""
    values = parse_numbers(table, k, _notation, small=True)[0]
    is_other = np.mean((values > 11) & ~is_code(values, -9, 11)) > 0.1  # milliseconds or the like
    return np.where((values > -9) & (values < 9.8) & (values != 0) & ~is_other, values, np.nan)


def read_magnitudes(table: Table, k: int, *others: int) -> Floats:
    """The magnitudes of column `k`, NaN where there is none. The `others` stand in where it is blank or saturated."""
    values = read_numbers(table, k, _notation, small=True)
    values /= numbers.counts_in_a_unit(values, table.label(k), table.legend(k))
    # 9.9 is a code, unless magnitudes nearly as large show it to be a simulation's.
    values[is_code(values, -8, 11 if ((values > 9) & (values < 9.9)).any() else 9.8)] = np.nan
    if (none := _placeholders(table, k, values)).any():
        table.note_rows(
            none, f"{values[none][0]:g} in {table.title(k)} was taken to mean no magnitude in {{}}."
        )
        values[none] = np.nan
    wrong = (values < -12) | (values > 15)
    # Magnitudes in tenths, or energy classes, have small values too.
    is_typo = not wrong.any() or not np.any((values > 10) & ~wrong)
    table.reject(wrong, [k], "is not a magnitude", "Correct it or --column magnitude", skippable=is_typo)
    return _with_others(table, values, [k, *others]) if others else values


def _with_others(table: Table, values: Floats, columns: list[int]) -> Floats:
    """Each event's best magnitude among columns whose heading, or the column beside them, gives their scale."""

    def is_types(j: int) -> bool:
        cells = table.sample(j) if 0 <= j < len(table.names) else []
        return sum(bool(SCALE.fullmatch(cell)) for cell in cells) > len(cells) / 2

    scales = {k: _bare(table.headings[k]).key.removeprefix("pref") for k in columns}
    plain = [k for k in columns if scales[k] not in CATALOG["scale"]]
    side = 1 if all(is_types(k + 1) for k in plain) else -1
    typed = [k for k in plain if is_types(k + side)]
    columns = [
        k for k in columns if k == columns[0] or k in typed or scales[k] in CATALOG["scale"].keys() - {"mc"}
    ]
    sizes = np.array([values, *(_measured(table, k) for k in columns[1:])])
    largest = np.fmax.reduce(sizes[1:], initial=-np.inf)
    sizes[0, (values == 0) & (largest > 1)] = np.nan
    is_list = bool(set(typed) - {columns[0]}) and not _is_preferred(table.headings[columns[0]])
    rows = np.flatnonzero((largest >= SATURATION) | (np.isfinite(largest) & (is_list | np.isnan(sizes[0]))))
    types = [
        table.columns[k + side].take(rows).to_pylist() if k in typed else [scales[k]] * len(rows)
        for k in columns
    ]
    best = values.copy()
    for row, *kinds in zip(rows, *types, strict=True):
        given = [(repr(v), kind) for v, kind in zip(sizes[:, row].tolist(), kinds, strict=True) if v == v]
        best[row] = float(best_magnitude(given, not is_list and not np.isnan(sizes[0, row]))[0])
    title = table.title(columns[0])
    text = f"another magnitude, Mw if there is one, replaced {title} in {{}} (first at {{}})."
    table.note_rows(
        ~np.isnan(best) & (best != values), f"{text} --column magnitude={title} keeps to that column."
    )
    return best


def _placeholders(table: Table, k: int, values: Floats) -> Bools:
    """Numbers that stand for no magnitude: 0 beside a type that says so, or a heap far below the others."""
    zero, found = values == 0, np.zeros(len(values), bool)
    if not (values <= 0).any():
        return found
    beside = [
        j for j in (k + 1, k - 1) if 0 <= j < len(table.names) and table.headings[j].key in ("m", "type")
    ]
    for j in (table.named(ASIDES["magnitude_type"]) or beside)[:1]:
        untyped = table.where(j, lambda cell: cell.lower() in _NO_SCALE or table.is_blank(cell))
        blank = ~table.where(j, bool)
        # Without any types, a blank one says nothing.
        found = zero & untyped & (~blank | (np.sum(blank & ~zero) <= 0.05 * np.sum(~zero)))
    if table.zero_may_be_blank and (values > 0).any():
        found |= zero & (zero.sum() > 3 * np.sum((np.abs(values) <= 0.3) & ~zero))
    lowest = float(np.nanmin(values))
    if lowest < 0 and lowest == round(lowest, 1) and len(rest := values[values > lowest]) >= 3:
        is_heap = np.sum(values == lowest) > 1 and len(rest) >= 20
        found |= (values == lowest) & (rest.min() - lowest >= (1.5 if is_heap else 4))
    return found
