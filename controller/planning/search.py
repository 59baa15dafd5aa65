"""Finds the manoeuvre's shape: where to go round, and where to change gear. The loop is in tree.c and meeting.c."""

from __future__ import annotations

import ctypes
import math
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.planning.margins import LEAST_ADVANCE, SEARCH_SHARE
from controller.planning.motions import motions_of
from controller.planning.native import Guide, Roots, Rules, model_of
from controller.planning.outcome import Blame, NoPlan
from controller.planning.route import Route
from controller.planning.task import TOO_NARROW, End, Task
from controller.vehicle.state import HEADING

FROM_START, FROM_GOAL = 0, 1
REVERSE_COST = 1.3  # per length, against 1 forwards
CUSP_COST = 4.0
ONE_HEADING = 0.95  # the length of the mean of unit vectors that point much the same way
GUIDE_SQUARE = 0.12
SQUARES_PER_RADIUS = 1.25  # with fewer, the guide leaks through a thin wall
MAX_SQUARES = 1_000_000
OUT_OF_MEMORY = "the search ran out of memory"


class Style(NamedTuple):
    slimming: float  # off each side of the bodies, to pass gaps that only the optimiser can aim for
    crowding: float  # the higher, the further the search ranges before it looks closer
    crabs: bool  # whether it also turns the trailers' wheels to their limits, which doubles its work


class Search:
    """A context manager. Raises `NoPlan` at once if no gap is wide enough for the widest body."""

    def __init__(self, task: Task, style: Style) -> None:
        self._task, self._native, self._motions = task, task.native, motions_of(task.vehicle)
        self._guide = self._survey()
        self._rules = self._make_rules(style)
        self._roots = self._plant(task.start, task.goal, time=1), self._plant(task.goal, task.start, time=-1)
        self.sizes = np.zeros(2, dtype=np.intc)  # of the two trees
        self.meetings, self._taken_cost = 0, np.zeros(1)

    def __enter__(self) -> Search:
        self._handle = ctypes.c_void_p(self._native("search_begin", self._rules, *self._roots))
        if not self._handle:
            raise NoPlan(Blame.NO_WAY, OUT_OF_MEMORY)
        return self

    def __exit__(self, *exception: object) -> None:
        self._native("search_end", self._handle)

    def grow(self, nodes: int, widest_gap: float) -> None:
        """Adds up to this many nodes to each tree."""
        self.meetings = self._native("search_grow", self._handle, nodes, widest_gap, self.sizes)
        if self.meetings < 0:
            raise NoPlan(Blame.NO_WAY, OUT_OF_MEMORY)

    def take_route(self, gap_price: float, step: float) -> Route:
        """Through the best meeting that is left. It has a gap there."""
        nodes = np.zeros(2, dtype=np.intc)
        self.meetings = self._native("search_take_meeting", self._handle, gap_price, nodes, self._taken_cost)
        first, first_gears, _ = self._branch(FROM_START, int(nodes[FROM_START]))
        second, second_gears, root = self._branch(FROM_GOAL, int(nodes[FROM_GOAL]))
        second[:, HEADING] += math.tau * round((first[-1, HEADING] - second[-1, HEADING]) / math.tau)
        states = np.concatenate([first, second[-2::-1]] if len(second) > 1 else [first[:-1], second])
        return Route.through(states, self._motions.step * np.append(first_gears, second_gears[::-1]), root, step)

    def seek_better(self) -> None:
        """From here on, only routes that cost clearly less than the last one taken count."""
        self.meetings = self._native("search_bound", self._handle, self._taken_cost.item() - CUSP_COST / 2)

    def gets_away(self, side: int) -> bool:
        """Whether a tree has left the spot where it began."""
        return bool(self._native("search_gets_away", self._handle, side, self._task.margins.length))

    def _branch(self, side: int, node: int) -> tuple[Array, Array, int]:
        steps = self._motions.steps * self._native("search_depth", self._handle, side, node)
        states, gears = np.empty((steps + 1, len(self._task.vehicle.state_names))), np.empty(steps)
        return states, gears, self._native("search_branch", self._handle, side, node, states, gears)

    def _survey(self) -> Guide:
        task = self._task
        body, radius = task.disc()
        low, high = task.ground.bounds
        fine = min(GUIDE_SQUARE, radius / SQUARES_PER_RADIUS)
        side = max(fine, math.sqrt(np.prod(high - low) / MAX_SQUARES), max(high - low) / MAX_SQUARES)
        columns, rows = np.ceil((high - low) / side).astype(int).tolist()
        tolls = np.empty(rows * columns, dtype=np.float32)
        guide = Guide(corner=tuple(low), side=side, columns=columns, rows=rows, body=body, radius=radius, tolls=tolls)
        self._native("guide_survey", guide, task.ground.walls)
        return guide

    def _plant(self, end: End, other: End, time: int) -> Roots:
        guide, model = self._guide, self._task.model
        ways = np.empty(guide.rows * guide.columns, dtype=np.float32)
        if not self._native("guide_spread", guide, model, other.states, other.costs, len(other.costs), ways):
            raise NoPlan(Blame.NO_WAY, OUT_OF_MEMORY)
        if all(np.isinf(ways[self._native("guide_square", guide, model, state)]) for state in end.states):
            raise NoPlan(Blame.NO_WAY, TOO_NARROW)
        facing = np.exp(1j * other.states[:, HEADING]).mean()
        return Roots(
            time=time,
            gear=end.gear,
            count=len(end.costs),
            states=end.states,
            costs=end.costs,
            ways=ways,
            heading=np.angle(facing),
            radius=self._motions.radius if abs(facing) > ONE_HEADING else 0.0,
            clearance=end.clearance,
            joint_limits=end.joint_limits,
        )

    def _make_rules(self, style: Style) -> Rules:
        task, margins, motions = self._task, self._task.margins, self._motions
        return Rules(
            model=model_of(task.vehicle, style.slimming),
            walls=task.ground.walls,
            guide=self._guide,
            motions=len(motions.gears) if style.crabs else motions.plain,
            steps=motions.steps,
            step=motions.step,
            gears=motions.gears,
            targets=motions.targets,
            gains=motions.gains,
            fares=motions.fares,
            steering_limits=SEARCH_SHARE * margins.steering,
            steering_steps=margins.sharpness * motions.step,
            joint_rows=len(margins.joints),
            joint_weights=margins.joint_weights,
            joint_limits=SEARCH_SHARE * margins.joints,
            least_advance=LEAST_ADVANCE / SEARCH_SHARE,
            clearance=task.clearance + margins.margin,
            comfort=task.clearance + margins.easy_margin + style.slimming,
            escape=margins.escape,
            reverse_cost=REVERSE_COST,
            cusp_cost=CUSP_COST,
            crowding=style.crowding,
        )
