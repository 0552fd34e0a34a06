"""The earthquakes so far, and their number against the model's."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from etascli.forecasting.origin import Origin
from etascli.forecasting.result import Forecast, Sequence
from etascli.geometry import plane
from etascli.geometry.region import Region
from etascli.report.figures import BLUE, GREY, RED, new_figure

RECENT_DAYS = 30.0
_LARGE = 5.0


def _chart(title: str, ylabel: str, span: float, since: str) -> tuple[Figure, Any, float]:
    """Axes for `span` days, and the factor from days to their unit."""
    figure = new_figure(4.4, 3.4)
    axes, (unit, factor) = figure.subplots(), ("Hours", 24.0) if span < 3 else ("Days", 1.0)
    axes.set(xlabel=f"{unit} {since}", ylabel=ylabel)
    axes.set_title(title, size=11)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes, factor


def charts(forecast: Forecast, origin: Origin, region: Region | None) -> dict[str, Figure]:
    """Those that have something to show. `region` is where the forecast counts events."""
    figures = {"earthquakes": _earthquakes(forecast, origin, region)}
    for sequence in forecast.sequences[:1]:
        figures["sequence"] = _against_the_model(sequence) if sequence.so_far.days else None
    return {name: figure for name, figure in figures.items() if figure is not None}


def _earthquakes(forecast: Forecast, origin: Origin, region: Any) -> Figure | None:
    """The magnitudes in the leading sequence's zone, or else those of the last days in the `region`, if any."""
    events, sequence = origin.observed.sources, next(iter(forecast.sequences), None)
    zero = origin.at if sequence is None else forecast.selection.days(sequence.mainshock)
    start = zero - RECENT_DAYS if sequence is None else zero - 0.1 * (origin.at - zero)
    shown = events.time >= start
    if sequence is not None and sequence.zone:
        x, y, radius = np.array([(c.x, c.y, c.radius) for c in sequence.zone]).T
        (x, y), (u, v) = region.project(x, y), origin.observed.xy
        shown &= (plane.distance(u[:, None], v[:, None], x, y) <= radius).any(axis=1)
    elif region is not None and events.x is not None:
        shown &= region.contains(events.x, events.y)
    if not shown.any():
        return None
    since = (
        "from the start of the forecast"
        if sequence is None
        else f"after the magnitude {sequence.magnitude:.1f}"
    )
    figure, axes, factor = _chart("Each dot is an earthquake", "Magnitude", origin.at - start, since)
    when, magnitude = factor * (events.time[shown] - zero), events.magnitude[shown]
    large = magnitude >= max(_LARGE, forecast.mc + 1)
    size = 7 * 2.2 ** (magnitude - max(forecast.mc, magnitude.max() - 4.5))
    axes.scatter(when, magnitude, size, np.where(large, RED, GREY), alpha=0.75, linewidths=0, clip_on=False)
    axes.set(
        xlim=factor * (np.array([start, origin.at]) - zero), ylim=(forecast.mc - 0.1, magnitude.max() + 0.4)
    )
    return figure


def _against_the_model(sequence: Sequence) -> Figure:
    so_far, since = sequence.so_far, f"after the magnitude {sequence.magnitude:.1f}"
    figure, axes, factor = _chart(
        "Their number against the model", "Aftershocks so far", so_far.days[-1], since
    )
    when = factor * np.r_[0.0, so_far.days]
    for counts, name, style in (
        (so_far.observed, "Recorded", {"color": "black", "linewidth": 1.8}),
        (so_far.learnt, "Model, fitted to this sequence", {"color": BLUE}),
        (so_far.usual, "Model of a typical sequence", {"color": GREY, "linestyle": "--"}),
    ):
        axes.plot(when, np.r_[0, counts], label=name, **style)
    axes.set(xlim=(0, when[-1]), ylim=(0, max(1.4 * axes.get_ylim()[1], 1)))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper left", frameon=False, fontsize=9, borderaxespad=0.2, labelspacing=0.3)
    return figure
