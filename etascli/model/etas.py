"""A model with values for its parameters: what fitting returns and simulation starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_time
from etascli.catalog.delays import Delay, delayed
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import Completeness
from etascli.errors import InputError, attempts
from etascli.geometry.region import Region
from etascli.geometry.zones import Zones
from etascli.model.density import KernelDensity
from etascli.model.groups import source_groups
from etascli.model.hidden import log_weights
from etascli.model.kernels import SPACE_KERNELS, TIME_KERNELS, Curve, Shape, SpaceKernel
from etascli.model.productivity import Term, design
from etascli.model.spec import ModelSpec
from etascli.records import replace

if TYPE_CHECKING:
    from etascli.model.triggering import Triggering


def step_edges(series: Mapping[str, Series], start: float, end: float, drift: Steps | None = None) -> Floats:
    """The times from `start` to `end` between which every series, and the drift, is constant."""
    every = [s.edges for s in series.values()] + ([] if drift is None else [drift.edges])
    inner = [edges[(edges > start) & (edges < end)] for edges in every]
    return np.concatenate([[start], np.unique(np.concatenate([[], *inner])), [end]])


@dataclass(frozen=True, eq=False)
class EtasModel:
    """λ(t, x, y) = rate(t) · density_at(x, y) + Σ productivity_j · g(t − t_j) · f(r² / s_j) / s_j.

    Places are in the region's plane. A model without space has a density and an `area` of 1.
    `series` are as they were given, before any lag or memory. `drift` is a smooth background's factor on b(t).
    `recording` says how many aftershocks a catalog's sources hid, for which they then stand.
    """

    spec: ModelSpec
    parameters: Mapping[str, float]
    mc: float
    region: Region | None = None
    density: KernelDensity | None = None
    series: Mapping[str, Series] = field(default_factory=dict)
    terms: tuple[Term, ...] = ()
    drift: Steps | None = None
    recording: Completeness | None = None

    def delay(self, name: str) -> Delay:
        """A series' lag and memory."""
        return Delay.of(self.parameters, name)

    @cached_property
    def acting(self) -> dict[str, Series]:
        """The series as they enter b(t), after their lags and memories."""
        return {name: delayed(self.series[name], self.delay(name)) for name in self.spec.series}

    @property
    def area(self) -> float:
        return self.region.area if self.region is not None and self.spec.spatial else 1.0

    @property
    def time_kernel(self) -> Shape | Curve:
        """g, with `value`, `integral`, `total` and `sample`."""
        return TIME_KERNELS[self.spec.time_kernel].shape(self.parameters)

    @property
    def space_kernel(self) -> SpaceKernel:
        """f. Where it is not `radial`, offspring fall uniformly over the region."""
        return SPACE_KERNELS[self.spec.space_kernel if self.spec.triggers else "none"]

    def all_recorded(self) -> EtasModel:
        """For catalogs that miss nothing, such as simulated ones, where no source stands for unrecorded events."""
        terms = tuple(replace(term, values=(0.0,) * len(term.values), zones=()) for term in self.terms)
        return (
            self if terms == self.terms and not self.recording else replace(self, terms=terms, recording=None)
        )

    def without_ruptures(self) -> EtasModel:
        """With round kernels alone, for events that are not one catalog in time order."""
        if not self.spec.ruptures:
            return self
        return replace(self, spec=replace(self.spec, ruptures=False, rupture_traces=()))

    def places(self, events: Catalog) -> tuple[Floats, Floats]:
        """The events in the region's plane; zeros for a model without space."""
        if not self.spec.spatial or self.region is None or events.x is None or events.y is None:
            return np.zeros(len(events)), np.zeros(len(events))
        return self.region.project(events.x, events.y)

    def triggering(self, events: Catalog, x: Floats, y: Floats) -> Triggering:
        """The triggering terms of events at the places (x, y) of the plane."""
        from etascli.model.triggering import Triggering  # it loads the compiler

        return Triggering(
            self.spec,
            self.terms,
            self.mc,
            events,
            source_groups(self.spec, events, x, y, self.region),
            self.area,
            log_weights(self.recording, self.mc, events, x, y, self.region),
        )

    def productivity(self, events: Catalog) -> Floats:
        """kappa0 · exp(alpha · m + beta · z) for each event."""
        theta = self.parameters
        if not self.spec.triggers or theta["kappa0"] == 0:
            return np.zeros(len(events))
        beta = np.array([theta[name] for term in self.terms for name in term.parameters])
        eta = theta["alpha"] * (events.magnitude - self.mc) + design(self.terms, events) @ beta
        return np.sign(theta["kappa0"]) * np.exp(eta + np.log(abs(theta["kappa0"])))

    def scale(self, magnitude: Floats) -> Floats:
        """s = exp(gamma · m), by which an event's magnitude stretches squared distances."""
        return np.exp(self.parameters.get("gamma", 0.0) * (magnitude - self.mc))

    def rate(self, time: Floats) -> Floats:
        """b(t): background events a day in the whole region."""
        return (
            self._steady_rate(time) if self.drift is None else self._steady_rate(time) * self.drift.at(time)
        )

    def _steady_rate(self, time: Floats) -> Floats:
        effect = np.zeros(np.shape(time))
        for name in self.spec.series:
            values = self.acting[name].at(time)
            if np.isnan(values).any():
                when = format_time(float(np.min(time[np.isnan(values)])), self.series[name].dated)
                raise InputError(
                    f"The series '{name}' has no value at {when}. Give one that covers that time."
                )
            effect += self.parameters[f"nu.{name}"] * values
        if self.spec.has_trend:
            return self._trend_total() * np.exp(effect)
        mu = self.parameters["mu"]
        if self.spec.link == "exp":
            return mu * np.exp(effect)
        if (mu + effect < -1e-9 * (abs(mu) + np.abs(effect).max(initial=0.0))).any():
            raise InputError(
                "With --link linear these values of the series make the background rate negative. "
                "Use --link exp, or values within the range that was fitted."
            )
        return np.maximum(mu + effect, 0.0)

    def rate_steps(self, start: float, end: float) -> Steps:
        """b(t) from `start` to `end`."""
        edges = step_edges(self.acting, start, end, self.drift)
        return Steps(edges, self.rate((edges[:-1] + edges[1:]) / 2))

    def density_at(self, x: Floats, y: Floats) -> Floats:
        """ρ(x, y), which integrates to 1 over the region."""
        if self.spec.has_trend:
            return self._trend(x, y) / self._trend_total()
        if self.density is not None and self.region is not None:
            return self.density.at(x, y, self.region)
        return np.full(np.shape(x), 1 / self.area)

    def shares_of(self, zones: Zones) -> Floats:
        """Each zone's share of ρ."""
        shares, density = np.array([zone.area for zone in zones.regions]) / self.area, self.density
        return (
            shares if density is None else density.in_regions(zones.regions) + density.uniform_share * shares
        )

    def density_nodes(self) -> tuple[Floats, Floats]:
        """Values of ρ, and the area over which each holds, for integrating a function of ρ."""
        if self.region is None or not (self.spec.has_trend or self.density):
            return np.full(1, 1 / self.area), np.full(1, self.area)
        if self.density is not None:
            return self.density.levels(self.region)
        x, y, areas = self.region.quadrature
        return self.density_at(x, y), areas

    def sample_places(self, rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
        """`n` places drawn from ρ; zeros for a model without space."""
        if self.region is None or not self.spec.spatial:
            return np.zeros(n), np.zeros(n)
        if self.density is not None:
            return self.density.sample(rng, n, self.region)
        if not self.spec.has_trend:
            return self.region.sample(rng, n)
        peak = self._trend(*self.region.corners.T).max()
        kept_share = self._trend_total() / (peak * self.area)
        places = np.empty((2, 0))
        for _ in attempts("Drawing background events in the region", 100):
            if places.shape[1] >= n:
                break
            size = min(int(1.1 * (n - places.shape[1]) / kept_share) + 16, 4_000_000)
            x, y = self.region.sample(rng, size)
            places = np.hstack([places, np.array([x, y])[:, rng.random(size) * peak < self._trend(x, y)]])
        return places[0, :n], places[1, :n]

    def _trend(self, x: Floats, y: Floats) -> Floats:
        theta = self.parameters
        plane = theta["intercept"] + theta["slope_x"] * x + theta["slope_y"] * y
        return plane if self.spec.background == "linear" else np.exp(plane)

    def _trend_total(self) -> float:
        assert self.region is not None
        x, y, weights = self.region.quadrature
        return float(self._trend(x, y) @ weights)
