"""`etascli download`."""

from __future__ import annotations

from typing import Any

import click

from etascli.cli.common import common_options, finish, given, threads_option
from etascli.errors import InputError
from etascli.io.fdsn.services import FORMATS, SERVICES


@click.command("download")
@common_options
@click.option("--service", metavar="NAME|URL", help=f"One of {', '.join(SERVICES)}, or a base URL.")
@click.option("--start", metavar="TIME", help="Earliest time.")
@click.option("--end", metavar="TIME", help="End of the time, exclusive. Default: now.")
@click.option("--region", metavar="W,E,S,N|FILE", help="A box or a GeoJSON file. Default: everywhere.")
@click.option("--mc", type=float, metavar="M", help="Lowest magnitude. Default: all.")
@click.option("--update", is_flag=True, help="Bring the file up to date, or make it if it is not there.")
@click.option(
    "--recheck",
    type=float,
    metavar="DAYS",
    help="How far back an update looks for revisions; inf is all. Default: 30.",
)
@click.option("--prune", is_flag=True, help="Let an update remove events that it would otherwise keep.")
@click.option(
    "--format", type=click.Choice(FORMATS), help="What to ask for. Default: what suits the service."
)
@click.option("--timeout", type=float, metavar="SECONDS", help="Limit on one request. Default: 300.")
@click.option("--retries", type=int, metavar="N", help="Times to try again after a failure. Default: 5.")
@threads_option
def command(quiet: bool, **flags: Any) -> None:
    """Get a catalog from an FDSN event service, or bring one up to date.

    -o names the catalog, as CSV or Parquet. A failure leaves it as it was.
    """
    from etascli.api.download import download
    from etascli.report.download import show_download

    if flags["output"] is None:
        raise InputError("The events need somewhere to go. Give -o FILE, or -o - for standard output.")
    result = download(**given(flags))
    finish(lambda console: show_download(console, result, flags["output"]), result.warnings, quiet=quiet)
