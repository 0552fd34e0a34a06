"""Small invented files, one kind of difficulty each."""

import datetime as dt
import gzip
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from catalog_texts import CLEAN, HEADER, PLAIN, REFUSED, ROWS, THIRD, TIMES, TOLD, told, zipped

from etascli.catalog.clock import format_time, format_times
from etascli.errors import InputError
from etascli.io import limits
from etascli.io.catalogs.reader import read_catalog, read_catalog_report
from etascli.io.geojson import read_region
from etascli.io.options import ReadOptions


def assert_plain(catalog):
    assert format_times(catalog.time, catalog.dated).tolist() == TIMES
    assert catalog.geographic
    for name, expected in (("y", [34.5, -5.125]), ("x", [-117.25, 120.75]), ("depth", [10.5, 7])):
        np.testing.assert_allclose(getattr(catalog, name), expected, rtol=1e-12)
    assert catalog.magnitude.tolist() == [3.2, 4.1]


NAMES = [
    "Origin Time (UTC),Latitude [°N],Longitude [°E],Depth [km],Magnitude (ML)",
    "Tempo Origine (UTC),Latitudine,Longitudine,Profondità (km),Magnitudo",
    "Datum/Zeit,Breite,Länge,Tiefe,Stärke",
    "Date et heure,Latitude,Longitude,Profondeur,Magnitude",
    "Oluş Zamanı,Enlem,Boylam,Derinlik,Büyüklük",
    "Время,Широта,Долгота,Глубина (км),Магнитуда",
    "Χρόνος Γένεσης (GMT),Γεωγρ. Πλάτος (°Β),Γεωγρ. Μήκος (°Α),Βάθος (χμ),Μέγεθος",
    "发震时刻,纬度(°),经度(°),深度(千米),震级(M)",
    "진원시,위도,경도,깊이(km),규모",
    "eventTime,eventLatitude,eventLongitude,focalDepthKm,preferredMagnitude",
    "datetime_utc,lat_dd,lon_dd,depth_in_km,magnitude_mw",
    "when,epicentre_lat,epicentre_lon,DEPTHKM,Mw",
    "time_full,LATITUDE_N,LONGITUDE_E,hypo_depth,mag_value",
]


@pytest.mark.parametrize("name", CLEAN)
def test_clean_forms_are_read_without_a_word(read, name):
    catalog = read(CLEAN[name])
    assert_plain(catalog)
    assert catalog.notes == ()


@pytest.mark.parametrize("header", NAMES)
def test_usual_names(read, header):
    assert_plain(read(header + "\n" + ROWS))


@pytest.mark.parametrize(("k", "encoding"), [(5, "cp1251"), (7, "gbk"), (8, "cp949")])
def test_a_code_page_other_than_windows_western_must_be_named(read, k, encoding):
    text = NAMES[k] + "\n" + ROWS
    with pytest.raises(InputError, match="--encoding"):
        read(text.encode(encoding))
    assert_plain(read(text.encode(encoding), text.encode("utf-16"), encoding=encoding))


@pytest.mark.parametrize(("text", "words"), TOLD)
def test_what_is_left_out_or_assumed_is_told(read, text, words):
    catalog = read(text)
    assert_plain(catalog)
    assert told(catalog, words), catalog.notes


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "catalog0.txt" in str(caught.value)


@pytest.mark.parametrize(
    ("cells", "options", "first"),
    [
        (["1999-12-31T23:59:60.25"], {}, "2000-01-01T00:00:00.250"),
        (["1999-12-31 24:00"], {}, "2000-01-01T00:00:00.000"),
        (["1107-02-12T03:00:00"], {}, "1107-02-12T03:00:00.000"),
        (["2020-01-01T05:30:00+05:30"], {"timezone": "Asia/Tokyo"}, "2020-01-01T00:00:00.000"),
        (["2020-01-01 00:00:00.123456789 -0330"], {}, "2020-01-01T03:30:00.123457"),
        (["2020-07-01 12:00"], {"timezone": "america/los angeles"}, "2020-07-01T19:00"),
        (["2020-01-01 12:00"], {"timezone": "America/Los_Angeles"}, "2020-01-01T20:00"),
        (["2020-03-08 03:00"], {"timezone": "America/Los_Angeles"}, "2020-03-08T10:00"),
        (["2020-01-01 12:00"], {"timezone": "+09:00"}, "2020-01-01T03:00"),
        (["01/02/2020 0:00", "13/02/2020 0:00"], {}, "2020-02-01"),
        (["01/02/2020 0:00", "02/13/2020 0:00"], {}, "2020-01-02"),
        (["01.02.2020 0:00"], {"date_order": "dmy"}, "2020-02-01"),
        (["01/02/03 0:00"], {"date_order": "ymd"}, "2001-02-03"),
        (["12/31/99 12:30 AM"], {}, "1999-12-31T00:30"),
        (["Sat 14 Mar 2020 01:02:03 GMT"], {}, "2020-03-14T01:02:03"),
        (["Sat Mar 14 01:02:03 UTC 2020"], {}, "2020-03-14T01:02:03"),
        (["14 février 2020 12h30"], {}, "2020-02-14T12:30"),
        (["14 March 2020 - 08:15 PM"], {}, "2020-03-14T20:15"),
        (["2020-03-14 10:00:00 WIB"], {}, "2020-03-14T03:00"),
        (["20200314010203.5"], {}, "2020-03-14T01:02:03.5"),
        (["20200314T010203Z"], {}, "2020-03-14T01:02:03"),
        (["2020-074T01:02:03"], {}, "2020-03-14T01:02:03"),
        (["2020.5", "2021.25"], {}, "2020-07-02T00:00"),
        (["1107.0"], {"time_format": "decimal-year"}, "1107-01-01T00:00"),
        (["1584147723500"], {"timezone": "Asia/Tokyo"}, "2020-03-14T01:02:03.5"),
        (["43904.5"], {"time_format": "excel"}, "2020-03-14T12:00"),
        (["737864.25"], {"time_format": "matlab"}, "2020-03-14T06:00"),
        (["58922"], {"time_format": "mjd"}, "2020-03-14T00:00"),
        (["2020.5"], {"time_format": "days"}, "2020.5"),
        (["43200"], {"time_format": "seconds"}, "0.5"),
        (["-1.5", "1999"], {}, "-1.5"),
    ],
)
def test_times(read, cells, options, first):
    catalog = read("time;mag\n" + "".join(f"{cell};3\n" for cell in cells), **options)
    assert len(catalog) == len(cells)
    assert format_time(catalog.time[0], catalog.dated).startswith(first)


def test_doubtful_times_are_told(read):
    assert told(read("time,mag\n2020-11-01 01:30,3\n", timezone="America/New_York"), "change of the clocks")
    assert told(read("time,mag\n20000.5,3\n"), "--time-format")
    assert told(read("date,mag\n2020-11-01,3\n"), "midnight")
    assert told(read("year,month,day,hour,minute,mag\n1500,0,0,,,6\n"), "month is unknown")
    with pytest.raises(InputError, match="Did you mean 'Asia/Tokyo'"):
        read(PLAIN, timezone="Asia/Tokio")


def test_elapsed_days_beside_a_date_are_the_time(read):
    rows = "".join(f"{0.3 * k:.1f},2003,7,{1 + int(0.3 * k)},3\n" for k in range(20))
    catalog = read("time,year,month,day,mag\n" + rows)
    assert (catalog.dated, catalog.time[-1]) == (False, 5.7)


def test_header_can_state_the_date_order(read):
    assert format_time(read("date (dd/mm/yyyy),mag\n01/02/2020,3\n").time[0], True).startswith("2020-02-01")


def test_columns_can_be_named_or_numbered(read):
    roles = ["time", "lat", "lon", "depth", "magnitude"]
    assert_plain(read("a,b,c,d,e\n" + ROWS, column=dict(zip(roles, "AbCde", strict=True))))
    assert_plain(read(ROWS, column=dict(zip(roles, "12345", strict=True))))
    assert read(PLAIN, column={"depth": "none"}).depth is None
    with pytest.raises(InputError, match="Did you mean 'mag'"):
        read(PLAIN, column={"magnitude": "magg"})
    with pytest.raises(InputError, match="Did you mean 'magnitude'"):
        read(PLAIN, column={"magnitud": "mag"})


def test_event_types(read):
    kinds = [
        "earthquake",
        "",
        "unheard of",
        "induced or triggered event",
        "eq",
        "Quarry Blast",
        "qb",
        "landslide",
    ]
    text = "time,mag,type\n" + "".join(f"{k},3,{kind}\n" for k, kind in enumerate(kinds))
    assert read(text).time.tolist() == [0, 1, 2, 3, 4]
    assert len(read(text, keep_non_earthquakes=True)) == 8


def test_only_exact_copies_are_duplicates(read):
    text = "time,x,y,mag,id,rms\n1,2,3,4,a,\n1,2,3,4,b,\n1,2,3,4,a,\n"
    assert read(text).columns["id"].tolist() == ["a", "b"]
    assert len(read(text, keep_duplicates=True)) == 3
    revised = read("time,x,y,mag,id\n1,2,3,4,a\n", "time,x,y,mag,id\n1.00001,2,3,4.1,a\n")
    assert revised.magnitude.tolist() == [4.1]
    assert told(revised, "ID recurs")


def test_several_files_are_one_catalog(read):
    first, second = ROWS.split()
    catalog = read(f"t,lat,lon,z,M,net\n{second},ci\n", f"{HEADER}{first}\n", HEADER)
    assert_plain(catalog)
    assert catalog.columns["net"].tolist() == ["", "ci"]
    with pytest.raises(InputError, match="plain days"):
        read(PLAIN, "time,lat,lon,mag\n1,2,3,4\n")


def test_planar_and_placeless_catalogs(read):
    planar = read("t,x (m),y (m),m\n1,2000,3000,4\n")
    assert (planar.geographic, planar.x[0], planar.y[0], planar.dated) == (False, 2, 3, False)
    assert read("time,z,magnitude\n1,0.5,4\n").columns["z"].tolist() == [0.5]
    assert read("time,magnitude\n1,4\n").x is None
    assert set(read("time,x,y,lat,lon,mag\n1,2,3,4,5,3\n").columns) == {"x", "y"}


def test_other_columns_are_numbers_or_text(read):
    columns = read("time,mag,rms,code,big\n1,3,0.5,007,12345678901234567\n2,3,NA,8,1\n").columns
    np.testing.assert_array_equal(columns["rms"], [0.5, np.nan])
    assert columns["code"].tolist() == ["007", "8"]
    assert columns["big"][0] == "12345678901234567"


def test_thousands_separators(read):
    assert read('time,depth (m),mag\n1,"1,250",3.5\n').depth.tolist() == [1.25]
    assert read("time;depth (m);mag\n1;1.250;3,5\n").depth.tolist() == [1.25]
    assert read("time;depth;mag\n1;1,250;3\n", decimal="comma").depth.tolist() == [1.25]


def test_bad_rows_can_be_skipped_and_are_counted(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(HEADER + "soon,1,2,3,4\n" + THIRD + "1,2\n" + THIRD + "1,2,3,?!\n" + ROWS)
    catalog, reading = read_catalog_report(path, ReadOptions(skip_bad_rows=True))
    assert_plain(catalog)
    assert reading.left_out == {"unreadable": 3}
    assert reading.files[0].n_rows == 5


def test_workbook(read):
    book = openpyxl.Workbook()
    book.active.append(["About this file", "made by hand"])
    sheet = book.create_sheet("Events")
    for row in (
        ["A title"],
        [],
        [None, "Date", "Time", "Lat", "Lon", "Depth", "Mag"],
        [None, dt.date(2020, 3, 14), dt.time(1, 2, 3, 500000), 34.5, "-117,25", 10.5, 3.2],
        [None, dt.date(2020, 11, 2), dt.time(23, 59), -5.125, 120.75, 7, 4.1],
        [None, "Total", None, None, None, None, 7.3],
    ):
        sheet.append(row)
    book.save(buffer := io.BytesIO())
    assert_plain(read(buffer.getvalue()))
    with pytest.raises(InputError, match="It has Sheet, Events"):
        read(buffer.getvalue(), sheet="Other")
    book.copy_worksheet(sheet)
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="Choose one with --sheet"):
        read(buffer.getvalue())
    assert_plain(read(buffer.getvalue(), sheet="events"))


def test_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    large = PLAIN + ROWS * 200
    with pytest.raises(InputError, match="over the limit"):
        read(large)
    for packed in (gzip.compress(large.encode()), zipped(only=large)):
        with pytest.raises(InputError, match="once decompressed"):
            read(packed)
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    for files in ([PLAIN + ROWS], [PLAIN, PLAIN]):
        with pytest.raises(InputError, match="limit of 3 rows"):
            read(*files)


def test_a_plain_file_loads_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(PLAIN)
    code = (
        "import sys; from etascli.cli.main import etascli;"
        "etascli(['inspect', 'a.csv', '-q', '--export', 'b.csv'], standalone_mode=False);"
        "print(*{'scipy', 'numba'} & set(sys.modules), end='')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert_plain(read_catalog(tmp_path / "b.csv"))


def test_event_id_is_one_name_among_spaces(read):
    catalog = read(
        "Date       Time          Mag Magt  SRC   Event ID\n" + "-" * 49 + "\n"
        "2020/03/14 00:04:15.19  3.90   Mw NCSN     216859\n"
        "2020/03/15 00:07:15.29  2.70   ML NCSN   10090521\n"
    )
    assert (catalog.columns["Event ID"].tolist(), catalog.notes) == ([216859, 10090521], ())


def test_long_codes_are_exported_as_written_and_large_amounts_stay_numbers(read, cli):
    text = "time,mag,code,moment\n1,3,20200314011732,39000000000000\n2,2,20200315011732,1200000000000\n"
    assert ",20200314011732," in cli("inspect", "-", "--export", "-", stdin=text).stdout
    assert read(text).columns["moment"].tolist() == [3.9e13, 1.2e12]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_region_is_read_whatever_the_encoding_of_its_names(tmp_path, encoding):
    ring = [[0, 0], [2, 0], [1, 3], [0, 0]]
    text = f'{{"name": "Región", "type": "Polygon", "coordinates": [{ring}]}}'
    (tmp_path / "region.json").write_text(text, encoding=encoding)
    assert read_region(tmp_path / "region.json")["coordinates"] == [[ring]]
