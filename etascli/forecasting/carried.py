"""What the forecasts from one fit share, and the sources and the model that each starts from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.model.etas import EtasModel
from etascli.model.rupture_kernel import USUAL, Trace
from etascli.model.triggering import Triggering
from etascli.records import replace

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Carried:
    """What depends on the fit alone. `seed` draws its parameters, and a `replayed` catalog is the one it saw."""

    seed: int
    replayed: bool = False
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]


def acting(
    model: EtasModel, events: Catalog, at: float, xy: tuple[Floats, Floats] | None = None
) -> Triggering:
    """The events' triggering, without the groups of sources that have ceased by then."""
    found = model.triggering(events, *(xy or model.places(events)))
    found.parts = [p for p in found.parts if p.sources.spans is None or p.sources.spans[1].max() > at]
    return found


def with_ruptures(model: EtasModel, traces: tuple[Trace, ...] = ()) -> EtasModel | None:
    """The model with ruptures and these traces. One fitted without takes the usual patches, unless it cannot."""
    spec, theta = model.spec, model.parameters
    if not spec.ruptures:
        is_placed = model.space_kernel.radial and model.region is not None and model.region.geographic
        if not (is_placed and np.isfinite(model.space_kernel.total(theta))):
            return None
        # A patch is no narrower than the kernel of a small event, which holds the errors of location.
        theta = {**theta, **USUAL, "rupture.d": max(USUAL["rupture.d"], theta.get("d", 0.0))}
    spec = replace(spec, ruptures=True, rupture_traces=(*spec.rupture_traces, *traces))
    return replace(model, spec=spec, parameters=theta)
