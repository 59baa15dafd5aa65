"""How fast to drive, and when a leg has ended."""

from __future__ import annotations

import math

from controller.laws.base import Plan
from controller.laws.layout import EFFORT
from controller.paths.nominal import ADVANCE, SPEED
from controller.paths.progress import Progress
from controller.vehicle import Vehicle

CREEP = 0.04  # m/s, for a full-size vehicle
APPROACH_TIME = 0.8  # s; the last stretch is driven as a decay, which forgives a sluggish drive train
BRAKING_SHARE = 0.8
# Rate limits count per metre, so a slower vehicle has more steering. Slow down as feedback nears its limits.
EASY_EFFORT, HARD_EFFORT, CAUTIOUS_SHARE = 0.4, 0.9, 0.35


class Pace:
    def __init__(self, vehicle: Vehicle, period: float, cautious: bool) -> None:
        self._limits, self._period, self._cautious = vehicle.limits, period, cautious
        self._creep = min(CREEP * vehicle.scale, vehicle.limits.speed)

    def cruise(self, progress: Progress, plan: Plan | None) -> float:
        """What the path and the last plan allow, as a magnitude."""
        speed = progress.fix.row[SPEED]
        if self._cautious and plan and plan.peaks[EFFORT] > EASY_EFFORT:
            strain = min((plan.peaks[EFFORT] - EASY_EFFORT) / (HARD_EFFORT - EASY_EFFORT), 1.0)
            speed = min(speed, self._limits.speed * (1 - strain * (1 - CAUTIOUS_SHARE)))
        return speed

    def _left(self, progress: Progress, speed: float, age: float) -> float:
        """The tractor's way to the end of the leg, half a period from now."""
        return progress.remaining / progress.fix.row[ADVANCE] - speed * (age + self._period / 2)

    def request(self, progress: Progress, cruise: float, last: float, speed: float, age: float) -> float:
        left, acceleration = max(self._left(progress, speed, age), 0.0), self._limits.acceleration
        approach = min(math.sqrt(2 * BRAKING_SHARE * acceleration * left), left / APPROACH_TIME)
        eased = max(cruise, abs(last) - acceleration * self._period)
        return progress.leg.direction * max(min(eased, approach), self._creep)

    def at_end(self, progress: Progress, speed: float, age: float) -> bool:
        return self._left(progress, speed, age) <= speed * speed / (2 * self._limits.braking)
