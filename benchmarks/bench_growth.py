"""How time and memory grow when a simulated catalog is ten times as long, under the defaults."""

import math
import tempfile

from bench_scale import simulated
from harness import timed

SIZES = 10_000, 100_000


def costs(folder, events):
    """Each job's seconds and MB."""
    fit = "fit", *simulated(folder, events), "-o", f"{events}.json"
    commands = {
        "fit with the Hessian's errors": (*fit, "--errors", "model"),
        "fit with robust errors": fit,
        "forecast": ("forecast", f"{events}.json", "--days", "7", "--seed", "1"),
        "diagnose": ("diagnose", f"{events}.json", "--seed", "1"),
    }
    repeats = 2 if events == SIZES[0] else 1  # the first may compile
    return {name: timed(*command, cwd=folder, repeats=repeats)[::2] for name, command in commands.items()}


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (costs(folder, events) for events in SIZES)
    print(f"n log n grows {SIZES[1] * math.log(SIZES[1]) / (SIZES[0] * math.log(SIZES[0])):.1f} times")
    for name, (seconds, memory) in small.items():
        longer, more = large[name]
        print(
            f"{name}: {seconds:.1f} to {longer:.1f} s ({longer / seconds:.1f} times), "
            f"{memory:.0f} to {more:.0f} MB ({more / memory:.1f} times)"
        )


if __name__ == "__main__":
    main()
