"""Gain scheduling for `nmpc`.

The paper's weights recover from large errors, but so gently that a little slip leaves decimetres. Heavier weights
remove those, yet would use up the steering far from the path. So the gain rises while the plans are easy, and falls at
once when one is not.
"""

from __future__ import annotations

from controller.laws.base import Peaks
from controller.vehicle.description import Vehicle

GAINS = (0.0, 6.0, 30.0)  # in multiples of the vehicle file's `lateral_weight`; more would chase the sensors' errors
EASY_EFFORT, HARD_EFFORT = 0.3, 0.8  # shares of the steering's limit
FOLDING = 0.02  # rad past a joint's limit
EASY_PLANS = 3  # in a row, for each step up
LONGEST_RESPONSE = 0.8  # m that a full-size vehicle may drive while its steering responds; a faster one would weave
LEAST_RESPONSE_TIME = 0.5  # s; a vehicle file may be too hopeful


class GainSchedule:
    def __init__(self, vehicle: Vehicle) -> None:
        response_time = max(LEAST_RESPONSE_TIME, *(a.delay + a.lag for a in vehicle.actuators))
        self._top_speed = LONGEST_RESPONSE * vehicle.scale / response_time
        self._easy_plans = 0
        self.level = 0  # an index into GAINS

    def adapt(self, peaks: Peaks, speed: float) -> None:
        self._easy_plans = self._easy_plans + 1 if peaks.effort <= EASY_EFFORT else 0
        if peaks.effort > HARD_EFFORT or peaks.fold > FOLDING or speed > self._top_speed:
            self.level, self._easy_plans = max(self.level - 1, 0), 0
        elif self._easy_plans == EASY_PLANS:
            self.level, self._easy_plans = min(self.level + 1, len(GAINS) - 1), 0
