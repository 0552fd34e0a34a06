"""How finely a catalog's places are given."""

import numpy as np

from etascli.catalog.events import Catalog

KM_A_DEGREE = 111.2


def repeat_resolution(catalog: Catalog) -> float:
    """The step to which places were rounded, in km or planar units; 0 where no epicentre repeats."""
    if catalog.x is None or catalog.y is None:
        return 0.0
    places = np.unique(catalog.x + 1j * catalog.y)
    if len(places) == len(catalog):
        return 0.0
    values = np.array([places.real, places.imag])
    gaps = np.concatenate([np.diff(np.unique(axis)) for axis in values])
    step = float(gaps.min(initial=np.inf))
    decimal = [10.0**k for k in range(3, -8, -1)]
    # Catalogs mix precisions, so most places are enough. Minutes and seconds of arc are steps too.
    for candidate in sorted(
        [*decimal, *[1 / 60, 1 / 600, 1 / 3600, 1 / 6000] * catalog.geographic], reverse=True
    ):
        multiples = values / candidate
        on_grid = (np.abs(multiples - np.round(multiples)) < 0.004).all(axis=0)
        if on_grid.mean() >= 0.8 and candidate < np.ptp(values, axis=1).max():
            step = candidate
            break
    return step * (KM_A_DEGREE if catalog.geographic else 1.0) if np.isfinite(step) else 0.0
