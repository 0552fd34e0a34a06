"""How the rest of the region has lately compared with the regional model.

Networks and their magnitudes change over decades, so a long fit's level may not be today's.
"""

import math

import numpy as np

from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import exposure
from etascli.forecasting.sequences.history import History
from etascli.model.intensity import Intensity

_BLOCKS, _FEWEST_BLOCKS = 16, 6
_DAYS, _EVENTS = 30.0, 15  # a block is as long as this, and has as many background events
_SPREAD = 0.2  # of the log of the recent level, before it is seen


def recent_level(history: History) -> tuple[float, float]:
    """The mean and deviation of log(observed / expected) for the weeks ahead, from the latest blocks of time."""
    model, sources, steps = history.model, history.sources, history.mc_steps
    if history.background <= 0 or "mu" not in model.parameters or model.spec.series:
        return 0.0, 0.0
    days = max(_DAYS, _EVENTS / history.background)
    edges = history.at - days * np.arange(_BLOCKS, -1, -1)
    edges = edges[edges >= history.start]
    # A background that drifts has its own recent level.
    if len(edges) <= _FEWEST_BLOCKS or np.ptp(model.rate_steps(edges[0], history.at).values):
        return 0.0, 0.0
    counted, recorded = history.in_region, None
    if steps is not None:
        counted = counted & (sources.magnitude >= steps.at(sources.time) - TOLERANCE)
        recorded = exposure(steps, model.mc, history.law.b_value)
    expected = np.diff(Intensity(model, sources, exposure=recorded).in_time(edges)[1])
    logs = np.log((np.histogram(sources.time[counted], edges)[0] + 0.5) / expected)
    error = logs.var(ddof=1) / len(logs)
    trust = _SPREAD**2 / (_SPREAD**2 + error)
    beyond_poisson = max(logs.var(ddof=1) - np.mean(1 / expected), 0.0)
    return float(trust * logs.mean()), math.sqrt(beyond_poisson + trust * error)
