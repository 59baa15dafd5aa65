"""What a sighting is taken to be of, when it is followed, and when it contradicts the rest."""

import cmath
import math

import pytest
from monitor_support import (
    BOTH_SIDES,
    GOAL,
    OUTWARDS,
    SCALES,
    SEMI,
    SOLO,
    Watch,
    at_scale,
    before_goal,
    doors,
    parked,
    path_between,
)

from controller.paths.nominal import NO_PATH
from controller.paths.prepare import make_path
from controller.safety.sighting_lock import Goal
from controller.sensing.observations import Observation
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Flag

POSE = (GOAL.real, GOAL.imag, OUTWARDS)
DOOR = Goal(POSE, 1.5, 3.0)


@SCALES
@pytest.mark.parametrize("site", [None, doors(9)])
def test_away_from_a_door_the_goal_is_the_end_of_the_last_leg(site, scale):
    goal = Goal.of(at_scale(SEMI, scale), site, make_path(SEMI, [0, 10, 4], [2, 2, 2]))
    assert goal == (pytest.approx((4, 2, 0)), 1.5 * scale, 3 * scale, math.inf)
    assert Goal.of(SEMI, site, NO_PATH) is None


@pytest.mark.parametrize(("next_door", "capture"), [(4, 1.5), (-2.8, 1.4), (1.3, 0.65), (1.2, 1.5)])
def test_at_a_door_it_is_the_face_and_is_captured_less_than_half_way_to_the_next(next_door, capture):
    goal = Goal.of(SEMI, doors(0, next_door), path_between(SEMI, 20, 1.3))
    assert goal == (pytest.approx(POSE), pytest.approx(capture), 3, math.inf)


@pytest.mark.parametrize(("others", "capture"), [((), 1.5), ((4, -2.8), 1.4)])
def test_at_a_parked_trailer_it_is_the_kingpin_and_must_be_straight_behind(others, capture):
    goal = Goal.of(SOLO, parked(0, *others), path_between(SOLO, 20, -0.4))
    assert (*goal.pose, *goal[1:]) == pytest.approx((*POSE, capture, capture, capture))


class Sighted:
    """The last axle stands 10 m before the goal. A sighting puts it `out` and `left` of there."""

    def __init__(self, goal=DOOR, turn=0.0, vehicle=SEMI):
        self.goal, self.turn, self.time, self.out = goal, turn, 100.0, 10.0
        self.watch = Watch(vehicle, [Measurement(self.time, before_goal(10, 0, turn), [0.0], [0.0], 0.0)])
        self.reckoning, self.lock = self.watch.reckoning, self.watch.reckoning.lock

    def step(self, seen=(), seconds=0.1, may_lock=True, speed=0.0, fix=0j, turn=0.0, joint=0.0, flags=0):
        self.time += seconds
        self.out += seconds * (speed + self.watch.reading.speed) / 2
        pose = before_goal(self.out + fix.real + 1e-9 * self.time, fix.imag, self.turn + turn)
        self.watch.reading = self.watch.read(Measurement(self.time, pose, [joint], [0.0], speed, flags=flags))
        self.watch.reading.seen = seen
        self.reckoning.advance(self.watch.reading, self.goal, may_lock)
        return self

    def see(self, count=1, out=0.0, left=0.0, crooked=0.0, noise=0.03, **step):
        for _ in range(count):
            place = -complex(self.out + out, left) * cmath.rect(1.0, -self.turn)
            values = [place.real, place.imag, crooked - self.turn]
            self.step([Observation("sighting", 1, 0.0, values, [noise**2, noise**2, 0.02**2])], **step)
        return self

    @property
    def is_locked(self):
        return self.lock.last is not None

    @property
    def place(self):
        return (complex(*self.reckoning.state[:2]) - GOAL) * cmath.rect(1.0, -OUTWARDS)


def test_the_third_sighting_that_agrees_places_the_vehicle():
    truck = Sighted().see(2, out=0.8)
    assert (truck.is_locked, truck.place) == (False, pytest.approx(10))
    assert (truck.reckoning.kalman.innovations[-1].kind, truck.reckoning.kalman.innovations[-1].rejected) == (
        "sighting",
        True,
    )
    assert (truck.see(out=0.8).is_locked, truck.place) == (True, pytest.approx(10.8, abs=0.005))


def test_there_is_no_lock_without_leave_or_a_goal_but_one_that_holds_needs_no_leave():
    assert not Sighted().see(5, may_lock=False).is_locked
    assert not Sighted(goal=None).see(5).is_locked
    assert Sighted().see(3).see(20, may_lock=False).lock.is_fresh(103)


@BOTH_SIDES
@pytest.mark.parametrize("turn", [0, 0.7])
@pytest.mark.parametrize("off", [3, -3, 1.5j, -1.5j])
def test_a_first_sighting_must_be_in_the_goals_own_bay(off, turn, share, within):
    assert Sighted(turn=turn).see(3, share * off.real, share * off.imag, crooked=0.2).is_locked == within


@BOTH_SIDES
def test_it_must_be_good_enough_to_tell_that_bay_from_the_next(share, within):
    assert Sighted().see(3, noise=share * 1.5 / 3.5, flags=Flag.POSE_DEGRADED).is_locked == within


@BOTH_SIDES
def test_a_rough_one_replaces_a_sound_fix_only_by_contradicting_it_six_times_running(share, within):
    assert Sighted().see(6, noise=share * 0.1).is_locked == within
    assert Sighted().see(6, left=3.5 * 0.2 / share, noise=0.2).is_locked == within
    assert not Sighted().see(5, left=1.0, noise=0.2).see(noise=0.2).see(5, left=1.0, noise=0.2).is_locked


@BOTH_SIDES
@pytest.mark.parametrize("side", [1, -1])
def test_a_kingpin_must_be_near_the_line_of_sight(side, share, within):
    assert Sighted(DOOR._replace(aside=1.0), turn=side * math.asin(0.1 * share)).see(3).is_locked == within


@BOTH_SIDES
def test_they_must_agree_within_their_noise(share, within):
    assert Sighted().see(2, left=0.5).see(left=0.5 + share * 3.5 * 0.03 * math.sqrt(2)).is_locked == within


@BOTH_SIDES
def test_they_must_come_within_three_seconds(share, within):
    assert Sighted().see(3, seconds=1.5 * share).is_locked == within


@BOTH_SIDES
def test_a_sighting_that_was_followed_is_fresh_for_a_second(share, within):
    truck = Sighted()
    assert not truck.lock.is_fresh(truck.time)
    truck.see(3).see(out=1, seconds=0.5).step(seconds=share - 0.5)
    assert (truck.lock.is_fresh(truck.time), truck.reckoning.is_coasting) == (within, not within)


def counts_until_contradicted(truck, **sighting):
    found = [
        [truck.lock.contradiction(arriving) for arriving in (True, False)] for _ in range(25) if truck.see(**sighting)
    ]
    return [next(((i, each) for i, each in enumerate(faults, 1) if each), None) for faults in zip(*found, strict=True)]


def test_sightings_that_stay_elsewhere_first_deny_an_arrival_and_then_stop_it():
    """0.85 ** 6 is below 0.4, and 0.85 ** 19 below 0.05."""
    said = "the sightings do not move as the wheels do: the detector, the speed or an angle is faulty"
    truck = Sighted().see(3)
    assert counts_until_contradicted(truck, out=1.4) == [(6, ("model_mismatch", said)), (19, ("model_mismatch", said))]
    assert truck.place == pytest.approx(10, abs=0.001)
    assert [truck.see().lock.contradiction(arriving=True) is None for _ in range(4)] == [False, False, False, True]


def test_sightings_of_the_next_bay_contradict_nothing():
    assert counts_until_contradicted(Sighted().see(3), left=1.6) == [None, None]


def test_a_heading_that_stays_wrong_denies_only_the_arrival():
    said = "the sightings give the goal quite another heading than the map and the pose do"
    assert counts_until_contradicted(Sighted().see(3), crooked=0.5) == [(6, ("missed_goal", said)), None]


@pytest.mark.parametrize("wrong", [{"out": 1}, {"crooked": 0.5}])
def test_a_release_forgets_the_sightings_and_goes_back_to_the_fix(wrong):
    truck = Sighted().see(3, left=0.5).see(7, left=0.5, **wrong)
    truck.lock.release()
    assert (truck.is_locked, truck.lock.is_fresh(truck.time), truck.lock.contradiction(True)) == (False, False, None)
    assert (truck.see(2, left=0.5).is_locked, truck.place) == (False, pytest.approx(10, abs=0.01))
    assert counts_until_contradicted(truck.see(left=0.5), left=0.5, **wrong)[0][0] == 6


def test_while_the_lock_holds_the_fix_may_be_anywhere():
    truck = Sighted().see(3).see(fix=2 + 1j)
    assert (truck.place, truck.reckoning.from_fix) == pytest.approx((10, 2 + 1j), abs=0.001)
    assert (truck.reckoning.surprised, truck.reckoning.return_step) == (False, None)
    assert not truck.see(flags=Flag.POSE_DEGRADED).reckoning.is_coasting


@pytest.mark.parametrize(("turn", "joint"), [(0.05, 0), (0, 0.05)])
def test_a_surprising_angle_is_taken_as_it_is_but_not_the_fix_with_it(turn, joint):
    truck = Sighted().see(20).step(fix=2 + 0j, turn=turn, joint=joint)
    assert (truck.reckoning.surprised, truck.place.real) == (True, pytest.approx(10, abs=0.02))
    assert truck.reckoning.state[2:] == pytest.approx([OUTWARDS + turn, joint], abs=0.002)


def test_it_coasts_from_the_last_sighting_that_was_followed():
    truck = Sighted().see(3).step(speed=-1.0, seconds=1).step(speed=-1.0, seconds=1)
    assert truck.reckoning.coasted == pytest.approx(1.5)
    assert truck.see(out=1, speed=-1.0, seconds=1e-6).reckoning.coasted == pytest.approx(1.5, abs=1e-5)
    assert truck.see(speed=-1.0, seconds=1e-6).reckoning.coasted == 0


def test_a_range_is_no_sighting():
    truck = Sighted()
    for _ in range(3):
        truck.step([Observation("range", 1, 0.0, [2.0, 2.0], [1e-4])])
    assert not truck.is_locked


def test_a_sighted_tail_is_placed_better_than_its_nose():
    truck = Sighted()
    assert truck.reckoning.fan == 0
    place = truck.see(3).reckoning.kalman.call("place")
    rear, nose = place.rear_across.item(), place.deviations[1][1]
    tractor, trailer = truck.watch.uncertainties.of_bodies()
    assert (trailer.noise.across, tractor.noise.across, tractor.fan) == (rear, place.deviations[0][1], 0)
    assert rear < rear + 8.4 * trailer.fan == pytest.approx(nose)


def test_a_wrong_length_misplaces_the_bodies_that_are_not_sighted():
    truck = Sighted()
    truck.watch.checks.length_errors, truck.watch.checks.pose_error = [0.4], 0.1
    assert [each.drift.along for each in truck.watch.uncertainties.of_bodies()] == [0.5, 0.1]
    assert [each.drift.along for each in truck.see(3).watch.uncertainties.of_bodies()] == [0.4, 0]
    truck.lock.last = truck.lock.last._replace(body=0)
    assert [each.drift.along for each in truck.watch.uncertainties.of_bodies()] == [0, 0.4]


@pytest.mark.parametrize("flags", [0, Flag.POSE_DEGRADED])
def test_the_fixs_heading_is_still_weighed_even_if_it_is_degraded(flags):
    truck = Sighted().see(20)
    first, second = (truck.step(turn=0.005 + more, flags=flags).reckoning.kalman.innovations[0] for more in (0, 1e-9))
    assert (first.kind, first.values[2]) == ("pose", pytest.approx(0.005, abs=1e-6))
    assert second.values[2] < 0.004


@BOTH_SIDES
def test_a_sighting_is_rough_sooner_for_a_model(share, within):
    assert Sighted(vehicle=at_scale(SEMI, 0.5)).see(3, noise=share * 0.05).is_locked == within
