"""The data of one fit, prepared once, with the costly sums cached between the optimiser's calls."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.catalog.delays import Delay
from etascli.catalog.domain import Observed
from etascli.catalog.resolution import repeat_resolution
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import Completeness
from etascli.model.density import KernelDensity
from etascli.model.etas import EtasModel
from etascli.model.field import Field
from etascli.model.hidden import log_weights
from etascli.model.kernels import Parameters, Scales
from etascli.model.productivity import Term
from etascli.model.responses import Response, delayed_series, time_columns, time_responses
from etascli.model.spec import SHAPES, ModelSpec
from etascli.model.summation import Method, Summation, Sums
from etascli.model.trigger_integral import TriggerIntegral
from etascli.model.triggering import Triggering
from etascli.numerics.jet import Jet
from etascli.records import as_dict

_PASSES_A_FIT = 12


class Problem:
    """`rho` is the background density at the targets, which declustering changes as it goes. The series'
    `delays`, the `drift` and its `discount` at the targets change too; a `Likelihood` must then be renewed.

    The sums are scaled so that the triggered intensity integrates to 1. They then depend on the kernels'
    shape alone, and a change of mu, kappa0 or ρ costs no pass over the pairs.
    """

    def __init__(
        self,
        observed: Observed,
        spec: ModelSpec,
        terms: tuple[Term, ...],
        series: Mapping[str, Series],
        method: Method,
    ) -> None:
        self.observed, self.spec, self.terms, self.series, self.method = observed, spec, terms, series, method
        self.region = observed.region if spec.spatial else None
        self.area = self.region.area if self.region else 1.0
        self.n = len(observed.target_rows)
        self.duration = observed.window[1] - observed.window[0]
        nowhere = np.zeros(len(observed.sources))
        self.xy: tuple[Floats, Floats] = observed.xy if spec.spatial else (nowhere, nowhere)
        self.density: KernelDensity | None = None
        self.rho: Floats = np.full(self.n, 1.0 if spec.has_trend else 1 / self.area)
        self.delays: dict[str, Delay] = {}
        self.field = (
            Field(spec, series, self.region, observed.window) if spec.located and self.region else None
        )
        # The wells' lags, memories and reaches. A search starts in the middle of the reaches, with no delay.
        self.shapes = {
            f"{kind}.{name}": given
            if given != "auto"
            else (kind == "reach") * math.sqrt(math.prod(self.field.reaches))
            for kind in SHAPES
            for name, given in getattr(spec, kind).items()
            if self.field and name in spec.located
        }
        self.responses: dict[str, Response] = {}
        self.drift: Steps | None = None
        self.discount: Floats | float = 0.0
        self.passes = 0
        self.log_factors = observed.log_factors()
        self._masses: list[tuple[Parameters, Jet]] = []
        self._sums: Sums | None = None
        # The log-mass that the sums were divided by, if a new exposure has since changed it.
        self._former_mass: float | None = None
        self._latest: tuple[Parameters, Floats] | None = None

    @property
    def acting(self) -> dict[str, Series]:
        """The columns of b(t)."""
        return time_columns(self.spec, delayed_series(self.spec, self.series, self.delays), self.responses)

    def renew_responses(self) -> None:
        """They follow the values that the drivers have at their present lags and reaches."""
        acting = delayed_series(self.spec, self.series, self.delays)
        self.responses = time_responses(self.spec, acting, self.observed.window)
        self.responses |= self.field.responses(self.shapes, self.density) if self.field else {}

    @property
    def recorded_by_cell(self) -> Floats:
        """The window's mean exposure in each of the field's cells."""
        assert self.field is not None
        observed, cells = self.observed, self.field.cells
        if observed.zones is None or observed.recorded is None:
            return np.ones(len(cells.x))
        return observed.recorded.means(observed.window)[observed.zones.of(cells.x, cells.y)]

    @cached_property
    def triggering(self) -> Triggering:
        observed = self.observed
        return self.model({}).triggering(observed.sources, *self.xy)

    @cached_property
    def scales(self) -> Scales:
        """From the events that follow one another closely, which are mostly aftershocks."""
        time, (x, y) = self.observed.sources.time, self.xy
        gaps, squares = np.diff(time), self.observed.space.distance(x[1:], y[1:], x[:-1], y[:-1]) ** 2
        short = float(np.quantile(gaps[gaps > 0], 0.1)) if (gaps > 0).any() else self.duration
        typical, span = self.duration / self.n, max(self.duration, float(np.ptp(time)))
        close = squares[(gaps <= np.quantile(gaps, 0.25)) & (squares > 0)] if len(gaps) else gaps
        near = float(np.quantile(close, 0.25)) if len(close) else 1e-4 * self.area
        step = self.rounding_step if self.triggering.space_kernel.radial else 0.0
        return Scales(
            duration=self.duration,
            span=span,
            instant=1e-9 * min(span, 1.0),
            short_lag=min(short, 0.02 * typical + 0.01 * min(self.duration, 1.0)),
            usual_lag=float(np.sqrt(short * typical)),
            area=self.area,
            near=max(min(near, 1e-3 * self.area), step**2),
            rounding=step**2 / 12,
        )

    @cached_property
    def rounding_step(self) -> float:
        return repeat_resolution(self.observed.sources)

    @cached_property
    def integral(self) -> TriggerIntegral:
        whole = self.spec.integral == "approx"
        return TriggerIntegral(
            self.triggering, self.observed.window, self.region, whole, self.observed.recorded
        )

    @cached_property
    def summation(self) -> Summation:
        return self._summation(self.observed.is_target)

    @cached_property
    def other_summation(self) -> Summation:
        return self._summation(self.others)

    @cached_property
    def others(self) -> Bools:
        """The sources that are not targets but have background weights, which need sums too."""
        return ~self.observed.is_target & self.observed.is_complete

    def _summation(self, rows: Bools) -> Summation:
        t, x, y = (v[rows] for v in (self.observed.sources.time, *self.xy))
        return Summation(self.triggering, t, x, y, self.method, _PASSES_A_FIT)

    @property
    def fast(self) -> bool:
        return self.spec.triggers and self.summation.fast

    def thinned(self, every: int) -> Problem:
        """The same sources with a sample of the targets, whose intensity has the same shape."""
        is_target = np.zeros(len(self.observed.sources), bool)
        is_target[self.observed.target_rows[::every]] = True
        sample = Problem(
            replace(self.observed, is_target=is_target), self.spec, self.terms, self.series, "fast"
        )
        sample.rho, sample.density, sample.delays = self.rho[::every], self.density, self.delays
        sample.field, sample.shapes = self.field, self.shapes
        sample.triggering, sample.integral, sample.scales = self.triggering, self.integral, self.scales
        return sample

    def earliest(self, count: int) -> Problem:
        """The same problem up to its first `count` targets."""
        observed = self.observed
        kept = np.arange(observed.target_rows[count - 1] + 1)
        domain = observed.domain.with_window(
            observed.window[0], observed.targets.time[count], end_included=True
        )
        short = replace(
            observed,
            domain=domain,
            sources=observed.sources.take(kept),
            is_target=observed.is_target[kept],
            is_below=None if observed.is_below is None else observed.is_below[kept],
        )
        early = Problem(short, self.spec, self.terms, self.series, "fast")
        early.rho, early.density, early.delays = self.rho[:count], self.density, self.delays
        early.field, early.shapes = self.field, self.shapes
        return early

    def log_mass(self, shape: Parameters) -> Jet:
        """The last two are kept, as a search often looks a step ahead and returns."""
        known = [pair for pair in self._masses if pair[0] == shape]
        if not known:
            known = self._masses = [(shape, self.integral.log_mass(shape)), *self._masses[:1]]
        return known[0][1]

    def sums(self, shape: Parameters) -> Sums:
        """The second-order sums at the targets."""
        if self._sums is None or self._sums.theta != shape:
            self._sums = None  # frees the memory first
            self._sums = self.summation.sums(shape, -self.log_mass(shape).value, 2)
            self.passes, self._latest = self.passes + 1, (shape, self._sums.value)
        elif self._former_mass is not None:
            growth = np.exp(self._former_mass - self.log_mass(shape).value)
            self._sums = self._sums.scaled(shape, np.full(self.n, growth))
        self._former_mass = None
        return self._sums

    def rough_sums(self, shape: Parameters) -> Floats:
        """Their values, perhaps under an earlier plan or rule."""
        return self._latest[1] if self._latest and self._latest[0] == shape else self.sums(shape).value

    def assume(self, sums: Sums) -> None:
        """Take these for the sums at their shape, until the next pass or plan."""
        self._sums, self._former_mass = sums, None

    def plan(self, shape: Parameters, allowed: Floats) -> None:
        """Renew the fast method's samples of far sources; `allowed` is on the scale of `sums`."""
        self._sums = None
        self.summation.plan(shape, -self.log_mass(shape).value, allowed)

    def use_rule(self, rule: Completeness) -> None:
        before = self.observed.domain.completeness
        self.observed = observed = self.observed.with_rule(**as_dict(rule))
        weights = log_weights(rule, observed.domain.mc, observed.sources, *self.xy, self.region)
        if not np.array_equal(weights, self.triggering.log_weights):
            self.triggering.log_weights[:], self._sums = weights, None
        elif self._sums is not None and self._former_mass is None:
            self._former_mass = self.log_mass(self._sums.theta).value
        if before is None or (before.factors, before.zones) != (rule.factors, rule.zones):
            self.log_factors = observed.log_factors()
            self.integral.expose(observed.recorded)
        self._masses = []

    def model(self, parameters: Parameters) -> EtasModel:
        observed = self.observed
        delays = {
            f"{kind}.{name}": days for name, d in self.delays.items() for kind, days in d._asdict().items()
        }
        return EtasModel(
            self.spec,
            {**delays, **self.shapes, **parameters},
            observed.domain.mc,
            observed.region,
            self.density,
            self.series,
            self.terms,
            self.drift,
            observed.domain.completeness,
            self.responses,
            self.field,
        )
