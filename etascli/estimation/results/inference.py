"""What a fit stores of its drivers' effects, and of its posterior."""

from typing import Literal

import msgspec

from etascli.estimation.results.packing import Packed

Verdict = Literal["effect", "no effect", "cannot tell"]


class ResponseCurve(msgspec.Struct, kw_only=True):
    """The `factor` on the background at some `values` of a driver, or days into a cycle, with its 95% band."""

    values: list[float]
    factor: list[float]
    low: list[float]
    high: list[float]


class Effect(msgspec.Struct, kw_only=True):
    """Whether a series changes the background rate, or a covariate the productivity.

    A rise of the driver by `step` changes it by the share `change`. The driver accounts for the `share` of the events,
    aftershocks included, that would not have come had it stayed at its `baseline`. `reason` says why the verdict is
    "cannot tell". A slow trend cannot be told from drift, yet either goes on for a while, so its forecasts take the
    smaller `forecast_se`. `wells` holds the events that each of the leading wells accounts for.
    """

    parameter: str
    verdict: Verdict
    p_value: float
    step: float
    unit: str
    change: float
    change_ci95: tuple[float, float] | None
    share: float
    baseline: float
    reason: str | None = None
    sentence: str = ""
    forecast_se: float | None = None
    curve: ResponseCurve | None = None
    wells: dict[str, float] = {}


class Posterior(msgspec.Struct, kw_only=True):
    """Draws of the free parameters, with each one's median, 95% interval, R-hat and effective sample size.

    They take the model, and the background's density, as true.
    """

    median: dict[str, float]
    ci95: dict[str, tuple[float, float]]
    r_hat: dict[str, float]
    effective_draws: dict[str, float]
    priors: dict[str, str]
    draws: dict[str, Packed]
    seed: int
