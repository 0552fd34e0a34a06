"""`etascli fit` as a function."""

from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from etascli.api.command import command, result_file, written
from etascli.api.earlier_fit import continued, is_first_run
from etascli.api.inputs import Fitting, catalog_argument, load, seed_option
from etascli.catalog.events import Catalog
from etascli.catalog.located import Wells
from etascli.errors import InputError, NotConvergedError
from etascli.estimation.options import FurtherFits
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.reading import catalog_of
from etascli.io.paths import Files, Output, files_in
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, is_stream, with_text_times, write_json, write_table
from etascli.io.writing.replacing import replace_now
from etascli.options import option, output


@dataclass(frozen=True)
class FitCall(Fitting, FurtherFits):
    catalog: Catalog | Files = catalog_argument()
    _: KW_ONLY
    keep_model: bool | None = option(None, "Take whatever is not given from the fit in --init. Default: yes.")
    events: Output = output(
        "Write each event's intensity, background probability and likeliest parent.", kinds.EVENTS
    )
    declustered: Output = output(
        "Write the background events, each drawn with its probability.", kinds.CATALOG
    )
    decluster_threshold: float | None = option(None, "Keep those of at least this probability instead.", "P")
    progressive_table: Output = output(
        "Write the growing windows' estimates as CSV or Parquet.", kinds.WINDOWS
    )
    progressive_figure: Output = output("Draw them as PNG, SVG or PDF.", kinds.FIGURE)
    lag_figure: Output = output("Draw the likelihood against each estimated lag and memory.", kinds.FIGURE)
    time_background_figure: Output = output("Draw the smooth background with its band.", kinds.FIGURE)
    effect_figure: Output = output(
        "Draw the evidence for each driver's effect, and a map of any wells.", kinds.FIGURE
    )
    wells_table: Output = output("Write the events that each well accounts for.", kinds.WELLS)
    posterior: Output = output(
        "Sample the posterior, and write its draws as netCDF for ArviZ.", kinds.POSTERIOR
    )
    seed: int | None = seed_option("a fresh one")
    output: Output = result_file("fit")


@command(FitCall)
def fit(call: FitCall) -> Fit:
    """Fit an ETAS model by maximum likelihood, as `etascli fit` does.

    The model is that of Ogata (1988) in time and Ogata (1998) in space and time, with the Omori–Utsu law
    (Utsu 1961). A kernel background is estimated by stochastic declustering (Zhuang, Ogata and Vere-Jones
    2002), and covariates enter productivity as in Adelfio and Chiodi (2020). The b-value is that of Aki
    (1965), corrected for binning. A smooth background follows Kumazawa and Ogata (2013), and the test of an
    effect whose lag was searched for, Hansen (1996).

    Raises `InputError` for bad input, and `NotConvergedError` rather than return a doubtful fit.

    Example:
        >>> fit = etascli.fit("sample_catalogs/fault_quakes.csv", mc=2.5, fix={"gamma": 0.5})
        >>> fit.n_events, fit.parameters["gamma"].status
        (1118, 'fixed')
    """
    from etascli.estimation.job import run

    if is_first_run(call.init, call.output):
        del call.given["init"]
        call.given.pop("keep_model", None)
    job, series, kept = continued(call.job(), call.all_series(), call.given)
    if (call.progressive_table or call.progressive_figure) and not job.progressive:
        raise InputError("The table and figure of growing windows need their number. Give --progressive N.")
    if call.decluster_threshold is not None and not call.declustered:
        raise InputError("--decluster-threshold needs a file to write. Give --declustered FILE.")
    if not 0 <= (call.decluster_threshold or 0) <= 1:
        raise InputError("--decluster-threshold is a probability. Give a number from 0 to 1.")
    has_wells = "wells" in job.reading.series_kinds.values() or any(
        isinstance(s, Wells) for s in series.values()
    )
    if call.wells_table and (not has_wells or all(f"nu.{name}" in job.spec.fix for name in series)):
        raise InputError(
            "--wells-table shares out the estimated effect of wells. Give --wells NAME=FILE, and free its nu."
        )
    if (
        call.lag_figure
        and not has_wells
        and "auto" not in (*job.spec.lag.values(), *job.spec.memory.values())
    ):
        raise InputError("--lag-figure draws a search. Give --lag NAME=auto or --memory NAME=auto.")
    if call.time_background_figure and job.spec.time_background != "smooth":
        raise InputError("--time-background-figure draws a smooth background. Give --time-background smooth.")
    if call.effect_figure and not (series or job.spec.cycle):
        raise InputError(
            "--effect-figure draws a series' effect. Give --temperature FILE or --series NAME=FILE."
        )
    call.check_outputs(files_in(series))
    sampling = None
    if call.posterior is not None:
        from etascli.estimation.uncertainty.posterior import Sampling
        from etascli.simulation.process import seed_or_fresh

        sampling = Sampling(call.posterior, seed_or_fresh(call.seed))
    result, observed = run(*load(call.catalog, series, job.reading), job, sampling)
    result.notes += kept
    if not result.converged:
        raise _not_converged(result, call.output, call.force)
    if call.events or call.declustered:
        from etascli.estimation.event_table import write_event_tables

        events, declustered = (str(path) if path else None for path in (call.events, call.declustered))
        result.notes += write_event_tables(
            result, observed, events, declustered, call.decluster_threshold, call.seed
        )
    if call.progressive_table or call.progressive_figure or call.lag_figure or call.time_background_figure:
        from etascli.report import figures, progressive, temporal

        if call.progressive_table:
            write_table(call.progressive_table, progressive.columns(result))
        if call.progressive_figure:
            progressive.draw(result, str(call.progressive_figure))
        if call.lag_figure:
            figures.save_figure(temporal.draw_lags(result), call.lag_figure)
        if call.time_background_figure:
            figures.save_figure(temporal.draw_time_background(result, observed), call.time_background_figure)
    if call.wells_table:
        from etascli.report import effects

        write_table(call.wells_table, effects.wells_table(result, observed))
    if call.effect_figure:
        from etascli.report import effects, figures

        figures.save_figure(effects.draw(result, observed), call.effect_figure)
    return written(result, call.output)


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

    Example:
        >>> etascli.write_fit(fit, "fit.json")  # doctest: +SKIP
    """
    check_outputs([], force, output=(path, kinds.result("fit")))
    write_json(path, fit)


def event_table(fit: Fit, catalog: Catalog | Files | None = None) -> dict[str, Any]:
    """The columns of `fit --events`, with the probabilities of Zhuang, Ogata and Vere-Jones (2002).

    Args:
        fit: The result of `fit`.
        catalog: The fitted catalog. Default: it is read again from the fit's files.

    Example:
        >>> fit = etascli.fit("sample_catalogs/fault_quakes.csv", space_kernel="none")
        >>> float(etascli.event_table(fit)["background_probability"][0])
        1.0
    """
    from etascli.estimation.attribution import attribute
    from etascli.estimation.event_table import event_columns

    observed = fit.observe(catalog_of(fit, None, catalog))
    return with_text_times(event_columns(observed, attribute(fit, observed)))
