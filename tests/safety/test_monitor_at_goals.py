"""The monitor as a whole, before a door or a parked trailer: what it tells its parts, and what it makes of theirs."""

import math
from dataclasses import replace

import pytest
from monitor_support import (
    BOTH_SIDES,
    GOAL,
    OUTWARDS,
    SEMI,
    SOLO,
    before_goal,
    doors,
    equations,
    parked,
    path_between,
    set_parameter,
)
from support import make_vehicle

from controller.errors import InputError
from controller.paths.nominal import NO_PATH
from controller.paths.prepare import make_path
from controller.paths.progress import Progress
from controller.safety.monitor import Monitor
from controller.safety.reasons import Fault, Reason
from controller.safety.relations import Stretch
from controller.sensing.front_end import FrontEnd
from controller.sensing.observations import Observation
from controller.site.edges import prepare_site
from controller.vehicle.description import RangeSensor
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command, Flag, Mode

REAR = 1.2
RANGING = replace(SEMI, range_sensors=(RangeSensor("rear", "tail", 0.0, 0.05, 4.0, 0.01, 0.0),))
SLIDING = make_vehicle(trailer=[SEMI.source["trailer"][0] | {"slide": 1.5, "slid": 0.5, "length": 7.5}])
WRONG_LENGTH = Fault(Reason.WRONG_VEHICLE, "another trailer")


class Rig:
    """Its last axle is truly `out` before the goal. The fix is `fix` further out and to the left."""

    def __init__(self, out, site=None, vehicle=SEMI, end=REAR + 0.1, path=None, **first):
        self.monitor, self.vehicle, self.front_end = (
            Monitor(vehicle, equations(vehicle), 0.1),
            vehicle,
            FrontEnd(vehicle),
        )
        self.time, self.out, self.speed, self.path = 100.0, out, 0.0, path or path_between(vehicle, 20, end)
        self.progress = Progress(self.path, 0, self.path.legs[0].project(self.state(), 20 - out))
        self.monitor.motion.commanded(Command(Mode.BRAKE, 0.0, [0.0]), stalled=True)
        self.monitor.set_site(site and prepare_site(site))
        self.monitor.aim(self.path, self.progress.on_last_leg)
        self.read(check=False, **first).monitor.restart()
        self.read(**first)

    def state(self, fix=0j):
        return [*before_goal(self.out + fix.real + 1e-9 * self.time, fix.imag), *[0.0] * len(self.vehicle.trailers)]

    def read(self, count=1, speed=0.0, fix=0j, sighted=None, ranged=None, flags=0, check=True, seconds=0.1):
        """`sighted` is the body that sees the goal."""
        for _ in range(count):
            self.time += seconds
            self.out, self.speed = self.out + seconds * (speed + self.speed) / 2, speed
            state = self.state(fix)
            self.reading = self.front_end.read(Measurement(self.time, state[:3], state[3:], [0.0], speed, flags=flags))
            self.reading.seen = [Observation("range", 1, 0.0, [ranged] * 2, [1e-4])] if ranged else []
            if sighted is not None:
                place = [-self.out - 8 * (len(state[3:]) - sighted), 0.0, 0.0]
                self.reading.seen.append(Observation("sighting", sighted, 0.0, place, [0.01**2] * 3))
            self.monitor.observe(self.reading)
            if check:
                self.progress.follow(self.monitor.reckoning.state)
                self.fault = self.monitor.check(self.progress, True, False)
        return self

    def permit(self, speed=0.2, unseen=0.0):
        return self.monitor.permit(self.progress, speed, unseen)

    def is_held(self):
        return self.monitor.held_up(self.progress)


def locked(out=10.0, fix=0j, site=None, **options):
    rig = Rig(out, site or doors(0), fix=fix, **options).read(
        3, fix=fix, sighted=len(options.get("vehicle", SEMI).trailers)
    )
    assert rig.monitor.anchored and not rig.fault
    return rig


def with_cusp(end):
    x, y, _ = zip(*(before_goal(out) for out in (20, end, 9)), strict=True)
    return make_path(SEMI, x, y, direction=-1)


def test_before_any_reading_it_knows_nothing():
    monitor = Monitor(SLIDING, equations(SLIDING), 0.1)
    assert (monitor.may_lock, monitor.innovations) == (False, [])
    monitor.set_site(prepare_site(parked(0)))
    monitor.aim(path_between(SLIDING, 20, 9), True)
    monitor.know_axles(1.0)
    assert (monitor.anchored, monitor.sighting, monitor.axles_slid, monitor.at_face(1)) == (None, None, None, False)
    assert (monitor.not_at_kingpin("T7"), monitor.may_lock) == ("no measurement has come", True)


def test_sightings_anchor_it_to_the_goal():
    rig = locked(fix=0.5j)
    goal, state = rig.monitor.anchored
    assert (goal, state) == (pytest.approx((GOAL.real, GOAL.imag, OUTWARDS)), pytest.approx(rig.state(), abs=0.003))
    assert (rig.monitor.sighting, rig.monitor.arrival.evidence) == (rig.reading.seen[0], "sighting")
    assert [each.kind for each in rig.monitor.innovations] == ["pose", "joints", "sighting"]
    assert rig.read(12, fix=3j).fault is rig.monitor.sighting is None


def test_there_is_no_lock_before_the_last_leg_or_while_the_pose_is_in_doubt():
    early, doubted = Rig(10, doors(0), path=with_cusp(2)), Rig(10, doors(0))
    doubted.monitor.doubt.report()
    assert early.read(5, sighted=1).monitor.anchored is doubted.read(5, sighted=1).monitor.anchored is None
    assert early.monitor.arrival.evidence == "pose"


def test_a_lock_forgives_the_fix_what_was_unexplained():
    rig = Rig(10, doors(0)).read(10, fix=0.2j)
    assert rig.monitor._tail().drift.across > 0.09
    assert rig.read(3, fix=0.2j, sighted=1).monitor._tail().drift.across == 0


@BOTH_SIDES
def test_a_new_goal_goes_back_to_the_fix(share, within):
    rig = locked()
    rig.monitor.set_site(prepare_site(doors(0.02 * share)))
    rig.monitor.aim(rig.path, True)
    assert bool(rig.monitor.anchored) == within
    goal = rig.read(3, sighted=1).monitor.anchored.goal
    assert abs(complex(*goal[:2]) - GOAL) == pytest.approx(0 if within else 0.02 * share)


@pytest.mark.parametrize(
    ("fix", "flags", "doubted"), [(0.29j, 0, False), (0.2 + 0.25j, 0, True), (0.5j, Flag.POSE_DEGRADED, False)]
)
def test_that_fix_is_in_doubt_if_the_sightings_have_belied_it(fix, flags, doubted):
    rig = locked(fix=fix).read(fix=fix, sighted=1, flags=flags)
    rig.monitor.aim(NO_PATH, False)
    assert (rig.monitor.anchored, rig.monitor.doubt.stands, rig.monitor.may_lock) == (None, doubted, False)
    assert not doubted or rig.monitor.doubt.describe().startswith("the pose is 0.32 m")


def test_the_step_back_to_the_fix_is_no_mismatch():
    rig = locked().read(fix=2j, sighted=1, flags=Flag.POSE_DEGRADED)
    rig.monitor.aim(NO_PATH, False)
    assert rig.read(12, fix=2j).fault is None


@pytest.mark.parametrize(
    ("readings", "fix", "flags", "released"),
    [(25, 0.12j, 0, False), (26, 0.12j, 0, True), (26, 0.13j, 0, False), (26, 0j, Flag.POSE_DEGRADED, False)],
)
def test_a_fix_that_agrees_takes_over_after_half_of_max_coast(readings, fix, flags, released):
    rig = locked(15, fix).read(readings, speed=-1.0, fix=fix, flags=flags)
    assert (rig.monitor.anchored is None, rig.fault) == (released, None)


def test_it_does_not_while_the_last_sighting_is_fresh():
    rig = locked(15).read(2, speed=-1.4, seconds=0.45)
    rig.monitor.reckoning.coasted = 3.0
    assert rig.read(speed=-1.4, seconds=0.01).monitor.anchored


def test_without_sightings_it_must_stand_by_max_coast():
    rig = locked(15, 0.5j).read(41, speed=-1.0, fix=0.5j)
    said = "the sightings have been lost for 4.0 m, and the vehicle must stand by max_coast = 5 m"
    assert rig.permit(0.9).fault is None
    assert rig.permit(1.0) == (0, ("pose_degraded", said.replace("4.0", f"{rig.monitor.reckoning.coasted:.1f}")))


def test_a_miss_is_blamed_on_sightings_that_are_lost():
    rig = locked(2)
    assert rig.monitor.missed_goal(rig.path).reason == "missed_goal"
    reason, detail = rig.read(11).monitor.missed_goal(rig.path)
    assert (reason, detail[:44]) == ("pose_degraded", "the sightings are lost, and so a rear corner")


def test_sightings_that_contradict_the_wheels_deny_an_arrival_and_then_stop_it():
    rig = locked(REAR + 0.1)
    assert rig.monitor.missed_goal(rig.path) is None
    rig.out += 1
    assert rig.read(12, fix=-1 + 0j, sighted=1).fault is None
    assert rig.monitor.missed_goal(rig.path).reason == "model_mismatch"
    assert rig.read(7, fix=-1 + 0j, sighted=1).fault.reason == "model_mismatch"


@pytest.mark.parametrize(("left", "arrived"), [(0.24, True), (0.26, False)])
def test_the_filter_can_deny_an_arrival_but_not_grant_one(left, arrived):
    there, short = Rig(REAR + 0.1), Rig(2)
    assert (there.monitor.missed_goal(there.path, there.state(1j * left)) is None) == arrived
    assert short.monitor.missed_goal(short.path, there.state())


@pytest.mark.parametrize(("sighted", "stops"), [(None, True), (0, True), (1, False)])
def test_a_wrong_length_does_not_matter_once_the_tail_itself_is_sighted(sighted, stops):
    rig = Rig(10, doors(0)).read(3, sighted=sighted)
    rig.monitor._cross_checks.wrong_length = WRONG_LENGTH
    assert (rig.read(sighted=sighted).fault, rig.monitor.doubt.stands) == (WRONG_LENGTH if stops else None, False)


def test_a_mismatch_puts_the_pose_in_doubt_by_its_size():
    rig = Rig(10).read(fix=0.3 + 0.4j)
    assert (rig.fault.reason, rig.monitor.doubt.stands) == ("model_mismatch", True)
    assert rig.monitor.doubt.describe().startswith("the pose is 0.50 m")


def test_so_does_a_fix_that_comes_back_elsewhere():
    rig = Rig(10).read(3, speed=-1.0, flags=Flag.POSE_DEGRADED).read(speed=-1.0, fix=0.6 + 0.8j, check=False)
    assert (rig.monitor.doubt.stands, rig.monitor.doubt.describe()[:18]) == (True, "the pose is 1.00 m")
    fault = rig.monitor.check(rig.progress, True, False)
    assert fault == ("pose_jump", "after 0.2 m of coasting the pose is 1.00 m from where it should be")


def test_a_doubt_is_handed_on_to_the_next_vehicles_monitor():
    doubt = Rig(10).read(fix=1j).monitor.doubt
    assert (Monitor(SEMI, equations(SEMI), 0.1, doubt).doubt, doubt.stands, doubt.unbroken) == (doubt, True, False)


@pytest.mark.parametrize(
    ("unbroken", "came_back", "accept", "stops"),
    [(True, False, False, True), (False, False, False, False), (True, True, False, False), (True, False, True, False)],
)
def test_a_step_between_two_arms_counts_unless_it_was_unwatched_mended_or_accepted(unbroken, came_back, accept, stops):
    rig = Rig(10).read(fix=0.45j, check=False)
    rig.monitor.doubt.unbroken, rig.monitor.doubt.came_back = unbroken, came_back
    set_parameter(rig.monitor._cross_checks.calibration, 0, 1, 0.0, 0.001)
    rig.monitor.restart(accept)
    assert (rig.monitor._cross_checks.calibration.deviations[0][1] == 0.03) == (came_back or accept)
    assert rig.read(12, fix=0.45j).monitor.doubt.stands == stops


def test_a_constant_error_is_named_with_a_fault_that_it_may_have_caused():
    monitor = Rig(10).monitor
    slalom = (0.1 * math.sin(0.4 * i) for i in range(40))
    monitor._cross_checks.history.extend((Stretch(1.0, [1.0, 0, k / 2, 0, 0], [0, 0, 0, 0, k]), []) for k in slalom)
    said = "why; the tractor turns 50% less than its wheels say: the steering's gain is 0.50"
    for reason in (Reason.OBSTACLE, Reason.MODEL_MISMATCH, Reason.WRONG_VEHICLE, Reason.POSE_JUMP):
        assert monitor.blame(Fault(reason, "why")) == (reason, said)
    assert monitor.blame(Fault(Reason.STALE, "why")).detail == "why"


def test_sliding_axles_are_reported_once_known_and_bend_the_way_ahead():
    rig, told = Rig(10, vehicle=SLIDING), []
    assert rig.monitor.axles_slid is None
    rig.monitor.know_axles(1.2)
    rig.monitor.room.way.slide = told.append
    assert (rig.read().monitor.axles_slid, told) == (pytest.approx(1.2), [pytest.approx(0.7)])


def test_it_creeps_up_to_its_own_door_and_may_touch_it():
    rig = Rig(REAR + 0.03, doors(0))
    assert (rig.permit(), rig.monitor.at_face(0.29), rig.monitor.at_face(0.31)) == ((0.2, None), False, True)
    assert rig.read(speed=-0.3).permit() == (0, None)


def test_at_a_cusp_it_may_not():
    assert Rig(REAR + 0.03, doors(0), path=with_cusp(REAR + 0.1)).permit().fault.detail.endswith("the face of '7'")


def test_only_the_last_stretch_is_slowed_for_the_door():
    far, near = Rig(15, doors(0)), Rig(4, doors(0))
    assert (far.permit(1.0).speed, near.permit(1.0).speed) == (math.inf, pytest.approx(0.86, abs=0.01))
    assert near.permit(1.0, unseen=0.3).speed == pytest.approx(Rig(3.7, doors(0)).permit(1.0).speed)


@pytest.mark.parametrize(("sighted", "lost", "creeps"), [(1, 0, False), (1, 11, True), (0, 0, True)])
def test_only_a_fresh_sighting_from_the_tail_shortens_the_creep(sighted, lost, creeps):
    assert (Rig(REAR + 0.8, doors(0)).read(3, sighted=sighted).read(lost).permit().speed == 0.2) == creeps


def test_a_new_site_or_a_new_arm_forgets_what_was_felt():
    for forget in (Monitor.restart, lambda monitor: monitor.set_site(prepare_site(doors(0, touch=True)))):
        rig = Rig(REAR + 0.3, doors(0, touch=True))
        assert [rig.is_held(), rig.permit().speed, rig.read(36).is_held()] == [(None, False), 0, (None, True)]
        assert (rig.read().monitor.arrival.evidence, rig.progress.remaining) == ("touch", pytest.approx(0))
        forget(rig.monitor)
        assert (rig.read().monitor.arrival.evidence, rig.progress.remaining) == ("pose", pytest.approx(1))
    rig.monitor.set_site(None)
    assert (rig.read().progress.remaining, rig.permit().speed) == (pytest.approx(0.2, abs=1e-5), math.inf)


@pytest.mark.parametrize(
    ("gap", "touch", "held_up", "ends"),
    [(0.3, False, True, True), (0.4, False, True, False), (0.8, True, True, False), (3, True, False, False)],
)
def test_being_held_up_before_a_door(gap, touch, held_up, ends):
    rig = Rig(REAR + gap, doors(0, touch=touch))
    rig.is_held()
    fault, is_end = rig.read(36).is_held()
    assert (fault and fault.reason, is_end) == ("held_up" if held_up else None, ends)


def test_being_held_up_in_the_open_ends_only_the_last_leg_and_only_within_the_tolerance():
    rigs = Rig(REAR + 0.349), Rig(REAR + 0.351), Rig(REAR + 0.1, path=with_cusp(REAR + 0.1))
    assert [rig.is_held() for rig in rigs] == [(None, True), (None, False), (None, False)]


def ranging(gap, distance, site=None, **options):
    return Rig(REAR + gap, site, RANGING, ranged=distance, **options).read(ranged=distance)


def test_ranges_of_the_face_end_the_leg_and_are_no_obstacle():
    rig = ranging(0.6, 0.15, doors(0))
    assert (rig.progress.remaining, rig.progress.beyond) == pytest.approx((0.05, -0.45), abs=1e-5)
    assert (rig.permit(), rig.monitor.ends_leg(rig.progress, 0), rig.monitor.missed_goal(rig.path)) == (
        (0.2, None),
        True,
        None,
    )
    assert rig.read(ranged=0.15).monitor.innovations[-1].kind == "range"


@pytest.mark.parametrize("site", [None, doors(0)])
def test_anything_else_that_they_see_is_one(site):
    assert ranging(2, 0.25, site).permit() == (0, ("obstacle", "something is 0.25 m from the range sensor 'rear'"))


def test_a_thing_is_carried_by_the_way_that_is_driven():
    rig = ranging(9, 0.5).read(2, speed=-1.0)
    assert rig.permit(1.0).fault.detail.startswith("something is 0.35 m")


def test_it_goes_no_faster_than_the_sensors_see_and_not_at_all_once_they_are_silent():
    rig = ranging(9, math.inf)
    assert rig.monitor.stopping.gentle_distance(rig.permit().speed) == pytest.approx(4 - 0.15)
    speed, fault = rig.read(7).permit()
    assert (speed, fault.reason, Rig(9, vehicle=RANGING).permit()) == (0, "stale_measurement", (0, None))


def fetching(out, **options):
    """`out` is the hitch's distance from the kingpin."""
    return Rig(out - 0.4, parked(0), SOLO, end=-0.4, **options)


def test_it_creeps_under_the_nose_that_it_is_sent_to():
    rig = fetching(1)
    assert (rig.permit(), rig.is_held()[0].reason, rig.is_held()[1]) == ((0.2, None), "held_up", False)
    assert rig.read(speed=-0.3).permit() == (0, None)
    assert (fetching(5).is_held(), fetching(5).permit(unseen=0.3)) == (
        (None, False),
        (pytest.approx(fetching(4.7).permit().speed), None),
    )


@pytest.mark.parametrize(("sighted", "creeps"), [(None, True), (0, False)])
def test_sightings_of_the_kingpin_shorten_that_creep(sighted, creeps):
    assert (fetching(2.8 + 0.35).read(3, sighted=sighted).permit().speed == 0.2) == creeps


def test_it_creeps_out_from_under_a_nose_too():
    assert fetching(1, path=path_between(SOLO, -0.4, 20)).permit() == (0.2, None)


def test_an_arrival_at_a_kingpin_is_judged_by_the_hitch_for_as_long_as_the_trailer_is_there():
    rig = fetching(0.1)
    assert rig.monitor.missed_goal(rig.path).detail.startswith("the hitch may be")
    rig.monitor.set_site(None)
    rig.monitor.aim(rig.path, True)
    assert (rig.monitor.missed_goal(rig.path), rig.read().permit().speed) == (None, math.inf)


def test_a_coupling_needs_the_hitch_at_the_kingpin_by_a_pose_that_is_not_in_doubt():
    assert fetching(0.14).monitor.not_at_kingpin("t7") == ""
    assert fetching(0.16).monitor.not_at_kingpin("T7").startswith("the hitch may be 0.16 m")
    for sighted, said in ((None, "the pose is 1.00 m from where the wheels took the vehicle"), (0, "")):
        monitor = fetching(0).read(3, sighted=sighted).monitor
        monitor.doubt.report([1, 0])
        assert monitor.not_at_kingpin("T7") == said
    with pytest.raises(InputError, match="'T7' is not a parked trailer"):
        Rig(10).monitor.not_at_kingpin("T7")


@pytest.mark.parametrize(("driven", "known"), [(0.45, True), (0.55, False)])
def test_what_is_known_of_the_axles_lapses_once_others_have_moved_the_vehicle(driven, known):
    rig = Rig(10, vehicle=SLIDING).read(fix=5j, check=False)
    rig.monitor.know_axles(1.2)
    assert (rig.read(fix=5j + driven, check=False).monitor.axles_slid is not None) == known


@BOTH_SIDES
@pytest.mark.parametrize("side", [1, -1])
def test_the_sightings_own_word_on_the_heading_can_deny_an_arrival(side, share, within):
    for rig, heeded in ((locked(REAR + 0.1), True), (Rig(REAR + 0.1), False)):
        kalman = rig.monitor.reckoning.kalman
        kalman.x[kalman.parts["headings"]][-1] += side * share * 0.035 + math.tau
        fault = rig.monitor.missed_goal(rig.path)
        assert (fault and fault.detail[:20]) == ("the last body may be" if heeded and not within else None)


def test_while_the_pose_is_degraded_the_channels_are_held_against_the_reckoned_one():
    rig = Rig(10).read(3, speed=-1.0, flags=Flag.POSE_DEGRADED)
    rig.monitor.reckoning.pose_as_read[0] += 1
    assert rig.monitor.check(rig.progress, True, conclude=True).reason == "model_mismatch"


def test_only_sightings_keep_it_off_its_door_by_their_uncertainty():
    blind, sighted = Rig(REAR + 0.005, doors(0)), locked(REAR + 0.005)
    assert (blind.monitor.at_face(0), sighted.monitor.at_face(0)) == (False, True)
    assert not locked(REAR + 0.06).monitor.at_face(0)
