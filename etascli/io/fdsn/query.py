"""What is asked of a service: the URLs, and the exact cut that is made afterwards."""

from __future__ import annotations

import math
from typing import Any
from urllib.parse import urlencode

import msgspec
import numpy as np

from etascli.arrays import Bools
from etascli.catalog.clock import format_time, parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.geometry.region import Region
from etascli.geometry.shapes import box, settle_long_edges
from etascli.io.fdsn.services import QUERY_PATH

SECONDS_A_DAY = 86_400
# Services compare unrounded values, some strictly, and then print rounded ones. So a little more is asked for.
_MAGNITUDE_MARGIN, _DEGREE_MARGIN = 0.1, 0.01
Limits = dict[str, float]


class Query(msgspec.Struct, frozen=True, kw_only=True):
    """The events wanted. `end` is exclusive, and None is the time of each download."""

    service: str
    format: str
    start: str
    end: str | None = None
    mc: float | None = None
    region: tuple[float, float, float, float] | dict[str, Any] | None = None

    @property
    def window(self) -> tuple[float, float]:
        end = math.inf if self.end is None else parse_time(self.end, True, "--end")
        return parse_time(self.start, True, "--start"), end

    def to_region(self) -> Region | None:
        if self.region is None:
            return None
        given = self.region
        geometry = settle_long_edges(given)[0] if isinstance(given, dict) else box(*given, geographic=True)
        return Region(geometry, geographic=True)

    def limits(self) -> list[Limits]:
        """The parameters other than time. Few services take a box across 180°, so that is two."""
        common = {} if self.mc is None else {"minmagnitude": self.mc - _MAGNITUDE_MARGIN}
        if (region := self.to_region()) is None:
            return [common]
        west, south, east, north = np.array(region.shape.bounds) + _DEGREE_MARGIN * np.array([-1, -1, 1, 1])
        common |= {"minlatitude": max(south, -90), "maxlatitude": min(north, 90)}
        if east - west >= 360:
            return [common]
        west, east = (edge - 360 * math.floor((west + 180) / 360) for edge in (west, east))
        spans = [(west, east)] if east <= 180 else [(west, 180), (-180, east - 360)]
        return [common | {"minlongitude": low, "maxlongitude": high} for low, high in spans]

    def url(self, limits: Limits, first: int, last: int) -> str:
        """The request for the seconds since 1970 from `first` to `last`, both included."""
        start, end = (format_time(second / SECONDS_A_DAY, True)[:19] for second in (first, last))
        numbers = {name: f"{value:z.6f}".rstrip("0").rstrip(".") for name, value in limits.items()}
        parameters = {"starttime": start, "endtime": end, **numbers, "format": self.format}
        if "isc.ac.uk" in self.service:  # else it gives only its own mb and MS, and nobody's Mw
            parameters["includeallmagnitudes"] = "true"
        return f"{self.service}{QUERY_PATH}?{urlencode(parameters, safe=':')}"

    def holds(self, events: Catalog) -> Bools:
        """Which events are wanted, by the values that the service printed."""
        start, end = self.window
        wanted = (events.time >= start) & (events.time < end)
        if self.mc is not None:
            wanted &= events.magnitude >= self.mc - TOLERANCE
        if (region := self.to_region()) is not None and events.x is not None and events.y is not None:
            wanted &= region.contains(events.x, events.y)
        return wanted
