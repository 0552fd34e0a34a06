"""The pair loop, its linear-time and tree versions, against sums written out in NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest

from etascli.numerics import decay, lists, pairs, threads
from etascli.numerics.fast import FastSums, SourceTree
from etascli.numerics.pairs import FLAT, GAUSSIAN, POWER, Form, Sources
from etascli.numerics.summaries import monomials

TIME_KERNELS = {
    "omori": (True, 0.01, 1.15, 0.0),
    "tapered": (True, 1e-5, 0.8, 0.05),
    "exp": (False, 2.0, 0.0, 0.5),
}
SPACE_KERNELS = {
    "flat": (FLAT, 1.0, 0.0, False),
    "power": (POWER, 0.3, 1.6, True),
    "gauss": (GAUSSIAN, 9.0, 0.0, True),
}


def clustered(n, covariates=1, seed=0):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, 1, (n // 20 + 1, 3)) * [300, 100, 100] + [18000, 0, 0]
    t, x, y = (centres[rng.integers(len(centres), size=n)] + rng.standard_t(2, (n, 3))).T
    t[::7], x[::5], y[::5] = t[::7].round(), x[::5].round(), y[::5].round()  # ties and repeats
    order, z = np.argsort(t), rng.exponential(0.45, (n, covariates))
    return Sources(t[order], x[order], y[order], 1.2 * z[:, 0] - z[:, -1] / 4, np.exp(-0.5 * z[:, 0]), z)


def naive(sources, form, t, x, y):
    """The terms, a row per target, and the list of features."""
    u = np.maximum(t[:, None] - sources.time, 0)
    v = ((x[:, None] - sources.x) ** 2 + (y[:, None] - sources.y) ** 2) * sources.inverse_scale
    term = (u > 0) * np.exp(sources.log_peak) * (1 + u / form.offset) ** -form.p * np.exp(-form.rate * u)
    features = [1.0] + [1 / (1 + u / form.offset), np.log1p(u / form.offset)] * form.omori
    features += [form.rate * u] * (form.rate > 0)
    in_space = {FLAT: [], POWER: [1 / (1 + v / form.d), np.log1p(v / form.d)], GAUSSIAN: [v / (2 * form.d)]}[
        form.space
    ]
    term = (
        term
        * {FLAT: 1.0, POWER: (1 + v / form.d) ** -form.q, GAUSSIAN: np.exp(-v / (2 * form.d))}[form.space]
    )
    return term, features + in_space + [f * sources.covariates[:, 0] for f in in_space[: form.by_m]] + list(
        sources.covariates.T
    )


def naive_sums(sources, form, t, x, y):
    term, features = naive(sources, form, t, x, y)
    return np.array(
        [
            (term * features[a] * features[b]).sum(axis=1)
            for a, b in zip(*np.triu_indices(len(features)), strict=True)
        ]
    ).T


def assert_close(found, wanted, rtol=1e-9):
    """Relative to each target's sum, as a feature near zero has only absolute accuracy."""
    assert (np.abs(found - wanted) <= rtol * (np.abs(wanted) + wanted[:, :1]) + 1e-200).all()


@pytest.mark.parametrize("covariates", [1, 2, 7])
@pytest.mark.parametrize("space", SPACE_KERNELS)
@pytest.mark.parametrize("time", TIME_KERNELS)
def test_exact_sums_match_the_naive_ones(time, space, covariates):
    sources, form = clustered(600, covariates), Form(*TIME_KERNELS[time], *SPACE_KERNELS[space])
    targets = [v[::9] for v in sources[:3]]
    wanted = naive_sums(sources, form, *targets)
    for order in range(3):
        found = pairs.exact_sums(sources, form, *targets, order)
        assert found.shape[1] == (1, len(form.units(covariates)), wanted.shape[1])[order]
        assert_close(found, wanted[:, : found.shape[1]])


def test_a_lag_of_a_millisecond_keeps_its_digits():
    time = np.array([20000.0, 20000.0 + 1e-8])
    sources = Sources(time, *np.zeros((3, 2)), np.ones(2), np.zeros((2, 1)))
    form = Form(True, 1e-9, 1.1, 0.0, *SPACE_KERNELS["flat"])
    found = pairs.exact_sums(sources, form, *sources[:3], 0)[:, 0]
    assert found.tolist() == [0.0, pytest.approx((1 + np.diff(time)[0] / 1e-9) ** -1.1, rel=1e-10)]


def test_the_loop_for_processors_without_avx512_gives_the_same_sums():
    from etascli.numerics.simd import cpu_features

    if "+avx512f" not in cpu_features():
        pytest.skip("the other tests already run that loop on this processor")
    check = "import test_numerics_pairs as t; t.test_exact_sums_match_the_naive_ones('tapered', 'power', 2)"
    check += "; from etascli.numerics import simd; assert simd.WIDTH == 4"
    changes = {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "PYTHONPATH": os.pathsep.join([os.path.dirname(__file__), *sys.path]),
    }
    subprocess.run([sys.executable, "-c", check], env=os.environ | changes, check=True)


def test_exact_sums_over_several_slabs_match_the_naive_ones(monkeypatch):
    monkeypatch.setattr(pairs, "_SLAB", 8)
    sources, form = clustered(500), Form(*TIME_KERNELS["omori"], *SPACE_KERNELS["power"])
    assert_close(pairs.exact_sums(sources, form, *sources[:3], 2), naive_sums(sources, form, *sources[:3]))


def test_sums_over_ranges_match_the_naive_ones():
    sources, form, rng = (
        clustered(300, 3),
        Form(*TIME_KERNELS["omori"], *SPACE_KERNELS["power"]),
        np.random.default_rng(0),
    )
    per_target, targets = rng.integers(0, 4, 60), np.column_stack(sources[:3])[::5]
    # Few distinct ranges, so that targets share them; some are empty.
    first, count = rng.choice([0, 7, 44], per_target.sum()), rng.choice([0, 1, 8, 21, 255], per_target.sum())
    wanted = pairs.new_sums(60, sources, form, 2)
    for i, a, size in zip(np.repeat(np.arange(60), per_target), first, count, strict=True):
        wanted[i] += naive_sums(Sources(*(v[a : a + size] for v in sources)), form, *targets[i, :, None])[0]
    assert_close(lists.ranged_sums(sources, form, first, count, np.cumsum(per_target), targets, 2), wanted)


def test_the_sampled_sources_keep_each_nodes_moments():
    sources, form = clustered(700, 2), Form(*TIME_KERNELS["omori"], *SPACE_KERNELS["power"])
    shared, records = SourceTree(sources, form), sources.records()
    tree, (source, log_multiplier, ranges) = shared.tree, shared.described(sources)[1]
    scaled = np.c_[(records - records.mean(axis=0)) / records.std(axis=0), np.ones(700)]
    moments = scaled[:, monomials(True, 2)].prod(axis=2) * np.exp(sources.log_peak)[:, None]

    def entries(packed):
        return np.arange(packed & 255) + (packed >> 8)

    def members(node):
        return (
            tree.entries[entries(~node)]
            if node < 0
            else np.concatenate([members(c) for c in tree.children[node, :2]])
        )

    for node, packed in enumerate(ranges):
        own, kept = members(node), entries(packed)
        assert len(kept) <= moments.shape[1] and set(source[kept]) <= set(own)
        error = np.exp(log_multiplier[kept]) @ moments[source[kept]] - moments[own].sum(axis=0)
        assert (np.abs(error) < 1e-5 * np.abs(moments[own]).sum(axis=0)).all()


def test_the_recursion_matches_the_naive_sums():
    sources, form = clustered(400, 3), Form(*TIME_KERNELS["exp"], *SPACE_KERNELS["flat"])
    t = np.random.default_rng(1).permutation(
        np.r_[sources.time[::5], sources.time[0] - 1, sources.time[-1] + 3]
    )
    wanted = naive_sums(sources, form, t, 0 * t, 0 * t)
    for order in range(3):
        found = decay.recursive_sums(sources, form, t, order)
        assert_close(found, wanted[:, : found.shape[1]])


@pytest.mark.parametrize(
    ("time", "space"), [("omori", "power"), ("tapered", "gauss"), ("omori", "flat"), ("exp", "power")]
)
def test_fast_sums_approach_the_exact_ones_without_bias(time, space):
    sources, form = clustered(4000, 2), Form(*TIME_KERNELS[time], *SPACE_KERNELS[space])
    exact = pairs.exact_sums(sources, form, *sources[:3], 2)
    scale = exact[:, 0] + 1e-3 * np.median(exact[:, 0])
    fast = FastSums(sources, form, *sources[:3])
    assert (
        pairs.exact_sums(sources, form, *sources[:3], 0, latest=256)[:, 0] <= exact[:, 0] * (1 + 1e-9)
    ).all()
    for tolerance in (1e-1, 1e-3):
        fast.plan(sources, form, tolerance * scale)
        errors = (fast.sums(sources, form, 2)[:, 0] - exact[:, 0]) / scale
        assert 0 < errors.std() < tolerance / 20
        assert abs(errors.mean()) < errors.std() / 3
        assert np.array_equal(
            fast.values(sources, form, tolerance * scale), fast.sums(sources, form, 0)[:, 0]
        )
    fast.plan(sources, form, np.zeros(4000))
    assert_close(fast.sums(sources, form, 2), exact)


@pytest.mark.parametrize("n", [1, 20, 33, 900])
@pytest.mark.parametrize("space", SPACE_KERNELS)
def test_the_strongest_source_is_found_exactly(space, n):
    sources, form = clustered(n), Form(*TIME_KERNELS["tapered"], *SPACE_KERNELS[space])
    terms = naive(sources, form, *sources[:3])[0]
    source, term = FastSums(sources, form, *sources[:3]).strongest(sources, form)
    assert source[0] == -1
    np.testing.assert_allclose(term, terms.max(axis=1), rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(terms[np.arange(n), source][term > 1e-300], term[term > 1e-300], rtol=1e-9)


def test_threads_change_no_bit():
    sources, form = clustered(5000), Form(*TIME_KERNELS["omori"], *SPACE_KERNELS["power"])
    results = []
    for count in (1, 2, 5):
        with threads.limit(count):
            exact = pairs.exact_sums(sources, form, *sources[:3], 2)
            fast = FastSums(sources, form, *sources[:3]).values(sources, form, 0.1 * exact[:, 0])
            results.append(np.column_stack([exact, fast]))
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])
