"""The flags that say how to read catalogs and series, and which series to read."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any, get_args

import click

from etascli.cli.sections import section
from etascli.errors import InputError
from etascli.io import options
from etascli.io.options import ReadOptions

Command = Callable[..., Any]


class _Unit(click.Choice):  # type: ignore[type-arg]
    """Temperature units, also by their full names."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        short = re.sub(r"°|(?<=c)elsius|(?<=f)ahrenheit|(?<=k)elvin", "", str(value).lower())
        known = {unit.lower(): unit for unit in self.choices} | {"tenths": "tenths-C"}
        return super().convert(known.get(short, value), param, ctx)


def _choice(flag: str, literal: Any, help: str) -> Any:
    return click.option(flag, type=click.Choice(get_args(literal), case_sensitive=False), help=help)


_FILE_FLAGS = [
    click.option(
        "--column",
        multiple=True,
        metavar="ROLE=NAME",
        help="The catalog's column for a role such as time, latitude or magnitude, by name or number.",
    ),
    click.option("--timezone", metavar="ZONE", help="Zone of catalog times that name none, like Asia/Tokyo."),
    _choice(
        "--date-order", options.DateOrder, "Order of day, month and year, where the dates leave it open."
    ),
    click.option(
        "--time-format",
        type=click.Choice(get_args(options.TimeFormat), case_sensitive=False),
        metavar="FORMAT",
        help=f"What a catalog's numeric times are: {', '.join(get_args(options.TimeFormat))}.",
    ),
    _choice("--depth-unit", options.DepthUnit, "Unit of the file's depths."),
    click.option(
        "--encoding", metavar="NAME", help="Encoding of text files that are not Unicode, like cp1251."
    ),
    _choice("--decimal", options.DecimalMark, "The decimal mark, where the numbers leave it open."),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet that holds the catalog."),
    click.option("--missing", multiple=True, metavar="CODE", help="Another code for a missing value."),
    click.option("--keep-non-earthquakes", is_flag=True, help="Keep blasts, landslides and the like."),
    click.option("--keep-duplicates", is_flag=True, help="Keep rows that repeat or revise another."),
    click.option("--merge-copies", is_flag=True, help="Keep one row of an event that two agencies list."),
    click.option(
        "--bin-width",
        type=float,
        metavar="STEP",
        help="The magnitudes' rounding; 0 for none. Default: detected.",
    ),
    click.option(
        "--skip-bad-rows", is_flag=True, help="Leave out and count unreadable rows instead of stopping."
    ),
    click.option(
        "--complete-from", metavar="TIME", help="The catalog misses no stretch of time from here on."
    ),
    click.option("--complete-until", metavar="TIME|now", help="The catalog is up to date until this time."),
]
_SERIES_FLAGS = [
    click.option(
        "--series-column",
        multiple=True,
        metavar="ROLE=NAME",
        help="A series' column for time, value, station, element or quality. SERIES.ROLE is for one series.",
    ),
    click.option(
        "--series-time-format",
        type=click.Choice(get_args(options.TimeFormat), case_sensitive=False),
        metavar="FORMAT",
        help="What a series' numeric times are, as for --time-format.",
    ),
    click.option("--series-timezone", metavar="ZONE", help="Zone of the series' days; UTC by default."),
    click.option(
        "--temperature-unit",
        type=_Unit(get_args(options.TemperatureUnit)),
        help="Unit of the temperatures, where the file names none.",
    ),
    click.option("--station", multiple=True, metavar="ID", help="Use only this station. Repeatable."),
    _choice(
        "--daily", options.Daily, "How a day's readings become one value; max for temperature, else none."
    ),
    click.option("--keep-flagged", is_flag=True, help="Keep series values that failed a quality check."),
    _choice("--gaps", options.GapPolicy, "What to do with a series' gaps of over 7 days; refuse by default."),
    click.option(
        "--series-hold",
        multiple=True,
        metavar="NAME",
        help="Each value holds until the next entry, as in a log.",
    ),
    click.option(
        "--series-sum", multiple=True, metavar="NAME", help="Sum its wells or stations; do not average."
    ),
    click.option("--series-before", multiple=True, metavar="NAME=VALUE", help="Its value before it starts."),
    click.option(
        "--series-after", multiple=True, metavar="NAME=VALUE|last", help="Its value after it ends, like 0."
    ),
]


catalogs_argument = click.argument(
    "catalogs",
    nargs=-1,
    required=True,
    metavar="CATALOG...",
    type=click.Path(allow_dash=True, readable=False),
)


def named_values(items: Sequence[str], flag: str, form: str) -> list[tuple[str, str]]:
    """The NAME=VALUE items of a repeatable flag as pairs. `form` shows the user what is expected."""
    pairs = [(name.strip(), value.strip()) for name, _, value in (item.partition("=") for item in items)]
    for item, (name, value) in zip(items, pairs, strict=True):
        if not name or not value:
            raise InputError(f"{flag}: '{item}' is not of the form {form}.")
    return pairs


def named_numbers(items: Sequence[str], flag: str, word: str = "") -> dict[str, Any]:
    """NAME=NUMBER items, where `word` may stand in for a number."""
    found: dict[str, Any] = {}
    for name, text in named_values(items, flag, "NAME=NUMBER" + f" or NAME={word}" * bool(word)):
        try:
            value = text if text == word else float(text)
        except ValueError:
            raise InputError(
                f"{flag} {name}: '{text}' is not a number. Give one{f', or {word}' * bool(word)}."
            ) from None
        if name in found and found[name] != value:
            raise InputError(f"{flag} gives {name} two values. Keep one.")
        found[name] = value
    return found


def reading_options(function: Command) -> Command:
    """Add the reading flags. The command receives them as one `reading: ReadOptions`."""

    @functools.wraps(function)
    def run(*args: Any, **values: Any) -> Any:
        flags = {name: values.pop(name) for name in ReadOptions.__struct_fields__}
        given: dict[str, Any] = {
            name: value for name, value in flags.items() if value or isinstance(value, float)
        }
        for name in {"column", "series_column"} & set(given):
            given[name] = dict(named_values(given[name], "--" + name.replace("_", "-"), "ROLE=NAME"))
        for name in {"series_before", "series_after"} & set(given):
            given[name] = named_numbers(
                given[name], "--" + name.replace("_", "-"), "last" * (name == "series_after")
            )
        return function(*args, reading=ReadOptions(**given), **values)

    return section("Reading files", _FILE_FLAGS)(section("Reading series", _SERIES_FLAGS)(run))


def series_options(function: Command) -> Command:
    """Add `--temperature` and `--series`. The command receives `series`, each name's files."""

    @functools.wraps(function)
    def run(*args: Any, temperature: Sequence[str], series: Sequence[str], **values: Any) -> Any:
        named: dict[str, list[str]] = {}
        for name, path in named_values(series, "--series", "NAME=FILE"):
            if not re.fullmatch(r"[\w-]+", name):
                raise InputError(f"--series: '{name}' cannot name a series. Use letters, digits, _ and -.")
            named.setdefault(name, []).append(path)
        if temperature:
            # The two spellings are one option, so a flag overrides the config in either.
            source = click.get_current_context().get_parameter_source
            typed = [name for name in ("temperature", "series") if _is_typed(source(name))]
            both = named.pop("temperature", [])
            files = [*temperature, *both]
            if both and len(typed) == 1:
                files = list(temperature) if typed == ["temperature"] else both
            named = {"temperature": files, **named}
        return function(*args, series=named, **values)

    temperature = click.option(
        "--temperature",
        multiple=True,
        type=click.Path(allow_dash=True, readable=False),
        metavar="FILE",
        help="Daily high temperatures; short for --series temperature=FILE. Repeatable.",
    )
    series = click.option(
        "--series", multiple=True, metavar="NAME=FILE", help="A covariate that varies in time. Repeatable."
    )
    return temperature(series(run))


def _is_typed(source: click.core.ParameterSource | None) -> bool:
    return source is click.core.ParameterSource.COMMANDLINE
