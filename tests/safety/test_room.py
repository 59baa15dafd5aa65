"""The stopping model, and the room that it needs to obstacles, doors and folding."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from monitor_support import SEMI, SURE, TRAIN, equations
from support import make_vehicle

from controller.safety import obstacle_checks, room
from controller.safety.motion_checks import folds_of
from controller.safety.obstacle_checks import Obstruction, kept_gap
from controller.safety.room import Move
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Deviation, Uncertainty
from controller.safety.way_ahead import WayAhead
from controller.site.doors import doors_of
from controller.site.edges import prepare_site
from controller.site.site_file import parse_site
from hil_tests.emulator.plant import Plant

TAIL, SIDE, NOSE = -1.2, 1.275, 13.82  # of SEMI, whose last axle stands at the origin
DOWNHILL = 1.5 - 9.81 * 0.08  # m/s²
BOTH_SIDES = pytest.mark.parametrize(("share", "fits"), [(1.01, True), (0.99, False)])


def box(west, east, south=-5, north=5):
    return {"points": [[west, south], [east, south], [east, north], [west, north]]}


def site(*obstacles, **more):
    return prepare_site(parse_site({"obstacle": list(obstacles), **more}, "test"))


def wall_behind(gap):
    return site(box(-30, -29), box(-9, TAIL - gap))


def ObstacleChecks(vehicle, ground):
    return obstacle_checks.ObstacleChecks(vehicle, ground, equations(vehicle))


def RoomChecks(vehicle, stopping):
    return room.RoomChecks(vehicle, stopping, equations(vehicle))


def way_of(vehicle, state, steering, distance):
    return WayAhead(vehicle, equations(vehicle), folds_of(vehicle)).follow(state, steering, distance)


def way(distance, x=0.0, y=0.0, heading=0.0):
    return way_of(SEMI, [x, y, heading, 0.0], [0.0], distance)


@pytest.mark.parametrize(("period", "delay"), [(0.1, 0.275 + 0.3), (0.25, 0.35 + 0.3)])
def test_the_stopping_model(period, delay):
    stopping = Stopping(make_vehicle((0, 8, False), limits={"speed": 3, "brake_delay": 0.3}), period)
    assert stopping.distance(3) == pytest.approx(3 * delay + 4.5 / DOWNHILL)
    assert stopping.planned_distance(3) == pytest.approx(3 * (period + 0.3) + 4.5 / DOWNHILL)
    assert stopping.least_distance(3) == pytest.approx(0.9 + 3)
    assert stopping.gentle_distance(3) == pytest.approx(3 * (delay + 0.3) + 4.5 / 0.32)
    assert stopping.gentle_speed(stopping.gentle_distance(3)) == pytest.approx(3)
    assert stopping.speed_within(stopping.distance(3)) == pytest.approx(3)
    assert stopping.speed_within(-1) == 0
    assert stopping.seconds(3) == pytest.approx(0.3 + 3 / DOWNHILL)


def test_weak_brakes_bound_the_slowing_and_a_model_shrinks_the_least_values():
    vehicle = make_vehicle((0, 8, False), limits={"acceleration": 1.2, "min_speed": 0.05})
    stopping = Stopping(replace(vehicle, scale=0.5), 0.1)
    assert stopping.gentle_distance(1) == pytest.approx(0.575 + 0.5 / (0.8 * DOWNHILL))
    assert (stopping.distance(0), stopping.cautious_speed) == (0.01, 0.1)


@pytest.mark.parametrize(
    ("measured", "commanded", "wanted", "most"),
    [(0.9, 0.5, 1, 0.9), (0.4, 0.5, 1, 0.54), (0.4, 0.5, 0.52, 0.52), (0.4, 0.5, 0.1, 0.5), (0, 0, 1, 0.3)],
)
def test_the_next_speed(measured, commanded, wanted, most):
    stopping = Stopping(make_vehicle((0, 8, False), limits={"min_speed": 0.3}), 0.1)
    assert (stopping.next_speed(measured, commanded, wanted), stopping.cautious_speed) == (pytest.approx(most), 0.3)


@pytest.mark.parametrize(
    ("distance", "scale", "moments"), [(-2.2, 1, 6), (0.4, 1, 2), (2.2, 0.5, 10), (9, 1, 17), (0, 1, 1)]
)
def test_the_way_ahead_is_the_emulators(distance, scale, moments):
    state, steering = [5, -3, 0.6, 0.2, -0.1], [0.1, 0.05, -0.1]
    ahead, plant = (
        way_of(replace(TRAIN, scale=scale), state, steering, distance),
        Plant(TRAIN, state),
    )
    for _ in range(20):
        plant.drive(distance / 20, steering)
    axles, axes = ahead.poses()
    assert (len(axles), ahead.spacing * (moments - 1)) == (moments, pytest.approx(abs(distance)))
    assert axles[-1, [0, -1]] == pytest.approx([plant.position, complex(*plant.state()[:2])], abs=0.01)
    assert np.angle(axes[-1]) == pytest.approx(plant.headings, abs=0.001)


@pytest.mark.parametrize(
    ("spare", "found"),
    [([3, 1, -3], (0.625, 2)), ([-1, -2, 5], (0, 0)), ([1, math.inf, -1], (0.5, 2)), ([1, 0, 0.5], (math.inf, 0))],
)
def test_where_the_room_ends(spare, found):
    assert way(-1).until_negative(spare) == found


def test_the_kept_gap():
    gaps = [kept_gap(replace(SEMI, scale=0.5), site(clearance=clearance).site) for clearance in (0.3, 0)]
    assert gaps == [0.15, 0.01]


@pytest.mark.parametrize(
    ("uncertainty", "free"),
    [(SURE, 0.875), (Uncertainty(Deviation(0.05, 0.3), Deviation(0.2, 0.1)), 0.575)],
)
def test_the_uncertainty_counts_ahead(uncertainty, free):
    found = ObstacleChecks(SEMI, wall_behind(1)).check(way(-2), [SURE, uncertainty])
    said = "trailer 1 is too close to stop short of obstacle 2; it must keep 0.125 m"
    assert (found.free, found.describe()) == (pytest.approx(free), said)


@BOTH_SIDES
@pytest.mark.parametrize(("noise", "drift", "needed"), [(0.04, 0, 0.125), (0.15, 0, 0.45), (0.04, 2, 2.125)])
def test_the_uncertainty_counts_at_the_sides(noise, drift, needed, share, fits):
    checks = ObstacleChecks(SEMI, site(box(-1, 0, SIDE + share * needed, 9)))
    assert checks.check(way(1, y=-20), [SURE, SURE]).free == math.inf
    found = checks.check(way(1), [SURE, Uncertainty(Deviation(0, noise), Deviation(0, drift))])
    assert found.free == (math.inf if fits else 0)
    assert (
        fits
        or found.describe()
        == f"trailer 1 may be only {0.1 if drift else 0.12:.2f} m from obstacle 1; it must keep 0.125 m"
    )


@BOTH_SIDES
def test_a_body_that_is_not_the_last_counts_two_deviations_at_its_sides(share, fits):
    checks = ObstacleChecks(SEMI, site(box(12, 13, SIDE + share * 0.3, 9)))
    assert checks.check(way(1, y=-20), [SURE, SURE]).free == math.inf
    found = checks.check(way(1), [Uncertainty(Deviation(0, 0.15), Deviation()), SURE])
    assert found.free == (math.inf if fits else 0)


def test_a_body_that_starts_too_close_may_leave_or_pass_but_not_close_in():
    noisy = [SURE, Uncertainty(Deviation(0, 0.01), Deviation())]
    checks = ObstacleChecks(SEMI, site(box(-9, 3, SIDE + 0.1, 9)))
    assert checks.check(way(-1), noisy).free == checks.check(way(-1, y=0.039), noisy).free == math.inf
    checks.restart()
    assert checks.check(way(-1, y=0.041), noisy).free == 0  # however often it is armed
    checks.moved_by_others()
    assert checks.check(way(-1, y=0.041), noisy).free == math.inf
    assert checks.check(way(-1, y=-0.2), noisy).free == math.inf
    assert checks.check(way(-1, y=-0.02), noisy).free == 0  # it has had its full gap
    head_on = ObstacleChecks(SEMI, wall_behind(0.1))
    assert [head_on.check(way(distance), noisy).free for distance in (-0.02, 1)] == [0, math.inf]


@pytest.mark.parametrize(
    ("ground", "said"),
    [
        (site(box(10, 11)), "the tractor runs into obstacle 1"),
        (site(box(-90, 90, -90, 90)), "the tractor is inside an obstacle or outside the boundary"),
        (site(boundary=box(100, 200)["points"]), "the tractor is inside an obstacle or outside the boundary"),
        (site(boundary=box(-1, 200)["points"]), "trailer 1 runs into the boundary"),
    ],
)
def test_a_vehicle_that_stands_in_something(ground, said):
    checks = ObstacleChecks(SEMI, ground)
    checks.check(way(1, x=150), [SURE, SURE])
    checks.restart()
    assert [(found.free, found.describe()) for found in (checks.check(way(1), [SURE, SURE]) for _ in "12")] == [
        (0, said)
    ] * 2


def test_the_rear_may_come_up_to_a_door_and_leave_it():
    yard = site(box(-9, TAIL - 0.5), place=[{"name": "7", "dock": [TAIL - 0.5, 0, 0]}])
    checks, noisy = ObstacleChecks(SEMI, yard), [SURE, Uncertainty(Deviation(0.02, 0), Deviation())]
    found = checks.check(way(-1), noisy)
    assert (found.free, found.describe()) == (pytest.approx(0.46), "trailer 1 is about to cross the face of '7'")
    assert checks.check(way(1, x=-0.49), noisy).free == math.inf
    assert checks.check(way(-1, y=2), noisy).free == pytest.approx(0.335)


class Room:
    def __init__(self, ground=None, vehicle=SEMI):
        self.checks = RoomChecks(vehicle, Stopping(vehicle, 0.1))
        self.checks.set_site(ground)
        self.actuators = len(vehicle.actuators)

    def permit(self, speed, x=0.0, direction=-1, unseen=0.0, to_go=99.0, joint=0.0):
        reckoning = SimpleNamespace(state=[x, 0.0, 0.0, joint], steering=[0.0] * self.actuators)
        uncertainties = [SURE, SURE]
        speed, fault = self.checks.check(reckoning, uncertainties, Move(direction, speed, unseen, to_go))
        return speed if fault is None else fault.reason if speed == 0 else None


def to_stop(speed, delay=0.275):
    return speed * delay + speed**2 / (2 * DOWNHILL)


@pytest.mark.parametrize(
    ("free", "options", "permitted"),
    [
        (2.2, {}, math.inf),
        (0.8 * 0.575 + 1, {}, 0.8),
        (0.8 * 0.575 + 1.9, {"unseen": 0.9}, 0.8),
        (1.01 * to_stop(1), {}, pytest.approx(0.63, abs=0.01)),
        (0.99 * to_stop(1), {}, 0),
        (0.99 * to_stop(1) + 0.3, {"unseen": 0.3}, 0),
        (1.01 * to_stop(1, 0.1), {"to_go": 0.8}, pytest.approx(0.56, abs=0.01)),
        (0.99 * to_stop(1, 0.1), {"to_go": 0.7}, 0),
        (1.01 * to_stop(0.25), {}, 0),
        (0.99 * to_stop(0.25), {}, "obstacle"),
    ],
)
def test_it_slows_then_brakes_then_gives_up(free, options, permitted):
    room = Room(wall_behind(0.125 + free))
    assert room.permit(1.0, x=9) == math.inf
    assert room.permit(1.0, **options) == (pytest.approx(permitted) if isinstance(permitted, float) else permitted)


@BOTH_SIDES
def test_a_new_site_within_the_stopping_distance_is_a_fault_at_once(share, fits):
    assert (Room(wall_behind(0.125 + share * to_stop(1))).permit(1.0) != "obstacle") == fits


STEERED = make_vehicle((0, 8, True))
SWERVE = math.sin(STEERED.actuators[1].limit) * (1 + 1.2 / 8)  # m in a metre


@pytest.mark.parametrize("speed", [0.6, 2.5, 4.0])
def test_beside_a_wall_it_could_stop_before_a_trailer_whose_wheels_ran_away_touched(speed):
    beside = site(box(-30, 3, SIDE + SWERVE * to_stop(speed), 9))
    assert Room(beside, STEERED).permit(1.01 * speed) == pytest.approx(speed)
    assert Room(beside).permit(1.01 * speed) == math.inf


def test_it_slows_down_for_that_before_the_wall_begins():
    ahead = site(box(-30, TAIL - 1, SIDE + SWERVE * to_stop(0.6), 9))
    speed = Room(ahead, STEERED).permit(1.2)
    assert Stopping(STEERED, 0.1).gentle_distance(speed) == pytest.approx(1 + 0.6 * 0.575 + 0.6**2 / 0.64, abs=0.1)


def test_edges_are_sought_as_far_as_it_could_swerve_while_it_stops():
    room, margins = Room(wall_behind(5), STEERED), []
    room.checks._obstacles._is_clear = lambda way, margin: margins.append(margin) or True
    room.checks._obstacles._contact = lambda poses: ""
    room.permit(2.0)
    assert margins == pytest.approx([SWERVE * to_stop(2.0)])


def test_the_room_to_swerve_also_counts_at_a_door():
    yard = site(box(-9, 3, SIDE + 0.3, 9), place=[{"name": "7", "dock": [TAIL - 0.5, 0, 0]}])
    ahead = way_of(STEERED, [0.0] * 4, [0.0] * 2, -1)
    found = ObstacleChecks(STEERED, yard).check(ahead, [SURE, SURE])
    assert (found.free, found.swerving) == (pytest.approx(0.5), pytest.approx([0.3 / SWERVE] * 3))


def test_it_is_not_slowed_below_the_cautious_speed():
    assert Room(wall_behind(0.125 + 0.06)).permit(0.1) == 0.2


@pytest.mark.parametrize(("scale", "more"), [(1, 0.25), (0.5, 0.125)])
def test_once_stopped_it_needs_more_room_to_move_off_that_way(scale, more):
    room = Room(wall_behind(0.125 + 0.5), replace(SEMI, scale=scale))
    assert [room.permit(1.0), room.permit(0.04), room.permit(0.04, x=0.95 * more)] == ["obstacle"] * 3
    assert "obstacle" not in (room.permit(0.04, x=1.05 * more), room.permit(0.04))
    room = Room(wall_behind(0.125 + 0.5))
    assert [room.permit(1.0), room.permit(0.04, direction=1), room.permit(0.04)] == ["obstacle", math.inf, math.inf]


@pytest.mark.parametrize(("by_others", "permitted"), [(False, "obstacle"), (True, math.inf)])
def test_only_being_moved_by_others_lowers_the_gap(by_others, permitted):
    room = Room(wall_behind(0.1))
    room.permit(0.04, x=1, direction=1)
    room.checks.restart(by_others)
    assert room.permit(0.04, direction=1) == permitted


@BOTH_SIDES
@pytest.mark.parametrize("sign", [1, -1])
def test_a_joint_that_would_fold_before_it_could_stop(sign, share, fits):
    joint = sign * 2 * math.atan(math.tan(0.95 / 2) * math.exp(-share * to_stop(1) / 8))
    assert Room().permit(1.0, joint=joint) == (pytest.approx(0.63, abs=0.01) if fits else "near_folding")
    assert Room().permit(1.0, joint=joint, direction=1) == math.inf


def test_the_folding_joint_is_named():
    reckoning = SimpleNamespace(state=[0, 0, 0, 0.0, -0.9], steering=[0.0] * 3)
    fault = RoomChecks(TRAIN, Stopping(TRAIN, 0.1)).check(reckoning, None, Move(-1, 1.0, 0.0, 99.0)).fault
    assert fault.detail == "beta_2 is -0.90 rad, and must stay below 0.95"


def test_a_new_site_is_searched_for_what_the_vehicle_stands_in_and_only_once():
    checks = ObstacleChecks(SEMI, site(box(-90, 90, -90, 90)))
    assert checks.check(way(1), [SURE, SURE]).free == 0
    assert [checks.check(way(1, x=x), [SURE, SURE]).free for x in (200, 0)] == [math.inf, math.inf]


def test_what_a_body_touches_and_its_gap_are_those_of_now():
    touching = ObstacleChecks(SEMI, site(box(TAIL - 0.01, TAIL + 0.01), box(0, 1, SIDE + 0.05, 9)))
    assert touching.check(way(1), [SURE, SURE]).describe() == "trailer 1 runs into obstacle 1"
    checks = ObstacleChecks(SEMI, wall_behind(0.1))
    checks.check(way(1, x=1), [SURE, SURE])
    assert checks.check(way(1), [SURE, SURE]).describe().startswith("trailer 1 may be only 0.10 m from")


def test_a_large_uncertainty_ahead_finds_a_far_wall():
    far = Uncertainty(Deviation(), Deviation(along=4))
    assert ObstacleChecks(SEMI, wall_behind(4.5)).check(way(-1), [SURE, far]).free == pytest.approx(0.375)


@pytest.mark.parametrize("distance", [-0.4, -1.0])
def test_only_the_last_bodys_uncertainty_counts_at_a_door(distance):
    yard = site(place=[{"name": "7", "dock": [TAIL - 0.3, 0, 0]}])
    ahead = way_of(TRAIN, [0.0] * 5, [0.0] * 3, distance)
    unsure = Uncertainty(Deviation(along=0.1), Deviation())
    assert ObstacleChecks(TRAIN, yard).check(ahead, [unsure, unsure, SURE]).free == pytest.approx(0.3)


@pytest.mark.parametrize("distance", [-1.4, -2.1])
def test_a_face_counts_even_if_the_way_ahead_ends_far_behind_it(distance):
    yard = site(box(-9, TAIL - 0.5), place=[{"name": "7", "dock": [TAIL - 0.5, 0, 0]}])
    assert ObstacleChecks(SEMI, yard).check(way(distance), [SURE, SURE]).free == pytest.approx(0.5)


def test_only_the_door_that_it_creeps_up_to_may_be_touched():
    yard = site(place=[{"name": "7", "dock": [TAIL - 0.5, 0, 0]}, {"name": "8", "dock": [TAIL - 0.5, 4, 0]}])
    reckoning, checks = SimpleNamespace(state=[0.0] * 4, steering=[0.0]), Room(yard).checks
    own, other = (checks.check(reckoning, [SURE] * 2, Move(-1, 1.0, 0.0, 9.0, door)) for door in doors_of(yard.site))
    assert (own, other.speed) == ((math.inf, None), 0)


@pytest.mark.parametrize(("mapped", "sensed", "said"), [(0.6, 0.5, "a pallet"), (0.5, 0.6, "trailer 1 is too close")])
def test_the_nearer_of_what_is_mapped_and_what_is_sensed_counts(mapped, sensed, said):
    move = Move(-1, 1.0, 0.0, 9.0, sensed=Obstruction(sensed, lambda: "a pallet"))
    reckoning = SimpleNamespace(state=[0.0] * 4, steering=[0.0])
    assert Room(wall_behind(0.125 + mapped)).checks.check(reckoning, [SURE] * 2, move).fault.detail.startswith(said)


@BOTH_SIDES
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("ahead", [0, 6])
def test_a_sighted_body_fans_out_from_its_rear(ahead, side, share, fits):
    """A post stands beside it, `ahead` of its axle."""
    south, north = sorted(side * y for y in (SIDE + 0.125 + share * 3 * 0.004 * (1.2 + ahead), 9))
    checks = ObstacleChecks(SEMI, site(box(3 + ahead - 0.001, 3 + ahead, south, north)))
    checks.check(way(0, y=-20 * side), [SURE, SURE])
    found = checks.check(way(0, x=3), [SURE._replace(fan=1), SURE._replace(fan=0.004)])
    assert found.free == (math.inf if fits else 0)


@pytest.mark.parametrize(("ground", "free"), [(wall_behind(1), 0.675), (site(box(-1, 0, SIDE + 0.2, 9)), 0)])
def test_the_rest_of_its_uncertainty_counts_besides(ground, free):
    tail = Uncertainty(Deviation(), Deviation(0.2, 0.1), fan=1e-6)
    checks = ObstacleChecks(SEMI, ground)
    checks.check(way(1, y=-20), [SURE, SURE])
    assert checks.check(way(-1.5), [SURE, tail]).free == pytest.approx(free, abs=1e-4)


def test_edges_are_sought_anew_when_the_uncertainty_grows():
    checks, far = ObstacleChecks(SEMI, wall_behind(4.5)), Uncertainty(Deviation(), Deviation(along=4))
    assert [checks.check(way(-1), [SURE, tail]).free for tail in (SURE, far)] == [math.inf, pytest.approx(0.375)]


@pytest.mark.parametrize("post", range(7))
def test_the_quick_check_sees_every_edge_and_no_other(post):
    posts = [box(x, x + 0.2, SIDE + (0.3 if x == post else 0.6), SIDE + 0.8) for x in range(7)]
    checks = ObstacleChecks(SEMI, site(*posts))
    assert [checks._is_clear(way(-0.1), margin) for margin in (0.29, 0.31)] == [True, False]


def test_slid_axles_bend_the_way_ahead_but_leave_the_body_where_it_is():
    ahead, longer = WayAhead(SEMI, equations(SEMI), [1.0]), make_vehicle((0, 9, False))
    ahead.slide(1.0)
    axles, axes = ahead.follow([0, 0, 0, 0.4], [0.05], -3).poses()
    true_axles, true_axes = way_of(longer, [-1, 0, 0, 0.4], [0.05], -3).poses()
    assert (axles[:, 1], axes[:, 1]) == (
        pytest.approx(true_axles[:, 1] + true_axes[:, 1], abs=1e-3),
        pytest.approx(true_axes[:, 1]),
    )
