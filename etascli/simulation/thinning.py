"""Thinning (Lewis and Shedler 1979) for the models of Schoenberg (2016), section 5.

These are a uniform, linear or log-linear background, with or without exponential × uniform triggering of
either sign, and a noise that no fitted model knows of. With t counted from the start, the noise is

    uniform    Z(t), uniform from 0 to 1 / t and capped at 1, since it has no bound near t = 0
    spatial    Z(t) W(x), with W uniform from 0 to x
    parity     2 / t while the count of events is odd, and 0 while it is even

It is added to the intensity per unit area, or to the exponent of a log-linear background.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from etascli.arrays import Floats
from etascli.catalog.events import Catalog
from etascli.errors import InputError, attempts
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.numerics.decay import thin
from etascli.simulation.branching import MAX_EVENTS, limit_error
from etascli.simulation.events import on_clock

Noise = Literal["none", "uniform", "spatial", "parity"]
_CODES = {"none": 0, "uniform": 1, "spatial": 1, "parity": 2}
_CHUNK = 1 << 15


def check_thinning(model: EtasModel, noise: Noise) -> None:
    """Refuse a model that only branching can simulate."""
    spec, region = model.spec, model.region
    simple = not spec.triggers or (spec.time_kernel == "exponential" and not model.space_kernel.radial)
    if not simple or spec.series or spec.productivity or spec.has_kernel_background:
        raise InputError(
            "Noise and thinning need the time kernel none, or exponential with the space kernel uniform or none, "
            "and no series, productivity covariates or kernel background. Change the model, or omit them."
        )
    if noise == "parity" and spec.background == "loglinear":
        raise InputError("Parity noise has no bound in an exponent. Use a linear background, or other noise.")
    if noise == "spatial":
        inside = region is not None and not region.geographic and spec.spatial
        if not (inside and region is not None and 0 <= region.shape.bounds[0] < region.shape.bounds[2] <= 1):
            raise InputError("Spatial noise needs a planar region with x from 0 to 1. Give one.")


def _places(model: EtasModel, rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    region = model.region
    if region is None:
        return np.zeros(n), np.zeros(n)
    if region.outline.equals(region.outline.envelope):
        west, south, east, north = region.outline.bounds
        return rng.uniform(west, east, n), rng.uniform(south, north, n)
    return region.sample(rng, n)


def simulate_by_thinning(
    model: EtasModel,
    magnitudes: GutenbergRichter,
    start: float,
    end: float,
    rng: np.random.Generator,
    *,
    noise: Noise = "none",
    dated: bool = False,
    burn_in: float = 0.0,
    max_events: int = MAX_EVENTS,
) -> Catalog:
    """One catalog, without parents. The noise's clock starts with the burn-in."""
    check_thinning(model, noise)
    region, spec, duration = model.region, model.spec, end - start + burn_in
    rate, decay = float(model.rate(np.zeros(1))[0]), float(model.parameters.get("decay", 0.0))
    corners = region.corners.T if region is not None else np.zeros((2, 1))
    peak = rate * float(model.density_at(*corners).max())
    size = int(min(1.2 * peak * model.area * duration + 256, _CHUNK))
    state, parts = np.zeros(3), []
    for _ in attempts("Thinning", 100_000):
        if state[0] >= duration:
            break
        x, y = _places(model, rng, size)
        draws, magnitude = np.ones((4, size)), magnitudes.sample(rng, size)
        rng.standard_exponential(out=draws[0])
        rng.random(out=draws[1:3])
        if noise == "spatial":
            draws[3] = rng.random(size) * x
        jump = model.productivity(Catalog(magnitude, magnitude)) * decay / model.area
        time, keep = np.zeros(size), np.zeros(size, bool)
        thin(
            draws, rate * model.density_at(x, y), peak, model.area, _CODES[noise],
            spec.background == "loglinear", jump, decay, float(duration), state, time, keep,
        )  # fmt: skip
        if state[2] > max_events:
            raise limit_error(model, magnitudes, duration, None, max_events)
        rows = np.flatnonzero(keep & (time >= burn_in))
        parts.append([values[rows] for values in (time, magnitude, x, y)])
    time, magnitude, x, y = (np.concatenate(values) for values in zip(*parts, strict=True))
    events = Catalog(on_clock(time + (start - burn_in), dated), magnitude, dated=dated)
    if region is not None:
        x, y = region.unproject(x, y)
        events = replace(events, x=x, y=y, geographic=region.geographic)
    inside = (events.time >= start) & (events.time < end)
    if region is not None and region.geographic:
        inside &= region.contains(x, y)
    return events if inside.all() else events.take(inside)
