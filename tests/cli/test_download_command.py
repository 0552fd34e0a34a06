"""etascli download, against a service on loopback and nothing else."""

import json
import os
import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import loopback
import numpy as np
import pytest
from fdsn_service import Event, Service, rows, rows_in, serving, set_clock
from folders import FIXTURES, ROOT

import etascli
from etascli.io.fdsn import archive
from etascli.io.fdsn.query import Query
from etascli.io.fdsn.replies import read_reply
from etascli.io.fdsn.services import SERVICES, find_service

START, NOW = datetime(2024, 1, 1), datetime(2024, 7, 1)
RECORD, REMOVED = Path("c.csv.download.json"), Path("c.csv.removed")


def scattered(n=331):
    rng = np.random.default_rng(0)
    columns = rng.uniform([0, 33, -118, 1, 2], [182 * 864e5, 35, -116, 20, 5], (n, 5))
    return [
        Event(
            f"ev{k}",
            START + timedelta(milliseconds=round(t)),
            round(y, 4),
            round(x, 4),
            round(z, 2),
            round(m, 1),
        )
        for k, (t, y, x, z, m) in enumerate(columns[columns[:, 0].argsort()].tolist())
    ]


@pytest.fixture(autouse=True)
def service(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    set_clock(monkeypatch, NOW)
    with serving(monkeypatch, scattered()) as running:
        yield running


@pytest.fixture
def get(cli, service):
    def run(*flags, status=0):
        return cli(
            "download",
            "--service",
            service.url,
            "--start",
            "2024-01-01",
            "-o",
            "c.csv",
            *flags,
            status=status,
        )

    return run


def files():
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path().iterdir()}


def counts():
    record = json.loads(RECORD.read_text())
    return record["new"], record["revised"], record["withdrawn"]


@pytest.mark.parametrize(
    ("layout", "form"),
    [("standard", "text"), ("scedc", "text"), ("nrcan", "text"), ("standard", "csv"), ("standard", "xml")],
)
def test_every_layout_gives_the_same_events(get, service, layout, form):
    service.layout, events = layout, service.events
    events[3] = replace(events[3], type="quarry blast")
    events[4] = replace(events[4], depth=None, place='="A" | B')
    events[5] = replace(events[5], magnitude=None)
    shown = get("--format", form).stdout
    assert rows_in("c.csv") == rows(events) and "331 new" in shown
    marks_blasts = layout != "nrcan"
    assert len(etascli.read_catalog("c.csv")) == 330 - marks_blasts
    assert ("blasts count" in shown) != marks_blasts
    assert "not touched" in get("--format", form, "--update", "--recheck", "inf").stdout


@pytest.mark.parametrize("form", ["text", "xml"])
@pytest.mark.parametrize("manner", ["usgs", "full", "geonet", "noa", "silent"])
def test_a_large_request_is_cut_by_time(get, service, manner, form):
    service.limit, service.too_large = 100, manner
    get("--format", form)
    assert rows_in("c.csv") == rows(service.events) and len(service.requests) > 4 and not service.waits


def test_events_at_the_cuts_come_once_and_the_end_is_left_out(get, service):
    times = [START + timedelta(seconds=k / 2) for k in range(-3, 70)]
    service.events = [replace(event, time=time) for event, time in zip(service.events, times, strict=False)]
    service.limit = 5
    get("--end", "2024-01-01T00:00:30")
    assert rows_in("c.csv") == rows(service.events[3:63])


def test_a_service_that_finds_everything_too_large_is_given_up(get, service):
    service.faults = [(413, {}, "")] * 99
    assert "one second" in get(status=3).stderr and len(service.requests) < 30 and not files()


def test_the_cuts_are_exact_whatever_the_service_rounds(get, service):
    triangle = {"type": "Polygon", "coordinates": [[[-118, 33], [-116, 33], [-118, 35], [-118, 33]]]}
    Path("r.json").write_text(json.dumps(triangle))
    get("--mc", 3, "--region", "r.json")
    wanted = [e for e in service.events if e.magnitude >= 3 and e.longitude + 118 + e.latitude - 33 <= 2]
    assert rows_in("c.csv") == rows(wanted) and any(e.magnitude == 3 for e in wanted)


def test_a_region_across_the_date_line(get, service):
    places = [170.0, 179.5, 180.0, -179.5, -170.0, 0.0]
    service.events = [replace(e, longitude=x) for e, x in zip(service.events, places, strict=False)]
    get("--region", "179,-179,30,40")
    assert rows_in("c.csv") == rows(service.events[1:4])
    get("--region", "-180,180,30,40")
    assert rows_in("c.csv") == rows(service.events)


@pytest.mark.parametrize("name", ["c.csv", "c.csv.gz", "c.parquet"])
def test_no_events_is_an_empty_catalog_that_grows(get, service, name):
    events, service.events = service.events, []
    assert "no such events" in get("--update", "-o", name).stderr
    service.events = events[-3:]
    assert "3 new" in get("--update", "-o", name).stdout
    assert "not touched" in get("--update", "-o", name).stdout
    assert etascli.read_catalog(name).magnitude.tolist() == [e.magnitude for e in events[-3:]]


def test_waits_double_and_honour_retry_after(get, service):
    date = {"Date": "Mon, 01 Jul 2024 00:00:00 GMT", "Retry-After": "Mon, 01 Jul 2024 00:01:30 GMT"}
    service.faults = [
        (503, {}, ""),
        (429, {"Retry-After": 45}, ""),
        (503, date, ""),
        (502, {"Retry-After": "?"}, ""),
    ]
    assert "Trying again in 45 s" in get().stderr
    assert service.waits == [2, 45, 90, 16] and rows_in("c.csv") == rows(service.events)


def test_only_failures_in_a_row_use_up_the_retries(get, service):
    service.limit, service.faults = 100, [(429, {}, ""), None, None, None, (429, {}, ""), None, (429, {}, "")]
    get("--retries", 1)
    assert service.waits == [2, 2, 2] and rows_in("c.csv") == rows(service.events)


@pytest.mark.parametrize(
    ("fault", "status", "attempts", "words"),
    [
        ((503, {}, "<h1>Down for repairs</h1>"), 3, 3, "Down for repairs"),
        ((429, {"Retry-After": 7200}, ""), 3, 1, "120 minutes"),
        ((200, {}, "<html>Log in to the hotel's network</html>"), 3, 3, "web page"),
        ((200, {}, "#EventID|Time|Latitude|Longitude|Magnitude\nError 500: Lost the database\n"), 3, 3, "status 500"),
        ((200, {}, "#EventID|Time|Latitude|Longitude|Magnitude\na|2024-06-30|95|0|3\n"), 3, 3, "'95' for a latitude"),
        ((204, {}, ""), 3, 3, "looks like a fault"),
        ((400, {}, "Error 400: no such format"), 2, 1, "no such format"),
        ((404, {}, ""), 2, 1, "Check --service"),
        ((302, {"Location": "{path}"}, ""), 3, 5, "status 302"),
        ("hang_up", 3, 3, "closed connection"),
        ("stall", 3, 3, "--timeout"),
        ("trickle", 3, 3, "--timeout"),
        ("cut_at_a_row", 3, 3, "broke off"),
        ("cut_chunks", 3, 3, "broke off"),
        ("cut_without_a_length", 3, 3, "cut short"),
        ("garble", 3, 3, "no header"),
    ],
)  # fmt: skip
def test_a_failure_is_named_and_leaves_the_files(get, service, fault, status, attempts, words):
    get()
    before, service.requests, service.faults = files(), [], [fault] * 9
    timeout = 0.1 if fault in ("stall", "trickle") else 60
    assert words in get("--update", "--retries", 2, "--timeout", timeout, status=status).stderr
    assert files() == before and len(service.waits) == (2 if attempts == 3 else 0)
    assert timeout < 1 or len(service.requests) == attempts * (2 if fault[0] == 204 else 1)


def test_a_failure_after_some_pieces_writes_nothing(get, service):
    service.limit, service.faults = 100, [None] * 4 + [(503, {}, "")] * 9
    get(status=3)
    assert not files()


def test_a_request_that_takes_too_long_is_halved(get, service):
    service.faults = [(504, {}, "")]
    get()
    assert len(service.requests) == 3 and rows_in("c.csv") == rows(service.events)


def test_progress_rises_to_the_whole(service):
    class Shares(etascli.progress.Listener, list):
        def update(self, task, done, total):
            self.append(done / total)

    service.limit = 100
    with etascli.progress.listening(shares := Shares()):
        etascli.download(service.url, start="2024-01-01", output="c.csv")
    assert shares == sorted(shares) and len(set(shares)) > 3 and (shares[0], shares[-1]) == (0, 1)


def test_an_update_counts_what_changed_and_asks_only_for_recent_events(get, service, monkeypatch):
    events = service.events
    get("--update", "--mc", 2)
    events[-2] = replace(events[-2], magnitude=5.5)
    events[-3] = replace(events[-3], time=events[-3].time + timedelta(seconds=1.5), latitude=34.0)
    events[-4] = replace(events[-4], type="quarry blast")
    events[-5] = replace(events[-5], place="Elsewhere")
    events[-6] = replace(events[-6], magnitude=1.9)
    del events[-7]
    events += [replace(events[0], id=f"new{k}", time=NOW + timedelta(days=k)) for k in (-9, 0, 44)]
    set_clock(monkeypatch, NOW + timedelta(days=45))
    assert "3 new, 3 revised, 2 withdrawn" in get("--update", "--mc", 2).stdout
    assert rows_in("c.csv") == rows(e for e in events if e.magnitude >= 2) and counts() == (3, 3, 2)
    assert "2024-05-31" <= service.requests[-1]["starttime"] < "2024-06-01"
    assert "Elsewhere" in Path("c.csv").read_text(encoding="utf-8")


def test_an_old_revision_needs_a_longer_recheck(get, service):
    get()
    service.events[0] = replace(service.events[0], magnitude=6.0)
    before = files()["c.csv"]
    assert not get("--update", "--quiet").output and files()["c.csv"] == before
    get("--update", "--recheck", "inf")
    assert counts() == (0, 1, 0) and rows_in("c.csv") == rows(service.events)


@pytest.mark.parametrize("shift", [-3, 3])
def test_a_time_revised_across_the_start_of_the_recheck_is_not_lost(get, service, shift):
    edge = replace(service.events[0], id="edge", time=NOW - timedelta(days=30, seconds=shift / 2))
    service.events.append(edge)
    get()
    service.events[-1] = replace(edge, time=edge.time + timedelta(seconds=shift))
    get("--update")
    assert counts() == (0, 1, 0) and rows_in("c.csv") == rows(service.events)


def test_many_withdrawals_get_a_warning_and_an_empty_service_replaces_nothing(get, service):
    get()
    del service.events[-20:-5]
    assert "taken as withdrawn" in get("--update", "--quiet").stderr and counts() == (0, 0, 15)
    before, service.events = files(), []
    assert "looks like a fault" in get(status=3).stderr and files() == before


def test_an_update_without_a_service_repeats_the_query(get, cli, service):
    get("--mc", 4, "--region", "-118,-117,33,35")
    service.events.append(
        replace(service.events[0], id="n", time=NOW - timedelta(1), magnitude=4, longitude=-117.5)
    )
    assert "1 new, 0 revised, 0 withdrawn" in cli("download", "--update", "-o", "c.csv").stdout


@pytest.mark.parametrize("flags", [["--mc", 3], ["--mc", 4, "--prune", "--end", "2024-03-01"]])
def test_other_flags_fetch_everything_again(get, service, flags):
    get("--mc", 4)
    assert f"another {flags[-2]}" in get("--update", *flags).stderr
    end = datetime(2024, 3, 1) if "--end" in flags else NOW
    assert rows_in("c.csv") == rows(e for e in service.events if e.magnitude >= flags[1] and e.time < end)


@pytest.mark.parametrize("silence", [(204, {}, ""), (200, {}, "")])
@pytest.mark.parametrize(
    "flags", [None, [], ["--update", "--recheck", "inf"]], ids=["first", "again", "update"]
)
def test_one_wrong_answer_of_no_events_loses_nothing(get, service, silence, flags):
    service.limit = 60
    get()
    # With no file, silence to the one request for everything is the case of no events at all, below.
    for request in range(flags is None, len(service.requests)):
        if flags is None:
            os.unlink("c.csv")
        service.faults = [None] * request + [silence]
        get(*flags or [])
        assert rows_in("c.csv") == rows(service.events) and not REMOVED.exists()


@pytest.mark.parametrize("flags", [[], ["--prune"]])
def test_a_service_that_keeps_silent_does_not_make_a_quiet_time_complete(get, service, monkeypatch, flags):
    service.events = service.events[:100]
    get()
    set_clock(monkeypatch, NOW + timedelta(days=9))
    before, service.faults = files(), [(204, {}, "")] * 99
    assert "looks like a fault" in get("--update", *flags, status=3).stderr and files() == before
    service.faults = []
    get("--update", *flags)
    assert archive.read_record("c.csv").checked_to.startswith("2024-07-10")


def test_no_events_at_all_leave_all_to_be_checked(get, service):
    service.faults = [(204, {}, "")]
    get("--update")
    assert archive.read_record("c.csv").checked_to.startswith("2024-01-01")
    get("--update")
    assert rows_in("c.csv") == rows(service.events)


def test_the_only_recent_event_can_be_withdrawn(get, service):
    service.events[100:] = service.events[-1:]
    get()
    false = service.events.pop()
    get("--update")
    assert rows_in("c.csv") == rows(service.events) and rows_in(REMOVED) == rows([false])


def test_a_hole_in_the_answers_is_kept_until_it_is_pruned(get, service):
    get()
    whole = service.events
    new = replace(whole[0], id="new", time=NOW - timedelta(seconds=9))
    service.events = [*whole[:100], *whole[130:200], *whole[201:], new]
    assert "lacks 30 events" in get("--update", "--recheck", "inf").stderr
    assert rows_in("c.csv") == rows([*whole[:200], *whole[201:], new]) and counts() == (1, 0, 1)
    get("--update", "--recheck", "inf", "--prune")
    assert rows_in("c.csv") == rows(service.events) and rows_in(REMOVED) == rows(
        [*whole[100:130], whole[200]]
    )


@pytest.mark.parametrize("left", [slice(-4), slice(None, None, 3)], ids=["lagging", "thinned"])
def test_a_service_that_lacks_the_latest_or_most_events_stops_the_update(get, service, monkeypatch, left):
    get()
    set_clock(monkeypatch, NOW + timedelta(days=1))
    before, service.events = files(), service.events[left]
    assert "--prune" in get("--update", status=3).stderr and files() == before


@pytest.mark.parametrize(
    "flags",
    [["--start", "2024-05-01"], ["--end", "2024-03-01"], ["--mc", 4], ["--region", "-118,-117,33,35"]],
)
def test_a_narrower_update_needs_prune_and_what_goes_can_be_had_back(get, service, flags):
    get()
    before = files()
    assert f"another {flags[0]}, and would lose" in get("--update", *flags, status=2).stderr
    assert files() == before and len(service.requests) == 1
    get("--update", "--prune", *flags)
    assert 0 < len(rows_in("c.csv")) < 200 and counts() == (0, 0, len(rows_in(REMOVED)))
    assert sorted(rows_in("c.csv") + rows_in(REMOVED)) == rows(service.events)
    assert len(etascli.read_catalog(["c.csv", REMOVED])) == len(service.events)


def test_a_download_over_an_earlier_one_keeps_what_it_removes(get, service):
    for mc in (2, 3, 4):
        shown = get("--mc", mc).stdout
    assert rows_in("c.csv") == rows(e for e in service.events if e.magnitude >= 4)
    assert rows_in(REMOVED) == rows(e for e in service.events if e.magnitude < 4) and str(REMOVED) in shown


def test_another_service_may_take_over_an_update_if_nothing_is_lost(get, service):
    get()
    with Service(service.events[1:]) as other:
        service.allowed.add(other.port)
        assert "would lose 1 event" in get("--update", "--service", other.url, status=2).stderr
        other.events = service.events
        get("--update", "--service", other.url)
    assert archive.read_record("c.csv").query.service == other.url


def test_the_isc_is_asked_for_all_magnitudes_and_gives_the_moment_magnitude(get, service):
    sizes = "".join(
        f"<magnitude><mag><value>{size}</value></mag><type>{scale}</type></magnitude>"
        for scale, size in (("mb", 6.4), ("MS", 7.4), ("MW", 7.5))
    )
    service.events = service.events[:1]
    text = service.answer(
        {"starttime": "2024-01-01T00:00:00", "endtime": "2025-01-01T00:00:00", "format": "xml"}
    )[1]
    service.faults = [(200, {}, re.sub("<magnitude>.*</magnitude>", sizes, text))]
    get("--format", "xml", "--mc", 7)
    assert [row[-1] for row in rows_in("c.csv")] == [7.5]
    query = Query(service=find_service("isc").url, format="xml", start="2024-01-01")
    assert query.url({}, 0, 1).endswith("&format=xml&includeallmagnitudes=true")


def test_a_crash_between_the_two_renames_heals(get, service):
    get("--mc", 4)
    old = Path("c.csv").read_bytes()
    get("--update")
    Path("c.csv").write_bytes(old)
    get("--update")
    assert rows_in("c.csv") == rows(service.events)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (RECORD.unlink, "is not there"),
        (lambda: RECORD.write_text("{"), "unreadable"),
        (lambda: RECORD.write_text('{"format_version": 2}'), "later release"),
        (lambda: Path("c.csv").write_bytes(b"".join(Path("c.csv").read_bytes().splitlines(True)[:-1])), "was changed"),
        (lambda: Path("c.csv").write_text("time,mag\n1,3\n"), "Cannot update"),
    ],
)  # fmt: skip
def test_a_file_that_is_not_ours_is_not_updated(get, service, spoil, words):
    get()
    spoil()
    before = files()
    assert words in get("--update", status=2).stderr and files() == before and len(service.requests) == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--start", "2030-01-01"], "not before now"),
        (["--end", "2020-01-01"], "not before --end"),
        (["--start", "soon"], "not a date"),
        (["--region", "1,2,80,95"], "latitudes"),
        (["--mc", "nan"], "finite"),
        (["--recheck", -1], "--recheck"),
        (["--timeout", 0], "--timeout"),
        (["--retries", -1], "--retries"),
        (["--update", "-o", "-"], "needs a file"),
        (["-o", "c.json"], "CSV or Parquet"),
    ],
)
def test_bad_input_is_refused_before_any_request(get, service, flags, words):
    assert words in get(*flags, status=2).stderr and not service.requests and not files()


def test_a_config_and_standard_output(cli, service):
    Path("d.toml").write_text(f'service = "{service.url}/fdsnws/event/1/"\nstart = 2024-06-01\nmc = 4.5\n')
    lines = cli("download", "--config", "d.toml", "-o", "-").stdout.splitlines()
    assert len(lines) - 1 == sum(e.magnitude >= 4.5 and e.time.month == 6 for e in service.events) > 0
    assert os.listdir() == ["d.toml"]


def test_a_redirect_is_followed(get, service):
    with Service(service.events[:7]) as other:
        service.allowed.add(other.port)
        service.faults = [(301, {"Location": other.url + "{path}"}, "")]
        get()
    assert rows_in("c.csv") == rows(other.events)


@pytest.mark.parametrize("route", ["direct", "redirect", "proxy"])
def test_these_tests_stop_at_a_server_that_they_have_not_allowed(get, service, monkeypatch, route):
    with Service() as other:
        service.faults = [(301, {"Location": other.url + "{path}"}, "")] * (route == "redirect")
        if route == "proxy":
            monkeypatch.setenv("http_proxy", other.url)
            monkeypatch.setenv("no_proxy", "")
        with pytest.raises(loopback.LeftLoopback):
            get(*["--service", other.url] * (route == "direct"))
    assert not other.requests


def test_the_urls_of_the_named_services_are_only_built():
    def url(name):
        base, form = find_service(name)
        query = Query(service=base, format=form, start="2024-01-01", mc=2.5, region=(-121, -114, 32, 37))
        return query.url(query.limits()[0], 1_704_067_200, 1_704_153_600)

    rest = (
        "/fdsnws/event/1/query?starttime=2024-01-01T00:00:00&endtime=2024-01-02T00:00:00&minmagnitude=2.4"
        "&minlatitude=31.99&maxlatitude=37.01&minlongitude=-121.01&maxlongitude=-113.99&format="
    )
    assert url("USGS") == url("https://earthquake.usgs.gov/") == f"https://earthquake.usgs.gov{rest}csv"
    assert url("geonet") == f"https://service.geonet.org.nz{rest}text"
    assert {"usgs", "emsc", "ingv", "geonet", "scedc", "ncedc", "isc", "noa"} <= set(SERVICES)
    assert url("isc") == f"https://www.isc.ac.uk{rest}xml&includeallmagnitudes=true"
    assert url("noa") == f"https://eida2.gein.noa.gr{rest}text"
    for name in set(SERVICES) - {"isc", "noa"}:
        assert re.fullmatch(rf"https://[a-z.]+{re.escape(rest)}(text|csv|xml)", url(name))


@pytest.mark.parametrize(
    "text",
    [
        "usg",
        "file:///c.csv",
        "http://127.0.0.1/?x=1",
        "http://a:b@127.0.0.1",
        "http://[",
        "http://127.0.0.1/a b",
    ],
)
def test_a_service_that_is_no_name_and_no_plain_url(text):
    with pytest.raises(etascli.InputError, match="--service"):
        find_service(text)


def test_no_other_part_of_the_package_can_use_the_network():
    pattern = re.compile(
        r"^\s*(import|from) (urllib\.request|http|socket|ssl|requests|ftplib)\b", re.MULTILINE
    )
    users = [
        path.name for path in (ROOT / "etascli").rglob("*.py") if pattern.search(path.read_text("utf-8"))
    ]
    assert users == ["client.py"]


def test_sixty_seconds_and_events_with_one_id(get, service):
    header = "#EventID|Time|Latitude|Longitude|Magnitude\n"
    assert read_reply(f"{header}a|1970-01-01T23:59:60.000|1|2|3".encode()).time.tolist() == [1.0]
    service.events[1] = replace(service.events[1], id="ev0")
    assert "one ID" in get(status=3).stderr


@pytest.mark.parametrize("name", ["fdsn_sed.txt", "fdsn_iris.txt", "usgs_comcat_feed.csv", "quakeml_sed.xml"])
def test_real_replies_read_as_the_same_files_do(get, service, shared, name):
    path = shared / "data/formats" / name
    reply = (200, {}, path.read_text(encoding="utf-8"))
    # 500 rows look like a reply that was cut, so the two halves are sent apart.
    lines = reply[2].splitlines(keepends=True)
    halves = [(200, {}, "".join([lines[0], *part])) for part in (lines[1:252], lines[252:])]
    service.faults = [reply, *halves * name.startswith("usgs")]
    get("--start", "2000-01-01")
    ours, theirs = etascli.read_catalog("c.csv"), etascli.read_catalog(path)
    for field in ("time", "x", "y", "depth", "magnitude"):
        np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), rtol=1e-12)


def test_a_stored_record_opens():
    Path("c.csv.download.json").write_bytes((FIXTURES / "download_v1.json").read_bytes())
    record = archive.read_record("c.csv")
    assert (record.query.mc, record.query.region, record.n_events) == (3, (-118, -116, 33, 35), 239)
