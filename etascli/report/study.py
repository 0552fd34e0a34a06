"""A study on the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from etascli.io.words import counted
from etascli.report.console import number, plain_table
from etascli.studies.result import Statistic, Study

if TYPE_CHECKING:
    from rich.console import Console

_MOST_ROWS = 80
_FAILED = {
    "not-converged": "did not converge",
    "refused": "could not be fitted",
    "exploded": "passed the event limit",
    "crashed": "met an internal error",
}


def measured(statistic: Statistic | None, *, percent: bool = False) -> str:
    """A value and its Monte Carlo error, to the digits that the error allows."""
    if statistic is None:
        return "-"
    value, error = statistic.value, statistic.mc_error
    if percent:
        return f"{100 * value:.1f}% ± {100 * (error or 0):.1f}"
    if not error or not math.isfinite(error):
        return number(value)
    places = 1 - math.floor(math.log10(error))
    if not -4 <= places <= 7:
        return f"{value:.3g} ± {error:.2g}"
    return f"{value:.{max(places, 0)}f} ± {error:.{max(places, 0)}f}"


def _print(
    console: Console, title: str, headers: Sequence[str], rows: Sequence[Sequence[str]], labels: int
) -> None:
    """A table without its empty columns, and without a scenario or model that is the only one."""
    cells = list(zip(*rows, strict=True))
    keep = [
        k
        for k, column in enumerate(cells)
        if set(column) != {"-"} and (headers[k] not in ("scenario", "model") or len(set(column)) > 1)
    ]
    if keep and keep[-1] >= labels:
        console.print(f"\n{title}")
        align = "".join("l" if k < labels else "r" for k in keep)
        console.print(
            plain_table([headers[k] for k in keep], ([row[k] for k in keep] for row in rows), align)
        )


def show_study(console: Console, study: Study) -> None:
    scenarios = study.scenarios
    console.print(
        f"{counted(len(scenarios), 'scenario')} × {counted(study.replicates, 'replicate')} × "
        f"{counted(len(scenarios[0].models), 'model')}, seed {study.seed}. After ± stands the Monte Carlo error."
    )
    rows = [
        [
            s.name, m.name, *map(measured, (s.n_events, s.n_background, s.n_triggered)),
            str(m.n_failed), measured(m.auc), measured(m.intensity_error),
        ]
        for s in scenarios
        for m in s.models
    ]  # fmt: skip
    headers = [
        "scenario",
        "model",
        "events",
        "background",
        "triggered",
        "failed fits",
        "AUC",
        "intensity error",
    ]
    _print(console, "Catalogs and fits", headers, rows, 2)
    _show_parameters(console, study)
    _show_comparisons(console, study)
    _show_failures(console, study)


def _show_parameters(console: Console, study: Study) -> None:
    cells = [(s, m, name, p) for s in study.scenarios for m in s.models for name, p in m.parameters.items()]
    if len(cells) <= _MOST_ROWS:
        rows = [
            [
                s.name, m.name, name, number(p.truth), measured(p.mean), measured(p.bias), measured(p.rmse),
                number(p.sd, 3), number(p.mean_se, 3), measured(p.coverage, percent=True),
                str(p.n - p.n_intervals or "-"),
            ]
            for s, m, name, p in cells
        ]  # fmt: skip
        headers = ["truth", "mean", "bias", "RMSE", "sd", "mean s.e.", "95% coverage", "no interval"]
        _print(console, "Estimates", ["scenario", "model", "parameter", *headers], rows, 3)
    else:
        names = list(dict.fromkeys(name for _, _, name, _ in cells))
        for title, field in (("Mean estimate", "mean"), ("RMSE", "rmse")):
            rows = [
                [
                    s.name,
                    m.name,
                    *(
                        number(getattr(getattr(m.parameters.get(n), field, None), "value", None), 3)
                        for n in names
                    ),
                ]
                for s in study.scenarios
                for m in s.models
            ]
            _print(console, title, ["scenario", "model", *names], rows, 2)
        console.print("Bias, coverage and their Monte Carlo errors are in the JSON of -o and in --table.")
    rows = [
        [s.name, m.name, name, number(p.truth), measured(p.rejection_rate, percent=True)]
        for s, m, name, p in cells
        if p.rejection_rate is not None and not name.startswith("slope_")
    ]
    title = "Power: how often the 95% interval excludes 0"
    _print(console, title, ["scenario", "model", "parameter", "truth", "detected"], rows, 3)


def _show_comparisons(console: Console, study: Study) -> None:
    for k, pair in enumerate(study.scenarios[0].comparisons):
        pairs = [(s.name, s.comparisons[k]) for s in study.scenarios]
        names = list(dict.fromkeys(name for _, c in pairs for name in c.rr_mse))
        rows = [
            [
                name, str(c.n), measured(c.aic_preference, percent=True), measured(c.rr_auc),
                measured(c.rr_intensity_error), *(measured(c.rr_mse.get(n)) for n in names),
            ]
            for name, c in pairs
        ]  # fmt: skip
        title = f"Relative ratios of {pair.first} to {pair.second}; above 0, {pair.second} does better"
        headers = ["scenario", "pairs", f"AIC picks {pair.second}", "AUC", "intensity error"]
        _print(console, title, [*headers, *(f"MSE of {name}" for name in names)], rows, 1)


def _show_failures(console: Console, study: Study) -> None:
    failures = [f for s in study.scenarios for m in s.models for f in m.failures]
    if failures:
        console.print("\nFailed fits")
    for status, words in _FAILED.items():
        if alike := [f for f in failures if f.status == status]:
            console.print(f"{sum(len(f.replicates) for f in alike):,} {words}. The first: {alike[0].message}")
