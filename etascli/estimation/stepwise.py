"""Sequences of fits: over growing windows, and dropping productivity covariates one at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from etascli import progress
from etascli.catalog.domain import Observed, observe, stamp
from etascli.errors import InputError, NoAnswerError
from etascli.estimation.fitting import Start
from etascli.estimation.results.fit import Elimination, Fit, Window
from etascli.estimation.uncertainty.effects import joint_p_value
from etascli.estimation.uncertainty.ratio import LEVEL
from etascli.model.productivity import given_terms
from etascli.records import replace

# `fitting.estimate` with the options that every fit of a sequence shares.
Estimator = Callable[..., Fit]


def progressive(estimate: Estimator, observed: Observed, whole: Fit, windows: int) -> list[Window]:
    """Schoenberg's estimates over `windows` equal steps of the window, each started from the last."""
    first, last = observed.window
    found, start = [], None
    for done, end in enumerate(np.linspace(first, last, windows + 1)[1:].tolist()):
        progress.update("Growing windows", done, windows)
        part = observe(observed.sources, observed.domain.with_window(first, end), observed.region)
        when = stamp(end, observed.domain.dated)
        try:
            with progress.listening(progress.Listener()):
                fit = whole if done == windows - 1 else estimate(part, whole.model, start=start)
        except InputError as error:
            found.append(Window(end=when, n_events=len(part.target_rows), converged=False, error=str(error)))
            continue
        start = Start.of(fit, observed) if fit.converged else None
        found.append(
            Window(
                end=when,
                n_events=fit.n_events,
                converged=fit.converged,
                log_likelihood=fit.log_likelihood,
                parameters=fit.parameters,
                error=None if fit.converged else "The fit did not converge.",
            )
        )
    return found


def backward(estimate: Estimator, observed: Observed, full: Fit) -> tuple[Fit, list[Elimination]]:
    """Drop the term with the largest p-value, until every one that is left has an effect at the 5% level.

    Every candidate has the full model's background density, so that their AICs differ by the term alone.
    """
    current, rounds = full, []
    while current.converged and (terms := given_terms(current.terms)):
        trials = {}
        for done, term in enumerate(terms):
            progress.update(f"Dropping one of {len(terms)} covariates", done, len(terms))
            spec = replace(
                current.model,
                productivity=tuple(other.name for other in terms if other is not term),
                fix={name: value for name, value in current.model.fix.items() if name not in term.parameters},
            )
            values = {name: value for name, value in current.values.items() if name != "kappa0"}
            trials[term.name] = estimate(observed, spec, start=Start(values), held=full.background)
        failed = [name for name, fit in trials.items() if not fit.converged]
        if failed:
            raise NoAnswerError(
                f"--backward: the fit without {failed[0]} did not converge. Compare the models by hand."
            )
        tested = {t.name: joint_p_value(current, dict.fromkeys(t.parameters, 0.0)) for t in terms}
        p_values = {name: 1.0 if p_value is None else p_value for name, p_value in tested.items()}
        best = max(p_values, key=p_values.__getitem__)
        dropped = best if p_values[best] > LEVEL else None
        scores = {name: fit.aic for name, fit in trials.items()}
        rounds.append(
            Elimination(
                terms=list(trials), aic=current.aic, aic_without=scores, dropped=dropped, p_values=p_values
            )
        )
        if dropped is None:
            break
        current = trials[dropped]
    return current, rounds
