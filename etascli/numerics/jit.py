"""Calling the compiled loops.

Importing numba would take a fifth of a small fit's time, so only `compiling` does. What it makes is plain
machine code, which LLVM alone can load.
"""

from __future__ import annotations

import ctypes
import functools
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numpy as np

from etascli.numerics import code_cache
from etascli.numerics.loop_types import Deferred, Kind, MachineCode
from etascli.numerics.processor import cpu_features, cpu_name, target_machine

F = TypeVar("F", bound=Callable[..., Any])

_SCALARS: dict[str, Any] = {"bool": ctypes.c_bool, "int": ctypes.c_int64, "float": ctypes.c_double}

# Threads may reach a loop's first call together, and LLVM serves one at a time.
_FIRST_CALL = threading.Lock()


@functools.cache
def _engine() -> Any:
    machine, empty = target_machine(), llvm.parse_assembly("")
    empty.triple = llvm.get_process_triple()
    return llvm.create_mcjit_compiler(empty, machine)


def _flatten(argument: Any, values: list[Any], arrays: list[Any]) -> Kind:
    """Add an argument to the scalars that the machine code takes. `arrays` keeps copies alive."""
    if isinstance(argument, np.ndarray):
        array = argument if argument.flags.carray else np.array(argument, order="C")
        arrays.append(array)
        values += array.ctypes.data, *array.shape
        return "array", array.dtype.str, array.ndim
    if isinstance(argument, tuple):
        return "tuple", *(_flatten(item, values, arrays) for item in argument)
    values.append(argument)
    if isinstance(argument, bool | np.bool_):
        return "bool"
    return "int" if isinstance(argument, int | np.integer) else "float"


def _c_types(kind: Kind) -> list[Any]:
    if isinstance(kind, str):
        return [_SCALARS[kind]]
    if kind[0] == "array":
        return [ctypes.c_void_p, *[ctypes.c_int64] * kind[2]]
    return [c_type for item in kind[1:] for c_type in _c_types(item)]


def _loaded(function: Callable[..., Any], kind: Kind) -> Callable[..., Any]:
    """The loop for arguments of one kind, as a function of their scalars."""

    def make() -> MachineCode:
        from etascli.numerics.compiling import machine_code

        return machine_code(function, kind)

    processor = cpu_name() + cpu_features() + str(llvm.llvm_version_info)
    found, engine = (
        MachineCode(*code_cache.kept(function, repr(kind), processor, lambda: tuple(make()))),
        _engine(),
    )
    if os.name != "posix" or not all(map(llvm.address_of_symbol, found.needs)):
        from etascli.numerics.compiling import supply_functions

        supply_functions()
    engine.add_object_file(llvm.ObjectFileRef.from_data(found.code))
    engine.finalize_object()
    # numba's convention: the result and any exception go to two pointers, and 0 is success. ctypes frees the GIL.
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *_c_types(kind))
    entry = prototype(engine.get_function_address(found.name))

    def call(*values: Any) -> Any:
        result, exception = _SCALARS[found.result or "int"](), ctypes.c_void_p()
        if entry(ctypes.byref(result), ctypes.byref(exception), *values):
            raise RuntimeError(f"the compiled loop {function.__name__} raised an exception")
        return result.value if found.result else None

    return call


def compiled(function: F) -> F:
    """Compile a loop that Python calls. It allocates nothing: the caller passes its output arrays.

    Those must be in C order, as the loop gets a copy of any other array.
    """
    versions: dict[Kind, Callable[..., Any]] = {}
    # Read now, as an upgrade during the run would file this code under the new source's name.
    code_cache.source_text(function.__code__.co_filename)

    @functools.wraps(function)
    def call(*given: Any) -> Any:
        values: list[Any] = []
        arrays: list[Any] = []
        kind = _flatten(given, values, arrays)
        if kind not in versions:
            with _FIRST_CALL:
                versions[kind] = versions.get(kind) or _loaded(function, kind)
        return versions[kind](*values)

    return cast(F, call)


def helper(function: F) -> F:
    """Compile a function that only compiled loops call. It becomes part of them, so a call costs nothing."""

    def make() -> Any:
        from etascli.numerics.compiling import inlined

        return inlined(function)

    return cast(F, Deferred(make))
