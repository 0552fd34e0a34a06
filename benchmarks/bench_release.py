"""This checkout beside release c5221b6, which is unpacked from the git history.

Arguments pick cases: southern-california, million, refit, italy, accuracy. With `--small` the catalogs are a tenth
of the size or less, to try the script. `--threads N` goes to every fit.
"""

import argparse
import io
import json
import subprocess
import tarfile
import tempfile
from pathlib import Path

from bench_fit import reference
from bench_scale import simulated, worst_error
from harness import SAN_JACINTO, SOCAL, needs_real_data, timed_fit

RELEASE = "c5221b6"
ROOT = Path(__file__).resolve().parents[1]


class Bench:
    def __init__(self, folder, small, threads):
        self.folder, self.small = Path(folder), small
        self._flags = ["--threads", str(threads)] if threads else []
        self._socal = [SOCAL, "--mc", "3" if small else "1.5"]
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "etascli"], capture_output=True)
        if archive.returncode:
            print(f"skipped: the git history does not hold release {RELEASE}")
            raise SystemExit(0)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(self.folder / "release", filter="data")
        for code in (self.folder / "release", ROOT):  # compiles
            self.fit(SOCAL, "--mc", "4.5", "--method", "fast", code=code)

    def fit(self, *arguments, code=ROOT):
        # Without a safe path, `python -m` would take the package from the current folder.
        env = {"PYTHONPATH": str(code), "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}
        return timed_fit(*self._flags, *arguments, env=env)

    def both(self, name, *arguments, repeats=1):
        """Print the release's run and this one's, and return this one's."""
        # They take turns, as the machine's speed drifts, and each keeps its best time.
        runs = [
            [self.fit(*arguments, code=c) for c in (self.folder / "release", ROOT)] for _ in range(repeats)
        ]
        was, now = (min(own, key=lambda run: run[1]) for own in zip(*runs, strict=True))
        print(f"{name}, {now[0]['n_events']:,} events")
        for label, (fit, wall, cpu, memory) in (("release", was), ("now", now)):
            passes = fit["estimation"]["passes"]
            print(f"  {label:<8}{wall:8.2f} s, {cpu:7.2f} processor s, {memory:5.0f} MB, {passes} passes")
        turns = "; by turn " * (repeats > 1) + ", ".join(f"{a[1] / b[1]:.2f}" for a, b in runs if repeats > 1)
        print(
            f"  {was[1] / now[1]:.2f} times as fast, {was[2] / now[2]:.2f} in processor time{turns}",
            flush=True,
        )
        return now

    def southern_california(self):
        self.both("southern California, defaults", *self._socal, repeats=1 if self.small else 3)

    def million(self):
        events = 30_000 if self.small else 1_000_000
        fit, wall, _, _ = self.both("simulated, defaults", *simulated(self.folder, events))
        tenth, short, _, _ = self.fit(*simulated(self.folder, events // 10))
        growth = f"{fit['n_events'] / tenth['n_events']:.1f} times the events cost {wall / short:.1f} times the time"
        print(f"  {growth}{worst_error(fit)}")

    def refit(self):
        """A usual day, that of the M 6.4 before the Ridgecrest mainshock, and the next, which remakes the density."""
        earlier = self.folder / "earlier.json"
        selection = [*self._socal, "--region", "-122,-113.5,31,37.5", "--start", "1984-01-01", "--end"]
        before = self.fit(*selection, "2019-07-03")[0]
        for end in ("2019-07-04", "2019-07-05", "2019-07-06"):
            earlier.write_text(json.dumps(before))
            cold, warm = (self.fit(*selection, end, *flags) for flags in ([], ["--init", earlier]))
            print(
                f"refit after one more day of {warm[0]['n_events'] - before['n_events']} events: {warm[1]:.1f} s, "
                f"{warm[1] / cold[1]:.2f} of a cold fit's {cold[1]:.1f} s, passes {warm[0]['estimation']['passes']}, "
                f"within {shift(warm[0], cold[0]):.3f} standard errors of it",
                flush=True,
            )
            before = warm[0]

    def italy(self):
        self.both("Italy, flp", *reference("italy-flp"), repeats=1 if self.small else 11)

    def accuracy(self):
        fast, one, exact = (
            self.fit(*SAN_JACINTO, "--method", method, "--threads", threads)[0]
            for method, threads in (("fast", "2"), ("fast", "1"), ("exact", "2"))
        )
        stated, same = fast["estimation"]["error"], ("parameters", "log_likelihood", "background")
        print(
            f"San Jacinto, fast against exact: {shift(fast, exact):.3f} standard errors "
            f"(stated {stated['estimate_error_in_se']:.3f}) "
            f"and {fast['log_likelihood'] - exact['log_likelihood']:+.3f} "
            f"in log L (stated {stated['log_likelihood_error']:.3f}); "
            f"one thread and two {'agree exactly' if all(fast[k] == one[k] for k in same) else 'DIFFER'}"
        )


def shift(fit, other):
    """The largest difference between two fits' estimates, in standard errors."""
    pairs = [(e, other["parameters"][name]) for name, e in fit["parameters"].items()]
    return max(abs(a["value"] - b["value"]) / b["se"] for a, b in pairs if b["se"])


def main():
    cases = ["southern-california", "million", "refit", "italy", "accuracy"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    if not set(options.cases) <= set(cases):
        parser.error(f"the cases are {', '.join(cases)}")
    needs_real_data()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder, options.small, options.threads)
        for case in options.cases or cases:
            getattr(bench, case.replace("-", "_"))()


if __name__ == "__main__":
    main()
