"""Checking the tables of a simulation's or a study's config against their schema."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from etascli.errors import InputError
from etascli.io.words import listed, suggestion


class Settings(msgspec.Struct, frozen=True, kw_only=True, rename="kebab"):
    """A table whose keys are spelled like flags."""


S = TypeVar("S", bound=Settings)
_TYPES = {"float": "a number", "int": "a whole number", "str": "text", "array": "a list", "object": "a table"}


def flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML makes a table of a dotted name such as nu.temperature; this undoes it."""
    found: dict[str, Any] = {}
    for name, value in table.items():
        found |= flat(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {prefix + name: value}
    return found


def spelled(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table with hyphens in its own keys, dates as text, and dotted parameter names whole."""
    found = {str(key).replace("_", "-"): _plain(value, str(key)) for key, value in table.items()}
    for key in ("parameters", "fix", "init"):
        if isinstance(found.get(key), Mapping):
            found[key] = flat(found[key])
    return found


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, key) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"'{key}' is {value}. Give a finite number.")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else value


def checked(table: Mapping[str, Any], schema: type[S], where: str = "") -> S:
    """The table as a struct, or an InputError that names the key."""
    table, keys = spelled(table), schema.__struct_encode_fields__
    for key in table:
        if key not in keys:
            hint = suggestion(key, keys) or f" The keys are {listed(keys, 40)}."
            raise InputError(f"{where}unknown key '{key}'.{hint}")
    try:
        return msgspec.convert(table, schema)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$.")
        if missing := re.fullmatch(r"Object missing required field `(.+)`", cause):
            raise InputError(f"{where}the key '{missing[1]}' is missing. Give it a value.") from None
        key = path.rstrip("`").replace("[...]", "")
        if cause.startswith("Invalid enum value"):
            field = next((f for f in msgspec.inspect.type_info(schema).fields if f.encode_name == key), None)  # type: ignore[attr-defined]
            kinds = getattr(field and field.type, "types", [field and field.type])
            choices = [str(value) for kind in kinds for value in getattr(kind, "values", ())]
            raise InputError(f"{where}{key} = {cause[19:]} is unknown. Use {', '.join(choices)}.") from None
        cause = re.sub(r"\w+", lambda word: _TYPES.get(word[0], word[0]), cause.replace(" | null", ""))
        cause = cause.replace("`", "").replace(" | ", " or ").replace("Expected", "expected")
        raise InputError(f"{where}key '{key}': {cause}. Mend it.") from None
