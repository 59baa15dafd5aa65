"""Plans a manoeuvre. What it does depends on counts and never on the clock, which can only cut it short."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.planning.goals import Goal, Rejoin
from controller.planning.native import load_planner
from controller.planning.optimiser import interval_of, optimise
from controller.planning.outcome import Blame, NoPlan, Planned
from controller.planning.search import FROM_GOAL, FROM_START, Search
from controller.planning.task import Task
from controller.planning.verify import fault_of, path_of
from controller.site.clearance import Surroundings, nearest
from controller.site.description import Site
from controller.site.site_file import MAX_COORDINATE
from controller.vehicle.description import Vehicle

TIME_LIMIT = 30.0
BATCH = 500  # nodes for each tree between looks at the clock
PATIENCE = 2.0  # after the first meeting the trees grow by this factor, which finds better ones
FEWEST_NODES = 6000
MAX_NODES = 1_500_000  # in both trees; bounds the memory
SHUT_IN_NODES = 100_000  # that one tree may still grow when the other can grow no more
TRIES_PER_ROUND, ROUND_GROWTH = 2, 1.3
GAP_PRICE = 1.5  # of the largest gap, in lengths of way; doubles when a route fails


def plan(
    vehicle: Vehicle,
    site: Site,
    start: Sequence[float],
    goal: Goal,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[float], None] = lambda share: None,
    bundle: Path | None = None,
    lenient: bool = True,
) -> Planned:
    """`start` is the last axle's pose and the joint angles. `progress` is told the share of the time limit used.

    A lenient plan may start nearer to things than the clearance, or folded, as a vehicle stands after a stop.
    Its first metres may then break the limits that every other plan keeps.
    """
    given = np.array(start[: vehicle.steering_columns.start], dtype=float)
    if len(given) < vehicle.steering_columns.start or not (np.abs(given) <= MAX_COORDINATE).all():
        raise InputError(
            f"the start must be {', '.join(vehicle.state_names[: vehicle.steering_columns.start])}, all finite"
        )
    native, began = load_planner(bundle), time.monotonic()

    def tick() -> None:
        share = (time.monotonic() - began) / time_limit
        if share >= 1:
            raise NoPlan(Blame.TIME_LIMIT, f"no way between the start and the goal was found in {time_limit:g} s")
        progress(share)

    surroundings = Surroundings(site, vehicle)
    try:
        task = Task(native, surroundings, np.append(given, np.zeros(len(vehicle.actuators))), goal, lenient)
        with Search(task) as search:
            path, root = _find(task, search, goal, tick)
    except NoPlan as failure:
        return Planned(None, time.monotonic() - began, failure.blame.value, str(failure))
    clearance = nearest(surroundings.closest_on(path)).clearance
    joined = task.goal.numbers[root] if task.goal.numbers else 0
    return Planned(path, time.monotonic() - began, min_clearance=clearance, joined=joined)


def _find(task: Task, search: Search, goal: Goal, tick: Callable[[], None]) -> tuple[NominalPath, int]:
    name, area = ("correction", None) if isinstance(goal, Rejoin) else (f"the way to {goal.name}", goal.area)
    due, gap_price, last_node = math.inf, GAP_PRICE, MAX_NODES
    while True:
        tick()
        before = search.sizes.copy()
        search.grow(BATCH)
        nodes, growing = int(search.sizes.sum()), search.sizes > before
        if not growing.all():
            last_node = min(last_node, nodes + SHUT_IN_NODES)
        finished = not growing.any() or nodes >= last_node
        if search.meetings and due == math.inf:
            due = max(PATIENCE * nodes, FEWEST_NODES)
        if nodes >= due or finished:
            for _ in range(TRIES_PER_ROUND):
                if not search.meetings:
                    break
                for route in optimise(task, search.take_route(gap_price, interval_of(task)), tick):
                    path = path_of(task, route, name)
                    if not fault_of(task, path, area):
                        return path, route.root
                gap_price *= 2
            due = ROUND_GROWTH * nodes
        if finished and not search.meetings:
            raise _explained(search)


def _explained(search: Search) -> NoPlan:
    """A tree that stays tiny shows an end that the vehicle cannot get away from."""
    if search.sizes[FROM_START] < min(BATCH, search.sizes[FROM_GOAL]):
        return NoPlan(Blame.START, "the vehicle has no room to get away from the start")
    if search.sizes[FROM_GOAL] < min(BATCH, search.sizes[FROM_START]):
        return NoPlan(Blame.GOAL, "the vehicle has no room to get into the goal")
    return NoPlan(Blame.NO_WAY, "the room between the start and the goal is too tight for any manoeuvre that was tried")
