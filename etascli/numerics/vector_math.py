"""LLVM code for exp and log on vectors of doubles, good to about 1e-11.

Each function comes twice: from bit tricks and a polynomial, for any processor, and with AVX-512's own
instructions, whose 16-entry tables in registers allow a shorter polynomial.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

DOUBLE, LONG, INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
FUSE = ("contract",)
# Below this exp gives 0, which keeps slow subnormal numbers out of later products.
_UNDERFLOW = -500.0
_LOG2 = math.log(2)
# AVX-512's arguments for "every lane" and "the current rounding".
_ALL, _CURRENT = ir.IntType(8)(255), INT(4)


def doubles(value: float, lanes: int) -> Any:
    return ir.Constant(ir.VectorType(DOUBLE, lanes), [float(value)] * lanes)


def lanes_of(builder: Any, a: Any, b: Any, picks: Iterable[int]) -> Any:
    """The chosen lanes of two vectors laid end to end."""
    chosen = list(picks)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(chosen)), chosen))


def joined(builder: Any, parts: list[Any]) -> Any:
    """Vectors of one length laid end to end. Their number is a power of 2."""
    while len(parts) > 1:
        whole = range(2 * parts[0].type.count)
        parts = [lanes_of(builder, a, b, whole) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _bits(value: float) -> int:
    return struct.unpack("<q", struct.pack("<d", value))[0]


class _Code:
    """Shorthand for writing instructions on vectors like `x`. A number stands for a vector of it."""

    def __init__(self, builder: Any, x: Any) -> None:
        self.builder, self.lanes = builder, x.type.count

    def _vector(self, value: Any) -> Any:
        if isinstance(value, int):
            return ir.Constant(ir.VectorType(LONG, self.lanes), [value] * self.lanes)
        return doubles(value, self.lanes) if isinstance(value, float) else value

    def __call__(self, instruction: str, a: Any, b: Any) -> Any:
        return getattr(self.builder, instruction)(self._vector(a), self._vector(b))

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        product = self.builder.fmul(self._vector(a), self._vector(b), flags=FUSE)
        return self.builder.fadd(product, self._vector(c), flags=FUSE)

    def bits(self, x: Any) -> Any:
        return self.builder.bitcast(x, ir.VectorType(LONG, self.lanes))

    def number(self, bits: Any) -> Any:
        return self.builder.bitcast(bits, ir.VectorType(DOUBLE, self.lanes))

    def polynomial(self, x: Any, function: Callable[[Any], Any], low: float, high: float, degree: int) -> Any:
        """Horner's rule for a function's Chebyshev interpolant, which is close to its best polynomial."""
        series = np.polynomial.Chebyshev.interpolate(function, degree, domain=[low, high])
        value, *others = series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()
        for coefficient in others:
            value = self.fma(value, x, coefficient)
        return value

    def avx512(self, name: str, *arguments: Any) -> Any:
        """An AVX-512 instruction on each register of the vectors. Other arguments go to each as they are."""
        parts = []
        for first in range(0, self.lanes, 8):
            picks = range(first, first + 8)
            own = [
                lanes_of(self.builder, a, a, picks) if getattr(a.type, "count", 0) == self.lanes else a
                for a in arguments
            ]
            kind = ir.FunctionType(ir.VectorType(DOUBLE, 8), [a.type for a in own])
            function = cgutils.get_or_insert_function(
                self.builder.module, kind, f"llvm.x86.avx512.{name}.pd.512"
            )
            parts.append(self.builder.call(function, own))
        return joined(self.builder, parts)

    def look_up(self, table: Any, index: Any) -> Any:
        """Entries of a table of 16, by the lowest four bits of each index."""
        low, high = (ir.Constant(ir.VectorType(DOUBLE, 8), half.tolist()) for half in np.split(table, 2))
        return self.avx512("vpermi2var", low, index, high)


def emit_exp(builder: Any, x: Any, *, avx512: bool) -> Any:
    code, parts = _Code(builder, x), 16 if avx512 else 1
    # Adding this rounds x / log 2 to a multiple n of 1 / parts, and leaves n · parts in the low bits.
    magic = 1.5 * 2.0**52 / parts
    shifted = code.fma(x, 1 / _LOG2, magic)
    n = code("fsub", shifted, magic)
    reach = _LOG2 / (2 * parts)
    rest = code.polynomial(code.fma(n, -_LOG2, x), np.exp, -reach, reach, 4 if avx512 else 8)
    if avx512:
        mantissa = code("fmul", rest, code.look_up(2 ** (np.arange(16) / 16), code.bits(shifted)))
        result = code.avx512("mask.scalef", mantissa, n, mantissa, _ALL, _CURRENT)
    else:
        result = code.number(code("add", code.bits(rest), code("shl", code.bits(shifted), 52)))
    vanishes = builder.fcmp_ordered("<", x, doubles(_UNDERFLOW, code.lanes))
    return builder.select(vanishes, doubles(0.0, code.lanes), result)


def emit_log2_and_inverse(builder: Any, x: Any, *, avx512: bool) -> tuple[Any, Any]:
    """log2(x / √2) and 1 / x, where x = 2^n · m with m from 1 to 2."""
    code = _Code(builder, x)
    if avx512:
        n = code.avx512("mask.getexp", x, x, _ALL, _CURRENT)
        m = code.avx512("mask.getmant", x, INT(0), x, _ALL, _CURRENT)
        index, centres = code("lshr", code.bits(x), 48), 1 + (np.arange(16) + 0.5) / 16
        r = code.fma(m, code.look_up(1 / centres, index), -1.0)
        ratio = code.polynomial(
            r, lambda r: sum((-r) ** k / (k + 1) for k in range(12)) / _LOG2, -1 / 33, 1 / 33, 4
        )
        return code.fma(r, ratio, code("fadd", n, code.look_up(np.log2(centres) - 0.5, index))), code(
            "fdiv", 1.0, x
        )
    m = code.number(code("or_", code("and_", code.bits(x), 2**52 - 1), _bits(1.0)))
    n = code("fsub", code.number(code("or_", code("lshr", code.bits(x), 52), _bits(2.0**52))), 2.0**52 + 1023)
    # log(m / √2) = 2 atanh(s) where s = (m − √2) / (m + √2). One division serves s and the inverse.
    above = code("fadd", m, math.sqrt(2))
    both = code("fdiv", 1.0, code("fmul", above, x))
    s = code.fma(code("fmul", x, both), -math.sqrt(8), 1.0)
    ratio = code.polynomial(
        code("fmul", s, s),
        lambda z: 2 * sum(z**k / (2 * k + 1) for k in range(14)) / _LOG2,
        0.0,
        (3 - 8**0.5) ** 2,
        4,
    )
    return code.fma(s, ratio, n), code("fmul", above, both)
