"""The follower in a yard: the room that it keeps, how it ends, and its speeds."""

from dataclasses import replace

import numpy as np
import pytest
from support import MS2T, ROOT, trial

from controller.api import load_site, plan_path
from controller.paths.prepare import make_path
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial

SEMITRAILER = load_vehicle("semitrailer").with_actuators(delay=0.3, lag=0.2)
SIDE = MS2T.body.width / 2


def limited(**limits):
    return parse_vehicle(SEMITRAILER.source | {"limits": limits}, "test")


def straight(vehicle, metres):
    return make_path(vehicle, [0, metres], [0, 0], direction=int(np.sign(metres)))


def wall_on_the_left(gap):
    points = [[-60, SIDE + gap], [30, SIDE + gap], [30, 9], [-60, 9]]
    return parse_site({"clearance": 0.25, "obstacle": [{"points": points}]}, "wall")


def test_it_comes_back_to_the_path_inside_the_room_that_it_has():
    """To get back from the left in reverse, the tractor swings further out."""
    setup = Trial(SEMITRAILER, straight(SEMITRAILER, -40), start=[0.3], site=wall_on_the_left(0.6))
    free = simulate(replace(setup, site=None)).truth
    free_states = zip(*(free.column(name) for name in ("y", "theta", "beta_1")), strict=True)
    widest = max(y + 8.1 * np.sin(theta) + 4.8 * np.sin(theta + beta) for y, theta, beta in free_states)
    summary = simulate(setup).summary
    assert 0.6 - widest < 0.1
    assert (summary["outcome"], summary["min_clearance"] > 0.18) == ("arrived", True)


def test_it_does_not_move_off_if_no_plan_stays_in_the_room():
    summary = simulate(
        Trial(SEMITRAILER, straight(SEMITRAILER, -40), start=[0.0, -0.2], site=wall_on_the_left(0.5))
    ).summary
    assert (summary["reason"], summary["station"]) == ("corridor_exit_predicted", pytest.approx(0))


def test_it_ends_straight_rather_than_halfway_through_a_correction():
    setup = Trial(SEMITRAILER, straight(SEMITRAILER, -9), start=[0.15])
    summary, truth = simulate(setup)
    assert summary["final_tail_error"] < 0.06
    assert summary["final_heading_error"] < 0.01
    assert abs(truth.column("beta_1")[-1]) < 0.05


def test_across_a_slope_the_body_ends_straight_though_its_axle_slides():
    """Along its course it would stand 0.03 / 5.5 rad crooked."""
    summary = simulate(trial("dock", SEMITRAILER, flaws=Imperfections(cross_fall=0.03), plant="dynamic")).summary
    assert (summary["outcome"], summary["final_heading_error"] < 0.002) == ("arrived", True)


def test_across_a_slope_the_tractor_of_a_long_train_keeps_its_room():
    """With its last axle on the path, the crabbing train would have its tractor 0.25 m uphill."""
    train = load_vehicle("a-double")
    lane = parse_site({"boundary": [[-6, -1.9], [90, -1.9], [90, 1.9], [-6, 1.9]]}, "lane")
    setup = Trial(train, straight(train, 45), flaws=Imperfections(cross_fall=0.06), plant="dynamic", site=lane)
    summary = simulate(setup).summary
    assert (summary["outcome"], summary["min_clearance"] > 0.35) == ("arrived", True)


@pytest.mark.parametrize("of_tractor", [False, True])
@pytest.mark.parametrize(("size", "time", "lasts"), [(0.45, 12, 0), (0.28, 6, 12)])
def test_a_floating_fix_moves_it_little_further_than_the_fix(size, time, lasts, of_tractor):
    flaws = Imperfections(float_y=size, float_from=24, float_time=time, float_lasts=lasts)
    summary = simulate(Trial(SEMITRAILER, straight(SEMITRAILER, -36), flaws=flaws, tractor_pose=of_tractor)).summary
    assert 0.5 * size < summary["max_lateral_error"] <= 1.2 * size


@pytest.mark.parametrize(("size", "time", "before_the_end"), [(0.15, 8, 14), (0.2, 10, 18)])
def test_a_fix_that_floats_slowly_after_a_cusp_is_not_taken_for_a_slope(size, time, before_the_end):
    path = plan_path(SEMITRAILER, load_site(ROOT / "examples/yard.toml"), "gate", "bay 7")
    flaws = Imperfections(float_x=size, float_from=before_the_end, float_time=time)
    summary = simulate(Trial(SEMITRAILER, path, flaws=flaws, tractor_pose=True)).summary
    assert 0.5 * size < summary["max_lateral_error"] <= 1.2 * size


@pytest.mark.parametrize("of_tractor", [False, True])
def test_a_dolly_on_the_steepest_slope_is_not_taken_for_another(of_tractor):
    flaws = Imperfections(cross_fall=0.056, grade=0.056)
    assert (
        simulate(trial("dock", flaws=flaws, plant="dynamic", tractor_pose=of_tractor)).summary["outcome"] == "arrived"
    )


def test_it_steers_by_the_length_that_it_has_learnt():
    summary, _ = simulate(trial("dock", SEMITRAILER, flaws=Imperfections(axle_shift=0.5), tractor_pose=True))
    assert (summary["outcome"], summary["final_tail_error"] < 0.08) == ("arrived", True)
    assert summary["final_heading_error"] < 0.01


def test_it_is_fast_in_the_open_and_slow_and_straight_into_the_bay():
    vehicle, yard = limited(speed=3), load_site(ROOT / "examples/yard.toml")
    summary, truth = simulate(Trial(vehicle, plan_path(vehicle, yard, "gate", "bay 7"), site=yard))
    speed, left = np.abs(truth.column("v_0")), truth.progress.path.length - truth.column("s")
    most = 55 + 6  # s, the second for creeping up to the door
    assert (summary["outcome"], summary["time"] < most, summary["final_heading_error"] < 0.0175) == (
        "arrived",
        True,
        True,
    )
    assert speed.max() > 2.5
    assert speed[left < vehicle.trailers[0].length].max() < 1.05


@pytest.mark.parametrize(
    ("of_tractor", "metres", "speeds"), [(True, -24, (0.35, 0.15)), (False, -24, (1, 1)), (True, 24, (1, 1))]
)
def test_it_backs_in_slowly_when_the_tail_is_too_uncertain_for_the_tolerance(of_tractor, metres, speeds):
    """The default noise leaves this tail 0.04 m uncertain from the tractor's pose, and 0.02 m from its own."""
    vehicle = limited(arrival_tolerance=0.1)
    setup = Trial(vehicle, straight(vehicle, metres), tractor_pose=of_tractor, duration=40)
    truth = simulate(setup).truth
    speed, station = np.abs(truth.column("v_0")), truth.column("s")
    assert np.interp([2, 5], station, speed) == pytest.approx(speeds, abs=0.01)


@pytest.mark.parametrize(("of_tractor", "speed"), [(True, 0.35), (False, 1)])
def test_after_a_cusp_it_goes_slowly_until_it_can_tell_a_slope_from_a_heading_bias(of_tractor, speed):
    vehicle = limited(arrival_tolerance=0.16)
    path = make_path(vehicle, [0, 10, 20, 10, 0], [0] * 5)
    truth = simulate(Trial(vehicle, path, tractor_pose=of_tractor)).truth
    assert np.interp([21, 30], truth.column("s"), -truth.column("v_0")) == pytest.approx([speed, 1], abs=0.15)


def test_each_gear_has_its_own_speed():
    vehicle = limited(speed=1.5, reverse_speed=0.6, docking_speed=0.3)
    _, truth = simulate(Trial(vehicle, make_path(vehicle, [0, 6, 12, 6, 0], [0] * 5)))
    speed, x = truth.column("v_0"), truth.column("x")
    assert (speed.max(), speed.min(), speed[x < 8].min()) == pytest.approx((1.5, -0.6, -0.3), abs=0.02)


@pytest.mark.parametrize("law", ["nmpc", "ltv"])
def test_wheels_that_cannot_turn_at_rest_turn_only_while_rolling(law):
    vehicle, yard = limited(steer_at_rest=False), load_site(ROOT / "examples/yard.toml")
    setup = Trial(vehicle, plan_path(vehicle, yard, "gate", "bay 7"), law, start=[0.2])
    summary, truth = simulate(setup)
    standing = truth.column("v_0")[1:] == 0
    assert summary["outcome"] == "arrived"
    assert np.abs(np.diff(truth.column("kappa_0")))[standing].sum() < 0.01
