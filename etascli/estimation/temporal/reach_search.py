"""Estimating the reach, lag and memory of wells, with their intervals and a test that allows for the search."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from etascli import progress
from etascli.arrays import Floats
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.linearised import climb_anew
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.core.search import Search
from etascli.estimation.results.fit import Estimate, Fit
from etascli.estimation.results.temporal import Curve, LagSearch
from etascli.estimation.temporal.lag_effect import DRAWS
from etascli.estimation.temporal.lag_profile import DROP, default_max_lag
from etascli.estimation.uncertainty.drift import series_tests
from etascli.estimation.uncertainty.ratio import AS_MODELLED, LEVEL
from etascli.model.field import log_mean
from etascli.model.parameters import unit
from etascli.model.responses import Response
from etascli.model.spec import SHAPES
from etascli.numerics.jet import Jet
from etascli.numerics.newton import Constraints, Optimum, maximise

# The shapes of the first search, and the rounds and draws that then map the likelihood round its peak.
_FIRST, _ROUNDS, _DRAWS = 64, 4, 80
# A gain in log L that is not worth another fit.
_NEGLIGIBLE = 0.05
_SAMPLE = 2000


class ReachFit(ModelPart):
    """A shape is a point of the unit cube: the roots of the lag and the memory, and the log of the reach."""

    def __init__(self, name: str, likelihood: Likelihood) -> None:
        problem, self.name = likelihood.problem, name
        assert problem.field is not None
        self._free = [kind for kind in SHAPES if getattr(problem.spec, kind).get(name) == "auto"]
        self._reaches = problem.field.reaches
        self._longest = problem.spec.max_lag or default_max_lag(problem.duration)
        self._point = np.array([0.5 * (kind == "reach") for kind in self._free])  # where the problem starts
        self._scores: list[Floats] = []

    def _value(self, kind: str, u: Any) -> Floats:
        low, high = self._reaches
        return low * (high / low) ** u if kind == "reach" else self._longest * u**2

    def _shape(self, point: Floats) -> dict[str, float]:
        return {
            f"{kind}.{self.name}": float(self._value(kind, u))
            for kind, u in zip(self._free, point, strict=True)
        }

    def _profile(self, likelihood: Likelihood, w: Floats) -> Callable[..., tuple[float, float]]:
        """From a shape to the gain over no effect, and its nu. The level and the share of triggering are free too."""
        problem, placed, nu, w = likelihood.problem, likelihood.background.placed, f"nu.{self.name}", w.copy()
        assert placed is not None
        w[[likelihood.names.index(f"nu.{own}") for own in problem.spec.columns(self.name)]] = 0.0
        (background, triggered), count = likelihood.parts(w), likelihood.triggered_count(w).value
        expected, field = likelihood.background.expected(w[: likelihood.amplitude]) + 1e-300, placed.field
        # The cells without events expect as many under any shape.
        step, cell = np.divmod(placed.nodes(problem.observed), len(field.cells.x))
        (cells, cell), total = np.unique(cell, return_inverse=True), float(expected.sum())
        log_shares = np.log(expected[:, cells] / expected[:, cells].mean(axis=0))
        response = Response(offset=problem.responses[self.name].offset)
        weight = background / (background + triggered)
        sample = np.random.default_rng(0).choice(problem.n, _SAMPLE, p=weight**2 / (weight @ weight))

        def best(z: Floats, held: float | None) -> Optimum:
            def score(point: Floats) -> Jet:
                usual = log_mean(logs := log_shares + point[1] * z)
                share = np.exp(logs - usual) / len(z)
                centred = z - (share * z).sum(axis=0)
                at_targets, variance = centred[step, cell], (share * centred**2).sum(axis=0)[cell]
                own = background * np.exp(point[0] + point[1] * z[step, cell] - usual[cell])
                others, due = triggered * np.exp(point[2]), np.array([total, 0.0, count]) * np.exp(point)
                slopes = np.array([own, own * at_targets, others]) / (own + others)
                gradient = slopes.sum(axis=1) - due
                hessian = np.diag([gradient[0], slopes[0] @ (at_targets**2 - variance), gradient[2] - 1e-6])
                hessian[0, 1] = hessian[1, 0] = gradient[1]
                return Jet(
                    float(np.log(own + others).sum() - due.sum()), gradient, hessian - slopes @ slopes.T
                )

            limit = np.array([20.0, 20.0 if held is None else 1e-9, 5.0])
            start = np.array([0.0, held or 0.0, 0.0])
            found = maximise(score, start, Constraints.box(start - limit, start + limit), tolerance=1e-3)
            assert found is not None
            return found

        null = best(0 * log_shares, 0.0).jet.value

        def gain(point: Floats, scores: list[Floats] | None = None) -> tuple[float, float]:
            level = field.level(self.name, problem.shapes | self._shape(point), placed.edges)
            z = response.columns(level[:, cells])[0]
            found = best(z, likelihood.fixed.get(nu))
            if scores is not None:
                scores.append((z - z.mean(axis=0))[step[sample], cell[sample]])
            return found.jet.value - null, float(found.point[1])

        return gain

    def settle(self, search: Search, optimum: Optimum) -> tuple[Optimum, bool]:
        from scipy.optimize import minimize
        from scipy.stats import qmc

        likelihood, size = search.likelihood, len(self._free)
        progress.update(f"Searching the reach of {self.name}", 0)
        w = likelihood.coordinates.working(optimum.point)
        gain, start, is_first = self._profile(likelihood, w), self._point, not self._scores

        def climb(start: Floats) -> Any:
            simplex = np.vstack([start, start + 0.1 * np.diag(np.where(start > 0.5, -1, 1))])
            options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": _NEGLIGIBLE / 5, "maxfev": 150}
            return minimize(
                lambda p: -gain(p)[0], start, method="Nelder-Mead", bounds=[(0, 1)] * size, options=options
            )

        if is_first:
            start = max(
                qmc.Sobol(size, seed=0).random(_FIRST), key=lambda point: gain(point, self._scores)[0]
            )
        best = climb(start)
        # Lag and memory trade off along a ridge, which may have a lesser peak at either end.
        if self._free[:2] == ["lag", "memory"] and best.x[:2].min() < best.x[:2].max() / 3:
            even = np.r_[[np.sqrt(best.x[:2] @ best.x[:2] / 2)] * 2, best.x[2:]]
            best = min(best, climb(even), key=lambda found: found.fun)
        if -best.fun < gain(self._point)[0] + _NEGLIGIBLE:
            return optimum, False
        self._point, columns = best.x, likelihood.problem.spec.columns(self.name)
        likelihood.problem.shapes |= self._shape(best.x)
        free = [likelihood.names.index(f"nu.{own}") for own in columns if f"nu.{own}" not in likelihood.fixed]
        w[free] = 0.0
        return climb_anew(search, w), True

    def added_covariance(self, likelihood: Likelihood, w: Floats) -> Floats:
        """It maps the likelihood by adaptive importance sampling, tempered as the test of nu says."""
        from scipy.stats import multivariate_t

        gain, rng, size = self._profile(likelihood, w), np.random.default_rng(0), len(self._free)
        self._test = series_tests(likelihood, w).get(f"nu.{self.name}")
        self._dispersion = (self._test.ratio(0.0) if self._test else AS_MODELLED).widening ** 2
        (self._peak, straight), mean, spread = gain(self._point), self._point, np.eye(size) * 0.1**2
        points, found, proposals = np.empty((0, size)), [], []
        for _ in range(_ROUNDS):
            proposals.append(multivariate_t(mean, spread, df=4))
            drawn = proposals[-1].rvs(4 * _DRAWS, rng).reshape(-1, size)
            inside = ((drawn >= 0) & (drawn <= 1)).all(axis=1)
            points = np.vstack(
                [points, drawn := drawn[inside][: max(int(inside.mean() * _DRAWS), _DRAWS // 2)]]
            )
            found += [gain(point) for point in drawn]
            gains, nu = np.array(found).T
            weights = np.exp((gains - gains.max()) / self._dispersion) / np.sum(
                [p.pdf(points) for p in proposals], axis=0
            )
            weights /= weights.sum()
            # The last spread counts as a few draws, so that one heavy draw cannot collapse it.
            effective, mean = 1 / (weights @ weights), weights @ points
            spread = (effective * ((points - mean).T * weights) @ (points - mean) + spread) / (effective + 1)
        # Few draws come near a lag or a memory of 0, so each is tried there, with the other making up for it.
        for edge in ([0, 1], [1, 0]) if self._free[:2] == ["lag", "memory"] else ():
            point = np.r_[np.minimum(np.linalg.norm(self._point[:2]) * np.array(edge), 1.0), self._point[2:]]
            points, gains, nu = np.vstack([points, point]), np.r_[gains, gain(point)[0]], np.r_[nu, straight]
            weights = np.r_[weights, 0.0]
        self._points, self._gains, self._weights = points, gains - self._peak, weights
        added, k = np.zeros((len(w), len(w))), likelihood.names.index(f"nu.{self.name}")
        added[k, k] = weights @ (nu - straight) ** 2 / self._dispersion
        return added

    def _p_value(self) -> float:
        """The chance that the best of the shapes first tried has such a gain, by the draws of Hansen (1996)."""
        single = (self._test or AS_MODELLED).p_value(np.sqrt(2 * max(self._peak, 0.0)))
        scores = np.array(self._scores) - np.mean(self._scores, axis=1, keepdims=True)
        scores /= np.linalg.norm(scores, axis=1, keepdims=True) + 1e-300
        highest = np.abs(scores @ np.random.default_rng(0).standard_normal((_SAMPLE, DRAWS))).max(axis=0)
        return min((int((highest >= -ndtri(single / 2)).sum()) + 1) / (DRAWS + 1), _FIRST * single)

    def record(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        name, curves, p_value, drop = self.name, {}, self._p_value(), DROP * self._dispersion
        for kind, u, best in zip(self._free, self._points.T, self._point, strict=True):
            # The few draws within the profile's interval stop short of its ends, so the posterior's may widen it.
            tails = np.quantile(u, [0.025, 0.975], weights=self._weights, method="inverted_cdf")
            ends = np.r_[tails, u[self._gains > -drop], best]
            low, high = (
                edge if abs(end - edge) < 0.05 else end for end, edge in ((ends.min(), 0), (ends.max(), 1))
            )
            values, value = self._value(kind, u), float(self._value(kind, best))
            fit.parameters[f"{kind}.{name}"] = Estimate(
                value=value,
                se=float(np.sqrt(self._weights @ (values - value) ** 2)),
                ci95=(float(self._value(kind, low)), float(self._value(kind, high))),
                unit=unit(f"{kind}.{name}", fit.model, geographic=fit.selection.geographic, series_units={}),
            )
            tops = [rows[self._gains[rows].argmax()] for rows in np.array_split(np.argsort(u), 12)]
            curves[kind] = Curve(
                days=values[tops].tolist(), log_likelihood=self._gains[tops].round(4).tolist(), drop=drop
            )
            if p_value <= LEVEL and (best > 0.98 or (kind == "reach" and best < 0.02)):
                fit.warnings.append(
                    f"{kind}.{name} is at the end of its range, {value:.3g}, and may lie beyond it. "
                    + ("The range follows the size of the region." if kind == "reach" else "Raise --max-lag.")
                )
        fit.add_parameters(len(self._free))
        fit.lag_search[name] = LagSearch(
            statistic=2 * self._peak, p_value=p_value, dispersion=self._dispersion, profiles=curves
        )
