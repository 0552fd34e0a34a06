"""The hold-out score of EarthquakeNPP's San Jacinto benchmark."""

import json

import pytest


def test_san_jacinto(cli, shared, tmp_path):
    flags = "--mc 1 --region -117,-116,33,34 --start 2009-01-01 --end 2016-01-01 --neighbours 10 --min-bandwidth 0.5"
    cli(
        "fit",
        shared / "data/catalogs/san_jacinto_2008_2017.csv",
        *flags.split(),
        "--plain",
        "-o",
        tmp_path / "fit.json",
    )
    run = cli("compare", tmp_path / "fit.json", "--test-end", "2018-01-01", "-o", tmp_path / "score.json")
    holdout = json.loads((tmp_path / "score.json").read_text())["models"][0]["holdout"]
    print(f"\nSan Jacinto: {holdout['log_likelihood_per_event']:.4f} per event on {holdout['n_events']:,}")
    assert holdout["n_events"] == 4399 and "4,399 unseen events" in run.stdout
    assert holdout["log_likelihood_per_event"] == pytest.approx(-4.098, abs=0.001)
