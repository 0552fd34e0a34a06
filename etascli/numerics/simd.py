"""Vectors of doubles for the loops. `intrinsics` says what each operation does, and is imported only to compile."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from etascli.numerics.loop_types import Deferred
from etascli.numerics.processor import LANES


def _intrinsic(name: str, *arguments: Any, **options: Any) -> Any:
    def make() -> Any:
        import etascli.numerics.intrinsics

        found = getattr(etascli.numerics.intrinsics, name)
        return found(*arguments, **options) if arguments else found

    return Deferred(make)


load, load_blocks, store, prefetch = map(_intrinsic, ("load", "load_blocks", "store", "prefetch"))
splat, where_positive, larger, total = map(_intrinsic, ("splat", "where_positive", "larger", "total"))
exp, log2_and_inverse = map(_intrinsic, ("exp", "log2_and_inverse"))


def product_sums(pairs: list[tuple[int, int]], stride: int, *, leading: bool) -> Any:
    return _intrinsic("product_sums", pairs, stride, leading=leading)


def aligned(*shape: int, zeroed: bool = True) -> Any:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 8) if zeroed else np.empty(size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(shape)


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES
