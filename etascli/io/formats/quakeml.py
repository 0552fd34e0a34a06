"""QuakeML and SeisComP XML: each event's preferred origin and magnitude.

QuakeML keeps the solutions inside their event. SeisComP and QuakeML-RT list them apart, and refer to them.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.formats.rows import PLACE, Rows
from etascli.io.formats.scales import best_magnitude
from etascli.io.options import ReadOptions
from etascli.io.tables.table import Table
from etascli.io.words import counted

_ORIGIN = ("time", *PLACE)
_QUALITY = {"usedStationCount": "stations", "standardError": "rms", "azimuthalGap": "gap"}
_NAMES = [*_ORIGIN, "magnitude", "magnitude_type", "event_type", "event_id", *_QUALITY.values(), "status"]
_DOUBTS = {
    "unclear": "no origin is preferred in {}; the first was used.",
    "dangling": "the preferred origin or magnitude of {} is not in the file; another was used.",
    "rejected": "the preferred magnitude of {} is rejected; another was used where there is one.",
    "saturated": "the preferred magnitude of {} is saturated or blank; Mw was used, or else Ms.",
}


class _Solution(NamedTuple):
    """An origin or a magnitude."""

    name: str = ""
    cells: tuple[str, ...] = ()
    rejected: bool = False


class _Event(NamedTuple):
    """`origins` and `magnitudes` are those inside the event, and `references` name the others."""

    name: str
    kind: str
    preferred: tuple[str, str]
    origins: list[_Solution]
    magnitudes: list[_Solution]
    references: list[str]


def read_quakeml(path: str, data: bytes, options: ReadOptions) -> Table:
    """A row for each event."""
    rows, doubts = Rows(path, "QuakeML", _NAMES, options), Counter[str]()
    origins: dict[str, _Solution] = {}
    magnitudes: dict[str, _Solution] = {}
    of_origin: dict[str, list[_Solution]] = {}
    waiting: list[_Event] = []
    for root, element in _items(path, data):
        rows.format = "SeisComP XML" if root == "seiscomp" else "QuakeML"
        if element.tag == "event":
            event = _event(element)
            if waiting or not event.origins:
                waiting.append(event)
            else:
                rows.add(len(rows) + 1, _row(event, event.origins, event.magnitudes, doubts))
        elif element.tag == "origin":
            origin = _solution(element)
            origins[origin.name] = origin
            of_origin[origin.name] = [_solution(each) for each in element.findall("magnitude")]
            magnitudes |= {each.name: each for each in of_origin[origin.name]}
        elif element.tag == "magnitude":
            magnitude = _solution(element)
            magnitudes[magnitude.name] = magnitude
        limits.check_shape(path, max(len(waiting), len(origins), len(magnitudes)))
    if origins and not waiting and not len(rows):
        raise InputError(
            f"{path} has origins but no events, so some may be one earthquake. Export the events too."
        )
    for event in waiting:
        names = dict.fromkeys([*event.preferred, *event.references])
        its_origins = event.origins + [origins[name] for name in names if name in origins]
        sizes = [magnitudes[name] for name in names if name in magnitudes]
        sizes += [each for origin in its_origins for each in of_origin.get(origin.name, [])]
        rows.add(len(rows) + 1, _row(event, its_origins, event.magnitudes + sizes, doubts))
    table = rows.table("event", optional=["status"])
    table.units = {
        _NAMES.index("depth"): "m" if table.format == "QuakeML" else "km",
        _NAMES.index("time"): "UTC",
    }
    for doubt, n in (+doubts).items():
        table.note(_DOUBTS[doubt].format(counted(n, "event")))
    return table


def _solution(element: Element) -> _Solution:
    if element.tag == "origin":
        cells = [element.findtext(f"{name}/value", "") for name in _ORIGIN]
        cells += [element.findtext(f"quality/{name}", "") for name in _QUALITY]
    else:
        size = element.findtext("mag/value") or element.findtext("magnitude/value", "")
        cells = [size, element.findtext("type", "")]
    rejected = element.findtext("evaluationStatus", "").strip() == "rejected"
    return _Solution(element.get("publicID", "").strip(), tuple(cells), rejected)


def _event(element: Element) -> _Event:
    kind, origin, size = (
        element.findtext(tag, "").strip() for tag in ("type", "preferredOriginID", "preferredMagnitudeID")
    )
    origins, sizes = ([_solution(each) for each in element.findall(tag)] for tag in ("origin", "magnitude"))
    names = [
        (each.text or "").strip() for each in element if each.tag in ("originReference", "magnitudeReference")
    ]
    kind = "other event" if kind == "other" else kind
    return _Event(element.get("publicID", ""), kind, (origin, size), origins, sizes, names)


def _row(event: _Event, origins: list[_Solution], sizes: list[_Solution], doubts: Counter[str]) -> list[str]:
    origins, sizes = (
        sorted(found, key=lambda each: (not wanted or each.name != wanted, each.rejected))
        for found, wanted in zip((origins, sizes), event.preferred, strict=True)
    )
    for found, wanted in zip((origins, sizes), event.preferred, strict=True):
        doubts["dangling"] += bool(wanted and found and found[0].name != wanted)
    origin = origins[0] if origins else _Solution(cells=("",) * 7)
    doubts["unclear"] += not event.preferred[0] and sum(not each.rejected for each in origins) > 1
    is_preferred = bool(sizes) and bool(event.preferred[1]) and sizes[0].name == event.preferred[1]
    doubts["rejected"] += is_preferred and sizes[0].rejected and not origin.rejected
    usable = [(each.cells[0], each.cells[1]) for each in sizes if origin.rejected or not each.rejected]
    size = best_magnitude(usable, is_preferred and not sizes[0].rejected)
    doubts["saturated"] += is_preferred and not sizes[0].rejected and size[0] not in ("", sizes[0].cells[0])
    return [*origin.cells[:4], *size, event.kind, event.name, *origin.cells[4:], "rejected" * origin.rejected]


def _items(path: str, data: bytes) -> Iterator[tuple[str, Element]]:
    """The root's name, with each element two levels below it. Only extensions keep their namespaces."""
    parents: list[Element] = []
    own = {""}
    try:
        for step, element in iterparse(io.StringIO(data.decode().lstrip()), ("start", "end")):
            if step == "start":
                space, _, tag = element.tag.rpartition("}")
                if len(parents) < 2 and (not parents or tag.lower() == "eventparameters"):
                    own.add(space)
                if space in own or "quakeml.org/xmlns/bed" in space:
                    element.tag = tag
                if not parents and tag.lower() not in ("quakeml", "seiscomp"):
                    raise _not_quakeml(path)
                parents.append(element)
                if len(parents) > limits.MAX_XML_DEPTH:
                    raise InputError(
                        f"{path} nests XML elements over the limit of {limits.MAX_XML_DEPTH} deep, which "
                        "QuakeML never does. Fetch it again."
                    )
                continue
            parents.pop()
            if len(parents) == 2:
                yield parents[0].tag, element
                parents[-1].clear()  # keeps memory flat
    except DefusedXmlException:
        raise InputError(
            f"{path} declares XML entities, which are not accepted. Write their text in their place, and "
            "remove the DOCTYPE."
        ) from None
    except ParseError as error:
        if b"<html" in data[:1000].lower():
            raise _not_quakeml(path) from None
        raise InputError(f"{path} is damaged or incomplete XML: {error}. Fetch it again.") from None


def _not_quakeml(path: str) -> InputError:
    return InputError(f"{path} is a web page or other XML, not QuakeML. Download it as QuakeML, text or CSV.")
