"""Which working coordinates are free, their scales, and the range in which each is searched."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.estimation.core.background_term import BackgroundTerm
from etascli.estimation.core.problem import Problem
from etascli.model.parameters import declared, log_scaled, ordered_pairs
from etascli.numerics.jet import Jet
from etascli.numerics.newton import ROUNDING, Constraints

# A coefficient may change a log rate by this much for one standard deviation of its covariate.
_MAX_EFFECT = 20.0
# Of two scales that must be in order. Closer than this they are one.
_LEAST_LOG_RATIO = 0.1


class Coordinates:
    """Maps the optimiser's points to working vectors. A step of 1 is a large change in any coordinate."""

    def __init__(
        self, problem: Problem, background: BackgroundTerm, names: Sequence[str], fixed: Mapping[str, float]
    ) -> None:
        self.names = names
        held = {"kappa0" if name == "K" else name for name in fixed}
        self.free = np.array([i for i, name in enumerate(names) if name not in held], np.int64)
        logged = log_scaled(problem.spec) & set(fixed)
        self._held = np.array([np.log(fixed[n]) if n in logged else fixed.get(n, 0.0) for n in names])
        # The squared distances whose lower bound is the rounding of repeated epicentres.
        self.rounded = [
            name
            for name, p in declared(problem.spec).items()
            if p.is_squared_distance and problem.scales.rounding > 0
        ]
        ranges = _background_ranges(problem, background) | self._trigger_ranges(problem, fixed)
        scale, low, high = np.array([ranges[names[i]] for i in self.free]).reshape(-1, 3).T
        self.scale, self.low, self.high = scale, low / scale, high / scale
        positivity = np.zeros((len(background.positivity), len(names)))
        positivity[:, : len(background.names)] = background.positivity
        pairs = ordered_pairs(problem.spec)
        order = np.zeros((len(pairs), len(names)))
        for row, pair in zip(order, pairs, strict=True):
            row[[names.index(name) for name in pair]] = -1.0, 1.0
        rows = np.vstack([positivity, order])
        least = np.r_[np.zeros(len(positivity)), _LEAST_LOG_RATIO * order[:, self.free].any(axis=1)]
        normals, offsets = rows[:, self.free] * scale, least - rows @ self._held
        length = np.linalg.norm(normals, axis=1)
        others = np.array(["positivity"] * len(positivity) + ["order"] * len(pairs))[length > 0]
        self._sides = ["lower"] * len(scale) + ["upper"] * len(scale) + others.tolist()
        self.possible = bool((offsets[length == 0] <= 0).all())
        normals = normals[length > 0] / length[length > 0, None]
        offsets = offsets[length > 0] / length[length > 0]
        alone = (np.count_nonzero(normals, axis=1) == 1) & (offsets == 0)
        self._not_negative = (normals[alone] > 0).any(axis=0)
        box = Constraints.box(self.low, self.high)
        self.constraints = Constraints(np.vstack([box.normals, normals]), np.r_[box.offsets, offsets])

    def _trigger_ranges(
        self, problem: Problem, fixed: Mapping[str, float]
    ) -> dict[str, tuple[float, float, float]]:
        spec = problem.spec
        if not spec.triggers:
            return {}
        ranges = {}
        for name, parameter in declared(spec).items():
            low, high = parameter.bounds_for(problem.scales)
            # The whole mass must be finite where it is used.
            shared_out = spec.ruptures and name in problem.triggering.space_kernel.names
            if parameter.finite_above is not None and (
                spec.integral == "approx" or "K" in fixed or shared_out
            ):
                low = max(low, parameter.finite_above + 1e-4)
            low, high = np.log([low, high]).tolist() if parameter.log else (low, high)
            ranges[name] = (parameter.step, low, high)
        ranges |= {"alpha": (1.0, -10.0, 10.0), "gamma": (1.0, -10.0, 10.0)}
        ranges["kappa0"] = (0.5, -np.inf, np.inf) if spec.signed else (1.0, float(np.log(1e-9)), np.inf)
        spreads = problem.triggering.covariates[:, 1:].std(axis=0)
        for name, spread in zip(problem.triggering.coefficients[1:], spreads, strict=True):
            ranges[name] = _effect(spread)
        return ranges

    def working(self, point: Floats) -> Floats:
        w = self._held.copy()
        # A step that ends where the background is 0 may pass that by a rounding error.
        is_zero = self._not_negative & (point < 0) & (point > -ROUNDING)
        w[self.free] = np.where(is_zero, 0.0, point) * self.scale
        return w

    def point(self, w: Floats) -> Floats:
        """The point nearest to a working vector within each coordinate's range."""
        return np.clip(w[self.free] / self.scale, self.low, self.high)

    def restrict(self, jet: Jet) -> Jet:
        return jet.restricted(self.free, self.scale)

    @property
    def free_names(self) -> list[str]:
        return [self.names[i] for i in self.free]

    def bounded(self, binding: Bools) -> dict[str, str]:
        """The parameters that these constraints hold, each with "lower", "upper", "positivity" or "order"."""
        names = self.free_names
        found: dict[str, str] = {}
        for row in np.flatnonzero(binding).tolist():
            involved = np.flatnonzero(self.constraints.normals[row])
            found |= {names[i]: self._sides[row] for i in involved}
        return found


def _effect(spread: float) -> tuple[float, float, float]:
    scale = 1 / spread if spread > 0 else 1.0
    return scale, -_MAX_EFFECT * scale, _MAX_EFFECT * scale


def _background_ranges(problem: Problem, background: BackgroundTerm) -> dict[str, tuple[float, float, float]]:
    rate = problem.n / problem.duration / background.areas.sum()
    ranges = {}
    for name, linear, spread in zip(background.names, background.is_linear, background.spread, strict=True):
        ranges[name] = (0.25 * rate / (spread or 1.0), -np.inf, np.inf) if linear else _effect(spread)
    return ranges if background.is_linear[0] else ranges | {"intercept": (1.0, -np.inf, np.inf)}
