"""Warnings about a selection: one that the map distorts, or whose magnitudes were rounded in two ways."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import mixed_precision
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.geometry.sphere import km_between

# Relative distance errors at which a projection earns a warning, and at which it is refused.
_DISTORTED, _TOO_DISTORTED = 0.02, 10.0
_STRAYS = 0.02


def precision_notes(events: Catalog) -> list[str]:
    """A warning where magnitudes were rounded in two ways, or not as the user says."""
    share, fine = mixed_precision(events.magnitude)
    if share and events.bin_width in (None, 0.1 if share >= 0.5 else fine):
        return [
            f"The magnitudes mix precisions: about {share:.0%} are rounded to 0.1, and the others "
            f"{f'to {fine:g}' if fine else 'not at all'}. The b-value allows for that, but simulations use one "
            f"bin, {events.magnitude_bin():g}. If the precision changed on a date, start after it."
        ]
    if events.bin_width is not None and len(events) >= 50:
        shown = replace(events, bin_width=None).magnitude_bin()
        if abs(shown - events.bin_width) > 0.015:
            return [
                f"--bin-width is {events.bin_width:g}, but the magnitudes look "
                f"{f'rounded to {shown:g}' if shown else 'continuous'}. A wrong bin biases the b-value."
            ]
    return []


def refuse_strays(x: Floats, y: Floats, region: Region) -> None:
    """Refuse the box of some events if it is the sphere's only for a few of them, which are then likely mistyped."""
    away = km_between(x, y, np.median(region.unwrap(x)), np.median(y))
    rest = float(np.quantile(away, 1 - _STRAYS))
    if (strays := away > max(10 * rest, 2000)).any():
        raise InputError(
            f"The region would stretch far beyond the other events for {strays.sum():,} of them, as at longitude "
            f"{x[away.argmax()]:g}, latitude {y[away.argmax()]:g}. Check for a swap or a lost sign, or give --region."
        )


def map_notes(observed: Observed) -> list[str]:
    """Warnings about distances that the projection gets wrong."""
    region, sources = observed.region, observed.sources
    if region is None or region.projection is None or region.curved or sources.x is None or sources.y is None:
        return []
    if region.goes_round or (error := region.distance_error()) > _TOO_DISTORTED:
        raise InputError(
            "The region is too much for one map projection. Omit --projection, and it lies on a sphere."
        )
    remedy = "Without --projection, and with the default background, it lies on a sphere"
    notes = [f"The projection distorts distances in the region by up to {error:.1%}. {remedy}."] * (
        error > _DISTORTED
    )
    x, y = observed.xy
    centre = region.outline.centroid
    farthest = np.argsort(region.space.distance(x, y, centre.x, centre.y))[-8:]
    beyond = region.projection.distance_error(region.unwrap(sources.x[farthest]), sources.y[farthest])
    if beyond > error + _DISTORTED:
        notes.append(
            f"Some sources lie so far outside the region that distances there are wrong by up to "
            f"{min(beyond, 99.0):.0%}. Cut them with --source-buffer KM."
        )
    return notes
