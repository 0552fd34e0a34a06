"""Whole `etascli fit` commands on real catalogs, and the first run's compilation."""

import json
import tempfile

from harness import SAN_JACINTO, SHARED, SOCAL, needs_real_data, plain_seconds_a_pair, timed_fit


def reference(name):
    case = next(c for c in json.loads((SHARED / "reference/fits.json").read_text()) if c["name"] == name)
    return [SHARED / a if a.startswith("data/") else a for a in [case["catalog"], *case["args"]]]


def main():
    needs_real_data()
    cases = {
        "Los Angeles with temperature": reference("los-angeles-exp"),
        "Italy, flp": reference("italy-flp"),
        "Italy, flp, one thread": [*reference("italy-flp"), "--threads", "1"],
        "Iran, adaptive": reference("iran-adaptive"),
        "Iran, adaptive, one thread": [*reference("iran-adaptive"), "--threads", "1"],
        "southern California M ≥ 3, uniform": [SOCAL, "--mc", "3", "--background", "uniform"],
        "San Jacinto, tapered, uniform": [
            *SAN_JACINTO,
            "--time-kernel",
            "tapered",
            "--background",
            "uniform",
        ],
        "San Jacinto, defaults": SAN_JACINTO,
        "San Jacinto, smooth background": [*SAN_JACINTO, "--time-background", "smooth"],
        "Los Angeles with a lag search": [*reference("los-angeles-exp"), "--lag", "temperature=auto"],
    }
    plain = plain_seconds_a_pair()
    print(f"{'case':<36}{'events':>7}{'wall s':>8}{'cpu s':>7}{'MB':>6}{'plain passes':>14}")
    for name, arguments in cases.items():
        fit, wall, cpu, memory = timed_fit(*arguments, repeats=3)
        passes = wall / (plain * fit["n_sources"] ** 2 / 2)
        print(f"{name:<36}{fit['n_events']:>7}{wall:>8.2f}{cpu:>7.2f}{memory:>6.0f}{passes:>14.2f}")
    for name in ("Los Angeles with temperature", "Italy, flp", "San Jacinto, defaults"):
        robust, model = (
            timed_fit(*cases[name], "--errors", kind, repeats=5)[1] for kind in ("robust", "model")
        )
        print(f"{name}: the robust errors add {robust / model - 1:.0%}")
    for name, flags in {
        "uniform": ["--background", "uniform"],
        "default": [],
        "default, fast": ["--method", "fast"],
    }.items():
        with tempfile.TemporaryDirectory() as empty:
            wall = timed_fit(
                reference("los-angeles")[0], "--mc", "3", *flags, env={"ETASCLI_CACHE_DIR": empty}
            )[1]
        print(f"first run, {name}: {wall:.1f} s")


if __name__ == "__main__":
    main()
