"""Each command: call its function with the flags that were given, and print the result.

A docstring here is the command's help.
"""

import importlib
from collections.abc import Callable
from typing import Any

import click

import etascli
from etascli.cli.common import common_options, finish, is_typed, said
from etascli.cli.flags import parameters
from etascli.cli.sections import Flag, Sectioned
from etascli.errors import InputError

Flags = dict[str, Any]
REJECTED = 4


def _show(where: str, result: Any, *more: Any) -> None:
    """Print the warnings and the table. `where` names a function of `report`, which is imported only now."""
    module, _, function = f"etascli.report.{where}".rpartition(".")
    finish(
        lambda console: getattr(importlib.import_module(module), function)(console, result, *more),
        result.warnings,
    )


def _on_workers(flags: Flags) -> Flags:
    if "workers" in flags and "scheduler" in flags:
        raise InputError("--workers counts local processes, which --scheduler does not use. Omit one.")
    return {"workers": None, "checkpoint": True} | flags


def download(flags: Flags) -> None:
    """Get a catalog from an FDSN event service, or bring one up to date.

    -o names the catalog, as CSV or Parquet. A failure leaves it as it was.
    """
    _show("download.show_download", etascli.download(**flags), flags["output"])


def inspect(flags: Flags) -> None:
    """Show what was read, the completeness and the b-value.

    CATALOG is one or more files, or - for standard input. No events are cut unless a flag asks for it.
    A series is inspected with --temperature or --series, with or without a catalog.
    """
    _show("inspect.show_inspection", etascli.inspect(**flags))


def fit(flags: Flags) -> None:
    """Fit an ETAS model to a catalog by maximum likelihood.

    No starting values are needed. Several files are read as one catalog, and - is standard input.
    """
    _show("fit.show_fit", etascli.fit(**flags), said())


def pmle(flags: Flags) -> None:
    """Fit by partial likelihood, and say whether to trust it.

    --part fits one component and ignores the rest. --omit fits a model with and without a term, and says
    whether leaving it out moves the other estimates.

    --part spatial fits a bandwidth, or a trend with --background linear or loglinear. --part covariate
    is log-linear, or additive with --link linear.
    """
    result = etascli.pmle(**flags)
    result.notes = [note for note in result.notes if note not in said()]
    _show("pmle.show_part" if "part" in flags else "pmle.show_omission", result)


def compare(flags: Flags) -> None:
    """Set fitted models side by side.

    The fits must be of the same events. Shifts are measured from the first, and each nested pair gets a
    likelihood-ratio test.
    """
    _show("compare.show_comparison", etascli.compare(**flags))


def diagnose(flags: Flags) -> None:
    """Check a fit by its residuals: whether the model fits, and where it fails.

    The fit's own series are checked, and any others given here. The seed is 0 by default, so the same
    command gives the same result.
    """
    from etascli.report.diagnosis.terminal import conclusion, show_diagnosis

    analyses: list[Any] = []
    strict = flags.pop("strict", False)
    result = etascli.diagnose(on_analysis=analyses.append, **flags)
    failed = strict and result.rejected if result.alarms is None else bool(result.alarms)
    warnings = result.warnings + [conclusion(result)] * failed
    finish(lambda console: show_diagnosis(console, analyses[0].data.fit, result), warnings)
    if failed:
        raise click.exceptions.Exit(REJECTED)


def simulate(flags: Flags) -> None:
    """Draw synthetic catalogs from a config or a fit.

    The catalog goes to -o as CSV or Parquet, by its ending, or else to standard output as CSV.
    Flags override the config's keys of the same names.
    """
    flags["output"] = click.get_current_context().params["output"] = flags.get("output", "-")
    _show("simulate.show_simulation", etascli.simulate(**flags))


def study(flags: Flags) -> None:
    """Run a Monte Carlo experiment: simulate, fit, and report bias, RMSE and coverage.

    Given a fit, it is a parametric bootstrap, and with --vary a power analysis. An interrupted study
    resumes when the same command is run again.
    """
    _show("study.show_study", etascli.study(**_on_workers(flags)))


def forecast(flags: Flags) -> None:
    """Forecast from a fit, or from the first hours of a sequence, by simulation.

    Every known event before --at is a source, also those that came after the fit, and no later one is.
    Aftershock sequences that are under way get parameters of their own, learnt from their events.
    """
    from etascli.report.forecast import show_forecast

    doubts: list[str] = []
    result = etascli.forecast(warn=doubts.append, **flags)
    finish(lambda console: show_forecast(console, result), [*doubts, *result.warnings])


def backtest(flags: Flags) -> None:
    """Replay a catalog, and score the forecasts that it would have had.

    Each forecast and its fit see only earlier events. The baseline is Reasenberg and Jones's model. An
    interrupted back-test resumes when the same command is run again.
    """
    _show("backtest.show_backtest", etascli.backtest(**_on_workers(flags)))


def schema(flags: Flags) -> None:
    """Print the JSON Schema of one kind of result, or of them all."""
    etascli.schema(**flags | {"output": flags.get("output", "-")})


def build(name: str) -> click.Command:
    """The command of a name, with a flag for each option of its function. The first of those is its argument."""
    run: Callable[[Flags], None] = globals()[name]
    call = getattr(etascli, name).arguments
    argument = None if name == "download" else call.__match_args__[0]

    def callback(**values: Any) -> None:
        run(_settled({name: value for name, value in values.items() if value is not None and value != ()}))

    command = Sectioned(name, params=parameters(call, argument), help=run.__doc__, callback=callback)
    if name == "diagnose":
        command.params.append(
            Flag(["--strict"], is_flag=True, help="End with status 4 if the model is rejected.")
        )
    return common_options(command)


def _settled(flags: Flags) -> Flags:
    """Where two flags say the same thing, a typed one overrides the config's."""
    if "temperature" in flags and "temperature" in flags.get("series", {}):
        files = {"temperature": flags["temperature"], "series": flags["series"].pop("temperature")}
        typed = [name for name in files if is_typed(name)] or list(files)
        flags["temperature"] = [file for name in typed for file in files[name]]
    donor = flags.get("background_from") if is_typed("background") else None
    if donor and flags["background"] != etascli.read_fit(donor).model.background:
        raise InputError("--background and --background-from name different backgrounds. Keep one.")
    return flags
