"""`etascli compare`: fits side by side, with tests of nested pairs and hold-out scores."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import msgspec

from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.fit import Estimate, Fit
from etascli.evaluation import nesting
from etascli.evaluation.comparable import edited_estimates, on_common_events, share_completeness, why_unranked
from etascli.evaluation.holdout import DEFAULT_SEED, Holdout, score_blocks
from etascli.evaluation.nesting import RatioTest
from etascli.evaluation.shifts import Pair, mean_notes, paired, shifts_of
from etascli.model.spec import ModelSpec
from etascli.tabular import Tabular, row
from etascli.version import __version__

# Version 2 is that of fits which are not ranked.
FORMAT_VERSION = 2
# From a fit's name to its whole catalog and series.
Data = Callable[[str], tuple[Catalog, Mapping[str, Series]]]


class Model(msgspec.Struct, kw_only=True):
    """One fit. `information_gain` is its log-likelihood per event above a uniform Poisson process's.

    `shifts` are its estimates less the first model's, in standard errors, from the values in `compared`.
    """

    name: str
    n_events: int
    n_parameters: int
    log_likelihood: float
    log_likelihood_error: float
    aic: float
    delta_aic: float | None
    bic: float
    information_gain: float
    holdout: Holdout | None = None
    parameters: dict[str, Estimate]
    shifts: dict[str, float]
    compared: dict[str, Pair]
    model: ModelSpec


class HoldoutGain(msgspec.Struct, kw_only=True):
    """The hold-out log-likelihood per event of `model` less that of `over`, with a block-bootstrap interval."""

    model: str
    over: str
    value: float | None
    ci95: tuple[float, float] | None


class Comparison(msgspec.Struct, Tabular, kw_only=True):
    """Fits in the order given. `best` has the lowest AIC, and is None where they cannot be ranked.

    `aic_is_fair` is false where the fits have different kernel backgrounds, whose flexibility it does not count.
    """

    format_version: int = FORMAT_VERSION
    kind: Literal["compare"] = "compare"
    version: str = __version__
    warnings: list[str]
    notes: list[str]
    n_events: int
    best: str | None
    aic_is_fair: bool = True
    models: list[Model]
    tests: list[RatioTest]
    holdout_gains: list[HoldoutGain] = []
    seed: int
    selection: Domain
    events_hash: str

    _INDEX = ("name",)

    def _table(self) -> list[dict[str, Any]]:
        return [
            row(model)
            | {
                f"holdout.{name}": value
                for name, value in (row(model.holdout) if model.holdout else {}).items()
            }
            | {name: found.value for name, found in model.parameters.items()}
            for model in self.models
        ]


def compare_fits(
    fits: Mapping[str, Fit],
    *,
    test_end: str | float | None = None,
    data: Data | None = None,
    events: Callable[[str], Catalog] | None = None,
    bootstrap: int | None = None,
    seed: int = DEFAULT_SEED,
    labels: Mapping[str, str] | None = None,
) -> Comparison:
    """Set named fits side by side. `labels` are what errors call the fits.

    `test_end` needs `data`, and fits that differ in completeness need `events`, each one's catalog.
    """
    unranked = _check(fits, labels or {}, test_end, bootstrap)
    scored, notes = dict(fits), []
    if not unranked and not all(share_completeness(*pair) for pair in itertools.pairwise(fits.values())):
        if events is None:
            raise InputError(
                "The fits' completeness differs, so ranking them needs their events. Give the catalog."
            )
        scored = dict(zip(fits, on_common_events(list(fits.values()), list(map(events, fits))), strict=True))
        notes.append(
            "The fits' completeness differs, so all are scored on the events above the highest Mc(t)."
        )
    first = next(iter(scored.values()))
    lowest = None if unranked else min(fit.aic for fit in scored.values())
    models = [
        _model(name, fit, first if index else None, lowest)
        for index, (name, fit) in enumerate(scored.items())
    ]
    tests = [
        nesting.ratio_test(fits[a], fits[b], (a, b))
        for a, b in itertools.permutations(fits, 2)
        if not unranked and share_completeness(fits[a], fits[b]) and nesting.is_nested(fits[a], fits[b])
    ]
    result = Comparison(
        warnings=unranked or _ranking_warnings(scored),
        notes=notes + list(dict.fromkeys(note for model in models for note in mean_notes(model.compared))),
        n_events=first.n_events,
        best=None if unranked else min(fits, key=lambda name: scored[name].aic),
        aic_is_fair=len({fit.background and fit.background.hash for fit in fits.values()}) == 1,
        models=models,
        tests=tests,
        seed=seed,
        selection=first.selection,
        events_hash=first.inputs.events_hash,
    )
    if test_end is not None:
        if data is None:
            raise InputError("--test-end needs the events after the window. Give the catalog.")
        _add_holdout(result, fits, test_end, data)
    if bootstrap:
        _add_bootstrap(result, fits, bootstrap)
    result.warnings += [
        f"Test of {test.reduced} within {test.full}: {caveat}"
        for test in tests
        if test.bootstrap is None
        for caveat in test.caveats
    ]
    return result


def _check(
    fits: Mapping[str, Fit], labels: Mapping[str, str], test_end: str | float | None, bootstrap: int | None
) -> list[str]:
    """Refuse fits that have nothing in common, and return any reasons not to rank them."""
    if not fits:
        raise InputError("There is nothing to compare. Give one or more fits.")
    if bootstrap is not None and bootstrap < 1:
        raise InputError("--bootstrap is a number of simulated catalogs. Give 1 or more.")
    first, reasons = next(iter(fits)), []
    for name, fit in fits.items():
        label = labels.get(name, name)
        if not fit.converged:
            raise InputError(
                f"{label} did not converge, so its likelihood is no maximum. Fit it again, or leave it out."
            )
        if name != first and (why := why_unranked(fits[first], fit, (labels.get(first, first), label))):
            if test_end is not None:
                raise InputError(f"{why} --test-end needs fits of the same events. Omit it.")
            reasons.append(f"{why} Only their estimates are set side by side.")
        if edited := edited_estimates(fit):
            reasons.append(
                f"{label} was edited after the fit ({', '.join(edited)}), so its likelihood and errors are not those "
                "of its estimates, and nothing is ranked. To rank other values, fit with --fix."
            )
    if reasons and bootstrap:
        raise InputError(f"{reasons[0]} --bootstrap needs likelihoods that can be compared. Omit it.")
    return reasons


def _model(name: str, fit: Fit, reference: Fit | None, lowest_aic: float | None) -> Model:
    (start, end), region = fit.selection.window, fit.selection.to_region()
    volume = (end - start) * (region.area if region is not None and fit.model.spatial else 1.0)
    pairs = paired(reference, fit) if reference else {}
    return Model(
        name=name,
        n_events=fit.n_events,
        n_parameters=fit.n_parameters,
        log_likelihood=fit.log_likelihood,
        log_likelihood_error=nesting.likelihood_error(fit),
        aic=fit.aic,
        delta_aic=None if lowest_aic is None else fit.aic - lowest_aic,
        bic=fit.bic,
        information_gain=fit.log_likelihood / fit.n_events - math.log(fit.n_events / volume) + 1,
        parameters=fit.parameters,
        shifts=shifts_of(pairs),
        compared=pairs,
        model=fit.model,
    )


def _background_warnings(fits: Mapping[str, Fit]) -> list[str]:
    smoothed = [name for name, fit in fits.items() if fit.background is not None]
    # These give each event a density that it helped to make.
    favoured = [name for name in smoothed if not fits[name].is_cross_fitted]
    if favoured and len(favoured) < len(fits):
        others = "parametric" if favoured == smoothed else "parametric or cross-fitted"
        return [
            f"AIC and BIC do not count the flexibility of a kernel background, so they favour {', '.join(favoured)} "
            f"over a {others} one. --test-end ranks them fairly."
        ]
    if smoothed and len(smoothed) < len(fits):
        return [
            f"AIC and BIC do not count the flexibility of a kernel background. That of {', '.join(smoothed)} is "
            "cross-fitted, so it gains little from that, but it is scored with events from later times. "
            "--test-end ranks them on forecasts alone."
        ]
    if any(not nesting.share_density(fits[smoothed[0]], fits[name]) for name in smoothed[1:]):
        return [
            "The kernel backgrounds differ, and AIC and BIC do not count their flexibility. "
            "Share one with --background-from, or rank them with --test-end."
        ]
    return []


def _ranking_warnings(fits: Mapping[str, Fit]) -> list[str]:
    found = _background_warnings(fits)
    for (a, one), (b, other) in itertools.combinations(fits.items(), 2):
        error = 2 * (nesting.likelihood_error(one) + nesting.likelihood_error(other))
        if abs(one.aic - other.aic) < error:
            found.append(
                f"The AICs of {a} and {b} differ by less than the fast method's error, {error:.2g}, so their order "
                "is open. Fit both with --method exact to settle it."
            )
        if not nesting.share_sources(one, other):
            found.append(
                f"{a} and {b} explain the same events from different sources ({one.n_sources:,} and "
                f"{other.n_sources:,}), so part of the gap between them is history, and they are not nested."
            )
    return found


def _add_holdout(result: Comparison, fits: Mapping[str, Fit], test_end: str | float, data: Data) -> None:
    scores = {name: score_blocks(fit, *data(name), test_end, seed=result.seed) for name, fit in fits.items()}
    for model in result.models:
        model.holdout = scores[model.name].holdout
    for warning in dict.fromkeys(w for scored in scores.values() for w in scored.holdout.warnings):
        owners = [name for name, scored in scores.items() if warning in scored.holdout.warnings]
        result.warnings.append(warning if len(owners) == len(fits) else f"{', '.join(owners)}: {warning}")
    for (a, one), (b, other) in itertools.combinations(scores.items(), 2):
        if one.counts.tolist() != other.counts.tolist():
            raise InputError(
                f"{a} and {b} select different events in the test period ({one.holdout.n_events:,} and "
                f"{other.holdout.n_events:,}). Fit both with the same selection, and give one --catalog."
            )
        gain = other.gain_over(one, result.seed)
        result.holdout_gains.append(HoldoutGain(model=b, over=a, value=gain.value, ci95=gain.ci95))


def _add_bootstrap(result: Comparison, fits: Mapping[str, Fit], replicates: int) -> None:
    from etascli.evaluation.bootstrap import bootstrap_test

    if not result.tests:
        result.warnings.append("No model is a special case of another, so --bootstrap has nothing to test.")
    for test in result.tests:
        test.bootstrap = bootstrap_test(
            fits[test.reduced], fits[test.full], test.statistic, replicates, result.seed
        )
        if test.bootstrap.failed:
            result.warnings.append(
                f"Test of {test.reduced} within {test.full}: {test.bootstrap.failed} of {replicates} simulated "
                "catalogs exploded or had no fit, and the bootstrap p-value rests on the others."
            )
