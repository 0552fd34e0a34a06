"""The triggering terms of a catalog: what the sums and integrals need of them, and their derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.events import Catalog
from etascli.geometry.plane import PLANE, Plane
from etascli.model.kernels import SPACE_KERNELS, TIME_KERNELS, Parameters
from etascli.model.kernels.derivatives import ChainRule, Derivatives, Differences
from etascli.model.parameters import shape_names
from etascli.model.productivity import Term, design
from etascli.model.sources import Sources, Weight
from etascli.model.spec import ModelSpec
from etascli.numerics.jet import Jet

if TYPE_CHECKING:
    from etascli.numerics import pairs


class Triggering:
    """Every source of a catalog, as one `GroupTerms` for each group. Derivatives are in the order of `names`.

    `log_weights` are added to the log of each event's productivity.
    """

    def __init__(
        self,
        spec: ModelSpec,
        terms: Sequence[Term],
        mc: float,
        events: Catalog,
        groups: Sequence[Sources],
        area: float,
        log_weights: Floats | None = None,
        space: Plane = PLANE,
    ) -> None:
        self.magnitude, self.space = events.magnitude, space
        self.log_weights = np.zeros(len(events)) if log_weights is None else log_weights
        self.spec, self.names, self.time, self.area = spec, shape_names(spec, terms), events.time, area
        self.time_kernel, self.space_kernel = TIME_KERNELS[spec.time_kernel], SPACE_KERNELS[spec.space_kernel]
        self.covariates = np.column_stack([events.magnitude - mc, design(terms, events)])
        self.coefficients = ("alpha", *(name for term in terms for name in term.parameters))
        self.parts = [GroupTerms(self, group) for group in groups]


class GroupTerms:
    """Turns parameters into one group's terms, and sums of term · feature · feature into derivatives.

    Where gamma is fixed its derivatives are left incomplete, which spares the loops one feature.
    """

    def __init__(self, whole: Triggering, sources: Sources) -> None:
        self.sources, self.names, self._coefficients = sources, whole.names, whole.coefficients
        self._log_weights, self.space = whole.log_weights, whole.space
        self.vectorised = whole.time_kernel.vectorised and sources.kernel.vectorised
        kind = Derivatives if self.vectorised else Differences
        self.in_time, self.in_space = kind(whole.time_kernel), kind(sources.kernel)
        is_all = np.array_equal(sources.event, np.arange(len(whole.time)))
        self._covariates = whole.covariates if is_all else whole.covariates[sources.event]
        self.log_area = 0.0 if sources.kernel.radial else float(np.log(whole.area))
        self._by_m = sources.kernel.stretched and "gamma" not in whole.spec.fix
        self._own = ["m", *whole.coefficients[1:], *(sources.weight.features if sources.weight else ())]
        in_kernels = [*self.in_time.features, *self.in_space.features, *["space.m"] * self._by_m]
        self.features = ["1", *in_kernels, *self._own]

    def log_productivity(self, theta: Parameters, rows: Ints | slice = slice(None)) -> Floats:
        """alpha · m + beta · z, with the log of each source's weight."""
        eta = self._covariates[rows] @ np.array([theta[name] for name in self._coefficients])
        return eta + self._log_weights[self.sources.event[rows]] + self.sources.log_weight(theta, rows)

    def log_scale(self, theta: Parameters, rows: Ints | slice = slice(None)) -> Floats:
        """log s = gamma · m."""
        return (theta["gamma"] if self.sources.kernel.stretched else 0.0) * self._covariates[rows, 0]

    def own_features(self, theta: Parameters) -> Floats:
        """The features that belong to the source alone: m, the other covariates, and its weight's."""
        weight = self.sources.weight
        return self._covariates if weight is None else np.hstack([self._covariates, weight.columns(theta)])

    @cached_property
    def conformal(self) -> tuple[Floats, Floats]:
        return self.space.conformal(self.sources.x, self.sources.y)

    def for_loops(self, theta: Parameters, log_kappa: float) -> tuple[pairs.Sources, pairs.Form]:
        """The input of the vector loop. A delayed source starts late, and as far down its decay."""
        from etascli.numerics import pairs  # simulation needs no compiled loop

        sources, time, log_scale = self.sources, self.in_time.shape(theta), self.log_scale(theta)
        offset = time.offset + sources.delay
        constant = log_kappa + time._replace(offset=offset).log_peak() - time.rate * sources.delay
        space = (pairs.FLAT, 1.0, 0.0)
        if sources.kernel.radial:
            shape = self.in_space.shape(theta)
            assert not (shape.rate and shape.power), "the vector loop has no tapered power law in space"
            space = (pairs.GAUSSIAN if shape.rate else pairs.POWER, float(shape.offset), float(shape.power))
            constant += shape.log_peak()
        log_peak = constant - self.log_area + self.log_productivity(theta) - log_scale
        omori = "time.log" in self.features
        curvature = self.space.curvature
        form = pairs.Form(
            omori, float(offset), float(time.power), float(time.rate), *space, self._by_m, curvature
        )
        inverse_scale = np.exp(-log_scale) / (pairs.stretch(curvature, *self.conformal) if curvature else 1.0)
        start, own = sources.time + sources.delay, self.own_features(theta)
        return pairs.Sources(start, *self.conformal, log_peak, inverse_scale, own), form

    def undelayed(self, theta: Parameters) -> Floats:
        """The matrix that turns the features of the vector loop into those of the lag since the event."""
        matrix, delay, place = np.eye(len(self.features)), self.sources.delay, self.features.index
        if delay and self.vectorised:
            time = self.in_time.shape(theta)
            if "time.log" in self.features:
                matrix[place("time.near")] *= time.offset / (time.offset + delay)
                matrix[place("time.log"), 0] = np.log1p(delay / time.offset)
            if "time.taper" in self.features:
                matrix[place("time.taper"), 0] = time.rate * delay
        return matrix

    def _chain(self, theta: Parameters) -> ChainRule:
        own = {name: {name: 1.0} for name in self._coefficients[1:]} | {"alpha": {"m": 1.0}}
        weight = self.sources.weight
        factors: list[Derivatives | Weight] = [self.in_time, self.in_space, *([weight] if weight else [])]
        slopes = [own, *(f.slopes(theta) for f in factors)]
        curvatures = [f.curvatures(theta) for f in factors]
        return ChainRule(self.names, self.features, slopes, curvatures)

    def slopes(self, theta: Parameters) -> Floats:
        """The matrix that turns features into the gradient of a log term."""
        slopes = self._chain(theta).slopes
        slopes[:, 0] += self.sources.log_factor(theta, self.names).gradient
        return slopes

    def jet(self, theta: Parameters, products: Floats) -> Jet:
        """A sum of terms with its derivatives, from the sums of term · feature · feature."""
        jet = self._chain(theta).jet(products)
        if not self.sources.factors:
            return jet
        factor = self.sources.log_factor(theta, self.names)  # the terms hold its value already
        return jet * (factor - factor.value).exp()

    @cached_property
    def picks(self) -> Ints:
        """For each product of two features: its columns in the tables of time and of space, and in
        (1, own features) twice."""
        rows = np.zeros((len(self.features), 3), np.int64)
        for row, feature in zip(rows, self.features, strict=True):
            if feature == "space.m":
                feature, row[2] = self.in_space.features[0], 1
            if feature in self._own:
                row[2] = 1 + self._own.index(feature)
            for k, kernel in enumerate((self.in_time, self.in_space)):
                if feature in kernel.features:
                    row[k] = kernel.tabulated.index(feature)
        a, b = (rows[k].T for k in np.triu_indices(len(rows)))
        return np.column_stack(
            [self.in_time.column[a[0], b[0]], self.in_space.column[a[1], b[1]], a[2], b[2]]
        )
