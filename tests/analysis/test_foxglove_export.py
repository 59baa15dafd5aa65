import json
import math
import re

import jsonschema
import pytest
import shapely
from foxglove_support import by_name, exported
from recording_support import repeated, standing_at, write
from support import MS2T, SAMPLES, drawbar

from controller.paths.prepare import make_path
from controller.site.site_file import load_site

SITE = load_site(SAMPLES.parent / "site1/depot.toml")


def test_the_vehicle_stands_where_it_was_measured_even_in_utm(tmp_path, records):
    straight = records[-1]._replace(measurement=records[-1].measurement._replace(joints=[0.0, 0.0]))
    path = make_path(MS2T, [500_000, 500_000], [6_500_000, 6_500_010])
    cycles = [standing_at(r, 500_000.123, 6_500_002, math.pi / 2) for r in repeated([straight], 3)]
    topics, _ = exported(write(tmp_path / "r.mcap", cycles, path=path))
    frames = {link.child_frame_id: link for link in topics["/tf"][-1].transforms}
    places = {name: (link.translation.x, link.translation.y) for name, link in frames.items()}
    reach = sum(trailer.length + trailer.hitch_offset for trailer in MS2T.trailers)
    assert (places["ground"], frames["ground"].parent_frame_id) == ((500_000, 6_500_000), "map")
    assert (*places["trailer_2"], *places["tractor"]) == pytest.approx((0.123, 2, 0.123, 2 + reach))
    assert (frames["tractor"].rotation.z, frames["tractor"].rotation.w) == pytest.approx((0.5**0.5, 0.5**0.5))
    (vehicle,) = topics["/scene/vehicle"]
    assert all(entity.frame_locked and entity.frame_id in frames for entity in vehicle.entities)
    cube = by_name(vehicle)["tractor"].cubes[0]
    assert (cube.pose.position.x + cube.size.x / 2, cube.size.y) == pytest.approx((MS2T.body.front, MS2T.body.width))
    assert by_name(topics["/scene/path"][0])["path"].lines[0].points[-1].y == pytest.approx(10)


def test_the_site_and_each_change_of_path_are_there(tmp_path, records):
    asked = {30: "correct", 60: "load"}
    cycles = [r._replace(requests=[{"do": asked[r.cycle]}]) if r.cycle in asked else r for r in records]
    loads = [make_path(MS2T, [0, end], [0, 0]) for end in (5, 7)]
    first = make_path(MS2T, [0, 9], [0, 0])
    topics, _ = exported(write(tmp_path / "r.mcap", cycles, path=first, loads=loads, site=SITE.source))
    ends = [[round(line.points[-1].x) for e in update.entities for line in e.lines] for update in topics["/scene/path"]]
    assert ends == [[9], [9, 5], [7]]
    site = by_name(topics["/scene/site"][0])
    corners = [(point.x, point.y) for point in site["obstacles"].triangles[1].points]  # of one that is not convex
    covered = shapely.union_all([shapely.Polygon(corners[i : i + 3]) for i in range(0, len(corners), 3)])
    assert covered.equals(shapely.Polygon(SITE.obstacles[1]))
    assert (site["place bay 7"].texts[0].text, site["place bay 7"].arrows[0].pose.position.x) == ("bay 7", 40)
    assert len(site["boundary"].lines[0].points) == len(site["place slot"].lines[0].points) == 4


def test_the_layout_names_only_what_an_export_holds(tmp_path, records):
    (tmp_path / "old.mcap").write_bytes((SAMPLES / "recording.mcap").read_bytes())
    topics, schema = exported(tmp_path / "old.mcap", "--layout", tmp_path / "layout.json")
    cycle, layout = topics["/drawbar/cycle"][100], json.loads((tmp_path / "layout.json").read_text())
    jsonschema.validate(cycle, schema)
    assert len(topics["/drawbar/cycle"]) == 255 and any("arrived" in line.message for line in topics["/log"])
    panels = layout["configById"]
    assert set(re.findall(r"\w+!\w+", json.dumps(layout["layout"]))) == set(panels)
    assert {*panels["3D!yard"]["topics"], panels["RosOut!log"]["topicToRender"]} <= {*topics, "/scene/site"}
    assert panels["3D!yard"]["followTf"] in [link.child_frame_id for link in topics["/tf"][100].transforms]
    for series in (series for panel in panels.values() for series in panel.get("paths", ())):
        value = cycle
        for key in re.findall(r"\w+", series["value"].removeprefix("/drawbar/cycle.")):
            value = value[int(key) if key.isdigit() else key]
        assert isinstance(value, float | str)


def test_a_cut_recording_with_nan_in_it_exports(tmp_path, records):
    file = write(tmp_path / "r.mcap", [standing_at(r, math.nan, 0) if r.cycle == 20 else r for r in records])
    file.write_bytes(file.read_bytes()[:-10_000])
    topics, _ = exported(file)
    assert (len(topics["/tf"][20].transforms), topics["/drawbar/cycle"][20]["measurement"]["pose"][0]) == (1, None)
    assert "cut off" in drawbar("export", file, "--out", tmp_path / "out.mcap").stdout


def test_bad_input_loses_nothing(tmp_path, file):
    (out := tmp_path / "out.mcap").write_text("mine")
    assert "would be lost" in drawbar("export", file, "--out", file, status=2).stderr
    assert "would be lost" in drawbar("export", file, "--out", out, "--layout", file, status=2).stderr
    assert "not a drawbar recording" in drawbar("export", SAMPLES / "path.csv", "--out", out, status=2).stderr
    data = file.read_bytes()
    file.write_bytes(data[: data.index(b"zstd")])
    assert "holds no cycles" in drawbar("export", file, "--out", out, status=2).stderr
    assert (out.read_text(), len(list(tmp_path.iterdir()))) == ("mine", 2)
