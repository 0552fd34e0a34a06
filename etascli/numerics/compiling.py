"""From a loop in Python to machine code that runs without numba."""

from __future__ import annotations

import os
from collections.abc import Callable
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import cgutils, registry
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from etascli.numerics.loop_types import Deferred, Kind, MachineCode
from etascli.numerics.processor import target_machine

# Only contraction into fused multiply-adds is allowed. Reassociation could turn (t_i − t_j) + c into
# (t_i + c) − t_j, which loses digits, and would make sums depend on the compiler.
# The loops allocate nothing, so reference counting (_nrt), which threads would fight over, is off.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SCALARS = {"bool": numba.boolean, "int": numba.int64, "float": numba.float64}


def inlined(function: Callable[..., Any]) -> Any:
    """The function for numba, with what it names made first."""
    scope, code = dict(function.__globals__), function.__code__
    scope |= {name: scope[name].made() for name in code.co_names if isinstance(scope.get(name), Deferred)}
    copy = FunctionType(code, scope, function.__name__, function.__defaults__, function.__closure__)
    return numba.njit(forceinline=True, **_NO_WRAPPERS, **_OPTIONS)(copy)


@intrinsic
def _array(typing: Any, pointer: Any, shape: Any) -> Any:
    """`numba.carray`, which itself cannot be compiled without reference counting."""
    kind = numba.types.Array(pointer.dtype, len(shape), "C")

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sizes = cgutils.unpack_tuple(builder, args[1])
        strides = [
            context.get_constant(numba.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        ]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array, data=args[0], shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(pointer, shape), lower


def _rebuilt(kind: Kind, types: list[Any]) -> str:
    """The expression that makes an argument from scalars a0, a1 and so on, whose types it adds."""
    first = len(types)
    if isinstance(kind, str):
        types.append(_SCALARS[kind])
        return f"a{first}"
    if kind[0] == "tuple":
        return f"({''.join(_rebuilt(item, types) + ', ' for item in kind[1:])})"
    types.append(numba.types.CPointer(numba.from_dtype(np.dtype(kind[1]))))
    return f"array(a{first}, {_rebuilt(('tuple', *['int'] * kind[2]), types)})"


def machine_code(function: Callable[..., Any], kind: Kind) -> MachineCode:
    """The loop behind an entry that takes pointers and scalars alone. `kind` is the tuple of its arguments."""
    types: list[Any] = []
    arguments = ", ".join(_rebuilt(item, types) for item in kind[1:])
    scope = {"__name__": __name__, "loop": inlined(function), "array": _array}
    exec(f"def entry({', '.join(f'a{k}' for k in range(len(types)))}): return loop({arguments})", scope)
    entry = numba.njit(**_NO_WRAPPERS, **_OPTIONS)(scope["entry"])
    entry.compile(tuple(types))
    made = entry.overloads[tuple(types)]
    results = {**{numba_type: name for name, numba_type in _SCALARS.items()}, numba.none: None}
    module = llvm.parse_assembly(entry.inspect_llvm(tuple(types)))
    # All loops are loaded side by side, so each shows one name, which is its own.
    name, main = f"{function.__name__}_{os.urandom(8).hex()}", module.get_function(made.fndesc.mangled_name)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith("llvm."):
            value.linkage = "internal"
    main.name, main.linkage = name, "external"
    needs = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    result = results[numba.types.unliteral(made.signature.return_type)]
    return MachineCode(target_machine().emit_object(module), name, result, needs)


def supply_functions() -> None:
    """Tell LLVM of numba's own C functions, for code that needs more than the process's mathematics library."""
    context = registry.cpu_target.target_context
    context.refresh()
    rtsys.initialize(context)
