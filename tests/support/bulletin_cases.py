"""A sequence for the bulletin to report, and its page as text or in a browser."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from folders import FIXTURES

import etascli

FIT = FIXTURES / "fit_v1.json"


def text_of(page, part=None):
    """What the public reads, or the `part` with that id."""
    html = page.decode() if isinstance(page, bytes) else page.read_text("utf-8")
    body = html.partition("<body>")[2].partition('<details id="analyst">')[0]
    if part:
        body = re.search(rf'<(\w+)[^>]* id="{part}">(.*?)</\1>', html, re.DOTALL)[2]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


def shaken(depth=8.0):
    """The catalog of `FIT`, and then six hours of a sequence near Los Angeles, whose last large shock is an M 5.2."""
    old, rng, n = (
        etascli.read_catalog(FIXTURES / "fit_v1_catalog.csv").to_frame(),
        np.random.default_rng(0),
        60,
    )
    new = old[:1].loc[[0] * n, ["time", "latitude", "longitude", "depth", "magnitude"]].reset_index(drop=True)
    start = np.datetime64(etascli.read_fit(FIT).selection.end.rstrip("Z")) + np.timedelta64(1, "D")
    lags = np.r_[0, np.sort(10 ** rng.uniform(2.5, 4.3, n - 1))].astype("timedelta64[s]")
    x, y = rng.normal([[-117.6], [34.2]], [[0.04], [0.02]], (2, n))
    magnitude = np.r_[6.2, np.minimum(2.6 + rng.exponential(0.43, n - 1), 4.9)].round(2)
    magnitude[[40, 55]] = 5.9, 5.2
    return [old, new.assign(time=start + lags, latitude=y, longitude=x, depth=depth, magnitude=magnitude)]


def in_browser(page):
    """The sheets on which Chromium prints a page, and the pixels by which it overflows 360 and 1,000."""
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is absent")
    folder = page.parent
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync" + " --no-sandbox" * (os.geteuid() == 0)
    command = [program, *flags.split(), f"--user-data-dir={folder / 'profile'}"]
    pdf, frames = folder / "page.pdf", folder / "frames.html"
    subprocess.run([*command, f"--print-to-pdf={pdf}", page.as_uri()], check=True, capture_output=True)
    frames.write_text(
        "".join(f'<iframe src="{page.name}" width="{width}" height="9000"></iframe>' for width in (360, 1000))
        + "<script>onload = () => document.title = JSON.stringify([0, 1].map(k => Math.max(...["
        "...frames[k].document.querySelectorAll('html, .scroll')].map(e => e.scrollWidth - e.clientWidth))))</script>"
    )
    asked = [*command, "--allow-file-access-from-files", "--dump-dom", frames.as_uri()]
    dom = subprocess.run(asked, check=True, capture_output=True, text=True).stdout
    return len(re.findall(rb"/Type /Page\b", pdf.read_bytes())), json.loads(
        re.search("<title>(.*)</title>", dom)[1]
    )
