"""A study on the terminal, and as one figure: its statistics across the scenarios, or the estimates of its only one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console

from etascli.io.words import counted
from etascli.report.console import number, plain_table
from etascli.report.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    label,
    legend_below,
    new_figure,
    save_figure,
)
from etascli.studies.replicate import Outcome
from etascli.studies.result import ScenarioSummary, Statistic, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 80
_FAILED = {
    "not-converged": "did not converge",
    "refused": "could not be fitted",
    "exploded": "passed the event limit",
    "crashed": "met an internal error",
}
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


def measured(statistic: Statistic | None, *, percent: bool = False) -> str:
    """A value and its Monte Carlo error, to the digits that the error allows."""
    if statistic is None:
        return "-"
    value, error = statistic.value, statistic.mc_error
    if percent:
        return f"{100 * value:.1f}% ± {100 * (error or 0):.1f}"
    if not error or not math.isfinite(error):
        return number(value)
    places = 1 - math.floor(math.log10(error))
    if not -4 <= places <= 7:
        return f"{value:.3g} ± {error:.2g}"
    return f"{value:.{max(places, 0)}f} ± {error:.{max(places, 0)}f}"


def _print(
    console: Console, title: str, headers: Sequence[str], rows: Sequence[Sequence[str]], labels: int
) -> None:
    """A table without its empty columns, and without a scenario or model that is the only one."""
    cells = list(zip(*rows, strict=True))
    keep = [
        k
        for k, column in enumerate(cells)
        if set(column) != {"-"} and (headers[k] not in ("scenario", "model") or len(set(column)) > 1)
    ]
    if keep and keep[-1] >= labels:
        console.print(f"\n{title}")
        align = "".join("l" if k < labels else "r" for k in keep)
        console.print(
            plain_table([headers[k] for k in keep], ([row[k] for k in keep] for row in rows), align)
        )


def show_study(console: Console, study: Study) -> None:
    scenarios = study.scenarios
    console.print(
        f"{counted(len(scenarios), 'scenario')} × {counted(study.replicates, 'replicate')} × "
        f"{counted(len(scenarios[0].models), 'model')}, seed {study.seed}. After ± stands the Monte Carlo error."
    )
    rows = [
        [
            s.name, m.name, *map(measured, (s.n_events, s.n_background, s.n_triggered)),
            str(m.n_failed), measured(m.auc), measured(m.intensity_error),
        ]
        for s in scenarios
        for m in s.models
    ]  # fmt: skip
    headers = ["events", "background", "triggered", "failed fits", "AUC", "intensity error"]
    _print(console, "Catalogs and fits", ["scenario", "model", *headers], rows, 2)
    _show_parameters(console, study)
    _show_comparisons(console, study)
    _show_failures(console, study)


def _show_parameters(console: Console, study: Study) -> None:
    cells = [(s, m, name, p) for s in study.scenarios for m in s.models for name, p in m.parameters.items()]
    if len(cells) <= _MOST_ROWS:
        rows = [
            [
                s.name, m.name, name, number(p.truth), measured(p.mean), measured(p.bias), measured(p.rmse),
                number(p.sd, 3), number(p.mean_se, 3), measured(p.coverage, percent=True),
                str(p.n - p.n_intervals or "-"),
            ]
            for s, m, name, p in cells
        ]  # fmt: skip
        headers = ["truth", "mean", "bias", "RMSE", "sd", "mean s.e.", "95% coverage", "no interval"]
        _print(console, "Estimates", ["scenario", "model", "parameter", *headers], rows, 3)
    else:
        names = list(dict.fromkeys(name for _, _, name, _ in cells))
        for title, field in (("Mean estimate", "mean"), ("RMSE", "rmse")):
            rows = [
                [s.name, m.name, *(_value(_statistic(s, k, name, field)) for name in names)]
                for s in study.scenarios
                for k, m in enumerate(s.models)
            ]
            _print(console, title, ["scenario", "model", *names], rows, 2)
        console.print("Bias, coverage and their Monte Carlo errors are in the JSON of -o and in --table.")
    rows = [
        [s.name, m.name, name, number(p.truth), measured(p.rejection_rate, percent=True)]
        for s, m, name, p in cells
        if p.rejection_rate is not None and not name.startswith("slope_")
    ]
    title = "Power: how often the 95% interval excludes 0"
    _print(console, title, ["scenario", "model", "parameter", "truth", "detected"], rows, 3)


def _value(statistic: Statistic | None) -> str:
    return number(statistic.value if statistic else None, 3)


def _show_comparisons(console: Console, study: Study) -> None:
    for k, pair in enumerate(study.scenarios[0].comparisons):
        pairs = [(s.name, s.comparisons[k]) for s in study.scenarios]
        names = list(dict.fromkeys(name for _, c in pairs for name in c.rr_mse))
        rows = [
            [
                name, str(c.n), measured(c.aic_preference, percent=True), measured(c.rr_auc),
                measured(c.rr_intensity_error), *(measured(c.rr_mse.get(n)) for n in names),
            ]
            for name, c in pairs
        ]  # fmt: skip
        title = f"Relative ratios of {pair.first} to {pair.second}; above 0, {pair.second} does better"
        headers = ["scenario", "pairs", f"AIC picks {pair.second}", "AUC", "intensity error"]
        _print(console, title, [*headers, *(f"MSE of {name}" for name in names)], rows, 1)


def _show_failures(console: Console, study: Study) -> None:
    failures = [f for s in study.scenarios for m in s.models for f in m.failures]
    if failures:
        console.print("\nFailed fits")
    for status, words in _FAILED.items():
        if alike := [f for f in failures if f.status == status]:
            console.print(f"{sum(len(f.replicates) for f in alike):,} {words}. The first: {alike[0].message}")


def draw(study: Study, outcomes: Sequence[Outcome], path: str | Path) -> None:
    names = list(dict.fromkeys(n for s in study.scenarios for m in s.models for n in m.parameters))
    figure = _histograms(study, outcomes, names) if len(study.scenarios) == 1 else _curves(study, names)
    failed = f"; {study.n_failed:,} of {study.n_fits:,} fits failed and are left out" * bool(study.n_failed)
    bars = "; bars are ± 2 Monte Carlo errors" * (len(study.scenarios) > 1)
    figure.suptitle(f"{study.replicates:,} replicates{bars}{failed}", fontsize="medium")
    entries = {t: h for axes in figure.axes for h, t in zip(*axes.get_legend_handles_labels(), strict=True)}
    if len(entries) > 1:
        legend_below(figure, min(len(entries), 5), entries.values(), entries)
    save_figure(figure, path)


def _histograms(study: Study, outcomes: Sequence[Outcome], names: list[str]) -> Figure:
    models, columns = study.scenarios[0].models, min(max(len(names), 1), 3)
    rows = max(math.ceil(len(names) / columns), 1)
    figure = new_figure(max(3.4 * columns, 5.5), 2.3 * rows + 0.8)
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, place)
        samples = {
            k: [o.attempts[k].parameters[name].value for o in outcomes if name in o.attempts[k].parameters]
            for k, model in enumerate(models)
            if name in model.parameters
        }
        pooled = np.concatenate(list(samples.values()))
        if log := _is_wide(pooled, 30):
            axes.set_xscale("log")
        bins = min(math.isqrt(len(outcomes)) + 5, 40)
        edges = (
            np.exp(np.histogram_bin_edges(np.log(pooled), bins))
            if log
            else np.histogram_bin_edges(pooled, bins)
        )
        for k, values in samples.items():
            axes.hist(values, edges.tolist(), color=_COLOURS[k % 5], alpha=0.6, label=label(models[k].name))
            if (truth := models[k].parameters[name].truth) is not None:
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
    cells = [
        (field, n)
        for field in _TITLES
        for n in names
        if field != "rejection_rate" or not n.startswith("slope_")
    ]
    filled = (
        field for field, n in cells if any(_statistic(s, k, n, field) for s in scenarios for k in models)
    )
    shown = list(dict.fromkeys(filled))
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
