"""What a fit stores of wells and maps."""

from __future__ import annotations

from typing import Any

import msgspec

from etascli.catalog.located import Located, MapCovariate, Wells
from etascli.catalog.series import Series
from etascli.estimation.results.packing import Packed, pack, unpack
from etascli.records import as_dict


class StoredPlaces(msgspec.Struct, kw_only=True):
    """`values` holds each well's rate on each of the series' steps, or a map's level at each place."""

    x: Packed
    y: Packed
    values: Packed
    labels: tuple[str, ...] = ()
    lines: list[Packed] = []
    before: float | None = None
    after: float | None = None

    @staticmethod
    def of(driver: Located) -> StoredPlaces:
        own: dict[str, Any] = {
            "x": pack(driver.x),
            "y": pack(driver.y),
            "before": driver.before,
            "after": driver.after,
        }
        if isinstance(driver, Wells):
            return StoredPlaces(**own, values=pack(driver.rates), labels=driver.labels)
        assert isinstance(driver, MapCovariate)
        return StoredPlaces(**own, values=pack(driver.levels), lines=[pack(line) for line in driver.lines])

    def to_located(self, series: Series, geographic: bool) -> Located:
        own: dict[str, Any] = as_dict(series)
        own |= {"x": unpack(self.x), "y": unpack(self.y), "geographic": geographic}
        own |= {"before": self.before, "after": self.after}
        if self.labels:
            return Wells(
                **own,
                labels=self.labels,
                rates=unpack(self.values).reshape(len(self.labels), len(series.values)),
            )
        return MapCovariate(
            **own, levels=unpack(self.values), lines=tuple(unpack(line).reshape(-1, 2) for line in self.lines)
        )
