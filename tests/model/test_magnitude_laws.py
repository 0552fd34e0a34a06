import math

import numpy as np
import pytest
from incomplete_cases import auto_mc
from scipy import stats

from etascli.catalog.magnitudes import b_value, bin_width
from etascli.errors import InputError
from etascli.model.magnitudes import GutenbergRichter

LAWS = [
    GutenbergRichter(1.0, 2.5),
    GutenbergRichter(0.8, 2.5, 4.0),
    GutenbergRichter(1.2, 2.5, 4.0, 0.1),
    GutenbergRichter(1.2, 2.53, math.inf, 0.1),
    GutenbergRichter(1.0, 2.5, corner_magnitude=3.5),
    GutenbergRichter(1.0, 2.5, 4.0, 0.1, 3.5),
]


@pytest.mark.parametrize("law", LAWS)
def test_sample_survival_and_mean_agree(law):
    n = 200_000
    sample = law.sample(np.random.default_rng(1), n)
    assert law.mc <= sample.min() and sample.max() <= law.max_magnitude
    for m in (2.0, 2.5, 2.6, 2.75, 3.3, 4.0, 4.05):
        p = float(law.survival(m))
        assert abs(np.mean(sample >= m - 1e-9) - p) <= 4 * math.sqrt(p * (1 - p) / n) + 1e-12
    for alpha in (-1.0, 0.0, 0.8):
        weights = np.exp(alpha * (sample - law.mc))
        assert abs(law.mean_exp(alpha) - weights.mean()) <= 4 * stats.sem(weights) + 1e-12


def test_known_values():
    beta = math.log(10)
    assert GutenbergRichter(1, 3).mean_exp(1.0) == pytest.approx(beta / (beta - 1))
    assert GutenbergRichter(1, 3).mean_exp(2.5) == math.inf
    assert GutenbergRichter(1, 3, 5).mean_exp(beta) == pytest.approx(2 * beta / 0.99)
    # One magnitude above a corner at mc, the moment is 10^1.5 times the corner's.
    assert GutenbergRichter(1, 3, corner_magnitude=3).survival(4) == pytest.approx(
        0.1 * math.exp(1 - 10**1.5)
    )
    for wrong in ((0, 3), (1, 3, 3), (1, math.nan), (1, 3, 5, -0.1)):
        with pytest.raises(InputError):
            GutenbergRichter(*wrong)


@pytest.mark.parametrize("width", [0.0, 0.01, 0.05, 0.1, 0.5])
def test_bin_width(width):
    sample = GutenbergRichter(1, 2, bin_width=width).sample(np.random.default_rng(2), 500)
    assert bin_width(sample) == bin_width(sample.astype(np.float32)) == width


@pytest.mark.parametrize(("width", "mc"), [(0, 2.5), (0.1, 2.5), (0.1, 2.45), (0.1, 2.41), (0.5, 2.5)])
def test_b_value_is_unbiased_and_its_error_is_its_spread(width, mc):
    rng = np.random.default_rng(3)
    draws = 1.5 - width / 2 + rng.exponential(1 / (1.1 * math.log(10)), (300, 10_000))
    draws = np.round(draws / width) * width if width else draws
    values, errors = np.array([b_value(row, mc, width) for row in draws]).T
    assert abs(values.mean() - 1.1) < 4 * stats.sem(values)
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)


def test_b_value_is_unknown_without_a_spread():
    assert np.isnan([b_value([3.0], 3, 0.1), b_value([3.0, 3.0], 3, 0.1), b_value([], 3, 0)]).all()


@pytest.mark.parametrize("width", [0.0, 0.01, 0.1])
@pytest.mark.parametrize("n", [1, 30, 300, 5000])
def test_a_complete_catalog_is_kept_whole(width, n):
    rng = np.random.default_rng(4)
    samples = [GutenbergRichter(1, 2.5, 7.5, width).sample(rng, n) for _ in range(100)]
    assert sum(auto_mc(sample) <= sample.min() for sample in samples) >= 97


@pytest.mark.parametrize("n", [5000, 50_000, 2_000_000])
def test_mc_lies_where_detection_is_nearly_full_however_large_the_catalog(n):
    rng = np.random.default_rng(5)
    found = []
    for _ in range(15 if n < 1e6 else 1):
        true = 0.7 + rng.exponential(1 / math.log(10), n)
        found.append(auto_mc(true[true > rng.normal(1.5, 0.2, n)].round(1)))
    assert 1.7 <= np.median(found) <= 2.0  # where 84% to 99% of events are detected


def test_zeros_for_unknown_magnitudes_do_not_set_mc():
    sample = GutenbergRichter(1, 2, bin_width=0.1).sample(np.random.default_rng(6), 2000)
    assert 2 <= auto_mc(np.append(sample, np.zeros(600))) <= 2.3
