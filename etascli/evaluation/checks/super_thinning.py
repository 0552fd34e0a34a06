"""Super-thinning: thin the events where λ is above a rate, and add points where it is below.

If the model is true, what is left is a homogeneous Poisson process of that rate, however peaked λ is.
"""

import numpy as np

from etascli.evaluation.checks.fitted_data import SAMPLE, FittedData
from etascli.evaluation.checks.outcome import LEVEL, Check, Outcome, Test, dispersion, joined
from etascli.geometry.even_grid import EvenGrid
from etascli.records import as_dict

# Points that a cell of the map expects, and so the number of slices of time that each is cut into.
_PER_CELL = 8


class SuperThinning(Check, kw_only=True):
    """Two χ² tests of evenness, joined by Holm's rule: `coarse` in cells of the map (stretches of time for
    a temporal model), and `fine` in boxes of space and time that expect one point. `statistic` is the first's.
    """

    rate: float
    kept: int
    added: int
    coarse: Test
    fine: Test


def super_thinning(data: FittedData) -> Outcome[SuperThinning]:
    """Thin and fill to the catalog's mean rate, or to a lower one that leaves about SAMPLE points."""
    data.require_events()
    rng, spatial, size = data.rng("super_thinning"), data.fit.model.spatial, min(data.n, SAMPLE)
    rate = size / (data.duration * data.model.area)
    kept = rng.random(data.n) * data.mapped_at_events < rate
    t = rng.uniform(*data.window, rng.poisson(size))
    x, y = data.region.sample(rng, len(t)) if spatial else (np.zeros(len(t)), np.zeros(len(t)))
    added = rng.random(len(t)) * rate > data.intensity_at(t, x, y)[1]
    t, x, y = (np.r_[a[kept], b[added]] for a, b in ((data.t, t), (data.x, x), (data.y, y)))

    if spatial:
        grid = EvenGrid(data.region, max(round(np.sqrt(size / _PER_CELL)), 2))
        cell, shares, slices = grid.cells(x, y), grid.areas / data.region.area, _PER_CELL
    else:
        cell, shares, slices = np.zeros(len(t), int), np.ones(1), _PER_CELL * max(size // _PER_CELL, 2)
    when = np.minimum(((t - data.window[0]) / data.duration * slices).astype(int), slices - 1)
    observed = np.bincount(cell * slices + when, minlength=len(shares) * slices).astype(float)
    expected = np.repeat(shares * size / slices, slices)
    coarse = dispersion(*(boxes.reshape(-1, _PER_CELL).sum(axis=1) for boxes in (observed, expected)))
    fine = dispersion(observed, expected)

    whole, order = joined(coarse, fine), np.argsort(t, kind="stable")
    check = SuperThinning(
        **as_dict(whole),
        finding=f"The {kept.sum():,} events kept and {added.sum():,} points added "
        f"{'are clumped' if whole.p_value <= LEVEL else 'look evenly spread'}.",
        notes=[f"The rate is set to leave about {size:,} points, not the catalog's {data.n:,}."]
        * (size < data.n),
        rate=rate,
        kept=int(kept.sum()),
        added=int(added.sum()),
        coarse=coarse,
        fine=fine,
    )
    table = {"time": data.times(t[order]), **data.places(x[order], y[order])}
    return Outcome(check, table | {"added": order >= kept.sum()})
