"""Gain scheduling for `nmpc`.

The paper's weights recover from large errors, but so gently that a little slip leaves decimetres. Heavier weights
remove those, yet would use up the steering far from the path. So the gain rises while the plans are easy, and falls at
once when one is not.
"""

from __future__ import annotations

import math

from controller.laws.base import Peaks
from controller.vehicle.description import Vehicle

GAINS = (0.0, 6.0, 30.0, 100.0)  # in multiples of the vehicle file's `lateral_weight`
# For each gain, the m that a full-size vehicle may drive while its steering responds. A faster one would weave, or
# at the highest gain chase the sensors' errors, fewer of which it averages in a metre.
LONGEST_RESPONSE = (math.inf, 0.8, 0.8, 0.25)
EASY_EFFORT, HARD_EFFORT = 0.3, 0.9  # shares of the steering's limit
FOLDING = 0.02  # rad past a joint's limit
EASY_PLANS = 3  # in a row, for each step up
LEAST_RESPONSE_TIME = 0.5  # s; a vehicle file may be too hopeful


class GainSchedule:
    def __init__(self, vehicle: Vehicle) -> None:
        response_time = max(LEAST_RESPONSE_TIME, *(a.delay + a.lag for a in vehicle.actuators))
        self._top_speeds = [way * vehicle.scale / response_time for way in LONGEST_RESPONSE]
        self._easy_plans = 0
        self.level = 0  # an index into GAINS

    def adapt(self, peaks: Peaks, speed: float) -> None:
        self._easy_plans = self._easy_plans + 1 if peaks.effort <= EASY_EFFORT else 0
        highest = sum(speed <= top_speed for top_speed in self._top_speeds) - 1
        if peaks.effort >= HARD_EFFORT or peaks.fold > FOLDING or self.level > highest:
            self.level, self._easy_plans = max(self.level - 1, 0), 0
        elif self._easy_plans == EASY_PLANS:
            self.level, self._easy_plans = min(self.level + 1, highest), 0
