"""Copying the printed lines into the vehicle file moves no part of any body."""

import json

import pytest
from identify_support import SEMITRAILER, columns_of, scripted, write_log
from support import drawbar, make_vehicle

from controller.analysis.identify.finding import Finding
from controller.analysis.identify.geometry import geometry_of
from controller.files.toml_file import tomllib
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle

OUTLINE = {"front_overhang": 1.2, "rear_overhang": 4.3}
DOUBLE = make_vehicle((0, 6.0, False), (1.5, 5.0, False), tractor=SEMITRAILER.source["tractor"])


def outline(vehicle):
    """Of each trailer's hitch, nose and tail, behind the tractor's rear axle with the train straight."""
    axle, places = 0.0, []
    for trailer in vehicle.trailers:
        hitch = axle + trailer.hitch_offset
        axle = hitch + trailer.length
        places += [hitch, axle - trailer.body.front, axle + trailer.body.rear]
    return places


def vehicle_file(file, *trailers):
    tables = [("[tractor]", SEMITRAILER.source["tractor"])]
    tables += [("[[trailer]]", {"hitch_offset": 0, "max_joint_angle": 1} | keys) for keys in trailers]
    file.write_text(
        "".join(f"{title}\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items()) for title, keys in tables)
    )
    return file


def copied(vehicle, text):
    lines, source = tomllib.loads(text), vehicle.source
    trailers = [old | new for old, new in zip(source["trailer"], lines["trailer"], strict=True)]
    return parse_vehicle(
        source | lines | {"tractor": source["tractor"] | lines["tractor"], "trailer": trailers}, "copy"
    )


def before_and_after(tmp_path, true_vehicle, trailers, axle):
    drive, _ = scripted(true_vehicle, tractor_pose=axle == "tractor")
    log, file = write_log(tmp_path / "log.csv", columns_of(drive)), vehicle_file(tmp_path / "v.toml", *trailers)
    text = drawbar("identify", log, "--vehicle", file, "--axle", axle).stdout
    return load_vehicle(file), copied(load_vehicle(file), text), " ".join(text.replace("#", "").split())


@pytest.mark.parametrize("length", [7.59, 8.6])
def test_the_axle_moves_under_the_body(tmp_path, length):
    before, after, text = before_and_after(tmp_path, SEMITRAILER, [{"length": length} | OUTLINE], "tractor")
    assert after.trailers[0].length == pytest.approx(8.1, abs=0.1)
    assert outline(after) == pytest.approx(outline(before), abs=1e-6)
    assert f"The tail stays {length + 4.3:g} m behind the hitch" in text


def test_a_trailer_that_tows_another_keeps_its_hitch(tmp_path):
    told = [{"length": 5.6} | OUTLINE, {"hitch_offset": 1.9, "length": 5.0} | OUTLINE]
    before, after, _ = before_and_after(tmp_path, DOUBLE, told, "trailer")
    assert (after.trailers[0].length, after.trailers[1].hitch_offset) == pytest.approx((6.0, 1.5), abs=0.1)
    assert after.trailers[1].length == pytest.approx(5.0, abs=0.1)
    assert outline(after) == pytest.approx(outline(before), abs=1e-6)


def test_a_towing_trailer_whose_body_is_longer_than_its_file_is_to_be_measured_again(tmp_path):
    told = [{"length": 5.2} | OUTLINE, {"hitch_offset": 1.5, "length": 5.0} | OUTLINE]
    before, after, text = before_and_after(tmp_path, DOUBLE, told, "tractor")
    assert after.source["trailer"] == before.source["trailer"]
    assert "The next hitch is not where the file has it" in text


def test_the_axle_whose_pose_is_reported_does_not_move(tmp_path):
    before, after, text = before_and_after(tmp_path, SEMITRAILER, [{"length": 7.59} | OUTLINE], "trailer")
    assert after.source["trailer"] == before.source["trailer"]
    assert "The tail is reckoned from this axle's pose" in text and "it turns as 8." in text


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({}, "first measure front_overhang and rear_overhang"),
        ({"rear_overhang": 4.3}, "first measure front_overhang,"),
        (OUTLINE | {"rear_overhang": 0.3}, "would not be under the body"),
    ],
)
def test_a_length_that_would_move_the_body_is_only_a_comment(tmp_path, keys, reason):
    vehicle = load_vehicle(vehicle_file(tmp_path / "v.toml", {"length": 7.59} | keys))
    geometry = geometry_of(vehicle, 0, Finding(7.897, 0.1))
    assert geometry.keys == {} and reason in geometry.note


def test_a_length_that_the_drive_confirms_stands_and_no_guess_is_printed(tmp_path):
    vehicle = load_vehicle(vehicle_file(tmp_path / "v.toml", {"length": 8.0}))
    assert geometry_of(vehicle, 0, Finding(8.05, 0.1)).keys == {"length": 8.0}
