"""Transformed times τ = ∫ λ dt, which a true model turns into a Poisson process of rate 1."""

import numpy as np
from scipy.special import chdtrc, kolmogorov

from etascli.arrays import Floats
from etascli.evaluation.checks.count import Period
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import (
    LEVEL,
    Check,
    NotApplicable,
    Outcome,
    Test,
    joined,
    monte_carlo,
    size_of,
)
from etascli.io.words import counted
from etascli.records import as_dict

LAGS = 5
_DEPARTURES = 3
# Scaled as it is, the distance of the gaps has much the same law for any more gaps than this.
_SIMULATED_GAPS = 300


class TimeRescaling(Check, kw_only=True):
    """`statistic` is that of `uniformity`, and `p_value` joins the three tests by Holm's rule.

    `uniformity` and `gaps` are Kolmogorov–Smirnov distances. `serial` is the Ljung–Box statistic of the
    `autocorrelation` of the gaps' ranks. The last two are None where times are too coarse for them.
    """

    uniformity: Test
    gaps: Test | None
    serial: Test | None
    autocorrelation: list[float]
    departures: list[Period]


def time_rescaling(data: FittedData) -> Outcome[TimeRescaling]:
    """Test the transformed times for uniformity, exponential gaps and independence of the gaps."""
    data.require_events()
    if not data.expected > 0:
        raise NotApplicable("The model expects no events at all.")
    tau, root = data.transformed[:-1], np.sqrt(data.n)
    distance = float(_distance(tau / data.expected))
    chance = float(kolmogorov(distance * (root + 0.12 + 0.11 / root)))
    uniformity = Test(statistic=distance, p_value=chance, size=_size(distance, data.n))
    apart = np.diff(data.t) > 0
    gaps, ties = np.diff(tau)[apart], np.count_nonzero(~apart)
    exponential, serial, notes = None, None, []
    autocorrelation: list[float] = []
    if data.time_step:
        notes.append(f"{ties:,} events share their time with another, too many for the gaps to be tested.")
    else:
        exponential = _exponential(gaps, data)
        serial, autocorrelation = _serial(gaps)
        notes += [f"Leaves out {ties:,} gaps of zero between events at the same time."] * bool(ties)
    faults = {
        "The rate drifts away from the model's": uniformity,
        "The gaps between events are not exponential": exponential,
        "Short and long gaps come in runs": serial,
    }
    whole = joined(uniformity, exponential, serial)
    worst = min((test.p_value, fault) for fault, test in faults.items() if test is not None)[1]
    departures, sentence = _departures(data)
    check = TimeRescaling(
        **as_dict(whole),
        finding=f"{worst}. {sentence}"
        if whole.p_value <= LEVEL
        else "Counted in expected events, time passes evenly.",
        notes=notes,
        uniformity=uniformity,
        gaps=exponential,
        serial=serial,
        autocorrelation=autocorrelation,
        departures=departures,
    )
    table = {"time": data.times(data.t), "rank": np.arange(1, data.n + 1), "transformed_time": tau}
    return Outcome(check, table | {"gap": np.diff(tau, prepend=np.nan)})


def _distance(shares: Floats) -> Floats:
    """The Kolmogorov–Smirnov distance of each sorted row from the uniform law."""
    n = shares.shape[-1]
    return np.abs(shares - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


def _size(distance: float, n: int) -> float:
    """An error w of the rate moves a distribution function by w / 2 at most, and n D² is π² / 12 by chance."""
    return size_of(4 * n * distance**2, np.pi**2 / 3, n)


def _exponential(gaps: Floats, data: FittedData) -> Test:
    """A fit makes the mean gap 1, so the mean is divided out, here and in the simulated gaps."""

    def distances(rows: Floats) -> tuple[Floats, Floats]:
        n = rows.shape[-1]
        plain = _distance(-np.expm1(-np.sort(rows) / np.maximum(rows.mean(axis=-1, keepdims=True), 1e-300)))
        return plain, (plain - 0.2 / n) * (np.sqrt(n) + 0.26 + 0.5 / np.sqrt(n))

    shape = (data.simulations, min(len(gaps), _SIMULATED_GAPS))
    plain, scaled = distances(gaps)
    test = monte_carlo(float(scaled), distances(data.rng("gaps").standard_exponential(shape))[1])
    return Test(statistic=float(plain), p_value=test.p_value, size=_size(float(plain), len(gaps)))


def _serial(gaps: Floats) -> tuple[Test, list[float]]:
    n = len(gaps)
    ranks, lags = np.argsort(np.argsort(gaps)) - (n - 1) / 2, np.arange(1, min(LAGS, n // 5) + 1)
    correlation = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags]) / (ranks @ ranks)
    statistic = float(n * (n + 2) * np.sum(correlation**2 / (n - lags)))
    p_value, size = float(chdtrc(len(lags), statistic)), size_of(statistic, len(lags), n)
    return Test(statistic=statistic, p_value=p_value, size=size), correlation.tolist()


def _departures(data: FittedData) -> tuple[list[Period], str]:
    """The stretches of 1, 2, 4, ... gaps with the largest Poisson deviance that do not overlap."""
    times, tau = np.r_[data.window[0], data.t], np.r_[0.0, data.transformed[:-1]]
    # A stretch runs from just after one instant to the last event of a later one.
    last = np.flatnonzero(np.diff(times, append=np.inf) > 0)
    sizes = [2**k for k in range(max(len(last) // 2, 1).bit_length())]
    starts = [np.arange(0, len(last) - size, max(size // 8, 1)) for size in sizes]
    low = last[np.concatenate(starts)]
    high = last[np.concatenate([first + size for first, size in zip(starts, sizes, strict=True)])]
    observed, expected = high - low, np.maximum(tau[high] - tau[low], 1e-300)
    deviance = observed * np.log(observed / expected) - observed + expected
    # One gap can be too long, but a few short ones are no swarm.
    deviance[(observed < 4) & (expected < observed)] = -1
    found: list[Period] = []
    sentence = "The events do not spread over time."
    while len(found) < _DEPARTURES and deviance.max(initial=-1) >= 0:
        k = int(deviance.argmax())
        start, end = data.times(times[[low[k], high[k]]]).tolist()
        if not found:
            a, b = data.day(times[low[k]]), data.day(times[high[k]])
            when, events = f"on {a}" if a == b else f"{a} to {b}", counted(int(observed[k]), "event")
            sentence = f"The worst stretch, {when}, has {events} for {expected[k]:,.1f} expected."
        found.append(Period(start=start, end=end, observed=int(observed[k]), expected=float(expected[k])))
        deviance[(low < high[k]) & (high > low[k])] = -1
    return found, sentence
