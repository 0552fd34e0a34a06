"""The effect of a map on a background whose density is estimated too.

Kernels can mimic any map, so in the likelihood the map would get only what they leave. Its coefficients therefore come
from the declustered events against an even background, and the kernels are then made again for what the map leaves.
"""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.linearised import climb_anew
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.search import Search
from etascli.estimation.results.fit import Z95, Estimate, Fit
from etascli.estimation.uncertainty.field_test import FieldTest
from etascli.estimation.uncertainty.ratio import Test
from etascli.model.parameters import unit
from etascli.numerics.jet import Jet
from etascli.numerics.newton import Constraints, Optimum, maximise


def map_names(likelihood: Likelihood) -> list[str]:
    """The free coefficients of maps."""
    spec = likelihood.problem.spec
    names = (
        f"nu.{own}" for name, kind in spec.located.items() if kind != "wells" for own in spec.columns(name)
    )
    return [name for name in names if name not in likelihood.fixed]


class MapFit(ModelPart):
    """It holds the maps' coefficients in the likelihood, at first at 0."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._names, self._errors = map_names(likelihood), np.empty(0)
        self.tests: dict[str, Test] = {}
        likelihood.fixed |= dict.fromkeys(self._names, 0.0)
        likelihood.renew()

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        likelihood, placed = search.likelihood, search.likelihood.background.placed
        if len(self._errors) or placed is None:
            return optimum, False
        problem, w = likelihood.problem, likelihood.coordinates.working(optimum.point)
        cells = placed.field.cells
        rows = [likelihood.names.index(name) for name in self._names]
        own = [placed.rows.tolist().index(row) for row in rows]
        scale, (background, triggered) = np.sqrt(placed.variance[own]), likelihood.parts(w)
        design = np.column_stack(
            [np.ones(len(cells.x)), (placed.columns[own, 0].T - placed.mean[own]) / scale]
        )
        weight = background / (background + np.maximum(triggered, 0.0))
        cell = cells.of(*(v[problem.observed.is_target] for v in problem.xy))
        even, totals = cells.inside * problem.recorded_by_cell, weight @ design[cell]
        even *= weight.sum() / even.sum()

        def score(point: Floats) -> Jet:
            expected = even * np.exp(design @ point)
            return Jet(
                totals @ point - expected.sum(), totals - expected @ design, -(design.T * expected) @ design
            )

        limit = np.full(design.shape[1], 20.0)
        best = maximise(score, 0 * limit, Constraints.box(-limit, limit))
        assert best is not None
        spread = np.linalg.pinv(-best.jet.hessian) * (weight @ weight) / weight.sum()
        self._errors, w[rows] = np.sqrt(np.diag(spread))[1:] / scale, best.point[1:] / scale
        expected = (even * np.exp(design @ best.point)).reshape(cells.shape)
        for name, column in zip(self._names, design.T[1:], strict=True):
            self.tests[name] = FieldTest(cell, weight, expected, column.reshape(cells.shape))
        w[0] /= placed.over_region(w[: likelihood.amplitude], recorded=True)[0].mean()
        likelihood.fixed |= dict(zip(self._names, w[rows].tolist(), strict=True))
        return climb_anew(search, w, search.rough_tolerance), True

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        units = {name: series.unit for name, series in fit.series.items()}
        for name, error in zip(self._names, self._errors.tolist(), strict=False):
            value = likelihood.fixed[name]
            below, above = self.tests[name].reach if fit.model.errors == "robust" else (Z95, Z95)
            fit.parameters[name] = Estimate(
                value=value,
                se=error * (below + above) / (2 * Z95),
                se_model=error,
                ci95=(value - below * error, value + above * error),
                unit=unit(name, fit.model, geographic=fit.selection.geographic, series_units=units),
            )
        fit.add_parameters(len(self._names))
