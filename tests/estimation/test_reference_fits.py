"""Real catalogs with known answers, through the command line."""

import json

import numpy as np
import pytest
from core_cases import reference_cases

UNIFORM = [
    "miyagi-temporal",
    "los-angeles",
    "los-angeles-exp",
    "los-angeles-linear",
    "italy-uniform",
    "italy-uniform-covariates",
]


def assert_matches(fit, case):
    assert fit["converged"] and fit["n_events"] == case["n_events"]
    assert fit["expected_events"] == pytest.approx(case["n_events"], abs=0.01)
    assert fit["log_likelihood"] == pytest.approx(
        case["log_likelihood"], abs=case["log_likelihood_tolerance"]
    )
    assert fit["aic"] == pytest.approx(2 * len(case["parameters"]) - 2 * fit["log_likelihood"])
    for name, wanted in case["parameters"].items():
        found = fit["parameters"][name]
        assert found["value"] == pytest.approx(wanted["value"], abs=case["tolerance_in_se"] * wanted["se"]), (
            name
        )
        assert found["se_model"] == pytest.approx(wanted["se"], rel=0.05), name


def fitted(cli, *arguments):
    return json.loads(cli("fit", *arguments, "-o", "-").stdout)


@pytest.mark.parametrize("name", [*UNIFORM, "italy-flp", "italy-flp-covariates", "iran-adaptive"])
@pytest.mark.parametrize("method", ["exact", "fast"])
def test_reference_fit(cli, shared, name, method):
    case = reference_cases(shared)[name]
    assert_matches(fitted(cli, *case["command"], "--method", method), case)


@pytest.mark.parametrize("name", UNIFORM)
@pytest.mark.slow
def test_scattered_starts_reach_the_same_maximum(cli, shared, name, monkeypatch):
    from etascli.estimation.core import start

    # Without the data's own starts to fall back on, each of these has to get there by itself.
    monkeypatch.setattr(start, "STRETCHES", ())
    case, rng = reference_cases(shared)[name], np.random.default_rng(2016)
    ranges = {"p": (0.6, 2.0), "q": (1.05, 3.0), "alpha": (0.0, 3.0)}
    for _ in range(20):
        values = {}
        for key, wanted in case["parameters"].items():
            if key in ("mu", "kappa0", "c", "d"):
                values[key] = wanted["value"] * 10 ** rng.uniform(-2, 2)
            else:
                values[key] = rng.uniform(*ranges[key]) if key in ranges else rng.normal(0, 3 * wanted["se"])
        given = ",".join(f"{key}={value}" for key, value in values.items())
        assert_matches(fitted(cli, *case["command"], "--init", given), case)


@pytest.mark.parametrize(
    ("config", "name"),
    [
        ("schoenberg-6.1", "los-angeles"),
        ("schoenberg-6.2", "los-angeles-exp"),
        ("schoenberg-6.3", "los-angeles-linear"),
        ("adelfio-chiodi-model1", "italy-flp"),
        ("adelfio-chiodi-model2", "italy-flp-covariates"),
    ],
)
def test_the_papers_configs(cli, shared, request, config, name):
    case = reference_cases(shared)[name]
    files = [case["command"][0]]
    if "--temperature" in case["command"]:
        files += ["--temperature", shared / "data/temperature/los_angeles_tmax_celsius.csv"]
    assert_matches(fitted(cli, *files, "--config", request.config.rootpath / f"configs/{config}.toml"), case)


def test_the_long_run_ratio_is_finite_on_the_miyagi_sequence(cli, shared):
    derived = fitted(cli, *reference_cases(shared)["miyagi-temporal"]["command"])["derived"]
    assert 0 < derived["branching_ratio"]["value"] < 1 and np.isfinite(
        derived["long_run_branching_ratio"]["value"]
    )
    assert fitted(cli, *reference_cases(shared)["los-angeles"]["command"])["derived"]["K"] is None


@pytest.mark.parametrize("mc", [2.5, 2.7])
def test_declustering_leaves_a_background_rate_of_zero(cli, shared, tmp_path, mc):
    miyagi = [
        shared / "data/catalogs/miyagi_2003.csv",
        "--plain",
        "--mc",
        mc,
        "--start",
        0.01,
        "--end",
        18.68,
    ]
    cold = {flag: fitted(cli, *miyagi, flag) for flag in ("--no-cross-fit", "--cross-fit")}
    own, crossed = (fit["parameters"]["mu"]["value"] for fit in cold.values())
    # These days hold aftershocks alone, which pass for background only on their own kernels.
    assert own > 1 > crossed
    for background in ("uniform", "kernel"):
        cli("fit", *miyagi, "--background", background, "-o", tmp_path / "start.json")
        for flag, fit in cold.items():
            warm = fitted(cli, *miyagi, flag, "--init", tmp_path / "start.json")
            assert warm["log_likelihood"] == pytest.approx(fit["log_likelihood"], abs=0.02)
