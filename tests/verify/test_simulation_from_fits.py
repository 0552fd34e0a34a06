"""Every kind of fit can be simulated, and its catalogs hold as many events as their own intensity expects."""

import numpy as np
import pytest
from folders import ROOT
from simulation_cases import z_score

import etascli
from etascli.catalog.domain import observe
from etascli.evaluation.bootstrap import simulate_fit
from etascli.model.intensity import Intensity

SAMPLES = ROOT / "sample_catalogs"
MODELS = [
    {"background": "adaptive", "link": "linear", "temperature": SAMPLES / "temperature.csv"},
    {"background": "flp", "time_kernel": "tapered"},
    {"background": "kernel", "space_kernel": "gaussian"},
    {"background": "large", "large_magnitude": 3.5, "productivity": "log(depth),latitude,magnitude^2"},
    {
        "background": "linear",
        "time_kernel": "exponential",
        "space_kernel": "uniform",
        "fix": {"kappa0": -0.05},
    },
    {"background": "loglinear", "time_kernel": "none", "temperature": SAMPLES / "temperature.csv"},
    {"space_kernel": "none", "productivity": "latitude"},
    {"background": "uniform", "fix": {"p": 0.8, "q": 0.9}},
]


@pytest.mark.parametrize("options", MODELS, ids=lambda options: "-".join(options))
def test_counts_match_the_integrated_intensity(options):
    window = {"start": "2013-01-01", "end": "2017-01-01", "region": (-119, -117, 33, 35)}
    fit = etascli.fit(SAMPLES / "weather_quakes.csv", plain=True, mc=2.5, **window, **options)
    model, rng, seen, expected = fit.to_model(), np.random.default_rng(0), [], []
    for _ in range(60):
        observed = observe(simulate_fit(fit, rng), fit.selection, model.region)
        seen.append(len(observed.target_rows))
        expected.append(Intensity(model, observed.sources).in_time(np.array(observed.window))[1][-1])
    z = z_score(np.subtract(seen, expected), 0)
    print(f"\n{np.mean(seen):.1f} events, {np.mean(expected):.1f} expected, z = {z:.2f}")
    assert abs(z) < 3.5
