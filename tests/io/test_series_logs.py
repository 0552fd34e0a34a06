"""Series as operators keep them."""

import numpy as np
import pytest

from etascli import InputError, read_series
from etascli.catalog.clock import parse_time
from etascli.catalog.gaps import cover
from etascli.io.options import ReadOptions

LOG = "date,rate\n2020-01-01,100\n2020-01-03,250\n2020-03-01,80\n2020-03-05,0\n"
WELLS = "date,well,rate\n2020-01-01,A,100\n2020-01-02,A,110\n2020-01-02,B,40\n2020-01-03,B,50\n"


def read(tmp_path, text, **options):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    return read_series(tmp_path / "log.csv", "injection", ReadOptions(**options))


def days(*dates):
    return np.array([parse_time(date, True, "") for date in dates])


def test_a_log_holds_each_value_until_the_next_entry(tmp_path):
    series = read(tmp_path, LOG, series_hold=("injection",))
    times = days("2020-01-02", "2020-02-29T23:59", "2020-03-01", "2020-03-05")
    assert series.at(times).tolist() == [100, 250, 80, 0]


def test_a_log_read_as_daily_values_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match="--series-hold injection"):
        cover(read(tmp_path, LOG), *days("2020-01-01", "2020-03-05"))


def test_values_outside_the_record_must_be_given(tmp_path):
    window, hold = days("2019-06-01", "2021-01-01"), {"series_hold": ("injection",)}
    with pytest.raises(InputError, match="--series-before injection=VALUE"):
        cover(read(tmp_path, LOG, **hold), *window)
    with pytest.raises(InputError, match="--series-after injection=VALUE"):
        cover(read(tmp_path, LOG, **hold, series_before={"injection": 0}), *window)
    whole = read(tmp_path, LOG, **hold, series_before={"injection": 7}, series_after={"injection": "last"})
    assert cover(whole, *window).at(window).tolist() == [7, 0]
    assert not whole.notes


def test_the_guess_of_how_long_the_last_entry_holds_is_told(tmp_path):
    text = "day,rate\n0,5\n10,6\n20,7\n"
    series = read(tmp_path, text, series_hold=("injection",), series_after={"injection": 0})
    assert cover(series, 0, 100).at(np.array([29.0, 31.0])).tolist() == [7, 0]
    assert "hold for 10 d" in series.notes[0]


@pytest.mark.parametrize(
    ("options", "values", "note"),
    [
        ({}, [100, 75, 50], "--series-sum injection"),
        ({"series_sum": ("injection",)}, [100, 150, 50], "count as 0"),
        ({"series_sum": ("injection",), "series_hold": ("injection",)}, [100, 150, 160], "is not 0"),
        ({"series_hold": ("injection",)}, [100, 75, 80], "averaged"),
    ],
)
def test_wells(tmp_path, options, values, note):
    series = read(tmp_path, WELLS, **options)
    assert series.values.tolist() == values
    assert note in " ".join(series.notes)


@pytest.mark.parametrize(
    "text",
    [
        "month,north,south\n2020-01,1,10\n2020-02,2,20\n2020-03,3,30\n",
        "month,A vol,A psi,B vol,Total vol\n2020-01,1,7,10,11\n2020-02,2,7,20,22\n2020-03,3,7,30,33\n",
        "Permit No,Well,Month,Avg Pressure,Barrels\n"
        + "".join(f"77{w},{w},2020-0{m},500,{m * w}\n" for m in (1, 2, 3) for w in (1, 10)),
        "API,Year,Jan Vol,Jan PSI,Feb Vol,Feb PSI,Mar Vol,Mar PSI\n1,2020,1,9,2,9,3,9\n2,2020,10,9,20,9,30,9\n",
        "Pozo;Año;Enero;Febrero;Marzo;Total\nA;2020;1;2;3;6\nB;2020;10;20;30;60\n",
        "WELL\tREPORTYEAR\tJAN VOL\tFEB VOL\tMAR VOL\nA\t2020\t1 001\t1 002\t1 003\nB\t2020\t-990\t-980\t-970\n",
        "well,year,1,2,3\nA,2020,1,2,3\nB,2020,10,20,30\n",
        "well,lat,2020-01,2020-02,2020-03\nA,35.5,1,2,3\nB,35.6,10,20,30\n",
        "Well Name,Jan 2020,Feb 2020,Mar 2020\nA,1,2,3\nB,10,20,30\n",
        "Well,Jan-20,Feb-20,Mar-20\nA,1,2,3\nB,10,20,30\n",
        "Operator,Lease,2020-01-01,2020-02-01,2020-03-01\nX,A,1,2,3\nX,B,10,20,30\n",
    ],
)
def test_wells_in_any_layout_are_summed(tmp_path, text):
    series = read(tmp_path, text, series_sum=("injection",))
    assert (series.values.tolist(), series.edges[-1]) == ([11, 22, 33], *days("2020-04-01"))


@pytest.mark.parametrize(
    "header", ["well,a,b", "well,UIC Number,Permit No", "x,oil (bbl),gas (m3)", "x,level,pressure"]
)
def test_columns_that_are_not_wells_are_not_summed(tmp_path, header):
    with pytest.raises(InputError, match=r"injection\.value=NAME"):
        read(tmp_path, f"date,{header}\n2020-01-01,A,1,2\n", series_sum=("injection",))


def test_an_infinite_value_is_refused(tmp_path):
    with pytest.raises(InputError, match="finite"):
        read(tmp_path, LOG, series_after={"injection": float("inf")})
