"""Zones that a file declares, the finer of two times, and the dates of a completeness table."""

import pytest
from catalog_texts import told

from etascli.catalog.clock import format_time, parse_time
from etascli.completeness.periods import from_table
from etascli.errors import InputError
from etascli.io.options import ReadOptions
from etascli.io.periods import read_periods


def noon(said, longitude=0):
    """An event at noon on a winter's day, under a heading or a title that ends in a line end."""
    title, _, heading = said.rpartition("\n")
    return f'{title}\n"{heading or "time"}",lat,lon,mag\n2020-01-15 12:00:00,10,{longitude},3\n'


@pytest.mark.parametrize(
    ("said", "longitude", "hours"),
    [
        ("Time [Asia/Kathmandu]", 85, 5.75),
        ("Origin time (UTC−3)", -60, -3),
        ("time (GMT + 5:30)", 80, 5.5),
        ("time (+09:00)", 140, 9),
        ("time_jst", 140, 9),
        ("Date/Time (Japan Standard Time)", 140, 9),
        ("Date and time (New Zealand time)", 175, 13),
        ("Time (Pacific Time)", -120, -8),
        ("Time (Eastern Daylight Time)", -80, -4),
        ("Time (Central European Time)", 10, 1),
        ("Time (PST)", -120, -8),
        ("Time (PST)", 125, 8),
        ("Time (Philippine Standard Time)", 125, 8),
        ("Fecha y hora de Chile", -71, -3),
        ("Hora local (Perú)", -77, -5),
        ("Hora de Bogotá", -74, -5),
        ("Ora italiana", 12, 1),
        ("Heure de Paris", 2, 1),
        ("Saat (Türkiye)", 35, 3),
        ("Beijing time", 104, 8),
        ("地震時間(臺灣時間)", 121, 8),
        ("Время (МСК)", 40, 3),
        ("datetime_nz", 175, 13),
        ("datetime_fr", -120, 0),
        ("Time (Coordinated Universal Time)", 140, 0),
        ("Origin time (ISO 8601)", 140, 0),
        ("# Time zone: America/Lima\n", -77, -5),
        ("# timezone = -05:00\n", -77, -5),
        ("Zona horaria: UTC-6\n", -99, -6),
        ("# All times are JST\n", 140, 9),
        ("Times in local time (UTC+9)\n", 140, 9),
        ("Earthquakes of 2020 in Nepal Standard Time\n", 85, 5.75),
        ("Sismos sentidos, hora local de Ecuador\n", -79, -5),
        ("Alle Zeiten in MEZ\n", 10, 1),
        ("Earthquake list (JST)\n", 140, 9),
        ("Seismicity of Nepal (UTC+5:45)\n", 85, 5.75),
        ("Seismicity (PERU)\n", -77, 0),
        ("Origin time (GCMT)", 140, 0),
        ("地震目录（北京时间）\n", 104, 8),
        ("Earthquakes in Japan by time and depth\n", 140, 0),
        ("Date of export: 2021-03-04 10:00 PST\n", -120, 0),
        ("Times are UTC. Exported 2021-03-04 10:00 JST\n", 140, 0),
    ],
)
def test_a_declared_zone_is_applied(read, said, longitude, hours):
    catalog = read(noon(said, longitude))
    assert (parse_time("2020-01-15T12:00", True, "") - catalog.time[0]) * 24 == pytest.approx(hours)
    assert told(catalog, "--timezone") == bool(hours)
    assert format_time(read(noon(said), timezone="UTC").time[0], True).startswith("2020-01-15T12:00")


@pytest.mark.parametrize(
    "said",
    [
        "local time",
        "Hora oficial",
        "Hora de México",
        "Time (Indonesian time)",
        "Time (Ship Time)",
        "time (IST)",
        "Time (SGT)",
        "Time (Western Indonesia Time)",
        "All times are COT\n",
        "Made on 2021-03-04 (JST)\n",
        "All times are local\n",
        "Time zone: see the manual\n",
        "Times are UTC, or JST before 1990\n",
    ],
)
def test_local_time_of_no_clear_zone_is_refused(read, said):
    with pytest.raises(InputError, match="--timezone"):
        read(noon(said))
    assert format_time(read(noon(said), timezone="+02:00").time[0], True).startswith("2020-01-15T10:00")


def test_an_american_abbreviation_in_asia_is_refused(read):
    with pytest.raises(InputError, match="--timezone"):
        read(noon("Time (MST)", 101))


def test_a_column_may_give_the_zone(read, series):
    text = "time,tz,mag\n2020-11-01 10:30,JST,3\n"
    assert format_time(read(text).time[0], True).startswith("2020-11-01T01:30")
    with pytest.raises(InputError, match="--timezone"):
        read(text + "2020-11-02 10:30,KST,3\n")
    tide = series("time (Asia/Tokyo),h\n2020-01-01 09:00,1\n2020-01-01 10:00,2\n", name="tide")
    assert tide.edges[0] == 18262


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("datenum,when", "737864.0431,2020-03-14 01:02:03.5"),
        ("time,origin", "2020-03-14 01:02,2020-03-14 01:02:03.5"),
        ("time,epoch", "2020-03-14 01:02:03,1584147723.5"),
        ("date,timestamp", "2020-03-14,1584147723500"),
        ("decimal_year,stamp", "2020.2,2020-03-14 01:02:03.5"),
        ("time,year,month,day,hour,minute,second", "2020-03-14 01:02,2020,3,14,1,2,3.5"),
        ("year,month,day,hour,minute", "2020.19957130072,3,14,1,2"),
        ("time,mjd", "2020-03-14 01:02:03.5,58922.043"),
        ("date,hhmm,sec", "2020-03-14,102,3.5"),
        ("date,time,seconds", "2020-03-14,01:02,3.5"),
        ("year,month,day,hour,sec", "2020,3,14,0102,3.5"),
    ],
)
def test_the_finer_time_wins(read, header, cells):
    assert format_time(read(f"{header},mag\n{cells},3\n").time[0], True) == "2020-03-14T01:02:03.500000Z"


def test_a_finer_column_of_other_times_does_not(read):
    catalog = read("time,picked,mag\n2020-03-14 01:02,2020-03-14 01:09:03.5,3\n")
    assert format_time(catalog.time[0], True) == "2020-03-14T01:02:00.000000Z"


def periods(save, text, **options):
    found = from_table(read_periods(*save(text), ReadOptions(**options)), True)
    return [format_time(start, True)[:13] for start in found.starts], found.mc.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "start,mc\n01/01/2004,3.5\n01/02/2005,3\n15/06/2006,2.5\n",
        "Start date,Mc\n1/1/2004,3.5\n2/1/2005,3\n6/15/2006,2.5\n",
        'from,mc\n2004,3.5\nFeb 2005,3\n"June 15, 2006",2.5\n',
        "Desde;Mc\n1 ene 2004;3,5\n2005-02;3,0\n15 de junio de 2006;2,5\n",
        "start,mc\n1-Jan-04,3.5\n1-Feb-05,3\n15-Jun-06,2.5\n",
        "start,end,mc\n1.1.04,1.2.05,3.5\n1.2.05,15.6.06,3\n15.6.06,present,2.5\n",
        "start (JST),mc\n2004-01-01 09:00,3.5\n2005-02-01 09:00,3\n2006-06-15 09:00,2.5\n",
    ],
)
def test_a_completeness_table_has_the_dates_of_any_table(save, text):
    found = periods(save, text, date_order="dmy" if "1.2.05" in text else None)
    assert found == (["2004-01-01T00", "2005-02-01T00", "2006-06-15T00"], [3.5, 3, 2.5])


def test_a_completeness_table_whose_order_is_open_is_refused(save):
    with pytest.raises(InputError, match="--date-order"):
        periods(save, "start,mc\n01/02/2004,3.5\n01/03/2005,3\n")
