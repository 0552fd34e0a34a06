"""The choice among one event's magnitudes."""

import re
from collections.abc import Sequence
from contextlib import suppress

# From about here mb and ML saturate, and understate an event by up to a whole unit.
SATURATION = 6.0
SCALE = re.compile(r"[Mm]\S{0,6}")


def best_magnitude(
    magnitudes: Sequence[tuple[str, str]], first_is_preferred: bool = False
) -> tuple[str, str]:
    """Among (value, scale) pairs a moment magnitude, or else a large Ms, or else the first.

    An agency's preferred magnitude keeps its catalog on one scale, so it yields only where it has saturated.
    """

    def size(magnitude: tuple[str, str]) -> float:
        with suppress(ValueError):
            return float(magnitude[0])
        return float("nan")

    def rank(magnitude: tuple[str, str]) -> int:
        scale = magnitude[1].strip().lower()
        if scale.startswith("mw"):
            return 0 if re.fullmatch("mw[wcrb]?", scale) else 1  # Mwp and Mw(mB) are only estimates of Mw
        return 2 if scale.startswith("ms") and size(magnitude) >= max(SATURATION, size(first)) else 3

    given = [magnitude for magnitude in magnitudes if magnitude[0].strip()] or [("", "")]
    first = given[0]
    best = min(given, key=rank)
    return first if first_is_preferred and not size(best) >= max(SATURATION, size(first)) else best
