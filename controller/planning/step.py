"""The optimal-control problem, linearised about a route. Its variables are changes to that route."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from controller.paths.nominal import Array
from controller.planning.ground import Contacts
from controller.planning.margins import EASY_ADVANCE, LEAST_ADVANCE
from controller.planning.quadratic import Indices, Quadratic
from controller.planning.route import Route
from controller.planning.search import REVERSE_COST
from controller.planning.task import Task
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import FIRST_JOINT, POSITION

# Costs per length of the way, against 1 for driving it forwards.
STEERING_COST = 0.3  # at the most that a plan may use
TRAILER_STEERING_COST = 0.3
SHARPNESS_COST = 0.3
REVERSE_CARE = 2.0  # times those in reverse, where the follower needs more of the steering
RUN_IN_CARE = 12.0  # more times those at the goal, so that the follower has settled when it gets there
RUN_IN_JOINT_COST = 20.0  # per square radian at the goal
RUN_IN = 0.6  # vehicle lengths over which both fade to a third
EASE_COST = 5.0  # for giving up the whole of an easy margin
BREACH_PRICE = 1000.0  # per length or radian beyond a margin
GAP_PRICE = 3000.0  # for leaving the whole gap open
DAMPING = 0.3  # stands in for the curvature of the kinematics, which a linearisation drops
POSITION_DAMPING = 0.01  # of that; the kinematics are linear in the position

SHORTEST_LEG, SHORTEST_PATH = 0.15, 0.02
ANGLE_RADIUS = 0.7  # rad of the trust region, per length of it
CONTACT_REACH = 1.3  # of its radius
NUDGE = 1e-6


@dataclass(frozen=True)
class Improved:
    route: Route
    open_share: float  # of the gaps, that could not be closed in one step


class Step:
    def __init__(self, task: Task, route: Route, radius: float) -> None:
        self._task, self._route, self._radius, self._program = task, route, radius, Quadratic()
        self._steering = task.vehicle.steering_columns
        self._spans = np.abs(route.ways)
        self.cost = 0.0  # of the route as it is
        self._make_variables()
        self.gap = self._follow_kinematics()
        self._limit_sharpness()
        self._prefer_gentle_steering()
        self._limit_joints()
        self._keep_last_axle_moving()
        self._keep_clear()

    def solve(self) -> Improved | None:
        solution, route = self._program.solve(), self._route
        if solution is None:
            return None
        changes = np.where(self._fixed, 0.0, solution[self._states])
        better = replace(route, states=route.states + changes, steps=route.steps + solution[self._steps])
        return Improved(better, float(solution[self._open].item()))

    def _make_variables(self) -> None:
        task, route, program, radius = self._task, self._route, self._program, self._radius
        high = np.full(route.states.shape, ANGLE_RADIUS * radius)
        high[:, POSITION] = radius
        low, steering = -high, route.states[:, self._steering]
        lock = np.maximum(task.margins.steering, np.abs(steering))  # a path that is rejoined may use more
        low[:, self._steering], high[:, self._steering] = -lock - steering, lock - steering
        self._fixed = np.zeros(route.states.shape, dtype=bool)
        self._fixed[0, : self._steering.start] = True  # the follower turns the wheels before it sets off
        self._fixed[-1] = task.area is None
        self._states = program.variables(np.where(self._fixed, -np.inf, low), np.where(self._fixed, np.inf, high))
        program.require_equal(self._states[self._fixed][:, None], 1.0, 0.0)
        program.add_squares(self._states.reshape(-1, 1), 1.0, 0.0, DAMPING * self._spans.mean() * self._damped())

        fares = route.counts * np.where(route.gears > 0, 1.0, REVERSE_COST)
        shortest = np.minimum((SHORTEST_LEG if len(route.counts) > 1 else SHORTEST_PATH) / route.counts, route.steps)
        stretch = 2 * radius / route.counts
        self._steps = program.variables(np.maximum(shortest - route.steps, -stretch), stretch, fares)
        self._open = program.variables([0.0], 1.0, GAP_PRICE)
        self.cost += float(fares @ route.steps)

    def _damped(self) -> Array:
        shares = np.ones(self._route.states.shape)
        shares[:, POSITION] = POSITION_DAMPING
        return shares.ravel()

    def _follow_kinematics(self) -> float:
        """Returns the largest gap between an interval's end and the next state."""
        task, route, first = self._task, self._route, self._steering.start
        intervals, legs = len(self._spans), route.leg_of_interval
        inputs = np.column_stack([self._states[:-1], self._states[1:, self._steering], self._steps[legs]])
        ends, jacobians = np.empty((intervals, first)), np.empty((intervals, first, inputs.shape[1]))
        task.native("linearise_intervals", task.model, route.states, route.ways, intervals, ends, jacobians)
        jacobians[:, :, -1] *= route.gears[legs, None]
        gaps = (route.states[1:, :first] - ends).ravel()
        indices = [np.repeat(inputs, first, axis=0), self._states[1:, :first].ravel(), self._open.repeat(gaps.size)]
        weights = [jacobians.reshape(gaps.size, -1), -np.ones(gaps.size), gaps]
        self._program.require_equal(np.column_stack(indices), np.column_stack(weights), gaps)
        return float(np.abs(gaps).max())

    def _limit_sharpness(self) -> None:
        route, steering = self._route, self._states[:, self._steering]
        steps, gap = self._steps[route.leg_of_interval], self._open.repeat(len(self._spans))
        for i, sharpness in enumerate(self._task.margins.sharpness):
            indices = np.column_stack([steering[1:, i], steering[:-1, i], steps, gap])
            for sign in (1.0, -1.0):
                spare = sharpness * self._spans - sign * np.diff(route.states[:, self._steering][:, i])
                weights = np.tile([sign, -sign, -sharpness, 0.0], (len(spare), 1))
                weights[:, -1] = np.minimum(spare, 0.0)  # a jump where the trees meet is part of the gap
                self._program.require_between(indices, weights, -np.inf, spare)

    def _add_cost(self, indices: Indices, weights: Array | float, values: Array, costs: Array) -> None:
        self._program.add_squares(indices, weights, -values, costs)
        self.cost += float(costs @ values**2)

    def _prefer_gentle_steering(self) -> None:
        task, route, margins, spans = self._task, self._route, self._task.margins, self._spans
        near_goal = np.exp((route.driven[1:] - route.driven[-1]) / (RUN_IN * margins.length))
        care = spans * np.where(route.ways > 0, 1.0, REVERSE_CARE) * (1 + RUN_IN_CARE * near_goal)
        at_goal = task.goal.states[route.root]
        for i, column in enumerate(range(self._steering.start, self._steering.stop)):
            indices, values = self._states[:, column], route.states[:, column]
            cost = (TRAILER_STEERING_COST if i else STEERING_COST) / margins.steering[i] ** 2
            self._add_cost(indices[1:, None], 1.0, values[1:] - near_goal * at_goal[column], cost * care)
            costs = SHARPNESS_COST * care / (margins.sharpness[i] * spans) ** 2
            self._add_cost(np.column_stack([indices[1:], indices[:-1]]), np.array([1.0, -1.0]), np.diff(values), costs)
        for column in range(FIRST_JOINT, self._steering.start):
            off = route.states[1:, column] - at_goal[column]
            self._add_cost(self._states[1:, column, None], 1.0, off, RUN_IN_JOINT_COST * spans * near_goal**2)

    def _keep_above(self, indices: Indices, gradients: Array, values: Array, least: float, easy: float) -> None:
        """Values below `easy` cost their square, and those below `least` a high price besides."""
        program, span, count = self._program, self._spans.mean(), len(values)
        ease_cost, breach_price = EASE_COST * span / (easy - least) ** 2, BREACH_PRICE * span
        eased = program.variables(np.full(count, -np.inf), easy - least)
        breached = program.variables(np.zeros(count), np.inf, breach_price)
        program.add_squares(eased[:, None], 1.0, 0.0, ease_cost)
        weights = np.column_stack([gradients, np.ones((count, 2))])
        program.require_between(np.column_stack([indices, eased, breached]), weights, easy - values, np.inf)
        self.cost += ease_cost * float(np.sum((easy - np.clip(values, least, easy)) ** 2))
        self.cost += breach_price * float(np.maximum(least - values, 0).sum())

    def _limit_joints(self) -> None:
        margins, columns = self._task.margins, self._task.vehicle.joint_columns
        joints, indices = self._route.states[1:, columns], self._states[1:, columns]
        for weights, most, easy in zip(margins.joint_weights, margins.joints, margins.easy_joints, strict=True):
            sums = joints @ weights
            near = np.abs(sums) > easy - ANGLE_RADIUS * self._radius * np.abs(weights).sum()
            self._keep_above(indices[near], -np.sign(sums[near, None]) * weights, -np.abs(sums[near]), -most, -easy)

    def _keep_last_axle_moving(self) -> None:
        vehicle, units, easy = self._task.vehicle, self._task.units, EASY_ADVANCE
        size = len(vehicle.state_names)
        nudges = NUDGE * np.eye(size + 1, size, -1)  # none, then each column in turn
        probes = units.on_site(self._route.states[1:, None] + nudges).T
        advance = Chain.of(vehicle).motion(probes[vehicle.joint_columns], probes[self._steering], np).advance.T
        near = advance[:, 0] < easy + self._radius
        gradients = (advance[near, 1:] - advance[near, :1]) / NUDGE
        self._keep_above(self._states[1:][near], gradients, advance[near, 0], LEAST_ADVANCE, easy)

    def _keep_clear(self) -> None:
        task, margins, states = self._task, self._task.margins, self._route.states
        reach = margins.easy_margin + CONTACT_REACH * self._radius
        self._keep_from(task.ground.contacts(states, task.clearance + reach), task.clearance)
        if task.area:
            inside = task.area.contacts(states[[-1, -1]], reach)
            self._keep_from(inside._replace(positions=np.full(len(inside.positions), len(states) - 1.0)), 0.0)

    def _keep_from(self, contacts: Contacts, clearance: float) -> None:
        margins, poses = self._task.margins, self._states[:, : self._steering.start]
        before = np.minimum(contacts.positions.astype(int), len(poses) - 2)
        share = (contacts.positions - before)[:, None]
        gradients = np.hstack([(1 - share) * contacts.gradients, share * contacts.gradients])
        indices = np.hstack([poses[before], poses[before + 1]])
        self._keep_above(indices, gradients, contacts.distances - clearance, margins.margin, margins.easy_margin)
