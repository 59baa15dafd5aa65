"""Plans for a trailer whose sliding axles have been found.

Every pose that a user gives or gets is of the place where the vehicle file has the last axle, which is a point of the
body. Any path can be followed with that point. Only a plan is made for the axles as they stand, so that the bodies
sweep what was planned; while it is loaded, the cycle drives a vehicle that has its last axle there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.paths.nominal import SAME_DIMENSION, TRAILER_DIMENSIONS, Leg, MadeFor, NominalPath, outline_of
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y
from controller.vehicle.train import with_axles_slid

WORTH_A_PLAN = 0.2  # m by which a full-size trailer's axles must stand elsewhere


def as_found(vehicle: Vehicle, slid: float | None) -> Vehicle:
    """The same object, unless its axles have been found well away from where it has them."""
    if slid is None or abs(slid - vehicle.last.slid) < WORTH_A_PLAN * vehicle.scale:
        return vehicle
    return with_axles_slid(vehicle, round(slid, 2))


def as_made_for(vehicle: Vehicle, path: NominalPath) -> Vehicle:
    """With its axles where a plan has them, if they can slide there."""
    last, made_for = vehicle.last, path.made_for
    if not (last.slide and made_for and len(made_for.dimensions) == len(MadeFor.of(vehicle).dimensions)):
        return vehicle
    behind = made_for.dimensions[TRAILER_DIMENSIONS.index("length") - len(TRAILER_DIMENSIONS)] - last.length
    is_slid = abs(behind) > SAME_DIMENSION and abs(last.slid + behind) <= last.slide + WORTH_A_PLAN * vehicle.scale
    return with_axles_slid(vehicle, round(last.slid + behind, 6)) if is_slid else vehicle


def moved_state(state: Sequence[float], old: Vehicle, new: Vehicle) -> list[float]:
    """The same bodies, by the other vehicle's last axle."""
    behind, heading = new.last.slid - old.last.slid, state[HEADING]
    return [state[X] - behind * math.cos(heading), state[Y] - behind * math.sin(heading), *state[HEADING:]]


def moved_path(path: NominalPath, old: Vehicle, new: Vehicle) -> NominalPath:
    """The same bodies at every row. That can be driven exactly only where it is straight, as most ends are."""
    behind = new.last.slid - old.last.slid

    def moved(leg: Leg) -> Leg:
        table = leg.table.copy()
        table[:, X] -= behind * np.cos(table[:, HEADING])
        table[:, Y] -= behind * np.sin(table[:, HEADING])
        return replace(leg, table=table, made_for=MadeFor.of(new))

    if not behind:
        return path
    plan = path.planned_for and path.planned_for._replace(outline=outline_of(new))
    return NominalPath(path.name, tuple(map(moved, path.legs)), plan)
