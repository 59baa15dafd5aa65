"""Proves that there is no way. A search that fails proves nothing, so only these may blame an end that is free."""

from __future__ import annotations

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.paths.nominal import Array
from controller.planning.outcome import Blame, NoPlan
from controller.planning.problem.ends import End
from controller.planning.problem.ground import single_body
from controller.planning.problem.task import Task
from controller.site.clearance import ROUNDING
from controller.site.explaining import things_near
from controller.site.outlines import bodies_of, outlines
from controller.vehicle.state import POSITION

TOO_NARROW = "no way between the start and the goal is wide enough for the vehicle and the clearance"
CELLS_PER_WIDTH = 12
MOST_CELLS = 100_000
NEIGHBOURS = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])  # with the cell itself


def require_wide_way(task: Task) -> None:
    """Raises `NoPlan` if the disc that fits in the widest body cannot get from the start to the goal."""
    radius, body = max((radius, body) for body, radius in enumerate(task.disc_radii()))
    rooms = shapely.get_parts(task.ground.shape.buffer(-(1 - ROUNDING) * radius))
    start, goal = (shapely.multipoints(_centres(task, end, body)[:, :2]) for end in (task.start, task.goal))
    at_start, at_goal = shapely.intersects(rooms, start), shapely.intersects(rooms, goal)
    if not (at_start & at_goal).any():
        gap = shapely.shortest_line(shapely.union_all(rooms[at_start]), shapely.union_all(rooms[at_goal]))
        raise NoPlan(Blame.NO_WAY, TOO_NARROW + (_things_near(task, gap, (1 - ROUNDING) * radius) if gap else ""))


def _things_near(task: Task, shape: shapely.Geometry, reach: float) -> str:
    """A clause for a message. The arguments are in the planner's units."""
    on_site = shapely.transform(shape, lambda points: points * task.units.unit + task.units.origin[POSITION])
    names = things_near(task.surroundings.site, on_site, reach * task.units.unit)
    return names and f"; in the way: {names}"


def _boxed_in_by(task: Task, end: End) -> str:
    bodies = shapely.multipolygons(np.concatenate(outlines(task.vehicle, task.units.on_site(end.states[:1]))))
    return _things_near(task, shapely.transform(bodies, task.units.points), task.margins.length)


def require_room_to_turn(task: Task) -> None:
    """Raises `NoPlan` if the longest body alone cannot get from the start to the goal."""
    from_start, from_goal = _reach(task, task.start, task.goal), _reach(task, task.goal, task.start)
    if from_start < task.margins.length:
        raise NoPlan(Blame.START, "the vehicle has no room to get away from the start" + _boxed_in_by(task, task.start))
    if from_goal < task.margins.length:
        raise NoPlan(Blame.GOAL, "the vehicle has no room to get into the goal" + _boxed_in_by(task, task.goal))
    if min(from_start, from_goal) < math.inf:
        raise NoPlan(Blame.NO_WAY, "the room between the start and the goal is too tight for the longest body")


def _reach(task: Task, end: End, other: End) -> float:
    """How far the longest body can get from an end, unhitched and free to slide in any direction.

    It is infinite if the body can get to the other end, or if there is too much room to tell. Poses are cut into
    cells. The body is shrunk by as much as it can move within one, so a cell is shut only if the true body fits
    nowhere in it.
    """
    if end.area or end.slot or end.numbers or other.area or other.slot:  # there are other states than those listed
        return math.inf
    bodies, unit = bodies_of(task.vehicle), task.units.unit
    index = max(range(len(bodies)), key=lambda i: bodies[i].front + bodies[i].rear)
    length, width = (bodies[index].front + bodies[index].rear) / unit, bodies[index].width / unit
    side, radius = min(length, width) / CELLS_PER_WIDTH, math.hypot(length, width) / 2
    headings = math.ceil(math.tau * radius / side)
    slack = side * (math.sqrt(0.5) + 0.5)
    shrunk = task.ground.with_model(single_body(length - 2 * slack, width - 2 * slack))
    origin, sizes = _centres(task, end, index)[0], np.array([side, side, math.tau / headings])
    counts = (2 * MOST_CELLS, 2 * MOST_CELLS, headings)  # cells are numbered, and their indices wrap round

    def numbers(cells: Array) -> NDArray[np.intp]:
        return np.unique(np.ravel_multi_index(tuple(np.round(cells).astype(int).T), counts, mode="wrap"))

    first = np.array([[MOST_CELLS, MOST_CELLS, 0.0]])
    targets = numbers(first + (_centres(task, other, index) - origin) / sizes)
    # Breadth first. A layer's neighbours are in that layer, the one before it or the next.
    layer, before, count, reach = first, np.empty((0, 3)), 0, 0.0
    while len(layer):
        count, reach = count + len(layer), max(reach, side * float(np.hypot(*(layer - first)[:, :2].T).max()))
        near = numbers((layer[:, None] + NEIGHBOURS).reshape(-1, 3))
        if count > MOST_CELLS or np.isin(targets, near).any():
            return math.inf
        fresh = np.setdiff1d(near, numbers(np.concatenate([before, layer])), assume_unique=True)
        cells = np.column_stack(np.unravel_index(fresh, counts))
        states = np.column_stack([origin + (cells - first) * sizes, np.zeros(len(cells))])
        before, layer = layer, cells[shrunk.clearances(states, 2 * task.least_clearance) >= task.least_clearance]
    return reach


def _centres(task: Task, end: End, body: int) -> Array:
    """The middle and the heading of one body, in each of an end's states."""
    corners = outlines(task.vehicle, task.units.on_site(end.states))[body]
    ahead = corners[:, 0] - corners[:, 3]
    return np.column_stack([task.units.points(corners.mean(axis=1)), np.arctan2(ahead[:, 1], ahead[:, 0])])
