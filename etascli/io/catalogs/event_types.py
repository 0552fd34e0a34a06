"""Which event types are not earthquakes, and which statuses withdraw an event.

A blank or unknown type counts as an earthquake.
"""

import re

from etascli.io.tables.headings import fold

# The two-letter codes of the Californian networks and the ISC, and letters that Nordic catalogs use.
_CODES = frozenset("qb ex nt sn sh ls bc kh km sm kx sx kn kr sr exp expl".split())  # noqa: SIM905
# More of the Californian networks' codes. Beside other codes they are types of magnitude or of faulting.
_NETWORK_OTHER = frozenset("rs th mi st ot px av co df pc rb ve ce".split())  # noqa: SIM905
_NETWORK = _CODES | _NETWORK_OTHER | frozenset("eq le re ts lp lf vt to tr se uk".split())  # noqa: SIM905
_WITHDRAWN = re.compile(
    r"(deleted?|rejected|withdrawn|cancell?ed|retracted|removed|eliminad[oa]|rechazad[oa])\b"
)
_OTHER = re.compile(
    r"blast|explos|esplos|quarry|nuclear|sonic|acoustic|noise|thunder|meteor|slide\b|avalanche|collapse|"
    r"rock ?(burst|fall)|debris|ice ?quake|calving|crash|\bshot\b|air ?gun|road cut|eruption|anthropogenic|"
    r"(atmospheric|hydroacoustic|other) event|\bnot (existing|locatable|an? earthquake|earthquake)|non ?earthquake|"
    r"rocket|artillery|bomb|aircraft|lahar|pyroclastic|frost ?quake|subnet trigger|"
    r"\bfake\b|\bfalse\b|duplicate|spreng|erdrutsch|bergsturz|lawine|carriere|eboulement|glissement|cantera|"
    r"voladura|tronadura|deslizamiento|\bcava\b|frana|patlatma|ledakan|взрыв|爆破|爆炸|塌陷|発破|발파"
)


def is_other_event(label: str) -> bool:
    """Whether a type names a blast, a landslide or the like."""
    words = " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"\x1b\[[\d;]*m", "", label[:200]))))
    return words in _CODES or (bool(_OTHER.search(words)) and not words.startswith("earthquake"))


def other_events(labels: list[str]) -> list[bool]:
    """The same for the distinct types of one column, which together show whose codes they are."""
    codes = [label.lower() for label in labels]
    is_network = "eq" in codes or all(code in _NETWORK or not code.isalpha() for code in codes)
    return [is_other_event(label) or (is_network and label.lower() in _NETWORK_OTHER) for label in labels]


def is_withdrawn(status: str) -> bool:
    """Whether a status says that the agency has deleted or rejected the event."""
    return bool(_WITHDRAWN.match(status.lower()))
