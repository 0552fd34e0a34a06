"""What is known when a forecast starts, and the sizes that an event's magnitude implies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import rupture_length
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import Rise
from etascli.forecasting.sequences.regimes import Generic
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter

SPAN = 12.0  # of magnitudes above Mc, beyond which nothing is tabulated
_WIDEST_ZONE = 1000.0  # km
_ROUND = 0.25  # of a rupture's length


@dataclass(frozen=True, eq=False)
class History:
    """The regional `model`, and its `sources` before `at`. The catalog is trusted from `start` on.

    `background` is the model's mean rate. An event of `threshold` or more is large. `rise` gives Mc(t) after
    a large event, on top of any `mc_steps` of the fit.
    """

    model: EtasModel
    law: GutenbergRichter
    sources: Catalog
    start: float
    at: float
    background: float
    generic: Generic
    threshold: float
    rise: Rise
    mc_steps: Steps | None = None

    @cached_property
    def xy(self) -> tuple[Floats, Floats]:
        return self.model.places(self.sources)

    @cached_property
    def in_region(self) -> Bools:
        region, sources = self.model.region, self.sources
        if region is None or sources.x is None or sources.y is None:
            return np.ones(len(sources), bool)
        return region.contains(sources.x, sources.y)

    @property
    def has_zones(self) -> bool:
        """Whether aftershocks lie near their parents. Otherwise a sequence fills the whole region."""
        return self.model.space_kernel.radial

    @cached_property
    def background_places(self) -> tuple[Floats, Floats]:
        return self.model.sample_places(np.random.default_rng(0), 20_000)

    @cached_property
    def _kernel_table(self) -> tuple[Floats, Floats, Floats]:
        """Magnitudes, log distances up to the region's size, and the space kernel's mass within them."""
        model = self.model
        assert model.region is not None
        top = max(self.law.max_magnitude, self.sources.magnitude.max(initial=-np.inf))
        magnitudes = np.linspace(model.mc, min(top, model.mc + SPAN), 25)
        radii = math.sqrt(model.area) * np.geomspace(1e-5, 1.0, 101)
        v = radii**2 / model.scale(magnitudes)[:, None]
        mass = np.pi * model.space_kernel.shape(model.parameters).integral(np.zeros(v.size), v.ravel())
        return magnitudes, np.log(radii), mass.reshape(v.shape)

    @cached_property
    def _reaches(self) -> dict[float, Floats]:
        _, log_radii, mass = self._kernel_table
        return {
            share: np.array([np.interp(share * row[-1], row, log_radii) for row in mass])
            for share in (0.5, 0.9)
        }

    def reach(self, magnitude: Floats, share: float) -> Floats:
        """The distance within which the regional model puts half, or 0.9, of an event's offspring."""
        return np.exp(np.interp(magnitude, self._kernel_table[0], self._reaches[share]))

    def regional_mass(self, magnitude: Floats, radius: float) -> Floats:
        """The mass of the regional space kernel within a distance."""
        if not self.has_zones:
            return np.ones(len(magnitude))
        magnitudes, log_radii, mass = self._kernel_table
        return np.interp(magnitude, magnitudes, [np.interp(math.log(radius), log_radii, row) for row in mass])

    def length(self, magnitude: Floats) -> Floats:
        """Of a rupture. Planar coordinates have no known unit, so there it is the regional kernel's reach."""
        if not self.sources.geographic:
            return self.reach(magnitude, 0.9)
        return np.minimum(rupture_length(magnitude), _WIDEST_ZONE)

    def width(self, magnitude: Floats) -> Floats:
        """The median distance of an event's offspring: the regional model's, within what its rupture allows."""
        if not self.has_zones:
            return np.ones(len(magnitude))
        return np.exp(np.interp(magnitude, self._kernel_table[0], self._log_widths))

    @cached_property
    def _log_widths(self) -> Floats:
        magnitude = self._kernel_table[0]
        width = np.maximum(self.reach(magnitude, 0.5), _ROUND * self.length(magnitude))
        return np.log(np.minimum(width, self.radius(magnitude) / 2))

    def radius(self, magnitude: Floats) -> Floats:
        """Of an event's zone: its rupture, and the regional kernel's reach, which covers errors of location."""
        if not self.has_zones:
            return np.full(len(magnitude), np.inf)
        length, reach = self.length(magnitude), self.reach(magnitude, 0.9)
        if not self.sources.geographic:
            return length + reach
        return np.minimum(length + np.clip(reach, 5.0, 50.0 + length), _WIDEST_ZONE)
