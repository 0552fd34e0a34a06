"""Generic aftershock parameters by tectonic regime.

The values are the USGS's, from its Operational Aftershock Forecasting software: for ETAS after van der Elst et
al. (2022), and for the model of Reasenberg and Jones (1989) after Page et al. (2016). `regimes.npz` samples its map of
the regimes of García et al. (2012) at every quarter of a degree.
"""

import functools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.forecasting.constants import BEYOND_REGIME, FIRST_DAYS
from etascli.io.words import suggestion
from etascli.model.productivity import DEEP_KM


class Generic(NamedTuple):
    """An event triggers M ≥ Mc at the rate 10^(a + M − Mc) (t + c)^−p. `spread` is the deviation of a."""

    a: float
    spread: float
    p: float
    c: float


class Regime(NamedTuple):
    """`etas` counts an event's direct aftershocks, and `reasenberg_jones` those of all generations.

    The a of `etas` holds for events from the magnitude `reference` up to `largest`.
    """

    usgs_name: str
    etas: Generic
    reasenberg_jones: Generic
    largest: float = 9.0
    reference: float = 4.5

    def above(self, mc: float) -> Generic:
        """`etas` for another Mc. Each unit of magnitude triggers as much, so a follows the range that is counted."""
        ratio = (self.largest - self.reference) / max(self.largest - mc, 1.0)
        return self.etas._replace(a=self.etas.a + math.log10(ratio))

    def level(self, mc: float) -> float:
        """The median event has 10^(level + M − Mc) direct aftershocks in its first days."""
        a, _, p, c = self.above(mc)
        a -= math.log(10) * BEYOND_REGIME**2 / 2
        return a + math.log10(((FIRST_DAYS + c) ** (1 - p) - c ** (1 - p)) / (1 - p))


DEFAULT = "global"
# The USGS gives no global Reasenberg–Jones values; those of shallow continental crust lie mid-way among its regimes.
_CONTINENTAL = Generic(-2.42, 0.63, 0.98, 0.018)
REGIMES = {
    "global": Regime("global-average", Generic(-2.43, 0.40, 0.97, 0.0027), _CONTINENTAL, 9.5),
    "california": Regime(
        "california", Generic(-2.35, 0.30, 1.01, 0.017), Generic(-2.30, 0.50, 0.83, 0.0033), reference=2.5
    ),
    "active-continental": Regime("ansr-shalcon", Generic(-2.46, 0.30, 0.96, 0.0017), _CONTINENTAL),
    "deep-continental": Regime(
        "ansr-deepcon", Generic(-2.23, 0.32, 1.08, 0.0087), Generic(-2.13, 0.52, 0.98, 0.018)
    ),
    "stable-continental": Regime(
        "scr-generic", Generic(-2.36, 0.71, 1.04, 0.054), Generic(-2.85, 0.78, 0.73, 0.018)
    ),
    "subduction": Regime(
        "sz-generic", Generic(-2.27, 0.29, 0.98, 0.0034), Generic(-2.47, 0.63, 0.88, 0.018), 9.5
    ),
    "subduction-onshore": Regime(
        "sz-onshore", Generic(-2.28, 0.37, 0.93, 0.0019), Generic(-2.34, 0.60, 0.81, 0.018), 9.5
    ),
    "back-arc": Regime(
        "sz-inlback", Generic(-2.47, 0.39, 0.98, 0.0004), Generic(-2.43, 0.66, 0.86, 0.018), 9.5
    ),
    "outer-rise": Regime(
        "sz-outertr", Generic(-2.30, 0.39, 1.02, 0.0024), Generic(-2.42, 0.64, 0.92, 0.018), 9.5
    ),
    "oceanic-boundary": Regime(
        "ansr-oceanbd", Generic(-2.96, 0.42, 1.01, 0.0027), Generic(-3.19, 0.60, 1.08, 0.018)
    ),
    "stable-oceanic": Regime(
        "sor-generic", Generic(-3.30, 0.34, 1.14, 0.00014), Generic(-3.04, 0.67, 0.97, 0.018)
    ),
    "hotspot": Regime("ansr-hotspot", Generic(-3.14, 0.57, 1.11, 0.0001), Generic(-3.00, 0.68, 1.12, 0.018)),
}


def regime_name(given: str) -> str:
    """The key in `REGIMES` of a regime, which may be given by the USGS's name."""
    names = {regime.usgs_name: name for name, regime in REGIMES.items()} | {name: name for name in REGIMES}
    if given.lower() not in names:
        raise InputError(
            f"--regime '{given}' is unknown.{suggestion(given, names)} Use {', '.join(REGIMES)}."
        )
    return names[given.lower()]


@functools.cache
def _map() -> tuple[Any, Any]:
    with np.load(Path(__file__).with_suffix(".npz")) as file:
        return file["names"], file["cells"]


def regimes_at(events: Catalog) -> list[str]:
    """The regime at each epicentre. It says nothing of a deep event."""
    if not events.geographic or events.x is None or events.y is None:
        return [DEFAULT] * len(events)
    (names, cells), degrees = _map(), np.array([events.y + 90, (events.x + 180) % 360])
    found = names[cells[tuple(np.rint(4 * degrees).astype(int))]]
    return list(np.where(events.depth is not None and events.depth > DEEP_KM[1], DEFAULT, found).tolist())
