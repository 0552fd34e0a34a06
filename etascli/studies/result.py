"""A study as it is stored: the JSON result, field for field."""

from typing import Any, Literal

import msgspec

from etascli.model.spec import ModelSpec
from etascli.tabular import Tabular, row
from etascli.version import __version__

FORMAT_VERSION = 1


class Statistic(msgspec.Struct):
    """A summary over replicates, and its Monte Carlo standard error."""

    value: float
    mc_error: float | None = None


class ParameterSummary(msgspec.Struct, kw_only=True):
    """One parameter over the converged fits.

    `coverage` and `rejection_rate`, the share of 95% intervals that exclude 0, are over the `n_intervals`
    fits that gave one. `range95` holds the 2.5% and 97.5% points of the estimates. `worst_share` is the
    share of the squared error that comes from the one worst fit; where it is large, trust the medians.
    """

    truth: float | None
    n: int
    n_intervals: int
    mean: Statistic
    bias: Statistic | None
    rmse: Statistic | None
    sd: float | None
    mean_se: float | None
    median: float
    median_absolute_error: float | None
    worst_share: float | None
    range95: tuple[float, float]
    coverage: Statistic | None
    rejection_rate: Statistic | None


class Failure(msgspec.Struct, kw_only=True):
    """The replicates that failed in one way, with the first one's message."""

    status: Literal["not-converged", "refused", "exploded", "crashed"]
    replicates: list[int]
    message: str


class ModelSummary(msgspec.Struct, kw_only=True):
    """One fitted model in one scenario."""

    name: str
    model: ModelSpec
    n_converged: int
    n_failed: int
    failures: list[Failure]
    parameters: dict[str, ParameterSummary]
    auc: Statistic | None
    intensity_error: Statistic | None


class Comparison(msgspec.Struct, kw_only=True):
    """Adelfio and Chiodi's relative ratios, over the `n` replicates in which both fits converged.

    A positive ratio favours the `second` model. `aic_preference` is the share in which its AIC is lower.
    """

    first: str
    second: str
    n: int
    rr_auc: Statistic | None
    rr_intensity_error: Statistic | None
    rr_mse: dict[str, Statistic]
    aic_preference: Statistic | None


class ScenarioSummary(msgspec.Struct, kw_only=True):
    """One scenario. The counts are means over its catalogs."""

    name: str
    case: str
    grid: dict[str, Any]
    n_events: Statistic | None
    n_background: Statistic | None
    n_triggered: Statistic | None
    models: list[ModelSummary]
    comparisons: list[Comparison]


class Study(msgspec.Struct, Tabular, kw_only=True):
    """The result of a Monte Carlo study."""

    format_version: int = FORMAT_VERSION
    kind: Literal["study"] = "study"
    version: str = __version__
    warnings: list[str]
    seed: int
    replicates: int
    n_fits: int
    n_failed: int
    scenarios: list[ScenarioSummary]
    config: dict[str, Any]
    fingerprint: str

    _INDEX = ("scenario", "model", "parameter")

    def _table(self) -> list[dict[str, Any]]:
        return [
            {"scenario": scenario.name, "model": model.name, "parameter": name} | row(summary)
            for scenario in self.scenarios
            for model in scenario.models
            for name, summary in model.parameters.items()
        ]
