"""Sequential quadratic programming in a trust region. The problem is written out in subproblem.py."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from controller.planning.optimiser.subproblem import Subproblem
from controller.planning.problem.task import Task
from controller.planning.problem.trajectory import Trajectory

MAX_STRETCH = 1.3  # of an interval's length, before a leg is resampled
FIRST_RADIUS = 0.25  # of the trust region
SHRINK = 0.4
WORTHWHILE = 0.01  # the share of the cost that a step must save for the next to be as bold
BOLD_STEPS, MAX_STEPS = 14, 30
CLOSED = 1e-4  # the largest gap between two intervals of a result
SHUT, STUCK = 0.01, 0.9  # the share of a gap that a full step leaves open, and a hopeless one
SHORT_LEG = 1.5  # the trajectory is also tried without it


class Optimised(NamedTuple):
    cost: float  # without those of its breaches and its tightest spot, which are no reason for another cusp
    trajectory: Trajectory  # without a gap, but not yet verified
    breaches: bool  # whether it gives up some of a least margin


def optimise(task: Task, trajectory: Trajectory, interval: float, tick: Callable[[], None]) -> list[Optimised]:
    """The trajectory as it is, and with ever fewer short legs. `tick` is called between steps."""
    results: list[Optimised] = []
    while result := _converge(task, trajectory, interval, tick):
        results.append(result)
        better = result.trajectory
        lengths = better.lengths
        lengths[0] += np.inf if task.start.gear else 0.0
        lengths[-1] += np.inf if task.goal.gear else better.run_in
        if len(lengths) == 1 or lengths.min() > SHORT_LEG:
            break
        trajectory = better.without(int(np.argmin(lengths)), interval)
    return results


def _converge(task: Task, trajectory: Trajectory, interval: float, tick: Callable[[], None]) -> Optimised | None:
    radius, last_cost, open_share = FIRST_RADIUS, np.inf, 1.0
    for count in range(MAX_STEPS):
        tick()
        subproblem = Subproblem(task, trajectory, radius)
        closed = Optimised(subproblem.cost, trajectory, subproblem.breaches) if subproblem.gap < CLOSED else None
        if closed and radius < FIRST_RADIUS:
            return closed
        improved = subproblem.solve()
        if improved is None or (min(improved.open_share, open_share) > STUCK and count):
            return closed
        objective = subproblem.objective
        settled = count >= BOLD_STEPS or objective > (1 - WORTHWHILE) * last_cost
        last_cost = objective if open_share < SHUT else np.inf
        trajectory, open_share = improved.trajectory, improved.open_share
        if settled and open_share < SHUT:
            radius *= SHRINK
        if trajectory.steps.max() > MAX_STRETCH * interval and radius == FIRST_RADIUS:
            trajectory = trajectory.resampled(interval)
    return None
