"""A table is the same whatever the size of the blocks that it is written in."""

import gzip

import numpy as np
import pyarrow.parquet
import pytest

from etascli.catalog.clock import as_datetimes, format_times
from etascli.io.writing import output

# The years 464 and 1969, the present, and then a year before our era, which Arrow would write differently.
DAYS = np.array([-550_000.25, -0.5, 0, 19_000.123456789, -800_000.0])
COLUMNS = {
    "time": as_datetimes(DAYS, True),
    "number": np.array([None, None, 1, 2.5, None], object),
    "label": np.array([1, 2, "a,b", "=1+1", None], object),
}


@pytest.mark.parametrize("block", [1, 2, 100])
def test_blocks_do_not_show_in_the_table(block, tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_BLOCK", block)
    for name in ("t.csv", "t.csv.gz", "t.parquet"):
        output.write_table(tmp_path / name, COLUMNS)
    times = format_times(DAYS, True).tolist()
    rest = [",1", ",2", '1,"a,b"', "2.5,'=1+1", ","]
    rows = [f"{output.inert(time)},{cells}" for time, cells in zip(times, rest, strict=True)]
    assert (tmp_path / "t.csv").read_text().splitlines() == ["time,number,label", *rows]
    assert gzip.decompress((tmp_path / "t.csv.gz").read_bytes()) == (tmp_path / "t.csv").read_bytes()
    assert pyarrow.parquet.read_table(tmp_path / "t.parquet").to_pydict() == {
        "time": times,
        "number": [None, None, 1, 2.5, None],
        "label": ["1", "2", "a,b", "=1+1", ""],
    }


def test_an_empty_table_keeps_its_columns(tmp_path):
    empty = {name: values[:0] for name, values in COLUMNS.items()}
    output.write_table(tmp_path / "t.csv", empty)
    output.write_table(tmp_path / "t.parquet", empty)
    assert (tmp_path / "t.csv").read_text() == "time,number,label\n"
    assert pyarrow.parquet.read_table(tmp_path / "t.parquet").column_names == list(COLUMNS)
