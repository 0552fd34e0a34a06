"""Arrays to and from Arrow by their buffers.

pyarrow's own converters import pandas wherever it is installed, which takes longer than most reads.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from etascli.arrays import Bools, Ints

Arrow: TypeAlias = Any


def from_texts(texts: Iterable[str]) -> Arrow:
    """An Arrow string array."""
    encoded = [text.encode("utf-8", "replace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, dtype=np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def text(value: str) -> Arrow:
    """An Arrow string scalar."""
    return from_texts([value])[0]


def from_numpy(values: NDArray[Any], valid: Bools | None = None) -> Arrow:
    """An Arrow array of numbers or booleans, null where not `valid`."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, pa.py_buffer(data)])


def whole(array: Arrow) -> Arrow:
    """A chunked array in one piece."""
    if not isinstance(array, pa.ChunkedArray):
        return array
    if array.num_chunks == 1:
        return array.chunk(0)
    return pa.concat_arrays(array.chunks) if array.num_chunks else pa.nulls(0, array.type)


def to_numpy(array: Arrow, dtype: type[np.generic], null: float = 0) -> NDArray[Any]:
    """A copy of an Arrow array whose items are of `dtype`, with `null` for its nulls."""
    parts = [np.empty(0, dtype)]
    for chunk in array.chunks if isinstance(array, pa.ChunkedArray) else [array]:
        if not len(chunk):
            continue
        valid, data = chunk.buffers()[:2]
        span = slice(chunk.offset, chunk.offset + len(chunk))
        part = _bits(data)[span] if dtype is np.bool_ else np.frombuffer(data, dtype, span.stop)[span]
        parts.append(np.where(_bits(valid)[span], part, dtype(null)) if chunk.null_count else part)  # type: ignore[call-arg]
    return np.concatenate(parts)


def characters(strings: Arrow) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """The bytes of a string array, and where each string starts and the last one ends in them."""
    _, offsets, data = strings.buffers()
    if not len(strings) or data is None:
        return np.empty(0, np.uint8), np.zeros(len(strings) + 1, np.int32)
    starts = np.frombuffer(offsets, np.int32, strings.offset + len(strings) + 1)[strings.offset :]
    return np.frombuffer(data, np.uint8, starts[-1]), starts


def distinct(strings: Arrow) -> tuple[list[str], Ints]:
    """The distinct strings, and each item's index into them."""
    coded = strings.dictionary_encode()
    return coded.dictionary.to_pylist(), to_numpy(coded.indices, np.int32)


def _bits(buffer: Arrow) -> Bools:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little").view(bool)
