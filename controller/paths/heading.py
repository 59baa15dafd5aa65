"""Settles the unit and the zero of the heading, with the points as the witness."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from controller.errors import InputError
from controller.paths.cleaning.tracks import spaced
from controller.paths.nominal import Array, Rows
from controller.paths.option_names import advice, option
from controller.paths.options import ANGLE_UNITS
from controller.paths.samples import Samples
from controller.vehicle.description import Actuator
from controller.vehicle.kinematics import wrap

HEADING_TOLERANCE = 0.2  # rad, besides what a steered trailer can crab
TIE = 0.02  # rad within which the more usual reading of a heading wins
FITTING_SHARE = 0.9  # of the chords, that a reading is judged by
SPOT, SPOT_TURN = 0.15, 0.3  # within so many m, for a full-size vehicle, nothing with wheels turns by so many rad
STEADY_TURN = 0.8  # of all that the heading changes, to and fro
FROM_X, COMPASS = "counter-clockwise from the x axis", "clockwise from north (the y axis)"
_CONVENTIONS = {
    FROM_X: (0.0, 1),
    "counter-clockwise from north (the y axis)": (math.pi / 2, 1),
    COMPASS: (math.pi / 2, -1),
}


def _readings(samples: Samples) -> list[tuple[str, str]]:
    """Each unit and convention that is possible, the more usual first."""
    units = ["rad", "deg"] if "theta" in samples.unitless else ["rad"]
    conventions = [FROM_X] if samples.heading_kind == "exact" else list(_CONVENTIONS)
    if samples.heading_kind == "compass":
        units, conventions = units[::-1], conventions[::-1]
    return [(unit, convention) for convention in conventions for unit in units]


def _read_as(samples: Samples, unit: str, convention: str) -> Array:
    zero, sense = _CONVENTIONS[convention]
    return zero + sense * ANGLE_UNITS[unit] * samples.columns["theta"] + samples.convergence


def settle_heading(samples: Samples, legs: list[Rows], courses: Array, wheels: Actuator | None) -> float:
    """Brings the heading to radians from the x axis. Returns its unit."""
    columns = samples.columns
    before, after = (np.concatenate([rows[part] for rows in legs]) for part in (slice(-1), slice(1, None)))

    def misses(unit: str, convention: str) -> Array:
        """From the line of the points, either way along it: the gear is judged later, and must not pick the unit."""
        angles = _read_as(samples, unit, convention)
        if wheels and wheels.name in columns:
            angles = angles + columns[wheels.name] * (ANGLE_UNITS[unit] if wheels.name in samples.unitless else 1)
        along = (np.exp(1j * angles[before]) + np.exp(1j * angles[after])) * np.exp(-1j * courses)
        return np.abs(np.angle(along**2)) / 2

    readings = _readings(samples)
    scores = [float(np.quantile(misses(*reading), FITTING_SHARE)) for reading in readings]
    best = next(i for i, score in enumerate(scores) if score <= min(scores) + TIE)
    could_crab = wheels is not None and scores[0] <= HEADING_TOLERANCE + wheels.limit
    if best == 1 and could_crab and scores[best] <= HEADING_TOLERANCE and "theta" in samples.unitless:
        raise InputError(
            f"{samples.source}: the heading fits the points in degrees, or in radians with the trailer's wheels "
            f"turned; pass {option('angle_unit')}"
        )
    if scores[best] > HEADING_TOLERANCE and not could_crab:
        worst = int(np.argmax(misses(*readings[0])))
        ways = f"; pass {option('angle_unit')}, or {option('columns')} with '-theta' to flip it or '_' to skip it"
        raise samples.error(
            before[worst],
            f"the heading {columns['theta'][before[worst]]:g} does not follow the points, which run at "
            f"{courses[worst]:.3f} rad" + advice("columns", ways),
        )
    unit, convention = readings[0 if could_crab else best]
    columns["theta"] = _read_as(samples, unit, convention)
    if (unit, convention) != ("rad", FROM_X):
        said = f"{unit}, {convention}" if "theta" in samples.unitless else convention
        samples.notes.append(f"the heading matches the points as {said}, and is read so")
    return ANGLE_UNITS[unit]


def settle_other_angles(samples: Samples, factor: float) -> None:
    """Those without a unit have the heading's."""
    columns = samples.columns
    for name in sorted(samples.unitless - {"theta", "speed"}):
        columns[name] = columns[name] * factor
        if np.abs(columns[name]).max() > math.pi / 2:
            row = int(np.argmax(np.abs(columns[name])))
            raise samples.error(row, f"{name} is past a right angle; for degrees pass {option('angle_unit', 'deg')}")


def refuse_turns_on_the_spot(samples: Samples, standstills: list[range], scale: float) -> None:
    """A heading that only wanders while the vehicle stands, as a course does, is no turn."""
    heading, last_row = samples.columns["theta"], len(samples.places) - 1
    spots = [range(*ends) for ends in pairwise([*spaced(samples.track, SPOT * scale).tolist(), last_row + 1])]
    standing = np.zeros(len(heading), dtype=bool)
    for rows in standstills:
        standing[rows] = len(rows) > 1
    for rows in (*standstills, *spots):
        first, last = rows[0], rows[-1]
        if abs(turn := wrap(heading[last] - heading[first])) <= SPOT_TURN:
            continue
        if first > 0 and last < last_row:
            lasts = abs(wrap(heading[last + 1] - heading[first - 1])) > SPOT_TURN
            real = lasts and (rows in standstills or not standing[rows].any())
        else:
            real = not standing[rows].any() and abs(turn) > STEADY_TURN * np.abs(wrap(np.diff(heading[rows]))).sum()
        if real:
            raise InputError(
                f"{samples.source}: {samples.between(first, last)}: it turns on the spot, by {abs(turn):.2f} rad, "
                "which a vehicle with trailers cannot; a heading is where the vehicle faces, also in reverse"
            )
