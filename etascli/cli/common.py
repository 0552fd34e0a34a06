"""The options every command has, and the way every command ends."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from etascli import progress
from etascli.cli.config import CONFIG_PATH, config_option
from etascli.errors import InputError
from etascli.io.output import check_writable, is_stdout, write_json

if TYPE_CHECKING:
    from rich.console import Console

Command = Callable[..., Any]
_DISPLAY = "etascli.display"


class OutputPath(click.Path):
    """A file to write, or `-`. One that cannot be written is refused before the work starts."""

    def __init__(self) -> None:
        super().__init__(allow_dash=True, readable=False)
        self.name = "file"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if ctx is None or not ctx.resilient_parsing:
            check_writable(value)
        return os.fspath(value)


OUTPUT_PATH = OutputPath()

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
    """Add `--config`, `-o` and `--quiet`. The command receives `output` and `quiet`."""

    @functools.wraps(function)
    def run(*args: Any, **values: Any) -> Any:
        from etascli.report.console import ProgressDisplay, WarningsOnly

        ctx = click.get_current_context()
        _check_outputs(ctx)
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
    return config_option(output(quiet(run)))


def _each(value: Any) -> Iterator[str]:
    for item in value if isinstance(value, tuple | list) else [value]:
        if isinstance(item, str | os.PathLike):
            yield os.fspath(item)


def _check_outputs(ctx: click.Context) -> None:
    """Refuse an output that is an input, or that two options name. `--init` may be refitted in place."""
    inputs = list(_each(ctx.meta.get(CONFIG_PATH)))
    outputs: dict[str, str] = {}
    for param in ctx.command.params:
        for path in _each(ctx.params.get(param.name or "")):
            if isinstance(param.type, OutputPath):
                key = "-" if is_stdout(path) else os.path.realpath(path)
                if key in outputs and key != os.devnull:
                    raise InputError(f"{outputs[key]} and {param.opts[-1]} both write to {path}. Change one.")
                outputs[key] = param.opts[-1]
            elif param.name == "series":
                inputs.append(path.partition("=")[2])
            elif param.name == "region" or (isinstance(param.type, click.Path) and param.name != "init"):
                inputs.append(path)
    for path in outputs:
        check_writable(path, inputs)


def _stdout_is_taken(ctx: click.Context) -> bool:
    outputs = (param for param in ctx.command.params if isinstance(param.type, OutputPath))
    return any(is_stdout(path) for param in outputs for path in _each(ctx.params.get(param.name or "")))


def finish(
    result: Any,
    *,
    output: str | None,
    quiet: bool,
    show: Callable[[Console], None],
    warnings: Sequence[str] = (),
) -> None:
    """Write `result` as JSON to `output`, print the warnings, and `show` the table for people.

    The table is left out under `quiet`, and where any output of the command goes to standard output.
    """
    from etascli.report.console import stdout_console, warn

    ctx = click.get_current_context(silent=True)
    if ctx is not None and _DISPLAY in ctx.meta:
        ctx.meta[_DISPLAY].close()
    if output is not None:
        write_json(output, result)
    for message in warnings:
        warn(message)
    if not (quiet or is_stdout(output) or (ctx is not None and _stdout_is_taken(ctx))):
        show(stdout_console())
