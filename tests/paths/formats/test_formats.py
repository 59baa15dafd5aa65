import gzip
import json
import subprocess
import sys

import numpy as np
import path_support as files
import pytest
import yaml
from path_support import HEADINGS, ORIGIN, POINTS, csv_text, prepared, track_of
from support import ROOT, drawbar

from controller.errors import InputError

METRIC, GEODETIC = files.metric_files(), files.geodetic_files()
PLACES = list(zip(*(degrees.tolist() for degrees in files.degrees_of(POINTS)), strict=True))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return track_of(prepared(tmp_path_factory.mktemp("clean"), METRIC["csv"]).drivable())


def distance(path, clean):
    track = track_of(path)
    return np.abs(np.interp(np.linspace(0, 1, len(clean)), np.linspace(0, 1, len(track)), track) - clean).max()


@pytest.mark.parametrize("name", METRIC | GEODETIC)
def test_the_same_drive_gives_the_same_path_in_each_format(tmp_path, clean, name):
    path = prepared(tmp_path, (METRIC | GEODETIC)[name], origin=ORIGIN if name in GEODETIC else None).drivable()
    assert ([leg.direction for leg in path.legs], distance(path, clean) < 0.005) == ([1], True)


@pytest.mark.parametrize("origin", [(61.2, 24.9), (44.1, -100.3), (-35.3, 147.4), (-16.8, 179.9987)])
@pytest.mark.parametrize("name", ["compass", "nmea", "gpx track"])
def test_places_lie_in_any_hemisphere_and_across_the_date_line(tmp_path, origin, name):
    points = prepared(tmp_path, files.geodetic_files(origin)[name], origin=origin).points
    assert np.abs(points @ [1, 1j] - POINTS).max() < 0.001


@pytest.mark.parametrize("name", GEODETIC)
def test_the_frame_is_never_guessed(tmp_path, name):
    with pytest.raises(InputError, match=r"holds latitude and longitude.*--origin.*--crs"):
        prepared(tmp_path, GEODETIC[name])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["kml", "gpx track", "geojson", "nmea", "ros path", "agopengps"])
def test_a_format_is_read_however_it_was_saved(tmp_path, clean, name, encoding):
    text = "\n" + (METRIC | GEODETIC)[name].replace("Way", "Vägen").replace("\n", "\r\n")
    assert distance(prepared(tmp_path, text.encode(encoding), origin=ORIGIN).drivable(), clean) < 0.005


@pytest.mark.parametrize(
    "content",
    [
        files.rostopic(POINTS, HEADINGS + np.pi),
        yaml.safe_dump({"poses": files.ros_poses(POINTS, HEADINGS - np.pi)}),
        json.dumps({"Gear": "R", "x": POINTS.real.tolist(), "y": POINTS.imag.tolist()}),
        files.nmea(PLACES, "GGA", "HDT"),
    ],
    ids=["rostopic", "ros path", "json", "nmea"],
)
def test_a_format_that_can_tell_reverse_does(tmp_path, content):
    assert [leg.direction for leg in prepared(tmp_path, content, origin=ORIGIN).drivable().legs] == [-1]


def test_orientations_left_at_their_default_are_no_heading(tmp_path, clean):
    result = prepared(tmp_path, yaml.safe_dump({"poses": files.ros_poses(POINTS, 0 * HEADINGS)}))
    assert (distance(result.drivable(), clean) < 0.005, "left at their default" in result.notes[0]) == (True, True)


SEVERAL = {
    "gpx": files.gpx(
        f"<trk><name>Out</name><trkseg>{files.gpx_points('trkpt', PLACES)}</trkseg></trk>",
        f"<rte><name>Short cut</name>{files.gpx_points('rtept', PLACES[:21])}</rte>",
    ),
    "kml": files.kml(**{"Out": files.kml_line(PLACES), "Short cut": files.kml_line(PLACES[:21])}),
    "geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [files.feature("Out", PLACES), files.feature("Short cut", PLACES[:21])],
        }
    ),
    "agopengps": files.track_lines(**{"Out": (POINTS, HEADINGS), "Short cut": (POINTS[:21], HEADINGS[:21])}),
    "json": json.dumps({"Out": [[0, 0], [40, 0]], "Short cut": [{"x": 0, "y": 0}, {"x": 20, "y": 0}]}),
    "xlsx": files.workbook(**{"Out": [["x", "y"], [0, 0], [40, 0]], "Short cut": [["x", "y"], [0, 0], [20, 0]]}),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_several_paths_are_listed_and_one_is_chosen(tmp_path, name):
    for track in (None, "Home"):
        with pytest.raises(InputError, match=r"--track.*1 'Out', 2 'Short cut'"):
            prepared(tmp_path, SEVERAL[name], origin=ORIGIN, track=track)
    lengths = [prepared(tmp_path, SEVERAL[name], origin=ORIGIN, track=t).path.length for t in ("1", "short cut")]
    assert lengths == pytest.approx([40, 20], abs=0.02)


def test_an_ab_line_runs_from_a_to_b(tmp_path):
    track = track_of(prepared(tmp_path, files.track_lines(AB=([], []))).drivable())
    assert track[[0, -1]] == pytest.approx([0, 30 + 40j], abs=1e-3)


def test_damaged_and_fixless_sentences_are_skipped_and_said(tmp_path, clean):
    lines = GEODETIC["nmea gga"].split()
    lines[9] = lines[9].replace(",S,", ",N,")
    lines[19] = lines[19][:30]
    lines[29] = files.sentence(lines[29][1:-3].replace(",4,14,", ",0,00,").replace(",W,", ",E,"))
    result = prepared(tmp_path, b"\xb5\x62\1\0" + "\n".join(lines).encode(), origin=ORIGIN)
    assert distance(result.drivable(), clean) < 0.005
    assert [note.partition(": ")[2] for note in result.notes[:2]] == ["line 10, 20", "line 30"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"#ROSBAG V2.0\n\0", "ROS 1 bag.*rostopic echo"),
        (b"\0\0\x27\x0a" + bytes(96), "shapefile.*ogr2ogr"),
        (b"\xd0\xcf\x11\xe0\0", r"\.xls.*save it as"),
        (gzip.compress(b"x,y\n"), "gzip.*gunzip"),
        (files.zipped({"a.csv": "x,y"}), "zip archive.*unpack it"),
        ("<ISO11783_TaskData><PFD/></ISO11783_TaskData>", "ISOXML.*export"),
        (files.gpx('<wpt lat="1" lon="2"/>'), "no track or route"),
        (files.gpx("<trk>", *[f"<trkseg>{files.gpx_points('trkpt', PLACES)}</trkseg>"] * 2, "</trk>"), "segment 2"),
        (GEODETIC["kml"][:-40], "not valid XML"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [0, 1]]]}', "no LineString"),
        ('{"type": "LineString", "crs": {"name": "EPSG:3006"}, "coordinates": []}', "not WGS 84"),
        ('{"x": [0, 1, 2], "y": [0, 1]}', "'x' has 3, 'y' has 2"),
        ('{"x": [0, 9], "y": [0, 0], "x": [5, 9]}', "'x' is given twice"),
        ('[{"x": 0, "y": 0}, {"x": 1, "y": null}]', "point 2, column 'y': the value is missing"),
        (yaml.safe_dump({"poses": [*files.ros_poses(POINTS, HEADINGS), "..."]}), "truncated.*--full-length"),
        ("poses: !!python/object/apply:os.getcwd []\nname: x\n", "no list of points"),
        (
            files.rostopic(POINTS, HEADINGS).replace("orientation.w", "orientation.y,field.pose.orientation.w"),
            "missing",
        ),
        (csv_text(x=[0, 9], y=[0, 9], qz=[0.3, 0.3], qw=[0.3, 0.3]), "line 2: the quaternion's length"),
        (METRIC["agopengps"][:-200], "cut short"),
        (files.sentence("GPRMC,120000.00,V,,,,,,,020326,,,N"), "no GGA, RMC, GLL or GNS with a fix"),
        ("lat,lon\n5219.1278,926.7239\n5219.1283,926.7255", "line 2: .* no latitude and longitude"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "binary",
)
def test_what_cannot_be_read_is_named_with_the_way_out(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"route.dat.*{cause}"):
        prepared(tmp_path, content, origin=ORIGIN)


def test_a_plain_table_loads_no_library_of_another_format():
    program = (
        "import sys, controller.cli.main, controller.service.process; from controller import load_path, load_vehicle;"
        "load_path('examples/lane_change.csv', load_vehicle('ms2t'), origin='50,9');"
        "print(sorted({'pyproj', 'gpxpy', 'pynmea2', 'openpyxl', 'yaml', 'defusedxml'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).strip() == "[]"


def test_a_name_in_a_legacy_code_page_is_drawn(tmp_path):
    (file := tmp_path / "g\udce5rd.csv").write_text(METRIC["csv"])
    result = drawbar("path", "check", file, "--vehicle=semitrailer", "--out", tmp_path / "swept.png")
    assert ("g\N{REPLACEMENT CHARACTER}rd.csv" in result.stdout, (tmp_path / "swept.png").read_bytes()[:4]) == (
        True,
        b"\x89PNG",
    )
