"""Running a design: from replicates to bias, RMSE, coverage and relative ratios, each with its Monte Carlo error."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from etascli import progress
from etascli.errors import AllFailedError, InputError
from etascli.io.writing.checkpoint import ANEW
from etascli.simulation.tasks import Tasks
from etascli.studies.design import Design, Estimator, Scenario
from etascli.studies.replicate import Attempt, Outcome, Value, run_replicate
from etascli.studies.result import (
    Comparison,
    Failure,
    ModelSummary,
    ParameterSummary,
    ScenarioSummary,
    Statistic,
    Study,
)

_EFFECTS = ("nu.", "beta.", "slope_")
# Beyond this share of failures, the fits that are left are a selected sample.
_MANY_FAILURES = 0.05
# Among this many normal errors, one almost never makes half the sum of squares.
_ENOUGH = 30


def run(design: Design, **where: Any) -> tuple[Study, list[Outcome]]:
    """The result, and every replicate's outcome in order. `where` is for `Tasks.complete`."""
    for note in dict.fromkeys(note for scenario in design.scenarios for note in scenario.process.notes):
        progress.say(note)
    # Every scenario advances together, so the bar moves evenly and a cut-short run is a smaller study.
    count = len(design.scenarios)
    seed, outcomes, warnings = Tasks(
        job="study",
        units="replicates",
        sizes={(index, replicate): 1 for replicate in range(design.replicates) for index in range(count)},
        run=partial(run_replicate, design.scenarios),
        outcome=Outcome,
        seed=design.seed,
        fingerprint=lambda: design.fingerprint,
        rechecked=count,
        draws=2,
    ).complete(**where)
    if any(len(outcome.attempts) != len(design.scenarios[0].estimators) for outcome in outcomes):
        raise InputError(f"The checkpoint {where['checkpoint']} holds replicates of another study. {ANEW}")
    groups = itertools.groupby(outcomes, lambda outcome: outcome.scenario)
    scenarios = [_scenario(design.scenarios[index], list(group)) for index, group in groups]
    models = [model for scenario in scenarios for model in scenario.models]
    fits, failed = len(models) * design.replicates, sum(model.n_failed for model in models)
    if failed == fits:
        raise AllFailedError(f"All {fits:,} fits failed. The first: {models[0].failures[0].message}")
    told = list(dict.fromkeys(w for scenario in design.scenarios for w in scenario.process.warnings))
    told += [f"{failed:,} of the {fits:,} fits failed, and the summaries leave them out."] * bool(failed)
    return Study(
        warnings=[*told, *_cautions(scenarios, design.replicates), *warnings],
        seed=seed,
        replicates=design.replicates,
        n_fits=fits,
        n_failed=failed,
        scenarios=scenarios,
        config=design.config,
        fingerprint=design.fingerprint,
    ), outcomes


def mean(values: Iterable[float | None]) -> Statistic | None:
    """The mean of those values that exist."""
    known = np.array([value for value in values if value is not None], float)
    if not len(known):
        return None
    error = float(known.std(ddof=1) / math.sqrt(len(known))) if len(known) > 1 else None
    return Statistic(float(known.mean()), error)


def share(flags: Sequence[bool]) -> Statistic | None:
    """A proportion. Its error is Agresti and Coull's, which stays honest near 0 and 1."""
    if not flags:
        return None
    near = (sum(flags) + 2) / (len(flags) + 4)
    return Statistic(sum(flags) / len(flags), math.sqrt(near * (1 - near) / (len(flags) + 4)))


def root_mean_square(errors: Sequence[float]) -> Statistic:
    squares = mean(error * error for error in errors)
    assert squares is not None
    root = math.sqrt(squares.value)
    return Statistic(root, squares.mc_error and squares.mc_error / (2 * root))


def relative_ratio(pairs: Iterable[tuple[float | None, float | None]]) -> Statistic | None:
    """(Σ a − Σ b) / Σ b, with the delta method's error, which allows for the pairing."""
    a, b = np.array([pair for pair in pairs if None not in pair], float).reshape(-1, 2).T
    if not b.sum() > 0:
        return None
    ratio = float(a.sum() / b.sum())
    residual = mean(a - ratio * b)
    assert residual is not None
    return Statistic(ratio - 1, residual.mc_error and residual.mc_error / float(b.mean()))


def _parameter(name: str, values: list[Value], truth: float | None) -> ParameterSummary:
    estimates = np.array([v.value for v in values])
    intervals = [(v.low, v.high) for v in values if v.low is not None and v.high is not None]
    tested = [v.p_value <= 0.05 for v in values if v.p_value is not None]
    rejected = tested or [not a <= 0 <= b for a, b in intervals]
    centre, se = mean(estimates), mean(v.se for v in values)
    assert centre is not None
    low, median, high = np.quantile(estimates, [0.025, 0.5, 0.975]).tolist()
    errors = np.empty(0) if truth is None else np.abs(estimates - truth)
    return ParameterSummary(
        truth=truth,
        n=len(values),
        n_intervals=len(intervals),
        mean=centre,
        bias=None if truth is None else Statistic(centre.value - truth, centre.mc_error),
        rmse=None if truth is None else root_mean_square((estimates - truth).tolist()),
        sd=float(estimates.std(ddof=1)) if len(values) > 1 else None,
        mean_se=None if se is None else se.value,
        median=median,
        median_absolute_error=None if truth is None else float(np.median(errors)),
        worst_share=float(1 / ((errors / errors.max()) ** 2).sum()) if errors.any() else None,
        range95=(low, high),
        coverage=None if truth is None else share([a <= truth <= b for a, b in intervals]),
        rejection_rate=share(rejected) if name.startswith(_EFFECTS) else None,
    )


def _model(scenario: Scenario, estimator: Estimator, attempts: dict[int, Attempt]) -> ModelSummary:
    failures: dict[str, Failure] = {}
    values: dict[str, list[Value]] = {}
    for replicate, attempt in attempts.items():
        if attempt.status != "converged":
            first = Failure(status=attempt.status, replicates=[], message=attempt.message)
            failures.setdefault(attempt.status, first).replicates.append(replicate)
        for name, value in attempt.parameters.items():
            values.setdefault(name, []).append(value)
    failed = sum(len(failure.replicates) for failure in failures.values())
    return ModelSummary(
        name=estimator.name,
        model=estimator.spec,
        n_converged=len(attempts) - failed,
        n_failed=failed,
        failures=list(failures.values()),
        parameters={n: _parameter(n, v, scenario.true_value(n, estimator.spec)) for n, v in values.items()},
        auc=mean(attempt.auc for attempt in attempts.values()),
        intensity_error=mean(attempt.intensity_error for attempt in attempts.values()),
    )


def _comparison(
    first: ModelSummary, second: ModelSummary, pairs: list[tuple[Attempt, Attempt]]
) -> Comparison:
    pairs = [(a, b) for a, b in pairs if a.status == b.status == "converged"]
    ratios = {}
    for name, summary in first.parameters.items():
        truth = summary.truth
        if truth is not None and name in second.parameters and second.parameters[name].truth == truth:
            both = [(a.parameters.get(name), b.parameters.get(name)) for a, b in pairs]
            squares = [((a.value - truth) ** 2, (b.value - truth) ** 2) for a, b in both if a and b]
            ratios[name] = relative_ratio(squares)
    alike = (first.model.spatial, first.model.integral) == (second.model.spatial, second.model.integral)
    return Comparison(
        first=first.name,
        second=second.name,
        n=len(pairs),
        rr_auc=relative_ratio((b.auc, a.auc) for a, b in pairs),
        rr_intensity_error=relative_ratio((a.intensity_error, b.intensity_error) for a, b in pairs),
        rr_mse={name: ratio for name, ratio in ratios.items() if ratio is not None},
        aic_preference=share(
            [b.aic < a.aic for a, b in pairs if a.aic is not None and b.aic is not None and alike]
        ),
    )


def _scenario(scenario: Scenario, outcomes: list[Outcome]) -> ScenarioSummary:
    models = [
        _model(scenario, estimator, {o.replicate: o.attempts[k] for o in outcomes})
        for k, estimator in enumerate(scenario.estimators)
    ]
    return ScenarioSummary(
        name=scenario.name,
        case=scenario.case,
        grid=scenario.grid,
        n_events=mean(o.n_events for o in outcomes),
        n_background=mean(o.n_background for o in outcomes),
        n_triggered=mean((o.n_events or 0) - o.n_background for o in outcomes if o.n_background is not None),
        models=models,
        comparisons=[
            _comparison(models[0], models[k], [(o.attempts[0], o.attempts[k]) for o in outcomes])
            for k in range(1, len(models))
        ],
    )


def _cautions(scenarios: list[ScenarioSummary], replicates: int) -> list[str]:
    models, warnings = [model for scenario in scenarios for model in scenario.models], []
    selected = [s.name for s in scenarios if any(m.n_failed > _MANY_FAILURES * replicates for m in s.models)]
    if selected:
        more = f" and {len(selected) - 3} more" if len(selected) > 3 else ""
        warnings.append(
            f"Over {_MANY_FAILURES:.0%} failed in {'; '.join(selected[:3])}{more}. "
            "What is left there is a selected sample, which may flatter the estimator."
        )
    lacking = sum(p.n - p.n_intervals for model in models for p in model.parameters.values())
    if lacking:
        warnings.append(
            f"{lacking:,} estimates ended on a bound or were undetermined. They count in the mean, bias and RMSE, "
            "but have no interval to count in the coverage."
        )
    summaries = [(name, p) for model in models for name, p in model.parameters.items()]
    if wild := [name for name, p in summaries if p.n >= _ENOUGH and (p.worst_share or 0) > 0.5]:
        warnings.append(
            f"One wild fit makes most of the squared error in {len(wild):,} of the {len(summaries):,} summaries "
            f"({', '.join(dict.fromkeys(wild))}). There the mean, the RMSE and their Monte Carlo errors are "
            "unstable; the JSON and --table also have medians."
        )
    return warnings
