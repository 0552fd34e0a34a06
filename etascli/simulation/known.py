"""The known events as sources, prepared once for all runs of a forecast."""

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.model.etas import EtasModel
from etascli.model.offspring import Offspring, Own
from etascli.model.rupture_kernel import USUAL, Trace
from etascli.model.triggering import Triggering
from etascli.records import replace
from etascli.simulation.generations import Generation

# A group of runs samples the sources that have under this share of all offspring, and at most `_FEW` each.
_SHARE, _FEW = 1 / 2000, 0.01


class Known:
    """Most sources are old, and have almost no offspring. So each group takes a sample that stands for them all,
    which keeps the mean and adds under 1% to the variance."""

    def __init__(
        self, model: EtasModel, sources: Catalog, xy: tuple[Floats, Floats], window: tuple[float, float]
    ) -> None:
        self.history, self._triggering = Generation(sources, *xy, None), None
        if model.spec.triggers and model.parameters["kappa0"] > 0 and len(sources):
            self._triggering = acting(model, sources, window[0], xy)
            offspring = Offspring(model, self._triggering, window, Own(np.ones(len(sources))))
            mean = np.nan_to_num(np.bincount(offspring.event, offspring.mean, len(sources)), nan=_FEW)
            self._chance = np.clip(mean / max(min(_SHARE * mean.sum(), _FEW), 1e-300), 1e-3, 1.0)

    def offspring(
        self,
        model: EtasModel,
        window: tuple[float, float],
        rng: np.random.Generator,
        omitted: Ints | None = None,
    ) -> list[Offspring]:
        if self._triggering is None or model.parameters["kappa0"] <= 0:
            return []
        factor = (rng.random(len(self._chance)) < self._chance) / self._chance
        factor[[] if omitted is None else omitted] = 0.0
        return [Offspring(model, self._triggering, window, Own(factor))]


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
