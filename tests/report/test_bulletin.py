"""`forecast --report`, its maps and its shaking."""

import json
import re
from datetime import UTC

import numpy as np
import pandas as pd
import pytest
from bulletin_cases import FIT, text_of
from bulletin_cases import shaken as shaken_frames
from folders import SAMPLES
from matplotlib.backends.backend_agg import FigureCanvasAgg

import etascli
from etascli.forecasting.surfaces import Surface
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.records import replace
from etascli.report.bulletin.language import Language
from etascli.report.bulletin.words import Words
from etascli.report.forecast_map import ForecastMap
from etascli.report.maps.annotations import Annotations

QUICK = ("--simulations", 200, "--seed", 1)
TOWNS = "Name;Lat;Lon\nLong Beach;33.8;-118.19\n<i>Upland</i>;34.1;-117.65\nReno;39.5;-119.8\n"


@pytest.fixture(scope="module")
def shaken(tmp_path_factory):
    path = tmp_path_factory.mktemp("shaken") / "events.csv"
    etascli.inspect(shaken_frames(), export=path)
    return path


@pytest.fixture(scope="module")
def issued(cli, shaken):
    """The folder of one whole command's files, and the maps that it drew."""
    folder, maps, for_page = shaken.parent, [], ForecastMap.for_page
    (folder / "towns.csv").write_text(TOWNS)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("SOURCE_DATE_EPOCH", "1900000000")
        patch.setattr(ForecastMap, "for_page", lambda self, *args: maps.append(self) or for_page(self, *args))
        files = "--report page.html -o out.json --places towns.csv --shaking shaking.csv --archive archive"
        cli("forecast", FIT, "--catalog", shaken, *QUICK, *files.split())
    return folder, maps


def test_the_page_leads_with_the_chances_of_the_stricken_area(issued, shaken):
    page, (record,) = issued[0] / "page.html", issued[0].glob("archive/*.issue.json")
    text, html, asked = (
        text_of(page),
        page.read_text("utf-8"),
        {"catalog": shaken, "simulations": 200, "seed": 1},
    )
    area = json.loads(record.read_text())["area"]["domain"]["region"]
    part = etascli.forecast(FIT, "1,7,30", region=area, **asked)
    magnitude = float(re.search(r"Within \d+ km of the epicentre The chance .*? magnitude (\d)", text)[1])
    for period, horizon in zip(("24 hours", "7 days", "30 days"), part.horizons, strict=True):
        (outlook,) = (o for o in horizon.magnitudes if o.magnitude == magnitude)
        assert int(re.search(rf"Next {period} until .*? UTC (\d+)%", text)[1]) == round(
            100 * outlook.probability
        )
        bound, normal = re.search(rf"Next {period} until .*? Normally (under )?([\d.]+)%", text).groups()
        if bound:
            assert 100 * outlook.normal_probability < float(normal)
        else:
            assert float(normal) == pytest.approx(100 * outlook.normal_probability, rel=0.34)
    assert re.match(r"Forecast after the magnitude 6.2 earthquake \d+ km north", text)
    assert "Issued 17 March 2030, 17:46 UTC" in text and "after its start" in text
    order = [
        "Next 24",
        "whole region",
        "Chance of shaking",
        "Where, in",
        "The sequence so far",
        "forecast assumes",
    ]
    assert sorted(order, key=text.index) == order
    assert html.count("<img") == 4 and "<script" not in html
    assert set(re.findall(r'(?:src|href)="(data:|)', html)) == {"data:"}


def test_the_page_changes_no_number_of_the_result(cli, issued, shaken):
    alone = json.loads(
        cli("forecast", FIT, "--catalog", shaken, *QUICK, "--days", "1,7,30", "-o", "-").stdout
    )
    beside = json.loads((issued[0] / "out.json").read_text())
    assert "no chance is given for Reno" in beside["warnings"].pop() and alone == beside


def test_towns_have_their_chances_and_one_outside_has_a_note(issued):
    table, text = pd.read_csv(issued[0] / "shaking.csv"), text_of(issued[0] / "page.html", "shaking")
    assert list(table) == ["name", "days", "intensity", "probability"] and len(table) == 3 * 3 * 5
    chances = {name: rows.probability.to_numpy().reshape(3, 5) for name, rows in table.groupby("name")}
    near = chances["<i>Upland</i>"]
    assert (np.diff(near, axis=0) > 0).all() and (np.diff(near, axis=1) < 0).all()
    assert near[1, 1] > 3 * chances["Long Beach"][1, 1] and np.isnan(chances["Reno"]).all()
    assert f"<i>Upland</i> {near[1, 0]:.0%} {near[1, 1]:.0%}" in text and "Reno outside the region" in text
    assert "Allen, Wald and Worden (2012)" in text and "Local soil is not in it" in text
    week = issued[1][1].surfaces[1]
    on_map = week.values[abs(week.y - 34.1).argmin(), abs(week.x + 117.65).argmin()]
    assert on_map == pytest.approx(near[1, 1], rel=0.1)


@pytest.mark.slow
def test_runs_that_sample_their_small_events_are_not_taken_for_whole(shaken, tmp_path, monkeypatch):
    monkeypatch.setattr("etascli.forecasting.plan.Plan.whole", lambda self: 5.2)
    asked, page = {"catalog": shaken, "simulations": 50, "seed": 1}, tmp_path / "page.html"
    assert "below M 5.2" in etascli.forecast(FIT, **asked, report=page).warnings[-1]
    assert "magnitude 5.2 or more count" in text_of(page) and "magnitude 5.2 or more within" in text_of(page)
    with pytest.raises(etascli.InputError, match="only a sample"):
        etascli.forecast(FIT, **asked, catalogs=tmp_path / "runs.csv", catalogs_magnitude=4)


def drawn(mapped):
    figure = mapped.for_page(0, None, "")
    FigureCanvasAgg(figure).draw()
    return figure


def test_colours_keep_their_meaning_and_the_ring_of_an_m9_fits_its_legend(issued):
    mapped = issued[1][1]
    field, observed = mapped.surfaces[0], mapped.origin.observed
    great = replace(observed.sources, magnitude=observed.sources.magnitude + 2.9)
    origin = replace(mapped.origin, observed=replace(observed, sources=great))
    calm = replace(
        mapped, origin=origin, surfaces=[Surface(field.x, field.y, field.area, field.values / 100)]
    )
    figures = drawn(mapped), drawn(calm)
    one, other = (figure.axes[0].collections[0] for figure in figures)
    assert np.array_equal(one.levels, other.levels) and np.array_equal(
        one.get_facecolor(), other.get_facecolor()
    )
    figure, legend = figures[1], figures[1].legends[0]
    ring, name = legend.legend_handles[-1], legend.get_texts()[-1]
    (x, y), radius = (
        ring.get_offset_transform().transform(ring.get_offsets())[0],
        ring.get_sizes()[0] ** 0.5 / 2,
    )
    radius *= figure.dpi / 72
    assert name.get_text() == "M 9" and x + radius <= name.get_window_extent().x0
    assert 0 <= y - radius < y + radius <= figure.axes[0].get_tightbbox().y0
    assert next(a for a in figure.axes[0].artists if isinstance(a, Annotations)).named[0] == "<i>Upland</i>"


@pytest.mark.slow
def test_the_map_zooms_to_a_sequence_and_a_grid_file_keeps_its_own_cells(shaken, tmp_path):
    quiet, alone, beside = {}, {}, {}
    asked = {"simulations": 100, "seed": 1, "days": 1}
    etascli.forecast(FIT, **asked, on_figures=quiet.update)
    etascli.forecast(FIT, **asked, catalog=shaken, on_figures=alone.update)
    etascli.forecast(FIT, **asked, catalog=shaken, on_figures=beside.update, grid=tmp_path / "a.csv")
    etascli.forecast(FIT, **asked, catalog=shaken, grid=tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    whole, near, again = (figures["map"].axes[0] for figures in (quiet, alone, beside))
    assert near.get_xlim()[0] < -117.7 < -117.5 < near.get_xlim()[1]
    assert np.ptp(near.get_xlim()) < np.ptp(whole.get_xlim()) / 2
    assert np.array_equal(near.images[0].get_array(), again.images[0].get_array())


def test_a_report_without_places_dates_or_a_fit(cli, tmp_path):
    sequence, page = SAMPLES / "aftershock_sequence.csv", tmp_path / "page.html"
    events = etascli.read_catalog(sequence).to_frame()[["time", "magnitude"]]
    etascli.forecast(catalog=events, mc=2.5, at=1.0, days="6h", simulations=200, seed=1, report=page)
    text = text_of(page)
    assert "in the next 6 hours" in text and "no record of normal times" in text
    assert "Where, in" not in text and "Normally" not in text and "GSHHG" not in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--map-magnitude", 5), "is for a map"),
        (("--map-magnitude", 1, "--map", "m.png"), "Give a magnitude between them"),
        (("--map-magnitude", 9.5, "--report", "r.html"), "Give a magnitude between them"),
        (("--faults", "none.json", "--map", "m.png"), "not a file"),
        (("--report", FIT), "also an input"),
        (("--language", "it"), "is for the page"),
        (("--places", "towns.csv"), "is for --shaking"),
        (("--map", "m.png", "--map-magnitude", 5, "--map-intensity", 6), "Omit one"),
        (("--archive", "a", "--language", "de"), "bulletin.pot"),
        (("--archive", "a", "--language", "../it"), "not the code of a language"),
        (("--archive", "a", "--template", "none"), "agency.toml"),
        (("--archive", FIT), "cannot write files in"),
    ],
)
def test_bad_input(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    assert message in cli("forecast", FIT, *QUICK, *flags, status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("chance", "text"),
    [
        (0, "under 0.01%"),
        (0.00034, "0.03%"),
        (0.0096, "1%"),
        (0.834, "83%"),
        (0.996, "over 99%"),
        (1, "over 99%"),
    ],
)
def test_nothing_is_impossible_or_certain(chance, text):
    assert words(10**6).percent(chance) == text


def words(runs):
    return Words(Language("en"), UTC, runs, True)


def test_few_runs_claim_little():
    assert words(100).percent(0) == "under 3%"
    assert words(100).percent(1) == "over 97%"
    assert words(2000).percent(0.0014) == "under 0.2%"


def test_places_are_named_from_a_known_town():
    assert words(1).place(-117.599, 35.770) == "18 km north of Ridgecrest"
    assert "Labasa" in words(1).place(-179.9, -16.4)
    assert words(1).place(-130, -50) == "at 50°S 130°W"


@pytest.mark.parametrize(
    ("sides", "text"),
    [((-180, 180, 60, 90), "60°N to 90°N"), ((170, -175, -25, -15), "25°S to 15°S, 170°E to 175°W")],
)
def test_a_region_round_the_globe_is_named_by_its_latitudes(sides, text):
    assert words(1).extent(Region(box(*sides, geographic=True), geographic=True)) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,latitude\nA,34\n", "needs rows of name, latitude and longitude"),
        ("name,latitude,longitude\nA,34,-118\nB,,-118\n", "line 3.*lacks a name or a place"),
        ("name,latitude,longitude\nA,-118,34\n", "is not a latitude"),
    ],
)
def test_bad_places(tmp_path, text, message):
    (tmp_path / "towns.csv").write_text(text)
    with pytest.raises(etascli.InputError, match=message):
        etascli.forecast(FIT, places=tmp_path / "towns.csv", shaking=tmp_path / "s.csv")
