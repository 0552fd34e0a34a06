"""The flags that refusals advise, followed on damaged files."""

import random
import re

import msgspec
from bulletin_texts import NDK, TEXTS
from catalog_texts import CLEAN, REFUSED, TOLD
from reading_fuzz import AWKWARD, mutated

from etascli.errors import InputError
from etascli.io.catalogs.reader import read_catalog
from etascli.io.options import ReadOptions


def advised(message):
    """The options of each way out that a message spells in full."""
    ways = [{"skip_bad_rows": True}] * ("--skip-bad-rows" in message)
    for flag, value in re.findall(
        r"--(date-order|decimal|depth-unit) (dmy|mdy|ymd|comma|point|km|m)\b", message
    ):
        ways.append({flag.replace("-", "_"): value})
    if columns := dict(re.findall(r"--column (\w+)=(\d+|none)\b", message)):
        ways += [{"column": columns}] * ("=NUMBER" not in message)
    return ways


def test_following_a_refusal_never_brings_it_back(tmp_path):
    samples = [*CLEAN.values(), *(text for text, _ in TOLD + REFUSED), *TEXTS.values(), NDK, *AWKWARD]
    path, n_followed = tmp_path / "damaged", 0

    def refusal(**options):
        try:
            read_catalog(path, msgspec.convert(options, ReadOptions))
        except InputError as error:
            return str(error)
        return ""

    again = []
    for seed in range(3000):
        rng = random.Random(seed)
        sample = rng.choice(samples)
        path.write_bytes(mutated(sample if isinstance(sample, bytes) else sample.encode(), rng))
        first = refusal()
        for options in advised(first):
            n_followed += 1
            if (second := refusal(**options))[: len(first) - 50] == first[:-50] or options in advised(second):
                again.append((seed, first[-200:], second[-200:]))
    print(f"{n_followed:,} pieces of advice followed, {len(again)} refused again for the same cause")
    assert n_followed > 300
    assert not again, "\n".join(map(str, again[:12]))
