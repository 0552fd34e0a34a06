"""What every check returns, and the ways of reaching a p-value that several share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import msgspec
import numpy as np
from scipy.special import gammaincc

from etascli.arrays import Floats

LEVEL = 0.05
Verdict = Literal["consistent", "doubtful", "rejected"]
Table = dict[str, Any]


class Test(msgspec.Struct, kw_only=True):
    """A statistic, and the chance of one so extreme if the model is true.

    `size` is the least error of the model's rate that would explain the statistic beyond chance: relative,
    and as a root mean square over the events. Unlike the p-value, it does not sharpen as events are added.
    """

    statistic: float
    p_value: float
    size: float | None = None


class Check(Test, kw_only=True):
    """A test with its reading. `adjusted_p_value` allows for the other checks of the same diagnosis.

    The verdict is "rejected" where that is at most 0.05, and "doubtful" where only `p_value` is.
    `notes` say what was sampled, pooled or left out. `remedy` names the flags of `fit` that address a fault.
    """

    adjusted_p_value: float = 1.0
    verdict: Verdict = "consistent"
    finding: str
    remedy: str | None = None
    notes: list[str] = []


C = TypeVar("C", bound=Check, covariant=True)


@dataclass(frozen=True)
class Outcome(Generic[C]):
    """A check, and the residuals behind it as columns."""

    check: C
    table: Table = field(default_factory=dict)


class NotApplicable(Exception):
    """A check does not apply to this fit. The message says why."""


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjusted p-values, in the order given."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def joined(first: Test, *others: Test | None) -> Test:
    """Several tests as one, with the first one's statistic and the least of their Holm-adjusted p-values.

    The size is the largest of those that find a fault, or else of all.
    """
    tests = [first, *filter(None, others)]
    size = max((test.p_value <= LEVEL, test.size or 0.0) for test in tests)[1]
    return Test(statistic=first.statistic, p_value=min(holm([test.p_value for test in tests])), size=size)


def size_of(chi_square: float, by_chance: float, events: float) -> float:
    """Cohen's (1988) effect size w, less what chance gives. A normal score's square is a χ² with 1 by chance."""
    return float(np.sqrt(max(chi_square - by_chance, 0.0) / max(events, 1.0)))


def monte_carlo(statistic: float, simulated: Floats) -> Test:
    """The test that rejects where few simulated statistics are as large."""
    reached = np.count_nonzero(simulated >= statistic - 1e-12 * abs(statistic))
    return Test(statistic=float(statistic), p_value=(int(reached) + 1) / (len(simulated) + 1))


def dispersion(observed: Floats, expected: Floats, inflation: Floats | float = 1.0) -> Test:
    """Pearson's χ² for counts whose variance is `inflation` times their expectation.

    No count is divided by less than 1. The p-value matches the first three cumulants that the sum has for
    Poisson counts, so it stays right where counts are too small for the χ² table.
    """
    scale = np.maximum(expected, 1.0)
    statistic = float(np.sum((observed - expected) ** 2 / (scale * inflation)))
    mean = np.sum(expected / scale)
    variance = np.sum((2 * expected**2 + expected) / scale**2)
    third = np.sum((8 * expected**3 + 22 * expected**2 + expected) / scale**3)
    size = size_of(statistic, mean, expected.sum())
    if not third > 0:
        return Test(statistic=statistic, p_value=float(statistic == 0), size=size)
    step = third / (2 * variance)
    shape = variance / step**2
    p_value = gammaincc(shape, max(shape + (statistic - mean) / step, 0.0))
    return Test(statistic=statistic, p_value=float(p_value), size=size)


def pearson_residuals(observed: Floats, expected: Floats) -> Floats:
    """(observed − expected) / √expected; NaN where nothing is expected."""
    return (observed - expected) / np.sqrt(np.where(expected > 0, expected, np.nan))
