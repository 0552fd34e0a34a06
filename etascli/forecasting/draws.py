"""Drawing parameters from their estimated uncertainty.

The data fix the number of triggered events far better than kappa0, which lies on a curved ridge with the
kernels' shapes. A normal draw of log kappa0 falls off that ridge and inflates the forecast. So the number
itself is drawn, with the shapes, and kappa0 is solved from them. The background's level is treated alike.
These two numbers are drawn as they are, not as logarithms, because their sum must stay near the catalog's size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import is_inside
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.errors import InputError, NoAnswerError
from etascli.estimation.results.fit import Estimate, Fit
from etascli.estimation.results.inference import Posterior
from etascli.estimation.results.packing import unpack
from etascli.forecasting.constants import MAX_BRANCHING
from etascli.forecasting.result import Draws
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.model.parameters import TREND, background_names, declared, is_positive, kernel_mass, shape_names
from etascli.model.productivity import DEEP
from etascli.model.rupture_kernel import USUAL

Theta = dict[str, float]
_SAMPLE = 100  # sources that stand for all in tracing the ridge
_STAND_INS = 2000
_STEP = 1e-3  # of a standard error, for slopes
_MAX_EXPONENT = 10.0  # the range in which fits search p, q, alpha and gamma
_ATTEMPTS = 50  # for each draw that is wanted


@dataclass(frozen=True)
class _Ridge:
    """`levels` scale a `size` that also depends on `shapes`. `estimate` is the fit's own for that size."""

    levels: tuple[str, ...]
    shapes: tuple[str, ...]
    size: Callable[[Theta], float]
    estimate: Estimate | None


class Sampler:
    """A normal law on the scales where a fit's likelihood is nearly quadratic.

    `sources` are those of the fit that may be looked at. Typical events stand in for any later ones.
    """

    def __init__(self, fit: Fit, model: EtasModel, sources: Catalog, at: float) -> None:
        self._fit, self._model, self._best = (
            fit,
            replace(model, spec=fit.model, parameters=fit.values),
            fit.values,
        )
        self._names = list(self._best)
        # A smooth background's last level is less certain than its mean, which is drawn like any other.
        smooth, mean = fit.time_background, fit.derived.get("background_rate")
        self._level_se = 0.0
        if smooth and smooth.variance and mean and mean.se and at >= fit.selection.window[1]:
            self._level_se = math.sqrt(max(smooth.log_se[-1] ** 2 - (mean.se / mean.value) ** 2, 0.0))
        self._declared = declared(fit.model)
        exponents = {n for n, p in self._declared.items() if not p.log and p.possible == (0, math.inf)}
        self._exponents = exponents | {"alpha", "gamma"}
        self._logged = {n for n in self._names if is_positive(n, fit.model) or n in exponents}
        self._ridges = [*self._background_ridge(), *self._trigger_ridge(sources, at)]
        self._sizes = [ridge.size(self._best) for ridge in self._ridges]
        levels = {level for ridge in self._ridges for level in ridge.levels if self._is_relative(level)}
        self._relative = np.array([name in levels for name in self._names])
        # Doubt about a catalog's drift is no reason to think that its sequences never end.
        self._most = np.full(len(self._names), np.inf)
        if (ratio := fit.derived.get("branching_ratio")) and ratio.se_model and "kappa0" in levels:
            highest = max(MAX_BRANCHING, ratio.value + 3 * ratio.se_model)
            self._most[self._names.index("kappa0")] = highest / ratio.value - 1
        covariance = self._covariance()
        # A rupture's shape moves no count, and rests on so few events that a normal law would scatter it anywhere.
        spread = np.sqrt(np.maximum(np.diag(covariance), 0.0)) * [n not in USUAL for n in self._names]
        self.drawn = [name for name, s in zip(self._names, spread, strict=True) if s > 0]
        # Scales differ by many orders, so it is the correlations that are factored.
        unit = np.where(spread > 0, spread, 1.0)
        variances, axes = np.linalg.eigh(covariance * np.outer(spread > 0, spread > 0) / np.outer(unit, unit))
        self._root = spread[:, None] * (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T

    def _with(self, theta: Theta) -> EtasModel:
        return replace(self._model, parameters=theta)

    def _mean_rate(self, theta: Theta) -> float:
        edges, rates = self._with(theta).rate_steps(*self._fit.selection.window)
        return float(np.average(rates, weights=np.diff(edges)))

    def _background_ridge(self) -> list[_Ridge]:
        spec, names = self._fit.model, background_names(self._fit.model)
        levels = TREND if spec.background == "linear" else names[:1]
        if (spec.link == "linear" and spec.series) or any(name in spec.fix for name in levels):
            return []
        rate = None if spec.background == "linear" else self._fit.derived.get("background_rate")
        return (
            [_Ridge(levels, names[len(levels) :], self._mean_rate, rate)]
            if self._mean_rate(self._best)
            else []
        )

    def _trigger_ridge(self, sources: Catalog, at: float) -> list[_Ridge]:
        fit, spec = self._fit, self._fit.model
        if not spec.triggers or "kappa0" in spec.fix or self._best["kappa0"] == 0:
            return []
        shapes, window = shape_names(spec, fit.terms), fit.selection.window
        if "K" in spec.fix:
            return [_Ridge(("kappa0",), shapes, lambda theta: kernel_mass(spec, theta), None)]
        events, weight = _with_stand_ins(fit, self._model, sources, at)
        # Roughly each one's offspring. Those of an event outside mostly stay there.
        lags = (np.maximum(edge - events.time, 0.0) for edge in window)
        offspring = np.abs(self._model.productivity(events)) * self._model.time_kernel.integral(*lags)
        offspring *= np.where(
            is_inside(events, self._model.region) | (not self._model.space_kernel.radial), 1.0, 0.05
        )
        if not offspring.sum() > 0:
            return []
        # An even sample of the offspring, spread over their parents' magnitudes.
        order = np.argsort(events.magnitude, kind="stable")
        cumulative = np.cumsum((weight * offspring)[order])
        picks = np.searchsorted(cumulative, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * cumulative[-1])
        rows, repeats = np.unique(order[picks], return_counts=True)
        sample, share = (
            Intensity(self._model.without_ruptures(), events.take(rows)),
            repeats / offspring[rows],
        )

        def size(theta: Theta) -> float:
            return float(np.abs(sample.under(theta).offspring(*window)) @ share)

        count = fit.derived.get("branching_ratio")
        if count is not None and count.se and not spec.signed:
            # That error is a share's. The triggered count has the total's Poisson error too.
            count = Estimate(
                value=count.value, se=math.hypot(count.se, count.value / math.sqrt(fit.n_events))
            )
        return [_Ridge(("kappa0",), shapes, size, count)]

    def _moved(self, name: str, step: float) -> float:
        value = self._best[name]
        if name == "tau":  # the likelihood is quadratic in 1 / tau, which may as well be 0
            return value / max(1 - step, 1e-3)
        if name in DEEP.parameters:  # and in the factor on deep events, of which the same holds
            return value + math.log(max(1 + step, 1e-3))
        return float(value * np.exp(step)) if name in self._logged else value + step

    def _is_logarithm(self, level: str) -> bool:
        return level == "intercept" and self._fit.model.background == "loglinear"

    def _is_relative(self, level: str) -> bool:
        """Whether a level's steps are shares of its size."""
        return level in self._logged or self._is_logarithm(level)

    def _covariance(self) -> Floats:
        """Of the shapes, logged where positive, and of each level times the growth of its size."""
        fit, place = self._fit, {name: i for i, name in enumerate(self._names)}
        rows = [place[name] for name in fit.covariance.names]
        slopes = np.array([1 / self._best[n] if n in self._logged else 1.0 for n in fit.covariance.names])
        plain = np.zeros((len(place), len(place)))
        plain[np.ix_(rows, rows)] = np.reshape(fit.covariance.matrix, (len(rows),) * 2) * np.outer(
            slopes, slopes
        )
        jacobian = np.eye(len(place))
        for ridge in self._ridges:
            for name in ridge.shapes:
                step = _STEP * math.sqrt(max(plain[place[name], place[name]], 0.0))
                if step:
                    up, down = (ridge.size(self._best | {name: self._moved(name, s)}) for s in (step, -step))
                    for level in ridge.levels:
                        factor = 1.0 if self._is_relative(level) else self._best[level]
                        jacobian[place[level], place[name]] = factor * math.log(up / down) / (2 * step)
        covariance = jacobian @ plain @ jacobian.T
        for ridge in self._ridges:
            vague = any(fit.parameters[n].status == "undetermined" for n in ridge.shapes)
            for level in ridge.levels:
                i, estimate = place[level], ridge.estimate
                if level not in fit.covariance.names or (level == "kappa0" and "K" in fit.model.fix):
                    covariance[i, :] = covariance[:, i] = 0.0
                elif not vague:
                    continue
                # The stored covariance lacks part of this ridge, but the fit knew the size's own error.
                if estimate is not None and estimate.se and estimate.value:
                    relative = self._is_relative(level)
                    spread = abs(estimate.se / estimate.value * (1.0 if relative else self._best[level]))
                    stretch = spread / math.sqrt(covariance[i, i]) if covariance[i, i] > 0 else 0.0
                    covariance[i, :] *= stretch
                    covariance[:, i] *= stretch
                    covariance[i, i] = spread**2
        for effect in fit.effects.values():
            if effect.forecast_se and (se := fit.parameters[effect.parameter].se):
                narrowing = np.where(
                    np.arange(len(place)) == place[effect.parameter], effect.forecast_se / se, 1.0
                )
                covariance *= np.outer(narrowing, narrowing)
        return covariance

    def draw(self, rng: np.random.Generator) -> Theta | None:
        """One set of parameters, or None where the normal law gave an impossible one."""
        steps = np.minimum(self._root @ rng.standard_normal(len(self._names)), self._most)
        with np.errstate(all="ignore"):
            steps[self._relative] = np.log1p(steps[self._relative])
            theta = {name: self._moved(name, float(s)) for name, s in zip(self._names, steps, strict=True)}
            if not self._in_range(theta):
                return None
            for ridge, fitted in zip(self._ridges, self._sizes, strict=True):
                growth = ridge.size(self._best | {name: theta[name] for name in ridge.shapes}) / fitted
                if not 0 < growth < math.inf:
                    return None
                for level in ridge.levels:
                    value = theta[level]
                    theta[level] = value - math.log(growth) if self._is_logarithm(level) else value / growth
            if self._level_se:
                theta |= self._scaled(theta, rng.normal(-(self._level_se**2) / 2, self._level_se))
            possible = self._in_range(theta) and has_rate(self._with(theta), self._fit.selection.window)
        return theta if possible else None

    def _scaled(self, theta: Theta, log_growth: float) -> Theta:
        """The values that change if the background is exp(`log_growth`) times as high."""
        spec, names = self._fit.model, background_names(self._fit.model)
        if self._is_logarithm(names[0]):
            return {names[0]: theta[names[0]] + log_growth}
        levels = [name for name in names if spec.link == "linear" or not name.startswith("nu.")]
        return {name: theta[name] * math.exp(log_growth) for name in levels}

    def _in_range(self, theta: Theta) -> bool:
        return all(
            math.isfinite(theta[name])
            and (name not in self._logged or theta[name] > 0)
            and (name not in self._exponents or abs(theta[name]) <= _MAX_EXPONENT)
            and (name not in self._declared or self._declared[name].allows(theta[name]))
            for name in self.drawn
        )


def has_rate(model: EtasModel, window: tuple[float, float]) -> bool:
    """Whether the background is finite, and nowhere negative, throughout the window and the region."""
    try:
        with np.errstate(all="ignore"):
            rates = model.rate_steps(*window)[1]
    except InputError:
        return False
    if not (np.isfinite(rates).all() and (rates >= 0).all()):
        return False
    if model.spec.background != "linear" or model.region is None:
        return True
    return bool(model.density_at(*model.region.corners.T).min() * model.area > -1e-6)


def _with_stand_ins(fit: Fit, model: EtasModel, sources: Catalog, at: float) -> tuple[Catalog, Floats]:
    """The known sources, then typical targets for those from `at` on, and how many each stands for."""
    start, end = fit.selection.window
    missing = fit.n_sources - len(sources)
    if at >= end or missing <= 0:
        return sources, np.ones(len(sources))
    rng, n = np.random.default_rng(0), min(missing, _STAND_INS)
    if fit.marks is not None:
        typical = fit.marks.to_catalog(fit.selection).take(rng.integers(fit.marks.count, size=n))
    else:
        has_law = fit.derived.get("b_value") is not None
        magnitude = fit.magnitude_law().sample(rng, n) if has_law else np.full(n, model.mc)
        typical = Catalog(np.zeros(n), magnitude, dated=sources.dated, geographic=sources.geographic)
        if model.spec.spatial and model.region is not None:
            x, y = model.region.unproject(*model.sample_places(rng, n))
            typical = replace(typical, x=x, y=y)
    typical = replace(typical, time=np.sort(rng.uniform(max(at, start), end, n)))
    return joined([sources, typical]), np.r_[np.ones(len(sources)), np.full(n, missing / n)]


class PosteriorSampler:
    """The draws of `fit --posterior`."""

    def __init__(self, fit: Fit, posterior: Posterior) -> None:
        self._best, self._draws = (
            fit.values,
            {name: unpack(values) for name, values in posterior.draws.items()},
        )
        self.drawn = list(self._draws)

    def draw(self, rng: np.random.Generator) -> Theta:
        row = rng.integers(len(self._draws[self.drawn[0]]))
        return self._best | {name: float(values[row]) for name, values in self._draws.items()}


def draw_parameters(
    sampler: Sampler | PosteriorSampler,
    fit: Fit,
    count: int,
    rng: np.random.Generator,
    possible: Callable[[Theta], bool],
) -> tuple[list[Theta], Draws]:
    """`count` sets of parameters that are `possible`, and the record of how they were drawn."""
    sets: list[Theta] = []
    rejected = 0
    while len(sets) < count:
        theta = sampler.draw(rng)
        if theta is not None and possible(theta):
            sets.append(theta)
        elif (rejected := rejected + 1) > _ATTEMPTS * count:
            raise NoAnswerError(
                "The fit's parameters are so uncertain that almost every draw of them is impossible. "
                "Fit a simpler model, or forecast with --fixed-parameters."
            )
    held: dict[str, str] = {
        name: "fixed" if estimate.status == "estimated" else estimate.status
        for name, estimate in fit.parameters.items()
        if name not in sampler.drawn
    }
    if "K" in fit.model.fix:
        held = {"K" if name == "kappa0" else name: why for name, why in held.items()}
    return sets, Draws(count=count, drawn=list(sampler.drawn), held=held, rejected=rejected)
