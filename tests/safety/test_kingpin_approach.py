"""The guard's rules at a parked trailer."""

import math
from dataclasses import replace

import pytest
from coupling_support import TRACTOR, WAY_OUT, at, straight
from monitor_support import equations
from site_support import PARKED_YARD

from controller.safety.arrival import ArrivalWatch
from controller.safety.kingpin_approach import KingpinApproach, hitch_fault, hitch_miss, why_not_coupled
from controller.safety.motion_checks import folds_of
from controller.safety.obstacle_checks import ObstacleChecks
from controller.safety.sighting_lock import Goal
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Deviation, Uncertainty
from controller.safety.way_ahead import WayAhead
from controller.site.edges import prepare_site
from controller.site.kingpins import NO_PASSAGE, Passage, kingpin_of

KINGPIN, CART = (kingpin_of(PARKED_YARD, TRACTOR, number) for number in (0, 1))
SENT, LEAVING = Passage(sent_to=KINGPIN), Passage(leaving=True)
STOPPING = Stopping(TRACTOR, 0.1)


def unsure(noise=0.0, drift=0.0):
    return Uncertainty(Deviation(noise, noise), Deviation(drift, drift))


def ahead(state, distance, passage, drift=0.0, vehicle=TRACTOR):
    way = WayAhead(vehicle, equations(TRACTOR), folds_of(vehicle)).follow(state, [0.0], distance)
    checks = ObstacleChecks(vehicle, prepare_site(PARKED_YARD), equations(TRACTOR))
    return checks.check(way, [Uncertainty(Deviation(), Deviation(0, drift))], passage=passage)


@pytest.mark.parametrize(
    ("off", "passage", "drift"),
    [
        ({}, NO_PASSAGE, 0),
        ({}, Passage(sent_to=CART), 0),
        ({"left": 0.31}, SENT, 0),
        ({"left": 0.2}, SENT, 0.11),
        ({"turned": 0.16}, SENT, 0),
    ],
)
def test_a_nose_is_an_obstacle_unless_the_tractor_is_sent_there_and_surely_in_line(off, passage, drift):
    found = ahead(at(WAY_OUT + 0.6, **off), -1.0, passage, drift)
    assert 0.2 < found.free < 0.48 and "the tractor is too close to stop short of 'T42'" in found.describe()
    assert ahead(at(WAY_OUT + 0.6, left=0.2), -1.0, SENT, 0.09).free == math.inf


@pytest.mark.parametrize(("cab_to_axle", "beyond"), [(2.6, 0.3), (2.15, 0.15)])
def test_it_may_pass_the_kingpin_only_a_little_and_never_with_its_cab(cab_to_axle, beyond):
    vehicle = replace(TRACTOR, cab_to_axle=cab_to_axle)
    found = ahead(at(0.5), -1.0, Passage(sent_to=kingpin_of(PARKED_YARD, vehicle, 0)), vehicle=vehicle)
    assert found.free == pytest.approx(0.5 + beyond, abs=1e-3) and "cross the kingpin of 'T42'" in found.describe()


def test_it_may_leave_however_unsure_it_is_but_only_in_line():
    assert ahead(at(-0.2, left=0.2), 1.0, LEAVING, drift=0.5).free == math.inf
    assert ahead(at(turned=0.16), 1.0, LEAVING).describe() == "the tractor runs into 'T42'"


@pytest.mark.parametrize(("is_sighted", "unseen"), [(False, 0.45), (True, 0.2)])
def test_the_creep_begins_as_far_before_the_nose_as_the_tractor_may_be_wrong(is_sighted, unseen):
    approach = KingpinApproach(TRACTOR, STOPPING, PARKED_YARD, straight(9, 0).legs[0], True, at(9))
    begins = WAY_OUT + unseen + 2 * 0.03 + 0.1
    approach.locate(at(begins + 1), begins + 1, unsure(0.03, 0.1), is_sighted)
    assert not approach.is_creeping
    assert STOPPING.gentle_distance(approach.speed(0.5, 0.25)) == pytest.approx(STOPPING.gentle_distance(0.2) + 0.75)
    approach.locate(at(begins), begins - 1e-6, unsure(0.03, 0.1), is_sighted)
    assert (approach.is_creeping, approach.speed(0.23, 0), approach.speed(0.25, 0)) == (True, 0.2, 0.0)
    cause = "short of the kingpin of 'T42': that trailer is too low, or does not stand where the site says"
    assert approach.held_up() == ("held_up", f"the vehicle is held up {cause}")


def test_it_creeps_out_until_its_rear_is_surely_clear():
    approach = KingpinApproach(TRACTOR, STOPPING, PARKED_YARD, straight(0, 9).legs[0], False, at(0))
    speeds = []
    for out in (0, WAY_OUT + 0.30, WAY_OUT + 0.32, WAY_OUT):
        approach.locate(at(out), 9 - out, unsure(0.03), False)
        speeds.append(approach.speed(0.2, 0))
    assert speeds == [0.2, 0.2, math.inf, math.inf]
    assert approach.held_up() == (
        "held_up",
        "the vehicle is held up under a parked trailer, which may still be coupled",
    )


@pytest.mark.parametrize(("is_sighted", "deviation"), [(True, 0.015), (False, 0.025)])
@pytest.mark.parametrize("way", ["ahead", "left"])
def test_an_arrival_needs_the_hitch_surely_within_15_cm(is_sighted, deviation, way):
    watch, path, most = ArrivalWatch(TRACTOR), straight(9, 0), 0.15 - 2.5 * deviation - 0.01
    watch.kingpin = KINGPIN
    watch.note(0.0, None, at(), is_sighted)
    assert watch.miss(path, at(**{way: most - 0.002}), unsure(0.015, 0.01)) is None
    assert "from the kingpin of 'T42'" in watch.miss(path, at(**{way: -most - 0.002}), unsure(0.015, 0.01)).detail
    assert bool(watch.miss(path, at(left=most - 0.002), unsure(0.015, 0.01)._replace(fan=0.002)))
    assert [bool(watch.miss_of_filter(path, at(**{way: off}))) for off in (0.14, 0.16)] == [False, True]
    assert [watch.has_left(t, path, at(**{way: off}), unsure(0.01)) for t, off in ((1, 0.18), (2, 0.2))] == [0, 1]


@pytest.mark.parametrize(
    ("state", "drift", "said"),
    [
        (at(0.1, 0.1, turned=1.1), 0, ""),
        (at(0.16), 0, "the hitch may be 0.16 m from the kingpin of 'T42', not within 0.15 m"),
        (at(0.1), 0.1, "the hitch may be 0.20 m from the kingpin of 'T42', not within 0.15 m"),
        (at(turned=-1.3), 0, "the joint with 'T42' would be 1.30 rad, past 1.2"),
    ],
)
def test_a_coupling_is_believed_only_at_the_kingpin(state, drift, said):
    assert why_not_coupled(TRACTOR, PARKED_YARD, KINGPIN, state, unsure(0.02, drift)) == said
    assert "hit the cab" in why_not_coupled(TRACTOR, PARKED_YARD, KINGPIN._replace(cab_room=0), state, unsure())


def test_a_sighting_is_of_the_kingpin_and_not_of_the_next():
    assert Goal.of(TRACTOR, PARKED_YARD, straight(9, 0)) == (pytest.approx((20, 12.6, 1.5708), abs=1e-4), *[1.5] * 3)
    close = replace(PARKED_YARD.parked[1], kingpin=(22.6, 12.6))
    site = replace(PARKED_YARD, parked=(PARKED_YARD.parked[0], close))
    assert Goal.of(TRACTOR, site, straight(9, 0)).capture == pytest.approx(1.3, abs=1e-3)


@pytest.mark.parametrize(
    ("state", "bound", "miss"),
    [
        (at(-0.1), Deviation(0.05, 0), 0.15),
        (at(0, -0.1), Deviation(0, 0.05), 0.15),
        (at(0.1, 0.1), Deviation(0.05, 0.05), 0.1 * math.sqrt(2) + 0.05),
    ],
)
def test_the_furthest_that_the_hitch_may_be(state, bound, miss):
    assert hitch_miss(TRACTOR, KINGPIN, state, bound) == pytest.approx(miss, abs=1e-4)


def test_a_models_tolerance_and_creep_shrink_with_it():
    model = replace(TRACTOR, scale=0.75)
    said = "the hitch may be 0.12 m from the kingpin of 'T42', not within 0.112 m"
    assert [hitch_fault(model, KINGPIN, miss) for miss in (0.11, 0.12)] == [None, ("missed_goal", said)]
    approach = KingpinApproach(model, STOPPING, PARKED_YARD, straight(9, 0).legs[0], True, at(9))
    assert approach.speed(1, 0) == math.inf
    assert [approach.locate(at(), WAY_OUT + m, unsure(), True) or approach.is_creeping for m in (0.16, 0.14)] == [0, 1]


@pytest.mark.parametrize(("start", "end", "is_last"), [(9, 0, False), (3, 1, True), (9, 20, True)])
def test_other_legs_do_not_creep(start, end, is_last):
    approach = KingpinApproach(TRACTOR, STOPPING, PARKED_YARD, straight(start, end).legs[0], is_last, at(start))
    approach.locate(at(1), 1, unsure(), False)
    assert not approach.is_creeping


@pytest.mark.parametrize(("hitch", "across"), [(0.5, 0.02), (-0.5, 0.01)])
def test_a_sighted_body_fans_out_from_its_rear_to_its_hitch(hitch, across):
    watch = ArrivalWatch(TRACTOR)
    watch.kingpin = KINGPIN._replace(hitch=hitch)
    watch.note(0.0, None, at(), True)
    assert watch._hitch_bound(unsure(0.01)._replace(fan=0.02)).across == pytest.approx(2.5 * across)
