"""The Gutenberg–Richter law, and signs of small events missing after large shocks."""

from contextlib import suppress

import numpy as np
from scipy.special import betaincc, chdtrc

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog.magnitudes import TOLERANCE, b_value, lowest_bin
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import (
    LEVEL,
    Check,
    NotApplicable,
    Outcome,
    Test,
    joined,
    size_of,
)
from etascli.model.magnitudes import GutenbergRichter
from etascli.records import as_dict

# A shock is large from this far above Mc.
LARGE = 2.0
_CLASSES = 10
# A departure must add about this much to χ² to be seen.
_TELLING = 15


class Shortage(Test, kw_only=True):
    """`statistic` is how much larger the `events` just after large shocks are than others, on average."""

    shocks: int
    events: int


class MagnitudeCheck(Check, kw_only=True):
    """`distribution` is a χ² test of the law, whose `statistic` this repeats. `p_value` joins it by Holm's
    rule with `after_large_shocks`, which is None where too few events follow such shocks."""

    b_value: float
    b_value_se: float
    distribution: Test
    after_large_shocks: Shortage | None


def magnitudes(data: FittedData) -> Outcome[MagnitudeCheck]:
    """Test the frequency-magnitude law, and whether magnitudes run high just after large shocks."""
    data.require_events(20)
    values, mc, width = data.observed.reduced_magnitudes, data.model.mc, data.fit.magnitudes.bin_width
    b, se = b_value(values, mc, width)
    lowest, excess, law = _above(data, values, mc)
    distribution, notes = _distribution(excess, law), []
    shortage = _shortage(data, excess + width / 2)
    if shortage is None:
        notes.append(f"Too few events closely follow a shock of M ≥ {mc + LARGE:g} to look for missing ones.")
    whole = joined(distribution, shortage)
    level = LEVEL if shortage is None else LEVEL / 2
    faults = [f"The magnitudes depart from the law with b = {b:.2f}."] * (distribution.p_value <= level)
    if shortage is not None and shortage.p_value <= level:
        faults.append(
            f"Small events seem to be missing after large shocks: the {shortage.events:,} that follow closely "
            f"are larger by {shortage.statistic:.2f} on average."
        )
    check = MagnitudeCheck(
        **as_dict(whole),
        finding=" ".join(faults) or f"The magnitudes follow the law with b = {b:.2f}.",
        notes=notes,
        b_value=b,
        b_value_se=se,
        distribution=distribution,
        after_large_shocks=shortage,
    )
    step = width * np.ceil(0.1 / width - 1e-6) if width else 0.1
    cuts = np.arange(int(excess.max() / step + 1e-6) + 2) * step
    observed, expected = _at_least(excess, cuts), data.n * law.survival(cuts)
    table = {
        "magnitude": (lowest + cuts[:-1]).round(6),
        "observed": -np.diff(observed),
        "expected": -np.diff(expected),
        "observed_at_least": observed[:-1],
        "expected_at_least": expected[:-1],
    }
    return Outcome(check, table)


def _above(data: FittedData, values: Floats, mc: float) -> tuple[float, Floats, GutenbergRichter]:
    """The lowest bin, the magnitudes' excess over it, and the law fitted to that."""
    width = data.fit.magnitudes.bin_width
    b, _ = b_value(values, mc, width)
    if np.isnan(b):
        raise NotApplicable("The magnitudes are all alike.")
    lowest, excess = mc, np.maximum(values - mc, 0.0)
    if width:
        lowest = lowest_bin(values, mc, width)
        excess = np.maximum(np.round((values - lowest) / width), 0.0) * width
    top = max(data.fit.magnitudes.max_magnitude - lowest, excess.max())
    return lowest, excess, GutenbergRichter(b, 0.0, top, width)


def better_mc(data: FittedData, size: float) -> float | None:
    """The lowest Mc that halves a departure of this `size` from the law, and keeps enough events to show one."""
    values = data.observed.reduced_magnitudes
    for mc in np.round(data.model.mc + np.arange(1, 16) / 10, 6).tolist():
        kept = values[values >= mc - TOLERANCE]
        if len(kept) * size**2 < _TELLING:
            break
        with suppress(NotApplicable):
            if (_distribution(*_above(data, kept, mc)[1:]).size or 0.0) <= size / 2:
                return mc
    return None


def _at_least(values: Floats, cuts: Floats) -> Ints:
    return len(values) - np.searchsorted(np.sort(values), cuts - TOLERANCE)


def _distribution(excess: Floats, law: GutenbergRichter) -> Test:
    """Classes of about equal chance, but for the largest events, which are split further."""
    n, classes = len(excess), min(len(excess) // 5, _CLASSES)
    tail = 0.25 ** np.arange(1, 4) / classes
    cuts = -np.log10(np.r_[np.arange(classes, 0, -1) / classes, tail]) / law.b_value
    if law.bin_width:
        # Finely binned magnitudes heap on round values, so classes are whole tenths where they can be.
        step = law.bin_width * np.ceil(0.1 / law.bin_width - 1e-6)
        cuts = np.unique(np.round(cuts / step)) * step
    cuts = cuts[n * law.survival(cuts) >= 4]
    if len(cuts) < 3:
        raise NotApplicable("The magnitudes take too few different values.")
    observed = -np.diff(_at_least(excess, cuts), append=0)
    expected = -n * np.diff(law.survival(cuts), append=0)
    statistic = float(np.sum((observed - expected) ** 2 / expected))
    # The total and the b-value each take a degree of freedom.
    free = len(cuts) - 2
    return Test(statistic=statistic, p_value=float(chdtrc(free, statistic)), size=size_of(statistic, free, n))


def after_large_shocks(data: FittedData) -> tuple[Bools, int]:
    """Which targets come soon after a large shock, and how many such shocks there are.

    That period lasts a day after a shock 4 units above Mc, and ten times as long for each 0.75 more.
    """
    sources = data.observed.sources
    above = sources.magnitude - data.model.mc
    large = above >= LARGE - TOLERANCE
    ends = sources.time[large] + np.clip(10 ** ((above[large] - 4) / 0.75), 0.01, 30)
    reach = np.maximum.accumulate(np.r_[-np.inf, ends])
    return data.t <= reach[np.searchsorted(sources.time[large], data.t)], int(large.sum())


def _shortage(data: FittedData, excess: Floats) -> Shortage | None:
    after, shocks = after_large_shocks(data)
    size = int(after.sum())
    if min(size, data.n - size) < 3:
        return None
    # Some exponential variables' share of the sum of all has a beta law, whatever the b-value.
    p_value = betaincc(size, data.n - size, excess[after].sum() / excess.sum())
    shift = excess[after].mean() - excess[~after].mean()
    score = max(shift, 0.0) / (excess.mean() * np.sqrt(1 / size + 1 / (data.n - size)))
    test = Test(statistic=float(shift), p_value=float(p_value), size=size_of(score**2, 1.0, data.n))
    return Shortage(**as_dict(test), shocks=shocks, events=size)
