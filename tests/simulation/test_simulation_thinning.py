"""Schoenberg's processes, and the textbook ones."""

import math

import numpy as np
import pytest
from scipy import special, stats
from simulation_cases import unit_square, z_score

from etascli.errors import InputError, NoAnswerError
from etascli.model.intensity import Intensity
from etascli.numerics.decay import inhibit, thin
from etascli.simulation.config import build

SQUARE = {"region": [0, 1, 0, 1], "planar": True, "end": 10}


def draws(process, n):
    rng = np.random.default_rng(0)
    return [process.draw(rng) for _ in range(n)]


def test_inhibit_against_a_naive_twin():
    rng, n = np.random.default_rng(0), 300
    replicate, time = np.repeat([0, 1, 2], 100), np.sort(rng.uniform(0, 30, (3, 100))).ravel()
    room, jump, keep, kept = rng.random(n), -rng.random(n), np.zeros(n, bool), []
    inhibit(time, replicate, room, jump, 0.8, keep)
    for i in range(n):
        past = [jump[j] * math.exp(-0.8 * (time[i] - time[j])) for j in kept if replicate[j] == replicate[i]]
        kept += [i] * bool(room[i] + sum(past) > 0)
    assert np.flatnonzero(keep).tolist() == kept and 30 < len(kept) < 270


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise, in_exponent", [(0, False), (1, False), (1, True), (2, False)])
def test_thin_against_a_naive_twin(noise, in_exponent, sign):
    rng, n = np.random.default_rng(1), 200
    random = np.vstack([rng.standard_exponential(n), rng.random((3, n))])
    base, jump = rng.uniform(1, 3, n), sign * rng.random(n)
    time, keep = np.zeros(n), np.zeros(n, bool)
    thin(random, base, 3.0, 2.0, noise, in_exponent, jump, 1.5, 20.0, np.zeros(3), time, keep)
    t, events = 0.0, []

    def intensity(level, z):
        triggered = sum(size * math.exp(-1.5 * (t - s)) for s, size in events)
        return (level * math.exp(z) if in_exponent else level + z), triggered

    for i in range(n):
        plain, triggered = intensity(3.0, [0, 1 / max(t, 1), 2 / t if len(events) % 2 else 0][noise])
        bound = plain + max(triggered, 0)
        t += random[0, i] / (2 * bound)
        z = [0, min(random[2, i] / t, 1) * random[3, i], (1 - (-1) ** len(events)) / t][noise]
        assert sum(intensity(base[i], z)) <= bound
        if t < 20 and random[1, i] * bound < sum(intensity(base[i], z)):
            events.append((t, jump[i]))
    assert time[keep] == pytest.approx([s for s, _ in events], rel=1e-10)


@pytest.mark.parametrize("kappa0", [None, 0.6, -0.9])
def test_thinning_follows_the_intensity(kappa0):
    process = unit_square(kappa0, algorithm="thinning", end=12_000)
    catalog = draws(process, 1)[0]
    gaps = np.diff(Intensity(process.model, catalog).in_time(np.r_[0.0, catalog.time])[1])
    assert stats.kstest(gaps, "expon").pvalue > 1e-4


@pytest.mark.parametrize("noise, weight", [("uniform", 1.0), ("spatial", 0.25)])
def test_noise_adds_its_mean(noise, weight):
    # E min(U / t, 1) is 1 − t / 2 up to t = 1, and 1 / 2t after it.
    process = unit_square(noise=noise, end=5, parameters={"intercept": 1e-3, "slope_x": 0, "slope_y": 0})
    assert abs(z_score([len(c) for c in draws(process, 2000)], 5e-3 + weight * (0.75 + math.log(5) / 2))) < 4


def test_parity_noise_acts_while_the_count_is_odd():
    process = unit_square(noise="parity", end=60, parameters={"intercept": 1, "slope_x": 0, "slope_y": 0})
    t = np.array([catalog.time[:3] for catalog in draws(process, 1000)]).T
    for gaps in (t[0], t[1] - t[0] + 2 * np.log(t[1] / t[0]), t[2] - t[1]):
        assert stats.kstest(gaps, "expon").pvalue > 1e-4


def test_thinning_stops_an_explosion_and_refuses_other_kernels():
    with pytest.raises(NoAnswerError, match=r"about 1\.5"):
        draws(unit_square(1.5, algorithm="thinning", max_events=50_000), 1)
    with pytest.raises(InputError, match="no bound in an exponent"):
        unit_square(background="loglinear", noise="parity")


def test_compound_poisson_mean_and_variance():
    catalogs = draws(build(SQUARE | {"process": "compound-poisson", "rate": 1, "sizes": [0.5, 0, 0.5]}), 1000)
    counts = np.array([len(c) for c in catalogs])
    assert abs(z_score(counts, 20)) < 4 and abs(z_score((counts - 20) ** 2, 50)) < 4
    assert len(set(catalogs[0].x)) == len(set(catalogs[0].time)) == len(set(catalogs[0].columns["cluster"]))


@pytest.mark.parametrize("kind", [1, 2])
def test_matern_intensity_and_spacing(kind):
    from scipy.spatial.distance import pdist

    catalogs = draws(build(SQUARE | {"process": f"matern-{kind}", "intensity": 100, "radius": 0.05}), 400)
    a = 100 * math.pi * 0.05**2
    assert (
        abs(z_score([len(c) for c in catalogs], 100 * (math.exp(-a) if kind == 1 else -math.expm1(-a) / a)))
        < 4
    )
    assert min(pdist(np.c_[c.x, c.y]).min() for c in catalogs) > 0.05


@pytest.mark.parametrize("keys", [{"process": "hard-core"}, {"process": "strauss", "interaction": 0.5}])
def test_strauss_counts_where_every_pair_interacts(keys):
    counts = [len(c) for c in draws(build(SQUARE | keys | {"intensity": 1.5, "radius": 2}), 600)]
    n = np.arange(12)
    law = 1.5**n * keys.get("interaction", 0.0) ** (n * (n - 1) / 2) / special.factorial(n)
    assert abs(z_score(counts, n @ law / law.sum())) < 4


def test_hawkes_components_have_their_stationary_rates():
    excitation, decay = np.array([[0.2, 0.6], [0.1, 0.9]]), np.array([1.0, 3.0])
    keys = {
        "process": "hawkes",
        "baseline": [0.2, 0.5],
        "excitation": excitation,
        "decay": decay,
        "end": 5000,
    }
    counts = np.array([np.bincount(c.columns["component"]) for c in draws(build(keys), 100)])
    rates = np.linalg.solve(np.eye(2) - excitation / decay[:, None], [0.2, 0.5])
    assert all(abs(z_score(counts[:, k], 5000 * rates[k])) < 4 for k in range(2))
    with pytest.raises(NoAnswerError, match="branching ratio is 2"):
        draws(build(keys | {"excitation": [[2, 0], [0, 0]], "max-events": 50_000}), 1)
