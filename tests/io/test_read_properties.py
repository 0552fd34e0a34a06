"""Seeded round trips through every format, and fuzzing of the parsers."""

import numpy as np
import pytest
from reading_fuzz import as_parquet, as_quakeml, as_text, as_workbook, as_zmap, events, fuzz

from etascli.catalog.clock import format_time, format_times, parse_time, to_days
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.io.catalogs.reader import read_catalog
from etascli.io.writing.output import catalog_columns, write_table


@pytest.mark.parametrize(
    ("writer", "repeats"), [(as_text, 80), (as_zmap, 8), (as_quakeml, 4), (as_workbook, 4), (as_parquet, 10)]
)
def test_catalogs_survive_every_format(tmp_path, writer, repeats):
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        days, rows = events(rng)
        (tmp_path / "catalog").write_bytes(writer([rows[k] for k in rng.permutation(len(rows))], rng))
        catalog = read_catalog(tmp_path / "catalog")
        assert catalog.notes == (), seed
        np.testing.assert_array_equal(catalog.time, days, err_msg=str(seed))
        read = np.column_stack(list(catalog.numeric_roles().values()))
        np.testing.assert_allclose(read, [row[1:] for row in rows], rtol=1e-14, err_msg=str(seed))


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
@pytest.mark.parametrize("dated", [True, False])
def test_an_export_reads_back_exactly(tmp_path, ending, dated):
    rng = np.random.default_rng(1)
    time = np.sort(to_days(rng.integers(-3e16, 2e15, 200)) if dated else rng.uniform(0, 3000, 200))
    x, y, depth, magnitudes = rng.uniform(0, 9, (4, 200))
    depth[3] = np.nan
    place = rng.choice(np.array(['a "b", c', "two\nlines", "Ωé;", "", "#1"], dtype=object), 200)
    written = Catalog(
        time, magnitudes, x, y, depth, dated, dated, {"place": place, "z": rng.normal(size=200)}
    )
    write_table(tmp_path / f"out.{ending}", catalog_columns(written))
    read = read_catalog(tmp_path / f"out.{ending}")
    assert (read.dated, read.geographic, read.notes) == (dated, dated, ())
    assert list(catalog_columns(read)) == list(catalog_columns(written))
    np.testing.assert_array_equal(read.time, time)
    for name, values in catalog_columns(written).items():
        np.testing.assert_array_equal(catalog_columns(read)[name], values, err_msg=name)


def test_times_print_and_parse_to_the_same_number():
    days = to_days(np.random.default_rng(2).integers(-6e16, 1e16, 2000))
    assert [parse_time(text, True, "--start") for text in format_times(days, True)] == days.tolist()
    assert parse_time(format_time(0.1 + 0.2, False), False, "--start") == 0.1 + 0.2
    assert parse_time("1970-01-02", True, "--end") == parse_time("1970-01-02T09:00+09:00", True, "--end") == 1
    for value, dated in (("18.5", True), ("2020-01-01", False), ("nan", False), ("2020-13-01", True)):
        with pytest.raises(InputError, match="--end"):
            parse_time(value, dated, "--end")


@pytest.mark.filterwarnings("error")
def test_damaged_files_end_in_a_result_or_a_refusal(tmp_path):
    assert 100 < fuzz(tmp_path / "damaged", range(1200)) < 1100
