"""What the gears cost, against 1 for driving one of the planner's units forwards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle

CUSP_PENALTY = 4.0
REVERSE_CARE = 1.3  # times the time that reversing takes, since the follower slows down to correct
LONG_REVERSE = 3.0  # vehicle lengths; no manoeuvre needs more, and a driver turns round instead
LONG_REVERSE_FACTOR = 2.0


class GearPenalties(NamedTuple):
    may_reverse: bool
    reverse: float  # per length
    long_leg: float  # beyond this length, a leg in reverse costs `long_reverse` instead
    long_reverse: float

    def marginal(self, gears: Array, lengths: Array) -> Array:
        """Of one more length of each leg."""
        return np.where(gears > 0, 1.0, np.where(lengths < self.long_leg, self.reverse, self.long_reverse))

    def total(self, gears: Array, lengths: Array) -> float:
        in_reverse = self.reverse * lengths + (self.long_reverse - self.reverse) * (lengths - self.long_leg).clip(0)
        return float(np.where(gears > 0, lengths, in_reverse).sum())


def gear_penalties_of(vehicle: Vehicle, length: float) -> GearPenalties:
    """`length` is the vehicle's."""
    limits = vehicle.limits
    reverse = REVERSE_CARE * limits.speed / (limits.reverse_speed or limits.speed)
    return GearPenalties(limits.reverse_speed > 0, reverse, LONG_REVERSE * length, LONG_REVERSE_FACTOR * reverse)
