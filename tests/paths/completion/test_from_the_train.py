"""A tractor's points are completed from the joint angles that the train has, if it has any."""

import pickle

import numpy as np
import pytest
from support import MS2T
from van_support import VAN

from controller.errors import InputError
from controller.paths.builtin import BUILT_IN
from controller.paths.check import kinematic_problems
from controller.paths.export import write_path
from controller.paths.prepare import load_path, make_path
from controller.vehicle.kinematics import Chain
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.emulator.plant import Plant

ALONE = parse_vehicle(VAN.source | {"trailer": []}, "test")


def bend(radius, length=9.0):
    turn = np.arange(0, length, 0.1) / radius
    return radius * np.sin(turn), radius * (1 - np.cos(turn))


def train_at(x, y, heading, *joints, vehicle=VAN):
    return Chain.of(vehicle).state_from(0, (x, y, heading), joints)


@pytest.mark.parametrize(("radius", "joint"), [(6, 0.0), (10, 0.0), (30, 0.0), (10, -0.4)])
def test_a_path_that_curves_at_once_starts_where_the_trailer_stands(radius, joint):
    guessed, state = make_path(VAN, *bend(radius), axle="tractor"), train_at(0, 0, 0, joint)
    assert abs(guessed.legs[0].project(state, 0.0).lateral) > 0.4
    plant = Plant(VAN, state)
    for _ in range(89):
        plant.drive(0.1, [1 / radius])
    given = make_path(VAN, *bend(radius), axle="tractor", joints=[joint])
    for path in (given, pickle.loads(pickle.dumps(guessed)).from_state(state)):
        assert path.legs[0].states[[0, -1], :4] == pytest.approx(np.array([state, plant.state()]), abs=0.02)


@pytest.mark.parametrize(("driven", "turned"), [(-0.1, 0.0), (2.2, 0.0), (0.0, 0.1)])
def test_every_trailer_faces_as_it_does_wherever_on_the_first_stretch_the_tractor_is(driven, turned):
    turn = driven / 20
    state = train_at(20 * np.sin(turn), 20 * (1 - np.cos(turn)), turn + turned, -0.1, 0.15, vehicle=MS2T)
    (leg,) = make_path(MS2T, *bend(20, 25), axle="tractor").from_state(state).legs
    lateral, *angles = leg.project(state, 0.0).error
    assert angles == pytest.approx([0, turned, 0], abs=0.02)
    assert abs(lateral) == pytest.approx(turned * MS2T.trailers[0].hitch_offset, abs=0.03)


@pytest.mark.parametrize("pose", [(-9, 0, 0), (0, 3, 0), (0, 0, 3), (20, 0, 0)])
def test_a_path_that_starts_elsewhere_stays_as_it_is(pose):
    path = make_path(VAN, [0, 30], [0, 0], axle="tractor")
    assert path.from_state(train_at(*pose, 0.3)) is path


@pytest.mark.parametrize(("joint", "first"), [(0.03, 0.03), (0.7, 0.0)])
def test_in_reverse_it_ends_straight_and_a_folded_train_is_left_to_feedback(joint, first):
    path = make_path(VAN, [0, -15], [0, 0], axle="tractor", direction=-1).from_state(train_at(0, 0, 0, joint))
    assert (-path.legs[0].states[0, 2], *path.legs[0].states[-1, 2:4]) == pytest.approx([first, 0, 0], abs=0.015)


@pytest.mark.parametrize(
    ("joints", "cause"), [([0, 0], "1 numbers"), ("a", "1 numbers"), ([20], "past"), ([np.nan], "past")]
)
def test_bad_joints_are_refused(joints, cause):
    with pytest.raises(InputError, match=f"make_path: joints.*{cause}"):
        make_path(VAN, [0, 9], [0, 0], axle="tractor", joints=joints)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_tractor_alone_has_the_built_in_paths_and_reads_them_back(name, tmp_path):
    path = load_path(name, ALONE)
    assert not kinematic_problems(ALONE, [leg.states for leg in path.legs], [leg.direction for leg in path.legs])
    write_path(path, None, tmp_path / "path.csv")
    assert load_path(tmp_path / "path.csv", ALONE).legs[-1].states == pytest.approx(path.legs[-1].states, abs=1e-4)


@pytest.mark.parametrize("axle", ["tractor", "trailer"])
def test_a_tractor_alone_keeps_to_its_points_and_its_limit(axle):
    (leg,) = make_path(ALONE, *bend(6), heading=np.arange(90) / 60, axle=axle, joints=[]).legs
    assert (leg.length, *leg.states[45, 2:]) == pytest.approx((8.9, 0.75, 1 / 6), abs=0.01)
    with pytest.raises(InputError, match="max_curvature"):
        make_path(ALONE, *bend(2), axle=axle)
