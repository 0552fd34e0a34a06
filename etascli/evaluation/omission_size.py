"""The two quantities of Schoenberg's Theorem 2: how large an omitted term is beside the rest."""

from dataclasses import replace

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Observed
from etascli.catalog.steps import Steps
from etascli.model.etas import EtasModel
from etascli.model.intensity import Intensity
from etascli.model.offspring import Offspring

_POINTS = 5000


class Size(msgspec.Struct, kw_only=True):
    """f1 is the fitted λ with the term held at its mean, and f2 = λ − f1.

    `integral_share` is ∫ |f2| / ∫ λ, with its Monte Carlo error. `mean_ratio` is the targets' mean |f2 / f1|.
    """

    integral_share: float
    integral_share_se: float
    mean_ratio: float | None


def term_size(
    full: EtasModel,
    held: EtasModel,
    observed: Observed,
    expected_events: float,
    seed: int,
    *,
    only_series: bool,
    rho: Floats | None = None,
) -> Size:
    """Measure f2 = `full` − `held`. Where they differ in series alone, the integral is a sum over steps.

    `rho` is a kernel background that they share, at the targets.
    """
    whole, rest = (Intensity(model, observed.sources, exposure=observed.recorded) for model in (full, held))
    rows = observed.target_rows
    targets = observed.sources.time[rows], whole.x[rows], whole.y[rows]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = float(np.mean(np.abs(whole.at(*targets, rho) / rest.at(*targets, rho) - 1)))
    if only_series and full.parameters.get("kappa0", 0.0) >= 0:
        edges, rates = full.rate_steps(*observed.window)
        difference = Steps(edges, np.abs(rates - held.rate((edges[:-1] + edges[1:]) / 2)))
        total, error = difference.times(observed.exposure).total, 0.0
    else:
        total, error = _distance(whole, rest, observed, np.random.default_rng(seed))
    return Size(
        integral_share=total / expected_events,
        integral_share_se=error / expected_events,
        mean_ratio=ratio if np.isfinite(ratio) else None,
    )


def _distance(
    a: Intensity, b: Intensity, observed: Observed, rng: np.random.Generator
) -> tuple[float, float]:
    """∫ |λ_a − λ_b| and its error. Points are drawn from both intensities, so every weight is bounded."""
    guides = [_unsigned(a), _unsigned(b)]
    drawn = [_draw(guide, observed, rng) for guide in guides]
    points = np.hstack([inside for inside, _ in drawn])
    t, x, y = np.ascontiguousarray(points[:, np.argsort(points[0])])
    values = [a.at(t, x, y), b.at(t, x, y)]
    density = sum(
        (value if guide is own else guide.at(t, x, y)) / mass / 2
        for guide, own, value, (_, mass) in zip(guides, (a, b), values, drawn, strict=True)
    )
    weights = np.zeros(2 * _POINTS)
    np.divide(np.abs(values[0] - values[1]), density, out=weights[: len(t)], where=np.asarray(density) > 0)
    return float(weights.mean()), float(weights.std() / np.sqrt(len(weights)))


def _unsigned(intensity: Intensity) -> Intensity:
    """An intensity that covers this one and can be sampled: itself, unless it is self-correcting."""
    theta = intensity.model.parameters
    if theta.get("kappa0", 0.0) >= 0:
        return intensity
    model = replace(intensity.model, parameters={**theta, "kappa0": -theta["kappa0"]})
    return Intensity(model, intensity.sources, exposure=intensity.exposure)


def _draw(intensity: Intensity, observed: Observed, rng: np.random.Generator) -> tuple[Floats, float]:
    """Rows t, x, y of those draws from λ that fall in the region, and the mass that all were drawn from."""
    model, rate, top = intensity.model, intensity.model.rate_steps(*observed.window), intensity.most_recorded
    offspring = None
    if model.spec.triggers and model.parameters["kappa0"] > 0:
        offspring = Offspring(model, intensity.triggering, observed.window)
    masses = top * np.r_[rate.total, [] if offspring is None else offspring.mean]
    origin = rng.choice(len(masses), _POINTS, p=masses / masses.sum())
    size, j = int((origin == 0).sum()), origin[origin > 0] - 1
    points = np.array([time := rate.sample(rng, size), *model.places_at(rng, time)])
    if offspring is not None:
        points = np.hstack([points, np.array([offspring.times(rng, j), *offspring.places(rng, j)])])
    if intensity.exposure is not None:
        points = points[:, top * rng.random(_POINTS) < intensity.recorded(*points)]
    if model.spec.spatial and model.region is not None:
        points = points[:, model.region.covers(points[1], points[2])]
    return points, float(masses.sum())
