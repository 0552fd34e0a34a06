"""Asking a service: in as many pieces as it needs, and again when it fails.

A large request is cut by time. Paging with `offset` has lost events, as the order can change between pages.
"""

from __future__ import annotations

import http.client
import math
import re
import ssl
import time
import urllib.error
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import mktime_tz, parsedate_tz

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.catalog.clock import format_day
from etascli.catalog.events import Catalog
from etascli.catalog.joining import joined
from etascli.errors import InputError, NoAnswerError
from etascli.io import limits
from etascli.io.fdsn.query import SECONDS_A_DAY, Limits, Query
from etascli.io.fdsn.replies import no_events, read_reply
from etascli.io.fdsn.services import QUERY_PATH
from etascli.io.words import counted
from etascli.version import __version__

FIRST_WAIT, LONGEST_WAIT = 2.0, 600.0  # seconds
_PASSING = (408, 429, 500, 502, 503, 504)
_TOO_LARGE = re.compile(r"exceeds search limit|too (many (events|results)|large)", re.IGNORECASE)
# The USGS's database says this, with status 503, when a request's temporary table outgrows its disk.
_TABLE_FULL = re.compile(r"\btable\b.* is full", re.IGNORECASE)
# A service that fails after it has sent status 200 can only append its error.
_LATE_ERROR = re.compile(rb"(?:^|>)Error ([45]\d\d)\b|Error (413):", re.MULTILINE)
# A service's default `limit` cuts a reply silently, at a round number.
_ROUND = 100
_SAME_EVENT = 60 / SECONDS_A_DAY
# How many known events a request reaches out to, to test an empty answer. One might have been withdrawn.
_NEIGHBOURS = 3


class _TooLarge(Exception):
    """The service wants a shorter time."""


class _Failure(Exception):
    """A failure that may pass. `wait` is the service's own advice, and `slow` says that it ran out of time."""

    def __init__(self, cause: str, wait: float | None = None, *, slow: bool = False) -> None:
        super().__init__(cause)
        self.wait, self.slow = wait, slow


@dataclass
class Client:
    """Gets a query's events. `timeout` is in seconds, and `retries` counts failures in a row.

    `known` are the events that the service has given before.
    """

    query: Query
    timeout: float
    retries: int
    known: Catalog
    requests: int = 0

    def events(self, start: float, end: float) -> Catalog:
        """The service's events from `start` to `end` days and a little beyond, each once, in time order."""
        first, last = math.floor(start * SECONDS_A_DAY) - 1, math.ceil(end * SECONDS_A_DAY) + 1
        pending = [(box, first, last) for box in self.query.limits()]
        parts, done, total, failures, held = [no_events()], 0, len(pending) * (last - first), 0, 0
        put_off = []
        while pending:
            progress.update("Downloading", done, total)
            box, first, last = piece = pending.pop()
            try:
                found = self._piece(*piece)
                if not len(found):
                    times = _times_in(box, joined([self.known, *parts]))
                    if not len(times) and pending and piece not in put_off:
                        put_off.append(piece)  # until other pieces have given events to test it with
                        pending.insert(0, piece)
                        continue
                    found = self._confirm_empty(*piece, times)
                parts.append(found)
            except _TooLarge:
                if last - first < 2:
                    raise NoAnswerError(
                        f"{self.query.service} finds even one second, at {format_day(first / SECONDS_A_DAY, True)}, "
                        "too large a request. Try a smaller --region or a higher --mc, or try later."
                    ) from None
                pending += _halves(box, first, last)
            except _Failure as failure:
                failures += 1
                self._wait(failure, failures)
                slow = failure.slow and last - first > SECONDS_A_DAY
                pending += _halves(box, first, last) if slow else [(box, first, last)]
            else:
                done, failures, held = done + last - first, 0, held + len(parts[-1])
                limits.check_shape("The download", held)
        progress.update("Downloading", total, total)
        return _once(joined(parts))

    def _wait(self, failure: _Failure, failures: int) -> None:
        cause = f"{self.query.service} failed: {str(failure).rstrip('.')}."
        if failures > self.retries:
            raise NoAnswerError(
                f"{cause} Gave up after {counted(failures, 'attempt')}, and wrote nothing. "
                f"Try later, or raise {'--timeout' if failure.slow else '--retries'}."
            ) from None
        if failure.wait is not None and failure.wait > LONGEST_WAIT:
            raise NoAnswerError(
                f"{cause} It asks for a wait of {failure.wait / 60:,.0f} minutes, so nothing was written. Try then."
            ) from None
        wait = max(failure.wait or 0, min(FIRST_WAIT * 2 ** min(failures - 1, 20), LONGEST_WAIT))
        progress.say(f"{cause} Trying again in {wait:.0f} s.")
        time.sleep(wait)

    def _confirm_empty(self, box: Limits, first: int, last: int, times: Floats) -> Catalog:
        """A service in trouble may answer "no events". A sound one gives those that are known to lie nearby."""
        if not len(times):
            return no_events()
        seconds = np.unique(times) * SECONDS_A_DAY
        outside = seconds[(seconds < first) | (seconds > last)]
        nearest = outside[np.abs(outside - (first + last) / 2).argsort()[:_NEIGHBOURS]]
        if len(nearest):
            wider = min(first, math.floor(nearest.min()) - 1), max(last, math.ceil(nearest.max()) + 1)
            with suppress(_TooLarge):  # which shows that the time is not empty
                if len(found := self._piece(box, *wider)):
                    return found
        start, end = (format_day(second / SECONDS_A_DAY, True) for second in (first + 1, last - 1))
        raise _Failure(f"it gives no events from {start} to {end}, which looks like a fault")

    def _piece(self, box: Limits, first: int, last: int) -> Catalog:
        self.requests += 1
        url = self.query.url(box, first, last)
        status, headers, body = _get(url, self.timeout)
        if status == 200 and (late := _LATE_ERROR.search(body, max(len(body) - 4000, 0))):
            status, body = int(late[1] or late[2]), body[late.start() :]
        if status not in (200, 204):
            raise _refusal(url, status, headers, body)
        try:
            events = read_reply(body)
        except InputError as error:
            raise _Failure(str(error).removesuffix(" Fetch it again.")) from None
        if len(events) and len(events) % _ROUND == 0:
            raise _TooLarge
        times = dict(zip(events.columns["event_id"], events.time, strict=True))
        if (np.abs(events.time - [times[name] for name in events.columns["event_id"]]) > _SAME_EVENT).any():
            raise NoAnswerError(f"{self.query.service} gives different events one ID. Try another --format.")
        return events


def _times_in(box: Limits, events: Catalog) -> Floats:
    if "minlongitude" not in box or events.x is None:
        return events.time
    return events.time[(events.x >= box["minlongitude"]) & (events.x <= box["maxlongitude"])]


def _halves(box: Limits, first: int, last: int) -> list[tuple[Limits, int, int]]:
    """They share a second, since both bounds are inclusive and times have fractions. The earlier is last."""
    middle = (first + last) // 2
    return [(box, middle, last), (box, first, middle)]


def _once(events: Catalog) -> Catalog:
    """Of the rows with one ID, the one that came last, which is the newest."""
    ids = events.columns["event_id"].tolist()
    rows = {name: row for row, name in enumerate(ids)}
    return in_order(events.take(np.array(list(rows.values()), int)))


def in_order(events: Catalog) -> Catalog:
    """By time and then by ID, so that the same events make the same file."""
    return events.take(np.lexsort((events.columns["event_id"].astype(str), events.time)))


def _get(url: str, timeout: float) -> tuple[int, Message, bytes]:
    """One exchange, through any redirects and the environment's proxy."""
    request = urllib.request.Request(url, headers={"User-Agent": f"etascli/{__version__}"})
    deadline, blocks, size = time.monotonic() + timeout, [], 0
    try:
        try:
            reply = urllib.request.build_opener().open(request, timeout=timeout)
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.headers, error.read(4000)
        with reply:
            while block := reply.read1(2**16):
                blocks.append(block)
                if (size := size + len(block)) > limits.MAX_BYTES:
                    raise _TooLarge
                if time.monotonic() > deadline:
                    raise TimeoutError
            if reply.length:
                raise http.client.IncompleteRead(b"")
            return reply.status, reply.headers, b"".join(blocks)
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", None) if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, TimeoutError):
            raise _Failure(f"no whole reply within {timeout:g} s", slow=True) from None
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise NoAnswerError(
                f"The certificate of {url.partition(QUERY_PATH)[0]} is not trusted ({cause.verify_message}). "
                "Check the address, or name your authorities' file in SSL_CERT_FILE."
            ) from None
        cut = isinstance(cause, http.client.IncompleteRead)
        raise _Failure(
            "the reply broke off" if cut else getattr(cause, "strerror", None) or str(cause)
        ) from None


def _refusal(url: str, status: int, headers: Message, body: bytes) -> Exception:
    text = " ".join(re.sub(r"<[^>]*>", " ", body.decode(errors="replace")).split())
    if status == 413 or (status == 400 and _TOO_LARGE.search(text)) or _TABLE_FULL.search(text):
        return _TooLarge()
    cause = f"status {status}" + (f" ({text[:200]})" if text else "")
    if status in _PASSING:
        return _Failure(cause, _advised_wait(headers), slow=status in (408, 504))
    remedy = {400: "Check the flags, or try another --format.", 404: "Check --service."}
    kind = InputError if 400 <= status < 500 else NoAnswerError
    return kind(f"{url} was refused with {cause}. {remedy.get(status, 'Check --service, or try later.')}")


def _advised_wait(headers: Message) -> float | None:
    """Retry-After in seconds. It may be a date, which goes by the service's clock."""
    advice = str(headers.get("Retry-After", "")).strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", advice):
        return float(advice)
    then, now = parsedate_tz(advice), parsedate_tz(str(headers.get("Date", "")))
    return None if then is None else mktime_tz(then) - (mktime_tz(now) if now else time.time())
