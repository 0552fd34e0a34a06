"""Random catalogs in every format, and damage to do to them."""

import datetime as dt
import gzip
import io
import random
import re

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from bulletin_texts import CMTSOLUTION, NDK, TEXTS, old_workbook
from catalog_texts import CLEAN, REFUSED, TOLD, magnitude, origin, quakeml
from series_texts import CLEAN as CLEAN_SERIES

from etascli.catalog.clock import to_days
from etascli.errors import InputError
from etascli.io.catalogs.reader import read_catalog
from etascli.io.options import ReadOptions
from etascli.io.series.reader import read_series

EPOCH = dt.datetime(1970, 1, 1)
NAMES = ["time", "latitude", "longitude", "depth", "magnitude"]
TIME_LAYOUTS = [
    {"time": "%Y-%m-%dT%H:%M:%S.%fZ"},
    {"Origin Time": "%Y/%m/%d %H:%M:%S.%f"},
    {"Date": "%d.%m.%Y", "Time": "%H:%M:%S.%f"},
    {"date": "%m/%d/%Y", "time": "%I:%M:%S.%f %p"},
    {"datetime": "%d %b %Y %H:%M:%S.%f"},
    {"date": "%Y%m%d", "time": "%H%M%S.%f"},
    {"yr": "%Y", "mo": "%m", "dy": "%d", "hr": "%H", "mn": "%M", "sec": "%S.%f"},
]


def events(rng):
    """Rows of time, latitude, longitude, depth and magnitude, in time order."""
    milliseconds = np.sort(rng.integers(-2e12, 1.7e12, 40))
    numbers = rng.uniform([-90, -180, -3, -1], [90, 180, 650, 9], (40, 4)).round(rng.integers(1, 6))
    times = [EPOCH + dt.timedelta(milliseconds=int(ms)) for ms in milliseconds]
    return to_days(milliseconds * 1000), [
        [time, *row] for time, row in zip(times, numbers.tolist(), strict=True)
    ]


def as_text(rows, rng):
    choose = random.Random(int(rng.integers(1 << 30))).choice
    layout, separator = choose(TIME_LAYOUTS), choose(",;\t| ")
    comma, quote = separator in ";\t" and choose([True, False]), separator == " " or choose([True, False])
    table = [[*layout, *(choose([str.upper, str.title, str])(name) for name in NAMES[1:])]]
    for time, *numbers in rows:
        cells = [repr(number).replace(".", "," if comma else ".") for number in numbers]
        table.append([*(time.strftime(form) for form in layout.values()), *cells])
    order = list(range(len(table[0])))
    order = order if len(layout) == 6 else rng.permutation(order)
    lines = [separator.join(f'"{row[k]}"' if quote else row[k] for k in order) for row in table]
    text = choose(["\n", "\r\n", "\r"]).join([*choose([[], ["A title", ""], ["# made today"]]), *lines, ""])
    return choose([bytes, gzip.compress])(text.encode(choose(["utf-8", "utf-8-sig", "utf-16"])))


def as_zmap(rows, rng):
    def line(t, lat, lon, depth, mag):
        year = t.year + (t.timetuple().tm_yday - 0.5) / 366
        return f"{lon} {lat} {year:.3f} {t.month} {t.day} {mag} {depth} {t.hour} {t.minute} {t:%S.%f}\n"

    return "".join(line(*row) for row in rows).encode()


def as_quakeml(rows, rng):
    body = "".join(
        f"<event>{origin('o', t.isoformat() + 'Z', lat, lon, depth * 1000)}{magnitude('m', mag)}</event>"
        for t, lat, lon, depth, mag in rows
    )
    return quakeml(body).encode()


def as_workbook(rows, rng):
    book = openpyxl.Workbook()
    for row in [NAMES, *rows]:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_parquet(rows, rng):
    columns = [pa.array(column) for column in zip(*rows, strict=True)]
    zone = [None, "UTC", "Asia/Tokyo"][rng.integers(3)]
    columns[0] = columns[0].cast(pa.timestamp(["ms", "us", "ns"][rng.integers(3)], zone))
    pq.write_table(pa.table(columns, names=NAMES), buffer := io.BytesIO())
    return buffer.getvalue()


AWKWARD = [
    "time,lat,lon,LatDef,LonDef,depth/km,M,magType,ML,id,net,updated,status\n"
    "2020-01-01T00:00:00Z,1,2,1.1,2,5000,3.1,ml,3,a,x,2020-02-01,\n"
    "2020-01-01T00:00:01Z,1,2,1.2,2,6000,0,n,3.2,a,x,2020-03-01,deleted\n"
    "2020-01-01T00:00:02Z,1,2,1.1,2,7000,2.799999952,ml,3,b,y,,\n2020-01-01T00:00:03Z,1,2,1,2,1,3,,-5,c,z,,",
    '{"t": 1, "mag": 3, "a": {"b": [1]}}\n{"t": 2, "mag": 4}\n',
    '{"features": [{"properties": {"time": "2020-01-01", "mag": 3}, "geometry": {"coordinates": [1, 2, -300]}}]}',
    "2020 3 1 1 2 3.5 34.512 -117.255 8.5 3.2\n2020 3 2 1 2 4.5 34.612 -117.355 2.5 2.2\n",
]
PIECES = [
    *(bytes([code]) for code in b"\0\n\r\t ,;|\"'#-.:/<>[{0\xff"),
    *(
        word.encode()
        for word in ("", "nan", "inf", "1e308", "-1e19", "9" * 30, "²", "٣", "2020-01-01", "12:00")
    ),
    *(word.encode() for word in ("time", "date", "year", "month", "hour", "mag", "station", "value", "TMAX")),
]
FUZZ_OPTIONS = [
    ReadOptions(),
    ReadOptions(),
    ReadOptions(skip_bad_rows=True),
    ReadOptions(merge_copies=True, depth_unit="km", series_time_format="minutes"),
    ReadOptions(timezone="Europe/Rome", series_timezone="Pacific/Apia", date_order="dmy", daily="mean"),
    ReadOptions(time_format="excel", decimal="comma", missing=("0", "x"), daily="none", skip_bad_rows=True),
    ReadOptions(column={"time": "1", "mag": "2"}, series_column={"value": "2"}, temperature_unit="F"),
]


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.split(rng.choice([rb"(\n)", rb"([,;\s|])", rb"(\W)", rb"(?s)(.)"]), data)
        k = rng.randrange(len(parts))
        parts[k : k + rng.choice([0, 1, 1, 1, 2, 999])] = [rng.choice(rng.choice([PIECES, PIECES, parts]))]
        data = b"".join(parts)
    return data


def fuzz(path, seeds):
    """Read a damaged file for each seed. Anything but a sound result or an InputError propagates."""
    rng = np.random.default_rng(0)
    catalogs = [*CLEAN.values(), *(text for text, _ in TOLD + REFUSED)]
    catalogs += [writer(events(rng)[1][:3], rng) for writer in (as_workbook, as_parquet)]
    formats = [*TEXTS.values(), NDK, CMTSOLUTION, old_workbook([NAMES, *events(rng)[1][:3]]), *AWKWARD]
    series = [text for text, _ in CLEAN_SERIES.values()]
    n_read = 0
    for seed in seeds:
        rng = random.Random(seed)
        sample = rng.choice((series, catalogs, formats)[seed % 3])
        path.write_bytes(mutated(sample if isinstance(sample, bytes) else sample.encode(), rng))
        try:
            if seed % 3:
                catalog = read_catalog(path, rng.choice(FUZZ_OPTIONS))
                assert np.isfinite([catalog.time, catalog.magnitude]).all()
                assert (np.diff(catalog.time) >= 0).all()
                assert not catalog.geographic or ((abs(catalog.y) <= 90) & (abs(catalog.x) <= 180)).all()
            else:
                read = read_series(path, rng.choice(["temperature", "z"]), rng.choice(FUZZ_OPTIONS))
                assert len(read.edges) == len(read.values) + 1
                assert (np.diff(read.edges) > 0).all() and not np.isinf(read.values).any()
            n_read += 1
        except InputError:
            pass
    return n_read
