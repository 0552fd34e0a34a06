"""The units of GHCN-Daily's elements, from NOAA's readme. Its own files hold whole numbers."""

import re

# Each group of elements, its unit, and how many counts make one.
_ELEMENTS = (
    (r"T(MAX|MIN|AVG|OBS|AXN)|MDT[NX]|M[NX]PN|ADPT|AWBT|S[NX]\d\d", "°C", 10),
    (r"PRCP|MDPR|EVAP|MDEV|THIC|WES[DF]", "mm", 10),
    (r"SNOW|SNWD|MDSF", "mm", 1),
    (r"AWND|WSF[125GIM]", "m/s", 10),
    (r"AS[LT]P", "hPa", 10),
)
MISSING = -9999


def element_unit(element: str) -> tuple[str, int]:
    """An element's unit, where it is known, and the number by which to divide its values."""
    found = ((unit, counts) for names, unit, counts in _ELEMENTS if re.fullmatch(names, element.upper()))
    return next(found, ("", 1))
