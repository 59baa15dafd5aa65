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

    def left(self, progress: Progress, speed: float, age: float) -> float:
        """The tractor's way to the end of the leg, half a period from now."""
        return progress.remaining / progress.fix.row[ADVANCE] - speed * (age + self._period / 2)

    def request(self, cruise: float, last: float, left: float) -> float:
        """A magnitude."""
        acceleration, creep = self._limits.acceleration, self._creep
        eased = abs(last) - acceleration * self._period
        speed = cruise if cruise > eased else eased
        if speed * APPROACH_TIME > left or speed * speed > 2 * BRAKING_SHARE * acceleration * left:
            speed = min(left / APPROACH_TIME, math.sqrt(2 * BRAKING_SHARE * acceleration * max(left, 0.0)))
        return speed if speed > creep else creep

    def at_end(self, speed: float, left: float) -> bool:
        return left <= speed * speed / (2 * self._limits.braking)
