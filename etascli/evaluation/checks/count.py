"""Expected against observed events by block of time."""

import msgspec
import numpy as np

from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import LEVEL, Check, Outcome, dispersion, pearson_residuals
from etascli.records import as_dict


class Period(msgspec.Struct, kw_only=True):
    """A stretch of time, with its events and the integral of λ over it."""

    start: str | float
    end: str | float
    observed: int
    expected: float


class Count(Check, kw_only=True):
    """`statistic` is Pearson's χ² over the blocks. The totals only show that the fit converged."""

    observed: int
    expected: float
    blocks: list[Period]


def count(data: FittedData, blocks: int | None = None) -> Outcome[Count]:
    """By default there are 20 equal blocks, or fewer so that the mean one holds 10 events."""
    edges = np.linspace(*data.window, (blocks or int(np.clip(data.n // 10, 2, 20))) + 1)
    notes = []
    if step := data.time_step:
        # A block must hold a whole number of the clock's ticks, or its count is off by a part of one.
        ticks = data.t[0] + (np.round((edges[1:-1] - data.t[0]) / step) - 1e-3) * step
        edges = np.unique(np.clip(np.r_[edges[0], ticks, edges[-1]], *data.window))
        notes.append("The times are coarsely rounded, so the blocks' edges are rounded likewise.")
    observed, expected = np.histogram(data.t, edges)[0], np.diff(data.expected_until(edges))
    test, stamps = dispersion(observed, expected), data.times(edges)
    worst = int(np.argmax(np.abs(observed - expected) / np.sqrt(np.maximum(expected, 1.0))))
    if data.fit.model.integral == "approx":
        notes.append(
            "The fit used the approximate integral and this check the exact one, so the totals differ."
        )
    table = {"start": stamps[:-1], "end": stamps[1:], "observed": observed, "expected": expected}
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    check = Count(
        **as_dict(test),
        finding=f"The worst of {len(observed)} blocks, from {data.day(edges[worst])}, "
        f"has {observed[worst]:,} events for {expected[worst]:,.1f} expected."
        if test.p_value <= LEVEL
        else f"The counts in {len(observed)} blocks of time stray no further than chance allows.",
        notes=notes,
        observed=data.n,
        expected=data.expected,
        blocks=[Period(start=a, end=b, observed=o, expected=e) for a, b, o, e in rows],
    )
    return Outcome(check, table | {"residual": pearson_residuals(observed, expected)})
