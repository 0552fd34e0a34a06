"""A model with values for its parameters: what fitting returns and simulation starts from."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_time
from etascli.catalog.delays import Delay
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import Completeness
from etascli.errors import InputError, attempts
from etascli.geometry.plane import Plane
from etascli.geometry.region import Region, space_of
from etascli.geometry.zones import Zones
from etascli.model.density import KernelDensity
from etascli.model.field import Field, step_of
from etascli.model.groups import source_groups
from etascli.model.hidden import log_weights
from etascli.model.kernels import SPACE_KERNELS, TIME_KERNELS, Curve, Shape, SpaceKernel
from etascli.model.productivity import Term, design
from etascli.model.responses import Response, delayed_series, time_columns, time_responses
from etascli.model.spec import ModelSpec
from etascli.records import replace

if TYPE_CHECKING:
    from etascli.model.triggering import Triggering


def step_edges(
    series: Mapping[str, Series],
    start: float,
    end: float,
    drift: Steps | None = None,
    field: Field | None = None,
) -> Floats:
    """The times from `start` to `end` between which every series, and the drift, is constant."""
    every = [s.between(start, end).edges for s in series.values()] + ([] if drift is None else [drift.edges])
    every += [field.edges(start, end)] if field else []
    inner = [edges[(edges > start) & (edges < end)] for edges in every]
    return np.concatenate([[start], np.unique(np.concatenate([[], *inner])), [end]])


@dataclass(frozen=True, eq=False)
class EtasModel:
    """λ(t, x, y) = rate(t) · density_at(x, y) · tilt(t, x, y) + Σ productivity_j · g(t − t_j) · f(r² / s_j) / s_j.

    Places are in the region's plane. A model without space has a density and an `area` of 1.
    `series` are as they were given, before any lag or memory. `drift` is a smooth background's factor on b(t).
    `recording` says how many aftershocks a catalog's sources hid, for which they then stand.
    """

    spec: ModelSpec
    parameters: Mapping[str, float]
    mc: float
    region: Region | None = None
    density: KernelDensity | None = None
    series: Mapping[str, Series] = dataclasses.field(default_factory=dict)
    terms: tuple[Term, ...] = ()
    drift: Steps | None = None
    recording: Completeness | None = None
    responses: Mapping[str, Response] = dataclasses.field(default_factory=dict)
    field: Field | None = None

    def delay(self, name: str) -> Delay:
        """A series' lag and memory."""
        return Delay.of(self.parameters, name)

    @cached_property
    def delayed(self) -> dict[str, Series]:
        """The series that vary in time alone, after their lags and memories."""
        return delayed_series(self.spec, self.series, {name: self.delay(name) for name in self.spec.series})

    @cached_property
    def acting(self) -> dict[str, Series]:
        """The columns of b(t)."""
        return time_columns(self.spec, self.delayed, self.responses)

    def settled(self, window: tuple[float, float]) -> EtasModel:
        """With the responses and the field that a fit over this window would have."""
        field = (
            Field(self.spec, self.series, self.region, window) if self.spec.located and self.region else None
        )
        responses = time_responses(self.spec, self.delayed, window) | (
            field.responses(self.parameters) if field else {}
        )
        return replace(self, responses=responses, field=field)

    @cached_property
    def _known(self) -> dict[tuple[float, float], Floats]:
        return {}

    def _factors(self, start: float, end: float) -> tuple[Floats, Floats, Floats]:
        """The field's steps over some time, its factor on each step and cell, and that factor's mean under ρ."""
        assert self.field is not None
        edges = self.field.edges(start, end)
        if (key := (edges[0], edges[-1])) not in self._known:
            columns = self.field.columns(self.parameters, self.responses, edges, self.series)
            effect = sum(self.parameters[f"nu.{name}"] * column for name, column in columns.items())
            for name in self.spec.located:
                is_new = edges[1:, None] > self.field.window[1] + self.field.step / 2
                is_new |= self.series[name] is not self.field.fitted[name]
                effect = effect - is_new * self.responses[name].excess(
                    columns[name], self.parameters[f"nu.{name}"]
                )
            self._known.clear()
            self._known[key] = np.exp(effect - self.field.log_usual(self.parameters, self.responses))
        return edges, self._known[key], self._known[key] @ self.field.shares(self.density)

    def tilt(self, time: Floats, x: Floats, y: Floats) -> Floats | float:
        """The factor by which the drivers that have a place change ρ at each time."""
        if self.field is None or not len(time):
            return 1.0
        edges, factors, mean = self._factors(time.min(), time.max())
        step = step_of(edges, time)
        return factors[step, self.field.cells.of(x, y)] / mean[step]

    def mean_tilt(self, start: float, end: float, x: Floats, y: Floats) -> Floats | float:
        """`tilt` for the background events of some time."""
        if self.field is None:
            return 1.0
        edges, factors, mean = self._factors(start, end)
        days = np.diff(np.clip(edges, start, end))
        return (days @ factors)[self.field.cells.of(x, y)] / (days @ mean)

    def cell_shares(self, start: float, end: float) -> Floats:
        """The background's share in each of the field's cells, with a row for each of its steps."""
        assert self.field is not None
        _, factors, mean = self._factors(start, end)
        return factors * self.field.shares(self.density) / mean[:, None]

    @property
    def space(self) -> Plane:
        return space_of(self.region)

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
            self.space,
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
        rate = self._steady_rate(time) * (1.0 if self.drift is None else self.drift.at(time))
        if self.field is None or not np.size(time):
            return rate
        edges, _, mean = self._factors(time.min(), time.max())
        return rate * mean[step_of(edges, time)]

    def _steady_rate(self, time: Floats) -> Floats:
        effect = np.zeros(np.shape(time))
        for name, column in self.acting.items():
            values = column.at(time)
            if np.isnan(values).any():
                when = format_time(float(np.min(time[np.isnan(values)])), column.dated)
                raise InputError(
                    f"The series '{column.name}' has no value at {when}. Give one that covers that time."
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
        edges = step_edges(self.acting, start, end, self.drift, self.field)
        return Steps(edges, self.rate((edges[:-1] + edges[1:]) / 2))

    def density_at(self, x: Floats, y: Floats) -> Floats:
        """ρ(x, y), which integrates to 1 over the region."""
        if self.spec.has_trend:
            return self._trend(x, y) / self._trend_total()
        if self.density is not None and self.region is not None:
            return self.density.at(x, y, self.region)
        return np.full(np.shape(x), 1 / self.area)

    def shares_of(self, zones: Zones) -> Floats:
        """Each zone's share of the background."""
        if self.field is not None:
            cells = self.field.cells
            return np.bincount(
                zones.of(cells.x, cells.y), self.cell_shares(*self.field.window).mean(axis=0), len(zones)
            ).astype(float)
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

    def places_at(self, rng: np.random.Generator, time: Floats) -> tuple[Floats, Floats]:
        """The places of background events at these times."""
        if self.field is None or not len(time):
            return self.sample_places(rng, len(time))
        edges, factors, mean = self._factors(time.min(), time.max())
        top = np.where(self.field.shares(self.density) > 0, factors, 0.0).max(axis=1)
        step, found, left = step_of(edges, time), np.empty((2, len(time))), np.arange(len(time))
        for _ in attempts("Drawing background events near their drivers", 1000):
            if not len(left):
                break
            tries = np.ceil(top / mean)[step[left]]
            rows = np.repeat(left, np.ceil(tries * min(2e6 / tries.sum(), 1.0)).astype(int))
            x, y = self.sample_places(rng, len(rows))
            kept = rng.random(len(rows)) * top[step[rows]] < factors[step[rows], self.field.cells.of(x, y)]
            found[:, rows[kept]], left = (x[kept], y[kept]), np.setdiff1d(left, rows[kept])
        return found[0], found[1]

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
