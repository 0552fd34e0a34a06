"""The field's own formats, and the corners of Parquet, JSON and XML."""

import datetime as dt
import io
import json
import sys
import warnings

import bulletin_texts as texts
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from bulletin_texts import EVENTS, ISF, JMA, NDK, NORDIC, TEXTS
from catalog_texts import magnitude, origin, quakeml, told

from etascli.catalog.clock import format_times
from etascli.errors import InputError
from etascli.io import limits
from etascli.io.catalogs.reader import read_catalog, read_catalog_report
from etascli.io.options import ReadOptions
from etascli.io.series.reader import read_series


def rows(catalog):
    numbers = (values.tolist() for values in catalog.numeric_roles().values())
    return list(zip(format_times(catalog.time, True).tolist(), *numbers, strict=True))


def parquet(table, **options):
    pq.write_table(pa.table(table), buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("name", TEXTS)
def test_each_format_gives_the_same_events(tmp_path, name, ending):
    (tmp_path / "events").write_bytes(TEXTS[name].replace("\n", ending).encode())
    catalog, reading = read_catalog_report(tmp_path / "events")
    assert rows(catalog) == EVENTS
    assert name.startswith(reading.files[0].format)
    assert len(catalog.notes) == (name.startswith("JMA") or name.endswith("event list"))


def test_ndk_gives_the_hypocentre_and_the_moment_magnitude(read):
    assert rows(read(NDK)) == [EVENTS[0], (EVENTS[1][0], -5.12, *EVENTS[1][2:])]


@pytest.mark.parametrize(
    ("text", "format"),
    [
        (NDK, "NDK"),
        (TEXTS["Nordic"], "NORDIC"),
        (ISF, "IMS10BULLETIN"),
        (TEXTS["hypoDD phase file"], "HYPODDPHA"),
    ],
)
def test_obspy_agrees(read, tmp_path, text, format):
    with warnings.catch_warnings(action="ignore"):
        obspy = pytest.importorskip("obspy")
        (tmp_path / "events").write_text(text)
        events = obspy.read_events(tmp_path / "events", format)
    firsts = [(event.origins[0], event.magnitudes[0]) for event in events]
    assert rows(read(text)) == [
        (str(o.time), o.latitude, o.longitude, o.depth / 1000, m.mag) for o, m in firsts
    ]


@pytest.mark.parametrize("text", [NDK, *(TEXTS[name] for name in ("SCSN", "JMA", "GrowClust", "hypoDD"))])
def test_a_record_cut_short_is_refused_and_can_be_skipped(read, text):
    with pytest.raises(InputError, match=r"line \d: .* not a whole .* --skip-bad-rows"):
        read(text[:-50])
    assert rows(read(text[:-50], skip_bad_rows=True)) == EVENTS[:1]


def test_jma_codes(read):
    sizes = ("-3v", "A5v", "B0v", "   ", "  V20D")
    lines = [
        texts.jma(f"2020010{k + 1}00000000", " 350000", " 1350000", " 1000", size)
        for k, size in enumerate(sizes)
    ]
    lines += [
        texts.jma(f"2020020{kind}00000000", " 350000", " 1350000", " 1000", kind=kind) for kind in "345"
    ]
    catalog = read("".join(lines))
    assert catalog.magnitude.tolist() == [-0.3, -1.5, -2.0, 2.0, 3.2]
    assert told(catalog, "2 non-earthquakes") and told(catalog, "1 low-frequency")
    assert rows(read(JMA[0], timezone="UTC"))[0][0] == "2020-03-15T06:02:03.500000Z"


def test_nordic_explosions_and_high_accuracy(read):
    finer = texts.columns(c2="2020  314 21 2  3.512  34.50012 -117.25034   10.456", c80="H")
    catalog = read(f"{NORDIC[0]}{finer}\n{NORDIC[1].replace(' L ', ' LP')}\n")
    assert rows(catalog) == [("2020-03-14T21:02:03.512000Z", 34.50012, -117.25034, 10.456, 3.2)]
    assert told(catalog, "probable explosion")


def test_isf_takes_the_prime_origin_and_its_magnitude(read):
    first = texts.isf_origin("2020/03/14 21:02:03.50", 34.5, -117.25, 10.5, 1)
    other, size = (
        texts.isf_origin("2020/03/14 21:02:09.00", 30, -110, 33, 9),
        texts.isf_magnitude("ML", 3.2, 1),
    )
    text = ISF.replace(size, texts.isf_magnitude("mb", 3.9, 9) + size)
    catalog = read(text.replace(first, f"{first} (#PRIME)\n{other}"))
    assert rows(catalog) == EVENTS and told(catalog, "several magnitudes")
    assert told(read(text.replace(first, other + first)), "no origin is marked as prime")
    assert read(text, column={"magnitude": "mb"}).magnitude.tolist() == [3.9, 4.1]
    assert rows(read(ISF.replace(" ke ", " km ", 1))) == EVENTS[1:]
    with pytest.raises(InputError, match="may be cut short"):
        read(ISF.removesuffix("STOP\n"))


def test_a_relocation_writes_zero_for_no_magnitude(read):
    catalog = read(TEXTS["hypoDD"].replace("  4.1", "  0.0"))
    assert rows(catalog) == EVENTS[:1] and told(catalog, "no magnitude")


def test_numbered_columns_outrank_a_known_listing(read):
    roles = dict(zip(("year", "month", "day", "magnitude"), ("1", "2", "3", "11"), strict=True))
    assert read(TEXTS["GrowClust event list"], column=roles).magnitude.tolist() == [0.1, 0.1]


def test_seiscomp_of_any_version_leaves_out_what_does_not_count(read):
    rejected = texts.seiscomp_origin(3, EVENTS[1], "<evaluationStatus>rejected</evaluationStatus>")
    body = "".join(map(texts.seiscomp_origin, (1, 2), EVENTS)) + rejected
    events = (
        texts.seiscomp_event(1)
        + texts.seiscomp_event(2, "<type>not existing</type>")
        + texts.seiscomp_event(3)
    )
    assert rows(read(texts.seiscomp(events + body, "0.99"))) == EVENTS[:1]
    with pytest.raises(InputError, match="origins but no events"):
        read(texts.seiscomp(body))


def test_quakeml_solutions(read):
    def event(*parts):
        return quakeml(f"<event>{''.join(parts)}</event>")

    def rejected(text):
        return text.replace("</origin>", f"{status}</origin>").replace("</type>", f"</type>{status}")

    status = "<evaluationStatus>rejected</evaluationStatus>"
    good, bad = origin("a", *EVENTS[0][:3], 10500), origin("b", *EVENTS[1][:3], 5000)
    size, extension = magnitude("m", 3.2), '<x:type xmlns:x="urn:x">quarry blast</x:type>'
    assert rows(read(event(rejected(bad), good, size, extension))) == EVENTS[:1]
    assert not len(read(event("<preferredOriginID>b</preferredOriginID>", good, rejected(bad), size)))
    catalog = read(
        event("<preferredMagnitudeID>n</preferredMagnitudeID>", good, rejected(magnitude("n", 7)), size)
    )
    assert rows(catalog) == EVENTS[:1] and told(catalog, "is rejected")
    assert told(read(event("<preferredOriginID>z</preferredOriginID>", good, size)), "is not in the file")
    in_km = event(origin("a", *EVENTS[0][:4]), size)
    assert told(read(in_km), "--depth-unit km") and rows(read(in_km, depth_unit="km")) == EVENTS[:1]


def test_old_workbooks(read):
    cells = [[dt.date(2020, 3, 14), dt.time(21, 2, 3), *EVENTS[0][1:], 12345678]]
    book = texts.old_workbook([["A title"], ["Date", "Time", "Lat", "Lon", "Depth", "Mag", "Code"], *cells])
    assert rows(read(book)) == [("2020-03-14T21:02:03.000000Z", *EVENTS[0][1:])]


def test_rarer_formats_go_through_obspy(read, monkeypatch):
    text = texts.CMTSOLUTION
    assert rows(read(text)) == EVENTS[:1]
    with pytest.raises(InputError, match="damaged or incomplete CMTSOLUTION"):
        read(text.replace("34.5\n", "north\n"))
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(InputError, match=r"etascli\[obspy\]"):
        read(text)


def test_parquet_with_old_times_bytes_and_points(read):
    times = pa.array([dt.datetime(1456, 12, 5, 3), dt.datetime(2300, 1, 1)], pa.timestamp("us"))
    points = pa.array(shapely.to_wkb(shapely.points([[14.5, 41.25], [16, 39]])), pa.large_binary())
    table = {"time": times, "mag": [7.2, 5.0], "geometry": points, "type": [b"earthquake", b"quarry blast"]}
    table |= {"key": pa.array([b"\xff\x00", b"\xfe\x01"], pa.binary(2))}
    catalog = read(parquet(table, use_deprecated_int96_timestamps=True))
    assert rows(catalog) == [("1456-12-05T03:00:00.000000Z", 41.25, 14.5, 7.2)]
    assert list(catalog.columns) == ["type"]


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    for k, (time, *numbers) in enumerate(EVENTS):
        (tmp_path / f"net=n{k}").mkdir()
        table = dict(zip(("lat", "lon", "depth", "mag"), ([v] for v in numbers), strict=True)) | {
            "time": [time]
        }
        (tmp_path / f"net=n{k}" / "part-0").write_bytes(parquet(table | ({"rms": [0.5]} if k else {})))
    (tmp_path / "_SUCCESS").touch()
    catalog = read_catalog(tmp_path)
    assert (rows(catalog), catalog.columns["net"].tolist(), catalog.notes) == (EVENTS, ["n0", "n1"], ())
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="folder without Parquet files"):
        read_catalog(tmp_path / "empty")


@pytest.mark.parametrize("zone", ["Europe/Rome", "Pacific/Auckland", "America/Lima", "+05:30"])
def test_zoned_days_keep_their_dates_over_a_change_of_the_clocks(tmp_path, zone):
    days = np.arange("2020-03-25", "2020-04-10", dtype="datetime64[D]")
    local = pa.compute.assume_timezone(pa.array(days.astype("datetime64[ms]")), zone)
    (tmp_path / "a").write_bytes(parquet({"date": local, "tmax": np.arange(16.0)}))
    for options in (ReadOptions(), ReadOptions(series_timezone=zone)):
        assert read_series(tmp_path / "a", options=options).at(days.astype(float) + 0.4).tolist() == list(
            range(16)
        )


def features(third, **properties):
    point = {"type": "Point", "coordinates": [8, 46, third]}
    return json.dumps(
        {"features": [{"properties": {"time": EVENTS[0][0], "mag": 3} | properties, "geometry": point}]}
    )


def test_geojson_heights(read):
    assert read(features(-4500)).depth.tolist() == [4.5]
    assert read(features(-12), depth_unit="km").depth.tolist() == [12]
    assert told(read(features(-12)), "--depth-unit km")
    for usgs in ({"time": 1584147723500}, {"net": "ci", "ids": ",ci1,"}):
        catalog = read(features(-1.5, **usgs))
        assert (catalog.depth.tolist(), catalog.notes) == ([-1.5], ())
    assert read(features(-9, depth_km=9)).depth.tolist() == [9]
    assert read(features(9)).depth.tolist() == [9] and told(read(features(9)), "RFC 7946")


@pytest.mark.parametrize("frame", ["[{}]", '{{"features": [{}]}}', "{}"])
def test_json_is_counted_before_it_is_built(read, monkeypatch, frame):
    records = [f'{{"time": {k}, "mag": 3, "more": {{"a": [1, 2]}}}}' for k in range(4)]
    text = frame.format(("\n" if frame == "{}" else ",").join(records))
    assert len(read(text)) == 4
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    monkeypatch.setattr("etascli.io.formats.records._flat", None)
    with pytest.raises(InputError, match="limit of 3 rows"):
        read(text)


def test_json_columns_may_appear_late(read, monkeypatch):
    monkeypatch.setattr("etascli.io.formats.records._BLOCK", 2)
    catalog = read(
        "".join(json.dumps({"t": k, "mag": 3} | ({"a": k} if k == 2 else {})) + "\n" for k in range(5))
    )
    np.testing.assert_array_equal(catalog.columns["a"], [np.nan, np.nan, 2, np.nan, np.nan])


def test_python_writes_nan_into_json(read):
    catalog = read(
        json.dumps([{"t": 1, "mag": 3, "depth": float("nan")}, {"t": 2, "mag": float("nan"), "depth": 5}])
    )
    assert (len(catalog), np.isnan(catalog.depth).all()) == (1, True)
