"""A part of a fit's region, in which a forecast counts its events."""

from typing import Any

from etascli.catalog.domain import Domain
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.geometry.shapes import as_geometry, box, settle_long_edges
from etascli.records import replace

Given = tuple[float, float, float, float] | dict[str, Any]


def narrowed(domain: Domain, given: Given) -> tuple[Domain, list[str]]:
    """The domain on that part of its region, in the same plane, and warnings."""
    whole = domain.to_region()
    assert whole is not None
    geometry = given if isinstance(given, dict) else box(*given, geographic=domain.geographic)
    geometry, notes = (
        settle_long_edges(geometry) if domain.geographic and geometry is given else (geometry, [])
    )
    asked = Region(geometry, geographic=domain.geographic)
    shape = whole.overlap(asked)
    share = shape.area / asked.shape.area
    if share < 1e-9:
        west, south, east, north = whole.shape.bounds
        raise InputError(
            f"--region lies outside the fit's region, which spans {west:g},{east:g},{south:g},{north:g}. "
            "Give a part of that as WEST,EAST,SOUTH,NORTH, or fit a larger one."
        )
    shape = shape.geoms[0] if len(shape.geoms) == 1 else shape
    part = replace(domain, region=as_geometry(shape, geographic=domain.geographic))
    if share > 0.999:
        return part, notes
    return part, [
        *notes,
        f"Only {100 * share:.3g}% of --region lies in the fit's region. The forecast leaves out the rest.",
    ]
