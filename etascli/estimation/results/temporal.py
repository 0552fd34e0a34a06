"""What a fit stores of a search for a lag, and of a smooth background."""

from __future__ import annotations

import msgspec
import numpy as np

from etascli.catalog.steps import Steps
from etascli.model.drift import drift_steps


class Curve(msgspec.Struct, kw_only=True):
    """A profile likelihood, less its peak. The 95% interval spans the `days` where it is above −`drop`."""

    days: list[float]
    log_likelihood: list[float]
    drop: float


class LagSearch(msgspec.Struct, kw_only=True):
    """The search for one series' lag or memory. `statistic` is twice the gain in log L over no effect, and
    `p_value` allows for the search. It also allows for `dispersion`, the ratio by which the background fluctuates
    more than the model says at the series' time scales."""

    statistic: float
    p_value: float
    dispersion: float = 1.0
    profiles: dict[str, Curve]


class TimeBackground(msgspec.Struct, kw_only=True):
    """A smooth background: b(t) has the factor exp(s), where s joins the points (`days`, `log_factor`).

    `rate` is b at those days with every series at its mean, and `log_se` the standard error of its logarithm.
    `variance` is the smoothness that was chosen, 0 for a constant. `statistic` is twice the gain in log marginal
    likelihood over a constant rate.
    """

    variance: float
    effective_parameters: float
    statistic: float
    p_value: float
    days: list[float]
    log_factor: list[float]
    rate: list[float]
    log_se: list[float]

    def sizes(self) -> set[int]:
        """The lengths of its lists, and 0 if the days are out of order. A whole spline has just one."""
        lengths = {len(v) for v in (self.days, self.log_factor, self.rate, self.log_se)}
        return lengths if len(self.days) > 1 and (np.diff(self.days) > 0).all() else {*lengths, 0, 1}

    def continuation(self) -> str:
        """What to tell whoever uses the fit after its window."""
        rate, stretch = self.rate[-1], float(np.exp(1.96 * self.log_se[-1]))
        return (
            f"After the fit's window the smooth background continues from its last level, {rate:.3g} events/day "
            f"(95%: {rate / stretch:.3g} to {rate * stretch:.3g}), though it may go on drifting."
        )

    def to_steps(self) -> Steps:
        return drift_steps(np.array(self.days), np.array(self.log_factor))
