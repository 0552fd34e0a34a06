"""A back-test as a summary for people, and as a figure."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console

from etascli.evaluation.backtest.result import MEDIAN, Backtest, Scored, summed
from etascli.io.durations import span
from etascli.io.words import counted
from etascli.report.console import plain_table
from etascli.report.figures import BLUE, GREY, RED, drawing, legend_below, new_figure, save_figure
from etascli.report.fit import describe, short_time

_BASELINE = "Reasenberg–Jones"
_WORST = 3


def _name(result: Backtest) -> str:
    return "ETAS, regional" if result.regime is None else "ETAS, updated"


def _kind(result: Backtest, forecast: Scored) -> str:
    """What sets a forecast apart from those of the same mainshock or time."""
    text = f"M ≥ {forecast.counted_magnitude:g}, {span(forecast.days)}"
    if forecast.mainshock is None:
        return text
    lag = result.selection.days(forecast.at) - result.selection.days(forecast.mainshock)
    return f"{text} from {span(round(24 * lag, 5) / 24)}"


def _cells(forecasts: Sequence[Scored]) -> list[str]:
    scores = summed(forecasts)
    spatial = "" if scores.spatial_score is None else f"{scores.spatial_score:.2f}"
    return [f"{scores.loss:.3f}", f"{scores.coverage:.0%}", spatial]


def show_backtest(console: Console, result: Backtest) -> None:
    ours, theirs = result.forecasts, result.baseline.forecasts
    shocks = len({f.mainshock for f in ours} - {None})
    after = f" after {counted(shocks, 'mainshock')}" * bool(shocks)
    times = f"{short_time(ours[0].at)} to {short_time(ours[-1].at)}"
    console.print(f"Back-test of {counted(len(ours), 'forecast')}{after}, {times}", style="bold")
    console.print(describe(result.model))
    console.print()
    kinds = np.array([_kind(result, f) for f in ours])
    groups = {"all": np.arange(len(ours))}
    if len(set(kinds)) > 1:
        groups |= {kind: np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds.tolist())}
    rows = []
    for kind, which in groups.items():
        rows.append([kind, _name(result), *_cells([ours[k] for k in which])])
        rows.append(["", _BASELINE, *_cells([theirs[k] for k in which])])
    spatial = "spatial score" * (result.spatial_score is not None)
    console.print(plain_table(["forecasts", "model", "loss", "in 90% interval", spatial], rows, "llrrr"))
    console.print()
    difference, error = result.loss - result.baseline.loss, result.loss_difference_se
    console.print(
        f"The loss is {abs(difference):.3f}{'' if error is None else f' ± {error:.3f}'} "
        f"{'above' if difference > 0 else 'below'} the baseline's. It is twice the mean pinball loss of "
        "log(1 + count), so lower is better."
    )
    if result.spatial_score is not None:
        degrees, unit = ("°", "km²") if result.selection.geographic else ("", "unit area")
        size = f"{result.cell_size:g}{degrees}"
        console.print(
            f"The spatial score is the events' mean log density per {unit}, on cells of {size}; higher is better."
        )
    if result.gain is not None:
        least = min(f.counted_magnitude for f in ours)
        counts = np.sum(
            [(f.expected or 0.0, f.observed) for f in ours if f.counted_magnitude == least], axis=0
        )
        console.print(
            f"On that grid the forecasts gain {result.gain:.2f} per event of M ≥ {least:g} over a time-independent "
            f"model, in binary log-likelihood. They expected {counts[0]:,.1f} such events, and {counts[1]:,.0f} came."
        )
    if shown := [each for each in result.reliability if each.probability > 0.005]:
        console.print()
        rows = [[f"{each.probability:.0%}", f"{each.frequency:.0%}", f"{each.n:,}"] for each in shown]
        console.print(plain_table(["chance of a magnitude", "it came in", "cases"], rows, "rrr"))
        console.print()
    for f in sorted((f for f in ours if not f.covered), key=lambda f: -f.loss)[:_WORST]:
        console.print(
            f"Missed: {span(f.days)} from {short_time(f.at)} had {f.observed:,} of M ≥ {f.counted_magnitude:g}, "
            f"against {f.quantiles[0]:,} to {f.quantiles[-1]:,}."
        )
    console.print(f"Each forecast has {result.simulations:,} runs, with --seed {result.seed}.")


@drawing()
def draw(result: Backtest, path: str | Path) -> None:
    """Each forecast's median and 90% interval against the observed count, for the model and the baseline,
    and how often the model's chances came true."""
    figure, both = new_figure(13.0, 4.9), (result.forecasts, result.baseline.forecasts)
    top = 1.5 * max(max(f.observed, f.quantiles[-1], 2) for forecasts in both for f in forecasts)
    steps = (1, 3) if top < 5000 else (1,)
    ticks = [0, *(step * 10**k for k in range(9) for step in steps if step * 10**k <= top)]
    *panels, third = figure.subplots(1, 3)
    for axes, name, forecasts in zip(panels, (_name(result), _BASELINE), both, strict=True):
        observed, held = np.array([f.observed for f in forecasts]), np.array([f.covered for f in forecasts])
        low, median, high = np.array([f.quantiles for f in forecasts])[:, [0, MEDIAN, -1]].T
        axes.plot([0, top], [0, top], color=GREY, linewidth=0.8)
        for rows, colour, marker, verb in (
            (held, BLUE, "o", "held the count"),
            (~held, RED, "D", "missed it"),
        ):
            axes.vlines(observed[rows], low[rows], high[rows], color=colour, alpha=0.35, linewidth=1)
            text = f"The 90% interval {verb}"
            axes.plot(observed[rows], median[rows], marker, color=colour, markersize=3.5, label=text)
        for set_scale in (axes.set_xscale, axes.set_yscale):
            set_scale("function", functions=(lambda count: np.log1p(np.maximum(count, -0.99)), np.expm1))
        scores = summed(forecasts)
        axes.set(xlim=(-0.2, top), ylim=(-0.2, top), xticks=ticks, yticks=ticks, box_aspect=1)
        axes.set(xlabel="Observed events", ylabel="Forecast: median and 90% interval")
        axes.set_title(f"{name}: loss {scores.loss:.3f}, {scores.coverage:.0%} held", size=11)
    given, came, n = np.reshape(
        [(100 * r.probability, 100 * r.frequency, r.n) for r in result.reliability], (-1, 3)
    ).T
    third.plot([0, 100], [0, 100], color=GREY, linewidth=0.8)
    third.errorbar(given, came, 1.645 * np.sqrt(given * (100 - given) / n), fmt="o", color=BLUE)
    third.set(
        xlim=(-2, 102), ylim=(-2, 102), xlabel="Forecast chance of a magnitude or more (%)", box_aspect=1
    )
    third.set(ylabel="How often it came (%), with 90% error")
    third.set_title(f"{_name(result)}: {n.sum():,.0f} chances", size=11)
    legend_below(figure, 2, *axes.get_legend_handles_labels())
    save_figure(figure, path)
