"""A diagnosis as a table with a verdict for each check."""

import textwrap

from rich.console import Console
from rich.text import Text

from etascli.estimation.results.fit import Fit
from etascli.evaluation.checks.outcome import Check
from etascli.evaluation.checks.series import SeriesCheck
from etascli.evaluation.diagnosis import Diagnosis
from etascli.io.words import counted
from etascli.report.console import number, plain_table
from etascli.report.fit import describe, short_time

_STYLES = {"consistent": "green", "doubtful": "yellow", "rejected": "red"}


def p_text(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def selection_text(fit: Fit) -> str:
    domain = fit.selection
    return f"{fit.n_events:,} events of M ≥ {domain.mc:g} from {short_time(domain.start)} to {short_time(domain.end)}"


def conclusion(diagnosis: Diagnosis) -> str:
    """The verdict on the whole model."""
    checks = diagnosis.checks
    rejected, doubtful = ([n for n, c in checks.items() if c.verdict == v] for v in ("rejected", "doubtful"))
    joint = f"joint p-value {p_text(diagnosis.p_value)} over {counted(len(checks), 'check')}"
    if rejected:
        return f"The model is rejected by {', '.join(rejected)} ({joint}).{_how_badly(diagnosis, rejected)}"
    chance = f" By itself {' or '.join(doubtful)} would reject it, which can be chance among so many."
    return f"The model is not rejected ({joint}).{chance * bool(doubtful)}"


def _how_badly(diagnosis: Diagnosis, rejected: list[str]) -> str:
    checks = diagnosis.checks
    worst = max(rejected, key=lambda name: checks[name].size or 0.0)
    text = f" The largest fault, in {worst}, has a size of {size_text(checks[worst])}."
    if diagnosis.tolerance is None:
        return text
    limit = f"the tolerance of {100 * diagnosis.tolerance:g}%"
    if diagnosis.alarms:
        return f"{text} Above {limit}: {', '.join(diagnosis.alarms)}."
    return f"{text} That is within {limit}."


def size_text(check: Check) -> str:
    """Only a fault has a size; that of a consistent check is noise."""
    if check.verdict == "consistent" or check.size is None:
        return ""
    return f"{check.size:.0%}" if check.size >= 0.01 else "<1%"


def series_text(check: SeriesCheck) -> str:
    unit, shuffled, slid = f" {check.unit}".rstrip(), check.permutation, check.cyclic_permutation
    return (
        f"Mean {number(check.mean)}{unit} over all {check.days:,} days, and "
        f"{number(check.mean_on_event_days)}{unit} over the {check.event_days:,} with an event. "
        f"The correlation's standard error is {shuffled.se:.2g} by permutation "
        f"(p {p_text(shuffled.p_value)}), and {slid.se:.2g} with the autocorrelation kept "
        f"(p {p_text(slid.p_value)})."
    )


def show_diagnosis(console: Console, fit: Fit, diagnosis: Diagnosis) -> None:
    console.print(describe(fit.model), style="bold")
    console.print(f"{selection_text(fit)}; {diagnosis.count.expected:,.1f} expected\n")
    checks = diagnosis.checks
    width = max(console.width - max(map(len, [*checks, *diagnosis.skipped])) - 29, 40)
    rows: list[list[object]] = []

    def add(cells: list[object], *paragraphs: str) -> None:
        first, *rest = (
            line for text in paragraphs for line in textwrap.wrap(text, width, break_on_hyphens=False)
        )
        rows.append([*cells, first])
        rows.extend(["", "", "", "", line] for line in rest)

    for name, check in checks.items():
        more = [series_text(check)] if isinstance(check, SeriesCheck) else []
        verdict = Text(check.verdict, _STYLES[check.verdict])
        cells: list[object] = [name, p_text(check.p_value), verdict, size_text(check)]
        add(cells, check.finding, check.remedy or "", *more, *check.notes)
    for name, reason in diagnosis.skipped.items():
        add([name, "", "left out", ""], reason)
    console.print(plain_table(["check", "p-value", "verdict", "size", "finding"], rows, "lrlrl"))
    if any(map(size_text, checks.values())):
        console.print("\nA size is how far the model's rate is typically off, at the least.")
    console.print(f"\n{conclusion(diagnosis)}", style="bold")
