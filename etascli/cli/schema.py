"""`etascli schema`."""

import click

from etascli.cli.common import common_options, threads_option

KINDS = ("download", "inspect", "fit", "pmle", "compare", "diagnose", "study", "forecast", "backtest")


@click.command("schema")
@click.argument("kind", required=False, type=click.Choice(KINDS))
@common_options
@threads_option
def command(kind: str | None, output: str | None, force: bool, quiet: bool, threads: int | None) -> None:
    """Print the JSON Schema of one kind of result, or of them all."""
    from etascli.api.schema import schema

    schema(kind, output=output or "-", force=force)
