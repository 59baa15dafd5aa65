import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from coupling_support import COUPLED, NORTH, T42, TRACTOR, TRACTOR_FILE, WAY_OUT, at
from planning_support import SEMI, gears, planned
from site_support import PARKED_FILE, PARKED_YARD, box, plain_clearances, states_of
from support import MS2T, drawbar

from controller import NoWayFound, plan_path
from controller.site.description import Place
from controller.site.outlines import outlines
from controller.site.parked import dropped, with_parked
from controller.site.places import find_place
from controller.site.site_file import parse_site
from controller.vehicle.train import with_trailer, without_last_trailer
from controller.vehicle.vehicle_file import parse_vehicle

GATE, SLOT = PARKED_YARD.places
TRAIN = with_trailer(TRACTOR, T42.trailer)


def with_obstacle(points):
    return parse_site(PARKED_YARD.source | {"obstacle": [{"name": "cone", "points": points}]}, "yard")


@pytest.mark.parametrize(("start", "goal", "gear"), [("gate", "T42", -1), ("t42", "gate", 1)])
def test_it_comes_near_the_trailer_only_in_line_with_it(start, goal, gear):
    path = plan_path(TRACTOR, PARKED_YARD, start, goal)
    states = states_of(path)[::gear]
    assert gears(path)[min(gear, 0)] == gear and states[0] == pytest.approx([20, COUPLED, NORTH, 0], abs=1e-4)
    near = plain_clearances(PARKED_YARD, TRACTOR, states)[:, 0] <= PARKED_YARD.clearance
    assert states[near, 1].max() == pytest.approx(COUPLED + WAY_OUT + 0.25, abs=0.1)
    assert states[near][:, [0, 2, 3]] == pytest.approx(np.tile([20, NORTH, 0], (near.sum(), 1)), abs=1e-3)


def test_the_commands_plan_and_pass_a_coupling(tmp_path):
    flags = ("--vehicle", TRACTOR_FILE, "--site", PARKED_FILE)
    drawbar("plan", *flags, "--from", "T42", "--to", "cart", "--out", tmp_path / "plan.csv")
    assert drawbar("path", "check", tmp_path / "plan.csv", *flags, "--json")["min_clearance"] > 0.25


@pytest.mark.parametrize(("left", "expected"), [(0.03, [-1]), (0.12, [1, -1])])
def test_a_hitch_that_is_beside_the_kingpin_draws_out_and_tries_again(left, expected):
    result = planned(TRACTOR, PARKED_YARD, at(left=left), find_place(PARKED_YARD, "T42", TRACTOR), lenient=True)
    assert (gears(result.path), result.stays) == (expected, len(expected) == 1)


SLEEPER = parse_vehicle(TRACTOR.source | {"tractor": TRACTOR.source["tractor"] | {"cab_to_axle": 1.9}}, "file")


@pytest.mark.parametrize(
    ("vehicle", "site", "start", "goal", "message"),
    [
        (SLEEPER, PARKED_YARD, "gate", "T42", "would hit the cab: it needs cab_to_axle = 2.10 m"),
        (SEMI, PARKED_YARD, "gate", "T42", "would hit trailer 1: drop that first"),
        (TRACTOR, PARKED_YARD, at(turned=0.2), "gate", "at the start, the tractor runs into 'T42'"),
        (TRACTOR, PARKED_YARD, "gate", at(ahead=1), "at the goal, the tractor runs into 'T42'"),
        (TRACTOR, with_obstacle(box(19, 19, 21, 20)), "T42", "gate", "under 'T42', the tractor runs into 'cone'"),
        (TRACTOR, with_obstacle(box(19, 19, 21, 20)), "gate", "T42", "under 'T42', the tractor runs into 'cone'"),
    ],
)
def test_what_cannot_be_coupled_or_left_is_named(vehicle, site, start, goal, message):
    with pytest.raises(NoWayFound, match=message):
        plan_path(vehicle, site, start, goal)


def test_a_dolly_goes_back_under_the_trailer_that_it_has_carried():
    dolly, semi = MS2T.source["trailer"]
    train = parse_vehicle(MS2T.source | {"trailer": [dolly, semi | {"front_overhang": 1.2}]}, "file")
    site = with_parked(parse_site({}, "open"), dropped(train, [0, 0, 0], "S"))
    path = plan_path(without_last_trailer(train), site, [25, 3, 0], "S")
    assert states_of(path)[-1] == pytest.approx([8, 0, 0, 0, 0], abs=1e-4)


@pytest.mark.parametrize(("vehicle", "slot"), [(TRAIN, SLOT), (TRAIN, replace(SLOT, slot=False)), (SEMI, SLOT)])
def test_a_slot_takes_the_trailer_squarely_and_the_tractor_stands_in_line(vehicle, slot):
    result = planned(vehicle, PARKED_YARD, GATE.pose, slot)
    end = states_of(result.path)[-1]
    assert result.slot and shapely.contains(
        shapely.Polygon(slot.area), shapely.polygons(outlines(vehicle, end[None])[1])
    )
    assert end[[0, 2, 3]] == pytest.approx([40, math.pi / 2, 0], abs=1e-3)
    assert planned(vehicle, PARKED_YARD, end[:3], slot).stays


def test_an_area_with_room_for_the_train_is_no_slot_and_one_without_room_for_the_trailer_is_refused():
    assert not planned(TRAIN, PARKED_YARD, GATE.pose, Place("lot", area=box(30, 25, 55, 35))).slot
    short = planned(TRAIN, PARKED_YARD, GATE.pose, Place("short", area=box(38, 1, 42, 14), slot=True))
    assert (short.reason, short.detail) == ("goal", "trailer 1 does not fit in the goal, 'short'")


def test_a_trailer_is_not_left_where_the_tractor_could_not_draw_out():
    slot = Place("slot", area=box(24, -2, 39, 2), slot=True)
    site = parse_site({"obstacle": [{"points": box(43.5, -2, 44, 2)}]}, "yard")
    assert math.cos(states_of(planned(TRAIN, site, (0, 0, 0), slot).path)[-1, 2]) == pytest.approx(-1)
