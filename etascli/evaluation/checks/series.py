"""A series, such as the temperature, against the daily number of events."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from etascli.arrays import Floats
from etascli.catalog.delays import continued, delayed
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.estimation.uncertainty.drift import DriftTest
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.lag_scan import SHARE, LagScan, lag_scan
from etascli.evaluation.checks.outcome import (
    LEVEL,
    Check,
    NotApplicable,
    Outcome,
    Table,
    Test,
    monte_carlo,
    size_of,
)
from etascli.numerics.residuals import shuffled_sums

_FEWEST_DAYS = 10


class Association(Test, kw_only=True):
    """A test of the correlation with daily counts, and its standard error under that test."""

    se: float


class SeriesCheck(Check, kw_only=True):
    """`statistic` is a standard normal score of the series against the residuals of the background rate.

    It allows for a background that drifts by itself.

    `p_value` joins that score's with the one of `lag_scan`. A series of the model is taken after its lag and memory.

    The other two tests ask whether `correlation` is chance, which a true model does not promise, so no
    verdict rests on them. `permutation` shuffles the days. `cyclic_permutation` slides the series round
    the window, which keeps the autocorrelation of both it and the counts.
    """

    in_model: bool
    unit: str
    days: int
    event_days: int
    mean: float
    mean_on_event_days: float
    correlation: float
    permutation: Association
    cyclic_permutation: Association
    lag_scan: LagScan | None = None


def series_check(data: FittedData, series: Series) -> Outcome[SeriesCheck]:
    """`series` must have a value throughout the window."""
    in_model, delay = series.name in data.fit.model.series, data.model.delay(series.name)
    if any(delay):
        series = continued(series, data.model.series[series.name])
    edges, values = _days(delayed(series, delay), *data.window)
    days = len(values)
    if days < _FEWEST_DAYS:
        raise NotApplicable(f"It needs at least {_FEWEST_DAYS} days, and the window has {days}.")
    counts, expected = np.histogram(data.t, edges)[0], np.diff(data.expected_until(edges))
    if np.ptp(values) <= 1e-9 * np.abs(values).max() or np.ptp(counts) == 0 or not expected.sum() > 0:
        raise NotApplicable("The series, or the daily number of events, is the same throughout the window.")
    a, b = (v / np.linalg.norm(v) for v in (values - values.mean(), counts - counts.mean()))
    correlation, active, rng = float(a @ b), np.flatnonzero(counts), data.rng(f"series.{series.name}")
    # As `a` sums to zero, only the days with events add to a correlation.
    weights = counts[active] / np.linalg.norm(counts - counts.mean())
    shuffled = shuffled_sums(a, weights, data.simulations, rng)
    permutation = Association(
        statistic=correlation,
        p_value=monte_carlo(abs(correlation), np.abs(shuffled)).p_value,
        se=float(1 / np.sqrt(days - 1)),
    )

    table = {"start": data.times(edges[:-1]), "value": values, "observed": counts, "expected": expected}
    weights, background = _background(data, edges, expected)
    table |= background
    centred = values - np.average(values, weights=table["background_expected"])
    excess = centred @ (table["background_observed"] - table["background_expected"])
    score = float(excess / max(np.sqrt(centred**2 @ table["background_variance"]), 1e-300))
    drift = DriftTest(
        data.t, weights, Steps(edges, table["background_expected"] / np.diff(edges)), Steps(edges, values)
    )
    p_value = drift.p_value(score)
    statistic = math.copysign(float(ndtri(max(p_value, 1e-300) / 2)), score)
    as_fitted, scan = Test(statistic=statistic, p_value=p_value), lag_scan(data, series)
    left = f"Days of {'high' if statistic > 0 else 'low'} values have more background events than expected."
    quiet = (
        "The model already allows for it." if in_model else "It explains nothing that the model leaves over."
    )
    # So many background events, if they were known as such, would tell as much.
    events = table["background_expected"].sum() ** 2 / max(table["background_variance"].sum(), 1e-300)
    late = scan.statistic if scan is not None and scan.names_another_lag else 0.0
    check = SeriesCheck(
        size=size_of(max(score**2, late), 1.0, events),
        statistic=statistic,
        p_value=as_fitted.p_value
        if scan is None
        else min(as_fitted.p_value / (1 - SHARE), scan.p_value / SHARE, 1.0),
        finding=f"Its correlation with daily counts is {correlation:.4f}. "
        + (f"{left * (as_fitted.p_value <= LEVEL * (1 - SHARE))} {_better_lag(scan)}".strip() or quiet),
        in_model=in_model,
        unit=series.unit,
        days=days,
        event_days=len(active),
        mean=float(values.mean()),
        mean_on_event_days=float(values[active].mean()),
        correlation=correlation,
        permutation=permutation,
        cyclic_permutation=_cyclic(a, b),
        lag_scan=scan,
    )
    return Outcome(check, table)


def _better_lag(scan: LagScan | None) -> str:
    if scan is None or not scan.names_another_lag:
        return ""
    than = "no effect" if scan.fitted_lag is None else f"the model's {scan.fitted_lag:.4g}"
    return f"A lag of {scan.lag:g} days fits much better than {than}, by about {scan.gain:.0f} in log-likelihood."


def _cyclic(a: Floats, b: Floats) -> Association:
    """Every shift of `a` against `b`, both of mean 0 and length 1.

    Joining a series' end to its start distorts a trend, and a season that does not divide the window. So the
    correlation must stand out however the series is continued: by itself, by its mirror image, by its
    negative, and by itself with the straight line removed.
    """
    line = np.linspace(-1, 1, len(a))
    level = a - line * (line @ a) / (line @ line)
    shifted = [
        np.fft.irfft(np.fft.rfft(loop) * np.fft.rfft(b, len(loop)).conj(), len(loop))
        for loop in (a, np.r_[a, a[::-1]], np.r_[a, -a], level)
    ]
    p_value = max(monte_carlo(abs(row[0]), np.abs(row[1:])).p_value for row in shifted)
    return Association(statistic=float(a @ b), p_value=p_value, se=float(shifted[0][1:].std()))


def _background(data: FittedData, edges: Floats, expected: Floats) -> tuple[Floats, Table]:
    """The events' weights and each day's background events, which show an effect without the aftershocks' noise.

    An event counts as its background probability w. The variance ∫ w² λ is the expectation times the
    background events' mean w, which one added event of weight 1 keeps from being too small.
    """
    weights = np.ones(data.n)
    if data.kappa > 0 and data.expected_background > 0:
        weights, expected = np.divide(*data.at_events), np.diff(data.background_until(edges))
    return weights, {
        "background_observed": np.bincount(
            np.searchsorted(edges[1:-1], data.t, side="right"), weights, len(expected)
        ),
        "background_expected": expected,
        "background_variance": expected * (weights @ weights + 1) / (weights.sum() + 1),
    }


def _days(series: Series, start: float, end: float) -> tuple[Floats, Floats]:
    """The edges of the window's days, and the series' mean over each. A daily series keeps its own days."""
    steps = np.r_[start, series.edges[(series.edges > start) & (series.edges < end)], end]
    values = series.at((steps[:-1] + steps[1:]) / 2)
    if len(steps) > 3 and np.abs(np.diff(steps[1:-1]) - 1).max() < 0.1:
        return steps, values
    edges = np.r_[start, np.arange(np.floor(start) + 1, end), end]
    integral = np.r_[0.0, np.cumsum((values - values[0]) * np.diff(steps))]
    return edges, values[0] + np.diff(np.interp(edges, steps, integral)) / np.diff(edges)
