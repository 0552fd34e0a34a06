"""The estimates over growing windows, as a table and a figure."""

from typing import Any

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.results.fit import Fit
from etascli.model.parameters import is_positive
from etascli.report.figures import BLUE, GREY, RED, label, new_figure, save_figure, time_axis


def _path(fit: Fit, name: str) -> Floats:
    """A row per window: value, standard error and interval, NaN where there is none."""
    found = [window.parameters.get(name) if window.converged else None for window in fit.progressive or ()]
    return np.array([[e.value, e.se, *(e.ci95 or (None, None))] if e else [None] * 4 for e in found], float)


def columns(fit: Fit) -> dict[str, Any]:
    windows = fit.progressive or []
    table: dict[str, Any] = {
        "end": np.array([window.end for window in windows], object if fit.selection.dated else float),
        "n_events": np.array([window.n_events for window in windows]),
        "converged": np.array([window.converged for window in windows]),
        "log_likelihood": np.array([window.log_likelihood for window in windows], float),
    }
    for name in fit.parameters:
        table[name], table[f"{name}.se"] = _path(fit, name)[:, :2].T
    return table


def draw(fit: Fit, path: str) -> None:
    names = [name for name, estimate in fit.parameters.items() if not estimate.fixed]
    across = min(max(len(names), 1), 3)
    down = max(-(-len(names) // across), 1)
    figure = new_figure(3.7 * across + 0.5, 2.5 * down + 0.5)
    ends = np.array([fit.selection.days(window.end) for window in fit.progressive or ()])
    for place, name in enumerate(names, start=1):
        axes, final = figure.add_subplot(down, across, place), fit.parameters[name]
        value, se, low, high = _path(fit, name).T
        when, sound = time_axis(axes, ends, fit.selection.dated), np.isfinite(se)
        axes.fill_between(when, low, high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(when, np.where(sound, value, np.nan), "o-", color=BLUE, markersize=3)
        axes.plot(when[~sound], value[~sound], "x", color=RED)
        axes.axhline(final.value, color=GREY, linestyle=":")
        if is_positive(name, fit.model) and np.nanmin(value) > 0:
            axes.set_yscale("log")
        axes.set_ylabel(label(f"{name} ({final.unit})" if final.unit else name))
    figure.suptitle(
        "Estimates by end of window, with 95% intervals (×: on a bound or undetermined)", fontsize=10
    )
    save_figure(figure, path)
