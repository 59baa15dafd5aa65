"""Drives with scripted commands, so that no controller shapes them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import MS2T, trial

from controller.analysis.identify.actuators import identify_responses
from controller.analysis.identify.drive import Commands, Drive, DriveReadings
from controller.analysis.identify.motion import identify_motion
from controller.analysis.identify.speed import identify_brake_delay, identify_speed_floor
from controller.vehicle.vehicle_file import load_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.imperfections import Imperfections

SEMITRAILER = load_vehicle("semitrailer")
TRUCK = {"heading_bias": 0.02, "latency": 0.2, "speed_floor": 0.2, "brake_delay": 0.3, "min_speed": 0.3}


def bend_and_back(time):
    """Through an S-bend, a pause, and a few metres back."""
    curvature = 0.08 * math.sin(math.tau * (time - 5) / 50) if 5 < time < 55 else 0.0
    if time < 80:
        return max(min(0.4 * (time - 1), 1, 0.3 * (78 - time)), 0), curvature
    return -max(min(0.4 * (time - 80), 1, 0.3 * (95 - time)), 0), 0.0


def scripted(vehicle=SEMITRAILER, script=bend_and_back, seconds=97, setup=None, **flaws):
    rig = trial("straight-forward", vehicle, flaws=Imperfections(0.02, 0.003, **flaws), **setup or {}).rig()
    times, measured, sent = np.arange(0, seconds, 0.1), [], []
    for time in times:
        rig.advance(time)
        measured.append(rig.measure())
        speed, curvature = script(time)
        steering = [curvature, *[curvature] * sum(vehicle.steered)]
        sent.append(Command(Mode.DRIVE if speed else Mode.BRAKE, speed, steering))
        rig.obey(sent[-1])
    _, *columns, _ = map(np.array, zip(*measured, strict=True))
    pose, joints, steering, speed, of_tractor = columns
    always = np.ones(len(times), bool)
    readings = DriveReadings(times, pose, joints, steering, speed, of_tractor, always, always)
    return Drive(vehicle, 0.1, Commands(times, *map(np.array, zip(*sent, strict=True))), readings), rig


def with_readings(drive, **changes):
    return replace(drive, readings=replace(drive.readings, **changes))


def assert_found(finding, truth):
    assert finding.value is not None, finding.note
    assert abs(finding.value - truth) <= finding.uncertainty


@pytest.mark.parametrize("tractor_pose", [False, True])
@pytest.mark.parametrize("vehicle", [SEMITRAILER, MS2T, load_vehicle("a-double")])
def test_a_truck_with_every_flaw(vehicle, tractor_pose):
    flaws = TRUCK | {"unsigned_speed": True, "steering_bias": 0.01, "speed_error": 0.03}
    drive, rig = scripted(vehicle, setup={"tractor_pose": tractor_pose}, **flaws)
    told = tuple(replace(trailer, length=1.1 * trailer.length) for trailer in vehicle.trailers)
    found = identify_motion(replace(drive, vehicle=replace(vehicle, trailers=told)))
    assert_found(found.heading_offset, rig.sensors.heading_offset)
    assert_found(found.latency, 0.2)
    assert_found(identify_speed_floor(drive), 0.2)
    assert_found(identify_brake_delay(drive), 0.3)
    for length, trailer in zip(found.lengths, vehicle.trailers, strict=True):
        assert_found(length, trailer.length)


@pytest.mark.parametrize("tractor_pose", [False, True])
def test_a_tri_axle_trailer_is_longer_than_its_tape_measure(tractor_pose):
    pytest.importorskip("mujoco")
    drive, _ = scripted(setup={"plant": "dynamic", "tractor_pose": tractor_pose}, axles=3)
    # The group pivots 0.141 m behind its centre, and its scrub makes the tractor's rear axle slip by 0.174 m more.
    assert identify_motion(drive).lengths[0].value == pytest.approx(8.1 + 0.141 + 0.174, abs=0.06)


def test_a_cross_fall_is_not_taken_for_a_heading_offset():
    pytest.importorskip("mujoco")
    slope = {"setup": {"plant": "dynamic"}, "cross_fall": 0.05}
    one_way, _ = scripted(script=lambda time: (1, 0), seconds=60, **slope)
    both_ways, _ = scripted(script=lambda time: (1 if time < 40 else -1 if time > 42 else 0, 0), seconds=60, **slope)
    assert "forwards and in reverse" in identify_motion(one_way).heading_offset.note
    assert_found(identify_motion(both_ways).heading_offset, 0)


def test_a_stop_from_a_steady_speed_gives_the_brake_delay_closely():
    drive, _ = scripted(script=lambda time: (float(time < 10), 0), seconds=13, brake_delay=0.43, speed_floor=0.2)
    assert identify_brake_delay(drive).value == pytest.approx(0.43, abs=0.005)


def test_a_steady_straight_shows_nothing_however_noisy():
    drive, _ = scripted(script=lambda time: (1, 0), seconds=200, joint_noise=0.02)
    rolling = {name: column[50:] for name, column in vars(drive.readings).items()}
    drive = with_readings(drive, **rolling)
    found = identify_motion(drive)
    findings = (found.latency, *found.lengths, identify_speed_floor(drive), identify_brake_delay(drive))
    assert [finding.value for finding in findings] == [None] * 4


def test_a_fix_that_is_slow_and_jumps_does_not_mislead():
    drive, rig = scripted(heading_bias=0.02, fix_rate=5, latency=0.1)
    pose = drive.readings.pose.copy()
    pose[300:, 1] += 1.0
    found = identify_motion(with_readings(drive, pose=pose))
    assert_found(found.heading_offset, rig.sensors.heading_offset)
    assert_found(found.lengths[0], 8.1)
    assert_found(found.latency, 0.1)


@pytest.mark.parametrize("spoilt", [{"joints": -1}, {"joints": 57.3}, {"steering": -1}, {"speed": 3.6}])
def test_a_wrong_sign_or_unit_gives_no_number(spoilt):
    drive, _ = scripted()
    changes = {name: factor * getattr(drive.readings, name) for name, factor in spoilt.items()}
    found = identify_motion(with_readings(drive, **changes))
    assert "do not fit" in found.lengths[0].note
    assert (found.heading_offset.value, found.latency.value, found.steering_offsets[0].value) == (None,) * 3


def test_steering_that_ignores_its_commands_has_no_delay():
    drive, _ = scripted(seconds=20)
    (response,) = identify_responses(with_readings(drive, steering=-drive.readings.steering))
    assert (response.delay, response.note) == (None, "the steering did not follow its commands")
