"""What is known when a forecast starts, and what the fit says of an event of each magnitude."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import rupture_length
from etascli.catalog.local_steps import LocalSteps
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import Rise
from etascli.forecasting import constants as const
from etascli.forecasting.carried import Carried
from etascli.forecasting.sequences.regimes import REGIMES, regimes_at
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.productivity import DEEP, deepness, given_terms

_SPAN = 12.0  # of magnitudes above Mc, beyond which nothing is tabulated


@dataclass(frozen=True, eq=False)
class History:
    """The regional `model`, and its `sources` before `at`. The catalog is trusted from `start` on.

    `background` is the model's mean rate. An event of `threshold` or more is large. `rise` gives Mc(t) after
    a large event, on top of any `local_mc` of the fit. Without a `regime`, each event's place gives it.
    """

    model: EtasModel
    law: GutenbergRichter
    sources: Catalog
    xy: tuple[Floats, Floats]
    in_region: Bools
    start: float
    at: float
    background: float
    regime: str | None
    threshold: float
    rise: Rise
    local_mc: LocalSteps | None
    carried: Carried

    @property
    def has_zones(self) -> bool:
        """Whether aftershocks lie near their parents. Otherwise a sequence fills the whole region."""
        return self.model.space_kernel.radial

    def is_large(self, magnitude: Floats) -> Bools:
        return magnitude >= self.threshold - TOLERANCE

    @property
    def background_sample(self) -> tuple[Floats, Floats, Any]:
        """Places drawn from the background, and their k-d tree."""
        from scipy.spatial import KDTree

        def drawn() -> tuple[Floats, Floats, Any]:
            x, y = self.model.places_at(np.random.default_rng(0), np.full(20_000, self.at))
            return x, y, KDTree(self.model.space.points(x, y))

        return self.carried.get(("background", self.model.field and self.at), drawn)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """Magnitudes, the distances that hold 90% of their offspring, and the kernel's mass within a zone."""
        model, top = self.model, max(self.law.max_magnitude, self.sources.magnitude.max())
        magnitudes = np.linspace(model.mc, min(top, model.mc + _SPAN), 50)
        if not self.has_zones:
            return magnitudes, np.full(50, 1e150), np.ones(50)
        radii = math.sqrt(model.area) * np.geomspace(1e-5, 1.0, 101)
        f = model.space_kernel.shape(model.parameters)
        v = radii**2 / model.scale(magnitudes)[:, None]
        mass = f.integral(np.zeros(v.size), v.ravel()).reshape(v.shape)
        reach = np.array([np.interp(0.9 * row[-1], row, radii) for row in mass])
        v = self._radius(magnitudes, reach) ** 2 / model.scale(magnitudes)
        return magnitudes, reach, np.pi * f.integral(np.zeros(50), v)

    def _radius(self, magnitude: Floats, reach: Floats) -> Floats:
        if not (self.sources.geographic and self.has_zones):
            return 2 * reach
        length = rupture_length(magnitude)
        return np.minimum(
            length + np.clip(reach, const.MARGIN[0], const.MARGIN[1] + length), const.WIDEST_ZONE
        )

    def reach(self, magnitude: Floats) -> Floats:
        return np.interp(magnitude, *self._table[:2])

    def radius(self, magnitude: Floats) -> Floats:
        """Of an event's zone: its rupture, and the kernel's reach, which covers errors of location."""
        return self._radius(magnitude, self.reach(magnitude))

    @cached_property
    def _by_covariates(self) -> tuple[Floats, float]:
        growth = np.exp(self.model.parameters["alpha"] * (self.sources.magnitude - self.model.mc))
        at_mc = self.model.productivity(self.sources) / growth / 10**self.fitted_by_depth
        return at_mc / at_mc.mean(), float(at_mc.mean())

    @cached_property
    def fitted_by_depth(self) -> Floats:
        """log10 of the factor that the fit's own allowance for deep events puts on each source."""
        return deepness(self.sources) * self.model.parameters.get(DEEP.parameters[0], 0.0) / math.log(10)

    @property
    def covariates(self) -> Floats:
        """The factor by which its other covariates move each source's productivity from their mean."""
        return self._by_covariates[0]

    @cached_property
    def in_first_days(self) -> float:
        """The integral of the fit's time kernel."""
        return float(self.model.time_kernel.integral(np.zeros(1), np.full(1, const.FIRST_DAYS))[0])

    def count(self, magnitude: Floats) -> Floats:
        """By the fit, an event's direct aftershocks in its zone and its first days."""
        growth = np.exp(self.model.parameters["alpha"] * (magnitude - self.model.mc))
        return growth * np.interp(magnitude, *self._table[::2]) * self._by_covariates[1] * self.in_first_days

    @cached_property
    def means(self) -> tuple[float, float]:
        """Over the magnitude law: the small events' part of `count`, and the large ones' of 10^(M − Mc)."""
        law = self.law
        edges = np.linspace(law.mc, min(law.max_magnitude + law.bin_width, law.mc + _SPAN), 500)
        m, chance, large = edges[:-1], -np.diff(law.survival(edges)), self.is_large(edges[:-1])
        return (chance * self.count(m))[~large].sum(), (chance * 10 ** (m - law.mc))[large].sum()

    def regimes(self, rows: Ints) -> list[str]:
        return [self.regime] * len(rows) if self.regime else regimes_at(self.sources.take(rows))

    @cached_property
    def by_depth(self) -> Floats:
        """log10 of the factor that each source's depth puts on its productivity, unless depth is a covariate."""
        is_given = any(term.column.lower() == "depth" for term in given_terms(self.model.terms))
        return deepness(self.sources) * const.DEEP_FALL * (not is_given)

    @cached_property
    def small_by_depth(self) -> Floats:
        """The same for small events, since a fit of a deep region has the fall already."""
        if DEEP in self.model.terms:
            return np.zeros(len(self.sources))
        fitted = np.log10(np.mean(10**self.by_depth)) if self.background else 0.0
        return np.minimum(self.by_depth - fitted, 0.0)

    def generic_levels(self, rows: Ints) -> Floats:
        """Before anything is seen, these events have 10^(level + M − Mc) direct aftershocks in their first days."""
        levels = [REGIMES[name].level(self.law.mc) for name in self.regimes(rows)]
        return np.array(levels) + self.by_depth[rows] + np.log10(self.covariates[rows])
