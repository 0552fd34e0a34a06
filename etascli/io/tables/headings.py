"""What a column's name says: its role, its unit and its time zone."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from etascli.io.tables import vocabulary

Roles = Mapping[str, Mapping[str, int]]


def fold(text: str) -> str:
    """Text without case, accents or width."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.replace("º", "°").replace("ı", "i"))
    return "".join(c for c in letters if not unicodedata.combining(c)).casefold()


def _ranked(roles: Mapping[str, str]) -> dict[str, dict[str, int]]:
    return {role: {name: k for k, name in enumerate(fold(names).split())} for role, names in roles.items()}


CATALOG = _ranked(vocabulary.CATALOG | vocabulary.PARTS)
SERIES = _ranked(vocabulary.SERIES | vocabulary.PARTS | {k: vocabulary.CATALOG[k] for k in ("time", "date")})
ASIDES = _ranked(vocabulary.ASIDES)
TIME_UNITS = {name: unit for unit, names in _ranked(vocabulary.TIME_UNITS).items() for name in names}
_UNITS = {name: unit for unit, names in _ranked(vocabulary.UNITS).items() for name in names}
_FILLERS, _ABOUT = set(vocabulary.FILLERS.split()), set(vocabulary.ABOUT.split())
_LOCAL = set(fold(f"{vocabulary.LOCAL} {vocabulary.UNCLEAR_ZONES}").split())
_LOCAL_BY_CUSTOM = set(fold(vocabulary.LOCAL_BY_CUSTOM).split())
_BRACKETS = re.compile(r"[(\[{<]([^)\]}>]*)[)\]}>]?")
_OFFSET = re.compile(r"(?:utc|gmt) ?([+-]) ?(\d\d?)(?::?(\d\d))?")
_TENTHS = re.compile(r"(?<![\d.])0[.,]1(?!\d)|1/10\b")


@dataclass(frozen=True)
class Heading:
    """A column's name taken apart.

    `keys` are the spellings to look up, from the whole name to the barest. `words` are all its words.
    `offset` is the hours east of UTC that it names; `local` is true for any zone but UTC.
    """

    keys: tuple[str, ...]
    words: tuple[str, ...]
    units: frozenset[str]
    offset: float | None
    local: bool
    about: bool

    @property
    def key(self) -> str:
        """The name without case, punctuation or anything in brackets."""
        return self.keys[0]

    @property
    def usually_local(self) -> bool:
        """Whether agencies use this name for local time."""
        return not _LOCAL_BY_CUSTOM.isdisjoint(self.keys)

    def rank(self, names: Mapping[str, int]) -> int | None:
        """How well this matches one role's names, lower being better, or None if it does not."""
        for tier, key in enumerate(self.keys):
            if key in names:
                return names[key] + 1000 * (tier > 1)
        return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]In)(?=[A-Z])", " ", text)))


@lru_cache(maxsize=4096)
def parse_heading(name: str, unit: str = "") -> Heading:
    """Take a name apart. `unit` is what a second header line adds to it."""
    text = unicodedata.normalize("NFKC", f"{name[:200]} ({unit[:50]})".replace("º", "°"))
    offset = None
    if match := _OFFSET.search(text.lower()):
        offset = float(match[1] + "1") * (int(match[2]) + int(match[3] or 0) / 60)
        text = re.sub(_OFFSET.pattern, "", text, flags=re.IGNORECASE)
    outside = _BRACKETS.sub(" ", text)
    words, aside = _words(outside), _words(" ".join(_BRACKETS.findall(text)))
    words += [word for word in aside if word in _ABOUT]
    zones = [word for word in words[1:] + aside + words[:1] if word in vocabulary.ZONES and word != "z"]
    if offset is None and zones:
        offset = float(vocabulary.ZONES[zones[0]])
    named_zone = aside[-1:] == ["time"] and len(aside) > 1 and aside[0] not in _FILLERS  # (Pacific Time)
    local = bool(offset) or (offset is None and (named_zone or not _LOCAL.isdisjoint(words + aside)))

    core = [word for word in words if word not in zones and word not in _LOCAL]
    units = {_UNITS[word] for word in aside if word in _UNITS}
    if _TENTHS.search(text):
        units.add("tenths")
    before = "".join(word for word in core[:-1] if word != "in")
    if (
        len(before) > 1
        and before in CATALOG["time"]
        and before not in CATALOG["date"]
        and core[-1] in TIME_UNITS
    ):
        units.add(_UNITS.get(core.pop(), ""))  # as in "Time, min"
    while len(core) > 1 and (core[-1] in _UNITS or core[-1] in ("in", "of")):
        units.add(_UNITS.get(core.pop(), ""))
    if glued := re.fullmatch(r"(depth|prof|tiefe|[xy])(km|m)|(temp|tmp|tmax)([cfk])", "".join(core)):
        core, units = [glued[1] or glued[3]], units | {_UNITS[glued[2] or glued[4]]}
    if glued := re.fullmatch(r"(utc)?((?:origin|date|time)+)(utc)?", "".join(core)):
        core, offset = [glued[2]], 0.0 if glued[1] or glued[3] else offset
    keys = ["".join(words), "".join(core), "".join(word for word in core if word not in _FILLERS)]
    about = not _ABOUT.isdisjoint(words[words[:1] == ["source"] :])
    if core[:1] == ["source"]:  # the seismic source, not the source of a value
        keys.append("".join(word for word in core[1:] if word not in _FILLERS))
    if not about and not outside.isascii():  # a name in two scripts
        keys += ["".join(word for word in core if word.isascii() == latin) for latin in (True, False)]
    if not words:
        keys.append("".join(aside))
    if not core and zones:
        keys.append("time")
    return Heading(tuple(keys), tuple(words + aside), frozenset(units - {""}), offset, local, about)


def candidates(headings: list[Heading], names: Mapping[str, int]) -> list[int]:
    """The columns that have one of a role's names, the likeliest first."""
    ranks = {k: heading.rank(names) for k, heading in enumerate(headings)}
    return [k for _, k in sorted((rank, k) for k, rank in ranks.items() if rank is not None)]


def count_roles(cells: list[str], roles: Roles) -> int:
    """How many roles the cells of a line name. A header names the most."""
    headings = [parse_heading(cell) for cell in cells[:200] if cell and not cell[0].isdigit()]
    keys = {key for heading in headings for key in heading.keys if len(key) > 1 or len(heading.words) == 1}
    return sum(not keys.isdisjoint(names) for names in roles.values())
