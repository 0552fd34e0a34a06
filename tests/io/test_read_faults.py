"""Each file of `faults` comes out as its `expected.json` says."""

import json
import re

import numpy as np
import pytest

import etascli
from etascli.catalog.clock import parse_time
from etascli.io.options import ReadOptions
from etascli.io.series.reader import read_series

# What each warning or refusal must name, where the list does not say.
CAUSES = {
    "mixed_precision_magnitudes.csv": "mix precisions",
    "afad_local_time.csv": "local time",
    "quakeml_depth_in_km.xml": "--depth-unit km",
    "depth_km_header_shallow_metres.csv": "read as metres",
    "fdsn_km_header_metres.txt": "read as metres",
    "two_agencies.csv": "--merge-copies",
    "m_beside_ml.txt": "several magnitudes",
    "quakeml_rejected.xml": "1 deleted or rejected event",
    "quakeml_dangling.xml": "is not in the file",
    "cut_last_line.csv": "cut short",
}
# The flag that each refused file needs.
REFUSED = {
    "two_agencies.csv": ["--keep-duplicates"],
    "cut_last_line.csv": ["--skip-bad-rows"],
    "cut_in_magnitude.csv": ["--skip-bad-rows"],
    "winter_fahrenheit.csv": ["--temperature-unit", "F"],
}


@pytest.fixture
def faults(shared):
    return shared / "data/faults"


@pytest.mark.parametrize(("folder", "counts"), [(".", (43, 34)), ("second", (32, 32))])
def test_listed_cases(faults, cli, tmp_path, folder, counts):
    expected = json.loads((faults / folder / "expected.json").read_text(encoding="utf-8"))
    cases = {name: c for name, c in expected.items() if c["expect"] in ("read", "warn") or "values" in c}
    assert (len(expected), len(cases)) == counts
    for name, case in cases.items():
        path, given, export = faults / folder / name, case.get("args", []), tmp_path / f"{name}.csv"
        words = [path] * ("{file}" not in "".join(given))
        words += [word.format(file=path, folder=path.parent) for word in given]
        refusal = cli("inspect", *words, status=2).stderr if name in REFUSED else ""
        result = json.loads(
            cli("inspect", *words, *REFUSED.get(name, []), "--export", export, "-o", "-").stdout
        )
        if refusal or case["expect"] == "warn":
            assert re.search(case.get("names") or CAUSES[name], refusal or " ".join(result["warnings"])), name
        if "values" in case:
            days = np.array([parse_time(day, True, "") + 0.5 for day in case["values"]])
            assert read_series(export, "z").at(days).tolist() == list(case["values"].values()), name
        elif not result["series"]:
            assert_events(result, etascli.read_catalog(export, ReadOptions(keep_duplicates=True)), case)


def assert_events(result, events, case):
    assert result["n_events"] == len(events) == case.get("n_events", max(len(events), 1)), case
    assert events.magnitude.max() == case.get("largest", events.magnitude.max()), case
    if first := case.get("first"):
        assert events.time[0] == parse_time(first.pop("time"), True, ""), case
        assert [v[0] for v in events.numeric_roles().values()] == pytest.approx(list(first.values())), case
    if "first_day" in case:
        assert events.time[0] == pytest.approx(case["first_day"]), case
    if "first_year" in case:
        assert result["ranges"]["time"]["min"].startswith(f"{case['first_year']}-"), case


def test_what_is_described_in_words(faults, cli):
    assert etascli.inspect(faults / "converted_magnitudes.csv").bin_width == 0.085
    assert "179.4 to -179.3 across 180°" in cli("inspect", faults / "antimeridian_range.csv").stdout
    assert len(etascli.read_catalog(faults / "quakeml_foreign_ns.xml")) == 2
    assert etascli.read_catalog(faults / "rfc7946_height.geojson").depth[:2].tolist() == [0.3, 0.45]
    in_italy = etascli.inspect(faults / "julian_leap_day.csv", region=faults / "wide_box.geojson")
    assert in_italy.n_events == 6


def test_series(faults):
    for name in ("series_time_in_minutes.csv", "series_time_comma_min.csv"):
        assert read_series(faults / name, "injection").edges[0] == 0.025
    days = parse_time("2020-01-01", True, "") + np.arange(11)
    assert read_series(faults / "daily_rome.parquet").edges.tolist() == days.tolist()
    assert read_series(faults / "ghcn_tmin.dly", "tmin").values[[0, -1]].tolist() == [5, 8]
    assert 99.9 in read_series(faults / "ghcn_tmin.dly", "prcp").values
    assert np.nanmax(read_series(faults / "cdo_api_flag.json").values) < 20
    cut = read_series(faults / "cut_temp.csv")
    assert cut.values[-1] == 15.8 and "cut short" in cut.notes[0]
