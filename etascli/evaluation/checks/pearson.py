"""Pearson residuals on a grid, for the total and for the background intensity."""

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import LEVEL, Check, Outcome, Table, Test, dispersion, joined
from etascli.geometry.even_grid import EvenGrid
from etascli.io.words import place_text
from etascli.model.sampling import BACKGROUND
from etascli.records import as_dict

DEFAULT_GRID = 20


class GridTest(Test, kw_only=True):
    """`statistic` is χ² over the pooled cells. `chi_square` is the plain sum over single cells."""

    chi_square: float


class Pearson(Check, kw_only=True):
    """`statistic` and `chi_square` are those of `total`, and `p_value` joins the two tests by Holm's rule.

    `cells` lie in the region, and were pooled into `groups`. `integration_error` is the standard deviation
    that the random integration adds to a residual.
    """

    chi_square: float
    total: GridTest
    background: GridTest | None
    grid: int
    cells: int
    groups: int
    integration_error: float


def pearson(data: FittedData, side: int = DEFAULT_GRID) -> Outcome[Pearson]:
    """Compare each cell's events over the whole window with the integral of λ over its part of the region."""
    grid, simulated = EvenGrid(data.region, side), data.simulated
    data.require_events()
    of_event = grid.cells(data.x, data.y)
    of_point = grid.cells(simulated.x, simulated.y, data.rounding)
    is_background, noise = simulated.parent == BACKGROUND, 1 / simulated.copies
    observed, expected = grid.count(of_event), _scaled(grid.count(of_point), data.expected)
    inside = (grid.areas > 0) | (observed > 0) | (expected > 0)

    # An event raises its own cell's expectation, so pooling by that would sort the cells by their counts.
    # The background and the sources that are not targets are known beforehand.
    known = grid.count(of_point[is_background | ~data.observed.is_target[simulated.parent]]) * noise
    group = grid.pooled(known, float(np.clip(known.sum() / 50, 1, 5)))

    def part(counts: Floats, means: Floats, unit: Floats | float) -> tuple[GridTest, Table]:
        """`unit` is what one event adds to a group's count, on average."""
        pooled = np.bincount(group, counts) / unit, np.bincount(group, means) / unit
        test = dispersion(*pooled, 1 + noise / unit)
        # Less than one simulated point cannot be told from nothing.
        residual = (counts - means) / np.sqrt(np.maximum(means, noise))
        columns = {"observed": counts, "expected": means, "residual": residual}
        return GridTest(**as_dict(test), chi_square=float(residual @ residual)), columns

    total, columns = part(observed, expected, 1.0)
    background, notes = None, []
    if data.kappa > 0 and is_background.any():
        weights = grid.count(of_event, np.divide(*data.at_events))
        means = _scaled(grid.count(of_point[is_background]), data.expected_background)
        background, more = part(weights, means, _mean_weight(data, grid, group))
        columns |= {f"background_{name}": values for name, values in more.items()}
    else:
        notes.append("The background has no test of its own, as the events cannot be split into two kinds.")
    cells, groups = int(inside.sum()), int(group.max()) + 1
    if groups < cells:
        notes.append(f"For the test, the {cells} cells are pooled into {groups} that expect enough events.")
    west, south, east, north = grid.bounds
    whole, kind = joined(total, background), "events"
    if background is not None and total.p_value > LEVEL:
        observed, expected, kind = weights, means, "background events"
    worst = int(np.argmax(np.abs(observed - expected) / np.sqrt(np.maximum(expected, 1.0))))
    middle = place_text((west + east)[worst] / 2, (south + north)[worst] / 2, data.region.geographic)
    check = Pearson(
        **as_dict(whole),
        finding=f"The worst cell, at {middle}, has {observed[worst]:,.0f} {kind} for {expected[worst]:,.1f} expected."
        if whole.p_value <= LEVEL
        else "The counts in the map's cells stray no further than chance allows.",
        notes=notes,
        chi_square=total.chi_square,
        total=total,
        background=background,
        grid=side,
        cells=cells,
        groups=groups,
        integration_error=float(np.sqrt(noise)),
    )
    table = {"cell": np.arange(grid.size), "west": west, "east": east, "south": south, "north": north}
    table |= {"area": grid.areas, "group": group} | columns
    return Outcome(check, {name: values[inside] for name, values in table.items()})


def _scaled(counts: Floats, total: float) -> Floats:
    return counts * total / max(counts.sum(), 1.0)


def _mean_weight(data: FittedData, grid: EvenGrid, group: Ints) -> Floats:
    """The mean background probability w of each group's background events.

    A sum of w over the events has the variance ∫ w² λ, which is this times its expectation. One added
    event of weight 1 errs on the safe side where a group has few simulated points.
    """
    drawn, size = data.simulated_sample, group.max() + 1
    rows = drawn.simulated.parent == BACKGROUND
    where = group[grid.cells(drawn.simulated.x[rows], drawn.simulated.y[rows], data.rounding)]
    weights = drawn.background[rows] / drawn.total[rows]
    return (np.bincount(where, weights, size) + 1) / (np.bincount(where, minlength=size) + 1)
