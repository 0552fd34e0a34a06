"""A fit of Oklahoma with its wells, and with ten times as many."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import SOCAL, needs_real_data, timed

FOLDER = SOCAL.parent.parent / "induced"
SELECTION = ["--mc", "2.7", "--start", "2014-01-01", "--end", "2016-01-01", "--region", "-99.6,-96,34.8,37.1"]


def multiplied(path, copies):
    """Each well becomes several, a few hundred metres apart."""
    table, rng = pyarrow.csv.read_csv(FOLDER / "oklahoma_wells.csv.gz"), np.random.default_rng(0)
    parts = [
        table.set_column(0, "well", pa.array(table["well"].to_numpy() * copies + k)).set_column(
            1, "latitude", pa.array(table["latitude"].to_numpy() + rng.normal(0, 0.003))
        )
        for k in range(copies)
    ]
    pyarrow.csv.write_csv(pa.concat_tables(parts), path)
    return path


def main():
    needs_real_data()
    with tempfile.TemporaryDirectory() as folder:
        for copies, target in ((1, "under 60 s and 1,000 MB"), (10, "at most ten times that")):
            wells = f"injection={multiplied(Path(folder, 'wells.csv'), copies)}"
            wall, _, memory = timed("fit", FOLDER / "oklahoma_events.csv.gz", *SELECTION, "--wells", wells)
            print(f"{3122 * copies:,} wells: {wall:.1f} s and {memory:.0f} MB (target: {target})")


if __name__ == "__main__":
    main()
