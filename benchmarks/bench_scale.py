"""Large catalogs: all of southern California, and simulated ones up to a million events.

With a file name as its argument, it also times both methods at each size, and draws that there.
"""

import sys
import tempfile
from pathlib import Path

from harness import BEFORE, SOCAL, timed_fit

import etascli
from etascli.io.writing.output import catalog_columns, write_table
from etascli.report.figures import BLUE, ORANGE, new_figure, save_figure

TRUTH = {"mu": 50.0, "K": 0.25, "c": 0.01, "p": 1.2, "d": 0.5, "q": 1.7, "alpha": 1.3, "gamma": 0.8}
EVENTS_A_DAY = 105
SIZES = {
    "exact": (1_000, 3_000, 10_000, 30_000, 100_000),
    "fast": (1_000, 3_000, 10_000, 30_000, 100_000, 1_000_000),
}


def simulated(folder, events):
    days, path = events / EVENTS_A_DAY, Path(folder, f"{events}.parquet")
    if not path.exists():
        config = {
            "start": 0,
            "end": days,
            "region": [0, 600, 0, 600],
            "planar": True,
            "mc": 2.0,
            "b-value": 1.0,
            "max-magnitude": 7.5,
        }
        write_table(path, catalog_columns(etascli.simulate(config | {"parameters": TRUTH}, seed=1)))
    return [path, "--mc", "2", "--start", "0", "--end", str(days), "--region", "0,600,0,600"]


def report(name, fit, wall, memory, extra=""):
    error = fit["estimation"]["error"]
    measured = f", error {error['log_likelihood_error']:.2f} in log L" if error else ""
    print(f"{name}: {fit['n_events']:,} events, {wall:.1f} s, {memory:.0f} MB{measured}{extra}", flush=True)


def worst_error(fit):
    estimates = fit["parameters"] | fit["derived"]
    worst = max(
        abs(estimates[name]["value"] - value) / estimates[name]["se"] for name, value in TRUTH.items()
    )
    return f", truth within {worst:.1f} standard errors"


def draw(points, path):
    figure = new_figure(6, 3.8)
    axes = figure.add_subplot()
    for (method, pairs), colour in zip(points.items(), (ORANGE, BLUE), strict=True):
        axes.loglog(*zip(*pairs, strict=True), "o-", color=colour, label=f"--method {method}")
    axes.set(xlabel="Events", ylabel="Whole command (s)", title="Simulated catalogs, uniform background")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    save_figure(figure, path)


def main():
    points = {method: [] for method in SIZES}
    with tempfile.TemporaryDirectory() as folder:
        timed_fit(*simulated(folder, 1000), "--method", "fast")  # compiles
        if SOCAL.exists():
            cases = {"--plain": {}, "defaults": {"plain": False}}
            cases |= {"before": {"plain": False, "python": BEFORE, "cwd": folder}} if BEFORE else {}
            for name, options in cases.items():
                fit, wall, _, memory = timed_fit(SOCAL, "--mc", "1.5", **options)
                report(f"southern California, {name}", fit, wall, memory)
        for method, sizes in SIZES.items() if len(sys.argv) > 1 else ():
            for size in sizes:
                fit, wall, _, memory = timed_fit(
                    *simulated(folder, size), "--method", method, "--background", "uniform"
                )
                report(f"simulated, uniform, {method}", fit, wall, memory, worst_error(fit))
                points[method].append((fit["n_events"], wall))
        fit, wall, _, memory = timed_fit(*simulated(folder, SIZES["fast"][-1]))
        report("simulated, --plain", fit, wall, memory, worst_error(fit))
    if len(sys.argv) > 1:
        draw(points, sys.argv[1])


if __name__ == "__main__":
    main()
