"""From a declared option to its flag, and from the flag's text to the value that the function takes."""

import dataclasses
import os
import re
import types
from collections.abc import Callable, Sequence
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import click

from etascli.api.command import described
from etascli.cli.common import INPUT_PATH, OUTPUT_PATH
from etascli.cli.sections import Flag
from etascli.errors import InputError
from etascli.options import Option, declared, flag


class _StartingValues(click.Path):
    """A file, or NAME=VALUE pairs. A config puts its folder in front of either."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name = os.path.basename(value)
        return name if "=" in name and not os.path.exists(value) else value


class _Choice(click.Choice):  # type: ignore[type-arg]
    """In any letter case. Temperature units also go by their full names."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        short = re.sub(r"°|(?<=c)elsius|(?<=f)ahrenheit|(?<=k)elvin", "", str(value).lower())
        known = {choice.lower(): choice for choice in self.choices} | {"tenths": "tenths-C"}
        return super().convert(known.get(short, value), param, ctx)


def parameters(call: type, argument: str | None) -> list[click.Parameter]:
    """The flags of a command's call, its own first. The option named `argument` goes without a flag."""
    defaults = {field.name: field.default for field in dataclasses.fields(call)}
    options = {name: found for name, found in declared(call).items() if not found[0].python_only}
    hints = {owner: get_type_hints(owner) for owner in {owner for _, owner in options.values()}}
    found: list[click.Parameter] = []
    for name, (each, owner) in sorted(options.items(), key=lambda item: call.__mro__.index(item[1][1])):
        members = _members(hints[owner][name])
        if name == argument:
            required, many = defaults[name] is dataclasses.MISSING, each.metavar.endswith("...")
            kind = _Choice(list(each.choices)) if each.choices else INPUT_PATH
            metavar = each.metavar if required else f"[{each.metavar}]"
            found.append(
                click.Argument([name], required, nargs=-1 if many else 1, type=kind, metavar=metavar)
            )
            continue
        names, how = [flag(name)], _how(name, each, members)
        if how.get("is_flag") and (each.negatable or type(None) in members):
            names = [f"{flag(name)}/{flag('no_' + name)}"]
        names = ["-o", *names] if name == "output" else names
        found.append(
            Flag(names, help=described(each, defaults[name]), section=each.section, former=each.former, **how)
        )
    return found


def _members(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)


def _how(name: str, each: Option, members: Sequence[Any]) -> dict[str, Any]:
    """What click needs to read an option's flag."""
    form = each.metavar
    how: dict[str, Any] = {"metavar": form.removesuffix(",...") if "=" in form else form or None}
    how["multiple"] = "=" in form or form.endswith("...")
    literals = [value for member in members if get_origin(member) is Literal for value in get_args(member)]
    if name == "init":
        return how | {"type": _StartingValues(readable=False), "callback": _callback(_start)}
    if each.writes or form.removesuffix("...").partition("|")[0] in ("FILE", "FIT", "FOLDER"):
        return how | {"type": OUTPUT_PATH if each.writes else INPUT_PATH}
    if bool in members:
        return {"is_flag": True, "default": None}
    if not form:
        choices = list(each.choices or literals)
        return {"type": _Choice(choices), "metavar": f"[{'|'.join(choices)}]"}
    if "=" in form:
        return how | {"callback": _callback(lambda items, named: _by_name(items, named, form))}
    if form.endswith(",..."):
        numeric = float in get_args(members[0]) and not form.startswith("DAYS")
        return how | {"callback": _callback(_numbers if numeric else lambda items, _: _split(items) or items)}
    if form == "M|auto":
        return how | {"callback": _callback(lambda text, named: _number(text, named, "auto", "a magnitude"))}
    if int in members:
        return how | {"type": click.IntRange(*each.limits) if each.limits else int}
    if float in members and str not in members and name not in ("every", "refit"):  # those take a unit
        return how | {"type": click.FloatRange(*each.limits) if each.limits else float}
    return how


def _callback(read: Callable[[Any, str], Any]) -> Callable[..., Any]:
    return lambda _, param, given: None if given in (None, ()) else read(given, param.opts[-1])


def _split(items: Sequence[str]) -> list[str]:
    return [part.strip() for item in items for part in item.split(",") if part.strip()]


def _number(text: str, where: str, word: str = "", what: str = "a number") -> float | str:
    try:
        return text if word and text == word else float(text)
    except ValueError:
        raise InputError(f"{where}: '{text}' is not {what}. Give one{f', or {word}' * bool(word)}.") from None


def _numbers(items: Sequence[str], where: str) -> list[float | str]:
    if not _split(items):
        raise InputError(f"{where} is empty. Give a number, or several with commas.")
    return [_number(text, where) for text in _split(items)]


def _start(items: Sequence[str], where: str) -> str | dict[str, Any]:
    files = [item for item in items if "=" not in item or os.path.exists(item)]
    if files and len(items) > 1:
        raise InputError("--init takes one file, or values by name. Give one or the other.")
    return files[0] if files else _by_name(items, where, "NAME=VALUE,...")


def _by_name(items: Sequence[str], where: str, form: str) -> dict[str, Any]:
    """The items of a flag whose `form` has an = in it."""
    items, form = (_split(items), form.removesuffix(",...")) if form.endswith(",...") else (items, form)
    (kind, _, word), found = form.partition("=")[2].partition("|"), dict[str, Any]()
    for item in items:
        # The name of a category's level holds an = of its own, and so may the name of a file or a column.
        name, _, text = map(
            str.strip, item.partition("=") if kind in ("FILE", "NAME") else item.rpartition("=")
        )
        if form.startswith("["):
            found[name or "*"] = text.lower()
        elif not name or not text:
            raise InputError(f"{where}: '{item}' is not of the form {form}.")
        elif kind == "FILE":
            if not re.fullmatch(r"[\w-]+", name):
                raise InputError(f"{where}: '{name}' cannot be a name. Use letters, digits, _ and -.")
            found.setdefault(name, []).append(text)
        elif kind == "A,B":
            found[name] = [_number_or_text(part.strip()) for part in text.split(",")]
        elif kind == "NAME" or not kind.isupper():
            found[name] = text
        elif (
            found.setdefault(name, value := _number(text, f"{where} {name}", word)) != value
            and value == value
        ):
            raise InputError(f"{where} gives {name} two values. Keep one.")
    return found


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
