"""The `etascli` command: finds the subcommand, and turns failures into a message and a status."""

from __future__ import annotations

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

import click

from etascli.errors import EtasError, InputError, NoAnswerError
from etascli.io.words import suggestion
from etascli.report.text import printable
from etascli.version import __version__

# The summaries stand here so that --help need not import the commands.
COMMANDS = {
    "download": "Get a catalog from an FDSN event service, or update one.",
    "inspect": "Show what was read, the completeness and the b-value.",
    "fit": "Fit a model by maximum likelihood.",
    "pmle": "Fit by partial likelihood, and say whether to trust it.",
    "compare": "Set fitted models side by side.",
    "diagnose": "Check a fit by its residuals.",
    "simulate": "Draw synthetic catalogs from a config or a fit.",
    "study": "Run a Monte Carlo experiment.",
    "forecast": "Forecast what comes next, from a fit or a fresh sequence.",
    "backtest": "Replay a catalog, and score the forecasts that it would have had.",
    "schema": "Print the JSON Schema of the results.",
}
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Terminated(BaseException):
    """A signal asked the process to stop. Raising lets unfinished files be removed on the way out."""

    def __init__(self, number: int) -> None:
        self.number = number


def _fail(message: str, status: int) -> NoReturn:
    with suppress(OSError):
        click.echo(printable(message, keep="\n"), err=True)
    raise click.exceptions.Exit(status)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from etascli.cli.commands import build

        return build(cmd_name) if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        names = self.list_commands(ctx)
        if args[0] not in names and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command '{printable(args[0])}'.{suggestion(args[0], names)}")
        _, command, rest = super().resolve_command(ctx, args)
        return args[0], command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, COMMANDS[name]) for name in self.list_commands(ctx)])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except EtasError as error:
            _fail(f"Error: {error}", error.status)
        except MemoryError:
            _fail(
                "Error: Out of memory. Use fewer events, for example by raising --mc.", NoAnswerError.status
            )
        except BrokenPipeError:
            _drop_stdout()
            ctx.exit(141)
        except OSError as error:
            _drop_stdout()
            where = f"{error.filename}: " if error.filename else ""
            _fail(f"Error: {where}{error.strerror or error}.", InputError.status)
        except KeyboardInterrupt:
            _fail("Interrupted.", 130)
        except Terminated as stop:
            _fail("Terminated.", 128 + stop.number)


def _drop_stdout() -> None:
    """Keep Python from failing again when it flushes standard output at exit."""
    if sys.stdout is sys.__stdout__ and sys.stdout is not None:
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, "--version", prog_name="etascli", message="%(prog)s %(version)s")
def etascli() -> None:
    """Fit, simulate, compare and check space-time ETAS models with covariates.

    Start with `etascli inspect CATALOG`, then `etascli fit CATALOG -o fit.json`.
    """


def _terminate(number: int, frame: object) -> NoReturn:
    raise Terminated(number)


def main() -> None:
    """Run the command line as a process of its own."""
    # The matrices are tiny, and idle BLAS threads only compete with the pair loops.
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    os.environ.pop(
        "NUMBA_DISABLE_JIT", None
    )  # it is meant for other programs, as these loops need the compiler
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(number, _terminate)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="replace")
    # The imports make many objects and little garbage. Searching them, on the way and at exit, costs 0.3 s.
    gc.set_threshold(1_000_000)
    try:
        etascli(prog_name="etascli")
    except Terminated as stop:
        sys.exit(128 + stop.number)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()
