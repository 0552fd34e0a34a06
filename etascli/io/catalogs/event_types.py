"""Which event types are not earthquakes, and which statuses withdraw an event.

A blank or unknown type counts as an earthquake.
"""

import re
from collections import Counter

import numpy as np
import pyarrow.compute as pc

from etascli.io.tables.headings import ASIDES, fold, words_of
from etascli.io.tables.table import Table
from etascli.io.words import listed

# The two-letter codes of the Californian networks and the ISC, and letters that Nordic catalogs use.
_CODES = frozenset("qb ex nt sn sh ls bc kh km sm kx sx kn kr sr exp expl".split())  # noqa: SIM905
# More of the Californian networks' codes. Beside other codes they are types of magnitude or of faulting.
_NETWORK_OTHER = frozenset("rs th mi st ot px av co df pc rb ve ce".split())  # noqa: SIM905
_NETWORK = _CODES | _NETWORK_OTHER | frozenset("eq le re ts lp lf vt to tr se uk".split())  # noqa: SIM905
_WITHDRAWN = r"(deleted?|rejected|withdrawn|cancell?ed|retracted|removed|eliminad[oa]|rechazad[oa])\b"
_BLASTS = (
    "blast|explosi[oó]n[e]?|rock ?burst|sonic boom|dynamitage|sprengung|voladura|tronadura|esplosione|patlatma|"
    "ledakan|взрыв|爆破|爆炸|塌陷|発破|발파"
)
_OTHER = re.compile(
    rf"{fold(_BLASTS)}|explos|esplos|quarry|nuclear|sonic|acoustic|noise|thunder|meteor|slide\b|avalanche|collapse|"
    r"rock ?fall|debris|ice ?quake|calving|crash|\bshot\b|air ?gun|road cut|erupt|erupc|eruzion|anthropogenic|"
    r"(atmospheric|hydroacoustic|other) event|\bnot (existing|locatable)|outside (of )?(the )?network|"
    r"\b(not?|non|kein|nao|pas)( an?| un)? ?(earthquake|se?ismi|sismo|terremoto|erdbeben|seisme|natural)|"
    r"(volcanic|harmonic|tectonic) tremor|tremor (volc|armon)|^tremor$|artifici|man ?made|detona|demoli|"
    r"rocket|artillery|bomb|aircraft|lahar|pyroclastic|frost ?quake|subnet trigger|calibrat|glitch|"
    r"\bfake\b|\bfalse\b|duplicate|spreng|sprang|erdrutsch|bergsturz|felssturz|lawine|carriere|\btir\b|eboulement|"
    r"glissement|cantera|deslizamiento|derrumbe|desmonte|\bcava\b|frana|rajaytys|wybuch|odstrel|εκρηξη|انفجار|"
    rf"非天然|人工|崩塌|滑坡|爆発|噴火|{fold('폭발|인공')}"
)
# In the name of a place such a word must end a phrase, since there are towns like Blaston and Blast Beach.
_IN_A_PLACE = rf"(?i)(^|[\s(\[/,]|[^\x00-\x7f])({_BLASTS})s?(\s*($|[,;:/()\[\]\d-])| (near|at|in|de|en|bei) )"
# A remark must begin with it, since people say that an earthquake felt like a blast.
_IN_A_REMARK = rf"(?i)^((probable|possible|suspected|quarry|mine|mining) )*({_BLASTS})s?\s*($|[,;:(])"


def leave_out_others(table: Table, columns: list[int]) -> None:
    """Leave out blasts and the like, known by their type in one of `columns` by their place or by a remark."""
    other, kinds = table.gone | table.skipped, Counter[str]()
    for k in columns:
        cells, index = table.distinct(k)
        if any(re.search("[¡-ÿ]{4}", cell) for cell in cells):
            raise table.error(f"the types in {table.title(k)} are garbled. Give --encoding.")
        codes = [" ".join(words_of(re.sub(r"\x1b\[[\d;]*m", "", cell[:200]).lower())) for cell in cells]
        known = _CODES | {"x" for heading in table.headings if heading.key == "isiden"}  # as HORUS marks them
        if "eq" in codes or all(code in _NETWORK or not code.isalpha() for code in codes):
            known |= _NETWORK_OTHER
        marks = [c in known or (bool(_OTHER.search(c)) and not c.startswith("earthquake")) for c in codes]
        rows = ~other & np.array(marks, bool)[index]
        kinds.update({cells[i]: int(n) for i, n in enumerate(np.bincount(index[rows])) if n})
        other |= rows
    for role, sign in (("place", _IN_A_PLACE), ("remark", _IN_A_REMARK)):
        for k in table.named(ASIDES[role]):
            rows = ~other & np.array(pc.match_substring_regex(table.columns[k], sign))
            kinds += Counter({f"by {table.title(k)}": int(rows.sum())})
            other |= rows
    which = listed((f"{count:,} {kind}" for kind, count in kinds.most_common()), 6)
    table.leave_out(
        "not_earthquake", other, f"({which}). --keep-non-earthquakes keeps them.", "non-earthquake"
    )


def leave_out_withdrawn(table: Table, statuses: list[int], flags: list[int]) -> None:
    """Leave out the events that the agency has deleted or rejected, by a status or a column of yes and no."""
    gone = np.zeros(len(table), bool)
    for k in statuses + flags:
        gone |= table.where(k, re.compile(_WITHDRAWN + "|(1|true|yes|t|y)$" * (k in flags), re.I).match)
    why = "(first at {}). --column status=none keeps them."
    table.leave_out("withdrawn", gone, why, "deleted or rejected event")
