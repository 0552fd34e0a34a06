"""The kinds of output. A file is replaced only by an output of its own kind, which its contents tell.

Each pattern also matches what earlier releases wrote, so that a job runs on over its old outputs.
"""

from __future__ import annotations

import gzip
import os
import re
import zlib
from pathlib import Path
from typing import NamedTuple

_HEAD, _TAIL = 2**16, 2**8  # bytes


class Kind(NamedTuple):
    """What an output is called, and the pattern with which a sample of such a file starts."""

    name: str
    pattern: str

    def may_replace(self, path: str | Path) -> bool:
        """Whether the file is of this kind, or empty. One that cannot be read is neither."""
        try:
            text = _sample(path)
        except (OSError, EOFError, ValueError, zlib.error):
            return False
        if os.path.exists(record_path(path)) and re.match(DOWNLOAD.pattern, text):
            return self is DOWNLOAD  # an export can have the very columns of a download
        return not text.strip() or re.match(self.pattern, text) is not None


def record_path(path: str | Path) -> str:
    """Where a download keeps its record."""
    return f"{path}.download.json"


def _sample(path: str | Path) -> str:
    """The start and the end of a file. Of a packed table, it is the start of its text."""
    with open(path, "rb") as file:
        head = file.read(_HEAD)
        if head.startswith(b"PAR1"):
            import pyarrow.parquet as pq

            table = pq.ParquetFile(file)
            rows: list[dict[str, object]] = next((batch.to_pylist() for batch in table.iter_batches(1)), [])
            lines = [table.schema_arrow.names, *(row.values() for row in rows)]
            return "".join(",".join(map(str, line)) + "\n" for line in lines)
        if head.startswith(b"\x1f\x8b"):
            file.seek(0)
            return gzip.GzipFile(fileobj=file).read(_HEAD).decode("latin-1")
        file.seek(max(len(head), os.path.getsize(path) - _TAIL))
        return (head + file.read()).decode("latin-1")


def result(kind: str) -> Kind:
    """A command's JSON."""
    return Kind(f"a result of `{kind}`", rf'\{{[^{{}}]*"kind": ?"{kind}"')


def checkpoint(job: str) -> Kind:
    return Kind(f"a {job}'s checkpoint", result(f"{job}-checkpoint").pattern)


# Many files of users have the headings of ours, but few have them with times to the microsecond.
_FIRST_TIME = r"(\Z|(\d+,)?(-?\d+-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z|-?[.\d]+(e[-+]?\d+)?),)"
_EVENTS = r"time,(latitude,longitude,|x,y,)?(depth,)?magnitude"
_CSEP = r"lon,lat,mag,time_string,depth,catalog_id,event_id\n[^\n]*,0,0?\n"
_ONE_CATALOG = r"(?s:.*),0,\d*\n\Z"

SCHEMA = Kind("etascli's schema", r'\{[^{}]*"title": ?"etascli \w+ result"')
USGS = Kind("etascli's forecast for the USGS", r'\{\s*"creationTime"(?s:.*)\(etascli,')
DOWNLOAD = Kind("a download", rf"{_EVENTS},magnitude_type,event_type,event_id(,.*)?\n{_FIRST_TIME}")
CATALOG = Kind(
    "a catalog that etascli exported or simulated",
    rf"(replicate,)?{_EVENTS}(,.*)?\n{_FIRST_TIME}|(?={_CSEP}){_ONE_CATALOG}",
)
SERIES = Kind("a series that etascli exported", rf'time,(?!magnitude\n)(".*"|[^,\n]*)\n{_FIRST_TIME}')
WEATHER = Kind("simulated weather", r"(date|time),tmax_c\n")
WELLS = Kind("a table of --wells-table", r"driver,well,")
COMPLETENESS = Kind("a table of --completeness-table", rf"start,mc\n{_FIRST_TIME}")
EVENTS = Kind("a table of --events", rf"{_EVENTS},.*background_probability,.*expected_offspring")
WINDOWS = Kind("a table of growing windows", r"end,n_events,converged,")
COMPARISON = Kind(
    "a table of `compare`",
    r"name,n_events,"
    r"|\|  \| .*\n\| --- \|( ---: \|)+\n(\|.*\n|\n)*\Z"
    r"|\\begin\{tabular\}\{lr+\}\n\\hline\n & (?s:.*)\\end\{tabular\}\n\Z",
)
RESIDUALS = Kind(
    "a table of residuals",
    r"lag,distance,|time,rank,transformed_time|time,(.*,)?added\n|.*,observed,expected,",
)
STATISTICS = Kind("a study's table", r"scenario,.*parameter,statistic,value,")
ESTIMATES = Kind("a study's estimates", r"scenario,.*n_events,n_background,status,")
SCORES = Kind("a back-test's table", r"(mainshock,magnitude,)?at,days,counted_magnitude,")
GRID = Kind("a forecast's grid", r"days,(longitude|x)_min,")
CSEP_GRID = Kind("a forecast's grid for pyCSEP", r"(\S+\t){8}\d\.\d{7}e[-+]\d+\t1\n")
RUNS = Kind("a forecast's runs", rf"(?={_CSEP})(?!{_ONE_CATALOG})")
POSTERIOR = Kind("draws of --posterior", r"\x89HDF(?s:.*)etascli_posterior")
DIAGNOSIS = Kind("a report of `diagnose`", r"<!DOCTYPE html>(?s:.*)<title>Model diagnosis")
BULLETIN = Kind(
    "a report of `forecast`",
    r'\s*<!DOCTYPE html>(?s:.*)(<meta name="generator" content="etascli forecast">|<title>Earthquake forecast from)',
)
SHAKING = Kind("a table of --shaking", r"name,days,intensity,probability\n")
# Matplotlib names itself at the start of a PNG or SVG, and opens a PDF with bytes of its own.
FIGURE = Kind(
    "a figure drawn with Matplotlib",
    r"\x89PNG(?s:.*)Software\0Matplotlib|<\?xml(?s:.*)<dc:title>Matplotlib|%PDF-.*\n%\xac\xdc \xab\xba",
)
