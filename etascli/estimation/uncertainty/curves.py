"""What a driver does to the background: the curve of its response, and the events that it accounts for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.steps import Steps
from etascli.estimation.results.fit import Z95, Fit
from etascli.estimation.results.inference import ResponseCurve
from etascli.model.etas import EtasModel
from etascli.model.responses import Response, into_cycle

# A driver's baseline is the value that holds the rate lowest, but for this share of the time or of the events.
RARE = 0.05
_POINTS = 60


@dataclass(frozen=True, eq=False)
class Acting:
    """A driver's `values`, each of which holds for a `weight` of days or area, and for some expected `events`."""

    fit: Fit
    model: EtasModel
    name: str
    values: Floats
    weights: Floats
    events: Floats

    @staticmethod
    def of(fit: Fit, model: EtasModel, name: str, rate: Steps) -> Acting:
        """`rate` is that of the recorded background. A cycle's value is the time since it last began."""
        middles, days = (rate.edges[:-1] + rate.edges[1:]) / 2, np.diff(rate.edges)
        if name not in model.spec.located:
            values = (
                into_cycle(middles, model.spec.cycle[name])
                if name in model.spec.cycle
                else model.delayed[name].at(middles)
            )
            return Acting(fit, model, name, values, days, rate.values * days)
        assert model.field is not None
        edges, shares = model.field.edges(*model.field.window), model.cell_shares(*model.field.window)
        values = np.broadcast_to(model.field.level(name, model.parameters, edges), shares.shape)
        events = shares * np.diff(rate.cumulative(edges))[:, None]
        return Acting(
            fit,
            model,
            name,
            values.ravel(),
            np.tile(model.field.shares(model.density), len(shares)),
            events.ravel(),
        )

    @property
    def names(self) -> list[str]:
        return [f"nu.{own}" for own in self.model.spec.columns(self.name)]

    @property
    def unit(self) -> str:
        kind = self.model.spec.located.get(self.name, "cycle" * (self.name in self.model.spec.cycle))
        own = {
            "wells": "times the usual",
            "distance": "km" * self.fit.selection.geographic,
            "cycle": "days into it",
        }
        return own[kind] if kind in own else self.fit.series[self.name].unit

    def at_targets(self, observed: Observed) -> Floats:
        time, field = observed.targets.time, self.model.field
        if field is not None and self.name in self.model.spec.located:
            return self.values[field.nodes(time, *(v[observed.is_target] for v in observed.xy))]
        period = self.model.spec.cycle.get(self.name)
        return into_cycle(time, period) if period else self.model.delayed[self.name].at(time)

    def columns(self, values: Floats) -> Floats:
        if (period := self.model.spec.cycle.get(self.name)) is not None:
            return np.array([np.cos(2 * np.pi * values / period), np.sin(2 * np.pi * values / period)])
        return np.array(self.model.responses.get(self.name, Response()).columns(values))

    def effect(self, values: Floats) -> Floats:
        """On the log of the rate."""
        return np.array([self.fit.values[name] for name in self.names]) @ self.columns(values)

    def errors(self, contrasts: Floats, *, of_model: bool = False) -> Floats:
        """Of the effects whose columns differ by each column of `contrasts`."""
        known, estimates = self.fit.covariance, [self.fit.parameters[name] for name in self.names]
        matrix = np.diag([((e.se_model if of_model else e.se) or 0.0) ** 2 for e in estimates])
        if set(self.names) <= set(known.names):
            rows = [known.names.index(name) for name in self.names]
            matrix = np.array(known.matrix_model if of_model else known.matrix)[np.ix_(rows, rows)]
        return np.sqrt(np.maximum(((matrix @ contrasts) * contrasts).sum(axis=0), 0.0))

    def quantiles(self, *levels: float) -> Floats:
        return np.quantile(self.values, levels, weights=self.weights, method="inverted_cdf")

    def curve(self) -> ResponseCurve:
        """Relative to the mean of its log."""
        period = self.model.spec.cycle.get(self.name)
        first, last = (0.0, period) if period else self.quantiles(0.005, 0.995).tolist()
        values = np.linspace(first, last, _POINTS)
        contrasts = (
            self.columns(values)
            - np.average(self.columns(self.values), axis=1, weights=self.weights)[:, None]
        )
        effect = self.effect(values) - np.average(self.effect(self.values), weights=self.weights)
        factor, low, high = (
            np.exp(np.clip(effect + z * self.errors(contrasts), -50, 50)).tolist() for z in (0, -Z95, Z95)
        )
        return ResponseCurve(values=values.tolist(), factor=factor, low=low, high=high)

    def baseline(self) -> float:
        """The value at which it holds the rate lowest, but for a rare share."""
        effect = self.effect(self.values)
        level = np.quantile(effect, RARE, weights=self.weights, method="inverted_cdf")
        return float(self.values[np.argmax(effect == level)])

    def added(self) -> Floats:
        """The share of each value's events that would not have come at the baseline, or with every well shut."""
        lowest, field, beyond = np.array([self.baseline()]), self.model.field, np.zeros(1)
        if field is not None and self.model.spec.located.get(self.name) == "wells":
            usual, least = field.usual(
                self.name, self.fit.values[f"reach.{self.name}"], self.model.delay(self.name)
            )
            lowest = np.tile(least / (usual[0] + least), len(self.values) // usual.size)
            response = self.model.responses[self.name]
            beyond = beyond + response.excess(response.columns(lowest)[0], self.fit.values[self.names[0]])
        return -np.expm1(np.minimum(self.effect(lowest) - beyond - self.effect(self.values), 0.0))


def events_by_well(fit: Fit, observed: Observed, name: str, weight: Floats) -> Floats:
    """The events that each well accounts for, with aftershocks. `weight` is the targets' background probability."""
    model = fit.to_model()
    assert model.field is not None
    field, (x, y) = model.field, (v[observed.is_target] for v in observed.xy)
    acting = Acting.of(fit, model, name, model.rate_steps(*observed.window))
    events = (
        np.bincount(field.nodes(observed.targets.time, x, y), weight, len(acting.values)) * acting.added()
    )
    found = field.by_well(name, model.parameters, events.reshape(-1, len(field.cells.x)))
    return found * fit.effects[name].share * fit.n_events / max(found.sum(), 1e-300)
