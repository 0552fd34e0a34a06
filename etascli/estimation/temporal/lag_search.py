"""Estimating one series' lag and memory: moving to the profile's peak and fitting again, until it stays."""

from __future__ import annotations

import copy

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.catalog.delays import Delay, cover_delayed, delayed, earlier_values, earliest_use
from etascli.catalog.domain import Observed
from etascli.catalog.gaps import check_alike, cover, known_since
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.linearised import (
    climb_anew,
    level_direction,
    linearised,
    poisson,
    recorded_rate,
    with_level,
)
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.search import Search
from etascli.estimation.results.fit import Estimate, Fit
from etascli.estimation.results.temporal import Curve, LagSearch
from etascli.estimation.temporal.lag_effect import Effect
from etascli.estimation.temporal.lag_profile import DROP, Profile, Range, default_max_lag
from etascli.estimation.temporal.smooth_background import SmoothFit, own_gain
from etascli.estimation.uncertainty.drift import series_tests
from etascli.estimation.uncertainty.ratio import AS_MODELLED, LEVEL
from etascli.model.spec import ModelSpec
from etascli.numerics.newton import Optimum

_MAX_MOVES = 8
# A gain in log L that is not worth another fit.
_NEGLIGIBLE = 0.005
# A series that reaches back less than this share of the usual range leaves nothing to search.
_LEAST_SHARE = 0.02
# At a wrong lag, triggering may take over. With a smaller share of background than this, the search starts twice.
_FEW = 0.2


def searched_range(
    name: str, series: Series, spec: ModelSpec, observed: Observed, policy: str
) -> tuple[Series, Range]:
    """The series with its gaps filled, and the delays that it allows. A given delay is a range of one."""
    (start, end), dated = observed.window, observed.domain.dated
    given = spec.lag.get(name, 0.0), spec.memory.get(name, 0.0)
    longest = spec.max_lag or default_max_lag(end - start)
    low, high = (Delay(*(v if isinstance(v, float) else auto for v in given)) for auto in (0.0, longest))
    if low == high:
        return cover_delayed(series, observed.window, low, policy, dated=dated), Range(low, high)
    check_alike(series, dated=dated)
    series = series.extended(start - high.kept, end)
    cover_delayed(series, observed.window, low, policy)
    first = known_since(series, start, policy)
    reach = start - first
    spare = reach - low.reach
    if spare < (longest if spec.max_lag else _LEAST_SHARE * longest):
        raise InputError(
            f"A search of up to {longest:g} days reaches before the series {name} starts: its values run back to "
            f"{format_day(first, dated)}, {reach:.4g} days before the window. {earlier_values(name)}"
            + " Or lower --max-lag."
            * bool(spec.max_lag)
        )
    high = Delay(min(high.lag, low.lag + spare), min(high.memory, low.memory + spare / Delay(0.0, 1.0).reach))
    first = max(first, earliest_use(series, start, high))
    return cover(series, first, end - low.lag, policy), Range(low, high, reach)


def effect_of(likelihood: Likelihood, optimum: Optimum, name: str) -> Effect:
    """How the series `name` would enter the fit at another delay."""
    term, nu = likelihood.background, f"nu.{name}"
    local = linearised(likelihood, optimum, (term.names[0], nu))
    w = likelihood.coordinates.working(optimum.point)
    w[term.names.index(nu)] = 0.0
    without, rate = likelihood.background_at_targets(w), recorded_rate(likelihood, w)
    if likelihood.problem.spec.link == "exp":
        return Effect(local, without, rate, held_level=not term.centred)
    unit, lowest = np.eye(len(w))[0], -float((term.positivity @ w[: likelihood.amplitude]).min())
    return Effect(
        local,
        likelihood.background_at_targets(unit),
        recorded_rate(likelihood, unit),
        without,
        rate.total,
        lowest,
        not term.centred,
    )


class LagFit(ModelPart):
    """The delay of the series `name`, which it changes in the problem."""

    def __init__(self, name: str, within: Range, smooth: SmoothFit | None) -> None:
        self.name, self._within, self._smooth = name, within, smooth
        self._free = [
            kind for kind, a, b in zip(Delay._fields, within.low, within.high, strict=True) if a < b
        ]

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        """The maximum over the delay too, and whether the delay moved."""
        likelihood, problem, name = search.likelihood, search.likelihood.problem, self.name
        first, last = problem.delays[name], False
        visited: dict[Delay, tuple[float, Floats]] = {}
        if recorded_rate(likelihood, likelihood.coordinates.working(optimum.point)).total < _FEW * problem.n:
            optimum = self._from_poisson(search, optimum)
        while True:
            progress.update(f"Searching the lag of {name}, round", len(visited))
            current, w = problem.delays[name], likelihood.coordinates.working(optimum.point)
            visited[current] = optimum.jet.value, w
            effect = effect_of(likelihood, optimum, name)
            self._profile = Profile(effect, problem.series[name], self._within, current)
            self._directions = self._directions_of(likelihood, effect, w)
            peak, row = self._profile.peak()
            if last or peak == current or row[0] < _NEGLIGIBLE:
                return search.polish(optimum), current != first
            # The profile is exact only near the present fit, so it may lead in a circle.
            if last := peak in visited or len(visited) >= _MAX_MOVES:
                peak = max(visited, key=lambda delay: visited[delay][0])
                w = visited[peak][1]
            else:
                w = w + row[2:] @ self._directions[1:]
                w[likelihood.names.index(f"nu.{name}")] = row[2]
                w = (
                    with_level(likelihood, w, row[1])
                    if effect.base is None
                    else w + row[1] * self._directions[0]
                )
            problem.delays = problem.delays | {name: peak}
            optimum = climb_anew(search, w)

    def _from_poisson(self, search: Search, optimum: Optimum) -> Optimum:
        """The fit at the delay that is best without triggering, if it is the better one."""
        problem, w = search.likelihood.problem, search.likelihood.coordinates.working(optimum.point)
        local, delays = poisson(problem), problem.delays
        profile = Profile(
            Effect(local, local.background, local.rate),
            problem.series[self.name],
            self._within,
            delays[self.name],
        )
        problem.delays = delays | {self.name: profile.peak()[0]}
        other = climb_anew(search, None)
        if other.converged and other.jet.value > optimum.jet.value + _NEGLIGIBLE:
            return other
        problem.delays = delays
        return climb_anew(search, w)

    def _directions_of(self, likelihood: Likelihood, effect: Effect, w: Floats) -> Floats:
        """The change of the working vector with the level, nu and each δ."""
        axes = np.eye(len(w))
        level = level_direction(likelihood, w) if effect.base is None else axes[0]
        return np.vstack([level, axes[likelihood.names.index(f"nu.{self.name}")], effect.local.moves])

    def added_covariance(self, likelihood: Likelihood, w: Floats) -> Floats:
        """Of the working vector: how far its best value moves with the delay, weighted by the likelihood."""
        profile = self._profile
        moves = (profile.table - profile.peak()[1])[:, :, 1:].reshape(
            -1, len(self._directions)
        ) @ self._directions
        return moves.T * profile.weights().ravel() @ moves

    def _without(self, likelihood: Likelihood, fit: Fit) -> tuple[tuple[Likelihood, Optimum], float]:
        """The fit on the same density in which the series has no effect, and twice the gain in log L over it."""
        search = Search(
            Likelihood(copy.copy(likelihood.problem), likelihood.fixed | {f"nu.{self.name}": 0.0})
        )
        shape = {n: fit.values[n] for n in likelihood.names[likelihood.amplitude + 1 :]}
        optimum, gain = search.polish(search.first(shape, 1e-3)), fit.log_likelihood
        if self._smooth is not None:  # both are marginal over the spline
            smooth = copy.copy(self._smooth)
            optimum = smooth.settle(search, optimum)[0]
            gain += smooth.cost - own_gain(search.likelihood, optimum) - self._smooth.cost
        return (search.likelihood, optimum), max(2 * (gain - search.accuracy.final(optimum)[0]), 0.0)

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        name, profile, delay = self.name, self._profile, likelihood.problem.delays[self.name]
        null, statistic = self._without(likelihood, fit)
        effect, ratio = effect_of(*null, name), AS_MODELLED
        test = series_tests(likelihood, likelihood.coordinates.working(optimum.point)).get(f"nu.{name}")
        if test is not None:
            ratio = effect.variance_ratio(delayed(likelihood.problem.series[name], delay))
            profile.variance_ratio = test.ratio(0.0).widening ** 2
        # The null law is that of the first grid, so what the finer ones added does not count.
        on_grid = statistic - 2 * max(profile.peak()[1][0] - profile.first_peak, 0.0)
        tried = self._within.tried(null[0].problem.series[name])
        p_value = effect.p_value(on_grid, tried, np.random.default_rng(0), ratio)
        curves, at_limit = {}, []
        for kind in self._free:
            axis, value, (low, high) = profile.axes[kind], getattr(delay, kind), profile.interval(kind)
            low, high, is_open = min(low, value), max(high, value), high >= axis[-1]
            weights = profile.weights().sum(axis=int(kind == "memory"))
            fit.parameters[f"{kind}.{name}"] = Estimate(
                value=value,
                se=float(np.sqrt(weights @ (axis - value) ** 2)),
                ci95=(low, high),
                unit="days",
                profile_ci95=(low, None if is_open else high),
            )
            curves[kind] = Curve(
                days=axis.tolist(),
                log_likelihood=profile.curve(kind).round(4).tolist(),
                drop=profile.drop(kind),
            )
            at_limit += [kind] * bool(is_open)
        fit.add_parameters(len(self._free))
        fit.lag_search[name] = LagSearch(
            statistic=statistic, p_value=p_value, dispersion=ratio.widening**2, profiles=curves
        )
        fit.warnings += self._warnings(fit, p_value, at_limit)

    def _warnings(self, fit: Fit, p_value: float, at_limit: list[str]) -> list[str]:
        name, profile, high = self.name, self._profile, self._within.high
        start, end = fit.selection.window
        longest, found = fit.model.max_lag or default_max_lag(end - start), []
        searched = Delay(*(getattr(high, kind) * (kind in self._free) for kind in Delay._fields))
        if short := any(getattr(high, kind) < longest for kind in self._free):
            found.append(
                f"The series {name} starts {self._within.reach:.4g} days before the window, so the search stops at "
                f"{str(searched).replace(' and ', ' or ')}. {earlier_values(name)}"
            )
        if p_value > LEVEL:
            return [
                *found,
                f"Allowing for the search, {name} shows no clear effect (p = {p_value:.2g}). Its "
                f"{' and '.join(self._free)} "
                f"and nu.{name} are the best of many tries, and mean little.",
            ]
        for kind in at_limit:
            found.append(
                f"{kind}.{name} may be longer than the {getattr(high, kind):.4g} days that were searched."
                + " Raise --max-lag." * (not short)
            )
        gains, nu = profile.gains, profile.table[:, :, 2]
        opposite = np.where(nu * profile.peak()[1][2] < 0, gains - gains.max(), -np.inf)
        if opposite.max() > -DROP:
            lag = profile.lags[opposite.max(axis=0).argmax()]
            found.append(
                f"A lag of {lag:.4g} days with the opposite sign of nu.{name} fits about as well, as happens with a "
                "seasonal series. The data do not settle the sign; lower --max-lag to the lags that are plausible."
            )
        return found
