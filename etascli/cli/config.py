"""`--config FILE.toml`: a command's flags, kept in a file."""

from __future__ import annotations

import datetime
import functools
import os
import re
from collections.abc import Mapping
from typing import Any

import click

from etascli.io.settings import BadValue, beside, flat, validated
from etascli.io.toml import load_toml

CONFIG_PATH = "etascli.config"


def config_option() -> click.Option:
    """`--config`, whose keys become the defaults of the command's other options and arguments."""
    return _ConfigOption(
        ["--config"],
        type=click.Path(readable=False),
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_apply,
        help="Read options from a TOML file whose keys are these flags. Flags override it.",
    )


class _ConfigOption(click.Option):
    def handle_parse_result(self, ctx: click.Context, opts: Mapping[str, Any], args: list[str]) -> Any:
        """Being eager, this sees the flags before they are converted, and adds the config's other NAMEs."""
        result = super().handle_parse_result(ctx, opts, args)
        for param in ctx.command.params:
            given, kept = opts.get(param.name or ""), (ctx.default_map or {}).get(param.name or "")
            if param.multiple and isinstance(given, list) and kept and _is_named(param, kept):
                names = {pair.partition("=")[0].strip() for item in given for pair in item.split(",")}
                given[:0] = [item for item in kept if item.partition("=")[0].strip() not in names]
        return result


def _is_named(param: click.Parameter, items: list[Any]) -> bool:
    return not isinstance(param.type, click.Path) and all("=" in str(item) for item in items)


def _apply(ctx: click.Context, _: click.Parameter, path: str | None) -> None:
    if path is None or ctx.resilient_parsing:
        return
    readers = {
        key: functools.partial(_read, ctx, param, key, os.path.dirname(path))
        for key, param in config_keys(ctx.command).items()
    }
    defaults = validated(
        load_toml(path),
        readers,
        f"{path}: ",
        spell=lambda key: key.lower().replace("_", "-").lstrip("-"),
        all_keys=f"the flags in `{ctx.command_path} --help-all`",
    )
    ctx.meta[CONFIG_PATH] = path
    ctx.default_map = {**(ctx.default_map or {}), **defaults}


def _read(ctx: click.Context, param: click.Parameter, key: str, folder: str, value: Any) -> tuple[str, Any]:
    try:
        setting = _setting(param, value, folder)
        if f"--{key}" in param.secondary_opts:
            setting = not setting
        if not isinstance(param.type, click.Path | click.File):
            param.type_cast_value(ctx, setting)
    except click.BadParameter as error:
        raise BadValue(error.message) from None
    return param.name or "", setting


def config_keys(command: click.Command) -> dict[str, click.Parameter]:
    """The flag or argument that each key of a config stands for."""
    keys: dict[str, click.Parameter] = {}
    for param in command.params:
        if isinstance(param, click.Argument):
            name = (param.name or "").replace("_", "-")
            shown = (param.metavar or name).strip("[]. ").lower()
            keys |= dict.fromkeys(
                [name, name.removesuffix("s"), shown, *["catalogs"] * (name == "catalog")], param
            )
    for param in command.params:
        if param.expose_value:
            keys |= {
                flag[2:]: param for flag in (*param.opts, *param.secondary_opts) if flag.startswith("--")
            }
    return keys


def _setting(param: click.Parameter, value: Any, folder: str) -> Any:
    """A TOML value as the text that the flag would have been given."""
    if isinstance(param, click.Option) and param.is_bool_flag:
        return click.BOOL.convert(_text(value), param, None)
    if isinstance(value, dict):
        if isinstance(param.type, click.Path):
            raise click.BadParameter("it takes a file name in quotes, not a table.")
        items = [f"{name}={_text(item)}" for name, each in flat(value).items() for item in _items(each)]
    else:
        items = [_text(item) for item in _items(value)]
    if "--fix" in param.opts:
        items = [pair.strip() for item in items for pair in item.split(",")]
    items = [_located(param, item, folder) for item in items]
    if param.multiple or param.nargs != 1:
        return items
    if isinstance(param.type, click.Path) and len(items) != 1:
        raise click.BadParameter("it takes one file.")
    return ",".join(items)


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        raise click.BadParameter("it takes plain values, not lists or tables inside others.")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if "\0" in str(value):
        raise click.BadParameter("it holds a null character.")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _located(param: click.Parameter, item: str, folder: str) -> str:
    """`item` with any path in it taken as relative to the config."""

    def place(path: str) -> str:
        return path if path in ("-", "") else beside(folder, path)

    if isinstance(param.type, click.Path | click.File):
        return place(item)
    if param.metavar == "NAME=FILE" and "=" in item:
        name, _, path = item.partition("=")
        return f"{name}={place(path)}"
    if "--region" in param.opts and not re.fullmatch(r"auto|[-+−\d.,;eE\s]*", item):
        return place(item)
    return item
