"""`etascli inspect` for people."""

from __future__ import annotations

from rich.console import Console

from etascli.catalog.varying_mc import formula
from etascli.evaluation.inspection import Inspection, SeriesSummary
from etascli.io.reports import FileReport
from etascli.io.words import counted, listed
from etascli.report.console import number, plain_table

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
        rows.append(
            ("" if k else "Mc by period", f"{period.mc:g} from {start}, {counted(period.n_events, 'event')}")
        )
    if result.short_term_mc is not None:
        rows.append(("Mc after shocks", formula(result.short_term_mc)))
    if b := result.b_value:
        rows.append(
            ("b-value", f"{b.value:.3f} ± {b.se:.3f}, from {counted(b.n_events, 'event')} of M ≥ {b.mc:g}")
        )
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
