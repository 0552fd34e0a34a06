"""QuakeML: each event's preferred origin and magnitude."""

from __future__ import annotations

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.options import ReadOptions
from etascli.io.table import Table
from etascli.io.words import counted

_ORIGIN = ("time", "latitude", "longitude", "depth")
_QUALITY = {"usedStationCount": "stations", "standardError": "rms", "azimuthalGap": "gap"}
_NAMES = [*_ORIGIN, "magnitude", "magnitude_type", "event_type", "event_id", *_QUALITY.values()]


def read_quakeml(path: str, data: bytes, options: ReadOptions) -> Table:
    """A row for each event. Where none of several solutions is preferred, the first is used."""
    rows, n_unclear = [], 0
    for event in _events(path, data):
        origin, clear_origin = _preferred(event, "origin", "preferredOriginID")
        magnitude, clear_magnitude = _preferred(event, "magnitude", "preferredMagnitudeID")
        n_unclear += not (clear_origin and clear_magnitude)
        rows.append(
            [
                *(origin.findtext(f"{name}/value", "") for name in _ORIGIN),
                magnitude.findtext("mag/value", ""),
                magnitude.findtext("type", ""),
                event.findtext("type", ""),
                event.get("publicID", ""),
                *(origin.findtext(f"quality/{name}", "") for name in _QUALITY),
            ]
        )
        limits.check_shape(path, len(rows))
    table = Table.from_rows(path, "QuakeML", _NAMES, rows, options, "event")
    table.units = {_NAMES.index("depth"): "m", _NAMES.index("time"): "UTC"}
    if n_unclear:
        table.note(
            f"no origin or magnitude is preferred in {counted(n_unclear, 'event')}; the first was used."
        )
    return table


def _events(path: str, data: bytes) -> Iterator[Element]:
    parents: list[Element] = []
    try:
        for step, element in iterparse(io.StringIO(data.decode().lstrip()), ("start", "end")):
            if step == "start":
                element.tag = element.tag.rpartition("}")[2]
                if not parents and element.tag.lower() != "quakeml":
                    raise _not_quakeml(path)
                parents.append(element)
                if len(parents) > limits.MAX_XML_DEPTH:
                    raise InputError(
                        f"{path} nests XML elements over the limit of {limits.MAX_XML_DEPTH} deep, which "
                        "QuakeML never does. Fetch it again."
                    )
                continue
            parents.pop()
            if element.tag == "event" and len(parents) == 2:
                yield element
            if len(parents) == 2:
                parents[-1].clear()  # keeps memory flat
    except DefusedXmlException:
        raise InputError(
            f"{path} declares XML entities, which are not accepted. Remove its DOCTYPE."
        ) from None
    except ParseError as error:
        if b"<html" in data[:1000].lower():
            raise _not_quakeml(path) from None
        raise InputError(f"{path} is damaged or incomplete XML: {error}. Fetch it again.") from None


def _not_quakeml(path: str) -> InputError:
    return InputError(f"{path} is a web page or other XML, not QuakeML. Download it as QuakeML, text or CSV.")


def _preferred(event: Element, tag: str, pointer: str) -> tuple[Element, bool]:
    """The preferred origin or magnitude, and whether the choice was clear."""
    found, wanted = event.findall(tag), event.findtext(pointer, "").strip()
    for element in found:
        if wanted and element.get("publicID", "").strip() == wanted:
            return element, True
    return (found[0] if found else Element(tag)), len(found) < 2
