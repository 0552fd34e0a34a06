"""Vectors of doubles for numba, with an exponential and a logarithm that stay in vector registers.

numba's own exp and log are calls to the C library, which stop a loop from vectorising. Here a vector
is an LLVM value, which the compiler splits over whatever registers the processor has.
"""

from __future__ import annotations

import functools
import inspect
import operator
from collections.abc import Sequence
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable

from etascli.numerics.simd import BLOCK, LANES, WIDTH, undefined
from etascli.numerics.vector_math import (
    DOUBLE,
    FUSE,
    INT,
    LONG,
    doubles,
    emit_exp,
    emit_log2_and_inverse,
    joined,
    lanes_of,
)

# numba compiles the code too, and LLVM aborts on an instruction from outside the sets that numba chose.
_AVX512 = WIDTH == 8 and "+avx512f" in (numba.config.CPU_FEATURES or codegen.get_host_cpu_features())
Pairs = Sequence[tuple[int, int]]


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="etascli.Vector")


_vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(DOUBLE, LANES))


def _spread(builder: Any, value: Any) -> Any:
    """A vector as it is, or a double copied into every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(doubles(0.0, LANES), value, INT(0))
    return lanes_of(builder, first, first, [0] * LANES)


def _define_operator(symbols: Sequence[Any], instruction: str) -> None:
    pairs = [(_vector, _vector), (_vector, types.float64), (types.float64, _vector)]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, a) for a in args), flags=FUSE)

    for symbol in symbols:
        type_callable(symbol)(lambda context: lambda a, b: _vector if (a, b) in pairs else None)
        for pair in pairs:
            lower_builtin(symbol, *pair)(lower)


_define_operator([operator.add, operator.iadd], "fadd")
_define_operator([operator.sub, operator.isub], "fsub")
_define_operator([operator.mul, operator.imul], "fmul")
_define_operator([operator.truediv], "fdiv")


def define_operations() -> None:
    """Teach numba those of `simd`. Each function below takes types, and gives a signature and its code."""
    while undefined:
        call, name, options = undefined.pop()
        _define(call, functools.partial(globals()[name], **options))


def _define(call: Any, definition: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return definition(*signature.args)[1](context, builder, signature, args)

    def typer(*kinds: Any) -> Any:
        return definition(*kinds)[0]

    named = [p for p in inspect.signature(definition).parameters.values() if p.default is p.empty]
    typer.__signature__ = inspect.Signature(named)  # type: ignore[attr-defined]
    type_callable(call)(lambda context: typer)
    lower_builtin(call, types.VarArg(types.Any))(lower)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int = LANES) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(DOUBLE, lanes).as_pointer())


def load(array: Any, index: Any) -> Any:
    """LANES doubles of a contiguous array, from a flat index. The array must reach that far."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _vector(array, types.int64), lower


def store(array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _vector), lower


def splat(value: Any) -> Any:
    return _vector(types.float64), lambda context, builder, signature, args: _spread(builder, args[0])


def where_positive(test: Any, yes: Any, no: Any) -> Any:
    """Lane by lane: `yes` where `test` > 0, else the double `no`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], doubles(0.0, LANES))
        return builder.select(positive, args[1], _spread(builder, args[2]))

    return _vector(_vector, _vector, types.float64), lower


def larger(a: Any, b: Any) -> Any:
    """The larger in each lane. `b` may be a double."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        other = _spread(builder, args[1])
        return builder.select(builder.fcmp_ordered(">", args[0], other), args[0], other)

    return _vector(_vector, b if b == _vector else types.float64), lower


def _sum_lanes(builder: Any, value: Any) -> Any:
    while value.type.count > 1:
        half = value.type.count // 2
        value = builder.fadd(*(lanes_of(builder, value, value, range(k, k + half)) for k in (0, half)))
    return builder.extract_element(value, INT(0))


def total(value: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(_vector), lambda context, builder, signature, args: _sum_lanes(builder, args[0])


def exp(value: Any) -> Any:
    """e^x for x below 709; exactly 0 below −500."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit_exp(builder, args[0], avx512=_AVX512)

    return _vector(_vector), lower


def log2_and_inverse(value: Any) -> Any:
    """log2(x / √2) and 1 / x for a positive normal x.

    Callers fold the √2 into a multiplication that they make anyway, which saves instructions here.
    """
    pair = types.UniTuple(_vector, 2)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, pair, emit_log2_and_inverse(builder, args[0], avx512=_AVX512))

    return pair(_vector), lower


def load_blocks(blocks: Any, picks: Any, at: Any, field: Any) -> Any:
    """blocks[picks[at + k], field] for k from 0, end to end until the vector is full. A row holds BLOCK doubles."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fields = builder.extract_value(context.make_array(blocks)(context, builder, args[0]).shape, 1)
        chosen, parts = context.make_array(picks)(context, builder, args[1]).data, []
        for k in range(LANES // BLOCK):
            block = builder.zext(builder.load(builder.gep(chosen, [builder.add(args[2], LONG(k))])), LONG)
            start = builder.mul(builder.add(builder.mul(block, fields), args[3]), LONG(BLOCK))
            parts.append(builder.load(_address(context, builder, blocks, args[0], start, BLOCK), align=8))
        return joined(builder, parts)

    return _vector(blocks, picks, types.int64, types.int64), lower


def prefetch(array: Any, index: Any) -> Any:
    """Start bringing the element at a flat index into the cache. An index outside the array does no harm."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
        call = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(call, [address, INT(0), INT(3), INT(1)])  # to read, for every level, as data
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


def product_sums(
    weights: Any,
    rows: Any,
    a: Any,
    b: Any,
    count: Any,
    sums: Any,
    *,
    pairs: Pairs,
    stride: int,
    leading: bool,
) -> Any:
    """For each (i, j) in `pairs`, add Σ weights · rows[a + i] · rows[b + j] to sums[a + i, b + j].

    The running sums stay in registers. They go over the first `count` columns, a multiple of LANES, of rows
    that are `stride` long. With `leading`, a and b are 0 and row 0 is known to hold ones.
    """

    def sweep(context: Any, builder: Any, args: Any, group: list[tuple[int, int]]) -> None:
        running = [cgutils.alloca_once_value(builder, doubles(0.0, WIDTH)) for _ in group]
        with cgutils.for_range_slice(builder, LONG(0), args[4], LONG(WIDTH)) as (column, _):

            def row(first: Any, offset: int) -> Any:
                start = builder.mul(builder.add(first, LONG(offset)), LONG(stride))
                at = _address(context, builder, rows, args[1], builder.add(start, column), WIDTH)
                return doubles(1.0, WIDTH) if leading and offset == 0 else builder.load(at, align=8)

            weight = builder.load(_address(context, builder, weights, args[0], column, WIDTH), align=8)
            left = {i: row(args[2], i) for i, _ in group}
            right = {j: left[j] if leading else row(args[3], j) for _, j in group}
            weighted = {j: builder.fmul(weight, value) for j, value in right.items()}
            for slot, (i, j) in zip(running, group, strict=True):
                term = builder.fmul(left[i], weighted[j], flags=FUSE)
                builder.store(builder.fadd(builder.load(slot), term, flags=FUSE), slot)
        table = context.make_array(sums)(context, builder, args[5])
        for slot, (i, j) in zip(running, group, strict=True):
            index = [builder.add(args[2], LONG(i)), builder.add(args[3], LONG(j))]
            cell = cgutils.get_item_pointer(context, builder, sums, table, index)
            builder.store(builder.fadd(builder.load(cell), _sum_lanes(builder, builder.load(slot))), cell)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for group in _groups(pairs):
            sweep(context, builder, args, group)
        return context.get_dummy_value()

    return types.none(weights, rows, types.int64, types.int64, types.int64, sums), lower


def _groups(pairs: Pairs) -> list[list[tuple[int, int]]]:
    """The pairs by their j, in groups whose running sums fit in the registers beside their factors."""
    room, columns = 28 if WIDTH == 8 else 13, [j for _, j in pairs]
    groups: list[list[int]] = [[]]
    for j in sorted(set(columns)):
        if sum(map(columns.count, [*groups[-1], j])) > room or (WIDTH < 8 and len(groups[-1]) == 3):
            groups.append([])
        groups[-1].append(j)
    return [[pair for pair in pairs if pair[1] in group] for group in groups]
