"""A back-test as it is stored, field for field, and how its scores are computed."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Domain
from etascli.forecasting.tally import clustered_error
from etascli.model.spec import ModelSpec
from etascli.tabular import Tabular
from etascli.version import __version__

FORMAT_VERSION = 1
LEVELS = tuple(k / 20 for k in range(1, 20))
MEDIAN = LEVELS.index(0.5)
_CHANCE_EDGES = (0.005, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95)


class Chance(msgspec.Struct, kw_only=True):
    """The `probability` that was given to an event of `magnitude` or more, and whether one `came`."""

    magnitude: float
    probability: float
    came: bool


class Reliability(msgspec.Struct, kw_only=True):
    """Of `n` chances that lie near their mean `probability`, the share that came true."""

    probability: float
    frequency: float
    n: int


class Scored(msgspec.Struct, kw_only=True):
    """One forecast of the events of `counted_magnitude` or more, beside the number `observed`.

    `mainshock` and `magnitude` are those of the event that it follows, if any. `quantiles` are at the back-test's
    `levels`, and `covered` says whether the 90% interval held. `spatial_score` is the mean log density of the
    observed events' cells, per unit area, and None without events or places. `grid_score` is the binary log-likelihood
    of the cells and bins of magnitude, and `steady_grid_score` that of a time-independent model.
    """

    mainshock: str | float | None
    magnitude: float | None
    at: str | float
    days: float
    counted_magnitude: float
    observed: int
    quantiles: list[int]
    loss: float
    covered: bool
    spatial_score: float | None
    fit_end: str | float | None = None
    warnings: list[str] = []
    expected: float | None = None
    grid_score: float | None = None
    steady_grid_score: float | None = None
    chances: list[Chance] = []


class Scores(msgspec.Struct, kw_only=True):
    """The mean `loss`, the share of 90% intervals that held, and the spatial score per event."""

    loss: float
    coverage: float
    spatial_score: float | None
    forecasts: list[Scored]


class Failure(msgspec.Struct, kw_only=True):
    """A forecast that could not be made, and is left out of all scores."""

    at: str | float
    days: float
    error: str


class Backtest(msgspec.Struct, Tabular, kw_only=True):
    """The `Scores` of the model, and under `baseline` those of Reasenberg and Jones's.

    `loss_difference_se` is the standard error of the difference of the two losses, between mainshocks or times.
    `gain` is the grid score less the time-independent model's, per event of the lowest counted magnitude.
    """

    format_version: int = FORMAT_VERSION
    kind: Literal["backtest"] = "backtest"
    version: str = __version__
    warnings: list[str]
    loss: float
    coverage: float
    spatial_score: float | None
    loss_difference_se: float | None
    levels: tuple[float, ...] = LEVELS
    simulations: int
    seed: int
    regime: str | None
    cell_size: float | None
    model: ModelSpec
    selection: Domain
    failures: list[Failure]
    forecasts: list[Scored]
    baseline: Scores
    gain: float | None = None
    reliability: list[Reliability] = []

    def columns(self) -> dict[str, Any]:
        """A row for each forecast."""
        shared = ["mainshock", "magnitude"] * (self.forecasts[0].mainshock is not None)
        shared += ["at", "days", "counted_magnitude", "observed"]
        table: dict[str, Any] = {name: [getattr(f, name) for f in self.forecasts] for name in shared}
        for prefix, forecasts in (("", self.forecasts), ("baseline_", self.baseline.forecasts)):
            for name, k in (("low90", 0), ("median", MEDIAN), ("high90", -1)):
                table[prefix + name] = [f.quantiles[k] for f in forecasts]
            table[f"{prefix}loss"] = [f.loss for f in forecasts]
            table[f"{prefix}spatial_score"] = np.array([f.spatial_score for f in forecasts], float)
        for name in ("expected", "grid_score", "steady_grid_score"):
            table[name] = np.array([getattr(f, name) for f in self.forecasts], float)
        return table

    _table = columns


def loss(quantiles: Sequence[int], observed: int) -> float:
    """Twice the mean pinball loss of log(1 + count), which is close to the CRPS of that logarithm."""
    error, levels = math.log1p(observed) - np.log1p(quantiles), np.array(LEVELS)
    return float(2 * np.maximum(levels * error, (levels - 1) * error).mean())


def summed(forecasts: Sequence[Scored]) -> Scores:
    mapped = [(f.spatial_score, f.observed) for f in forecasts if f.spatial_score is not None]
    return Scores(
        loss=float(np.mean([f.loss for f in forecasts])),
        coverage=float(np.mean([f.covered for f in forecasts])),
        spatial_score=sum(score * n for score, n in mapped) / sum(n for _, n in mapped) if mapped else None,
        forecasts=list(forecasts),
    )


def grid_score(total: float, hit: Floats) -> float:
    """CSEP's binary log-likelihood, from the expected events in all bins and in each that holds an event."""
    return float(np.log(-np.expm1(-np.maximum(hit, 1e-300))).sum() + hit.sum() - total)


def gain(forecasts: Sequence[Scored]) -> float | None:
    rows = [
        (f.grid_score - f.steady_grid_score, f.observed)
        for f in forecasts
        if f.grid_score is not None and f.steady_grid_score is not None
    ]
    return sum(score for score, _ in rows) / events if (events := sum(n for _, n in rows)) else None


def reliability(chances: Sequence[Chance]) -> list[Reliability]:
    given, came = np.reshape([(each.probability, each.came) for each in chances], (-1, 2)).T
    bins = np.searchsorted(_CHANCE_EDGES, given)
    return [
        Reliability(
            probability=float(given[rows].mean()), frequency=float(came[rows].mean()), n=int(rows.sum())
        )
        for rows in bins == np.unique(bins)[:, None]
    ]


def difference_error(ours: Sequence[Scored], theirs: Sequence[Scored]) -> float | None:
    """Of the mean difference in loss. Forecasts after one mainshock, or from one time, count as one."""
    group = np.unique([str(f.at if f.mainshock is None else f.mainshock) for f in ours], return_inverse=True)
    return clustered_error(np.array([a.loss - b.loss for a, b in zip(ours, theirs, strict=True)]), group[1])
