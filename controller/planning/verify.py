"""Turns a route into a path, and checks it with the code that checks any path, not with the planner's own."""

from __future__ import annotations

import numpy as np
import shapely

from controller.paths.check import kinematic_problems
from controller.paths.nominal import Array, NominalPath, make_leg
from controller.planning.route import Route
from controller.planning.task import Task
from controller.site.description import Polygon
from controller.site.outlines import outlines
from controller.vehicle.state import POSITION

PIECES = 10  # of each interval, for the rows of the path
ESCAPE_ALLOWANCE = 1.3  # the optimiser may stretch the way that the search took to leave the start


def path_of(task: Task, route: Route, name: str) -> NominalPath:
    intervals, size = len(route.ways), route.states.shape[1]
    pieces = np.empty((intervals, PIECES, size))
    task.native("shoot_intervals", task.model, route.states, route.ways, intervals, PIECES, pieces)
    pieces += np.linspace(0, 1, PIECES + 1)[1:, None] * (route.states[1:] - pieces[:, -1])[:, None]  # the last gaps
    rows = task.units.on_site(np.concatenate([route.states[:1], pieces.reshape(-1, size)]))
    ends = PIECES * np.cumsum(route.counts)
    legs = zip(ends - PIECES * route.counts, ends, route.gears, strict=True)
    return NominalPath(name, tuple(make_leg(task.vehicle, rows[a : b + 1], int(gear)) for a, b, gear in legs))


def fault_of(task: Task, path: NominalPath, area: Polygon | None) -> str:
    """Why the path will not do; empty if it will."""
    vehicle, surroundings = task.vehicle, task.surroundings
    legs = [leg.states for leg in path.legs]
    states = np.concatenate(legs)
    escaped = _rows_of_escape(task, states)
    sums = np.abs(states[:, vehicle.joint_columns] @ task.margins.joint_weights.T)
    if (sums[:escaped] > task.start.joint_limits + 1e-9).any() or (
        sums[escaped:] > task.margins.joint_limits + 1e-9
    ).any():
        return "a joint would pass its limit"
    if escaped:
        closest = surroundings.closest_along(states[: escaped + 1])
        if closest.clearance < min(task.start.clearance, task.clearance) * task.units.unit or not closest.clearance:
            return str(closest)
    if escaped < len(states) - 1:
        closest = surroundings.closest_along(states[escaped:])
        if surroundings.problems([closest]):
            return str(closest)
    if area:
        bodies = shapely.polygons(np.concatenate(outlines(vehicle, states[-1:])))
        if not shapely.contains(shapely.Polygon(area), bodies).all():
            return "the vehicle would not end inside the area"
    problems = kinematic_problems(vehicle, legs, [leg.direction for leg in path.legs])
    return str(problems[0]) if problems else ""


def _rows_of_escape(task: Task, states: Array) -> int:
    """In which a lenient plan may still be as folded, or nearly as close to things, as its start."""
    if not task.lenient:
        return 0
    stations = np.cumsum(np.linalg.norm(np.diff(states[:, POSITION], axis=0), axis=1))
    return int(np.searchsorted(stations, ESCAPE_ALLOWANCE * task.margins.escape * task.units.unit))
