"""The options every command has, and the way every command ends."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from etascli import progress
from etascli.cli.config import CONFIG_PATH, config_option
from etascli.io.writing.output import check_outputs, is_stdout

if TYPE_CHECKING:
    from rich.console import Console

Command = Callable[..., Any]
_DISPLAY = "etascli.display"


class OutputPath(click.Path):
    """A file to write, or `-`. One that cannot be written is refused before the work starts."""

    def __init__(self) -> None:
        super().__init__(allow_dash=True, readable=False)
        self.name = "file"


OUTPUT_PATH = OutputPath()
INPUT_PATH = click.Path(allow_dash=True, readable=False)

seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Seed of the random numbers, for a repeatable run.",
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Threads to use; all cores by default. Results do not depend on it.",
)


def common_options(function: Command) -> Command:
    """Add `--config`, `-o`, `--force` and `--quiet`. The command receives all but the first."""

    @functools.wraps(function)
    def run(*args: Any, **values: Any) -> Any:
        from etascli.report.console import ProgressDisplay, WarningsOnly

        ctx = click.get_current_context()
        _check_outputs(ctx)
        _without_a_home()
        if values["quiet"]:
            with progress.listening(WarningsOnly()):
                return function(*args, **values)
        display = ctx.meta[_DISPLAY] = ProgressDisplay()
        try:
            with progress.listening(display):
                return function(*args, **values)
        finally:
            display.close()

    quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
    output = click.option(
        "-o", "--output", type=OUTPUT_PATH, help="Write the result here; - is standard output."
    )
    force = click.option("--force", is_flag=True, help="Let an output replace a file of another kind.")
    return config_option(output(force(quiet(run))))


def _without_a_home() -> None:
    """Give matplotlib and fontconfig somewhere for their font lists, or they complain on every run."""
    import logging

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    home = os.path.expanduser("~")
    if os.path.isdir(home) and os.access(home, os.W_OK):
        return
    from etascli.numerics.jit import cache_folder

    if (folder := cache_folder()) is not None:
        places = {
            "ETASCLI_CACHE_DIR": folder,
            "XDG_CACHE_HOME": folder,
            "MPLCONFIGDIR": folder / "matplotlib",
        }
        os.environ.update({name: str(place) for name, place in places.items() if not os.environ.get(name)})


def _each(value: Any) -> Iterator[str]:
    for item in value if isinstance(value, tuple | list) else [value]:
        if isinstance(item, str | os.PathLike):
            yield os.fspath(item)


def _check_outputs(ctx: click.Context) -> None:
    """No output may replace a file that the command line names, the config included, but for `--init`."""
    inputs = list(_each(ctx.meta.get(CONFIG_PATH)))
    outputs: dict[str, list[str]] = {}
    for param in ctx.command.params:
        for path in _each(ctx.params.get(param.name or "")):
            if isinstance(param.type, OutputPath):
                outputs.setdefault(param.name or "", []).append(path)
            elif param.name == "series":
                inputs.append(path.partition("=")[2])
            elif param.name == "region" or (isinstance(param.type, click.Path) and param.name != "init"):
                inputs.append(path)
    check_outputs(inputs, False, **{name: (files, None) for name, files in outputs.items()})


def _stdout_is_taken(ctx: click.Context) -> bool:
    outputs = (param for param in ctx.command.params if isinstance(param.type, OutputPath))
    return any(is_stdout(path) for param in outputs for path in _each(ctx.params.get(param.name or "")))


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that have a value, so that the function's own defaults hold for the others."""
    return {name: value for name, value in flags.items() if value is not None}


def said() -> list[str]:
    """The remarks that were printed during the work, which a table need not repeat."""
    display = click.get_current_context().meta.get(_DISPLAY)
    return display.said if display else []


def finish(show: Callable[[Console], None], warnings: Sequence[str], *, quiet: bool) -> None:
    """Print the warnings, and `show` the table for people.

    The table is left out under `quiet`, and where any output of the command goes to standard output.
    """
    from etascli.report.console import stdout_console, warn

    progress.clear()
    for message in warnings:
        warn(message)
    if not (quiet or _stdout_is_taken(click.get_current_context())):
        show(stdout_console())
