"""A zone's local background: a Markov process that starts, jumps between levels and stops.

The forward algorithm sums over its paths, for many sets of the other parameters at once.
"""

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.catalog.steps import Steps
from etascli.forecasting import constants as const

_STEP = 0.5  # between levels, in log10; the other parameters fill in between


class Swarms:
    """A state is a level in events a day, or 0 for no swarm, with a lifetime, in a calm zone or a restless one.

    It is seen through events at `times`, which are a share `seen` of all. Unless `possible` it has one state.
    """

    _lasts = 0  # the state that runs never leave

    def __init__(self, times: Floats, seen: Steps, *, possible: bool) -> None:
        from scipy.linalg import block_diag, expm

        self.levels, self.jumps = np.zeros(1), np.full((1, 1), 1e-300)
        if not possible:
            return
        edges, n = np.r_[seen.edges[0], times, seen.edges[-1]], const.BURST
        exposed = seen.cumulative(edges)
        latest = exposed[-const.MEMORY - 2 : -1]
        top = 2 * n / max((latest[n:] - latest[:-n]).min(), 1e-5)
        # The smallest swarm has one event, and the largest outdoes the zone's briskest run of events.
        sizes = 10 ** np.arange(0, max(np.log10(top), 1) + _STEP, _STEP)
        days = np.repeat(const.SWARM_DAYS, len(sizes))
        near = np.exp(-((np.log10(sizes[:, None] / sizes) / const.JUMP) ** 2) / 2)
        moves = np.kron(np.eye(len(const.SWARM_DAYS)), near / near.sum(axis=1, keepdims=True))
        going = np.c_[np.full(len(days), const.STOP), (1 - const.STOP) * moves] / days[:, None]
        onset = np.r_[0.0, np.tile(sizes**-const.SIZE_SLOPE, len(const.SWARM_DAYS))]
        calm, restless = (np.vstack([onset / onset.sum() / wait, going]) for wait in const.ONSET_DAYS)
        self.levels = np.tile(np.r_[0.0, np.tile(sizes, len(const.SWARM_DAYS)) / days], 2)
        self.jumps = block_diag(calm, restless)  # a day, from each state to each
        flow = self.jumps - np.diag(self.jumps.sum(axis=1))
        self._first = np.array([1 - const.RESTLESS, const.RESTLESS]) @ expm(flow * const.YEAR)[[0, len(calm)]]
        quiet = flow * np.diff(edges)[:, None, None] - np.diag(self.levels) * np.diff(exposed)[:, None, None]
        self._between = np.maximum(expm(quiet), 0.0)

    def filter(self, rates: Floats) -> tuple[Floats, Floats]:
        """Given rows of the other rate at the events: the log likelihood, less that rate's integral, and the
        chance of each state at the end."""
        if len(self.levels) == 1:
            return np.log(rates).sum(axis=1), np.ones((len(rates), 1))
        state, totals = (self._first @ self._between[0])[:, None], np.empty(rates.T.shape)
        for rate, between, total in zip(rates.T.copy(), self._between[1:], totals, strict=True):
            state = between.T @ (state * (self.levels[:, None] + rate))
            state /= state.sum(axis=0, out=total)
        return np.log(totals).sum(axis=0), state.T

    def paths(
        self, chances: Floats, window: tuple[float, float], runs: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats, Ints]:
        """The start, end, level and run of each stretch of constant level.

        Only a restless zone starts new swarms. A calm one is no more likely to than the rest of the region.
        """
        state, run = rng.choice(len(chances), runs, p=chances), np.arange(runs)
        time, stretches = np.full(runs, window[0]), []
        while (on := time < window[1]).any():
            state, run, start = state[on], run[on], time[on]
            jumps = self.jumps[state].cumsum(axis=1)
            time = np.where(state == self._lasts, np.inf, start + rng.exponential(1 / jumps[:, -1]))
            stretches.append((start, np.minimum(time, window[1]), self.levels[state], run))
            state = (jumps < (rng.random(len(run)) * jumps[:, -1])[:, None]).sum(axis=1)
        start, end, level, run = map(np.concatenate, zip(*stretches, strict=True))
        return start, end, level, run
