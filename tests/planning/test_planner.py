import itertools
import math

import numpy as np
import pytest
import shapely
from planning_support import SEMI, drivable, gears, planned
from site_support import SITES, box, make_site, plain_clearances, states_of
from support import MS2T, make_vehicle, path_of

from controller.errors import InputError
from controller.planning import planner, strategy
from controller.planning.planner import plan
from controller.planning.problem.goals import Rejoin
from controller.site.description import Place
from controller.site.outlines import outlines
from controller.site.site_file import load_site
from controller.vehicle.kinematics import wrap
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle

A_DOUBLE = load_vehicle("a-double")
BAY = [box(0, 0, 84, 40), box(30, 0, 37.3, 14), box(42.7, 0, 50, 14)]
GATE, DOCK = (5, 25, 0), (40, 2, 1.5708)


def test_a_steered_trailer_is_backed_into_a_bay_with_its_wheels_turned():
    path = drivable(MS2T, make_site(*BAY), GATE, DOCK)
    assert gears(path) == [1, -1]
    assert np.abs(states_of(path)[:, -1]).max() > 0.1


def test_the_same_problem_gives_the_same_path():
    first, second = (planned(SEMI, make_site(*BAY), GATE, DOCK).path.to_bytes() for _ in range(2))
    assert first == second


def test_a_model_in_map_coordinates_makes_the_same_manoeuvre():
    tractor = {"wheelbase": 0.18, "max_curvature": 3.4, "max_curvature_rate": 4, "width": 0.127}
    trailer = {"hitch_offset": 0, "length": 0.405, "max_joint_angle": 1.0, "width": 0.127}
    tractor |= {"front_overhang": 0.117, "rear_overhang": 0.078}
    trailer |= {"front_overhang": -0.0405, "rear_overhang": 0.061}
    model = parse_vehicle({"tractor": tractor, "trailer": [trailer]}, "model")

    def shrunk(points):
        return (np.array(points) / 20 + [5e5, 5.8e6]).tolist()

    site = make_site(*map(shrunk, BAY), clearance=0.0125)
    path = drivable(model, site, (*shrunk(GATE[:2]), 0), (*shrunk(DOCK[:2]), DOCK[2]))
    assert gears(path) == [1, -1]
    assert 60 < 20 * path.length < 80


def test_a_limit_on_a_sum_of_joints_holds_with_a_margin():
    vehicle = make_vehicle((-0.5, 4, False), (1, 6, False), joint_limit=[{"coefficients": [1, 1], "limit": 0.7}])
    path = drivable(vehicle, make_site(), (0, 0, 0, 0.3, -0.4), (40, 40, 1.6))
    assert 0.3 < np.abs(states_of(path)[:, 3:5].sum(axis=1)).max() < 0.64


@pytest.mark.parametrize(("x", "gear"), [(0.5, 1), (-30, -1)])
def test_a_goal_in_line_takes_one_straight_leg(x, gear):
    path = drivable(SEMI, make_site(), (0, 0, 0), (x, 0, 0))
    assert (gears(path), path.length) == ([gear], pytest.approx(abs(x), abs=0.01))


def test_a_gate_in_a_thin_wall_with_5_cm_to_spare_is_passed():
    walls = box(40, 0, 40.02, 13.425), box(40, 16.575, 40.02, 30)
    drivable(SEMI, make_site(box(0, 0, 80, 30), *walls), (5, 8, 0), (62, 20, 0))


def test_a_goal_at_the_very_clearance_is_reached():
    drivable(SEMI, make_site(*BAY), GATE, (40, 1.215 + 0.2501, math.pi / 2))


@pytest.mark.parametrize(("case", "longest"), [(1, 42), (2, 50), (3, 30)])
def test_a_published_case_ends_inside_its_area_with_no_cusp(case, longest):
    vehicle = load_vehicle(SITES / "published/li_vehicle.toml")
    site = load_site(SITES / f"published/li_case_{case}.toml")
    path = drivable(vehicle, site, site.places[0].pose, site.places[1])
    bodies = shapely.polygons(np.concatenate(outlines(vehicle, states_of(path)[-1:])))
    assert shapely.Polygon(site.places[1].area).buffer(-0.05).contains(bodies).all()
    assert (gears(path), path.length < longest) == ([1], True)


@pytest.mark.parametrize("joints", [(0.9, -0.7, 0.9), (-1.08, -0.8, 0.2)])
def test_a_folded_a_double_rejoins_its_path(joints):
    leg = path_of("straight-reverse", A_DOUBLE).legs[0]
    choices = leg.states[:200:20]
    result = planned(A_DOUBLE, make_site(), leg.state_at(0, [1, 0.1, *joints]), Rejoin(choices, -1), lenient=True)
    states = states_of(result.path)
    assert gears(result.path)[-1] == -1
    assert wrap(states[-1] - choices[result.joined]) == pytest.approx(0, abs=1e-6)
    assert (np.abs(states[:, 3:6]) < np.array([1.0, 0.8, 1.0]) + A_DOUBLE.limits.fold_margin).all()


def test_only_a_lenient_plan_leaves_a_start_inside_the_clearance():
    site, start = make_site(box(0, 0, 90, 30)), (5, 1.275 + 0.1, 0)
    assert planned(SEMI, site, start, (60, 15, 0)).reason == "start"
    clearances = plain_clearances(site, SEMI, states_of(planned(SEMI, site, start, (60, 15, 0), lenient=True).path))
    assert clearances.min() > 0.06
    assert clearances[len(clearances) // 2 :].min() > 0.25


def pen(x, mouth=4):
    """Round a semitrailer at (x, 0), with a mouth that it would fit through, to the side."""
    outline = shapely.box(x - 3, -4, x + 15, 4).difference(shapely.box(x - 2, -2, x + 14, 2))
    return shapely.get_coordinates(outline.difference(shapely.box(x + 6 - mouth / 2, 0, x + 6 + mouth / 2, 5))).tolist()


@pytest.mark.parametrize(
    ("site", "start", "goal", "reason", "detail"),
    [
        (make_site(*BAY), (33, 5, 0), DOCK, "start", "the tractor runs into obstacle 2"),
        (make_site(*BAY), (*GATE, 1.1), DOCK, "start", "beta_1 is 1.10"),
        (make_site(*BAY), GATE, (40, 1.3, 1.5708), "goal", "trailer 1 is 0.085 m from the boundary"),
        (make_site(*BAY), GATE, Place("slot", area=box(55, 20, 62, 23)), "goal", "does not fit in the goal"),
        (make_site(*BAY), GATE, Place("slot", area=box(31, 0, 36, 16)), "goal", "with the site's clearance"),
        (make_site(*BAY, box(0, 18, 84, 18.01)), GATE, DOCK, "no_way", "wide enough"),
        (make_site(*BAY, box(0, 18, 38.5, 19), box(41.5, 18, 84, 19)), GATE, DOCK, "no_way", "wide enough"),
        (make_site(box(0, -3, 60, 3)), (5, 0, 0), (50, 0, 3.14), "no_way", "too tight"),
        (make_site(box(-5, -5, 50, 9), pen(0)), (0, 0, 0), (30, 0, 0), "start", "no room to get away"),
        (make_site(box(-5, -5, 50, 9), pen(30)), (0, 0, 0), (30, 0, 0), "goal", "no room to get into"),
        (make_site(box(-5, -5, 50, 9), pen(30, mouth=11)), (0, 0, 0), (30, 0, 0), "no_way", "that was tried"),
    ],
)
def test_with_no_way_it_blames_an_end_only_with_proof(monkeypatch, site, start, goal, reason, detail):
    monkeypatch.setattr(strategy, "MAX_NODES", 1000)
    result = planned(SEMI, site, start, goal)
    assert (result.path, result.reason) == (None, reason)
    assert detail in result.detail


def test_the_time_limit_ends_it_and_progress_is_shown(monkeypatch):
    monkeypatch.setattr(planner, "monotonic", itertools.count().__next__)
    shares = []
    result = planned(SEMI, make_site(*BAY), GATE, DOCK, time_limit=4, progress=shares.append)
    assert (result.path, result.reason, shares) == (None, "time_limit", [0.25, 0.5, 0.75])


@pytest.mark.parametrize("start", [[0, 0, 0], [0, math.nan, 0, 0]])
def test_a_start_must_be_whole_and_finite(start):
    with pytest.raises(InputError, match="beta_1, all finite"):
        plan(SEMI, make_site(), start, Place("goal", DOCK))
