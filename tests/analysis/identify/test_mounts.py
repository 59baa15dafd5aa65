"""The mounts of sensors, from a vehicle that a person backs up to a door while the controller records."""

import functools
import math

import pytest
from door_support import RANGING, at_door
from identify_support import assert_found, scripted
from support import drawbar

from controller import Controller, Range, Sighting
from controller.analysis.identify.identification import identify
from controller.analysis.identify.mounts import identify_mounts
from controller.analysis.identify.output import as_toml
from controller.analysis.identify.recorded_drive import read_recording
from controller.files.toml_file import tomllib
from controller.vehicle.train import without_last_trailer
from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.messages import Command, Flag, Mode
from hil_tests.emulator.imperfections import Imperfections

WAY = 17
CROOKED = {"mount_x": 0.35, "mount_y": -0.4, "mount_heading": -0.06, "range_offset": 0.15}


@functools.cache
def by_hand(truly_beside=0.0, seed=0, **flaws):
    setup = at_door(WAY, Imperfections(0.02, 0.003, sighting_range=18, **flaws), truly_beside, seed=seed)
    rig, cycles = setup.rig(), []
    rig.obey(Command(Mode.DRIVE, -0.8, [0.0]))
    while rig.time < WAY / 0.8:
        rig.advance(rig.time + 0.1)
        cycles.append((rig.time, rig.measure(), rig.observe()))
    return setup, cycles


def recorded(folder, drive, change=lambda seen: seen, flags=0):
    setup, cycles = drive
    with Controller(setup.vehicle, setup.path, site=setup.site, record=folder / "drive.mcap") as controller:
        for now, measured, observations in cycles:
            controller.step(now, measured._replace(flags=flags), map(change, observations))
    return folder / "drive.mcap"


def later(cycles, by):
    def moved(each):
        return each._replace(time=each.time + by)

    return [(now + by, moved(measured), list(map(moved, seen))) for now, measured, seen in cycles]


def test_the_printed_lines_give_a_vehicle_with_the_true_mounts(tmp_path):
    (setup, first), (_, second) = by_hand(**CROOKED), by_hand(seed=1, **CROOKED)
    file = recorded(tmp_path, (setup, first + later(second, 60)))
    assert len(read_recording(file).visits) == 2
    printed = tomllib.loads(drawbar("identify", file, "--surveyed").stdout)
    sensors = [old | new for old, new in zip(RANGING.source["range_sensor"], printed["range_sensor"], strict=True)]
    vehicle = parse_vehicle(RANGING.source | {"sensors": printed["sensors"], "range_sensor": sensors}, "test")
    assert vehicle.sensors.sighting_offset[:2] == pytest.approx((0.35, -0.4), abs=0.1)
    assert vehicle.sensors.sighting_offset[2] == pytest.approx(-0.06, abs=0.015)
    assert [sensor.offset for sensor in vehicle.range_sensors] == pytest.approx([0.15, 0.15], abs=0.03)
    again = identify_mounts(read_recording(file, vehicle=vehicle), surveyed=True)
    assert (again.ranges["left"].value, again.ranges["left"].note[:14]) == (sensors[0]["offset"], "as in the file")


def test_a_door_that_is_mapped_wrongly_does_not_move_the_mount(tmp_path):
    file = recorded(tmp_path, by_hand(truly_beside=0.5, mount_heading=0.06))
    text, found = drawbar("identify", file).stdout, drawbar("identify", file, "--json")
    assert tomllib.loads(text)["sensors"]["sighting_offset"] == [0, 0, pytest.approx(0.06, abs=0.015)]
    assert "y: against the map it is -0." in text and "--surveyed" in text
    assert [each["value"] for each in (found["sighting_offset"]["y"], *found["range_offsets"].values())] == [None] * 3


def test_a_heading_bias_or_a_drifting_fix_is_not_taken_for_a_turned_mount(tmp_path):
    drive = by_hand(heading_bias=0.03, float_y=0.5, float_from=15, mount_heading=0.08)
    assert_found(identify_mounts(read_recording(recorded(tmp_path, drive)), False).sighting["heading"], 0.08)


def stuck(seen):
    return seen._replace(distance=2.0) if isinstance(seen, Range) else seen._replace(x=-9.0)


def in_feet(seen):
    return seen._replace(distance=seen.distance * 3.28) if isinstance(seen, Range) else seen._replace(x=seen.x * 3.28)


def of_another(seen):
    return seen._replace(y=seen.y + 3.7) if isinstance(seen, Sighting) else seen._replace(distance=math.inf)


@pytest.mark.parametrize("change", [stuck, in_feet, of_another])
def test_faulty_sensors_give_nothing(tmp_path, change):
    found = identify_mounts(read_recording(recorded(tmp_path, by_hand(**CROOKED), change)), surveyed=True)
    assert [each.value for each in (*found.sighting.values(), *found.ranges.values())] == [None] * 5


def test_a_degraded_pose_is_not_used(tmp_path):
    file = recorded(tmp_path, by_hand(**CROOKED), flags=int(Flag.POSE_DEGRADED))
    assert "record a drive" in drawbar("identify", file, status=2).stderr


@pytest.mark.parametrize("tractor_pose", [False, True])
def test_a_tractor_alone_is_identified_and_nothing_is_said_of_sensors_that_it_lacks(tractor_pose):
    alone = without_last_trailer(RANGING)
    found = identify(scripted(alone, tractor_pose=tractor_pose, steering_gain=0.8)[0])
    assert_found(found.motion.steering_gain, 0.8)
    assert not [word for word in ("trailer]", "sighting", "range_sensor") if word in as_toml(found)]
