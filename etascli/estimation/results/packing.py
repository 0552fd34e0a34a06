"""Long arrays as text."""

from __future__ import annotations

import base64

import numpy as np

from etascli.arrays import Floats

# Long arrays are stored as little-endian doubles in base64, which is exact and quick.
Packed = str


def pack(values: Floats) -> Packed:
    return base64.b64encode(np.ascontiguousarray(values, "<f8").tobytes()).decode("ascii")


def unpack(text: Packed) -> Floats:
    """The numbers of a packed array."""
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)
