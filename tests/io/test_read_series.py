import numpy as np
import pytest
from catalog_texts import told
from series_texts import CLEAN, daily, dly

from etascli.catalog.clock import parse_time
from etascli.catalog.gaps import cover
from etascli.catalog.series import Series
from etascli.errors import InputError

NEW_YEAR = parse_time("2020-01-01", True, "")


@pytest.fixture
def read(series):
    return series


@pytest.mark.parametrize("name", CLEAN)
def test_clean_forms_are_read_without_a_word(read, name):
    text, options = CLEAN[name]
    series = read(text, **options)
    assert (series.edges - NEW_YEAR).tolist() == [0, 1, 2]
    np.testing.assert_allclose(series.values, [10, 20])
    assert (series.notes, series.unit, series.dated) == ((), "°C", True)


@pytest.mark.parametrize(
    ("text", "values", "words"),
    [
        (daily("date,tmax", 10, 15) + "2020-01-01,12\n", [12, 15], "later one"),
        (daily("date,tmax", 10, -9999, 99.9, 20), [10, np.nan, np.nan, 20], "2 codes"),
        (
            daily("date,TMAX,TMAX_ATTRIBUTES", '10,",,0"', '5,",G,0"', '20,"H,,0"'),
            [10, np.nan, 20],
            "quality",
        ),
        (daily("date,TX,Q_TX", "10,0", "5,1", "20,0"), [10, np.nan, 20], "quality"),
        (daily("date,tmax,quality", "10,good", "5,suspect", "20,"), [10, np.nan, 20], "quality"),
        (daily("date,tmax,flag", "10,", "20,E"), [10, 20], "not known"),
        (dly("TMAX", "  -99  0", "  500 X0", "  200  0"), [-9.9, np.nan, 20], "quality"),
        (daily("date,element,value", "TMAX,10", "TMAX,20", date="202001{:02}"), [1, 2], "tenths"),
        (daily("date,Ontario,Anaheim", "8,12", ",20"), [10, 20], "averaged as stations"),
        (daily("date,tmax_a,tmax_b,tmin_a", "8,12,0", ",20,0"), [10, 20], "averaged as stations"),
        (daily("date,tavg,tmin", "10,0", "20,0"), [10, 20], "no daily high"),
    ],
)
def test_what_is_left_out_or_assumed_is_told(read, text, values, words):
    series = read(text)
    np.testing.assert_allclose(series.values, values)
    assert told(series, words), series.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (daily("date,tmax", 65, 80, 71), "--temperature-unit F"),
        (daily("date,tmax", 48, 55, 59), "--temperature-unit F"),
        (daily("date,tmax", 28, 37, 44, 39), "--temperature-unit F or --temperature-unit C"),
        (daily("date,tmax", *[12.5, 25.1, 18.3, 30.2, 9.4] * 3), "--temperature-unit F"),
        (daily("date,station,TMAX", "USC00000001,25", "USC00000001,30"), "--temperature-unit"),
        (daily("date,tmax", "10 °C", "68 °F"), "mixes C and F"),
        ("date,tmax\n2020-01-01,5\n2020-01-01,6\n2020-01-02,5\n2020-01-02,7\n", "station=NAME"),
        (daily("date,tmax", 290, 295), "--temperature-unit K"),
        (daily("date,tmax", -20, 150, 310), "--temperature-unit tenths-C"),
        (daily("date,tmax", 20, 21, 250, 22), "line 4: '250' in tmax is implausible"),
        (daily("date,tmax", 20, "warm"), "line 3: 'warm'"),
        (daily("date,tmin,prcp", "1,2"), "--series-column temperature.value=NAME"),
        (daily("date,element,value", "PRCP,1", "SNOW,2"), "no rows of TMAX"),
        (daily("date,tmax", "", ""), "no values"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_flagged_values_can_be_kept(read):
    assert read(daily("date,TX,Q_TX", "10,0", "5,1"), keep_flagged=True).values.tolist() == [10, 5]


def test_each_file_keeps_its_own_unit(read):
    series = read(daily("date,tmax (°C)", 8, 20), daily("date,tmax", 53.6), temperature_unit="F")
    np.testing.assert_allclose(series.values, [10, 20])
    assert told(series, "separate stations")


def test_a_later_file_replaces_a_stations_record(read):
    assert read(daily("date,station,tmax", "A,5", "A,20"), daily("date,station,tmax", "A,10")).values[0] == 10


def test_days_follow_the_named_zone_through_a_change_of_clocks(read):
    series = read("date,tmax\n2020-03-08,10\n2020-03-09,20\n", series_timezone="America/Los_Angeles")
    hours = (series.edges - parse_time("2020-03-08", True, "")) * 24
    np.testing.assert_allclose(hours, [8, 31, 55])


def test_hours_in_the_files_zone_are_reduced_over_the_chosen_days(read):
    text = "latitude,utc_offset_seconds,timezone\n35.0,32400,Asia/Tokyo\n\ntime,temperature_2m (°C)\n"
    text += "".join(f"2020-01-0{1 + h // 24}T{h % 24:02}:00,{h}\n" for h in range(48))
    utc, local = read(text), read(text, series_timezone="Asia/Tokyo")
    assert (utc.edges[0], utc.values.tolist()) == (NEW_YEAR - 1, [8, 32, 47])
    assert told(utc, "part of the day")
    assert (local.edges[0], local.values.tolist()) == (NEW_YEAR - 9 / 24, [23, 47])
    assert read(text, series_timezone="Asia/Tokyo", daily="mean").values.tolist() == [11.5, 35.5]


def test_other_series_stay_as_given(read):
    rain = read(
        daily("date,tmax,rain (mm)", "1,0", "2,250", "3,-9999", "4,99.9"), name="rain", temperature_unit="F"
    )
    np.testing.assert_array_equal(rain.values, [0, 250, np.nan, 99.9])
    assert rain.unit == "mm"
    tide = read("time,h\n" + "".join(f"2020-01-01T{h:02}:00,{h}\n" for h in (0, 1, 2, 5, 6)), name="tide")
    np.testing.assert_allclose((tide.edges - NEW_YEAR) * 24, [0, 1, 2, 3, 5, 6, 7], atol=1e-7)
    np.testing.assert_array_equal(tide.values, [0, 1, 2, np.nan, 5, 6])


@pytest.mark.parametrize(
    "text",
    [
        daily("date,rain (0.1 mm)", 0, 23, 117),
        daily("date,rain [1/10 mm]", 0, 23, 117),
        daily("date,rain (hundredths of mm)", 0, 230, 1170),
        daily("date,value,unit", "0,0.1 mm", "23,0.1 mm", "117,0.1 mm"),
        "RR : precipitation amount in 0.1 mm\n\n" + daily("DATE,RR", 0, 23, 117),
        "# Values in tenths of mm, -1 = trace\n" + daily("date,rain", -1, 23, 117),
        "# RH: neerslag (in 0,1 mm) (-1 voor <0,05 mm)\n" + daily("date,RH", -1, 23, 117),
        "# rain is measured to the nearest 0.1 mm\n" + daily("date,rain (mm)", 0, 2.3, 11.7),
        "# wind is in 0.1 m/s\n" + daily("date,wind,rain (mm)", "5,0", "6,2.3", "7,11.7"),
        daily("date,rain (mm/10)", 0, 23, 117),
        daily("date,rain", "T", "2.3 mm", "11.7mm"),
        daily("date,rain (mm)", "<0.1", "2.3*", "11.7#"),
    ],
)
def test_units_in_tenths_or_in_the_cells(read, text):
    rain = read(text, name="rain")
    assert (rain.values.tolist(), rain.unit, rain.notes) == ([0, 2.3, 11.7], "mm", ())


def test_files_in_different_units_are_refused(read):
    with pytest.raises(InputError, match="bbl and m3"):
        read(daily("date,volume (m³)", 1, 2), daily("date,volume (BBLs)", 6, 12), name="volume")


def test_plain_days_and_months(read):
    plain = read("time,z\n0,1\n0.5,-2\n1,3\n", name="noise")
    assert (plain.dated, plain.edges.tolist(), plain.values.tolist()) == (False, [0, 0.5, 1, 1.5], [1, -2, 3])
    for text in (
        "month,volume\n2020-01,1\n2020-02,2\n2020-03,3\n",
        "year,month,v\n2020,1,1\n2020,2,2\n2020,3,3\n",
    ):
        assert (read(text, name="injection").edges - NEW_YEAR).tolist() == [0, 31, 60, 91]


def steps(*values):
    return Series("z", np.arange(len(values) + 1.0), np.array(values, dtype=float), dated=False)


def test_short_gaps_are_interpolated_inside_the_window_and_told():
    covered = cover(steps(0, np.nan, 2, np.nan, np.nan, 8), 2, 6)
    np.testing.assert_array_equal(covered.values, [0, np.nan, 2, 4, 6, 8])
    assert told(covered, "2 missing days")
    assert cover(steps(1, 2, np.nan, 3), 0, 2).notes == ()


def test_long_gaps_need_a_choice():
    series = steps(0, *[np.nan] * 8, 9)
    with pytest.raises(InputError, match=r"8 missing days.*--gaps"):
        cover(series, 0, 10)
    assert cover(series, 0, 10, "interpolate").values.tolist() == list(range(10))
    assert cover(series, 0, 10, "mean").values[4] == 4.5


def test_seasonal_filling_follows_the_other_years():
    truth = 10 * np.sin(2 * np.pi * np.arange(1100) / 365.2425)
    holed = truth.copy()
    holed[400:520] = np.nan
    np.testing.assert_allclose(cover(steps(*holed), 0, 1100, "seasonal").values, truth, atol=0.5)


@pytest.mark.parametrize("window", [(-0.1, 2), (0, 2.1)])
def test_a_series_must_cover_the_window(window):
    with pytest.raises(InputError, match="does not cover"):
        cover(steps(1, 2), *window, "interpolate")
