"""What a report shows of a fit beside its tests: the intensity on a map, and the kernels against the data."""

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import NotApplicable
from etascli.forecasting.surfaces import blurred, spread
from etascli.geometry.even_grid import EvenGrid
from etascli.model.intensity import Intensity
from etascli.model.plain_sums import Targets, pair_terms
from etascli.model.sampling import BACKGROUND
from etascli.model.triggering import GroupTerms
from etascli.numerics.residuals import parent_histograms

_PIXELS, _BINS, _MOMENTS = 180, 24, 10_000
# A pixel's points are spread over the first of these widths that holds about so many simulated points.
_WIDTHS, _POINTS_A_PIXEL = (0.5, 1, 2, 4, 8, 16), 20
# Each event is set against all earlier sources, so a long catalog gives a sample of its events.
_EVENTS, _FEWEST_EVENTS, _PAIRS = 5000, 500, 3e8


@dataclass(frozen=True, eq=False)
class IntensityMaps:
    """The window's mean intensity in each cell of `grid`, as events a day and unit of area; NaN outside."""

    grid: EvenGrid
    background: Floats
    total: Floats


def intensity_maps(data: FittedData) -> IntensityMaps:
    """The background at each pixel's middle, and that plus the triggered intensity over the pixel."""
    region, simulated = data.region, data.simulated
    grid = EvenGrid(region, _PIXELS)
    west, south, east, north = grid.bounds
    middle = (west + east) / 2, (south + north) / 2
    inside = region.contains(*middle)
    background = np.full(grid.size, np.nan)
    places = region.project(middle[0][inside], middle[1][inside])
    density = data.model.density_at(*places) * data.model.mean_tilt(*data.window, *places)
    background[inside] = density * data.expected_background / data.duration
    total = background
    if data.kappa < 0:
        # Where λ is floored at zero depends on the moment, so it is averaged over many.
        t = np.linspace(*data.window, 2 * _MOMENTS + 1)[1::2]
        lowered = data.intensity.triggered(t, np.zeros(len(t)), np.zeros(len(t)))
        levels = np.unique(np.quantile(density, np.linspace(0, 1, 200))) if len(density) else np.ones(1)
        means = np.maximum(np.outer(levels, data.model.rate(t)) + lowered, 0.0).mean(axis=1)
        total = background.copy()
        total[inside] = np.interp(density, levels, means)
    elif not data.model.space_kernel.radial:
        total = background + (data.expected - data.expected_background) / (region.area * data.duration)
    elif data.kappa > 0:
        (x0, y0), (x1, y1) = region.project(west, south), region.project(east, north)
        (x2, y2), (x3, y3) = region.project(east, south), region.project(west, north)
        areas = np.abs((x1 - x0) * (y3 - y2) - (y1 - y0) * (x3 - x2)) / 2
        drawn = simulated.take(simulated.parent != BACKGROUND)
        exposure = np.where(inside, areas, 0.0) * simulated.copies * data.duration
        total = background + _smoothed(grid.count(grid.cells(drawn.x, drawn.y)) * inside, exposure)
    return IntensityMaps(grid, background.reshape(_PIXELS, -1), total.reshape(_PIXELS, -1))


def _smoothed(counts: Floats, exposure: Floats) -> Floats:
    """Counts over exposure, with each pixel's points spread just widely enough to meet some others."""
    counts, exposure = counts.reshape(_PIXELS, -1), exposure.reshape(_PIXELS, -1)
    return spread(
        counts, exposure, _WIDTHS, lambda h: 2 * np.pi * h**2 * blurred(counts, h) >= _POINTS_A_PIXEL
    ).ravel()


@dataclass(frozen=True, eq=False)
class Profile:
    """Triggered events by their lag or distance from the parent. `events` were looked at, and scaled up."""

    edges: Floats
    observed: Floats
    expected: Floats
    events: int


def kernel_profiles(data: FittedData) -> tuple[Profile, Profile | None]:
    """By lag and, for a round kernel, by distance. Each event is shared among its possible parents."""
    if data.kappa <= 0:
        raise NotApplicable("No event triggers another in this model.")
    model, intensity, sources = data.model, data.intensity, data.observed.sources
    drawn = data.simulated.take(data.simulated.parent != BACKGROUND)
    lags = drawn.t - sources.time[drawn.parent]
    if np.count_nonzero(lags > 0) < 100:
        raise NotApplicable("The model expects next to no triggered events.")
    distances = model.space.distance(drawn.x, drawn.y, intensity.x[drawn.parent], intensity.y[drawn.parent])
    radial = model.space_kernel.radial
    lag_edges = _edges(lags, data.time_step)
    distance_edges = _edges(distances, data.rounding) if radial else np.array([0.0, np.inf])
    size = min(data.n, int(np.clip(2 * _PAIRS / len(sources), _FEWEST_EVENTS, _EVENTS)))
    rows = np.sort(data.rng("kernels").choice(data.n, size, replace=False))
    weight = data.n / size / data.at_events[1][rows]
    targets = data.t[rows], data.x[rows], data.y[rows]
    by_lag, by_distance = np.zeros(len(lag_edges) - 1), np.zeros(len(distance_edges) - 1)
    recorded = weight * intensity.recorded(*targets)
    for part in intensity.triggering.parts:
        found = _by_parent(part, intensity, targets, recorded, lag_edges, distance_edges)
        by_lag, by_distance = by_lag + found[0], by_distance + found[1]

    def profile(edges: Floats, observed: Floats, values: Floats) -> Profile:
        return Profile(edges, observed, np.histogram(values, edges)[0] / drawn.copies, size)

    in_space = profile(distance_edges, by_distance, distances) if radial else None
    return profile(lag_edges, by_lag, lags), in_space


def _by_parent(
    part: GroupTerms,
    intensity: Intensity,
    targets: Targets,
    weight: Floats,
    lag_edges: Floats,
    distance_edges: Floats,
) -> tuple[Floats, Floats]:
    """One group's weighted terms, by the lag and by the distance from the parent's epicentre."""
    theta, sources, (t, x, y) = intensity.model.parameters, part.sources, targets
    log_kappa = float(np.log(theta["kappa0"]))
    if part.vectorised and sources.spans is None and not sources.delay:
        log_scale = part.log_scale(theta)
        peak = np.exp(log_kappa + part.log_productivity(theta) - log_scale - part.log_area)
        in_space = part.in_space.shape(theta) if sources.kernel.radial else (1, 0, 0, 0)
        return parent_histograms(
            np.column_stack([sources.time, *part.conformal, peak, np.exp(log_scale)]),
            np.column_stack([t, *part.space.conformal(x, y), weight]),
            np.array([part.in_time.shape(theta), in_space], float),
            lag_edges,
            distance_edges,
            part.space.curvature,
        )
    by_lag, by_distance = np.zeros(len(lag_edges) - 1), np.zeros(len(distance_edges) - 1)
    for i, j, terms in pair_terms(part, theta, log_kappa, targets):
        distance = part.space.distance(
            x[i], y[i], intensity.x[sources.event[j]], intensity.y[sources.event[j]]
        )
        by_lag += np.histogram(t[i] - sources.time[j], lag_edges, weights=weight[i] * terms)[0]
        by_distance += np.histogram(distance, distance_edges, weights=weight[i] * terms)[0]
    return by_lag, by_distance


def _edges(values: Floats, rounding: float) -> Floats:
    """Bins over nearly all the values, but none so fine that it would show the rounding."""
    low, high = np.quantile(values[values > 0], [0.003, 0.999])
    return np.geomspace(max(low, min(2.5 * rounding, high / 10)), high, _BINS + 1)
