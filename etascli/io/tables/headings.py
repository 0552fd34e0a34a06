"""What a column's name says: its role and its unit."""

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


def ranked(roles: Mapping[str, str]) -> dict[str, dict[str, int]]:
    """Each role's names, folded, with their places in its list."""
    return {role: {name: k for k, name in enumerate(fold(names).split())} for role, names in roles.items()}


CATALOG = ranked(vocabulary.CATALOG | vocabulary.PARTS)
SERIES = ranked(vocabulary.SERIES | vocabulary.PARTS | {k: vocabulary.CATALOG[k] for k in ("time", "date")})
ASIDES = ranked(vocabulary.ASIDES)
TIME_UNITS = {name: unit for unit, names in ranked(vocabulary.TIME_UNITS).items() for name in names}
UNITS = {name: unit for unit, names in ranked(vocabulary.UNITS).items() for name in names}
FILLERS, _ABOUT = set(vocabulary.FILLERS.split()), set(vocabulary.ABOUT.split())
_ZONE_WORDS = set(fold(" ".join([vocabulary.LOCAL, *vocabulary.ZONES, vocabulary.UNCLEAR_ZONES])).split())
_ZONE_WORDS -= {"z", "et", "mt"}  # a depth, and the types of an event and of a magnitude
_BRACKETS = re.compile(r"[(\[{<]([^)\]}>]*)[)\]}>]?")


@dataclass(frozen=True)
class Heading:
    """A column's name taken apart.

    `keys` are the spellings to look up, from the whole name to the barest. `words` are all its words.
    """

    keys: tuple[str, ...]
    words: tuple[str, ...]
    units: frozenset[str]
    about: bool

    @property
    def key(self) -> str:
        """The name without case, punctuation or anything in brackets."""
        return self.keys[0]

    def rank(self, names: Mapping[str, int]) -> int | None:
        """How well this matches one role's names, lower being better, or None if it does not."""
        for tier, key in enumerate(self.keys):
            if key in names:
                return names[key] + 1000 * (tier > 1)
        return None


def words_of(text: str) -> list[str]:
    """The folded words of a text, also those of a name like originTime."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]In)(?=[A-Z])", " ", text)))


@lru_cache(maxsize=4096)
def parse_heading(name: str, unit: str = "") -> Heading:
    """Take a name apart. `unit` is what a second header line adds to it."""
    text = unicodedata.normalize("NFKC", f"{name[:200]} ({unit[:50]})".replace("º", "°"))
    text = re.sub(r"(?i)(?<=utc|gmt) ?[-+] ?[\d:.]+", "", text)
    outside = _BRACKETS.sub(" ", text)
    words, aside = words_of(outside), words_of(" ".join(_BRACKETS.findall(text)))
    words += [word for word in aside if word in _ABOUT]
    core = [word for word in words if word not in _ZONE_WORDS]
    units = {UNITS[word] for word in aside if word in UNITS}
    before = "".join(word for word in core[:-1] if word != "in")
    if len(before) > 1 and before in CATALOG["time"].keys() - CATALOG["date"] and core[-1] in TIME_UNITS:
        units.add(UNITS.get(core.pop(), ""))  # as in "Time, min"
    while len(core) > 1 and (core[-1] in UNITS or core[-1] in ("in", "of")):
        units.add(UNITS.get(core.pop(), ""))
    if glued := re.fullmatch(r"(depth|prof|tiefe|[xy])(km|m)|(temp|tmp|tmax)([cfk])", "".join(core)):
        core, units = [glued[1] or glued[3]], units | {UNITS[glued[2] or glued[4]]}
    if glued := re.fullmatch(r"(utc)?((?:origin|date|time)+)(utc)?", "".join(core)):
        core = [glued[2]]
    keys = ["".join(words), "".join(core), "".join(word for word in core if word not in FILLERS)]
    about = not _ABOUT.isdisjoint(words[words[:1] == ["source"] :])
    if core[:1] == ["source"]:  # the seismic source, not the source of a value
        keys.append("".join(word for word in core[1:] if word not in FILLERS))
    if not about and not outside.isascii():  # a name in two scripts
        keys += ["".join(word for word in core if word.isascii() == latin) for latin in (True, False)]
    if not about and (part := re.fullmatch(r"\w{4,}(?<!of)(year|month)", keys[0])):  # as in ReportYear
        keys.append(part[1])
    if not words:
        keys.append("".join(aside))
    if not core and not vocabulary.ZONES.keys().isdisjoint(words + aside):
        keys.append("time")
    return Heading(tuple(keys), tuple(words + aside), frozenset(units - {""}), about)


def candidates(headings: list[Heading], names: Mapping[str, int]) -> list[int]:
    """The columns that have one of a role's names, the likeliest first."""
    ranks = {k: heading.rank(names) for k, heading in enumerate(headings)}
    return [k for _, k in sorted((rank, k) for k, rank in ranks.items() if rank is not None)]


def count_roles(cells: list[str], roles: Roles) -> int:
    """How many roles the cells of a line name. A header names the most."""
    headings = [parse_heading(cell) for cell in cells[:200] if cell and not cell[0].isdigit()]
    keys = {key for heading in headings for key in heading.keys if len(key) > 1 or len(heading.words) == 1}
    return sum(not keys.isdisjoint(names) for names in roles.values())
