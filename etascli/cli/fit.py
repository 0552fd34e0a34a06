"""`etascli fit`."""

from __future__ import annotations

from typing import Any

import click

from etascli.cli.common import OUTPUT_PATH, common_options, finish, said, seed_option, threads_option
from etascli.cli.model import as_words, model_options
from etascli.cli.reading import catalogs_argument, reading_options, series_options
from etascli.cli.selection import selection_options


def _output(flag: str, help: str) -> Any:
    return click.option(flag, type=OUTPUT_PATH, help=help)


@click.command("fit")
@catalogs_argument
@common_options
@selection_options
@series_options
@model_options
@click.option(
    "--profile",
    multiple=True,
    metavar="NAMES|all",
    callback=as_words,
    help="Add profile-likelihood intervals.",
)
@click.option(
    "--keep-model/--no-keep-model",
    default=None,
    help="Take whatever is not given from the fit in --init. Default: yes.",
)
@click.option("--backward", is_flag=True, help="Drop productivity covariates while that lowers the AIC.")
@click.option("--progressive", type=click.IntRange(2, 1000), metavar="N", help="Also fit N growing windows.")
@_output("--progressive-table", "Write their estimates as CSV or Parquet.")
@_output("--progressive-figure", "Draw them as PNG, SVG or PDF.")
@_output("--lag-figure", "Draw the likelihood against each estimated lag and memory.")
@_output("--time-background-figure", "Draw the smooth background with its band.")
@_output("--events", "Write each event's intensity, background probability and likeliest parent.")
@_output("--declustered", "Write the background events, each drawn with its probability.")
@click.option(
    "--decluster-threshold",
    type=click.FloatRange(0, 1),
    metavar="P",
    help="Keep those of at least P instead.",
)
@seed_option
@threads_option
@reading_options
def command(catalogs: tuple[str, ...], quiet: bool, **flags: Any) -> None:
    """Fit an ETAS model to a catalog by maximum likelihood.

    No starting values are needed. Several files are read as one catalog, and - is standard input.
    """
    from etascli.api.fit import fit
    from etascli.report.fit import show_fit

    result = fit(catalogs, **flags)
    finish(lambda console: show_fit(console, result, said()), result.warnings, quiet=quiet)
