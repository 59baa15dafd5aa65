"""Lets a filter place the vehicle by sightings of its goal, in place of the fix.

The estimate then lies in the frame in which the goal stands as mapped. The fix may be anywhere in that frame, and its
heading is turned by `goal_turn`. Each filter has an anchor of its own, and so gates by its own innovations.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from controller.sensing.kalman import Kalman
from controller.sensing.observations import Observation, Reading
from controller.vehicle.state import HEADING, POSITION, X, Y

GATE, YAW_GATE = 3.5, 2.0  # standard deviations; a quarter of a far marker's yaws are wild, some only just
# Standard deviations. The lengths are for a full-size vehicle.
UNKNOWN_SHIFT, SHIFT_BACK = 1.0, 0.1  # m: of the fix from the goal's frame, and once they are seen to agree
UNKNOWN_TURN = 0.05  # rad, of a goal that is mapped wrongly
DEGRADED_HEADING = 0.01  # rad

Pose = tuple[float, float, float]


class Anchored(NamedTuple):
    """What the monitor tells the filter while it places the vehicle by sightings."""

    goal: Pose
    state: list[float]  # its own, for a law that has no filter


class Anchor:
    def __init__(self, kalman: Kalman, headings: slice, scale: float) -> None:
        """The estimate begins with a position. `headings` are its parts that turn with the frame."""
        self._kalman, self._headings, self.scale = kalman, headings, scale
        self.goal: Pose | None = None
        self._last_heading, self._heading_agrees = math.nan, True

    def hold(self, goal: Pose | None) -> None:
        """Changes to that goal's frame, or back to the fix's."""
        if goal == self.goal:
            return
        kalman, turn, self.goal = self._kalman, self._kalman.parts["goal_turn"], goal
        kalman.x[turn] = kalman.P[turn, :] = kalman.P[:, turn] = kalman.B[turn] = 0.0
        kalman.P[POSITION, POSITION] += ((UNKNOWN_SHIFT if goal else SHIFT_BACK) * self.scale) ** 2 * np.eye(2)
        if goal:
            about_goal = np.zeros(len(kalman.x))
            about_goal[POSITION] = goal[Y] - kalman.x[Y], kalman.x[X] - goal[X]
            about_goal[self._headings], about_goal[turn] = 1.0, -1.0
            kalman.P[:] += UNKNOWN_TURN**2 * np.outer(about_goal, about_goal)

    def propose(self, seen: Observation, goal: Pose, with_heading: bool = True) -> SimpleNamespace:
        """A sighting's error is taken to be both white and correlated, each of the size that it gives."""
        used = [True, True, with_heading and math.isfinite(seen.variances[HEADING])]
        seen = seen._replace(variances=[min(variance, 1.0) for variance in seen.variances])
        return self._kalman.propose(seen, used, goal=goal, of_tractor=seen.body == 0, sizes=np.sqrt(seen.variances))

    def refuse(self, seen: Observation, update: SimpleNamespace) -> None:
        self._kalman.settle(seen, update, accepted=False)

    def take(self, seen: Observation) -> tuple[complex, bool, bool]:
        """Returns the position's innovation, and whether the position and the heading passed the gate.

        A marker's yaw is often wild while its position is good, so each is gated apart.
        """
        assert self.goal
        update = self.propose(seen, self.goal)
        *position, heading = (np.abs(update.innovation) <= [GATE, GATE, YAW_GATE] * update.deviations).tolist()
        if all(position) and not heading:
            update = self.propose(seen, self.goal, with_heading=False)
        self._kalman.settle(seen, update, all(position))
        return complex(update.innovation[X], update.innovation[Y]), all(position), heading

    def variances(self, reading: Reading) -> list[float]:
        """Of the readings' correlated errors."""
        variances = [noise.correlated for noise in reading.noises]
        if self.goal and reading.degraded:
            variances[HEADING] = max(variances[HEADING], DEGRADED_HEADING**2)
        return variances

    def take_degraded_heading(
        self, reading: Reading, fix: Observation, propose: Callable[..., SimpleNamespace]
    ) -> None:
        """A fix that floats often keeps its heading. It is used until it first disagrees with the rest."""
        is_new, self._last_heading = reading.fix[HEADING] != self._last_heading, reading.fix[HEADING]
        self._heading_agrees |= not reading.degraded
        if self.goal and reading.degraded and is_new and self._heading_agrees:
            update = propose(fix, [False, False, True])
            self._heading_agrees = abs(update.innovation[HEADING]) <= GATE * update.deviations[HEADING]
            self._kalman.settle(fix, update, self._heading_agrees)
