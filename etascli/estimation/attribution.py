"""What a fit says of each event: background or triggered, by which parent, and with how many offspring."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.domain import Observed
from etascli.errors import InputError
from etascli.estimation.results.fit import Fit
from etascli.model.intensity import Intensity
from etascli.model.parameters import kernel_mass


@dataclass(frozen=True, eq=False)
class Attribution:
    """A value for each target. `parent` is a row of the sources, or −1 where no source can have triggered it."""

    intensity: Floats
    background_probability: Floats
    parent: Ints
    parent_probability: Floats
    expected_offspring: Floats

    def declustered(self, *, threshold: float | None = None, seed: int | None = None) -> Bools:
        """The background events: those at or above a threshold, or else each drawn with its probability."""
        if threshold is None:
            return np.random.default_rng(seed).random(len(self.intensity)) < self.background_probability
        if not 0 <= threshold <= 1:
            raise InputError("--decluster-threshold is a probability. Give a number from 0 to 1.")
        return self.background_probability >= threshold


def attribute(fit: Fit, observed: Observed) -> Attribution:
    model, rows = fit.to_model(), observed.target_rows
    intensity = Intensity(model, observed.sources, fit.estimation.method)
    t, x, y = observed.sources.time[rows], intensity.x[rows], intensity.y[rows]
    background = (
        model.rate_steps(*observed.window).at(t) * fit.density_at_targets(observed) * model.tilt(t, x, y)
    )
    total = background + intensity.triggered(t, x, y, background)
    parent, term = intensity.strongest(t, x, y)
    if fit.model.integral == "approx" and fit.model.triggers:
        offspring = model.productivity(observed.sources) * kernel_mass(fit.model, fit.values)
    else:
        offspring = intensity.offspring(*observed.window)
    # Where events inhibit, λ is below the background, and every event belongs to it.
    share = np.minimum(background / total, 1.0)
    return Attribution(
        total, share, np.where(term > 0, parent, -1), np.minimum(term / total, 1 - share), offspring[rows]
    )
