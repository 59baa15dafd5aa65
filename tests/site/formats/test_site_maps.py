"""Occupancy grids, ROS maps and DXF drawings."""

import json
import math

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from PIL import Image
from site_support import MAPS, blocked, box, check_on
from support import drawbar

from controller.cli.sites import site as site_command
from controller.errors import InputError
from controller.site.choices import site_choices
from controller.site.occupancy import site_of_grid
from controller.site.site_file import load_site, parse_site


def load(file, **choices):
    return load_site(file, choices=site_choices(**choices))


@pytest.mark.parametrize("resolution", [0.05, 0.5])
@pytest.mark.parametrize("share", [0.05, 0.4, 0.6])
def test_every_blocked_cell_is_covered(share, resolution):
    random = np.random.default_rng(1)
    cells = np.where(random.random((30, 40)) < share, random.choice([100, -1], (30, 40)), 0)
    site = site_of_grid(cells, resolution, (5e5, 6e6, 0.3))
    rows, columns = np.nonzero(cells)
    for within in (0.01 + 0.01j, 0.99 + 0.01j, 0.01 + 0.99j, 0.99 + 0.99j):
        points = 5e5 + 6e6j + (columns + 1j * rows + within) * resolution * np.exp(0.3j)
        assert shapely.intersects_xy(blocked(site), points.real, points.imag).all()
    assert parse_site(json.loads(json.dumps(site.source)), "recording") == site


def test_a_round_room_keeps_its_room_in_few_corners():
    y, x = (np.mgrid[:400, :400] + 0.5) * 0.05
    cells = np.where(np.hypot(x - 10, y - 10) > 9, 100, 0)
    site, stairs = site_of_grid(cells, 0.05), site_of_grid(cells, 1.0)
    assert 9 - 3 * 0.05 < blocked(site).distance(shapely.Point(10, 10)) < 9
    assert sum(map(len, site.obstacles)) < sum(map(len, stairs.obstacles)) / 5


def test_unknown_ground_is_blocked_unless_it_is_said_to_be_free():
    cells = np.zeros((10, 10))
    cells[2, 3], cells[5, 5] = 100, -1
    site, free = site_of_grid(cells, 1.0), site_of_grid(cells, 1.0, unknown_is_free=True)
    assert (shapely.Polygon(site.boundary).bounds, blocked(site).area) == ((0, 0, 10, 10), 2)
    assert (free.boundary, blocked(free).bounds) == (None, (3, 2, 4, 3))
    assert site_of_grid(0 * cells, 1.0).obstacles == ()


GREYS = np.full((40, 60), 254, dtype=np.uint8)
GREYS[:10, :20], GREYS[30:, 50:] = 0, 205  # occupied at the top left, and unknown at the bottom right
RAW = np.select([GREYS == 0, GREYS == 205], [100, 255], 0).astype(np.uint8)
CLEAR = np.dstack([np.where(GREYS == 0, 0, 255)] * 3 + [np.where(GREYS == 205, 0, 255)]).astype(np.uint8)


def ros_map(folder, pixels=GREYS, name="map.pgm", **keys):
    Image.fromarray(pixels).save(folder / name)
    keys = {"image": name, "resolution": 0.5, "origin": [-10, 5, 0], "negate": 0, "free_thresh": 0.196} | keys
    (folder / "map.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return folder / "map.yaml"


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"name": "map.png", "image": "/home/robot/maps/map.png"},
        {"free_thresh": 0.25, "mode": "trinary"},
        {"pixels": 255 - GREYS, "negate": "true"},
        {"pixels": GREYS.astype(np.uint16) * 257},
        {"pixels": RAW, "mode": "raw"},
        {"pixels": CLEAR, "name": "map.png", "mode": "scale"},
    ],
)
def test_a_ros_map_lies_where_its_origin_says(tmp_path, given):
    file = ros_map(tmp_path, **given)
    site = load(file)
    assert shapely.Polygon(site.boundary).bounds == (-10, 5, 20, 25)
    assert blocked(site).equals(shapely.box(-10, 20, 0, 25) | shapely.box(15, 5, 20, 10))
    assert blocked(load(file, ignore="unknown")).equals(shapely.box(-10, 20, 0, 25))


def test_a_ros_map_turns_about_its_origin(tmp_path):
    site = load(ros_map(tmp_path, origin=[0, 0, math.pi / 2]), ignore="unknown")
    assert blocked(site).bounds == pytest.approx((-20, 0, -15, 10))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"image": "lost.pgm"}, "lost.pgm, does not exist"),
        ({"image": "map.yaml"}, "not a PGM, PNG"),
        ({"resolution": "0,05"}, "resolution = '0,05' must be a number"),
        ({"origin": [0, 0]}, "origin must be a list of 3"),
        ({"origin": [0, 0, 90]}, "not degrees"),
        ({"free_thresh": 0.9}, "above occupied_thresh"),
        ({"pixels": 0 * GREYS}, "no free cell"),
    ],
)
def test_a_bad_ros_map_is_refused(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        load(ros_map(tmp_path, **given))


def test_a_picture_that_is_cut_short_is_refused(tmp_path):
    file = ros_map(tmp_path)
    (tmp_path / "map.pgm").write_bytes((tmp_path / "map.pgm").read_bytes()[:1000])
    with pytest.raises(InputError, match=r"map\.pgm: this picture cannot be read"):
        load(file)


def test_a_converted_map_is_the_same_site_and_takes_places(tmp_path):
    file, out = ros_map(tmp_path), tmp_path / "yard.toml"
    assert CliRunner().invoke(site_command, ["convert", str(file), "--out", str(out)]).exit_code == 0
    assert load_site(out) == load(file)
    out.write_text(out.read_text() + '[[place]]\nname = "door"\ndock = [0, 22, 0]\n')
    assert (
        "obstacles: 2; clearance: 0.25 m; places: door" in CliRunner().invoke(site_command, ["check", str(out)]).stdout
    )


@pytest.fixture
def drawing():
    """In millimetres."""
    drawing = pytest.importorskip("ezdxf").new(units=4)
    space, corners = drawing.modelspace(), np.array(box(0, 0, 80_000, 45_000))
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        space.add_line(start.tolist(), end.tolist(), {"layer": "Boundary"})
    space.add_lwpolyline(box(10_000, 10_000, 20_000, 15_000), close=True, dxfattribs={"layer": "Sheds"})
    space.add_circle((-40_000, 30_000), 2000, {"extrusion": (0, 0, -1)})  # mirrored, so it lies at +40 m
    drawing.blocks.new("skip").add_lwpolyline(box(0, 0, 2000, 1000), close=True)
    space.add_blockref("skip", (60_000, 10_000), {"rotation": 90, "xscale": 2}).grid((1, 2), (0, 10_000))
    space.add_lwpolyline([(0, 40_000), (9000, 40_000)], dxfattribs={"const_width": 1000})
    drawing.layers.add("Old").off()
    space.add_line((0, 0), (80_000, 45_000), {"layer": "Old"})
    space.add_text("North yard", dxfattribs={"layer": "Boundary"})
    space.add_text("door 1", rotation=90, dxfattribs={"layer": "docks", "insert": (15_000, 15_000)})
    return drawing


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_drawing_is_read_in_its_unit(tmp_path, drawing, form):
    drawing.saveas(file := tmp_path / "yard.dxf", fmt=form)
    site = load(file)
    assert shapely.Polygon(site.boundary).equals(shapely.box(0, 0, 80, 45))
    expected = [(10, 10, 20, 15), (38, 28, 42, 32), (59, 10, 60, 14), (59, 20, 60, 24), (-0.5, 39.5, 9.5, 40.5)]
    assert shapely.bounds([shapely.Polygon(each) for each in site.obstacles]) == pytest.approx(np.array(expected))
    assert (site.places[0].name, site.places[0].dock) == ("door 1", pytest.approx((15, 15, math.pi / 2)))
    assert "(not shown, layer 'Old')" in "".join(site.notes)
    assert len(load(file, ignore=["sheds", "skip"], obstacle="Old").obstacles) == 3


def test_a_drawing_in_doubt_is_refused(tmp_path, drawing):
    file = tmp_path / "yard.dxf"
    for units, cause in ((0, "does not state its unit"), (6, "80,000 by 45,000 m; pass --site-unit")):
        drawing.units = units
        drawing.saveas(file)
        with pytest.raises(InputError, match=cause):
            load(file)
    assert len(load(file, site_unit="mm").obstacles) == 5
    drawing.modelspace().add_blockref("missing", (0, 0))
    drawing.saveas(file)
    with pytest.raises(InputError, match=r"feature 12: .*block that is missing.*--ignore 12"):
        load(file, site_unit="mm")
    file.write_text(file.read_text().partition("LWPOLYLINE")[0])
    with pytest.raises(InputError, match="not a valid DXF"):
        load(file, site_unit="mm")


def test_a_turned_map_says_that_nav2_does_not_turn_it():
    assert check_on("yaw.yaml")["min_clearance"] == pytest.approx(2.4, abs=0.05)
    assert "turned by the origin's yaw, 0.18 rad. Nav2" in load(MAPS / "yaw.yaml").notes[0]


def test_a_yaw_that_is_no_number_is_none():
    assert "runs into blocked ground on the map" in check_on("nan_yaw.yaml", status=1)["problems"][0]["message"]
    assert "yaw is not a number" in load(MAPS / "nan_yaw.yaml").notes[0]


def test_a_resolution_in_32_bits_is_smoothed_alike():
    cells = 100 * np.tri(100)
    counts = [sum(map(len, site_of_grid(cells, side).obstacles)) for side in (0.1, float(np.float32(0.1)))]
    assert counts[0] == counts[1] < 10


def test_speckles_past_the_limit_are_never_outlined(monkeypatch):
    monkeypatch.setattr("controller.site.formats.grid._runs", None)
    with pytest.raises(InputError, match="past the limit of 400,000"):
        site_of_grid(100 * (np.random.default_rng(0).random((900, 900)) < 0.5), 0.05)


@pytest.mark.parametrize(("y", "status"), [(0.3, 0), (0.0, 1)])
def test_a_door_on_a_scanned_wall_is_reached_and_one_inside_it_is_not(tmp_path, y, status):
    hall, plan = tmp_path / "hall.toml", tmp_path / "plan.csv"
    drawbar("site", "convert", MAPS / "scanned_wall.yaml", "--out", hall)
    hall.write_text(hall.read_text() + (MAPS / "door.txt").read_text().replace("0.3", str(y)))
    ends = ("--from=6,6,1.5708", "--to=door", "--out", plan, "--json")
    result = drawbar("plan", "--vehicle", MAPS / "tug.toml", "--site", hall, *ends, status=status)
    if status:
        assert "trailer 1 runs into blocked ground on the map" in result["detail"]
        assert "the face of 'door' is blocked by" in drawbar("site", "check", hall).stdout
    else:
        wall, overhang, gap, cell = 0.3, 0.3, 0.05, 0.05
        assert 0 <= np.loadtxt(plan, delimiter=",", skiprows=1)[-1, 1] - overhang - wall - gap <= cell


@pytest.mark.parametrize("slant", [0.03, 0.4, math.pi / 4])
def test_a_door_moves_onto_a_slanting_wall_and_no_further(slant):
    y, x = (np.mgrid[:200, :200] + 0.5) * 0.05 - 5
    outwards = np.exp(1j * (slant + math.pi / 2))
    behind = ((x + 1j * y) / outwards).real < 0
    pillar = abs(x + 1j * y - 1.8j * outwards) < 0.5
    grid = site_of_grid(100 * (behind | pillar), 0.05, (-5, -5, 0))
    site = parse_site(grid.source | {"place": [{"name": "door", "dock": [0, 0, slant + math.pi / 2]}]}, "test")
    face = complex(*site.places[0].dock[:2])
    assert 0 < (face / outwards).real < 0.1
    assert blocked(site).distance(shapely.Point((ahead := face + 0.002 * outwards).real, ahead.imag)) > 0
    assert parse_site(site.source, "again") == site
