"""`etascli inspect` for people: a table, and a figure of the magnitudes and their completeness through time."""

from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.catalog.events import Catalog
from etascli.catalog.varying_mc import Completeness, formula
from etascli.evaluation.inspection import Inspection, SeriesSummary
from etascli.io.reports import FileReport
from etascli.io.words import counted, listed
from etascli.report.console import number, plain_table
from etascli.report.figures import BLUE, GREY, RED, drawing, legend_below, new_figure, save_figure, time_axis

_REASONS = {
    "unreadable": "unreadable",
    "not_earthquake": "of other event types",
    "no_time": "without a time",
    "no_place": "without a place",
    "no_magnitude": "without a magnitude",
    "duplicate": "repeated exactly",
    "copy": "listed a second time",
    "withdrawn": "deleted or rejected",
    "not_selected": "outside the selection",
    "no_value": "without a value",
    "other_station": "of other stations",
    "superseded": "replaced by a later record",
    "flagged": "failing a quality check",
}
Rows = list[tuple[str, str]]
# The lags, in days, that are shown after the largest shock.
_SOONEST, _LATEST = 3e-4, 100.0


def show_inspection(console: Console, result: Inspection) -> None:
    """Print the catalog's block, then one for each series."""
    blocks = [_catalog(result)] if result.files else []
    blocks += [_series(name, summary) for name, summary in result.series.items()]
    for k, rows in enumerate(blocks):
        if k:
            console.print()
        console.print(plain_table(["", ""], rows, align="ll"))


def _files(files: list[FileReport], left_out: dict[str, int]) -> Rows:
    rows: Rows = []
    for k, file in enumerate(files):
        rows.append(("File", f"{file.path} ({file.format}, {counted(file.n_rows, 'row')})"))
        if k + 1 == len(files) or files[k + 1].columns != file.columns:
            pairs = (role if role == name else f"{role} = {name}" for role, name in file.columns.items())
            rows.append(("Columns used", ", ".join(pairs)))
    reasons = ", ".join(f"{counted(n, 'row')} {_REASONS[reason]}" for reason, n in left_out.items())
    return [*rows, ("Left out", reasons or "nothing")]


def _span(first: str | float, last: str | float) -> str:
    if isinstance(first, str) and isinstance(last, str):
        return " to ".join(t[:-8].removesuffix("T00:00:00").replace("T", " ") for t in (first, last)) + " UTC"
    return f"{first:.7g} to {last:.7g}"


def _catalog(result: Inspection) -> Rows:
    rows = _files(result.files, result.left_out)
    if result.other_columns:
        rows.insert(-1, ("Other columns", listed(result.other_columns, 12)))
    rows.append(("Events", f"{result.n_events:,}"))
    for name, span in result.ranges.items():
        unit = {"depth": " km", "time": "" if isinstance(span.min, str) else " days"}.get(name, "")
        rows.append((name.capitalize() if len(name) > 1 else name, _span(span.min, span.max) + unit))
        if span.west is not None and span.east is not None:
            rows[-1] = (rows[-1][0], f"{_span(span.west, span.east)} across 180°")
    if result.n_tied_times or result.n_repeated_epicentres:
        ties = f"{counted(result.n_tied_times, 'time')}, {counted(result.n_repeated_epicentres, 'epicentre')}"
        rows.append(("Repeated", ties))
    if result.mc is not None:
        rows.append(("Magnitude bin", f"{result.bin_width:g}" if result.bin_width else "none (continuous)"))
        rows.append(("Completeness", f"Mc = {result.mc:g}, {result.mc_method}"))
    for k, period in enumerate(result.completeness if len(result.completeness) > 1 else ()):
        start = period.start[:10] if isinstance(period.start, str) else f"day {period.start:.7g}"
        text = f"{period.mc:g} from {start}, {counted(period.n_events, 'event')}"
        rows.append(("" if k else "Mc by period", text))
    if result.zones:
        rows.append(
            ("Mc by zone", ", ".join(f"{zone.mc:g} in {zone.share:.0%} of the area" for zone in result.zones))
        )
    if result.short_term_mc is not None:
        rows.append(("Mc after shocks", formula(result.short_term_mc)))
    if b := result.b_value:
        events = counted(b.n_events, "event")
        rows.append(("b-value", f"{b.value:.3f} ± {b.se:.3f}, from {events} of M ≥ {b.mc:g}"))
    if b := result.b_positive:
        rows.append(("b-positive", f"{b.value:.3f} ± {b.se:.3f}, which missing events hardly change"))
    return rows


def _series(name: str, series: SeriesSummary) -> Rows:
    rows = [("Series", name), *_files(series.files, series.left_out)]
    if series.stations:
        rows.append(("Stations", listed(series.stations, 8) + (" (averaged)" if series.stations[1:] else "")))
    values = f"{number(series.min)} to {number(series.max)}, mean {number(series.mean, 5)} {series.unit}"
    gaps = f"{series.n_gaps:,} ({series.missing_days:g} days in all, the longest {series.longest_gap_days:g})"
    return [
        *rows,
        ("Time", f"{_span(series.start, series.end)}, in {counted(series.n_steps, 'step')}"),
        ("Values", values),
        ("Gaps", gaps if series.n_gaps else "none"),
    ]


def draw_completeness(catalog: Catalog, rule: Completeness, path: str | Path) -> None:
    """Over the whole catalog and, if enough events follow it, after its largest shock."""
    window, lowest = (float(catalog.time[0]), float(catalog.time[-1])), min(rule.mc)
    periods, largest = rule.periods(lowest, window), int(catalog.magnitude.argmax())
    # Binned magnitudes would hide one another, so each is drawn somewhere in its bin.
    magnitude = catalog.magnitude + rule.bin_width * (np.random.default_rng(0).random(len(catalog)) - 0.5)
    origin = float(catalog.time[largest])
    after = (catalog.time > origin + _SOONEST) & (catalog.time < origin + _LATEST)
    panels = 2 if after.sum() >= 20 else 1
    with drawing():
        figure = new_figure(8, 0.8 + 2.8 * panels)
        whole, *rest = figure.subplots(panels, 1, squeeze=False)[:, 0]
        _dots(whole, time_axis(whole, catalog.time, catalog.dated), magnitude)
        edges, values = time_axis(whole, periods.edges, catalog.dated), periods.at(periods.edges)
        whole.step(edges, values, where="post", color=BLUE, label="Mc by period")
        whole.set_title("Magnitude of completeness through time")
        for axes in rest:
            lags = np.geomspace(_SOONEST, catalog.time[after][-1] - origin, 600)
            _dots(axes, catalog.time[after] - origin, magnitude[after])
            if rule.short_term is not None:
                label = f"Mc after shocks, {formula(rule.short_term)}"
                axes.plot(lags, rule.steps(catalog, lowest, window).at(origin + lags), color=RED, label=label)
            axes.plot(lags, periods.at(origin + lags), color=BLUE)
            shock = f"M {catalog.magnitude[largest]:.3g} of {format_day(origin, catalog.dated)}"
            axes.set(xscale="log", xlabel=f"Days after the {shock}")
        legend_below(figure, 2)
        save_figure(figure, path)


def _dots(axes: Any, x: Any, magnitude: Floats) -> None:
    """The many small events are faint, so that their density shows."""
    rank = np.argsort(np.argsort(-magnitude)) + 1
    size, alpha = np.clip(60 / rank**0.4, 0.4, 16), np.clip(30 / np.sqrt(rank), 0.12, 0.8)
    axes.scatter(x, magnitude, s=size, alpha=alpha, color=GREY, linewidths=0, rasterized=True)
    axes.set_ylabel("Magnitude")
