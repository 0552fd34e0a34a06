"""Invented rows in the layouts that agencies export."""

import pytest

from etascli.catalog.clock import format_times
from etascli.io.catalogs.reader import read_catalog
from etascli.io.geojson import read_region
from etascli.io.options import ReadOptions

JMA = """地震の発生日,地震の発生時刻,震央地名,緯度,経度,深さ,Ｍ,最大震度
2020/03/14,14:46:18.1,沖,38°06.0′N,142°51.0′E,24 km,4.0,震度１
"""
NCEDC = """Date       Time             Lat       Lon  Depth   Mag Magt  Nst Gap  Clo  RMS  SRC   Event ID
----------------------------------------------------------------------------------------------
2020/03/14 00:04:15.19  37.0362 -121.8798  17.21  3.90   Mw   80  89    1 0.08 NCSN     216859
2020/03/15 00:07:15.29  37.1362 -121.9798   7.21  2.70   ML   10  89    1 0.08 NCSN   10090521
"""


@pytest.fixture
def save(tmp_path):
    def run(text):
        (tmp_path / "export.txt").write_text(text, encoding="utf-8")
        return tmp_path / "export.txt"

    return run


def test_a_name_that_means_local_time_gets_a_warning_until_the_zone_is_given(save):
    assert "usually local time" in "".join(read_catalog(save(JMA)).notes)
    catalog = read_catalog(save(JMA), ReadOptions(timezone="Asia/Tokyo"))
    assert not catalog.notes
    assert format_times(catalog.time, True).tolist() == ["2020-03-14T05:46:18.100000Z"]


def test_event_id_is_one_name_among_spaces(save):
    catalog = read_catalog(save(NCEDC))
    assert not catalog.notes
    assert catalog.columns["Event ID"].tolist() == [216859, 10090521]


def test_long_codes_are_exported_as_written_and_large_amounts_stay_numbers(save, cli):
    path = save(
        "time,mag,code,moment\n2020-03-14T01:17:32,3,20200314011732,39000000000000\n"
        "2020-03-15T01:17:32,2,20200315011732,1200000000000\n"
    )
    assert ",20200314011732," in cli("inspect", path, "--export", "-").stdout
    assert read_catalog(path).columns["moment"].tolist() == [3.9e13, 1.2e12]


def test_the_choice_among_magnitudes_is_stated_apart_from_their_list(save):
    notes = read_catalog(save("time,ML,Mw\n2020-03-14T01:17:32,3.1,3.3\n")).notes
    assert "several magnitudes (ML, Mw), and Mw was used" in notes[0]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_region_is_read_whatever_the_encoding_of_its_names(tmp_path, encoding):
    ring = [[0, 0], [2, 0], [1, 3], [0, 0]]
    text = f'{{"name": "Región", "type": "Polygon", "coordinates": [{ring}]}}'
    (tmp_path / "region.json").write_text(text, encoding=encoding)
    assert read_region(tmp_path / "region.json")["coordinates"] == [[ring]]
