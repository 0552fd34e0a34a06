"""Catalog files as text: clean ones, those that earn a warning, and those that are refused."""

import bz2
import gzip
import io
import lzma
import zipfile

HEADER = "time,latitude,longitude,depth,mag\n"
ROWS = "2020-03-14T01:02:03.5Z,34.5,-117.25,10.5,3.2\n2020-11-02T23:59:00Z,-5.125,120.75,7,4.1\n"
PLAIN = HEADER + ROWS
TIMES = ["2020-03-14T01:02:03.500000Z", "2020-11-02T23:59:00.000000Z"]


def told(read, words):
    """Whether a catalog or series has a note with these words."""
    return any(words in note for note in read.notes)


def table(header, *rows):
    """Rows a day apart, after a column of times."""
    return f"time,{header}\n" + "".join(f"2020-01-{k + 1:02}T10:00:07Z,{row}\n" for k, row in enumerate(rows))


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def quakeml(body):
    root = (
        '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">'
    )
    return f"<?xml version='1.0'?>{root}<eventParameters>{body}</eventParameters></q:quakeml>"


def origin(name, *values):
    tags = zip(("time", "latitude", "longitude", "depth"), values, strict=True)
    return f'<origin publicID="{name}">{"".join(f"<{t}><value>{v}</value></{t}>" for t, v in tags)}</origin>'


def magnitude(name, value):
    return f'<magnitude publicID="{name}"><mag><value>{value}</value></mag><type>ML</type></magnitude>'


CLEAN = {
    "plain": PLAIN,
    "tabs and CR": PLAIN.replace(",", "\t").replace("\n", "\r"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"' + PLAIN.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "spaces": PLAIN.replace(",", "   "),
    "comma and space": PLAIN.replace(",", ", "),
    "markdown": "|"
    + (HEADER + "---,---,---,---,---\n" + ROWS).replace(",", " | ").replace("\n", "|\n|")[:-1],
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "cp1252": ("Datum/Zeit,Breite,Länge,Tiefe,Stärke\n" + ROWS.replace("34.5", "34°30’N")).encode("cp1252"),
    "utf-32": PLAIN.encode("utf-32"),
    "gzip": gzip.compress(PLAIN.encode("utf-8-sig")),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped(only=PLAIN),
    "titles": "Events by time, depth and magnitude\nMade,2021-01-01\nRows,2\n\n" + PLAIN + "\n,,,,\n# end\n",
    "comment between rows": HEADER + ROWS.replace("\n", '\n# a 5" note\n\n', 1),
    "joined files": HEADER + ROWS.replace("\n", "\n\ufeff" + HEADER, 1),
    "units line": HEADER + "UTC,deg,deg,m,\n" + ROWS.replace("10.5,", "10500,").replace(",7,", ",7000,"),
    "R row numbers": HEADER + "".join(f'"{k + 1}",{row}\n' for k, row in enumerate(ROWS.split())),
    "0 to 360": PLAIN.replace("-117.25", "242.75"),
    "typographic minus": PLAIN.replace(",-", ",−"),
    "hemispheres": HEADER
    + "2020-03-14T01:02:03.5Z,34.5 N,117.25°W,10.5 km,ML 3.2\n2020-11-02T23:59Z,5°07'30''S,E120.75,7 km,4.1Mw\n",
    "hemisphere columns": "time lat ns lon ew z m\n"
    "2020-03-14 01:02:03.5 34.5 N 117.25 W 10.5 3.2\n2020-11-02 23:59:00 5.125 S 120.75 E 7 4.1\n",
    "degrees and minutes": "time,lat_deg,lat_min,lon_deg,lon_min,depth_km,mag\n"
    "2020-03-14T01:02:03.5,34,30,-117,15,10.5,3.2\n2020-11-02T23:59,-5,7.5,120,45,7,4.1\n",
    "update time first": "updated,Depth Error,Magnitude Type,Origin Time,Lat,Lon,Depth,Magnitude\n"
    + "".join(f"2022-01-01T00:00:00Z,1,ml,{row}\n" for row in ROWS.split()),
    "local pair first": "Fecha,Hora,Magnitud,Latitud,Longitud,Profundidad,Fecha UTC,Hora UTC\n"
    "2020-03-13,19:02:03.5,3.2,34.5,-117.25,10.5,2020-03-14,01:02:03.5\n"
    "2020-11-02,17:59:00,4.1,-5.125,120.75,7,2020-11-02,23:59:00\n",
    "local column first": "Local Time,UTC Time,lat,lon,depth,mag\n"
    + "".join(f"2020-01-01 09:00:00,{row.replace('Z', '')}\n" for row in ROWS.split()),
    "month names": 'Date,Time,lat,lon,depth,mag\n"March 14, 2020",1:02:03.5 AM,34.5,-117.25,10.5,3.2\n'
    "02-Nov-2020,11:59 pm,-5.125,120.75,7,4.1\n",
    "midnight dates": "Date,Time,lat,lon,depth,mag\n2020-03-14 00:00:00,01:02:03.5,34.5,-117.25,10.5,3.2\n"
    "2020-11-02 00:00:00,23:59:00,-5.125,120.75,7,4.1\n",
    "packed date and time": "date time lat lon dep mag\n"
    "20200314 10203.5 34.5 -117.25 10.5 3.2\n20201102 235900 -5.125 120.75 7 4.1\n",
    "one-letter parts": "Y M D h m s lat lon H M\n"
    "2020 3 14 1 2 3.5 34.5 -117.25 10.5 3.2\n2020 11 2 23 59 0 -5.125 120.75 7 4.1\n",
    "repeated MM": "YYYY,MM,DD,HH,MM,SS,LAT,LON,DEP,MS\n"
    "2020,3,14,1,2,3.5,34.5,-117.25,10.5,3.2\n2020,11,2,23,59,0,-5.125,120.75,7,4.1\n",
    "parts with a clock": "Año;Mes;Día;Hora;Latitud;Longitud;Prof. (km);Mag.\n"
    "2020;marzo;14;01:02:03,5;34,5;-117,25;10,5;3,2\n2020;nov;2;23:59;-5,125;120,75;7;4,1\n",
    "date with parts": "date,hour,minute,second,lat,lon,depth,mag\n"
    "2020-03-14,1,2,3.5,34.5,-117.25,10.5,3.2\n2020-11-02,23,59,0,-5.125,120.75,7,4.1\n",
    "day of year": "year,doy,hour,min,sec,lat,lon,depth,mag\n"
    "2020,74,1,2,3.5,34.5,-117.25,10.5,3.2\n2020,307,23,59,0,-5.125,120.75,7,4.1\n",
    "aligned with blanks": "Date        Time        Lat     Lon      Rms  Depth  Mag\n"
    "2020-03-14  01:02:03.5  34.5    -117.25       10.5   3.2\n"
    "2020-11-02  23:59:00    -5.125  120.75   0.3  7      4.1\n",
    "spaced with a place": "Date Time Latit(N) Long(E) Depth (km) ML Region\n---- ---- ----\n"
    "2020.03.14 01:02:03.5 34.5 -117.25 10.5 3.2 NORTH OF HERE\n2020.11.02 23:59:00 -5.125 120.75 7 4.1 SEA\n",
    "ruled columns": "Place      Time                  Lat    Lon     Z    M\n"
    "---------- --------------------- ------ ------- ---- ---\n"
    "Far Away   2020-03-14 01:02:03.5 34.5   -117.25 10.5 3.2\n"
    "Here       2020-11-02 23:59      -5.125 120.75  7    4.1\n",
    "seconds not carried": "year month day hour minute second lat lon dep mag\n"
    "2020 3 14 1 3 -56.5 34.5 -117.25 10.5 3.2\n2020 11 2 23 58 60 -5.125 120.75 7 4.1\n",
    "packed hour": "FECHA_UTC,HORA_UTC,lat,lon,depth,mag\n"
    "20200314,010203.5,34.5,-117.25,10.5,3.2\n20201102,235900,-5.125,120.75,7,4.1\n",
    "one row in full": "Date,Time,lat,lon,depth,mag\n03/14/2020,01:02:03.5,34.5,-117.25,10.5,3.2\n"
    "2020-11-02T23:59:00Z,2020-11-02T23:59:00Z,-5.125,120.75,7,4.1\n",
    "line break in text": HEADER.replace("\n", ",place\n") + ROWS.replace("\n", ',"one,\ntwo"\n'),
    "stray quotes": HEADER.replace("\n", ",place\n") + ROWS.replace("\n", ',"open\n'),
    "comma in last text": HEADER.replace("\n", ",place\n") + ROWS.replace("\n", ",Town, CA\n"),
    "zmap": "-117.25 34.5 2020.1996 3 14 3.2 10.5 1 2 3.5\n120.75 -5.125 2020.8388 11 2 4.1 7 23 59 0\n",
    "fdsn": "#EventID|Time|Latitude|Longitude|Depth/km|MagType|Magnitude|EventLocationName\n"
    "a|2020-03-14T01:02:03.5|34.5|-117.25|10.5|ML|3.2|A, B\nb|2020-11-02T23:59:00|-5.125|120.75|7||4.1|C\n",
    "quakeml": quakeml(
        "<event><preferredOriginID>b</preferredOriginID><preferredMagnitudeID> n </preferredMagnitudeID>"
        + origin("a", "2001-01-01T00:00:00Z", 0, 0, 0)
        + origin("b", TIMES[0], 34.5, -117.25, 10500)
        + f"{magnitude('m', 1)}{magnitude('n', 3.2)}</event>"
        + f"<event>{origin('c', TIMES[1], -5.125, 120.75, 7000)}{magnitude('o', 4.1)}</event>"
    ),
    "geojson": '{"features": [{"properties": {"mag": 3.2, "time": 1584147723500, "updated": 1684147723500},'
    '"geometry": {"coordinates": [-117.25, 34.5, 10.5]}}, {"properties": {"mag": 4.1, "time": 1604361540000},'
    '"geometry": {"coordinates": [120.75, -5.125, 7]}}]}',
    "minutes of arc in Japanese": "地震の発生日,地震の発生時刻(UTC),緯度,経度,深さ,Ｍ\n"
    "2020/03/14,01:02:03.5,34°30.0′N,117°15.0′W,10.5 km,3.2\n2020/11/02,23:59:00,5°07.5′S,120°45.0′E,7 km,4.1\n",
    "units in the cells": PLAIN.replace("10.5,", "10500 metros,").replace(",7,", ",~7000 M.,"),
    "tenths": "time,lat,lon,depth (0.1 km),mag (x10)\n"
    + ROWS.replace("10.5,3.2", "105,32").replace("7,4.1", "70,41"),
    "hundredths in a legend": "# depth: in units of 0.01 km\n"
    + PLAIN.replace("10.5,", "1050,").replace(",7,", ",700,"),
    "times split by spaces": "Origin_time lat lon z mag\n"
    "14 Mar 2020 01:02:03.5 34.5 -117.25 10.5 3.2\n2 Nov 2020 23:59:00 -5.125 120.75 7 4.1\n",
    "units under their names": "   DATE        TIME      LAT     LON    DEPTH  MAG\n"
    "               (GMT)                     (m)\n"
    "2020 03 14  01 02 03.5  34.5   -117.25  10500  3.2\n2020 11 02  23 59 00.0  -5.125  120.75   7000  4.1\n",
    "nested JSON": '{"result": [{"origin": {"time": "2020-03-14T01:02:03.5", "depth": 10.5},'
    '"magnitude": {"value": 3.2},'
    '"geojson": {"coordinates": [-117.25, 34.5]}}, {"origin": {"time": "2020-11-02T23:59", "depth": 7},'
    '"magnitude": {"value": 4.1}, "geojson": {"coordinates": [120.75, -5.125]}}]}',
    "pyCSEP's JSON": '{"compute_stats": true, "catalog": [["a", 1584147723500, 34.5, -117.25, 10.5, 3.2],'
    '["b", 1604361540000, -5.125, 120.75, 7, 4.1]]}',
    "Centennial": " EHB   DEQ  2020  3 14   1  2  3.50   34.500-117.250  10.5  55 100 3.2 Mw ABC    3.0 Ms ABC\n"
    " ISS        2020 11  2  23 59  0.00   -5.125 120.750   7.0 255  10 4.1 mb ABC    0.0\n",
    "east asian dates": "発生日時(UTC),緯度,経度,深さ,Ｍ\n2020年3月14日 1時2分3.5秒,34.5,-117.25,10.5,3.2\n"
    "2020年11月2日 23時59分,-5.125,120.75,7,4.1\n",
}
TOLD = [
    (CLEAN["east asian dates"].replace("(UTC)", ""), "often holds local time"),
    (PLAIN + "Total,29.375,3.5,17.5,7.3\n", "below the table"),
    (PLAIN + "2 events found\nSource: a network, 2021\n", "below the table"),
    (PLAIN + ROWS, "2 exact duplicates"),
    (PLAIN + "2020-12-01T00:00:00Z,1,2,3,\n2020-12-02T00:00:00Z,1,2,3,-9.9\n", "2 rows without a magnitude"),
    (PLAIN + "2020-12-01T00:00:00Z,NA,-999,3,2\n", "1 row without a place"),
    (PLAIN + ",1,2,3,2\n", "1 row without a time"),
    (PLAIN.replace("10.5,", "10500,").replace(",7,", ",7000,"), "metres"),
    (PLAIN.replace("10.5,", "-10.5,").replace(",7,", ",-7,"), "negated"),
    (
        PLAIN.replace("2020-03-14T01:02:03.5Z", "1584147723.5").replace("2020-11-02T23:59:00Z", "1604361540"),
        "epoch",
    ),
    ("time,lat,lon,depth,ML,Mw\n" + ROWS.replace("3.2", "3.2,-.-").replace("4.1", "4.1,4.4"), "ML was used"),
    (
        "Time (JST)" + PLAIN[4:].replace("14T01", "14T10").replace("02T23", "03T08").replace("Z", ""),
        "UTC+09:00",
    ),
    (PLAIN.replace("mag", "mag x10").replace("3.2", "32").replace("4.1", "41"), "taken as the magnitude"),
    (HEADER + ROWS.replace("\n", ",a|b,c|d\n"), "run on past"),
]
THIRD = "2020-12-01T00:00:00Z,"
REFUSED = [
    ("", "is empty"),
    (PLAIN + THIRD + "1,2,3,big\n", "line 4: 'big' in mag is not a number"),
    (PLAIN + THIRD + "1,-11", "line 4.* 3 cells"),
    (PLAIN + "2020-12-0", "line 4"),
    (PLAIN + THIRD + "1,2,3,2,5\n", "line 4.* 6 cells"),
    (PLAIN + THIRD + "91,2,3,2\n", "line 4: '91' in latitude is not a latitude"),
    (PLAIN + THIRD + "1,2,3,45\n", "not a magnitude"),
    (PLAIN + THIRD + "1,2,3,inf\n", "not a number"),
    (PLAIN + "2021-02-29T00:00:00Z,1,2,3,2\n", "line 4.*does not exist"),
    (PLAIN + "2021-02-01T25:00:00Z,1,2,3,2\n", "line 4.*does not exist"),
    (PLAIN + "yesterday,1,2,3,2\n", "line 4: 'yesterday' in time is not a date"),
    (PLAIN.replace(".", ","), "cells"),
    (PLAIN.replace("latitude,longitude", "longitude,latitude"), "swapped"),
    (PLAIN.replace("longitude", "other"), "no longitude.*--column longitude=NAME"),
    (PLAIN.replace("mag", "size"), "size. Name it with --column magnitude=NAME"),
    (ROWS, "no header"),
    ("time,mag\n01/02/2020 00:00,3\n03/04/2020 00:00,3\n", "--date-order dmy or --date-order mdy"),
    ("time,mag\n13/02/2020 00:00,3\n02/14/2020 00:00,3\n", "day first.*line 2.*month first.*line 3"),
    ("time,mag\n49:29.2,3\n13:55.6,3\n", "date"),
    ("date,time,mag\n2020-01-01,12:29.2,3\n", "not a date or time"),
    ("date,time,mag\n2020-01-01,12.5,3\n", "not times of day"),
    ("time,mag\n2020-01-01 12:00 IST,3\n", "--timezone"),
    ("time,mag\n" + "".join(f"1398/10/1{k} 01:30,3\n" for k in range(3)), "Persian"),
    ("time,mag\n43904.5,3\n", "--time-format, such as excel"),
    ("time (months),mag\n1,3\n2,3\n", "--time-format"),
    ("time,mag\n2020-01-01 12:00+02:00,3\n2020-01-02 12:00,3\n", "--timezone"),
    ("Date,Local Time,UTC Time,mag\n2020-01-01,20:00,01:00,3\n", "different time zones"),
    ("time,mag,catalog_id\n1,3,0\n2,3,1\n", "several catalogs"),
    ("time,depth,mag\n1,3 km,3\n2,500 m,3\n", "mixes km and m"),
    ("time,mag,type\n1,3,взрыв\n".encode("cp1251"), "--encoding"),
    ("time lat lon mag\n2020 1 13 2 3 4\n2020 10 2 12 3 4\n", "6 cells"),
    ("Date (local),Time (UTC),mag\n2020-01-01,12:00,3\n", "different time zones"),
    ("time;depth;mag\n1;1,234;3\n2;2,500;3\n", "--decimal comma"),
    ("time lat lon depth mag rms\n1 2 3 4 5 0.1\n2 3 4 2.5 0.1\n3 4 5 6 3 0.2\n", "line 3"),
    ("<!DOCTYPE html><html><body>Error 503<br></body></html>", "web page"),
    (quakeml("<event>")[:-20], "damaged or incomplete"),
    (gzip.compress(PLAIN.encode())[:-9], "damaged or incomplete"),
    (zipped(one=PLAIN, two=PLAIN), "several files"),
    (b"PAR1 and nothing else", "damaged"),
    (bytes(range(256)), "not text"),
    ('<!DOCTYPE q [<!ENTITY a "aaaa">]><quakeml>&a;</quakeml>', "entities"),
    (quakeml("<a>" * 100 + "</a>" * 100), "limit of 64 deep"),
]
