"""Signs that a catalog's times are local, where no cell or heading gives a zone."""

from __future__ import annotations

import re

from etascli.io.tables.headings import fold
from etascli.io.tables.table import Table
from etascli.io.tables.vocabulary import ZONES

# Headings that together show an agency's layout, with the zone in which it often gives times.
_LAYOUTS = (
    ("AFAD", "Europe/Istanbul", "date longitude latitude depth type magnitude location eventid"),
    ("AFAD", "Europe/Istanbul", "date longitude latitude depth rms type magnitude location"),
    ("AFAD", "Europe/Istanbul", "date latitude longitude depth type magnitude province district"),
    ("AFAD or Kandilli", "Europe/Istanbul", "tarih enlem boylam"),
    ("Kandilli", "Europe/Istanbul", "date time latit long depth md ml region"),
    ("SSN", "America/Mexico_City", "fecha hora referenciadelocalizacion"),
    ("BMKG", "Asia/Jakarta", "tanggal jam lintang bujur"),
    ("JMA", "Asia/Tokyo", "緯度 経度"),
    ("CENC", "Asia/Shanghai", "纬度 经度"),
    ("CWA", "Asia/Taipei", "緯度 經度"),
    ("KMA", "Asia/Seoul", "위도 경도"),
)
_UTC = re.compile(r"\b(UTC?|GMT)\b(?! ?[-+] ?0?[1-9])")
_ABBREVIATIONS = "|".join(name.upper() for name, hours in ZONES.items() if hours)
_LOCAL = re.compile(
    rf"(?i:local time|hora local|ora locale|heure locale|ortszeit)|\b({_ABBREVIATIONS})\b|(UTC|GMT) ?[-+] ?0?[1-9]\d?"
)


def local_time_note(table: Table) -> str | None:
    """A warning if the text above the header, or the layout, suggests local time."""
    if _UTC.search(table.preamble):
        return None
    if match := _LOCAL.search(table.preamble):
        return (
            f"the text above the header says '{match[0]}', but the times were read as UTC. Name their zone with "
            "--timezone."
        )
    keys = {key for heading in table.headings for key in heading.keys}
    for agency, zone, names in _LAYOUTS:
        if keys.issuperset(fold(names).split()):
            return (
                f"this layout, {agency}'s, often holds local time, but was read as UTC. Check an event that you "
                f"know, then give --timezone {zone} or --timezone UTC."
            )
    return None
