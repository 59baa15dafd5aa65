"""Plans obey the vehicle's limits, and get in where a driver does."""

import numpy as np
import pytest
from planning_support import ARTIC, CASES, SEMI, drivable, gears, planned, with_limits
from site_support import box, make_site, states_of

from controller.planning.planner import plan
from controller.planning.search.trees import Search
from controller.site.description import Place
from controller.site.site_file import load_site
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.studies import narrow


def case(name, vehicle=ARTIC, **options):
    site = load_site(CASES / f"{name}.toml")
    return drivable(vehicle, site, site.places[0].pose, site.places[1].pose, **options)


def test_a_narrow_apron_takes_full_lock_and_one_cusp():
    assert gears(case("narrow_apron", lock=0.99)) == [1, -1]


def test_a_u_turn_has_no_cusp():
    assert gears(case("turn_round")) == [1]


def test_a_thin_fence_on_a_large_site_takes_few_nodes(monkeypatch):
    grown, grow = [], Search.grow
    monkeypatch.setattr(Search, "grow", lambda search, nodes, gap: grown.append(nodes) or grow(search, nodes, gap))
    assert case("fence_2km").length < 220
    assert 2 * sum(grown) < 30_000


def test_carts_that_never_reverse_go_round_the_block():
    path = case("loop_aisle", with_limits(load_vehicle(narrow.FILES / "carts.toml"), reverse_speed=0))
    assert (gears(path), path.length > 80) == ([1], True)


@pytest.mark.parametrize(
    ("x", "limits", "gear"), [(-40, {}, -1), (-40, {"speed": 3, "reverse_speed": 0.5}, 1), (-200, {}, 1)]
)
def test_it_turns_round_where_backing_would_take_long(x, limits, gear):
    assert gears(drivable(with_limits(ARTIC, **limits), make_site(), (0, 0, 0), (x, 0, 0))) == [gear]


@pytest.mark.parametrize("wheels", [[], [-0.08]])
def test_without_steering_at_rest_it_sets_off_with_the_wheels_as_they_are(wheels):
    site, goal = make_site(box(-30, 0, 40, 40)), Place("bay", (0, 2, 1.5708))
    start = [25, 15, 3.14, 0, *wheels]
    assert abs(plan(SEMI, site, start, goal).path.legs[0].states[0, -1] - sum(wheels)) > 0.02
    first, second = plan(with_limits(SEMI, steer_at_rest=False), site, start, goal).path.legs
    assert first.states[0, -1] == pytest.approx(sum(wheels))
    assert first.states[-1, -1] == pytest.approx(second.states[0, -1])
    assert np.abs(np.diff(first.states[:, -1])).max() < 0.01


@pytest.mark.parametrize("goal", [(0, 0, 0), (0.1, -0.1, 6.27), Place("slot", area=box(-5, -5, 20, 5))])
def test_a_vehicle_at_its_goal_stays_there(goal):
    result = planned(SEMI, make_site(), (0, 0, 0), goal)
    assert result.stays
    assert states_of(result.path) == pytest.approx(0, abs=0.002)
