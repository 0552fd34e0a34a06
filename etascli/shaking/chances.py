"""The chance that at least one earthquake of a run reaches an intensity at a site.

Given a run's events, it is 1 − Π (1 − p_j), where p_j is the equation's chance for event j. The mean over the runs
then allows for large events coming together.
"""

from collections.abc import Sequence

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.magnitudes import TOLERANCE
from etascli.geometry.projection import KM_A_DEGREE
from etascli.geometry.region import Region
from etascli.numerics.jit import compiled
from etascli.shaking.depths import Depths
from etascli.shaking.equation import LEAST_MAGNITUDE, chance_of
from etascli.simulation.generations import Batch

# The equation is tabulated in these steps of magnitude and of √km, which are good to about 0.02 of a degree.
_STEP, _MAGNITUDES, _DISTANCES = 0.02, 301, 2000


class Sites:
    """Sums each site's chances of some `intensities` over the runs, up to each of the times `ends`."""

    def __init__(self, x: Floats, y: Floats, intensities: Sequence[int], ends: Floats) -> None:
        self._order, self._ends, self._runs = np.argsort(y, kind="stable"), ends, 0
        self._sites = np.array([x * KM_A_DEGREE, y * KM_A_DEGREE, np.cos(np.radians(y))])[:, self._order]
        magnitude, km = LEAST_MAGNITUDE + _STEP * np.arange(_MAGNITUDES), (_STEP * np.arange(_DISTANCES)) ** 2
        self._misses = 1 - chance_of(intensities, magnitude[:, None, None], km[:, None])
        self._reach = np.where((self._misses < 1).any(axis=2), km, 0).max(axis=1)
        self._total = np.zeros((len(ends), len(x), len(intensities)))

    def add(self, events: Floats, run: Ints, runs: int) -> None:
        """`events` has rows of time, magnitude, longitude, latitude and depth, by run and then by time."""
        time, magnitude, x, y, depth = events
        slot = run * (len(self._ends) + 1) + np.searchsorted(self._ends, time, side="right")
        first = np.searchsorted(slot, np.arange(runs * (len(self._ends) + 1))).reshape(runs, -1)
        size = np.rint((magnitude - LEAST_MAGNITUDE) / _STEP).clip(0, _MAGNITUDES - 1).astype(np.int64)
        places = np.array([x * KM_A_DEGREE, y * KM_A_DEGREE, np.cos(np.radians(y)), depth])
        _add_runs(first, size, places, self._sites, self._misses, self._reach, self._total)
        self._runs += runs

    def chances(self) -> Floats:
        """By horizon, site and intensity."""
        return self._total[:, np.argsort(self._order)] / self._runs


@compiled
def _add_runs(
    first: Ints, size: Ints, places: Floats, sites: Floats, misses: Floats, reach: Floats, total: Floats
) -> None:
    """Events `first[run, h]` up to `first[run, h + 1]` are new in horizon h. The sites run from south to north."""
    spared = np.empty(total.shape[1:])
    for run in range(len(first)):
        spared[:] = 1.0
        for h in range(len(total)):
            for j in range(first[run, h], first[run, h + 1]):
                x, y, cosine, below = places[0, j], places[1, j], places[2, j], places[3, j] ** 2
                farthest = reach[size[j]]
                for s in range(np.searchsorted(sites[1], y - farthest), sites.shape[1]):
                    north = sites[1, s] - y
                    if north > farthest:
                        break
                    east = abs(sites[0, s] - x)
                    squared = (
                        min(east, 360 * KM_A_DEGREE - east) ** 2 * cosine * sites[2, s] + north**2 + below
                    )
                    if squared < farthest**2:
                        step = int(np.sqrt(np.sqrt(squared)) / _STEP + 0.5)
                        for k in range(misses.shape[2]):
                            spared[s, k] *= misses[size[j], step, k]
            if first[run, h + 1] > first[run, 0]:
                total[h] += 1.0 - spared


class Shaking:
    """A sink of a forecast's runs, which gives each event one depth and hands it to each of the `sites`."""

    def __init__(self, sites: Sequence[Sites], depths: Depths, region: Region, seed: int) -> None:
        self._sites, self._depths, self._region = sites, depths, region
        self._rng = np.random.default_rng([seed, 6])

    def __call__(self, batch: Batch) -> None:
        events = batch.events
        assert events.x is not None and events.y is not None
        rows = np.flatnonzero(events.magnitude >= LEAST_MAGNITUDE - TOLERANCE)
        x, y = self._region.unwrap(events.x[rows]), events.y[rows]
        kept = np.array([events.time[rows], events.magnitude[rows], x, y, self._depths.draw(x, y, self._rng)])
        for sites in self._sites:
            sites.add(kept, batch.replicate[rows], len(batch.exploded))
