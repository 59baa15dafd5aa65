"""Surveys as people have them: which feature is what, mending, frames, KML, and formats that are only named."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from path_support import degrees_of, zipped
from site_support import MAPS, blocked, box, check_on
from support import drawbar

from controller.errors import InputError
from controller.paths.frames import frame_of
from controller.paths.option_names import naming_arguments
from controller.site.choices import site_choices
from controller.site.explaining import inside_an_obstacle
from controller.site.site_file import load_site

CASES = Path(__file__).parent / "cases"
ORIGIN = (52.0, 9.0)
YARD, SHED = box(-20, -20, 90, 50), box(20, 10, 50, 30)


def degrees(points):
    latitudes, longitudes = degrees_of(np.array(points, dtype=float) @ [1, 1j], ORIGIN)
    return np.column_stack([longitudes, latitudes]).tolist()


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [degrees([*ring, ring[0]]) for ring in rings]}


def line(*points):
    return {"type": "LineString", "coordinates": degrees(points)}


def point(x, y):
    return {"type": "Point", "coordinates": degrees([(x, y)])[0]}


def collection(*features, **members):
    listed = [{"type": "Feature", "properties": given, "geometry": geometry} for given, geometry in features]
    return json.dumps({"type": "FeatureCollection", "features": listed, **members})


@pytest.fixture
def read(tmp_path):
    def read(content, origin=ORIGIN, crs=None, **choices):
        if isinstance(content, Path):
            content = content.read_bytes()
        (file := tmp_path / "site.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_site(file, frame_of(None if crs else origin, crs), choices=site_choices(**choices))

    return read


@pytest.mark.parametrize("name", ["field.geojson", "field.kml"])
def test_a_field_is_the_boundary(read, name):
    site = read(CASES / name)
    assert shapely.Polygon(site.boundary).bounds == pytest.approx((-20, -20, 90, 50), abs=0.01)
    assert (site.obstacles, site.notes[0].startswith("boundary: feature 1")) == ((), True)


def test_of_a_map_export_only_the_warehouse_is_in_the_way(read):
    site = read(CASES / "map_export.geojson")
    assert (site.boundary, blocked(site).bounds) == (None, pytest.approx((20, 10, 50, 30), abs=0.01))
    assert "obstacles: feature 2 (building=warehouse)" in site.notes
    assert site.notes[2].startswith("ignored: feature 1 (landuse=industrial), feature 3 (highway=service), feature 4")


def test_the_user_chooses_the_features(read):
    site = read(CASES / "map_export.geojson", boundary="landuse=industrial", obstacle=[4], ignore="BUILD*")
    assert shapely.Polygon(site.boundary).area == pytest.approx(110 * 70, rel=1e-3)
    assert blocked(site).bounds == pytest.approx((34.75, 9.75, 35.25, 10.25), abs=0.01)
    with pytest.raises(InputError, match=r"--ignore shed matches nothing; it holds feature 1 \(landuse=industrial\)"):
        read(CASES / "map_export.geojson", ignore="shed")
    with naming_arguments(), pytest.raises(InputError, match="ignore='shed' matches nothing"):
        read(CASES / "map_export.geojson", ignore="shed")


@pytest.mark.parametrize(
    ("tags", "geometry", "area"),
    [
        ({"tags": {"building": "yes"}}, polygon(SHED), 600),
        ({"other_tags": '"barrier"=>"wall","width"=>"0.5 m"'}, line((0, 0), (9.5, 0)), 5),
        ({"barrier": "fence", "landuse": "industrial"}, polygon(SHED), 10),
        ({"highway": "street_lamp"}, point(1, 1), 0.25),
        ({"amenity": "shelter"}, polygon(SHED), 600),
        ({"amenity": "parking", "parking": "multi-storey"}, polygon(SHED), 600),
        ({"area:highway": "traffic_island"}, polygon(SHED), 600),
        ({"highway": "platform"}, polygon(SHED), 600),
        ({"something": "new"}, polygon(SHED), 600),
        ({"amenity": "parking", "building": None}, polygon(SHED), 0),
        ({"waterway": "drain", "tunnel": "culvert"}, line((0, 0), (9, 0)), 0),
        ({"type": "boundary", "boundary": "administrative"}, polygon(YARD), 0),
        ({"addr:housenumber": "7"}, point(1, 1), 0),
    ],
)
def test_tags_say_what_is_in_the_way(read, tags, geometry, area):
    site = read(collection(({"highway": "service"}, line((0, 0), (50, 0))), (tags, geometry)))
    assert (site.boundary, blocked(site).area) == (None, pytest.approx(area, abs=0.01))


@pytest.mark.parametrize(
    ("name", "other", "is_boundary"),
    [
        ("Yard 2", None, True),
        ("yard office", None, False),
        ("", ({}, polygon(SHED)), True),
        ("", ({"name": "gate", "heading": 90}, point(0, 0)), True),
        ("", ({}, polygon(box(90, 0, 95, 5))), False),
        ("", ({"kind": "dock", "name": "door", "heading": 90}, point(89.99, 0)), False),
        ("wheat field", ({"name": "gate", "heading": 90}, point(100, 0)), False),
    ],
)
def test_an_unlabelled_outline_is_the_boundary_only_with_cause(read, name, other, is_boundary):
    site = read(collection(({"name": name}, polygon(YARD)), *filter(None, [other])))
    assert bool(site.boundary) == is_boundary
    assert ("inside feature 1" in inside_an_obstacle(site, 0, 0)) != is_boundary


@pytest.mark.parametrize("given", [{"kind": "dock"}, {"kind": "place", "dock": True}, {"dock": "yes"}])
def test_a_point_can_be_a_dock(read, given):
    (door,) = read(collection((given | {"name": 7, "heading": 180, "gap": 0.2}, point(35, 10)))).places
    assert (door.name, door.dock, door.gap) == ("7", pytest.approx((35, 10, -math.pi / 2), abs=1e-3), 0.2)


def test_an_overshoot_is_mended_and_said(read):
    site = read(CASES / "overshoot.geojson")
    assert (len(site.obstacles), blocked(site).area) == (1, pytest.approx(600, abs=0.5))
    assert "feature 1 'shed': its outline crosses or touches itself at (20.0" in site.notes[-1]


def test_mending_frees_no_ground(read):
    spiked = [(0, 0), (10, 0), (10, 5), (30, 5), (10, 5), (10, 10), (0, 10)]
    assert blocked(read(collection(({}, polygon(spiked))))).distance(shapely.Point(29, 5)) == 0
    twisted = [(0, 0), (50, 0), (50, 50), (0, 50), (0.1, -0.1)]
    assert shapely.Polygon(read(collection(({"kind": "boundary"}, polygon(twisted)))).boundary).area < 2500


def test_lines_that_nearly_close_are_a_boundary(read):
    parts = line((0, 0), (50, 0), (50, 50)), line((0, 0.2), (0, 50), (49.9, 50))
    site = read(collection(*(({"kind": "boundary"}, part) for part in parts)))
    assert shapely.Polygon(site.boundary).area == pytest.approx(2500, abs=1)
    with pytest.raises(InputError, match="does not close"):
        read(collection(({"kind": "boundary"}, parts[0])))


def test_a_site_in_another_system_of_degrees_is_projected(read):
    site = read(CASES / "site_in_degrees.geojson", origin="52.3170,9.4410")
    assert blocked(site).bounds == pytest.approx((18, -2, 22, 2), abs=0.01)
    assert "accurate only to metres" in site.notes[-1]


@pytest.mark.parametrize(
    ("epsg", "corner", "cause"),
    [
        (4258, (9.44, 52.31), "not a projected system in metres"),
        (2263, (1e6, 2e5), "not a projected system in metres"),
        (3857, (1e6, 6.8e6), "changes lengths"),
        (32632, (9.44, 52.31), "look like latitude and longitude"),
    ],
)
def test_a_sites_system_passes_the_tests_of_a_paths(read, epsg, corner, cause):
    shape = {"type": "Polygon", "coordinates": [(np.array(SHED) * 1e-4 + corner).tolist()]}
    text = collection(({}, shape), crs={"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{epsg}"}})
    with pytest.raises(InputError, match=cause):
        read(text, crs=epsg)
    if epsg in (2263, 3857):
        with pytest.raises(InputError, match=f"EPSG:{epsg}; convert it"):
            read(text)


def coordinates(*points):
    return f"<coordinates>{' '.join(f'{a}, {b},0' for a, b in degrees(points))}</coordinates>"


KML = f"""<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Placemark><name>Untitled Polygon</name><Polygon>
<outerBoundaryIs><LinearRing>{coordinates(*YARD)}</LinearRing></outerBoundaryIs>
<innerBoundaryIs><LinearRing>{coordinates(*SHED)}</LinearRing></innerBoundaryIs></Polygon></Placemark>
<Folder><name>Walls</name><Placemark><ExtendedData><Data name="Width"><value>1</value></Data></ExtendedData>
<MultiGeometry><LineString>{coordinates((0, 40), (9, 40))}</LineString></MultiGeometry></Placemark></Folder>
<Placemark><name>Office</name><Point>{coordinates((30, 20))}</Point></Placemark>
<Placemark><name>door</name><description>kind=dock&lt;br&gt;heading=180</description>
<Point>{coordinates((35, 10))}</Point></Placemark></Document></kml>"""


@pytest.mark.parametrize("content", [KML, KML.encode("utf-16"), zipped({"doc.kml": KML})], ids=range(3))
def test_kml_gives_every_kind_of_feature(read, content):
    site = read(content)
    assert (shapely.Polygon(site.boundary).area, blocked(site).area) == pytest.approx((7700, 610), abs=0.1)
    assert site.places[0].dock == pytest.approx((35, 10, -math.pi / 2), abs=1e-3)
    assert "ignored: feature 3 'Office' (a pin)" in site.notes
    assert blocked(read(content, boundary=1, ignore="walls")).area == pytest.approx(600, abs=0.1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\0\0\x27\x0a\0\0", "a shapefile.*ogr2ogr"),
        (b"AC1032\0\0\0", "a DWG drawing.*save it as DXF"),
        (b"P5\n1 1\n255\n\0", "give its YAML file"),
        ('<osm version="0.6"/>', "OpenStreetMap.*osmium"),
        ('{"version": 0.6, "elements": []}', "OpenStreetMap's own JSON"),
        ("x,y\n1,2\n", "not valid TOML.*KML"),
        (KML.replace("<Folder>", "<NetworkLink/><Folder>"), "feature 2: it only links.*--ignore 2"),
        (KML.replace(",0 ", ",0,"), "feature 1: .*coordinates must be"),
        ("<kml/>", "no polygon, line or pin"),
    ],
    ids=range(9),
)
def test_what_is_not_read_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_command_takes_the_flags_and_prints_the_notes():
    flags = (
        "path",
        "check",
        "straight-forward",
        "--vehicle=ms2t",
        "--origin=52,9",
        "--site",
        CASES / "map_export.geojson",
    )
    assert "ignored: feature 1" in drawbar(*flags).stderr
    assert "runs into feature 3" in drawbar(*flags, "--obstacle", "highway", status=1).stdout
    assert "clearance = 9" in drawbar(*flags, "--site-clearance", "9", status=1).stdout
    assert "need --site" in drawbar(*flags[:-2], "--ignore", "1", status=2).stderr


def test_a_written_site_takes_only_the_choices_that_fit_it(read):
    assert read(f"Clearance = 1\nboundary = {json.dumps(YARD)}", site_clearance=0.1).clearance == 0.1
    with pytest.raises(InputError, match="--ignore is for surveys and drawings"):
        read("format = 1", ignore=1)
    with pytest.raises(InputError, match="look like latitude and longitude"):
        read(f"boundary = {degrees(YARD)}")


@pytest.mark.parametrize(
    ("file", "x", "name"),
    [
        ("circle.geojson", 18.07, "feature 1 'pond'"),
        ("steps.geojson", 24.95, "feature 1 (highway=steps)"),
        ("numbers.geojson", 14.95, "feature 3 'old chain'"),
    ],
)
def test_what_is_in_the_way_is_named_as_the_file_has_it(file, x, name):
    first = check_on(file, "--origin=52,9", status=1)["problems"][0]
    assert (first["x"], f"runs into {name}" in first["message"]) == (pytest.approx(x, abs=0.1), True)


@pytest.mark.parametrize(
    ("given", "radius"),
    [
        ({"radius": 8}, 8),
        ({"Radius": "8,0 m", "width": 1}, 8),
        ({"diameter": "16"}, 8),
        ({"radius (cm)": 800}, 8),
        ({"man_made": "storage_tank", "diameter": 16}, 8),
        ({"natural": "tree", "diameter": "1600"}, 0.8),
    ],
)
def test_a_point_with_a_size_covers_that_circle(read, given, radius):
    outline = blocked(read(collection((given, point(0, 0))))).exterior
    assert radius - 1e-4 < outline.distance(shapely.Point(0, 0)) < outline.bounds[2] + 1e-4 < 1.01 * radius


def test_a_size_that_is_no_length_is_refused(read):
    with pytest.raises(InputError, match="radius = 'large' must be a number"):
        read(collection(({"kind": "obstacle", "radius": "large"}, point(0, 0))))


@pytest.mark.parametrize("geometry", [None, {"type": "Polygon", "coordinates": []}])
def test_a_feature_that_lies_nowhere_is_left_out_by_name(read, geometry):
    site = read(collection(({"kind": "obstacle"}, polygon(SHED)), ({"name": "memo"}, geometry)))
    assert (len(site.obstacles), "ignored: feature 2 'memo' (no geometry)" in site.notes) == (1, True)
    with pytest.raises(InputError, match="none of its features has a geometry"):
        read(collection(({"name": "memo"}, geometry)))


@pytest.mark.parametrize("choices", [{}, {"boundary": 1}])
def test_agopengps_gives_a_field_and_what_stands_in_it(read, choices):
    site = read(MAPS / "Field.kml", **choices)
    assert shapely.Polygon(site.boundary).bounds == pytest.approx((-30, -40, 90, 40), abs=0.01)
    assert blocked(site).bounds == pytest.approx((20, 15, 30, 25), abs=0.01)


@pytest.mark.parametrize(("described", "length"), [("kind=obstacle", 9.1), ("a drive", 0)])
def test_a_track_is_an_obstacle_if_it_is_marked_so(read, described, length):
    walked = "".join(f"<gx:coord>{a} {b} 0</gx:coord>" for a, b in degrees([(0, 0), (9, 0)]))
    track = f"<description>{described}</description><gx:MultiTrack><gx:Track>{walked}</gx:Track></gx:MultiTrack>"
    site = read(f'<kml xmlns:gx="gx"><Placemark>{track}</Placemark></kml>')
    assert blocked(site).area == pytest.approx(0.1 * length, abs=1e-3)
    assert ("ignored: feature 1 (a recorded track)" in site.notes) == (not length)


def test_a_survey_past_a_limit_is_never_outlined(read, monkeypatch):
    scribble = np.random.default_rng(0).random((600, 2)) * 100
    with pytest.raises(InputError, match="crosses itself over 10,000 times"):
        read(collection(({}, line(*scribble))))
    monkeypatch.setattr("controller.site.formats.reading.MAX_CORNERS", 500)
    monkeypatch.setattr("controller.site.formats.survey._Survey", None)
    with pytest.raises(InputError, match="limit of 500 corners"):
        read(collection(({}, line(*scribble))))
    with pytest.raises(InputError, match="limit of 500 corners"):
        read(f"boundary = {scribble.tolist()} is not even parsed")
