"""DataFrames and their kin in place of files, and results as DataFrames."""

import subprocess
import sys

import msgspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from folders import FIXTURES, SAMPLES

import etascli
from etascli.records import replace

QUAKES, HEAT = SAMPLES / "weather_quakes.csv", SAMPLES / "temperature.csv"
MODEL = {"mc": 2.5, "start": "2010-01-01", "end": "2011-07-01", "background": "uniform"}


@pytest.fixture(scope="module")
def frame():
    table = pd.read_csv(QUAKES)
    return table.assign(time=pd.to_datetime(table["time"], utc=True))


@pytest.fixture(scope="module")
def heat():
    return pd.read_csv(HEAT, index_col=0, parse_dates=True).iloc[:, 0]


@pytest.fixture(scope="module")
def fit():
    return etascli.fit(QUAKES, temperature=HEAT, **MODEL)


def local(frame, zone):
    return frame.assign(time=frame["time"].dt.tz_convert(zone))


def naive(frame, zone="UTC"):
    return frame.assign(time=local(frame, zone)["time"].dt.tz_localize(None))


FORMS = {
    "utc": (lambda f: f, {}),
    "naive": (naive, {}),
    "naive in a named zone": (lambda f: naive(f, "Asia/Tokyo"), {"timezone": "Asia/Tokyo"}),
    "zoned": (lambda f: local(f, "America/Los_Angeles"), {}),
    "zoned, whatever the keyword": (lambda f: local(f, "Asia/Kathmandu"), {"timezone": "Europe/Rome"}),
    "index": (lambda f: naive(f).set_index("time"), {}),
    "zoned index without a name": (
        lambda f: local(f, "Pacific/Auckland").set_index("time").rename_axis(None),
        {},
    ),
    "index and column": (lambda f: f.set_index("time", drop=False), {}),
    "two levels": (lambda f: f.set_index(["generation", "time"]), {}),
    "text, shuffled": (lambda f: pd.read_csv(QUAKES, dtype=str).sample(frac=1, random_state=0), {}),
    "mixed zones": (
        lambda f: f.assign(
            time=[t.tz_convert("Asia/Tokyo") if k % 2 else t for k, t in enumerate(f["time"])]
        ),
        {},
    ),
    "nullable": (lambda f: f.convert_dtypes(dtype_backend="pyarrow"), {}),
    "two frames": (lambda f: [f[:100], f[100:]], {}),
    "arrow": (lambda f: pa.table(local(f, "Europe/Rome")), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_dataframe_gives_the_fit_of_its_file(frame, heat, fit, form):
    change, keywords = FORMS[form]
    found = etascli.fit(change(frame), temperature=heat, **MODEL, **keywords)
    assert found.inputs.events_hash == fit.inputs.events_hash
    assert (found.log_likelihood, found.parameters) == (fit.log_likelihood, fit.parameters)
    assert found.inputs.catalog == [] and msgspec.json.encode(found)


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.rename_axis(None),
        lambda s: s.to_period("D"),
        lambda s: s.reset_index(),
        lambda s: s.set_axis(s.index.date),
        lambda s: s.tz_localize("Asia/Tokyo"),
    ],
)
def test_a_series_keeps_the_days_of_its_file(heat, change):
    found, expected = etascli.read_series(change(heat)), etascli.read_series(HEAT)
    assert np.array_equal(found.edges, expected.edges) and np.array_equal(found.values, expected.values)


def test_the_rules_of_files_hold_and_the_frame_is_left_alone(frame):
    rows = pd.concat([frame[:50], frame[:1]]).assign(type="earthquake").reset_index(drop=True)
    rows.loc[3, "magnitude"], rows.loc[4, "time"], rows.loc[5, "type"] = np.nan, pd.NaT, "quarry blast"
    before = rows.copy()
    found = etascli.inspect(rows)
    assert found.left_out == {"no_magnitude": 1, "no_time": 1, "not_earthquake": 1, "duplicate": 1}
    assert all(warning.startswith("the DataFrame: ") for warning in found.warnings[:4])
    pd.testing.assert_frame_equal(rows, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns="magnitude"), "the DataFrame has no .*magnitude"),
        (lambda f: f.assign(latitude=["north", *f["latitude"][1:]]), "the DataFrame, row 1: 'north'"),
        (lambda f: f[:0], "the DataFrame"),
        (lambda f: f.to_numpy(), "neither a file's name nor a table"),
        (lambda f: 3, "neither a file's name nor a table"),
    ],
)
def test_bad_frames(frame, change, message):
    with pytest.raises(etascli.InputError, match=message):
        etascli.fit(change(frame))


@pytest.mark.filterwarnings("ignore:.*valid QuakeML")
def test_an_obspy_catalog_is_read_as_its_quakeml(tmp_path):
    obspy = pytest.importorskip("obspy")
    events = obspy.read_events()
    events.write(tmp_path / "events.xml", format="QUAKEML")
    found = etascli.read_catalog(events).to_frame()
    pd.testing.assert_frame_equal(found, etascli.read_catalog(tmp_path / "events.xml").to_frame())
    assert found["magnitude"].tolist() == [3.0, 4.3, 4.4]


def test_later_commands_take_the_frame_again(frame, heat):
    fit = etascli.fit(frame, temperature=heat, **MODEL, space_kernel="none")
    with pytest.raises(etascli.InputError, match="not read from a file"):
        etascli.diagnose(fit)
    checks = etascli.diagnose(fit, frame, series={"again": heat}).to_frame()
    assert {"count", "series.again"} < set(checks.index)
    assert len(etascli.event_table(fit, frame)["time"]) == fit.n_events
    ahead = etascli.forecast(fit, [1, 2], at="2011-07-01", catalog=frame, temperature=heat, simulations=50)
    assert ahead.to_frame().loc[(2, 2.5), "probability"] == ahead.horizons[1].magnitudes[0].probability
    plain = etascli.fit(frame, **MODEL, space_kernel="none")
    both = etascli.compare(
        {"plain": plain, "heat": fit}, test_end="2012-01-01", catalog=frame, temperature=heat
    )
    assert both.to_frame().loc["heat", "nu.temperature"] == fit.values["nu.temperature"]
    assert etascli.pmle(frame, part="magnitude", mc=2.5).to_frame()["se"].notna().any()
    omitted = etascli.pmle(frame, temperature=heat, omit="temperature", **MODEL, space_kernel="none")
    assert omitted.to_frame().loc["p", "without"] == pytest.approx(plain.values["p"], rel=1e-4)


def test_a_simulation_takes_a_series_as_it_takes_its_file(fit, heat):
    window = {"start": "2012-01-01", "end": "2012-06-01", "seed": 1}
    drawn = [etascli.simulate(fit, temperature=given, **window).to_frame() for given in (heat, str(HEAT))]
    pd.testing.assert_frame_equal(*drawn)


def test_catalogs_and_series_come_back_from_their_frames():
    catalog, series = etascli.read_catalog(QUAKES), etascli.read_series(HEAT)
    table = catalog.to_frame()
    assert str(table["time"].dt.tz) == "UTC"
    pd.testing.assert_frame_equal(etascli.read_catalog(table).to_frame(), table)
    assert np.array_equal(etascli.read_series(series.to_frame()).edges, series.edges)
    table.loc[0, "magnitude"] = 9
    assert catalog.magnitude[0] != 9


def test_a_fit_is_a_table_and_a_notebook_shows_its_warnings(fit):
    table, p = fit.to_frame(), fit.parameters["p"]
    assert table.loc["p", ["value", "se", "ci95_low", "ci95_high"]].tolist() == [p.value, p.se, *p.ci95]
    assert "branching_ratio" in table.index
    shown = replace(fit, warnings=["<b>odd"])._repr_html_()
    assert "<table" in shown and "nu.temperature" in shown and "&lt;b&gt;odd" in shown


def test_a_study_takes_a_series_as_it_takes_its_file(heat):
    truth = {"time-kernel": "none", "space-kernel": "none", "start": "2010-01-01", "end": "2011-01-01"}
    config = {"truth": truth | {"parameters": {"mu": 0.2, "nu.temperature": 0.03}}}
    memory, file = (etascli.study(config, temperature=given, replicates=3, seed=1) for given in (heat, HEAT))
    assert memory.scenarios == file.scenarios and msgspec.json.encode(memory)


def test_a_study_is_a_table():
    truth = {"time-kernel": "none", "space-kernel": "none", "end": 50, "parameters": {"mu": 2.0}}
    study = etascli.study({"truth": truth}, replicates=3, seed=1)
    (cells,) = study.to_frame().to_dict("records")
    assert cells["bias"] == study.scenarios[0].models[0].parameters["mu"].bias.value


def test_commands_without_a_map_load_no_geography(tmp_path):
    program = f"""
import sys
from etascli.cli.main import etascli
for words in (
    ["inspect", {str(FIXTURES / "fit_v1_catalog.csv")!r}, "--export", "clean.parquet"],
    ["fit", "clean.parquet", "--mc", "2.5", "--background", "uniform", "-o", "fit.json", "--events", "e.csv"],
    ["diagnose", "fit.json", "--tables", "tables"],
    ["forecast", "fit.json", "--simulations", "20", "--grid", "grid.csv"],
):
    etascli([*words, "-q"], standalone_mode=False)
print([m for m in sys.modules if m.startswith(("matplotlib", "etascli.report.maps"))])
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
