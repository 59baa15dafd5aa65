"""Closes a route's gap, and makes it short, gentle and clear of the walls: sequential quadratic programming."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controller.planning.motions import motions_of
from controller.planning.route import Route
from controller.planning.step import SHORTEST_LEG, Step
from controller.planning.task import Task

STEP_FACTOR = 1.5  # the length of an interval, in steps of the search
MAX_STRETCH = 1.3  # of that length, before a leg is resampled
FIRST_RADIUS = 0.25  # of the trust region
SHRINK = 0.4
WORTHWHILE = 0.01  # the share of the cost that a step must save for the next to be as bold
BOLD_STEPS, MAX_STEPS = 14, 30
CLOSED = 1e-4  # the largest gap between two intervals of a result
STUCK = 0.9  # the share of a gap that a hopeless step leaves open
NEEDLESS_LEG = 2 * SHORTEST_LEG


def interval_of(task: Task) -> float:
    return STEP_FACTOR * motions_of(task.vehicle).step


def optimise(task: Task, route: Route, tick: Callable[[], None]) -> list[Route]:
    """Routes without a gap, the best first. They are not yet verified. `tick` is called between steps."""
    routes: list[Route] = []
    while better := _converge(task, route, tick):
        routes.insert(0, better)
        leg = int(np.argmin(better.lengths))
        last_must_stay = task.goal.gear and leg == len(better.lengths) - 1
        if len(better.lengths) == 1 or better.lengths[leg] > NEEDLESS_LEG or last_must_stay:
            break
        route = better.without(leg, interval_of(task))
    return routes


def _converge(task: Task, route: Route, tick: Callable[[], None]) -> Route | None:
    radius, last_cost, open_share = FIRST_RADIUS, np.inf, 1.0
    for count in range(MAX_STEPS):
        tick()
        step = Step(task, route, radius)
        if step.gap < CLOSED and radius < FIRST_RADIUS:
            return route
        improved = step.solve()
        if improved is None or (min(improved.open_share, open_share) > STUCK and count):
            return None
        settled = count >= BOLD_STEPS or step.cost > (1 - WORTHWHILE) * last_cost
        last_cost = step.cost if open_share < 0.01 else np.inf
        route, open_share = improved.route, improved.open_share
        if settled and open_share < 0.01:
            radius *= SHRINK
        if route.steps.max() > MAX_STRETCH * interval_of(task) and radius == FIRST_RADIUS:
            route = route.resampled(interval_of(task))
    return None
