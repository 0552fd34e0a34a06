"""What a zone's own events say of its parameters, by adaptive importance sampling."""

from dataclasses import dataclass

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.forecasting.sequences.likelihood import Laws, Record
from etascli.forecasting.sequences.prior import ENOUGH, Prior, normal_points

_ROUNDS = 12
_WIDER = 1.25  # a proposal should be wider than what it stands for


@dataclass(frozen=True, eq=False)
class Posterior:
    """Sets of parameters with weights that add up to 1, and under each the chances of a swarm's `states`."""

    laws: Laws
    states: Floats
    weight: Floats

    def ranked(self, values: Floats, levels: Floats) -> Ints:
        """The sets at these quantiles of one value for each set."""
        order = np.argsort(values, kind="stable")
        cumulative = np.cumsum(self.weight[order])
        return order[np.searchsorted(cumulative, levels * cumulative[-1])]


def posterior(prior: Prior, record: Record) -> Posterior:
    """No random numbers are used."""
    points = normal_points(4 + len(prior.usual), 10)
    centre, root = prior.centre(points), np.eye(points.shape[1])
    for attempt in range(_ROUNDS):
        z = centre + points @ root.T
        laws = prior.laws(z)
        logs = ((points**2).sum(axis=1) - (z**2).sum(axis=1)) / 2 + np.log(np.diag(root)).sum()
        fitting, states = record.log_likelihood(laws)
        logs = np.where(prior.allows(laws), logs + fitting, -np.inf)
        weight = flatter = np.exp(logs - logs.max())
        if attempt and _effective(weight) >= ENOUGH:
            break
        for power in 0.7 ** np.arange(40):
            flatter = np.exp(power * (logs - logs.max()))
            if _effective(flatter) >= ENOUGH / 3:
                break
        centre = np.average(z, axis=0, weights=flatter)
        root = _WIDER * np.linalg.cholesky(np.cov(z.T, aweights=flatter, ddof=0) + 1e-6 * np.eye(len(centre)))
    return Posterior(laws, states, weight / weight.sum())


def _effective(weight: Floats) -> float:
    return float(weight.mean() ** 2 / (weight**2).mean())
