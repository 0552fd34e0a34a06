"""The processor that the loops are compiled for, and the size of its vectors."""

from __future__ import annotations

import functools
import os
from typing import Any

import llvmlite.binding as llvm


def cpu_name() -> str:
    return os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()


@functools.cache
def cpu_features() -> str:
    """The instruction sets that the code is compiled for, as LLVM spells them. numba's variables are obeyed."""
    if "NUMBA_CPU_FEATURES" in os.environ or cpu_name() == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return ""
    if os.environ.get("NUMBA_ENABLE_AVX", "").strip() == "0":
        features.update({name: False for name in features if name.startswith("avx")})
    return features.flatten()


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # As numba sets them for its own code.
    reloc = (
        "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    )
    return target.create_target_machine(cpu_name(), cpu_features(), 3, reloc, "jitdefault", jit=True)


# Doubles in one register.
WIDTH = 8 if "+avx512f" in cpu_features() else 4
# Doubles in one vector. Several registers at once hide the latency of the polynomials.
LANES = 4 * WIDTH
# Doubles in one cache line.
BLOCK = 8
