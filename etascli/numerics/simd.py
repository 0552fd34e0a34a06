"""Vectors of doubles for numba, with an exponential and a logarithm that stay in vector registers.

numba's own exp and log are calls to the C library, which stop a loop from vectorising. Here a vector
is an LLVM value, which the compiler splits over whatever registers the processor has. Both functions
are good to about 1e-13, relative.
"""

from __future__ import annotations

import math
import operator
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from etascli.numerics.jit import cpu_features

# Doubles in one register.
WIDTH = 8 if "+avx512f" in cpu_features() else 4
# Doubles in one vector. Several registers at once hide the latency of the polynomials.
LANES = int(__import__("os").environ.get("LANES", 32 if WIDTH == 8 else 16))

_DOUBLE, _LONG, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_FUSE = ("contract",)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="etascli.Vector")


_vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, LANES))


def _doubles(value: float, lanes: int = LANES) -> Any:
    return ir.Constant(ir.VectorType(_DOUBLE, lanes), [float(value)] * lanes)


def _longs(value: int) -> Any:
    return ir.Constant(ir.VectorType(_LONG, LANES), [value] * LANES)


def _bits(value: float) -> int:
    return struct.unpack("<q", struct.pack("<d", value))[0]


def _spread(builder: Any, value: Any) -> Any:
    """A vector as it is, or a double copied into every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(_doubles(0.0), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, LANES), None))


def _define_operator(symbols: Sequence[Any], instruction: str) -> None:
    pairs = [(_vector, _vector), (_vector, types.float64), (types.float64, _vector)]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, a) for a in args), flags=_FUSE)

    for symbol in symbols:
        type_callable(symbol)(lambda context: lambda a, b: _vector if (a, b) in pairs else None)
        for pair in pairs:
            lower_builtin(symbol, *pair)(lower)


_define_operator([operator.add, operator.iadd], "fadd")
_define_operator([operator.sub, operator.isub], "fsub")
_define_operator([operator.mul, operator.imul], "fmul")


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int = LANES) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(_DOUBLE, lanes).as_pointer())


def _polynomial(
    builder: Any, x: Any, function: Callable[[Any], Any], low: float, high: float, degree: int
) -> Any:
    """Horner's rule for the Chebyshev interpolant of a function, which is close to its best polynomial."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain=[low, high])
    highest, *others = series.convert(kind=np.polynomial.Polynomial).coef[::-1]
    value = _doubles(highest)
    for coefficient in others:
        value = builder.fadd(builder.fmul(value, x, flags=_FUSE), _doubles(coefficient), flags=_FUSE)
    return value


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """LANES doubles of a contiguous array, from a flat index. The array must reach that far."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _vector(array, types.int64), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _vector), lower


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    return _vector(types.float64), lambda context, builder, signature, args: _spread(builder, args[0])


@intrinsic
def where_positive(typing: Any, test: Any, yes: Any, no: Any) -> Any:
    """Lane by lane: `yes` where `test` > 0, else the double `no`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], _doubles(0.0))
        return builder.select(positive, args[1], _spread(builder, args[2]))

    return _vector(_vector, _vector, types.float64), lower


def _sum_lanes(builder: Any, value: Any) -> Any:
    while value.type.count > 1:
        half = value.type.count // 2
        picks = (ir.Constant(ir.VectorType(_INT, half), list(range(k, k + half))) for k in (0, half))
        value = builder.fadd(*(builder.shuffle_vector(value, value, pick) for pick in picks))
    return builder.extract_element(value, _INT(0))


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(_vector), lambda context, builder, signature, args: _sum_lanes(builder, args[0])


@intrinsic
def exp(typing: Any, value: Any) -> Any:
    """e^x for x below 709. Below −500 it is 0, which keeps slow subnormal numbers out of later products."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (x,) = args
        # Adding 1.5 · 2^52 rounds to a whole number n, and leaves n in the low bits.
        magic = _doubles(1.5 * 2.0**52)
        shifted = builder.fadd(builder.fmul(x, _doubles(1 / math.log(2)), flags=_FUSE), magic, flags=_FUSE)
        whole = builder.fmul(builder.fsub(shifted, magic), _doubles(math.log(2)), flags=_FUSE)
        rest = builder.fsub(x, whole, flags=_FUSE)
        mantissa = _polynomial(builder, rest, np.exp, -math.log(2) / 2, math.log(2) / 2, 9)
        longs = _longs(0).type
        exponent = builder.shl(builder.bitcast(shifted, longs), _longs(52))
        result = builder.bitcast(builder.add(builder.bitcast(mantissa, longs), exponent), x.type)
        return builder.select(builder.fcmp_ordered("<", x, _doubles(-500.0)), _doubles(0.0), result)

    return _vector(_vector), lower


def _atanh_ratio(z: Any) -> Any:
    """2 atanh(s) / s as a function of z = s²."""
    return 2 * sum(z**k / (2 * k + 1) for k in range(14))


@intrinsic
def log_and_inverse(typing: Any, value: Any) -> Any:
    """log x and 1 / x for a positive normal x, from one division."""
    pair = types.UniTuple(_vector, 2)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (x,) = args
        # x = 2^n · m with m between √½ and √2, and log m = 2 atanh((m − 1) / (m + 1)).
        root = _bits(math.sqrt(0.5))
        bits = builder.add(builder.bitcast(x, _longs(0).type), _longs(_bits(1.0) - root))
        m = builder.bitcast(builder.add(builder.and_(bits, _longs(2**52 - 1)), _longs(root)), x.type)
        biased = builder.bitcast(builder.or_(builder.lshr(bits, _longs(52)), _longs(_bits(2.0**52))), x.type)
        n = builder.fsub(biased, _doubles(2.0**52 + 1023))
        above = builder.fadd(m, _doubles(1.0))
        both = builder.fdiv(_doubles(1.0), builder.fmul(above, x))
        s = builder.fmul(builder.fmul(builder.fsub(m, _doubles(1.0)), x), both)
        ratio = _polynomial(builder, builder.fmul(s, s), _atanh_ratio, 0.0, (3 - math.sqrt(8)) ** 2, 5)
        whole = builder.fmul(n, _doubles(math.log(2)))
        log = builder.fadd(builder.fmul(s, ratio, flags=_FUSE), whole, flags=_FUSE)
        return context.make_tuple(builder, pair, [log, builder.fmul(above, both)])

    return pair(_vector), lower


def product_sums(pairs: Sequence[tuple[int, int]], stride: int, *, leading: bool) -> Any:
    """Make `add(weights, rows, a, b, count, sums)`, which keeps all its running sums in registers.

    For each (i, j) in `pairs` it adds Σ weights · rows[a + i] · rows[b + j] over the first `count`
    columns to sums[a + i, b + j]. Rows are `stride` long and `count` is a multiple of LANES. With
    `leading`, a and b are 0 and row 0 is known to hold ones.
    """

    @intrinsic
    def add(typing: Any, weights: Any, rows: Any, a: Any, b: Any, count: Any, sums: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            running = [cgutils.alloca_once_value(builder, _doubles(0.0, WIDTH)) for _ in pairs]
            with cgutils.for_range_slice(builder, _LONG(0), args[4], _LONG(WIDTH)) as (column, _):

                def row(first: Any, offset: int) -> Any:
                    start = builder.mul(builder.add(first, _LONG(offset)), _LONG(stride))
                    at = _address(context, builder, rows, args[1], builder.add(start, column), WIDTH)
                    return _doubles(1.0, WIDTH) if leading and offset == 0 else builder.load(at, align=8)

                weight = builder.load(_address(context, builder, weights, args[0], column, WIDTH), align=8)
                left = {i: row(args[2], i) for i, _ in pairs}
                right = {j: left[j] if leading else row(args[3], j) for _, j in pairs}
                weighted = {j: builder.fmul(weight, value) for j, value in right.items()}
                for slot, (i, j) in zip(running, pairs, strict=True):
                    term = builder.fmul(left[i], weighted[j], flags=_FUSE)
                    builder.store(builder.fadd(builder.load(slot), term, flags=_FUSE), slot)
            table = context.make_array(sums)(context, builder, args[5])
            for slot, (i, j) in zip(running, pairs, strict=True):
                index = [builder.add(args[2], _LONG(i)), builder.add(args[3], _LONG(j))]
                cell = cgutils.get_item_pointer(context, builder, sums, table, index)
                builder.store(builder.fadd(builder.load(cell), _sum_lanes(builder, builder.load(slot))), cell)
            return context.get_dummy_value()

        return types.none(weights, rows, types.int64, types.int64, types.int64, sums), lower

    return add


def aligned(*shape: int) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(shape)


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES
