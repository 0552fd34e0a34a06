"""The bin of magnitudes that are noisy, converted or of mixed precision, and the b-value that follows."""

import json

import numpy as np
import pytest
from folders import ROOT
from incomplete_cases import auto_mc

import etascli
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import b_value, bin_width, mixed_precision, without_noise
from etascli.errors import InputError

TEMPORAL = {"space_kernel": "none", "time_kernel": "none"}


def sample(n, seed=0, lowest=1.95):
    """Continuous magnitudes with b = 1."""
    return lowest + np.random.default_rng(seed).exponential(1 / np.log(10), n)


def save(path, magnitudes):
    path.write_text("time,mag\n" + "".join(f"{k},{m}\n" for k, m in enumerate(magnitudes)))
    return path


@pytest.mark.parametrize("form", [".17g", ".9g", ".8g", ".7f"])
def test_single_precision_keeps_the_lowest_bin(tmp_path, form):
    exact = sample(2000, lowest=2.75).round(1)
    path = save(tmp_path / "a.csv", [format(m, form) for m in exact.astype(np.float32).tolist()])
    result = etascli.inspect(path, mc=2.8)
    assert (result.n_events, result.b_value.value) == (2000, pytest.approx(b_value(exact, 2.8, 0.1)[0]))


def test_a_catalog_made_in_python_loses_its_noise_too():
    exact = sample(200, lowest=2.75).round(1)
    events = Catalog(np.arange(200.0), exact.astype(np.float32).astype(float))
    assert etascli.fit(events, mc=2.8, **TEMPORAL).n_events == 200


def test_continuous_magnitudes_are_left_alone():
    for values in (sample(50_000), sample(50_000).round(6), sample(50_000).astype(np.float32).astype(float)):
        assert without_noise(values) is values


@pytest.mark.parametrize("decimals", [2, 3, 12])
@pytest.mark.parametrize(("slope", "shift"), [(0.85, 0.33), (0.67, 1.15), (1.066, -0.164), (1.38, -1.79)])
def test_converted_magnitudes_have_a_bin_of_their_own(slope, shift, decimals):
    original = sample(20_000).round(1)
    values = (slope * original + shift).round(decimals)
    values[original > 3.7] = (
        sample(20_000, 1)[original > 3.7].round(2) + 2
    )  # the largest were measured directly
    width, kept = bin_width(values), original <= 3.7
    assert width == pytest.approx(0.1 * slope, abs=0.002)
    expected = b_value(original[kept], 2, 0.1)[0] / slope
    for mc in (values.min(), values.min() - 0.03):
        assert b_value(values[kept], mc, width)[0] == pytest.approx(expected, rel=0.012)
    assert auto_mc((slope * original + shift).round(decimals)) == pytest.approx(values.min())


def test_a_curved_conversion_has_about_the_bin_of_its_small_events():
    local = sample(5000).round(1)
    assert bin_width((0.0376 * local**2 + 0.646 * local + 0.53).round(2)) == pytest.approx(0.082, abs=0.004)


@pytest.mark.parametrize("n", [5, 12, 30, 100, 1000])
def test_ordinary_magnitudes_are_taken_for_neither(n):
    for seed in range(150):
        values = sample(n, seed, 1.995).round(2)
        assert (bin_width(values), mixed_precision(values)[0]) in ((0.01, 0), (0.02, 0), (0.05, 0)), seed


@pytest.mark.parametrize("mc", [2.0, 2.05])
@pytest.mark.parametrize("decimals", [2, 12])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_mixed_precisions_leave_b_unbiased_and_get_a_warning(share, decimals, mc):
    values = sample(200_000, lowest=1.8)
    values = np.where(np.arange(len(values)) < share * len(values), values.round(1), values.round(decimals))
    events = Catalog(np.arange(float(len(values))), values)
    result = etascli.inspect(events, mc=mc)
    assert result.b_value.value == pytest.approx(1, abs=3 * result.b_value.se)
    assert sum("mix precisions" in warning for warning in result.warnings) == 1


def test_the_stated_bin_reaches_every_command(tmp_path, cli):
    values = sample(300).round(1)
    path, fit, out = save(tmp_path / "a.csv", values), tmp_path / "fit.json", tmp_path / "out.csv"
    temporal, expected = (
        ["--mc", 2, "--space-kernel", "none", "--time-kernel", "none"],
        b_value(values, 2, 0)[0],
    )

    def run(*args):
        return json.loads(cli(*args, "--bin-width", 0, "-o", "-").stdout)

    inspected = run("inspect", path, "--mc", 2)
    assert inspected["b_value"]["value"] == pytest.approx(expected)
    assert "look rounded to 0.1" in inspected["warnings"][0]
    assert run("fit", path, *temporal)["derived"]["b_value"]["value"] == pytest.approx(expected)
    assert run("pmle", path, "--part", "magnitude", "--mc", 2)["settings"]["bin_width"] == 0
    cli("fit", path, *temporal, "-o", fit)
    assert f"{expected:.6f}"[:-1] in json.dumps(run("diagnose", fit))
    assert f"{expected:.6f}"[:-1] in json.dumps(run("forecast", fit, "--days", 1, "--simulations", 100))
    cli("simulate", fit, "--bin-width", 0.5, "--seed", 1, "-o", out)
    assert bin_width(etascli.read_catalog(out).magnitude) == 0.5
    assert "0 to 1" in cli("inspect", path, "--bin-width", -1, status=2).stderr


def test_simulations_from_converted_magnitudes_keep_their_bins(tmp_path):
    values = (0.85 * sample(500).round(1) + 0.3).round(3)
    fit = etascli.fit(save(tmp_path / "a.csv", values), mc=2, **TEMPORAL)
    for each in (fit, ROOT / "tests/fixtures/fit_v2_bins.json"):
        assert np.unique(etascli.simulate(each, seed=1).magnitude)[:3].tolist() == [2.0, 2.085, 2.17]


def test_a_fit_of_noisy_magnitudes_still_matches_unless_they_lost_events(tmp_path, monkeypatch):
    path = save(tmp_path / "a.csv", sample(200, lowest=2.75).round(1).astype(np.float32).tolist())
    with monkeypatch.context() as release:
        release.setattr("etascli.io.catalogs.reader.without_noise", lambda values: values)
        right, wrong = (etascli.fit(path, mc=mc, **TEMPORAL) for mc in (3.0, 2.8))
    assert len(right.observe(etascli.read_catalog(path)).targets) == right.n_events
    with pytest.raises(InputError, match=r"not read as it was .* single precision .* fit again"):
        wrong.observe(etascli.read_catalog(path))
