import json

import numpy as np
import pytest
from pyproj import Geod

from etascli.catalog.events import Catalog
from etascli.catalog.resolution import repeat_resolution
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.io.geojson import read_region
from etascli.selection.coverage import check_coverage
from etascli.selection.select import Selection, select


def events(x, y, time=None, magnitude=None, **fields):
    time = np.arange(len(x), dtype=float) if time is None else np.array(time, float)
    magnitude = np.full(len(x), 3.0) if magnitude is None else np.array(magnitude, float)
    return Catalog(time, magnitude, np.array(x, float), np.array(y, float), **{"geographic": True} | fields)


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[*map(list, ring), list(ring[0])] for ring in rings]}


def test_earlier_and_outside_events_are_sources_and_the_end_is_exclusive():
    catalog = events(
        [10.5, 10.5, 10, 11.2, 14, 10.5, 10.5], [40.5] * 7, magnitude=[3, 3 - 1e-10, 3, 3, 3, 2.9, 3]
    )
    asked = {"mc": 3.0, "start": 1.0, "end": 6.0, "region": (10, 11, 40, 41)}

    def chosen(**changes):
        observed = select(catalog, Selection(**asked | changes))
        return observed.sources.time.tolist(), observed.targets.time.tolist()

    assert chosen() == ([0, 1, 2, 3, 4], [1, 2])
    assert chosen(end=None) == ([0, 1, 2, 3, 4, 6], [1, 2, 6])
    assert chosen(source_buffer=30.0, history_start=0.5) == ([1, 2, 3], [1, 2])
    assert chosen(source_buffer=0.0) == ([0, 1, 2], [1, 2])


def test_the_default_window_and_box_come_after_the_other_cuts():
    catalog = events(
        [0, 1, 2, 3, 4], [0, 1, 2, 3, 4], magnitude=[2, 3, 3, 3, 3], depth=np.array([1, 1, np.nan, 1, 99])
    )
    observed = select(catalog, Selection(mc=3.0, max_depth=50.0))
    assert (
        observed.window == (1, 3)
        and observed.region.shape.bounds == (1, 1, 3, 3)
        and observed.is_target.all()
    )
    assert "1 events have no depth" in observed.notes[0]


ACROSS = [(178, -20), (-177, -20), (-177, -15), (178, -15)]


@pytest.mark.parametrize(
    "region",
    [
        (178, -177, -20, -15),
        (178, 183, -20, -15),
        None,
        polygon(ACROSS),
        polygon(ACROSS[::-1]),
        {
            "type": "MultiPolygon",
            "coordinates": [
                polygon([(178, -20), (180, -20), (180, -15), (178, -15)])["coordinates"],
                polygon([(-180, -20), (-177, -20), (-177, -15), (-180, -15)])["coordinates"],
            ],
        },
    ],
)
def test_a_region_across_180_degrees(region):
    observed = select(
        events([178, 179.9, -179.9, -177], [-20, -17, -17, -15]), Selection(mc=3.0, region=region)
    )
    assert (
        observed.is_target.all()
        and not observed.region.contains(np.array([0.0, 177.0]), np.full(2, -17.0)).any()
    )
    assert np.hypot(*np.diff(observed.xy)[:, 1]) == pytest.approx(21.3, abs=0.1)
    side = np.linspace(178, 183, 500)
    area = Geod(ellps="WGS84").polygon_area_perimeter(np.r_[side, side[::-1]], [-20] * 500 + [-15] * 500)[0]
    assert observed.region.area == pytest.approx(area / 1e6, rel=2e-5)


def test_holes_and_orientation(tmp_path):
    shell, hole = [(0, 0), (4, 0), (4, 4), (2, 2), (0, 4)], [(1, 0.5), (3, 0.5), (3, 1.5), (1, 1.5)]
    for step in (1, -1):
        feature = {"type": "Feature", "geometry": polygon(shell[::step], hole)}
        (tmp_path / "r.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": [feature]}), "utf-8-sig"
        )
        region = Region(read_region(tmp_path / "r.geojson"), geographic=False)
        assert region.area == 10 and region.quadrature[2].sum() == pytest.approx(10)
        assert region.contains(np.array([2, 2, 2, 0.5]), np.array([1, 3, 0.5, 3])).tolist() == [
            False,
            False,
            True,
            True,
        ]
        assert region.covers(*region.sample(np.random.default_rng(0), 500)).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not well-formed GeoJSON"),
        ("[1]", "well-formed"),
        ('{"type": "Point", "coordinates": [0, 0]}', "no polygon"),
        (json.dumps(polygon([(0, 0), (1, 1), (1, 0), (0, 1)])), "Self-intersection"),
        (json.dumps(polygon([(30, 100), (31, 100), (31, 101)])), "longitude, latitude"),
    ],
)
def test_a_bad_polygon_is_refused(tmp_path, text, cause):
    (tmp_path / "r.geojson").write_text(text)
    with pytest.raises(InputError, match=cause):
        Region(read_region(tmp_path / "r.geojson"), geographic=True)


def test_projections_give_km_whatever_their_unit():
    catalog = events([-118, -117], [34, 35])
    for projection in ("32611", "EPSG:2229", "+proj=utm +zone=11 +units=km"):
        assert np.hypot(
            *np.diff(select(catalog, Selection(mc=3.0, projection=projection)).xy)
        ) == pytest.approx(144, abs=0.3)
    with pytest.raises(InputError, match="degrees"):
        select(catalog, Selection(mc=3.0, projection="EPSG:4326"))


def test_a_large_region_lies_on_the_sphere_unless_a_map_is_needed():
    small, large = (select(events([0, east], [-25, 25]), Selection(mc=3.0)) for east in (0.1, 55))
    assert select(events([0, 10], [40, 50]), Selection(mc=3.0)).domain.projection.startswith("+proj=laea")
    far = select(events([0, 1, 80], [0, 1, 0]), Selection(mc=3.0, region=(0, 1, 0, 1), end=9.0))
    assert all(each.domain.projection == "sphere" and not each.notes for each in (small, large, far))
    flat = select(events([0, 55], [-25, 25]), Selection(mc=3.0), flat="--wells")
    assert "distorts distances in the region by up to 5." in flat.notes[0]
    with pytest.raises(InputError, match="--wells has no meaning on a sphere"):
        select(events([-170, -60, 50, 160], [-60, 0, 10, 60]), Selection(mc=3.0), flat="--wells")
    with pytest.raises(InputError, match="one map"):
        select(events([0, 1], [0, 1]), Selection(mc=3.0, region=(-180, 180, -80, 80), projection="3857"))


def test_the_step_of_rounded_places_is_found():
    x, y = np.random.default_rng(0).normal(30, 0.05, (2, 400))
    assert repeat_resolution(events(x, y)) == 0
    assert repeat_resolution(events(x.round(2), y.round(2))) == pytest.approx(1.112)
    assert repeat_resolution(events(x.round(2), y.round(2), geographic=False)) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"time": [1, 0]}, "time order"), ({"magnitude": [3, np.nan]}, "finite"), ({"time": [0]}, "length")],
)
def test_a_malformed_catalog_from_python_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        select(events([0, 1], [0, 1], **changes), Selection(mc=3.0))


def test_a_selection_that_reaches_past_the_file_is_refused():
    x, y, excess = np.random.default_rng(0).random((3, 300))
    catalog = events(x, y, magnitude=(3 - np.log10(excess)).round(1))
    check_coverage(catalog, select(catalog, Selection(mc=2.95, start=-2.0, end=302.0)))
    for asked, flag in (
        ({"start": -50.0}, "--start is 50 days"),
        ({"end": 400.0}, "--end"),
        ({"mc": 2.9}, "Mc = 2.9"),
    ):
        with pytest.raises(InputError, match=flag):
            check_coverage(catalog, select(catalog, Selection(**{"mc": 3.0} | asked)))
