"""The background's part of the likelihood.

Every form of background is (X · w) · exp(W · w) for two design matrices, and a product of such a factor in
time and one in space. Series and coordinates are centred, so that the level is nearly independent of the
slopes; `natural` gives the coefficients for the covariates as the user gave them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.domain import Observed
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.estimation.core.placed import Placed
from etascli.model.etas import step_edges
from etascli.model.field import step_of
from etascli.model.parameters import background_names
from etascli.model.spec import ModelSpec
from etascli.numerics.jet import Jet


@dataclass(frozen=True)
class Factor:
    """(linear · w) · exp(log · w + offset) at some points; without linear columns the first part is 1."""

    linear: Floats | None
    log: Floats
    offset: Floats | float = 0.0

    def at(self, w: Floats) -> tuple[Floats, Floats]:
        """The value at each point, and its gradient."""
        growth = np.exp(self.log @ w + self.offset)
        if self.linear is None:
            return growth, growth[:, None] * self.log
        value = (self.linear @ w) * growth
        return value, growth[:, None] * self.linear + value[:, None] * self.log

    def total(self, w: Floats, weights: Floats) -> Jet:
        """The weighted sum over the points."""
        value, gradient = self.at(w)
        hessian = (gradient * weights[:, None]).T @ self.log
        if self.linear is not None:
            hessian += (self.log * (weights * np.exp(self.log @ w + self.offset))[:, None]).T @ self.linear
        return Jet(float(weights @ value), weights @ gradient, hessian)


@dataclass(frozen=True)
class PlacedFactor:
    """A `Factor` at the targets, times that of the drivers that have a place. The targets lie at these `nodes`."""

    others: Factor
    placed: Placed
    nodes: Ints

    def _tangent(self, w: Floats) -> Factor:
        (value, slopes, _), rows, log = self.placed.log_factor(w), self.placed.rows, self.others.log.copy()
        log[:, rows] = slopes.reshape(len(rows), -1)[:, self.nodes].T
        offset = self.others.offset + value.ravel()[self.nodes] - log[:, rows] @ w[rows]
        return Factor(self.others.linear, log, offset)

    def at(self, w: Floats) -> tuple[Floats, Floats]:
        return self._tangent(w).at(w)

    def total(self, w: Floats, weights: Floats) -> Jet:
        tangent, bends, rows = self._tangent(w), self.placed.log_factor(w)[2], self.placed.rows
        jet = tangent.total(w, weights)
        jet.hessian[np.ix_(rows, rows)] += np.tensordot(
            weights * tangent.at(w)[0], bends[self.nodes % len(bends)], 1
        )
        return jet


class BackgroundTerm:
    """b(t), times the trend where there is one. A fixed density ρ multiplies it outside this class.

    `drift` is a smooth background's factor, and `discount` what is taken off its logarithm at each target. `series`
    are the columns that vary in time alone, and `placed` the others.
    """

    def __init__(
        self,
        spec: ModelSpec,
        observed: Observed,
        series: Mapping[str, Series],
        fixed: Mapping[str, float],
        drift: Steps | None = None,
        discount: Floats | float = 0.0,
        placed: Placed | None = None,
    ) -> None:
        self.names, self._drift, self.placed = background_names(spec), drift, placed
        self._series = list(series.values())
        self._spatial_columns = 3 if spec.has_trend else 0
        is_series = np.array([name.startswith("nu.") for name in self.names])
        self.is_linear = np.where(is_series, spec.link == "linear", spec.background != "loglinear")
        is_placed = np.isin(np.arange(len(self.names)), placed.rows if placed else [])
        self._in_time = (is_series | (not spec.has_trend)) & ~is_placed

        self.edges = step_edges(series, *observed.window, drift, placed.field if placed else None)
        self.durations = np.diff(self.edges)
        # Each step's days, weighted by the share of events that is recorded.
        self.exposed = observed.exposed_days(self.edges)
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        region = observed.region if spec.has_trend else None
        nodes_x, nodes_y, areas = region.quadrature if region else (np.zeros(1), np.zeros(1), np.ones(1))
        self.areas: Floats = areas
        steps, nodes = self._raw(middles, None, None), self._raw(None, nodes_x, nodes_y)
        mean = self.durations @ steps / self.durations.sum() + self.areas @ nodes / self.areas.sum()
        variance = np.where(
            self._in_time,
            self.durations @ (steps - mean) ** 2 / self.durations.sum(),
            self.areas @ (nodes - mean) ** 2 / self.areas.sum(),
        )
        if placed is not None:
            mean[placed.rows], variance[placed.rows] = placed.mean, placed.variance
        self.mean, self.spread = np.r_[0.0, mean[1:]], np.r_[1.0, np.sqrt(variance[1:])]
        # Centring mixes the level with the slopes, which must not move a fixed value.
        mixed = self.names[:3] if spec.background == "linear" else self.names[:1]
        self.centred = not any(name in fixed for name in mixed)
        self._centre = self.mean * self.centred
        if placed is not None:
            placed.centre, self._step = self._centre[placed.rows], step_of(placed.edges, middles)
        self.at_means = self._factor(np.r_[1.0, self.mean[1:]][None], self._in_time)

        self.in_time = self.time_factor(middles)
        self.in_space = self._factor(nodes, ~self._in_time & ~is_placed)
        rows = observed.target_rows
        places = (v[rows] for v in observed.xy) if spec.has_trend else (None, None)
        everywhere = np.ones(len(self.names), bool)
        time = self._inside(observed.targets.time)
        found = self._factor(self._raw(time, *places), everywhere, time)
        found = replace(found, offset=found.offset - discount)
        self.at_targets = found if placed is None else PlacedFactor(found, placed, placed.nodes(observed))
        extremes = (
            self._factor(self._raw(None, *region.corners.T), ~self._in_time) if region else self.in_time
        )
        # Rows r with r · w ≥ 0, which keep the rate from going negative anywhere.
        self.positivity = (
            np.empty((0, len(self.names))) if extremes.linear is None else _outermost(extremes.linear)
        )

    def _inside(self, time: Floats) -> Floats:
        """An event at the very end of the window takes the last step's value."""
        return np.minimum(time, (self.edges[-2] + self.edges[-1]) / 2)

    def _raw(self, time: Floats | None, x: Floats | None, y: Floats | None) -> Floats:
        size = max(len(v) for v in (time, x) if v is not None)
        raw = np.zeros((size, len(self.names)))
        raw[:, 0] = 1.0
        if self._spatial_columns and x is not None:
            raw[:, 1], raw[:, 2] = x, y
        if time is not None:
            for column, series in enumerate(self._series, start=self._spatial_columns or 1):
                raw[:, column] = series.at(time)
        return raw

    def _factor(self, raw: Floats, columns: Bools, time: Floats | None = None) -> Factor:
        centred = (raw - self._centre) * columns
        linear = centred * self.is_linear if (self.is_linear & columns).any() else None
        offset = 0.0 if self._drift is None or time is None else np.log(self._drift.at(time))
        return Factor(linear, centred * ~self.is_linear, offset)

    def time_factor(self, time: Floats) -> Factor:
        return self._factor(self._raw(time, None, None), self._in_time, time)

    def total(self, w: Floats, days: Floats, *, recorded: bool = True) -> Jet:
        """The integral over the region and over so many days of each step."""
        if self.placed is None:
            return self.in_time.total(w, days) * self.in_space.total(w, self.areas)
        (value, slopes), step = self.in_time.at(w), self._step
        mean, gradient, hessian = self.placed.over_region(w, recorded=recorded)
        in_time = self.in_time.total(w, days * mean[step])
        events, mixed = np.bincount(step, days * value, len(mean)), (slopes.T * days) @ gradient[step]
        return in_time + Jet(0.0, events @ gradient, np.tensordot(events, hessian, 1) + mixed + mixed.T)

    def rates(self, w: Floats) -> Floats:
        """The events a day in the region on each step, before the exposure in time."""
        if self.placed is None:
            return self.in_time.at(w)[0] * self.in_space.total(w, self.areas).value
        return self.in_time.at(w)[0] * self.placed.over_region(w, recorded=True)[0][self._step]

    def expected(self, w: Floats) -> Floats:
        """The recorded events of each of the field's steps and cells."""
        assert self.placed is not None
        events = np.bincount(self._step, self.exposed * self.in_time.at(w)[0], len(self.placed.edges) - 1)
        return events[:, None] * self.placed.factor(w) * self.placed.recorded

    def integral(self, w: Floats) -> Jet:
        """The expected number of background events among the targets."""
        return self.total(w, self.exposed)

    def mean_rate(self, w: Floats) -> Jet:
        """The window's mean of b, which counts all events above Mc."""
        return self.total(w, self.durations / self.durations.sum(), recorded=False)

    def natural(self, w: Floats) -> list[Jet]:
        """The parameters as reported, as functions of the working ones."""
        jets = [Jet.variable(w, k) for k in range(len(w))]
        zero = np.zeros((len(w), len(w)))
        log_shift, linear_shift = (Jet(float(c @ w), c, zero) for c in self._shifts())
        if not self.is_linear[0]:
            return [jets[0] - log_shift, *jets[1:]]
        jets[0] -= linear_shift
        factor = (log_shift * -1.0).exp()
        return [jet * factor if linear else jet for jet, linear in zip(jets, self.is_linear, strict=True)]

    def working(self, theta: Floats) -> Floats:
        """The inverse of `natural`."""
        log_shift, linear_shift = (c @ theta for c in self._shifts())
        w = theta.copy()
        w[0] += linear_shift if self.is_linear[0] else log_shift
        return np.where(self.is_linear, w * np.exp(log_shift * self.is_linear[0]), w)

    def _shifts(self) -> tuple[Floats, Floats]:
        return self._centre * ~self.is_linear, self._centre * self.is_linear


def _outermost(rows: Floats) -> Floats:
    """The rows that can bind: with one varying column its two extremes, else every distinct one."""
    varying = np.flatnonzero(np.ptp(rows, axis=0) > 0)
    if len(varying) > 1:
        return np.unique(rows, axis=0)
    return rows[[rows[:, varying[0]].argmin(), rows[:, varying[0]].argmax()]] if len(varying) else rows[:1]
