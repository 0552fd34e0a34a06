"""What the benchmarks share: the plain loop to compare with, and timing whole commands."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared"
SOCAL = SHARED / "data/catalogs/socal_1981_2019.csv.gz"
# The Python of another release's environment, to time it in the same run.
BEFORE = os.environ.get("BEFORE")
SAN_JACINTO = [SHARED / "data/catalogs/san_jacinto_2008_2017.csv", "--mc", "1", "--region", "-117,-116,33,34"]
SAN_JACINTO += ["--start", "2009-01-01", "--end", "2016-01-01"]


@numba.njit
def plain_loop(t, x, y, weight, spread, c, p, q, rows):
    """The triggered intensity alone, with a call of pow for each factor, as established tools have it."""
    out = np.zeros(len(rows))
    for k in range(len(rows)):
        i, total = np.uint64(rows[k]), 0.0
        for j in range(i):
            r2 = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2
            total += weight[j] * (t[i] - t[j] + c) ** -p * (r2 + spread[j]) ** -q
        out[k] = total
    return out


def random_events(n):
    rng = np.random.default_rng(0)
    return np.sort(rng.uniform(0, 1e4, n)), *rng.uniform(0, 500, (2, n)), rng.exponential(0.43, n)


def best_of(repeats, work):
    """The shortest time in seconds, which is the one least disturbed by other work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def plain_seconds_a_pair(n=12_861):
    t, x, y, m = random_events(n)
    rows, weight, spread = np.arange(0, n, 50), np.exp(m), 0.5 * np.exp(0.4 * m)
    return best_of(40, lambda: plain_loop(t, x, y, weight, spread, 0.01, 1.1, 1.5, rows)) / rows.sum()


# A child's peak memory starts from its parent's, so a small process in between starts the command.
_LAUNCH = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def timed(*arguments, repeats=1, env=None, cwd=None, python=sys.executable):
    """The wall and processor seconds and the peak MB of the quickest run of an etascli command."""
    command = [sys.executable, "-c", _LAUNCH, python, "-m", "etascli", *arguments, "-q"]
    runs = []
    for _ in range(repeats):
        run = subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}), cwd=cwd)
        if run.returncode:
            raise RuntimeError(run.stderr)
        runs.append([float(word) for word in run.stdout.split()])
    return min(runs)


def timed_fit(*arguments, plain=True, **options):
    """The result of `etascli fit`, and then what `timed` gives."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "fit.json")
        figures = timed("fit", *["--plain"] * plain, *arguments, "-o", output, **options)
        return json.loads(output.read_bytes()), *figures


def needs_real_data():
    if not SOCAL.exists():
        print("skipped: the folder of real data, ../shared, is absent")
        sys.exit(0)
