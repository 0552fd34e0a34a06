"""Which event types are not earthquakes. A blank or unknown type counts as an earthquake."""

import re

from etascli.io.headings import fold

# The two-letter codes of the Californian networks and the ISC, and letters that Nordic catalogs use.
_CODES = frozenset("qb ex nt sn sh ls bc kh km sm kx sx kn kr sr exp expl".split())  # noqa: SIM905
_OTHER = re.compile(
    r"blast|explos|esplos|quarry|nuclear|sonic|acoustic|noise|thunder|meteor|slide\b|avalanche|collapse|"
    r"rock ?(burst|fall)|debris|ice ?quake|calving|crash|\bshot\b|air ?gun|road cut|eruption|anthropogenic|"
    r"(atmospheric|hydroacoustic|other) event|\bnot (existing|locatable|an? earthquake|earthquake)|non ?earthquake|"
    r"\bfake\b|\bfalse\b|duplicate|spreng|erdrutsch|bergsturz|lawine|carriere|eboulement|glissement|cantera|"
    r"voladura|tronadura|deslizamiento|\bcava\b|frana|patlatma|ledakan|взрыв|爆破|爆炸|塌陷|発破|발파"
)


def is_other_event(label: str) -> bool:
    """Whether a type names a blast, a landslide or the like."""
    words = " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"\x1b\[[\d;]*m", "", label[:200]))))
    return words in _CODES or (bool(_OTHER.search(words)) and not words.startswith("earthquake"))
