"""Plans a detour that takes a badly placed vehicle back onto its path, or round what blocks that path."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from controller.planning.correction_problem import RUN_IN, Correction, CorrectionProblem
from controller.planning.planner import plan
from controller.planning.problem.goals import Rejoin
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.site.kingpins import kingpin_at
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle

TIME_LIMIT = 30.0  # s
STRAYING_SHARE = 0.1  # of recovery_room, kept free for tracking errors
FEWEST_CHOICES = 3  # the first states past a blockage have no room to spare
QUARTER_SEGMENTS = 4  # of the room's round ends; chords lie inside the arc


def _room(vehicle: Vehicle, problem: CorrectionProblem) -> Site:
    """The ground within `recovery_room` of the path. Bodies are kept on it, and so their axles are."""
    room = vehicle.limits.recovery_room
    ground = shapely.LineString(problem.track).buffer(room, quad_segs=QUARTER_SEGMENTS)
    source = {
        "clearance": min(STRAYING_SHARE * room, vehicle.scale),
        "boundary": np.array(ground.exterior.coords).tolist(),
        "obstacle": [{"points": np.array(hole.coords).tolist()} for hole in ground.interiors],
    }
    return parse_site(source, "recovery_room")


def _past_the_blockage(surroundings: Surroundings, problem: CorrectionProblem) -> slice:
    """The states from which the rest of the path is free. Where there is a choice, they leave room to settle."""
    states, stations = np.array(problem.states), np.array(problem.stations)
    first = len(states) - 1
    while first and not surroundings.problems([surroundings.closest_along(states[first - 1 : first + 1])]):
        first -= 1
    settled = int(np.searchsorted(stations, stations[-1] - RUN_IN * surroundings.vehicle.length))
    return slice(first, settled if settled > first + FEWEST_CHOICES else None)


def plan_correction(
    vehicle: Vehicle, site: Site | None, problem: CorrectionProblem, bundle: Path | None = None
) -> Correction:
    if site and problem.blocked:
        surroundings = Surroundings(site, vehicle).under([kingpin_at(site, vehicle, problem.states[-1])])
        if surroundings.problems([at_end := surroundings.closest_at(problem.states[-1])]):
            return Correction(None, failure=f"the end of the path is blocked: there {at_end}")
        free = _past_the_blockage(surroundings, problem)
        problem = problem._replace(states=problem.states[free], stations=problem.stations[free])
    goal = Rejoin(np.array(problem.states), problem.direction)
    if site is None:  # `recovery_room` bounds the axles, so a guessed outline does no harm
        vehicle = replace(vehicle, guessed=())
    planned = plan(vehicle, site or _room(vehicle, problem), problem.state, goal, TIME_LIMIT, bundle=bundle)
    if planned.path is None:
        where = "on the site" if site else f"within recovery_room = {vehicle.limits.recovery_room:g} m"
        return Correction(None, failure=f"no correction was found {where}: {planned.detail}")
    return Correction(planned.path, problem.leg, problem.stations[planned.joined])
