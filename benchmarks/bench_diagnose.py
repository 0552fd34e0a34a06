"""The default report's time beside that of the fit, and its peak memory.

Name cases as arguments to run others, such as `socal` with its 284,063 events.
"""

import sys
import tempfile
from pathlib import Path

from harness import SHARED, needs_real_data, timed

CATALOGS = SHARED / "data/catalogs"
ITALY = "--mc 2.5 --region 5.7914,19.6584,35.9827,47.5929 --fix gamma=0 --background flp"
# Each fit's catalog and flags, the number of runs, and the limits in fits' worth of time and in MB.
CASES = {
    "italy": ("italy_2012_2016.csv", [*ITALY.split(), "--projection", "+proj=eqc +R=6371300"], 3, 10, None),
    "san-jacinto": ("san_jacinto_2008_2017.csv", ["--mc", "1"], 1, None, 1500),
    "socal": ("socal_1981_2019.csv.gz", ["--mc", "1.5"], 1, None, 2000),
}


def main(names):
    needs_real_data()
    print("catalog       fit s (cpu)     report s (cpu)   ratio  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        fit, report = Path(folder, "fit.json"), Path(folder, "report.html")
        for name in names:
            catalog, flags, runs, most_fits, most_memory = CASES[name]
            fitting = timed("fit", CATALOGS / catalog, *flags, "-o", fit, repeats=runs)
            checking = timed("diagnose", fit, "--report", report, repeats=runs)
            ratio, memory = checking[0] / fitting[0], checking[2]
            missed = ratio > (most_fits or ratio) or memory > (most_memory or memory)
            print(
                f"{name:12} {fitting[0]:6.1f} ({fitting[1]:6.1f}) {checking[0]:8.1f} ({checking[1]:6.1f})"
                f" {ratio:6.1f} {memory:8.0f}{'  MISSED' * missed}"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["italy", "san-jacinto"])
