"""How firmly `nmpc` holds the last axle to the path.

The paper's weights recover from large errors, but so gently that a little slip leaves decimetres. A heavier weight
removes those, yet would use up the steering far from the path. So it rises while the plans are easy, and falls at once
when one is not.
"""

from __future__ import annotations

import math

from controller.laws.base import Peaks
from controller.vehicle.description import Vehicle

GRIP_WEIGHTS = (0.0, 6.0, 30.0, 150.0)  # added on the last axle, in multiples of the vehicle file's `lateral_weight`
# The most that the vehicle may drive while its steering responds, for each weight; a faster one would weave.
LONGEST_RESPONSE = (math.inf, 1.05, 0.8, 0.62)  # m, for a full-size vehicle
LEAST_RESPONSE_TIME = 0.5  # s; a vehicle file may be too hopeful
EASY = Peaks(fold=1e-3, lateral=0.35, effort=0.3)  # the lateral error is for a full-size vehicle
HARD = Peaks(fold=0.02, lateral=0.7, effort=0.8)
MOST_DOUBT = 0.2  # m, for a full-size vehicle; beyond it, a firm grip only chases the estimate's own errors
EASY_PLANS = 3  # in a row, for each step up


class Grip:
    def __init__(self, vehicle: Vehicle) -> None:
        self._scale = vehicle.scale
        self._response_time = max(LEAST_RESPONSE_TIME, *(a.delay + a.lag for a in vehicle.actuators))
        self._easy_plans = 0
        self.level = 0  # an index into GRIP_WEIGHTS

    def _within(self, peaks: Peaks, most: Peaks) -> bool:
        return peaks.fold <= most.fold and peaks.lateral <= most.lateral * self._scale and peaks.effort <= most.effort

    def adapt(self, peaks: Peaks, speed: float, doubt: float = 0.0) -> bool:
        """Whether the level has changed."""
        before = self.level
        self._easy_plans = self._easy_plans + 1 if self._within(peaks, EASY) else 0
        if not self._within(peaks, HARD):
            self.level = max(before - 1, 0)
        elif self._easy_plans == EASY_PLANS:
            self.level, self._easy_plans = min(before + 1, len(GRIP_WEIGHTS) - 1), 0
        if doubt > MOST_DOUBT * self._scale:
            self.level = self._easy_plans = 0
        while speed * self._response_time > LONGEST_RESPONSE[self.level] * self._scale:
            self.level -= 1
        return self.level != before
