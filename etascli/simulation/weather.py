"""A synthetic daily temperature: a yearly wave, and warm and cold spells around it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from etascli.catalog.series import Series

_YEAR = 365.2425


@dataclass(frozen=True)
class Weather:
    """Daily highs in °C. The departure from the wave is AR(1), with `persistence` its daily correlation."""

    start: float
    end: float
    dated: bool
    mean: float
    amplitude: float
    peak_day: float
    sd: float
    persistence: float

    def draw(self, rng: np.random.Generator) -> Series:
        edges = np.arange(math.floor(self.start), math.ceil(self.end) + 1, dtype=float)
        shocks = self.sd * rng.standard_normal(len(edges) - 1)
        for day in range(1, len(shocks)):
            shocks[day] = (
                self.persistence * shocks[day - 1] + math.sqrt(1 - self.persistence**2) * shocks[day]
            )
        wave = self.mean + self.amplitude * np.cos(2 * np.pi * (edges[:-1] + 1 - self.peak_day) / _YEAR)
        return Series("temperature", edges, np.round(wave + shocks, 1), self.dated, "°C")
