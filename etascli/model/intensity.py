"""The intensity of a model with given parameters, at any times and places."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.catalog.local_steps import LocalSteps, local
from etascli.catalog.steps import Steps
from etascli.errors import InputError
from etascli.model.etas import EtasModel
from etascli.model.kernels import Parameters, Shape, SpaceKernel
from etascli.model.sources import Sources
from etascli.model.summation import FINAL, ROUGH, Method, Summation
from etascli.model.trigger_integral import OverTime, Piece, pieces
from etascli.model.triggering import Triggering
from etascli.numerics import decay
from etascli.numerics.exposure import Exponentials


class Intensity:
    """λ of a model, given the sources in time order. Places are in the region's plane.

    With an `exposure`, the share of events that is recorded at each time and place, it is the intensity of the recorded
    events. Large jobs go through the fast method, with a relative error of about 1e-4.
    """

    def __init__(
        self,
        model: EtasModel,
        sources: Catalog,
        method: Method = "auto",
        exposure: Steps | LocalSteps | None = None,
        xy: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.model, self.sources, self.exposure, self._method = model, sources, local(exposure), method
        self.zones = self.exposure.zones if self.exposure else None
        self._known: dict[int, list[tuple[Sources, Floats]]] = {}
        self.x, self.y = xy or model.places(sources)
        self._kappa = model.parameters["kappa0"] if model.spec.triggers and len(sources) else 0.0

    @cached_property
    def triggering(self) -> Triggering:
        return self.model.triggering(self.sources, self.x, self.y)

    def under(self, theta: Parameters) -> Intensity:
        """With other values of the triggering's parameters, and what was prepared for these sources."""
        model = replace(self.model, parameters=theta)
        return Intensity(model, self.sources, self._method, self.exposure, (self.x, self.y)).using(
            self.triggering, self._pieces
        )

    def using(self, triggering: Triggering, prepared: list[Piece]) -> Intensity:
        """Take over what was prepared for the same sources."""
        self.triggering, self._pieces = triggering, prepared
        return self

    def recorded(self, t: Floats, x: Floats, y: Floats) -> Floats | float:
        """The exposure at some points."""
        return 1.0 if self.exposure is None else self.exposure.at(t, x, y)

    @cached_property
    def _shares(self) -> Floats:
        """Each zone's share of the background."""
        return self.model.shares_of(self.zones) if self.zones else np.ones(1)

    @cached_property
    def _mean_exposure(self) -> Steps | None:
        return self.exposure.mean(self._shares) if self.exposure else None

    @cached_property
    def _layers(self) -> Mapping[int, Steps | None]:
        return {0: None} if self.exposure is None else self.exposure.layers()

    @property
    def most_recorded(self) -> float:
        """A bound on the exposure, for thinning. It passes 1 where it also stands for unrecorded sources."""
        return 1.0 if self.exposure is None else float(self.exposure.values.max())

    def background_steps(self, start: float, end: float) -> Steps:
        """The background's part of ∫ λ over the region."""
        return self.model.rate_steps(start, end).times(self._mean_exposure)

    def parts(self, t: Floats, x: Floats, y: Floats, rho: Floats | None = None) -> tuple[Floats, Floats]:
        """The background and the triggered intensity. λ is their sum, or zero if that is negative.

        At a fit's own targets, give its `density_at_targets` as `rho`.
        """
        rho = self.model.density_at(x, y) if rho is None else rho
        background = self.model.rate(t) * rho * self.model.tilt(t, x, y) * self.recorded(t, x, y)
        return background, self.triggered(t, x, y, background)

    def at(self, t: Floats, x: Floats, y: Floats, rho: Floats | None = None) -> Floats:
        background, triggered = self.parts(t, x, y, rho)
        return np.maximum(background + triggered, 0.0)

    def triggered(self, t: Floats, x: Floats, y: Floats, background: Floats | float = 0.0) -> Floats:
        """The triggered intensity. The fast method's error is relative to this plus `background`."""
        if self._kappa == 0 or not len(t):
            return np.zeros(len(t))
        summation, theta = Summation(self.triggering, t, x, y, self._method, 1), self.model.parameters
        log_kappa, recorded = float(np.log(abs(self._kappa))), self.recorded(t, x, y)
        background = background / recorded
        rough: Floats = np.zeros(len(t))
        if summation.fast:
            rough = summation.values(
                theta, log_kappa, ROUGH * (background + summation.lower_bound(theta, log_kappa))
            )
        values = summation.values(theta, log_kappa, FINAL * (background + rough))
        return np.sign(self._kappa) * recorded * values

    def strongest(self, t: Floats, x: Floats, y: Floats) -> tuple[Ints, Floats]:
        """The source that adds most to λ at each point (−1 where none adds anything), and what it adds."""
        if self._kappa <= 0:
            return np.full(len(t), -1), np.zeros(len(t))
        summation = Summation(self.triggering, t, x, y, "fast", 1)
        source, term = summation.strongest(self.model.parameters, float(np.log(self._kappa)))
        return source, term * self.recorded(t, x, y)

    @cached_property
    def _pieces(self) -> list[Piece]:
        return pieces(self.triggering, self.model.region, self.zones)

    def _strengths(self, layer: int) -> list[tuple[Sources, Floats]]:
        """The sources of a layer's pieces, and each one's productivity times the mass of its space kernel there."""
        if layer not in self._known:
            theta, self._known[layer] = self.model.parameters, []
            for piece in (piece for piece in self._pieces if piece.layer == layer):
                eta = piece.part.log_productivity(theta, piece.rows) + np.log(abs(self._kappa))
                mass = piece.in_space(partial(_mass_between, piece.sources.kernel, theta), theta)[:, 0]
                self._known[layer].append(
                    (piece.sources, np.sign(self._kappa) * np.exp(eta) * np.maximum(mass, 0.0))
                )
        return self._known[layer]

    def offspring(self, start: float, end: float) -> Floats:
        """Each event's expected number of direct offspring in the region, from `start` to `end`."""
        total, g = np.zeros(len(self.sources)), self.model.time_kernel
        for layer, steps in self._layers.items() if self._kappa else ():
            for sources, strength in self._strengths(layer):
                (mass,) = OverTime([sources], (start, end), steps).integrate(
                    lambda low, high: g.integral(low, high)[:, None]
                )
                total += np.bincount(sources.event, strength * mass[:, 0], len(total))
        return total

    def in_time(self, times: Floats) -> tuple[Floats, Floats]:
        """∫ λ over the region at each of the sorted `times`, and the integral of that from times[0].

        Takes linear time, is good to about 1e-9, and counts a self-correcting λ only where it is positive.
        """
        if self.zones is None or self._kappa <= 0:
            return _exposed(self._all_in_time, self._mean_exposure, times)
        parts = [_exposed(self._background_in_time, self._mean_exposure, times)] + [
            _exposed(partial(self._triggered_in_time, layer=k), layer, times)
            for k, layer in self._layers.items()
        ]
        rate, count = np.sum(parts, axis=0)
        return rate, count

    def in_zones(self, edges: Floats) -> Floats:
        """∫ λ over each zone between each two edges, for all events, recorded or not."""
        if self.zones is None or self._kappa <= 0:
            return np.outer(self._shares, np.diff(self._all_in_time(edges)[1]))
        triggered = [self._triggered_in_time(edges, k + 1)[1] for k in range(len(self.zones))]
        return np.diff(np.outer(self._shares, self._background_in_time(edges)[1]) + triggered)

    def _background_in_time(self, times: Floats) -> tuple[Floats, Floats]:
        steps = self.model.rate_steps(float(times[0]), float(times[-1]))
        return steps.at(times), steps.cumulative(times)

    def _all_in_time(self, times: Floats) -> tuple[Floats, Floats]:
        """`in_time` for all events, recorded or not."""
        model, (level, count) = self.model, self._background_in_time(times)
        if self._kappa == 0:
            return level, count
        rate, triggered_count = self._triggered_in_time(times)
        if self._kappa > 0:
            return level + rate, count + triggered_count
        density, areas = model.density_nodes()
        positive = sum(
            a * np.maximum(level * rho + rate / model.area, 0.0)
            for rho, a in zip(density, areas, strict=True)
        )
        inner = self.sources.time[(self.sources.time > times[0]) & (self.sources.time < times[-1])]
        cuts = np.union1d(np.r_[model.rate_steps(float(times[0]), float(times[-1])).edges, inner], times)
        if len(cuts) < 2:
            return np.asarray(positive), count
        depth = -self._triggered_in_time(np.nextafter(cuts[:-1], np.inf))[0] / model.area
        levels = model.rate((cuts[:-1] + cuts[1:]) / 2)
        lost = decay.below_zero(depth, np.diff(cuts), levels, model.parameters["decay"], density, areas)[0]
        negative = np.r_[0.0, np.cumsum(lost[:, 0])][np.searchsorted(cuts, times)]
        return np.asarray(positive), count + triggered_count + negative

    def _triggered_in_time(self, times: Floats, layer: int = 0) -> tuple[Floats, Floats]:
        amplitudes, rates = self._exponentials(max(float(times[-1] - self.sources.time[0]), 0.0))
        # A source arrives when it starts to act, already of some age, and is taken away when it stops.
        arrivals = [[np.empty(0)] * 3]
        for sources, strength in self._strengths(layer):
            if sources.spans is None:
                arrivals.append(
                    [sources.time + sources.delay, strength, np.full(len(sources), sources.delay)]
                )
                continue
            first = sources.runs[:-1]
            for edge, sign in zip(sources.spans, (1, -1), strict=True):
                age = (edge - sources.time)[first]
                arrivals.append([edge[first], sign * np.add.reduceat(strength, first), age])
        time, weight, age = np.hstack([np.array(each) for each in arrivals])
        order = np.argsort(time, kind="stable")
        return decay.rate_and_count(time[order], weight[order], amplitudes, rates, times, age[order])

    def _exponentials(self, span: float) -> tuple[Floats, Floats]:
        """The amplitudes and rates of a sum of exponentials that equals the time kernel up to `span`."""
        g = self.model.time_kernel
        if isinstance(g, Shape):
            amplitudes, rates = decay.as_exponentials(g.offset, g.power, g.rate, span)
            return amplitudes * np.exp(g.log_peak()), rates
        fitted = Exponentials(span or 1.0)
        masses = fitted.masses(lambda low, high: g.integral(low, high)[:, None])[:, 0]
        if np.isnan(masses).any():
            raise InputError(
                f"The time kernel '{self.model.spec.time_kernel}' is not smooth. Use one that is."
            )
        return masses * fitted.rates, fitted.rates


def _mass_between(kernel: SpaceKernel, theta: Parameters, low: Floats, high: Floats) -> Floats:
    return kernel.shape(theta).integral(low, high)[:, None]


def _exposed(
    in_time: Callable[[Floats], tuple[Floats, Floats]], exposure: Steps | None, times: Floats
) -> tuple[Floats, Floats]:
    """A rate and its integral at some times, under an exposure."""
    if exposure is None or times[0] == times[-1]:
        rate, count = in_time(times)
        return rate * (1.0 if exposure is None else exposure.at(times)), count
    cuts = np.union1d(times, exposure.between(times[0], times[-1]).edges)
    rate, count = in_time(cuts)
    recorded, rows = exposure.at(cuts), np.searchsorted(cuts, times)
    return (rate * recorded)[rows], np.r_[0.0, np.cumsum(np.diff(count) * recorded[:-1])][rows]
