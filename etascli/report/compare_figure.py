"""Each model's estimates against the first model's, as in Figure 2 of Schoenberg (2016), with their shifts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from etascli.errors import InputError
from etascli.estimation.partial.result import MATTERS
from etascli.evaluation.comparison import Comparison, Model
from etascli.report.figures import BLUE, GREY, RED, label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(result: Comparison) -> Figure:
    """A row for each model after the first."""
    reference, *others = result.models
    if not others:
        raise InputError("--figure sets one model against another. Give two or more fits.")
    figure = new_figure(10, 4.4 * len(others))
    rows = figure.subplots(len(others), 2, squeeze=False, width_ratios=[1.2, 1])
    for (left, right), model in zip(rows, others, strict=True):
        _estimates(left, model, reference.name)
        _shifts(right, model, reference.name)
    return figure


def _colour(shift: float | None) -> str:
    return GREY if shift is None else RED if abs(shift) > MATTERS else BLUE


def _estimates(axes: Any, model: Model, reference: str) -> None:
    """Sizes on log axes, as parameters span many orders of magnitude."""
    pairs = {name: pair for name, pair in model.compared.items() if pair.value and pair.reference}
    axes.set(xlabel=label(reference), ylabel=label(model.name), title="Estimates ± one standard error")
    if not pairs:
        axes.text(0.5, 0.5, "No parameter in common", ha="center", transform=axes.transAxes)
        return
    sizes = np.abs([[pair.reference, pair.value] for pair in pairs.values()])
    ends = sizes.min() / 8, sizes.max() * 8
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    axes.plot(ends, ends, color=GREY, linewidth=0.8, linestyle="--")
    # Labels go to either side of the line in turn, and are moved apart where they would overlap.
    heights = np.log(sizes / ends[0]) / np.log(ends[1] / ends[0])
    names, taken = list(pairs), [-1.0, -1.0]
    for rank, k in enumerate(np.argsort(heights[:, 1])):
        pair, side = pairs[names[k]], rank % 2
        axes.errorbar(
            *sizes[k], pair.se, pair.reference_se, "o", color=_colour(pair.shift), markersize=4, linewidth=0.8
        )
        taken[side] = max(heights[k, 1] + (0.04 if side else -0.05), taken[side] + 0.05)
        axes.annotate(
            label(f"|{names[k]}|" if min(pair.value, pair.reference) < 0 else names[k]),
            sizes[k],
            (heights[k, 0] + (-0.09 if side else 0.09), taken[side]),
            textcoords="axes fraction",
            ha="right" if side else "left",
            va="center",
            fontsize=9,
            arrowprops={"arrowstyle": "-", "color": "0.75", "linewidth": 0.6},
        )


def _shifts(axes: Any, model: Model, reference: str) -> None:
    shifts = model.shifts
    names = [label(name) + " (at mean)" * bool(model.compared[name].at_mean) for name in shifts]
    reach = 1.15 * max([1.0, *map(abs, shifts.values())])
    axes.axvspan(-MATTERS, MATTERS, color="0.92")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.barh(names, list(shifts.values()), height=0.6, color=[_colour(shift) for shift in shifts.values()])
    axes.invert_yaxis()
    axes.set(
        xlim=(-reach, reach),
        xlabel="Standard errors (grey: too small to matter)",
        title=label(f"Shift from {reference} to {model.name}"),
    )
