"""The flags that select events."""

import functools
from collections.abc import Callable
from typing import Any

import click

_OPTIONS = [
    click.option("--mc", metavar="M|auto", help="Lowest magnitude used. Fits default to auto."),
    click.option("--start", metavar="TIME", help="Start of the window. Default: the first event."),
    click.option("--end", metavar="TIME", help="End of the window, exclusive. Default: the last event."),
    click.option("--history-start", metavar="TIME", help="Earliest time of a source. Default: no cut."),
    click.option(
        "--source-buffer", type=float, metavar="KM", help="Farthest a source may lie outside the region."
    ),
    click.option(
        "--region", metavar="W,E,S,N|FILE", help="A box or a GeoJSON file. Default: the events' box."
    ),
    click.option("--max-depth", type=float, metavar="KM", help="Greatest depth used."),
    click.option("--projection", metavar="PROJ", help="PROJ string or EPSG code. Default: equal-area."),
]
_NAMES = ("mc", "start", "end", "history_start", "source_buffer", "region", "max_depth", "projection")


def selection_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the selection flags, and pass them on as one `selection: Selection`."""

    @functools.wraps(command)
    def wrapper(**options: Any) -> Any:
        from etascli.catalog.selection import Selection
        from etascli.io.regions import read_region

        given = {name: options.pop(name) for name in _NAMES}
        given["mc"] = _magnitude(given["mc"])
        if given["region"] is not None:
            given["region"] = read_region(given["region"])
        return command(selection=Selection(**given), **options)

    for option in reversed(_OPTIONS):
        wrapper = option(wrapper)
    return wrapper


def _magnitude(text: str | None) -> float | str | None:
    if text is None or text == "auto":
        return text
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(
            f"'{text}' is not a magnitude. Give a number or auto.", param_hint="--mc"
        ) from None
