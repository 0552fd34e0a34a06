"""Kernel integrals, region masses and Gaussian sums against quadrature and plain NumPy."""

import itertools

import numpy as np
import pytest
import shapely
from core_cases import RECTANGLES, REGION, panels, region_grid
from scipy.special import ndtr
from scipy.stats import kstest

from etascli.model.kernels import Shape
from etascli.numerics import decay, moments, polygons
from etascli.numerics.exposure import Exposure
from etascli.numerics.jet import triangle
from etascli.numerics.polygons import Rings, gaussian_mass
from etascli.numerics.smoothing import COARSE, FINE, MEDIUM, Smoother, forward_sums
from etascli.numerics.tree import cell_starts, halve

COLUMN = triangle(4)
SHAPES = [
    Shape(0.01, 1.3),
    Shape(0.01, 1.0),
    Shape(0.01, 1 + 1e-9),
    Shape(1e-5, 0.7),
    Shape(0.5, 6.0),
    Shape(0.01, 0.9, 0.1),
    Shape(0.5, 0.0, 2.0, np.log(2.0)),
]
# Inside, on an edge, on a corner, a hair inside, in the hole, in the notch, and far away.
PLACES = np.array([[60, 25], [0, 50], [40, 50], [99.999999, 20], [20, 20], [45, 55], [400, -300]], float).T


def quadrature(shape, low, high):
    v, weights = panels(low + np.r_[0, np.geomspace(1e-9, high - low, 400)])
    features = np.array([1 + 0 * v, 1 / (1 + v / shape.offset), np.log1p(v / shape.offset), shape.rate * v])
    value = np.exp(shape.log_scale) * (v + shape.offset) ** -shape.power * np.exp(-shape.rate * v)
    return (features * value * weights) @ features.T


@pytest.mark.parametrize("shape", SHAPES)
def test_moments_and_integrals_match_quadrature(shape):
    low, high = np.array([0.0, 0.0, 0.3, 4.0]), np.array([1e-4, 900.0, 0.31, 60.0])
    found = shape.moments(low, high)
    for row in range(4):
        wanted = quadrature(shape, low[row], high[row])
        np.testing.assert_allclose(found[row][COLUMN], wanted, rtol=1e-7, atol=1e-9 * wanted[0, 0])
    np.testing.assert_allclose(shape.integral(low, high), found[:, 0], rtol=1e-7)


@pytest.mark.parametrize("shape", [Shape(0.5, 2.5), Shape(0.01, 0.9, 0.1), Shape(0.5, 0.0, 2.0)])
def test_totals_are_the_limit_of_the_moments(shape):
    wanted = quadrature(shape, 0.0, 1e9)
    np.testing.assert_allclose(shape.total_moments()[0][COLUMN], wanted, rtol=1e-7)
    assert shape.total() == pytest.approx(wanted[0, 0], rel=1e-8)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("low", "high"), [(0.0, 50.0), (2.0, 5.0)])
def test_samplers_follow_their_shape(shape, low, high):
    draws = shape.sample(np.random.default_rng(0), np.full(4000, low), np.full(4000, high))
    shares = shape.integral(np.full(4000, low), draws) / quadrature(shape, low, high)[0, 0]
    assert kstest(shares, "uniform").pvalue > 1e-3


def test_combine_is_a_weighted_sum_of_products():
    rng = np.random.default_rng(0)
    weight, time, space, own = rng.random(50), rng.random((50, 10)), rng.random((50, 10)), rng.random((50, 3))
    recipe = np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 1, 1], [0, 0, 2]])
    i, j = (recipe[k].T for k in np.triu_indices(5))
    picks = np.column_stack([COLUMN[i[0], j[0]], COLUMN[i[1], j[1]], i[2], j[2]])
    wanted = [
        [
            weight
            @ (time[:, COLUMN[a[0], b[0]]] * space[:, COLUMN[a[1], b[1]]] * own[:, a[2]] * own[:, b[2]])
            for a in recipe
        ]
        for b in recipe
    ]
    np.testing.assert_allclose(
        moments.unpack(moments.combine(weight, time, space, own, picks), 5), wanted, rtol=1e-12
    )


@pytest.mark.parametrize("shape", [Shape(2.0, 1.6), Shape(2.0, 1.0), Shape(3.0, 0.6), Shape(4.0, 0.0, 0.125)])
def test_rings_give_the_mass_inside_a_concave_region(shape):
    x, y, weights = region_grid(1.25)
    scale = np.linspace(0.8, 5.0, PLACES.shape[1])
    wanted = [
        weights @ shape.value(((x - a) ** 2 + (y - b) ** 2) / s) / s
        for a, b, s in zip(*PLACES, scale, strict=True)
    ]
    found = Rings(*PLACES, REGION.edges).integrate(
        lambda v: np.pi * shape.integral(0 * v, v)[:, None], np.log(scale)
    )
    np.testing.assert_allclose(found[:, 0], wanted, rtol=2e-6, atol=1e-6 * max(wanted))


@pytest.mark.parametrize(("hx", "hy"), [(0.01, 0.01), (3.0, 11.0), (500.0, 40.0)])
def test_gaussian_masses_match_the_normal_distribution(hx, hy):
    x, y = PLACES
    wanted = sum(
        sign
        * (ndtr((east - x) / hx) - ndtr((west - x) / hx))
        * (ndtr((north - y) / hy) - ndtr((south - y) / hy))
        for (west, east, south, north), sign in RECTANGLES
    )
    np.testing.assert_allclose(
        gaussian_mass(x, y, np.array(hx), np.array(hy), REGION.edges), wanted, atol=1e-9
    )


@pytest.mark.parametrize("points", [1, 33, 2500])
def test_the_smoother_matches_a_plain_sum(points):
    rng = np.random.default_rng(1)
    px, py = rng.standard_t(2, (2, points))
    x, y, weight, h = *rng.standard_t(2, (2, 700)), rng.random(700), np.exp(rng.normal(0, 1.5, 700))
    peaks = weight / (2 * np.pi * h * 2 * h)
    wanted = np.exp(-0.5 * (((px[:, None] - x) / h) ** 2 + ((py[:, None] - y) / (2 * h)) ** 2)) @ peaks
    smoother = Smoother(px, py)
    np.testing.assert_allclose(smoother.density(x, y, weight, h, 2 * h), wanted, rtol=1e-9)
    np.testing.assert_allclose(
        smoother.density(x, y, weight, h, 2 * h, exact=False), wanted, rtol=2e-5, atol=1e-9
    )


@pytest.mark.parametrize(("precision", "error"), [(FINE, 3e-6), (MEDIUM, 4e-5), (COARSE, 2e-3)])
def test_a_large_smoothing_keeps_its_precision(precision, error):
    rng = np.random.default_rng(3)
    (px, py), (x, y) = rng.uniform(-8, 8, (2, 40_000)), rng.normal(0, 0.3, (2, 800))
    h = rng.uniform(0.6, 1.2, 800)
    # Every kernel has a peak of 1 / 800.
    found = Smoother(px, py).density(x, y, 2 * np.pi * h**2 / 800, h, h, precision=precision)[:2000]
    wanted = np.exp(-0.5 * ((px[:2000, None] - x) ** 2 + (py[:2000, None] - y) ** 2) / h**2).mean(axis=1)
    assert error / 100 < np.abs(found - wanted).max() < error


def test_forward_sums_use_the_earlier_events_alone():
    rng = np.random.default_rng(2)
    (x, y, weight), rows, (hx, hy) = (
        rng.random((3, 150)),
        np.array([1, 32, 33, 149]),
        rng.uniform(0.1, 0.4, (2, 4)),
    )
    for found, row, sx, sy in zip(forward_sums(x, y, weight, rows, hx, hy), rows, hx, hy, strict=True):
        a, b = ((x[:row] - x[row]) / sx) ** 2, ((y[:row] - y[row]) / sy) ** 2
        term = weight[:row] * np.exp(-(a + b) / 2) / (2 * np.pi * sx * sy)
        np.testing.assert_allclose(
            found, [term @ f for f in (1 + 0 * a, a, b, a * a, a * b, b * b)], rtol=1e-9
        )


@pytest.mark.parametrize("shape", [*SHAPES, Shape(0.01, 0.05)])
def test_sums_of_exponentials_give_the_rate_and_its_integral(shape):
    rng = np.random.default_rng(3)
    time, weight = np.sort(rng.uniform(0, 400, 200)).round(1), rng.random(200)
    t = np.sort(np.r_[time[60::7], rng.uniform(100, 500, 20)])
    amplitudes, rates = decay.as_exponentials(shape.offset, shape.power, shape.rate, 500.0)
    rate, count = decay.rate_and_count(time, weight * np.exp(shape.log_peak()), amplitudes, rates, t)
    lag = np.maximum(t[:, None] - time, 0)
    np.testing.assert_allclose(rate, ((lag > 0) * shape.value(lag)) @ weight, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(count, shape.integral(lag[:1], lag) @ weight, rtol=1e-8)


def test_the_part_below_zero_matches_quadrature():
    depth, length, level = np.array([0.1, 3.0, 9.0]), np.array([1.0, 2.0, 0.2]), np.array([1.0, 1.5, 2.0])
    density, area = np.array([1.4, 0.3, 0.8]), np.array([0.2, 0.5, 0.3])
    u = (np.arange(20000) + 0.5) / 20000 * length[:, None, None]
    negative = np.maximum(
        depth[:, None, None] * np.exp(-1.3 * u) - level[:, None, None] * density[:, None], 0
    )
    found = decay.below_zero(depth, length, level, 1.3, density, area)[0][:, 0]
    np.testing.assert_allclose(found, negative.mean(axis=2) @ area * length, rtol=1e-6)


@pytest.mark.parametrize("steps", [3, 200])
@pytest.mark.parametrize("shape", SHAPES)
def test_an_exposure_weights_the_integral_step_by_step(shape, steps):
    rng = np.random.default_rng(0)
    edges = np.r_[
        10.0, np.sort(np.r_[rng.uniform(10, 900, steps // 2), 50 + np.geomspace(1e-5, 9, steps // 2)]), 900
    ]
    values, time = 10 ** rng.uniform(-3, 0, len(edges) - 1), np.r_[rng.uniform(0, 900, 40), 50.0]
    low = np.maximum(10 - time, 0.0) + np.minimum(rng.exponential(1, 41), 900 - time) * (rng.random(41) < 0.3)
    high = np.where(rng.random(41) < 0.3, np.minimum(low + 0.5, 900 - time), 900 - time)
    lags = np.clip(edges[:, None] - time, low, high)
    wanted = sum(v * shape.moments(a, b) for v, a, b in zip(values, lags, lags[1:], strict=False))
    found = Exposure(edges, values, time, low, high).integrate(shape.moments)
    whole = np.abs(shape.moments(np.zeros(1), np.full(1, 900.0)))
    assert (np.abs(found - wanted) <= 2e-6 * whole).all()


def crowd(n):
    """Points in and around the region, with two tight clusters and a pile at one place."""
    rng = np.random.default_rng(0)
    centres = np.array([[70, 25], [3, 3], [70, 10], [50, 50]])[rng.integers(4, size=n)]
    return (
        centres
        + rng.normal(size=(n, 2)) * np.select([centres[:, 1:] == 50, centres[:, 1:] == 10], [40, 0], 1.5)
    ).T


@pytest.mark.parametrize(
    "disc", [lambda v: 1 - (1 + v) ** -0.3, lambda v: -np.expm1(-v / 2)], ids=["power", "gauss"]
)
def test_interpolated_rings_match_each_source_alone(disc, monkeypatch):
    (x, y), log_scale = crowd(6000), np.random.default_rng(1).uniform(-3, 7, 6000)
    assert len(polygons._squares(x, y, REGION.edges, 400.0)[1]) < 4000
    found = Rings(x, y, REGION.edges).integrate(lambda v: disc(v)[:, None], log_scale)
    monkeypatch.setattr(polygons, "_MANY", 10**9)
    wanted = Rings(x, y, REGION.edges).integrate(lambda v: disc(v)[:, None], log_scale)
    np.testing.assert_allclose(found, wanted, atol=3e-7, rtol=0)


def test_many_gaussian_masses_in_a_box_of_many_edges_match_the_normal_distribution():
    (x, y), h = crowd(6000), np.exp(np.random.default_rng(1).uniform(-4, 3, 6000))
    ring = shapely.get_coordinates(shapely.box(0, 0, 100, 60).segmentize(4))
    wanted = (ndtr((100 - x) / h) - ndtr(-x / h)) * (ndtr((60 - y) / (2 * h)) - ndtr(-y / (2 * h)))
    np.testing.assert_allclose(
        gaussian_mass(x, y, h, 2 * h, np.hstack([ring[:-1], ring[1:]])), wanted, atol=1e-9
    )


@pytest.mark.parametrize(("n", "levels"), [(1, 0), (2, 1), (37, 2), (1000, 6)])
def test_halving_matches_sorting_each_cell(n, levels):
    places = np.random.default_rng(0).standard_t(2, (2, n)).round(1)
    order = np.arange(n)
    for level in range(levels):
        for low, high in itertools.pairwise(cell_starts(n, level)):
            cell = np.sort(order[low:high])
            order[low:high] = cell[
                np.argsort(places[np.ptp(places[:, cell], axis=1).argmax(), cell], kind="stable")
            ]
    assert np.array_equal(halve(*places, levels), order)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_place_or_a_width_that_is_no_number_ends_and_spoils_no_other(bad):
    square = np.array([[0, 0, 1, 0], [1, 0, 1, 1], [1, 1, 0, 1], [0, 1, 0, 0.0]])
    x, width = np.array([0.3, 0.5, bad, 0.5]), np.array([0.2, bad, 0.2, 0.0])
    with np.errstate(all="ignore"):
        assert (
            gaussian_mass(x, x, width, width, square)[0] == gaussian_mass(x[:1], x[:1], 0.2, 0.2, square)[0]
        )
        weights = np.zeros(len(x) * polygons._SPAN)
        _, ends = polygons._project(x, x, square, (0.0, 0.0), -51.0, 1e-10, weights)
    assert weights[: ends[0]].sum() == pytest.approx(1) and np.isnan(weights[ends[1] : ends[2]]).any()
