"""Scoring a fit on the time after its window, with parameters frozen and the history growing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.clock import format_day, parse_time
from etascli.catalog.delays import continued, cover_delayed
from etascli.catalog.domain import Observed, observe, stamp
from etascli.catalog.events import Catalog
from etascli.catalog.local_steps import LocalSteps
from etascli.catalog.series import Series
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import exposure
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.model.intensity import Intensity
from etascli.model.summation import Method
from etascli.selection.coverage import check_window

DEFAULT_SEED = 0
_RESAMPLES = 4000
_MIN_BLOCKS, _MAX_BLOCKS, _EVENTS_PER_BLOCK = 5, 30, 5


class Gain(msgspec.Struct, kw_only=True):
    """A difference in log-likelihood per event, with its block-bootstrap interval."""

    value: float | None
    ci95: tuple[float, float] | None = None


class Holdout(msgspec.Struct, kw_only=True):
    """(Σ log λ − ∫ λ) / n over the test period, with λ in events per day and km² (per day, without space).

    `temporal` scores when events came and `spatial` where, and they sum to the whole. A score is None
    where the model held an event impossible. The Poisson model is uniform, at the fitted window's rate.
    """

    start: str | float
    end: str | float
    n_events: int
    expected_events: float
    log_likelihood_per_event: float | None
    temporal: float | None
    spatial: float | None
    gain_over_poisson: Gain
    blocks: int
    warnings: list[str] = []


@dataclass(frozen=True, eq=False)
class Scored:
    """A score, with the log-likelihood and the number of events in each of its equal blocks of time."""

    holdout: Holdout
    log_likelihoods: Floats
    counts: Floats

    def gain_over(self, other: Scored, seed: int = DEFAULT_SEED) -> Gain:
        """How much better this model predicts the same events than `other` does."""
        with np.errstate(invalid="ignore"):
            return _gain(self.log_likelihoods - other.log_likelihoods, self.counts, seed)


def score_blocks(
    fit: Fit,
    catalog: Catalog,
    series: Mapping[str, Series] | None,
    test_end: str | float,
    *,
    method: Method = "auto",
    seed: int = DEFAULT_SEED,
) -> Scored:
    """Score a fit from the end of its window up to `test_end`. `series` must cover that time."""
    fitted_from, start = fit.selection.window
    end = parse_time(test_end, fit.selection.dated, "--test-end")
    fitted = fit.observe(catalog)
    observed = _test_events(fit, fitted, catalog, end)
    covered = {name: _covered(fit, name, series or {}, end) for name in fit.model.series}
    model = replace(fit.to_model(), series=covered)
    recorded = _recorded(fit, fitted, observed, method)
    intensity, rows = Intensity(model, observed.sources, method, recorded), observed.target_rows
    t, n = observed.sources.time[rows], len(rows)

    edges = np.linspace(start, end, max(min(n // _EVENTS_PER_BLOCK, _MAX_BLOCKS), 1) + 1)
    times = np.union1d(edges, t)
    rate, count = intensity.in_time(times)
    expected = np.diff(count[np.searchsorted(times, edges)])
    at_events = intensity.at(t, intensity.x[rows], intensity.y[rows])
    with np.errstate(divide="ignore"):
        logs, time_logs = np.log(at_events), np.log(rate[np.searchsorted(times, t)])
    block = np.searchsorted(edges[1:-1], t, side="right")
    counts = np.bincount(block, minlength=len(expected)).astype(float)
    log_likelihoods = np.bincount(block, logs, len(expected)) - expected
    # The Poisson model knows each period's share of the events, but has no shocks to allow for.
    domain, share = fit.selection, Steps(np.array([fitted_from, end]), np.ones(1))
    if (rule := domain.completeness) is not None:
        share = exposure(rule.periods(domain.mc, (fitted_from, end)), domain.mc, rule.b_value)
    exposed = np.diff(share.cumulative(np.r_[fitted_from, edges]))
    steady = np.count_nonzero(~fitted.is_history) / exposed[0]
    poisson = (
        np.bincount(block, np.log(steady / model.area * share.at(t)), len(expected)) - steady * exposed[1:]
    )

    whole = float(log_likelihoods.sum()) / n
    temporal = float(time_logs.sum() - expected.sum()) / n if fit.model.spatial else whole
    warnings = [note for s in covered.values() for note in s.notes if note not in fit.warnings]
    warnings += [fit.time_background.continuation()] if fit.time_background else []
    if not math.isfinite(whole):
        warnings.append(
            f"The model gives {(at_events <= 0).sum():,} of the test events no chance at all, so it has no "
            "score. A background with a uniform share, such as the default, avoids that."
        )
    holdout = Holdout(
        start=fit.selection.end,
        end=stamp(end, catalog.dated),
        n_events=n,
        expected_events=float(expected.sum()),
        log_likelihood_per_event=_finite(whole),
        temporal=_finite(temporal),
        spatial=_finite(whole - temporal) if fit.model.spatial else None,
        gain_over_poisson=_gain(log_likelihoods - poisson, counts, seed),
        blocks=len(counts),
        warnings=warnings,
    )
    return Scored(holdout, log_likelihoods, counts)


def _recorded(fit: Fit, fitted: Observed, tested: Observed, method: Method) -> LocalSteps | None:
    """The factor on λ that gives the rate of every recorded event from Mc up, below Mc(t) or not.

    A network records many events below Mc(t). So the share at each raised Mc is what the fit's window recorded there,
    over what λ expects. It is drawn towards the share above Mc(t) with the weight of one event.
    """
    rule, mc = fit.selection.completeness, fit.selection.mc
    if rule is None or fitted.local_mc is None or tested.local_mc is None:
        return None
    factors = rule.local_factors(fitted.zones)

    def levels(observed: Observed) -> LocalSteps:
        """Mc, and as its imaginary part that of the period and zone, since a rise to the same Mc has another share."""
        lasting = rule.lasting(mc, observed.window, observed.zones).joined(factors, lambda own, _: own)
        return lasting.joined(observed.local_mc, lambda own, risen: risen + 1j * own)

    past, steps = levels(fitted), levels(tested)
    keys, ones = np.union1d(past.values, steps.values), past.map(lambda own: np.ones(own.shape))
    counts = Intensity(fit.to_model(), fitted.sources, method, ones).in_zones(past.edges)
    counts *= ones.joined(factors, np.multiply).values
    expected = np.bincount(np.searchsorted(keys, past.values).ravel(), counts.ravel(), len(keys))
    came = np.bincount(
        np.searchsorted(keys, fitted.at_sources(past)[~fitted.is_history]), minlength=len(keys)
    )
    shares = np.where(keys.real > mc, (came + 1) / (expected + 10 ** (rule.b_value * (keys.real - mc))), 1.0)
    return steps.map(lambda own: np.minimum(shares, 1.0)[np.searchsorted(keys, own)]).joined(
        factors, np.multiply
    )


def _test_events(fit: Fit, fitted: Observed, catalog: Catalog, end: float) -> Observed:
    """All sources up to `end`, of which those that the fit has not seen are the targets, whatever Mc(t) is."""
    domain = fit.selection
    first, start = domain.window
    a, b = (format_day(time, domain.dated) for time in (start, end))
    if end <= start:
        raise InputError(f"--test-end {b} is not after the end of the fit's window, {a}. Give a later time.")
    until = None if domain.completeness is None else domain.completeness.until
    if until is not None and domain.days(until) < end:
        raise InputError(
            f"The fit's --completeness ends at {format_day(domain.days(until), domain.dated)}, before --test-end {b}. "
            "Give an earlier --test-end, or fit with a table that goes on."
        )
    observed = observe(catalog, domain.with_window(first, end), fitted.region)
    if fit.model.integral == "approx":
        observed = observed.only_targets()
    time = observed.sources.time
    unseen = ~observed.is_history & (time > start if domain.end_included else time >= start)
    if not unseen.any():
        raise InputError(
            f"{catalog.name} has no selected events from {a} to {b} to score. Fit with an earlier --end, "
            "give a later --test-end, or give a longer catalog with --catalog."
        )
    check_window(catalog, start, end, "--test-end")
    return replace(observed, is_target=unseen)


def _covered(fit: Fit, name: str, series: Mapping[str, Series], end: float) -> Series:
    if name not in series:
        raise InputError(f"The fit needs the series {name} over the test period. Give --series {name}=FILE.")
    model, given = fit.to_model(), replace(series[name], name=name)
    if any(model.delay(name)) and name not in fit.model.located and given.dated == fit.selection.dated:
        given = continued(given, model.series[name])
    return cover_delayed(
        given,
        (fit.selection.window[1], end),
        model.delay(name),
        fit.inputs.reading.gaps,
        dated=fit.selection.dated,
        unit=fit.series[name].unit,
        remedy=f"Give its values with --series {name}=FILE, or an earlier --test-end.",
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _gain(differences: Floats, counts: Floats, seed: int) -> Gain:
    """Whole blocks of time are resampled, since the events of one sequence succeed or fail together."""
    if not np.isfinite(differences).all():
        return Gain(value=None)
    value = float(differences.sum() / counts.sum())
    if len(counts) < _MIN_BLOCKS:
        return Gain(value=value)
    drawn = np.random.default_rng(seed).integers(len(counts), size=(_RESAMPLES, len(counts)))
    events = counts[drawn].sum(axis=1)
    low, high = np.quantile(differences[drawn].sum(axis=1)[events > 0] / events[events > 0], [0.025, 0.975])
    return Gain(value=value, ci95=(float(low), float(high)))
