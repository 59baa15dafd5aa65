from pathlib import Path

import numpy as np
import pytest
from site_support import plain_clearances, states_of

from controller.paths.check import kinematic_problems, limit_problems
from controller.planning.planner import plan
from controller.site.description import Place
from controller.vehicle.kinematics import wrap
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle

CASES = Path(__file__).with_name("cases")
SEMI, ARTIC = load_vehicle("semitrailer"), load_vehicle(CASES / "artic.toml")
NO_HURRY = 600


def planned(vehicle, site, start, goal, **options):
    start = [*start, *[0.0] * len(vehicle.trailers)]
    goal = Place("goal", goal) if isinstance(goal, tuple) else goal
    return plan(vehicle, site, start, goal, **{"time_limit": NO_HURRY, "lenient": False} | options)


def drivable(vehicle, site, start, goal, lock=0.86):
    """Plans, checks all that a plan promises, and returns the path."""
    result = planned(vehicle, site, start, goal)
    assert result.path, result.detail
    states, legs = states_of(result.path, pieces=2), [leg.states for leg in result.path.legs]
    assert states[0, : len(start)] == pytest.approx(start, abs=1e-6)
    if isinstance(goal, tuple):
        assert [*states[-1, :2], wrap(states[-1, 2] - goal[2])] == pytest.approx([*goal[:2], 0], abs=1e-6)
        assert states[-1, 3:] == pytest.approx(0, abs=1e-6)
    assert not limit_problems(vehicle, legs)
    assert not kinematic_problems(vehicle, legs, [leg.direction for leg in result.path.legs])
    assert (np.abs(states[:, vehicle.steering_columns]) < [lock * each.limit for each in vehicle.actuators]).all()
    if site.boundary or site.obstacles:
        least = plain_clearances(site, vehicle, states).min()
        assert least > site.clearance
        assert result.min_clearance == pytest.approx(least, abs=0.005)
    return result.path


def gears(path):
    return [leg.direction for leg in path.legs]


def with_limits(vehicle, **limits):
    return parse_vehicle(vehicle.source | {"limits": vehicle.source.get("limits", {}) | limits}, "test")
