import math

import numpy as np
import pytest
from planning_support import ARTIC, SEMI, gears, planned, with_limits
from site_support import box, make_site, plain_clearances, states_of
from support import MS2T

from controller.site.clearance import Surroundings
from controller.site.outlines import outlines
from controller.site.places import state_at
from controller.site.site_file import parse_site

GATE = (30, 20, math.pi)


def dock_site(gap=0.05, depth=40):
    return parse_site(
        {"boundary": box(-30, 0, 40, depth), "place": [{"name": "d", "dock": [0, 0, 1.5708], "gap": gap}]}, ""
    )


def straight_end(path):
    leg = path.legs[-1]
    return leg.spacing * np.logical_and.accumulate(np.abs(leg.states[::-1, 3:]).max(axis=1) < 1e-3).sum()


@pytest.mark.parametrize(("vehicle", "gap"), [(ARTIC, 0.05), (SEMI, 0.0), (MS2T, 0.6)])
def test_any_rear_is_backed_straight_up_to_the_face(vehicle, gap):
    site = dock_site(gap)
    path = planned(vehicle, site, GATE, site.places[0]).path
    states = states_of(path)
    rear = outlines(vehicle, states[-1:])[-1][0, 2:]
    assert (*rear.mean(axis=0), gears(path)[-1]) == pytest.approx((0, gap, -1), abs=1e-4)
    assert straight_end(path) > 0.99 * vehicle.last.length
    assert plain_clearances(site, vehicle, states[:-5]).min() > site.clearance
    surroundings = Surroundings(site, vehicle)
    assert not surroundings.problems(surroundings.closest_on(path))


def test_the_straight_line_is_cut_short_before_a_cusp_is_added():
    site = dock_site(depth=22)
    path = planned(ARTIC, site, (30, 10, math.pi), site.places[0]).path
    assert (gears(path), 0.3 < straight_end(path) < 5) == ([1, -1], True)


@pytest.mark.parametrize(("off", "lenient"), [((0, 0, 0, 0), False), ((0.1, -0.07, 0.02, -0.03), True)])
def test_a_door_is_left_forwards(off, lenient):
    site = dock_site()
    start = np.add(state_at(site.places[0], ARTIC), off)
    path = planned(ARTIC, site, start, (-10, 30, math.pi), lenient=lenient).path
    assert (gears(path), states_of(path)[0, :4]) == ([1], pytest.approx(start))
    assert plain_clearances(site, ARTIC, states_of(path)[6:]).min() > site.clearance


@pytest.mark.parametrize(("aside", "short"), [(0, 1), (0, 7), (0.1, 12)])
def test_a_vehicle_just_short_of_its_door_only_backs_up(aside, short):
    site = dock_site()
    path = planned(ARTIC, site, np.add(state_at(site.places[0], ARTIC), (aside, short, 0, 0)), site.places[0]).path
    assert (gears(path), path.length) == ([-1], pytest.approx(short, abs=0.01))


def test_a_door_far_behind_is_driven_to_forwards():
    site = parse_site({"place": [{"name": "d", "dock": [0, 0, 0]}]}, "")
    path = planned(SEMI, site, (200, 0, 0), site.places[0]).path
    assert sum(leg.length for leg in path.legs if leg.direction < 0) < 70


def test_a_door_keeps_the_clearance_from_a_neighbour():
    site = dock_site()
    site = parse_site(site.source | {"obstacle": [{"points": box(1.4, 0, 4, 13)}]}, "")
    assert "trailer 1 is 0.125 m from obstacle 1" in planned(ARTIC, site, GATE, site.places[0]).detail


def test_a_vehicle_that_never_reverses_cannot_dock():
    site = dock_site()
    result = planned(with_limits(ARTIC, reverse_speed=0), site, GATE, site.places[0])
    assert (result.reason, "reverse_speed = 0" in result.detail) == ("goal", True)


def test_a_bay_that_is_a_pose_is_entered_straight_too():
    site = make_site(box(-30, 0, 40, 40))
    assert straight_end(planned(SEMI, site, GATE, (0, 2, math.pi / 2)).path) > 8
