"""How fast to drive, and when a leg has ended."""

from __future__ import annotations

import math

from controller.estimation.progress import Progress
from controller.laws.base import Plan
from controller.vehicle.description import Vehicle

CREEP = 0.04  # m/s, for a full-size vehicle
APPROACH_TIME = 0.8  # s; the last stretch is driven as a decay, which forgives a sluggish drive train
BRAKING_SHARE = 0.8  # of the acceleration limit, for the approach to an end
# Rate limits count per metre, so a slower vehicle has more steering. Slow down as feedback nears its limits.
EASY_EFFORT, HARD_EFFORT, CAUTIOUS_SHARE = 0.4, 0.9, 0.35


class SpeedProfile:
    def __init__(self, vehicle: Vehicle, period: float, cautious: bool) -> None:
        self._limits, self._period, self._cautious = vehicle.limits, period, cautious
        self._creep = min(CREEP * vehicle.scale, vehicle.limits.speed)

    def cruise(self, progress: Progress, plan: Plan | None) -> float:
        """What the path and the last plan allow, as a magnitude."""
        speed = progress.projection.point.speed
        if self._cautious and plan and plan.peaks.effort > EASY_EFFORT:
            strain = min((plan.peaks.effort - EASY_EFFORT) / (HARD_EFFORT - EASY_EFFORT), 1.0)
            speed = min(speed, self._limits.speed * (1 - strain * (1 - CAUTIOUS_SHARE)))
        return speed

    def distance_to_go(self, progress: Progress, speed: float, age: float) -> float:
        """The tractor's way to the end of the leg, half a period from now."""
        return progress.remaining / progress.projection.point.advance - speed * (age + self._period / 2)

    def request(self, cruise: float, last: float, to_go: float) -> float:
        """A magnitude. `last` is the speed last commanded."""
        acceleration = self._limits.acceleration
        eased = max(cruise, abs(last) - acceleration * self._period)
        approach = min(to_go / APPROACH_TIME, math.sqrt(2 * BRAKING_SHARE * acceleration * max(to_go, 0.0)))
        return max(min(eased, approach), self._creep)

    def at_end(self, speed: float, to_go: float) -> bool:
        return to_go <= speed**2 / (2 * self._limits.braking)
