"""The real files give the counts and first events that their README lists."""

import re

import numpy as np
import pytest

from etascli.catalog.clock import parse_time
from etascli.catalog.magnitudes import b_value, bin_width
from etascli.io.catalogs.reader import read_catalog
from etascli.io.options import ReadOptions
from etascli.io.series.reader import read_series


def listed(shared, heading):
    section = (
        (shared / "data/README.md").read_text(encoding="utf-8").split(f"## {heading}/")[1].split("\n## ")[0]
    )
    rows = [
        [cell.strip(" `") for cell in line.split("|")[1:-1]]
        for line in section.splitlines()
        if line[:3] == "| `"
    ]
    return [row for row in rows if len(row) > 3]


def test_every_catalog_is_read_whole_and_without_a_word(shared):
    rows = listed(shared, "catalogs")
    assert len(rows) == 6
    for name, count, *_ in rows:
        catalog = read_catalog(shared / "data/catalogs" / name)
        assert (len(catalog), catalog.notes) == (int(count.replace(",", "")), ()), name


def test_every_format_gives_its_count_and_earliest_event(shared):
    rows = listed(shared, "formats")
    assert len(rows) == 14
    for name, _, count, earliest, _ in rows:
        catalog = read_catalog(shared / "data/formats" / name)
        # The list counts one event of the SCEDC whose magnitude is 0.00 of type n, which means none.
        assert len(catalog) == int(count) - (name == "scedc_yearly.catalog"), name
        if earliest:
            time, *numbers = re.sub(" km", "", earliest).replace("−", "-").split(", ")
            assert abs(catalog.time[0] - parse_time(time, True, "")) * 86400 < 1, name
            for values, text in zip(catalog.numeric_roles().values(), numbers, strict=True):
                assert values[0] == pytest.approx(
                    float(text), abs=0.51 * 10 ** -len(f"{text}.".split(".")[1])
                ), name


@pytest.mark.parametrize(
    ("name", "unit", "day", "celsius"),
    [
        ("noaa_cdo_multistation_F.csv", "F", "2008-01-01", 15.56),
        ("ghcn_USC00305816.dly", None, "1952-10-01", 20.6),
        ("ghcn_long_tenths.csv", None, "2014-01-01", 13.3),
        ("open_meteo_hourly.csv", None, "2019-12-31", 5.7),
        ("ecad_TX_STAID000241.txt", None, "1901-01-04", -2.0),
    ],
)
def test_weather_files(shared, name, unit, day, celsius):
    series = read_series(shared / "data/formats/weather" / name, options=ReadOptions(temperature_unit=unit))
    assert series.at(np.array([parse_time(day, True, "") + 0.5]))[0] == pytest.approx(celsius, abs=0.005)


def test_los_angeles_temperature_and_b_value(shared):
    series = read_series(shared / "data/temperature/los_angeles_tmax_celsius.csv")
    days = parse_time("1998-05-23", True, "") + np.arange(5772)
    assert (series.at(days).mean(), series.notes) == (pytest.approx(24.249, abs=5e-4), ())
    magnitudes = read_catalog(shared / "data/catalogs/los_angeles_1998_2014.csv").magnitude
    assert b_value(magnitudes, 3, bin_width(magnitudes))[0] == pytest.approx(0.902, abs=5e-4)
