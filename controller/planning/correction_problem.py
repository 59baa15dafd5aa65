"""What the planner is told of a vehicle that needs a correction. Made in the control loop, so it is small and quick."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Leg, NominalPath
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Vehicle
from controller.vehicle.state import POSITION

# In lengths of the vehicle.
REJOIN_BEFORE, REJOIN_AFTER = 1.0, 1.0  # where the path was left; what comes before the rejoining is not driven
RUN_IN = 0.5  # of the path that is left to settle on before a stop
TRACK_REACH = 4.0  # of the path either way, round which the room is measured
LAST_STRETCH = 1.5  # of a blocked path, anywhere on which a new way may join it
REJOIN_CHOICES, LAST_CHOICES, TRACK_POINTS = 13, 49, 40


class CorrectionProblem(NamedTuple):
    """Plain values, to be sent to another process."""

    state: list[float]
    leg: int  # to rejoin
    direction: int
    stations: list[float]  # along that leg, at any of which it may be rejoined
    states: list[list[float]]  # the full state at each
    track: list[list[float]]  # points of the leg
    blocked: bool = False  # then the states run to the path's end, and some of them may be blocked too


class Correction(NamedTuple):
    detour: NominalPath | None
    leg: int = 0
    station: float = 0.0  # along that leg, where the detour ends
    failure: str = ""  # why there is no detour


def correction_problem(
    vehicle: Vehicle, path: NominalPath, index: int, station: float, state: list[float]
) -> CorrectionProblem:
    """For a vehicle that has left leg `index` at `station`."""
    if station > path.legs[index].length and index + 1 < len(path.legs):  # it has overrun a cusp
        index, station = index + 1, 0.0
    leg = path.legs[index]
    last = min(max(station, 0.0) + REJOIN_AFTER * vehicle.length, leg.length - RUN_IN * vehicle.length)
    rows = _rows_between(leg, min(station, last) - REJOIN_BEFORE * vehicle.length, last, REJOIN_CHOICES)
    return _problem(vehicle, leg, index, rows, station, state)


def blocked_problem(
    vehicle: Vehicle, path: NominalPath, index: int, station: float, state: list[float]
) -> CorrectionProblem:
    """For a vehicle that stands on leg `index` at `station`, and needs a new way to the end of a blocked path."""
    last = len(path.legs) - 1
    leg = path.legs[last]
    first = max(leg.length - LAST_STRETCH * vehicle.length, station if index == last else 0.0)
    rows = _rows_between(leg, first, leg.length, LAST_CHOICES)
    return _problem(vehicle, leg, last, rows, leg.length, state)._replace(blocked=True)


def _rows_between(leg: Leg, first: float, last: float, count: int) -> list[int]:
    stations = np.linspace(clamp(first, 0.0, leg.length), clamp(last, 0.0, leg.length), count)
    return list(np.unique(np.round(stations / leg.spacing)).astype(int).tolist())


def _problem(
    vehicle: Vehicle, leg: Leg, index: int, rows: list[int], station: float, state: list[float]
) -> CorrectionProblem:
    reach = TRACK_REACH * vehicle.length
    return CorrectionProblem(
        state=list(state),
        leg=index,
        direction=leg.direction,
        stations=[row * leg.spacing for row in rows],
        states=leg.states[rows].tolist(),
        track=leg.table[_rows_between(leg, station - reach, station + reach, TRACK_POINTS), POSITION].tolist(),
    )
