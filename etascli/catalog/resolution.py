"""How finely a catalog's places and times are given."""

import numpy as np

from etascli.catalog.events import Catalog
from etascli.geometry.projection import KM_A_DEGREE

_CLOCK_STEPS = {"a day": 86_400, "an hour": 3600, "10 minutes": 600, "a minute": 60, "a second": 1}


def time_resolution(catalog: Catalog) -> tuple[float, str]:
    """The step to which at least half of the times were rounded, in days and in words; 0 if under a second."""
    steps = {name: seconds / 86_400 for name, seconds in _CLOCK_STEPS.items()}
    if not catalog.dated:
        steps |= {f"{10.0**-k:g} days": 10.0**-k for k in range(1, 5)}
    # A zone or an origin may shift the grid, so it is the waits that are tested.
    waits = np.diff(np.unique(catalog.time))
    for name, step in sorted(steps.items(), key=lambda item: -item[1]) if len(waits) >= 3 else ():
        multiples = waits / step
        if (
            np.mean((np.abs(multiples - np.rint(multiples)) < min(2e-8 / step, 2e-4)) & (multiples > 0.5))
            >= 0.5
        ):
            return step, name
    return 0.0, ""


def repeat_resolution(catalog: Catalog) -> float:
    """The step to which places were rounded, in km or planar units; 0 where no epicentre repeats."""
    if catalog.x is None or catalog.y is None:
        return 0.0
    (xs, column), (ys, row) = (np.unique(axis, return_inverse=True) for axis in (catalog.x, catalog.y))
    keys = np.sort(column * len(ys) + row)
    places = keys[np.diff(keys, prepend=-1) > 0]
    if len(places) == len(catalog):
        return 0.0
    values, gaps = np.array([xs[places // len(ys)], ys[places % len(ys)]]), np.r_[np.diff(xs), np.diff(ys)]
    step, extent = float(gaps.min(initial=np.inf)), np.ptp(values, axis=1).max()
    decimal = [10.0**k for k in range(3, -8, -1)]
    # Catalogs mix precisions, so most places are enough. Minutes and seconds of arc are steps too.
    for candidate in sorted(
        [*decimal, *[1 / 60, 1 / 600, 1 / 3600, 1 / 6000] * catalog.geographic], reverse=True
    ):
        if candidate >= extent:
            continue
        multiples = values / candidate
        on_grid = (np.abs(multiples - np.round(multiples)) < 0.004).all(axis=0)
        if on_grid.mean() >= 0.8:
            step = candidate
            break
    return step * (KM_A_DEGREE if catalog.geographic else 1.0) if np.isfinite(step) else 0.0
