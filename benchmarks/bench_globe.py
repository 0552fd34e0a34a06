"""The default fit of the whole globe, and a forecast from it."""

import tempfile

from harness import SHARED, needs_real_data, timed

COMMANDS = {
    "fit": [SHARED / "data/worldwide/global_m55_1965_2016.csv.gz", "-o", "fit.json"],
    "forecast": ["fit.json", "--days", "7", "--seed", "1"],
}


def main():
    needs_real_data()
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in COMMANDS.items():
            seconds, _, memory = timed(name, *arguments, cwd=folder, repeats=2)
            print(f"{name}: {seconds:.1f} s, {memory:.0f} MB")


if __name__ == "__main__":
    main()
