"""What passes between calling a loop and compiling it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

# An argument's type: "bool", "int" or "float"; ("array", dtype, dimensions); or ("tuple", *types).
Kind = str | tuple[Any, ...]


class MachineCode(NamedTuple):
    """An object file, the name and result type of its function, and the functions outside it that it calls."""

    code: bytes
    name: str
    result: str | None
    needs: list[str]


class Deferred:
    """Something of numba's that the loops name, and that is made when one is compiled."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.made = functools.cache(make)
