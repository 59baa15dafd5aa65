"""What the motion and the speed show."""

from dataclasses import replace

import pytest
from identify_support import SEMITRAILER, assert_found, bend_and_back, scripted, slalom, with_readings
from support import MS2T

from controller.analysis.identify.finding import Finding
from controller.analysis.identify.motion import identify_motion
from controller.analysis.identify.speed import identify_brake_delay, identify_speed_floor
from controller.vehicle.vehicle_file import load_vehicle

TRUCK = {"heading_bias": 0.02, "latency": 0.2, "speed_floor": 0.2, "brake_delay": 0.3, "min_speed": 0.3}
THERE_AND_BACK = {"script": bend_and_back, "seconds": 97}


@pytest.mark.parametrize(
    ("vehicle", "tractor_pose"), [(SEMITRAILER, True), (MS2T, False), (load_vehicle("a-double"), True)]
)
def test_a_truck_with_every_flaw(vehicle, tractor_pose):
    flaws = TRUCK | {"unsigned_speed": True, "steering_bias": 0.01, "speed_error": 0.03}
    drive, rig = scripted(vehicle, **THERE_AND_BACK, tractor_pose=tractor_pose, **flaws)
    told = tuple(replace(trailer, length=1.1 * trailer.length) for trailer in vehicle.trailers)
    found = identify_motion(replace(drive, vehicle=replace(vehicle, segments=(vehicle.segments[0], *told))))
    assert_found(found.heading_offset, rig.sensors.heading_offset)
    assert_found(found.latency, 0.2)
    assert_found(identify_speed_floor(drive), 0.2)
    assert_found(identify_brake_delay(drive, found.speed_latency), 0.3)
    for length, trailer in zip(found.lengths, vehicle.trailers, strict=True):
        assert_found(length, trailer.length)


@pytest.mark.parametrize("tractor_pose", [False, True])
def test_a_tri_axle_trailer_is_longer_than_its_tape_measure(tractor_pose):
    pytest.importorskip("mujoco")
    drive, _ = scripted(**THERE_AND_BACK, plant="dynamic", tractor_pose=tractor_pose, axles=3)
    # The group pivots 0.141 m behind its centre, and its scrub makes the tractor's rear axle slip by 0.174 m more.
    assert identify_motion(drive).lengths[0].value == pytest.approx(8.1 + 0.141 + 0.174, abs=0.06)


def test_a_cross_fall_is_not_taken_for_a_heading_offset():
    pytest.importorskip("mujoco")
    slope = {"plant": "dynamic", "cross_fall": 0.05}
    one_way, _ = scripted(script=lambda time: (1, 0), seconds=60, **slope)
    both_ways, _ = scripted(script=lambda time: (1 if time < 40 else -1 if time > 42 else 0, 0), seconds=60, **slope)
    assert "forwards and in reverse" in identify_motion(one_way).heading_offset.note
    assert_found(identify_motion(both_ways).heading_offset, 0)


def test_a_stop_from_a_steady_speed_gives_the_brake_delay_closely():
    drive, _ = scripted(script=lambda time: (float(time < 10), 0), seconds=13, brake_delay=0.43, speed_floor=0.2)
    assert identify_brake_delay(drive, Finding()).value == pytest.approx(0.43, abs=0.005)


def test_a_steady_straight_shows_nothing_however_noisy():
    drive, _ = scripted(script=lambda time: (1, 0), seconds=60, joint_noise=0.02)
    rolling = {name: column[50:] for name, column in vars(drive.readings).items() if name != "by_yaw_rate"}
    drive = with_readings(drive, **rolling)
    found = identify_motion(drive)
    of_speed = (identify_speed_floor(drive), identify_brake_delay(drive, Finding()))
    findings = (found.latency, found.speed_latency, found.steering_gain, *found.lengths, *of_speed)
    assert [finding.value for finding in findings] == [None] * 6


def test_a_fix_that_is_slow_and_jumps_does_not_mislead():
    drive, rig = scripted(**THERE_AND_BACK, heading_bias=0.02, fix_rate=5, latency=0.1)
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


@pytest.mark.parametrize("seed", [4, 5])
def test_errors_that_last_stay_within_the_uncertainties(seed):
    drive, rig = scripted(**THERE_AND_BACK, seed=seed, noise_time=15, heading_bias=0.03, steering_bias=0.01)
    found = identify_motion(drive)
    assert_found(found.heading_offset, rig.sensors.heading_offset)
    assert_found(found.steering_offsets[0], drive.readings.steering[-1, 0] - rig.steering()[0])
    assert_found(found.steering_gain, 1)


@pytest.mark.parametrize(("latency", "speed_latency"), [(0, 0.3), (0.15, 0.3)])
def test_a_late_speed_is_told_from_a_late_pose_and_late_brakes(latency, speed_latency):
    drive, _ = scripted(tractor_pose=True, latency=latency, speed_latency=speed_latency, brake_delay=0.2)
    found = identify_motion(drive)
    assert (found.latency.value, found.speed_latency.value) == pytest.approx((latency, speed_latency), abs=0.05)
    assert_found(found.latency, latency)
    assert_found(found.speed_latency, speed_latency)
    assert_found(found.lengths[0], 8.1)
    assert identify_brake_delay(drive, found.speed_latency).value == pytest.approx(0.2, abs=0.08)


def test_a_late_speed_shows_in_the_few_metres_before_it_stops_the_vehicle():
    drive, _ = scripted(script=lambda time: (slalom(time)[0] * (time < 6), 0), seconds=9, speed_latency=0.3)
    found = identify_motion(drive)
    assert_found(found.speed_latency, 0.3)
    assert (found.speed_latency.note, found.latency.value) == ("if latency = 0, as in the file", None)


def test_part_of_a_bend_does_not_show_what_the_latencies_have_in_common():
    def script(time):
        return slalom(time)[0] * (time < 16), float(min(max(0.03 * (time - 11), 0), 0.1))

    found = identify_motion(scripted(script=script, seconds=18, tractor_pose=True, speed_latency=0.3)[0])
    assert_found(found.speed_latency, 0.3)
    assert found.latency.value is None


def test_locked_differentials_are_named_and_give_no_length():
    found = identify_motion(scripted(tractor_pose=True, steering_gain=0.78)[0])
    assert_found(found.steering_gain, 0.78)
    assert "% less than its steering" in found.steering_gain.note and "Unlock" in found.steering_gain.note
    assert found.lengths[0].value is None and "gain" in found.lengths[0].note


def test_a_hitch_offset_of_the_wrong_sign_gives_no_length():
    def hitched(offset):
        return replace(SEMITRAILER, segments=(SEMITRAILER.segments[0], replace(SEMITRAILER.last, hitch_offset=offset)))

    drive, _ = scripted(hitched(-0.3))
    (length,) = identify_motion(replace(drive, vehicle=hitched(0.3))).lengths
    assert length.value is None and "hitch_offset, which acts as -0." in length.note
