"""File names as callers give them, and tables that stand in a file's place."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, Self, cast

from etascli.errors import InputError


class Frame(Protocol):
    """A pandas DataFrame or Series, or any other table that can give itself to Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Files = str | Path | Frame | Sequence[str | Path | Frame]
Output = str | Path | None


class InMemory(str):
    """A table that goes wherever a file's name would. Its text is what messages call it."""

    data: Any

    def __new__(cls, data: Any, number: int | None = None) -> Self:
        kind = type(data).__name__
        self = super().__new__(cls, f"the {kind}" if number is None else f"{kind} {number}")
        self.data = data
        return self


def is_obspy_catalog(given: Any) -> bool:
    return any(
        kind.__module__.startswith("obspy.") and kind.__name__ == "Catalog" for kind in type(given).mro()
    )


def is_table(given: Any) -> bool:
    """Whether `given` holds data rather than names. It imports none of the libraries that make such objects."""
    kind = type(given)
    return hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "iloc") or is_obspy_catalog(given)


def paths(files: Files | None) -> list[str]:
    """No name, one or several, as a list."""
    if files is None:
        return []
    is_one = isinstance(files, str | Mapping) or is_table(files) or not isinstance(files, Iterable)
    given = [files] if is_one else list(cast(Iterable[Any], files))
    return [_name(item, k if len(given) > 1 else None) for k, item in enumerate(given, 1)]


def _name(item: Any, number: int | None) -> str:
    if isinstance(item, InMemory):
        return item
    if isinstance(item, str | os.PathLike):
        return str(item)
    if not is_table(item):
        raise InputError(
            f"The {type(item).__name__} given is neither a file's name nor a table. Give a path or a DataFrame."
        )
    return InMemory(item, number)


def on_disk(names: Sequence[str]) -> tuple[str, ...]:
    """The files from which the data can be read again: none, if any part came from memory."""
    return () if any(isinstance(name, InMemory) for name in names) else tuple(names)


def files_in(*given: Any) -> list[str]:
    """The names of files among these arguments, and those from which a catalog or a series was read."""
    found: list[str] = []
    for item in given:
        if isinstance(item, str | Path):
            found.append(str(item))
        elif isinstance(item, Mapping | list | tuple):
            found += files_in(*(item.values() if isinstance(item, Mapping) else item))
        elif isinstance(getattr(item, "paths", None), tuple):
            found += item.paths
    return found
