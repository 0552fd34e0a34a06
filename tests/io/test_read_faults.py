"""Each file of `faults` comes out as its `expected.json` says."""

import json

import numpy as np
import pytest

import etascli
from etascli.catalog.clock import parse_time
from etascli.io.series.reader import read_series

# What each warning must name.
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


@pytest.fixture
def faults(shared):
    return shared / "data/faults"


def test_catalogs(faults, cli, tmp_path):
    expected = json.loads((faults / "expected.json").read_text(encoding="utf-8"))
    cases = {name: case for name, case in expected.items() if case["expect"] in ("read", "warn")}
    assert (len(expected), len(cases)) == (43, 34)
    for name, case in cases.items():
        done = cli("inspect", faults / name, *case.get("args", []), "--export", tmp_path / "a.csv", "-o", "-")
        result, events = json.loads(done.stdout), etascli.read_catalog(tmp_path / "a.csv")
        assert result["n_events"] == len(events) == case.get("n_events", max(len(events), 1)), name
        assert case["expect"] == "read" or CAUSES[name] in " ".join(result["warnings"]), name
        if first := case.get("first"):
            assert events.time[0] == parse_time(first.pop("time"), True, ""), name
            assert [v[0] for v in events.numeric_roles().values()] == pytest.approx(list(first.values())), (
                name
            )
        if "first_day" in case:
            assert events.time[0] == pytest.approx(case["first_day"]), name
        if "first_year" in case:
            assert result["ranges"]["time"]["min"].startswith(f"{case['first_year']}-"), name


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
    assert "cut short" in read_series(faults / "cut_temp.csv").notes[0]
