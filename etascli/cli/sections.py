"""A command's --help in sections, so that its own flags are not lost among the shared ones."""

import inspect
from collections.abc import Sequence
from typing import Any

import click

from etascli.cli.examples import EXAMPLES
from etascli.options import flag

_READING = ("Reading files", "Reading series")
_TITLES = ("Selecting events", "Model", *_READING)
_ALL = "etascli.help_all"


class Flag(click.Option):
    """A flag in a `section` of the help. It also answers to a `former` name, there and in a config."""

    def __init__(
        self, names: Sequence[str], section: str = "Options", former: str = "", **settings: Any
    ) -> None:
        super().__init__(names, **settings)
        self.section, self._former = section, former and flag(former)
        self.opts[:0] = filter(None, [self._former])

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        names, text = super().get_help_record(ctx) or ("", "")
        return names.removeprefix(f"{self._former}, "), text + f" Formerly {self._former}." * bool(
            self._former
        )

    def get_error_hint(self, ctx: click.Context | None) -> str:
        return f"'{self.opts[-1]}'"


def _show_all(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing:
        ctx.meta[_ALL] = True
        click.echo(ctx.get_help(), color=ctx.color)
        ctx.exit()


_HELP_ALL = click.Option(
    ["--help-all"],
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_all,
    help="Show every flag and exit.",
)


class Sectioned(click.Command):
    """A command whose help has examples, then its own flags, and then each group of shared ones."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), _HELP_ALL]

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        summary, _, rest = inspect.cleandoc(self.help or "").partition("\n\n")
        _write_paragraph(formatter, summary)
        with formatter.section("Examples"):
            for purpose, words in EXAMPLES[self.name or ""].items():
                # Never wrapped, so that it can be pasted.
                formatter.write(f"  # {purpose}\n  etascli {words}\n")
        _write_paragraph(formatter, rest)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        params = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        titles = {param: getattr(param, "section", "Options") for param in params}
        if "Model" in titles.values():
            titles |= {param: "Model" for param in params if param.name in ("temperature", "series")}
        left_out = () if ctx.meta.get(_ALL) else _READING
        for title in dict.fromkeys(["Options", *_TITLES, *titles.values()]):
            records = [record for p in params if titles[p] == title and (record := p.get_help_record(ctx))]
            if records and title not in left_out:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)
        if set(left_out) & set(titles.values()):
            _write_paragraph(formatter, "--help-all adds the flags for reading files, such as --timezone.")


def _write_paragraph(formatter: click.HelpFormatter, text: str) -> None:
    if text:
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(text)
