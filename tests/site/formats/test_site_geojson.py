import json
import math

import numpy as np
import pytest
import shapely
from site_support import SITES, box

from controller.errors import InputError
from controller.paths.frames import frame_of
from controller.site.site_file import load_site

UTM = frame_of(crs="EPSG:32632")
SQUARE = {"type": "Polygon", "coordinates": [box(0, 0, 10, 10)]}
COURTYARD = {"type": "Polygon", "coordinates": [box(0, 0, 10, 10), box(2, 2, 8, 8)]}
POINT = {"type": "Point", "coordinates": [3, 4, 120]}


@pytest.fixture
def survey(tmp_path):
    def read(*features, frame=UTM):
        listed = [{"type": "Feature", "properties": given, "geometry": geometry} for given, geometry in features]
        system = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
        (tmp_path / "a.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "crs": system, "features": listed})
        )
        return load_site(tmp_path / "a.geojson", frame)

    return read


def test_the_surveyed_depot_is_the_drawn_one():
    surveyed, drawn = load_site(SITES / "depot.geojson", frame_of("52.317,9.441")), load_site(SITES / "depot.toml")
    for ours, theirs in zip([surveyed.boundary, *surveyed.obstacles], [drawn.boundary, *drawn.obstacles], strict=True):
        assert np.allclose(ours, theirs, atol=1e-3)
    for ours, theirs in zip(surveyed.places, drawn.places, strict=True):
        assert ours.name == theirs.name
        assert np.allclose(ours.pose or ours.area, theirs.pose or theirs.area, atol=1e-3)


def test_a_heading_turns_with_the_grid():
    x, _, theta = load_site(SITES / "depot.geojson", UTM).places[1].pose
    convergence = math.radians(0.441) * math.sin(math.radians(52.317))
    assert (round(x, -4), theta) == (530_000, pytest.approx(math.pi / 2 + convergence, abs=1e-4))


def test_degrees_need_a_frame():
    with pytest.raises(InputError, match="--origin"):
        load_site(SITES / "depot.geojson")


def test_projected_coordinates_must_be_in_the_frame(survey):
    with pytest.raises(InputError, match="EPSG:32632"):
        survey(({}, SQUARE), frame=frame_of(crs="EPSG:25832"))


@pytest.mark.parametrize(
    ("feature", "area"),
    [
        ((None, COURTYARD), 64),
        (({"Kind": "Boundary"}, COURTYARD), 36),
        (({"type": "boundary"}, COURTYARD), 36),
        (({"type": "shed"}, COURTYARD), 64),
        (({"width": 0.5}, POINT), 0.25),
        (({}, {"type": "MultiLineString", "coordinates": [[[0, 0], [9.9, 0]], [[0, 5], [9.9, 5]]]}), 2),
        (({}, {"type": "GeometryCollection", "geometries": [SQUARE]}), 100),
    ],
)
def test_every_shape_blocks_its_ground(survey, feature, area):
    assert sum(shapely.Polygon(obstacle).area for obstacle in survey(feature).obstacles) == pytest.approx(area)


def test_a_point_with_a_heading_is_a_place(survey):
    (place,) = survey(({"name": 7, "heading": 180}, POINT)).places
    assert (place.name, place.pose) == ("7", pytest.approx((3, 4, -math.pi / 2)))


@pytest.mark.parametrize(
    ("feature", "cause"),
    [
        (({"kind": "obstacel"}, SQUARE), "did you mean 'obstacle'"),
        (({"kind": "boundary"}, SQUARE), "one boundary"),
        (({"clearance": 2}, SQUARE), "one clearance"),
        (({}, POINT), "needs a 'width'"),
        (({"kind": "place", "name": "a"}, POINT), "'heading' is missing"),
        (({"kind": "place", "name": "a"}, COURTYARD), "has a hole"),
        (({"kind": "obstacle"}, None), "no geometry"),
        (({}, {"type": "Circle"}), "GeoJSON does not define"),
        (({}, {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2]]]}), "crosses itself"),
        (({}, {"type": "Polygon", "coordinates": [[["0", "0"]]]}), "coordinates must be"),
    ],
)
def test_a_bad_feature_is_named(survey, feature, cause):
    with pytest.raises(InputError, match=f"feature 2: .*{cause}"):
        survey(({"name": "Boundary", "clearance": 1}, SQUARE), feature)
