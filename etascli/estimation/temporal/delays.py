"""A fit's series, with their lags and memories."""

from __future__ import annotations

from collections.abc import Mapping

from etascli.catalog.delays import Delay, cover_delayed
from etascli.catalog.domain import Observed
from etascli.catalog.series import Series
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.results.fit import Estimate, Fit
from etascli.estimation.temporal.lag_search import LagFit, searched_range
from etascli.estimation.temporal.smooth_background import SmoothFit
from etascli.model.parameters import delay_names, unit
from etascli.model.spec import ModelSpec
from etascli.numerics.newton import Optimum


class Delays(ModelPart):
    """`series` are the model's, with their gaps filled wherever they may act, and `first` their first delays."""

    def __init__(
        self, spec: ModelSpec, observed: Observed, series: Mapping[str, Series], policy: str
    ) -> None:
        found = {
            n: searched_range(n, series[n], spec, observed, policy)
            for n in spec.series
            if n not in spec.located
        }
        self.series = {
            name: found[name][0]
            if name in found
            else cover_delayed(series[name], observed.window, Delay(), dated=observed.domain.dated)
            for name in spec.series
        }
        self._ranges = {name: within for name, (_, within) in found.items()}
        self.first = {name: within.low for name, within in self._ranges.items()}

    def parts(self, smooth: SmoothFit | None) -> list[ModelPart]:
        """Itself, for the delays that were given, and a search for each of the others."""
        return [self, *(LagFit(name, r, smooth) for name, r in self._ranges.items() if r.low != r.high)]

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        values = likelihood.problem.model({}).parameters
        for name in delay_names(fit.model):
            in_unit = unit(name, fit.model, geographic=fit.selection.geographic, series_units={})
            fit.parameters.setdefault(
                name, Estimate(value=values[name], fixed=True, status="fixed", unit=in_unit)
            )
