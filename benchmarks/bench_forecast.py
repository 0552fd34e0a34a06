"""10,000 one-week continuations of southern California at M ≥ 3, as whole commands."""

import tempfile

from harness import BEFORE, SOCAL, needs_real_data, timed

UPDATED, REGIONAL = "40 minutes after the M 7.1 of 2019", "the same with --no-update"
CASES = {
    "from the end of the data": [],
    "the same on one thread": ["--threads", "1"],
    "with the grid, the map and both CSEP files": [
        *("--grid", "grid.csv", "--map", "map.png", "--csep-grid", "grid.dat", "--catalogs", "runs.csv")
    ],
    UPDATED: ["--at", "2019-07-06T04:00"],
    REGIONAL: ["--at", "2019-07-06T04:00", "--no-update"],
}


def main():
    needs_real_data()
    with tempfile.TemporaryDirectory() as folder:
        timed("fit", SOCAL, "--mc", "3", "--plain", "-o", "fit.json", cwd=folder)
        forecast = ("forecast", "fit.json", "--days", "7", "--seed", "1", "-o", "forecast.json")
        timed(*forecast, "--simulations", "1", "--map", "map.png", cwd=folder)  # compiles what is not cached
        print("10,000 one-week continuations of southern California, M ≥ 3")
        took = {}
        for name, args in CASES.items():
            seconds, processor, memory = timed(*forecast, *args, cwd=folder)
            print(f"{name:45} {seconds:5.1f} s   processor {processor:5.1f} s   {memory:5.0f} MB")
            took[name] = seconds, processor
        clock, processor = (a / b for a, b in zip(took[UPDATED], took[REGIONAL], strict=True))
        print(f"The update takes {clock:.2f} times as long, and {processor:.2f} times the processor time.")
        now = timed(*forecast, *CASES[UPDATED], cwd=folder, repeats=3)[0]
        if BEFORE:
            timed("fit", SOCAL, "--mc", "3", "-o", "before.json", cwd=folder, python=BEFORE)
            flags = *forecast[2:-2], *CASES[UPDATED]
            before = timed("forecast", "before.json", *flags, cwd=folder, python=BEFORE, repeats=3)[0]
            print(f"{UPDATED}: {now:.2f} s, against {before:.2f} s before")


if __name__ == "__main__":
    main()
