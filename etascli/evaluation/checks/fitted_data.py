"""A fit and its events, with the costly quantities that several checks share."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.clock import format_day, format_times
from etascli.catalog.domain import Observed
from etascli.catalog.resolution import repeat_resolution
from etascli.estimation.results.fit import Fit
from etascli.evaluation.checks.outcome import NotApplicable, Table
from etascli.geometry.region import Region
from etascli.model.intensity import Intensity
from etascli.model.sampling import Points, draw_points

FEWEST_EVENTS = 10
# Checks that look at events one against another use a random sample of about this many.
SAMPLE = 8000
# The points aimed at in the simulation and in its sample, and the most that are simulated.
SIMULATED_POINTS, SAMPLED_POINTS, _MOST_POINTS = 5e5, 2e5, 5e6


@dataclass(frozen=True, eq=False)
class SimulatedSample:
    """Simulated points with λ and its background part at each point. It holds `copies` copies of the event sample."""

    simulated: Points
    background: Floats
    total: Floats
    copies: int


class FittedData:
    """`t`, `x` and `y` are the targets' times and places in the plane."""

    def __init__(self, fit: Fit, observed: Observed, *, seed: int, simulations: int) -> None:
        self.fit, self.observed, self.seed, self.simulations = fit, observed, seed, simulations
        self.model = fit.to_model()
        self.intensity = Intensity(self.model, observed.sources, exposure=observed.recorded)
        self.window, self.dated = observed.window, observed.domain.dated
        self.duration = self.window[1] - self.window[0]
        rows = observed.target_rows
        self.t, self.x, self.y = observed.sources.time[rows], self.intensity.x[rows], self.intensity.y[rows]
        self.n = len(rows)
        self.kappa = self.model.parameters["kappa0"] if fit.model.triggers else 0.0

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that no check depends on which others ran."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def require_events(self, fewest: int = FEWEST_EVENTS) -> None:
        if self.n < fewest:
            raise NotApplicable(f"It needs at least {fewest} events, and the fit has {self.n}.")

    @property
    def region(self) -> Region:
        """The region, for a check that needs space."""
        if not self.fit.model.spatial or self.model.region is None:
            raise NotApplicable("The model is temporal, so it says nothing about places.")
        return self.model.region

    @property
    def length_unit(self) -> str:
        return "km" if self.observed.domain.geographic else "units"

    @cached_property
    def rounding(self) -> float:
        """The step to which places were rounded, in the plane; 0 where none repeats."""
        return repeat_resolution(self.observed.targets)

    @cached_property
    def time_step(self) -> float:
        """The step to which times were rounded, where so many are tied that it matters; else 0."""
        gaps = np.diff(self.t)
        ties = np.count_nonzero(gaps == 0)
        if ties <= max(0.3 * np.sqrt(self.n), 0.005 * self.n, 1):
            return 0.0
        return float(gaps[gaps > 0].min(initial=self.duration))

    def expected_until(self, times: Floats) -> Floats:
        """The expected number of events from the window's start to each of the sorted `times`."""
        return self.intensity.in_time(np.r_[self.window[0], times])[1][1:]

    @cached_property
    def transformed(self) -> Floats:
        """`expected_until` each target, and last the window's end."""
        return self.expected_until(np.r_[self.t, self.window[1]])

    @property
    def expected(self) -> float:
        return float(self.transformed[-1])

    def background_until(self, times: Floats) -> Floats:
        """The background's part of `expected_until`."""
        return self.intensity.background_steps(*self.window).cumulative(times)

    @cached_property
    def expected_background(self) -> float:
        return float(self.background_until(np.array(self.window))[1])

    def intensity_at(
        self, t: Floats, x: Floats, y: Floats, rho: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The background and λ. λ is kept just above zero, so that its inverse is finite."""
        # A series need not reach past the window, whose last instant may hold an event.
        before_end = np.minimum(t, np.nextafter(self.window[1], -np.inf))
        rho = self.model.density_at(x, y) if rho is None else rho
        background = (
            self.model.rate(before_end)
            * rho
            * self.model.tilt(before_end, x, y)
            * self.intensity.recorded(t, x, y)
        )
        total = background + self.intensity.triggered(t, x, y, background)
        return background, np.maximum(total, 1e-30 * self.n / (self.duration * self.model.area))

    @cached_property
    def at_events(self) -> tuple[Floats, Floats]:
        """The background and λ as the likelihood has them, whose ratio is the background probability."""
        return self.intensity_at(self.t, self.x, self.y, self.fit.density_at_targets(self.observed))

    @cached_property
    def mapped_at_events(self) -> Floats:
        """λ with the density of all blocks, for a check that sets the events against other points."""
        if not self.fit.is_cross_fitted:
            return self.at_events[1]
        return self.intensity_at(self.t, self.x, self.y)[1]

    @cached_property
    def _size(self) -> float:
        return max(self.n, self.expected, self.expected_background)

    @cached_property
    def simulated(self) -> Points:
        copies = min(float(np.clip(SIMULATED_POINTS / self._size, 10, 200)), _MOST_POINTS / self._size)
        return draw_points(self.intensity, self.window, copies, self.rng("simulated"))

    @property
    def share(self) -> float:
        """The chance of an event to be in `sample`."""
        return min(1.0, SAMPLE / self._size)

    @cached_property
    def sample(self) -> Ints:
        """Targets picked independently, which are a point process of intensity `share` · λ."""
        return np.flatnonzero(self.rng("sample").random(self.n) < self.share)

    @property
    def sample_notes(self) -> list[str]:
        return [f"Uses a random sample of {len(self.sample):,} of the {self.n:,} events."] * (self.share < 1)

    @cached_property
    def simulated_sample(self) -> SimulatedSample:
        wanted = np.clip(SAMPLED_POINTS / (self.share * self._size), 25, 50)
        copies = int(min(wanted, self.simulated.copies / self.share))
        simulated = self.simulated.thinned(self.rng("probes"), copies * self.share)
        return SimulatedSample(simulated, *self.intensity_at(simulated.t, simulated.x, simulated.y), copies)

    def times(self, days: Floats) -> Any:
        """Times as tables and results give them."""
        return format_times(days, True) if self.dated else days

    def day(self, time: float) -> str:
        """A time for a sentence."""
        return format_day(time, True).partition(" ")[0] if self.dated else format_day(time, False)

    def places(self, x: Floats, y: Floats) -> Table:
        """Points of the plane as columns in the catalog's coordinates; none for a temporal model."""
        if not self.fit.model.spatial:
            return {}
        names = ("longitude", "latitude") if self.region.geographic else ("x", "y")
        return {n: v.round(9) for n, v in zip(names, self.region.unproject(x, y), strict=True)}
