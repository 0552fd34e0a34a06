"""The earthquakes so far, and their number against the model's."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from etascli.forecasting.origin import Origin
from etascli.forecasting.result import Sequence
from etascli.report.bulletin.situation import DAMAGING, RECENT_DAYS, Situation, within
from etascli.report.bulletin.words import Words
from etascli.report.figures import BLUE, GREY, RED, label, new_figure


def _chart(title: str, ylabel: str, span: float, say: Words) -> tuple[Figure, Any, float]:
    """Axes for the last `span` days, and the factor from days to their unit."""
    figure, _ = new_figure(4.0, 2.3), say.language.gettext
    axes, factor = figure.subplots(), 24.0 if span < 3 else 1.0
    xlabel = (
        _("Hours from the start of the forecast") if span < 3 else _("Days from the start of the forecast")
    )
    axes.set(xlabel=label(xlabel), ylabel=label(ylabel), xlim=(-factor * span, 0))
    axes.set_title(label(title), size=10.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, place: say.number(round(value, 6) + 0.0))
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes, factor


def charts(now: Situation, origin: Origin, say: Words) -> dict[str, Figure]:
    """Those that have something to show."""
    figures, _, mc = {}, say.language.gettext, origin.observed.domain.mc
    lead = next(iter(now.episodes), None)
    age = max(origin.at - lead.start, 1 / 1440) if lead else RECENT_DAYS
    # A swarm shows only against the time before it.
    span = age * (1.0 if lead is None else 2.0 if lead.is_swarm else 1.1)
    if len(events := within(now.known, None, origin.at - span)):
        figures["earthquakes"], axes, factor = _chart(
            _("Each dot is an earthquake"), _("Magnitude"), span, say
        )
        when, magnitude = factor * (events.time - origin.at), events.magnitude
        colour = np.where(magnitude >= max(DAMAGING, mc + 1), RED, GREY)
        size = 5 * 2.2 ** (magnitude - max(mc, magnitude.max() - 4.5))
        axes.scatter(when, magnitude, size, colour, alpha=0.75, linewidths=0, clip_on=False)
        axes.set_ylim(mc - 0.1, magnitude.max() + 0.4)
    if lead and isinstance(lead.record, Sequence) and (so_far := lead.record.so_far).days:
        figures["sequence"], axes, factor = _chart(
            _("Aftershocks against the model"), _("Number so far"), age, say
        )
        for counts, name, style in (
            (so_far.observed, _("Recorded"), {"color": "black", "linewidth": 1.8}),
            (so_far.learnt, _("Model of this sequence"), {"color": BLUE}),
            (so_far.usual, _("Model of a typical sequence"), {"color": GREY, "linestyle": "--"}),
        ):
            axes.plot(factor * (np.r_[0.0, so_far.days] - age), np.r_[0, counts], label=label(name), **style)
        axes.set_ylim(0, max(1.6 * axes.get_ylim()[1], 1))
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.legend(loc="upper left", frameon=False, fontsize=8.5, borderaxespad=0.1, labelspacing=0.2)
    return figures
