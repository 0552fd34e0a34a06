"""`etascli download` as a function."""

import math
import os
import time
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from etascli import options
from etascli.api.command import Call, command
from etascli.api.inputs import RegionLike
from etascli.catalog.clock import format_day, format_time, parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.errors import InputError, NoAnswerError
from etascli.io.fdsn import archive
from etascli.io.fdsn.archive import Download
from etascli.io.fdsn.client import Client, in_order
from etascli.io.fdsn.query import SECONDS_A_DAY, Query
from etascli.io.fdsn.replies import no_events
from etascli.io.fdsn.services import FORMATS, SERVICES, find_service
from etascli.io.geojson import read_region
from etascli.io.paths import Output, files_in
from etascli.io.words import counted
from etascli.io.writing import kinds
from etascli.io.writing.output import (
    check_outputs,
    check_table_path,
    is_stream,
    write_json,
    write_table,
)
from etascli.options import option
from etascli.records import replace


@dataclass(frozen=True)
class DownloadCall(Call):
    service: str | None = option(
        None, f"One of {', '.join(SERVICES)}, or a base URL. An update may leave it out.", "NAME|URL"
    )
    _: KW_ONLY
    start: str | float | None = option(None, "Earliest time.", "TIME")
    end: str | float | None = option(None, "End of the time, exclusive. Default: now.", "TIME")
    region: RegionLike = option(None, "A box, or GeoJSON. Default: everywhere.", "W,E,S,N|FILE")
    mc: float | None = option(None, "Lowest magnitude. Default: all.", "M")
    update: bool = option(False, "Bring the file up to date, or make it if it is not there.")
    recheck: float = option(30.0, "How far back an update looks for revisions; inf is all.", "DAYS")
    prune: bool = option(False, "Let an update remove events that it would otherwise keep.")
    format: str | None = option(None, "What to ask for. Default: what suits the service.", choices=FORMATS)
    timeout: float = option(300.0, "Limit on one request.", "SECONDS")
    retries: int = option(5, "Times to try again after a failure.", "N")
    output: Output = options.output("Write the events here as CSV or Parquet, and a record beside them.")


@command(DownloadCall)
def download(call: DownloadCall) -> Download:
    """Get a catalog from an FDSN event service, as `etascli download` does.

    Raises `InputError` for bad input, and `NoAnswerError` where the service fails. Either leaves `output`
    as it was.

    Example:
        >>> etascli.download("usgs", start="2020-01-01", mc=6, output="catalog.csv")  # doctest: +SKIP
    """
    if (output := call.output) is None:
        raise InputError("The events need somewhere to go. Give -o FILE, or -o - for standard output.")
    service, update, prune, force = call.service, call.update, call.prune, call.force
    stream = is_stream(output)
    _check(update and stream, call.recheck, call.timeout, call.retries)
    check_table_path(output)
    exists = not stream and os.path.exists(output) and os.path.getsize(output) > 0
    read, beside = files_in(call.region), archive.removed_path(output)
    # An update has a stricter check of its own.
    check_outputs(read, force or (update and exists), output=(output, kinds.DOWNLOAD))
    if not stream:
        check_outputs(read, force, output=(beside, kinds.DOWNLOAD))
        kind = None if update else kinds.result("download")
        check_outputs(read, force, output=(archive.record_path(output), kind))
    record, old = _stored(output, update, force) if exists else (None, no_events())
    if update and service is None and not exists:
        record = archive.read_record(output)
    given = {
        name: value
        for name, value in call.given.items()
        if name in ("start", "end", "region", "mc", "format")
    }
    query = _query(service, given, record if update else None)
    (since, until), warnings = query.window, []
    until = min(until, math.ceil(time.time()) / SECONDS_A_DAY)
    if since >= until:
        raise InputError(
            f"--start {call.start or query.start} is not before {'--end' if call.end else 'now'}. Mend it."
        )
    wanted, continues = old.take(query.holds(old)), False
    if update and record is not None and exists:
        if len(wanted) < len(old) and not prune:
            raise _narrower(_other_flags(record, query) or "query", len(old) - len(wanted), output)
        if other := _other_flags(record, query):
            warnings.append(f"{output} was downloaded with another {other}, so all of it was fetched again.")
        # A crash between the two renames leaves the new record beside the old file.
        elif continues := archive.events_hash(old) == record.events_hash:
            since = min(archive.recheck_from(old, record, call.recheck), until)

    # The file tells what to expect only of the service that it came from.
    known = wanted if record is not None and record.query.service == query.service else no_events()
    client = Client(query, call.timeout, call.retries, known)
    found = client.events(since, until)
    events, doubts = archive.renewed(
        known, found, query, (since, until), output, prune=prune, continues=continues
    )
    warnings += doubts
    if not len(events):
        nothing = f"{query.service} has no such events from {format_day(query.window[0], True)} on"
        if len(old):
            raise NoAnswerError(f"{nothing}, so {output} was left as it was. Check the flags, or try later.")
        warnings.append(f"{nothing}. Check --region, --mc and the times.")
        until = since  # nothing shows that the service works
    removed = old.take(archive.absent(old, events))
    if update and len(removed) and known is not wanted and not prune:
        raise _narrower("--service", len(removed), output)
    new, revised, withdrawn, changed = archive.changes(old, events)
    result = Download(
        warnings=warnings,
        notes=_notes(events, query) + [f"What was removed is kept in {beside}."] * bool(len(removed)),
        query=query,
        checked_from=format_time(since, True),
        checked_to=format_time(until, True),
        n_events=len(events),
        new=new,
        revised=revised,
        withdrawn=withdrawn,
        changed=changed or not (update and exists),
        requests=client.requests,
        events_hash=archive.events_hash(events),
        replaced_hash=archive.events_hash(old) if update and exists and changed else None,
    )
    if len(removed):
        write_table(beside, in_order(joined([archive.stored_events(beside), removed])).exported())
    if not stream:
        write_json(archive.record_path(output), result)
    if result.changed:
        write_table(output, events.exported())
    return result


def _stored(output: str | Path, update: bool, force: bool) -> tuple[Download | None, Catalog]:
    """The record and the events of an earlier download. Only an update needs them whole."""
    if update:
        record = archive.read_record(output)
        return record, archive.read_events(output, record)
    record, events = None, no_events()
    with suppress(InputError):
        record = archive.read_record(output)
    try:
        events = archive.stored_events(output)
    except InputError as error:
        if not force:
            raise InputError(f"{error} To replace it all the same, give --force.") from None
    return record, events


def _narrower(flags: str, lost: int, output: str | Path) -> InputError:
    return InputError(
        f"{output} was downloaded with another {flags}, and would lose {counted(lost, 'event')}. "
        f"Write another file, or give --prune to move them to {archive.removed_path(output)}."
    )


def _check(updates_stream: bool, recheck: float, timeout: float, retries: int) -> None:
    if updates_stream:
        raise InputError("--update needs a file to bring up to date. Give it with -o FILE.")
    if not recheck >= 0:
        raise InputError("--recheck is a number of days. Give 0 or more, or inf for the whole catalog.")
    if not 0 < timeout <= SECONDS_A_DAY:
        raise InputError("--timeout is a number of seconds. Give more than 0, and at most a day.")
    if retries < 0:
        raise InputError("--retries is a count. Give 0 or more.")


def _query(service: str | None, given: dict[str, Any], record: Download | None) -> Query:
    """The flags are the whole query if they name a service. Otherwise they change the record's."""
    for name in {"start", "end"} & set(given):
        given[name] = format_time(parse_time(given[name], True, f"--{name}"), True)
    if "region" in given:
        given["region"] = read_region(given["region"])
    if "mc" in given:
        given["mc"] = float(given["mc"])
        if not math.isfinite(given["mc"]):
            raise InputError(f"--mc {given['mc']} is not a finite number. Give one.")
    if given.get("format", "text") not in FORMATS:
        raise InputError(f"--format '{given['format']}' is unknown. Use {', '.join(FORMATS)}.")
    if service is None and record is not None:
        return replace(record.query, **given)
    if service is None or "start" not in given:
        raise InputError("A download needs --service and --start, as in --service usgs --start 2020-01-01.")
    url, usual = find_service(service)
    return Query(service=url, format=given.pop("format", usual), **given)


def _other_flags(record: Download, query: Query) -> str:
    """The flags by which old and new events would be selected differently. A later end is no such flag."""
    names = [
        n for n in Query.__struct_fields__ if n != "end" and getattr(query, n) != getattr(record.query, n)
    ]
    names += ["end"] * (query.window[1] < parse_time(record.checked_to, True, "checked_to"))
    return " and ".join(f"--{name}" for name in names)


def _notes(events: Catalog, query: Query) -> list[str]:
    if len(events) and not any(events.columns["event_type"]):
        remedy = " --format xml may have them." * (query.format != "xml")
        return [f"The service gives no event types, so any blasts count as earthquakes.{remedy}"]
    return []
