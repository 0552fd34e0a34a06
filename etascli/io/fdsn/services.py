"""The services that are known by name."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import urlsplit

from etascli.errors import InputError
from etascli.io.words import suggestion

QUERY_PATH = "/fdsnws/event/1/query"
FORMATS = ("text", "csv", "xml")


class Service(NamedTuple):
    """A base URL, and the format to ask it for."""

    url: str
    format: str = "text"


SERVICES = {
    "emsc": Service("https://www.seismicportal.eu"),
    "geofon": Service("https://geofon.gfz.de"),
    "geonet": Service("https://service.geonet.org.nz"),
    "ingv": Service("https://webservices.ingv.it"),
    "ipgp": Service("https://ws.ipgp.fr"),
    "isc": Service("https://www.isc.ac.uk", "xml"),  # its documentation offers no text
    "knmi": Service("https://rdsa.knmi.nl"),
    "ncedc": Service("https://service.ncedc.org"),
    "noa": Service("https://eida2.gein.noa.gr"),  # the registered host, eida, answers with no events
    "nrcan": Service("https://earthquakescanada.nrcan.gc.ca"),
    "scedc": Service("https://service.scedc.caltech.edu"),
    "sed": Service("https://eida.ethz.ch"),
    "usgs": Service("https://earthquake.usgs.gov", "csv"),  # its text does not mark blasts
}


def find_service(name_or_url: str) -> Service:
    """The service of this name, or at this URL, which may end in any part of the query's path."""
    text = name_or_url.strip()
    if text.lower() in SERVICES:
        return SERVICES[text.lower()]
    if "://" not in text:
        raise InputError(
            f"--service '{text}' is unknown.{suggestion(text, SERVICES)} "
            f"Give one of {', '.join(SERVICES)}, or a URL that starts with https://."
        )
    try:
        parts = urlsplit(text)
        plain = parts.port != 0 and parts.hostname and not (parts.query or parts.fragment or parts.username)
    except ValueError:
        plain = False
    if not plain or parts.scheme not in ("http", "https") or not re.fullmatch(r"[!-~]+", text):
        raise InputError(
            "--service takes a plain http or https address, with no query or password. "
            f"Give the part before {QUERY_PATH}."
        )
    url = re.sub(r"(/fdsnws(/event(/1(/query)?)?)?)?/*\??$", "", text)
    return next((service for service in SERVICES.values() if service.url == url), Service(url))
