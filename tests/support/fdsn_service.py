"""An FDSN event service on 127.0.0.1, with the habits of the real ones and faults to order."""

import contextlib
import csv
import gzip
import io
import socketserver
import threading
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import loopback

EPOCH = datetime(1970, 1, 1)
_STANDARD = (
    "EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude"
)
_BOUNDS = {"latitude": 90, "longitude": 180, "magnitude": 12}
_PARAMETERS = {"starttime", "endtime", "format", "minmagnitude"} | {
    side + name for side in ("min", "max") for name in ("latitude", "longitude")
}


@dataclass(frozen=True)
class Event:
    id: str
    time: datetime
    latitude: float
    longitude: float
    depth: float | None
    magnitude: float | None
    type: str = "earthquake"
    place: str = "5 km NW of Añasco, PR"


def moment(days):
    """A time of the model's, to the millisecond."""
    return EPOCH + timedelta(milliseconds=round(days * 864e5))


def _cells(*values):
    return ["" if value is None else str(value) for value in values]


def _lines(header, rows, separator="|", footer=""):
    return "".join(f"{line}\n" for line in [header, *(separator.join(_cells(*row)) for row in rows)]) + footer


def _standard(events):
    rows = (
        (e.id, e.time.isoformat(), e.latitude, e.longitude, e.depth, "XX", "", "XX", e.id, "ML", e.magnitude, "XX",
         e.place, e.type)
        for e in events
    )  # fmt: skip
    return _lines(f"#{_STANDARD}|MagAuthor|EventLocationName|EventType", rows)


def _scedc(events):
    header = (
        "#EventID  | Time | Latitude | Longtitude   | Depth/km | Author | Catalog | ET | GT   | MagType | "
        "Magnitude | MagAuthor | EventLocationName"
    )
    rows = (
        (e.id, f"{e.time:%Y/%m/%d %H:%M:%S.%f}"[:-2], e.latitude, e.longitude, e.depth, "CI", "SCEDC",
         "eq" if e.type == "earthquake" else "qb", "l", "l", e.magnitude, "CI", e.place)
        for e in events
    )  # fmt: skip
    return _lines(header, rows, " |  ", f"\n# of events : {len(events)}\n")


def _nrcan(events):
    rows = (
        (e.id, f"{e.time.isoformat()}Z", e.latitude, e.longitude, e.depth, "Mw'", e.magnitude, e.place)
        for e in events
    )
    return _lines("#EventID|Time|Latitude|Longitude|Depth/km|MagType|Magnitude|EventLocationName", rows)


def _csv(events):
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["time", "latitude", "longitude", "depth", "mag", "magType", "gap", "id", "place", "type"]
    )
    for e in events:
        numbers = (e.latitude, e.longitude, e.depth, e.magnitude)
        writer.writerow(_cells(f"{e.time.isoformat()}Z", *numbers, "ml", 71, e.id, e.place, e.type))
    return text.getvalue()


def _xml(events):
    def value(tag, number):
        return "" if number is None else f"<{tag}><value>{number}</value></{tag}>"

    body = "".join(
        f'<event publicID="{e.id}"><type>{e.type}</type><origin>{value("time", e.time.isoformat() + "Z")}'
        f"{value('latitude', e.latitude)}{value('longitude', e.longitude)}"
        f"{value('depth', e.depth and round(e.depth * 1000))}</origin>"
        f"<magnitude>{value('mag', e.magnitude)}<type>ML</type></magnitude></event>\n"
        for e in events
    )
    return f'<?xml version="1.0"?>\n<quakeml><eventParameters>\n{body}</eventParameters></quakeml>\n'


LAYOUTS = {"standard": _standard, "scedc": _scedc, "nrcan": _nrcan}


class Service(socketserver.ThreadingTCPServer):
    """Serves `events`. Beyond `limit` it answers in the manner of `too_large`.

    Each request uses up one of `faults`: None, the name of a `_Handler` method, or (status, headers, text).
    """

    daemon_threads = True

    def __init__(self, events=(), *, limit=10**6, too_large="geonet", layout="standard"):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.events, self.limit, self.too_large, self.layout = list(events), limit, too_large, layout
        self.faults, self.requests, self.closing = [], [], threading.Event()
        self.port = self.server_address[1]
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def answer(self, asked):
        """The status and the text. Bounds are inclusive but for the magnitude's, which is as GeoNet's."""
        numbers = {name: float(text) for name, text in asked.items() if name[:3] in ("min", "max")}
        if set(asked) - _PARAMETERS or any(abs(v) > _BOUNDS[name[3:]] for name, v in numbers.items()):
            return 400, "Error 400: Bad Request\n\nA parameter is unknown or out of range."
        start, end = (
            datetime.strptime(asked[name], "%Y-%m-%dT%H:%M:%S") for name in ("starttime", "endtime")
        )
        found = [
            e
            for e in self.events
            if start <= e.time <= end
            and numbers.get("minlatitude", -90) <= e.latitude <= numbers.get("maxlatitude", 90)
            and numbers.get("minlongitude", -180) <= e.longitude <= numbers.get("maxlongitude", 180)
            and ("minmagnitude" not in numbers or (e.magnitude or -9) > numbers["minmagnitude"])
        ]
        found.sort(key=lambda e: e.time, reverse=True)
        if not found:
            return 204, ""
        text = {"text": LAYOUTS[self.layout], "csv": _csv, "xml": _xml}[asked["format"]](found[: self.limit])
        if len(found) <= self.limit:
            return 200, text
        return {
            "usgs": (400, f"Error 400\n\n{len(found)} matching events exceeds search limit of {self.limit}."),
            "full": (503, "Error 503\n\nSQLSTATE[HY000]: General error: 1114 The table '/tmp/#sql1' is full"),
            "geonet": (413, "Error 413: Request Entity Too Large"),
            "noa": (200, text[: len(text) // 2] + "Error 413: Request Entity Too Large\n\nToo many objects.\n"),
            "silent": (200, text),
        }[self.too_large]  # fmt: skip


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        parts, service = urlsplit(self.path), self.server
        service.requests.append(asked := dict(parse_qsl(parts.query)))
        fault = service.faults.pop(0) if service.faults else None
        status, text = service.answer(asked) if parts.path == "/fdsnws/event/1/query" else (404, "Not Found")
        if status != 200 and str(fault).startswith("cut"):  # there are no rows to cut
            fault = None
        with contextlib.suppress(OSError):
            if isinstance(fault, str):
                getattr(self, fault)(text.encode())
            else:
                status, headers, text = fault or (status, {}, text)
                self.send(status, {"Content-Length": len(text.encode())} | headers, text.encode())

    def send(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, str(value).replace("{path}", self.path))
        self.end_headers()
        self.wfile.write(body)

    def hang_up(self, body):
        pass

    def stall(self, body):
        self.server.closing.wait(30)

    def trickle(self, body):
        self.send(200, {}, b"")
        while not self.server.closing.wait(0.01):
            self.wfile.write(b"\n")

    def cut_at_a_row(self, body):
        self.send(200, {"Content-Length": len(body)}, body[: body.index(b"\n", len(body) // 2) + 1])

    def cut_without_a_length(self, body):
        self.send(200, {}, body[: body.index(b"\n", len(body) // 2) + 45])

    def cut_chunks(self, body):
        part = body[: body.index(b"\n", len(body) // 2) + 1]
        self.send(200, {"Transfer-Encoding": "chunked"}, b"%x\r\n%s\r\n" % (len(part), part))

    def garble(self, body):
        self.send(200, {}, gzip.compress(body))


@contextlib.contextmanager
def serving(monkeypatch, events=(), **habits):
    """A running service, which is all that the test can reach. Waits are recorded in `waits`, not spent."""
    with Service(events, **habits) as service:
        service.allowed, service.waits = {service.port}, []
        loopback.confine(monkeypatch, service.allowed)
        clock = SimpleNamespace(sleep=service.waits.append, monotonic=time.monotonic, time=time.time)
        monkeypatch.setattr("etascli.io.fdsn.client.time", clock)
        yield service


def set_clock(monkeypatch, now):
    """Make `now` the time for `download` and for `forecast --at now`."""
    clock = SimpleNamespace(time=now.replace(tzinfo=UTC).timestamp)
    for module in ("etascli.api.download", "etascli.catalog.clock"):
        monkeypatch.setattr(f"{module}.time", clock)


def rows(events):
    """Events in a form to compare."""
    return sorted((e.time, e.id, e.latitude, e.longitude, e.depth, e.magnitude) for e in events)


def rows_in(path):
    """The same of a CSV file, read without the package."""
    with open(path, newline="", encoding="utf-8") as file:
        return [
            (
                datetime.fromisoformat(row["time"].removesuffix("Z")),
                row["event_id"],
                *(float(row[n]) if row[n] else None for n in ("latitude", "longitude", "depth", "magnitude")),
            )
            for row in csv.DictReader(file)
        ]
