"""Checks a file's angles, once its heading has been read."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from controller.errors import InputError
from controller.paths.cleaning.tracks import spaced
from controller.paths.option_names import option
from controller.paths.samples import Samples
from controller.vehicle.kinematics import wrap

SPOT, SPOT_TURN = 0.15, 0.3  # within so many m, for a full-size vehicle, nothing with wheels turns by so many rad
STEADY_TURN = 0.8  # of all that the heading changes, to and fro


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
                "which a vehicle that steers cannot; a heading is where the vehicle faces, also in reverse"
            )
