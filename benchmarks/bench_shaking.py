"""What shaking adds to a forecast with a map, as whole commands of 10,000 runs. It should be at most half."""

import tempfile

from harness import SHARED, SOCAL, needs_real_data, timed

TURKEY = [SHARED / "data/catalogs/turkey_1990_2025.csv.gz", "--mc", "4", "--region", "24,45,35,42.5"]
FITS = {"california.json": [SOCAL, "--mc", "3", "--plain"], "turkey.json": [*TURKEY, "--end", "2023-01-01"]}
CASES = {
    "southern California, a quiet week": ["california.json", "--at", "2018-01-01"],
    "40 minutes after Ridgecrest's M 7.1": ["california.json", "--at", "2019-07-06T04:00"],
    "12 hours after Turkey's M 7.7": ["turkey.json", "--at", "2023-02-06T13:17"],
}
SHAKING = ("--shaking", "towns.csv", "--map-intensity", "6")


def main():
    needs_real_data()
    with tempfile.TemporaryDirectory() as folder:
        for name, args in FITS.items():
            timed("fit", *args, "-o", name, cwd=folder)
        mapped = ("--seed", "1", "--map", "map.png")
        timed(
            "forecast", name, *mapped, *SHAKING, "--simulations", "1", cwd=folder
        )  # compiles what is not cached
        print(f"{'seconds, and of the processor':38} with a map    towns and a map of shaking")
        for name, args in CASES.items():
            without, both = (timed("forecast", *args, *mapped, *more, cwd=folder) for more in ((), SHAKING))
            clock, processor = (b / a - 1 for a, b in zip(without[:2], both[:2], strict=True))
            missed = "  MISSED" * (max(clock, processor) > 0.5)
            print(f"{name:38} {without[0]:5.1f} {without[1]:5.1f}   {clock:+5.0%} {processor:+5.0%}{missed}")


if __name__ == "__main__":
    main()
