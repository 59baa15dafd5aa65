"""The dynamic plant against results in closed form."""

import math

import numpy as np
import pytest
from support import MS2T, hil, make_vehicle, trial

from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.plant import Plant

DynamicPlant = pytest.importorskip("hil_tests.emulator.dynamic_plant").DynamicPlant

SEMITRAILER = load_vehicle("semitrailer")
MODEL = parse_vehicle(
    {
        "tractor": {"wheelbase": 0.19, "max_curvature": 3, "max_curvature_rate": 4},
        "trailer": [
            {"hitch_offset": 0.036, "length": 0.14, "max_joint_angle": 0.8},
            {"hitch_offset": 0, "length": 0.345, "max_joint_angle": 0.8},
        ],
    },
    "model",
)
MIXED = make_vehicle((-0.5, 7, True), (3, 4, False), (0, 7, True), (6, 2, False))
VEHICLES = [SEMITRAILER, MS2T, load_vehicle("a-double"), MODEL, MIXED]


def origin(vehicle):
    return [0.0] * (3 + len(vehicle.trailers))


def roll(plant, distance, speed, steering, steps=400):
    for _ in range(steps):
        plant.advance(steering, abs(distance / steps / speed), math.copysign(speed, distance))
    return np.array(plant.state())


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("lengths", [1.0, -0.1])
def test_at_low_speed_it_agrees_with_the_kinematic_plant(vehicle, lengths):
    steering = [0.3 * actuator.limit for actuator in vehicle.actuators]
    dynamic, kinematic = (
        roll(plant(vehicle, origin(vehicle)), lengths * vehicle.length, 0.05 * vehicle.scale, steering)
        for plant in (DynamicPlant, Plant)
    )
    assert dynamic[:2] == pytest.approx(kinematic[:2], abs=0.002 * vehicle.scale)
    assert dynamic[2:] == pytest.approx(kinematic[2:], abs=3e-4)


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("axles", [1, 3])
def test_on_a_cross_fall_it_crabs_by_the_slope_over_the_cornering_stiffness(vehicle, axles):
    plant = DynamicPlant(vehicle, origin(vehicle), axles=axles, rise=0.03j)
    x, y, *angles = roll(plant, vehicle.length, vehicle.limits.speed, [0.0] * len(vehicle.actuators))
    assert y / x == pytest.approx(-0.03 / 5.5, rel=0.02)
    assert angles == pytest.approx([0.0] * len(angles), abs=1e-4)


def test_a_tri_axle_group_turns_like_one_axle_further_back():
    radius, length, spacing = 150, 8.1, 1.31
    plant = DynamicPlant(SEMITRAILER, origin(SEMITRAILER), axles=3)
    before = roll(plant, 100, 0.05, [1 / radius])
    after = roll(plant, 1, 0.05, [1 / radius])
    dx, dy, turn, _ = after - before
    heading = before[2] + turn / 2
    pivot_behind_centre = (dy * math.cos(heading) - dx * math.sin(heading)) / turn
    assert pivot_behind_centre == pytest.approx(2 / 3 * spacing**2 / length, rel=0.02)


def test_in_a_fast_turn_the_tyres_slip_by_the_side_acceleration():
    radius, speed = 200, 5
    plant = DynamicPlant(SEMITRAILER, origin(SEMITRAILER))
    before = roll(plant, 100, speed, [1 / radius])
    after = roll(plant, 1, speed, [1 / radius], steps=4)
    course = math.atan2(after[1] - before[1], after[0] - before[0])
    assert (before[2] + after[2]) / 2 - course == pytest.approx(speed**2 / radius / 9.81 / 5.5, rel=0.03)


@pytest.mark.parametrize("grade", [-0.05, 0.05])
def test_a_grade_changes_the_braking_distance_and_the_brakes_then_hold(grade):
    rig = trial(plant="dynamic", flaws=Imperfections(grade=grade, cross_fall=0.03)).rig()
    rig.obey(Command(Mode.DRIVE, -1, [0, 0]))
    rig.advance(6)
    braked_at = rig.plant.state()
    rig.obey(Command(Mode.BRAKE, 0, [0.1, 0.2]))
    rig.advance(8)
    stood_at = rig.plant.state()
    assert braked_at[0] - stood_at[0] == pytest.approx(1 / (2 * (1.5 + 9.81 * grade)), rel=0.01)
    assert stood_at[1] < 0  # downhill, to the right
    rig.advance(60)
    assert rig.plant.state() == stood_at


def test_the_track_does_not_depend_on_the_steps():
    def end(times):
        rig = trial(plant="dynamic", flaws=Imperfections(cross_fall=0.03, axles=3)).rig()
        rig.obey(Command(Mode.DRIVE, 1, [0.08, 0.1]))
        for time in (*times, 15):
            rig.advance(time)
        return rig.plant.state()

    uneven = np.random.default_rng(0).uniform(0, 15, 1500)
    assert end(sorted([*uneven, *(uneven + 1e-9)])) == pytest.approx(end([]), abs=0.003)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--imperfections", "grade=0.05"], "need the dynamic plant"),
        (["--plant", "dynamic", "--ideal"], "kinematic plant"),
        (["--plant", "dynamic", "--imperfections", "grade=0.15,cross_fall=0.1"], "cannot hold"),
        (["--plant", "dynamic", "--imperfections", "axles=2.5"], "whole number"),
    ],
)
def test_what_cannot_be_emulated_is_refused(flags, said):
    assert said in hil("sim", "--vehicle", "ms2t", "--path", "straight-reverse", *flags, status=2).stderr
