"""A comparison of fits as tables: for the terminal, and as CSV, Markdown or LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console

from etascli.errors import InputError
from etascli.estimation.results.fit import Estimate
from etascli.evaluation.comparison import Comparison, Model
from etascli.io.writing.output import is_stdout, write_bytes, write_table
from etascli.report.console import number, p_text, plain_table
from etascli.report.fit import describe, short_time
from etascli.report.pmle import events_line
from etascli.report.text import printable

Rows = list[list[str]]
_SCORES = {
    "n_parameters": ("free parameters", "d"),
    "log_likelihood": ("log-likelihood", ".2f"),
    "aic": ("AIC", ".2f"),
    "delta_aic": ("AIC above the best", ".2f"),
    "bic": ("BIC", ".2f"),
    "information_gain": ("information gain per event", ".4f"),
}
_HOLDOUT = {
    "log_likelihood_per_event": "log-likelihood per event",
    "temporal": "temporal",
    "spatial": "spatial",
}
_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}


def _scores(result: Comparison) -> dict[str, tuple[str, str]]:
    """Likelihoods that cannot be ranked are not shown, or they would be."""
    if result.best is not None:
        return _SCORES
    return {"n_events": ("events", ",d"), "n_parameters": _SCORES["n_parameters"]}


def _names(result: Comparison) -> list[str]:
    return list(dict.fromkeys(name for model in result.models for name in model.parameters))


def _estimate(e: Estimate | None) -> str:
    return "" if e is None else f"{number(e.value)} ({number(e.se, 3) if e.se is not None else e.status})"


def _fixed(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}"


def _with_interval(value: float | None, ci95: tuple[float, float] | None) -> str:
    return _fixed(value) + (f" ({ci95[0]:.4f} to {ci95[1]:.4f})" if ci95 else "")


def _side_by_side(result: Comparison) -> tuple[list[str], Rows, Rows]:
    """The header, a row per parameter and a row per score. Each later model has a column of shifts."""

    def row(
        label: str, cell: Callable[[Model], str], shift: Callable[[Model], str] = lambda _: ""
    ) -> list[str]:
        first, *others = result.models
        return [label, cell(first), *(text for model in others for text in (cell(model), shift(model)))]

    def parameter(name: str) -> list[str]:
        def shift(model: Model) -> str:
            return f"{model.shifts[name]:+z.2f}" if name in model.shifts else ""

        return row(name, lambda model: _estimate(model.parameters.get(name)), shift)

    def score(field: str, label: str, form: str) -> list[str]:
        return row(label, lambda model: format(getattr(model, field), form))

    header = row("", lambda model: model.name, lambda _: "shift")
    return (
        header,
        [parameter(name) for name in _names(result)],
        [score(f, *how) for f, how in _scores(result).items()],
    )


def _tests(result: Comparison) -> tuple[list[str], Rows]:
    simulated = any(test.bootstrap for test in result.tests)
    rows = [
        [
            t.reduced,
            t.full,
            f"{t.statistic:.2f}",
            str(t.df),
            p_text(t.p_value) + t.label,
        ]
        + ([p_text(t.bootstrap.p_value)] if t.bootstrap else [])
        for t in result.tests
    ]
    return ["reduced", "full", "likelihood ratio", "df", "p", *["bootstrap p, model true"] * simulated], rows


def _holdout(result: Comparison) -> tuple[list[str], Rows]:
    rows = [
        [
            model.name,
            f"{score.expected_events:.1f}",
            *(_fixed(getattr(score, field)) for field in _HOLDOUT),
            _with_interval(score.gain_over_poisson.value, score.gain_over_poisson.ci95),
        ]
        for model in result.models
        if (score := model.holdout)
    ]
    return ["hold-out", "expected events", *_HOLDOUT.values(), "gain over Poisson (95%)"], rows


def show_comparison(console: Console, result: Comparison) -> None:
    title = "Estimates, not ranked" if result.best is None else events_line(result.n_events, result.selection)
    console.print(title, style="bold")
    console.print(plain_table(["", ""], [[m.name, describe(m.model)] for m in result.models], "ll"))
    header, estimates, scores = _side_by_side(result)
    console.print()
    console.print(plain_table(header, [*estimates, [], *scores]))
    if len(result.models) > 1:
        console.print()
        console.print(
            f"Standard errors are in brackets. A shift is the change from {result.models[0].name}, in errors."
        )
        for note in result.notes:
            console.print(note)
    if len(result.models) > 1 and result.best is not None:
        console.print()
        console.print(
            plain_table(*_tests(result), "ll") if result.tests else "No model is a special case of another."
        )
        console.print()
        unfair = ", but the backgrounds differ, so this ranks nothing" * (not result.aic_is_fair)
        console.print(f"Lowest AIC: {result.best}{unfair}", style="bold")
    if score := result.models[0].holdout:
        console.print()
        console.print(
            f"{score.n_events:,} unseen events from {short_time(score.start)} to {short_time(score.end)}",
            style="bold",
        )
        console.print(plain_table(*_holdout(result)))
        for gain in result.holdout_gains:
            console.print(
                f"Gain of {gain.model} over {gain.over}: {_with_interval(gain.value, gain.ci95)} per event"
            )


def columns(result: Comparison) -> dict[str, list[Any]]:
    """The comparison with a row per model, at full precision."""
    models = result.models
    table = {
        field: [getattr(model, field) for model in models] for field in ("name", "n_events", *_scores(result))
    }
    if models[0].holdout:
        for field in ("n_events", *_HOLDOUT):
            table[f"holdout.{field}"] = [getattr(model.holdout, field) for model in models]
    for name in _names(result):
        found = [model.parameters.get(name) for model in models]
        table[name] = [e and e.value for e in found]
        table[f"{name}.se"] = [e and e.se for e in found]
        table[f"{name}.shift"] = [model.shifts.get(name) for model in models]
    return table


def _markdown(header: list[str], *groups: Rows) -> str:
    def line(cells: list[str]) -> str:
        return (
            "| "
            + " | ".join(re.sub(r"([\\|*_`<\[&~$])", r"\\\1", printable(cell)) for cell in cells)
            + " |\n"
        )

    rule = "| --- |" + " ---: |" * (len(header) - 1) + "\n"
    return line(header) + rule + "".join(line(row) for group in groups for row in group)


def _latex(header: list[str], *groups: Rows) -> str:
    def cell(text: str) -> str:
        text = re.sub(r"[\\^~<>|&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), printable(text))
        # In braces, so that a row's opening [ or * is not read as part of the line break before it.
        return f"{{{text}}}" if text[:1] in ("[", "*") else re.sub(r"(?<![^ (])-(?=\d)", "$-$", text)

    body = "\\hline\n".join(
        "".join(" & ".join(map(cell, row)) + " \\\\\n" for row in g) for g in ([header], *groups)
    )
    return f"\\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}\n\\hline\n{body}\\hline\n\\end{{tabular}}\n"


_WRITERS = {".md": _markdown, ".tex": _latex}


def check_table_path(path: str) -> None:
    """Refuse a name that does not say the table's format."""
    if not (is_stdout(path) or path.lower().endswith((*_WRITERS, ".csv", ".csv.gz", ".parquet", ".pq"))):
        raise InputError(f"{path}: a table's name says its format. End it with .csv, .parquet, .md or .tex.")


def write_comparison(path: str, result: Comparison) -> None:
    """Write the table in the format of its name's ending. Standard output gets CSV."""
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        write_table(path, columns(result))
        return
    tables = [writer(*_side_by_side(result))]
    tables += [writer(header, rows) for header, rows in (_tests(result), _holdout(result)) if rows]
    write_bytes(path, "\n".join(tables).encode())
