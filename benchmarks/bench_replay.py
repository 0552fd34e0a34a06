"""California from M 2.5, forecast for every day from 2007 to 2018 on a grid of 0.1°.

An argument replaces the first year, for a shorter run.
"""

import json
import sys
import tempfile
from pathlib import Path

from harness import SHARED, needs_real_data, timed

CATALOG = SHARED / "data/benchmark/ComCat_25"
FLAGS = "--mc 2.5 --start 1981-01-01 --end 2019-01-01 --every 1 --cell-size 0.1 --seed 1"


def main(year="2007"):
    needs_real_data()
    with tempfile.TemporaryDirectory() as folder:
        files = (
            f"{CATALOG}.csv.gz",
            "--region",
            f"{CATALOG}.geojson",
            "-o",
            "replay.json",
            "--first",
            f"{year}-01-01",
        )
        seconds, _, memory = timed("backtest", *files, *FLAGS.split(), "--workers", "2", cwd=folder)
        found = json.loads(Path(folder, "replay.json").read_bytes())
    print(
        f"{len(found['forecasts']):,} days in {seconds / 60:.1f} minutes, at most {memory:.0f} MB a process: "
        f"gain {found['gain']:.2f}, coverage {found['coverage']:.0%}, {len(found['failures'])} failures"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
