"""pmle --part magnitude."""

import json
from dataclasses import replace

import numpy as np
import pytest
from partial_cases import assert_derivatives, clustered, los_angeles
from scipy import optimize, stats

from etascli import Catalog, InputError, pmle
from etascli.estimation.partial.magnitude import linear_hazard
from etascli.model.magnitudes import GutenbergRichter


def events(magnitudes, **columns):
    return Catalog(np.arange(len(magnitudes), dtype=float), np.asarray(magnitudes, float), columns=columns)


def marks(catalog, **options):
    return pmle(catalog, **{"part": "magnitude", "mc": 3.0, "permutations": 99} | options)


def covers(estimate, truth):
    return abs(estimate.value - truth) < 3.5 * estimate.se


@pytest.mark.parametrize("width", [0.0, 0.1, 0.5])
def test_b_value_is_right_for_each_bin(width):
    result = marks(
        events(GutenbergRichter(1.1, 3.0, bin_width=width).sample(np.random.default_rng(0), 20_000))
    )
    assert result.settings["bin_width"] == width
    assert covers(result.parameters["b_value"], 1.1) and result.parameters["b_value"].se < 0.01
    assert covers(result.derived["b_positive"], 1.1)


@pytest.mark.parametrize("width", [0.0, 0.1])
def test_truncated_and_tapered_laws_recover_the_truth(width):
    rng = np.random.default_rng(0)
    short = events(GutenbergRichter(0.8, 3.0, 4.5, width).sample(rng, 5000))
    assert not covers(marks(short).parameters["b_value"], 0.8)
    found = marks(short, law="truncated").parameters
    assert covers(found["b_value"], 0.8) and found["max_magnitude"].value == pytest.approx(
        short.magnitude.max()
    )
    held = marks(short, law="truncated", max_magnitude=4.5)
    assert held.parameters["max_magnitude"].fixed and held.n_parameters == 1

    bent = events(GutenbergRichter(0.8, 3.0, bin_width=width, corner_magnitude=4.8).sample(rng, 20_000))
    found = marks(bent, law="tapered").parameters
    assert covers(found["b_value"], 0.8) and covers(found["corner_magnitude"], 4.8)
    assert found["corner_magnitude"].se < 0.05


@pytest.mark.parametrize("law", ["gutenberg-richter", "truncated", "tapered"])
def test_binned_likelihood_is_that_of_the_sampler(law):
    values = GutenbergRichter(1.0, 3.0, 5.5, 0.1, 5.0).sample(np.random.default_rng(1), 2000)
    result = marks(events(values), law=law, mc=2.95)
    found = {name: estimate.value for name, estimate in result.parameters.items()}
    twin = GutenbergRichter(
        found["b_value"], 3.0, found.get("max_magnitude", np.inf), 0.1, found.get("corner_magnitude")
    )
    assert result.log_likelihood == pytest.approx(
        np.log(twin.survival(values) - twin.survival(values + 0.1)).sum()
    )


@pytest.mark.parametrize("width", [0.0, 0.1])
def test_derivatives(width):
    rng = np.random.default_rng(0)
    hazards, counts = rng.uniform(0.5, 3, (20, 2)), rng.uniform(1, 5, 20)
    assert_derivatives(
        lambda v: linear_hazard(v, hazards, counts, np.array([3.0, 5.0]), width), np.array([2, 0.3])
    )


def test_any_column_can_be_a_pareto_mark():
    rng, n = np.random.default_rng(0), 6000
    area = np.minimum(2 * (1 + rng.pareto(0.6, n)), 2 + rng.exponential(300, n))
    area[:3] = np.nan
    catalog = events(np.full(n, 3.0), area=area)
    tapered = marks(catalog, mark="Area", mark_min=2.0, law="tapered")
    assert covers(tapered.parameters["exponent"], 0.6) and covers(tapered.parameters["corner"], 300)
    assert tapered.n_events == n - 3 and "3 events have no area" in tapered.warnings[0]
    plain = marks(catalog, mark="area", mark_min=2.0)
    twin = stats.pareto(plain.parameters["exponent"].value, scale=2)
    assert plain.log_likelihood == pytest.approx(twin.logpdf(area[3:]).sum())
    assert tapered.aic < plain.aic


def test_no_taper_is_said_so():
    result = marks(events(np.r_[3 + np.linspace(0, 1, 200) ** 3, 9.0]), law="tapered")
    assert "corner_magnitude" not in result.parameters and "no taper" in result.warnings[0]


def test_lemma_1_the_full_likelihood_gives_the_same_estimates():
    catalog = clustered(np.random.default_rng(0), 600)
    t, m = catalog.time, catalog.magnitude - 3
    lag = t[:, None] - t

    def minus_full(point):
        mu, kappa, decay, alpha, beta = np.exp(point)
        strength = kappa * np.exp(alpha * m)
        rate = mu + (decay * np.exp(-decay * np.where(lag > 0, lag, np.inf))) @ strength
        total = 600 * mu - strength @ np.expm1(-decay * (600 - t))
        return total - np.log(rate * beta * np.exp(-beta * m)).sum()

    full = np.exp(optimize.minimize(minus_full, np.log([0.3, 0.1, 5, 1, 2]), jac="3-point").x)
    assert marks(catalog).parameters["b_value"].value == pytest.approx(full[4] / np.log(10), rel=1e-5)
    temporal = pmle(catalog, part="temporal", time_kernel="exponential", mc=3.0, start=0.0, end=600.0)
    assert [e.value for e in temporal.parameters.values()] == pytest.approx(full[:4], rel=1e-4)


def test_separability_sees_each_kind_of_dependence():
    catalog = clustered(np.random.default_rng(0), 4000)
    after = np.r_[False, np.diff(catalog.time) < 0.05]
    for name, raised in (("drift", catalog.time > 2000), ("rate", after), ("place", catalog.x > 50)):
        result = marks(replace(catalog, magnitude=catalog.magnitude + 0.3 * raised), permutations=199)
        assert result.condition.met is False and "not separable" in result.verdict
        assert next(m.p_value for m in result.condition.measures if m.name == name) == 1 / 200


def test_b_positive_survives_events_missed_after_large_ones():
    values, kept = GutenbergRichter(1.0, 3.0).sample(np.random.default_rng(0), 30_000), [3.0]
    for value in values:
        kept += [value] * bool(value > kept[-1] - 0.4)
    result = marks(events(kept))
    assert covers(result.derived["b_positive"], 1.0) and not covers(result.parameters["b_value"], 1.0)


def test_seed_is_fixed_and_recorded():
    catalog = clustered(np.random.default_rng(0), 500)
    first, again, other = marks(catalog), marks(catalog), marks(catalog, seed=5)
    assert first == again and (first.seed, other.seed) == (0, 5) and first.condition != other.condition


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mc": 4.0}, "magnitudes that differ"),
        ({"mark": "nothing"}, "no column of numbers 'nothing'"),
        ({"mark": "area"}, "threshold above 0"),
        ({"mark": "area", "mark_min": 99.0}, "Lower --mark-min"),
        ({"mark_min": 1.0}, "give --mc"),
        ({"law": "truncated", "max_magnitude": 3.5}, "largest event"),
        ({"bin_width": -1.0}, "--bin-width"),
        ({"seasonal": True}, "belongs to --part covariate"),
        ({"part": None}, "either --part"),
        ({"omit": "gamma"}, "either --part"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        marks(events([3.0, 3.1, 4.0, 3.2], area=np.array([0.0, 1, 2, 3])), **options)


def test_los_angeles(cli, shared):
    result = json.loads(cli("pmle", *los_angeles(shared), "--part", "magnitude", "-o", "-").stdout)
    assert result["n_events"] == 177
    assert result["parameters"]["b_value"]["value"] == pytest.approx(0.902, abs=5e-4)


def test_a_worldwide_file_needs_no_region(cli, shared):
    run = cli(
        "pmle", shared / "data/formats/usgs_comcat_bom.csv", "--part", "magnitude", "--background", "flp"
    )
    assert "500 events" in run.stdout and "b_positive" in run.stdout
    assert "no use for --background" in run.stderr
