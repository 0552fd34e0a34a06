"""Cross-validating a kernel background over blocks of time, and the default background's scales.

A pilot fit gives each event its background probability. The density made from those is not fed back into
them: narrow kernels would then learn aftershock clusters, which do not recur.

In the density of all blocks a target sits on its own kernel and those of its aftershocks, which raises mu
and p. A cross-fitted likelihood therefore gives each target the density of the other blocks.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from etascli import progress
from etascli.arrays import Bools, Floats, Ints
from etascli.estimation.background.smoothing import Smoothing
from etascli.geometry.plane import Plane
from etascli.model.density import KernelDensity
from etascli.numerics.jet import Jet
from etascli.numerics.newton import Constraints, maximise
from etascli.numerics.smoothing import COARSE, MEDIUM

# At each scale, a kernel is as wide as it must be to cover this many background events.
COUNTS = {"narrow": 2.5, "medium": 10.0, "wide": 40.0}
# While the widest scale has the largest share, and at least this, one that covers so many times more is added.
_LARGE_SHARE, _WIDENING = 0.25, 4
BLOCKS = 4
MIN_UNIFORM_SHARE = 0.005
# Events less likely than this to be background get no kernel.
_NEGLIGIBLE = 1e-3
_LADDER_STEP = 2.5

# The candidate densities from some blocks' events alone. One that has no mass in the region is None.
Candidates = Callable[[list[int]], list[KernelDensity | None]]


class Mixture:
    """Candidate densities and a uniform one, with the `shares` that best predict each block from the others."""

    def __init__(self, smoothing: Smoothing) -> None:
        self._smoothing, self._flat = smoothing, 1 / smoothing.problem.area
        self._whole: dict[str, KernelDensity | None] = {}
        # What each candidate from the other blocks adds to the uniform density at each target.
        self._gains: Floats = np.empty((smoothing.problem.n, 0))
        self.shares: Floats = np.empty(0)

    def add(self, names: Sequence[str], candidates: Candidates) -> None:
        """More candidates, whose shares are yet to be chosen."""
        smoothing, rows = self._smoothing, self._smoothing.problem.observed.target_rows
        whole, block = candidates(list(range(BLOCKS))), _blocks(smoothing)[rows]
        gains = np.zeros((len(rows), len(names)))
        for b in range(BLOCKS):
            scored = np.flatnonzero(block == b)
            smoother = smoothing.region.space.smoother(smoothing.x[rows[scored]], smoothing.y[rows[scored]])
            for k, d in enumerate(candidates([other for other in range(BLOCKS) if other != b])):
                if d is not None and whole[k] is not None:
                    found = smoother.density(d.x, d.y, d.weight, d.hx, d.hy, exact=False, precision=MEDIUM)
                    gains[scored, k] = found - self._flat
        self._whole |= zip(names, whole, strict=True)
        self._gains = np.hstack([self._gains, gains])

    def choose(self, rate: Floats, triggered: Floats) -> None:
        """The best shares, given b(t) and the triggered intensity at the targets."""
        costs = np.array([self._smoothing.extra_events(density) for density in self._whole.values()])
        shares = _best_shares(
            rate * self._flat + np.maximum(triggered, 0.0), rate[:, None] * self._gains, costs
        )
        self.shares = shares * [d is not None for d in self._whole.values()]

    def cross_fitted(self) -> Floats:
        """At each target, the density of the other blocks."""
        return self._flat + self._gains @ self.shares

    def density(self) -> KernelDensity:
        """The density of all blocks."""
        parts = [
            np.array([d.x, d.y, d.weight * share, d.hx, d.hy])
            for d, share in zip(self._whole.values(), self.shares, strict=True)
            if d is not None and share > 0
        ]
        x, y, weight, hx, hy = np.hstack([np.empty((5, 0)), *parts])
        return KernelDensity(x, y, weight, hx, hy, float(1 - self.shares.sum()))

    def settings(self) -> dict[str, float]:
        shares = [*self.shares.tolist(), float(1 - self.shares.sum())]
        return {f"share_{name}": s for name, s in zip((*self._whole, "uniform"), shares, strict=True)}


def _blocks(smoothing: Smoothing) -> Ints:
    """Each source's block of time. They hold equally many, but events of one millisecond stay together."""
    time = np.round(smoothing.problem.observed.sources.time * 864e5)
    return np.searchsorted(time, time) * BLOCKS // len(time)


def _normalised(
    smoothing: Smoothing, used: Bools, weight: Floats, hx: Floats, hy: Floats
) -> KernelDensity | None:
    x, y = smoothing.x[used], smoothing.y[used]
    mass = weight @ smoothing.region.gaussian_mass(x, y, hx, hy)
    return smoothing.balanced(KernelDensity(x, y, weight / mass, hx, hy), used) if mass > 1e-100 else None


def own_kernels(smoothing: Smoothing, pilot: KernelDensity, rate: Floats, triggered: Floats) -> Mixture:
    """The pilot's own kernels, one on each source. `rate` and `triggered` are the pilot's, at the targets."""
    mixture, block = Mixture(smoothing), _blocks(smoothing)

    def candidates(blocks: list[int]) -> list[KernelDensity | None]:
        used = np.isin(block, blocks)
        return [_normalised(smoothing, used, pilot.weight[used], pilot.hx[used], pilot.hy[used])]

    mixture.add(["kernels"], candidates)
    mixture.choose(rate, triggered)
    return mixture


def several_scales(smoothing: Smoothing, probability: Floats, rate: Floats, triggered: Floats) -> Mixture:
    """The default background's kernels, for the pilot's probabilities."""
    mixture, count, scales = Mixture(smoothing), np.maximum(probability - _NEGLIGIBLE, 0.0), COUNTS
    while True:
        mixture.add(list(scales), _at_scales(smoothing, count, list(scales.values())))
        mixture.choose(rate, triggered)
        # Kernels that are too narrow leave noise in the other blocks' density, which lowers mu and p.
        wider = _WIDENING * max(scales.values())
        wanted = mixture.shares[-1] >= max(mixture.shares.max(), _LARGE_SHARE)
        if not (wanted and smoothing.problem.spec.cross_fits and wider < count.sum() / 2):
            return mixture
        scales = {f"wide_{wider:.0f}": wider}


def _at_scales(smoothing: Smoothing, count: Floats, scales: list[float]) -> Candidates:
    """For each scale, kernels that cover so many background events. Each source counts as `count` of those."""
    problem, x, y, block = smoothing.problem, smoothing.x, smoothing.y, _blocks(smoothing)
    # Squaring counts doubtful events for less, which mostly scored better on later years.
    weight, has_kernel = count**2 * smoothing.counts, count > 0
    size = float(np.sqrt(problem.area))
    least = min(max(problem.rounding_step, 1e-4 * size), size / _LADDER_STEP)
    ladder = np.geomspace(least, size, int(np.log(size / least) / np.log(_LADDER_STEP)) + 2)
    covered = _covered(
        smoothing.region.space,
        x[has_kernel],
        y[has_kernel],
        count[has_kernel],
        block[has_kernel],
        ladder,
        max(scales),
    )

    def candidates(blocks: list[int]) -> list[KernelDensity | None]:
        used = has_kernel & np.isin(block, blocks)
        widths = _bandwidths(ladder, covered[blocks].sum(axis=0)[:, used[has_kernel]], scales)
        return [_normalised(smoothing, used, weight[used], h, h) for h in widths]

    return candidates


def _covered(
    space: Plane, x: Floats, y: Floats, count: Floats, block: Ints, ladder: Floats, enough: float
) -> Floats:
    """At [b, k, j], the background events of block b under a Gaussian of peak 1 and width ladder[k] at j.

    Once an event has `enough` from any three blocks, its wider rungs are of no use and may repeat the last.
    """
    covered, wanted = np.zeros((BLOCKS, len(ladder), len(x)), np.float32), np.arange(len(x))
    smoother = space.smoother(x, y)
    for k, h in enumerate(ladder):
        progress.update("Choosing the smoothing", k, len(ladder))
        covered[:, k] = covered[:, k - 1]
        for b in range(BLOCKS):
            kernels = x[block == b], y[block == b], count[block == b], np.array(h), np.array(h)
            covered[b, k, wanted] = (
                2 * np.pi * h**2 * smoother.density(*kernels, exact=False, precision=COARSE)
            )
        found = covered[:, k, wanted]
        short = wanted[found.sum(axis=0) - found.max(axis=0) < 1.01 * enough]
        if len(short) < 0.7 * len(wanted):
            wanted, smoother = short, space.smoother(x[short], y[short])
    return covered


def _bandwidths(ladder: Floats, covered: Floats, scales: list[float]) -> list[Floats]:
    """For each scale, the width at which each event covers that many, between the ladder's rungs."""
    log_covered, events = np.log(np.maximum(covered, 1e-30), dtype=float), np.arange(covered.shape[1])
    found = []
    for log_count in np.log(scales):
        above = np.clip((log_covered < log_count).sum(axis=0), 1, len(ladder) - 1)
        low, high = log_covered[above - 1, events], log_covered[above, events]
        share = np.clip((log_count - low) / np.maximum(high - low, 1e-12), 0.0, 1.0)
        found.append(ladder[above - 1] * (ladder[1] / ladder[0]) ** share)
    return found


def _best_shares(base: Floats, gains: Floats, costs: Floats) -> Floats:
    """The shares that maximise Σ log(base + gains @ shares) − costs @ shares, which is concave."""
    size, gains, base = gains.shape[1], gains[base > 0], base[base > 0]

    def score(shares: Floats) -> Jet:
        intensity = base + gains @ shares
        slopes = gains / intensity[:, None]
        return Jet(
            float(np.log(intensity).sum() - costs @ shares), slopes.sum(axis=0) - costs, -slopes.T @ slopes
        )

    simplex = Constraints(
        np.vstack([np.eye(size), -np.ones(size)]), np.r_[np.zeros(size), MIN_UNIFORM_SHARE - 1]
    )
    optimum = maximise(score, np.full(size, 0.8 / size), simplex)
    assert optimum is not None
    return np.where(optimum.point > 1e-9, optimum.point, 0.0)
