"""Closes a route's gap, and makes it short, gentle and clear of the walls: sequential quadratic programming."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controller.planning.motions import motions_of
from controller.planning.route import Route
from controller.planning.search import CUSP_COST
from controller.planning.step import Step
from controller.planning.task import Task

STEP_FACTOR = 1.5  # the length of an interval, in steps of the search
MAX_STRETCH = 1.3  # of that length, before a leg is resampled
FIRST_RADIUS = 0.25  # of the trust region
SHRINK = 0.4
WORTHWHILE = 0.01  # the share of the cost that a step must save for the next to be as bold
BOLD_STEPS, MAX_STEPS = 14, 30
CLOSED = 1e-4  # the largest gap between two intervals of a result
SHUT, STUCK = 0.01, 0.9  # the share of a gap that a full step leaves open, and a hopeless one
SHORT_LEG = 1.0  # the route is also tried without it


def interval_of(task: Task) -> float:
    return STEP_FACTOR * motions_of(task.vehicle).step


def optimise(task: Task, route: Route, tick: Callable[[], None]) -> list[tuple[float, Route]]:
    """Costs and routes without a gap, the best first and not yet verified. `tick` is called between steps."""
    results: list[tuple[float, Route]] = []
    while result := _converge(task, route, tick):
        cost, better = result
        results.append((cost + CUSP_COST * len(better.gears), better))
        droppable = better.lengths[:-1] if task.goal.gear else better.lengths
        if len(better.lengths) == 1 or droppable.min() > SHORT_LEG:
            break
        route = better.without(int(np.argmin(droppable)), interval_of(task))
    return sorted(results, key=lambda result: result[0])


def _converge(task: Task, route: Route, tick: Callable[[], None]) -> tuple[float, Route] | None:
    """The result and its cost."""
    radius, last_cost, open_share = FIRST_RADIUS, np.inf, 1.0
    for count in range(MAX_STEPS):
        tick()
        step = Step(task, route, radius)
        if step.gap < CLOSED and radius < FIRST_RADIUS:
            return step.cost, route
        improved = step.solve()
        if improved is None or (min(improved.open_share, open_share) > STUCK and count):
            return None
        settled = count >= BOLD_STEPS or step.cost > (1 - WORTHWHILE) * last_cost
        last_cost = step.cost if open_share < SHUT else np.inf
        route, open_share = improved.route, improved.open_share
        if settled and open_share < SHUT:
            radius *= SHRINK
        if route.steps.max() > MAX_STRETCH * interval_of(task) and radius == FIRST_RADIUS:
            route = route.resampled(interval_of(task))
    return None
