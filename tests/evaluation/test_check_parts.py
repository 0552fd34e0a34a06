"""The p-values and the grid that the residual checks share."""

import numpy as np
import pytest

from etascli.evaluation.checks.outcome import dispersion, holm, monte_carlo
from etascli.geometry.even_grid import EvenGrid
from etascli.geometry.region import Region
from etascli.geometry.shapes import box


def test_holm():
    assert holm([0.04, 0.01, 0.5, 0.03]) == pytest.approx([0.09, 0.04, 0.5, 0.09])


def test_a_monte_carlo_p_value_counts_ties_and_the_observation():
    assert monte_carlo(3, np.arange(5.0)).p_value == 3 / 6
    assert monte_carlo(9, np.arange(5.0)).p_value == 1 / 6


@pytest.mark.parametrize("expected", [np.full(20, 50.0), np.full(200, 0.3), np.geomspace(1e-6, 30, 100)])
def test_dispersion_keeps_its_size_however_little_is_expected(expected):
    rng = np.random.default_rng(5)
    share = np.mean([dispersion(rng.poisson(expected), expected).p_value <= 0.05 for _ in range(3000)])
    assert 0.035 < share < 0.065


def test_cells_cut_by_the_edge_have_their_part_of_the_area():
    triangle = {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [0, 4], [0, 0]]]}
    assert EvenGrid(Region(triangle, geographic=False), 2).areas == pytest.approx([4, 2, 2, 0])


def test_a_grid_across_180_degrees():
    region = Region(box(179, -179, 0, 2, geographic=True), geographic=True)
    x, y = region.project(np.array([179.5, -179.5, -179.0]), np.array([0.5, 1.5, 0.0]))
    assert EvenGrid(region, 2).cells(x, y).tolist() == [0, 3, 1]


def test_pooling_leaves_no_group_short_and_large_cells_alone():
    grid = EvenGrid(Region(box(0, 1, 0, 1, geographic=False), geographic=False), 20)
    mass = np.random.default_rng(6).exponential(size=400) ** 3
    groups = grid.pooled(mass, 5)
    assert np.bincount(groups, mass).min() >= 5 and groups.max() > 50
    assert len(set(grid.pooled(mass + 5, 5))) == 400
