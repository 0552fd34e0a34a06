"""Warnings that a catalog does not suit a plain fit: it misses events, or it holds one sequence alone."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Bools, Floats
from etascli.catalog.clock import format_day
from etascli.catalog.domain import Observed
from etascli.catalog.events import Catalog
from etascli.catalog.large_events import LARGE_SHOCK
from etascli.catalog.magnitudes import TOLERANCE, b_value
from etascli.catalog.varying_mc import RISES, Rise, short_term_mc
from etascli.geometry import plane

USUAL_B = (0.6, 1.5)
# Losses show most in the lowest magnitudes, so an event counts for its excess over Mc up to this much.
_LOWEST = 0.4
# A complete catalog passes each of these limits about once in 200 times.
_Z, _BRIDGE = 2.6, 1.73
# Smaller shares of missing events are not worth a warning, however sure they are. Between periods
# a tenth in the b-value, which is a sixth in that share, is natural.
_NOTABLE, _NOTABLE_IN_PERIOD = 0.08, 0.25
_FEWEST = 8
# Where to look for a loss after shocks: California's rise, a longer one, and the global one.
_RISES: tuple[Rise, ...] = (RISES["california"], (1.0, 4.0, 0.75), RISES["global"])


def loss_warnings(observed: Observed) -> list[str]:
    """Of the losses that the selection does not allow for."""
    excess = np.minimum(observed.reduced_magnitudes - observed.domain.mc, _LOWEST)
    notes = _unusual_b(observed)
    if len(excess) < 4 * _FEWEST or excess.std() <= TOLERANCE:
        return notes
    rule = observed.domain.completeness
    by_period: list[str] = []
    poor: Bools = np.zeros(len(excess), bool)
    if rule is None or not rule.starts:
        rises = rises_at(observed.sources, observed.targets.time, observed.domain.mc, observed.window)
        by_period, poor = _loss_by_period(observed, excess, rises.max(axis=0) == 0)
    if rule is None or rule.short_term is None:
        # A shock in a poor period must be set against that period.
        losses = (_short_term_loss(observed, side) for side in (~poor, poor) if side.any())
        notes += next(filter(None, losses), [])
    notes += by_period
    return notes


def _unusual_b(observed: Observed) -> list[str]:
    value, se = observed.b_value()
    if value - 2 * se > USUAL_B[1]:
        cause = "The magnitude scale may saturate, as mb does above about 5.5, or the events may be swarms"
        remedy = "Use moment magnitudes if you have them, or hold b with --b-value"
    elif value + 2 * se < USUAL_B[0]:
        cause, remedy = (
            "Small events are probably missing",
            "Raise --mc; `etascli inspect` shows Mc through time",
        )
    else:
        return []
    return [
        f"The b-value, {value:.2f}, is far outside the usual {USUAL_B[0]:g} to {USUAL_B[1]:g}. {cause}. That distorts "
        f"alpha and the chances of large events. {remedy}."
    ]


def rises_at(sources: Catalog, time: Floats, mc: float, window: tuple[float, float]) -> Floats:
    """A row for each of some usual rises: how far it puts the completeness above `mc` at each time."""
    steps = (short_term_mc(sources.time, sources.magnitude, mc, rise, 0.0, window) for rise in _RISES)
    return np.array([each.at(time) - mc for each in steps]).round(6)


def _missing(excess: Floats, some: Bools, others: Bools) -> float:
    """Roughly the share of the smallest events that `some` lack, against the others."""
    low = excess < _LOWEST - TOLERANCE
    odds = [(low[rows].sum() + 0.5) / ((~low[rows]).sum() + 0.5) for rows in (some, others)]
    return float(1 - odds[0] / odds[1])


def _contrast(observed: Observed, some: Bools, others: Bools) -> str:
    magnitudes, mc = observed.reduced_magnitudes, observed.domain.mc
    there, elsewhere = (b_value(magnitudes[rows], mc, observed.bin_width)[0] for rows in (some, others))
    return f"their b-value is {there:.2f}, against {elsewhere:.2f} for the rest"


def _short_term_loss(observed: Observed, used: Bools) -> list[str]:
    magnitudes = observed.reduced_magnitudes
    lowest = float(np.quantile(magnitudes[used], 0.05, method="lower"))
    excess = np.clip(magnitudes - lowest, 0.0, _LOWEST)
    for rise in rises_at(observed.sources, observed.targets.time, lowest, observed.window):
        after, others = (rise > 0) & used, (rise == 0) & used
        size, rest = int(after.sum()), int(others.sum())
        if min(size, rest) < _FEWEST:
            continue
        # How many reach the raised Mc, against how many of the others would.
        level = np.minimum(rise[after], _LOWEST) - 1e-6
        chance = 1 - np.searchsorted(np.sort(excess[others]), level) / rest
        error = np.sqrt(chance @ (1 - chance) * (1 + size / rest))
        if (excess[after] >= level).sum() - chance.sum() > _Z * error + 0.5 and _missing(
            excess, after, others
        ) > _NOTABLE:
            return [
                f"Small events are missing just after large shocks: of the {size:,} events then, "
                f"{_contrast(observed, after, others)}. That makes alpha too low and c too high. "
                "Allow for it with --short-term-mc auto."
            ]
    return []


def _loss_by_period(observed: Observed, excess: Floats, used: Bools) -> tuple[list[str], Bools]:
    """By the largest cumulative sum, which finds the likeliest change. Also marks the poorer side."""
    values = excess[used]
    if len(values) < 4 * _FEWEST or values.std() <= TOLERANCE:
        return [], np.zeros(len(excess), bool)
    bridge = np.cumsum(values - values.mean()) / (values.std() * np.sqrt(len(values)))
    k, time = int(np.abs(bridge).argmax()), observed.targets.time
    when = float(time[used][k])
    poor = time <= when if bridge[k] > 0 else time > when
    if abs(bridge[k]) < _BRIDGE or _missing(excess, used & poor, used & ~poor) < _NOTABLE_IN_PERIOD:
        return [], np.zeros(len(excess), bool)
    date = format_day(np.floor(when) if np.ptp(time) > 30 else when, observed.domain.dated)
    return [
        f"Small events seem to be missing {'before' if bridge[k] > 0 else 'after'} "
        f"{date}: {_contrast(observed, used & poor, used & ~poor)}. "
        "That makes mu and the b-value too low. Allow for it with --completeness FILE, which "
        "`etascli inspect --completeness-table FILE` writes, or raise --mc."
    ], poor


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
    near = plane.distance(x[rows], y[rows], x[j], y[j]) < 1.5 * 10 ** (0.1238 * magnitude[j] + 0.983)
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
