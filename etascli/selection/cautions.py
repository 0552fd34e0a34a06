"""Warnings about a selection: one that the map distorts, or whose magnitudes were rounded in two ways."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import mixed_precision
from etascli.errors import InputError
from etascli.geometry import plane

# Relative distance errors at which a projection earns a warning, and at which the default is refused.
_DISTORTED, _TOO_DISTORTED = 0.02, 0.5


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


def too_large(cause: str) -> InputError:
    return InputError(
        f"{cause}, too much for one map projection. Give a smaller --region (a box is WEST,EAST,SOUTH,NORTH), "
        "or fit time alone with --space-kernel none."
    )


def map_notes(observed: Observed, *, chosen: bool) -> list[str]:
    """Warnings about distances that the projection gets wrong."""
    region, sources = observed.region, observed.sources
    if region is None or region.projection is None or sources.x is None or sources.y is None:
        return []
    region.refuse_pole()
    error = region.distance_error()
    if error > (10.0 if chosen else _TOO_DISTORTED):
        raise too_large(f"Distances in the region would be wrong by up to {min(error, 99.0):.0%}")
    notes = []
    if error > _DISTORTED:
        remedy = "The default --projection is usually truer" if chosen else "A smaller --region has less"
        notes.append(f"The projection distorts distances in the region by up to {error:.1%}. {remedy}.")
    x, y = observed.xy
    centre = region.outline.centroid
    farthest = np.argsort(plane.distance(x, y, centre.x, centre.y))[-8:]
    beyond = region.projection.distance_error(region.unwrap(sources.x[farthest]), sources.y[farthest])
    if beyond > error + _DISTORTED:
        notes.append(
            f"Some sources lie so far outside the region that distances there are wrong by up to "
            f"{min(beyond, 99.0):.0%}. Cut them with --source-buffer KM."
        )
    return notes
