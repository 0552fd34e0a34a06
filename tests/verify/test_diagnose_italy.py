"""The grid χ² of Adelfio and Chiodi's two Italian models: ours, and theirs by their way of integrating."""

import numpy as np
import pytest

import etascli
from etascli.evaluation.diagnose import analyse

SELECTION = {"mc": 2.5, "region": (5.7914, 19.6584, 35.9827, 47.5929), "projection": "+proj=eqc +R=6371300"}
# Each model's covariates, and the paper's χ² for the grid and for K.
MODELS = {1: (None, 498.25, 120.58), 2: ("depth,stations,station_distance,fault_distance", 353.44, 11.35)}


def by_simpsons_rule(data):
    """χ² and the expected total from λ at 201 × 201 nodes, which reach just past the outermost events."""
    model, x, y = data.model, data.x, data.y
    nodes_x, nodes_y = (
        np.linspace(v.min() - np.ptp(v) / len(v) / 2, v.max() + np.ptp(v) / len(v) / 2, 201) for v in (x, y)
    )
    in_time = model.time_kernel.integral(np.zeros(1), data.window[1] - data.t)
    weight = model.productivity(data.observed.sources) * in_time
    values = data.expected_background * model.density_at(*np.meshgrid(nodes_x, nodes_y, indexing="ij"))
    for row, node in zip(values, nodes_x, strict=True):
        squares = (node - x) ** 2 + (nodes_y[:, None] - y) ** 2
        row += model.space_kernel.shape(model.parameters).value(squares) @ weight
    rule = np.array([1, 4, 2, 4, 2, 4, 2, 4, 2, 4, 1]) / 3
    cells = np.lib.stride_tricks.sliding_window_view(values, (11, 11))[::10, ::10]
    expected = cells @ rule @ rule * np.diff(nodes_x)[0] * np.diff(nodes_y)[0]
    observed = np.histogram2d(x, y, [nodes_x[::10], nodes_y[::10]])[0]
    return np.sum((observed - expected) ** 2 / expected), expected.sum()


@pytest.mark.parametrize("number", MODELS)
def test_the_papers_grid_value_is_ours_with_a_coarser_integral(shared, number):
    covariates, on_grid, for_k = MODELS[number]
    catalog = shared / "data/catalogs/italy_2012_2016.csv"
    fit = etascli.fit(
        catalog, plain=True, **SELECTION, background="flp", fix={"gamma": 0}, productivity=covariates
    )
    # The cells are integrated at random points.
    analysis, *others = (analyse(fit, seed=seed) for seed in range(5))
    print(
        *(f"\nχ² {a.diagnosis.pearson.chi_square:.1f}, p {a.diagnosis.pearson.p_value:.2g}" for a in others),
        end="",
    )
    pearson, k = analysis.diagnosis.pearson, analysis.diagnosis.k_function
    coarse, total = by_simpsons_rule(analysis.data)
    print(
        f"\nModel {number}: grid {pearson.chi_square:.1f} (p {pearson.p_value:.2g}); by Simpson's rule {coarse:.2f}"
        f" with {total:.0f} events expected; paper {on_grid}. K {k.chi_square:.2f} (p {k.p_value:.2g}); paper {for_k}"
    )
    assert coarse == pytest.approx(on_grid, rel=0.02)
