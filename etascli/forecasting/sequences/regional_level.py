"""How the region has lately compared with the fit, whose level may not be today's."""

import math

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.magnitudes import LN10
from etascli.forecasting import constants as const
from etascli.forecasting.sequences.history import History
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.model.sampling import draw_points

_BLOCKS, _FEWEST_BLOCKS, _STEPS, _POINTS = 16, 6, 4, 30_000
_DAYS, _EVENTS = 30.0, 15  # a block is as long as this, and has as many background events


def recent_level(history: History, model: EtasModel, observed: Observed) -> tuple[float, float]:
    """The mean and deviation of log(observed / expected) for the weeks ahead, from the latest blocks of time."""
    if history.background <= 0 or "mu" not in model.parameters or model.spec.series:
        return 0.0, 0.0
    days = max(_DAYS, _EVENTS / history.background)
    # The blocks move on in steps, so that a replay carries the level from day to day.
    edges = history.at // (days / _STEPS) * (days / _STEPS) - days * np.arange(_BLOCKS, -1, -1)
    edges = edges[edges >= history.start]
    # A background that drifts has its own recent level.
    if len(edges) <= _FEWEST_BLOCKS or np.ptp(model.rate_steps(edges[0], history.at).values):
        return 0.0, 0.0
    if not len(sources := history.sources.before(edges[-1])):
        return 0.0, 0.0
    x, y = (v[: len(sources)] for v in history.xy)
    intensity = Intensity(model, sources, exposure=observed.recorded, xy=(x, y))
    key = "level", edges[-1], intensity.most_recorded
    return history.carried.get(key, lambda: _level(intensity, edges, observed.targets.time))


def _level(intensity: Intensity, edges: Floats, time: Floats) -> tuple[float, float]:
    # Drawing from the intensity is far quicker than integrating it over the region.
    copies = _POINTS / max((intensity.sources.time >= edges[0]).sum(), _EVENTS * _BLOCKS)
    points = draw_points(intensity, (float(edges[0]), float(edges[-1])), copies, np.random.default_rng(0))
    expected = (np.histogram(points.t, edges)[0] + 1) / copies
    logs = np.log((np.histogram(time, edges)[0] + 0.5) / expected)
    error = logs.var(ddof=1) / len(logs)
    trust = 1 / (1 + error / (const.REGION_SPREAD * LN10) ** 2)
    beyond_poisson = max(logs.var(ddof=1) - np.mean(1 / expected), 0.0)
    return float(trust * logs.mean()), math.sqrt(beyond_poisson + trust * error)
