"""Several catalogs as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.catalog.events import Catalog


def joined(parts: Sequence[Catalog]) -> Catalog:
    """Catalogs end to end, unsorted. A depth or column that a part lacks is blank there."""
    sizes = [len(part) for part in parts]
    names = dict.fromkeys(name for part in parts for name in part.columns)
    roles = {
        n: stacked([getattr(p, n) for p in parts], sizes) for n in ("time", "magnitude", "x", "y", "depth")
    }
    return replace(
        parts[0], **roles, columns={n: stacked([p.columns.get(n) for p in parts], sizes) for n in names}
    )


def stacked(arrays: Sequence[NDArray[Any] | None], sizes: Sequence[int]) -> Any:
    """The parts of a column as one, blank where a part is None, and as text if any is. None if all are None."""
    if all(array is None for array in arrays):
        return None
    filled = [np.full(n, np.nan) if array is None else array for array, n in zip(arrays, sizes, strict=True)]
    if any(array.dtype.kind in "OU" for array in filled):
        filled = [array if array.dtype.kind in "OU" else _as_text(array) for array in filled]
    return np.concatenate(filled)


def _as_text(numbers: NDArray[Any]) -> NDArray[Any]:
    return np.array(["" if v != v else repr(v).removesuffix(".0") for v in numbers.tolist()], dtype=object)
