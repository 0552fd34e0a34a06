"""The mean rate over the region, ignoring time: a trend, or the bandwidth of a kernel estimate."""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from scipy.special import logsumexp

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.resolution import repeat_resolution
from etascli.errors import InputError
from etascli.estimation.partial.poisson import BLOCKS, Design, blocks_of, regress
from etascli.estimation.partial.result import Component, Condition, PartialEstimate, Request
from etascli.estimation.partial.separability import space_time_condition, space_time_verdict
from etascli.geometry.region import Region
from etascli.model.parameters import TREND, unit
from etascli.model.spec import ModelSpec

_MIN_EVENTS = 10
_OTHERWISE = (
    "These estimates describe all events, aftershocks included, and not the background of an ETAS fit."
)
# Where the others add less than this share of an event's own kernel, subtracting that loses the rest.
_ISOLATED = 1e-3
_NEIGHBOURS, _NEIGHBOUR_BUDGET = 32, 200_000
_GRID = 9


def fit_spatial(observed: Observed, spec: ModelSpec, request: Request) -> Component:
    """The trend that `spec.background` names, or else a bandwidth by leave-one-out likelihood."""
    assert observed.region is not None
    x, y = (v[observed.target_rows] for v in observed.xy)
    if len(x) < _MIN_EVENTS or observed.window[1] <= observed.window[0]:
        raise InputError(
            f"Too few events: the selection leaves {len(x)}, and a density needs at least {_MIN_EVENTS} spread "
            "over time. Lower --mc, or widen the window or the region."
        )
    condition = space_time_condition(observed.targets, request)
    if spec.has_trend:
        return _trend(observed, observed.region, x, y, spec, condition)
    return _bandwidth(observed, observed.region, x, y, condition)


def _with_constant(x: Floats, y: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x, y])


def _trend(
    observed: Observed, region: Region, x: Floats, y: Floats, spec: ModelSpec, condition: Condition
) -> Component:
    (start, end), (node_x, node_y, areas) = observed.window, region.quadrature
    design = Design(
        events=_with_constant(x, y),
        event_blocks=blocks_of(observed.targets.time, start, end),
        nodes=_with_constant(node_x, node_y),
        exposure=areas * observed.exposed_days(np.array([start, end])),
        corners=_with_constant(*region.corners.T),
    )
    found = regress(design, "linear" if spec.background == "linear" else "exp")
    units = [unit(name, spec, geographic=region.geographic, series_units={}) for name in TREND]
    return Component(
        form=spec.background,
        n_events=len(x),
        n_parameters=len(TREND),
        log_likelihood=found.log_likelihood,
        parameters={name: found.coefficient(k, units[k], test=k > 0) for k, name in enumerate(TREND)},
        settings={"blocks": BLOCKS},
        condition=condition,
        verdict=space_time_verdict(condition, "time", _OTHERWISE),
        warnings=found.warnings,
    )


def _bandwidth(observed: Observed, region: Region, x: Floats, y: Floats, condition: Condition) -> Component:
    n, (start, end), size = len(x), observed.window, math.sqrt(region.area)
    smallest = min(max(repeat_resolution(observed.targets) / math.sqrt(12), 1e-4 * size), size)
    bandwidth, score = LeaveOneOut(x, y, region).best(smallest, 3 * size)
    warnings = []
    if bandwidth == smallest:
        warnings.append("The bandwidth ends on its lower bound, because most epicentres repeat or nearly so.")
    elif bandwidth == 3 * size:
        warnings.append(
            "The bandwidth ends on its upper bound: a uniform density predicts the places as well."
        )
    length = "km" if region.geographic else "unit"
    found = PartialEstimate(value=bandwidth, unit=length, status="bound" if warnings else "estimated")
    return Component(
        form="kernel",
        n_events=n,
        n_parameters=2,
        log_likelihood=score + n * math.log(n / observed.exposed_days(np.array([start, end]))[0]) - n,
        parameters={"bandwidth": found},
        condition=condition,
        verdict=space_time_verdict(condition, "time", _OTHERWISE),
        warnings=warnings,
        notes=["The likelihood is cross-validated, so its curvature gives the bandwidth no standard error."],
    )


class LeaveOneOut:
    """Σ log ρ_−i(x_i, y_i), where ρ_−i smooths the other events and integrates to 1 over the region."""

    def __init__(self, x: Floats, y: Floats, region: Region) -> None:
        self._x, self._y, self._region = x, y, region
        self._smoother, self._tree = region.space.smoother(x, y), KDTree(region.space.points(x, y))

    def __call__(self, bandwidth: float) -> float:
        progress.update("Choosing the bandwidth", 0)
        x, y, n = self._x, self._y, len(self._x)
        h, area = np.full(n, bandwidth), 2 * np.pi * bandwidth**2
        others = self._smoother.density(x, y, np.full(n, area), h, h) - 1
        logs, lonely = np.log(np.maximum(others, _ISOLATED)), np.flatnonzero(others < _ISOLATED)
        if len(lonely):
            count = min(n, max(_NEIGHBOURS, _NEIGHBOUR_BUDGET // len(lonely)))
            distances = self._tree.query(self._tree.data[lonely], count)[0][:, 1:]
            logs[lonely] = logsumexp(-0.5 * (distances / bandwidth) ** 2, axis=1)
        mass = self._region.gaussian_mass(x, y, h, h)
        return float(np.sum(logs - np.log(area * (mass.sum() - mass))))

    def best(self, smallest: float, largest: float) -> tuple[float, float]:
        """The best bandwidth in a range, and its score. It is an end of the range exactly if that is best."""
        grid = np.geomspace(smallest, largest, _GRID)
        scores = [self(float(h)) for h in grid]
        k = int(np.argmax(scores))
        around = np.log(grid[[max(k - 1, 0), min(k + 1, _GRID - 1)]])
        found = minimize_scalar(lambda v: -self(float(np.exp(v))), bounds=around, options={"xatol": 1e-3})
        if -found.fun > scores[k]:
            return float(np.exp(found.x)), -float(found.fun)
        return float(grid[k]), scores[k]
