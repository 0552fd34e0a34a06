"""The kernel backgrounds: from the events' background weights to a density."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.catalog.magnitudes import TOLERANCE
from etascli.errors import InputError
from etascli.estimation.background import bandwidths
from etascli.estimation.core.problem import Problem
from etascli.model.density import KernelDensity
from etascli.numerics.smoothing import COARSE, FINE, Smoother

# Zhuang, Ogata and Vere-Jones's number of neighbours, for when only --min-bandwidth is given.
NEIGHBOURS = 5
# The default background's pilot is broad, so that it cannot take clusters for background.
_PILOT_NEIGHBOURS = 32
_BALANCING_ROUNDS = 10


@dataclass(frozen=True)
class Rates:
    """The current model at every source: b(t), the triggered intensity, and ∫ b dt from the window's start."""

    background: Floats
    triggered: Floats
    cumulative: Floats


class Smoothing:
    """One pair of bandwidths, given or by Silverman's rule: `kernel`, and the base of the others."""

    weighted = True

    def __init__(self, problem: Problem) -> None:
        assert problem.region is not None
        self.problem, self.region = problem, problem.region
        self.x, self.y = problem.xy
        # Below this a kernel describes the rounding of the coordinates, not the seismicity.
        self.smallest = max(problem.rounding_step / np.sqrt(12), 1e-6 * np.sqrt(problem.area))
        self.settings: dict[str, float] = {}
        self.notes: list[str] = []
        # The factor by which drivers raise the background at each source, on average.
        self.driven: Floats = np.ones(len(self.x))
        # Where drivers have a place, the events that all of ρ would have in each of their cells.
        self.by_cell: Floats | None = None
        self._in_zones: Floats | None = None

    @property
    def counts(self) -> Floats:
        """How many events each source stands for, where its zone is poorly recorded or its drivers are weak."""
        observed = self.problem.observed
        if observed.zones is None or observed.recorded is None:
            return 1 / self.driven
        means = observed.recorded.means(observed.window)
        return (means.max() / means)[observed.zone] / self.driven

    def extra_events(self, density: KernelDensity | None) -> float:
        """How many more background events a density has than the uniform one."""
        field = self.problem.field
        return (
            0.0
            if field is None or self.by_cell is None
            else float((field.shares(density) - field.shares(None)) @ self.by_cell)
        )

    def use_probabilities(self, probability: Floats) -> None:
        """Count the background events of each zone, recorded or not."""
        observed = self.problem.observed
        if observed.zones is not None:
            every = probability * self.counts * observed.is_target
            self._in_zones = np.bincount(observed.zone, every, len(observed.zones)).astype(float)

    def balanced(self, density: KernelDensity, rows: Bools | slice = slice(None)) -> KernelDensity:
        """The kernels of the sources at `rows`, reweighted so that the zones of each Mc get their share of those.

        A poorly recorded zone has wider kernels, which lose more across its borders than it gains.
        """
        observed, rule = self.problem.observed, self.problem.observed.domain.completeness
        if self._in_zones is None or observed.zones is None or rule is None:
            return density
        levels, level = np.unique([zone.mc for zone in rule.zones], return_inverse=True)
        if len(levels) < 2:
            return density
        own, mass = level[observed.zone[rows]], np.zeros((len(levels), len(levels)))
        for k, zone in zip(level, observed.zones.regions, strict=True):
            inside = zone.gaussian_mass(density.x, density.y, density.hx, density.hy)
            mass[k] += np.bincount(own, density.weight * inside, len(levels))
        wanted, factors = np.bincount(level, self._in_zones) + 1.0, np.ones(len(levels))
        for _ in range(_BALANCING_ROUNDS):
            factors *= wanted / np.maximum(mass @ factors, 1e-6 * (mass @ factors).sum())
            factors /= (mass @ factors).sum()
        return replace(density, weight=density.weight * factors[own])

    @cached_property
    def _smoother(self) -> Smoother:
        return self.region.space.smoother(self.x, self.y)

    def at_sources(self, density: KernelDensity) -> Floats:
        # A density that only supplies weights needs less precision than one in the final likelihood.
        precision = COARSE if self.problem.spec.cross_fits else FINE
        kernels = self._smoother.density(
            density.x, density.y, density.weight, density.hx, density.hy, precision=precision
        )
        return kernels + density.uniform_share / self.region.area

    def density(self, weights: Floats, rates: Rates | None) -> KernelDensity:
        """The density for these weights. `rates` is None before the first parametric fit."""
        return self._fixed(self.x, self.y, weights, self._pair(self.x, self.y, weights))

    def _pair(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        if self.problem.spec.bandwidth is not None:
            return np.array(self.problem.spec.bandwidth)
        pair = bandwidths.silverman(x, y, weights)
        if pair.min() < self.smallest:
            raise self._collapsed()
        return pair

    def _collapsed(self) -> InputError:
        return InputError(
            f"The bandwidth of --background {self.problem.spec.background} collapses to zero, because the events "
            "it smooths lie at one place or on one line, or their epicentres repeat. "
            "Give --bandwidth to --background kernel or large, or use --background uniform."
        )

    def _fixed(self, x: Floats, y: Floats, weights: Floats, pair: Floats) -> KernelDensity:
        self.settings = {"bandwidth_x": float(pair[0]), "bandwidth_y": float(pair[1])}
        hx, hy = np.full(len(x), pair[0]), np.full(len(x), pair[1])
        return KernelDensity(x, y, _normalised(weights, self.region.gaussian_mass(x, y, hx, hy)), hx, hy)


def _normalised(weights: Floats, mass: Floats) -> Floats:
    total = weights @ mass
    if not total > 1e-200:
        raise InputError(
            "The kernel background has no mass inside the region, as the events it smooths lie far outside. "
            "Smooth more events or with a wider bandwidth, or use --background uniform."
        )
    return weights / total


class Large(Smoothing):
    """The large events, unweighted."""

    weighted = False

    def density(self, weights: Floats, rates: Rates | None) -> KernelDensity:
        threshold, magnitude = self.problem.spec.large_magnitude, self.problem.observed.sources.magnitude
        assert threshold is not None
        large = magnitude >= threshold - TOLERANCE
        if not large.any():
            raise InputError(
                f"No event reaches --large-magnitude {threshold:g}; the largest is {magnitude.max():g}. Lower it."
            )
        x, y, ones = self.x[large], self.y[large], np.ones(large.sum())
        return self._fixed(x, y, ones, self._pair(x, y, ones))


class Forward(Smoothing):
    """One pair of bandwidths, by forward likelihood."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        later = problem.observed.target_rows[problem.n // 2 :]
        later = later[later >= 3]  # a standard deviation needs a few events before
        if len(later) < 5:
            raise InputError(
                "--background flp needs at least 10 events. Widen the selection, or use uniform."
            )
        picks = np.linspace(0, len(later) - 1, min(len(later), bandwidths.FORWARD_EVENTS)).round().astype(int)
        if len(picks) < len(later):
            self.notes.append(
                f"The forward likelihood scores {len(picks):,} evenly spaced events of the later {len(later):,}."
            )
        self._rows, self._log_a = later[picks], np.full(2, -1.0)

    def density(self, weights: Floats, rates: Rates | None) -> KernelDensity:
        if rates is None:
            return self._fixed(self.x, self.y, weights, self._pair(self.x, self.y, weights) / 2)
        rows = self._rows
        terms = (
            rates.background[rows],
            rates.triggered[rows],
            rates.cumulative[rows] - rates.cumulative[rows - 1],
        )
        score = bandwidths.ForwardLikelihood(self.x, self.y, self.region.edges, weights, rows, terms)
        if min(score.units.min(), score.last_units.min()) < self.smallest / 100:
            raise self._collapsed()
        self._log_a, collapsed = score.best(self._log_a, self.smallest)
        if collapsed:
            raise self._collapsed()
        return self._fixed(self.x, self.y, weights, np.exp(self._log_a) * score.last_units)


class Adaptive(Smoothing):
    """Round kernels as wide as the distance to the k-th nearest other source."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        spec = problem.spec
        neighbours = NEIGHBOURS if spec.neighbours is None else spec.neighbours
        if spec.chooses_smoothing:
            neighbours = min(_PILOT_NEIGHBOURS, max(len(self.x) // 12, 1))
        usual = 0.5 if self.region.geographic else 1e-3 * np.sqrt(problem.area)
        least = max(usual, problem.rounding_step) if spec.min_bandwidth is None else spec.min_bandwidth
        if neighbours >= len(self.x):
            raise InputError(
                f"--neighbours {neighbours} needs more than the {len(self.x)} events selected. Lower it."
            )
        self._h = np.maximum(
            bandwidths.neighbour_distances(self.region.space.points(self.x, self.y), neighbours), least
        )
        if self._h.min() < 1e-9 * np.sqrt(problem.area):
            raise InputError(
                f"More than {neighbours} events share one epicentre, so their bandwidth collapses to zero. "
                "Give --min-bandwidth, about the size of the location error."
            )
        self._mass = self.region.gaussian_mass(self.x, self.y, self._h, self._h)
        self.settings = {"neighbours": neighbours, "min_bandwidth": float(least)}

    def density(self, weights: Floats, rates: Rates | None) -> KernelDensity:
        return KernelDensity(self.x, self.y, _normalised(weights, self._mass), self._h, self._h)


SMOOTHINGS = {"kernel": Smoothing, "large": Large, "flp": Forward, "adaptive": Adaptive}
