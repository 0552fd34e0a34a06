"""A catalog of events, as read or simulated."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog import magnitudes
from etascli.catalog.clock import as_datetimes
from etascli.errors import InputError
from etascli.tabular import Tabular


@dataclass(frozen=True, eq=False)
class Catalog(Tabular):
    """Events in time order.

    `time` is in days: since 1970-01-01 UTC where `dated`, else as the user gave it. `x` and `y` are
    longitude (−180 to 180) and latitude where `geographic`, else planar; a catalog without places has
    None. `depth` is in km, NaN where unknown. `columns` holds every other column under its own name,
    as numbers (NaN where blank) or as text. `notes` says what the reader left out or assumed.
    `bin_width` is the step to which magnitudes were rounded, where the user has stated it. `complete_from` and
    `complete_until` say for which time the catalog was compiled, where that is known.
    """

    time: Floats
    magnitude: Floats
    x: Floats | None = None
    y: Floats | None = None
    depth: Floats | None = None
    dated: bool = False
    geographic: bool = False
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    paths: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    bin_width: float | None = None
    complete_from: float | None = None
    complete_until: float | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def name(self) -> str:
        """What to call this catalog in a message."""
        return ", ".join(self.paths) or "the catalog"

    def magnitude_bin(self) -> float:
        """The stated `bin_width`, or else the one that these events' magnitudes show."""
        return magnitudes.bin_width(self.magnitude) if self.bin_width is None else self.bin_width

    def check(self) -> None:
        """Refuse a catalog, built in Python, that the readers would never give."""
        fields = {"time": self.time, **self.numeric_roles()}
        if any(np.shape(v) != (len(self),) for v in (*fields.values(), *self.columns.values())):
            raise InputError("The catalog's arrays differ in length. Give each one value per event.")
        for name, values in fields.items():
            is_float = isinstance(values, np.ndarray) and values.dtype == np.float64
            if not is_float or (name != "depth" and not np.isfinite(values).all()):
                raise InputError(f"The catalog's {name} is not an array of finite float64 numbers. Mend it.")
        if (np.diff(self.time) < 0).any():
            raise InputError(
                "The catalog is not in time order. Use catalog.take(numpy.argsort(catalog.time))."
            )

    def take(self, rows: Ints | Bools) -> Catalog:
        """The events at `rows`, an index or a mask. They may no longer be all that came in their time."""
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        return replace(
            self,
            time=self.time[index],
            magnitude=self.magnitude[index],
            x=None if self.x is None else self.x[index],
            y=None if self.y is None else self.y[index],
            depth=None if self.depth is None else self.depth[index],
            columns={name: values[index] for name, values in self.columns.items()},
            complete_from=None,
            complete_until=None,
        )

    def before(self, time: float) -> Catalog:
        """The catalog as it stood at a time that it covers."""
        return replace(self.take(self.time < time), complete_from=self.complete_from, complete_until=time)

    def numeric_roles(self) -> dict[str, Floats]:
        """Place, depth and magnitude under the names that exported tables use."""
        x_name, y_name = ("longitude", "latitude") if self.geographic else ("x", "y")
        place = (
            [(y_name, self.y), (x_name, self.x)] if self.geographic else [(x_name, self.x), (y_name, self.y)]
        )
        roles = [*place, ("depth", self.depth), ("magnitude", self.magnitude)]
        return {name: values for name, values in roles if values is not None}

    def exported(self) -> dict[str, Any]:
        """The columns of a table: time, place, depth and magnitude, then the others."""
        columns: dict[str, Any] = {"time": as_datetimes(self.time, self.dated), **self.numeric_roles()}
        for name, values in self.columns.items():
            while name.lower() in map(str.lower, columns):
                name += "_original"
            columns[name] = values
        return columns

    def _table(self) -> dict[str, Any]:
        return self.exported()
