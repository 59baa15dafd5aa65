"""Plans a manoeuvre. What it does depends on counts and never on the clock, which can only cut it short."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from time import monotonic

import numpy as np

from controller.errors import InputError
from controller.planning.goals import Goal
from controller.planning.native import load_planner
from controller.planning.outcome import Blame, NoPlan, Planned
from controller.planning.strategy import find_path
from controller.planning.task import Task
from controller.site.clearance import Surroundings, nearest
from controller.site.description import Site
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

    A lenient plan may start nearer to things than the clearance, or folded, as a vehicle stands after a stop.
    Its first metres may then break the limits that every other plan keeps.
    """
    names = vehicle.state_names[: vehicle.steering_columns.start]
    given = np.array(start[: len(names)], dtype=float)
    if len(given) < len(names) or not (np.abs(given) <= MAX_COORDINATE).all():
        raise InputError(f"the start must be {', '.join(names)}, all finite")
    native, began = load_planner(bundle), monotonic()

    def tick() -> None:
        spent = monotonic() - began
        if spent >= time_limit:
            raise NoPlan(Blame.TIME_LIMIT, f"no way between the start and the goal was found in {time_limit:g} s")
        progress(spent / time_limit)

    surroundings = Surroundings(site, vehicle)
    try:
        task = Task(native, surroundings, np.append(given, np.zeros(len(vehicle.actuators))), goal, lenient)
        path, root, _ = find_path(task, goal, tick)
    except NoPlan as failure:
        return Planned(None, monotonic() - began, failure.blame.value, str(failure))
    clearance = nearest(surroundings.closest_on(path)).clearance
    joined = task.goal.numbers[root] if task.goal.numbers else 0
    return Planned(path, monotonic() - began, min_clearance=clearance, joined=joined)
