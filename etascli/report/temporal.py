"""Lags and a smooth background, in words and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from etascli.estimation.results.fit import Z95, Fit
from etascli.estimation.results.temporal import Curve
from etascli.model.spec import ModelSpec
from etascli.report.console import p_text
from etascli.report.figures import BLUE, GREY, ORANGE, label, new_figure, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from etascli.catalog.domain import Observed


def series_words(spec: ModelSpec, name: str) -> str:
    """A series with its lag and memory."""
    given = [
        (kind, days[name]) for kind, days in (("lag", spec.lag), ("memory", spec.memory)) if name in days
    ]
    words = ", ".join(
        f"{kind} estimated" if days == "auto" else f"{kind} {days:g} days" for kind, days in given
    )
    words = spec.located.get(name) or words
    words = ", ".join(filter(None, [words, spec.response.get(name)]))
    return f"{name} ({words})" if words else name


def _p(p_value: float) -> str:
    return f"p = {p_text(p_value)}".replace("= <", "< ")


def timing_tests(fit: Fit) -> list[str]:
    """A sentence for each test that a fit carries."""
    lines = [
        f"Effect of {name}: likelihood ratio {search.statistic:.2f}, {_p(search.p_value)} allowing for the "
        f"search of {' and '.join(f'{kind} 0 to {c.days[-1]:.4g}' for kind, c in search.profiles.items())} days."
        for name, search in fit.lag_search.items()
        if name not in fit.model.located
    ]
    smooth = fit.time_background
    if smooth is not None and smooth.variance == 0:
        lines.append("Smooth background: the data prefer a constant rate.")
    elif smooth is not None:
        lines.append(
            f"Smooth background: from {min(smooth.rate):.3g} to {max(smooth.rate):.3g} events/day, and "
            f"{smooth.rate[-1]:.3g} at the end, with {smooth.effective_parameters:.1f} effective parameters. "
            f"Against a constant rate, {_p(smooth.p_value)}."
        )
    return lines


def draw_lags(fit: Fit) -> Figure:
    """The profile likelihood of each lag and memory that was estimated."""
    columns = max(len(search.profiles) for search in fit.lag_search.values())
    figure = new_figure(2 + 5 * columns, 0.6 + 3.2 * len(fit.lag_search))
    rows = figure.subplots(len(fit.lag_search), columns, squeeze=False)
    for row, (name, search) in zip(rows, fit.lag_search.items(), strict=True):
        for axes in row[len(search.profiles) :]:
            axes.set_visible(False)
        for axes, (kind, curve) in zip(row, search.profiles.items(), strict=False):
            estimate = fit.parameters[f"{kind}.{name}"]
            low, high = estimate.ci95 or (estimate.value,) * 2
            _profile(axes, curve, search.statistic / 2, (low, high))
            axes.set_xlabel(f"{kind.capitalize()} ({estimate.unit})")
            axes.set_title(
                f"{label(name)}: {kind} {estimate.value:.3g} {estimate.unit} ({low:.3g} to {high:.3g})\n"
                f"{_p(search.p_value)} for the effect, allowing for the search",
                fontsize=10,
            )
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _profile(axes: Any, curve: Curve, peak: float, interval: tuple[float, float]) -> None:
    (low, high), longest, panels = interval, curve.days[-1], [axes]
    if 0 < high - low < longest / 12:  # too narrow to see
        panels.append(axes.inset_axes((0.62 if low < longest / 2 else 0.12, 0.5, 0.34, 0.4)))
        panels[1].set(xlim=(max(2 * low - high, 0), 2 * high - low), ylim=(peak - 3 * curve.drop, peak + 0.5))
        panels[1].tick_params(labelsize=8)
    for panel in panels:
        panel.plot(
            curve.days,
            np.array(curve.log_likelihood) + peak,
            color=BLUE,
            linewidth=1.2,
            label="Profile, rough far from its peak",
        )
        panel.axvspan(low, high, color=ORANGE, alpha=0.25, label="95% interval")
        panel.axhline(peak - curve.drop, color=GREY, linestyle="--", linewidth=0.8, label="Its threshold")
    axes.set_ylabel("Gain in log-likelihood over no effect")
    axes.margins(x=0.01)


def draw_time_background(fit: Fit, observed: Observed) -> Figure:
    """The smooth background with its band, and the running count of the targets."""
    smooth, dated, times = fit.time_background, fit.selection.dated, observed.targets.time
    assert smooth is not None
    figure = new_figure(8, 5.6)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    days, rate, stretch = np.array(smooth.days), np.array(smooth.rate), np.exp(Z95 * np.array(smooth.log_se))
    at = time_axis(bottom, days, dated)
    top.fill_between(at, rate / stretch, rate * stretch, color=BLUE, alpha=0.2, linewidth=0, label="95% band")
    top.plot(at, rate, color=BLUE, label="Background rate" + ", series at their means" * bool(fit.series))
    top.axhline(
        rate[0] / np.exp(smooth.log_factor[0]), color=GREY, linestyle="--", linewidth=0.8, label="Its mean"
    )
    top.set_ylabel("Events per day")
    top.set_yscale("log") if rate.max() > 5 * rate.min() else top.set_ylim(bottom=0)
    top.set_title(
        f"Smooth background, M ≥ {fit.selection.mc:g}: {_p(smooth.p_value)} against a constant rate"
    )
    top.legend(frameon=False)
    shown = np.unique(np.linspace(0, len(times) - 1, 5000).astype(int))
    bottom.step(
        time_axis(bottom, times[shown], dated), shown + 1, where="post", color="black", label="Observed"
    )
    counted = fit.to_model().rate_steps(*observed.window).times(observed.exposure).cumulative(days)
    bottom.plot(at, counted, color=BLUE, label="Background")
    bottom.set_ylabel("Cumulative events")
    bottom.legend(frameon=False)
    bottom.margins(x=0)
    return figure
