"""The forecast to beat: the model of Reasenberg and Jones (1989), with a Bayesian productivity (Page et al. 2016).

t days after a mainshock of magnitude M, events of m or more come at 10^(a + M − m) (t + c)^−p per day.
The rest of the region adds the count of a like span of the last ten years.
"""

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.domain import Observed
from etascli.catalog.large_events import least_mainshock, rupture_length
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import exposure, short_term_mc
from etascli.evaluation.backtest.schedule import ForecastWindow, Mainshock
from etascli.forecasting.constants import YEAR
from etascli.forecasting.generic import rise_for
from etascli.forecasting.sequences.regimes import Generic
from etascli.geometry.grid import Grid
from etascli.model.kernels import Shape

_DRAWS = 10_000
_PAST_DAYS = 3650.0


@dataclass(frozen=True, eq=False)
class Baseline:
    """Draws of the count of `aftershocks`, which lie within `radius` of the mainshock, and of the `others`."""

    aftershocks: Ints
    others: Ints
    mainshock: Mainshock | None
    radius: float

    def shares(self, grid: Grid, background: Floats) -> Floats:
        """Of the cells: aftershocks evenly over the zone, and the others as the `background`."""
        expected = background * max(float(self.others.mean()), 1e-3)
        if self.mainshock is not None:
            distance = grid.region.space.distance(grid.x, grid.y, self.mainshock.x, self.mainshock.y)
            zone = grid.area * (distance <= max(self.radius, distance.min()))
            expected = expected + self.aftershocks.mean() * zone / zone.sum()
        return expected / expected.sum()


def reasenberg_jones(
    known: Observed, window: ForecastWindow, magnitude: float, prior: Generic, rng: np.random.Generator
) -> Baseline:
    """The forecast of events of `magnitude` or more, from the events that are `known` before it."""
    at, days, targets = window.at, window.days, known.targets
    times = targets.time[targets.magnitude >= magnitude - TOLERANCE]
    shock = window.mainshock or _most_active(known, at)
    last = (at if window.mainshock is None else window.mainshock.time) - days
    starts = rng.uniform(min(max(known.window[0], last - _PAST_DAYS), last), last, _DRAWS)
    others = np.searchsorted(times, starts + days) - np.searchsorted(times, starts)
    if shock is None:
        return Baseline(np.zeros(_DRAWS, np.int64), others, None, 0.0)
    events, (x, y), mc = known.sources, known.xy, known.domain.mc
    radius = np.inf
    if events.geographic and known.region is not None:
        radius = float(np.clip(rupture_length(np.array(shock.magnitude)) + 10, 20, 600))
    rise, since = rise_for(known.domain), (np.full(1, shock.time), np.full(1, shock.magnitude))
    steps = short_term_mc(*since, mc, rise, known.bin_width, (shock.time, at))
    seen = (
        (events.time > shock.time)
        & ~known.is_history
        & (known.space.distance(x, y, shock.x, shock.y) <= radius)
    )
    count = (events.magnitude[seen] >= steps.at(events.time[seen]) - TOLERANCE).sum()
    omori, lags = Shape(prior.c, prior.p), steps.edges - shock.time
    a = prior.a + prior.spread * np.linspace(-5, 5, 1001)
    due = 10 ** (a + shock.magnitude - mc) * (
        omori.integral(lags[:-1], lags[1:]) @ exposure(steps, mc, 1.0).values
    )
    logs = count * np.log(due) - due - ((a - prior.a) / prior.spread) ** 2 / 2
    weight = np.exp(logs - logs.max())
    drawn = rng.choice(a, _DRAWS, p=weight / weight.sum())
    mean = 10 ** (drawn + shock.magnitude - magnitude) * omori.integral(lags[-1:], lags[-1:] + days)
    return Baseline(rng.poisson(mean), others, shock, radius)


def _most_active(known: Observed, at: float) -> Mainshock | None:
    """The large event of the last year with the highest usual rate of aftershocks now."""
    events, (x, y) = known.sources, known.xy
    large = events.magnitude >= least_mainshock(known.domain.mc) - TOLERANCE
    rows = np.flatnonzero(known.is_target & large & (events.time >= at - YEAR))
    if not len(rows):
        return None
    row = rows[np.argmax(10 ** events.magnitude[rows] / (at - events.time[rows]))]
    return Mainshock(*(float(v[row]) for v in (events.time, events.magnitude, x, y)))
