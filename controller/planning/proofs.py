"""Proves that there is no way. A search that fails proves nothing, so only these may blame an end that is free."""

from __future__ import annotations

import math

import numpy as np
import shapely

from controller.paths.nominal import Array
from controller.planning.outcome import Blame, NoPlan
from controller.planning.problem.ends import End
from controller.planning.problem.ground import single_body
from controller.planning.problem.task import Task
from controller.site.clearance import ROUNDING
from controller.site.outlines import bodies_of, outlines

TOO_NARROW = "no way between the start and the goal is wide enough for the vehicle and the clearance"
CELLS_PER_WIDTH = 12
MOST_CELLS = 60_000
NEIGHBOURS = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])


def require_wide_way(task: Task) -> None:
    """Raises `NoPlan` if the disc that fits in the widest body cannot get from the start to the goal."""
    radius, body = max((radius, body) for body, radius in enumerate(task.disc_radii()))
    rooms = shapely.get_parts(task.ground.shape.buffer(-(1 - ROUNDING) * radius))
    start, goal = (shapely.multipoints(_centres(task, end, body)[:, :2]) for end in (task.start, task.goal))
    if not (shapely.intersects(rooms, start) & shapely.intersects(rooms, goal)).any():
        raise NoPlan(Blame.NO_WAY, TOO_NARROW)


def is_boxed_in(task: Task, end: End, other: End) -> bool:
    """Whether the longest body could not leave this end even if it were unhitched, and could slide in any direction.

    Poses are cut into cells. The body is shrunk by as much as it can move within one, so a cell is shut only if the
    true body fits nowhere in it. If the open cells round this end run out near it, and none is the other end's, the
    body is boxed in.
    """
    if end.area or end.numbers or other.area:  # the optimiser or the path has other states than those listed
        return False
    bodies, unit = bodies_of(task.vehicle), task.units.unit
    index = max(range(len(bodies)), key=lambda i: bodies[i].front + bodies[i].rear)
    length, width = (bodies[index].front + bodies[index].rear) / unit, bodies[index].width / unit
    side, radius = min(length, width) / CELLS_PER_WIDTH, math.hypot(length, width) / 2
    headings = math.ceil(math.tau * radius / side)
    slack = side * (math.sqrt(0.5) + 0.5)
    shrunk = task.ground.with_model(single_body(length - 2 * slack, width - 2 * slack))
    origin, sizes = _centres(task, end, index)[0], np.array([side, side, math.tau / headings])
    ends = np.round((_centres(task, other, index) - origin) / sizes).astype(int)
    targets = {(x, y, heading % headings) for x, y, heading in ends.tolist()}
    seen, frontier = {(0, 0, 0)}, np.zeros((1, 3), dtype=int)
    while len(frontier):
        if len(seen) > MOST_CELLS or np.abs(frontier[:, :2]).max() * side > task.margins.length:
            return False
        near = (frontier[:, None] + NEIGHBOURS).reshape(-1, 3)
        fresh = {(x, y, heading % headings) for x, y, heading in near.tolist()} - seen
        seen |= fresh
        cells = np.array(list(fresh), dtype=int).reshape(-1, 3)
        states = np.column_stack([origin + cells * sizes, np.zeros(len(cells))])
        frontier = cells[shrunk.clearances(states, 2 * task.least_clearance) >= task.least_clearance]
    return not seen & targets


def _centres(task: Task, end: End, body: int) -> Array:
    """The middle and the heading of one body, in each of an end's states."""
    corners = outlines(task.vehicle, task.units.on_site(end.states))[body]
    ahead = corners[:, 0] - corners[:, 3]
    return np.column_stack([task.units.points(corners.mean(axis=1)), np.arctan2(ahead[:, 1], ahead[:, 0])])
