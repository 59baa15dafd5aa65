"""The plan for a vehicle that is at its goal already."""

from __future__ import annotations

import math

import numpy as np

from controller.paths.nominal import Array, NominalPath, make_leg
from controller.planning.problem.goals import kingpin_of_goal, name_of
from controller.planning.problem.task import Task
from controller.planning.verify import is_inside
from controller.site.description import Place
from controller.site.kingpins import HITCH_TOLERANCE
from controller.site.places import state_at
from controller.vehicle.kinematics import wrap
from controller.vehicle.state import HEADING, POSITION

STUB = 0.001  # m, for a full-size vehicle; a path cannot be empty
SURE_SHARE = 1 / 3  # of the tolerance at a kingpin; from further off, the vehicle draws forwards and tries again
JOINT_TOLERANCE = 2.0  # times `arrival_heading`; a drive does not end with its joints any straighter


def is_at(task: Task, state: Array, place: Place) -> bool:
    """Within what counts as having arrived."""
    vehicle, limits, joints = task.vehicle, task.vehicle.limits, task.vehicle.joint_columns
    if place.area:
        may_drop = np.abs(state[joints]).max(initial=0.0) <= JOINT_TOLERANCE * limits.arrival_heading
        return is_inside(vehicle, state, place.area, only_last=bool(task.goal.slot and may_drop))
    if (kingpin := kingpin_of_goal(task.surroundings.site, vehicle, place)) and (
        abs(kingpin.miss(vehicle, state.tolist())[0]) > SURE_SHARE * HITCH_TOLERANCE * vehicle.scale
    ):
        return False
    goal = np.array(state_at(place, vehicle))
    return (
        math.dist(state[POSITION], goal[POSITION]) <= limits.arrival_tolerance
        and abs(wrap(state[HEADING] - goal[HEADING])) <= limits.arrival_heading
        and np.abs(state[joints] - goal[joints]).max(initial=0.0) <= JOINT_TOLERANCE * limits.arrival_heading
    )


def staying_path(task: Task, place: Place) -> NominalPath:
    """It ends where the vehicle stands."""
    gear = task.goal.gear or 1
    travels = gear * np.linspace(-STUB, 0, 3) * task.vehicle.scale / task.units.unit
    states = task.units.on_site(task.ground.driven(task.standing, travels))
    return NominalPath(name_of(place), (make_leg(task.vehicle, states, gear),))
