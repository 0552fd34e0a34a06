"""Refusing a window or an Mc that a catalog plainly does not cover, since a fit would take that for silence."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError

# Fewer events do not show how long the catalog's pauses may be.
_FEWEST = 20
# A shorter share of the window changes no rate by much.
_NEGLIGIBLE = 0.02


def check_coverage(catalog: Catalog, observed: Observed) -> None:
    """Refuse a selection that reaches past the catalog, in time or in magnitude."""
    check_window(catalog, *observed.window)
    check_mc(catalog, observed.domain.mc, observed.reduced_magnitudes)


def check_window(catalog: Catalog, start: float, end: float, end_flag: str = "--end") -> None:
    """Refuse a window with a silence far longer than the catalog's other pauses, unless it is vouched for."""
    if len(catalog) < _FEWEST:
        return
    time, pauses = catalog.time, np.diff(catalog.time)
    first = min(time[0], np.inf if catalog.complete_from is None else catalog.complete_from)
    last = max(time[-1], -np.inf if catalog.complete_until is None else catalog.complete_until)
    usual = max(3 * float(pauses.max()), _NEGLIGIBLE * (end - start))
    for flag, edge, silence, word, statement in (
        ("--start", first, first - start, "before its start", "--complete-from"),
        (end_flag, last, end - last, "after its end", "--complete-until"),
    ):
        if silence > usual:
            raise InputError(
                f"{catalog.name} does not cover the window: {flag} is {float(f'{silence:.4g}'):,g} days {word}, at "
                f"{format_day(edge, catalog.dated)}, and "
                f"that time would count as quiet. Move {flag}; or if it really was quiet, give {statement} too."
            )
    k = int(pauses.argmax())
    hole = min(time[k + 1], end) - max(time[k], start)
    vouched = catalog.complete_from is not None and catalog.complete_from <= time[k]
    if (
        _FEWEST <= k < len(catalog) - _FEWEST
        and hole > max(10 * np.partition(pauses, -2)[-2], _NEGLIGIBLE * (end - start))
        and not vouched
    ):
        raise InputError(
            f"{catalog.name} has nothing from {format_day(time[k], catalog.dated)} to "
            f"{format_day(time[k + 1], catalog.dated)}, over ten times as long as any other pause. Add the events of "
            "that time, or fit one side of it. If it really was quiet, give --complete-from with the catalog's start."
        )


def check_mc(catalog: Catalog, mc: float, magnitudes: Floats) -> None:
    """Refuse an Mc below where the `magnitudes`, which should start at it, really do."""
    if len(magnitudes) < _FEWEST:
        return
    start = float(catalog.magnitude.min())
    if start - mc <= max(0.05, catalog.magnitude_bin() - TOLERANCE):
        # A few events may lie far below a catalog's cut, as their magnitudes were revised later.
        start = float(np.quantile(magnitudes, 0.01, method="lower"))
        if start - mc < 0.5:
            return
    # At b = 1, the chance that n events all miss the first Δ above Mc is 10^(−nΔ).
    if len(magnitudes) * (start - mc) > 6:
        raise InputError(
            f"Mc = {mc:g} is below the magnitudes of {catalog.name}, which start at {start:g}, so the b-value and "
            f"the productivity would be wrong. Give --mc {start:g} or more."
        )
