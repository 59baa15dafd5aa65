"""Turns a trajectory into a path, and checks it with the code that checks any path, not with the planner's own."""

from __future__ import annotations

import math

import numpy as np
import shapely

from controller.paths.check import kinematic_problems
from controller.paths.nominal import Array, NominalPath, make_leg, stations_of
from controller.planning.problem.goals import Goal, Rejoin, name_of
from controller.planning.problem.task import Task
from controller.planning.problem.trajectory import Trajectory
from controller.site.description import Polygon
from controller.site.outlines import outlines
from controller.vehicle.description import Vehicle

PIECES = 10  # of each interval, for the rows of the path
STRAIGHT_PIECE = 0.02  # the same at a dock and on the run-in, as a length
ESCAPE_ALLOWANCE = 1.3  # the optimiser may stretch the way that the search took to leave the start


def verified_path(task: Task, trajectory: Trajectory, goal: Goal) -> tuple[NominalPath, float] | None:
    """The path and its least clearance, or None if it will not do."""
    path = _path_of(task, trajectory, name_of(goal))
    legs = [leg.states for leg in path.legs]
    states = np.concatenate(legs)
    escape = task.start.from_dock + ESCAPE_ALLOWANCE * task.margins.escape
    # Up to the first of these rows a lenient plan only leaves a dock. Up to the second it may still be as folded,
    # or nearly as close to things, as its start.
    lengths = task.lenient * task.units.unit * np.array([task.start.from_dock, escape])
    undocked, escaped = np.searchsorted(stations_of(states), lengths).tolist()
    area = None if isinstance(goal, Rejoin) else goal.area
    if (
        not _keeps_joints(task, states, escaped)
        or (area and not is_inside(task.vehicle, states[-1], area, task.goal.slot))
        or kinematic_problems(task.vehicle, legs, [leg.direction for leg in path.legs])
    ):
        return None
    clearance = _clearance(task, states[undocked:], escaped - undocked)
    return None if clearance is None else (path, clearance)


def is_inside(vehicle: Vehicle, state: Array, area: Polygon, only_last: bool = False) -> bool:
    bodies = shapely.polygons(np.concatenate(outlines(vehicle, state[None])[-1 if only_last else 0 :]))
    return bool(shapely.contains(shapely.Polygon(area), bodies).all())


def _path_of(task: Task, trajectory: Trajectory, name: str) -> NominalPath:
    states, intervals = trajectory.states, len(trajectory.travels)
    pieces = np.empty((intervals, PIECES, states.shape[1]))
    task.native.shoot_intervals(task.model, states, trajectory.travels, intervals, PIECES, pieces)
    pieces += np.linspace(0, 1, PIECES + 1)[1:, None] * (states[1:] - pieces[:, -1])[:, None]  # the last gaps
    before = _straight_on(task, task.standing, task.start.from_dock)[:-1]
    after = _straight_on(task, states[-1], -trajectory.run_in - task.goal.from_dock)[1:]
    rows = task.units.on_site(np.concatenate([before, states[:1], *pieces, after]))
    cusps = (len(before) + PIECES * np.cumsum(trajectory.counts[:-1])).tolist()
    legs = zip([0, *cusps], [*cusps, len(rows)], trajectory.gears, strict=True)
    return NominalPath(name, tuple(make_leg(task.vehicle, rows[a : b + 1], int(gear)) for a, b, gear in legs))


def _straight_on(task: Task, state: Array, travel: float) -> Array:
    """With the steering held. The first row is the state itself."""
    return task.ground.driven(state, np.linspace(0, travel, math.ceil(abs(travel) / STRAIGHT_PIECE - 1e-4) + 1))


def _keeps_joints(task: Task, states: Array, escaped: int) -> bool:
    sums = np.abs(states[:, task.vehicle.joint_columns] @ task.margins.joint_weights.T) - 1e-9
    return bool(
        (sums[:escaped] <= task.start.joint_limits).all() and (sums[escaped:] <= task.margins.joint_limits).all()
    )


def _clearance(task: Task, states: Array, escaped: int) -> float | None:
    surroundings, least = task.surroundings, math.inf
    if escaped and len(states) > 1:
        least = surroundings.closest_along(states[: escaped + 1]).clearance
        if not least or least < min(task.start.clearance, task.clearance) * task.units.unit:
            return None
    if escaped < len(states) - 1:
        closest = surroundings.closest_along(states[escaped:])
        if surroundings.problems([closest]):
            return None
        least = min(least, closest.clearance)
    return least
