"""A download in the terminal."""

from rich.console import Console

from etascli.catalog.clock import format_day, parse_time
from etascli.io.fdsn.archive import Download
from etascli.io.words import counted


def show_download(console: Console, result: Download, path: str) -> None:
    since, until = (
        format_day(parse_time(t, True, ""), True) for t in (result.checked_from, result.checked_to)
    )
    console.print(
        f"{path} holds {counted(result.n_events, 'event')} from {result.query.service}", style="bold"
    )
    console.print(f"Checked {since} to {until} UTC, in {counted(result.requests, 'request')}.")
    counts = f"{result.new:,} new, {result.revised:,} revised, {result.withdrawn:,} withdrawn."
    console.print(counts + " The file was not touched." * (not result.changed))
    for note in result.notes:
        console.print(note)
