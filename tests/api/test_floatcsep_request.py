"""The files that floatCSEP hands to a model, and the one that it expects back."""

import shutil

import pandas as pd
import pytest
from folders import FIXTURES

import etascli

FIT = FIXTURES / "fit_v1.json"


@pytest.fixture
def model(tmp_path):
    (tmp_path / "etas/input").mkdir(parents=True)
    shutil.copy(FIXTURES / "fit_v1_catalog.csv", tmp_path / "etas/input/catalog.csv")
    return tmp_path / "etas"


def ask(model, more, start=None):
    (model / "input/args.txt").write_text(
        f"start_date = {start or START}T00:00:00\nend_date = {END}T00:00:00\n{more}"
    )


START, END = (
    (pd.Timestamp(etascli.read_fit(FIT).selection.end) + pd.Timedelta(days=d)).date() for d in (2, 32)
)


def test_the_catalogs_start_at_the_experiments_magnitude(model):
    ask(model, "mag_min = 3.5\nn_sims = 40\nseed = 1\n")
    result = etascli.forecast(FIT, floatcsep=model, magnitudes=3.5)
    runs, (horizon,) = pd.read_csv(model / f"forecasts/etas_{START}_{END}.csv"), result.horizons
    assert result.at == result.complete_until == f"{START}T00:00:00.000000Z" and horizon.days == 30
    assert runs.catalog_id.nunique() == 40 and runs.mag.min() >= 3.5 > result.mc
    assert runs.mag.count() / 40 == pytest.approx(horizon.magnitudes[1].expected_events)


@pytest.mark.parametrize(
    ("more", "flags", "message"),
    [
        ("", (), "lacks 'mag_min'"),
        ("mag_min = 1", (), "lower --mc"),
        ("mag_min = 4", ("--days", 1), "Omit the flag"),
    ],
)
def test_a_request_that_cannot_be_met(cli, model, more, flags, message):
    ask(model, more)
    assert message in cli("forecast", FIT, "--floatcsep", model, *flags, status=2).stderr


def test_its_own_fit_sees_nothing_from_the_window_on(model):
    start = START - pd.Timedelta(days=200)
    ask(model, "mag_min = 3\nn_sims = 5\n", start)
    (model / "fit.toml").write_text('background = "uniform"\ntime-kernel = "none"')
    result = etascli.forecast(floatcsep=model)
    assert result.selection.end == result.at == f"{start}T00:00:00.000000Z" and result.mc == 3
