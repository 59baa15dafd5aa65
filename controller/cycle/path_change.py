"""Moves a vehicle that is under way from one path to the next."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from controller.paths.locating import NotOnPath, transfer
from controller.paths.nominal import SPEED, Leg, NominalPath
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION

# Distances are for a full-size vehicle.
JOIN_LATERAL, JOIN_ANGLE = 0.5, 0.15  # m and rad that the new path may be from the old one, or from the vehicle
GUESSED_STRETCH = 8.0  # m at a path's start, whose angles completion had to guess from the points after it
SAME_TRACK = 0.03  # m
SAME_CUSP = 0.2  # m; overrunning one by this much does no harm


def same_path(one: NominalPath, other: NominalPath) -> bool:
    return len(one.legs) == len(other.legs) and all(
        a.direction == b.direction and np.array_equal(a.table, b.table)
        for a, b in zip(one.legs, other.legs, strict=True)
    )


def _with_known_angles(new: Progress, old: Progress, vehicle: Vehicle) -> Leg | None:
    """The new leg with the old one's joint angles and steering at its start, if both follow the same track there.

    A rolling window always begins at the vehicle, which would otherwise be steered by a guess all the way.
    """
    leg, offset = new.leg, old.projection.station - new.projection.station
    stretch = min(GUESSED_STRETCH * vehicle.scale, old.leg.length - offset)
    if new.index > 0 or stretch < max(new.projection.station, leg.spacing):
        return None
    count = min(math.floor(stretch / leg.spacing) + 1, len(leg.table))
    stations = leg.spacing * np.arange(count)
    known = np.array([old.leg.row(offset + station) for station in stations.tolist()])
    apart = np.linalg.norm(known[:, POSITION] - leg.table[:count, POSITION], axis=1)
    if apart[stations >= new.projection.station].max(initial=0.0) > SAME_TRACK * vehicle.scale:
        return None
    share = np.clip(4 * (1 - stations / stretch), 0.0, 1.0)[:, None]  # fades out over the last quarter
    if leg.length < stretch + leg.spacing:  # there is nothing of the new leg left to fade into
        share[:] = 1.0
    table, angles = leg.table.copy(), slice(FIRST_JOINT, SPEED)
    table[:count, angles] += share * (known[:, angles] - table[:count, angles])
    return replace(leg, table=table)


def join(
    old: Progress, old_path: NominalPath, path: NominalPath, vehicle: Vehicle, state: list[float], to_stop: float
) -> Progress:
    """Raises `NotOnPath` unless the vehicle is on the new path already, with room to stop."""
    new = transfer(old, old_path, path, vehicle, state)
    if leg := _with_known_angles(new, old, vehicle):
        new = Progress(replace(path, legs=(leg, *path.legs[1:])), 0, leg.project(state, new.projection.station))
    lateral, *angles = (
        min(abs(a - b), abs(a)) for a, b in zip(new.projection.error, old.projection.error, strict=True)
    )
    if lateral > JOIN_LATERAL * vehicle.scale or max(angles) > JOIN_ANGLE:
        raise NotOnPath(f"the new path is {lateral:.2f} m and {max(angles):.2f} rad from the old one here")
    sooner = (SAME_TRACK if new.on_last_leg else SAME_CUSP) * vehicle.scale
    if new.remaining < min(to_stop, old.remaining - sooner):
        raise NotOnPath(f"the new path leaves only {new.remaining:.1f} m to stop in")
    return new


def with_detour(path: NominalPath, detour: NominalPath, index: int, station: float) -> NominalPath:
    """The detour, then the path from the row of leg `index` at which the detour ends, with no stop between."""
    leg, run_in = path.legs[index], detour.legs[-1]
    rest = leg.table[round(station / leg.spacing) :]
    stations = run_in.length - leg.spacing * np.arange(math.floor(run_in.length / leg.spacing), 0, -1)
    given = run_in.spacing * np.arange(len(run_in.table))
    before = np.column_stack([np.interp(stations, given, column) for column in run_in.table.T])
    before[:, HEADING] += math.tau * round((rest[0, HEADING] - run_in.table[-1, HEADING]) / math.tau)
    before[:, SPEED] = np.minimum(before[:, SPEED], rest[0, SPEED])
    joined = replace(leg, table=np.concatenate([before, rest]))
    return replace(path, legs=(*detour.legs[:-1], joined, *path.legs[index + 1 :]))
