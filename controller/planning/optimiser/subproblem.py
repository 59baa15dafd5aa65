"""The optimal-control problem, and its linearisation about a trajectory, whose variables are changes to that.

Variables: the states x_k = (q_k, u_k), where q is the pose and the joint angles β, and u the steering; the length h_l
of the intervals of each leg l, which has n_l of them and the gear g_l; and the straight run-in r.

minimise    Σ_l c_l n_l h_l + c_reverse r_max + RUN_IN_WORTH (r_max - r)                  the time that it takes
          + Σ_k h w_k (STEERING_COST (u_k / u_easy)² + RATE_COST ((u_k - u_k-1) / (h u'_easy))²)        gentle steering
          + Σ_k h e_k² RUN_IN_JOINT_COST |β_k - β_goal|²                                  straight near the goal
          + Σ_j h EASE_COST given_j²                                                      easy margins
          + TIGHTEST_COST max over the walls' j of given_j²                                         the tightest spot
          + Σ_j h BREACH_COST b_j (1 + BREACH_GROWTH b_j / (easy_j - least_j)),  b_j = (least_j - m_j)₊

subject to  q_k+1 = F(x_k, u_k+1, g_l h_l)              the kinematics, by one Runge-Kutta step
            |u_k| ≤ u_max,  |u_k+1 - u_k| ≤ u'_max h_l
            q_0 = the start, and u_0 too where the wheels cannot be turned first
            x_N = the goal moved r ahead, 0 ≤ r ≤ r_max; with an area, its edges are walls for x_N instead

c_l is the gear's penalty, e_k = exp(-way to the goal / (NEAR_GOAL vehicle lengths)), and w_k = 1 + NEAR_GOAL_CARE e_k,
times REVERSE_CARE in reverse. Each margin m_j is a body's distance from a wall beyond the clearance, a joint's or a
wheel's distance from its limit, or the last axle's advance. Their values are in margins.py. A wheel's costs
REVERSE_LOCK_COST in reverse.

given_j = (easy_j + unsure_j - max(m_j, least_j))₊ / (easy_j - least_j) is how much of a margin is given up. At a wall,
unsure_j is the standard deviation that the angles' noise gives that distance, from the last axle's pose. So the front
of a long train, which is placed worst, gets the most room.

The search leaves a gap d in the kinematics. The linearisation may leave a share s of it open, q_k+1 = F + s d, at a
cost of GAP_COST s, so it always has a solution within the trust region.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from controller.paths.nominal import Array
from controller.planning.optimiser.quadratic import Indices, Quadratic
from controller.planning.problem.ground import Contacts
from controller.planning.problem.margins import EASY_ADVANCE, LEAST_ADVANCE
from controller.planning.problem.task import Task
from controller.planning.problem.trajectory import Trajectory
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION

# Costs per length of the way, against 1 for driving it forwards.
STEERING_COST = 0.3  # at the most that a plan likes to use
TRAILER_STEERING_COST = 0.3
RATE_COST = 0.3
REVERSE_CARE = 2.0  # times those in reverse, where the follower needs more of the steering
NEAR_GOAL_CARE = 12.0  # more times those at the goal, so that the follower has settled when it gets there
RUN_IN_JOINT_COST = 20.0  # per square radian at the goal
NEAR_GOAL = 0.6  # vehicle lengths over which both fade to a third
RUN_IN_WORTH = 4.0  # of the straight line into a bay, beyond the cost of backing along it
EASE_COST = 5.0  # for giving up the whole of an easy margin
REVERSE_LOCK_COST = 25.0  # the same for the steering's, in reverse
BREACH_COST = 3000.0  # per length or radian beyond a least margin
BREACH_GROWTH = 20.0
GAP_COST = 10000.0  # for leaving the whole gap open
DAMPING = 0.3  # stands in for the curvature of the kinematics, which a linearisation drops
POSITION_DAMPING = 0.01  # of that; the kinematics are linear in the position
TIGHTEST_COST = 50.0  # once, not per length: a drive is stopped at its tightest spot, however short that is

SHORTEST_LEG, SHORTEST_PATH = 0.15, 0.02
ANGLE_RADIUS = 0.7  # rad of the trust region, per length of it
CONTACT_REACH = 1.3  # of its radius
SLIGHT_BREACH = 0.03  # of the way from the least margin to the easy one
NUDGE = 1e-6


@dataclass(frozen=True)
class Improved:
    trajectory: Trajectory
    open_share: float  # of the gaps, that could not be closed in one step


class Subproblem:
    def __init__(self, task: Task, trajectory: Trajectory, radius: float) -> None:
        self._task, self._trajectory, self._radius, self._program = task, trajectory, radius, Quadratic()
        self._steering = task.vehicle.steering_columns
        self._spans = np.abs(trajectory.travels)
        self.cost = self._breach_cost = self._tightest_cost = 0.0  # of the trajectory as it is
        self.breaches = False
        whole = float(trajectory.lengths.sum()) + trajectory.run_in
        self._longest_run_in = (
            max(task.goal.run_in_within(whole), trajectory.run_in) if trajectory.gears[-1] < 0 else 0.0
        )
        self._ahead = np.array([np.cos(trajectory.states[-1, HEADING]), np.sin(trajectory.states[-1, HEADING])])
        self._make_states()
        self._make_lengths()
        self._hold_the_ends()
        self.gap = self._follow_kinematics()
        self._limit_steering_rates()
        self._prefer_gentle_steering()
        self._spare_the_lock()
        self._limit_joints()
        self._keep_last_axle_moving()
        self._keep_clear()

    @property
    def objective(self) -> float:
        return self.cost + self._breach_cost + self._tightest_cost

    def solve(self) -> Improved | None:
        solution, trajectory = self._program.solve(), self._trajectory
        if solution is None:
            return None
        changes = np.where(self._fixed, 0.0, solution[self._states])
        run_in = float(np.clip(trajectory.run_in + solution[self._run_in].item(), 0.0, self._longest_run_in))
        changes[-1, POSITION] += (run_in - trajectory.run_in) * self._ahead
        steps = trajectory.steps + solution[self._steps]
        better = replace(trajectory, states=trajectory.states + changes, steps=steps, run_in=run_in)
        return Improved(better, float(solution[self._open].item()))

    def _make_states(self) -> None:
        task, trajectory, program, radius = self._task, self._trajectory, self._program, self._radius
        high = np.full(trajectory.states.shape, ANGLE_RADIUS * radius)
        high[:, POSITION] = radius
        low, steering = -high, trajectory.states[:, self._steering]
        lock = np.maximum(task.margins.steering, np.abs(steering))  # a path that is rejoined may use more
        low[:, self._steering], high[:, self._steering] = -lock - steering, lock - steering
        self._fixed = np.zeros(trajectory.states.shape, dtype=bool)
        self._fixed[0] = True
        self._fixed[0, self._steering] = not task.steers_first
        self._fixed[-1] = task.goal.area is None
        self._states = program.variables(np.where(self._fixed, -np.inf, low), np.where(self._fixed, np.inf, high))
        program.add_squares(self._states.reshape(-1, 1), 1.0, 0.0, DAMPING * self._spans.mean() * self._damped())
        self._open = program.variables([0.0], 1.0, GAP_COST)

    def _make_lengths(self) -> None:
        trajectory, counts, penalties = self._trajectory, self._trajectory.counts, self._task.penalties
        lengths = trajectory.lengths
        lengths[-1] += trajectory.run_in
        marginal = penalties.marginal(trajectory.gears, lengths)
        shortest = np.minimum((SHORTEST_LEG if len(counts) > 1 else SHORTEST_PATH) / counts, trajectory.steps)
        stretch = 2 * self._radius / counts
        self._steps = self._program.variables(
            np.maximum(shortest - trajectory.steps, -stretch), stretch, counts * marginal
        )
        self.cost += penalties.total(trajectory.gears, lengths)
        missing, worth = self._longest_run_in - trajectory.run_in, RUN_IN_WORTH + penalties.reverse
        if self._longest_run_in:
            low, high = -min(trajectory.run_in, self._radius), min(missing, self._radius)
            self._run_in = self._program.variables([low], high, marginal[-1] - worth)
            self.cost += worth * missing
        else:  # an interior-point solver stalls on bounds that meet
            self._run_in = self._program.variables([-np.inf], np.inf)
            self._program.require_equal(self._run_in[:, None], 1.0, 0.0)

    def _hold_the_ends(self) -> None:
        slide = np.zeros(self._fixed.shape)
        slide[-1, POSITION] = self._ahead
        fixed = self._states[self._fixed]
        indices = np.column_stack([fixed, self._run_in.repeat(len(fixed))])
        self._program.require_equal(indices, np.column_stack([np.ones(len(fixed)), -slide[self._fixed]]), 0.0)

    def _damped(self) -> Array:
        shares = np.ones(self._trajectory.states.shape)
        shares[:, POSITION] = POSITION_DAMPING
        return shares.ravel()

    def _follow_kinematics(self) -> float:
        """Returns the largest gap between an interval's end and the next state."""
        task, trajectory, first = self._task, self._trajectory, self._steering.start
        intervals, legs = len(self._spans), trajectory.leg_of_interval
        inputs = np.column_stack([self._states[:-1], self._states[1:, self._steering], self._steps[legs]])
        ends, jacobians = np.empty((intervals, first)), np.empty((intervals, first, inputs.shape[1]))
        task.native.linearise_intervals(task.model, trajectory.states, trajectory.travels, intervals, ends, jacobians)
        jacobians[:, :, -1] *= trajectory.gears[legs, None]
        gaps = (trajectory.states[1:, :first] - ends).ravel()
        indices = [np.repeat(inputs, first, axis=0), self._states[1:, :first].ravel(), self._open.repeat(gaps.size)]
        weights = [jacobians.reshape(gaps.size, -1), -np.ones(gaps.size), gaps]
        self._program.require_equal(np.column_stack(indices), np.column_stack(weights), gaps)
        return float(np.abs(gaps).max())

    def _limit_steering_rates(self) -> None:
        trajectory, steering = self._trajectory, self._states[:, self._steering]
        steps, gap = self._steps[trajectory.leg_of_interval], self._open.repeat(len(self._spans))
        for i, rate in enumerate(self._task.margins.steering_rates):
            indices = np.column_stack([steering[1:, i], steering[:-1, i], steps, gap])
            for sign in (1.0, -1.0):
                spare = rate * self._spans - sign * np.diff(trajectory.states[:, self._steering][:, i])
                weights = np.tile([sign, -sign, -rate, 0.0], (len(spare), 1))
                weights[:, -1] = np.minimum(spare, 0.0)  # a jump where the trees meet is part of the gap
                self._program.require_between(indices, weights, -np.inf, spare)

    def _add_cost(self, indices: Indices, weights: Array | float, values: Array, costs: Array) -> None:
        self._program.add_squares(indices, weights, -values, costs)
        self.cost += float(costs @ values**2)

    def _prefer_gentle_steering(self) -> None:
        task, trajectory, margins, spans = self._task, self._trajectory, self._task.margins, self._spans
        driven = trajectory.driven[1:]
        near_goal = np.exp((driven - driven[-1] - trajectory.run_in) / (NEAR_GOAL * margins.length))
        care = spans * np.where(trajectory.travels > 0, 1.0, REVERSE_CARE) * (1 + NEAR_GOAL_CARE * near_goal)
        at_goal = task.goal.states[trajectory.root]
        for i, column in enumerate(range(self._steering.start, self._steering.stop)):
            indices, values = self._states[:, column], trajectory.states[:, column]
            cost = (TRAILER_STEERING_COST if i else STEERING_COST) / margins.easy_steering[i] ** 2
            self._add_cost(indices[1:, None], 1.0, values[1:] - near_goal * at_goal[column], cost * care)
            costs = RATE_COST * care / (margins.easy_steering_rates[i] * spans) ** 2
            self._add_cost(np.column_stack([indices[1:], indices[:-1]]), np.array([1.0, -1.0]), np.diff(values), costs)
        for column in range(FIRST_JOINT, self._steering.start):
            off = trajectory.states[1:, column] - at_goal[column]
            self._add_cost(self._states[1:, column, None], 1.0, off, RUN_IN_JOINT_COST * spans * near_goal**2)

    def _keep_above(
        self, indices: Indices, gradients: Array, values: Array, least: float, easy: float, unsure: Array | float = 0.0
    ) -> Indices:
        """Returns the variables that say how much of each easy margin is given up.

        The square of a breach shares it between the two sides of a gap, where its sum would be the same anyhow.
        """
        program, span, count, width = self._program, self._spans.mean(), len(values), easy - least
        if not count:
            return np.empty(0, np.intp)
        ease_cost, breach_cost = EASE_COST * span / width**2, BREACH_COST * span
        wanted = easy + unsure
        eased = program.variables(np.full(count, -np.inf), wanted - least)
        breached = program.variables(np.zeros(count), np.inf, breach_cost)
        program.add_squares(eased[:, None], 1.0, 0.0, ease_cost)
        program.add_squares(breached[:, None], 1.0, 0.0, breach_cost * BREACH_GROWTH / width)
        weights = np.column_stack([gradients, np.ones((count, 2))])
        program.require_between(np.column_stack([indices, eased, breached]), weights, wanted - values, np.inf)
        breaches = np.maximum(least - values, 0)
        self.cost += ease_cost * float(np.sum((wanted - np.clip(values, least, wanted)) ** 2))
        self._breach_cost += breach_cost * float(breaches @ (1 + BREACH_GROWTH / width * breaches))
        self.breaches |= bool(breaches.max() > SLIGHT_BREACH * width)
        return eased

    def _spare_the_lock(self) -> None:
        """In reverse the follower needs what is left of it to hold the joints."""
        margins, trajectory, program = self._task.margins, self._trajectory, self._program
        backing = np.append(trajectory.travels < 0, False) | np.append(False, trajectory.travels < 0)
        for i, (most, easy) in enumerate(zip(margins.steering, margins.easy_steering, strict=True)):
            steering = trajectory.states[:, self._steering.start + i]
            near = np.abs(steering) > easy / 2
            if most > easy and near.any():
                costs = np.where(backing[near], REVERSE_LOCK_COST, EASE_COST) * self._spans.mean() / (most - easy) ** 2
                over = np.abs(steering[near]) - easy
                allowed = program.variables(np.full(len(over), -np.inf), np.inf)
                program.add_squares(allowed[:, None], 1.0, 0.0, costs)
                indices = np.column_stack([allowed, self._states[near, self._steering.start + i]])
                weights = np.column_stack([np.ones(len(over)), -np.sign(steering[near])])
                program.require_between(indices, weights, over, np.inf)
                self.cost += float(costs @ over.clip(0) ** 2)

    def _limit_joints(self) -> None:
        margins, columns = self._task.margins, self._task.vehicle.joint_columns
        joints, indices = self._trajectory.states[1:, columns], self._states[1:, columns]
        for weights, most, easy in zip(margins.joint_weights, margins.joints, margins.easy_joints, strict=True):
            sums = joints @ weights
            near = np.abs(sums) > easy - ANGLE_RADIUS * self._radius * np.abs(weights).sum()
            self._keep_above(indices[near], -np.sign(sums[near, None]) * weights, -np.abs(sums[near]), -most, -easy)

    def _keep_last_axle_moving(self) -> None:
        vehicle, units, easy = self._task.vehicle, self._task.units, EASY_ADVANCE
        if not vehicle.trailers:
            return
        size = len(vehicle.state_names)
        nudges = NUDGE * np.eye(size + 1, size, -1)  # none, then each column in turn
        probes = units.on_site(self._trajectory.states[1:, None] + nudges).T
        advance = Chain.of(vehicle).motion(probes[vehicle.joint_columns], probes[self._steering], np).advance.T
        near = advance[:, 0] < easy + self._radius
        gradients = (advance[near, 1:] - advance[near, :1]) / NUDGE
        self._keep_above(self._states[1:][near], gradients, advance[near, 0], LEAST_ADVANCE, easy)

    def _keep_clear(self) -> None:
        task, margins, states = self._task, self._task.margins, self._trajectory.states
        reach = margins.easy_margin + CONTACT_REACH * self._radius
        walls = task.ground.contacts(states, task.clearance + reach)
        unsure = walls.deviations(task.vehicle)
        eased = self._keep_from(walls, task.clearance, unsure)
        if len(eased):
            rooms = np.maximum(walls.distances - task.clearance, margins.margin)
            self._widen_the_tightest_spot(eased, float((rooms - unsure).min()))
        if task.goal.area:
            inside = task.goal.area.contacts(states[[-1, -1]], reach)
            self._keep_from(inside._replace(positions=np.full(len(inside.positions), len(states) - 1.0)), 0.0)

    def _keep_from(self, contacts: Contacts, clearance: float, unsure: Array | float = 0.0) -> Indices:
        margins, poses = self._task.margins, self._states[:, : self._steering.start]
        before = np.minimum(contacts.positions.astype(int), len(poses) - 2)
        share = (contacts.positions - before)[:, None]
        gradients = np.hstack([(1 - share) * contacts.gradients, share * contacts.gradients])
        indices = np.hstack([poses[before], poses[before + 1]])
        rooms = contacts.distances - clearance
        return self._keep_above(indices, gradients, rooms, margins.margin, margins.easy_margin, unsure)

    def _widen_the_tightest_spot(self, eased: Indices, least_room: float) -> None:
        margins, program = self._task.margins, self._program
        width = margins.easy_margin - margins.margin
        most_eased = program.variables([-np.inf], np.inf)
        program.add_squares(most_eased[:, None], 1.0, 0.0, TIGHTEST_COST / width**2)
        program.require_between(np.column_stack([most_eased.repeat(len(eased)), eased]), [1.0, -1.0], 0.0, np.inf)
        self._tightest_cost = TIGHTEST_COST * (max(margins.easy_margin - least_room, 0.0) / width) ** 2
