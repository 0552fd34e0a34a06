"""What a forecast's map shows, against known rates and against counts of runs."""

import numpy as np
import pytest

from etascli.catalog.events import Catalog
from etascli.forecasting.rates import Rates, RateSum
from etascli.forecasting.surfaces import LargeEvents, chance_surface, rate_surface
from etascli.geometry.grid import Grid
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.model.density import KernelDensity
from etascli.simulation.generations import Batch

PLANE = Region(box(0, 100, 0, 100, geographic=False), geographic=False)
WHOLE = (0, 100, 0, 100)


def rates_of(grid, groups):
    """From each group's places in the plane, of one run's events."""
    sums = RateSum()
    for x, y in groups:
        sums.add(grid.total(grid.region, x, y, np.ones((1, len(x)))), 1)
    return Rates(grid, (1.0,), *sums.mean(), np.zeros(2), np.ones(1))


def test_one_runs_cluster_is_no_hot_spot_but_a_steady_peak_stays():
    rng = np.random.default_rng(0)
    groups = [np.hstack([rng.uniform(0, 100, (2, 500)), rng.normal(30.5, 3, (2, 100))]) for _ in range(200)]
    groups[7] = np.hstack([groups[7], rng.normal(75, 1.5, (2, 4000))])
    rates = rates_of(Grid(PLANE), groups)
    surface, even = rate_surface(rates, 0, WHOLE), 500 / 100**2
    assert rates.expected[0, 75 * 100 + 75] > 20 * even
    far = surface.values[55:, 55:]
    assert far.max() < 1.5 * np.median(far) and np.median(far) == pytest.approx(even, rel=0.25)
    assert surface.values[30, 30] == pytest.approx(even + 100 / (2 * np.pi * 9), rel=0.1)
    assert np.sum(surface.values * surface.area) == pytest.approx(rates.expected.sum())


def test_a_finer_focus_keeps_the_areas_and_the_backgrounds_shares():
    coarse, fine = Grid(PLANE, 5), Grid(PLANE, 5, (21.5, 43.5, 52.2, 70))
    assert fine.area.sum() == pytest.approx(coarse.area.sum()) and fine.area.min() < 0.05
    density = KernelDensity(*np.array([[30, 70], [60, 20], [0.25, 0.75], [4, 4], [4, 4]], float))
    assert density.in_cells(fine)[fine.x < 50].sum() == pytest.approx(0.25, abs=0.002)


@pytest.mark.parametrize("together", [1, 6])
@pytest.mark.parametrize("geographic", [False, True])
def test_the_chance_nearby_is_the_share_of_runs_also_where_events_come_together(together, geographic):
    region = Region(box(179.1, -179.1, 59.5, 60.4, geographic=True), geographic=True) if geographic else PLANE
    rng, runs, middle = np.random.default_rng(1), 20_000, 0 if geographic else 50
    run = np.repeat(np.arange(runs), together * rng.poisson(3 / together, runs))
    u, v = rng.normal(middle, 12, (2, len(run)))
    x, y = region.unproject(u, v)
    large = LargeEvents(5.0, region)
    large.add(Batch(Catalog(np.zeros(len(x)), np.full(len(x), 5.0), x, y), run, np.zeros(runs, bool)))
    rates = rates_of(Grid(region), [(u[run % 100 == k], v[run % 100 == k]) for k in range(100)])
    west, south, east, north = region.shape.bounds
    chance = chance_surface(rate_surface(rates, 0, (west, east, south, north)), 100 / runs, large, 10, 1)
    row, column = len(chance.y) // 2, np.linspace(0.5, 0.8, 4) * len(chance.x)
    for k in column.astype(int):
        at = region.project(chance.x[[k]], chance.y[[row]])
        counted = len(np.unique(run[np.hypot(u - at[0], v - at[1]) <= 10])) / runs
        assert chance.values[row, k] == pytest.approx(counted, rel=0.1)
