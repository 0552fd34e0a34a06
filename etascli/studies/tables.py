"""A study as long tables, for other programs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from etascli.records import as_dict
from etascli.studies.replicate import Outcome
from etascli.studies.result import ScenarioSummary, Statistic, Study


def _columns(rows: list[dict[str, Any]]) -> dict[str, Any]:
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return {name: np.array(v, int if {*map(type, v)} == {int} else object) for name, v in columns.items()}


def _place(scenario: ScenarioSummary) -> dict[str, Any]:
    grid = {k: v if isinstance(v, int | float | str) else str(v) for k, v in scenario.grid.items()}
    return {"scenario": scenario.name} | ({"case": scenario.case} if scenario.case else {}) | grid


def _statistics(
    scenario: ScenarioSummary,
) -> Iterator[tuple[str, str, str, int | None, Statistic | float | None]]:
    for name in ("n_events", "n_background", "n_triggered"):
        yield "", "", name, None, getattr(scenario, name)
    for model in scenario.models:
        yield model.name, "", "n_failed", model.n_failed + model.n_converged, model.n_failed
        for name in ("auc", "intensity_error"):
            yield model.name, "", name, model.n_converged, getattr(model, name)
        for parameter, summary in model.parameters.items():
            for name in ("truth", "mean", "bias", "rmse", "sd", "median", "median_absolute_error"):
                yield model.name, parameter, name, summary.n, getattr(summary, name)
            for name in ("mean_se", "coverage", "rejection_rate"):
                yield model.name, parameter, name, summary.n_intervals, getattr(summary, name)
    for pair in scenario.comparisons:
        both = f"{pair.first} vs {pair.second}"
        for name in ("rr_auc", "rr_intensity_error", "aic_preference"):
            yield both, "", name, pair.n, getattr(pair, name)
        for parameter, ratio in pair.rr_mse.items():
            yield both, parameter, "rr_mse", pair.n, ratio


def summary_columns(study: Study) -> dict[str, Any]:
    """A row for each statistic of each scenario, model and parameter."""
    rows = []
    for scenario in study.scenarios:
        for model, parameter, name, n, found in _statistics(scenario):
            if found is not None:
                value = found if isinstance(found, Statistic) else Statistic(float(found))
                row: dict[str, Any] = {"model": model, "parameter": parameter, "statistic": name}
                row |= {"value": value.value, "mc_error": value.mc_error, "n": n}
                rows.append(_place(scenario) | row)
    return _columns(rows)


def estimate_columns(study: Study, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """A row for each fit, failed or not, with each parameter's estimate and standard error."""
    rows = []
    for outcome in outcomes:
        scenario = study.scenarios[outcome.scenario]
        for model, attempt in zip(scenario.models, outcome.attempts, strict=True):
            row = _place(scenario) | {"replicate": outcome.replicate, "model": model.name}
            row |= {"n_events": outcome.n_events, "n_background": outcome.n_background}
            row |= {name: value for name, value in as_dict(attempt).items() if name != "parameters"}
            for name, value in attempt.parameters.items():
                row |= {f"estimate.{name}": value.value, f"se.{name}": value.se}
            rows.append(row)
    return _columns(rows)
