"""Simulating a million events, in memory and as a whole command, and many short catalogs in one batch."""

import tempfile
import time
from pathlib import Path

import numpy as np
from harness import timed

from etascli.simulation.branching import simulate_batch
from etascli.simulation.job import prepare

CONFIG = """
seed = 1
start = 2000-01-01
end = 2020-01-01
region = [-121, -114, 32, 37]
mc = 1.0
max-magnitude = 7.5
parameters = { mu = 70, K = 0.3, c = 0.01, p = 1.2, d = 0.5, q = 1.7, alpha = 1.1, gamma = 0.7 }
"""
SQUARE = {
    "end": 250_000,
    "region": [0, 1, 0, 1],
    "planar": True,
    "background": "linear",
    "time-kernel": "exponential",
    "space-kernel": "uniform",
    "noise": "uniform",
    "parameters": {"intercept": 1, "slope_x": 1, "slope_y": 1, "kappa0": 0.5, "decay": 1, "alpha": 0},
}


def best(work):
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def main():
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "million.toml")
        config.write_text(CONFIG)
        for name in ("out.parquet", "out.csv"):
            seconds, _, memory = timed("simulate", config, "-o", Path(folder, name), repeats=3)
            print(f"whole command to {name}: {seconds:.2f} s, {memory:.0f} MB")
        simulation = prepare(config, {})
    catalog, seconds = best(simulation.catalog)
    print(f"branching: {len(catalog):,} events in {seconds:.2f} s")
    thinned, seconds = best(prepare(SQUARE, {"seed": 1}).catalog)
    print(f"thinning: {len(thinned):,} events in {seconds:.2f} s")
    process, end = simulation.process, simulation.process.domain.window[1]
    rng, options = np.random.default_rng(1), {"dated": True, "history": catalog}
    batch, seconds = best(
        lambda: simulate_batch(process.model, process.magnitudes, end, end + 1, rng, 10_000, **options)
    )
    print(f"10,000 next days of the branched catalog: {len(batch.events):,} events in {seconds:.2f} s")


if __name__ == "__main__":
    main()
