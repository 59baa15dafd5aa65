"""Plans a detour that takes a badly placed vehicle back onto its path."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely

from controller.planning.correction_problem import Correction, CorrectionProblem
from controller.planning.goals import Rejoin
from controller.planning.planner import plan
from controller.site.description import Site
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle

TIME_LIMIT = 30.0  # s
STRAYING_SHARE = 0.1  # of recovery_room, kept free for tracking errors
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


def plan_correction(
    vehicle: Vehicle, site: Site | None, problem: CorrectionProblem, bundle: Path | None = None
) -> Correction:
    goal = Rejoin(np.array(problem.states), problem.direction)
    planned = plan(vehicle, site or _room(vehicle, problem), problem.state, goal, TIME_LIMIT, bundle=bundle)
    if planned.path is None:
        where = "on the site" if site else f"within recovery_room = {vehicle.limits.recovery_room:g} m"
        return Correction(None, failure=f"no correction was found {where}: {planned.detail}")
    return Correction(planned.path, problem.leg, problem.stations[planned.joined])
