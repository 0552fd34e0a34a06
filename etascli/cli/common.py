"""The options every command has, and the way every command ends."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from etascli import progress
from etascli.cli.config import CONFIG_PATH, config_option
from etascli.io.paths import paths
from etascli.io.writing.output import check_outputs, is_stdout

if TYPE_CHECKING:
    from rich.console import Console

_DISPLAY = "etascli.display"


OUTPUT_PATH = click.Path(allow_dash=True, readable=False)
INPUT_PATH = click.Path(allow_dash=True, readable=False)


def common_options(command: click.Command) -> click.Command:
    """Add `--config` and `--quiet`, and show the progress of the command's work."""
    work = command.callback
    assert work is not None

    def run(quiet: bool, **values: Any) -> None:
        from etascli.report.console import ProgressDisplay, WarningsOnly

        ctx = click.get_current_context()
        _keep_the_config(ctx)
        _without_a_home()
        ctx.meta[_DISPLAY] = display = None if quiet else ProgressDisplay()
        try:
            with progress.listening(display or WarningsOnly()):
                work(**values)
        finally:
            if display:
                display.close()

    quiet = click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors.")
    command.params[:0], command.callback = [config_option(), quiet], run
    return command


def is_typed(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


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


def _outputs(ctx: click.Context) -> list[str]:
    given = (ctx.params.get(param.name or "") for param in ctx.command.params if param.type is OUTPUT_PATH)
    return [path for files in given for path in paths(files)]


def _keep_the_config(ctx: click.Context) -> None:
    """The command's function keeps its own inputs from being replaced, but it never sees the config."""
    for path in _outputs(ctx):
        check_outputs(paths(ctx.meta.get(CONFIG_PATH)), True, output=(path, None))


def said() -> list[str]:
    """The remarks that were printed during the work, which a table need not repeat."""
    display = click.get_current_context().meta.get(_DISPLAY)
    return display.said if display else []


def finish(show: Callable[[Console], None], warnings: Sequence[str]) -> None:
    """Print the warnings, and `show` the table for people.

    The table is left out under `quiet`, and where any output of the command goes to standard output.
    """
    from etascli.report.console import stdout_console, warn

    progress.clear()
    for message in warnings:
        warn(message)
    ctx = click.get_current_context()
    if not (ctx.params["quiet"] or any(map(is_stdout, _outputs(ctx)))):
        show(stdout_console())
