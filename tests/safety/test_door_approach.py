"""Where the creep before a door begins, what counts as its face, and what counts as a touch."""

import cmath
import math

import pytest
from monitor_support import BOTH_SIDES, OUTWARDS, SCALES, SEMI, SURE, at_scale, before_goal, doors, path_between

from controller.safety.arrival import ArrivalWatch
from controller.safety.door_approach import DoorApproach, creeping_speed
from controller.safety.range_watch import Echo, Track
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Deviation, Uncertainty
from controller.site.doors import doors_of
from controller.vehicle.description import RangeSensor

REAR, HALF_WIDTH = 1.2, 1.275
STOPPING = Stopping(SEMI, 0.1)
UNSURE = Uncertainty(Deviation(0.05, 0.01), Deviation(0.03, 0.02))


def gently(speed):
    """The way to slow down in, without the brakes."""
    return 0.575 * speed + speed**2 / 0.64


def tail_at(gap, turn=0.0):
    return [*before_goal(REAR + gap, 0, turn), 0.0]


def sensing(distance, left=0.0, max_range=4.0, noise=0.01):
    track = Track(SEMI, RangeSensor("rear", "tail", left, 0.25, max_range, noise, 0.0), 0.0)
    track.nearest = None if distance is None else Echo(complex(distance), 0.0)
    return track


def path_to(end_gap=0.1):
    return path_between(SEMI, 20, REAR + end_gap)


def approach(gap=None, *tracks, sighted=False, tail=SURE, turn=0.0, end_gap=0.1, touch=False, is_last=True, scale=1):
    (door,) = doors_of(doors(0, touch=touch))
    found = DoorApproach(at_scale(SEMI, scale), STOPPING, door, path_to(end_gap).legs[0], is_last)
    if gap is not None:
        found.locate(tail_at(gap, turn), tail, list(tracks), sighted)
    return found


@pytest.mark.parametrize(
    ("to_creep", "present", "most"),
    [
        (gently(0.8) - gently(0.2), 0.5, 0.8),
        (gently(0.3) - gently(0.2), 0.2, 0.3),
        (-1, 0.239, 0.2),
        (-1, 0.241, 0),
        (0.87, 1, pytest.approx(0.655, abs=0.001)),  # braking from 1 to 0.24 m/s takes 0.868 m
        (0.86, 1, 0),
    ],
)
def test_it_slows_down_for_a_creep_and_brakes_if_that_is_too_late(to_creep, present, most):
    assert creeping_speed(STOPPING, to_creep, present) == pytest.approx(most)


def test_before_it_is_located_it_knows_nothing():
    door = approach()
    assert (door.gap, door.evidence, door.remaining(), door.is_creeping) == (math.inf, "", None, False)
    assert (door.speed(0, 1, 0), door.placed(tail_at(1))) == (math.inf, 0)


@BOTH_SIDES
def test_the_last_stretch_is_a_trailers_length_and_the_way_to_slow_down(share, within):
    assert approach().is_near(share * (8 + gently(1))) == within


@pytest.mark.parametrize("turn", [0.1, -0.1])
def test_the_gap_is_that_of_the_nearer_corner(turn):
    assert approach(1, turn=turn).gap == pytest.approx(1 + REAR * (1 - math.cos(0.1)) - HALF_WIDTH * math.sin(0.1))


@SCALES
@BOTH_SIDES
def test_only_a_door_that_the_path_ends_in_front_of_may_be_touched(scale, share, within):
    door = approach(end_gap=-0.02 * scale * share, touch=True, scale=scale)
    assert (door.is_own, door.feels) == (within, within)


def test_a_door_at_a_cusp_is_neither_touched_nor_ranged():
    door = approach(0.05, sensing(0.05), touch=True, is_last=False)
    assert (door.is_own, door.feels, door.is_ranged, door.is_at_face(1), door.remaining()) == (*[False] * 4, None)


@SCALES
@BOTH_SIDES
@pytest.mark.parametrize("by", ["pose", "sighting", "range"])
def test_it_creeps_for_as_far_as_the_tail_may_be_wrong(by, scale, share, within):
    gap = share * {"pose": 0.8 * scale + 0.45 + 0.13, "sighting": 0.2 * scale + 0.13, "range": 0.2 * scale}[by]
    door = approach(gap, *[sensing(gap)] * (by == "range"), sighted=by == "sighting", tail=UNSURE, scale=scale)
    assert door.is_creeping == within


def test_what_was_driven_unseen_counts_against_the_way_to_the_creep():
    door = approach(1.25 + 0.3 + gently(0.8) - gently(0.2))
    assert (door.speed(0, 0.5, 0.3), door.speed(0, 2, 0.3)) == (pytest.approx(0.8), 0)


@SCALES
@BOTH_SIDES
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("sighted", [False, True])
def test_a_thing_is_the_face_only_about_where_that_is_expected(sighted, sign, scale, share, within):
    distance = 2 + sign * share * (0.2 * scale + 0.05 if sighted else 0.7 * scale)
    door = approach(2, sensing(distance), sighted=sighted, tail=UNSURE, scale=scale)
    assert (door.evidence, door.gap) == (("range", pytest.approx(distance)) if within else ("", pytest.approx(2)))


@SCALES
@BOTH_SIDES
def test_the_face_is_flat(scale, share, within):
    step = share * 0.12 * scale
    door = approach(2, sensing(2.1, 1), sensing(2.1 + step, -1), scale=scale)
    assert door.gap == pytest.approx(2.1 + 0.01 / 2 if within else 2)


def test_a_gap_that_is_not_ranged_has_no_ranges_deviation():
    assert approach(2, sensing(None)).range_deviation == 0


def test_sensors_that_agree_within_their_noise_are_averaged():
    assert approach(2, sensing(2.1, 1), sensing(2.108, -1)).gap == pytest.approx(2.104)


def test_every_sensor_must_see_the_face():
    assert not approach(2, sensing(2, 1), sensing(None, -1)).is_ranged
    assert not approach(2, sensing(2.65, 1), sensing(2.75, -1)).is_ranged


def test_a_tail_that_stands_askew_has_a_distance_for_each_sensor():
    middle, slant = 2 + REAR * (1 - math.cos(0.1)), math.sin(0.1)
    door = approach(2, sensing(middle - slant + 0.3, 1), sensing(middle + 0.5 * slant + 0.3, -0.5), turn=0.1)
    assert door.gap == pytest.approx(middle - HALF_WIDTH * slant + 0.3)


def test_the_ranges_end_the_leg_and_move_the_estimate():
    door = approach(2, sensing(1.6))
    assert door.remaining() == pytest.approx(1.5)
    assert door.placed(tail_at(2.1)) == pytest.approx(cmath.rect(-0.5, OUTWARDS))


@SCALES
@pytest.mark.parametrize(("sighted", "further"), [(False, 0.7), (True, 0.2)])
def test_it_feels_for_the_bumpers_beyond_where_they_should_be(sighted, further, scale):
    assert approach(2, touch=True, sighted=sighted, scale=scale).remaining() == pytest.approx(2 + further * scale)


@BOTH_SIDES
def test_it_brakes_at_a_face_that_it_does_not_feel_for(share, within):
    gap = share * 0.3**2 / 3
    assert (approach(gap).is_at_face(0.3), approach(gap, touch=True).is_at_face(0.3)) == (within, False)


@BOTH_SIDES
@pytest.mark.parametrize("sign", [1, -1])
def test_being_held_up_where_the_face_is_measured_to_be_is_a_touch(sign, share, within):
    door = approach(sign * share * 0.1, touch=True, sighted=True)
    assert (door.waits(100, -7), door.is_touched) == (not within, within)


@SCALES
@BOTH_SIDES
def test_unmeasured_it_must_be_held_up_twice_in_one_place_since_a_trailer_may_brake_by_itself(scale, share, within):
    door = approach(0.3, touch=True, scale=scale)
    assert (door.waits(100, -7), door.is_touched) == (True, False)
    assert (door.speed(103.4, 0, 0), door.speed(103.6, 0, 0)) == (0, 0.2)
    assert (door.waits(105, -7 - share * 0.02 * scale), door.is_touched) == (not within, within)


@pytest.mark.parametrize(
    ("gap", "options", "waits"),
    [(0.71, {"touch": True}, True), (0.21, {"sighted": True}, True), (0.19, {"sighted": True}, False), (1, {}, False)],
)
def test_being_held_up_anywhere_else_is_never_a_touch(gap, options, waits):
    door = approach(gap, **options)
    assert (door.waits(100, -7), door.waits(105, -7), door.is_touched) == (waits, False, False)
    assert door.held_up() == (
        "held_up",
        f"the vehicle is held up where its tail should be {gap:.2f} m from the face of '7': "
        "the trailer is longer than its file says, the pose is wrong, or something is in the way",
    )


def touched(gap, *tracks, **options):
    door = approach(gap, *tracks, touch=True, **options)
    assert not (door.waits(100, -7) and door.waits(105, -7))
    return door


def test_a_touch_ends_the_leg_and_puts_the_tail_at_its_end():
    door = touched(0.5)
    assert (door.evidence, door.remaining(), door.lack_of_evidence()) == ("touch", 0, None)
    assert door.placed(tail_at(0.5)) == pytest.approx(cmath.rect(-0.4, OUTWARDS), abs=1e-5)


def test_ranges_do_not_stand_in_for_the_bumpers():
    said = "the bumpers of '7' were not felt"
    assert approach(0.1, sensing(0.1), touch=True).lack_of_evidence() == ("missed_goal", said)


@SCALES
@BOTH_SIDES
def test_a_sensor_that_can_reach_the_face_must_have_seen_it(scale, share, within):
    blind = sensing(None, max_range=(1 + 0.2 * scale) / share)
    lack = approach(1, blind, sensing(None, max_range=0.5), end_gap=1, scale=scale).lack_of_evidence()
    said = "the range sensors do not see the face of '7' where it should be"
    assert lack == (("missed_goal", said) if within else None)


def arrival(door, gap, sighted=False, scale=1):
    watch = ArrivalWatch(at_scale(SEMI, scale))
    watch.note(100.0, door, tail_at(gap), sighted)
    return watch


def test_an_arrival_says_what_it_rests_on():
    cases = [(None, False), (None, True), (approach(0.1), True), (approach(0.1, sensing(0.1)), True)]
    assert [arrival(door, 0.1, sighted).evidence for door, sighted in cases] == [
        *["pose", "sighting", "sighting", "range"]
    ]
    assert (arrival(touched(0.1), 0.1).evidence, ArrivalWatch(SEMI).evidence) == ("touch", "pose")


@BOTH_SIDES
@pytest.mark.parametrize(
    ("scale", "noise", "deviation"), [(1, 0.01, 0.03), (0.5, 0.01, 0.015), (1, 0.15, 0.15 / math.sqrt(3))]
)
def test_a_ranged_gap_is_judged_with_its_own_deviation_in_place_of_the_poses(scale, noise, deviation, share, within):
    distance = 0.1 + share * (0.25 - 1.645 * deviation)
    watch = arrival(approach(0.5, sensing(distance), sensing(distance, noise=noise), scale=scale), 0.5, scale=scale)
    lost = Uncertainty(Deviation(along=1), Deviation(along=1))
    assert (watch.miss(path_to(), tail_at(0.5), lost) is None) == within


def test_the_noise_of_the_ranges_does_not_count_against_a_touch():
    door = touched(0.1, sensing(0.1, noise=0.5))
    door.locate(tail_at(0.1), SURE, [sensing(0.1, noise=0.5)], False)
    assert arrival(door, 0.1).miss(path_to(), tail_at(0.1), SURE) is None


@pytest.mark.parametrize("tail", [Deviation(across=0.16), Deviation(heading=0.022)])
def test_a_touch_says_nothing_of_the_side_or_the_heading(tail):
    assert arrival(touched(0.1), 0.1).miss(path_to(), tail_at(0.1), Uncertainty(tail, Deviation()))


def test_without_evidence_the_poses_deviation_counts_and_a_lack_of_evidence_denies_the_arrival():
    unsure, end = Uncertainty(Deviation(along=0.16), Deviation()), tail_at(0.1)
    assert arrival(approach(0.1), 0.1).miss(path_to(), end, unsure).detail.startswith("a rear corner may be 0.26 m")
    assert arrival(approach(0.1, touch=True), 0.1).miss(path_to(), end, SURE).detail.endswith("were not felt")
    assert arrival(approach(0.1, sensing(None), is_last=False), 0.1).miss(path_to(), end, SURE) is None


@pytest.mark.parametrize(("left", "arrived"), [(0.24, True), (0.26, False)])
def test_the_ranges_move_the_filters_state_too_but_only_lengthways(left, arrived):
    watch = arrival(approach(0.5, sensing(0.1)), 0.5)
    assert (watch.miss_of_filter(path_to(), [*before_goal(REAR + 0.9, left), 0.0]) is None) == arrived


@pytest.mark.parametrize("rolled", [0, 0.1])
@pytest.mark.parametrize(("moved", "left"), [(0.15, False), (0.3, True)])
def test_it_leaves_a_door_from_where_the_ranges_had_put_it(moved, left, rolled):
    watch = arrival(approach(0.5, sensing(0.1)), 0.5)
    watch.rolled += rolled
    assert [watch.has_left(time, path_to(), tail_at(0.5 + moved), SURE) for time in (100.2, 100.3)] == [False, left]


@BOTH_SIDES
@pytest.mark.parametrize(("deviation", "kept"), [(0.02, 0.05), (0.1, 0.25 / 3)])
def test_by_sightings_it_stays_off_the_face_by_their_uncertainty(deviation, kept, share, within):
    assert approach(share * kept, sighted=True).is_at_face(0, deviation) == within
    assert not approach(0.01, sensing(0.01), sighted=True).is_at_face(0, deviation)
