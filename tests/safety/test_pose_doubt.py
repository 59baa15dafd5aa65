"""A pose that was shown to be wrong stays so, until it is back where the wheels took the vehicle."""

import math

import pytest
from monitor_support import BOTH_SIDES, SCALES, SEMI, SOLO, TRAIN, at_scale, before_goal, bend, changed, track
from support import make_vehicle

from controller.safety.pose_doubt import PoseDoubt
from controller.sensing.front_end import FrontEnd
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Flag

STEP = 0.15 + 3.5 * math.sqrt(2) * 0.02  # half of pose_jump, and the noise of a difference
BACK = 0.15 + 2 * 0.02


class Stand:
    """A vehicle that has been armed, checked and stopped. Its fix is `ahead` and `left` of the truth."""

    def __init__(self, vehicle=SEMI, of_tractor=True, armed=True):
        self.time, self.out, self.speed, self.of_tractor = 100.0, 0.0, 0.0, of_tractor
        self.take(vehicle, PoseDoubt(vehicle)).send(20)  # the first readings are taken for noise
        if armed:
            self.doubt.armed()
            self.doubt.agree(self.reading)

    def take(self, vehicle, doubt=None):
        self.vehicle, self.read, self.doubt = vehicle, FrontEnd(vehicle).read, doubt or self.doubt.carried_to(vehicle)
        return self

    def send(self, count=4, ahead=0.0, left=0.0, turn=0.0, joint=0.0, speed=0.0, seconds=0.1, flags=0, armed=False):
        for _ in range(count):
            self.time, self.out, self.speed = self.time + seconds, self.out + seconds * (speed + self.speed) / 2, speed
            pose, vehicle = before_goal(self.out + ahead, left, turn), self.vehicle
            angles = [joint] * len(vehicle.trailers), [0.0] * len(vehicle.actuators)
            self.reading = self.read(Measurement(self.time, pose, *angles, speed, self.of_tractor, flags))
            self.doubt.watch(self.reading, armed)
        return self

    @property
    def flags(self):
        return self.doubt.stands, self.doubt.came_back, self.doubt.unbroken


def doubted(vehicle=SEMI, **options):
    stand = Stand(vehicle, **options).send(5, left=1)
    assert stand.doubt.stands
    return stand


def test_nothing_is_doubted_before_the_first_arm_of_a_job():
    fresh, between = Stand(armed=False), Stand()
    between.doubt.new_job()
    for stand in (fresh, between):
        stand.doubt.report([1, 0])
        assert stand.send(left=1).flags == (False, False, False)
    assert not PoseDoubt(SEMI).unbroken


@BOTH_SIDES
@pytest.mark.parametrize("of_tractor", [True, False])
@pytest.mark.parametrize("way", ["ahead", "left"])
def test_a_fix_that_steps_while_it_stands_between_two_arms(way, of_tractor, share, within):
    stand = Stand(of_tractor=of_tractor).send(**{way: -share * STEP})
    assert stand.flags == (not within, False, True)
    assert stand.doubt.describe() == "the pose is 0.25 m from where the wheels took the vehicle"


@pytest.mark.parametrize(
    ("turn", "joint", "said"), [(0.1, 0.1, "the tractor 0.100"), (0, -0.1, "trailer 1 0.100"), (0, 0.03, None)]
)
def test_an_angle_that_steps(turn, joint, said):
    doubt = Stand().send(turn=turn, joint=joint).doubt
    assert doubt.stands == bool(said)
    assert not said or doubt.describe() == f"the readings turn {said} rad further than the wheels did"


def test_the_relation_that_is_furthest_past_its_own_limit_is_named():
    assert Stand().send(ahead=0.6, left=0.8, joint=0.07).doubt.describe().startswith("the pose is 1.00 m")
    assert Stand().send(ahead=0.6, left=0.8, joint=0.09).doubt.describe().startswith("the readings turn trailer 1")


def test_it_must_be_away_or_back_for_a_quarter_of_a_second():
    stand = Stand().send(3, left=1).send(1).send(3, left=1)
    assert stand.flags == (False, False, True)
    assert stand.send(1, left=1).send(3).send(1, left=1).send(3).flags == (True, False, True)
    assert stand.send(1).flags == (False, True, False)
    assert [stand.send(count, left=1).doubt.stands for count in (3, 1)] == [False, True]


@BOTH_SIDES
def test_it_is_back_within_half_the_limit_and_its_noise(share, within):
    assert doubted().send(left=share * BACK).flags == (not within, within, not within)


@SCALES
@BOTH_SIDES
def test_that_allowance_shrinks_with_the_way_that_is_reckoned(scale, share, within):
    left, stand = share * (BACK - 0.3 * 0.03 * 4 / scale), doubted(at_scale(SEMI, scale))
    stand.send(4, left=1, speed=-1.0, seconds=1).send(1, left=1, seconds=1)
    assert stand.send(left=left).doubt.stands != within


@pytest.mark.parametrize(("metres", "stands"), [(16, False), (17, True)])
def test_after_a_long_way_nothing_shows_that_it_is_back(metres, stands):
    assert doubted().send(metres, left=1, speed=1.0, seconds=1).send(1, left=1, seconds=1).send().doubt.stands == stands


def test_it_is_followed_through_a_bend():
    read, doubt = FrontEnd(SEMI).read, PoseDoubt(SEMI)
    first, *rest = track(SEMI, bend(6))
    doubt.differ(read(first), 0j)
    for m in rest:
        doubt.watch(read(changed(m, 0, lambda x, m=m: x + (m is rest[-1]))), False)
    assert doubt.describe() == "the pose is 1.00 m from where the wheels took the vehicle"
    assert doubt._sums[2:] == pytest.approx([0, 0], abs=2e-4)


def test_a_failed_check_that_the_sums_do_not_show_is_never_taken_to_be_mended():
    stand = doubted().send()
    assert not stand.doubt.stands
    stand.doubt.report()
    assert stand.send(9).doubt.stands


def test_a_check_gives_the_sums_and_the_first_report_is_kept():
    stand = Stand()
    stand.doubt.report([0.6, -0.8])
    stand.doubt.report([5, 5])
    stand.doubt.agree(stand.reading)
    assert stand.send().doubt.describe().startswith("the pose is 1.00 m")
    assert stand.send(ahead=-0.6, left=0.8, armed=True).flags == (False, True, False)


def test_sightings_put_the_fix_in_doubt_even_in_a_new_job_and_replace_an_older_doubt():
    stand = Stand().send(joint=0.1)
    stand.doubt.new_job()
    assert stand.doubt.stands
    stand.doubt.differ(stand.reading, 0.6 - 0.8j)
    assert stand.send(joint=0.1).doubt.stands
    assert not stand.send(ahead=-0.6, left=0.8, joint=0.1).doubt.stands


def test_arming_accepts_the_pose_as_it_is():
    for stand in (doubted(), doubted().send().send(1, left=1)):
        stand.doubt.armed()
        assert stand.send(left=1).flags[:2] == (False, False)


def test_while_it_is_armed_it_only_sums_what_the_cross_checks_have_not_seen():
    stand = Stand().send(left=0.2, speed=0.5, armed=True)
    stand.doubt.agree(stand.reading)
    assert stand.send(left=1, speed=0.5, armed=True).flags == (False, False, True)
    assert stand.doubt.describe().startswith("the pose is 0.80 m")


@SCALES
@BOTH_SIDES
@pytest.mark.parametrize("how", [{}, {"armed": True, "flags": Flag.POSE_DEGRADED}])
def test_a_vehicle_that_is_driven_by_hand_or_coasts_is_located_anew(how, scale, share, within):
    stand = Stand(at_scale(SEMI, scale)).send(1, speed=-share * 0.02 * scale, **how)
    assert stand.doubt.unbroken == within


@BOTH_SIDES
def test_so_is_one_that_was_not_heard_for_a_while(share, within):
    assert Stand().send(1, left=1, seconds=0.5 * share).send(left=1).flags == (within, False, within)


@BOTH_SIDES
def test_so_is_one_that_has_been_put_further_away_than_its_length(share, within):
    assert Stand().send(ahead=0.6 * share * 12.62, left=0.8 * share * 12.62).flags == (within, False, within)


def test_a_degraded_pose_neither_raises_a_doubt_nor_ends_one_and_its_travel_is_kept():
    assert Stand().send(left=1, flags=Flag.POSE_DEGRADED).flags == (False, False, True)
    stand = doubted().send(20, speed=0.5, flags=Flag.POSE_DEGRADED)
    assert stand.doubt.stands
    assert stand.send(1, left=1).doubt.describe().startswith("the pose is 1.00 m")


def test_a_degraded_pose_is_nothing_to_compare_with():
    stand = Stand().send(1, flags=Flag.POSE_DEGRADED)
    stand.doubt.agree(stand.reading)
    assert stand.send(left=1).flags == (False, False, False)


def test_another_receiver_cannot_show_that_it_is_back():
    stand = doubted()
    stand.of_tractor = False
    assert stand.send(1, left=1).send().doubt.stands
    assert stand.doubt.describe().startswith("the pose is 0.00 m")


@pytest.mark.parametrize("vehicle", [SOLO, SEMI, TRAIN])
@pytest.mark.parametrize("of_tractor", [True, False])
def test_another_trailer_does_not_mend_a_fix(of_tractor, vehicle):
    stand = doubted(of_tractor=of_tractor).take(vehicle)
    assert (stand.doubt.stands, stand.doubt.describe()[:18]) == (True, "the pose is 1.00 m")
    assert stand.send(1, left=1).send().doubt.came_back == (of_tractor or vehicle is SEMI)


def test_dropping_a_trailer_ends_a_doubt_of_its_joint_and_raises_none():
    assert Stand().send(joint=0.1).send(1, joint=0.1).take(SOLO).send().flags == (False, True, False)
    assert Stand().take(SOLO).flags == (False, False, False)


def test_the_next_vehicles_heading_may_be_a_full_turn_from_this_ones():
    stand = doubted().take(SEMI).send(1, turn=math.tau, left=1)
    assert stand.send(turn=math.tau).doubt.came_back


@pytest.mark.parametrize("of_tractor", [True, False])
def test_the_next_vehicles_own_limits_say_when_the_pose_is_back(of_tractor):
    lenient = make_vehicle((0, 8, False), limits={"pose_jump": 1.0})
    assert doubted(of_tractor=of_tractor).send(left=0.4).doubt.stands
    assert doubted(of_tractor=of_tractor).take(lenient).send(1, left=1).send(left=0.4).doubt.came_back
