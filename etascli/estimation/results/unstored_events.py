"""Whether events look like those of a fit that did not store its targets, from the traces that it keeps."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.estimation.results.fit import Fit

SAME_TIME = 16 / 86_400  # days; agencies take origins this close for one earthquake


def resembles(fit: Fit, now: Observed, *, whole: bool) -> bool | None:
    """Whether `now` holds the fitted events: the `whole` of them, or only the latest. None is unknown."""
    (start, end), signs = fit.selection.window, []
    if fit.background is not None and not fit.background.held and now.region is not None:
        density = fit.background.to_density()
        signs += _shares_half(density.x + 1j * density.y, now.xy[0] + 1j * now.xy[1])
    history = fit.history.to_catalog(fit.selection).time
    if whole and len(history) > 5:
        signs += _shares_half(history * 86_400, now.sources.time * 86_400, decimals=0)
    # By default the window runs from one event to another.
    slack = min(SAME_TIME, 0.02 * (end - start) / fit.n_events)
    edges = [end] * fit.selection.end_included + [start] * (whole and bool(start % 1))
    at_edge = any(np.abs(now.targets.time - edge).min(initial=np.inf) <= slack for edge in edges)
    if any(signs) or at_edge:
        return True
    if signs or fit.selection.end_included:
        return False
    return _same_magnitudes(fit, now) if whole else None


def _shares_half(stored: Floats, found: Floats, decimals: int = 3) -> list[bool]:
    """Whether half of the smaller set is in the larger, or nothing where they are too few to tell."""
    one, other = (np.unique(values.round(decimals)) for values in (stored, found))
    least = min(len(one), len(other))
    return [len(np.intersect1d(one, other)) >= least / 2] if least >= 3 else []


def _same_magnitudes(fit: Fit, now: Observed) -> bool:
    """The last resort: a few revisions move the count, b-value and largest event less than chance would."""
    b_value = fit.derived.get("b_value")
    if b_value is None or b_value.se is None or not len(now.target_rows):
        return False
    largest = fit.magnitudes.max_magnitude - 0.5
    return bool(
        abs(len(now.target_rows) - fit.n_events) <= 2 + np.sqrt(fit.n_events) / 2
        and abs(now.b_value()[0] - b_value.value) <= b_value.se / 2
        and abs(now.sources.magnitude.max() - largest) <= 0.3 + 1e-6
    )


def lies_in_region(fit: Fit, catalog: Catalog, known: Catalog) -> bool:
    """Whether the catalog has an event in the fit's region, or without one in the box of the `known` events."""
    if catalog.x is None or catalog.y is None:
        return False
    if (region := fit.selection.to_region()) is not None:
        return bool(region.contains(catalog.x, catalog.y).any())
    if known.x is None or known.y is None or not len(known):
        return False
    x, y = ((v >= k.min()) & (v <= k.max()) for v, k in ((catalog.x, known.x), (catalog.y, known.y)))
    return bool((x & y).any())
