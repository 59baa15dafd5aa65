"""Settles the unit and the zero of the heading, with the points as the witness.

On a straight line several readings can fit, and mean opposite gears. Then a stated gear decides, or it is refused.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array, Rows
from controller.paths.option_names import advice, option
from controller.paths.options import ANGLE_UNITS
from controller.paths.samples import Samples
from controller.vehicle.description import Actuator

# Angles are in rad.
HEADING_TOLERANCE = 0.2  # besides what a steered trailer can crab
TIE = 0.02  # within which two readings fit equally well
SENSOR_BIAS = 0.1  # by which the true reading may fit worse than a false one that is no more usual
UNUSUAL, FAR_FETCHED, LESS_USUAL = 0.03, 0.05, 0.01  # added to the misfit of a reading that few files would use
FITTING_SHARE = 0.9  # of the chords, that a reading is judged by
FULL_TURN = math.tau + 0.1
FROM_X = "counter-clockwise from the x axis"
FROM_Y = "counter-clockwise from north (the y axis)"
COMPASS = "clockwise from north (the y axis)"
_CONVENTIONS = {FROM_X: (0.0, 1), COMPASS: (math.pi / 2, -1), FROM_Y: (math.pi / 2, 1)}
# By `Samples.heading_kind`: the conventions that are possible, the most usual first, each with its handicap.
_HANDICAPS = {
    "any": {FROM_X: 0.0, COMPASS: 0.0, FROM_Y: UNUSUAL},
    "likely yaw": {FROM_X: 0.0, COMPASS: UNUSUAL, FROM_Y: UNUSUAL},
    "likely compass": {COMPASS: 0.0, FROM_X: UNUSUAL, FROM_Y: UNUSUAL},
    "yaw": {FROM_X: 0.0},
    "compass": {COMPASS: 0.0},
}


@dataclass(frozen=True, eq=False)
class _Reading:
    unit: str
    convention: str
    handicap: float
    headings: Array
    misses: Array  # of each chord, from the line of the points, either way along it
    gear: int  # of the first leg

    def __str__(self) -> str:
        as_what = "a compass heading, " if self.convention == COMPASS else ""
        return f"{as_what}{self.convention}, in {self.unit} ({'forwards' if self.gear > 0 else 'in reverse'})"

    @property
    def misfit(self) -> float:
        return float(np.quantile(np.abs(self.misses), FITTING_SHARE))

    @property
    def cost(self) -> float:
        return self.misfit + self.handicap

    @property
    def in_line(self) -> bool:
        """It fits with the trailer's wheels straight, but for noise."""
        return self.misfit <= HEADING_TOLERANCE and abs(float(np.median(self.misses))) <= TIE


def settle_heading(samples: Samples, legs: list[Rows], courses: Array, wheels: Actuator | None, gear: int) -> float:
    """Brings the heading to radians from the x axis, and returns its unit. `gear` is the first leg's, or 0."""
    readings = _readings(samples, legs, courses, wheels)
    usual = min(readings, key=lambda reading: reading.handicap)
    could_crab = wheels is not None and usual.misfit <= HEADING_TOLERANCE + wheels.limit
    fitting = sorted((each for each in readings if each.misfit <= HEADING_TOLERANCE), key=lambda each: each.cost)
    guesses_unit = "theta" in samples.unitless and (usual.unit, usual.convention) == ("deg", FROM_X)
    if not fitting and (guesses_unit or not could_crab):  # crabbing is too loose a fit to tell the unit by
        raise _misfit_error(samples, usual, legs, courses)
    rivals = _rivals(fitting, gear) if fitting else [usual]
    if could_crab and usual not in rivals:
        rivals = _with_crabbing(samples, rivals, usual)
    rivals = [reading for reading in rivals if reading.gear == gear] or rivals
    chosen = usual if usual in rivals and usual.cost <= rivals[0].cost + TIE else rivals[0]
    for other in rivals:
        apart = np.abs(np.angle(np.exp(1j * (other.headings - chosen.headings))))
        if other.gear != chosen.gear or np.median(apart) > HEADING_TOLERANCE:
            raise _doubt_error(samples, chosen, other)
    samples.columns["theta"] = chosen.headings
    samples.notes += _notes(samples, chosen, [] if gear else fitting)
    return ANGLE_UNITS[chosen.unit]


def _unit_handicaps(samples: Samples) -> dict[str, float]:
    if "theta" not in samples.unitless:
        return {"rad": 0.0}
    given = samples.columns["theta"]
    if np.abs(given).min() > FULL_TURN or (given.any() and (given == given.round()).all()):
        return {"deg": 0.0, "rad": FAR_FETCHED}
    if "compass" in samples.heading_kind or np.abs(given).max() > 4 * FULL_TURN:
        return {"deg": 0.0, "rad": LESS_USUAL}
    return {"rad": 0.0, "deg": UNUSUAL if "yaw" in samples.heading_kind else LESS_USUAL}


def _readings(samples: Samples, legs: list[Rows], courses: Array, wheels: Actuator | None) -> list[_Reading]:
    columns, conventions, units = samples.columns, _HANDICAPS[samples.heading_kind], _unit_handicaps(samples)
    before, after = (np.concatenate([rows[part] for rows in legs]) for part in (slice(-1), slice(1, None)))
    gears = np.concatenate([np.full(len(rows) - 1, (-1.0) ** i) for i, rows in enumerate(legs)])
    readings = []
    for convention, unit in product(conventions, units):
        zero, sense = _CONVENTIONS[convention]
        headings = rolling = zero + sense * ANGLE_UNITS[unit] * columns["theta"] + samples.convergence
        if wheels and wheels.name in columns:
            rolling = headings + columns[wheels.name] * (ANGLE_UNITS[unit] if wheels.name in samples.unitless else 1)
        along = (np.exp(1j * rolling[before]) + np.exp(1j * rolling[after])) * np.exp(-1j * courses)
        gear = 1 if np.sum(np.sign(along.real) * gears) >= 0 else -1
        handicap = conventions[convention] + units[unit]
        readings.append(_Reading(unit, convention, handicap, headings, np.angle(along**2) / 2, gear))
    return readings


def _rivals(fitting: list[_Reading], gear: int) -> list[_Reading]:
    """The best reading, and those that may be the true one all the same. A gear never picks one that fits worse."""
    best = fitting[0]
    return [
        reading
        for reading in fitting
        if reading.cost <= best.cost + TIE
        or (reading.handicap <= best.handicap and reading.misfit <= best.misfit + SENSOR_BIAS)
        or (reading.gear == gear != best.gear and reading.misfit <= best.misfit + TIE)
    ]


def _with_crabbing(samples: Samples, rivals: list[_Reading], usual: _Reading) -> list[_Reading]:
    """The usual reading fits less well than the rivals, but a steered trailer could crab by the difference."""
    best = rivals[0]
    if best.convention == usual.convention and best.unit == "deg":
        raise InputError(
            f"{samples.source}: the heading fits the points in degrees, or in radians with the trailer's wheels "
            f"turned; pass {option('angle_unit')}"
        )
    if samples.heading_kind == "any":
        return rivals if best.in_line else [*rivals, usual]
    return [usual, *rivals] if best.in_line and usual.convention == FROM_X else [usual]


def _notes(samples: Samples, chosen: _Reading, unsettled: list[_Reading]) -> list[str]:
    notes = []
    if (chosen.unit, chosen.convention) != ("rad", FROM_X):
        said = f"{chosen.unit}, {chosen.convention}" if "theta" in samples.unitless else chosen.convention
        notes.append(f"the heading matches the points as {said}, and is read so")
    if chosen.misfit > HEADING_TOLERANCE:
        notes.append(f"the heading is up to {chosen.misfit:.2f} rad off the line of the points, so the trailer crabs")
    for other in unsettled:
        if other.gear != chosen.gear and other.convention == COMPASS and other.misfit <= chosen.misfit + TIE:
            gear = "forward" if other.gear > 0 else "reverse"
            return [*notes, f"the heading would also fit as {other}; for that, pass {option('direction', gear)}"]
    return notes


def _doubt_error(samples: Samples, first: _Reading, second: _Reading) -> InputError:
    if first.convention == second.convention:
        ways = option("angle_unit")
    else:
        ways = f"{option('heading_kind', 'compass')} or {option('heading_kind', 'yaw')}"
    if first.gear != second.gear:
        ways = f"{option('direction', 'forward')} or {option('direction', 'reverse')}" + advice(
            "heading_kind", f", or {ways}, or give the file a gear column"
        )
    return InputError(f"{samples.source}: the heading fits the points as {first}, and also as {second}; pass {ways}")


def _misfit_error(samples: Samples, usual: _Reading, legs: list[Rows], courses: Array) -> InputError:
    worst = int(np.argmax(np.abs(usual.misses)))
    row = np.concatenate([rows[:-1] for rows in legs])[worst]
    ways = f"; pass {option('angle_unit')}, or {option('columns')} with '-theta' to flip it or '_' to skip it"
    return samples.error(
        row,
        f"the heading {samples.columns['theta'][row]:g} does not follow the points, which run at "
        f"{courses[worst]:.3f} rad" + advice("columns", ways),
    )
