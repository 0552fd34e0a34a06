"""`etascli fit` as a function."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from etascli.api.inputs import files_in, files_of, job_from, load, named
from etascli.api.keywords import FitKeywords, named_keywords
from etascli.api.refit import continued, is_first_run
from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.errors import InputError, NotConvergedError
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of
from etascli.io.paths import Files, Output
from etascli.io.writing import kinds
from etascli.io.writing.output import (
    check_outputs,
    is_stream,
    replace_now,
    with_text_times,
    write_json,
    write_table,
)
from etascli.numerics.threads import limit


@named_keywords(FitKeywords)
def fit(
    catalog: Catalog | Files,
    *,
    temperature: Series | Files | None = None,
    series: Mapping[str, Series | Files] | None = None,
    keep_model: bool | None = None,
    output: Output = None,
    events: Output = None,
    declustered: Output = None,
    decluster_threshold: float | None = None,
    progressive_table: Output = None,
    progressive_figure: Output = None,
    lag_figure: Output = None,
    time_background_figure: Output = None,
    seed: int | None = None,
    force: bool = False,
    threads: int | None = None,
    **keywords: Unpack[FitKeywords],
) -> Fit:
    """Fit an ETAS model by maximum likelihood, as `etascli fit` does.

    The model is that of Ogata (1988) in time and Ogata (1998) in space and time, with the Omori–Utsu law
    (Utsu 1961). A kernel background is estimated by stochastic declustering (Zhuang, Ogata and Vere-Jones
    2002), and covariates enter productivity as in Adelfio and Chiodi (2020). The b-value is that of Aki
    (1965), corrected for binning. A smooth background follows Kumazawa and Ogata (2013), and the test of an
    effect whose lag was searched for, Hansen (1996).

    Raises `InputError` for bad input, and `NotConvergedError` rather than return a doubtful fit.

    Args:
        catalog: The events, or one or more files that are read as one catalog.
        temperature: Daily high temperatures; short for `series={"temperature": ...}`.
        series: Covariates of the background rate that vary in time, by name.
        keep_model: Take whatever is not given from the fit in `init`: model, series, cuts and reading flags.
            That is the default; False takes only its Mc, region and estimates.
        output: Write the fit here as JSON. One that did not converge goes beside it, to NAME.unconverged.json.
        events: Write each event's intensity, background probability and likeliest parent here.
        declustered: Write the background events here, each drawn with its probability.
        decluster_threshold: Keep the events with at least this background probability instead.
        progressive_table: Write the estimates of the growing windows here, as CSV or Parquet.
        progressive_figure: Draw them here, as PNG, SVG or PDF.
        lag_figure: Draw the likelihood against each estimated lag and memory here.
        time_background_figure: Draw the smooth background with its band here.
        seed: Seed of the draw of `declustered`.
        force: Let an output replace a file of another kind.
        threads: Threads to use. Default: all cores. Results do not depend on it.
    """
    from etascli.estimation.job import run

    if is_first_run(keywords.get("init"), output):
        keywords["init"], keep_model = None, False
    job, given, kept = continued(
        job_from(keywords), named(temperature, series), keywords, keep_model=keep_model
    )
    if (progressive_table or progressive_figure) and not job.progressive:
        raise InputError("The table and figure of growing windows need their number. Give --progressive N.")
    if decluster_threshold is not None and not declustered:
        raise InputError("--decluster-threshold needs a file to write. Give --declustered FILE.")
    if not 0 <= (decluster_threshold or 0) <= 1:
        raise InputError("--decluster-threshold is a probability. Give a number from 0 to 1.")
    if lag_figure and "auto" not in (*job.spec.lag.values(), *job.spec.memory.values()):
        raise InputError("--lag-figure draws a search. Give --lag NAME=auto or --memory NAME=auto.")
    if time_background_figure and job.spec.time_background != "smooth":
        raise InputError("--time-background-figure draws a smooth background. Give --time-background smooth.")
    for figure in filter(None, (progressive_figure, lag_figure, time_background_figure)):
        from etascli.report.figures import check_figure_path

        check_figure_path(figure)
    check_outputs(
        files_in(catalog, given) + files_of(keywords),
        force,
        output=(output, kinds.result("fit")),
        events=(events, kinds.EVENTS),
        declustered=(declustered, kinds.CATALOG),
        progressive_table=(progressive_table, kinds.WINDOWS),
        progressive_figure=(progressive_figure, kinds.FIGURE),
        lag_figure=(lag_figure, kinds.FIGURE),
        time_background_figure=(time_background_figure, kinds.FIGURE),
    )
    with limit(threads):
        result, observed = run(*load(catalog, given, job.reading), job)
        result.notes += kept
        if not result.converged:
            raise _not_converged(result, output, force)
        if events or declustered:
            from etascli.estimation.event_table import write_event_tables

            tables = [str(path) if path else None for path in (events, declustered)]
            result.notes += write_event_tables(
                result, observed, tables[0], tables[1], decluster_threshold, seed
            )
    if progressive_table or progressive_figure:
        from etascli.report import progressive

        if progressive_table:
            write_table(progressive_table, progressive.columns(result))
        if progressive_figure:
            progressive.draw(result, str(progressive_figure))
    if lag_figure or time_background_figure:
        from etascli.report import figures
        from etascli.report import temporal as timing

        if lag_figure:
            figures.save_figure(timing.draw_lags(result), lag_figure)
        if time_background_figure:
            figures.save_figure(timing.draw_time_background(result, observed), time_background_figure)
    if output is not None:
        write_json(output, result)
    return result


def _not_converged(fit: Fit, output: Output, force: bool) -> NotConvergedError:
    """Keep the last good output, and put this one beside it."""
    message = "\n".join(sorted(fit.warnings, key=lambda warning: not warning.startswith("Not converged")))
    if output is None or is_stream(output):
        return NotConvergedError(f"{message}\nWith -o FILE the last state is saved for inspection.", fit)
    aside = Path(output).with_name(f"{Path(output).name.removesuffix('.json')}.unconverged.json")
    write_fit(fit, aside, force=force)
    replace_now()
    return NotConvergedError(f"{message}\nThe last state is in {aside}; {output} was not written.", fit)


def write_fit(fit: Fit, path: str | Path, *, force: bool = False) -> None:
    """Store a fit as the JSON that every command reads, whole or not at all.

    Args:
        fit: The result of `fit`.
        path: The file to write, or - for standard output.
        force: Replace the file even if it is not a fit.
    """
    check_outputs([], force, output=(path, kinds.result("fit")))
    write_json(path, fit)


def event_table(fit: Fit, catalog: Catalog | Files | None = None) -> dict[str, Any]:
    """The columns of `fit --events`, with the probabilities of Zhuang, Ogata and Vere-Jones (2002).

    Args:
        fit: The result of `fit`.
        catalog: The fitted catalog. Default: it is read again from the fit's files.
    """
    from etascli.estimation.attribution import attribute
    from etascli.estimation.event_table import event_columns

    observed = fit.observe(catalog_of(fit, None, catalog))
    return with_text_times(event_columns(observed, attribute(fit, observed)))
