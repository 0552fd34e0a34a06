"""Declaring an option once, as a field of the dataclass that uses it.

Its flag, config key, Python keyword, help and stored record all follow from that field. The `metavar` also says how
the flag's text is read: FILE, FIT and FOLDER are paths, "A..." repeats, "A,..." is a list with commas too,
"NAME=A" gives values by name, and a word after a bar, as in "M|auto", may stand for the number.
"""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple


class Option(NamedTuple):
    """`limits` bound a number on the command line, and `choices` stand in for a Literal type.

    `writes` is the kind of file that an output may replace, or True where only its command can tell.
    An option that is `python_only` has no flag, and one that was renamed still answers to its `former` name.
    A switch that is `negatable`, like one that may be None, also has a flag with --no-.
    """

    help: str
    metavar: str = ""
    limits: tuple[int, int | None] | None = None
    choices: Collection[str] | None = None
    writes: Any = None
    section: str = "Options"
    python_only: bool = False
    former: str = ""
    negatable: bool = False


def option(default: Any, help: str, metavar: str = "", **more: Any) -> Any:
    """A dataclass field that is an option. `more` are the other fields of `Option`."""
    metadata = {"option": Option(help, metavar, **more)}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def output(help: str, kind: Any = True, metavar: str = "FILE") -> Any:
    return option(None, help, metavar, writes=kind)


def declared(options: type) -> dict[str, tuple[Option, type]]:
    """Each option of a class, with the class that declares it. A subclass may take more types for it."""
    found = {}
    for owner in reversed(options.__mro__):
        for name in vars(owner).get("__annotations__", ()):
            field = vars(owner).get("__dataclass_fields__", {}).get(name)
            if field is not None and "option" in field.metadata:
                found[name] = field.metadata["option"], owner
    return found


def among(given: Mapping[str, Any], options: type) -> dict[str, Any]:
    """Those of the `given` values that are options of a class."""
    return {name: given[name] for name in declared(options) if given.get(name) is not None}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
