"""Each threshold of the motion checks, from both sides."""

import math

import numpy as np
import pytest
from support import MS2T, make_vehicle

from controller.paths.nominal import Leg, PathPoint, Projection
from controller.safety.motion_checks import MotionChecks
from controller.safety.stopping import Stopping
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command, Mode

PAPERS = ((1.66, 3.87, False), (0.0, 8.0, True))
MODEL = make_vehicle((0.05, 0.35, False), (0, 0.3, True), tractor=MS2T.source["tractor"] | {"wheelbase": 0.25})
BOTH_SIDES = pytest.mark.parametrize(("share", "caught"), [(0.99, False), (1.01, True)])
SIGNS = pytest.mark.parametrize("sign", [1, -1])


def limited(**limits):
    return make_vehicle(*PAPERS, limits=limits)


def started(vehicle=MS2T, steering=(0.0, 0.0)):
    checks = MotionChecks(vehicle, Stopping(vehicle, 0.1), 0.1)
    checks.commanded(Command(Mode.BRAKE, 0.0, steering), stalled=True)
    return checks


def fault_of(
    vehicle=MS2T,
    *,
    checks=None,
    speed=0.0,
    joints=(0.0, 0.0),
    steering=(0.0, 0.0),
    error=(0.0, 0.0, 0.0, 0.0),
    direction=1,
    curvature=0.0,
    wheel_angle=0.0,
    tracking=True,
):
    leg = Leg(direction, 0.1, np.zeros((2, 10)), 6 if vehicle.steered[-1] else 0)
    point = PathPoint(0.0, 0.0, 0.0, [], wheel_angle, curvature, 1.0, 1.0)
    projection = Projection(0.0, point, error[0], error[1], list(error[2:]), (1.0, 0.0))
    measurement = Measurement(0.0, [0.0, 0.0, 0.0], joints, steering, speed)
    return (checks or started(vehicle, steering)).check(measurement, leg, projection, tracking)


def expect(fault, caught, reason, words):
    assert (fault and fault.reason) == (reason if caught else None)
    assert not caught or words in fault.detail


@BOTH_SIDES
@SIGNS
@pytest.mark.parametrize(("vehicle", "most"), [(MS2T, 0.1), (MODEL, 0.01)])
def test_rolling_against_the_path(vehicle, most, sign, share, caught):
    fault = fault_of(vehicle, direction=sign, speed=-sign * most * share)
    expect(fault, caught, "wrong_direction", f"{-sign * most:.2f} m/s")


@BOTH_SIDES
@SIGNS
def test_overspeed(sign, share, caught):
    expect(fault_of(limited(speed=2), direction=sign, speed=3 * sign * share), caught, "overspeed", "at 3.03 m/s")


@pytest.mark.parametrize("speed", [-1.0, 3.0])
def test_speed_is_judged_only_while_tracking(speed):
    assert fault_of(speed=speed, tracking=False) is None


@pytest.mark.parametrize(("mode", "stalled"), [(Mode.DRIVE, False), (Mode.MANUAL, True), (Mode.BRAKE, True)])
def test_a_request_to_drive_may_be_ignored_for_5_s_in_a_row(mode, stalled):
    checks = started()
    for _ in range(2):
        checks.commanded(Command(mode, 1.0, [0.0, 0.0]), stalled)
        for _ in range(49):
            checks.commanded(Command(Mode.DRIVE, 1.0, [0.0, 0.0]), stalled=True)
        assert fault_of(checks=checks) is None
    for _ in range(2):
        checks.commanded(Command(Mode.DRIVE, 1.0, [0.0, 0.0]), stalled=True)
    expect(fault_of(checks=checks), True, "not_moving", "5 s")


@BOTH_SIDES
@SIGNS
@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize(("limit", "fold"), [(0.8, 0.95), (1.4, 1.45)])
def test_a_joint_past_its_margin(limit, fold, index, sign, share, caught):
    trailers = [table | {"max_joint_angle": limit} for table in MS2T.source["trailer"]]
    joints = [sign * fold * share * (i == index) for i in range(2)]
    fault = fault_of(make_vehicle(trailer=trailers), joints=joints)
    expect(fault, caught, "near_folding", f"beta_{index + 1} is {joints[index]:.2f} rad, and must stay below {fold}")


def test_a_joint_past_its_margin_is_a_fault_even_while_it_straightens():
    expect(fault_of(joints=[0.0, 0.96], speed=1.0), True, "near_folding", "beta_2")


@BOTH_SIDES
@SIGNS
def test_a_coupled_joint_limit(sign, share, caught):
    limits = [{"coefficients": [1, 0], "limit": 1.0}, {"coefficients": [2, -1], "limit": 0.35}]
    fault = fault_of(make_vehicle(*PAPERS, joint_limit=limits), joints=[0.2 * sign * share, -0.1 * sign * share])
    expect(fault, caught, "joint_limit", "joint_limit 2 is at")


@BOTH_SIDES
@SIGNS
def test_the_corridor_even_while_heading_back(sign, share, caught):
    fault = fault_of(limited(corridor=2), error=(2 * sign * share, -0.5 * sign, 0, 0), speed=1.0)
    expect(fault, caught, "left_corridor", f"the last axle is {2.02 * sign} m")


@BOTH_SIDES
@SIGNS
def test_the_corridor_by_the_time_it_could_stop(sign, share, caught):
    drift = (1.2 * 0.275 + 1.2**2 / (2 * (1.5 - 9.81 * 0.08))) * math.sin(0.5)
    error = (sign * (2 - drift / share), 0.5, 0, 0)
    fault = fault_of(limited(corridor=2), error=error, speed=1.2 * sign, direction=sign)
    expect(fault, caught, "left_corridor", "the last axle")


@BOTH_SIDES
@SIGNS
def test_the_course_counts_the_last_wheels_angle(sign, share, caught):
    error = (0.0, sign * (1.45 * share - 0.2), 0, 0)
    fault = fault_of(error=error, steering=(0.0, 0.3 * sign), wheel_angle=0.1 * sign)
    expect(fault, caught, "left_frenet_frame", f"{1.46 * sign} rad")


def test_the_course_does_not_count_another_trailers_wheels():
    vehicle = make_vehicle((1.66, 3.87, True), (0.0, 8.0, True))
    assert fault_of(vehicle, error=(0.0, 1.4, 0, 0), steering=(0.0, 0.3, 0.0)) is None


@BOTH_SIDES
def test_the_course_of_a_passive_trailer_is_its_heading(share, caught):
    vehicle = make_vehicle((1.66, 3.87, False), (0.0, 8.0, False))
    fault = fault_of(vehicle, error=(0.0, 1.45 * share, 0, 0), steering=(0.1,))
    expect(fault, caught, "left_frenet_frame", "1.46 rad")


@BOTH_SIDES
def test_near_the_paths_centre_of_curvature(share, caught):
    expect(fault_of(error=(4.25 * share, 0, 0, 0), curvature=0.2), caught, "left_frenet_frame", "4.29 m")
    assert fault_of(error=(-4.25 * share, 0, 0, 0), curvature=0.2) is None


@BOTH_SIDES
@pytest.mark.parametrize(
    ("segment", "error", "lateral"),
    [
        (2, (-1.0, 0.05, 0.0, 0.0), 1.0),
        (1, (0.2, 0.1, 0.0, -0.2), 0.2 + 8 * math.sin(0.1)),
        (0, (0.2, 0.05, 0.2, 0.1), 0.2 + 8 * math.sin(0.05) + 3.87 * math.sin(0.15) + 1.66 * math.sin(0.35)),
    ],
)
def test_each_segments_corridor(segment, error, lateral, share, caught):
    fault = fault_of(limited(segment_corridor=lateral / share), error=error)
    expect(fault, caught, "left_corridor", f"segment {segment} is")


@BOTH_SIDES
@SIGNS
@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize("side", ["ahead", "behind"])
def test_an_actuator_stays_between_its_command_and_a_slow_copy(side, index, sign, share, caught):
    """The copy's time constant is twice the delay and lag, and half a second."""
    actuator, checks = MS2T.actuators[index], started(MS2T.with_actuators(delay=0.3, lag=0.45), (0.02, 0.02))
    command = [0.02, 0.02]
    command[index] += 0.1 * sign
    for _ in range(10):
        checks.commanded(Command(Mode.DRIVE, 1.0, command), stalled=False)
    tolerance, reading = sign * share * 0.15 * actuator.limit, list(command)
    reading[index] += tolerance if side == "ahead" else -0.1 * sign * math.exp(-1 / 2) - tolerance
    expect(fault_of(checks=checks, steering=reading), caught, "actuator_not_following", f"{actuator.name} reads")


def test_holding_takes_the_wheels_as_they_are():
    checks = started()
    checks.commanded(Command(Mode.HOLD, 0.0, [0.1, 0.0]), stalled=True)
    assert fault_of(checks=checks, steering=(0.1, 0.0)) is None
    assert fault_of(checks=checks).reason == "actuator_not_following"


@pytest.mark.parametrize(
    ("mode", "at_rest", "caught"), [(Mode.BRAKE, False, False), (Mode.DRIVE, False, True), (Mode.BRAKE, True, True)]
)
@SIGNS
def test_wheels_that_do_not_steer_at_rest_are_not_judged_while_braked(sign, mode, at_rest, caught):
    checks = started(limited(steer_at_rest=at_rest))
    checks.commanded(Command(mode, 0.0, [0.0, 0.0]), stalled=True)
    expect(fault_of(checks=checks, steering=(0.1 * sign, 0.0)), caught, "actuator_not_following", "kappa_0")


def test_it_is_held_up_after_06_s_and_the_drive_trains_delay():
    checks, held = started(limited(brake_delay=0.25)), []
    for _ in range(9):
        checks.commanded(Command(Mode.DRIVE, 1.0, [0.0, 0.0]), stalled=True)
        held.append(checks.held_up)
    assert held == [False] * 8 + [True]


@BOTH_SIDES
def test_overspeed_in_reverse_is_judged_by_reverse_speed(share, caught):
    expect(fault_of(limited(reverse_speed=0.4), direction=-1, speed=-0.6 * share), caught, "overspeed", "0.61 m/s")


def test_a_standing_vehicle_is_not_taken_to_leave_its_corridor():
    assert fault_of(limited(corridor=1.0), error=(0.9, 0.5, 0.0, 0.0)) is None


@SIGNS
def test_the_trailers_steering_does_not_excuse_the_tractors(sign):
    checks = started(limited(steer_at_rest=False), steering=(0.0, 0.3 * sign))
    assert fault_of(checks=checks, steering=(0.0, 0.3 * sign)) is None
    checks.commanded(Command(Mode.DRIVE, 1.0, [0.0, 0.3 * sign]), stalled=False)
    assert fault_of(checks=checks, steering=(0.1 * sign, 0.3 * sign)).reason == "actuator_not_following"


def held_up_after(*commands):
    """How many periods it then stalls for. The drive train and the speed's reading take 0.22 s to answer."""
    checks = started(make_vehicle(*PAPERS, limits={"brake_delay": 0.12}, sensors={"speed_latency": 0.1}))
    for mode, stalled in commands:
        checks.commanded(Command(mode, 1.0, [0.0, 0.0]), stalled)
    stall = Command(Mode.DRIVE, 1.0, [0.0, 0.0])
    return next(count for count in range(1, 20) if checks.commanded(stall, stalled=True) or checks.held_up)


def test_one_that_had_got_going_is_held_up_after_015_s():
    moves, brakes = (Mode.DRIVE, False), (Mode.BRAKE, False)
    assert [held_up_after(*[moves] * count) for count in (0, 3, 4)] == [9, 9, 2]
    assert held_up_after(*[moves] * 4, brakes, *[moves] * 3) == held_up_after(*[brakes] * 5) == 9
