"""A study as one figure: its statistics across the scenarios, or the estimates of its only scenario."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from etascli.report.figures import BLUE, GREEN, GREY, ORANGE, RED, label, new_figure, save_figure
from etascli.studies.replicate import Outcome
from etascli.studies.result import ScenarioSummary, Statistic, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_MARKERS = "os^vD"
_TITLES = {
    "mean": "Mean (dashes: truth)",
    "rmse": "RMSE",
    "coverage": "Coverage of the 95% interval",
    "rejection_rate": "Interval excludes 0",
    "rr_mse": "Relative ratio of MSEs",
}
_NOMINAL = {"coverage": 0.95, "rejection_rate": 0.05, "rr_mse": 0.0}


def draw(study: Study, outcomes: Sequence[Outcome], path: str | Path) -> None:
    names = list(dict.fromkeys(n for s in study.scenarios for m in s.models for n in m.parameters))
    figure = _histograms(study, outcomes, names) if len(study.scenarios) == 1 else _curves(study, names)
    failed = f"; {study.n_failed:,} of {study.n_fits:,} fits failed and are left out" * bool(study.n_failed)
    bars = "; bars are ± 2 Monte Carlo errors" * (len(study.scenarios) > 1)
    figure.suptitle(f"{study.replicates:,} replicates{bars}{failed}", fontsize="medium")
    entries = {t: h for axes in figure.axes for h, t in zip(*axes.get_legend_handles_labels(), strict=True)}
    if len(entries) > 1:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=min(len(entries), 5), frameon=False
        )
    save_figure(figure, path)


def _histograms(study: Study, outcomes: Sequence[Outcome], names: list[str]) -> Figure:
    columns = min(max(len(names), 1), 3)
    rows = max(math.ceil(len(names) / columns), 1)
    figure = new_figure(max(3.4 * columns, 5.5), 2.3 * rows + 0.8)
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, place)
        samples = {
            k: np.array(
                [o.attempts[k].parameters[name].value for o in outcomes if name in o.attempts[k].parameters]
            )
            for k, model in enumerate(study.scenarios[0].models)
            if name in model.parameters
        }
        pooled = np.concatenate(list(samples.values()))
        if log := _is_wide(pooled, 30):
            axes.set_xscale("log")
        edges = np.histogram_bin_edges(
            np.log(pooled) if log else pooled, min(math.isqrt(len(outcomes)) + 5, 40)
        )
        for k, values in samples.items():
            model = study.scenarios[0].models[k]
            axes.hist(
                values,
                (np.exp(edges) if log else edges).tolist(),
                color=_COLOURS[k % 5],
                alpha=0.6,
                label=label(model.name),
            )
            if (truth := model.parameters[name].truth) is not None:
                axes.axvline(truth, color="black", linestyle="--", linewidth=1, label="truth")
        axes.locator_params("y", integer=True)
        if not log:
            axes.locator_params("x", nbins=4)
        axes.set(xlabel=label(name), ylabel="Replicates" if (place - 1) % columns == 0 else None)
    return figure


def _is_wide(values: Any, ratio: float) -> bool:
    return bool(len(values) and np.min(values) > 0 and np.max(values) > ratio * np.min(values))


def _abscissa(scenarios: list[ScenarioSummary]) -> tuple[str | None, list[float]]:
    """The grid's key if it varies only one number; else the scenarios' numbers from 1."""
    varied = [key for key in scenarios[0].grid if len({str(s.grid[key]) for s in scenarios}) > 1]
    if len(varied) == 1 and all(isinstance(s.grid[varied[0]], int | float) for s in scenarios):
        return varied[0], [s.grid[varied[0]] for s in scenarios]
    return None, list(range(1, len(scenarios) + 1))


def _statistic(scenario: ScenarioSummary, k: int, name: str, field: str) -> Statistic | None:
    if field == "rr_mse":
        return scenario.comparisons[k - 1].rr_mse.get(name) if k else None
    return getattr(scenario.models[k].parameters.get(name), field, None)


def _curves(study: Study, names: list[str]) -> Figure:
    scenarios, models = study.scenarios, range(len(study.scenarios[0].models))
    key, x = _abscissa(scenarios)
    cases = list(dict.fromkeys(s.case for s in scenarios))
    shown = [
        field
        for field in _TITLES
        if any(
            _statistic(s, k, n, field)
            for s in scenarios
            for k in models
            for n in names
            if field != "rejection_rate" or not n.startswith("slope_")
        )
    ]
    figure = new_figure(max(3.7 * len(shown), 7), 1.8 * len(names) + 1.3)
    panels = figure.subplots(len(names), len(shown), squeeze=False)
    for (row, column), axes in np.ndenumerate(panels):
        name, field, heights = names[row], shown[column], []
        for k, (c, case) in ((k, case) for k in models for case in enumerate(cases)):
            points = [
                (at, found.value, 2 * (found.mc_error or 0), s.models[k].parameters[name].truth)
                for at, s in zip(x, scenarios, strict=True)
                if s.case == case and (found := _statistic(s, k, name, field))
            ]
            if not points:
                continue
            at, value, error, truth = np.array(sorted(points, key=lambda point: point[0]), float).T
            words = [scenarios[0].models[k].name] * (len(models) > 1) + [case] * bool(case)
            axes.errorbar(
                at, value, error, color=_COLOURS[(k if len(models) > 1 else c) % 5], marker=_MARKERS[c % 5],
                markersize=3, linewidth=1, elinewidth=0.6, linestyle="-" if key else "", label=label(", ".join(words)),
            )  # fmt: skip
            if field == "mean":
                axes.plot(at, truth, "k--" if key else "k_", linewidth=0.8, zorder=3)
            heights += value.tolist()
        if not heights:
            axes.set_axis_off()
        elif field in _NOMINAL:
            axes.axhline(_NOMINAL[field], color=GREY, linestyle=":", linewidth=1)
        if field in ("coverage", "rejection_rate"):
            axes.set_ylim(max(axes.get_ylim()[0], -0.02), min(axes.get_ylim()[1], 1.02))
        if field in ("mean", "rmse") and _is_wide(heights, 20):
            axes.set_yscale("log", nonpositive="mask")
            axes.set_ylim(min(heights) / 2, max(heights) * 2)
        if key and _is_wide(x, 50) and np.median(x) < 0.2 * max(x):
            axes.set_xscale("log")
        elif not key:
            axes.xaxis.get_major_locator().set_params(integer=True)
        axes.set_ylabel(label(name) if column == 0 else "")
    for field, stack in zip(shown, panels.T, strict=True):
        used = [axes for axes in stack if axes.axison]
        used[0].set_title(_TITLES[field])
        used[-1].set_xlabel(label(key or "Scenario, in the tables' order"))
    return figure
