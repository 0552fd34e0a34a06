"""Vectors of doubles for the loops. `intrinsics` defines each operation, and is imported only to compile."""

from __future__ import annotations

import functools
import math
import os
from typing import Any

import llvmlite.binding as llvm
import numpy as np


@functools.cache
def cpu_features() -> str:
    """The instruction sets that the code is compiled for, as LLVM spells them. numba's variables are obeyed."""
    if "NUMBA_CPU_FEATURES" in os.environ or os.environ.get("NUMBA_CPU_NAME") == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return ""
    if os.environ.get("NUMBA_ENABLE_AVX", "").strip() == "0":
        features.update({name: False for name in features if name.startswith("avx")})
    return features.flatten()


# Doubles in one register.
WIDTH = 8 if "+avx512f" in cpu_features() else 4
# Doubles in one vector. Several registers at once hide the latency of the polynomials.
LANES = 4 * WIDTH
# Doubles in one cache line.
BLOCK = 8

# The operations that numba has yet to learn, each with the name and the options of its definition.
undefined: list[tuple[Any, str, dict[str, Any]]] = []


def operation(name: str, **options: Any) -> Any:
    """What a loop calls for the function of this name in `intrinsics`."""

    def call(*_: Any) -> Any:
        raise TypeError(f"{name} works only inside a compiled loop")

    undefined.append((call, name, options))
    return call


load, load_blocks, store, prefetch = map(operation, ("load", "load_blocks", "store", "prefetch"))
splat, where_positive, larger, total = map(operation, ("splat", "where_positive", "larger", "total"))
exp, log2_and_inverse = map(operation, ("exp", "log2_and_inverse"))


def aligned(*shape: int, zeroed: bool = True) -> Any:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 8) if zeroed else np.empty(size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(shape)


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES
