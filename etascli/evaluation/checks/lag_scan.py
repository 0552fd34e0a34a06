"""Whether a series would explain the background better at another lag."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.delays import Delay, delayed, remembered
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.estimation.core.linearised import Linearised
from etascli.estimation.temporal.lag_effect import Effect
from etascli.estimation.temporal.lag_profile import DROP, Range, default_max_lag
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import LEVEL, Test
from etascli.evaluation.shifts import at_means

# The likelihood is maximised at this many lags, those with the highest scores.
_SHORTLIST = 8
# The scan's share of a check's level. It is small, so that the check loses little power at the lag in hand.
SHARE = 0.1


class LagScan(Test, kw_only=True):
    """The best `lag` from 0 to `max_lag` days, and its `gain` in log L over the fit, with the kernels' shape held.

    `fitted_lag` is None for a series outside the model. The p-value allows for the scan, and for a background that
    fluctuates more than the model says. Where the fitted lag, or
    else 0, does about as well as the best, `lag` is that.
    """

    lag: float
    fitted_lag: float | None
    max_lag: float
    gain: float

    @property
    def names_another_lag(self) -> bool:
        return self.p_value <= SHARE * LEVEL and self.lag != (self.fitted_lag or 0)


def lag_scan(data: FittedData, series: Series) -> LagScan | None:
    """`series` is as it was given. Where its past is unknown, its mean over the window stands in."""
    in_model, delay = series.name in data.fit.model.series, data.model.delay(series.name)
    if data.expected_background < 1:
        return None
    longest = data.fit.model.max_lag or default_max_lag(data.duration)
    lags = Range(Delay(), Delay(longest)).lags
    series = _filled(remembered(series, delay.memory), data.window, delay.lag, max(longest, delay.lag))
    effect = _effect(data, series.name, in_model)
    tried = np.r_[delay.lag, lags[np.argsort(-_scores(effect, series, lags))[:_SHORTLIST]]]
    rows = effect.best(series, tried)
    gains = rows[:, 0]
    ratio = effect.variance_ratio(delayed(series, Delay(float(tried[gains.argmax()]))))
    # The level and the amount of triggering gain something by themselves, unless the fit is at their maximum.
    flat = replace(series, values=np.ones(len(series.values)))
    gain = max(float(gains.max() - (gains[0] if in_model else effect.best(flat, tried[:1])[0, 0])), 0.0)
    return LagScan(
        statistic=2 * gain,
        p_value=effect.p_value(2 * gain, [(series, lags)], data.rng(f"lags.{series.name}"), ratio),
        lag=float(tried[gains.argmax()]) if gains.max() - gains[0] > DROP else delay.lag,
        fitted_lag=delay.lag if in_model else None,
        max_lag=longest,
        gain=gain,
    )


def _filled(series: Series, window: tuple[float, float], lag: float, longest: float) -> Series:
    start, end = window
    mean = Steps(series.edges, series.values).between(start - lag, end - lag).mean
    series = (
        replace(series, before=mean, after=mean).extended(start - longest, end).between(start - longest, end)
    )
    return replace(series, values=np.nan_to_num(series.values, nan=mean))


def _effect(data: FittedData, name: str, in_model: bool) -> Effect:
    """The series through the exp link, on the fit with its effect at its mean and the amount of triggering free."""
    time, (background, total) = np.minimum(data.t, np.nextafter(data.window[1], -np.inf)), data.at_events
    triggers = int(data.kappa > 0)
    local = Linearised(
        time=time,
        background=background,
        triggered=total - background,
        rate=data.intensity.background_steps(*data.window),
        slopes=(total - background)[None][:triggers],
        totals=np.full(triggers, data.expected - data.expected_background),
    )
    if not in_model:
        return Effect(local, background, local.rate)
    nu = f"nu.{name}"
    values = {n: jet.value for n, jet in at_means(data.fit, [nu]).jets.items()} | {nu: 0.0}
    rate = replace(data.model, parameters=values).rate_steps(*data.window)
    unit = background * rate.at(time) / np.maximum(data.model.rate(time), 1e-300)
    return Effect(local, unit, rate.times(data.observed.exposure))


def _scores(effect: Effect, series: Series, lags: Floats) -> Floats:
    """The squared score of the series at each lag over its variance, up to a factor."""
    local, rate = effect.local, effect.unit_rate
    seen = np.r_[0.0, np.cumsum(effect.unit / np.maximum(effect.unit + local.triggered, 1e-300))]
    values, found = series.values - series.values.mean(), []
    for lag in lags:
        shares = np.diff(rate.cumulative(series.edges + lag)) / rate.total
        centred = values - shares @ values
        score = np.diff(seen[np.searchsorted(local.time, series.edges + lag)]) @ centred
        found.append(score**2 / max(shares @ centred**2, 1e-300))
    return np.array(found)
