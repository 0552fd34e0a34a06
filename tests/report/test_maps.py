"""Geography on maps, faults, and what all figures share."""

import io
import json
import warnings

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image
from pyproj import Geod

from etascli import InputError, progress
from etascli.geometry.region import Region
from etascli.geometry.shapes import box
from etascli.io.geojson import read_faults
from etascli.report.figures import drawing, figure_bytes, label, new_figure
from etascli.report.maps import geography
from etascli.report.maps.annotations import Annotations
from etascli.report.maps.frame import LAND, SEA, Frame, MarkerScale

ITALY, CALIFORNIA, FIJI = (6, 19, 36, 47), (-121, -114, 32, 37), (177, -178, -19.5, -15.5)


def drawn(bounds, faults=(), geographic=True, **keywords):
    frame = Frame.of(Region(box(*bounds, geographic=geographic), geographic=geographic), faults)
    figure = new_figure(5, 5)
    axes = figure.subplots()
    frame.draw(axes, 4.3, **keywords)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255

    def colour_at(x, y):
        column, row = axes.transData.transform((x, y)).astype(int)
        return tuple(pixels[row, column])

    return axes, colour_at, next((a for a in axes.artists if isinstance(a, Annotations)), None)


@pytest.mark.parametrize(
    ("bounds", "land", "water", "town"),
    [
        (ITALY, (9.0, 40.1), (11.5, 39.7), "Rome"),
        (CALIFORNIA, (-116.0, 35.2), (-115.82, 33.3), "Los Angeles"),  # the water is the Salton Sea
        (FIJI, (178.0, -17.75), (181.0, -19.2), "Labasa"),
        ((-176, -174, -22, -20.5), (-175.2, -21.19), (-175.7, -20.8), "Nuku‘alofa"),
    ],
)
def test_land_water_and_towns_are_where_they_belong(bounds, land, water, town):
    _, colour_at, annotations = drawn(bounds)
    assert colour_at(*land) == pytest.approx(to_rgb(LAND), abs=0.02)
    assert colour_at(*water) == pytest.approx(to_rgb(SEA), abs=0.02)
    assert town in annotations.named and len(annotations.named) <= 9


@pytest.mark.parametrize(
    ("name", "x", "y", "people"),
    [
        ("Antakya", 36.16, 36.2, 399_045),
        ("Pozzuoli", 14.1, 40.84, 81_231),
        ("Ridgecrest", -117.67, 35.62, 28_780),
    ],
)
def test_towns_have_their_people(name, x, y, people):
    largest = geography.towns(geography.View(x - 0.02, x + 0.02, y - 0.02, y + 0.02))[0]
    assert (largest.name, largest.population) == (name, people)


def test_land_runs_on_across_180_without_a_coast_along_it():
    view = geography.View(178, 182, 66, 68.5)
    _, colour_at, _ = drawn((178, -178, 66, 68.5))
    for longitude in (179.5, 180, 180.5):
        assert colour_at(longitude, 67.5) == pytest.approx(to_rgb(LAND), abs=0.02)
    x = geography.coast(geography.shores(view))[:, 0]
    assert not ((x[:-1] == 180) & (x[1:] == 180)).any()


@pytest.mark.parametrize("bounds", [ITALY, (-118, -117.2, 35.4, 36), (165, -170, -42, -12)])
def test_the_scale_bar_is_as_long_as_it_says(bounds):
    axes, _, annotations = drawn(bounds)
    annotations._taken = []
    bar, text = annotations._scale_bar()
    (x0, y0), (x1, y1) = axes.transData.inverted().transform(bar.get_xydata()[1:3])
    stated = float(text.get_text().split()[0].replace(",", ""))
    assert Geod(ellps="WGS84").inv(x0, y0, x1, y1)[2] / 1000 == pytest.approx(stated, rel=0.01)


def test_no_name_covers_a_place_that_must_stay_clear():
    x, y = np.meshgrid(np.linspace(11, 14.5, 40), np.linspace(41, 43, 40))
    named = drawn(ITALY, clear=np.column_stack([x.ravel(), y.ravel()]))[2].named
    assert "Milan" in named and "Rome" not in named


def test_a_planar_map_has_faults_but_no_geography():
    axes, _, annotations = drawn((0, 20, 30, 50), [np.array([[1.0, 31.0], [400.0, 45.0]])], geographic=False)
    assert annotations is None and len(axes.lines) == 1
    assert np.nanmax(axes.lines[0].get_xdata()) == 400


def test_a_fault_across_180_is_one_short_line():
    lines = read_faults(
        {"type": "LineString", "coordinates": [[179, -17, 0], [-179, -18, 0]]}, geographic=True
    )
    x = drawn(FIJI, lines)[0].lines[0].get_xdata()
    assert x[np.isfinite(x)].tolist() == [179, 181]


def test_faults_come_from_every_kind_of_line(tmp_path):
    line = [[1, 2], [3, 4], [5, 2], [1, 2]]
    shapes = {"LineString": line, "MultiLineString": [line, line], "Polygon": [line], "Point": [0, 0]}
    features = [{"type": "Feature", "geometry": {"type": k, "coordinates": v}} for k, v in shapes.items()]
    document = {"type": "FeatureCollection", "features": [*features, {"type": "Feature", "geometry": None}]}
    (tmp_path / "f.json").write_text(json.dumps(document))
    assert [found.tolist() for found in read_faults(tmp_path / "f.json", geographic=True)] == [line] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat", "not well-formed"),
        ('{"type": "LineString", "coordinates": [1, 2]}', "not well-formed"),
        ('{"type": "Point", "coordinates": [1, 2]}', "holds no line"),
        ('{"type": "LineString", "coordinates": [[500000, 4e6], [510000, 4e6]]}', "longitude, latitude"),
        ('{"type": "LineString", "coordinates": [[35, -117], [36, -118]]}', "longitude, latitude"),
    ],
)
def test_bad_faults(tmp_path, text, message):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_faults(tmp_path / "f.json", geographic=True)


def test_a_large_event_looks_large():
    scale = MarkerScale(3.0, 7.1, 4.0)
    assert scale.area(7.1) > 50 * scale.area(3.0) and scale.area(7.1) > 2.5 * scale.area(6.1)


def test_missing_characters_give_one_warning_for_all_figures():
    class Heard(progress.Listener, list):
        say = list.append

    with progress.listening(heard := Heard()), warnings.catch_warnings(), drawing():
        warnings.simplefilter("error")
        warnings.filterwarnings("always", "Glyph")
        for title in ("気温", "気温 °C", "Température"):
            figure = new_figure(2, 1)
            figure.suptitle(title)
            figure_bytes(figure, "png")
    assert len(heard) == 1 and "気温" in heard[0]
    with pytest.warns(UserWarning, match="lacks the characters 気") as caught:
        figure.suptitle("気温")
        figure_bytes(figure, "svg")
    assert len(caught) == 1


def test_a_long_title_stays_inside_a_png_that_is_fit_for_print():
    figure = new_figure(3, 3)
    long = "a_model_with_a_name_that_is_far_wider_than_the_figure, for $5"
    figure.subplots().set(title=label(long), ylabel=label(long))
    image = Image.open(io.BytesIO(figure_bytes(figure, "png")))
    assert image.size == (900, 900) and round(image.info["dpi"][0]) == 300
    pixels = np.asarray(image.convert("L"))
    assert pixels[:, [0, -1]].min() == 255 and pixels[[0, -1]].min() == 255
