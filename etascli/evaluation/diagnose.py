"""Running every check on a fit, and joining their verdicts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.catalog.gaps import cover
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of, read_fit, rebinned
from etascli.estimation.results.revision import observe_now, reconcile
from etascli.evaluation.checks.count import count
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.k_function import k_function
from etascli.evaluation.checks.magnitudes import magnitudes
from etascli.evaluation.checks.outcome import LEVEL, Check, NotApplicable, Outcome, Table, holm
from etascli.evaluation.checks.pearson import DEFAULT_GRID, pearson
from etascli.evaluation.checks.series import series_check
from etascli.evaluation.checks.super_thinning import super_thinning
from etascli.evaluation.checks.time_rescaling import time_rescaling
from etascli.evaluation.checks.voronoi import voronoi
from etascli.evaluation.diagnosis import FORMAT_VERSION, Diagnosis
from etascli.evaluation.remedies import Remedies
from etascli.io.geojson import Faults, read_faults
from etascli.io.options import ReadOptions
from etascli.io.paths import Files
from etascli.io.series.reader import read_series
from etascli.numerics.threads import limit
from etascli.records import replace
from etascli.version import __version__

DEFAULT_SEED, DEFAULT_SIMULATIONS = 0, 1999


@dataclass(frozen=True, eq=False)
class Analysis:
    """A diagnosis with what lies behind it: each check's residuals as columns, and the fitted data."""

    diagnosis: Diagnosis
    tables: dict[str, Table]
    data: FittedData
    # The files that were read, which no output may replace.
    inputs: tuple[str | Path, ...]
    # Lines to draw on the maps.
    faults: Sequence[Floats] = ()


def analyse(
    fit: Fit | str | Path,
    catalog: Catalog | Files | None = None,
    *,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    grid: int = DEFAULT_GRID,
    blocks: int | None = None,
    simulations: int = DEFAULT_SIMULATIONS,
    seed: int | None = None,
    threads: int | None = None,
    reading: ReadOptions | None = None,
    faults: Faults | None = None,
) -> Analysis:
    """A diagnosis together with its residuals. `etascli.diagnose` cites the methods.

    Raises `InputError` for bad input, such as a catalog that is no revision of the fit's.

    Args:
        fit: A fit, or its file.
        catalog: The fitted catalog. Default: it is read again from the fit's files.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: Series to check beside the fit's own, by name.
        grid: Cells a side for Pearson residuals.
        blocks: Blocks of time for the counts. Default: up to 20.
        simulations: Draws for each Monte Carlo test.
        seed: Seed of the random numbers. Default: 0.
        threads: Threads to use. Default: all cores.
        reading: How to read the files.
        faults: GeoJSON lines, or their file, to draw on the maps.
    """
    for flag, value, low, high in (
        ("--cells", grid, 2, 200),
        ("--blocks", 2 if blocks is None else blocks, 2, 10_000),
        ("--simulations", simulations, 999, 99_999),
        ("--seed", seed or 0, 0, 2**63 - 1),
    ):
        if not low <= value <= high:
            raise InputError(f"{flag} {value} is out of range. Give a whole number from {low:,} to {high:,}.")
    fit, path = (fit, None) if isinstance(fit, Fit) else (read_fit(fit), fit)
    lines = read_faults(faults, geographic=fit.selection.geographic)
    catalog = catalog_of(fit, path, catalog, reading)
    fit = rebinned(fit, catalog, reading)
    found = reconcile(fit, catalog)
    if not found.whole:
        raise InputError(
            f"{catalog.name} lacks the early part of the fit's window, which the checks need. "
            "Give the fitted catalog too, with a second --catalog."
        )
    observed, reading = observe_now(fit, found.catalog), reading or ReadOptions()
    fit = replace(fit, n_events=len(observed.target_rows))
    named = dict(series or {}) | ({} if temperature is None else {"temperature": temperature})
    steps = {name: s if isinstance(s, Series) else read_series(s, name, reading) for name, s in named.items()}
    steps = {
        name: cover(replace(s, name=name), *observed.window, reading.gaps, dated=observed.domain.dated)
        for name, s in steps.items()
    }
    data = FittedData(fit, observed, seed=DEFAULT_SEED if seed is None else seed, simulations=simulations)
    with limit(threads):
        analysis = run_checks(data, steps, grid, blocks)
    analysis.diagnosis.warnings[:0] = [*catalog.notes, *found.warnings]
    return replace(analysis, faults=lines)


def run_checks(
    data: FittedData,
    series: Mapping[str, Series] | None = None,
    grid: int = DEFAULT_GRID,
    blocks: int | None = None,
) -> Analysis:
    """Every check that applies. `series` are looked at beside the fit's own, and must cover the window."""
    fit, series = data.fit, dict(series or {})
    jobs: dict[str, Callable[[FittedData], Outcome[Check]]] = {
        "count": partial(count, blocks=blocks),
        "time_rescaling": time_rescaling,
        "pearson": partial(pearson, side=grid),
        "k_function": k_function,
        "voronoi": voronoi,
        "super_thinning": super_thinning,
        "magnitudes": magnitudes,
    }
    for name, steps in {**data.model.series, **series}.items():
        if name not in fit.model.located:  # the checks in space see what those leave
            jobs[f"series.{name}"] = partial(series_check, series=steps)
    checks: dict[str, Any] = {}
    tables, skipped = {}, {}
    for done, (name, job) in enumerate(jobs.items()):
        progress.update("Checking", done, len(jobs))
        try:
            outcome = job(data)
        except NotApplicable as reason:
            skipped[name] = str(reason)
        else:
            checks[name], tables[name] = outcome.check, outcome.table
    progress.update("Checking", len(jobs), len(jobs))

    adjusted = holm([check.p_value for check in checks.values()])
    remedies = Remedies(data)
    for (name, check), p_value in zip(checks.items(), adjusted, strict=True):
        check.adjusted_p_value = p_value
        check.verdict = (
            "rejected" if p_value <= LEVEL else "doubtful" if check.p_value <= LEVEL else "consistent"
        )
        check.remedy = None if check.verdict == "consistent" else remedies.of(name, check)
    warnings = [note for steps in series.values() for note in steps.notes]
    if not fit.converged:
        warnings.append("The fit did not converge, so these checks are of its last state, not of a maximum.")
    diagnosis = Diagnosis(
        format_version=FORMAT_VERSION,
        kind="diagnose",
        version=__version__,
        rejected=min(adjusted) <= LEVEL,
        p_value=min(adjusted),
        warnings=warnings,
        n_events=data.n,
        events_hash=fit.inputs.events_hash,
        seed=data.seed,
        simulations=data.simulations,
        skipped=skipped,
        series={name.removeprefix("series."): c for name, c in checks.items() if name.startswith("series.")},
        **{name: check for name, check in checks.items() if not name.startswith("series.")},
    )
    fitted = [Path(fit.inputs.directory, path) for files in fit.inputs.series.values() for path in files]
    given = [*data.observed.sources.paths, *(path for steps in series.values() for path in steps.paths)]
    return Analysis(diagnosis, tables, data, (*given, *fitted))
