"""Plans a manoeuvre. What it does depends on counts and never on the clock, which can only cut it short."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from time import monotonic

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array
from controller.planning.native import load_planner
from controller.planning.outcome import Blame, NoPlan, Planned
from controller.planning.problem.goals import Goal, Rejoin, kingpin_of_goal
from controller.planning.problem.task import Task
from controller.planning.staying import is_at, staying_path
from controller.planning.strategy import find_path
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.site.kingpins import kingpin_behind
from controller.vehicle.description import Vehicle
from controller.vehicle.state import MAX_COORDINATE

TIME_LIMIT = 30.0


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

    The steering may follow them. A vehicle that cannot steer at rest sets off with that, or with straight wheels.

    A lenient plan may start nearer to things than the clearance, or folded, as a vehicle stands after a stop.
    Its first metres may then break the limits that every other plan keeps.
    """
    state = _full_state(vehicle, start)
    native, began = load_planner(bundle), monotonic()

    def tick() -> None:
        spent = monotonic() - began
        if spent >= time_limit:
            raise NoPlan(Blame.TIME_LIMIT, f"no way between the start and the goal was found in {time_limit:g} s")
        progress(spent / time_limit)

    sent_to = kingpin_of_goal(site, vehicle, goal)
    surroundings = Surroundings(site, vehicle).under([kingpin_behind(site, vehicle, state.tolist()), sent_to])
    try:
        task = Task(native, surroundings, state, goal, lenient)
        if not isinstance(goal, Rejoin) and is_at(task, state, goal):
            clearance = surroundings.closest_at(state.tolist()).clearance
            return Planned(staying_path(task, goal), monotonic() - began, min_clearance=clearance, stays=True)
        found = find_path(task, goal, tick)
    except NoPlan as failure:
        return Planned(None, monotonic() - began, failure.blame.value, str(failure))
    joined = task.goal.numbers[found.root] if task.goal.numbers else 0
    return Planned(found.path, monotonic() - began, min_clearance=found.clearance, joined=joined, slot=task.goal.slot)


def _full_state(vehicle: Vehicle, start: Sequence[float]) -> Array:
    needed, state = vehicle.steering_columns.start, np.zeros(len(vehicle.state_names))
    given = start[: needed if vehicle.limits.steer_at_rest else len(state)]
    state[: len(given)] = given
    if len(given) < needed or not (np.abs(state) <= MAX_COORDINATE).all():
        raise InputError(f"the start must be {', '.join(vehicle.state_names[:needed])}, all finite")
    locks = np.array([actuator.limit for actuator in vehicle.actuators])
    state[needed:] = np.clip(state[needed:], -locks, locks)
    return state
