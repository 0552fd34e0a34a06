"""Reading a large CSV catalog beside pyarrow alone, and how time and memory grow with its length."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from etascli.catalog.clock import format_times
from etascli.io.limits import MAX_ROWS
from etascli.io.writing.output import write_table

READERS = {
    "pyarrow": "from pyarrow.csv import read_csv as read",
    "etascli": "from etascli.io.catalogs.reader import read_catalog as read",
}
# A process for each measurement, so that its peak memory is its own.
MEASURE = """
import re, sys, time
def peak():
    try:
        return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
    except OSError:
        return float("nan")
read(sys.argv[2])
before, best = peak(), float("inf")
for k in range(5):
    start = time.perf_counter()
    rows = len(read(sys.argv[1]))
    best = min(best, time.perf_counter() - start)
    memory = memory if k else peak() - before
print(rows, best, memory)
"""
REFUSE = """
import atexit, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
atexit.register(lambda: print(f"{time.process_time():.1f} processor seconds and {peak()} MB"))
from etascli.cli.main import etascli
etascli(["inspect", sys.argv[1]])
"""


def write_catalog(path, n):
    rng = np.random.default_rng(n)
    columns = {
        "time": format_times(np.sort(rng.uniform(4000, 18000, n)), True),
        "latitude": rng.uniform(32, 37, n).round(4),
        "longitude": rng.uniform(-122, -114, n).round(4),
        "depth": rng.uniform(0, 20, n).round(2),
        "mag": (1 + rng.exponential(0.43, n)).round(2),
        "mag_type": rng.choice(["ml", "md", "mw"], n),
        "event_type": rng.choice(["earthquake", "quarry blast"], n, p=[0.99, 0.01]),
        "event_id": np.arange(n),
    }
    write_table(path, columns)


def measure(reader, path, warm_up):
    command = [sys.executable, "-c", READERS[reader] + MEASURE, path, warm_up]
    return [float(word) for word in subprocess.run(command, capture_output=True, check=True).stdout.split()]


def refuse_json(path):
    """Seconds and peak MB to refuse a list of records, and lines of them, just over the row limit."""
    record = b'{"time":"2020-01-01T00:00:00Z","latitude":34.5,"longitude":-117.25,"depth":8.5,"mag":2.5}'
    for name, (start, between, end) in {
        "JSON": (b"[", b",", b"]"),
        "JSON Lines": (b"", b"\n", b"\n"),
    }.items():
        with open(path, "wb") as file:
            file.write(start)
            file.writelines((record + between) * 1000 for _ in range(MAX_ROWS // 1000))
            file.write(record + end)
        done = subprocess.run([sys.executable, "-c", REFUSE, path], capture_output=True, text=True)
        assert done.returncode == 2 and "over the limit" in done.stderr, done.stderr
        print(f"{name} of {MAX_ROWS + 1:,} records, under a cap of 2 GB: refused in {done.stdout.strip()}")


def main():
    print("rows       pyarrow s  etascli s  ratio    us/row  peak MB    bytes/row")
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        write_catalog(small, 1000)
        for n in (1000, 250_000, 500_000, 1_000_000):
            write_catalog(path, n)
            _, alone, _ = measure("pyarrow", path, small)
            rows, ours, memory = measure("etascli", path, small)
            assert 0.98 * n < rows < n
            print(
                f"{n:<10,} {alone:9.3f} {ours:10.3f} {ours / alone:6.1f} {1e6 * ours / n:9.2f}"
                f" {memory:8.0f} {memory * 2**20 / n:12.0f}"
            )
        refuse_json(path)


if __name__ == "__main__":
    main()
