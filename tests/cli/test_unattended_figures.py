"""Figures, as cron draws them."""

import os
import subprocess
import sys

from folders import FIXTURES, ROOT

from etascli.numerics.jit import cache_folder


def test_a_map_without_a_home_says_nothing_and_keeps_its_font_list(tmp_path):
    # The compiled loops are lent, since compiling them is not the point.
    (tmp_path / "cache").mkdir()
    for folder in cache_folder().glob("*-*"):
        (tmp_path / "cache" / folder.name).symlink_to(folder)
    env = {"HOME": os.devnull, "PYTHONPATH": ROOT, "ETASCLI_CACHE_DIR": tmp_path / "cache"}
    flags = [
        "--simulations",
        "10",
        "--fixed-parameters",
        "--seed",
        "0",
        "--map",
        tmp_path / "map.png",
        "--quiet",
    ]
    command = [sys.executable, "-m", "etascli", "forecast", FIXTURES / "fit_v1.json", *flags]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0 and all(line.startswith("Warning: ") for line in done.stderr.splitlines())
    assert "matplotlib" not in done.stderr.lower() and list(tmp_path.glob("cache/matplotlib/fontlist*"))
