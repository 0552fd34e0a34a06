"""The intensity equation against published values, and the chances against closed forms and a naive twin."""

import numpy as np
import pytest
from pyproj import Geod
from scipy.integrate import quad
from scipy.stats import truncnorm

from etascli.catalog.events import Catalog
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.shaking.chances import Shaking, Sites
from etascli.shaking.depths import Depths
from etascli.shaking.equation import chance_of, mean_intensity, scatter
from etascli.simulation.generations import Batch

GLOBE, ENDS = Geod(ellps="WGS84"), np.array([1.0, 7.0])
# Allen, Wald and Worden (2012), as the GEM Foundation tabulates it to verify OpenQuake (AWW_IPE_RHYPO).
KM = [1, 5, 10, 20, 50, 100, 300]
MEANS = {
    5: [8.1928149, 6.8801720, 5.9736099, 5.0191197, 3.7394023, 2.8223814, 1.3680280],
    6: [8.2797327, 7.8627966, 7.2488079, 6.4046804, 5.1603881, 4.2486195, 2.7958320],
    7: [8.2924672, 8.2206291, 8.0343509, 7.5721877, 6.5368604, 5.6632662, 4.2223319],
}
DEVIATIONS = [1.1892958, 1.1731638, 1.1307441, 1.0298979, 0.8841552, 0.8384363, 0.8221434]


def test_the_equation_gives_its_published_values():
    for magnitude, means in MEANS.items():
        assert mean_intensity(magnitude, KM) == pytest.approx(means, abs=1e-6)
    assert scatter(KM) == pytest.approx(DEVIATIONS, abs=1e-6)


def exceeds(intensity, magnitude, km):
    return truncnorm.sf(intensity, -3, 3, mean_intensity(magnitude, km), scatter(km))


@pytest.mark.parametrize("longitude", [30.0, 179.9])
def test_one_source_of_known_rate_gives_the_closed_form(longitude):
    """Half an event a day of M 3 to 7 with b = 1, at 12 km. The chance is 1 − exp(−rate · days · ∫ p dG)."""
    rng, runs, top = np.random.default_rng(0), 100_000, 1 - 1e-4
    region = Region(box(longitude - 2, longitude + 2, 58, 62, geographic=True), geographic=True)
    run = np.repeat(np.arange(runs), rng.poisson(0.5 * 7, runs))
    time, ones = np.sort(run * 7 + rng.uniform(0, 7, len(run))) - run * 7, np.ones(len(run))
    events = Catalog(time, 3 - np.log10(1 - top * rng.random(len(run))), longitude * ones, 60 * ones)
    away = [0, 15, 40]
    x, y, _ = map(np.array, GLOBE.fwd([longitude] * 3, [60] * 3, [0, 200, 80], [1e3 * km for km in away]))
    sites, known = (
        Sites(region.unwrap(x), y, [5, 6], ENDS),
        Catalog(*np.array([[-1, 5, longitude, 60, 12.0]]).T),
    )
    Shaking([sites], Depths(known, 0, 3, region), region, 1)(Batch(events, run, np.zeros(runs, bool)))
    for (h, s, k), found in np.ndenumerate(sites.chances()):
        place = 5 + k, np.hypot(away[s], 12)
        share = quad(
            lambda m, i, r: exceeds(i, m, r) * np.log(10) * 10 ** (3 - m) / top, 4, 7, place, epsabs=1e-6
        )
        exact = -np.expm1(-0.5 * ENDS[h] * share[0])
        assert found == pytest.approx(exact, abs=3 * np.sqrt(exact / runs) + 0.01 * exact)


def test_the_loop_agrees_with_its_naive_twin():
    rng, runs, n = np.random.default_rng(1), 30, 400
    run = np.sort(rng.integers(2, runs - 2, n))
    time = np.sort(run * 7 + rng.uniform(0, 7, n)) - run * 7
    magnitude, depth = np.minimum(4 + rng.exponential(0.8, n), 9).round(1), rng.uniform(1, 80, n)
    (x, y), (u, v) = (rng.uniform([35, 36], [39, 39], (size, 2)).T for size in (n, 25))
    sites = Sites(u, v, [5, 7, 9], ENDS)
    for part, first in ((run < 10, 0), (run >= 10, 10)):
        sites.add(np.array([time, magnitude, x, y, depth])[:, part], run[part] - first, 20 if first else 10)
    for (h, s, k), found in np.ndenumerate(sites.chances()):
        km = np.hypot(GLOBE.inv(x, y, np.full(n, u[s]), np.full(n, v[s]))[2] / 1e3, depth)
        miss = 1 - chance_of(5 + 2 * k, magnitude, km) * (time < ENDS[h])
        assert found == pytest.approx(np.mean([1 - miss[run == r].prod() for r in range(runs)]), abs=0.001)
    assert sites.chances().max() > 0.2


def test_a_deep_mainshock_has_deep_aftershocks_and_the_trench_stays_shallow():
    rng, region = np.random.default_rng(0), Region(box(140, 168, 42, 60, geographic=True), geographic=True)
    old = np.array(
        [
            np.sort(rng.uniform(-1e4, -50, 600)),
            np.full(600, 5.6),
            *rng.uniform([152, 51], [162, 56], (600, 2)).T,
        ]
    )
    old[2, 10:] = rng.uniform(160, 162, 590)
    table = np.column_stack([np.vstack([old, np.full(600, 30.0)]), [-0.04, 8.3, 153.2, 54.9, 598]])

    def deep(events, x, y):
        return np.mean(
            Depths(Catalog(*events), 0, 5.5, region).draw(np.full(500, x), np.full(500, y), rng) > 70
        )

    assert (
        deep(table, 153.5, 54.5) > 0.9
        and deep(table, 161, 52) < 0.3
        and deep(table[:, :-1], 153.5, 54.5) == 0
    )
    assert set(Depths(Catalog(*table[:4]), 0, 5.5, region).draw(table[2], table[3], rng)) == {10}
