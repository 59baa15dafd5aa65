"""Arriving, staying arrived and coasting, as the monitor judges them."""

import math
from dataclasses import replace

import pytest
from monitor_support import SEMI, TRAIN, Watch, bend, changed, equations, straight, track

from controller.paths.prepare import make_path
from controller.paths.progress import Progress
from controller.safety.arrival import ArrivalWatch, Miss
from controller.safety.monitor import Monitor
from controller.safety.reasons import Fault, Reason
from controller.safety.room import Permit
from controller.safety.uncertainty import Deviation, Uncertainty
from controller.sensing.front_end import FrontEnd
from controller.site.edges import prepare_site
from controller.site.site_file import parse_site
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command, Flag, Mode

PATH = make_path(SEMI, [3, 3], [-5, 15])  # northwards
NORTH = math.pi / 2


class Truck:
    """Its last axle is `ahead` of the path's end and `left` of it."""

    def __init__(self, ahead=0.0, vehicle=SEMI, wall=None):
        self.monitor, self.time, self.ahead = Monitor(vehicle, equations(vehicle), 0.1), 100.0, ahead
        self.front_end = FrontEnd(vehicle)
        self.monitor.motion.commanded(Command(Mode.BRAKE, 0.0, [0.0]), stalled=True)
        if wall:
            site = parse_site({"obstacle": [{"points": [[0, wall], [9, wall], [9, 99], [0, 99]]}]}, "test")
            self.monitor.room.set_site(prepare_site(site))
        self.read()
        self.monitor.restart()

    def read(self, speed=0.0, left=0.0, turn=0.0, flags=0):
        self.time, self.ahead = self.time + 0.1, self.ahead + 0.1 * speed
        pose = [3 - left, 15 + self.ahead, NORTH + turn]
        self.monitor.observe(self.front_end.read(Measurement(self.time, pose, [0.0], [0.0], speed, flags=flags)))
        self.progress = Progress(PATH, 0, PATH.legs[0].project([*pose, 0.0], 20 + self.ahead))
        return self

    def check(self, conclude=False):
        return self.monitor.check(self.progress, True, conclude)

    def leaves_after(self, **reading):
        self.check()
        return next((count for count in range(1, 9) if self.read(**reading).monitor.has_left(PATH)), None)


@pytest.mark.parametrize(
    ("pose", "bound", "corner", "heading"),
    [
        ([3.03, 14.96, NORTH], Deviation(), 0.05, 0),
        ([3, 15.1, NORTH], Deviation(0.05, 0, 0.01), 0.15, 0.01),
        ([2.9, 15, NORTH + math.tau], Deviation(0, 0.05), 0.15, 0),
        ([3.1, 15.1, NORTH], Deviation(0.05, 0.05), 0.1 * 2**0.5 + 0.05, 0),
        ([3, 15.1, NORTH - 0.02], Deviation(), math.hypot(0.1 + 0.02 * 1.275, 0.02 * 1.2), 0.02),
        ([3, 15.1, NORTH + 0.02], Deviation(), math.hypot(0.1 + 0.02 * 1.275, 0.02 * 1.2), 0.02),
        ([3.1, 15, NORTH + 0.02], Deviation(), math.hypot(0.02 * 1.275, 0.1 + 0.02 * 1.2), 0.02),
    ],
)
def test_the_worse_rear_corner(pose, bound, corner, heading):
    assert Miss.of(SEMI, PATH, pose, bound) == pytest.approx((corner, heading), abs=4e-4)


@pytest.mark.parametrize(
    ("miss", "said"),
    [
        (Miss(0.25, 0.035), None),
        (Miss(0.26, 0), "a rear corner may be 0.26 m off, which is not within arrival_tolerance = 0.25 m"),
        (Miss(0, 0.036), "the last body may be 0.036 rad crooked, which is not within arrival_heading = 0.035 rad"),
    ],
)
def test_the_tolerances(miss, said):
    assert miss.fault(SEMI) == (said and ("missed_goal", said))


@pytest.mark.parametrize(("short", "arrived"), [(0.195, True), (0.21, False)])
def test_the_uncertainty_counts_against_arriving(short, arrived):
    truck = Truck(-short)
    assert (truck.monitor.missed_goal(PATH) is None) == arrived
    if not arrived:
        assert truck.monitor.missed_goal(PATH).reason == "missed_goal"
        fault = truck.read(flags=Flag.POSE_DEGRADED).monitor.missed_goal(PATH)
        assert (fault.reason, fault.detail[:42]) == ("pose_degraded", "the pose is degraded, and so a rear corner")


@pytest.mark.parametrize(
    ("reading", "after"),
    [({"left": 0.3}, None), ({"left": 0.5}, 3), ({"turn": 0.04}, None), ({"turn": 0.06}, 3)],
)
def test_noise_alone_does_not_end_an_arrival(reading, after):
    assert Truck().leaves_after(**reading) == after


@pytest.mark.parametrize(("speed", "after"), [(0.02, None), (-0.1, 5), (0.1, 5)])
def test_rolling_out_of_the_tolerance_ends_it(speed, after):
    assert Truck(math.copysign(0.24, speed)).leaves_after(speed=speed) == after


@pytest.mark.parametrize(("ahead", "end", "moves"), [(0.3, 15, False), (0, 15.1, False), (0, 15.3, True)])
def test_another_path_keeps_an_arrival_only_if_it_is_true_of_that_one(ahead, end, moves):
    assert Truck(ahead).monitor.moves_goal(PATH, make_path(SEMI, [3, 3], [-5, end])) == moves


@pytest.mark.parametrize(("short", "ends"), [(0.57, True), (0.59, False)])
def test_a_stop_is_as_good_as_the_planned_one_if_it_ends_within_the_tolerance(short, ends):
    truck = Truck(-short)
    truck.check()
    assert truck.monitor.ends_leg(truck.progress, 1.0) == ends


def coasting(truck):
    for count in range(99):
        assert truck.read(1.0, flags=Flag.POSE_DEGRADED if count else 0).check() is None
        permit = truck.monitor.permit(truck.progress, 1.0, 0.0)
        if permit.fault or truck.ahead > -0.1:
            return permit


def test_coasting_ends_so_that_it_stands_by_max_coast():
    said = "the pose has been degraded for 4.1 m, and the vehicle must stand by max_coast = 5 m"
    assert coasting(Truck(-15)) == (0, ("pose_degraded", said))
    assert coasting(Truck(-4.9)) == (math.inf, None)


def test_coasting_ends_where_the_room_does():
    speed, (reason, detail) = coasting(Truck(-15, wall=16))
    assert (speed, reason) == (0, "pose_degraded")
    assert detail.startswith("the pose has been degraded for 1.") and ", and so the tractor is too close" in detail


@pytest.mark.parametrize(("short", "brakes"), [(1.05, False), (1.2, True)])
def test_the_stop_at_a_wall_within_the_tolerance_of_the_end_is_planned(short, brakes):
    truck = Truck(-short, wall=15 - short + 13.82 + 0.125 + 0.057 + 0.85)
    truck.check()
    assert (truck.monitor.permit(truck.progress, 1.0, 0.0).speed == 0) == brakes


def test_a_filter_that_puts_the_end_nearer_does_not_allow_the_shorter_stop():
    truck = Truck(-1.2, wall=15 - 1.2 + 13.82 + 0.125 + 0.057 + 0.85)
    truck.check()
    truck.progress = Truck(-0.3).progress
    assert (truck.monitor.permit(truck.progress, 1.0, 0.0).speed, truck.monitor.ends_leg(truck.progress, 1)) == (0, 0)


def test_its_checks_see_a_jump_after_coasting_a_wrong_gear_and_a_slide():
    truck = Truck(-9).read(1.0).read(1.0, flags=Flag.POSE_DEGRADED)
    assert truck.read(1.0, left=1).check().reason == "pose_jump"
    assert Truck(-9).read(-0.5).check().reason == "wrong_direction"
    truck = Truck(-9)
    assert truck.check() is None
    assert truck.read(left=0.5).check().reason == "model_mismatch"
    truck.monitor.restart(accept_pose=True)
    assert truck.read(left=0.5).check() is truck.read(left=0.5).check(conclude=True) is None


@pytest.mark.parametrize(("left", "doubted"), [(0.45, False), (0.55, True)])
def test_what_was_learnt_is_doubted_once_others_have_moved_the_vehicle(left, doubted):
    truck = Truck(-9)
    for _ in range(15):
        truck.read(1.0).check()
    truck.read(left=left).monitor.restart()
    assert (truck.monitor._cross_checks.calibration.deviations[0][1] == 0.03) == doubted


def test_a_wrong_sign_is_blamed_for_a_badly_placed_vehicle_only():
    monitor = Truck().monitor
    obstacle, stale = Fault(Reason.OBSTACLE, "a wall"), Fault(Reason.STALE, "old")
    assert monitor.blame(obstacle) == obstacle
    flipped = [changed(m, 3, lambda joint: -joint) for m in track(SEMI, straight(3) + bend(2, 0.018))]
    monitor._cross_checks = Watch(SEMI, flipped).checks
    assert (monitor.blame(obstacle).reason, monitor.blame(stale)) == ("wrong_vehicle", stale)


@pytest.mark.parametrize(("y", "jumps"), [(23.29, False), (23.31, True), (15, True)])
def test_another_receiver_must_put_the_vehicle_in_the_same_place(y, jumps):
    truck = Truck()
    truck.monitor.observe(truck.front_end.read(Measurement(101, [3, y, NORTH], [0.0], [0.0], 0.0, of_tractor=True)))
    said = f"the pose is now another segment's, which moves the last axle by {abs(y - 23):.2f} m"
    assert truck.monitor.reckoning.state == pytest.approx([3, y - 8, NORTH, 0])
    assert truck.check() == (("pose_jump", said) if jumps else None)


def test_coasting_counts_against_the_place_and_the_channels_are_held_against_the_reckoned_pose():
    truck = Truck(-15)
    truck.check()
    for _ in range(10):
        assert truck.read(1.0, left=5, flags=Flag.POSE_DEGRADED).monitor._cross_checks.unexplained == [0] * 4
        truck.progress = Truck(truck.ahead).progress
        assert truck.check() is None
    assert truck.monitor._uncertainties.of_bodies()[-1].drift.along > 0.005


def test_the_channels_are_held_against_the_pose_as_it_is_read():
    truck = Truck(-15)
    truck.read(left=0.05).check()
    assert truck.monitor._cross_checks._last[:2] == pytest.approx([2.95, 0])


@pytest.mark.parametrize(("left", "by_others"), [(0.2, False), (0.3, True)])
def test_a_model_counts_as_moved_by_others_sooner(left, by_others):
    truck, told = Truck(-9, replace(SEMI, scale=0.5)), []
    truck.check()
    truck.monitor.room.restart = told.append
    truck.read(left=left).monitor.restart()
    assert told == [by_others]


def test_a_model_need_not_roll_as_far_to_be_judged_anew():
    truck = Truck(0.24, replace(SEMI, scale=0.5))
    assert truck.leaves_after(speed=0.03) == 6


def in_a_bend(truck):
    """The last axle goes half as far as the tractor."""
    projection = truck.progress.projection
    truck.progress.projection = replace(projection, point=projection.point._replace(advance=0.5))
    return truck


def test_in_a_bend_the_tractor_has_further_to_go_than_the_last_axle():
    truck, moves = in_a_bend(Truck(-2)), []
    truck.check()
    truck.monitor.room.check = lambda reckoning, uncertainties, move: moves.append(move) or Permit()
    truck.monitor.permit(truck.progress, 1.0, 0.0)
    assert moves[0].to_go == pytest.approx(2 * (2 - 0.25))
    trucks = in_a_bend(Truck(-0.41)), in_a_bend(Truck(-0.43))
    assert [each.check() or each.monitor.ends_leg(each.progress, 1.0) for each in trucks] == [True, False]


def test_the_tails_deviation_is_the_last_bodys_noise_sideways():
    monitor = Truck().monitor
    monitor._uncertainties.of_body = lambda body: Uncertainty(Deviation(1, 7 + body, 2), Deviation(3, 4, 5))
    assert monitor.tail_deviation().across == 8


def test_only_the_last_bodys_uncertainty_bears_on_arriving_and_leaving():
    monitor, path = Monitor(TRAIN, equations(TRAIN), 0.1), make_path(TRAIN, [3, 3], [-5, 15])
    sure, unsure = Uncertainty(Deviation(), Deviation()), Uncertainty(Deviation(1, 1, 1), Deviation())
    for ahead, outside in ((0.0, False), (0.5, True)):
        monitor.observe(FrontEnd(TRAIN).read(Measurement(1 + ahead, [3, 15 + ahead, NORTH], [0.0] * 2, [0.0] * 3, 0.0)))
        monitor._uncertainties.of_body = lambda body: sure if body == 2 else unsure
        monitor.arrival.note(0.0, None, (), False)
        assert (bool(monitor.missed_goal(path)), monitor.has_left(path)) == (outside, outside)


@pytest.mark.parametrize(("off", "crooked"), [(0.0349, False), (-0.0349, False), (0.0351, True)])
def test_a_heading_is_held_against_that_of_the_paths_very_end(off, crooked):
    angles = [0.05 * i for i in range(21)]
    arc = make_path(SEMI, [30 * math.sin(a) for a in angles], [-30 * math.cos(a) for a in angles])
    end = arc.legs[0].point(arc.length).heading
    assert bool(ArrivalWatch(SEMI).crookedness(arc, end + off)) == crooked
