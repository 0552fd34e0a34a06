"""What the configs of every process share: overrides, the window, the region and the magnitudes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import msgspec

from etascli import progress
from etascli.catalog.clock import parse_time
from etascli.catalog.domain import Domain, stamp
from etascli.errors import InputError
from etascli.geometry.region import Region, box, settle_long_edges
from etascli.io.geojson import read_region
from etascli.io.settings import spelled
from etascli.model.magnitudes import GutenbergRichter
from etascli.simulation import schema
from etascli.simulation.branching import MAX_EVENTS


def merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`table` with `changes`. Parameters, series and covariates are replaced one by one."""
    found, changes = spelled(table), spelled(changes)
    if isinstance(found.get("parameters"), dict) and isinstance(changes.get("parameters"), dict):
        for twins in ({"K", "kappa0"}, {"mu", "background_rate"}):
            if twins & set(changes["parameters"]):
                found["parameters"] = {n: v for n, v in found["parameters"].items() if n not in twins}
    if isinstance(changes.get("series"), dict) and "temperature" in changes["series"]:
        found.pop("temperature", None)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(found.get(key), dict) and key != "region"
        found[key] = found[key] | value if both else value
    return found


def window(
    start: str | float | None, end: str | float | None, dated: bool | None = None
) -> tuple[float, float, bool]:
    """Start and end in days, and whether they were dates. Plain days start at 0 by default."""
    if end is None:
        raise InputError("the key 'end' is missing. Give a date, or a number of days.")
    if dated is None:
        dated = any(_is_date(time) for time in (start, end))
    if start is None and dated:
        raise InputError("the key 'start' is missing. Give a date.")
    first, last = parse_time(start or 0.0, dated, "start"), parse_time(end, dated, "end")
    if first >= last:
        raise InputError(f"start, {start or 0}, is not before end, {end}. Swap or mend them.")
    return first, last, dated


def _is_date(time: str | float | None) -> bool:
    try:
        float(time or 0)
    except ValueError:
        return True
    return False


def domain_of(settings: schema.Space) -> Domain:
    """The window, region and Mc."""
    start, end, dated = window(settings.start, settings.end)
    region, geographic = None, not settings.planar and settings.region is not None
    if settings.region is not None:
        given = read_region(settings.region)
        if geographic and not isinstance(given, dict) and max(map(abs, given[2:])) > 90:
            raise InputError("the region lies beyond latitudes ±90°. If it is x and y, add planar = true.")
        geometry = given if isinstance(given, dict) else box(*given, geographic=geographic)
        geometry, notes = settle_long_edges(geometry) if geographic else (geometry, [])
        for note in notes:
            progress.warn(note)
        region = Region(geometry, geographic=geographic, projection=settings.projection)
        region.refuse_pole()
    return Domain(
        mc=settings.mc,
        start=stamp(start, dated),
        end=stamp(end, dated),
        region=None if region is None else msgspec.json.decode(msgspec.json.encode(region.geometry)),
        geographic=geographic,
        projection=region.projection.definition if region and region.projection else None,
    )


def shared(settings: schema.CatalogSettings, law: GutenbergRichter) -> dict[str, Any]:
    """The fields that every process has. `law` holds the magnitudes' defaults."""
    magnitudes = GutenbergRichter(
        settings.b_value or law.b_value,
        law.mc,
        law.max_magnitude if settings.max_magnitude is None else settings.max_magnitude,
        law.bin_width if settings.magnitude_bin is None else settings.magnitude_bin,
        settings.corner_magnitude,
        law.bin_origin if settings.magnitude_bin is None else 0.0,
    )
    return {
        "magnitudes": magnitudes,
        "max_events": settings.max_events or MAX_EVENTS,
        "decimals": settings.decimals,
    }
