"""Two trees that grow towards each other. The loop is in native/tree.c and native/search.c."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.planning.native import Struct, struct
from controller.planning.outcome import OutOfMemory
from controller.planning.problem.ends import End
from controller.planning.problem.ground import model_of
from controller.planning.problem.margins import LEAST_ADVANCE, Shares
from controller.planning.problem.penalties import CUSP_PENALTY
from controller.planning.problem.task import Task
from controller.planning.problem.trajectory import Trajectory
from controller.planning.search.primitives import primitives_of
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION

FROM_START, FROM_GOAL = 0, 1  # as in interface.h
USUAL_LENGTH = 0.5  # of a primitive
ONE_HEADING = 0.95  # the length of the mean of unit vectors that point much the same way
CELL_SIDE = 0.12  # of the heuristic's grid
CELLS_PER_RADIUS = 1.25  # with fewer, the heuristic leaks through a thin wall
MANY_CELLS = 1_000_000  # a grid that would have more gets cells as large as the above allows
MOST_CELLS_ACROSS = 4000  # bounds the memory


class Style(NamedTuple):
    shares: Shares
    length: float  # of a primitive
    driver: bool  # see `primitives_of`
    slack: float  # m taken off all round the bodies, to pass gaps that only the optimiser can aim for
    crowding: float  # the higher, the further the search ranges before it looks closer
    gap: float = 1.0  # how far apart two nodes may be to connect at first; see search.c
    cusp_penalty: float = CUSP_PENALTY
    forwards_only: bool = False
    shuns_long_reverse: bool = False  # which slows it where there is no other way


class Search:
    """A context manager."""

    def __init__(self, task: Task, style: Style) -> None:
        self._task, self._native = task, task.native
        self._primitives = primitives_of(task.vehicle, style.shares, style.length, style.driver)
        self._slack = style.slack * task.vehicle.scale / task.units.unit
        self._rules = self._make_rules(style)
        start = self._with_wheels_turned(task.start) if style.driver and task.steers_first else task.start
        self._roots = self._make_roots(start), self._make_roots(task.goal)
        self.sizes = np.zeros(2, dtype=np.intc)  # of the two trees
        self.connections = 0
        self._taken_cost = np.zeros(1)

    def __enter__(self) -> Search:
        self._handle = self._native.search_begin(self._rules, *self._roots)
        if not self._handle:
            raise OutOfMemory
        return self

    def __exit__(self, *exception: object) -> None:
        self._native.search_end(self._handle)

    @property
    def taken_cost(self) -> float:
        """Of the last connection taken."""
        return float(self._taken_cost[0])

    def grow(self, nodes: int, widest_gap: float) -> None:
        """Adds up to this many nodes to each tree."""
        self.connections = self._native.search_grow(self._handle, nodes, widest_gap, self.sizes)
        if self.connections == self._native.OUT_OF_MEMORY:
            raise OutOfMemory

    def take_trajectory(self, gap_penalty: float, step: float) -> Trajectory:
        """Through the best connection that is left. It has a gap there."""
        nodes = np.zeros(2, dtype=np.intc)
        self.connections = self._native.search_take_connection(self._handle, gap_penalty, nodes, self._taken_cost)
        first, first_gears, _ = self._branch(FROM_START, int(nodes[FROM_START]))
        second, second_gears, root = self._branch(FROM_GOAL, int(nodes[FROM_GOAL]))
        second[:, HEADING] += math.tau * round((first[-1, HEADING] - second[-1, HEADING]) / math.tau)
        straight = self._steps_of_run_in(second, second_gears, len(first_gears))
        second, second_gears = second[straight:], second_gears[straight:]
        states = np.concatenate([first, second[-2::-1]] if len(second) > 1 else [first[:-1], second])
        travels = self._primitives.step * np.append(first_gears, second_gears[::-1])
        return Trajectory.through(states, travels, root, straight * self._primitives.step, step)

    def require_below(self, cost: float) -> None:
        """From here on, only connections that cost less count."""
        self.connections = self._native.search_bound(self._handle, cost)

    def gets_away(self, side: int) -> bool:
        """Whether a tree has left the spot where it began."""
        return bool(self._native.search_reach(self._handle, side) > self._task.margins.escape)

    def _branch(self, side: int, node: int) -> tuple[Array, Array, int]:
        steps = self._primitives.steps * self._native.search_depth(self._handle, side, node)
        states, gears = np.empty((steps + 1, len(self._task.vehicle.state_names))), np.empty(steps)
        return states, gears, self._native.search_branch(self._handle, side, node, states, gears)

    def _steps_of_run_in(self, states: Array, gears: Array, steps_before: int) -> int:
        """Of a branch from the goal: its first steps, where they are straight. The last leg keeps one of them."""
        straight = np.logical_and.accumulate((gears < 0) & ~states[1:, FIRST_JOINT:].any(axis=1))
        step = self._primitives.step
        longest = self._task.goal.run_in_within(step * (steps_before + len(gears)))
        return max(0, min(int(straight.sum()) - 1, int(longest / step)))

    def _make_grid(self, radius: float) -> Struct:
        task = self._task
        low, high = task.ground.bounds
        side = min(max(CELL_SIDE, math.sqrt(np.prod(high - low) / MANY_CELLS)), radius / CELLS_PER_RADIUS)
        ends = np.concatenate([task.start.states, task.goal.states])[:, POSITION]
        side = max(side, 2 * (np.ptp(ends, axis=0).max() + task.margins.length) / MOST_CELLS_ACROSS)
        middle, reach = (ends.min(axis=0) + ends.max(axis=0)) / 2, side * MOST_CELLS_ACROSS / 2
        low, high = np.maximum(low, middle - reach), np.minimum(high, middle + reach)
        columns, rows = np.ceil((high - low) / side).astype(int).tolist()
        return struct("Grid", corner=tuple(low), cell_side=side, columns=columns, rows=rows)

    def _with_wheels_turned(self, start: End) -> End:
        """The start with straight wheels, and with full lock either way."""
        margins, states = self._task.margins, start.states.repeat(3, axis=0)
        lock = margins.search_share * margins.steering[0]
        states[:, self._task.vehicle.steering_columns.start] = 0.0, -lock, lock
        return replace(start, states=states, costs=start.costs.repeat(3))

    def _make_roots(self, end: End) -> Struct:
        facing = np.exp(1j * end.states[:, HEADING]).mean()
        return struct(
            "Roots",
            gear=end.gear,
            count=len(end.costs),
            states=end.states,
            costs=end.costs,
            heading=np.angle(facing),
            turning_radius=self._primitives.turning_radius if abs(facing) > ONE_HEADING else 0.0,
            clearance=end.clearance,
            joint_limits=end.joint_limits,
        )

    def _make_rules(self, style: Style) -> Struct:
        task, margins, penalties = self._task, self._task.margins, self._task.penalties
        radii = [max(radius - self._slack, radius / 2) for radius in task.disc_radii()]
        widest = max(range(1, len(radii)), key=lambda body: (radii[body], body), default=0)
        return struct(
            "Rules",
            model=model_of(task.vehicle, self._slack),
            walls=task.ground.walls,
            grid=self._make_grid(min(radii[0], radii[widest])),
            discs=((0, radii[0]), (widest, radii[widest])),
            primitives=self._primitives.struct,
            may_reverse=penalties.may_reverse and not style.forwards_only,
            joint_rows=len(margins.joints),
            joint_weights=margins.joint_weights,
            joint_limits=margins.search_share * margins.joints,
            least_advance=LEAST_ADVANCE / margins.search_share,
            clearance=task.clearance + margins.margin,
            comfort=task.clearance + margins.easy_margin + self._slack,
            escape=margins.escape,
            reverse_penalty=penalties.reverse,
            long_reverse=penalties.long_leg,
            long_reverse_penalty=penalties.long_reverse if style.shuns_long_reverse else penalties.reverse,
            cusp_penalty=style.cusp_penalty,
            crowding_penalty=style.crowding,
            cell_scale=style.length / USUAL_LENGTH,
        )
