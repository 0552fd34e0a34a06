"""The flags that choose a model and how it is estimated. Each is passed on as the keyword of its name."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import click

from etascli.cli.reading import named_numbers, named_values
from etascli.cli.sections import section
from etascli.errors import InputError
from etascli.model.spec import CHOICES

Command = Callable[..., Any]


class _StartingValues(click.Path):
    """A file, or NAME=VALUE pairs. A config puts its folder in front of either."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name = os.path.basename(value)
        return name if "=" in name and not os.path.exists(value) else value


def split(items: Sequence[str]) -> list[str]:
    """The entries of a repeatable flag that also takes a list with commas."""
    return [part.strip() for item in items for part in item.split(",") if part.strip()]


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: '{text}' is not a number. Give one.") from None


def parameter_values(items: Sequence[str], flag: str) -> dict[str, float]:
    """NAME=VALUE entries as numbers. The name of a category's level holds an = of its own."""
    found: dict[str, float] = {}
    named_values(split(items), flag, "NAME=VALUE")
    for name, _, text in (item.rpartition("=") for item in split(items)):
        value = _number(text, f"{flag} {name}")
        if found.setdefault(name.strip(), value) != value and value == value:
            raise InputError(f"{flag} gives {name} two values. Keep one.")
    return found


def as_words(_: click.Context, param: click.Parameter, items: Sequence[str]) -> list[str]:
    """A callback for a repeatable list."""
    return split(items)


def as_values(_: click.Context, param: click.Parameter, items: Sequence[str]) -> dict[str, float]:
    """A callback for repeatable NAME=VALUE pairs."""
    return parameter_values(items, param.opts[0])


def _days(_: click.Context, param: click.Parameter, items: Sequence[str]) -> dict[str, float | str]:
    return named_numbers(split(items), param.opts[0], "auto")


def _bandwidth(_: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    return [_number(part, "--bandwidth") for part in split([text or ""])] or None


def _start(_: click.Context, param: click.Parameter, items: Sequence[str]) -> str | dict[str, float] | None:
    files = [item for item in items if "=" not in item or os.path.exists(item)]
    if files and len(items) > 1:
        raise InputError("--init takes one file, or values by name. Give one or the other.")
    return files[0] if files else parameter_values(items, "--init") or None


def _one_background(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    """A config's background gives way to --background-from, but a typed one must agree with it."""
    both = ctx.params | {param.name or "": value}
    typed = ctx.get_parameter_source("background") is click.core.ParameterSource.COMMANDLINE
    if typed and all(isinstance(both.get(name), str) for name in ("background", "background_from")):
        from etascli.estimation.results.reading import read_fit

        if both["background"] != read_fit(str(both["background_from"])).model.background:
            raise InputError("--background and --background-from name different backgrounds. Keep one.")
    return value


class _Named(click.Choice):  # type: ignore[type-arg]
    """The choices of a model's part, looked up when they are needed, as kernels may be registered later."""

    def __init__(self, part: str) -> None:
        self.part, self.case_sensitive = part, True

    @property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(CHOICES[self.part])


def _choice(name: str, help: str, callback: Any = None) -> Any:
    return click.option("--" + name.replace("_", "-"), type=_Named(name), callback=callback, help=help)


_MODEL = [
    _choice("background", "Density of the background in space. Default: adaptive.", _one_background),
    click.option(
        "--background-from",
        type=click.Path(readable=False),
        metavar="FIT",
        callback=_one_background,
        help="Hold another fit's density fixed.",
    ),
    click.option(
        "--neighbours", type=int, metavar="K", help="adaptive: a kernel reaches the K-th nearest event."
    ),
    click.option("--min-bandwidth", type=float, metavar="KM", help="adaptive: the narrowest kernel."),
    click.option(
        "--bandwidth",
        metavar="KM[,KM]",
        callback=_bandwidth,
        help="kernel, large: in x and y. Default: Silverman's rule.",
    ),
    click.option(
        "--large-magnitude", type=float, metavar="M", help="large: smooth the events from this magnitude."
    ),
    click.option(
        "--cross-fit/--no-cross-fit",
        default=None,
        help="adaptive, flp: fit each event under the density of other times. On for the default background.",
    ),
    _choice("time_kernel", "Decay in time; none is a Poisson process. Default: omori."),
    _choice("space_kernel", "Decay with distance; none is temporal ETAS. Default: power."),
    _choice("link", "How series enter the background rate. Default: exp."),
    click.option(
        "--lag",
        multiple=True,
        metavar="NAME=DAYS|auto",
        callback=_days,
        help="A series acts this much later.",
    ),
    click.option(
        "--memory",
        multiple=True,
        metavar="NAME=DAYS|auto",
        callback=_days,
        help="A series acts through its past, with weights that decay over this time.",
    ),
    click.option(
        "--max-lag",
        type=float,
        metavar="DAYS",
        help="Longest lag or memory that auto tries. Default: 365, or a quarter of the window.",
    ),
    _choice("time_background", "smooth lets the background rate drift, as in a swarm. Default: constant."),
    click.option(
        "--productivity",
        multiple=True,
        metavar="A,B",
        callback=as_words,
        help="Covariates of productivity: COLUMN, COLUMN^2, log(COLUMN) or category(COLUMN).",
    ),
    click.option(
        "--ruptures",
        is_flag=True,
        default=None,
        help="Let early aftershocks draw the ruptures of events of M ≥ 5.5.",
    ),
    click.option(
        "--rupture-traces",
        type=click.Path(readable=False),
        metavar="FILE",
        help="Known ruptures, as GeoJSON lines. Implies --ruptures.",
    ),
    click.option("--b-value", type=float, metavar="B", help="Hold the b-value at this. Default: estimated."),
    click.option(
        "--ignore-unrecorded",
        is_flag=True,
        default=None,
        help="Let the events that a period missed trigger nothing.",
    ),
    click.option("--tie-alpha", is_flag=True, default=None, help="Hold alpha at b · ln 10."),
    click.option(
        "--fix",
        multiple=True,
        metavar="NAME=VALUE",
        callback=as_values,
        help="Hold a parameter, or K. Repeatable.",
    ),
]
_ESTIMATION = [
    click.option(
        "--init",
        multiple=True,
        type=_StartingValues(readable=False),
        metavar="FIT|NAME=VALUE",
        callback=_start,
        help="Start from an earlier fit, keeping its Mc and region, or from these values.",
    ),
    _choice("integral", "approx is Schoenberg's shortcut. Default: exact."),
    click.option(
        "--method",
        type=click.Choice(["auto", "exact", "fast"]),
        default="auto",
        help="Sum every pair, or summarise far sources. Default: the quicker.",
    ),
    click.option(
        "--max-magnitude",
        type=float,
        metavar="M",
        help="Cut of the magnitude law. Default: the largest + 0.5.",
    ),
]


def model_options(command: Command) -> Command:
    """Add the flags of the model and of its estimation."""
    return section("Model", _MODEL)(section("Options", _ESTIMATION)(command))
