"""Files that are easily misread: their units, their rival columns, and the rows that should not count."""

import json
import re
import shlex

import numpy as np
import pytest
from catalog_texts import HEADER, PLAIN, table, told
from series_texts import daily, dly

import etascli
from etascli.catalog.clock import format_time
from etascli.catalog.events import Catalog
from etascli.errors import InputError
from etascli.io.writing.output import catalog_columns, write_table


@pytest.mark.parametrize(
    ("heading", "in_a_day"),
    [
        *(
            (name, 1440)
            for name in ("Time (min)", "time_min", "Elapsed time [minutes]", "Zeit/min", "minutes")
        ),
        *((name, 864e5) for name in ("Time (ms)", "time_msec", "t [ms]", "timeInMilliseconds")),
        *(
            ("Time (µs)", 864e8),
            ("time_ns", 864e11),
            ("Time, hr", 24),
            ("t (hrs)", 24),
            ("time (weeks)", 1 / 7),
        ),
    ],
)
def test_the_heading_gives_the_unit_of_time(read, series, heading, in_a_day):
    text = f'"{heading}",mag\n{0.5 * in_a_day:f},1\n{2 * in_a_day:f},2\n'
    assert read(text).time.tolist() == pytest.approx([0.5, 2], rel=1e-5)
    assert series(text.replace("mag", "rate"), name="rate").edges[:2].tolist() == pytest.approx(
        [0.5, 2], rel=1e-5
    )


def test_large_counts_of_milliseconds_are_unix_time(read):
    assert format_time(read("time (ms),mag\n1584147723500,3\n").time[0], True).startswith("2020-03-14")


def test_a_series_takes_the_time_format_that_its_refusal_names(series):
    text = "time,rate\n43831,1\n43832,2\n"
    with pytest.raises(InputError, match="--series-time-format, such as excel"):
        series(text, name="rate")
    assert format_time(series(text, name="rate", series_time_format="excel").edges[0], True).startswith(
        "2020-01-01"
    )


def test_depths(read):
    def depths(heading, *values, **options):
        return read(table(f"lat,lon,{heading},mag", *(f"1,2,{value},3" for value in values)), **options)

    assert depths("Depth/km", 4200, 300, 12100, skip_bad_rows=True).depth.tolist() == [4.2, 0.3, 12.1]
    shallow = (300, 450, 520, 610, 700, 900)
    for options in ({}, {"skip_bad_rows": True}):
        with pytest.raises(InputError, match="give --depth-unit m;"):
            depths("depth (km)", *shallow, **options)
    assert depths("depth (km)", *shallow, depth_unit="m").depth.tolist() == [v / 1000 for v in shallow]
    for odd in (950, -35):
        catalog = depths("depth (km)", 5, 12, 30, 8, 600, odd)
        assert np.isnan(catalog.depth).tolist() == [False] * 5 + [True] and told(catalog, "impossible")
    assert told(depths("depth", -2, -5, -8), "above sea level")


def test_ghcn_elements_have_their_units(series):
    text = dly("TMIN", "  -50  0", "   80  0") + dly("PRCP", "  999  0", "    3  0") + dly("SNOW", "  999  0")
    for name, values, unit in (("tmin", [-5, 8], "°C"), ("prcp", [99.9, 0.3], "mm"), ("snow", [999], "mm")):
        found = series(text, name=name)
        assert (found.values.tolist(), found.unit) == (values, unit)
    assert series("XX000000001,20200101,AWND,45,,,W,\n", name="wind").values.tolist() == [4.5]
    assert told(
        series(daily("DATE,STATION,PRCP", "USC00000001,25", "USC00000001,0"), name="prcp"), "tenths of mm"
    )


def test_a_fit_of_tenths_is_not_used_with_whole_units(tmp_path, monkeypatch):
    (tmp_path / "a.dly").write_text(dly("PRCP", *(f"{10 + k * 7 % 40:5}  0" for k in range(31))))
    events = Catalog(18262 + np.arange(0.1, 20, 0.3), 2 + np.arange(67) % 5 / 10, dated=True)
    with monkeypatch.context() as release:
        release.setattr("etascli.io.series.units.element_unit", lambda element: ("", 1))
        fit = etascli.fit(
            events, series={"prcp": tmp_path / "a.dly"}, mc=2, space_kernel="none", time_kernel="none"
        )
    with pytest.raises(InputError, match=r"a tenth of what was fitted.*Fit again"):
        etascli.forecast(fit, catalog=events, days=[2], simulations=100)


def test_series_doubts(series):
    midnights = daily("date,tmax", 10, 20, date="2020-01-{:02}T23:00:00Z")
    with pytest.raises(InputError, match="--series-timezone"):
        series(midnights)
    assert series(midnights, series_timezone="Europe/Rome").edges[0] == 18262 + 23 / 24
    in_fahrenheit = daily("date,tmax (°C)", 86, 95, 104)
    with pytest.raises(InputError, match="--temperature-unit F"):
        series(in_fahrenheit)
    assert series(in_fahrenheit, temperature_unit="F").values.tolist() == [30, 35, 40]
    flagged = daily(
        "date,datatype,attributes,value", 'TMAX,",,W,",10.5', 'TMAX,",X,W,",45.5', 'TMAX,",,W,",12.5'
    )
    assert np.isnan(series(flagged).values).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("name", "gone"), [("status", "Deleted"), ("evaluationstatus", "rejected"), ("deleted", "true")]
)
def test_withdrawn_events_are_left_out(read, name, gone):
    text = table(f"mag,{name}", "3,", f"7,{gone}", "4,no")
    assert read(text).magnitude.tolist() == [3, 4]
    assert len(read(text, column={"status": "none"})) == 3


def test_network_codes_count_only_among_their_own_kind(read):
    assert (
        len(
            read(table("mag,type", "3,eq", "3,lp", *(f"3,{code}" for code in ("rs", "th", "mi", "st", "ot"))))
        )
        == 2
    )
    assert len(read(table("mag,type", "3,ML", "3,Mi"))) == len(read(table("mag,class", "3,SS", "3,TH"))) == 2
    assert len(read(table("mag,Ev. type,Iside n.", "3,,1", "3,x,2"))) == 1


@pytest.mark.parametrize(
    ("header", "rows", "kept"),
    [
        ("mag,magType", ["0.00,Unk", "0.00,ml", "1.4,n", "0,"], [0, 1.4]),
        ("mag,magType", ["0,", "1.5,"], [0, 1.5]),
        ("mag,rms", ["-5,1", "1.2,1", "-5,1", "-0.3,1", "2,1"], [1.2, -0.3, 2]),
        ("mag,rms", ["-5,1", "-4.2,1", "-3.1,1", "-4.8,1"], [-5, -4.2, -3.1, -4.8]),
    ],
)
def test_placeholders_for_no_magnitude(read, header, rows, kept):
    assert read(table(header, *rows)).magnitude.tolist() == kept


def test_the_latest_revision_wins_even_if_it_deletes(read):
    header = "time,mag,id,updated,status\n"
    old = (
        header
        + "2020-01-01T00:00:00Z,3.0,a,2020-01-02T00:00Z,\n2020-01-05T00:00:00Z,4.0,b,2020-01-06T00:00Z,\n"
    )
    new = (
        header
        + "2020-01-01T01:00:00Z,3.3,a,2020-02-01T00:00Z,\n2020-01-05T00:00:00Z,4.0,b,2020-02-01T00:00Z,deleted\n"
    )
    for files in ((old, new), (new, old), (new + old,), (old, new, old, new)):
        catalog = read(*files)
        assert catalog.magnitude.tolist() == [3.3] and told(catalog, "the latest revision")
    assert len(read(old, new, keep_duplicates=True)) == 3
    assert read("time,mag,id\n1,3,a\n1,4,a\n1,3,a\n").magnitude.tolist() == [3]


def test_row_numbers_and_sequence_names_are_not_event_ids(read):
    assert len(read("id,time,mag\n1,1,3\n2,2,3\n", "id,time,mag\n1,2.0001,3\n2,9,3\n")) == 4
    assert len(read("id,time,mag\n" + "".join(f"swarm,{1 + k / 1e4},3\n" for k in range(20)))) == 20


@pytest.mark.parametrize(
    ("header", "rows", "chosen"),
    [
        ("LatM,LonM,LATDEF,LONDEF", ["1,2,3,4", ",,5,6"], [3, 5]),
        ("lat,lon,lat_pref,lon_pref", ["1,2,3,4", "1,2,5,6"], [3, 5]),
        ("lat,lon,lat_cat,lon_cat", ["1,2,3,4", ",,5,6"], [3, 5]),
        ("centroid_lat,centroid_lon,lat,lon", ["1,2,3,4", "1,2,5,6"], [3, 5]),
        ("latC,lonC,latR,lonR", ["1,2,3,4", "1,2,5,6"], [3, 5]),
    ],
)
def test_the_preferred_or_complete_place_is_chosen_and_named(read, header, rows, chosen):
    catalog = read(table(f"mag,{header}", *(f"3,{row}" for row in rows)))
    assert (catalog.y.tolist(), (catalog.x - 1).tolist()) == (chosen, chosen)
    assert told(catalog, f"taken from {' and '.join(header.split(',')[2:])}")


def test_errors_and_stations_are_no_rival_places(read):
    catalog = read(table("mag,lat_err,lon_err,station_lat,station_lon,lat,lon", "3,1,1,2,2,5,6"))
    assert (catalog.y.tolist(), catalog.notes) == ([5], ())


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("ML,M", ["1,3", "2,4"]),
        ("mag,Mw", [",3", "2,4"]),
        ("mag,mag_pref", ["1,3", "2,4"]),
        ("Mw,ML", ["0,3", "2,4"]),
    ],
)
def test_the_preferred_or_complete_magnitude_is_chosen_and_named(read, header, rows):
    catalog = read(table(header, *rows))
    assert catalog.magnitude.tolist() == [3, 4] and told(catalog, f"{header.split(',')[1]} was used")


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("year,month,day,hour,minute,second,mag\n1999,12,31,23,60,5,3\n", "2000-01-01T00:00:05"),
        ("year,month,day,hour,minute,second,mag\n1999,12,31,24,10,5,3\n", "2000-01-01T00:10:05"),
        ("time,mag\n1999-12-31 11:60:05,3\n", "1999-12-31T12:00:05"),
        ("time,mag\n1700-02-29 06:00,3\n", "1700-03-01T06:00"),
        ("year,month,day,hour,minute,mag\n1400,2,29,19,15,3\n", "1400-03-01T19:15"),
        ("time,msec,mag\n2020-01-01 06:00:01,25,3\n", "2020-01-01T06:00:01.025"),
        ("time,msec,mag\n2020-01-01 06:00:01.025,25,3\n", "2020-01-01T06:00:01.025"),
    ],
)
def test_times_that_carry(read, text, first):
    assert format_time(read(text).time[0], True).startswith(first)


@pytest.mark.parametrize(
    "header",
    [
        "Tarih,Enlem,Boylam,Derinlik,ML",
        "진앙일시,위도,경도,깊이,규모",
        "地震の発生時刻,lat,lon,depth,mag",
    ],
)
def test_local_time_by_custom_is_told_until_a_zone_is_given(read, header):
    text = f"{header}\n2020-03-14 10:00:00,38,37,5,3\n"
    assert told(read(text), "--timezone")
    assert read(text, timezone="UTC").notes == read(text.replace(":00,", ":00Z,")).notes == ()


@pytest.mark.slow
def test_fit_warns_where_times_are_too_coarse_for_c():
    model = {"parameters": {"mu": 0.5, "K": 0.5, "alpha": 1, "c": 0.01, "p": 1.3}, "space_kernel": "none"}
    events = etascli.simulate(model | {"mc": 2, "start": "2020-01-01", "end": "2021-06-01"}, seed=1)
    for step, warned in ((1 / 24, True), (1 / 1440, True), (1 / 86_400, False)):
        rounded = Catalog(np.floor(events.time / step) * step, events.magnitude, dated=True)
        warnings = etascli.fit(rounded, mc=2, space_kernel="none").warnings
        assert any("too coarse for c" in warning for warning in warnings) == warned


@pytest.mark.parametrize(
    "text", [HEADER, HEADER.strip(), "#EventID|Time|Latitude|Longitude|Magnitude\n", "[]"]
)
def test_a_file_without_rows_is_refused_unless_others_have_some(read, text):
    with pytest.raises(InputError, match="no rows of data"):
        read(text)
    assert told(read(PLAIN, text), "no rows of data")


def test_guarded_cells_and_settled_choices_read_back(tmp_path):
    cells = np.array(["=1+1", "'=1", "''@a", "-x", "+", "'quoted'", "@a,b", "-1.5"], dtype=object)
    ones = np.ones(len(cells))
    others = {"=name": cells, "LatDef": 5 * ones, "LonDef": 5 * ones, "mag_pref": 5 * ones}
    written = Catalog(np.arange(8.0), ones, ones, ones, None, True, True, others)
    write_table(tmp_path / "a.csv", catalog_columns(written))
    found = catalog_columns(etascli.read_catalog(tmp_path / "a.csv"))
    assert {k: v.tolist() for k, v in found.items()} == {
        k: v.tolist() for k, v in catalog_columns(written).items()
    }


@pytest.mark.parametrize(
    "row",
    [
        "2020-03-0{k}T01:02:0{k},{lat},{lon},{depth},{mag}",
        "{k}00{k} 2020/03/0{k} 01:02:0{k} {lon} {lat} {depth} {mag} ML",
        "0{k}.03.2020;01:02:0{k};{mag};{lat};{lon};{depth}",
        "2020 3 {k} 1 2 {k}.0 {lat} {lon} {depth} {mag}",
        "2020030{k} 1020{k}.0 {lat} {lon} {mag} {depth}",
    ],
)
def test_the_command_in_the_refusal_of_a_headerless_table_reads_it(tmp_path, cli, row):
    cells = zip(
        (1, 2, 3),
        (34.512, 34.6, 34.7),
        (-117.255, -117.3, -117.4),
        (8.5, 2.1, 6.3),
        (3.2, 2.9, 3.5),
        strict=True,
    )
    path = tmp_path / "no header.txt"
    path.write_text(
        "".join(
            row.format(**dict(zip(("k", "lat", "lon", "depth", "mag"), c, strict=True))) + "\n" for c in cells
        )
    )
    message = cli("inspect", path, status=2).stderr
    assert "first row is 1: " in message
    ranges = json.loads(cli(*shlex.split(re.search("(?m)^etascli (.*)", message)[1]), "-o", "-").stdout)[
        "ranges"
    ]
    assert [span["min"] for span in ranges.values()] == [
        "2020-03-01T01:02:01.000000Z",
        34.512,
        -117.4,
        2.1,
        2.9,
    ]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "soon,1,2,3,4\n",
        PLAIN.replace(".", ","),
        table("lat,lon,mag", "140,35,3", "-120,36,3", "20,40,3", "25,38,3", "70,30,3"),
        table("mag,rms", "8,1", "12,1", "9,1", "25,1"),
    ],
)
def test_skipping_is_not_advised_where_it_would_fail_or_keep_wrong_rows(read, text):
    with pytest.raises(InputError) as caught:
        read(text)
    assert "--skip-bad-rows" not in str(caught.value)


def test_the_export_for_pycsep_loads_there(tmp_path, cli):
    csep = pytest.importorskip("csep")
    text = PLAIN.replace(",7,", ",,")
    done = cli("inspect", "-", "--export", tmp_path / "a.csv", "--export-format", "pycsep", stdin=text)
    loaded = csep.load_catalog(str(tmp_path / "a.csv"))
    assert (loaded.get_magnitudes().tolist(), loaded.get_depths().tolist()) == ([3.2, 4.1], [10.5, 0])
    assert (loaded.get_epoch_times()[0], loaded.get_longitudes()[0]) == (1584147723500, -117.25)
    assert "got 0 km" in done.stderr


@pytest.mark.parametrize(
    ("west", "east", "clockwise", "inside", "words"),
    [
        (-100, 100, False, [0], "long way"),
        (170, -170, False, [179], "short way"),
        (170, -170, True, [179], "short way"),
        (120, -120, False, [179], "short way"),
        (170, 190, False, [179], None),
    ],
)
def test_long_edges_of_a_region(tmp_path, west, east, clockwise, inside, words):
    ring = [[west, 0], [east, 0], [east, 20], [west, 20], [west, 0]][:: -1 if clockwise else 1]
    events = Catalog(np.arange(2.0), np.full(2, 3.0), np.array([0.0, 179]), np.full(2, 10.0), geographic=True)
    result = etascli.inspect(events, region={"type": "Polygon", "coordinates": [ring]})
    assert [result.ranges["longitude"].min] * result.n_events == inside
    assert [f"the {words} round" in warning for warning in result.warnings] == ([True] if words else [])
