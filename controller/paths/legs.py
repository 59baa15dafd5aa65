"""Splits samples at their cusps, and settles each leg's direction and the meaning of the heading."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.paths.formats.columns import Samples
from controller.paths.nominal import Array
from controller.paths.options import ANGLE_UNITS, PathOptions
from controller.vehicle.description import Actuator

Rows = NDArray[np.intp]
CUSP_COSINE = -0.85  # the track doubles back by more than about 150 degrees
HEADING_TOLERANCE = 0.2  # rad, besides what a steered trailer can crab
TIE = 0.02  # rad within which the more usual reading of a heading wins
_CONVENTIONS = {
    "counter-clockwise from the x axis": (0.0, 1),
    "counter-clockwise from north (the y axis)": (math.pi / 2, 1),
    "clockwise from north (the y axis)": (math.pi / 2, -1),
}


class Span(NamedTuple):
    direction: int
    rows: Rows


def _spaced(points: list[complex], first: int, last: int, spacing: float) -> list[int]:
    """Rows at least `spacing` apart, which merges repeats and the jitter of a standing vehicle."""
    kept = [first]
    for row in range(first + 1, last + 1):
        if abs(points[row] - points[kept[-1]]) >= spacing:
            kept.append(row)
    if len(kept) > 1:
        kept[-1] = last
    return kept


def _split(samples: Samples, track: NDArray[np.complex128], spacing: float) -> list[Rows]:
    points = track.tolist()
    kept = _spaced(points, 0, len(points) - 1, spacing)
    if len(kept) < 2:
        raise InputError(
            f"{samples.source}: every row from {samples.places[0]} to {samples.places[-1]} lies within "
            f"{spacing:.2g} m of the first, so there is no path; if the unit is wrong, pass --length-unit"
        )
    chords = np.diff(track[kept])
    starts, ends = [0], []
    for i in np.flatnonzero(np.cos(np.diff(np.angle(chords))) < CUSP_COSINE):
        first = max(kept[i], starts[-1])
        reach = ((track[first : kept[i + 2] + 1] - track[first]) / chords[i]).real
        tips = first + np.flatnonzero(reach >= reach.max() - 1e-9)
        ends.append(int(tips[0]))
        starts.append(int(tips[-1]))
    ends.append(len(points) - 1)
    legs = [
        _spaced(points, a, b, min(spacing, abs(points[b] - points[a]) or spacing))
        for a, b in zip(starts, ends, strict=True)
    ]
    return [np.array(rows) for rows in legs if len(rows) > 1]


def _gears(legs: list[Rows]) -> Array:
    """Of each chord, against the first leg's."""
    return np.concatenate([np.full(len(rows) - 1, (-1.0) ** i) for i, rows in enumerate(legs)])


def _settle_heading(samples: Samples, legs: list[Rows], courses: Array, wheels: Actuator | None) -> float:
    """Brings the heading to radians from the x axis, with the points as the witness. Returns its unit."""
    columns = samples.columns
    before, after = (np.concatenate([rows[part] for rows in legs]) for part in (slice(-1), slice(1, None)))

    def misses(unit: str, convention: str) -> Array:
        zero, sense = _CONVENTIONS[convention]
        angles = zero + sense * ANGLE_UNITS[unit] * columns["theta"]
        if wheels and wheels.name in columns:
            angles = angles + columns[wheels.name] * (ANGLE_UNITS[unit] if wheels.name in samples.unitless else 1)
        along = _gears(legs) * (np.exp(1j * angles[before]) + np.exp(1j * angles[after])) * np.exp(-1j * courses)
        return np.abs(np.angle(along * np.sign(along.real.sum() or 1)))

    units = ("rad", "deg") if "theta" in samples.unitless else ("rad",)
    readings = [(unit, convention) for convention in _CONVENTIONS for unit in units]
    scores = [float(np.quantile(misses(*reading), 0.9)) for reading in readings]
    best = next(i for i, score in enumerate(scores) if score <= min(scores) + TIE)
    could_crab = wheels is not None and scores[0] <= HEADING_TOLERANCE + wheels.limit
    if best == 1 and could_crab and scores[best] <= HEADING_TOLERANCE and len(units) > 1:
        raise InputError(
            f"{samples.source}: the heading fits the points in degrees, or in radians with the trailer's wheels "
            "turned; pass --angle-unit"
        )
    if scores[best] > HEADING_TOLERANCE and not could_crab:
        worst = int(np.argmax(misses(*readings[0])))
        raise InputError(
            f"{samples.source}: {samples.places[before[worst]]}: the heading {columns['theta'][before[worst]]:g} "
            f"does not follow the points, which run at {courses[worst]:.3f} rad; pass --angle-unit, "
            "or --columns with '-theta' to flip it or '_' to skip it"
        )
    unit, convention = readings[0 if could_crab else best]
    zero, sense = _CONVENTIONS[convention]
    columns["theta"] = np.unwrap(zero + sense * ANGLE_UNITS[unit] * columns["theta"]).astype(np.float64)
    if (unit, convention) != readings[0]:
        samples.notes.append(f"the heading matches the points as {unit}, {convention}, and is read so")
    return ANGLE_UNITS[unit]


def _settle_other_angles(samples: Samples, factor: float) -> None:
    """Those without a unit have the heading's."""
    columns = samples.columns
    for name in sorted(samples.unitless - {"theta"}):
        columns[name] = columns[name] * factor
        if np.abs(columns[name]).max() > math.pi / 2:
            place = samples.places[int(np.argmax(np.abs(columns[name])))]
            raise InputError(
                f"{samples.source}: {place}: {name} is past a right angle; for degrees pass --angle-unit deg"
            )


def _first_direction(samples: Samples, legs: list[Rows], courses: Array, options: PathOptions) -> int:
    columns = samples.columns
    rows = np.concatenate([leg[:-1] for leg in legs])
    gears = _gears(legs)
    witnesses: dict[str, Array] = {}
    if "direction" in columns:
        if (wrong := np.flatnonzero(~np.isin(columns["direction"], (-1, 0, 1)))).size:
            raise InputError(f"{samples.source}: {samples.places[wrong[0]]}: direction must be 1 or -1")
        witnesses["the direction column"] = columns["direction"][rows]
    elif "speed" in columns and columns["speed"][rows].min() < -0.05:  # a speed that is never negative has no sign
        witnesses["the sign of the speed"] = np.sign(columns["speed"][rows])
    if "theta" in columns:
        witnesses["the heading"] = np.sign(np.cos(columns["theta"][rows] - courses))
    if options.direction:
        witnesses["--direction"] = gears * (1.0 if options.direction == "forward" else -1.0)
    if not witnesses:
        samples.notes.append("no direction is given: it starts forwards (--direction reverse changes that)")
        return 1
    leader = next(iter(witnesses))
    first = 1 if np.sum(witnesses[leader] * gears) >= 0 else -1
    for name, says in witnesses.items():
        against = np.flatnonzero(says * gears * first < 0)
        # A planner may put a cusp's new direction on the row before it or after it.
        if len(against) > min(2 * len(legs), len(rows) // 2):
            other = "the cusps of the points" if name == leader else leader
            raise InputError(
                f"{samples.source}: {samples.places[rows[against[0]]]}: {name} contradicts {other}; a heading is "
                "where the vehicle faces, also in reverse. Skip a column with --columns, or back along the path "
                "with --retrace"
            )
    return first


def find_legs(samples: Samples, options: PathOptions, spacing: float, wheels: Actuator | None) -> list[Span]:
    """`wheels` steers the axle that the points describe, so that its heading may differ from its course."""
    track = samples.columns["x"] + 1j * samples.columns["y"]
    legs = _split(samples, track, spacing)
    courses = np.concatenate([np.angle(np.diff(track[rows])) for rows in legs])
    for a, b in pairwise(legs):
        if math.cos(np.angle((track[a[-1]] - track[a[-2]]) / (track[b[1]] - track[b[0]]))) > 0:
            raise InputError(f"{samples.source}: {samples.places[a[-1]]}: a point is out of order")
    unit = _settle_heading(samples, legs, courses, wheels) if "theta" in samples.columns else 1.0
    _settle_other_angles(samples, unit)
    first = _first_direction(samples, legs, courses, options)
    spans = [Span(first * (-1) ** i, rows) for i, rows in enumerate(legs)]
    return [Span(-span.direction, span.rows[::-1]) for span in reversed(spans)] if options.retrace else spans
