"""Warnings that a catalog does not suit a fit: its b-value is unusual, or it holds one sequence alone."""

from __future__ import annotations

import numpy as np

from etascli.catalog.clock import format_day
from etascli.catalog.domain import Observed
from etascli.catalog.large_events import LARGE_SHOCK

USUAL_B = (0.6, 1.5)


def unusual_b(observed: Observed) -> list[str]:
    value, se = observed.b_value()
    if value - 2 * se > USUAL_B[1]:
        cause = "The magnitude scale may saturate, as mb does above about 5.5, or the events may be swarms"
        remedy = "Use moment magnitudes if you have them, or hold b with --b-value"
    elif value + 2 * se < USUAL_B[0]:
        cause = "Small events are probably missing"
        remedy = "Raise --mc; `etascli inspect` shows Mc through time"
    else:
        return []
    return [
        f"The b-value, {value:.2f}, is far outside the usual {USUAL_B[0]:g} to {USUAL_B[1]:g}. {cause}. That distorts "
        f"alpha and the chances of large events. {remedy}."
    ]


def one_sequence(observed: Observed) -> list[str]:
    """A warning where the window lies within one aftershock zone and time of Gardner and Knopoff (1974)."""
    sources, (start, end), (x, y) = observed.sources, observed.window, observed.xy
    magnitude, rows = sources.magnitude, observed.target_rows
    lasting = np.where(
        magnitude < 6.5, 10 ** (0.5409 * magnitude - 0.547), 10 ** (0.032 * magnitude + 2.7389)
    )
    covers = (sources.time + lasting > end) & (magnitude >= observed.domain.mc + LARGE_SHOCK)
    if not covers.any():
        return []
    j = int(np.flatnonzero(covers)[magnitude[covers].argmax()])
    near = observed.space.distance(x[rows], y[rows], x[j], y[j]) < 1.5 * 10 ** (0.1238 * magnitude[j] + 0.983)
    since, time = max(float(sources.time[j]), start), sources.time[rows]
    early, late = (
        int(((time >= since) & half).sum()) for half in (time < (since + end) / 2, time >= (since + end) / 2)
    )
    decays = since - start < 0.1 * (end - start) and early > 2 * late
    if near.mean() < 2 / 3 or not (decays or end - start < lasting[j] / 30):
        return []
    return [
        f"The window holds the sequence of the M {magnitude[j]:g} of {format_day(sources.time[j], sources.dated)}, "
        "and no quiet time. Aftershocks then pass for background, so mu is no lasting rate. Start the window years "
        "before, or hold the region's usual rate with --fix mu=RATE."
    ]
