"""Refits of southern California after one more day, each beside a cold fit.

The days are a usual one, that of the M 6.4 before the Ridgecrest mainshock, and the next, which remakes the density.
An argument replaces the Mc of 2.
"""

import json
import sys
import tempfile
from pathlib import Path

from harness import SOCAL, needs_real_data, timed_fit


def shift(fit, other):
    """The largest difference between two fits' estimates, in standard errors."""
    pairs = [(e, other["parameters"][name]) for name, e in fit["parameters"].items()]
    return max(abs(a["value"] - b["value"]) / b["se"] for a, b in pairs if b["se"])


def main(mc="2"):
    needs_real_data()
    up_to = [SOCAL, "--mc", mc, "--region", "-122,-113.5,31,37.5", "--start", "1984-01-01", "--end"]
    before = timed_fit(*up_to, "2019-07-03", plain=False)[0]
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder, "earlier.json")
        for end in ("2019-07-04", "2019-07-05", "2019-07-06"):
            earlier.write_text(json.dumps(before))
            cold, cold_seconds, *_ = timed_fit(*up_to, end, plain=False)
            warm, seconds, *_ = timed_fit(*up_to, end, "--init", earlier, plain=False)
            print(
                f"{warm['n_events'] - before['n_events']} more events: {seconds:.1f} s, "
                f"{seconds / cold_seconds:.2f} of a cold fit's time, {warm['estimation']['passes']} passes, "
                f"within {shift(warm, cold):.3f} standard errors of it",
                flush=True,
            )
            before = warm


if __name__ == "__main__":
    main(*sys.argv[1:])
