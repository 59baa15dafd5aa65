"""A long rig in a narrow lane, and a train of carts round the corner of an aisle."""

import pytest

from controller import plan_path
from controller.site.clearance import Surroundings
from controller.vehicle.state import HEADING, X
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.emulator.imperfections import Imperfections, lasting_noise
from hil_tests.studies.narrow import AISLE, LANE, drive, planned

WHITE = Imperfections(0.02, 0.003)  # twice what the carts, being small, declare by default
SEED = 172_000


@pytest.mark.parametrize("noise", ["white", "lasting", "declared"])
@pytest.mark.parametrize("job", [LANE, AISLE], ids=["lane", "aisle"])
def test_it_arrives_and_keeps_half_the_clearance(job, noise):
    summary = drive(job, WHITE if noise == "white" else lasting_noise(SEED), SEED, declared=noise == "declared")
    assert summary["outcome"] == "arrived", summary["detail"]
    assert summary["min_clearance"] > planned(job)[1].clearance / 2


def test_the_plan_takes_the_room_that_the_corner_of_an_aisle_has():
    """No plan without a cusp is found for a clearance of 0.2 m. With exact angles, every spot counts alike."""
    carts, site, _ = planned(AISLE)
    vehicle = parse_vehicle(carts.source | {"sensors": {"angle_noise": 1e-4, "joint_noise": 1e-4}}, "carts")
    path = plan_path(vehicle, site, "start", "goal")
    assert Surroundings(site, vehicle).closest_along(path.legs[0].states).clearance > 0.18


def test_the_plan_gives_more_room_where_a_straight_train_places_its_tractor_worst():
    vehicle, site, path = planned(AISLE)
    states = path.legs[0].states
    turned = states[states[:, HEADING] + states[:, vehicle.joint_columns].sum(axis=1) > 0.6]
    approach = states[states[:, X] < turned[0, X]]
    assert Surroundings(site, vehicle).closest_along(approach).clearance > 0.21
    assert Surroundings(site, vehicle).closest_along(states).clearance > 0.17


@pytest.mark.parametrize("seed", [130_053, 130_057, 130_116, 130_177, 110_144, 110_058])
def test_errors_that_last_do_not_stop_four_carts(seed):
    """In the first four they change sooner than declared. The others misplace the last cart and the tractor."""
    assert drive(AISLE, lasting_noise(seed), seed)["outcome"] == "arrived"


def test_an_offset_learnt_from_the_first_metres_noise_does_not_stop_four_carts():
    assert drive(AISLE, lasting_noise(112_134), 112_134, declared=True)["outcome"] == "arrived"


@pytest.mark.parametrize("seed", range(3))
def test_a_long_rig_keeps_to_a_narrow_lane_on_errors_that_last(seed):
    summary = drive(LANE, lasting_noise(seed), seed)
    assert (summary["outcome"], summary["min_clearance"] > 0.25) == ("arrived", True)


@pytest.mark.parametrize("plant", ["kinematic", "dynamic"])
@pytest.mark.parametrize("flaws", [Imperfections(), WHITE])
def test_four_carts_round_the_corner_of_an_aisle(flaws, plant):
    """On the dynamic plant, the carts' inertia pushes the light tractor sideways whenever its speed changes."""
    summary = drive(AISLE, flaws, 1004, plant)
    assert (summary["outcome"], summary["min_clearance"] > 0.1) == ("arrived", True)


def test_without_noise_four_carts_stay_on_a_path_whose_steering_changes_quickly():
    assert drive(AISLE, Imperfections())["max_lateral_error"] < 0.02


@pytest.mark.parametrize(("noise_time", "seed"), [(0, 838), (3, 825)], ids=["wrong direction", "early in the bend"])
def test_four_carts_do_not_stop_without_need_on_an_ordinary_receiver(noise_time, seed):
    assert drive(AISLE, Imperfections(0.02, 0.003, noise_time=noise_time), seed)["outcome"] == "arrived"


@pytest.mark.parametrize("seed", range(3))
def test_four_carts_do_not_snake_before_their_goal_on_errors_that_last(seed):
    summary = drive(AISLE, Imperfections(0.01, 0.003, noise_time=3), seed)
    assert (summary["outcome"], summary["min_clearance"] > 0.05) == ("arrived", True)
    assert summary["final_tail_error"] < 0.06
