"""A kernel background as a fit stores it."""

from __future__ import annotations

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.estimation.results.hashes import digest, event_numbers
from etascli.estimation.results.packing import Packed, pack, unpack
from etascli.model.density import KernelDensity


class CrossFitted(msgspec.Struct, kw_only=True):
    """The density that each target had in the likelihood: that of the other blocks of time.

    `events` are numbers made from the targets' times and places, in rising order. So many events were `added`
    and `revised` after the density was made, where refits have kept it.
    """

    events: Packed
    density: Packed
    added: int = 0
    revised: int = 0

    @staticmethod
    def of(targets: Catalog, density: Floats) -> CrossFitted:
        events, first = np.unique(event_numbers(targets), return_index=True)
        return CrossFitted(events=pack(events), density=pack(density[first]))

    def at(self, events: Catalog) -> Floats:
        """The density of each event that was a target, and NaN for any other."""
        known, wanted = unpack(self.events), event_numbers(events)
        order, place = np.argsort(wanted), np.empty(len(wanted), np.int64)
        place[order] = np.minimum(np.searchsorted(known, wanted[order]), len(known) - 1)  # quicker in order
        return np.where(known[place] == wanted, unpack(self.density)[place], np.nan)


class StoredDensity(msgspec.Struct, kw_only=True):
    """A kernel background. `held` says that it came from another fit; `hash` tells two apart."""

    hash: str
    held: bool = False
    settings: dict[str, float] = {}
    uniform_share: float = 0.0
    x: Packed
    y: Packed
    weight: Packed
    hx: Packed
    hy: Packed | None = None
    cross_fitted: CrossFitted | None = None

    @staticmethod
    def of(
        density: KernelDensity,
        settings: dict[str, float],
        *,
        held: bool,
        cross_fitted: CrossFitted | None = None,
    ) -> StoredDensity:
        arrays = [density.x, density.y, density.weight, density.hx, density.hy]
        arrays += [unpack(cross_fitted.density)] if cross_fitted else []
        return StoredDensity(
            hash=digest(*arrays),
            held=held,
            settings=settings,
            uniform_share=density.uniform_share,
            x=pack(density.x),
            y=pack(density.y),
            weight=pack(density.weight),
            hx=pack(density.hx),
            hy=None if np.array_equal(density.hx, density.hy) else pack(density.hy),
            cross_fitted=cross_fitted,
        )

    def to_density(self) -> KernelDensity:
        x, y, weight, hx, hy = map(unpack, (self.x, self.y, self.weight, self.hx, self.hy or self.hx))
        return KernelDensity(x, y, weight, hx, hy, self.uniform_share)

    def at_targets(self, observed: Observed) -> Floats:
        """ρ as the likelihood has it: cross-fitted for the events that made it, and of all blocks for others."""
        targets = observed.targets
        known = self.cross_fitted.at(targets) if self.cross_fitted else np.full(len(targets), np.nan)
        return filled(known, self.to_density(), observed)


def filled(rho: Floats, density: KernelDensity, observed: Observed) -> Floats:
    """ρ at the targets, taken from the density where it is NaN."""
    if (new := np.isnan(rho)).any():
        assert observed.region is not None
        x, y = (v[observed.target_rows[new]] for v in observed.xy)
        rho[new] = density.at(x, y, observed.region)
    return rho
